"""Which points of a sweep are stable. The margin of stability is smooth, so few points need examining."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..blocks.economy import layout_of
from ..compiling.programs import compiled
from ..equilibrium import loops
from ..equilibrium.equations import Equations
from ..equilibrium.stability import Stability
from ..inputs.problem import Problem
from ..solver.continuation import inspect
from ..solver.system import Vector
from .iterating import Jacobians, jacobians
from .jobs import Job, in_pieces, share_out
from .predicting import FEW_AXES, halves, probes, unit_box

_CLOSE = 1e-4  # a margin this near to zero needs a Jacobian that is exact


def positive(points: np.ndarray, margins: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Where the margin is positive, by column of `points`. `margins` works it out for some of them.

    A box of points is settled by its corners and its centre, if they agree by more than twice the amount
    that the centre departs from the corners' mean toward zero. Other boxes are halved.
    """
    count, points = points.shape[1], unit_box(points) if points.size else points
    if len(points) > FEW_AXES and count:
        return _along_many_axes(points, margins)
    known, found = np.full(count, np.nan), np.zeros(count, bool)
    boxes = [np.arange(count)] if count else []
    while boxes:
        looks = [probes(points[:, box]) for box in boxes]
        needed = np.unique(np.concatenate([box[at] for box, at in zip(boxes, looks, strict=True)]))
        if len(needed := needed[np.isnan(known[needed])]):
            known[needed] = np.clip(margins(needed), -1, 1)
        unsettled = []
        for box, at in zip(boxes, looks, strict=True):
            seen = known[box[at]]
            dip = 2 * (seen[:-1].mean() - seen[-1]) if len(box) > 1 else 0.0
            if len(np.unique(at)) == len(box):
                found[box] = known[box] > 0
            elif seen.min() > max(dip, 0) or seen.max() < min(dip, 0):
                found[box] = seen[0] > 0
            else:
                unsettled += halves(points, box)
        boxes = unsettled
    return found


def _along_many_axes(points: np.ndarray, margins: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A plane through the margins of the outermost points settles those that it puts well clear of zero."""
    axes, count = points.shape
    outermost = np.argsort(-((points - 0.5) ** 2).sum(axis=0), kind="stable")[: 4 * axes]
    sample = np.unique([*probes(points), *outermost])
    seen, terms = np.clip(margins(sample), -1, 1), np.vstack([np.ones(count), points]).T
    plane = terms @ np.linalg.lstsq(terms[sample], seen)[0]
    doubtful = abs(plane) <= np.ptp(plane) / 2 + 4 * abs(plane[sample] - seen).max()
    plane[sample], doubtful[sample] = seen, False
    if doubtful.any():
        plane[doubtful] = margins(np.flatnonzero(doubtful))
    return plane > 0


def _loops_and_blocks(problem: Problem, x: Vector) -> tuple[loops.Loops, list]:
    """The loops, and the leaves of the linearisation: for a large model, its preconditioner."""
    equations = Equations.of(problem)
    blocks = inspect(equations, x, equations.layout.dense)[1]
    return loops.loops_of(equations.solved(x).economy.entry, x, blocks), jax.tree.leaves(blocks)


blocks_at = compiled(_loops_and_blocks, "the test of stability")


def margins(job: Job, points: np.ndarray, roots: np.ndarray, known: Jacobians | None = None) -> np.ndarray:
    """At each point, the lesser of the margins by which entry and selection are stable.

    `known` are the points' Jacobians, if a call has found them already.
    """
    layout = layout_of(job.plan.problem.structure)

    def exactly(at: int) -> float:
        problem, x = job.plan.at(points[:, at]), roots[:, at]
        return min(Stability(problem, x, blocks_at(problem, x)[0]).margins())

    def by_differences(matrices: np.ndarray, firms: np.ndarray) -> np.ndarray:
        at = loops.watched(layout)
        inverse: Any = np.linalg.solve(matrices, np.eye(layout.size)[None, :, at])[:, None, at]
        entry = inverse[:, :, : firms.shape[1], : firms.shape[1]] * firms[:, None, :, None]
        found = loops.Loops(entry, inverse)
        return np.minimum(1 - loops.feedback(found), loops.selection_margin(found))

    if not layout.structure.with_firms:
        return np.ones(roots.shape[1])
    found = np.zeros(roots.shape[1])
    if known is not None:
        found = by_differences(*known)
    elif job.dense:
        found = in_pieces(
            job, lambda *own: by_differences(*jacobians(job, *own)), points, roots, size=job.examined
        )
    close = np.flatnonzero(~(abs(found) > _CLOSE))
    found[close] = share_out(job, exactly, close.tolist())
    return found
