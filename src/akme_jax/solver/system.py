"""What the solver asks of a system of equations."""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.linalg import lu_factor, lu_solve
from jaxtyping import Array, Float

TOLERANCE = 1e-10  # on the largest residual

Vector = Float[Array, " unknowns"]


class Linearisation(NamedTuple):
    """The Jacobian at one point, as blocks along its diagonal. A small system has one, which is all of it."""

    x: Any  # that point
    inverses: Float[Array, "block row row"]
    signs: Any  # of the blocks' determinants
    sizes: Any  # the logs of their absolute values
    piece: Any = None  # by (block, kink): on which side of each kink the point lies
    more: Any = None  # whatever else the system keeps of it

    @classmethod
    def of(cls, x: Any, blocks: Float[Array, "block row row"]) -> "Linearisation":
        def invert(block: Array) -> tuple[Array, Array, Array]:
            triangles, pivots = factors = lu_factor(block)
            diagonal, swapped = jnp.diagonal(triangles), pivots != jnp.arange(len(block))
            sign = jnp.where(swapped, -jnp.sign(diagonal), jnp.sign(diagonal)).prod()
            return lu_solve(factors, jnp.eye(len(block))), sign, jnp.log(abs(diagonal)).sum()

        # Not `vmap`: two batched LAPACK calls at once can each wait for ever on the other's threads.
        inverses, signs, sizes = jax.lax.map(invert, blocks)
        return cls(x, inverses, signs, sizes, jnp.zeros((len(blocks), 0), bool))


class AbstractSystem(eqx.Module):
    """As many equations as unknowns, held in one flat vector."""

    @abc.abstractmethod
    def residual(self, x: Vector) -> Vector: ...

    @abc.abstractmethod
    def precondition(self, linearisation: Linearisation, vector: Vector) -> Vector:
        """A linear map close to the inverse of the Jacobian."""
