"""A small model's points: on the path from the benchmark, or from their predicted roots.

A path is tried in one stage and, failing that, in 4 and in 16. The same code runs those rounds in NumPy,
with a call of the program for each stage, and is compiled whole for an accelerator.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from ..compiling.programs import FOR_BATCHES, compiled
from ..equilibrium.search import WALRAS_TOLERANCE
from ..inputs.arrays import is_traced, namespace
from ..inputs.plan import Plan
from ..solver.status import Status
from ..solver.system import TOLERANCE
from .iterating import Jacobians, iterate, lead, with_flat_slopes
from .jobs import Job, in_pieces
from .outcome import Outcome, Solutions
from .predicting import Leading
from .reached import Reached, no_results, unpacked

DEGREES = (13,)  # of the polynomial, where there are points enough; further levels cost more than they save
FEWEST_PREDICTED = 672  # with fewer, so do the calls that prediction adds; `led` adds none
# A root this close to the prediction lies on the same branch as the solved points that made it.
_FURTHEST = 1e-3
# The start and end of each stage, round after round.
_STAGES = np.array([stage for count in (1, 4, 16) for stage in pairwise(np.arange(count + 1) / count)])
# Halfway along a stage, the root may lie this far from the chord, as a fraction of the chord's length.
# On a parabolic path the second root always lies more than 1/8 away.
_MOST_BEND = 0.1


class _Rounds(NamedTuple):
    at: Any  # in _STAGES
    x: Any
    previous: Any
    alive: Any  # in this round
    unsolved: Any
    kept: Any  # a point's results from the first round that it gets through


def _remoteness(points: Any) -> Any:
    """How far each point lies from the middle of them all."""
    xp, spans = namespace(points), points.max(axis=1, keepdims=True) - points.min(axis=1, keepdims=True)
    return (((points - points.mean(axis=1, keepdims=True)) / xp.where(spans > 0, spans, 1)) ** 2).sum(axis=0)


def _is_root(found: Reached) -> Any:
    balanced = (found.error <= TOLERANCE) & (abs(found.walras) <= WALRAS_TOLERANCE)
    return balanced & (found.orientation > 0) & (found.valid > 0) & (found.differentiated > 0)


def _is_straight(found: Reached, start: Any) -> Any:
    chord = ((found.states[0] - start) ** 2).sum(axis=0) ** 0.5
    return found.departure <= _MOST_BEND * chord + TOLERANCE


def _rounds(job: Job, points: Any) -> Any:
    xp, remoteness = namespace(points), _remoteness(points)
    stages = xp.asarray(_STAGES)

    def advance(state: _Rounds) -> _Rounds:
        stage = stages[state.at]
        alive = xp.where(stage[0] == 0, state.unsolved, state.alive)
        x, previous = (
            xp.where(alive[None], xp.where(stage[0] == 0, 0.0, each), np.nan)
            for each in (state.x, state.previous)
        )
        anchor = xp.where(alive, remoteness, np.inf).argmin()
        results = iterate(job, points, with_flat_slopes(job, 2 * x - previous), x, anchor, stage)
        found = unpacked(job, results)
        alive = _is_root(found) & _is_straight(found, x)
        done = state.unsolved & (alive & (stage[1] == 1) | (found.valid == 0))
        # Once no point is left in a round, go on to the next.
        later = xp.append((np.arange(len(stages)) > state.at) & (stages[:, 0] == 0), True)
        at, kept = (
            xp.where(alive.any(), state.at + 1, later.argmax()),
            xp.where(done[None], results, state.kept),
        )
        return _Rounds(at, found.states[0], x, alive, state.unsolved & ~done, kept)

    def unfinished(state: _Rounds) -> Any:
        return (state.at < len(stages)) & state.unsolved.any()

    blank, every = no_results(job, points.shape[1]), np.ones(points.shape[1], bool)
    unknown = unpacked(job, blank).states[0]
    state = _Rounds(np.zeros((), int), unknown, unknown, every, every, blank)
    if is_traced(points):
        return lax.while_loop(unfinished, advance, state).kept
    while unfinished(state):
        state = advance(state)
    return state.kept


def whole_rounds(plan: Plan, points: Any, names: tuple[str, ...], directions: int, lanes: int) -> Any:
    return _rounds(Job(plan, names, directions, lanes), points)


_compiled_rounds = compiled(whole_rounds, "the rounds of the sweep", FOR_BATCHES)


def _solutions(found: Reached, good: np.ndarray) -> Solutions:
    status = np.where(found.valid == 0, Status.INVALID, np.where(good, Status.CONVERGED, Status.STALLED))
    checks = found.error, found.walras, found.largest_active_share, *np.zeros((2, len(good)), bool)
    return found.states, Outcome(found.values, found.slopes, status, *checks)


def from_benchmark(job: Job, points: np.ndarray) -> Solutions:
    """A point converges only if its true residual is small and each stage of its path is nearly straight."""

    def solve(own: np.ndarray) -> np.ndarray:
        if not job.on_device:
            return _rounds(job, own)
        padded = own[:, np.arange(job.capacity) % own.shape[1]]
        kept = _compiled_rounds(job.plan, padded, job.names, job.directions, job.lanes)
        return np.asarray(kept)[:, : own.shape[1]]

    found = unpacked(job, in_pieces(job, solve, points))
    return _solutions(found, _is_root(found))


def corrected(job: Job, points: np.ndarray, guesses: np.ndarray) -> Solutions:
    """From a guess of each root and of its slopes, the true ones."""

    def correct(own: np.ndarray, guessed: np.ndarray) -> np.ndarray:
        return iterate(job, own, guessed, guessed[0], _remoteness(own).argmin())

    found = unpacked(job, in_pieces(job, correct, points, guesses))
    return _solutions(found, _is_root(found) & (found.departure <= _FURTHEST))


def led(job: Job, points: np.ndarray, leading: Leading) -> tuple[Solutions, Jacobians]:
    """In one call, the leaders from the benchmark and the rest by prediction, in the order of `leading`."""
    points, leaders = points[:, leading.order], slice(job.leaders)
    anchor = int(_remoteness(points[:, leaders]).argmin())
    examined = leading.probes * bool(job.plan.problem.structure.with_firms)
    results, jacobians = lead(job, points, leading.weights, anchor, examined)
    found = unpacked(job, results)
    good = found.departure <= _FURTHEST
    good[leaders] = _is_straight(found, 0.0)[leaders]
    return _solutions(found, good & _is_root(found)), jacobians
