"""How the shocks changed the tariff lines, weighted by the imports before them: by partner, good and line."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import ratio
from ..core.declaring import LEVEL, OF_THE_TABLE
from ..inputs.products import Products
from ..inputs.shocks import as_edit
from .scenario import Scenario

MOST_LINES = 20
_MEASURES = {
    "imports": ("Imports before the shocks", OF_THE_TABLE),
    "covered": ("Imports whose tariff changes", OF_THE_TABLE),
    "rate_before": ("Mean tariff before the shocks", "% of imports"),
    "rate_after": ("Mean tariff after the shocks, at the imports before them", "% of imports"),
}


def _rates(scenario: Scenario) -> np.ndarray:
    """Each line's tariff before and after the shocks. Where agents pay different rates, it is their mean."""
    edits = (as_edit(each, scenario.structure, scenario.labels) for each in scenario.shocks)
    lines: Any = scenario.benchmark.edited(edit for edit in edits if edit.field == "tariff").lines
    return np.stack([lines.before.mean(axis=1), lines.rate.mean(axis=1)])


def _totals(cell: np.ndarray, shape: tuple[int, int], value: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Each of `_MEASURES`, in order, for each cell of a table. `cell` says which cell each line falls in."""
    before, after = rates
    weights = value, value * (before != after), value * before, value * after
    imports, covered, *duties = (np.bincount(cell, each, np.prod(shape)).reshape(shape) for each in weights)
    return np.stack([imports, covered, *(100 * ratio(each, imports, np.nan) for each in duties)])


def _weightiest(products: Products, rates: np.ndarray, regions: Sequence[str]) -> dict[str, np.ndarray]:
    """The lines whose duties change most. A line that is split among goods is put together again."""
    codes, places = products.codes, len(products.places)
    key = ((codes.number * 16 + codes.length) * places + products.partner) * places + products.importer
    _, first, line = np.unique(key, return_index=True, return_inverse=True)
    imports, _, before, after = _totals(line, (len(first), 1), products.value, rates)[..., 0]
    order = np.argsort(-imports * abs(after - before), kind="stable")[:MOST_LINES]
    is_changed, at = (after != before)[order], first[order]
    texts: dict[str, Any] = {
        "product": list(map(codes.text, at)),
        "partner": np.take(products.places, products.partner[at]),
        "importer": np.take(regions, products.links[2][at]),
    }
    numbers = {"imports": imports, "rate_before": before, "rate_after": after}
    return {name: np.where(is_changed, text, "") for name, text in texts.items()} | {
        name: np.where(is_changed, values[order], np.nan) for name, values in numbers.items()
    }


def schedule_of(cases: Sequence[Scenario], axis: str = "") -> tuple[dict[str, tuple], dict[str, Any]]:
    """The variables and the coordinates of a result, for the importers whose tariff lines change.

    Several cases, which share their table of imports, are stacked along a first dimension named `axis`.
    """
    labels, products = cases[0].labels, cases[0].labels.products
    rates = [_rates(each) for each in cases] if products else []
    if not rates or not (changed := np.any([before != after for before, after in rates], axis=0)).any():
        return {}, {}
    importers = np.unique(products.links[2][changed])
    own = np.isin(products.links[2], importers)
    importer, value = np.searchsorted(importers, products.links[2][own]), products.value[own]
    partners, partner = np.unique(products.partner[own], return_inverse=True)
    found: dict[str, tuple] = {}

    def add(name: str, dims: tuple[str, ...], values: Sequence[np.ndarray], measure: str = "") -> None:
        meaning, units = _MEASURES.get(measure, (name.replace("_", "'s ").capitalize(), ""))
        units = units.replace(OF_THE_TABLE, (products and products.unit) or OF_THE_TABLE)
        about = {"long_name": meaning} | ({"units": units, "basis": LEVEL} if units else {})
        found[name] = ((axis, *dims), np.stack(values), about) if axis else (dims, values[0], about)

    tables = {"partner": (partner, len(partners)), "good": (products.links[0][own], len(labels.goods))}
    for dim, (position, count) in tables.items():
        cell, shape = position * len(importers) + importer, (count, len(importers))
        totals = [_totals(cell, shape, value, each[:, own]) for each in rates]
        for at, measure in enumerate(_MEASURES):
            add(f"schedule_{measure}_by_{dim}", (dim, "importer"), [each[at] for each in totals], measure)
    lines = [_weightiest(products, each, labels.regions) for each in rates]
    for name in lines[0]:
        add(f"line_{name}", ("line",), [each[name] for each in lines], name)
    return found, {
        "partner": np.take(products.places, partners).tolist(),
        "importer": np.take(labels.regions, importers).tolist(),
        "line": np.arange(1, len(lines[0]["product"]) + 1),
    }
