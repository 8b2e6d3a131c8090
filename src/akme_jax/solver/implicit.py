"""Derivatives of a root by the implicit function theorem, in either mode and to any order."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from .control import Scalar
from .gmres import gmres
from .system import AbstractSystem, Linearisation, Vector

PRECISION = 1e-11  # the error allowed in a derivative's linear solve, relative to its right-hand side


@jax.custom_jvp
def track_root(system: AbstractSystem, root: Vector, linearisation: Linearisation) -> Vector:
    """Return `root`, which solves `system`, with its derivatives from the implicit function theorem."""
    return root


@partial(track_root.defjvp, symbolic_zeros=True)
def _track_root_jvp(primals: tuple, tangents: tuple) -> tuple[Vector, Vector]:
    system, root, linearisation = primals
    root = track_root(system, root, linearisation)
    leaves, tree = jax.tree.flatten(system)
    moving = {i: t for i, t in enumerate(jax.tree.leaves(tangents[0])) if not isinstance(t, SymbolicZero)}
    if not moving:
        return root, jnp.zeros_like(root)

    def residual(changed: dict[int, Array]) -> Vector:
        moved = jax.tree.unflatten(tree, [changed.get(i, leaf) for i, leaf in enumerate(leaves)])
        return moved.residual(root)

    _, push = jax.jvp(residual, ({i: leaves[i] for i in moving},), (moving,))
    _, jacobian = jax.linearize(system.residual, root)
    precondition = partial(type(system).precondition, *lax.stop_gradient((system, linearisation)))
    solvers = partial(solve_linear, precondition), partial(solve_linear, transposed(precondition))
    return root, lax.custom_linear_solve(jacobian, -push, *solvers)


def transposed(linear: Callable) -> Callable:
    return lambda vector: jax.linear_transpose(linear, vector)(vector)[0]


def solve_linear(
    precondition: Callable, operator: Callable, target: Vector, precision: Scalar = PRECISION
) -> Vector:
    """Solve `operator(x) = target` to a relative `precision`. Return NaN if the error is 100 times that."""
    tolerance = precision * jnp.linalg.norm(target)
    solution, error = gmres(operator, precondition, target, tolerance, cycles=12)
    return jnp.where(error <= 100 * tolerance, solution, jnp.nan)


@jax.custom_jvp
def void(values: Any, failed: Array, inputs: Any) -> Any:
    """NaN in place of `values` where `failed`, and in their derivatives to all `inputs`.

    In reverse mode the NaN spreads only from values that are used. So a failed point in a batch, once
    masked out, leaves the gradient of the others intact, yet never passes for a zero gradient itself.
    """
    return jax.tree.map(lambda value: jnp.where(failed, jnp.nan, value), values)


@partial(void.defjvp, symbolic_zeros=True)
def _void_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    values, failed, inputs = primals
    moved = [
        t.sum()
        for t in jax.tree.leaves(tangents[2])
        if not isinstance(t, SymbolicZero) and t.dtype == jnp.float64
    ]
    link = jnp.where(failed, sum(moved, jnp.zeros(())), 0.0)

    def spoil(value: Array, tangent: Any) -> Array:
        tangent = jnp.zeros_like(value) if isinstance(tangent, SymbolicZero) else tangent
        # An identity "solve" is the public way to give a linear map its own transpose.
        return lax.custom_linear_solve(
            lambda t: t,
            tangent + link,
            solve=lambda _, t: jnp.where(failed, jnp.nan, t),
            transpose_solve=lambda _, t: jnp.where(failed & (t != 0), jnp.nan, t),
        )

    return void(values, failed, inputs), jax.tree.map(spoil, values, tangents[0])
