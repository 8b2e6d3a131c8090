"""What every trade specification provides to the economy."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from ...core.arrays import Operand
from ..block import BySeller, Unknowns
from .links import ByBuyer, Links, LinkState, by_seller


class Receipts(NamedTuple):
    """Who gets what the buyers spend, by (good, region)."""

    sales: BySeller  # at producer prices
    profit: BySeller  # the part of sales that is left to pay for entry
    tariffs: BySeller
    export_taxes: BySeller


class MarketState(NamedTuple):
    """The market for a group of goods, at given prices and spending."""

    links: tuple[LinkState, ...]
    receipts: Receipts
    margins: Operand  # paid for transport; by mode where there are modes
    sigma: ByBuyer
    markup: ByBuyer  # log change
    premium: ByBuyer  # log change in average over cutoff productivity
    residuals: Unknowns  # one equation for each of the market's own unknowns


class AbstractMarket(eqx.Module):
    """The goods that share a trade specification, and the links among which their buyers choose."""

    links: eqx.AbstractVar[tuple[Links, ...]]
    sigma: eqx.AbstractVar[ByBuyer]  # in the benchmark

    @abc.abstractmethod
    def with_links(self, links: tuple[Links, ...]) -> "AbstractMarket":
        """The same market with other wedges."""

    @abc.abstractmethod
    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        """The log change in each buyer's price of the composite good."""

    @abc.abstractmethod
    def clear(
        self,
        wholesale_price: BySeller,
        entered: BySeller,
        price_index: ByBuyer,
        spending: ByBuyer,
        unknowns: Unknowns,
    ) -> MarketState:
        """Spread each buyer's spending over its sources. `entered` is the log change in firms."""

    def carried(self, price: BySeller, freight: Array | None) -> "AbstractMarket":
        if freight is None or all(links.modes is None for links in self.links):
            return self
        return self.with_links(tuple(links.carried(price, freight) for links in self.links))


def receipts(links: Sequence[Links], states: Sequence[LinkState], margins: Sequence[Array] = ()) -> Receipts:
    """`margins` are the shares of revenue that are profit, if there is any."""
    pairs = [(some, state.value) for some, state in zip(links, states, strict=True)]
    revenue = [some.producer * value for some, value in pairs]
    sales = by_seller(links, revenue)
    zero, taxed = jnp.zeros_like(sales), [(some, value) for some, value in pairs if some.taxed]
    return Receipts(
        sales=sales,
        profit=by_seller(links, map(jnp.multiply, revenue, margins)) if margins else zero,
        tariffs=sum((some.by_buyer(some.tariff * value).sum(axis=(1, 2)) for some, value in taxed), zero),
        export_taxes=sum((some.by_source(some.export_tax * value) for some, value in taxed), zero),
    )
