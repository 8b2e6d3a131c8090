"""Between labelled arrays and tables in long form, which have a row for each cell."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError, suggest
from ...ledger import Labelled
from ..cells import protect
from ..sheets import Sheet, from_frame
from ..text import Rows, parse_rows, read_rows


class Layout(NamedTuple):
    keys: tuple[str, ...]
    values: tuple[str, ...]
    blank: float | None = None


def read_table(name: str, entry: object, layout: Layout, may_be_empty: Sequence[str] = ()) -> Rows:
    """The rows of a file, a sheet or a frame."""
    keys, values, blank = layout
    if isinstance(entry, Path):
        rows = read_rows(entry, labels=keys, numbers=values, blank=blank)
    else:
        sheet = entry if isinstance(entry, Sheet) else from_frame(f"frame '{name}'", entry)
        rows = parse_rows(sheet, labels=keys, numbers=values, blank=blank)
    refuse_empty_labels(rows, not isinstance(entry, Path | Sheet), may_be_empty)
    return rows


def refuse_empty_labels(rows: Rows, framed: bool, may_be_empty: Sequence[str] = ()) -> None:
    for column, cells in rows.labels.items():
        if column not in may_be_empty and "" in cells:
            hint = " (pandas reads NA as empty unless keep_default_na=False)" if framed else ""
            raise InputError(
                f"{rows.place(cells.index(''))}: the {column} is empty{hint}. "
                "Give every row its labels, and remove totals."
            )


def positions(rows: Rows, column: str, known: Sequence[str]) -> np.ndarray:
    """Where each label of a column is among the known ones."""
    index = {label.casefold(): k for k, label in enumerate(known)}
    cells = rows.labels[column]
    found = {}
    for cell in dict.fromkeys(cells):
        if cell.casefold() not in index:
            raise InputError(
                f"{rows.place(cells.index(cell))}: unknown {column} '{cell}'. {suggest(cell, known)}"
            )
        found[cell] = index[cell.casefold()]
    return np.fromiter(map(found.__getitem__, cells), np.intp, len(cells))


def scatter(rows: Rows, keys: Sequence[str], labels: Labelled, fill: float = 0.0) -> dict[str, np.ndarray]:
    """One array for each column of numbers. A key that the table lacks gives an axis of length 1."""
    shape = tuple(len(labels.along(key)) if key in rows.labels else 1 for key in keys)
    flat = np.zeros(len(rows.lines), np.intp)
    for key, size in zip(keys, shape, strict=True):
        if key in rows.labels:
            flat = flat * size + positions(rows, key, labels.along(key))
    order = np.argsort(flat, kind="stable")
    repeats = np.flatnonzero(np.diff(flat[order]) == 0)
    if repeats.size:
        at = repeats[np.argmin(order[repeats + 1])]
        first, second = int(order[at]), int(order[at + 1])
        cell = ", ".join(f"{key} {cells[second]}" for key, cells in rows.labels.items())
        raise InputError(
            f"{rows.place(second)}: duplicate of {'line' if rows.sheet.separator else 'row'} "
            f"{rows.lines[first]} ({cell}). Remove one, or add them up."
        )
    arrays = {}
    for column, values in rows.numbers.items():
        arrays[column] = np.full(shape, fill) if fill else np.zeros(shape)
        arrays[column].reshape(-1)[flat] = values
    return arrays


class Grid(NamedTuple):
    """Arrays to write, of which the cells `listed` get a row. An axis whose key is empty gets no column."""

    labels: Labelled
    keys: tuple[str, ...]
    columns: dict[str, np.ndarray]
    listed: np.ndarray

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.listed))

    def rows(self, *, for_text: bool) -> Iterator[Sequence[object]]:
        names = {
            axis: np.array([protect(x) if for_text else x for x in self.labels.along(key)], object)
            for axis, key in enumerate(self.keys)
            if key
        }
        yield [*filter(None, self.keys), *self.columns]
        cells = np.flatnonzero(self.listed)
        for start in range(0, len(cells), 50_000):
            at = np.unravel_index(cells[start : start + 50_000], self.listed.shape)
            numbers = (np.where(np.isnan(v[at]), None, v[at]).tolist() for v in self.columns.values())  # type: ignore[call-overload]
            yield from zip(
                *(along[at[axis]].tolist() for axis, along in names.items()), *numbers, strict=True
            )


class Listing(NamedTuple):
    """A short table to write, given by its rows."""

    header: Sequence[str]
    body: Sequence[Sequence[object]]

    @property
    def size(self) -> int:
        return len(self.body)

    def rows(self, *, for_text: bool) -> Iterator[Sequence[object]]:
        yield self.header
        for row in self.body:
            yield [protect(cell) if for_text and isinstance(cell, str) else cell for cell in row]
