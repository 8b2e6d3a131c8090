"""Carbon policy: a price on each tonne, the same at the border, and permits that regions trade."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ...core.arrays import ratio
from ...core.emitting import FUEL
from ...core.quantities import Policy
from ...data.benchmark import OUTPUT
from ..block import AbstractBlock, ByRegion, Exogenous, Tax, Unknowns, World, by_region
from ..factors.equations import Employment
from ..numeraire.equations import Numeraire
from .intensities import TAXES, Intensities, border_rates
from .permits import Permits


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


def at_the_border(exogenous: Exogenous) -> Policy:
    """The changes in policy, with any border carbon price as part of the tariff."""
    change = exogenous.change
    if "border_carbon_price" not in exogenous.structure.in_use:
        return change
    added = change.border_carbon_price * border_rates(exogenous) / (1 + exogenous.before.tariff)
    return change._replace(tariff=with_levy(change.tariff, added)[0])


class Carbon(AbstractBlock):
    """The price is fixed in terms of the world's factor prices, whatever the numeraire."""

    priced: bool = eqx.field(static=True)
    at_benchmark: Levies  # at the benchmark's factor prices
    permits: Permits | None
    intensities: Intensities | None  # for the permits

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Carbon":
        structure, tables, emitters = exogenous.structure, exogenous.tables, exogenous.emitters
        if "carbon_price" not in structure.in_use:
            return cls(False, Levies(), None, None)
        price, fuel, output = exogenous.change.carbon_price, None, None
        if FUEL in structure.emits:
            fuel = price[None, None] * ratio(
                jnp.moveaxis(emitters.fuel, 2, 0), accounts.by_origin(tables, paid=True)
            )
        if OUTPUT in structure.emits:
            # The output tax falls on cost. This leaves the levy whole once that tax has been added to it.
            costs = accounts.output_taxed(tables)[0]
            taxed = costs * (1 + exogenous.before.output_tax) * jnp.exp(exogenous.change.output_tax)
            taxed = taxed if taxed.ndim == 2 else taxed.sum(axis=0)
            output = price[: structure.sectors] * ratio(emitters.output, taxed)
        return cls(
            True, Levies(fuel, output), exogenous.permits, exogenous.permits and Intensities.of(exogenous)
        )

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
