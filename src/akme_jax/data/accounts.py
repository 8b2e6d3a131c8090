"""Totals of a benchmark's accounts, plain or detailed, and how far those may be off by rounding."""

import numpy as np

from .benchmark import Tables
from .detail import GOVERNMENT, PRIVATE, Accounts

# A gap is rounding noise up to this share of its own account, plus this share of its region's purchases.
NOISE = 1e-4
REGIONAL_NOISE = 1e-7
EXACT = 1e-14  # relative gaps below this are left alone, so that settling twice changes nothing
SILENT = 1e-9  # and those below this are not worth a note
SMALLEST, LARGEST = 1e-100, 1e100  # products and ratios of flows must stay finite

Flows = Tables[np.ndarray]
Values = Accounts[np.ndarray]


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.full(shape, otherwise), where=bottom != 0)


def imported_use(tables: Flows) -> np.ndarray:
    """The part of `use` that `trade` lists: (good, agent, region)."""
    return tables.use if tables.domestic is None else tables.use - tables.domestic


def like_trade(tables: Flows, use: np.ndarray) -> np.ndarray:
    """Purchases summed over agents, unless trade is by agent."""
    return use if tables.market.shape[2] > 1 else use.sum(1, keepdims=True)


def sales(a: Flows | Values) -> np.ndarray:
    """Revenue at producer prices: (good, region)."""
    home = a.domestic if isinstance(a, Tables) else a.home
    return a.producer.sum((2, 3)) + (0.0 if home is None else home.sum(1)) + a.shipping


def spending(a: Values) -> np.ndarray:
    """Purchases with their taxes: (agent, region)."""
    return a.home_paid.sum(0) + a.imported_paid.sum(0)


def costs(a: Flows | Values) -> np.ndarray:
    """Intermediate inputs and factors, before the output tax: (sector, region)."""
    if isinstance(a, Tables):
        return a.use[:, :-1].sum(0) + a.factors.sum(0)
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


def margins(tables: Flows) -> float:
    return float((tables.cif - tables.fob).sum())


def carried(a: Values) -> np.ndarray:
    """The world's use of each mode."""
    return np.array([mode.sum() for mode in a.margins])


def noise_floor(a: Flows | Values) -> np.ndarray:
    """By region, a value too small to matter."""
    bought = a.use.sum((0, 1)) if isinstance(a, Tables) else a.home.sum((0, 1)) + a.imported.sum((0, 1))
    return REGIONAL_NOISE * bought
