"""Armington trade: one variety from each origin, sold at cost (DP 525, equations 8-11)."""

import equinox as eqx
import jax.numpy as jnp

from ..inputs.arrays import ratio
from . import ces
from .links import ByBuyer, ByLink, BySeller, Links, LinkState, by_buyer, by_seller
from .market import AbstractMarket, MarketState, Unknowns


class Armington(AbstractMarket):
    """A flow is a link constant times a source term times a buyer term: no exponential per link."""

    goods: tuple[int, ...] = eqx.field(static=True)
    links: tuple[Links, ...]
    sigma: ByBuyer
    weights: tuple[ByLink, ...]
    offset: ByBuyer  # the part of the mean CES term that prices do not move

    def _mean_term(self, wholesale_price: BySeller) -> ByBuyer:
        term = ces.term(wholesale_price, self.sigma[:, 0, 0])
        pairs = zip(self.links, self.weights, strict=True)
        return self.offset + by_buyer(weight * links.at_source(term) for links, weight in pairs)

    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        return ces.index(self._mean_term(wholesale_price), self.sigma)

    def entry(self, unknowns: Unknowns) -> tuple[BySeller, BySeller]:
        none = jnp.zeros((len(self.goods), self.offset.shape[-1]))
        return none, none

    def clear(
        self, wholesale_price: BySeller, price_index: ByBuyer, spending: ByBuyer, unknowns: Unknowns
    ) -> MarketState:
        source_term = jnp.exp((1 - self.sigma[:, 0, 0]) * wholesale_price)
        buyer_term = spending / ces.total(self._mean_term(wholesale_price), self.sigma)
        growth = jnp.log(ratio(spending, by_buyer(links.market_value for links in self.links), 1.0))
        zero = jnp.zeros((1, 1, 1, 1))
        states = []
        for links, weight in zip(self.links, self.weights, strict=True):
            price = links.iceberg + links.at_source(wholesale_price)
            quantity = growth - price_index + self.sigma * (price_index - links.wedge - price)
            value = weight * links.at_source(source_term) * buyer_term
            states.append(LinkState(value, quantity, price, zero, zero, zero))
        sold = (links.producer * state.value for links, state in zip(self.links, states, strict=True))
        return MarketState(tuple(states), by_seller(self.links, sold), self.sigma, zero, zero, {})


def calibrate_armington(goods: tuple[int, ...], links: tuple[Links, ...], sigma: ByBuyer) -> Armington:
    trade_costs = [some.wedge + some.iceberg for some in links]
    pairs = list(zip(links, trade_costs, strict=True))
    weights = tuple(some.share * jnp.exp((1 - sigma) * cost) for some, cost in pairs)
    shifted = by_buyer(some.share * ces.term(cost, sigma) for some, cost in pairs)
    idle = by_buyer(some.share for some in links) == 0
    return Armington(goods, links, sigma, weights, jnp.where(ces.is_near_one(sigma), shifted, 1.0 * idle))
