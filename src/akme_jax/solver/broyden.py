"""The predictor: Broyden's method, from the inverse Jacobian of some point nearby.

Jacobians at nearby points differ in a few directions only. Rank-one updates find those directions from
residuals alone, and only the steps are stored (Kelley 1995, Iterative Methods for Linear and Nonlinear
Equations, section 7.3). Every array may end in an axis of lanes, which are solved side by side.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .system import TOLERANCE

Vectors = Float[Array, "unknowns *lanes"]
Map = Callable[[Vectors], Vectors]

_DEPTH, LANE_DEPTH = 64, 32  # the most steps; lanes are for small systems, and start from a better inverse
_LONGEST_STEP = 5.0
_MOST_BEND = 0.1  # as a fraction of the way from the guess, or of 1 if that is less
_TOO_SHORT_TO_BEND = 1e-4
_SHORT, _MOST_SLICED = 24, 112


class Iteration(NamedTuple):
    x: Any
    residual: Any  # at x
    error: Any  # its largest entry
    travelled: Any  # from the guess, in the unknown that moved most
    bend: Any  # how far the equations are from linear halfway there, as a step in the unknowns
    orientation: Any  # the determinant of the updated Jacobian over that of the first
    reading: Any  # what else was read at x

    def accepted(self, tolerance: Any = TOLERANCE) -> Any:
        """The one rule for a predicted root: it is the root that belongs to the guess, and no other.

        On the way to another the equations bend, or the Jacobian turns. A parabola bends by more than 1/8
        of the way to its second root.
        """
        straight = self.bend <= _MOST_BEND * np.minimum(self.travelled, 1.0)
        return (self.error <= tolerance) & straight & (self.orientation > 0)


class _History(NamedTuple):
    """The steps so far, which define the updates."""

    steps: Float[Array, "depth unknowns *lanes"]
    scales: Float[Array, "depth *lanes"]  # one over each step's squared length
    taken: Array


class _State(NamedTuple):
    found: Iteration
    history: _History
    first_step: Vectors
    active: Array  # by lane
    unfinished: Array


def _summed(terms: Callable[[slice], Array], length: int) -> Array:
    """The sum over the first axis of `terms`, a slice at a time. LLVM vectorises only a short sum's lanes."""
    pieces = -(-length // _SHORT) if length <= _MOST_SLICED else 1
    ends = [length * piece // pieces for piece in range(pieces + 1)]
    first, *rest = (terms(slice(*pair)).sum(axis=0) for pair in pairwise(ends))
    return sum(rest, first)


def _dot(one: Vectors, other: Vectors) -> Array:
    return one @ other if one.ndim == 1 else _summed(lambda rows: one[rows] * other[rows], len(one))


def times(
    matrix: Float[Array, "row inner"], values: Float[Array, "inner lanes"]
) -> Float[Array, "row lanes"]:
    """For a small matrix the library's set-up costs more than the product."""
    if len(values) > _MOST_SLICED:
        return matrix @ values
    return _summed(lambda rows: matrix.T[rows, :, None] * values[rows, None], len(values))


def _updated(history: _History, step: Vectors) -> Vectors:
    """A step under the first Jacobian, as it is after the updates."""
    steps, scales, taken = history

    def update(j: Array, z: Vectors) -> Vectors:
        return z + steps[j + 1] * (_dot(steps[j], z) * scales[j])[None]

    return lax.fori_loop(0, taken - 1, update, step)


def broyden(
    evaluate: Callable[[Vectors], tuple[Vectors, Callable[[], Any] | None]],
    inverse: Map,
    guess: Vectors,
    aim: Array | float,
    unread: Any = None,
) -> Iteration:
    """Iterate until the residual is below `aim`, a step is too long, or there have been too many.

    `evaluate` gives the residual and, optionally, a function that reads more from the same evaluation, in
    the form of `unread`. That runs at the last step only.
    """
    depth = _DEPTH if guess.ndim == 1 else LANE_DEPTH

    def advance(state: _State) -> _State:
        """A step; or, once no lane is active, a last look halfway between the guess and the root."""
        last, (steps, scales, taken), halfway = state.found, state.history, ~state.active.any()
        residual, read = evaluate(jnp.where(halfway, (guess + last.x) / 2, last.x))
        residual = lax.optimization_barrier(residual)  # or XLA works it out anew for each of its uses
        error = jnp.where(jnp.isfinite(residual.sum(axis=0)), jnp.abs(residual).max(axis=0), jnp.inf)
        plain = -inverse(residual)
        z, previous = _updated(state.history, plain), jnp.maximum(taken - 1, 0)
        shrink = jnp.where(taken > 0, 1 - _dot(steps[previous], z) * scales[previous], 1.0)
        step, length = z * (1 / shrink)[None], _dot(z, z) / shrink**2
        only_rounding = (error <= jnp.minimum(100 * aim, TOLERANCE / 100)) & (error >= last.error)
        active = state.active & (error > aim) & ~only_rounding & (taken < depth)
        active &= jnp.abs(z).max(axis=0) < _LONGEST_STEP * abs(shrink)
        step = jnp.where(active[None], step, 0.0)
        history = _History(
            lax.dynamic_update_index_in_dim(steps, step, taken, 0),
            lax.dynamic_update_index_in_dim(
                scales, jnp.where(active & (length > 0), 1 / length, 0), taken, 0
            ),
            taken + 1,
        )
        first_step = jnp.where(taken == 0, plain, state.first_step)
        travelled = jnp.abs(last.x - guess).max(axis=0)
        far = travelled > _TOO_SHORT_TO_BEND
        found = Iteration(
            x=last.x + step,
            residual=jnp.where(halfway, last.residual, residual),
            error=jnp.where(halfway, last.error, error),
            travelled=travelled,
            bend=jnp.where(halfway & far, jnp.abs(plain - first_step / 2).max(axis=0), 0.0),
            orientation=jnp.where(active, last.orientation * shrink, last.orientation),
            reading=read and lax.cond(halfway | active.any(), lambda: last.reading, read),
        )
        to_look = ~halfway & (far & (error < 1)).any()
        return _State(found, history, first_step, active, active.any() | to_look)

    zeros = jnp.zeros(guess.shape[1:])
    steps, scales = jnp.zeros((depth + 2, *guess.shape)), jnp.zeros((depth + 2, *zeros.shape))
    history = _History(steps, scales, jnp.array(0))
    first = Iteration(guess, guess, zeros + jnp.inf, zeros, zeros, zeros + 1, unread)
    return lax.while_loop(
        lambda state: state.unfinished, advance, _State(first, history, guess, zeros == 0, jnp.array(True))
    ).found
