"""Solving a list of points, in the same way on every device and for a model of any size.

A few points are solved from the benchmark, and predict the rest. Many guesses are corrected at once. The
points that are left are regrouped for the whole search of `solve`, the hardest last.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from ..compiling.threads import one_blas_thread
from ..equilibrium.steering import shared_steering
from ..inputs.methods import BROYDEN, NEWTON
from ..solver.status import Status
from .correcting import correct, correct_one
from .groups import groups_for, joined
from .jobs import Job
from .linearising import Lineariser
from .marking import positive
from .outcome import Outcome, Solutions
from .predicting import FEW, halves, middle, predictor_for, probes, unit_box
from .searching import search

_AIM, _AIM_OF_NODES = 1e-11, 1e-12  # interpolation magnifies errors, so its nodes are solved more closely
_FURTHEST = 0.05  # a root further than this from its prediction is rejected, as it may be on another branch
_MOST_MISSED = 10  # if more of a level's predictions fail, the roots in this box are too rough to predict
_BUDGETS = (4, 24, np.inf)  # the most stages that a point may take in each round of searching
# These sizes are keyed by whether the model is small. A small model's point costs less than a call does.
FEWEST_PREDICTED = {True: 224, False: 12}
_PORTION, _SMALLEST_PORTION = {True: 7_168, False: 1_024}, 8


class _Batch:
    """The solutions of some points, as they are filled in. A box is an array of the points' numbers."""

    def __init__(self, job: Job, points: np.ndarray, tick: Callable[[int], object]) -> None:
        self.job, self.points, self.tick = job, points, tick
        self.lanes, self.searches = groups_for(job)
        self.found: Any = None
        self.open = np.ones(points.shape[1], dtype=bool)
        self.effort = np.zeros((2, points.shape[1]), int)  # each point's total stages and evaluations

    def record(self, box: np.ndarray, found: Solutions) -> None:
        if self.found is None:
            self.found = jax.tree.map(lambda x: np.zeros((*x.shape[:-1], len(self.open)), x.dtype), found)
        for array, part in zip(jax.tree.leaves(self.found), jax.tree.leaves(found), strict=True):
            array[..., box] = part
        self.effort[:, box] += found.outcome.stages, found.outcome.evaluations
        self.open[box] = ~found.settled
        self.tick(int(found.settled.sum()))

    def still_open(self, box: np.ndarray) -> np.ndarray:
        return box[self.open[box]]

    def correct(self, box: np.ndarray, way: Lineariser, guesses: Any, aim: float, reach: float) -> None:
        together, alone = (partial(work, way.job, way.near, aim, reach) for work in (correct, correct_one))
        self.record(box, self.lanes.each(together, alone, self.points[:, box], guesses))

    def from_benchmark(self, box: np.ndarray, way: Lineariser) -> None:
        """Try the unsolved points in one stage, from the benchmark's Jacobian at the middle point."""
        if len(box := self.still_open(box)):
            way.keep_benchmark(self.points[:, box[middle(self.points[:, box])]])
            zeros = np.zeros((1 + self.job.directions, self.job.layout.size, len(box)))
            self.correct(box, way, zeros, _AIM_OF_NODES, np.inf)

    def search(self, box: np.ndarray) -> None:
        for budget in _BUDGETS:
            box, step = self.still_open(box), 8 * self.searches.at_once  # short runs let progress be reported
            for some in (box[start : start + step] for start in range(0, len(box), step)):
                self.record(some, search(self.job, budget, self.searches, self.points[:, some]))

    def margins(self, box: np.ndarray, way: Lineariser, keep: bool = False) -> np.ndarray:
        """The stability margins of the points in `box`, which must have converged."""
        margin, roots = self.found.margin, self.found.states[0]
        if len(needed := box if keep else box[np.isnan(margin[box])]):
            margin[needed] = np.nan_to_num(way.margins(self.points[:, needed], roots[:, needed], keep))
        return margin[box]

    def solve(self, box: np.ndarray) -> None:
        """Solve the points in `box`. One that is too rough to predict is halved, down to a few points."""
        job, own = self.job, self.points[:, box]
        if job.method == BROYDEN and not job.shares_equations:
            steering = shared_steering([job.plan.at(point) for point in own[:, probes(own)].T])
            job = replace(job, plan=job.plan.with_steering(steering))
        way = Lineariser(job, self.lanes, self.searches)
        if job.method == NEWTON or len(box) <= FEW or (job.shares_equations and self.predict(box, way)):
            if job.shares_equations:
                self.from_benchmark(box, way)
            self.search(box)
        else:
            for half in halves(unit_box(self.points), box):
                if len(half := self.still_open(half)):
                    self.solve(half)
        if job.structure.with_firms and len(box) == len(self.open):
            self.mark(way)

    def predict(self, box: np.ndarray, way: Lineariser) -> bool:
        """Solve the points that prediction can. Return False if the box is too rough and must be halved."""
        own, small = self.points[:, box], self.job.layout.dense
        if len(box) < FEWEST_PREDICTED[small] or not (predictor := predictor_for(own)).levels:
            return True
        levels, examined = [box[at] for at in predictor.levels], box[np.unique(probes(own))]
        first = np.union1d(examined, levels[0])
        self.from_benchmark(np.union1d(first, np.concatenate(levels[:-1])) if small else first, way)
        self.search(first)
        # Unstable roots have poles and several branches, so a box that may hold any is not predicted.
        if self.found.outcome.status[first].any() or self.found.outcome.detoured[first].any():
            return False
        if not (self.margins(examined, way, keep=True) > 0).all():
            return False
        for number, level in enumerate(levels[1:], 1):
            if (wanted := self.open[level]).any():
                guesses = predictor.predict(number, self.found.states[..., box])[..., wanted]
                aim = _AIM if level is levels[-1] else _AIM_OF_NODES
                self.correct(level[wanted], way, guesses, aim, _FURTHEST)
            if self.open[level].sum() > _MOST_MISSED:
                return False
            self.search(level)
            if level is not levels[-1] and self.found.outcome.status[level].any():
                return False
        return True

    def mark(self, way: Lineariser) -> None:
        outcome, known = self.found.outcome, self.found.margin
        solved = np.flatnonzero(outcome.status == Status.CONVERGED)
        stable = positive(self.points[:, solved], lambda at: self.margins(solved[at], way))
        outcome.unstable[solved] = np.where(np.isnan(known[solved]), ~stable, known[solved] <= 0)


def portion_size(job: Job, tasks: int | None = None) -> int:
    """The number of points between checkpoints: enough to fill the devices, or few enough to make `tasks`."""
    usual = _PORTION[job.layout.dense]
    if tasks is None:
        return max(usual, groups_for(job)[0].at_once)
    share = usual if job.layout.dense else min(usual, -(-job.points // tasks))
    return share if share >= FEWEST_PREDICTED[job.layout.dense] else _SMALLEST_PORTION


def solve_points(job: Job, points: np.ndarray, tick: Callable[[int], object] = int) -> Outcome:
    """The outcome at each column of `points`, NaN where it fails. `tick(n)` is called as n points finish."""
    if (size := portion_size(job)) < (count := points.shape[1]):
        return joined([solve_points(job, points[:, i : i + size], tick) for i in range(0, count, size)])
    batch = _Batch(job, job.with_directions(points), tick)
    with one_blas_thread():
        batch.solve(np.arange(count))
    outcome = batch.found.outcome._replace(stages=batch.effort[0], evaluations=batch.effort[1])
    invalid = outcome.status == Status.INVALID
    for array in jax.tree.leaves(outcome) if invalid.any() else ():
        if array.dtype.kind == "f":
            array[..., invalid] = np.nan
    return outcome
