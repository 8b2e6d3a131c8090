"""Benchmark values, by which percentage changes are averaged over a group of regions, goods or factors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import accounts
from .policy import Calibrated
from .quantities import ACTIVITY, BUYER, BY_FACTOR, EMPLOYMENT, INDUSTRY, LINK, PRODUCT, PURCHASE, REGION

# A weight has the axes of its result. Along any of length 1, the members of a group are summed.
Weight = Callable[[Calibrated], Any]


def abroad(given: Calibrated) -> np.ndarray:
    """By link, 1 where it counts as trade: a region's own only if the data lists home sales apart."""
    return 1 - np.eye(given.structure.regions)[None, :, None, :] * (not given.structure.domestic)


def income(given: Calibrated) -> Any:
    return accounts.income(given.tables)


def output(given: Calibrated) -> Any:
    return accounts.sales(given.tables) + given.tables.shipping


def links(given: Calibrated) -> Any:
    return accounts.trade_by_buyer(given.tables, given.structure.sourcing)[0].cif


def pairs(given: Calibrated) -> Any:
    return (given.tables.cif * abroad(given)).sum(axis=(0, 2))


def exports_by_good(given: Calibrated) -> Any:
    return (given.tables.fob * abroad(given)).sum(axis=(2, 3)) + given.tables.shipping


def imports_by_good(given: Calibrated) -> Any:
    return (given.tables.cif * abroad(given)).sum(axis=(1, 2))


def exports(given: Calibrated) -> Any:
    return exports_by_good(given).sum(axis=0)


def imports(given: Calibrated) -> Any:
    """With the freight on a region's own link, which is bought from abroad."""
    return (given.tables.cif - given.tables.fob * (1 - abroad(given))).sum(axis=(0, 1, 2))


def trade(given: Calibrated) -> Any:
    return exports(given) + imports(given)


def gdp(given: Calibrated) -> Any:
    return accounts.final_demand(given.tables).sum(axis=(0, 1)) + exports(given) - imports(given)


def spending_of(agent: int) -> Weight:
    """One of the final agents, by its position among those."""
    return lambda given: accounts.final_demand(given.tables)[:, agent].sum(axis=0)


def purchases(given: Calibrated) -> Any:
    return accounts.purchases(given.tables)


def supply(given: Calibrated) -> Any:
    """Purchases by (good, region)."""
    return purchases(given).sum(axis=1)


def value_added(given: Calibrated) -> Any:
    return accounts.factor_costs(given.tables).sum(axis=0)


def summed(given: Calibrated) -> Any:
    return np.ones(())


def blank(given: Calibrated) -> Any:
    """For a percentage that has no value for a group."""
    return np.full((), np.nan)


# What a percentage is weighted by, unless its declaration says otherwise. The axes are those that it shows.
_USUAL: dict[tuple[str, ...], Weight] = {
    REGION: income,
    INDUSTRY: output,
    ACTIVITY: lambda given: accounts.costs(given.tables),
    BY_FACTOR: lambda given: accounts.factor_earnings(given.tables).sum(axis=1),
    EMPLOYMENT: lambda given: given.tables.factors,
    PRODUCT: lambda given: given.tables.make,
    LINK: links,
    ("good", "source", "destination"): lambda given: given.tables.cif.sum(axis=2),
    ("source", "destination"): pairs,
    ("good", "destination"): supply,
    BUYER: purchases,
    PURCHASE: purchases,
}


def usual_weight(axes: tuple[str, ...]) -> Weight | None:
    return _USUAL.get(axes)
