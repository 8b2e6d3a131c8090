"""Series by country and year, as the IMF, the UN, the World Bank and the SSP database publish them.

A file is long, with a column of years, or wide, with a column for each year. Any other column is passed over,
unless a filter names it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, suggest
from .cells import clean, fold, is_number, parse_numbers
from .sheets import Record, Sheet
from .text import sheets_from

# The names of columns, in letters alone. Those that say where come in the order in which they are trusted.
_PLACES = (
    "iso|isocode|isoalphacode|isoalpha|countryiso|countryisocode|countrycode|countryid|code|refarea",
    "country|countryname|location|entity|economy|area|name|regionsubregioncountryorarea",
    "region|reg",
)
_YEAR, _VALUE, _FACTOR = "year|time|timeperiod", "value|obsvalue|level|poptotal|tpopulationjuly", "factor"
_A_YEAR = re.compile(r"(?:y|yr|x|year)?[ _]?((?:19|2[01])\d\d)(?:[.,]0+)?(?: \[yr\d{4}\])?")
_MISSING = re.compile(r"|#?n/?a|n\.a\.?|nan|null|none|no data|[-–—.…]+")


class Entry(NamedTuple):
    """One row: a place, and its cells by year."""

    line: int
    names: tuple[str, ...]  # of the place, the most trusted first
    factor: str
    cells: dict[int, object]
    others: dict[str, str]  # the cells of the columns that are passed over


def _year(cell: object) -> int | None:
    return int(found[1]) if (found := _A_YEAR.fullmatch(fold(cell))) else None


def _columns(header: Sequence[object], names: str) -> list[int]:
    return [at for at, cell in enumerate(header) if re.fullmatch(names, re.sub(r"[^a-z]", "", fold(cell)))]


def _score(header: Sequence[object]) -> int:
    """How much a row looks like the header: it needs a place, and a column of years or for some years."""
    dated = len(_columns(header, _YEAR)) + sum(_year(cell) is not None for cell in header)
    return dated * bool(_columns(header, "|".join(_PLACES)))


def _table(source: object, what: str, chosen: str | None) -> tuple[Sheet, Sequence[object], Iterator[Record]]:
    """The one sheet that has a header, that header, and the rows below it."""
    found = []
    for sheet in sheets_from(source, what, _score):
        records = iter(sheet.records)
        head = list(islice(records, 50))
        at = next((at for at, (_, cells) in enumerate(head) if _score(cells)), None)
        if at is not None and (chosen is None or sheet.name.endswith(f"'{chosen}'")):
            caption = " ".join(filter(None, map(clean, head[0][1]))) * (at > 0)
            found.append((replace(sheet, caption=caption), head[at][1], chain(head[at + 1 :], records)))
    name = source if isinstance(source, str) or hasattr(source, "__fspath__") else what
    if len(found) > 1:
        titles = ", ".join(sheet.name.rpartition("sheet ")[2] for sheet, *_ in found)
        raise InputError(
            f'{name}: has tables on the sheets {titles}. Choose one: {{ file = "...", sheet = "..." }}.'
        )
    if not found:
        raise InputError(
            f"{name}: has no header{f' on a sheet {chosen!r}' * (chosen is not None)} that can be read. It "
            "needs a column `region` or `country`, and either the columns `year` and `value` or one for "
            "each year."
        )
    return found[0]


def _position(sheet: Sheet, header: Sequence[object], name: str) -> int:
    if fold(name) not in (folded := list(map(fold, header))):
        raise InputError(
            f"{sheet.name}: has no column '{name}'. {suggest(name, filter(None, map(clean, header)))}"
        )
    return folded.index(fold(name))


def _value_column(sheet: Sheet, header: Sequence[object], rows: list[Record], taken: Sequence[int]) -> int:
    """In a long file: the column with a usual name, or else the only other one that holds numbers."""
    free = [at for at, cell in enumerate(header) if at not in taken and clean(cell)]
    numeric = _columns(header, _VALUE) or [
        at for at in free if any(is_number(row[at]) for _, row in rows[:200])
    ]
    if len(numeric) != 1:
        raise InputError(
            f"{sheet.name}: it is not clear which column holds the levels. Name it `value`, or choose it: "
            f'{{ file = "...", column = "..." }}. '
            f"{suggest('value', (clean(header[at]) for at in numeric or free))}"
        )
    return numeric[0]


def read_entries(source: object, what: str, options: Mapping[str, Any]) -> tuple[Sheet, list[Entry]]:
    """`options` may choose a `sheet` and a `column` of levels. Any other key filters the rows."""
    filters = dict(options)
    sheet, header, records = _table(source, what, filters.pop("sheet", None))
    column = filters.pop("column", None)
    rows: list[Record] = [(line, [*cells, *[None] * (len(header) - len(cells))]) for line, cells in records]
    for name, wanted in filters.items():
        at = _position(sheet, header, name)
        present = sorted({clean(cells[at]) for _, cells in rows} - {""})
        if not (rows := [row for row in rows if fold(row[1][at]) == fold(wanted)]):
            raise InputError(f"{sheet.name}: no row has {name} = '{wanted}'. {suggest(wanted, present)}")
    places, factors = [at for names in _PLACES for at in _columns(header, names)], _columns(header, _FACTOR)
    by_year = {at: year for at, cell in enumerate(header) if (year := _year(cell))}
    if len(set(by_year.values())) < len(by_year):
        raise InputError(f"{sheet.name}: a year has two columns. Keep one.")
    taken = [*places, *factors, *by_year]
    if is_long := not by_year:
        taken.append(when := _columns(header, _YEAR)[0])
        taken.append(
            level := _position(sheet, header, column) if column else _value_column(sheet, header, rows, taken)
        )
    entries = []
    for line, cells in rows:
        if any(map(clean, cells[len(header) :])):
            raise InputError(
                f"{sheet.place(line)}: has more cells than the header. A number with a comma needs quotes."
            )
        names = tuple(filter(None, (clean(cells[at]) for at in places)))
        if is_long and _year(cells[when]) is None and names and is_number(cells[level]):
            raise InputError(
                f"{sheet.place(line)}: '{clean(cells[when])}' is no year. Write one such as 2030."
            )
        own = (
            {_year(cells[when]): cells[level]}
            if is_long
            else {year: cells[at] for at, year in by_year.items()}
        )
        given = {year: cell for year, cell in own.items() if year and not _MISSING.fullmatch(fold(cell))}
        others = {clean(name): clean(cells[at]) for at, name in enumerate(header) if at not in taken}
        entries += [Entry(line, names, clean(cells[factors[0]]) if factors else "", given, others)] * bool(
            names
        )
    return sheet, entries


def levels_of(sheet: Sheet, entries: Sequence[Entry]) -> dict[tuple[tuple[str, ...], str], dict[int, float]]:
    """By place and factor, the level in each year that has one."""
    cells = [(entry, year, cell) for entry in entries for year, cell in entry.cells.items()]

    def place(at: int) -> str:
        return f"{sheet.place(cells[at][0].line)}, {cells[at][1]}"

    numbers = parse_numbers([cell for *_, cell in cells], place, sheet.separator, grouped=True)
    found: dict[tuple, dict[int, float]] = {(entry.names, entry.factor): {} for entry in entries}
    first: dict[tuple, Entry] = {}
    for (entry, year, _), number in zip(cells, numbers, strict=True):
        if (earlier := first.setdefault((entry.names, entry.factor, year), entry)) is not entry:
            differing = [(name, text) for name, text in earlier.others.items() if text != entry.others[name]]
            remedy = "Keep one."
            for name, text in differing[:1]:
                remedy = (
                    f'They differ in \'{name}\'. Choose one series: {{ file = "...", "{name}" = "{text}" }}.'
                )
            raise InputError(
                f"{sheet.place(entry.line)}: gives {entry.names[0]} in {year} again, after line "
                f"{earlier.line}. {remedy}"
            )
        found[entry.names, entry.factor][year] = number
    for at in np.flatnonzero(numbers <= 0)[:1]:
        raise InputError(
            f"{place(at)}: the level is {numbers[at]:g}. Give levels above 0, and not rates of growth; write "
            "n/a where there is none."
        )
    return found
