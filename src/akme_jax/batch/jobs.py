"""What a sweep computes at each point."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..blocks.economy import layout_of
from ..blocks.layout import Layout
from ..inputs.methods import BROYDEN
from ..inputs.plan import Plan
from ..inputs.structure import Structure
from ..results.declaring import shape_of


@dataclass(frozen=True)
class Job:
    """The plan's last `directions` slots are for derivatives. It names no device, so it can travel."""

    plan: Plan
    names: tuple[str, ...]
    directions: int = 0
    method: str = BROYDEN
    points: int = 0  # in the whole sweep, whose results must all fit in memory
    memory_gb: float | None = None

    @property
    def structure(self) -> Structure:
        return self.plan.problem.structure

    @functools.cached_property
    def layout(self) -> Layout:
        return layout_of(self.structure)

    @functools.cached_property
    def bytes_per_result(self) -> int:
        cells = sum(math.prod(shape_of(name, self.structure)) for name in self.names)
        return 8 * (cells * (1 + self.directions) + 7)

    @property
    def shares_equations(self) -> bool:
        """Whether one Jacobian can serve all points. It cannot while each must steer its own targets."""
        return self.method == BROYDEN and (not self.plan.problem.goals or bool(self.plan.problem.steering))

    def with_directions(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([points, np.zeros((self.directions, *points.shape[1:]))])
