"""What the solver asks of a system of equations."""

import abc
from typing import NamedTuple

import equinox as eqx
from jaxtyping import Array, Float

TOLERANCE = 1e-10  # on the largest residual

Vector = Float[Array, " unknowns"]


class Determinant(NamedTuple):
    sign: Array
    log: Array  # of the absolute value


class AbstractPreconditioner(eqx.Module):
    """A linear map close to the inverse of the Jacobian."""

    determinants: eqx.AbstractVar[Determinant]  # of the blocks that it inverts

    @abc.abstractmethod
    def __call__(self, vector: Vector) -> Vector: ...


class AbstractSystem(eqx.Module):
    """As many equations as unknowns, held in one flat vector."""

    @abc.abstractmethod
    def residual(self, x: Vector) -> Vector: ...

    @abc.abstractmethod
    def preconditioner(self, x: Vector) -> AbstractPreconditioner: ...
