"""Measurements that need a process of their own, because they report its peak memory. Prints JSON."""

import json
import resource
import sys
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
from timing import medians, seconds

import akme_jax as akme
from akme_jax.equilibrium.case import Case
from akme_jax.equilibrium.equations import Equations

CONFIGS = Path(__file__).parents[2] / "configs"


def trade_war(data: akme.Benchmark) -> tuple[dict[str, Any], list[akme.Shock]]:
    """A third of the goods Melitz, and 25% tariffs on them between the two largest regions."""
    sigma, barred = data.elasticities["sigma_t"], data.tables.shipping.any(axis=1)
    if data.detail is not None:  # a good with firms needs an activity of its own
        made = data.detail.accounts.make.any(axis=2)
        barred |= made @ made.sum(axis=0) > 1
    goods = [
        good
        for good, s, is_barred in zip(data.sectors, sigma, barred, strict=True)
        if 1 < s < 10 and not is_barred
    ]
    goods = goods[::2][: len(data.sectors) // 3 + 1]
    pair = [data.regions[i] for i in np.argsort(data.tables.factors.sum(axis=(0, 1)))[-2:]]
    settings = {"trade": dict.fromkeys(goods, "melitz"), "beta": 0.5, "gamma": 10.0}
    return settings, [akme.Shock("tariff", good=goods, source=pair, destination=pair, to=0.25)]


def world(regions: int, sectors: int, gradient: int) -> dict[str, float]:
    data = akme.synthetic(regions, sectors, factors=5)
    settings, shocks = trade_war(data)
    model = akme.Model(data, **settings)

    def solve() -> None:
        akme.solve(model, shocks).check()

    found = {"first": seconds(solve), "solve": medians(solve, rounds=5)[0], "solve_gb": _peak_gb()}
    if gradient:
        equations = jax.jit(Equations.of)(Case.of(model, shocks).problem)
        residual, x = jax.jit(lambda e, y: e.residual(y)), np.zeros(equations.layout.size)
        (found["residual"],) = medians(lambda: residual(equations, x).block_until_ready(), repeats=10)
        slope = jax.jit(jax.grad(lambda t: akme.solve(model, [*shocks, akme.Shock("tariff", add=t)]).ev[0]))
        zeros = np.zeros((sectors, regions, regions))
        found["solve_again"], found["gradient"], found["labelled"] = medians(
            solve,
            lambda: slope(zeros).block_until_ready(),
            lambda: akme.sensitivity(
                model, shocks, "tariff", of=akme.Select("ev", region=data.regions[0]), by="all"
            ),
            rounds=5,
        )
        found["unknowns"] = len(x)
    return found | {"gb": _peak_gb(), "links": data.tables.market.size}


def grid(points: int) -> dict[str, float]:
    study = akme.read_config(CONFIGS / "lov-grid.toml")

    def sweep(count: int) -> None:
        axes = [
            akme.Axis(axis.name, axis.select, np.linspace(0, 1, size))
            for axis, size in zip(study.axes, (count // 1000, 1000), strict=True)
        ]
        assert akme.sweep(study.model, study.shocks, axes).converged.all()

    sweep(1000)
    tenth, whole = medians(lambda: sweep(points // 10), lambda: sweep(points), rounds=3)
    return {"tenth": tenth, "whole": whole, "gb": _peak_gb()}


def economies(regions: int, sectors: int, joint: int) -> dict[str, float]:
    data = akme.synthetic(regions, sectors, factors=5, gtap=True, joint=bool(joint))
    settings, shocks = trade_war(data)
    models = [akme.Model(data, economy=economy, **settings) for economy in ("akm", "gtap")]
    papers, gtap = medians(
        *(lambda model=model: akme.solve(model, shocks).check() for model in models), rounds=3
    )
    return {"akm": papers, "gtap": gtap, "gb": _peak_gb()}


def stability(regions: int, sectors: int) -> dict[str, float]:
    data = akme.synthetic(regions, sectors, factors=5)
    model = akme.Model(data, **trade_war(data)[0])
    return {"time": seconds(lambda: akme.stability(model)), "gb": _peak_gb()}


def _peak_gb() -> float:
    # The kernel's own high-water mark starts afresh at exec; getrusage's would include the parent's.
    status = Path("/proc/self/status")
    if status.exists():
        return (
            next(int(line.split()[1]) for line in status.read_text().splitlines() if line.startswith("VmHWM"))
            * 1024
            / 1e9
        )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


if __name__ == "__main__":
    warnings.simplefilter("ignore", akme.ModelWarning)
    print(
        json.dumps(
            {part.__name__: part for part in (world, grid, economies, stability)}[sys.argv[1]](
                *map(int, sys.argv[2:])
            )
        )
    )
