"""DP 465: the number of firms and the share that is active are free choices of the calibration."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import SubFigure

from ..core.declaring import HEADLINE
from ..core.released import FIRST_CHANGES
from ..report import markup
from ..report.figures.canvas import COLOURS, MARKERS, Drawing, legend, panels
from ..report.figures.marks import label_rows
from .chapter import Chapter, listed
from .runs import Audited, audited

TITLE = "DP 465: neutrality of the calibration"
_CALIBRATIONS = {"base": "Default", "firms": "Other firm numbers", "active": "Other active shares"}
_ELASTICITIES = {"constant": "nu = 0", "variable": "nu = 0.5"}
_OUTSIDE = ("output", "factor_use", "intermediate_use", "final_use", "composite_price", "spending")
_SAME = 1e-8


def write(chapter: Chapter) -> None:
    chapter.opening.append(
        markup.paragraph(
            "Oyamada (2014), IDE Discussion Paper 465, proves two propositions and reports no simulation. "
            "We test them on the bundled 2007 data, with Melitz manufactures: r02 removes its tariff on "
            "i02 from r01. The other firm numbers are 3, 0.5 and 10 by region, for 1. The other active "
            "share and extensive margin are 0.2 and 0.3, for 0.6. With nu = 0, beta is 1 as in DP 465; "
            "with nu = 0.5 it is 0 as in DP 881."
        )
    )
    names = [f"{elasticity}-{calibration}" for elasticity in _ELASTICITIES for calibration in _CALIBRATIONS]
    runs = {name: audited(chapter, name, chapter.study(name)) for name in names}
    _findings(chapter, runs)

    rows = pd.DataFrame(
        {"elasticity": case, "calibration": words} | runs[f"{key}-{name}"].changes["ev"].to_series().to_dict()
        for key, case in _ELASTICITIES.items()
        for name, words in _CALIBRATIONS.items()
    )
    chapter.table("ev", "EV under each calibration (US$ billion)", rows)
    chapter.figure(
        "neutrality", "The calibrations coincide only while the elasticity is constant.", [_dots(rows)]
    )
    calibrated = pd.DataFrame(
        {"calibration": words}
        | {
            variable: runs[f"constant-{name}"].before[variable].sel({"good": "i02"} | where).item()
            for where, variables in (
                ({"region": "r01"}, ("entered_firms", "entry_cost", "output")),
                ({"source": "r01", "destination": "r02"}, ("active_firms", "fixed_cost")),
                ({"destination": "r02"}, ("composite_price",)),
            )
            for variable in variables
        }
        for name, words in _CALIBRATIONS.items()
    )
    chapter.table("calibration", "Benchmark levels of i02, made in r01 and sold in r02 (nu = 0)", calibrated)


def _gap(one: Any, other: Any, names: Any) -> float:
    """The largest difference in any of the variables, relative to the size of that variable."""
    sizes = {name: float(abs(other[name]).max()) or 1.0 for name in names}
    return float(np.max([abs(one[name] - other[name]).values.max() / size for name, size in sizes.items()]))


def _findings(chapter: Chapter, runs: dict[str, Audited]) -> None:
    base, firms, active = (runs[f"constant-{name}"] for name in _CALIBRATIONS)
    responses = list(FIRST_CHANGES)
    outside = _gap(firms.before, base.before, _OUTSIDE)
    moved = _gap(firms.changes, base.changes, responses)
    chapter.check(
        "Proposition 1: the benchmark number of firms affects no level outside the trade module, and no "
        "response.",
        max(outside, moved) < _SAME,
        f"Largest relative difference: {outside:.0e} in benchmark levels, {moved:.0e} in responses.",
    )
    moved = _gap(active.changes, base.changes, responses)
    chapter.check(
        "Proposition 2: the benchmark share of active firms affects no response to a shock.",
        moved < _SAME,
        f"Largest relative difference in responses: {moved:.0e}.",
    )
    outside = _gap(active.before, base.before, _OUTSIDE)
    chapter.check(
        "The share of active firms does affect benchmark levels outside the trade module.",
        outside > _SAME,
        f"Largest relative difference in benchmark levels: {outside:.2g}.",
    )
    for number, name in enumerate(("firms", "active"), 1):
        one, other = runs["variable-base"].changes, runs[f"variable-{name}"].changes
        gains = {
            _CALIBRATIONS[key].lower(): runs[f"variable-{key}"].changes["ev"][0] for key in ("base", name)
        }
        chapter.check(
            f"With nu > 0, which the paper does not cover, Proposition {number} fails.",
            _gap(other, one, HEADLINE) > _SAME,
            f"EV of r01: {listed(gains, '.1f')}.",
        )
    residual = np.max([run.residual for run in runs.values()])
    chapter.check(
        "Each calibration's levels satisfy the unreduced equations, in which neutrality is not built in.",
        residual < _SAME,
        f"Largest relative residual: {residual:.0e}.",
    )


def _dots(rows: pd.DataFrame) -> Drawing:
    regions = list(rows.columns[2:])

    def fill(strip: SubFigure) -> None:
        key = {}
        for axes, region in zip(panels(strip, len(regions), len(regions), sharey=True), regions, strict=True):
            at = label_rows(axes, list(_ELASTICITIES.values()), region, zero=False)
            for order, (name, part) in enumerate(rows.groupby("calibration", sort=False)):
                look: dict[str, Any] = {"color": COLOURS[order], "marker": MARKERS[order], "linestyle": ""}
                (key[name],) = axes.plot(part[region], at + 0.2 * (order - 1), **look)
            axes.locator_params(axis="x", nbins=4)
        legend(strip, list(key.items()), 3)

    return Drawing("EV under three calibrations (US$ billion)", 2.2, fill)
