"""The tables on who gains within a region."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..blocks.distribution import ONE_WAY
from .parts import Table, by_case, columns, in_any_case

HOUSEHOLDS = "Households"
PARTS = {"prices_effect": "Prices", "earnings_effect": "Earnings", "rebate_effect": "Rebate"}
MOST_HOUSEHOLDS = 40  # that are shown one by one


def level_of(result: xr.Dataset) -> str:
    """How the names of the results that are shown begin: those of groups, or else of a few households."""
    if "household_group" in result.dims and all(f"group_{part}" in result for part in PARTS):
        return "group"
    is_few = 0 < result.sizes.get("household", 0) <= MOST_HOUSEHOLDS
    return "household" if is_few and all(f"household_{part}" in result for part in PARTS) else ""


def _gains(result: xr.Dataset, level: str) -> Table:
    welfare = result[f"{level}_welfare_pct"]
    cells = [
        (level.capitalize(), welfare[welfare.dims[-1]].values),
        *by_case(welfare, ..., "Real income", "%"),
    ]
    aside = "Households count by their incomes." * (level == "group")
    if "scenario" not in result.dims:
        cells += [(words, result[f"{level}_{part}"]) for part, words in PARTS.items()]
        aside += (
            " The three parts sum to the change, in percentage points. Earnings and the rebate are measured "
            "in the region's consumer prices. Prices is what is left, as the household buys another basket."
        )
    return Table("Change in real income", columns(cells), aside.strip(), one_unit=True)


def _inequality(result: xr.Dataset, level: str, change: str, heading: str) -> Iterator[Table]:
    if level in result and change in result:
        before = in_any_case(result[level] - result[change])
        if len(at := np.flatnonzero(np.isfinite(before))):
            cells = [("Region", result["region"].values[at]), ("Before", before[at])]
            yield Table(heading, columns([*cells, *by_case(result[change], at, "Change", "points")]))


def households(result: xr.Dataset) -> Iterator[Table | str]:
    if "gini" not in result and not level_of(result):
        return
    yield ONE_WAY
    if level := level_of(result):
        yield _gains(result, level)
    yield from _inequality(result, "gini", "gini_change", "Gini coefficient, from 0 to 100")
    yield from _inequality(result, "poverty_rate", "poverty_change", "People below the poverty line (%)")
