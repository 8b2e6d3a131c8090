"""Armington trade: one variety from each origin, sold at cost (DP 525, equations 8-11)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ...core.arrays import Operand, ratio
from .. import nests
from ..block import BySeller, Unknowns
from .links import ByBuyer, ByLink, Links, LinkState, by_buyer
from .market import AbstractMarket, MarketState, Receipts


class Weights(NamedTuple):
    """The link constants of the flow at market prices, and of the parts that it is split into."""

    market: ByLink
    producer: ByLink
    export_tax: ByLink
    margin: ByLink
    tariff: ByLink
    has_export_tax: Array
    has_margin: Array


class Armington(AbstractMarket):
    """A flow is a link constant times a seller's term times a buyer's, so clearing never forms the flows."""

    links: tuple[Links, ...]
    sigma: ByBuyer
    weights: tuple[Weights, ...]
    offset: ByBuyer  # the part of the mean CES term that prices do not move

    def with_links(self, links: tuple[Links, ...]) -> "Armington":
        return calibrate_armington(links, self.sigma)

    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        terms = (
            links.by_buyer(weights.market, nests.term(links.at_source(wholesale_price), self.sigma))
            for links, weights in zip(self.links, self.weights, strict=True)
        )
        return nests.index(sum(terms, self.offset), self.sigma)

    def clear(
        self,
        wholesale_price: BySeller,
        entered: BySeller,
        price_index: ByBuyer,
        spending: ByBuyer,
        unknowns: Unknowns,
    ) -> MarketState:
        buyer = spending * jnp.exp((self.sigma - 1) * price_index)
        before = by_buyer(self.links, (links.market_value for links in self.links))
        growth, zero = jnp.log(ratio(spending, before, 1.0)), jnp.zeros((1, 1, 1, 1))
        sales = profit = tariffs = export_taxes = jnp.zeros_like(wholesale_price)
        margins: Operand = 0.0
        states = []
        for links, weights in zip(self.links, self.weights, strict=True):
            cost = links.at_source(wholesale_price)
            seller = jnp.exp((1 - self.sigma) * cost)
            quantity = growth - price_index + self.sigma * (price_index - links.wedge - links.iceberg - cost)
            value = weights.market * seller * buyer
            states.append(LinkState(value, links.narrowed(quantity), links.iceberg + cost, zero, zero, zero))
            sales += links.by_source(weights.producer, seller, buyer)
            if links.taxed:
                export_taxes += links.by_source(weights.export_tax, seller, buyer, weights.has_export_tax)
                tariffs += links.by_buyer(weights.tariff, seller, buyer).sum(axis=(1, 2))
                if links.modes is None:
                    margins += links.by_source(weights.margin, seller, buyer, weights.has_margin).sum()
                else:
                    margins += links.margins(links.margin * value)
        received = Receipts(sales, profit, tariffs, export_taxes)
        return MarketState(tuple(states), received, margins, self.sigma, zero, zero, {})


def calibrate_armington(links: tuple[Links, ...], sigma: ByBuyer) -> Armington:
    def weights(some: Links) -> Weights:
        market = some.offered * jnp.exp((1 - sigma) * (some.wedge + some.iceberg))
        parts = [market * part for part in (some.producer, some.export_tax, some.margin, some.tariff)]
        return Weights(market, *parts, some.export_tax.any(), some.margin.any())  # type: ignore[call-arg]

    shifted = by_buyer(links, (some.share * nests.term(some.wedge + some.iceberg, sigma) for some in links))
    idle = by_buyer(links, (some.share for some in links)) == 0
    offset = jnp.where(nests.is_near_one(sigma), shifted, 1.0 * idle)
    return Armington(links, sigma, tuple(map(weights, links)), offset)
