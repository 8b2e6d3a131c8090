"""Solving a list of points: a few from the benchmark, and the rest from what those predict."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ..compiling.threads import one_blas_thread
from ..equilibrium.steering import shared_steering
from ..solver.status import Status
from .jobs import AIM, AIM_OF_NODES, FEWEST_PREDICTED, Job
from .marking import positive
from .on_device import on_device
from .one_by_one import OneByOne
from .outcome import Outcome, Solutions, joined
from .predicting import FEW, halves, predictor_for, probes, unit_box
from .side_by_side import SideBySide

_CLOSE = 1e-4  # a margin of stability this near to zero needs a Jacobian that is exact
_MOST_MISSED = 10  # of a level's predictions; with more, the roots are not smooth enough in this box


class _Batch:
    """The solutions of some points, as they are filled in. A box is an array of the points' numbers."""

    def __init__(self, job: Job, points: np.ndarray, tick: Callable[[int], Any]) -> None:
        self.job, self.points, self.tick = job, points, tick
        self.open = np.ones(points.shape[1], dtype=bool)
        self.known_margins = np.full(points.shape[1], np.nan)
        self.states: Any = None  # the roots, then their slopes
        self.outcome: Any = None

    def record(self, box: np.ndarray, found: Solutions, final: bool = False) -> None:
        """Unless the outcome is `final`, a point that did not converge stays open."""
        parts, tree = jax.tree.flatten(found)
        if self.states is None:
            blank = [np.zeros((*part.shape[:-1], len(self.open)), part.dtype) for part in parts]
            self.states, self.outcome = jax.tree.unflatten(tree, blank)
        if not final and not (done := found[1].status <= Status.INVALID).all():
            box, parts = box[done], [part[..., done] for part in parts]
        for array, part in zip(jax.tree.leaves((self.states, self.outcome)), parts, strict=True):
            array[..., box] = part
        self.open[box] = False
        self.tick(len(box))

    def still_open(self, box: np.ndarray) -> np.ndarray:
        return box[self.open[box]]

    def in_lanes(self, box: np.ndarray, way: SideBySide | OneByOne) -> None:
        if isinstance(way, SideBySide) and len(box := self.still_open(box)):
            self.record(box, way.from_benchmark(self.points[:, box]))

    def singly(self, box: np.ndarray, way: SideBySide | OneByOne, examined: bool = False) -> None:
        singles, box = way if isinstance(way, OneByOne) else OneByOne(way.job), self.still_open(box)
        for start in range(0, len(box), step := 8 * way.job.workers):
            some = box[start : start + step]
            self.record(some, singles.from_benchmark(self.points[:, some], examined), final=True)

    def margins(self, box: np.ndarray, way: SideBySide | OneByOne, kept: bool = False) -> np.ndarray:
        """Of stability, at points that have converged."""
        if len(needed := box if kept else box[np.isnan(self.known_margins[box])]):
            self.known_margins[needed] = way.margins(self.points[:, needed], self.states[0][:, needed], kept)
            close = needed[~(abs(self.known_margins[needed]) > _CLOSE)]
            if isinstance(way, SideBySide) and len(close):
                self.known_margins[close] = OneByOne(way.job).margins(
                    self.points[:, close], self.states[0][:, close]
                )
        return np.nan_to_num(self.known_margins[box])

    def solve(self, box: np.ndarray) -> None:
        """A box that cannot be solved as one is halved, and in the end solved point by point."""
        job, own = self.job, self.points[:, box]
        if job.plan.problem.goals:
            steering = shared_steering([job.plan.at(point) for point in own[:, probes(own)].T])
            job = replace(job, plan=job.plan._replace(problem=job.plan.problem.with_steering(steering)))
        shared = not job.plan.problem.goals or steering is not None
        way = SideBySide(job) if job.layout.dense and shared else OneByOne(job)
        if len(box) <= FEW or (shared and self.predict(box, way)):
            self.in_lanes(box, way)
            self.singly(box, way)
        else:
            for half in halves(unit_box(self.points), box):
                if len(half := self.still_open(half)):
                    self.solve(half)
        if self.job.structure.with_firms and len(box) == len(self.open):
            self.mark(way)

    def predict(self, box: np.ndarray, way: SideBySide | OneByOne) -> bool:
        """Solve what prediction can. False if the box is too rough for it."""
        if len(box) < max(FEWEST_PREDICTED, 2 * way.job.lanes):
            return True
        predictor = predictor_for(self.points[:, box])
        if not predictor.levels:
            return True
        examined = box[np.unique(probes(self.points[:, box]))]
        levels = [box[level] for level in predictor.levels]
        self.in_lanes(np.union1d(examined, np.concatenate(levels[:-1])), way)
        self.singly(first := np.union1d(examined, levels[0]), way, examined=True)
        # An unstable region has poles and several branches, so it is not predicted.
        if self.outcome.status[first].any() or self.outcome.detoured[first].any():
            return False
        if not (self.margins(examined, way, kept=True) > 0).all():
            return False
        for number, level in enumerate(levels[1:], 1):
            if (wanted := self.open[level]).any():
                aim = AIM if level is levels[-1] else AIM_OF_NODES
                guesses = predictor.predict(number, self.states[..., box])[..., wanted]
                self.record(level[wanted], way.from_guesses(self.points[:, level[wanted]], guesses, aim))
            if self.open[level].sum() > _MOST_MISSED:
                return False
            self.singly(level, way)
            if level is not levels[-1] and self.outcome.status[level].any():
                return False
        return True

    def mark(self, way: SideBySide | OneByOne) -> None:
        solved, unstable = np.flatnonzero(self.outcome.status == Status.CONVERGED), self.outcome.unstable
        unstable[solved] = ~positive(self.points[:, solved], lambda at: self.margins(solved[at], way))
        unstable[:] = np.where(np.isnan(self.known_margins), unstable, self.known_margins <= 0)


def solve_points(job: Job, points: np.ndarray, tick: Callable[[int], Any] = int) -> Outcome:
    """The outcome at each column of `points`. A failed point is NaN. `tick` counts points done."""
    if (size := job.block(count := points.shape[1])) < count:
        return joined([solve_points(job, points[:, i : i + size], tick) for i in range(0, count, size)])
    batch, everything = _Batch(job, job.with_directions(points), tick), np.arange(count)
    with one_blas_thread():
        if job.on_device:
            batch.record(everything, on_device(job, batch.points), final=True)
            if job.structure.with_firms:
                batch.mark(OneByOne(job))
        else:
            batch.solve(everything)
    invalid = batch.outcome.status == Status.INVALID
    for array in jax.tree.leaves(batch.outcome) if invalid.any() else ():
        if array.dtype.kind == "f":
            array[..., invalid] = np.nan
    return batch.outcome
