"""Factor markets (DP 525, equation 19), with limited mobility and the taxes on factors.

A factor that cannot leave its sector, and has few substitutes, may lose all its rent and lie partly idle.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...core import accounts
from ...core.arrays import ratio
from ..block import AbstractBlock, ByRegion, Exogenous, Tax, Unknowns, tax_share
from ..vanishing import SHARPEST, change_and_excess

# The log price that stands for zero. Demand with few substitutes still answers a price far below `NONE`, and
# a sector's premium times the mean price of its factor must not underflow.
_FREE = -340.0

ByFactor = Float[Array, "factor region"]
ByUse = Float[Array, "factor #sector region"]
Cells = tuple[tuple[int, ...], ...]


class Wages(NamedTuple):
    """Log changes in factor prices."""

    mean: ByFactor  # what owners get, over all sectors
    kept: ByUse  # what they get in each sector
    basic: ByUse  # the same before the income tax
    paid: ByUse  # what a sector pays for a unit of the factor's services
    in_use: ByFactor | None = None  # the log of the share that is employed, below 0 once the price is zero


class Employment(NamedTuple):
    wages: Wages
    income: ByFactor  # from the supply of each factor
    earnings: ByUse  # from the demand for it, after all taxes
    market_value: ByUse  # the same before the income tax
    taxes: dict[str, Tax]
    response: ByFactor | None  # the log change in supply that its real price brings about


class _Taxes(NamedTuple):
    levy: ByUse  # log change in the power of the income tax
    wedge: ByUse  # log change in the price of services at a given basic price
    use: ByUse  # share of what a sector pays
    income: ByUse  # share of what is left


class _Frictions(NamedTuple):
    """By (cell, region), a cell being a factor that is not fully mobile and a sector that uses it."""

    earnings: Array
    growth: Array  # of the endowment
    mobility: Array  # the elasticity over one plus itself, so 1 is fully mobile
    sharpness: Array  # of the bend in the premium's unknown
    mean_sharpness: ByFactor  # and in that of each factor's price

    def premium_and_use(self, unknowns: Unknowns) -> tuple[Array, Array]:
        """The log of the sector's price over the factor's, and of the share of its supply that it employs."""
        return change_and_excess(unknowns["factor_premium"], self.sharpness, _FREE)


def _sharpness(elasticity: Array) -> Array:
    """The less that demand and supply answer a falling price, the sooner that is at zero."""
    return jax.lax.stop_gradient(1 / jnp.clip(elasticity, 1 / SHARPEST, 1.0))


class Factors(AbstractBlock):
    """A factor's supply to a sector is its endowment, plus `mobility` times its premium there."""

    cells: Cells = eqx.field(static=True)
    sectors: int = eqx.field(static=True)
    endowment: ByFactor  # at benchmark prices
    taxes: _Taxes | None
    frictions: _Frictions | None
    supply_elasticity: ByFactor | None

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Factors":
        tables, before, change = exogenous.tables, exogenous.before, exogenous.change
        structure, earnings = exogenous.structure, accounts.factor_earnings(tables)
        cells, built, taxes, frictions, elasticity = (
            structure.immobile_cells,
            structure.is_built,
            None,
            None,
            None,
        )
        endowment, growth = before.endowment * jnp.exp(change.endowment), change.endowment[:, None]
        if cells:
            own = change.sector_endowment * ((exogenous.parameters.mobility == 0) & ~built)[:, None]
            endowment *= ratio((earnings * jnp.exp(own)).sum(axis=1), earnings.sum(axis=1), 1.0)
            growth += own
        if change.factor_tax is not None:
            taxes = _Taxes(
                levy=change.income_tax,
                wedge=change.factor_tax - change.factor_productivity,
                use=tax_share(before.factor_tax, change.factor_tax),
                income=tax_share(before.income_tax, change.income_tax),
            )
        if cells:
            factor, sector = np.array(cells).T
            mobility = exogenous.parameters.mobility[factor]
            finite = jnp.where(jnp.isinf(mobility), 0.0, mobility)
            weight = jnp.where(jnp.isinf(mobility), 1.0, finite / (1 + finite))
            growth = jnp.broadcast_to(growth, earnings.shape)
            sigma = exogenous.parameters.sigma_y.reshape(structure.sectors, -1)
            mean_sigma = ratio((earnings * sigma[None]).sum(axis=1), earnings.sum(axis=1), 1.0)
            sharpness = _sharpness(sigma[sector] + mobility), _sharpness(mean_sigma)
            frictions = _Frictions(earnings[factor, sector], growth[factor, sector], weight, *sharpness)
        if structure.elastic_supply:
            elasticity = exogenous.parameters.supply_elasticity * ~built
        return cls(cells, structure.sectors, endowment, taxes, frictions, elasticity)

    def prices(self, unknowns: Unknowns) -> Wages:
        index, in_use = unknowns["factor_price"], None
        kept = index[:, None]
        if self.frictions is not None:
            index, in_use = change_and_excess(index, self.frictions.mean_sharpness, _FREE)
            premium, _ = self.frictions.premium_and_use(unknowns)
            row = np.full((len(index), self.sectors), len(self.cells))
            row[tuple(np.array(self.cells).T)] = np.arange(len(self.cells))
            kept = index[:, None] + jnp.concatenate([premium, jnp.zeros_like(index[:1])])[row]
        if self.taxes is None:
            return Wages(index, kept, kept, kept, in_use)
        basic = kept + self.taxes.levy
        return Wages(index, kept, basic, basic + self.taxes.wedge, in_use)

    def employ(
        self, wages: Wages, payments: Float[Array, "factor sector region"], cost_of_living: ByRegion
    ) -> Employment:
        income, response = self.endowment * jnp.exp(wages.mean), None
        if wages.in_use is not None:
            income *= jnp.exp(wages.in_use)
        if self.supply_elasticity is not None:
            response = self.supply_elasticity * (wages.mean - cost_of_living[None])
            income *= jnp.exp(response)
        if self.taxes is None:
            return Employment(wages, income, payments, payments, {}, response)
        market_value = payments * (1 - self.taxes.use)
        taxes = {
            "factor_tax": Tax(self.taxes.use / (1 - self.taxes.use), market_value, wages.basic),
            "income_tax": Tax(self.taxes.income, market_value, wages.basic),
        }
        return Employment(
            wages, income, market_value * (1 - self.taxes.income), market_value, taxes, response
        )

    def clear(self, employment: Employment, numeraire_gap: Array, unknowns: Unknowns) -> Unknowns:
        """No market is dropped. The numeraire's gap is added to each, and Walras' law leaves it at zero."""
        market = jnp.log(ratio(employment.income, employment.earnings.sum(axis=1), 1.0)) + numeraire_gap[None]
        residuals = {"factor_price": jnp.where(self.endowment > 0, market, employment.wages.mean)}
        if self.frictions is not None:
            factor, sector = np.array(self.cells).T
            before, growth, mobility, *_ = self.frictions
            premium, in_use = self.frictions.premium_and_use(unknowns)
            assert employment.wages.in_use is not None
            growth += in_use + employment.wages.in_use[factor]
            if employment.response is not None:
                growth += employment.response[factor]
            earned = jnp.log(ratio(employment.earnings[factor, sector], before, 1.0))
            hired = earned - employment.wages.mean[factor] - premium
            gap = mobility * premium - (1 - mobility) * (hired - growth)
            residuals["factor_premium"] = jnp.where(before > 0, gap, premium)
        return residuals
