"""What the solver asks of a system of equations."""

import abc

import equinox as eqx
from jaxtyping import Array, Float

TOLERANCE = 1e-10  # on the largest residual

Vector = Float[Array, " unknowns"]


class AbstractPreconditioner(eqx.Module):
    """A linear map close to the inverse of the Jacobian."""

    signs: eqx.AbstractVar[Array]  # of the determinants of its blocks

    @abc.abstractmethod
    def __call__(self, vector: Vector) -> Vector: ...


class AbstractSystem(eqx.Module):
    """As many equations as unknowns, held in one flat vector."""

    @abc.abstractmethod
    def residual(self, x: Vector) -> Vector: ...

    @abc.abstractmethod
    def preconditioner(self, x: Vector) -> AbstractPreconditioner: ...
