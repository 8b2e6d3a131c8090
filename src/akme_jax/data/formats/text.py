"""Tables with named columns, read as people really save them."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, suggest
from .archives import refuse_foreign_members, zip_members
from .cells import Percent, clean, fold, is_number, parse_numbers, without_percent
from .decoding import decode, read_bytes, read_text
from .foreign import naming_foreign, refuse_binary
from .sheets import (
    Record,
    Sheet,
    find_separator,
    from_frame,
    is_workbook,
    lines_of,
    opening,
    read_workbook,
    split,
)

__all__ = ["Rows", "parse_rows", "read_rows", "read_text", "rows_from"]

_LARGE = 200_000  # characters, from which NumPy's parser is worth trying
REMARKS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")  # columns to skip


@dataclass(frozen=True)
class Rows:
    """The columns that a table has, under the names the caller asked for."""

    labels: dict[str, list[str]]
    numbers: dict[str, np.ndarray]
    lines: Sequence[int]
    sheet: Sheet
    # For each column of numbers, the cells written as percentages. Their values are fractions.
    in_percent: dict[str, np.ndarray] = field(default_factory=dict)

    def place(self, row: int) -> str:
        """The file and line of a row, for messages."""
        return self.sheet.place(self.lines[row])

    def refuse_negative(self, exception: str) -> None:
        """`exception` is the one quantity that may be negative."""
        for column, numbers in self.numbers.items():
            if column != exception and (numbers < 0).any():
                row = int(np.argmax(numbers < 0))
                raise InputError(
                    f"{self.place(row)}: {column} is negative ({numbers[row]:g}). "
                    f"Only {exception} may be; correct the number."
                )

    def need(self, *columns: str) -> None:
        for column in columns:
            if column not in self.labels and column not in self.numbers:
                raise InputError(
                    f"{self.sheet.name}: the column '{column}' is missing. "
                    f"The header needs: {', '.join(columns)}."
                )

    def need_rows(self) -> None:
        if not self.lines:
            raise InputError(f"{self.sheet.name}: has only a header. Add the rows below it.")


def _matches(cells: Sequence[object], allowed: Sequence[str]) -> int:
    return len({fold(cell) for cell in cells[:200]} & {fold(name) for name in allowed})


def _width(cells: Sequence[object]) -> int:
    return sum(bool(clean(cell)) for cell in cells)


def _header(sheet: Sheet, head: list[Record], allowed: Sequence[str]) -> tuple[int, dict[str, int]]:
    """Which of the first records is the header, and the position of each column."""
    if not head:
        raise InputError(
            f"{sheet.name}: is empty. It needs a header with columns from: {', '.join(allowed)}."
        )
    at = max(range(len(head)), key=lambda k: _matches(head[k][1], allowed))
    if not _matches(head[at][1], allowed):
        at = max(range(len(head)), key=lambda k: _width(head[k][1]))
    line, header = head[at]
    by_folded = {fold(name): name for name in allowed}
    columns: dict[str, int] = {}
    for position, cell in enumerate(map(clean, header)):
        if not cell or (position == 0 and cell == "Unnamed: 0"):
            continue
        name = cell if cell in allowed else by_folded.get(cell.casefold())
        if name is None and cell.casefold() in REMARKS:
            continue
        if name is None:
            raise InputError(f"{sheet.place(line)}: unknown column '{cell[:60]}'. {suggest(cell, allowed)}")
        if name in columns:
            raise InputError(f"{sheet.place(line)}: the column '{name}' appears twice. Remove one.")
        columns[name] = position
    if not columns:
        raise InputError(
            f"{sheet.place(line)}: the header names no column. Choose from: {', '.join(allowed)}."
        )
    for above, cells in head[:at]:
        if _width(cells) >= len(columns) and (len(columns) > 2 or any(map(is_number, cells))):
            raise InputError(
                f"{sheet.place(above)}: looks like data, but the header comes later ({line}). "
                "Put the header first."
            )
    return at, columns


def _check_shape(sheet: Sheet, header: Sequence[object], columns: dict[str, int], body: list[Record]) -> None:
    """Refuse cells that no column name covers, apart from the row numbers that pandas and R write."""
    named = set(columns.values())
    if 0 not in named and body:
        first = [clean(cells[0]) for _, cells in body]
        if all(cell.isdecimal() for cell in first) and len(set(first)) == len(first):
            named.add(0)
    needed = max(named) + 1
    complete = len(named) == needed
    named |= {position for position, cell in enumerate(header) if fold(cell) in REMARKS}
    for line, cells in body:
        if complete and len(cells) == needed:
            continue
        if sheet.separator and len(cells) < needed:
            raise InputError(
                f"{sheet.place(line)}: has {len(cells)} of the header's {needed} cells. "
                "Complete the row, or remove it if it is a comment."
            )
        for position, cell in enumerate(cells):
            if position not in named and clean(cell):
                hint = " A number or label that holds a comma needs quotes." if sheet.separator == "," else ""
                raise InputError(
                    f"{sheet.place(line)}: '{clean(cell)[:40]}' is in column {position + 1}, which has no "
                    f"name in the header. Name the column or remove the cell.{hint}"
                )


def _cleaned(cells: Sequence[object]) -> list[str]:
    once = {cell: clean(cell) for cell in set(cells) if isinstance(cell, str)}
    return [once[cell] if isinstance(cell, str) else clean(cell) for cell in cells]


def parse_rows(
    sheet: Sheet,
    *,
    labels: Sequence[str],
    numbers: Sequence[str],
    blank: float | None = None,
    percent: bool = False,
) -> Rows:
    """The columns of a sheet. Title rows above the header are skipped."""
    records = iter(sheet.records)
    head = list(islice(records, 50))
    at, columns = _header(sheet, head, [*labels, *numbers])
    body = list(chain(head[at + 1 :], records))
    _check_shape(sheet, head[at][1], columns, body)
    lines = [line for line, _ in body]

    def column(name: str) -> list[object]:
        position = columns[name]
        return [cells[position] if position < len(cells) else None for _, cells in body]

    numeric = [name for name in columns if name in numbers]
    cells = [cell for name in numeric for cell in column(name)]
    typed, marked = np.zeros((2, len(cells)), bool)
    for k, cell in enumerate(cells if percent else ()):
        if number := without_percent(cell):
            cells[k], typed[k] = number, True
        marked[k] = typed[k] or isinstance(cell, Percent)
    values = parse_numbers(
        cells,
        lambda k: f"{sheet.place(lines[k % len(lines)])}, column '{numeric[k // len(lines)]}'",
        sheet.separator,
        blank=blank,
    )
    values[typed] /= 100
    return Rows(
        {name: _cleaned(column(name)) for name in columns if name not in numbers},
        dict(zip(numeric, values.reshape(len(numeric), len(lines)), strict=True)),
        lines,
        Sheet(sheet.name, (), sheet.separator, sheet.notes),
        dict(zip(numeric, marked.reshape(len(numeric), len(lines)), strict=True)),
    )


def _parse_regular(text: str, sheet: Sheet, labels: Sequence[str], numbers: Sequence[str]) -> Rows | None:
    """A large file as a program writes it, in a fraction of the time and memory. None for any other."""
    names = text[: text.find("\n")].split(",")
    if '"' in text or len(set(names)) < len(names) or not set(names) <= {*labels, *numbers}:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about empty lines, which the count below catches
            table = np.loadtxt(
                lines_of(text),
                dtype=[(name, float if name in numbers else object) for name in names],
                converters={k: sys.intern for k, name in enumerate(names) if name not in numbers},
                delimiter=",",
                comments=None,
                skiprows=1,
                ndmin=1,
            )
    except ValueError:
        return None
    values = {name: table[name].copy() for name in names if name in numbers}
    regular = len(table) == text.count("\n") - text.endswith("\n")
    if not (values and regular and all(np.isfinite(column).all() for column in values.values())):
        return None
    texts = {name: _cleaned(table[name].tolist()) for name in names if name not in numbers}
    marked = {name: np.zeros(len(table), bool) for name in values}
    return Rows(texts, values, range(2, len(table) + 2), Sheet(sheet.name, (), ",", sheet.notes), marked)


def workbook_at(path: str | os.PathLike[str]) -> bool:
    return Path(path).is_file() and is_workbook(Path(path))


def text_of(path: str | os.PathLike[str]) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and any notes on how it was decoded."""
    raw = read_bytes(path)
    if raw.startswith(b"PK\3\4"):  # WITS and WIOD deliver their files zipped
        refuse_binary(raw, path)
        refuse_foreign_members(zip_members(raw, str(path), depth=0))
    return decode(raw, path)


def read_rows(
    path: str | os.PathLike[str],
    *,
    labels: Sequence[str],
    numbers: Sequence[str],
    blank: float | None = None,
    percent: bool = False,
) -> Rows:
    """Read a delimited text file, or a workbook with one sheet.

    `labels` and `numbers` are the columns allowed; none is required. An empty label is "". An empty
    number is an error unless `blank` gives its value. With `percent`, a cell such as `25%` is 0.25.
    """
    if workbook_at(path):
        sheets = read_workbook(Path(path), percent=percent)
        with naming_foreign(path, lambda: "\n".join(map(opening, sheets.values()))):
            if len(sheets) != 1:
                raise InputError(f"{path}: has {len(sheets)} sheets with content. Keep exactly one.")
            return parse_rows(*sheets.values(), labels=labels, numbers=numbers, blank=blank, percent=percent)
    text, notes = text_of(path)
    separator = find_separator(text, lambda cells: _matches(cells, [*labels, *numbers]))
    sheet = Sheet(str(path), split(text, separator, str(path)), separator, notes)
    rows = _parse_regular(text, sheet, labels, numbers) if len(text) > _LARGE else None
    with naming_foreign(path, lambda: text):
        return rows or parse_rows(sheet, labels=labels, numbers=numbers, blank=blank, percent=percent)


def sheets_from(
    source: Any, what: str, score: Callable[[Sequence[str]], int], percent: bool = False
) -> list[Sheet]:
    """The grids in a file or a frame whose columns are not known beforehand. `score` rates a header."""
    if not isinstance(source, str | os.PathLike):
        return [from_frame(what, source)]
    path = Path(source).expanduser()
    if workbook_at(path):
        return list(read_workbook(path, percent=percent).values())
    text, notes = text_of(path)
    separator = find_separator(text, score)
    return [Sheet(str(path), split(text, separator, str(path)), separator, notes)]


def rows_from(
    source: Any, what: str, *, labels: Sequence[str], numbers: Sequence[str], percent: bool = False
) -> Rows:
    """Read a path or a pandas frame; `what` names a frame in messages."""
    if isinstance(source, str | os.PathLike):
        return read_rows(os.path.expanduser(source), labels=labels, numbers=numbers, percent=percent)
    return parse_rows(from_frame(what, source), labels=labels, numbers=numbers, percent=percent)
