"""Targets as users state them: hold a result, and free something that a shock would set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.economies import PARAMETERS, SHOCKS, kind_of
from ..core.arrays import as_numbers
from ..core.quantities import BALANCE, OWN_KINDS, PRICE
from ..errors import InputError, suggest
from .aligning import Labelled, numbers_and_labels
from .selector import Select, as_select, as_selects

# The quantities of the release that brought targets. Programs may have named theirs after later ones.
_TAKEN = (*list(PARAMETERS)[:23], *list(SHOCKS)[:12])
SIDES = {"to": 0.0, "at_most": 1.0, "at_least": -1.0}


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Target:
    """A closure swap, listed among the shocks.

    `Target("real_factor_price_pct[factor=labour]", "endowment[factor=labour]", to=0.0)` holds real wages
    and lets employment move. The entries of `result` and `instrument` pair off in order; with `by`, the
    instrument's entries move together but for the axes named. With `at_most` or `at_least` the instrument
    stays at its shocked level while the bound is slack, and goes no further than `limit`. A `name` lets
    sweeps and derivatives refer to the value. Several instruments in a list move as one, and the first
    is reported. Regions whose `emissions_pct` is capped by one `carbon_price` (`by=[]`) trade permits.
    """

    result: Select
    instrument: Select
    followers: tuple[Select, ...]  # the further instruments
    operation: str
    value: Any
    limit: float | None
    by: tuple[str, ...]
    name: str | None
    labelled: Labelled | None  # the labels of its array of values
    in_baseline = False  # a config names it in the baseline of its transition
    place = ""  # in the command file that it was read from
    remarks: tuple[str, ...] = ()  # on the reading of such a file

    def __init__(
        self,
        result: str | Select,
        instrument: str | Select | Sequence[str | Select],
        *,
        to: object = None,
        at_most: object = None,
        at_least: object = None,
        limit: float | None = None,
        by: str | Sequence[str] = "all",
        name: str | None = None,
    ) -> None:
        result, instruments = as_select(result), as_selects(instrument)
        if not instruments:
            raise InputError(f"{result}: the list of instruments is empty. Name a kind of shock.")
        instrument, *followers = instruments
        values = {key: x for key, x in zip(SIDES, (to, at_most, at_least), strict=True) if x is not None}
        if len(values) != 1:
            raise InputError(
                f"{result}: give exactly one of `to`, `at_most` and `at_least`; found "
                f"{' and '.join(values) or 'none'}."
            )
        for kind in (each.name for each in instruments if each.name not in (*SHOCKS, *OWN_KINDS)):
            raise InputError(f"instrument: '{kind}' is not a kind of shock. {suggest(kind, SHOCKS)}")
        if followers and any(kind_of(each.name).unit == BALANCE for each in instruments):
            raise InputError("instrument: a deficit moves in money, so no other can move with it. Give one.")
        if len({kind_of(each.name).unit == PRICE for each in instruments}) > 1:
            raise InputError(
                "instrument: a carbon price moves in money, so only another can move with it. Give those."
            )
        if limit is not None and to is not None:
            raise InputError(
                f"{result}: `limit` goes with `at_most` or `at_least`. Use one of those, or drop it."
            )
        if limit is not None and not kind_of(instrument.name).range.holds(float(as_numbers(limit, "limit"))):
            raise InputError(
                f"limit: {instrument.name} cannot be {limit:g}. {kind_of(instrument.name).range.complaint}"
            )
        if name in _TAKEN:
            raise InputError(f"{result}: the name '{name}' belongs to a parameter or rate. Choose another.")
        ((operation, given),) = values.items()
        value, labelled = numbers_and_labels(given, f"{result} `{operation}`")
        self.__dict__.update(
            result=result,
            instrument=instrument,
            followers=tuple(followers),
            operation=operation,
            value=value,
            labelled=labelled,
            limit=None if limit is None else float(limit),
            by=(by,) if isinstance(by, str) else tuple(by),
            name=name,
        )

    def read_from(self, place: str) -> "Target":
        self.__dict__.update(place=place)
        return self

    def __repr__(self) -> str:
        held = f"{self.operation.replace('_', ' ')} {'an array' if np.ndim(self.value) else self.value}"
        limit = "" if self.limit is None else f" up to {self.limit:g}"
        freed = " with ".join(map(str, (self.instrument, *self.followers)))
        return f"{self.name + ': ' if self.name else ''}{self.result} {held} by {freed}{limit}"
