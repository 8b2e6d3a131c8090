"""Exact derivatives at many of a small model's roots, by Broyden's method on the linearised equations."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..compiling.lanes import Lanes, across_lanes, gathered
from ..equilibrium.equations import Equations
from ..inputs.plan import Plan
from ..solver.broyden import Batch, History, Iteration, broyden, times, updated

_TOLERANCE = 1e-10  # relative to the push that a parameter gives the equations


def slopes_on_lanes(
    plan: Plan,
    point: Lanes,
    economy: Any,
    found: Iteration,
    matrix: Float[Array, "unknowns unknowns"],
    guesses: Float[Array, "direction unknowns lanes"],
    names: tuple[str, ...],
) -> tuple[Array, dict[str, Array], Array]:
    """The slopes of the roots and of the results to the last slots, and where all were found.

    `matrix` is the inverse Jacobian that `found` began with.
    """
    root, lanes = Lanes(found.x), found.x.shape[1]
    linearised = across_lanes(lambda e, x: jax.linearize(e.residual, x)[1], economy, root)

    inverse = partial(updated, found.history, partial(times, matrix))

    def along(room: History, pair: tuple[Array, Batch]) -> tuple[History, tuple]:
        direction, guess = pair

        def push(p: Array, x: Array) -> Array:
            return jax.jvp(lambda q: Equations.of(plan.at(q)).residual(x), (p,), (direction,))[1]

        def slope(p: Array, x: Array, dx: Array) -> dict[str, Array]:
            return jax.jvp(
                lambda q, y: Equations.of(plan.at(q)).solved(y).results(names), (p, x), (direction, dx)
            )[1]

        def unbalanced(dx: Batch) -> tuple[Batch, None]:
            return pushed + across_lanes(lambda apply, v: apply(v), linearised, Lanes(dx)).array, None

        pushed = gathered(across_lanes(push, point, root), lanes)
        size = jnp.abs(pushed).max(axis=0)
        # A lane that has already failed must not keep the others iterating.
        target = jnp.where(found.error < 1e-6, _TOLERANCE * size, jnp.inf)
        start = jnp.where(size[None] > 0, guess, 0.0)
        moved = broyden(unbalanced, inverse, start, target, jnp.inf, room._replace(taken=0 * room.taken))
        slopes = gathered(across_lanes(slope, point, root, Lanes(moved.x)), lanes)
        return moved.history, (moved.x, slopes, moved.error <= target)

    directions = jnp.eye(len(point.array))[-len(guesses) :]
    steps, slopes, exact = lax.scan(along, History.empty(*found.x.shape), (directions, guesses))[1]
    return steps, slopes, exact.all(axis=0)
