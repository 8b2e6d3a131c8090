"""What every trade specification provides to the economy."""

import abc
from typing import NamedTuple

import equinox as eqx
from jaxtyping import Array

from .links import ByBuyer, BySeller, Links, LinkState

Unknowns = dict[str, Array]


class MarketState(NamedTuple):
    """The market for a group of goods, at given prices and spending."""

    links: tuple[LinkState, ...]
    sales: BySeller  # at producer prices
    sigma: ByBuyer
    markup: ByBuyer  # log change
    premium: ByBuyer  # log change in average over cutoff productivity
    residuals: Unknowns  # one equation for each of the market's own unknowns


class AbstractMarket(eqx.Module):
    """The goods that share a trade specification."""

    goods: eqx.AbstractVar[tuple[int, ...]]
    links: eqx.AbstractVar[tuple[Links, ...]]
    sigma: eqx.AbstractVar[ByBuyer]

    @abc.abstractmethod
    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        """The log change in each buyer's price of the composite good."""

    @abc.abstractmethod
    def entry(self, unknowns: Unknowns) -> tuple[BySeller, BySeller]:
        """The log change in entered firms, and the log loss per entrant (negative after exit, else 0)."""

    @abc.abstractmethod
    def clear(
        self, wholesale_price: BySeller, price_index: ByBuyer, spending: ByBuyer, unknowns: Unknowns
    ) -> MarketState:
        """Spread each buyer's spending over its sources."""
