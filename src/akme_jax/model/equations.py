"""An economy as the solver sees it."""

import jax

from ..solver.system import AbstractPreconditioner, AbstractSystem, Vector
from .economy import Economy
from .preconditioner import region_blocks


@jax.jit
def _residual(economy: Economy, x: Vector) -> Vector:
    """Jitted so that the solver's several uses share one trace."""
    return economy.evaluate(x).residual


class Equations(AbstractSystem):
    economy: Economy

    def residual(self, x: Vector) -> Vector:
        return _residual(self.economy, x)

    def preconditioner(self, x: Vector) -> AbstractPreconditioner:
        return region_blocks(self.economy, x)
