"""The handful of numbers at the top of a page."""

import numpy as np
import xarray as xr

from .answer import MOST_SCENARIOS
from .focus import measures
from .naming import focus_of, named, spoken
from .paths import at_dates, last_solved, policy_start
from .rounding import NO_CHANGE, percent
from .totals import world_total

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
