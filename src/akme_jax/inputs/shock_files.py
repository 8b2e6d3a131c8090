"""Files of shocks: tables of sizes, and the `Shock` statements of a GEMPACK command file."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..blocks.lines import NO_LINES
from ..core.edits import MIXED, OPERATIONS, apply
from ..core.structure import Structure
from ..data.formats.decoding import read_bytes
from ..data.formats.gtap.files import is_command_file, other_files, sized_from
from ..data.formats.text import read_rows
from ..errors import InputError
from ..notes import as_notes
from .command_files import commands_for, laid_out, targets_of
from .dates import Date, rows_by_date
from .labels import ModelLabels
from .schedules import Entry, Schedule, read_schedule
from .selector import KEYS, find_axis, locate
from .targets import Target

_TABLES = (".csv", ".gz", ".xlsx")


class Step(NamedTuple):
    """The rows of a file that start at one date."""

    date: Date
    table: np.ndarray
    is_set: np.ndarray


class ShockFile(NamedTuple):
    """One kind of shock from a file, in the shape of its field."""

    operation: str
    table: np.ndarray  # as fractions
    lines: np.ndarray  # the line that sets each entry, or 0
    unmarked: np.ndarray  # the sizes that nothing marks as percentages or as fractions
    blanks: tuple[tuple[int, str], ...] = ()  # the line and the axis of each label left empty
    marked_percent: bool = False
    own_links: bool = False  # the format itself includes a region's trade with itself
    other_kinds: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    targets: tuple[Target, ...] = ()  # where a command file's closure is not the standard one
    steps: tuple[Step, ...] = ()  # in the order of time, if its rows have dates; `table` then has the last
    by_country: np.ndarray | None = None  # by tariff line, for a schedule: whether its row names the exporter
    entries: tuple[Entry, ...] = ()  # the rows of a short schedule

    @property
    def by_line(self) -> bool:
        """Whether it is a schedule, whose arrays are by (tariff line, 1)."""
        return self.by_country is not None

    def in_effect(self, done: Callable[[Date], float]) -> np.ndarray:
        """The slopes and intercepts that apply the steps in order, each as far as it is `done`."""
        slope, intercept = np.ones(self.table.shape), np.zeros(self.table.shape)
        for date, table, is_set in self.steps:
            if part := done(date):
                at_zero = apply(self.operation, 0.0, table)
                factor = 1 + part * is_set * (apply(self.operation, 1.0, table) - at_zero - 1)
                slope, intercept = factor * slope, factor * intercept + part * is_set * at_zero
        return np.stack([slope, intercept])


def read_shock_file(
    path: str, kind: str, percent: bool, structure: Structure, labels: ModelLabels
) -> ShockFile:
    # Only the sizes of the axes matter, so a study's changes to the structure find the same entry.
    plain = dataclasses.replace(
        structure, swaps=(), followers=(), trade=("armington",) * len(structure.trade)
    )
    sizes = sized_from(path) if Path(path).suffix.lower() not in _TABLES and is_command_file(path) else ()
    content = hashlib.sha256(b"".join(map(read_bytes, (path, *sizes)))).digest()
    return _parsed(path, content, kind, percent, plain, labels.with_targets(()))


@functools.lru_cache(maxsize=8)
def _parsed(
    path: str, content: bytes, kind: str, percent: bool, structure: Structure, labels: ModelLabels
) -> ShockFile:
    """Kept by content, since one study applies its shocks several times."""
    if not is_command_file(path):
        if kind == "tariff" and labels.products and (schedule := read_schedule(path, percent, labels)):
            return _of_a_schedule(schedule, Path(path).name)
        return _table(
            path,
            percent,
            _Grid(kind, structure.stored_axes(kind), structure.shape(kind), structure.axes(kind), labels),
        )
    if percent:
        raise InputError(f"{path}: a command file states its own units. Leave `percent` out.")
    return _commands(path, kind, structure, labels)


class _Grid(NamedTuple):
    kind: str
    stored: tuple[str, ...]
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    labels: ModelLabels

    def entries(self, picked: dict[str, Any]) -> tuple:
        """An index from a position, or a list of them, on some axes."""
        if all(isinstance(at, int) for at in picked.values()):
            return tuple(picked.get(axis, slice(None)) for axis in self.stored)
        pairs = zip(self.stored, self.shape, strict=True)
        return np.ix_(*(np.atleast_1d(picked.get(axis, np.arange(size))) for axis, size in pairs))


def _in_steps(
    operation: str, dated: Mapping[Date, tuple[np.ndarray, np.ndarray]], unmarked: np.ndarray
) -> ShockFile:
    """From the sizes that start at each date, and the lines of the file that set those."""
    table, lines = next(iter(dated.values()))
    for sizes, set_by in dated.values():
        table, lines = np.where(set_by, sizes, table), np.where(set_by, set_by, lines)
    steps = tuple(Step(date, sizes, set_by > 0) for date, (sizes, set_by) in dated.items())
    return ShockFile(operation, table, lines, unmarked, steps=steps * any(date.is_given for date in dated))


def _of_a_schedule(found: Schedule, name: str) -> ShockFile:
    dated = {date: (rows.sizes[:, None], rows.set_by[:, None]) for date, rows in found.dated.items()}
    return _in_steps(found.operation, dated, found.unmarked)._replace(
        marked_percent=found.is_marked,
        entries=found.entries,
        notes=tuple(note.replace_fields(text=f"{name}: {note.text}") for note in as_notes(found.notes)),
        by_country=np.any([rows.by_country for rows in found.dated.values()], axis=0),
    )


def _table(path: str, percent: bool, grid: _Grid) -> ShockFile:
    rows = read_rows(path, labels=(*KEYS, *Date._fields, "product"), numbers=OPERATIONS, percent=True)
    if "product" in rows.labels:
        raise InputError(f"{path}: {no_products(grid.kind, grid.labels)}")
    texts = {key: rows.labels.pop(key) for key in Date._fields if key in rows.labels}
    dates = rows_by_date(texts, rows.sheet.name, rows.place)
    if len(rows.numbers) != 1:
        raise InputError(f"{path}: needs exactly one of the columns `to`, `add`, `scale` and `scale_power`.")
    if not rows.lines:
        raise InputError(f"{path}: has a header but no rows, so it selects nothing. Add the shocks.")
    ((operation, values),) = rows.numbers.items()
    marked = rows.in_percent[operation]
    values = np.where(marked | (not percent), values, values / 100)
    axes = {key: find_axis(key, grid.axes, f"{path}: {grid.kind}") for key in rows.labels}
    if len(set(axes.values())) < len(axes):
        raise InputError(f"{path}: two columns name the same axis of {grid.kind}. Drop one.")
    known = {key: {label: i for i, label in enumerate(grid.labels.along(axis))} for key, axis in axes.items()}
    blanks: list[tuple[int, str]] = []

    def laid(own: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
        """The sizes of some rows, and the line that sets each entry."""
        table, lines = np.zeros(grid.shape), np.zeros(grid.shape, dtype=int)
        for row in own:
            line, picked = rows.lines[row], dict[str, object]()
            for key, axis in axes.items():
                label = rows.labels[key][row]
                if label in known[key]:
                    picked[axis] = known[key][label]
                elif label:
                    picked[axis] = locate([label], axis, grid.labels, f"{path}, line {line}")
                else:
                    blanks.append((line, axis))
            entries = grid.entries(picked)
            if earlier := lines[entries].max():
                raise InputError(
                    f"{path}, line {line}: repeats an entry of line {earlier}. Keep one of them."
                )
            table[entries], lines[entries] = values[row], line
        return table, lines

    dated = {date: laid(own) for date, own in dates.items()} or {Date(): laid(range(len(rows.lines)))}
    found = _in_steps(operation, dated, values[~marked & (not percent)])
    return found._replace(blanks=tuple(blanks), marked_percent=bool(marked.any()), notes=rows.sheet.notes)


def no_products(kind: str, labels: ModelLabels) -> str:
    """Why a shock cannot select by product."""
    if kind != "tariff":
        return f"only a tariff can differ by product, and this is {kind}. Select by `good` instead."
    return (
        f"a tariff by product {'cannot differ by agent. Drop that column.' if labels.products else NO_LINES}"
    )


def _commands(path: str, kind: str, structure: Structure, labels: ModelLabels) -> ShockFile:
    commands, shape = commands_for(path, structure, labels), structure.shape(kind)
    table, lines = np.stack([np.ones(shape), np.zeros(shape)]), np.zeros(shape, dtype=int)
    for statement in (each for each in commands.statements if each.kind == kind):
        place = f"{path}, line {statement.line}"
        if statement.operation not in OPERATIONS:
            raise InputError(
                f"{place}: this changes one of version 6's subsidies, on another base than the tax here. "
                "Name the file as `commands`, or use target%."
            )
        cells, sizes = laid_out(statement, structure, labels, place)
        intercept = apply(statement.operation, 0.0, sizes)
        slope = apply(statement.operation, 1.0, sizes) - intercept
        table[0, ...][cells] *= slope
        table[1, ...][cells] = slope * table[1, ...][cells] + intercept
        lines[cells] = statement.line
    others = tuple(dict.fromkeys(each.kind for each in commands.statements if each.kind != kind))
    if not lines.any():
        raise InputError(
            f"{path}: has no Shock statement of the kind {kind}. "
            + (f"Its kinds are: {', '.join(others)}." if others else "Check that it is the right file.")
        )
    # Where the data lists home sales apart, a region's link to itself is trade, as it is to GEMPACK.
    found = ShockFile(MIXED, table, lines, np.zeros(0), own_links=structure.domestic, other_kinds=others)
    notes = (*commands.notes, *other_files(path, labels.gtap_files))
    return found._replace(notes=notes, targets=targets_of(commands, structure))
