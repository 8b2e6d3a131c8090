"""Broyden's method on a batch of similar systems that share one starting Jacobian.

Nearby points of a sweep have Jacobians that differ in a few directions only. Rank-one updates find those
directions from residuals alone, so no point needs a Jacobian of its own. Only the steps are stored
(Kelley 1995, Iterative Methods for Linear and Nonlinear Equations, section 7.3).
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Batch = Float[Array, "unknowns lanes"]
ByLane = Float[Array, " lanes"]
Map = Callable[[Batch], Batch]

DEPTH = 32
_SHORT, _MOST_SLICED = 24, 112


class History(NamedTuple):
    """The steps so far. Clearing their room costs as much as a step, so one iteration can pass it on."""

    steps: Float[Array, "depth unknowns lanes"]
    scales: Float[Array, "depth lanes"]  # one over each step's squared length
    taken: Array

    @classmethod
    def empty(cls, unknowns: int, lanes: int) -> "History":
        return cls(jnp.zeros((DEPTH + 1, unknowns, lanes)), jnp.zeros((DEPTH + 1, lanes)), jnp.zeros((), int))


class Iteration(NamedTuple):
    x: Batch
    error: ByLane  # the largest residual at x
    seen: Any  # what was read at x
    orientation: ByLane  # the determinant of the updated Jacobian over that of the starting one
    distance: ByLane  # from x to the root, as the updated Jacobian puts it
    active: Array
    history: History


def _summed(terms: Callable[[slice], Array], length: int) -> Array:
    """The sum over the first axis of `terms`, a slice at a time. LLVM vectorises only a short sum's lanes."""
    pieces = -(-length // _SHORT) if length <= _MOST_SLICED else 1
    ends = [length * piece // pieces for piece in range(pieces + 1)]
    first, *rest = (terms(slice(*pair)).sum(axis=0) for pair in pairwise(ends))
    return sum(rest, first)


def _dot(one: Batch, other: Batch) -> ByLane:
    return _summed(lambda rows: one[rows] * other[rows], len(one))


def times(
    matrix: Float[Array, "rows inner"], values: Float[Array, "inner lanes"]
) -> Float[Array, "rows lanes"]:
    """For a small matrix the library's set-up costs more than the product."""
    if len(values) > _MOST_SLICED:
        return matrix @ values
    return _summed(lambda rows: matrix.T[rows, :, None] * values[rows, None], len(values))


def updated(history: History, inverse: Map, residual: Batch) -> Batch:
    """The inverse Jacobian after the history's updates, applied to `residual`."""
    steps, scales, taken = history

    def update(j: Array, z: Batch) -> Batch:
        return z + steps[j + 1] * (_dot(steps[j], z) * scales[j])[None]

    return lax.fori_loop(0, taken - 1, update, inverse(residual))


def broyden(
    evaluate: Callable[[Batch], tuple[Batch, Callable[[], Any] | None]],
    inverse: Map,
    start: Batch,
    target: Array | float,
    bound: Array | float,
    history: History | None = None,
    unread: Any = None,
) -> Iteration:
    """Iterate until each lane's residual is below `target`. A lane gives up at a step longer than `bound`.

    `evaluate` gives the residuals and, optionally, a function that reads more from the same evaluation in
    the form of `unread`. That runs at the last step only. The updates in a `history` apply from the start.
    """

    def advance(state: Iteration) -> Iteration:
        values, read = evaluate(state.x)
        # The barrier keeps XLA from fusing the residual into each of its uses.
        values = lax.optimization_barrier(values)
        error = jnp.where(jnp.isfinite(values.sum(axis=0)), jnp.abs(values).max(axis=0), jnp.inf)
        z = -updated(state.history, inverse, values)
        steps, scales, taken = state.history
        last, squared = jnp.maximum(taken - 1, 0), _dot(z, z)
        shrink = jnp.where(taken > 0, 1 - _dot(steps[last], z) * scales[last], 1.0)
        length = squared / shrink**2
        active = state.active & (error > target) & (length < bound**2) & (taken < DEPTH)
        step = jnp.where(active[None], z * (1 / shrink)[None], 0.0)
        scale = jnp.where(active & (length > 0), 1 / length, 0.0)
        return Iteration(
            x=state.x + step,
            error=error,
            seen=read and lax.cond(active.any(), lambda: state.seen, read),
            orientation=jnp.where(active, state.orientation * shrink, state.orientation),
            distance=jnp.sqrt(squared),
            active=active,
            history=History(
                lax.dynamic_update_index_in_dim(steps, step, taken, 0),
                lax.dynamic_update_index_in_dim(scales, scale, taken, 0),
                taken + 1,
            ),
        )

    ones = jnp.ones(start.shape[1])
    first = Iteration(start, ones, unread, ones, ones, ones > 0, history or History.empty(*start.shape))
    return lax.while_loop(lambda state: state.active.any(), advance, first)
