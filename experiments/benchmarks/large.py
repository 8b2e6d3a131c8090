"""Measurements in a process of their own, which can run any release and know its peak memory. Prints JSON."""

import json
import resource
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import medians, seconds

import akme_jax as akme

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


def world() -> dict[str, float]:
    data = akme.synthetic(160, 65, factors=5)
    settings, shocks = trade_war(data)
    model = akme.Model(data, **settings)

    def solve() -> None:
        akme.solve(model, shocks).check()

    return {"first": seconds(solve), "warm": medians(solve, rounds=3)[0], "gb": _peak_gb()}


def small_grid() -> dict[str, float]:
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    return {"warm": medians(lambda: akme.sweep(study.model, study.shocks, study.axes), repeats=15)[0]}


def war_grid(path: str, regions: int, goods: int) -> tuple[akme.Model, list[akme.Shock], Callable[[], None]]:
    """A model, its shocks, and a sweep of 441 points over `beta` in each of the two regions at war."""
    data = akme.load(path) if path else akme.synthetic(regions, goods, factors=4, domestic=True)
    settings, shocks = trade_war(data)
    model, pair = akme.Model(data, **settings), dict(shocks[0].select.where)["source"]
    axes = [akme.Axis(f"beta_{each}", "beta", np.linspace(0, 0.5, 21), destination=each) for each in pair]

    def sweep() -> None:
        assert akme.sweep(model, shocks, axes).converged.all()

    return model, shocks, sweep


def large_grid(path: str = "") -> dict[str, Any]:
    """Also one solve, and one with `beta` = 1, which folds on GTAP data."""
    model, shocks, sweep = war_grid(path, 19, 56)
    solve, fold = (partial(akme.solve, each, shocks) for each in (model, model.replace(beta=1.0)))
    times = dict(zip(("warm", "solve", "fold"), medians(sweep, solve, fold, rounds=5), strict=True))
    return times | {"folds": bool(fold().status == akme.Status.FOLD)}


def foresight(folder: str) -> dict[str, float]:
    """Fifty years of workers who move, with a tariff on China or another region without labour markets.

    Each call has a new tariff. A new elasticity needs a new baseline too, and otherwise that is kept.
    """
    import moving_workers
    import pandas as pd

    moves = pd.read_csv(next(Path(folder).glob("moves.csv*")))
    world, home = moving_workers.World(Path(folder), moves, 4.0), list(moves.from_region.unique())
    abroad = [region for region in world.regions if region not in home]
    rival = "CHN" if "CHN" in abroad else abroad[0]
    flat = {"sigma_t": 5.0, "sigma_z": 1.0, "sigma_y": 1.0, "sigma_x": 1.0, "deficits": "share"}
    model, found = akme.Model(akme.load(folder), workers={"moves": moves}, **flat), {}

    def ours(rate: float, elasticity: float) -> None:
        shock = akme.Shock("tariff", source=rival, destination=home, to=rate, period=3)
        moving = model.replace(migration_elasticity=elasticity)
        found["ours"] = akme.transition(moving, shock, periods=50, discount=0.95).worker_welfare_pct

    times = {"first": seconds(partial(ours, 0.2, 0.49)), "whole": seconds(partial(ours, 0.22, 0.5))}
    times |= {"policy": seconds(partial(ours, 0.25, 0.5)), "gb": _peak_gb()}
    times["peer's baseline"] = seconds(lambda: found.update(old=world.baseline(50, 0.95, 0.5)))
    given = found["old"], 1 + 0.25 * world.links([rival], home), 3, 0.95, 0.5
    times["peer's policy"] = seconds(lambda: found.update(theirs=world.policy(*given)[1]))
    welfare = found["ours"].to_series().swaplevel().loc[world.markets[world.working]]
    np.testing.assert_allclose(welfare, found["theirs"][world.working], atol=1e-5)
    return times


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
    work: Any = {part.__name__: part for part in (world, small_grid, large_grid, foresight)}[sys.argv[1]]
    print(json.dumps(work(*sys.argv[2:])))
