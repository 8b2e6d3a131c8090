"""Arrays that carry labels: a pandas Series or frame, or an xarray array. They are read by those labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import as_numbers
from ..data.formats.tables.flows import is_in_memory
from ..data.formats.tables.sides import column_role
from ..errors import InputError
from .labels import ModelLabels
from .selector import KEYS, find_axis, locate


class Dimension(NamedTuple):
    """One axis of a user's array."""

    name: str | None
    labels: tuple[str, ...] | None
    numbered: bool = False  # its labels are whole numbers, which may be no more than the rows of a frame


class Labelled(NamedTuple):
    """What an array says about its axes."""

    dimensions: tuple[Dimension, ...]
    gaps: bytes = b""  # a byte for each cell, 1 where an index of several levels has no entry


def _dimension(name: Any, index: Any) -> Dimension:
    labels = None if index is None else tuple(str(label).strip() for label in index)
    return Dimension(
        None if name is None else str(name), labels, index is not None and index.dtype.kind in "iu"
    )


def _from_pandas(value: Any, what: str, infinite: bool) -> tuple[np.ndarray, Labelled]:
    if value.ndim == 2 and value.shape[1] == 1 and value.columns.name is None:  # one column of values
        value = value.iloc[:, 0]
    sides = [value.index, value.columns] if value.ndim == 2 else [value.index]
    numbers = as_numbers(value.to_numpy(), what, infinite)
    if all(side.nlevels == 1 for side in sides):
        return numbers, Labelled(tuple(_dimension(side.name, side) for side in sides))
    levels = [
        (at, side.get_level_values(level)) for at, side in enumerate(sides) for level in range(side.nlevels)
    ]
    places, dimensions = [], []
    for at, level in levels:
        codes, labels = level.factorize()
        places.append(codes[:, None] if at == 0 and numbers.ndim == 2 else codes)
        dimensions.append(_dimension(level.name, labels))
    if any(side.has_duplicates for side in sides):
        raise InputError(f"{what}: its index lists an entry twice. Keep one value for each.")
    shape = [len(dimension.labels or ()) for dimension in dimensions]
    array, gaps = np.zeros(shape), np.ones(shape, bool)
    array[tuple(places)], gaps[tuple(places)] = numbers, False
    return array, Labelled(tuple(dimensions), gaps.tobytes())


def numbers_and_labels(value: Any, what: str, infinite: bool = False) -> tuple[Any, Labelled | None]:
    """The numbers of any value, and its labels if it has some."""
    if not is_in_memory(value) or not getattr(value, "ndim", 0):
        return as_numbers(value, what, infinite), None
    if hasattr(value, "dims"):
        dimensions = tuple(_dimension(name, value.indexes.get(name)) for name in value.dims)
        return as_numbers(value.values, what, infinite), Labelled(dimensions)
    if hasattr(value, "index"):
        return _from_pandas(value, what, infinite)
    return as_numbers(value, what, infinite), None


def _candidates(dimension: Dimension, axes: Sequence[str], labels: ModelLabels, what: str) -> list[str]:
    """The axes that a dimension may be: by its name if that is known, or else by its labels."""
    name = (dimension.name or "").strip().lower()
    if key := name if name in (*KEYS, *axes) else column_role(name):
        return [find_axis(key, axes, what)]
    given = {label.casefold() for label in dimension.labels or ()}
    known = {axis: {label.casefold() for label in labels.along(axis)} for axis in axes}
    if (whole := [axis for axis in axes if given == known[axis]]) or dimension.numbered or not given:
        return whole
    sets = {name.casefold() for name, _ in labels.sets}
    shared = {axis: len(given & (known[axis] | sets)) for axis in axes}
    if not any(shared.values()):
        raise InputError(
            f"{what}: '{next(iter(dimension.labels or ()))}' is no label of its axes "
            f"({', '.join(axes) or 'none'}). Use the data's labels, or give plain numbers in the data's "
            "order."
        )
    return [axis for axis in axes if shared[axis] == max(shared.values())]


def _axes_of(
    values: np.ndarray, given: Labelled, axes: Sequence[str], labels: ModelLabels, what: str
) -> list[str] | None:
    """The axis of each dimension; None if the array has no labels after all."""
    options = [_candidates(dimension, axes, labels, what) for dimension in given.dimensions]
    if not any(options):
        return None
    first, *rest = given.dimensions
    if rest == [first] and len(options[0]) == 2 and np.array_equal(values, values.T):
        return options[0]  # a symmetric matrix reads the same both ways
    certain = [each[0] for each in options if len(each) == 1]
    options = [each if len(each) == 1 else [axis for axis in each if axis not in certain] for each in options]
    for number, each in enumerate(options, 1):
        if len(each) != 1 or options.count(each) > 1:
            could = (
                f"could be the {' or the '.join(each)}"
                if len(each) > 1
                else "is none of its axes, or repeats one"
            )
            raise InputError(
                f"{what}: axis {number} of the array {could}. Name each of the array's axes, from: "
                f"{', '.join(axes)}. In pandas, that is rename_axis(index=..., columns=...)."
            )
    return [each[0] for each in options]


def aligned(
    values: np.ndarray, given: Labelled, axes: Sequence[str], labels: ModelLabels, what: str
) -> tuple[np.ndarray, np.ndarray] | None:
    """The values along `axes`, in the model's order, and which entries the array gives.

    An axis that the array lacks has length 1. None if the array has no labels after all.
    """
    if (own := _axes_of(values, given, axes, labels, what)) is None:
        return None
    is_given = (
        ~np.frombuffer(given.gaps, bool).reshape(values.shape) if given.gaps else np.ones(values.shape, bool)
    )
    for at, (axis, dimension) in enumerate(zip(own, given.dimensions, strict=True)):
        known = labels.along(axis)
        if dimension.labels is None and values.shape[at] != len(known):
            raise InputError(
                f"{what}: the array has {values.shape[at]} values along {axis}, and the model {len(known)}. "
                "Give it labels."
            )
        rows = np.full(len(known), -1)
        for row, label in enumerate(dimension.labels or known):
            if (rows[places := locate([label], axis, labels, what)] >= 0).any():
                raise InputError(f"{what}: the {axis} '{label}' is given twice. Keep one value for it.")
            rows[places] = row
        listed = (rows >= 0).reshape([-1 if other == at else 1 for other in range(values.ndim)])
        values, is_given = values.take(rows, at), is_given.take(rows, at) & listed
    order = [own.index(axis) for axis in axes if axis in own]
    shape = [len(labels.along(axis)) if axis in own else 1 for axis in axes]
    return values.transpose(order).reshape(shape), is_given.transpose(order).reshape(shape)


def as_mapping(value: Any) -> Any:
    """A Series, or an xarray array with one axis, as a dict by its labels. Anything else stays as it is."""
    if not is_in_memory(value) or getattr(value, "ndim", 0) != 1:
        return value
    return {
        str(label): item for label, item in (value.to_series() if hasattr(value, "dims") else value).items()
    }
