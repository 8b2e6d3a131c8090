"""The speed benchmarks: python experiments/benchmarks/run.py [PART ...] [--data PATH]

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
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import peer
from large import CONFIGS, trade_war
from timing import medians, process, seconds

import akme_jax as akme
from akme_jax.config import Config, Scope, load_config
from akme_jax.equilibrium.model import at_benchmark

HERE = Path(__file__).parent
Row = tuple[str, str, str, str]


def at_least(work: str, ours: float, theirs: float, target: float | None, peer_name: str = "CasADi") -> Row:
    verdict = "" if target is None else f"{target:g}: {'met' if theirs / ours >= target else 'MISSED'}"
    ratio = f"{theirs / ours:.1f} times as fast" if theirs > ours else f"{ours / theirs:.1f} times as long"
    return work, f"{shown(ours)}; {peer_name} {shown(theirs)}", ratio, verdict


def at_most(work: str, ours: float, unit: float, unit_name: str, target: float) -> Row:
    verdict = f"at most {target:g}: {'met' if ours / unit <= target else 'MISSED'}"
    return work, f"{shown(ours)}; {unit_name} {shown(unit)}", f"{ours / unit:.3g} times as long", verdict


def memory(work: str, gb: float, target: float) -> Row:
    return work, f"{gb:.2f} GB", "", f"at most {target:g} GB: {'met' if gb <= target else 'MISSED'}"


def shown(time: float) -> str:
    return f"{time * 1e3:.3g} ms" if time < 0.9995 else f"{time:.3g} s"


def tuned_peer(config: Config, expected: np.ndarray, threads: int) -> tuple[Any, tuple[str, ...]]:
    """The fastest of CasADi's Newton methods and linear solvers, on either form of the system."""
    candidates = {}
    for form in ("full", "compact"):
        system = peer.System(config, compact=form == "compact")
        for choice in peer.SOLVERS:
            run = peer.grid_runner(config, system, *choice, threads)
            np.testing.assert_allclose(run(), expected, atol=1e-5)
            candidates[min(seconds(run) for _ in range(3))] = run, (form, *choice)
    return candidates[min(candidates)]


def against_peer(name: str, title: str, target: float) -> Iterator[Row]:
    study, config = akme.read_config(CONFIGS / name), load_config(CONFIGS / name)
    sweep = partial(akme.sweep, study.model, study.shocks, study.axes)
    cores = os.cpu_count() or 1
    serial, threaded = (tuned_peer(config, sweep().ev.values, threads)[0] for threads in (1, cores))
    ours, one, many = medians(sweep, serial, threaded, repeats=15)
    yield at_least(title, ours, one, target)
    yield at_least(f"The same, with CasADi's grid split over {cores} threads", ours, many, None)


def grid(_: str | None) -> Iterator[Row]:
    yield from against_peer("lov-grid.toml", "441-point Melitz grid, warm", 5)


def derivatives(_: str | None) -> Iterator[Row]:
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    for nu in (0.0, 0.5):
        sweep = partial(akme.sweep, study.model.replace(nu=nu), study.shocks, study.axes)
        alone, both = medians(sweep, partial(sweep, wrt=["beta", "nu"]), repeats=15)
        yield at_most(
            f"That grid with derivatives to `beta` and `nu`, at `nu` = {nu:g}", both, alone, "alone", 3
        )


def agents(_: str | None) -> Iterator[Row]:
    yield from against_peer("nu-grid.toml", "441-point agent-markets grid over `beta` and `nu`, warm", 3)


def startup(_: str | None) -> Iterator[Row]:
    path = CONFIGS / "lov-grid.toml"
    study = akme.read_config(path)
    choice = tuned_peer(load_config(path), akme.sweep(study.model, study.shocks, study.axes).ev.values, 1)[1]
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
    yield at_least("The same, against CasADi's whole process", second, theirs, None)
    yield at_least("First run, which compiles", first, theirs, None)


def medium(source: str | None) -> Iterator[Row]:
    data = akme.load(source) if source else akme.synthetic(19, 56, factors=4, domestic=True)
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
    yield at_least("The same, against CasADi with a dense LU", mine, times["lapacklu"], None)


def measured(*arguments: Any) -> dict[str, float]:
    return json.loads(process([sys.executable, HERE / "large.py", *arguments])())


def world(_: str | None) -> Iterator[Row]:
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


def million(_: str | None) -> Iterator[Row]:
    found = measured("grid", 1_000_000)
    yield at_most("A million grid points", found["whole"], found["tenth"], "100,000 points", 12)
    yield memory("Their peak memory", found["gb"], 2)


PARTS = {part.__name__: part for part in (grid, derivatives, agents, startup, medium, world, million)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", help="data for the part 'medium'; a synthetic 19x56 economy by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    warnings.simplefilter("ignore", akme.ModelWarning)
    print(
        f"Python {platform.python_version()}, JAX {version('jax')}, CasADi "
        f"{version('casadi')}, {os.cpu_count()} cores\n"
    )
    print("| Work | Measured | Ratio | Target |\n|---|---|---|---|")
    for name in arguments.parts or PARTS:
        for row in PARTS[name](arguments.data):
            print(f"| {' | '.join(row)} |", flush=True)
