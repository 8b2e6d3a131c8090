"""Solving a list of points: a quick way first, then Newton's method for whatever it leaves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from ..equilibrium.stability import Stability
from ..equilibrium.steering import steered
from ..solver.status import Status
from . import large, marking, small
from .iterating import with_flat_slopes
from .jobs import FEWEST_PREDICTED, Job, share_out
from .outcome import Outcome, Solutions, joined
from .predicting import Predictor, halves, leading_for, predictor_for, probes, unit_box
from .single import solve_point

Correct = Callable[[np.ndarray, np.ndarray], Solutions]  # from points and their guesses


def _sure(job: Job, point: np.ndarray) -> tuple[Solutions, float]:
    """One point from the benchmark, and its margin of stability."""
    outcome, diagnostics = solve_point(job, point)
    margin = np.nan
    if outcome.status == Status.CONVERGED:
        margin = min(Stability.of(steered(job.plan.at(point)), diagnostics).margins())
    return jax.tree.map(lambda array: np.asarray(array)[..., None], (diagnostics.x[None], outcome)), margin


class _Progress:
    """The solutions of some points, filled in by one way after another."""

    def __init__(self, job: Job, points: np.ndarray, tick: Callable[[int], Any]) -> None:
        self.job, self.points, self.tick = job, points, tick
        self.open = np.ones(points.shape[1], dtype=bool)
        self.margins = np.full(points.shape[1], np.nan)  # of stability, where they are known
        self.whole: Any = None  # the roots and the outcome

    def record(self, at: np.ndarray, found: Solutions, final: bool = False) -> None:
        """Keep what is new. Unless it is `final`, a point that did not converge stays open."""
        parts, tree = jax.tree.flatten((found[0][0], found[1]))
        if self.whole is None:
            self.whole = jax.tree.unflatten(
                tree, [np.zeros((*a.shape[:-1], len(self.open)), a.dtype) for a in parts]
            )
        new = self.open[at] & (final | (found[1].status <= Status.INVALID))
        if not new.all():
            at, parts = at[new], [part[..., new] for part in parts]
        for array, part in zip(jax.tree.leaves(self.whole), parts, strict=True):
            array[..., at] = part
        self.open[at] = False
        self.tick(0 if final else len(at))

    def _singly(self, job: Job, at: np.ndarray) -> Solutions:
        def solve(index: int) -> Solutions:
            found, self.margins[index] = _sure(job, self.points[:, index])
            self.tick(int(job is self.job))
            return found

        return joined(share_out(job, solve, at.tolist()))

    def surely(self, at: np.ndarray) -> None:
        if len(at := at[self.open[at]]):
            self.record(at, self._singly(self.job, at), final=True)

    def by_leaders(self) -> None:
        """Predict and correct within a call, where a small model's points are too few to repay more calls."""
        job, count = self.job, len(self.open)
        if not (self.open.all() and job.leaders and 2 * job.leaders < count <= 2 * job.capacity):
            return
        # A second thread costs more than it saves, unless the points take derivatives.
        whole = count <= job.capacity and not job.directions
        boxes = [np.arange(count)] if whole else halves(unit_box(self.points), np.arange(count))
        for found in share_out(job, self._led, boxes):
            if found is not None:
                self.record(*found)

    def _led(self, box: np.ndarray) -> tuple[np.ndarray, Solutions] | None:
        job, points = self.job, self.points[:, box]
        if (leading := leading_for(points, small.DEGREES[0], job.leaders, job.capacity)) is None:
            return None
        (states, outcome), jacobians = small.led(job, points, leading)
        looks, roots = box[leading.order[: leading.probes]], states[0][:, : leading.probes]
        if not outcome.status[: job.leaders].any():
            self.margins[looks] = marking.margins(job, self.points[:, looks], roots, jacobians)
        if not (self.margins[looks] > 0).all():
            outcome.status[job.leaders :] = Status.STALLED
        return box[leading.order], (states, outcome)

    def by_prediction(self, box: np.ndarray) -> None:
        """Solve a few points from the benchmark, and predict and correct the rest. A rough box is halved."""
        if len(box) < (small.FEWEST_PREDICTED if self.job.dense else FEWEST_PREDICTED):
            return
        predictor = predictor_for(self.points[:, box], (small if self.job.dense else large).DEGREES)
        if predictor.levels and not self._predicted(box, predictor):
            for half in halves(unit_box(self.points), box):
                self.by_prediction(half[self.open[half]])

    def _begin_large(self, box: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, Correct] | None:
        # Their slopes come with the correction, which spares a program.
        job = replace(self.job, directions=0) if self.job.directions else self.job
        (roots,), outcome = found = self._singly(job, first)
        if job is self.job:
            self.record(first, found, final=True)
        if not (self.margins[first] > 0).all() or outcome.detoured.any():
            return None
        return with_flat_slopes(self.job, roots), large.corrector(self.job, self.points[:, first], roots)

    def _begin_small(self, box: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, Correct] | None:
        job, looks = self.job, box[probes(self.points[:, box])]
        both, places = np.unique(np.concatenate([first, looks]), return_inverse=True)
        states, outcome = found = small.from_benchmark(job, self.points[:, both])
        self.record(both, found)
        if outcome.status.any():
            return None
        roots = states[0][:, places[len(first) :]]
        self.margins[looks] = marking.margins(job, self.points[:, looks], roots)
        stable = (self.margins[looks] > 0).all()
        return (states[..., places[: len(first)]], partial(small.corrected, job)) if stable else None

    def _predicted(self, box: np.ndarray, predictor: Predictor) -> bool:
        job, levels = self.job, predictor.levels
        # An unstable region has poles and several branches, so it is not predicted.
        begun = (self._begin_small if job.dense else self._begin_large)(box, box[levels[0]])
        if begun is None:
            return False
        known, correct = begun
        states = np.zeros((*known.shape[:-1], len(box)))  # each root, then its slopes
        states[..., levels[0]] = known
        for level, members in enumerate(levels):
            if level:
                states[..., members] = predictor.predict(level, states)
            elif not self.open[box[members]].any():
                continue
            found = correct(self.points[:, box[members]], states[..., members])
            states[..., members] = found[0]
            self.record(box[members], found)
            if level < len(levels) - 1 and found[1].status.any():
                self.surely(box[members])
                if self.whole[1].status[box[members]].any():
                    return False
                states[0][:, members], states[1:] = self.whole[0][:, box[members]], np.nan_to_num(states[1:])
        return True


def solve_points(job: Job, points: np.ndarray, tick: Callable[[int], Any] = int) -> Outcome:
    """The outcome at each column of `points`. A failed point is NaN. `tick` counts points done."""
    if (size := job.block(count := points.shape[1])) < count:
        return joined([solve_points(job, points[:, i : i + size], tick) for i in range(0, count, size)])
    progress, everything = _Progress(job, job.with_directions(points), tick), np.arange(count)
    if job.plan.resteered:
        progress.surely(everything)
    progress.by_leaders()
    progress.by_prediction(np.flatnonzero(progress.open))
    if job.dense and len(left := np.flatnonzero(progress.open)):
        progress.record(left, small.from_benchmark(job, progress.points[:, left]))
    progress.surely(everything)
    roots, outcome = progress.whole
    invalid = outcome.status == Status.INVALID
    for array in jax.tree.leaves(outcome) if invalid.any() else ():
        if array.dtype.kind == "f":
            array[..., invalid] = np.nan
    return _marked(
        job,
        progress.points,
        outcome,
        progress.margins,
        lambda at: marking.margins(job, progress.points[:, at], roots[:, at]),
    )


def marked(job: Job, points: np.ndarray, outcome: Outcome) -> Outcome:
    """A stored outcome with its unstable points marked. The few that are examined are solved again."""
    points = job.with_directions(points)
    return _marked(
        job,
        points,
        outcome,
        np.full(points.shape[1], np.nan),
        lambda at: [_sure(replace(job, directions=0), points[:, i])[1] for i in at],
    )


def _marked(job: Job, points: np.ndarray, outcome: Outcome, known: np.ndarray, examine: Callable) -> Outcome:
    solved, unstable = np.flatnonzero(outcome.status == Status.CONVERGED), np.zeros(points.shape[1], bool)

    def margins(chosen: np.ndarray) -> np.ndarray:
        if len(needed := solved[chosen][np.isnan(known[solved[chosen]])]):
            known[needed] = examine(needed)
        return np.nan_to_num(known[solved[chosen]])

    if job.plan.problem.structure.with_firms:
        unstable[solved] = ~marking.positive(points[:, solved], margins)
    return outcome._replace(unstable=np.where(np.isnan(known), unstable, known <= 0))
