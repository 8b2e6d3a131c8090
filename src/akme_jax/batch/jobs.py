"""What a sweep computes at each point."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..blocks.layout import Layout, layout_of
from ..core.problem import Problem
from ..core.structure import Structure
from ..inputs.methods import BROYDEN


@dataclass(frozen=True)
class Job:
    """A sweep's task, for any device. A point's last `directions` coordinates are for derivatives."""

    plan: Problem
    names: tuple[str, ...]
    directions: int = 0
    method: str = BROYDEN
    points: int = 0  # the number of points in the whole sweep, whose results must all fit in memory
    memory_gb: float | None = None

    @property
    def structure(self) -> Structure:
        return self.plan.structure

    @functools.cached_property
    def layout(self) -> Layout:
        return layout_of(self.structure)

    @functools.cached_property
    def bytes_per_result(self) -> int:
        cells = sum(math.prod(self.structure.result_shape(name)) for name in self.names)
        return 8 * (cells * (1 + self.directions) + 7)

    @property
    def shares_equations(self) -> bool:
        """Whether one Jacobian can serve all points, which needs Broyden's method and equal target scales."""
        return self.method == BROYDEN and (not self.plan.goals or bool(self.plan.steering))

    def with_directions(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([points, np.zeros((self.directions, *points.shape[1:]))])
