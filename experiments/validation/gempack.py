"""The standard GTAP model and GTAP-E, against runs of GEMPACK."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import harpy
import numpy as np
import pandas as pd
import xarray as xr
from table import ANSWERS, Case, Gap, Row, relative

import akme_jax as akme

RUNS = {"2x3": "gtap8-har-2x3", "10x10": "gtap9-har-10x10"}
# The one region in each run whose saving is not used to hold its trade balance.
RESIDUAL_REGION = {"2x3": "ROW", "10x10": "NAmerica"}
OURS = {"qo": "activity_pct", "qxs": "trade_pct", "EV": "ev", "qgdp": "gdp_pct"}
# Barbe's run, in percent: the further productivity of US gas; the output and exports of US gas; and the
# price, output and exports of US oil.
BARBE = [30.4703, 137.700, 926.151, -42.6156, 11.0537, 71.6479]


def answer(run: str, variable: str, like: xr.DataArray) -> np.ndarray:
    """GEMPACK's values, at the labels of one of our results."""
    table = pd.read_csv(ANSWERS / "gempack.csv").set_index(["run", "variable", "labels"]).value.sort_index()
    labels = [" ".join(np.atleast_1d(at)) for at in like.to_series().index]
    return table[run, variable][labels].to_numpy().reshape(like.shape)


def experiment(run: str, model: akme.Model, power: float = 1.1) -> list:
    held = "[region=" + "|".join(x for x in model.labels.regions if x != RESIDUAL_REGION[run]) + "]"
    return [
        akme.Shock("tariff", scale_power=power, intra_regional=True),
        akme.Target(f"trade_balance_share{held}", f"saving{held}", to=0.0),
    ]


def gtap(data: Any) -> akme.Model:
    return akme.Model(akme.load(data), economy="gtap")


def standard(*folders: Path) -> Iterator[Row]:
    gaps: dict[str, list[float]] = {name: [] for name in OURS}
    for run, model in zip(RUNS, map(gtap, folders), strict=True):
        result = akme.solve(model, experiment(run, model)).check().to_xarray()
        for name, ours in OURS.items():
            gaps[name].append(relative(result[ours], answer(run, name, result[ours])))
    yield Row(
        "GEMPACK, standard GTAP model, Gragg 8-16-32",
        "GTAP 8 at 2x3 and GTAP 9 at 10x10: every tariff power up 10%, trade balances held by saving",
        [
            Gap("Output and trade", np.max(gaps["qo"] + gaps["qxs"]), 1e-5),
            Gap("EV", np.max(gaps["EV"]), 1e-4),
            Gap("real GDP", np.max(gaps["qgdp"]), 5e-3),
        ],
    )


def chained(folder: Path) -> Iterator[Row]:
    gaps = []
    for steps in (1, 2, 4, 8):
        model, growth = gtap(folder), 1.0
        for _ in range(steps):
            result = akme.solve(model, experiment("10x10", model, 1.1 ** (1 / steps))).check()
            growth = growth * (1 + result.to_xarray().gdp_pct / 100)
            model = gtap(result.to_benchmark())
        gap = relative(100 * (growth - 1), answer("10x10", "qgdp", growth))
        gaps.append(Gap(f"{steps} update{'s' * (steps > 1)}", gap, 5e-3 / steps**2))
    yield Row(
        "The same, with our indices chained",
        "Real GDP at 10x10, over several updates of the data. The gap is the index formula's",
        gaps,
    )


def decomposition(folder: Path) -> Iterator[Row]:
    model = gtap(folder)
    ours = akme.decompose(model, experiment("2x3", model)).ev_by_channel
    terms = {"CNTtotr": ours.sel(channel="terms_of_trade"), "CNTpinv": ours.sel(channel="investment_saving")}
    gap = np.max([relative(term, answer("2x3", name, term)) for name, term in terms.items()])
    yield Row(
        "GEMPACK's decomposition",
        "The terms of trade and the investment-saving term at 2x3",
        [Gap("Both", gap, 1e-3)],
    )


def arrays(path: Path, by_long_name: bool) -> dict[str, pd.Series]:
    """As GEMPACK's own reader finds them, by their labels. A solution names each in its long name."""
    found = {}
    for header in harpy.HarFileObj.loadFromDisk(str(path))["head_arrs"]:
        if header["data_type"] == "RE" and header["sets"] and header["array"].size:
            sets = [[label.strip().lower() for label in each["dim_desc"]] for each in header["sets"]]
            name = header["long_name"].split()[0] if by_long_name else header["name"].strip()
            sets = [labels for labels in sets if len(labels) > 1] or sets  # such as the one factor, capital
            found[name] = pd.Series(header["array"].ravel(), pd.MultiIndex.from_product(sets), dtype=float)
    return found


def written(run: str, folder: Path, scratch: Path) -> tuple[Path, Path]:
    """The results and the updated data, as the command writes them for a GEMPACK user."""
    swaps = (
        f'swap dpsave("{region}") = del_tbalry("{region}");'
        for region in akme.load(folder).regions
        if region != RESIDUAL_REGION[run]
    )
    commands, results, updated = (scratch / f"{run}{end}" for end in (".cmf", ".har", "-updated.har"))
    commands.write_text(" ".join([*swaps, "shock tms = uniform 10;"]))
    arguments = ["solve", commands, "--data", folder, "--out", results, "--updated", updated]
    subprocess.run([sys.executable, "-m", "akme_jax", *map(str, arguments)], check=True, capture_output=True)
    return results, updated


def files(outputs: Path, *folders: Path) -> Iterator[Row]:
    variables: dict[str, list[float]] = {}
    flows = []
    with tempfile.TemporaryDirectory() as scratch:
        for run, folder in zip(RUNS, folders, strict=True):
            results, updated = written(run, folder, Path(scratch))
            theirs = arrays(outputs / f"{run}-solution.har", True)
            for name, ours in arrays(results, True).items():
                # GEMPACK reports a change even in a cell that has no flow, where ours is 0.
                cells = (
                    ours.index[abs(ours) > 1e-9].intersection(theirs[name].index) if name in theirs else ()
                )
                if len(cells) and name not in OURS:
                    variables.setdefault(name, []).append(relative(ours[cells], theirs[name][cells]))
            theirs, before = (
                arrays(outputs / f"{run}-updated.har", False),
                arrays(folder / "basedata.har", False),
            )
            for name, ours in arrays(updated, False).items():
                if name in theirs and name in before and name.startswith(("V", "EV", "MAK", "SAVE")):
                    flows.append(relative(ours, theirs[name][ours.index]))
    rest = [gap for name, gaps in variables.items() if name != "tot" for gap in gaps]
    yield Row(
        "The same runs' other variables",
        f"The {len(variables)} others in `--out results.har`, in the cells that have a flow",
        [Gap("Terms of trade", np.max(variables["tot"]), 1e-2), Gap("the rest", np.max(rest), 2e-3)],
    )
    yield Row(
        "The same runs' updated databases",
        "The flows in `--updated data.har`, as GEMPACK's own reader HARPY reads them",
        [Gap(f"All {len(flows)} arrays", np.max(flows), 1e-4)],
    )


def energy(folder: Path) -> Iterator[Row]:
    """One Johansen step is linear, so it is a sum of derivatives at the benchmark."""
    model = gtap(folder)
    regions, shocks = model.labels.regions, []
    for region in regions:  # productivity in all sectors, and in making capital goods
        shocks.append(akme.Shock("productivity", region=region, scale=1.0, name=f"all {region}"))
        shocks.append(
            akme.Shock(
                "input_productivity", agent="investment", region=region, scale=1.0, name=f"new {region}"
            )
        )
    shocks.append(akme.Shock("productivity", sector="Gas", region="USA", scale=1.0, name="gas"))
    wanted = ["gdp_pct", "wholesale_price_pct", "output_pct", "good_exports_pct"]
    slopes = akme.sensitivity(model, shocks, [akme.Select(shock.name) for shock in shocks], of=wanted)

    def per_instrument(name: str, **where: str) -> np.ndarray:
        each = slopes[f"d_{name}"].sel(where).values
        return np.append(each[:-1].reshape(-1, 2).sum(axis=1), each[-1])

    held = [per_instrument("gdp_pct", region=region) for region in regions]
    held.append(per_instrument("wholesale_price_pct", good="Gas", region="USA"))
    goals = [*(17.43506 if region == "USA" else 54.20696 for region in regions), -76.854965]
    moves = np.linalg.solve(held, goals)
    reported = [("Gas", name) for name in wanted[2:]] + [("Oil", name) for name in wanted[1:]]
    ours = [
        100 * moves[-1],
        *(per_instrument(name, good=good, region="USA") @ moves for good, name in reported),
    ]
    yield Row(
        "GEMPACK, GTAP-E (Barbe's Auto-GTAP), one Johansen step",
        "GTAP 9 at 9x8: GDP held by productivity, and a fall in the price of US gas. Six figures for the US: "
        "the productivity, output and exports of gas, and the price, output and exports of oil",
        [Gap("Over each figure", np.max(abs(np.divide(ours, BARBE) - 1)), 1e-5)],
    )


CASES = [
    Case("gtap", tuple(RUNS.values()), standard),
    Case("gtap-files", ("gempack-runs", *RUNS.values()), files),
    Case("gtap-chained", (RUNS["10x10"],), chained),
    Case("gtap-decomposition", (RUNS["2x3"],), decomposition),
    Case("gtap-e", ("gtap9-energy-9x8",), energy),
]
