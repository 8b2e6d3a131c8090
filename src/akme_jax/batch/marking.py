"""Which points of a sweep are stable. The margin of stability is smooth, so few points need examining."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from itertools import product
from typing import Any

import jax
import numpy as np

from ..blocks.economy import layout_of
from ..compiling.programs import FOR_BATCHES, compiled
from ..equilibrium import loops
from ..equilibrium.equations import Equations
from ..equilibrium.stability import Stability
from ..inputs.plan import Plan
from ..inputs.problem import Problem
from ..solver.continuation import inspect
from ..solver.system import Vector
from . import kernels
from .jobs import Job, share_out

_MOST_AXES = 3  # with more, every point is examined
_FEW = 9  # and so it is in a box with no more than this many
_LANES = 192

_slopes_on_lanes = compiled(kernels.slopes_on_lanes, "the test of stability", FOR_BATCHES)


def positive(points: np.ndarray, margins: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Where the margin is positive, by column of `points`. `margins` works it out for some of them.

    A box of points is settled by its corners and its centre, if they agree by more than twice the amount
    that the centre departs from the corners' mean toward zero. Other boxes are halved.
    """
    count, points = points.shape[1], points[np.ptp(points, axis=1) > 0] if points.size else points
    known, found = np.full(count, np.nan), np.zeros(count, bool)
    boxes = [np.arange(count)] if count else []
    while boxes:
        probes = [_probes(points[:, box]) for box in boxes]
        needed = np.unique(np.concatenate([box[at] for box, at in zip(boxes, probes, strict=True)]))
        if len(needed := needed[np.isnan(known[needed])]):
            known[needed] = np.clip(margins(needed), -1, 1)
        unsettled = []
        for box, at in zip(boxes, probes, strict=True):
            seen = known[box[at]]
            dip = 2 * (seen[:-1].mean() - seen[-1]) if len(box) > 1 else 0.0
            if len(np.unique(at)) == len(box):
                found[box] = known[box] > 0
            elif seen.min() > max(dip, 0) or seen.max() < min(dip, 0):
                found[box] = seen[0] > 0
            else:
                widest = (
                    (np.ptp(points[:, box], axis=1) / np.ptp(points, axis=1)).argmax() if len(points) else 0
                )
                unsettled += np.array_split(box[np.argsort(points[widest, box], kind="stable")], 2)
        boxes = unsettled
    return found


def _probes(points: np.ndarray) -> np.ndarray:
    """The points nearest to each corner of their box and, last, to its centre; or all of them."""
    if not 0 < len(points) <= _MOST_AXES or points.shape[1] <= _FEW:
        return np.arange(points.shape[1])
    spans = np.ptp(points, axis=1, keepdims=True)
    scaled = (points - points.min(axis=1, keepdims=True)) / np.where(spans > 0, spans, 1)
    marks = np.array([*product((0.0, 1.0), repeat=len(points)), (0.5,) * len(points)])
    return ((scaled[None] - marks[:, :, None]) ** 2).sum(axis=1).argmin(axis=1)


def _regional_loops(problem: Problem, x: Vector) -> tuple[loops.Loops, list]:
    equations = Equations.of(problem)
    blocks = inspect(equations, x, False)[1]
    return loops.loops_of(equations.solved(x).economy.entry, x, blocks), jax.tree.leaves(blocks)


blocks_at = compiled(_regional_loops, "the regional blocks")  # a large model's loops, and its preconditioner


def _examine(problem: Problem, x: np.ndarray) -> float:
    return min(Stability(problem, x, blocks_at(problem, x)[0]).margins())


_warmed: set = set()


def warm(plan: Plan, points: np.ndarray, pool: Executor) -> Future | None:
    """Have a small model's test compiled on another core, while the sweep itself is."""
    structure = plan.problem.structure
    key = structure, plan.slots, tuple(edit.field for edit in plan.edits)
    if not structure.with_firms or key in _warmed:
        return None
    _warmed.add(key)
    zeros = np.zeros((layout_of(structure).size, _LANES))
    return pool.submit(_slopes_on_lanes, plan, points[:, [0] * _LANES], zeros, zeros)


def margins(job: Job, points: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """At each point, the lesser of the margins by which entry and selection are stable."""
    plan, layout = job.plan, layout_of(job.plan.problem.structure)
    if not layout.dense:
        return np.array(
            share_out(job, lambda i: _examine(plan.at(points[:, i]), roots[:, i]), range(roots.shape[1]))
        )
    size, count = roots.shape
    if count > 256:
        return np.concatenate(
            [margins(job, points[:, i : i + 256], roots[:, i : i + 256]) for i in range(0, count, 256)]
        )
    # One lane for each column of each point's Jacobian.
    point, column = np.divmod(np.arange(-(-size * count // _LANES) * _LANES) % (size * count), size)
    parts = [
        _slopes_on_lanes(plan, points[:, point[at]], roots[:, point[at]], np.eye(size)[:, column[at]])
        for at in np.arange(len(point)).reshape(-1, _LANES)
    ]
    jacobians, firms = (
        np.concatenate(arrays, axis=1)[:, : size * count].reshape(-1, count, size).swapaxes(0, 1)
        for arrays in zip(*jax.device_get(parts), strict=True)
    )
    at = loops.watched(layout)
    inverse: Any = np.linalg.solve(jacobians, np.eye(size)[None, :, at])
    found = loops.Loops((firms @ inverse[:, :, : firms.shape[1]])[:, None], inverse[:, None, at])
    return np.minimum(1 + loops.NEUTRAL - loops.feedback(found), loops.selection_margin(found))
