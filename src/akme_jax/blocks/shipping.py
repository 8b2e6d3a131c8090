"""International transport: who supplies it, and at what price."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..inputs.arrays import ratio
from ..inputs.structure import Structure
from . import nests
from .block import AbstractBlock, BySeller, Part, Setting, Unknowns, World, rows_of, spread, take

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
    def parts(cls, structure: Structure) -> tuple[Part, ...]:
        return (Part("shipping", "shipping_clearance", ()),)

    @classmethod
    def calibrated(cls, setting: Setting) -> "ShippingPool":
        return cls(setting.tables.shipping)

    def supply(self, price: Array, unknowns: Unknowns, world: World) -> tuple[None, Array]:
        return None, self.supplied * (1 + unknowns["shipping"])


class ShippingModes(AbstractShipping):
    """A shipment needs a fixed amount of each mode, and a mode is a CES over its suppliers (GTAP)."""

    modes: tuple[int, ...] = eqx.field(static=True)
    supplied: Float[Array, "mode region"]
    sigma: Float[Array, "mode 1"]

    @classmethod
    def parts(cls, structure: Structure) -> tuple[Part, ...]:
        return (Part("shipping", "shipping_clearance", ("good",), rows_of(structure.modes)),)

    @classmethod
    def calibrated(cls, setting: Setting) -> "ShippingModes":
        modes = setting.structure.modes
        sigma = take(setting.parameters.sigma_shipping, modes)[:, None]
        return cls(modes=modes, supplied=take(setting.tables.shipping, modes), sigma=sigma)

    def supply(self, price: Array, unknowns: Unknowns, world: World) -> tuple[Array, Array]:
        own = take(price, self.modes)
        freight = nests.index(
            world(nests.value_shares(self.supplied.T).T * nests.term(own, self.sigma)), self.sigma
        )
        value = (
            self.supplied * (1 + unknowns["shipping"][:, None]) * jnp.exp((1 - self.sigma) * (own - freight))
        )
        return freight[:, 0], spread(value, self.modes, len(price))
