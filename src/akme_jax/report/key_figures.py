"""The handful of numbers at the top of a page, and the few words that are needed to read them."""

import numpy as np
import xarray as xr

from .answer import MOST_SCENARIOS
from .focus import measures
from .naming import focus_of, meaning_of_marks, named, spoken
from .paths import at_dates, last_solved, policy_start
from .rounding import NO_CHANGE, percent
from .totals import world_total

_OF_CARBON = (
    "It counts no benefit from lower emissions. Leakage is the share of a region's cut in emissions that "
    "comes back as a rise elsewhere."
)
_OF_THE_WORLD = {
    "welfare_pct": "World welfare",
    "gdp_pct": "World GDP",
    "exports_pct": "World trade",
    "emissions_pct": "World emissions",
}


def key_figures(result: xr.Dataset) -> dict[str, list[tuple[str, str]]]:
    """A handful of changes for the focus or else for the world, each in every scenario or at two dates."""
    if result.attrs.get("kind") not in ("solve", "scenarios", "transition"):
        return {}
    shown = named(result)
    if "period" in shown.dims:
        shown = at_dates(shown, [policy_start(shown), last_solved(shown)])
    shown = shown.isel(scenario=slice(MOST_SCENARIOS), missing_dims="ignore")
    titles = shown["scenario"].values.tolist() if "scenario" in shown.dims else [""]
    if focus := focus_of(shown):
        found = {each.words: (each.values, each.is_money) for each in measures(shown, focus) if each.is_key}
    else:
        found = {
            words: (world_total(shown, name), False) for name, words in _OF_THE_WORLD.items() if name in shown
        }

    def signed(value: float, is_money: bool) -> str:
        size = spoken(value, result) if is_money else percent(value)
        return "–" if np.isnan(value) else "0" if abs(value) < NO_CHANGE else "+−"[int(value < 0)] + size

    return {
        words: [
            (title, signed(value, is_money)) for title, value in zip(titles, np.ravel(values), strict=True)
        ]
        for words, (values, is_money) in found.items()
        if np.isfinite(np.ravel(values)).any()
    }


def how_to_read(result: xr.Dataset) -> str:
    said = [
        "Welfare is real income, or what a region can buy. Unlike real GDP, it counts the terms of trade, "
        "which are the prices of its exports over those of its imports.",
        _OF_CARBON * bool("carbon_revenue" in result and result["carbon_revenue"].any()),
        meaning_of_marks(result),
    ]
    return " ".join(filter(None, said))
