"""Results for groups of regions, goods or factors. Money is summed, and a percentage is a weighted mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import weights
from ..core.arrays import ratio
from ..core.declaring import MONEY, PERCENT, POINTS, TONNES
from ..core.problem import Problem
from ..inputs.labels import GROUPED_AXES, ModelLabels

Members = dict[str, list[int]]  # by group, the positions of its members among the labels that are shown


def _with_sums(values: np.ndarray, along: Mapping[int, Members]) -> np.ndarray:
    for axis, groups in along.items():
        sums = [values.take(members, axis).sum(axis, keepdims=True) for members in groups.values()]
        values = np.concatenate([values, *sums], axis)
    return values


@dataclass(frozen=True)
class Grouping:
    """It adds a row for a group after the labels of an axis, if all its members are among those."""

    benchmark: Problem
    labels: ModelLabels
    names: tuple[str, ...]
    kept: Mapping[str, Sequence[int]]  # the positions that are shown, on the axes where that is not all

    def _shown(self, axis: str) -> list[int]:
        return list(self.kept.get(axis, range(len(self.labels.along(axis)))))

    def members(self, axis: str) -> Members:
        if axis not in GROUPED_AXES or not self.names:
            return {}
        every, sets = self.labels.along(axis), dict(self.labels.sets)
        place = {every[at].casefold(): position for position, at in enumerate(self._shown(axis))}
        found = {name: [place.get(label.casefold(), -1) for label in sets[name]] for name in self.names}
        return {name: members for name, members in found.items() if min(members) >= 0}

    def along(self, axis: str) -> list[str]:
        every = self.labels.along(axis)
        return [*(every[at] for at in self._shown(axis)), *self.members(axis)]

    def weight(self, name: str) -> np.ndarray:
        """With the axes of the result. It is NaN for one that can be neither summed nor averaged."""
        declared = self.benchmark.structure.result(name)
        usual = weights.usual_weight(declared.axes) if declared.units in (PERCENT, POINTS) else None
        weight = declared.weight or (weights.summed if declared.units in (MONEY, TONNES) else usual)
        found = np.asarray((weight or weights.blank)(self.benchmark))
        if found.ndim > len(declared.axes):  # it has an axis for agents who buy as one
            found = found.sum(axis=-2)
        return found if found.ndim else found.reshape((1,) * len(declared.axes))

    def with_groups(self, name: str, values: Any) -> np.ndarray:
        """For an array that ends in the axes of a result, and is linear in that, as its slopes are."""
        axes, values = self.benchmark.structure.result(name).axes, np.asarray(values)
        along = {at - len(axes): groups for at, axis in enumerate(axes) if (groups := self.members(axis))}
        if not along:
            return values
        weight = self.weight(name)
        for at, axis in enumerate(axes):
            weight = weight.take(self._shown(axis), at) if weight.shape[at] > 1 else weight
        total = _with_sums(np.where(weight == 0, 0.0, weight * values), along)
        averaged = {at: groups for at, groups in along.items() if weight.shape[at] > 1}
        grouped = ratio(total, _with_sums(weight, averaged))
        grouped[tuple(map(slice, values.shape))] = values
        return grouped
