"""The levels of policy in the benchmark, and changes from them."""

import functools
from typing import Any, Protocol

import numpy as np

from .accounts import Ledger, trade_by_buyer
from .arrays import Array, Numbers, Same, frozen, log, namespace, ratio, zeros
from .catalogue import Catalogue
from .quantities import AMOUNT, BALANCE, FACTOR, LINEAR, RATE, Policy, Quantity
from .structure import Structure


def benchmark_policy(tables: Ledger, structure: Structure) -> Policy:
    key = structure.catalogue, structure.sourcing
    levels = _kept_levels(Same(tables), *key) if Same.fits(tables) else _levels(tables, *key)
    for kind, quantity in structure.catalogue.instruments.items():
        if quantity.base is None and not structure.absence(kind):
            levels = levels | {kind: zeros(structure.shape(kind))}
    return Policy(**levels)


@functools.lru_cache(maxsize=4)
def _kept_levels(tables: Same, catalogue: Catalogue, sourcing: str) -> dict[str, Array | None]:
    return {kind: frozen(level) for kind, level in _levels(tables.arrays, catalogue, sourcing).items()}


def _levels(tables: Ledger, catalogue: Catalogue, sourcing: str) -> dict[str, Array | None]:
    """The levels of the kinds that the data implies."""
    levels, flows = dict.fromkeys(catalogue.instruments), trade_by_buyer(tables, sourcing)[0]
    for kind, quantity in catalogue.instruments.items():
        if quantity.base and kind not in catalogue.foreign:
            base = quantity.base(tables, flows)
            if quantity.unit == RATE:
                levels[kind] = ratio(base[1] - base[0], base[0])
            else:
                levels[kind] = frozen(np.ones(base.shape)) if quantity.unit == FACTOR else base
    return levels


class Calibrated(Protocol):
    """A problem, or the exogenous values that blocks are calibrated from."""

    @property
    def structure(self) -> Structure: ...
    @property
    def tables(self) -> Ledger: ...
    @property
    def emitters(self) -> Any: ...


def covered(kind: str, given: Calibrated) -> Array:
    """The benchmark value that each entry of a kind of shock falls on; for the carbon price, the tonnes."""
    quantity = given.structure.declared(kind)
    if quantity.base is None:
        return quantity.covers(given) if quantity.covers else zeros(given.structure.shape(kind)) + 1
    values = quantity.base(given.tables, trade_by_buyer(given.tables, given.structure.sourcing)[0])
    return abs(values[0] if quantity.unit == RATE else values)


def usual_size(kind: str, given: Calibrated) -> Any:
    """What a change of 1 is in a kind that a solver moves, so that it is about as large as one in logs."""
    quantity = given.structure.declared(kind)
    if quantity.size:
        return quantity.size(given)
    return given.tables.factors.sum() if quantity.unit == BALANCE else 1.0


def change_in(quantity: Quantity, before: Array, after: Array) -> Array:
    """The log change in a power or a level; for a balance or a price, the difference."""
    if quantity.unit in LINEAR:
        return after - before
    if quantity.unit == RATE:
        return log((1 + after) / (1 + before))
    return log(ratio(after, before, 1.0) if quantity.unit == AMOUNT else after)


def change_per_unit(quantity: Quantity, level: Array) -> Array | float:
    """The slope of `change_in` to the level."""
    return 1.0 if quantity.unit in LINEAR else ratio(1.0, level + (quantity.unit == RATE))


def level_after(quantity: Quantity, before: Array, change: Numbers) -> Array:
    """The inverse of `change_in`."""
    if quantity.unit in LINEAR:
        return before + change
    return before + ((1 + before) if quantity.unit == RATE else before) * namespace(before, change).expm1(
        change
    )


def policy_change(structure: Structure, before: Policy, after: Policy) -> Policy:
    changes = dict.fromkeys(before._fields)
    for kind, old in before._asdict().items():
        if old is not None:
            new = after[kind]
            changes[kind] = zeros(old.shape) if new is old else change_in(structure.declared(kind), old, new)
    return Policy(**changes)
