"""Shocks, and the array edits that they come down to."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.benchmark import Labels
from ..data.formats.text import read_rows
from ..errors import InputError, suggest
from .arrays import as_numbers, namespace
from .fields import AXES, LINK, Policy, Structure
from .selector import KEYS, Select, field_mask, find_axis, positions
from .settings import fit

OPERATIONS = ("to", "add", "scale")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Shock:
    """A change in policy or circumstances: `Shock("tariff", good="i02", source="r01", to=0.0)`.

    Give exactly one of `to`, `add`, `scale` and `file`. Rates are fractions, and a size is a number or an
    array that broadcasts to the axes of its kind. A `name` lets sweeps and
    derivatives refer to the shock's size.
    """

    select: Select
    operation: str
    value: Any
    file: str | None
    name: str | None

    def __init__(
        self,
        kind: str,
        *,
        to: Any = None,
        add: Any = None,
        scale: Any = None,
        file: str | os.PathLike[str] | None = None,
        name: str | None = None,
        intra_regional: bool = False,
        **selector: Any,
    ) -> None:
        if str(kind).strip().lower() not in Policy._fields:
            raise InputError(f"Unknown shock kind {kind!r}. {suggest(kind, Policy._fields)}")
        kind = kind.strip().lower()
        select = Select(kind, intra_regional=intra_regional, **selector)
        sizes = {"to": to, "add": add, "scale": scale, "file": file}
        given = [key for key, size in sizes.items() if size is not None]
        if len(given) != 1:
            raise InputError(
                f"{kind}: give exactly one of `to`, `add`, `scale` and `file`; "
                f"found {' and '.join(given) or 'none'}."
            )
        if name in AXES:
            raise InputError(f"{kind}: the name '{name}' belongs to a parameter or rate. Choose another.")
        # The size of a file shock is the fraction of it that is applied.
        value = as_numbers(1.0 if file is not None else sizes[given[0]], f"{kind} `{given[0]}`")
        path = None if file is None else os.fspath(file)
        self.__dict__.update(select=select, operation=given[0], value=value, file=path, name=name)

    @property
    def kind(self) -> str:
        return self.select.name

    def __repr__(self) -> str:
        size = (
            f"from {os.path.basename(self.file)}"
            if self.file
            else f"{self.operation} {'an array' if np.ndim(self.value) else self.value}"
        )
        return f"{self.name + ': ' if self.name else ''}{self.select} {size}"


class Edit(NamedTuple):
    """One change to the masked entries of a parameter or policy array."""

    field: str
    operation: str
    mask: Any
    size: Any
    table: Any = None  # a file's values; `size` is then the fraction applied

    def __call__(self, level: Any) -> Any:
        value = self.size if self.table is None else self.table
        new = value if self.operation == "to" else level + value if self.operation == "add" else level * value
        if self.table is not None:
            new = (1 - self.size) * level + self.size * new
        return namespace(self.mask, new, level).where(self.mask, new, level)


def as_shocks(shocks: Shock | Iterable[Shock] | None) -> tuple[Shock, ...]:
    listed = tuple(shocks) if isinstance(shocks, Iterable) else () if shocks is None else (shocks,)
    if not all(isinstance(shock, Shock) for shock in listed):
        raise InputError('Shocks are `akme.Shock` objects, as in [akme.Shock("tariff", to=0.1)].')
    names = [shock.name for shock in listed if shock.name is not None]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two shocks are named '{name}'. Give each its own name.")
    return listed


def as_edit(shock: Shock, structure: Structure, labels: Labels) -> Edit:
    mask = field_mask(shock.select, structure, labels)
    if shock.file is None:
        size = fit(shock.kind, shock.value, structure) if np.ndim(shock.value) else shock.value
        return Edit(shock.kind, shock.operation, mask, size)
    operation, table, listed = _read_file(shock.file, shock.kind, structure, labels)
    if not (mask & listed).any():
        own = " Links from a region to itself need intra_regional = true." if AXES[shock.kind] == LINK else ""
        raise InputError(f"{shock.file}: no row falls within {shock.select}, so it selects nothing.{own}")
    return Edit(shock.kind, operation, mask & listed, shock.value, table)


def _read_file(
    path: str, kind: str, structure: Structure, labels: Labels
) -> tuple[str, np.ndarray, np.ndarray]:
    rows = read_rows(path, labels=KEYS, numbers=OPERATIONS)
    if len(rows.numbers) != 1:
        raise InputError(f"{path}: needs exactly one of the columns `to`, `add` and `scale`.")
    ((operation, values),) = rows.numbers.items()
    axes = {key: find_axis(key, structure.axes(kind), f"{path}: {kind}") for key in rows.labels}
    if len(set(axes.values())) < len(axes):
        raise InputError(f"{path}: two columns name the same axis of {kind}. Drop one.")
    known = {key: {label: i for i, label in enumerate(labels.along(axis))} for key, axis in axes.items()}
    table = np.zeros(structure.shape(kind))
    line_of = np.zeros(table.shape, dtype=int)
    for row, line in enumerate(rows.lines):
        index: dict[str, Any] = dict.fromkeys(AXES[kind], slice(None))
        for key, axis in axes.items():
            label = rows.labels[key][row]
            if label in known[key]:
                index[axis] = known[key][label]
            elif label:
                (index[axis],) = positions([label], labels.along(axis), axis, f"{path}, line {line}")
        entries = tuple(index.values())
        if earlier := line_of[entries].max():
            raise InputError(f"{path}, line {line}: repeats an entry of line {earlier}. Keep one of them.")
        table[entries], line_of[entries] = values[row], line
    return operation, table, line_of > 0
