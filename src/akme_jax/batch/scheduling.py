"""Solving a list of points: a quick way first, then Newton's method for whatever it leaves."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from ..compiling.programs import FOR_BATCHES, compiled
from ..equilibrium.diagnosis import DETOURED, explain, too_many_firms
from ..equilibrium.stability import Stability
from ..errors import InputError
from ..inputs.labels import ModelLabels
from ..inputs.plan import refuse_bad_point
from ..solver.status import Status
from . import correcting, kernels, marking
from .jobs import FEWEST_PREDICTED, Job, joined, share_out, threads
from .kernels import Outcome
from .predicting import Predictor

_STAGES = (1, 4, 16)  # rounds of the fast kernel, each in more stages than the last
_UNSTABLE = (
    "Warning: the equilibrium is unstable at {:,} of {:,} points, so its responses there can have perverse "
    "signs. `akme stability` names the industries. Set entry_response = 0 for fixed firm numbers, or lower "
    "beta."
)

_solve_lanes = compiled(kernels.solve_lanes, "the sweep", FOR_BATCHES)
_solve_point = compiled(kernels.solve_point, "the solver for single points of a sweep")
_correct = compiled(correcting.correct, "the correction of predicted points")

Solutions = tuple[np.ndarray, Outcome]  # the roots, and what was read from them


def schedule(rounds: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each stage of some rounds, padded to one length for all, and their number."""
    stages = [stage for count in rounds for stage in pairwise(np.arange(count + 1) / count)]
    return np.array(stages + stages[-1:] * (sum(_STAGES) - len(stages))), np.array(len(stages))


_SCHEDULES = {rounds: schedule(rounds) for rounds in (_STAGES, *((count,) for count in _STAGES))}


def _fast(job: Job, rounds: tuple[int, ...], points: np.ndarray) -> Solutions:
    """One chunk of points through the fast kernel."""
    count = points.shape[1]
    points = points[:, np.minimum(np.arange(job.lanes), count - 1)]
    found = _solve_lanes(job.plan, points, *_SCHEDULES[rounds], job.names, job.directions)
    return jax.tree.map(lambda array: np.asarray(array)[..., :count], found)


def _sure(job: Job, point: np.ndarray) -> tuple[Solutions, float]:
    """One point from the benchmark, and its margin of stability."""
    outcome, diagnostics = jax.device_get(_solve_point(job.plan, point, job.names, job.directions))
    margin = np.nan
    if outcome.status == Status.CONVERGED:
        margin = min(Stability(job.plan.at(point), diagnostics.x, diagnostics.loops).margins())
    return jax.tree.map(lambda array: np.asarray(array)[..., None], (diagnostics.x, outcome)), margin


class _Progress:
    """The solutions of some points, filled in by one way after another."""

    def __init__(self, job: Job, points: np.ndarray, tick: Callable[[int], Any]) -> None:
        self.job, self.points, self.tick = job, points, tick
        self.open = np.ones(points.shape[1], dtype=bool)
        self.margins = np.full(points.shape[1], np.nan)  # of stability, where a solve gave them
        self.whole: Any = None

    def record(self, at: np.ndarray, found: Solutions, final: bool = False) -> None:
        if self.whole is None:
            self.whole = jax.tree.map(
                lambda part: np.zeros((*part.shape[:-1], len(self.open)), part.dtype), found
            )
        for array, part in zip(jax.tree.leaves(self.whole), jax.tree.leaves(found), strict=True):
            array[..., at] = part
        self.open[at] = (found[1].status > Status.INVALID) & (not final)

    def surely(self, at: np.ndarray) -> None:
        def solve(index: int) -> Solutions:
            found, self.margins[index] = _sure(self.job, self.points[:, index])
            self.tick(1)
            return found

        if len(at := at[self.open[at]]):
            self.record(at, joined(share_out(self.job, solve, at.tolist())), final=True)

    def on_lanes(self) -> None:
        job = self.job
        for rounds in [_STAGES] if job.on_device else [(count,) for count in _STAGES]:
            if len(left := np.flatnonzero(self.open)):
                chunks = [self.points[:, left[i : i + job.lanes]] for i in range(0, len(left), job.lanes)]
                self.record(left, joined(share_out(job, partial(_fast, job, rounds), chunks)))
                self.tick(len(left) - int(self.open.sum()))

    def by_prediction(self, box: np.ndarray) -> None:
        """Solve a few points from the benchmark, and predict and correct the rest. A rough box is halved."""
        points, predictor = self.points[:, box], Predictor(self.points[:, box])
        if len(box) < FEWEST_PREDICTED or not predictor.levels:
            return
        if not self._predicted(box, predictor):
            widest = (np.ptp(points, axis=1) / np.maximum(np.ptp(self.points, axis=1), 1e-300)).argmax()
            for half in np.array_split(box[np.argsort(points[widest], kind="stable")], 2):
                self.by_prediction(half[self.open[half]])

    def _predicted(self, box: np.ndarray, predictor: Predictor) -> bool:
        job, first = self.job, box[predictor.levels[0]]
        self.surely(first)
        roots, outcome = self.whole
        # An unstable region has poles and several branches, so it is left to the guarded solver.
        if not (self.margins[first] > 0).all() or outcome.detoured[first].any():
            return False
        examined = share_out(
            job, lambda i: marking.blocks_at(job.plan.at(self.points[:, i]), roots[:, i]), first.tolist()
        )
        spans = np.maximum(np.ptp(self.points[:, box], axis=1), 1e-300)[:, None, None]
        nearest = (
            (((self.points[:, box, None] - self.points[:, None, first]) / spans) ** 2)
            .sum(axis=0)
            .argmin(axis=1)
        )
        states = np.zeros((1 + job.directions, len(roots), len(box)))  # each root, then its slopes
        states[0, :, predictor.levels[0]] = roots[:, first].T

        def corrected(chunk: np.ndarray) -> tuple[np.ndarray, Outcome]:
            padded = chunk[np.minimum(np.arange(job.lanes), len(chunk) - 1)]
            shared = examined[nearest[chunk[0]]][1]
            arguments = self.points[:, box[padded]], states[..., padded], shared, job.names, job.directions
            return jax.tree.map(
                lambda array: np.asarray(array)[..., : len(chunk)], _correct(job.plan, *arguments)
            )

        for level, members in enumerate(predictor.levels):
            if level:
                states[..., members] = predictor.predict(level, states)
            elif not job.directions:
                continue
            chunks = [members[i : i + job.lanes] for i in range(0, len(members), job.lanes)]
            states[..., members], found = joined(share_out(job, corrected, chunks))
            fresh = self.open[box[members]] & (found.status == Status.CONVERGED)
            self.record(
                box[members[fresh]],
                jax.tree.map(lambda a, fresh=fresh: a[..., fresh], (states[0][:, members], found)),
            )
            self.tick(int(fresh.sum()))
            if level < len(predictor.levels) - 1 and found.status.any():
                self.surely(box[members])
                if outcome.status[box[members]].any():
                    return False
                states[0, :, members], states[1:] = roots[:, box[members]].T, np.nan_to_num(states[1:])
        return True


def solve_points(job: Job, points: np.ndarray, tick: Callable[[int], Any] = int) -> Outcome:
    """The outcome at each column of `points`. A failed point is NaN. `tick` counts points done."""
    if (size := job.block(count := points.shape[1])) < count:
        return joined([solve_points(job, points[:, i : i + size], tick) for i in range(0, count, size)])
    progress, everything = _Progress(job, job.with_directions(points), tick), np.arange(count)
    if job.dense:
        warming = marking.warm(job.plan, progress.points, threads(max(job.workers, 2), os.getpid()))
        progress.on_lanes()
        if warming:
            warming.result()
    else:
        progress.by_prediction(everything)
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
        lambda at: [_sure(job, points[:, i])[1] for i in at],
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


def failures(
    job: Job, outcome: Outcome, labels: ModelLabels, names: Sequence[str], point_at: Any
) -> list[str]:
    """Notes on points that failed or deserve distrust. `point_at` gives a point's values by its number."""
    notes = [f"Warning: {note}" for note in too_many_firms(np.nan_to_num(outcome.largest_active_share).max())]
    if outcome.unstable.any():
        notes.append(_UNSTABLE.format(outcome.unstable.sum(), len(outcome.unstable)))
    if outcome.detoured.any():
        notes.append(
            f"Warning: at {outcome.detoured.sum():,} of {len(outcome.detoured):,} points: {DETOURED}"
        )
    solved = outcome.status == Status.CONVERGED
    if any(np.isnan(slope[..., solved]).any() for slope in outcome.slopes.values()):
        notes.append("Some points are too close to singular to differentiate. Their derivatives are blank.")
    failed = np.flatnonzero(~solved)
    if not len(failed):
        return notes
    point = job.with_directions(point_at(failed[0]))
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
