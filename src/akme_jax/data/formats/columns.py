"""Long tables whose columns go by many names, and which may have millions of rows.

A column is kept as its distinct cells, so that each is read only once.
"""

import io
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .cells import clean, fold, parse_numbers
from .sheets import Record, Sheet, find_separator, split
from .text import sheets_from, text_of, workbook_at

_LARGE = 200_000  # characters, from which pandas' parser is worth its import


class Column(NamedTuple):
    heading: str
    cells: Sequence[object]  # the distinct ones
    at: np.ndarray  # by row, the position of its cell among those

    def read(self, meaning: Callable[[object], object], dtype: type = object) -> np.ndarray:
        """By row, what its cell means."""
        return np.array([*map(meaning, self.cells)], dtype)[self.at]

    def text(self, row: int | np.integer) -> str:
        return clean(self.cells[self.at[row]])


@dataclass(frozen=True)
class Columns:
    sheet: Sheet
    header_line: int
    columns: tuple[Column, ...]
    lines: np.ndarray  # by row

    def place(self, row: int | np.integer) -> str:
        return self.sheet.place(int(self.lines[row]))

    def find(self, spellings: str) -> Column | None:
        """The column whose plain heading fits the earliest of some patterns, which spaces set apart."""
        patterns = spellings.split()
        return next((each for one in patterns for each in self.columns if _fits(one, each.heading)), None)

    def only(self, rows: np.ndarray) -> "Columns":
        def cut(column: Column) -> Column:
            used, at = np.unique(column.at[rows], return_inverse=True)
            return Column(column.heading, [column.cells[each] for each in used], at)

        if rows.all():
            return self
        return replace(self, columns=tuple(map(cut, self.columns)), lines=self.lines[rows])

    def numbers(self, column: Column, blank: float | None = None) -> np.ndarray:
        def place(cell: int) -> str:
            return f"{self.place(np.argmax(column.at == cell))}, column '{column.heading}'"

        return parse_numbers(column.cells, place, self.sheet.separator, blank=blank, grouped=True)[column.at]

    def refuse(self, wrong: np.ndarray, column: Column, complaint: str) -> None:
        """Refuse the first row that is `wrong`, and show its cell."""
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{self.place(row)}: {column.heading} is '{column.text(row)[:40]}'. {complaint}")


def plain(heading: object) -> str:
    """A heading in small letters and digits alone."""
    return re.sub(r"[\W_]", "", fold(heading))


def _fits(pattern: str, heading: object) -> bool:
    return bool(re.fullmatch(pattern, plain(heading)))


def _distinct(cells: Sequence[object]) -> tuple[list[object], np.ndarray]:
    seen: dict[object, int] = {}
    at = np.fromiter((seen.setdefault(cell, len(seen)) for cell in cells), np.intp, len(cells))
    return list(seen), at


def _cell_by_cell(sheet: Sheet, header: Sequence[object], body: list[Record]) -> tuple[list, np.ndarray]:
    named = [at for at, cell in enumerate(header) if clean(cell)]
    for line, cells in body:
        if len(cells) > named[-1] + 1 and any(map(clean, cells[named[-1] + 1 :])):
            raise InputError(
                f"{sheet.place(line)}: has more cells than the header has names. A number or a name that "
                "holds a comma needs quotes."
            )
        if sheet.separator and len(cells) <= named[-1]:
            raise InputError(
                f"{sheet.place(line)}: has {len(cells)} of the header's {named[-1] + 1} cells. Complete the "
                "row, or remove it if it is a comment."
            )
    columns = [[cells[at] if at < len(cells) else None for _, cells in body] for at in range(len(header))]
    return list(map(_distinct, columns)), np.array([line for line, _ in body], int)


def _all_at_once(text: str, separator: str, header: Record) -> tuple[list, np.ndarray] | None:
    """A file with one whole row on each line, in a tenth of the time. None for any other."""
    import pandas as pd

    line, width = header[0], len(header[1])
    options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False, "skipinitialspace": True}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            frame = pd.read_csv(io.BytesIO(text.encode()), sep=separator, skiprows=line, **options)
    except (ValueError, Warning):
        return None
    rows = text.rstrip("\n").count("\n") + 1 - line
    if frame.shape != (rows, width) or text.count(separator) < rows * (width - 1):
        return None
    found = [pd.factorize(frame.pop(at).to_numpy())[::-1] for at in range(width)]
    return [(cells.tolist(), at) for cells, at in found], np.arange(line + 1, line + 1 + rows)


def read_columns(source: Any, what: str, spellings: Mapping[str, str]) -> Columns:
    """A file or a frame. Its header is the row with most of the columns that `spellings` has patterns for."""

    def score(cells: Sequence[object]) -> int:
        headings = list(map(plain, cells[:500]))
        patterns = (re.compile(each.replace(" ", "|")) for each in spellings.values())
        return sum(any(map(pattern.fullmatch, headings)) for pattern in patterns)

    text = ""
    if hasattr(source, "__fspath__") or isinstance(source, str):
        source = os.path.expanduser(source)
        text, notes = ("", ()) if workbook_at(source) else text_of(source)
    if text:
        separator = find_separator(text, score)
        sheets = [Sheet(str(source), split(text, separator, str(source)), separator, notes)]
    else:
        sheets = sheets_from(source, what, score, percent=True)
    heads = [(sheet, rest, list(islice(rest, 50))) for sheet in sheets for rest in [iter(sheet.records)]]
    scores = [max((score(cells) for _, cells in head), default=0) for *_, head in heads]
    name = sheets[0].name if len(sheets) == 1 else source
    if not any(scores):
        raise InputError(f"{name}: has no header that can be read. Its columns are: {', '.join(spellings)}.")
    if scores.count(max(scores)) > 1:
        raise InputError(f"{name}: has such tables on {scores.count(max(scores))} sheets. Keep exactly one.")
    sheet, rest, head = heads[scores.index(max(scores))]
    at = max(range(len(head)), key=lambda row: score(head[row][1]))
    line, header = head[at]
    found = _all_at_once(text, sheet.separator, head[at]) if len(text) > _LARGE else None
    cells, lines = found or _cell_by_cell(sheet, header, [*head[at + 1 :], *rest])
    if not len(lines):
        raise InputError(f"{sheet.name}: has only a header. Add the rows below it.")
    columns = [Column(clean(heading), *own) for heading, own in zip(header, cells, strict=True)]
    columns = [each for each in columns if each.heading and each.heading != "Unnamed: 0"]
    headings = [each.heading.casefold() for each in columns]
    for each in (each for each in columns if headings.count(each.heading.casefold()) > 1):
        raise InputError(f"{sheet.place(line)}: the column '{each.heading}' appears twice. Remove one.")
    return Columns(replace(sheet, records=()), line, tuple(columns), lines)
