"""What the solver asks of a system of equations, and what its root finders share."""

import abc
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix as optx
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import lu_factor, lu_solve
from jaxtyping import Array, Float

TOLERANCE = 1e-10  # the largest residual that a root may have

Vector = Float[Array, " unknowns"]


def one_matrix_at_a_time(function: Callable[..., object]) -> Callable[..., Any]:
    """Make `vmap` loop over `function` on a CPU, where two batched LAPACK calls can deadlock."""
    return partial(jax.lax.platform_dependent, cpu=sequential_vmap(function), default=function)


class Linearisation(NamedTuple):
    """A Jacobian's inverted tiles: the square pieces along its diagonal. A small Jacobian is one tile."""

    x: Any  # the point at which the Jacobian was taken
    inverses: Any  # the inverse of each tile, with axes (tile, row, row)
    signs: Any = None  # the sign of each tile's determinant
    sizes: Any = None  # the log of the absolute value of each tile's determinant
    piece: Any = None  # by (tile, kink): on which side of each kink the point lies
    more: Any = None  # anything else that the system keeps with its linearisation

    @classmethod
    def of(cls, x: Any, tiles: Float[Array, "tile row row"]) -> "Linearisation":
        def invert(tile: Array) -> tuple[Array, Array, Array]:
            triangles, pivots = factors = lu_factor(tile)
            diagonal, swapped = jnp.diagonal(triangles), pivots != jnp.arange(len(tile))
            sign = jnp.where(swapped, -jnp.sign(diagonal), jnp.sign(diagonal)).prod()
            return lu_solve(factors, jnp.eye(len(tile))), sign, jnp.log(abs(diagonal)).sum()

        inverses, signs, sizes = jax.vmap(one_matrix_at_a_time(invert))(tiles)
        return cls(x, inverses, signs, sizes, jnp.zeros((len(tiles), 0), bool))


class AbstractSystem(eqx.Module):
    """As many equations as unknowns, held in one flat vector."""

    @abc.abstractmethod
    def residual(self, x: Vector) -> Vector: ...

    @abc.abstractmethod
    def precondition(self, linearisation: Linearisation, vector: Vector) -> Vector:
        """Multiply `vector` by an approximate inverse of the Jacobian."""


class RootFinder(optx.AbstractRootFinder):
    """A root finder that stops when its state says `finished`. The caller judges the root from that state."""

    rtol: ClassVar[float] = 0.0  # type: ignore[misc]
    atol: ClassVar[float] = TOLERANCE  # type: ignore[misc]
    norm: ClassVar[object] = staticmethod(optx.max_norm)  # type: ignore[misc]

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: Any, tags: Any) -> tuple[Array, Any]:
        return state.finished, optx.RESULTS.successful

    def postprocess(self, fn: object, y: Any, aux: object, *_: object) -> tuple[Any, Any, dict]:  # type: ignore[override]
        return y, aux, {}
