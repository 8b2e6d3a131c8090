"""The accounting identities of a benchmark, and how far they may be off by rounding."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .benchmark import Tables

# A gap is rounding noise up to this share of its own account, plus this share of its region's purchases.
NOISE = 1e-4
REGIONAL_NOISE = 1e-7
EXACT = 1e-14  # relative gaps below this are left alone, so that settling twice changes nothing
SILENT = 1e-9  # and those below this are not worth a note
SMALLEST, LARGEST = 1e-100, 1e100  # products and ratios of flows must stay finite

TRADE_AXES = ("good", "source", "agent", "destination")
Flows = Tables[np.ndarray]


class Labelled(Protocol):
    def along(self, axis: str) -> tuple[str, ...]: ...


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.full(shape, otherwise), where=bottom != 0)


def imported_use(tables: Flows) -> np.ndarray:
    """The part of `use` that `trade` lists: (good, agent, region)."""
    return tables.use if tables.domestic is None else tables.use - tables.domestic


def like_trade(tables: Flows, use: np.ndarray) -> np.ndarray:
    """Purchases summed over agents, unless trade is by agent."""
    return use if tables.market.shape[2] > 1 else use.sum(1, keepdims=True)


def sales(tables: Flows) -> np.ndarray:
    """Revenue at producer prices: (sector, region)."""
    home = 0.0 if tables.domestic is None else tables.domestic.sum(1)
    return tables.producer.sum((2, 3)) + home + tables.shipping


def costs(tables: Flows) -> np.ndarray:
    """Intermediate inputs and factors, before the output tax: (sector, region)."""
    return tables.use[:, :-1].sum(0) + tables.factors.sum(0)


def margins(tables: Flows) -> float:
    return float((tables.cif - tables.fob).sum())


def noise_floor(tables: Flows) -> np.ndarray:
    """By region, a value too small to matter."""
    return REGIONAL_NOISE * tables.use.sum((0, 1))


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


class Identity(NamedTuple):
    """Two sides that must be equal, cell by cell."""

    name: str
    sides: tuple[str, str]
    axes: tuple[str, ...]
    left: np.ndarray
    right: np.ndarray
    allowed: np.ndarray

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

    def worst(self, count: int) -> list[int]:
        severity = self.severity.ravel()
        return [int(at) for at in np.argsort(-severity, kind="stable")[:count] if severity[at] > 0]

    def describe(self, labels: Labelled, at: int) -> str:
        left, right = self.left.flat[at], self.right.flat[at]
        return (
            f"{name_cell(labels, self.axes, self.left.shape, at)}: {self.sides[0]} {left:.8g}, "
            f"{self.sides[1]} {right:.8g}, gap {left - right:.3g}"
        )


def identities(tables: Flows) -> tuple[Identity, Identity, Identity]:
    floor = noise_floor(tables)
    bought, delivered = like_trade(tables, imported_use(tables)), tables.market.sum(1)
    revenue, spent = sales(tables), costs(tables) + tables.output_tax
    carried, supplied = np.array([margins(tables)]).reshape(()), np.asarray(tables.shipping.sum())
    return (
        Identity(
            "market clearance",
            ("use" if tables.domestic is None else "use less domestic", "trade at market prices"),
            ("good", "agent", "region"),
            bought,
            delivered,
            # Imports are a difference, which carries the rounding of the whole purchase.
            NOISE * np.maximum(like_trade(tables, tables.use), delivered) + floor,
        ),
        Identity(
            "zero profit",
            ("sales", "inputs, factors and output tax"),
            ("sector", "region"),
            revenue,
            spent,
            NOISE * np.maximum(revenue, np.abs(spent)) + floor,
        ),
        Identity(
            "transport margins",
            ("cif less fob", "shipping"),
            (),
            carried,
            supplied,
            np.asarray(NOISE * max(abs(carried), supplied) + floor.sum()),
        ),
    )
