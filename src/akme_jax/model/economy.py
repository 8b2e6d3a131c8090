"""The world economy: its blocks put together, and the equations that close it (DP 525, section 2)."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..inputs.arrays import ratio
from ..solver.system import Vector
from .household import AbstractHousehold
from .layout import CORE, Layout
from .links import BySeller, merge, take
from .market import AbstractMarket, MarketState
from .production import AbstractTechnology, Industries

ByRegion = Float[Array, " region"]
ByFactor = Float[Array, "factor region"]


class Blocks(NamedTuple):
    """The blocks that a user can replace."""

    technology: AbstractTechnology
    household: AbstractHousehold


class State(NamedTuple):
    """The economy at some value of the unknowns. Prices, `firms` and `welfare` are log changes."""

    residual: Vector
    walras: Array  # world excess demand for factors, as a share of their income
    wholesale_price: BySeller
    factor_price: ByFactor
    price_index: Float[Array, "good #agent region"]
    firms: BySeller
    loss: BySeller
    output_value: BySeller
    purchases: Float[Array, "good sector region"]
    factor_payments: Float[Array, "factor sector region"]
    consumption: Float[Array, "good region"]
    spending: ByRegion
    tariff_revenue: ByRegion
    welfare: ByRegion
    markets: dict[str, MarketState]


class Economy(eqx.Module):
    """A calibrated economy under one policy."""

    layout: Layout = eqx.field(static=True)
    blocks: Blocks
    industries: Industries
    markets: dict[str, AbstractMarket]
    budget_shares: Float[Array, "good region"]
    sigma_c: ByRegion
    # Benchmark values.
    sales: BySeller
    shipping: BySeller
    spending: ByRegion
    world_income: Array
    # Policy.
    cost_share: BySeller  # of the value of output; the rest is output tax
    cost_shift: BySeller  # log change in the wholesale price at given input prices
    productivity: BySeller  # log change
    endowment: ByFactor
    foreign_savings: ByRegion

    def merged(self, by_market: dict[str, Array]) -> Array:
        """One array over all goods, from one for each market."""
        return merge([by_market[name] for name in self.markets], [m.goods for m in self.markets.values()])

    def evaluate(self, x: Vector) -> State:
        unknowns = self.layout.unpack(x)
        core, structure = unknowns[CORE], self.layout.structure
        price, factor_price = core["wholesale_price"], core["factor_price"]
        border = structure.sourcing == "border"

        # What buyers pay, and how many firms there are.
        own_prices = {name: take(price, market.goods) for name, market in self.markets.items()}
        indices = {name: m.price_index(own_prices[name], unknowns[name]) for name, m in self.markets.items()}
        entries = {name: market.entry(unknowns[name]) for name, market in self.markets.items()}
        price_index = self.merged(indices)[:, 0]
        firms, loss = (self.merged({name: pair[i] for name, pair in entries.items()}) for i in (0, 1))

        # Industries and households spend. Sales are per firm, so they stay finite when an industry exits.
        supplied = self.sales * jnp.exp(core["firm_sales"] + firms + price)
        output_value = supplied + self.shipping * (1 + core["shipping"])
        input_prices = price_index if border else price_index[:, :-1]
        unit_cost, goods, factors = self.blocks.technology.cost(
            self.industries, input_prices, factor_price[:, None]
        )
        cost = output_value * self.cost_share
        purchases, factor_payments = goods * cost[None], factors * cost[None]
        welfare, budget = self.blocks.household.demand(
            self.budget_shares, self.sigma_c, price_index[:, -1], core["spending"]
        )
        spending = self.spending * jnp.exp(core["spending"])
        consumption = budget * spending[None]
        if border:
            demand = (purchases.sum(axis=1) + consumption)[:, None, None]
        else:
            demand = jnp.concatenate([purchases, consumption[:, None]], axis=1)[:, None]

        # Trade turns spending into sales, taxes and margins.
        markets = {
            name: market.clear(own_prices[name], indices[name], take(demand, market.goods), unknowns[name])
            for name, market in self.markets.items()
        }
        sales = self.merged({name: state.sales for name, state in markets.items()})
        flows = [(self.markets[name].links[0], state.links[0].value) for name, state in markets.items()]
        tariffs: Any = sum((links.tariff * value).sum(axis=(0, 1, 2)) for links, value in flows)
        export_taxes = sum((links.export_tax * value).sum(axis=(0, 2, 3)) for links, value in flows)
        margins = sum((links.margin * value).sum() for links, value in flows)

        factor_income, factor_demand = self.endowment * jnp.exp(factor_price), factor_payments.sum(axis=1)
        taxes = tariffs + export_taxes + (output_value - cost).sum(axis=0)
        income = factor_income.sum(axis=0) + taxes + self.foreign_savings
        if structure.numeraire is None:
            numeraire = factor_income.sum() / self.world_income - 1
        else:
            numeraire = price[structure.numeraire]

        # No market is dropped. The numeraire's gap is added to every factor market instead, and Walras'
        # law then leaves zero as its only value. What has no output or no use keeps its unknown at zero.
        factor_market = jnp.log(ratio(factor_income, factor_demand, 1.0)) + numeraire
        residuals = {name: state.residuals for name, state in markets.items()}
        residuals[CORE] = {
            "wholesale_price": price - jnp.where(self.cost_share > 0, unit_cost + self.cost_shift, 0.0),
            "firm_sales": jnp.where(self.sales > 0, jnp.log(ratio(supplied, sales, 1.0)), core["firm_sales"]),
            "factor_price": jnp.where(self.endowment > 0, factor_market, factor_price),
            "spending": 1 - income / spending,
            "shipping": core["shipping"] + 1 - ratio(margins, self.shipping.sum(), 1.0),
        }
        return State(
            residual=self.layout.pack(residuals),
            walras=factor_demand.sum() / factor_income.sum() - 1,
            wholesale_price=price,
            factor_price=factor_price,
            price_index=price_index,
            firms=firms,
            loss=loss,
            output_value=output_value,
            purchases=purchases,
            factor_payments=factor_payments,
            consumption=consumption,
            spending=spending,
            tariff_revenue=tariffs,
            welfare=welfare,
            markets=markets,
        )
