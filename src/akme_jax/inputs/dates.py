"""When a shock or a target starts, as a period or as a year."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

MAX_PERIODS = 10_000


def is_whole(number: object) -> bool:
    return isinstance(number, int | np.integer) and not isinstance(number, bool)


class Date(NamedTuple):
    period: int = 0
    year: int | None = None  # which takes the place of the period

    @classmethod
    def of(cls, period: Any, year: Any, what: object) -> "Date":
        if not isinstance(period, int | np.integer) or period < 0:
            raise InputError(f"{what}: period is {period!r}. Give a whole number from 0 up.")
        if year is not None and not is_whole(year):
            raise InputError(f"{what}: year is {year!r}. Give a whole number, such as 2030.")
        if year is not None and period:
            raise InputError(f"{what}: has both a `period` and a `year`, which say the same. Keep one.")
        return cls(int(period), None if year is None else int(year))

    @property
    def is_given(self) -> bool:
        return bool(self.period) or self.year is not None

    def later(self, periods: int) -> "Date":
        return Date(self.period + periods) if self.year is None else Date(year=self.year + periods)

    def __str__(self) -> str:
        return f"period {self.period}" if self.year is None else str(self.year)


def by_year(given: Any, what: str) -> dict[int, Any] | None:
    """A table by year in the order of its years; None for any other value. A config's keys are texts."""
    if getattr(getattr(given, "index", None), "name", None) == "year":
        given = dict(given.iterrows() if given.ndim > 1 else given.items())
    if not isinstance(given, Mapping):
        return None
    if not given or not all(str(year).strip().isdecimal() for year in given):
        raise InputError(f"{what}: a table needs years as its keys, as in {{ 2025 = 0, 2035 = -30 }}.")
    return dict(sorted(((int(year), value) for year, value in given.items()), key=lambda pair: pair[0]))


class Calendar(NamedTuple):
    """The periods of a transition."""

    periods: int
    first_year: int | None = None

    @classmethod
    def of(cls, periods: Any, first_year: Any) -> "Calendar":
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(
                f"periods: {periods!r} is out of range. Give a whole number from 1 to {MAX_PERIODS:,}."
            )
        if first_year is not None and not is_whole(first_year):
            raise InputError(f"first_year: {first_year!r} is no year. Give a whole number, such as 2025.")
        return cls(int(periods), None if first_year is None else int(first_year))

    def years(self, what: object) -> np.ndarray:
        """The year of each period. `what` needs them."""
        if self.first_year is None:
            raise InputError(
                f"{what}: is given by year, but nothing says which year period 0 is. Set `first_year`, in a "
                "config under [transition]."
            )
        return self.first_year + np.arange(self.periods)

    def period_of(self, date: Date, what: object) -> int:
        """It is negative for a year before the first."""
        return date.period if date.year is None else date.year - int(self.years(what)[0])

    def date_of(self, period: int) -> Date:
        return Date(period) if self.first_year is None else Date(year=self.first_year + period)


def rows_by_date(
    columns: Mapping[str, Iterable[str]], file: str, place: Callable[[int], str]
) -> dict[Date, list[int]]:
    """The rows that start at each date, in the order of time, from any column `year` or `period`."""
    if len(columns) > 1:
        raise InputError(f"{file}: has a column `year` and a column `period`. Keep one.")
    found: dict[Date, list[int]] = {}
    for key, texts in columns.items():
        for row, text in enumerate(texts):
            if not (number := re.fullmatch(r"(\d{1,6})([.,]0*)?", text)):
                raise InputError(f"{place(row)}: the {key} is '{text}'. Give a whole number in every row.")
            found.setdefault(Date(**{key: int(number[1])}), []).append(row)
    return dict(sorted(found.items()))
