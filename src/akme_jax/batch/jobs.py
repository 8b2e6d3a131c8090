"""What a sweep computes at each point, and how much of it goes to a device at once."""

import functools
import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import jax
import numpy as np

from ..blocks.economy import layout_of
from ..compiling.bundles import Bundle
from ..errors import InputError
from ..inputs.choices import BYTES_PER_LINK
from ..inputs.plan import Plan
from ..results.catalogue import describe
from ..solver.broyden import DEPTH
from .outcome import joined

MEMORY_GB = 4.0
# Lanes come in a few fixed numbers, so that sweeps of any size share a program. On a CPU a small model's
# should fit the cache; a large model fills a core by itself.
_CPU_LANES = {True: (112, 8), False: (1,)}
_ACCELERATOR_LANES = {True: (32_768, 4_096, 512, 64, 8), False: (512, 64, 8, 1)}
_CAPACITY = 448  # holds a grid of 441 points
_DENSE_BLOCK, _PREDICTED_BLOCK, _SMALL_BLOCK = 16 * _CAPACITY, 512, 8
FEWEST_PREDICTED = 32  # with fewer points of a large model, prediction would not repay its compilation


@dataclass(frozen=True)
class Job:
    """The plan's last `directions` slots are for derivatives."""

    plan: Plan
    names: tuple[str, ...]
    directions: int = 0
    lanes: int = _CPU_LANES[True][0]
    workers: int = 1
    on_device: bool = False  # all rounds of a piece run in one call, where calls cost more than idle lanes
    meanwhile: Callable[[], Any] = int  # work for the host while a small model's program runs

    @functools.cached_property
    def bundle(self) -> Bundle:
        return Bundle.of(self.plan)

    @functools.cached_property
    def dense(self) -> bool:
        return layout_of(self.plan.problem.structure).dense

    @property
    def capacity(self) -> int:
        """The most points in one call of a program, which works through them `lanes` at a time."""
        return max(self.lanes, _CAPACITY) if self.dense else self.lanes

    @property
    def leaders(self) -> int:
        """The points of a call whose roots can predict its others."""
        return self.lanes if self.dense and self.lanes == _CPU_LANES[True][0] else 0

    @property
    def examined(self) -> int:
        """The most points whose Jacobians one call finds: at least the corners and centre of a rectangle."""
        return max(5, self.lanes // (layout_of(self.plan.problem.structure).size + 1))

    def block(self, points: int, tasks: int = 1) -> int:
        """The points between two checkpoints, and in each of a cluster's `tasks` or more."""
        if self.dense:
            return max(_DENSE_BLOCK, self.lanes * self.workers)
        share = min(_PREDICTED_BLOCK, -(-points // tasks))
        return share if share >= FEWEST_PREDICTED else _SMALL_BLOCK

    def bytes_per_result(self) -> int:
        structure = self.plan.problem.structure
        cells = sum(math.prod(map(structure.size, describe(name, structure).axes)) for name in self.names)
        return 8 * (cells * (1 + self.directions) + 5)

    def fitted(self, points: int, memory_gb: float) -> "Job":
        """This job with as many lanes and threads as suit the device and fit beside its results."""
        structure, accelerated = self.plan.problem.structure, batching() == "accelerator"
        results = points * self.bytes_per_result()
        per_lane = BYTES_PER_LINK * math.prod(structure.shape("tariff")) * (1 + self.directions)
        per_lane += 8 * 4 * DEPTH * layout_of(structure).size + self.bytes_per_result()
        choices = (_ACCELERATOR_LANES if accelerated else _CPU_LANES)[self.dense]
        for lanes in choices:
            room = (memory_gb * 1e9 - results) // (lanes * per_lane)
            if room >= 1 and (not accelerated or lanes < 4 * points or lanes == choices[-1]):
                wanted = max(jax.local_device_count(), 1 if accelerated else min(os.cpu_count() or 1, 8))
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


@functools.cache
def _threads(count: int, process: int) -> ThreadPoolExecutor:
    """A pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(count, thread_name_prefix="akme")


def share_out(job: Job, work: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
    """Do the pieces on all local devices at once. Compiled code runs without the interpreter's lock."""
    if len(pieces) <= 1:
        return list(map(work, pieces))
    devices, workers = jax.local_devices(), min(job.workers, len(pieces))
    outcomes: list[Any] = [None] * len(pieces)
    waiting = iter(range(workers, len(pieces)))

    def work_through(worker: int) -> None:
        with jax.default_device(devices[worker % len(devices)]):
            try:
                for index in chain([worker], waiting):
                    outcomes[index] = work(pieces[index])
            finally:
                deque(waiting, maxlen=0)  # after an error or an interrupt, leave the others nothing to start

    others = [_threads(job.workers, os.getpid()).submit(work_through, worker) for worker in range(1, workers)]
    work_through(0)
    for other in others:
        other.result()
    return outcomes


def in_pieces(job: Job, work: Callable[..., Any], *arrays: np.ndarray, size: int | None = None) -> Any:
    """`work` on `size` points at a time. All arrays, in and out, end in the axis of points."""
    # On a CPU two pieces or more, whatever the cores, so that no result depends on their number.
    halved = job.lanes * -(-arrays[0].shape[-1] // (2 * job.lanes))
    size = size or (job.capacity if job.on_device else min(job.capacity, halved))
    starts = range(0, arrays[0].shape[-1], size)
    return joined(share_out(job, lambda at: work(*(array[..., at : at + size] for array in arrays)), starts))
