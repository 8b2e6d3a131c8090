"""Targets as users state them: hold a result, and free something that a shock would set."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.economies import PARAMETERS, SHOCKS, kind_of
from ..core.arrays import as_numbers, namespace
from ..core.quantities import BALANCE, OWN_KINDS, PRICE
from ..errors import InputError, suggest
from .aligning import Labelled, numbers_and_labels
from .dates import Date, by_year
from .selector import Select, as_select, as_selects

# The quantities of the release that brought targets. Programs may have named theirs after later ones.
_TAKEN = (*list(PARAMETERS)[:23], *list(SHOCKS)[:12])
POLICY, CLOSURE, CALIBRATION = ROLES = ("policy", "closure", "calibration")
SIDES = {"to": 0.0, "at_most": 1.0, "at_least": -1.0}


def _stacked(table: dict[int, Any], what: str) -> tuple[Any, Labelled | None]:
    """The values of all years in one array. A bare number stands for every entry."""
    values, labels = zip(
        *(numbers_and_labels(each, f"{what} in {year}") for year, each in table.items()), strict=True
    )
    forms = {
        (np.shape(value), labelled) for value, labelled in zip(values, labels, strict=True) if np.ndim(value)
    }
    if len(forms) > 1:
        raise InputError(f"{what}: its years have different entries. Give each year the same, or one number.")
    shape, labelled = forms.pop() if forms else ((), None)
    return namespace(*values).stack([value + np.zeros(shape) for value in values]), labelled


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Target:
    """A closure swap, listed among the shocks.

    `Target("real_factor_price_pct[factor=labour]", "endowment[factor=labour]", to=0.0)` holds real wages
    and lets employment move. The entries of `result` and `instrument` pair off in order; with `by`, the
    instrument's entries move together but for the axes named. With `at_most` or `at_least` the instrument
    stays at its shocked level while the bound is slack, and goes no further than `limit`. A `name` lets
    sweeps and derivatives refer to the value. Several instruments in a list move as one, and the first
    is reported. Regions whose `emissions_pct` is capped by one `carbon_price` (`by=[]`) trade permits.

    In a transition it holds from its `period` or `year`. Its value may be a table by year, such as
    `{2025: 0, 2035: -30}`, whose years are joined by straight lines. Its `role` says on which paths it holds:
    `policy`, `closure` (on both) or `calibration` (in the baseline, whose instrument the policy's path
    keeps).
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
    date: Date
    years: tuple[int, ...]  # if its value is a table by year, which is then its first axis
    role: str | None
    projection = ""  # the name of the projection that it stands for, if it does
    caption = ""  # the text above the header of that projection's file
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
        period: int = 0,
        year: int | None = None,
        role: str | None = None,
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
        if role is not None and role not in ROLES:
            raise InputError(f"{result}: unknown role {role!r}. {suggest(role, ROLES)}")
        date, what = Date.of(period, year, result), f"{result} `{operation}`"
        if (table := by_year(given, what)) and date.is_given:
            raise InputError(
                f"{what}: holds from the first year of its table. Leave `year` and `period` out."
            )
        value, labelled = _stacked(table, what) if table else numbers_and_labels(given, what)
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
            date=Date(year=min(table)) if table else date,
            years=tuple(table or ()),
            role=role,
        )

    def in_year(self, year: float) -> "Target":
        """With the one value that its table has for a year. After the table's last year, that one's stays."""
        if not self.years:
            return self
        weights = np.array([np.interp(year, self.years, unit) for unit in np.eye(len(self.years))])
        single = copy.copy(self)
        single.__dict__.update(value=namespace(self.value).tensordot(weights, self.value, 1), years=())
        return single

    def read_from(self, place: str) -> "Target":
        self.__dict__.update(place=place)
        return self

    def __repr__(self) -> str:
        held = f"{self.operation.replace('_', ' ')} {'an array' if np.ndim(self.value) else self.value}"
        if self.years:
            held = f"{self.operation.replace('_', ' ')} a table for {self.years[0]} to {self.years[-1]}"
        elif self.date.is_given:
            held += f" from {self.date}"
        limit = "" if self.limit is None else f" up to {self.limit:g}"
        freed = " with ".join(map(str, (self.instrument, *self.followers)))
        return f"{self.name + ': ' if self.name else ''}{self.result} {held} by {freed}{limit}"
