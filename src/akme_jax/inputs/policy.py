"""The levels of policy in the benchmark, and changes from them."""

import functools
from typing import Any, Protocol

import numpy as np

from .accounts import Ledger, trade_by_buyer
from .arrays import Same, frozen, namespace, ratio, zeros
from .emitting import by_agent
from .quantities import AMOUNT, BALANCE, CARBON_PRICES, FACTOR, LINEAR, PRICE, RATE, SHOCKS, Policy
from .structure import Structure


def _bases(tables: Ledger, sourcing: str, economy: str) -> dict[str, Any]:
    flows, _ = trade_by_buyer(tables, sourcing)
    return {
        kind: quantity.base(tables, flows)
        for kind, quantity in SHOCKS.items()
        if quantity.base and economy in quantity.economies
    }


def benchmark_policy(tables: Ledger, structure: Structure) -> Policy:
    if Same.fits(tables):
        levels = _kept_levels(Same(tables), structure.sourcing, structure.economy)
    else:
        levels = _levels(tables, structure.sourcing, structure.economy)
    if not structure.emits:
        return levels
    return levels._replace(**{kind: zeros(structure.shape(kind)) for kind in CARBON_PRICES})


@functools.lru_cache(maxsize=4)
def _kept_levels(tables: Same, sourcing: str, economy: str) -> Policy:
    return Policy._make(map(frozen, _levels(tables.arrays, sourcing, economy)))


def _levels(tables: Ledger, sourcing: str, economy: str) -> Policy:
    levels: dict[str, Any] = dict.fromkeys(SHOCKS)
    for kind, base in _bases(tables, sourcing, economy).items():
        unit = SHOCKS[kind].unit
        if unit == RATE:
            levels[kind] = ratio(base[1] - base[0], base[0])
        else:
            levels[kind] = np.ones(base.shape) if unit == FACTOR else base
    return Policy(**levels)


class Calibrated(Protocol):
    """A problem, or the setting that blocks are calibrated from."""

    @property
    def structure(self) -> Structure: ...
    @property
    def tables(self) -> Ledger: ...
    @property
    def emitters(self) -> Any: ...


def covered(kind: str, given: Calibrated) -> Any:
    """The benchmark value that each entry of a kind of shock falls on; for the carbon price, the tonnes."""
    if kind == "carbon_price":
        return by_agent(*given.emitters[:2])
    quantity: Any = SHOCKS["tariff" if kind == "border_carbon_price" else kind]
    values = quantity.base(given.tables, trade_by_buyer(given.tables, given.structure.sourcing)[0])
    return abs(values[0] if quantity.unit == RATE else values)


def usual_size(kind: str, given: Calibrated) -> Any:
    """What a change of 1 is in a kind that a solver moves, so that it is about as large as one in logs."""
    income, unit = given.tables.factors.sum(), SHOCKS[kind].unit
    if unit == PRICE:
        return 0.1 * income / covered("carbon_price", given).sum()
    return income if unit == BALANCE else 1.0


def change_in(kind: str, before: Any, after: Any) -> Any:
    """The log change in a power or a level; for a balance or a price, the difference."""
    log, unit = namespace(before, after).log, SHOCKS[kind].unit
    if unit in LINEAR:
        return after - before
    if unit == RATE:
        return log((1 + after) / (1 + before))
    return log(ratio(after, before, 1.0) if unit == AMOUNT else after)


def change_per_unit(kind: str, level: Any) -> Any:
    """The slope of `change_in` to the level."""
    unit = SHOCKS[kind].unit
    return 1.0 if unit in LINEAR else ratio(1.0, level + (unit == RATE))


def level_after(kind: str, before: Any, change: Any) -> Any:
    """The inverse of `change_in`."""
    xp, unit = namespace(before, change), SHOCKS[kind].unit
    if unit in LINEAR:
        return before + change
    return before + ((1 + before) if unit == RATE else before) * xp.expm1(change)


def policy_change(before: Policy, after: Policy) -> Policy:
    return Policy._make(
        None if old is None else zeros(old.shape) if new is old else change_in(kind, old, new)
        for kind, old, new in zip(SHOCKS, before, after, strict=True)
    )
