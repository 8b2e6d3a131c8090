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

TOLERANCE = 1e-10  # on the largest residual

Vector = Float[Array, " unknowns"]


def one_matrix_at_a_time(function: Callable[..., object]) -> Callable[..., Any]:
    """Under `vmap` on a CPU, where two batched LAPACK calls can each wait for ever on the other's threads."""
    return partial(jax.lax.platform_dependent, cpu=sequential_vmap(function), default=function)


class Linearisation(NamedTuple):
    """The Jacobian at one point, as tiles along its diagonal. A small system has one, which is all of it."""

    x: Any  # that point
    inverses: Any  # by (tile, row, row)
    signs: Any = None  # of the tiles' determinants
    sizes: Any = None  # the logs of their absolute values
    piece: Any = None  # by (tile, kink): on which side of each kink the point lies
    more: Any = None  # whatever else the system keeps of it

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
        """A linear map close to the inverse of the Jacobian."""


class RootFinder(optx.AbstractRootFinder):
    """One whose state says when it has `finished`. The caller judges the root from that state."""

    rtol: ClassVar[float] = 0.0  # type: ignore[misc]
    atol: ClassVar[float] = TOLERANCE  # type: ignore[misc]
    norm: ClassVar[object] = staticmethod(optx.max_norm)  # type: ignore[misc]

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: Any, tags: Any) -> tuple[Array, Any]:
        return state.finished, optx.RESULTS.successful

    def postprocess(self, fn: object, y: Any, aux: object, *_: object) -> tuple[Any, Any, dict]:  # type: ignore[override]
        return y, aux, {}
