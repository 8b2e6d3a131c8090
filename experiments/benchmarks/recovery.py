"""Does `estimate` recover known values? python experiments/benchmarks/recovery.py [--count N]

Each replication adds seeded normal noise to the model's own results, and fits `beta` and `nu` from a wrong
start. Prints a Markdown table of the estimates and of how often their 90% intervals hold the truth.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import akme_jax as akme

CONFIGS = Path(__file__).parents[2] / "configs"
TRUTH = {"beta": 0.7, "nu": 0.3}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    count = parser.parse_args().count
    study, table = akme.read_config(CONFIGS / "estimate.toml"), pd.read_csv(CONFIGS / "observed.csv")
    true = akme.solve(study.model.replace(**TRUTH), study.shocks).to_xarray()
    labels = table.drop(columns=["result", "value", "sd"])
    exact = [
        true[name].sel(labels.iloc[row].dropna().to_dict()).item() for row, name in enumerate(table.result)
    ]
    print(
        "| Errors | Parameter | True | Mean estimate | Its sd | Mean standard error | 90% intervals that "
        "cover |"
    )
    print("|---" * 7 + "|")
    for errors, design in (
        ("Known", table),
        ("Estimated", table.drop(columns="sd").assign(weight=table.sd**-2)),
    ):
        rng = np.random.default_rng(0)
        fits = [
            akme.estimate(
                study.model, study.shocks, design.assign(value=rng.normal(exact, table.sd)), list(TRUTH)
            )
            for _ in range(count)
        ]
        for at, (name, value) in enumerate(TRUTH.items()):
            found, error, lower, upper = (
                np.array([fit[key].values[at] for fit in fits])
                for key in ("estimate", "standard_error", "lower", "upper")
            )
            covered = np.mean((lower <= value) & (value <= upper))
            print(
                f"| {errors} | `{name}` | {value} | {found.mean():.4f} | {found.std():.4f} | "
                f"{error.mean():.4f} | {covered:.1%} |"
            )
