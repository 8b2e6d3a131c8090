"""The speed benchmarks: python experiments/benchmarks/run.py [PART ...] [options]

Prints a Markdown table. Both sides of every ratio are measured in the same run, and the peer's answers
are checked against ours before anything is timed. Data that is not given is made up, at the same size.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import fixed_point
import jax
import numpy as np
import peer
from large import CONFIGS, trade_war, war_grid
from machinery import batching, with_and_without
from timing import medians, process, seconds

import akme_jax as akme
from akme_jax.config import Config, load_config

HERE = Path(__file__).parent
Row = tuple[str, str, str, str]


def at_least(
    work: str, ours: float, theirs: float, target: float | None, peer_name: str = "CasADi in C"
) -> Row:
    verdict = "" if target is None else f"{target:g}: {'met' if theirs / ours >= target else 'MISSED'}"
    ratio = f"{theirs / ours:.2f} times as fast" if theirs > ours else f"{ours / theirs:.2f} times as long"
    return work, f"{shown(ours)}; {peer_name} {shown(theirs)}", ratio, verdict


def at_most(work: str, ours: float, unit: float, unit_name: str, target: float | None) -> Row:
    verdict = "" if target is None else f"at most {target:g}: {'met' if ours / unit <= target else 'MISSED'}"
    return work, f"{shown(ours)}; {unit_name} {shown(unit)}", f"{ours / unit:.3g} times as long", verdict


def shown(taken: float) -> str:
    return f"{taken * 1e3:.3g} ms" if taken < 0.9995 else f"{taken:.3g} s"


def tuned_peer(config: Config, expected: np.ndarray) -> tuple[Any, tuple[str, ...], Any]:
    """The fastest of CasADi's Newton methods and linear solvers, on either form of the system, compiled to C.

    Also the fastest choice without C, and a maker of the first for any number of threads.
    """
    found: dict[bool, dict] = {False: {}, True: {}}
    for form, choice, compiled in product(("full", "compact"), peer.SOLVERS, found):
        make = partial(
            peer.grid_runner,
            config,
            peer.System(config, compact=form == "compact"),
            *choice,
            compiled=compiled,
        )
        if compiled and choice[0] != "fast_newton":  # the only one that CasADi can generate
            continue
        with suppress(RuntimeError):
            np.testing.assert_allclose((run := make())(), expected, atol=1e-5)
            found[compiled][min(seconds(run) for _ in range(5))] = run, (form, *choice), make
    best, plain = (each[min(each)] for each in (found[True], found[False]))
    return best[0], plain[1], best[2]


@cache
def peer_for(name: str) -> tuple[Any, ...]:
    config = akme.read_config(CONFIGS / name)
    sweep = partial(akme.sweep, config.model, config.shocks, config.axes)
    return sweep, *tuned_peer(load_config(CONFIGS / name), sweep().ev.values)


def measured(script: str, *arguments: Any, source: str | None = None, store: str = "") -> dict[str, Any]:
    """In a new process, by default with an empty store; of another release, given its `source` folder."""
    with tempfile.TemporaryDirectory() as empty:
        environment = {"AKME_CACHE": store or empty} | ({"PYTHONPATH": source} if source else {})
        return json.loads(process([sys.executable, HERE / script, *arguments], **environment)())


def compared(work: str, ours: float, earlier: float | None, target: float) -> Row:
    return at_least(work, ours, earlier, target, "earlier") if earlier else (work, shown(ours), "", "")


def both(options: Any, *arguments: Any, store: str = "") -> tuple[dict[str, Any], dict[str, Any]]:
    ours = measured(*arguments, store=store)
    return ours, measured(*arguments, source=options.against, store=store) if options.against else {}


def study(options: Any) -> Iterator[Row]:
    """The releases take turns, three times. Only the first whole study starts from an empty store."""

    def median_time(rounds: list, turn: str) -> list[float]:
        return list(np.median([[sum(run.get(turn, {}).values()) for run in pair] for pair in rounds], axis=0))

    answers = [both(options, "study.py", "--first-answer", *options.study) for _ in range(3)]
    with tempfile.TemporaryDirectory() as store:
        studies = [both(options, "study.py", *options.study, store=store) for _ in range(3)]
    print(f"By step, this release and the earlier: {answers + studies}", file=sys.stderr)
    yield compared("First answer at 16x22", *median_time(answers, "first"), 1.3)
    yield compared("The whole study", *median_time(studies[:1], "first"), 1.3)
    yield compared("The study again, warm", *median_time(studies, "again"), 1)


def one_solve(options: Any) -> Iterator[Row]:
    """Each solve has a new tariff, so that nothing about the shock can be kept from the last."""
    data = akme.load(options.mrio) if options.mrio else fixed_point.made_up(81, 50)
    model, theirs, times = akme.Model(data), fixed_point.calibrated(data), []
    a, b = np.argsort(data.tables.factors.sum(axis=(0, 1)))[-2:]
    for rate in np.linspace(0.2, 0.3, 41):
        power, pair = np.ones(data.tables.market[:, :, 0].shape), [data.regions[a], data.regions[b]]
        power[:, a, b] = power[:, b, a] = 1 + rate
        ours = partial(akme.solve, model, akme.Shock("tariff", source=pair, destination=pair, to=rate))
        if not times:
            np.testing.assert_allclose(ours().ev, ev := theirs(power), atol=1e-6 * abs(ev).max())
        times.append((seconds(ours), seconds(partial(theirs, power))))
    yield at_least("One Armington solve at 81x50, warm", *np.median(times, axis=0), 1.5, "the fixed point")


def energy(options: Any) -> Iterator[Row]:
    """A tariff, with GTAP-E's nests and without them. A large one is applied in stages."""
    data = akme.load(options.energy) if options.energy else akme.synthetic(9, 8, gtap=True, energy=True)
    models = (nested := akme.Model(data, economy="gtap")), nested.replace(nests=[])
    for rate in (0.02, 0.1):
        tariff = akme.Shock("tariff", destination=data.regions[1], add=rate)
        ours, plain = medians(*(partial(akme.solve, model, tariff) for model in models), repeats=21)
        yield at_most(f"One GTAP-E solve, warm: a tariff of {rate:.0%}", ours, plain, "the standard model", 2)


def grid(options: Any) -> Iterator[Row]:
    (sweep, serial, _, make), cores = peer_for("lov-grid.toml"), os.cpu_count() or 1
    ours, one, many = medians(sweep, serial, make(threads=cores), repeats=15)
    yield at_least("441-point Melitz grid at 3x3, warm", ours, one, 1.8)
    yield at_least(f"The same, with CasADi's grid split over {cores} threads", ours, many, None)
    default, newton = medians(sweep, partial(sweep, method="newton"))
    yield at_most('The same with `method="newton"`', newton, default, "the default", None)
    if options.against:
        now, earlier = both(options, "large.py", "small_grid")
        yield at_most("The same, against the earlier release", now["warm"], earlier["warm"], "earlier", 1.15)


def derivatives(_: Any) -> Iterator[Row]:
    sweep = peer_for("lov-grid.toml")[0]
    alone, sloped = medians(sweep, partial(sweep, wrt=["beta", "nu"]), repeats=15)
    yield at_most("That grid with derivatives to `beta` and `nu`", sloped, alone, "alone", 3)


def startup(_: Any) -> Iterator[Row]:
    path = CONFIGS / "lov-grid.toml"
    with tempfile.TemporaryDirectory() as store:
        command = process([Path(sys.executable).with_name("akme"), "sweep", path], AKME_CACHE=store)
        casadi = process([sys.executable, HERE / "peer.py", path, *peer_for(path.name)[2]])
        ours, theirs = medians(command, casadi, rounds=3)
    yield at_least("That grid as a command, second run", ours, theirs, None, "CasADi, not compiled,")


def no_worse(work: str, ours: float, earlier: float | None) -> Row:
    return at_most(work, ours, earlier, "earlier", 1.15) if earlier else (work, shown(ours), "", "")


def large_grid(options: Any) -> Iterator[Row]:
    ours, earlier = both(options, "large.py", "large_grid", options.data)
    yield no_worse("441-point Melitz grid at 19x56, warm", ours["warm"], earlier.get("warm"))
    yield at_most("The same, in warm solves", ours["warm"], ours["solve"], "one solve", 18)
    if ours["folds"]:
        yield at_most("A solve there that folds, at `beta` = 1", ours["fold"], ours["solve"], "one solve", 30)


def blocks(options: Any) -> Iterator[Row]:
    """The block has an unknown for each industry."""
    model, shocks, _ = war_grid(options.data, 19, 56)
    scaled = model.replace(blocks=["ScaleEconomies"], scale_elasticity=0.01)
    ours, plain = medians(
        *(lambda each=each: akme.solve(each, shocks).check() for each in (scaled, model)), repeats=3
    )
    yield at_most("One solve at 19x56 with economies of scale, warm", ours, plain, "without", 2)


def _batched(kind: str, work: Any) -> Any:
    with batching(kind):
        return work()


def accelerator(options: Any) -> Iterator[Row]:
    """The work that an accelerator would be given, counted as processor time on this device."""
    sweep = war_grid(options.study[0] if options.study else "", 16, 22)[2]
    wide, own = medians(
        *(partial(_batched, kind, sweep) for kind in ("accelerator", "cpu")), clock=time.process_time
    )
    yield at_most("441 points at 16x22 in an accelerator's groups", wide, own, "in a CPU's", 2)

    model = akme.Model(akme.load("gtap8-3x3"), trade={"i02": "melitz"})
    tariff = akme.Shock("tariff", good="i02", destination="r01", add=0.2, intra_regional=False, name="duty")
    easy, hard = np.linspace([0.2, 0.2], [0.8, 0.2], 64), np.array([[1.59, 3.0]])

    def table(points: np.ndarray) -> Any:
        columns = dict(zip(("beta", "duty"), points.T, strict=True))
        return partial(_batched, "accelerator", partial(akme.sweep, model, tariff, columns, paired=True))

    mixed, *apart = medians(
        *map(table, (np.vstack([easy[:-1], hard]), easy, hard)), repeats=5, clock=time.process_time
    )
    yield at_most(
        "64 points at 3x3 in those groups, one of them hard", mixed, sum(apart), "the two apart", 1.5
    )


def machinery(options: Any) -> Iterator[Row]:
    wide = partial(_batched, "accelerator", war_grid(options.study[0] if options.study else "", 16, 22)[2])
    yield at_least(
        "Lanes, on 441 points at 16x22 in wide groups", *with_and_without("lanes", wide), 1.3, "`vmap`"
    )
    settings, shocks = trade_war(data := akme.synthetic(160, 65, factors=5))
    solve = partial(akme.solve, akme.Model(data, **settings), shocks)
    yield at_least(
        "Factored tangents, on a solve at 160x65", *with_and_without("factored", solve), 1.3, "`vmap`"
    )
    data = akme.load(options.mrio) if options.mrio else fixed_point.made_up(81, 50)
    pair = [data.regions[at] for at in np.argsort(data.tables.factors.sum(axis=(0, 1)))[-2:]]
    solve = partial(
        akme.solve, akme.Model(data), akme.Shock("tariff", source=pair, destination=pair, to=0.25)
    )
    yield at_least(
        "Skipped passes, on a solve at 81x50", *with_and_without("passes", solve, 5), 1.3, "with them"
    )


def world(options: Any) -> Iterator[Row]:
    ours, earlier = both(options, "large.py", "world")
    yield no_worse("One Melitz solve at 160x65, first call", ours["first"], earlier.get("first"))
    yield no_worse("The same, warm", ours["warm"], earlier.get("warm"))
    if earlier:
        ratio = ours["gb"] / earlier["gb"]
        sizes, verdict = (
            f"{ours['gb']:.2f} GB; earlier {earlier['gb']:.2f} GB",
            "met" if round(ratio, 1) <= 1 else "MISSED",
        )
        yield "Its peak memory", sizes, f"{ratio:.2f} times as much", f"no more: {verdict}"
    else:
        yield "Its peak memory", f"{ours['gb']:.2f} GB", "", ""


def foresight(options: Any) -> Iterator[Row]:
    found = measured("large.py", "foresight", options.workers)
    policy = found["peer's policy"]
    whole = found["peer's baseline"] + policy
    yield at_least(
        "Fifty years of workers, baseline and policy, first call", found["first"], whole, 1, "the fixed point"
    )
    yield at_least("The same, warm", found["whole"], whole, 4, "the fixed point")
    yield at_least("Another policy against that baseline", found["policy"], policy, None, "the fixed point")
    yield (
        "Its peak memory",
        f"{found['gb']:.2f} GB",
        "",
        f"under 4 GB: {'met' if found['gb'] < 4 else 'MISSED'}",
    )


def periods(_: Any) -> Iterator[Row]:
    """Time should grow in proportion to the periods. Each call has a new tariff, so nothing is kept."""
    model, rates = (
        akme.Model(akme.load("gtap8-3x3"), trade={"i02": "melitz"}),
        iter(np.linspace(0.2, 0.21, 99)),
    )

    def path(count: int) -> Any:
        tariff = akme.Shock("tariff", good="i02", destination="r01", add=next(rates), period=4)
        return akme.transition(model, tariff, periods=count, discount=0.9)

    long, short = medians(partial(path, 500), partial(path, 50))
    yield at_most("500 periods of Melitz firms with foresight at 3x3, warm", long, short, "50 periods", 10)


PARTS = {
    part.__name__: part
    for part in (
        study,
        one_solve,
        energy,
        grid,
        derivatives,
        startup,
        large_grid,
        blocks,
        accelerator,
        machinery,
        world,
        foresight,
        periods,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--against", help="the src folder of an earlier release, to compare with")
    parser.add_argument(
        "--study", nargs=5, default=[], help="GTAP data and its labels, as study.py takes them"
    )
    parser.add_argument("--mrio", help="a table with no tariffs or margins, for the fixed point")
    parser.add_argument("--energy", help="a GTAP-E database")
    parser.add_argument("--data", default="", help="data for the large grid")
    parser.add_argument(
        "--workers",
        default=HERE.parents[1] / "tests/samples/inputs-3x2",
        help="tables with one factor, and moves.csv",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    warnings.simplefilter("ignore", akme.ModelWarning)
    print(
        f"Python {platform.python_version()}, JAX {version('jax')}, CasADi "
        f"{version('casadi')}, {os.cpu_count()} cores, on {jax.devices()[0].device_kind}\n"
    )
    print("| Work | Measured | Ratio | Target |\n|---|---|---|---|")
    for name in arguments.parts or PARTS:
        for row in PARTS[name](arguments):
            print(f"| {' | '.join(row)} |", flush=True)
