"""Armington trade: one variety from each origin, sold at cost (DP 525, equations 8-11)."""

import jax.numpy as jnp

from ...inputs.arrays import ratio
from .. import nests
from ..block import BySeller, Unknowns
from .links import ByBuyer, ByLink, Links, LinkState, by_buyer
from .market import AbstractMarket, MarketState, receipts


class Armington(AbstractMarket):
    """A flow is a link constant times a source term times a buyer term: no exponential per link."""

    links: tuple[Links, ...]
    sigma: ByBuyer
    weights: tuple[ByLink, ...]
    offset: ByBuyer  # the part of the mean CES term that prices do not move

    def with_links(self, links: tuple[Links, ...]) -> "Armington":
        return calibrate_armington(links, self.sigma)

    def _mean_term(self, wholesale_price: BySeller) -> ByBuyer:
        pairs = zip(self.links, self.weights, strict=True)
        terms = (weight * nests.term(links.at_source(wholesale_price), self.sigma) for links, weight in pairs)
        return self.offset + by_buyer(self.links, terms)

    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        return nests.index(self._mean_term(wholesale_price), self.sigma)

    def clear(
        self,
        wholesale_price: BySeller,
        entered: BySeller,
        price_index: ByBuyer,
        spending: ByBuyer,
        unknowns: Unknowns,
    ) -> MarketState:
        buyer_term = spending / nests.total(self._mean_term(wholesale_price), self.sigma)
        growth = jnp.log(
            ratio(spending, by_buyer(self.links, (links.market_value for links in self.links)), 1.0)
        )
        zero = jnp.zeros((1, 1, 1, 1))
        states = []
        for links, weight in zip(self.links, self.weights, strict=True):
            cost = links.at_source(wholesale_price)
            quantity = growth - price_index + self.sigma * (price_index - links.wedge - links.iceberg - cost)
            value = weight * jnp.exp((1 - self.sigma) * cost) * buyer_term
            states.append(LinkState(value, quantity, links.iceberg + cost, zero, zero, zero))
        return MarketState(tuple(states), receipts(self.links, states), self.sigma, zero, zero, {})


def calibrate_armington(links: tuple[Links, ...], sigma: ByBuyer) -> Armington:
    pairs = [(some, some.wedge + some.iceberg) for some in links]
    weights = tuple(some.share * jnp.exp((1 - sigma) * cost) for some, cost in pairs)
    shifted = by_buyer(links, (some.share * nests.term(cost, sigma) for some, cost in pairs))
    idle = by_buyer(links, (some.share for some in links)) == 0
    return Armington(links, sigma, weights, jnp.where(nests.is_near_one(sigma), shifted, 1.0 * idle))
