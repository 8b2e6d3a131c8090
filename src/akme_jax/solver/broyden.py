"""Broyden's method on a batch of similar systems that share one starting Jacobian.

Nearby points of a sweep have Jacobians that differ in a few directions only. Rank-one updates find those
directions from residuals alone, so no point needs a Jacobian of its own. Only the steps are stored
(Kelley 1995, Iterative Methods for Linear and Nonlinear Equations, section 7.3).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Batch = Float[Array, "unknowns lanes"]
ByLane = Float[Array, " lanes"]
Map = Callable[[Batch], Batch]

DEPTH = 32


class Iteration(NamedTuple):
    x: Batch
    error: ByLane  # the largest residual at x
    orientation: ByLane  # the determinant of the updated Jacobian over that of the starting one
    active: Array
    taken: Array
    steps: Float[Array, "depth unknowns lanes"]
    scales: Float[Array, "depth lanes"]  # one over each step's squared length


def updated(iteration: Iteration, inverse: Map, residual: Batch) -> Batch:
    """The inverse Jacobian after the iteration's updates, applied to `residual`."""

    def update(j: Array, z: Batch) -> Batch:
        return z + iteration.steps[j + 1] * ((iteration.steps[j] * z).sum(axis=0) * iteration.scales[j])[None]

    return lax.fori_loop(0, iteration.taken - 1, update, inverse(residual))


def broyden(residual: Map, inverse: Map, start: Batch, target: Array | float, bound: float) -> Iteration:
    """Iterate until each lane's residual is below `target`. A lane gives up at a step longer than `bound`."""

    def advance(state: Iteration) -> Iteration:
        # The barrier keeps XLA from fusing the residual into each of its uses.
        values = lax.optimization_barrier(residual(state.x))
        error = jnp.where(jnp.isfinite(values.sum(axis=0)), jnp.abs(values).max(axis=0), jnp.inf)
        z = -updated(state, inverse, values)
        last = jnp.maximum(state.taken - 1, 0)
        shrink = 1 - (state.steps[last] * z).sum(axis=0) * state.scales[last]
        length = (z * z).sum(axis=0) / shrink**2
        active = state.active & (error > target) & (length < bound**2) & (state.taken < DEPTH)
        step = jnp.where(active[None], z * (1 / shrink)[None], 0.0)
        return Iteration(
            x=state.x + step,
            error=error,
            orientation=jnp.where(active, state.orientation * shrink, state.orientation),
            active=active,
            taken=state.taken + 1,
            steps=state.steps.at[state.taken].set(step),
            scales=state.scales.at[state.taken].set(jnp.where(active & (length > 0), 1 / length, 0.0)),
        )

    ones = jnp.ones(start.shape[1])
    history = jnp.zeros((DEPTH + 1, *start.shape)), jnp.zeros((DEPTH + 1, len(ones)))
    first = Iteration(start, ones, ones, ones > 0, jnp.zeros((), int), *history)
    return lax.while_loop(lambda state: state.active.any(), advance, first)
