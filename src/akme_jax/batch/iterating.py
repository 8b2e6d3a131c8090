"""The calls of a small model's program, each a schedule of its passes."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..blocks.economy import layout_of
from ..inputs.arrays import namespace
from .jobs import Job
from .passes import DIFFERENCE, Pass, run

Schedule = list[tuple[Pass, int]]  # each pass, with its first column


class Jacobians(NamedTuple):
    """By point."""

    matrices: np.ndarray  # to about 1e-7
    firm_slopes: np.ndarray


def _size(job: Job) -> int:
    return layout_of(job.plan.problem.structure).size


def _differencing(job: Job, kind: Pass, points: int) -> Schedule:
    return [(kind, column) for column in range(0, points * (_size(job) + 1), job.lanes)]


def _solving(job: Job, kinds: Sequence[Pass], start: int, stop: int) -> Schedule:
    return [(kind, column) for column in range(start, stop, job.lanes) for kind in kinds]


@cache
def _no_weights(leaders: int, capacity: int) -> np.ndarray:
    return np.zeros((leaders, capacity))


def _call(
    job: Job, schedule: Schedule, given: Sequence[Any], anchor: Any, stage: Any, weights: Any = None
) -> tuple[Any, Any]:
    """`given` are the guesses, the starts and the points. Neither result is waited for."""
    xp, count = namespace(*given, anchor, *stage), given[-1].shape[1]
    columns = xp.concatenate([each.reshape(-1, count) for each in given])
    # NaN costs the iteration nothing.
    columns = xp.concatenate([columns, xp.full((len(columns), job.capacity - count), np.nan)], axis=1)
    longest = 2 * job.capacity // job.lanes + len(_differencing(job, Pass.STEER, job.examined)) * 2
    table = np.zeros((longest, 2))
    table[: len(schedule)] = schedule
    control = xp.concatenate([xp.array([anchor, *stage, len(schedule)], float), table.ravel()])
    weights = _no_weights(job.leaders, job.capacity) if weights is None else weights
    running = run(job.bundle, columns, weights, control, job.names, job.directions, job.lanes)
    job.meanwhile()
    return running


def iterate(job: Job, points: Any, guesses: Any, start: Any, anchor: Any, stage: Any = None) -> Any:
    """Take up to `job.capacity` points from guesses to their roots, for `unpacked` to read.

    `guesses` are by (root and slopes, unknown, point). The Jacobian is that of the point `anchor` at its
    `start`. A `stage` goes from the roots `start`, at one fraction of the shock, to another. This runs on
    NumPy arrays, or under a trace.
    """
    kinds, count = (Pass.SOLVE,) if stage is None else (Pass.SOLVE, Pass.HALFWAY), points.shape[1]
    schedule = _differencing(job, Pass.STEER, 1) + _solving(job, kinds, 0, count)
    results, _ = _call(job, schedule, (guesses, start, points), anchor, (1, 1) if stage is None else stage)
    return namespace(points, guesses).asarray(results)[:, :count]


def lead(
    job: Job, points: np.ndarray, weights: np.ndarray, anchor: int, examined: int
) -> tuple[np.ndarray, Jacobians]:
    """The first `job.leaders` points from the benchmark, and the others from the guesses that those give.

    `weights` are by (leader, column). The Jacobians are of the first `examined` points.
    """
    count, zeros = points.shape[1], np.zeros((2 + job.directions, _size(job), points.shape[1]))
    schedule = [
        *_differencing(job, Pass.STEER, 1),
        *_solving(job, (Pass.SOLVE, Pass.HALFWAY), 0, job.leaders),
        *_solving(job, (Pass.FOLLOW,), job.leaders, count),
        *_differencing(job, Pass.EXAMINE, examined),
    ]
    results, differences = _call(job, schedule, (zeros, points), anchor, (0, 1), weights)
    return np.asarray(results)[:, :count], _jacobians(job, differences, examined)


def jacobians(job: Job, points: np.ndarray, roots: np.ndarray) -> Jacobians:
    """At up to `job.examined` points."""
    count, given = points.shape[1], (with_flat_slopes(job, roots), roots, points)
    return _jacobians(job, _call(job, _differencing(job, Pass.EXAMINE, count), given, 0, (1, 1))[1], count)


def _jacobians(job: Job, differences: Any, count: int) -> Jacobians:
    size, differences = _size(job), np.asarray(differences)
    moved = differences[:, : count * (size + 1)].reshape(len(differences), count, size + 1).swapaxes(0, 1)
    return Jacobians((moved[:, :size, :-1] - moved[:, :size, -1:]) / DIFFERENCE, moved[:, size:, -1])


def with_flat_slopes(job: Job, roots: Any) -> Any:
    """Guesses for `iterate`, where nothing is known of the slopes."""
    xp = namespace(roots)
    return xp.concatenate([roots[None], xp.zeros((job.directions, *roots.shape))])
