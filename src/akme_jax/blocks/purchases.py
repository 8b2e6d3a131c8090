"""Between agents and trade: the composite good that each agent buys."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..inputs import accounts
from .block import AbstractBlock, Setting, Tax, tax_share
from .nests import ces, value_shares
from .trade.links import home_apart

ByOrigin = Float[Array, "origin good #agent region"]
ByAgent = Float[Array, "good #agent region"]


class Basket(NamedTuple):
    """Log changes in the prices of composites. The agent axis has length 1 where all pay the same."""

    price: ByAgent
    to_sectors: Array  # of a unit of its services
    to_final: Array
    shares: ByOrigin | None  # of home goods and of imports, in what an agent pays
    origin_price: ByOrigin  # before any tax on purchases


class Demand(NamedTuple):
    spending: ByOrigin  # by the buyers that trade tells apart, before any tax on purchases
    taxes: dict[str, Tax]


class AbstractPurchases(AbstractBlock):
    sectors: eqx.AbstractVar[int]

    def _to_agents(self, price: ByAgent) -> tuple[Array, Array]:
        return (price, price) if price.shape[1] == 1 else (price[:, : self.sectors], price[:, self.sectors :])

    def _spending(self, basket: Basket, by_agents: Sequence[Array]) -> ByAgent:
        if basket.price.shape[1] > 1:
            return jnp.concatenate(by_agents, axis=1)
        first, *rest = (spent.sum(axis=1, keepdims=True) for spent in by_agents)
        return sum(rest, first)

    @abc.abstractmethod
    def basket(self, price_index: ByOrigin) -> Basket: ...

    @abc.abstractmethod
    def demand(self, basket: Basket, by_agents: Sequence[Array]) -> Demand:
        """From what the agents spend on each composite, given in their order."""


class OneComposite(AbstractPurchases):
    """Home goods are one origin among the rest (DP 525), so trade's composite is the agent's."""

    sectors: int = eqx.field(static=True)

    @classmethod
    def calibrated(cls, setting: Setting) -> "OneComposite":
        return cls(setting.structure.sectors)

    def basket(self, price_index: Array) -> Basket:
        return Basket(price_index[0], *self._to_agents(price_index[0]), None, price_index)

    def demand(self, basket: Basket, by_agents: Sequence[Array]) -> Demand:
        return Demand(self._spending(basket, by_agents)[None], {})


class HomeAndImports(AbstractPurchases):
    """A CES of the home good and the import composite. In the GTAP economy each agent has its own, taxed."""

    sectors: int = eqx.field(static=True)
    shares: ByOrigin
    sigma: Float[Array, "good 1 region"]
    tax: ByOrigin | None  # as a share of what is paid
    tax_change: ByOrigin | None
    productivity: ByAgent | None  # log change

    @classmethod
    def calibrated(cls, setting: Setting) -> "HomeAndImports":
        tables, tax, change = setting.tables, None, None
        if setting.change.purchase_tax is None:
            flows, home = home_apart(*accounts.trade_by_buyer(tables, "border"))
            values = jnp.stack([home.market[:, 0], flows.market.sum(axis=1)])
        else:
            values = jnp.stack([tables.home_paid, tables.imported_paid])
            rate, change = (
                jnp.moveaxis(each.purchase_tax, 2, 0) for each in (setting.before, setting.change)
            )
            tax = tax_share(rate, change)
        sigma, productivity = setting.parameters.sigma_d[:, None], setting.change.input_productivity
        return cls(setting.structure.sectors, value_shares(values), sigma, tax, change, productivity)

    def basket(self, price_index: Array) -> Basket:
        paid = price_index if self.tax_change is None else price_index + self.tax_change
        price, shares = ces(self.shares, paid, self.sigma)
        services = price if self.productivity is None else price - self.productivity
        return Basket(price, *self._to_agents(services), shares, price_index)

    def by_origin(self, basket: Basket, by_agents: Sequence[Array]) -> ByOrigin:
        """What each agent spends on home goods and on imports, before tax."""
        paid = basket.shares * self._spending(basket, by_agents)[None]  # type: ignore[operator]
        return paid if self.tax is None else paid * (1 - self.tax)

    def demand(self, basket: Basket, by_agents: Sequence[Array]) -> Demand:
        value = self.by_origin(basket, by_agents)
        if self.tax is None:
            return Demand(value, {})
        tax = Tax(self.tax / (1 - self.tax), value, basket.origin_price)
        return Demand(value.sum(axis=2, keepdims=True), {"purchase_tax": tax})
