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
from ..solver.broyden import Batch, Iteration, Map, broyden, updated

_TOLERANCE = 1e-10  # relative to the push that a parameter gives the equations


def slopes_on_lanes(
    plan: Plan,
    point: Lanes,
    economy: Any,
    found: Iteration,
    inverse: Map,
    guesses: Float[Array, "direction unknowns lanes"],
    names: tuple[str, ...],
) -> tuple[Array, dict[str, Array], Array]:
    """The slopes of the roots and of the results to the last slots, and where all were found."""
    root, lanes = Lanes(found.x), found.x.shape[1]
    linearised = across_lanes(lambda e, x: jax.linearize(e.residual, x)[1], economy, root)

    def along(pair: tuple[Array, Batch]) -> tuple[Batch, dict[str, Array], Array]:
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
        moved = broyden(unbalanced, partial(updated, found.history, inverse), start, target, jnp.inf)
        return (
            moved.x,
            gathered(across_lanes(slope, point, root, Lanes(moved.x)), lanes),
            moved.error <= target,
        )

    steps, slopes, exact = lax.map(along, (jnp.eye(len(point.array))[-len(guesses) :], guesses))
    return steps, slopes, exact.all(axis=0)
