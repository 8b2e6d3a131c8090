"""What a sweep computes at each point, and how much of it goes to a device at once."""

import functools
import math
import os
from dataclasses import dataclass, replace

import jax
import numpy as np

from ..blocks.economy import layout_of
from ..blocks.layout import Layout
from ..compiling.threads import CORES
from ..equilibrium.steering import steered
from ..errors import InputError
from ..inputs.choices import BYTES_PER_LINK
from ..inputs.plan import Plan
from ..inputs.problem import Problem
from ..inputs.structure import Structure
from ..results.declaring import shape_of
from ..solver.broyden import LANE_DEPTH

MEMORY_GB = 4.0
# Of the predictor, as in a large solve. Interpolation magnifies the errors of nodes, so theirs is closer.
AIM, AIM_OF_NODES = 1e-11, 1e-12
FEWEST_PREDICTED = 12
# Lanes come in a few fixed numbers, so that sweeps of any size share a program. On a CPU a small model's
# should fit the cache; a large model fills a core by itself.
_CPU_LANES = {True: (112, 8), False: (1,)}
_ACCELERATOR_LANES = {True: (32_768, 4_096, 512, 64, 8), False: (512, 64, 8, 1)}
_DENSE_BLOCK, _PREDICTED_BLOCK, _SMALL_BLOCK = 7_168, 1_024, 8


@dataclass(frozen=True)
class Job:
    """The plan's last `directions` slots are for derivatives."""

    plan: Plan
    names: tuple[str, ...]
    directions: int = 0
    lanes: int = _CPU_LANES[True][0]
    workers: int = 1
    on_device: bool = False

    @property
    def structure(self) -> Structure:
        return self.plan.problem.structure

    @functools.cached_property
    def layout(self) -> Layout:
        return layout_of(self.structure)

    def at(self, point: np.ndarray) -> Problem:
        return self.plan.steered_at(point)

    def steered(self, point: np.ndarray) -> Problem:
        return steered(self.at(point))

    def block(self, points: int, tasks: int = 1) -> int:
        """The points between two checkpoints, and in each of a cluster's `tasks` or more."""
        if self.layout.dense:
            return max(_DENSE_BLOCK, self.lanes * self.workers)
        share = min(_PREDICTED_BLOCK, -(-points // tasks))
        return share if share >= FEWEST_PREDICTED else _SMALL_BLOCK

    def fitted(self, points: int, memory_gb: float) -> "Job":
        """This job with as many lanes and threads as suit the device and fit beside its results."""
        structure, size, accelerated = self.structure, self.layout.size, batching() == "accelerator"
        cells = sum(math.prod(shape_of(name, structure)) for name in self.names)
        per_result = 8 * (cells * (1 + self.directions) + 5)
        results, per_lane = points * per_result, per_result + 8 * 4 * LANE_DEPTH * size
        per_lane += BYTES_PER_LINK * math.prod(structure.shape("tariff")) * (1 + self.directions)
        if accelerated:  # each lane has Jacobians of its own
            per_lane += 8 * 8 * size**2 // (1 if self.layout.dense else structure.regions)
        choices = (_ACCELERATOR_LANES if accelerated else _CPU_LANES)[self.layout.dense]
        for lanes in choices:
            room = (memory_gb * 1e9 - results) // (lanes * per_lane)
            if room >= 1 and (not accelerated or lanes < 4 * points or lanes == choices[-1]):
                wanted = max(jax.local_device_count(), 1 if accelerated else CORES)
                return replace(self, lanes=lanes, workers=int(min(room, wanted)), on_device=accelerated)
        raise InputError(
            f"{points:,} points need about {(results + lanes * per_lane) / 1e9:.3g} GB, of which "
            f"{results / 1e9:.3g} GB are results; the budget is {memory_gb:g} GB. Raise memory_gb, or ask "
            "for fewer points or variables."
        )

    def with_directions(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([points, np.zeros((self.directions, *points.shape[1:]))])


def batching() -> str:
    """How to batch: as the device suggests, unless AKME_BATCHING says "cpu" or "accelerator"."""
    chosen = os.environ.get("AKME_BATCHING") or ("cpu" if jax.default_backend() == "cpu" else "accelerator")
    if chosen not in ("cpu", "accelerator"):
        raise InputError(
            f"AKME_BATCHING: unknown value '{chosen}'. Set it to cpu or accelerator, or unset it."
        )
    return chosen
