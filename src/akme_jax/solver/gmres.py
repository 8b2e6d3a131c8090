"""Restarted GMRES, preconditioned on the right.

The versions in JAX and lineax precondition on the left, so they stop on a distorted residual, and they
trace the operator several times, which multiplies compile time. This one traces it once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .system import Vector

_PANEL = 8  # the number of basis vectors that a new vector is orthogonalised against at a time


class _Cycle(NamedTuple):
    steps: Array
    basis: Array
    triangle: Array
    rotation: Array  # the product of the Givens rotations so far
    error: Array


def gmres(
    operator: Callable[[Vector], Vector],
    preconditioner: Callable[[Vector], Vector],
    target: Vector,
    tolerance: Array,
    cycles: int,
    restart: int = 96,
) -> tuple[Vector, Array]:
    """Solve `operator(x) = target` to an absolute tolerance in the 2-norm. Returns x and its error."""
    restart = min(restart, -(-target.size // _PANEL) * _PANEL)

    def zeros(*shape: int, dtype: type = float) -> Array:
        """Zeros that vary among devices as `target` does, which a loop inside `shard_map` must start from."""
        return jnp.zeros_like(target, dtype, shape)

    def arnoldi(cycle: _Cycle) -> _Cycle:
        k = cycle.steps
        image = operator(preconditioner(cycle.basis[k]))

        def project(panel: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            vector, column = state
            rows = lax.dynamic_slice_in_dim(cycle.basis, panel * _PANEL, _PANEL)
            weights = rows @ vector
            return vector - weights @ rows, lax.dynamic_update_slice_in_dim(
                column, weights, panel * _PANEL, 0
            )

        image, column = lax.fori_loop(0, k // _PANEL + 1, project, (image, zeros(restart + 1)))
        length = jnp.linalg.norm(image)
        column = cycle.rotation @ column.at[k + 1].set(length)
        radius = jnp.hypot(column[k], length)
        cos, sin = column[k] / radius, length / radius
        upper, lower = cycle.rotation[k], cycle.rotation[k + 1]
        rotation = (
            cycle.rotation.at[k].set(cos * upper + sin * lower).at[k + 1].set(cos * lower - sin * upper)
        )
        return _Cycle(
            steps=k + 1,
            basis=cycle.basis.at[k + 1].set(image / jnp.where(length > 0, length, 1.0)),
            triangle=cycle.triangle.at[:, k].set(column.at[k].set(radius)[:restart]),
            rotation=rotation,
            error=cycle.error * sin,
        )

    def restarted(state: tuple[Array, Vector, Vector, Array]) -> tuple[Array, Vector, Vector, Array]:
        count, total, remainder, error = state
        basis = jnp.zeros((restart + 1, target.size)).at[0].set(remainder / error)
        triangle, rotation = (zeros(size, size) + jnp.eye(size) for size in (restart, restart + 1))
        start = _Cycle(zeros(dtype=int), basis, triangle, rotation, error)
        end = lax.while_loop(lambda c: (c.steps < restart) & (c.error > tolerance), arnoldi, start)
        rotated = error * end.rotation[:, 0]

        def substitute(back: Array, weights: Array) -> Array:
            k = end.steps - 1 - back
            return weights.at[k].set((rotated[k] - end.triangle[k] @ weights) / end.triangle[k, k])

        weights = lax.fori_loop(0, end.steps, substitute, zeros(restart))
        left = rotated[end.steps] * end.rotation[end.steps]
        step, remainder = jnp.stack([jnp.append(weights, 0.0), left]) @ end.basis
        return count + 1, total + step, remainder, end.error

    start = (zeros(dtype=int), jnp.zeros_like(target), target, jnp.linalg.norm(target))
    _, total, _, error = lax.while_loop(lambda s: (s[0] < cycles) & (s[3] > tolerance), restarted, start)
    return preconditioner(total), error
