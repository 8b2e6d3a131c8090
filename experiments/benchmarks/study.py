"""What a user waits for: nine steps of one study in the GTAP economy, and then the same again. Prints JSON.

Usage: python study.py [--first-answer] [DATA GOODS HOME RIVAL LABOUR], with commas between Melitz goods.
Set AKME_CACHE to an empty folder to include compilation. Without DATA, a 16x22 economy is made up.
"""

import json
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from timing import seconds

import akme_jax as akme


def steps(data: akme.Benchmark, goods: list[str], home: str, rival: str, labour: str) -> dict[str, Callable]:
    trade = dict.fromkeys(goods, "melitz")
    model = akme.Model(data, economy="gtap", trade=trade, gamma="auto", entry_response=0.0)
    shocks = [
        akme.Shock("tariff", name="duty", good=goods, destination=home, add=0.15),
        akme.Shock("tariff", name="reply", source=home, destination=rival, add=0.25),
    ]
    wage = akme.Target(f"real_factor_price_pct[factor={labour}]", f"endowment[factor={labour}]", to=0.0)
    unsure = [
        akme.Uncertain("beta", stats.uniform(0.2, 0.6)),
        akme.Uncertain("duty", stats.uniform(0.1, 0.1)),
    ]
    return {
        "solve": lambda: akme.solve(model, shocks).ev,
        "sensitivity": lambda: akme.sensitivity(model, shocks, ["beta", "sigma_t"]).d_ev,
        "sweep": lambda: akme.sweep(model, shocks, {"beta": np.linspace(0, 1, 21)}).ev,
        "decompose": lambda: akme.decompose(model, shocks).ev,
        "uncertainty": lambda: akme.uncertainty(model, shocks, unsure, draws=256)["mean"],
        "target": lambda: akme.solve(model, [*shocks, wage]).ev,
        "transition": lambda: akme.transition(model, shocks, periods=20).ev,
        "optimise": lambda: akme.optimise(model, regions=home, by=["good"]).tariff,
        "other goods": lambda: akme.solve(model.replace(trade=dict.fromkeys(goods[1:], "melitz")), shocks).ev,
    }


def timed(step: Callable[[], Any]) -> float:
    return seconds(lambda: np.testing.assert_(np.isfinite(np.asarray(step())).all()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", akme.ModelWarning)
    brief = sys.argv[1:2] == ["--first-answer"]
    path, goods, *labels = sys.argv[1 + brief :] or ("", "i02,i05", "r01", "r02", "a01")
    data = akme.load(path) if path else akme.synthetic(16, 22, factors=5, gtap=True)
    study = steps(data, goods.split(","), *labels)
    turns = {"first": ["solve"]} if brief else {"first": list(study), "again": list(study)}
    print(json.dumps({turn: {name: timed(study[name]) for name in names} for turn, names in turns.items()}))
