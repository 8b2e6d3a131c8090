"""The accounting identities of the detail, and its agreement with the plain tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..accounts import NOISE, REGIONAL_NOISE, Flows, Identity
from ..benchmark import Labels
from ..detail import GOVERNMENT, INVESTMENT, PRIVATE, Accounts, Detail

Values = Accounts[np.ndarray]


class Axes(NamedTuple):
    """The labels along the axes of the detail."""

    labels: Labels
    detail: Detail

    def along(self, axis: str) -> tuple[str, ...]:
        if axis == "mode":
            return tuple(self.labels.sectors[mode] for mode in self.detail.modes)
        own = {"sector": self.detail.activities, "agent": self.detail.agents, "": ()}
        return own[axis] if axis in own else self.labels.along(axis)

    def shape(self, axes: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.along(axis)) if axis else 1 for axis in axes)


def sales(a: Values) -> np.ndarray:
    """(good, region)"""
    return a.home.sum(1) + a.producer.sum((2, 3)) + a.shipping


def spending(a: Values) -> np.ndarray:
    """Purchases with their taxes: (agent, region)."""
    return a.home_paid.sum(0) + a.imported_paid.sum(0)


def costs(a: Values) -> np.ndarray:
    """(sector, region)"""
    return spending(a)[:PRIVATE] + a.factors_paid.sum(0)


def income(a: Values) -> np.ndarray:
    """Factor earnings and every tax, less depreciation: (region,)."""
    purchases = (a.home_paid - a.home) + (a.imported_paid - a.imported)
    trade = (a.fob - a.producer).sum((0, 2, 3)) + (a.market - a.cif).sum(0).sum((0, 1))
    taxes = purchases.sum(0).sum(0) + (a.make - a.make_cost).sum(0).sum(0) + trade
    return a.factors_paid.sum(0).sum(0) + taxes - a.depreciation


def consumption(a: Values) -> np.ndarray:
    spent = spending(a)
    return spent[PRIVATE] + spent[GOVERNMENT]


def net_investment(a: Values) -> np.ndarray:
    return spending(a)[INVESTMENT] - a.depreciation


def carried(a: Values) -> np.ndarray:
    """The world's use of each mode."""
    return np.array([mode.sum() for mode in a.margins])


def noise_floor(a: Values) -> np.ndarray:
    """By region, a value too small to matter."""
    return REGIONAL_NOISE * (a.home.sum((0, 1)) + a.imported.sum((0, 1)))


def _identity(
    name: str, sides: tuple[str, str], axes: tuple[str, ...], floor: np.ndarray, *values: np.ndarray
) -> Identity:
    """`values` are the two sides, and then any larger account whose rounding they carry."""
    size = np.maximum.reduce([np.abs(value) for value in values])
    return Identity(name, sides, axes, values[0], values[1], NOISE * size + floor)


def identities(detail: Detail) -> list[Identity]:
    a, floor, by_good = detail.accounts, noise_floor(detail.accounts), ("good", "region")
    bought, delivered = a.imported.sum(1), a.market.sum((1, 2))
    used = bought + a.home.sum(1)
    links, landed = ("good", "source", "destination"), a.fob[:, :, 0] + a.margins.sum(0)
    supplied = a.shipping[list(detail.modes)].sum(1)
    made, spent = a.make_cost.sum(0), consumption(a) + a.saving
    return [
        _identity("import clearance", ("purchases", "trade"), by_good, floor, bought, delivered, used),
        _identity("margins by link", ("cif", "fob and margins"), links, floor, a.cif[:, :, 0], landed),
        _identity("margins by mode", ("margins", "shipping"), ("mode",), floor.sum(), carried(a), supplied),
        _identity("home clearance", ("make", "sales"), by_good, floor, a.make.sum(1), sales(a)),
        _identity(
            "activity costs", ("make before tax", "costs"), ("sector", "region"), floor, made, costs(a)
        ),
        _identity(
            "regional budget", ("income", "consumption and saving"), ("region",), floor, income(a), spent
        ),
    ]


def agreements(detail: Detail, tables: Flows) -> Iterator[Identity]:
    """What the detail and the plain tables both state, whichever way joint inputs were split among goods."""
    a, floor = detail.accounts, noise_floor(detail.accounts)
    made = a.make.any(2)
    goods, activities = np.nonzero(made & (made.sum(0) == 1) & (made.sum(1, keepdims=True) == 1))
    home = np.zeros_like(tables.use) if tables.domestic is None else tables.domestic

    def pair(name: str, axes: tuple[str, ...], plain: np.ndarray, detailed: np.ndarray) -> Identity:
        found = _identity(name, ("plain tables", "detail"), axes, floor, plain, detailed)
        return found._replace(allowed=4 * found.allowed)  # each side has absorbed rounding of its own

    for level, plain, detailed in zip(tables._fields[:4], tables[:4], a[:4], strict=True):
        yield pair(f"trade ({level})", ("good", "source", "destination"), plain.sum(2), detailed[:, :, 0])
    yield pair("shipping", ("good", "region"), tables.shipping, a.shipping)
    count, bought = len(tables.use), a.home + a.imported
    for name, plain, detailed in (("final use", tables.use, bought), ("final domestic use", home, a.home)):
        yield pair(name, ("good", "region"), plain[:, -1], detailed[:, PRIVATE:].sum(1))
    for name, axis, plain, detailed in (
        ("intermediate use", "good", tables.use[:, :count], bought[:, :PRIVATE]),
        ("domestic intermediate use", "good", home[:, :count], a.home[:, :PRIVATE]),
        ("factor income", "factor", tables.factors, a.factors),
    ):
        alone = plain.copy()  # the columns of goods that have an activity to themselves
        alone[:, goods] = detailed[:, activities]
        yield pair(name, (axis, "sector", "region"), plain, alone)
        yield pair(name, (axis, "region"), plain.sum(1), detailed.sum(1))


def disagreement(labels: Labels, detail: Detail, tables: Flows) -> str:
    """Where the detail and the plain tables differ by more than rounding; empty if nowhere."""
    for pair in agreements(detail, tables):
        if pair.broken.any():
            cell = pair.describe(labels, pair.worst(1)[0])
            return f"it disagrees with the plain tables on {pair.name} at {cell}"
    return ""
