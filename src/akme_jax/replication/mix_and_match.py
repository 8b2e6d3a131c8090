"""Balistreri and Rutherford's listing: one Armington, one Krugman and one Melitz good."""

import numpy as np
import pandas as pd
import xarray as xr

from ..report import markup, tables
from ..report.figures.sweeps import lines
from .chapter import Chapter, listed
from .runs import Audited, audited, point_by_point

TITLE = "Mix and match"
_LISTING_TOLERANCE, _SAME = 1e-6, 1e-8
_EXPERIMENTS = {
    "iceberg": "Iceberg costs between regions fall for all goods",
    "cap": "All regions levy a tariff on the Melitz good, G3",
    "exit": "Iceberg costs fall on R1's exports of the Krugman good, G2",
}


def write(chapter: Chapter) -> None:
    chapter.opening.append(
        markup.paragraph(
            "The GAMS listing of Balistreri and Rutherford (2011) calibrates a model and checks its "
            "benchmark. It runs no counterfactual, so the experiments are ours and have no published "
            "values. They are checked in the unreduced equations instead."
        )
    )
    benchmark = audited(chapter, "benchmark", chapter.study("benchmark"))
    ev = float(abs(benchmark.changes["ev"]).max())
    chapter.check(
        f"The benchmark is an equilibrium, within the listing's tolerance of {_LISTING_TOLERANCE:g}.",
        max(ev, benchmark.residual) < _LISTING_TOLERANCE,
        f"Largest residual {benchmark.residual:.0e}; largest EV without a shock {ev:.0e}.",
    )
    _calibration(chapter, benchmark.before)

    paths, ends = {}, {}
    for name, words in _EXPERIMENTS.items():
        study = chapter.study(name)
        paths[name] = point_by_point(chapter, name, study)
        ends[name] = audited(chapter, name, study)
        _experiment(chapter, name, words, paths[name])
    _findings(chapter, paths, ends)


def _listed_values() -> list[tuple[str, str, dict[str, str], float]]:
    """The listing's name, our variable and its labels, and the value that the listing's formula gives."""
    shape, melitz, krugman, firms, output = 4.6, 3.8, 5.6, 10, 5
    g2, g3 = ({"good": good, "region": "R1"} for good in ("G2", "G3"))
    rows = [
        ("fcK", "entry_cost", g2, output / (krugman * firms)),
        ("delt_fs", "entry_cost", g3, output / firms * (melitz - 1) / (shape * melitz)),
    ]
    for buyer, flow in (("R1", 3), ("R2", 1)):
        link, active = {"good": "G3", "source": "R1", "destination": buyer}, 9 * (flow / 3) ** 2
        tail = shape + 1 - melitz
        productivity = (shape / tail) ** (1 / (melitz - 1)) * (firms / active) ** (1 / shape)
        rows += [
            ("N0", "active_firms", link, active),
            ("fc", "fixed_cost", link, flow / active * tail / (shape * melitz)),
            ("phi0 / b", "average_productivity", link, productivity),
            ("pf0 * qf0", "firm_revenue", link, flow / active),
        ]
    return rows


def _calibration(chapter: Chapter, levels: xr.Dataset) -> None:
    levels = levels.assign(firm_revenue=levels["firm_price"] * levels["firm_quantity"])
    rows = pd.DataFrame(
        {
            "listing_name": symbol,
            "variable": name,
            "entry": ", ".join(where.values()),
            "listing": value,
            "computed": levels[name].sel(where).item(),
        }
        for symbol, name, where, value in _listed_values()
    )
    chapter.table("calibration", "Calibrated values", rows)
    chapter.say(
        "The other regions mirror R1. Productivity is in units of the Pareto lower bound, b. The listing "
        "puts trade frictions into iceberg costs and akme-jax into preference weights, so a firm's price "
        "and quantity differ while their product agrees."
    )
    gap = np.max(abs(rows["computed"] / rows["listing"] - 1).to_numpy())
    chapter.check(
        "The calibrated values are those of the listing's formulas.",
        gap < _SAME,
        f"Largest relative difference among {len(rows)} values: {gap:.0e}.",
    )


def _at_home(array: xr.DataArray) -> xr.DataArray:
    regions = xr.DataArray(array["source"].values, {"region": array["source"].values})
    return array.sel(good="G3", source=regions, destination=regions).reset_coords(drop=True)


def _experiment(chapter: Chapter, name: str, words: str, path: xr.Dataset) -> None:
    entered = path["firms_pct"]
    rows = path[["ev", "welfare_pct"]].assign(
        firms_pct_G2=entered.sel(good="G2", drop=True),
        firms_pct_G3=entered.sel(good="G3", drop=True),
        home_active_firms_pct_G3=_at_home(path["active_firms_pct"]),
        home_cap_binds_G3=_at_home(path["cap_binds"]),
        exited_G2=path["exited"].sel(good="G2", drop=True),
        converged=path["converged"],
    )
    chapter.csv(name, tables.frame(rows, rows.data_vars))
    second, meaning = ("home_active_firms_pct_G3", "firms of G3 active at home")
    if name == "exit":
        second, meaning = "firms_pct_G2", "entered firms of G2"
    drawings = [
        lines({"": rows["welfare_pct"]}, f"{words}: change in welfare (%)"),
        lines({"": rows[second]}, f"Change in {meaning} (%)"),
    ]
    chapter.figure(name, f"{words}.", drawings)


def _findings(chapter: Chapter, paths: dict[str, xr.Dataset], ends: dict[str, Audited]) -> None:
    ev = paths["iceberg"]["ev"]
    chapter.check(
        "Each fall in iceberg costs raises welfare in every region.",
        ev.diff("iceberg_factor") < 0,
        f"EV at a factor of 0.8: {listed(ends['iceberg'].changes['ev'], '.4f')}.",
        ev,
    )
    after, binds = ends["cap"].after, _at_home(paths["cap"]["cap_binds"]) == 1
    share = _at_home(after["active_firms"]) / after["entered_firms"].sel(good="G3", drop=True)
    rent = _at_home(after["rent"])
    chapter.check(
        "A high tariff makes the cap bind: every entered firm sells at home, and earns a rent.",
        (abs(share - 1) < _SAME) & (rent > 0),
        "First tariff on the grid at which it binds: "
        f"{listed(binds['tariff_on_G3'].where(binds).min('tariff_on_G3'))}. Rent per firm at 0.5: "
        f"{listed(rent)}.",
    )
    gone = paths["exit"]["exited"].sel(good="G2", drop=True) == 1
    factors = gone["iceberg_factor"].where(gone).max("iceberg_factor").dropna("region")
    chapter.check(
        "A large cost advantage of R1 drives a rival's Krugman industry to exit.",
        factors.size > 0,
        f"Highest iceberg factor on the grid with exit: {listed(factors) or 'none'}.",
    )
    residuals = {name: end.residual for name, end in ends.items()}
    chapter.check(
        "The far end of each experiment satisfies the unreduced equations and their complementarities.",
        [residual < _SAME for residual in residuals.values()],
        f"Largest relative residuals: {listed(residuals, '.0e')}.",
    )
