"""The unit of account: one wholesale price, or the world's factors."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.blocs import bloc_total, membership
from ...core.structure import Structure
from ..block import AbstractBlock, BySeller, Exogenous, World, by_region
from ..factors.equations import Employment


class Numeraire(AbstractBlock):
    """Regions that do not trade share no prices, so each trading bloc holds its own factors' income fixed."""

    structure: Structure = eqx.field(static=True)
    factors: Array  # benchmark payments
    level: Array | None  # log change in its own price

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Numeraire":
        return cls(exogenous.structure, exogenous.tables.factors, exogenous.change.price_level)

    def gap(self, price: BySeller, employment: Employment, world: World) -> Array:
        """How far the numeraire is from its level, in a shape that broadcasts against regions."""
        moved = self._moved(price, employment, world)
        return moved if self.level is None else moved - self.level

    def _total(self, values: Array, world: World) -> Array:
        return bloc_total(by_region(values), self.structure, world)

    def factor_prices(self, employment: Employment, world: World) -> Array:
        """The log change in the Tornqvist index of the world's factor prices."""
        before, after = (
            self._total(values * employment.wages.basic, world) / self._total(values, world)
            for values in (self.factors, employment.market_value)
        )
        return (before + after) / 2

    def _moved(self, price: BySeller, employment: Employment, world: World) -> Array:
        structure, member = self.structure, membership(self.structure)
        if self.level is not None:  # GTAP's numeraire is a price, which a shock can move
            gap = self.factor_prices(employment, world)
        else:
            gap = self._total(employment.income, world) / self._total(self.factors, world) - 1
        if structure.numeraire is None:
            return gap
        good, region = structure.numeraire
        chosen = self._total(price[good] * (np.arange(structure.regions) == region), world)
        return jnp.where(member[:, region] @ member > 0, chosen, gap) if structure.blocs else chosen
