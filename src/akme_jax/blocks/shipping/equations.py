"""International transport: who supplies it, and at what price."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core.arrays import ratio
from .. import nests
from ..block import AbstractBlock, BySeller, Exogenous, Unknowns, World, spread, take

Freight = Float[Array, " mode"]


class AbstractShipping(AbstractBlock):
    supplied: eqx.AbstractVar[Array]  # in the benchmark

    @abc.abstractmethod
    def supply(self, price: BySeller, unknowns: Unknowns, world: World) -> tuple[Freight | None, BySeller]:
        """The log change in each mode's price, unless margins are ad valorem, and the value supplied."""

    def clear(self, margins: Array, unknowns: Unknowns) -> Unknowns:
        growth = unknowns["shipping"]
        return {
            "shipping": growth
            + 1
            - ratio(margins, self.supplied.reshape(*growth.shape, -1).sum(axis=-1), 1.0)
        }


class ShippingPool(AbstractShipping):
    """Margins are a share of the FOB value, and buy shipping in fixed value shares (DP 525)."""

    supplied: BySeller

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "ShippingPool":
        return cls(exogenous.tables.shipping)

    def supply(self, price: Array, unknowns: Unknowns, world: World) -> tuple[None, Array]:
        return None, self.supplied * (1 + unknowns["shipping"])


class ShippingModes(AbstractShipping):
    """A shipment needs a fixed amount of each mode, and a mode is a CES over its suppliers (GTAP)."""

    modes: tuple[int, ...] = eqx.field(static=True)
    supplied: Float[Array, "mode region"]
    sigma: Float[Array, "mode 1"]

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "ShippingModes":
        modes = exogenous.structure.modes
        sigma = take(exogenous.parameters.sigma_shipping, modes)[:, None]
        return cls(modes=modes, supplied=take(exogenous.tables.shipping, modes), sigma=sigma)

    def supply(self, price: Array, unknowns: Unknowns, world: World) -> tuple[Array, Array]:
        own = take(price, self.modes)
        freight = nests.index(
            world(nests.value_shares(self.supplied.T).T * nests.term(own, self.sigma)), self.sigma
        )
        value = (
            self.supplied * (1 + unknowns["shipping"][:, None]) * jnp.exp((1 - self.sigma) * (own - freight))
        )
        return freight[:, 0], spread(value, self.modes, len(price))
