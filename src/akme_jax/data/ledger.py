"""Every table of a benchmark, declared once, and the labels along its axes.

All but emissions are in the data's currency. They aggregate by summing, and `identities.py` ties them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .benchmark import Labels
from .detail import ORIGINS, Detail

TRADE = ("producer", "fob", "cif", "market")
HOME, IMPORTED = ("home", "home_paid"), ("imported", "imported_paid")
FACTORS, MAKE = ("factors", "factors_paid", "factors_kept"), ("make", "make_cost")
TRADE_AXES = ("good", "source", "agent", "destination")  # the agent axis may have length 1


class Account(NamedTuple):
    """One table; or one flow at several prices, which are then all zero or all positive."""

    names: tuple[str, ...]
    axes: tuple[str, ...]
    signed: bool = False  # it may be negative


_SHIPPING = Account(("shipping",), ("good", "region"))
PLAIN = (
    Account(TRADE, TRADE_AXES),
    *(Account((name,), ("good", "agent", "region")) for name in ("use", "domestic")),
    Account(("factors",), ("factor", "sector", "region")),
    Account(("output_tax",), ("sector", "region"), signed=True),
    _SHIPPING,
)
DETAILED = (
    Account(TRADE, ("good", "source", "", "destination")),
    *(Account(names, ("good", "agent", "region")) for names in (HOME, IMPORTED)),
    Account(FACTORS, ("factor", "sector", "region")),
    Account(MAKE, ("good", "sector", "region")),
    Account(("margins",), ("mode", "good", "source", "destination")),
    _SHIPPING,
    *(Account((name,), ("region",), name == "saving") for name in ("saving", "depreciation", "capital")),
)
EMITTED = (
    Account(("fuel",), ("good", "agent", "origin", "region")),
    Account(("output",), ("sector", "region")),
)


def axes_of(accounts: Sequence[Account]) -> dict[str, tuple[str, ...]]:
    return {name: account.axes for account in accounts for name in account.names}


class Labelled(Protocol):
    def along(self, axis: str) -> tuple[str, ...]: ...


class Ledger(NamedTuple):
    """The plain tables or, with a `detail`, its accounts."""

    labels: Labels
    values: Any
    detail: Detail | None = None

    @classmethod
    def of(cls, labels: Labels, detail: Detail) -> "Ledger":
        return cls(labels, detail.accounts, detail)

    @property
    def accounts(self) -> tuple[Account, ...]:
        return PLAIN if self.detail is None else DETAILED

    def along(self, axis: str) -> tuple[str, ...]:
        own: dict[str, tuple[str, ...]] = {"": (), "origin": ("any",)}
        if self.detail is not None:
            own |= {"sector": self.detail.activities, "agent": self.detail.agents, "origin": ORIGINS}
            own |= {"mode": tuple(self.labels.sectors[mode] for mode in self.detail.modes)}
        return own[axis] if axis in own else self.labels.along(axis)

    def shape(self, axes: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.along(axis)) if axis else 1 for axis in axes)


def scale(values: Any, names: tuple[str, ...], factor: np.ndarray) -> Any:
    """A flow moves at all its prices at once, which keeps its tax and margin rates."""
    return values._replace(**{name: getattr(values, name) * factor for name in names})


def partial(values: object, names: tuple[str, ...]) -> np.ndarray:
    """The size of each flow that is zero at some of its prices only."""
    whole, largest = np.array(True), np.array(0.0)
    for name in names:
        whole, largest = whole & (getattr(values, name) > 0), np.maximum(largest, getattr(values, name))
    return np.where(whole, 0.0, largest)


def name_cell(labels: Labelled, axes: Sequence[str], shape: Sequence[int], flat: int) -> str:
    """Such as 'good i01, region r02'. An axis that was summed over is left out."""
    named = [
        f"{axis} {labels.along(axis)[at]}"
        for axis, size, at in zip(axes, shape, np.unravel_index(flat, tuple(shape)), strict=True)
        if size == len(labels.along(axis))
    ]
    return ", ".join(named) or "the world"


def tally(labels: Labelled, axes: Sequence[str], amounts: np.ndarray) -> str:
    """How many cells a rule touched, by how much, and where most."""
    size = np.abs(amounts)
    count, largest = np.count_nonzero(size), int(np.argmax(size))
    where = name_cell(labels, axes, size.shape, largest)
    if count == 1:
        return f"{size.sum():.4g} at {where}"
    return f"{count:,} cells, {size.sum():.4g} in all; largest {size.flat[largest]:.4g} at {where}"
