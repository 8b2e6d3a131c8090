"""A selection split into separate inputs, such as one tariff for each good and source."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import namespace
from ..core.structure import Structure
from ..errors import InputError, suggest
from .labels import ModelLabels
from .selector import KEYS, OWN_LINKS, Select, as_text, field_mask, find_axis


class Entries(NamedTuple):
    """Groups of a field's entries. Each group moves as one. There can be millions, so no loop visits them."""

    axes: tuple[str, ...]  # that tell the groups apart
    stored: tuple[str, ...]  # all of the field's
    kept: np.ndarray  # which groups hold a selected entry, with length 1 along the field's other axes

    def spread(self, inputs: Any) -> Any:
        """One number for each group, as an array that broadcasts against the field."""
        xp = namespace(inputs, self.kept)
        return xp.take(inputs, xp.maximum(xp.cumsum(self.kept) - 1, 0)).reshape(self.kept.shape)

    def _shaped(self, texts: np.ndarray, axis: str) -> np.ndarray:
        return texts.reshape([-1 if name == axis else 1 for name in self.stored])

    def along(self, axis: str, labels: ModelLabels) -> np.ndarray:
        """Each group's label on one axis, or "" if the groups are not split along it."""
        texts = self._shaped(np.array(labels.along(axis)), axis) if axis in self.axes else np.array("")
        return np.broadcast_to(texts, self.kept.shape)[self.kept]

    def names(self, select: Select, labels: ModelLabels) -> np.ndarray:
        """Each group as the text of a selection."""
        if not self.axes:
            return np.array([str(select)], dtype=object)
        others = [
            (key, wanted) for key, wanted in select.where if find_axis(key, self.stored, "") not in self.axes
        ]
        text: Any = f"{select.name}["
        text += "".join(f"{key}={'|'.join(map(as_text, wanted))}," for key, wanted in others)
        closing = f",{OWN_LINKS}]" if select.intra_regional else "]"
        for axis in self.axes:
            end = closing if axis == self.axes[-1] else ","
            parts = np.array([f"{axis}={as_text(label)}{end}" for label in labels.along(axis)], dtype=object)
            text = text + self._shaped(parts, axis)
        return text[self.kept]

    def total(self, values: Any, count: int | None = None) -> Any:
        """The sum over each group of an array in the field's shape. Under a trace, give their `count`."""
        others = tuple(i for i, axis in enumerate(self.stored) if axis not in self.axes)
        sums = values.sum(axis=others, keepdims=True)
        return sums[self.kept] if count is None else sums[namespace(sums).nonzero(self.kept, size=count)]


WHOLE = Entries((), (), np.array(True))  # a named shock


def spread_over(groups: Sequence[Entries], inputs: np.ndarray) -> list[np.ndarray]:
    """`Entries.spread` for several fields, whose numbers follow each other in `inputs`."""
    parts = np.split(inputs, np.cumsum([group.kept.sum() for group in groups])[:-1])
    return [group.spread(part) for group, part in zip(groups, parts, strict=True)]


def split_axes(field: str, by: Sequence[str], structure: Structure) -> tuple[str, ...]:
    """The axes of a field among `by`. A named shock has none."""
    axes = structure.axes(field) if field in structure.catalogue.quantities else ()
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
    select: Select, by: Sequence[str], structure: Structure, labels: ModelLabels, within: object = True
) -> Entries:
    axes = split_axes(select.name, by, structure)
    if select.name not in structure.catalogue.quantities:
        return WHOLE
    stored = structure.stored_axes(select.name)
    others = tuple(i for i, axis in enumerate(stored) if axis not in axes)
    kept = (field_mask(select, structure, labels) & within).any(axis=others, keepdims=True)
    return Entries(axes, stored, kept)
