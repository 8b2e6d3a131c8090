"""Between agents and trade: the composite good that each agent buys."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ..block import AbstractBlock, Exogenous, Tax, tax_share
from ..carbon.equations import with_levy
from ..carbon.intensities import ON_FUEL
from ..nests import ces, value_shares
from ..trade.links import home_apart

ByOrigin = Float[Array, "origin good #agent region"]
ByAgent = Float[Array, "good #agent region"]


class Basket(NamedTuple):
    """Log changes in the prices of composites. The agent axis has length 1 where all pay the same."""

    price: ByAgent
    to_sectors: Array  # of a unit of its services
    to_final: Array
    shares: ByOrigin | None  # of home goods and of imports, in what an agent pays
    origin_price: ByOrigin  # before any tax on purchases
    carbon: ByOrigin | None  # the carbon price's share of what is paid, for each origin or for the composite


class Demand(NamedTuple):
    spending: ByOrigin  # by the buyers that trade tells apart, before any tax on purchases
    taxes: dict[str, Tax]


class AbstractPurchases(AbstractBlock):
    sectors: eqx.AbstractVar[int]

    def _to_agents(self, price: ByAgent) -> tuple[Array, Array]:
        return (price, price) if price.shape[1] == 1 else (price[:, : self.sectors], price[:, self.sectors :])

    def _pooled(
        self, price: ByAgent, shares: Array | None, origin_price: Array, levy: Array | None
    ) -> Basket:
        """In the papers' economy the carbon price falls on the composite, whose own price it leaves alone."""
        paid, carbon = with_levy(price[None], levy)
        return Basket(price, *self._to_agents(paid[0]), shares, origin_price, carbon)

    def _spending(self, basket: Basket, by_agents: Sequence[Array]) -> ByAgent:
        if basket.price.shape[1] > 1:
            return jnp.concatenate(by_agents, axis=1)
        first, *rest = (spent.sum(axis=1, keepdims=True) for spent in by_agents)
        return sum(rest, first)

    def _less_carbon(self, basket: Basket, by_agents: Sequence[Array]) -> tuple[ByAgent, dict[str, Tax]]:
        """What is spent on such composites themselves."""
        if basket.carbon is None:
            return self._spending(basket, by_agents), {}
        value = jnp.concatenate(by_agents, axis=1)[None] * (1 - basket.carbon)
        tax = Tax(basket.carbon / (1 - basket.carbon), value, basket.price[None])
        return self._spending(basket, [value[0]]), {ON_FUEL: tax}

    @abc.abstractmethod
    def basket(self, price_index: ByOrigin, levy: ByOrigin | None) -> Basket: ...

    @abc.abstractmethod
    def demand(self, basket: Basket, by_agents: Sequence[Array]) -> Demand:
        """From what the agents spend on each composite, given in their order."""


class OneComposite(AbstractPurchases):
    """Home goods are one origin among the rest (DP 525), so trade's composite is the agent's."""

    sectors: int = eqx.field(static=True)

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "OneComposite":
        return cls(exogenous.structure.sectors)

    def basket(self, price_index: Array, levy: Array | None) -> Basket:
        return self._pooled(price_index[0], None, price_index, levy)

    def demand(self, basket: Basket, by_agents: Sequence[Array]) -> Demand:
        spending, taxes = self._less_carbon(basket, by_agents)
        return Demand(spending[None], taxes)


class HomeAndImports(AbstractPurchases):
    """A CES of the home good and the import composite. In the GTAP economy each agent has its own, taxed."""

    sectors: int = eqx.field(static=True)
    shares: ByOrigin
    sigma: Float[Array, "good 1 region"]
    tax: ByOrigin | None  # as a share of what is paid
    tax_change: ByOrigin | None
    productivity: ByAgent | None  # log change

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "HomeAndImports":
        tables, tax, change = exogenous.tables, None, None
        if exogenous.change.purchase_tax is None:
            flows, home = home_apart(*accounts.trade_by_buyer(tables, "border"))
            values = jnp.stack([home.market[:, 0], flows.market.sum(axis=1)])
        else:
            values = jnp.stack([tables.home_paid, tables.imported_paid])
            rate, change = (
                jnp.moveaxis(each.purchase_tax, 2, 0) for each in (exogenous.before, exogenous.change)
            )
            tax = tax_share(rate, change)
        sigma, productivity = exogenous.parameters.sigma_d[:, None], exogenous.change.input_productivity
        return cls(exogenous.structure.sectors, value_shares(values), sigma, tax, change, productivity)

    def basket(self, price_index: Array, levy: Array | None) -> Basket:
        if self.tax_change is None or self.productivity is None:
            return self._pooled(*ces(self.shares, price_index, self.sigma), price_index, levy)
        paid, carbon = with_levy(price_index + self.tax_change, levy)
        price, shares = ces(self.shares, paid, self.sigma)
        return Basket(price, *self._to_agents(price - self.productivity), shares, price_index, carbon)

    def demand(self, basket: Basket, by_agents: Sequence[Array]) -> Demand:
        assert basket.shares is not None
        if self.tax is None:
            spending, taxes = self._less_carbon(basket, by_agents)
            return Demand(basket.shares * spending[None], taxes)
        paid, taxes = basket.shares * self._spending(basket, by_agents)[None], {}
        kept = 1 - self.tax if basket.carbon is None else (1 - self.tax) * (1 - basket.carbon)
        value = paid * kept
        taxes["purchase_tax"] = Tax(self.tax / (1 - self.tax), value, basket.origin_price)
        if basket.carbon is not None:
            taxes[ON_FUEL] = Tax(basket.carbon / kept, value, basket.origin_price)
        return Demand(value.sum(axis=2, keepdims=True), taxes)
