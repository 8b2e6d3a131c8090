"""The speed benchmarks: python experiments/benchmarks/run.py [PART ...] [--data PATH] [--nash PATH]

Prints a Markdown table. Both sides of every ratio are measured in the same run, and the peer's answers
are checked against ours before anything is timed.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import jax
import numpy as np
import peer
from large import CONFIGS, trade_war
from timing import medians, process, seconds

import akme_jax as akme
from akme_jax.config import Config, Scope, load_config
from akme_jax.equilibrium.model import at_benchmark

HERE = Path(__file__).parent
Row = tuple[str, str, str, str]


def at_least(
    work: str, ours: float, theirs: float, target: float | None, peer_name: str = "CasADi in C"
) -> Row:
    verdict = "" if target is None else f"{target:g}: {'met' if theirs / ours >= target else 'MISSED'}"
    ratio = f"{theirs / ours:.1f} times as fast" if theirs > ours else f"{ours / theirs:.1f} times as long"
    return work, f"{shown(ours)}; {peer_name} {shown(theirs)}", ratio, verdict


def at_most(work: str, ours: float, unit: float, unit_name: str, target: float | None) -> Row:
    verdict = "" if target is None else f"at most {target:g}: {'met' if ours / unit <= target else 'MISSED'}"
    return work, f"{shown(ours)}; {unit_name} {shown(unit)}", f"{ours / unit:.3g} times as long", verdict


def memory(work: str, gb: float, target: float) -> Row:
    return work, f"{gb:.2f} GB", "", f"at most {target:g} GB: {'met' if gb <= target else 'MISSED'}"


def shown(time: float) -> str:
    return f"{time * 1e3:.3g} ms" if time < 0.9995 else f"{time:.3g} s"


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
    study = akme.read_config(CONFIGS / name)
    sweep = partial(akme.sweep, study.model, study.shocks, study.axes)
    return sweep, *tuned_peer(load_config(CONFIGS / name), sweep().ev.values)


def against_peer(name: str, title: str, target: float | None) -> Iterator[Row]:
    (sweep, serial, _, make), cores = peer_for(name), os.cpu_count() or 1
    ours, one, many = medians(sweep, serial, make(threads=cores), repeats=15)
    yield at_least(title, ours, one, target)
    yield at_least(f"The same, with CasADi's grid split over {cores} threads", ours, many, None)


def grid(_: Any) -> Iterator[Row]:
    yield from against_peer("lov-grid.toml", "441-point Melitz grid, warm", 5)
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    model = akme.Model(akme.synthetic(3, 3, gtap=True), economy="gtap", trade={"i02": "melitz"}, gamma="auto")
    gtap, papers = medians(
        partial(akme.sweep, model, study.shocks, study.axes), peer_for("lov-grid.toml")[0], repeats=15
    )
    yield at_most("That grid in the GTAP economy (synthetic 3x3)", gtap, papers, "the papers' economy", None)


def derivatives(_: Any) -> Iterator[Row]:
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    for nu in (0.0, 0.5):
        sweep = partial(akme.sweep, study.model.replace(nu=nu), study.shocks, study.axes)
        alone, both = medians(sweep, partial(sweep, wrt=["beta", "nu"]), repeats=15)
        yield at_most(
            f"That grid with derivatives to `beta` and `nu`, at `nu` = {nu:g}", both, alone, "alone", 3
        )


def agents(_: Any) -> Iterator[Row]:
    yield from against_peer("nu-grid.toml", "441-point agent-markets grid over `beta` and `nu`, warm", None)


def startup(_: Any) -> Iterator[Row]:
    path = CONFIGS / "lov-grid.toml"
    choice = peer_for(path.name)[2]
    with tempfile.TemporaryDirectory() as cache:
        command = process([Path(sys.executable).with_name("akme"), "sweep", path], AKME_CACHE=cache)
        first = seconds(command)
        imports = process([sys.executable, "-c", "import jax, optimistix, xarray"])
        second, floor, theirs = medians(
            command, imports, process([sys.executable, HERE / "peer.py", path, *choice])
        )
    yield at_most(
        "Second run of `akme sweep configs/lov-grid.toml`, whole process", second, floor, "the imports", 1.75
    )
    yield at_least("The same, against CasADi's whole process", second, theirs, None, "CasADi, not compiled,")
    yield at_most("First run, which compiles", first, floor, "the imports", 3.5)


def script(_: Any) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as store:
        run = process([sys.executable, HERE / "script.py"], AKME_CACHE=store)
        second, floor = medians(run, process([sys.executable, "-c", "import jax, optimistix, xarray"]))
    title = "Second run of a script that solves, sweeps with `wrt`, and runs `sensitivity` and `decompose`"
    yield at_most(title, second, floor, "the imports", 2.5)


def real_size(arguments: Any) -> akme.Benchmark:
    return akme.load(arguments.data) if arguments.data else akme.synthetic(19, 56, factors=4, domestic=True)


def large_grid(arguments: Any) -> Iterator[Row]:
    for economy, data in (
        ("akm", real_size(arguments)),
        ("gtap", akme.synthetic(19, 56, factors=4, gtap=True)),
    ):
        settings, shocks = trade_war(data)
        model, pair = akme.Model(data, economy=economy, **settings), dict(shocks[0].select.where)["source"]
        axes = [
            akme.Axis(f"beta_{at}", "beta", np.linspace(0, 0.5, 21), destination=each)
            for at, each in enumerate(pair)
        ]

        def sweep(wrt: Any = (), model: akme.Model = model, shocks: Any = shocks, axes: Any = axes) -> None:
            assert akme.sweep(model, shocks, axes, wrt=wrt).converged.all()

        works = [partial(akme.solve, model, shocks), sweep, *[partial(sweep, "beta")] * (economy == "akm")]
        one, alone, *both = medians(*works, rounds=3)
        title = f"441-point grid at 19x56 ({Path(data.name).name}, `{economy}`), warm"
        yield at_most(title, alone, one, "a solve", 50)
        yield from (
            at_most("The same with derivatives to `beta`", each, alone, "the grid", 2) for each in both
        )


def folds(arguments: Any) -> Iterator[Row]:
    data = real_size(arguments)
    if not {"cmt", "omf", "USA", "CHN"} <= {*data.sectors, *data.regions}:
        return
    goods = data.sectors[data.sectors.index("cmt") : data.sectors.index("omf") + 1]
    model = akme.Model(data, trade=dict.fromkeys(goods, "melitz"), gamma=12.0)
    war = akme.Shock("tariff", source=["USA", "CHN"], destination=["USA", "CHN"], add=0.25)

    def failing(explained: bool) -> None:
        result = akme.solve(model.replace(beta=1.0), war)
        assert result.status == akme.Status.FOLD and (not explained or "entry_response = 0" in result.message)

    good, bad, explained = medians(
        partial(akme.solve, model, war), partial(failing, False), partial(failing, True), rounds=3
    )
    yield at_most("A solve that folds (24 Melitz goods, `beta` = 1)", bad, good, "at `beta` = 0.5", 30)
    yield at_most("The same with its message, which tries the remedy", explained, good, "at `beta` = 0.5", 30)


def economies(_: Any) -> Iterator[Row]:
    for regions, sectors, joint in ((41, 20, 0), (160, 65, 0), (41, 20, 1), (160, 65, 1)):
        found, kind = measured("economies", regions, sectors, joint), ", multi-product" * joint
        title = f"One solve in the GTAP economy at {regions}x{sectors} (synthetic{kind}), warm"
        yield at_most(title, found["gtap"], found["akm"], "the papers' economy", 4)
        if regions > 100:
            yield memory("Its peak memory", found["gb"], 6)


def stability(_: Any) -> Iterator[Row]:
    found = measured("stability", 160, 65)
    yield "`stability` at 160x65, compilation included", shown(found["time"]), "", ""
    yield memory("Its peak memory", found["gb"], 4)


def nash(arguments: Any) -> Iterator[Row]:
    data = akme.load(arguments.nash) if arguments.nash else akme.synthetic(7, 33, factors=1)
    model = akme.Model(data, trade="krugman", beta=1.0, entry_response=0.0)
    search = partial(
        akme.optimise, model, regions=data.regions, nash=True, by=["good", "source"], bounds=(0, 13)
    )
    found = search()
    at_nash = np.zeros(model.structure.shape("tariff"))[:, :, 0]
    axes = zip(("good", "source", "destination"), (data.sectors, data.regions, data.regions), strict=True)
    at_nash[tuple([labels.index(x) for x in found[axis].values] for axis, labels in axes)] = found.tariff
    (one,) = medians(partial(akme.solve, model, akme.Shock("tariff", to=at_nash)))
    title = f"Nash equilibrium of {found.tariff.size:,} tariffs ({Path(data.name).name}), warm"
    yield at_most(title, seconds(search), one, "a solve at those tariffs", 1500)


def medium(arguments: Any) -> Iterator[Row]:
    data = real_size(arguments)
    settings, shocks = trade_war(data)
    model = akme.Model(data, **settings)
    config = Config(data, settings, Scope(at_benchmark(model), model.labels, tuple(shocks)), (), {}, {}, ())
    system, times = peer.System(config, compact=False), {}

    def ours() -> Any:
        return akme.solve(model, shocks).check().ev

    for linear in ("csparse", "lapacklu"):
        solver, found = system.solver("newton", linear), []
        times[linear] = min(seconds(lambda f=solver, out=found: out.append(f(0, [])[1])) for _ in range(2))
        np.testing.assert_allclose(found[0].full().ravel(), ours(), atol=1e-6 * abs(ours()).max())
    (mine,) = medians(ours, repeats=3)
    title = f"One Melitz solve at {len(data.regions)}x{len(data.sectors)} ({Path(data.name).name}), warm"
    yield at_least(title, mine, times["csparse"], 20, "CasADi's sparse Newton")
    yield at_least("The same, against CasADi with a dense LU", mine, times["lapacklu"], None, "CasADi")


def measured(*arguments: Any) -> dict[str, float]:
    return json.loads(process([sys.executable, HERE / "large.py", *arguments])())


def world(_: Any) -> Iterator[Row]:
    whole, tenth = measured("world", 160, 65, 1), measured("world", 51, 65, 0)
    title = f"One Melitz solve at 160x65 (synthetic, {whole['unknowns']:,} unknowns), warm"
    yield at_most(title, whole["solve"], whole["residual"], "one residual", 600)
    yield "Its first call, which compiles", shown(whole["first"]), "", ""
    yield memory("Its peak memory", whole["solve_gb"], 4)
    yield at_most(
        "`jax.grad` of one region's EV to all 1.65 million tariffs, solve included",
        whole["gradient"],
        whole["solve_again"],
        "a solve",
        2,
    )
    yield (
        "The same from `sensitivity`, with elasticities and labels",
        shown(whole["labelled"]),
        f"{whole['labelled'] / whole['solve_again']:.3g} times as long",
        "",
    )
    yield memory("Peak memory with both gradients", whole["gb"], 4)
    yield at_most(
        f"{whole['links'] / tenth['links']:.1f} times the links",
        whole["solve"],
        tenth["solve"],
        "at 51x65",
        12,
    )


def million(_: Any) -> Iterator[Row]:
    found = measured("grid", 1_000_000)
    yield at_most("A million grid points", found["whole"], found["tenth"], "100,000 points", 12)
    yield memory("Their peak memory", found["gb"], 2)


_SMALL = grid, derivatives, agents, million, startup, script
PARTS = {
    part.__name__: part for part in (*_SMALL, medium, large_grid, folds, nash, world, economies, stability)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", help="GTAP 9 at 19x56; a synthetic economy of that size by default")
    parser.add_argument("--nash", help="Ossa's (2014) data; a synthetic 7x33 economy by default")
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
