"""Which sectors make which goods, at zero profit, and the markets for those goods (DP 525, 11 and 20)."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ...core.arrays import ratio
from ..block import AbstractBlock, BySeller, Exogenous, Tax, Unknowns, tax_share
from ..nests import ces, value_shares

BySector = Float[Array, "sector region"]
ByProduct = Float[Array, "good sector region"]


class Activities(NamedTuple):
    cost: BySector  # of all inputs
    level: BySector | None  # log change, where it is not that of a good's output
    taxes: dict[str, Tax]
    residuals: Unknowns


class AbstractSupply(AbstractBlock):
    sales: eqx.AbstractVar[BySeller]  # in the benchmark, shipping left out

    def sold(self, price: BySeller, firms: BySeller, unknowns: Unknowns) -> BySeller:
        """The output that goes to trade. The unknown is per firm, so it stays finite after exit."""
        return self.sales * jnp.exp(unknowns["firm_sales"] + firms + price)

    def clear(
        self, sold: BySeller, revenue: BySeller, pure_profit: BySeller | None, unknowns: Unknowns
    ) -> Unknowns:
        """All revenue but pure profit buys output: for what is delivered, for fixed costs and for entry."""
        gap = jnp.log(ratio(sold, revenue if pure_profit is None else revenue - pure_profit, 1.0))
        return {"firm_sales": jnp.where(self.sales > 0, gap, unknowns["firm_sales"])}

    @abc.abstractmethod
    def run(
        self, price: BySeller, output_value: BySeller, unit_cost: BySector, unknowns: Unknowns
    ) -> Activities:
        """What the sectors spend to supply this output."""


class OneGoodEach(AbstractSupply):
    """Sector j makes good j, so its activity needs no unknown of its own."""

    sales: BySeller
    makes: Array
    tax: BySeller  # as a share of the value of output
    tax_change: BySeller

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "OneGoodEach":
        rate, change = exogenous.before.output_tax, exogenous.change.output_tax
        if rate.ndim > 2:
            rate, change = (jnp.diagonal(by_product, axis1=0, axis2=1).T for by_product in (rate, change))
        return cls(
            accounts.sales(exogenous.tables),
            accounts.costs(exogenous.tables) > 0,
            tax_share(rate, change),
            change,
        )

    def run(self, price: Array, output_value: Array, unit_cost: Array, unknowns: Unknowns) -> Activities:
        return Activities(
            cost=output_value * (1 - self.tax),
            level=None,
            taxes={"output_tax": Tax(self.tax, output_value, price)},
            residuals={"wholesale_price": price - jnp.where(self.makes, unit_cost + self.tax_change, 0.0)},
        )


class MakeTable(AbstractSupply):
    """An activity transforms its output among goods, and a good is a CES over the activities that make it."""

    sales: BySeller
    make: ByProduct
    costs: BySector
    products: ByProduct  # shares of each activity's revenue, before tax
    makers: Float[Array, "sector good region"]  # shares of each good's supply
    transformation: BySector
    differentiation: BySeller  # 0 for perfect substitutes
    tax: ByProduct
    tax_change: ByProduct

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "MakeTable":
        tables, change = exogenous.tables, exogenous.change.output_tax
        return cls(
            sales=accounts.sales(tables),
            make=tables.make,
            costs=accounts.costs(tables),
            products=value_shares(tables.make_cost),
            makers=value_shares(tables.make.transpose(1, 0, 2)),
            transformation=exogenous.parameters.sigma_make,
            differentiation=exogenous.parameters.make_differentiation,
            tax=tax_share(exogenous.before.output_tax, change),
            tax_change=jnp.where(tables.make > 0, change, 0.0),
        )

    def run(self, price: Array, output_value: Array, unit_cost: Array, unknowns: Unknowns) -> Activities:
        supplied, made = self.make.sum(axis=1), self.make > 0
        output = jnp.log(ratio(output_value, supplied, 1.0)) - price
        # Measured from the mean output of its goods, an activity follows an industry that exits.
        level = unknowns["activity"] + (self.products * output[:, None]).sum(axis=0)
        # Each product's quantity, relative to its good's, where supply meets demand.
        slope, taste = self.transformation[None], self.differentiation[:, None]
        offer = level[None] - output[:, None] + slope * (price[:, None] - self.tax_change - unit_cost[None])
        relative = jnp.where(made, offer / (1 + slope * taste), 0.0)
        paid = price[:, None] - taste * relative
        unit_revenue, _ = ces(self.products, paid - self.tax_change, -self.transformation)
        surplus, _ = ces(self.makers, relative.transpose(1, 0, 2), self.differentiation)
        return Activities(
            cost=self.costs * jnp.exp(level + unit_cost),
            level=level,
            taxes={"output_tax": Tax(self.tax, self.make * jnp.exp(relative + output[:, None] + paid), paid)},
            residuals={
                "wholesale_price": jnp.where(supplied > 0, surplus, price),
                "activity": jnp.where(self.costs > 0, unit_cost - unit_revenue, unknowns["activity"]),
            },
        )
