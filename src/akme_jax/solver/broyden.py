"""Broyden's method as an optimistix root finder, which starts from the inverse Jacobian of a point nearby.

Jacobians at nearby points differ in a few directions only. Rank-one updates find those directions from
residuals alone, and only the steps are stored (Kelley 1995, Iterative Methods for Linear and Nonlinear
Equations, section 7.3). Every array may end in an axis of lanes: separate systems, solved side by side.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix as optx
from jax import lax
from jaxtyping import Array, Float

from ..core.arrays import namespace
from .control import Numbers, when
from .system import TOLERANCE, RootFinder

Vectors = Float[Array, "unknowns *lanes"]
Map = Callable[[Vectors], Vectors]
# Such a function returns the residual, and either None or a function that reads results from that evaluation.
Evaluate = Callable[[Vectors], tuple[Vectors, Callable[[], object] | None]]

MOST_STEPS = 64
_LONGEST_STEP = 5.0
_MOST_BEND = 0.1  # the largest bend accepted, as a fraction of the distance from the guess (capped at 1)
_TOO_SHORT_TO_BEND = 1e-4
CLOSEST_AIM = 1e-13
_SLIGHT = 1e-3  # a root this near to zero is solved a hundred times as closely, so that it keeps its digits


class Iteration(NamedTuple):
    x: Numbers
    residual: Numbers  # at x
    error: Numbers  # the largest absolute residual
    travelled: Numbers  # the distance from the guess, in the unknown that moved most
    bend: Numbers  # how far the equations are from linear halfway to x, as a step in the unknowns
    orientation: Numbers  # the determinant of the updated Jacobian over that of the first
    evaluations: Numbers
    reading: Any  # the results that were read at x

    def accepted(self, tolerance: Any = TOLERANCE) -> Any:
        """Whether x is a root, and the one near the guess rather than a distant one.

        On the way to another root the equations bend (depart from linear), or the Jacobian's determinant
        changes sign. A parabola bends by more than 1/8 of the distance to its second root.
        """
        straight = self.bend <= _MOST_BEND * namespace(self.x).minimum(self.travelled, 1.0)
        return (self.error <= tolerance) & straight & (self.orientation > 0)


class _History(NamedTuple):
    """The steps so far, which define the updates of the inverse Jacobian."""

    steps: Float[Array, "depth unknowns *lanes"]
    scales: Float[Array, "depth *lanes"]  # one over each step's squared length
    taken: Array

    def updated(self, step: Vectors) -> Vectors:
        """Apply the rank-one updates to a step that was computed with the initial inverse Jacobian."""

        def update(j: Array, z: Vectors) -> Vectors:
            return z + self.steps[j + 1] * (_dot(self.steps[j], z) * self.scales[j])[None]

        return lax.fori_loop(0, self.taken - 1, update, step)

    def with_step(self, step: Vectors, scale: Array) -> "_History":
        at = self.taken
        return _History(self.steps.at[at].set(step), self.scales.at[at].set(scale), at + (scale > 0).any())


class _Progress(NamedTuple):
    """What an evaluation must know to tell whether it is the last, at which the results are read."""

    aim: Array
    error: Array  # the largest residual of the previous evaluation
    active: Array  # whether each lane is still iterating
    halfway: Array  # the roots have been read, and only the bend is left to measure

    def unmet(self, x: Vectors, error: Array) -> Array:
        """The lanes that need another step."""
        size, closer = jnp.abs(x).max(axis=0), jnp.clip(CLOSEST_AIM, self.aim / 100, self.aim)
        aim = jnp.where((size > 0) & (size < _SLIGHT), closer, self.aim)
        only_rounding = (error <= jnp.minimum(100 * aim, TOLERANCE / 100)) & (error >= self.error)
        return self.active & (error > aim) & (error < jnp.inf) & ~only_rounding


class _State(NamedTuple):
    found: Iteration
    progress: _Progress
    history: _History
    guess: Vectors
    first_step: Vectors
    finished: Array


def _dot(one: Vectors, other: Vectors) -> Array:
    return one @ other if one.ndim == 1 else (one * other).sum(axis=0)


def _evaluated(evaluate: Evaluate, unread: object, x: Vectors, progress: _Progress) -> tuple[Vectors, tuple]:
    residual, read = evaluate(x)
    residual = lax.optimization_barrier(residual)  # XLA would otherwise recompute it for each use
    error = jnp.where(jnp.isfinite(residual.sum(axis=0)), jnp.abs(residual).max(axis=0), jnp.inf)
    unmet = progress.unmet(x, error)
    return residual, (error, unmet, read and when(~progress.halfway & ~unmet.any(), read, unread))


class Broyden(RootFinder):
    """Broyden's method. A lane stops once it meets its tolerance, or its steps are too long or too many."""

    inverse: Map
    depth: int

    def init(self, fn: Any, y: Vectors, args: _Progress, options: Any, f: Any, aux: Any, tags: Any) -> _State:  # type: ignore[override]
        zeros, reading = jnp.zeros(y.shape[1:]), jax.tree.map(jnp.zeros_like, aux[2])
        steps, scales = jnp.zeros((self.depth + 1, *y.shape)), jnp.zeros((self.depth + 1, *zeros.shape))
        found = Iteration(y, y, args.error, zeros, zeros, zeros + 1, zeros.astype(int), reading)
        return _State(found, args, _History(steps, scales, jnp.array(0)), y, y, jnp.array(False))

    def step(
        self, fn: Any, y: Vectors, args: object, options: object, state: _State, tags: object
    ) -> tuple[Vectors, _State, Any]:
        """Take a step or, once the roots are known, evaluate halfway back to the guess to find the bend."""
        last, progress, history, halfway = state.found, state.progress, state.history, state.progress.halfway
        residual, (error, unmet, reading) = aux = fn(jnp.where(halfway, (state.guess + y) / 2, y), progress)
        plain = -self.inverse(residual)
        z, previous = history.updated(plain), jnp.maximum(history.taken - 1, 0)
        shrink = 1 - _dot(history.steps[previous], z) * history.scales[previous]  # 1 at the first step
        longest, length = jnp.abs(z).max(axis=0), _dot(z, z) / shrink**2
        active = unmet & (history.taken < self.depth) & (longest < _LONGEST_STEP * abs(shrink)) & (length > 0)
        step = jnp.where(active[None], z * (1 / shrink)[None], 0.0)
        travelled = jnp.abs(y - state.guess).max(axis=0)
        far = (travelled > _TOO_SHORT_TO_BEND) & (jnp.where(halfway, last.error, error) < 1)
        bend = jnp.where(far, jnp.abs(plain - state.first_step / 2).max(axis=0), 0.0)
        orientation = jnp.where(active, last.orientation * shrink, last.orientation)
        count = last.evaluations + (progress.active | (halfway & far))
        stepped = Iteration(y + step, residual, error, travelled, last.bend, orientation, count, reading)
        found = jax.tree.map(
            partial(jnp.where, halfway), last._replace(bend=bend, evaluations=count), stepped
        )
        state = _State(
            found=found,
            progress=_Progress(progress.aim, error, active, ~unmet.any()),
            history=history.with_step(step, jnp.where(active, 1 / length, 0.0)),
            guess=state.guess,
            first_step=jnp.where(history.taken == 0, plain, state.first_step),
            finished=halfway | ~(unmet | far).any(),
        )
        return found.x, state, aux[1]


def broyden(
    evaluate: Evaluate, inverse: Map, guess: Vectors, aim: Any, unread: object = None, depth: int = MOST_STEPS
) -> Iteration:
    """Iterate until the residual is below `aim`. `unread` is a placeholder for what `evaluate` reads."""
    guess, lanes = jnp.nan_to_num(guess), guess.shape[1:]  # a NaN in one lane would stop all the lanes
    start = _Progress(
        jnp.asarray(aim), jnp.full(lanes, jnp.inf, float), jnp.ones(lanes, bool), jnp.array(False)
    )
    solver = Broyden(inverse=eqx.filter_closure_convert(inverse, guess), depth=depth)  # type: ignore[call-arg]
    function: Any = partial(_evaluated, evaluate, unread)
    solution: Any = optx.root_find(function, solver, guess, start, has_aux=True, max_steps=None, throw=False)
    return solution.state.found
