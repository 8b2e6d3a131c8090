"""The accounting identities of the plain tables and of the detail, and the agreement of the two."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import accounts
from .accounts import NOISE, SILENT, Flows, Values, costs, noise_floor, sales
from .detail import PRIVATE
from .ledger import TRADE, Labelled, Ledger, name_cell


class Identity(NamedTuple):
    """Two sides that must be equal, cell by cell."""

    name: str
    sides: tuple[str, str]
    axes: tuple[str, ...]
    left: np.ndarray
    right: np.ndarray
    allowed: np.ndarray

    @classmethod
    def of(
        cls, name: str, sides: tuple[str, str], axes: tuple[str, ...], floor: object, *values: Any
    ) -> "Identity":
        """`values` are the two sides, and then any larger account whose rounding they carry."""
        size = np.maximum.reduce([np.abs(value) for value in values])
        return cls(
            name, sides, axes, np.asarray(values[0]), np.asarray(values[1]), np.asarray(NOISE * size + floor)
        )

    @property
    def gap(self) -> np.ndarray:
        return np.abs(self.left - self.right)

    @property
    def broken(self) -> np.ndarray:
        return self.gap > self.allowed

    @property
    def severity(self) -> np.ndarray:
        """The gap as a multiple of what rounding explains."""
        return self.gap / np.maximum(self.allowed, 1e-290)

    @property
    def noticed(self) -> np.ndarray:
        """The gaps that are worth a note."""
        return np.asarray(self.gap * (self.severity > SILENT / NOISE))

    def worst(self, count: int) -> list[int]:
        severity = self.severity.ravel()
        return [int(at) for at in np.argsort(-severity, kind="stable")[:count] if severity[at] > 0]

    def describe(self, labels: Labelled, at: int) -> str:
        left, right = self.left.flat[at], self.right.flat[at]
        return (
            f"{name_cell(labels, self.axes, self.left.shape, at)}: {self.sides[0]} {left:.8g}, "
            f"{self.sides[1]} {right:.8g}, gap {left - right:.3g}"
        )

    def failure(self, labels: Labelled) -> str:
        return f"{self.name} fails at {self.describe(labels, self.worst(1)[0])}"


def _plain(t: Flows, floor: np.ndarray) -> list[Identity]:
    bought, used = (accounts.like_trade(t, use) for use in (accounts.imported_use(t), t.use))
    buying = "use" if t.domestic is None else "use less domestic", "trade at market prices"
    earning, spent = ("sales", "inputs, factors and output tax"), costs(t) + t.output_tax
    carrying, carried = ("cif less fob", "shipping"), accounts.margins(t)
    return [
        Identity.of(
            "market clearance", buying, ("good", "agent", "region"), floor, bought, t.market.sum(1), used
        ),
        Identity.of("zero profit", earning, ("sector", "region"), floor, sales(t), spent),
        Identity.of("transport margins", carrying, (), floor.sum(), carried, t.shipping.sum()),
    ]


def _detailed(a: Values, floor: np.ndarray, modes: list[int]) -> list[Identity]:
    bought, by_good, links = a.imported.sum(1), ("good", "region"), ("good", "source", "destination")
    delivered, used, landed = a.market.sum((1, 2)), bought + a.home.sum(1), a.fob[:, :, 0] + a.margins.sum(0)
    carried, supplied = accounts.carried(a), a.shipping[modes].sum(1)
    made, earned, spent = a.make_cost.sum(0), accounts.income(a), accounts.consumption(a) + a.saving
    return [
        Identity.of("import clearance", ("purchases", "trade"), by_good, floor, bought, delivered, used),
        Identity.of("margins by link", ("cif", "fob and margins"), links, floor, a.cif[:, :, 0], landed),
        Identity.of("margins by mode", ("margins", "shipping"), ("mode",), floor.sum(), carried, supplied),
        Identity.of("home clearance", ("make", "sales"), by_good, floor, a.make.sum(1), sales(a)),
        Identity.of(
            "activity costs", ("make before tax", "costs"), ("sector", "region"), floor, made, costs(a)
        ),
        Identity.of(
            "regional budget", ("income", "consumption and saving"), ("region",), floor, earned, spent
        ),
    ]


def identities(ledger: Ledger) -> list[Identity]:
    values, floor = ledger.values, noise_floor(ledger.values)
    return (
        _plain(values, floor)
        if ledger.detail is None
        else _detailed(values, floor, list(ledger.detail.modes))
    )


def failures(ledger: Ledger) -> list[str]:
    return [identity.failure(ledger) for identity in identities(ledger) if identity.broken.any()]


def _agreements(a: Values, tables: Flows) -> Iterator[Identity]:
    """What the detail and the plain tables both state, whichever way joint inputs were split among goods."""
    floor, made = noise_floor(a), a.make.any(2)
    goods, activities = np.nonzero(made & (made.sum(0) == 1) & (made.sum(1, keepdims=True) == 1))
    home = np.zeros_like(tables.use) if tables.domestic is None else tables.domestic

    def pair(name: str, axes: tuple[str, ...], plain: np.ndarray, detailed: np.ndarray) -> Identity:
        found = Identity.of(name, ("plain tables", "detail"), axes, floor, plain, detailed)
        return found._replace(allowed=4 * found.allowed)  # each side has absorbed rounding of its own

    for level, plain, detailed in zip(TRADE, tables[:4], a[:4], strict=True):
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


def disagreement(detailed: Ledger, tables: Flows) -> str:
    """Where the detail and the plain tables differ by more than rounding; empty if nowhere."""
    for pair in _agreements(detailed.values, tables):
        if pair.broken.any():
            cell = pair.describe(detailed.labels, pair.worst(1)[0])
            return f"it disagrees with the plain tables on {pair.name} at {cell}"
    return ""
