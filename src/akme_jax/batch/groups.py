"""How many points go to a device at once. This is all that a device decides about a sweep.

A group comes in one of a few fixed widths, so that sweeps of any size share their programs. A group of
one point runs the programs of `solve`, and needs none of its own.
"""

import math
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..compiling.threads import devices, share_out, workers
from ..errors import InputError
from ..inputs.choices import BYTES_PER_LINK
from ..inputs.methods import NEWTON
from ..solver.broyden import MOST_STEPS
from .jobs import Job

MEMORY_GB = 4.0
_SHARE_OF_DEVICE = 0.6  # the share of an accelerator's free memory that a sweep may use
# The widths of groups for correcting guesses and for searching, by device and by whether the model is small.
# On a CPU a small model's group should fit the cache, and a large model fills a core by itself.
_WIDTHS = {
    ("cpu", True): ((112,), (1,)),
    ("cpu", False): ((1,), (1,)),
    ("accelerator", True): ((32_768, 4_096, 512, 64), (4_096, 512, 64, 8, 1)),
    ("accelerator", False): ((512, 64, 8), (64, 8, 1)),
}
_NARROW = (8, 1)  # the widths to fall back on when memory is short
_FULL_ENOUGH = 0.75


class Groups(NamedTuple):
    widths: tuple[int, ...]  # the widest first
    workers: int

    @property
    def at_once(self) -> int:
        return self.widths[0] * self.workers

    def cuts(self, count: int) -> Iterator[tuple[int, int]]:
        """Yield each group's start and width: the widest that gives every device a nearly full group."""
        start, places = 0, min(len(devices()), self.workers)
        while start < count:
            widest = (count - start) / (places - 1 + _FULL_ENOUGH)
            width = next((each for each in self.widths if each <= widest), self.widths[-1])
            for _ in range(min(places, math.ceil((count - start) / width))):
                yield start, width
                start += width

    def each(self, together: Callable[..., object], alone: Callable[..., object], *arrays: np.ndarray) -> Any:
        """Call `together` on each group, padded with NaN, or `alone` on one point. Points are axis -1."""

        def group(cut: tuple[int, int]) -> Any:
            own = [array[..., cut[0] : sum(cut)] for array in arrays]
            if cut[1] == 1:
                return jax.tree.map(lambda x: np.asarray(x)[..., None], alone(*(x[..., 0] for x in own)))
            count = own[0].shape[-1]
            full = (np.concatenate([x, np.full((*x.shape[:-1], cut[1] - count), np.nan)], -1) for x in own)
            return jax.tree.map(lambda x: np.asarray(x)[..., :count], together(*full))

        return joined(share_out(group, list(self.cuts(arrays[0].shape[-1])), self.workers))


def joined(parts: list[Any]) -> Any:
    """Concatenate trees of arrays along their last axis, which runs over points."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts) if parts[1:] else parts[0]


def groups_for(job: Job) -> tuple[Groups, Groups]:
    """The group sizes for correcting guesses and for searching, on this process's devices."""
    kind, size = _kind_of_device(), job.layout.size
    correcting, searching = _WIDTHS[kind, job.layout.dense]
    if job.method == NEWTON:  # Newton's method searches at every point, always under `vmap`
        searching = searching[:-1] or (64 if job.layout.dense else 4,)
    jacobians = 8 * 8 * size**2 // (1 if job.layout.dense else job.structure.regions)
    most, lane = workers() if kind == "cpu" else len(devices()), _bytes_per_lane(job)

    def fitted(widths: tuple[int, ...], needed: int) -> Groups:
        places = max(1, _room(job) // needed)
        fitting = tuple(each for each in widths if each * min(most, len(devices())) <= places)
        fitting = fitting or (next(each for each in _NARROW if each <= min(places, widths[-1])),)
        return Groups(fitting, int(min(most, places // fitting[0])))

    return fitted(correcting, lane), fitted(searching, lane + jacobians * (searching[0] > 1))


def _bytes_per_lane(job: Job) -> int:
    links = BYTES_PER_LINK * math.prod(job.structure.shape("tariff")) * (1 + job.directions)
    return job.bytes_per_result + 8 * 2 * MOST_STEPS * job.layout.size + links


def _room(job: Job) -> float:
    """The bytes free for working arrays: the budget less the results, or the accelerators' spare memory."""
    budget = 1e9 * (job.memory_gb or MEMORY_GB) - job.points * job.bytes_per_result
    stats = [device.memory_stats() or {} for device in devices()]
    if not all("bytes_limit" in each for each in stats):  # a CPU reports no memory limit
        return budget
    free = _SHARE_OF_DEVICE * len(stats) * min(each["bytes_limit"] - each["bytes_in_use"] for each in stats)
    return free if job.memory_gb is None else min(free, budget)


def refuse_too_large(job: Job) -> None:
    results, budget = job.points * job.bytes_per_result, job.memory_gb or MEMORY_GB
    if (needed := results + _bytes_per_lane(job)) > 1e9 * budget:
        raise InputError(
            f"{job.points:,} points need about {needed / 1e9:.3g} GB, of which {results / 1e9:.3g} GB are "
            f"results; the budget is {budget:g} GB. Raise memory_gb, or ask for fewer points or variables."
        )


def _kind_of_device() -> str:
    chosen = os.environ.get("AKME_BATCHING") or ("cpu" if devices()[0].platform == "cpu" else "accelerator")
    if chosen not in ("cpu", "accelerator"):
        raise InputError(
            f"AKME_BATCHING: unknown value '{chosen}'. Set it to cpu or accelerator, or unset it."
        )
    return chosen
