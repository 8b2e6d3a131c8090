"""A selection split into separate inputs, such as one tariff for each good and source."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.benchmark import Labels
from ..errors import InputError, suggest
from .arrays import namespace
from .fields import AXES, Structure
from .selector import KEYS, Select, field_mask, find_axis


class Entries(NamedTuple):
    """Groups of a field's entries. Each group moves as one."""

    axes: tuple[str, ...]  # that tell the groups apart
    kept: Any  # which groups hold a selected entry, with length 1 along the field's other axes
    order: Any  # each group's place in the flat list of inputs

    def spread(self, inputs: Any) -> Any:
        """One number for each group, as an array that broadcasts against the field."""
        return namespace(inputs, self.order).take(inputs, self.order)

    def describe(self, field: str, labels: Labels) -> list[dict[str, str]]:
        positions = np.argwhere(self.kept)
        return [
            {axis: labels.along(axis)[at[AXES[field].index(axis)]] for axis in self.axes} for at in positions
        ]


def split_axes(field: str, by: Sequence[str], structure: Structure) -> tuple[str, ...]:
    """The axes of a field among `by`. A named shock has none."""
    axes = structure.axes(field) if field in AXES else ()
    found = set(axes) if "all" in by else set()
    for key in by:
        if key not in (*KEYS, "all"):
            raise InputError(f"by: unknown axis '{key}'. {suggest(key, (*KEYS, 'all'))}")
        try:
            found.add(find_axis(key, axes, field))
        except InputError:
            continue
    return tuple(axis for axis in axes if axis in found)


def split(
    select: Select, by: Sequence[str], structure: Structure, labels: Labels, within: Any = True
) -> Entries:
    axes = split_axes(select.name, by, structure)
    if select.name not in AXES:
        return Entries((), np.array(True), np.array(0))
    others = tuple(i for i, axis in enumerate(AXES[select.name]) if axis not in axes)
    kept = (field_mask(select, structure, labels) & within).any(axis=others, keepdims=True)
    return Entries(axes, kept, np.maximum(np.cumsum(kept) - 1, 0).reshape(kept.shape))
