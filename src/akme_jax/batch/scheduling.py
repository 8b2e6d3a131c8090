"""Solving a list of points: the fast kernel first, then Newton's method for whatever it leaves."""

import functools
import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from ..blocks.economy import layout_of
from ..compiling.programs import FOR_BATCHES, compiled
from ..equilibrium.diagnosis import explain, too_many_firms
from ..errors import InputError
from ..inputs.choices import BYTES_PER_LINK
from ..inputs.labels import ModelLabels
from ..inputs.plan import Plan, refuse_bad_point
from ..results.catalogue import describe
from ..solver.broyden import DEPTH
from ..solver.status import Status
from . import kernels, marking
from .kernels import Outcome

MEMORY_GB = 4.0
# The number of lanes is fixed, so that grids of any size share one program. Two chunks hold 441 points.
_LANES = (224, 32, 8)
_STAGES = (1, 4, 16)  # rounds of the fast kernel, each in more stages than the last

_UNSTABLE = (
    "Warning: the equilibrium is unstable at {:,} of {:,} points, so its responses there can have perverse "
    "signs. `akme stability` names the industries. Set entry_response = 0 for fixed firm numbers, or lower "
    "beta."
)

_solve_lanes = compiled(kernels.solve_lanes, "the sweep", FOR_BATCHES)
_solve_point = compiled(kernels.solve_point, "the solver for single points of a sweep")


class Job(NamedTuple):
    """What to compute at each point. The plan's last `directions` slots are for derivatives."""

    plan: Plan
    names: tuple[str, ...]
    directions: int = 0
    lanes: int = _LANES[0]
    workers: int = 1

    @property
    def dense(self) -> bool:
        return layout_of(self.plan.problem.structure).dense

    @property
    def block(self) -> int:
        """The points between two checkpoints, and in one task of a cluster."""
        return _LANES[0] * 32 if self.dense else 8

    def bytes_per_result(self) -> int:
        structure = self.plan.problem.structure
        cells = sum(math.prod(map(structure.size, describe(name, structure).axes)) for name in self.names)
        return 8 * (cells * (1 + self.directions) + 5)

    def fitted(self, points: int, memory_gb: float) -> "Job":
        """This job with as many lanes and threads as fit beside its results."""
        structure = self.plan.problem.structure
        results = points * self.bytes_per_result()
        per_lane = BYTES_PER_LINK * math.prod(structure.shape("tariff")) * (1 + self.directions)
        per_lane += 8 * 4 * DEPTH * layout_of(structure).size + self.bytes_per_result()
        for lanes in _LANES if self.dense else (1,):
            room = (memory_gb * 1e9 - results) // (lanes * per_lane)
            if room >= 1:
                wanted = max(jax.local_device_count(), min(os.cpu_count() or 1, 8))
                return self._replace(lanes=lanes, workers=int(min(room, wanted)))
        raise InputError(
            f"{points:,} points need about {(results + lanes * per_lane) / 1e9:.3g} GB, "
            f"of which {results / 1e9:.3g} GB "
            f"are results; the budget is {memory_gb:g} GB. Raise memory_gb, or ask for "
            "fewer points or variables."
        )


@functools.cache
def _threads(count: int, process: int) -> ThreadPoolExecutor:
    """A pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(count, thread_name_prefix="akme")


def _share_out(job: Job, work: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
    """Do the pieces on all local devices at once. Compiled code runs without the interpreter's lock."""
    devices = jax.local_devices()

    workers = min(job.workers, len(pieces))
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


def _fast(job: Job, stages: int, points: np.ndarray) -> tuple[np.ndarray, Outcome]:
    """One chunk of points through the fast kernel."""
    count = points.shape[1]
    points = points[:, np.minimum(np.arange(job.lanes), count - 1)]
    spans = np.ptp(points, axis=1, keepdims=True)
    remoteness = (((points - points.mean(axis=1, keepdims=True)) / np.where(spans > 0, spans, 1)) ** 2).sum(
        axis=0
    )
    x = previous = np.zeros((layout_of(job.plan.problem.structure).size, job.lanes))
    alive = np.ones(job.lanes, dtype=bool)
    for stage in pairwise(np.linspace(0, 1, stages + 1)):
        anchor = np.where(alive, remoteness, np.inf).argmin()
        arguments = x, 2 * x - previous, np.array(stage), points[:, anchor], x[:, anchor]
        previous = x
        x, outcome = jax.tree.map(
            np.asarray, _solve_lanes(job.plan, points, *arguments, job.names, job.directions)
        )
        alive &= outcome.status == Status.CONVERGED
        if not alive.any():
            break
        x = np.where(alive, x, np.nan)
    lost = ~alive & (outcome.status == Status.CONVERGED)
    outcome = outcome._replace(status=np.where(lost, Status.STALLED, outcome.status))
    return jax.tree.map(lambda array: array[..., :count], (x, outcome))


def _sure(job: Job, point: np.ndarray) -> tuple[np.ndarray, Outcome]:
    outcome, diagnostics = _solve_point(job.plan, point, job.names, job.directions)
    return jax.tree.map(lambda array: np.asarray(array)[..., None], (diagnostics.x, outcome))


def _joined(parts: list[Any]) -> Any:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)


def _with_directions(job: Job, points: np.ndarray) -> np.ndarray:
    return np.concatenate([points, np.zeros((job.directions, *points.shape[1:]))])


def solve_points(job: Job, points: np.ndarray) -> Outcome:
    """The outcome at each column of `points`. A failed point is NaN, with its status."""
    if points.shape[1] > job.block:
        return _joined(
            [solve_points(job, points[:, i : i + job.block]) for i in range(0, points.shape[1], job.block)]
        )
    points = _with_directions(job, points)
    whole: Any = None
    left = np.arange(points.shape[1])
    for stages in (*_STAGES, None) if job.dense else (None,):
        if stages is None:
            found = _joined(_share_out(job, functools.partial(_sure, job), [points[:, i] for i in left]))
        else:
            chunks = [points[:, left[i : i + job.lanes]] for i in range(0, len(left), job.lanes)]
            found = _joined(_share_out(job, functools.partial(_fast, job, stages), chunks))
        if whole is None:
            whole = found
        else:
            for array, part in zip(jax.tree.leaves(whole), jax.tree.leaves(found), strict=True):
                array[..., left] = part
        left = left[found[1].status > Status.INVALID]
        if not len(left):
            break
    roots, outcome = whole
    outcome = marked(job, points, outcome, roots)
    invalid = outcome.status == Status.INVALID
    for array in jax.tree.leaves(outcome) if invalid.any() else ():
        if array.dtype.kind == "f":
            array[..., invalid] = np.nan
    return outcome


def marked(job: Job, points: np.ndarray, outcome: Outcome, roots: np.ndarray | None = None) -> Outcome:
    """The outcome with its unstable points marked. Without `roots`, those examined are solved again."""
    solved, unstable = np.flatnonzero(outcome.status == Status.CONVERGED), np.zeros(points.shape[1], bool)
    points = _with_directions(job, points) if roots is None else points

    def margins(chosen: np.ndarray) -> np.ndarray:
        at = solved[chosen]
        x = _joined([_sure(job, points[:, i])[0] for i in at]) if roots is None else roots[:, at]
        return marking.margins(job.plan, points[:, at], x)

    if job.plan.problem.structure.with_firms:
        unstable[solved] = ~marking.positive(points[:, solved], margins)
    return outcome._replace(unstable=unstable)


def failures(
    job: Job, outcome: Outcome, labels: ModelLabels, names: Sequence[str], point_at: Any
) -> list[str]:
    """Notes on points that failed or deserve distrust. `point_at` gives a point's values by its number."""
    notes = [f"Warning: {note}" for note in too_many_firms(np.nan_to_num(outcome.largest_active_share).max())]
    if outcome.unstable.any():
        notes.append(_UNSTABLE.format(outcome.unstable.sum(), len(outcome.unstable)))
    solved = outcome.status == Status.CONVERGED
    if any(np.isnan(slope[..., solved]).any() for slope in outcome.slopes.values()):
        notes.append("Some points are too close to singular to differentiate. Their derivatives are blank.")
    failed = np.flatnonzero(~solved)
    if not len(failed):
        return notes
    point = _with_directions(job, point_at(failed[0]))
    try:
        refuse_bad_point(job.plan, point, labels)
        diagnostics = jax.device_get(_solve_point(job.plan, point, job.names, job.directions)[1])
        reason = explain(diagnostics, job.plan.problem.structure, labels, job.plan.at(point))
    except InputError as error:
        reason = str(error)
    kinds = ", ".join(
        f"{n:,} {Status(code).name.lower()}"
        for code, n in enumerate(np.bincount(outcome.status))
        if code and n
    )
    where = ", ".join(f"{name} = {value:g}" for name, value in zip(names, point, strict=False))
    return [
        f"{len(failed):,} of {len(outcome.status):,} points failed ({kinds}). The first, "
        f"at {where}: {reason}",
        *notes,
    ]
