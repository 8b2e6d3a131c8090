"""Targets as users state them: hold a result, and free something that a shock would set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from .arrays import as_numbers
from .quantities import QUANTITIES, SHOCKS
from .selector import Select, as_select

SIDES = {"to": 0.0, "at_most": 1.0, "at_least": -1.0}


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Target:
    """A closure swap, listed among the shocks.

    `Target("real_factor_price_pct[factor=labour]", "endowment[factor=labour]", to=0.0)` holds real wages
    and lets employment move. The entries of `result` and `instrument` pair off in order; with `by`, the
    instrument's entries move together but for the axes named. With `at_most` or `at_least` the instrument
    stays at its shocked level while the bound is slack, and goes no further than `limit`. A `name` lets
    sweeps and derivatives refer to the value.
    """

    result: Select
    instrument: Select
    operation: str
    value: Any
    limit: float | None
    by: tuple[str, ...]
    name: str | None

    def __init__(
        self,
        result: str | Select,
        instrument: str | Select,
        *,
        to: Any = None,
        at_most: Any = None,
        at_least: Any = None,
        limit: float | None = None,
        by: str | Sequence[str] = "all",
        name: str | None = None,
    ) -> None:
        result, instrument = as_select(result), as_select(instrument)
        values = {key: x for key, x in zip(SIDES, (to, at_most, at_least), strict=True) if x is not None}
        if len(values) != 1:
            raise InputError(
                f"{result}: give exactly one of `to`, `at_most` and `at_least`; found "
                f"{' and '.join(values) or 'none'}."
            )
        if instrument.name not in SHOCKS:
            raise InputError(
                f"instrument: '{instrument.name}' is not a kind of shock. {suggest(instrument.name, SHOCKS)}"
            )
        if limit is not None and to is not None:
            raise InputError(
                f"{result}: `limit` goes with `at_most` or `at_least`. Use one of those, or drop it."
            )
        if limit is not None and not SHOCKS[instrument.name].range.holds(float(as_numbers(limit, "limit"))):
            raise InputError(
                f"limit: {instrument.name} cannot be {limit:g}. {SHOCKS[instrument.name].range.complaint}"
            )
        if name in QUANTITIES:
            raise InputError(f"{result}: the name '{name}' belongs to a parameter or rate. Choose another.")
        ((operation, value),) = values.items()
        self.__dict__.update(
            result=result,
            instrument=instrument,
            operation=operation,
            value=as_numbers(value, f"{result} `{operation}`"),
            limit=None if limit is None else float(limit),
            by=(by,) if isinstance(by, str) else tuple(by),
            name=name,
        )

    def __repr__(self) -> str:
        held = f"{self.operation.replace('_', ' ')} {'an array' if np.ndim(self.value) else self.value}"
        limit = "" if self.limit is None else f" up to {self.limit:g}"
        return f"{self.name + ': ' if self.name else ''}{self.result} {held} by {self.instrument}{limit}"
