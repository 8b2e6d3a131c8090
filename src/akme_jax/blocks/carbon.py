"""Carbon policy: a price on each tonne, the same at the border, and permits that regions trade."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..data.benchmark import OUTPUT
from ..inputs import accounts
from ..inputs.arrays import ratio
from ..inputs.emitting import FUEL, Permits
from ..inputs.quantities import Policy
from ..inputs.structure import Structure
from .block import AbstractBlock, ByRegion, Part, Setting, Tax, Unknowns, World, by_region
from .factors import Employment
from .numeraire import Numeraire

ON_FUEL, ON_OUTPUT = TAXES = ("carbon_on_fuel", "carbon_on_output")


class Levies(NamedTuple):
    """The carbon price on a benchmark unit, over what that cost. None for what emits nothing."""

    fuel: Float[Array, "origin good agent region"] | None = None
    output: Float[Array, "sector region"] | None = None


def with_levy(price: Array, levy: Array | None) -> tuple[Array, Array | None]:
    """The log change in a price once a levy on each unit is added, and the levy's share of that."""
    if levy is None:
        return price, None
    rate = levy * jnp.exp(-price)
    return price + jnp.log1p(rate), rate / (1 + rate)


class Intensities(NamedTuple):
    """Tonnes for a unit of what is bought, and of a sector's activity, at benchmark prices before tax."""

    fuel: Float[Array, "origin good agent region"]
    output: Float[Array, "sector region"]

    @classmethod
    def of(cls, setting: Setting) -> "Intensities":
        tables, (fuel, output, _) = setting.tables, setting.emitters
        return cls(
            ratio(jnp.moveaxis(fuel, 2, 0), accounts.by_origin(tables)), ratio(output, accounts.costs(tables))
        )


def border_rates(setting: Setting) -> Array:
    """By link, what a border carbon price of 1 adds to the tariff rate. It is fixed at the benchmark."""
    flows, _ = accounts.trade_by_buyer(setting.tables, setting.structure.sourcing)
    return setting.emitters.per_unit[:, :, None, None] * ratio(flows.producer, flows.cif)


def at_the_border(setting: Setting) -> Policy:
    """The changes in policy, with any border carbon price as part of the tariff."""
    change = setting.change
    if "border_carbon_price" not in setting.structure.carbon:
        return change
    added = change.border_carbon_price * border_rates(setting) / (1 + setting.before.tariff)
    return change._replace(tariff=with_levy(change.tariff, added)[0])


class Carbon(AbstractBlock):
    """The price is fixed in terms of the world's factor prices, whatever the numeraire."""

    priced: bool = eqx.field(static=True)
    at_benchmark: Levies  # at the benchmark's factor prices
    permits: Permits | None
    intensities: Intensities | None  # for the permits

    @classmethod
    def parts(cls, structure: Structure) -> tuple[Part, ...]:
        if "carbon_price" not in structure.carbon:
            return ()
        return (Part("carbon_unit", "world_factor_prices", ("region",)),)

    @classmethod
    def calibrated(cls, setting: Setting) -> "Carbon":
        structure, tables, emitters = setting.structure, setting.tables, setting.emitters
        if "carbon_price" not in structure.carbon:
            return cls(False, Levies(), None, None)
        price, fuel, output = setting.change.carbon_price, None, None
        if FUEL in structure.emits:
            fuel = price[None, None] * ratio(
                jnp.moveaxis(emitters.fuel, 2, 0), accounts.by_origin(tables, paid=True)
            )
        if OUTPUT in structure.emits:
            # The output tax falls on cost. This leaves the levy whole once that tax has been added to it.
            costs = accounts.output_taxed(tables)[0]
            taxed = costs * (1 + setting.before.output_tax) * jnp.exp(setting.change.output_tax)
            taxed = taxed if taxed.ndim == 2 else taxed.sum(axis=0)
            output = price[: structure.sectors] * ratio(emitters.output, taxed)
        return cls(True, Levies(fuel, output), setting.permits, setting.permits and Intensities.of(setting))

    def levies(self, unknowns: Unknowns) -> Levies:
        if not self.priced:
            return Levies()
        unit = jnp.exp(unknowns["carbon_unit"])
        return jax.tree.map(lambda levy: levy * jnp.broadcast_to(unit, levy.shape), self.at_benchmark)

    def permit_sales(self, taxes: dict[str, Tax], unknowns: Unknowns, world: World) -> ByRegion | None:
        """Each member of a market holds its share of the permits in use, and sells those that it leaves."""
        if self.permits is None or self.intensities is None:
            return None
        (price, member, share), sources = self.permits, zip(TAXES, self.intensities, strict=True)
        tonnes: Any = sum(
            by_region(intensity * taxes[name].quantity) for name, intensity in sources if name in taxes
        )
        spare = share * world(member * tonnes[None]) - member * tonnes[None]
        return (price[:, None] * spare).sum(axis=0) * jnp.exp(unknowns["carbon_unit"])

    def clear(
        self, numeraire: Numeraire, employment: Employment, unknowns: Unknowns, world: World
    ) -> Unknowns:
        if not self.priced:
            return {}
        return {"carbon_unit": unknowns["carbon_unit"] - numeraire.factor_prices(employment, world)}
