"""Trade links: who sells to whom, and the wedges on the way."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..inputs.accounts import Trade
from ..inputs.arrays import ratio
from ..inputs.fields import Policy

ByLink = Float[Array, "good #source #agent destination"]
ByBuyer = Float[Array, "good 1 #agent destination"]
BySeller = Float[Array, "good region"]


class Links(eqx.Module):
    """A set of links: all trade, or the home sales that some data lists apart (source axis of length 1)."""

    home: bool = eqx.field(static=True)
    market_value: ByLink  # in the benchmark
    producer_value: ByLink
    share: ByLink  # of the buyer's benchmark spending
    wedge: ByLink  # log change in the product of the tariff, margin and export tax powers
    iceberg: ByLink  # log change
    tariff: ByLink  # these four are the new shares of the value at market prices, and sum to 1
    margin: ByLink
    export_tax: ByLink
    producer: ByLink

    def at_source(self, by_seller: BySeller) -> ByLink:
        return by_seller[:, None, None, :] if self.home else by_seller[:, :, None, None]

    def by_source(self, by_link: ByLink) -> BySeller:
        return by_link.sum(axis=(1, 2) if self.home else (2, 3))


def by_buyer(by_link: Iterable[ByLink]) -> ByBuyer:
    """Sum over all origins."""
    return sum(values.sum(axis=1, keepdims=True) for values in by_link)  # type: ignore[return-value]


def by_seller(links: Sequence[Links], by_link: Iterable[ByLink]) -> BySeller:
    """Sum over all buyers."""
    return sum(some.by_source(values) for some, values in zip(links, by_link, strict=True))  # type: ignore[return-value]


def calibrate_links(trade: Trade, home: ByLink | None, before: Policy, change: Policy) -> tuple[Links, ...]:
    """The links of some goods. `change` holds log changes in the powers (one plus each rate)."""
    spending = by_buyer([trade.market] if home is None else [trade.market, home])
    exists = trade.market > 0
    cif = jnp.exp(-change.tariff) / (1 + before.tariff)
    fob = cif * jnp.exp(-change.margin) / (1 + before.margin)
    producer = fob * jnp.exp(-change.export_tax) / (1 + before.export_tax)
    abroad = Links(
        home=False,
        market_value=trade.market,
        producer_value=trade.producer,
        share=ratio(trade.market, spending),
        wedge=jnp.where(exists, change.tariff + change.margin + change.export_tax, 0.0),
        iceberg=jnp.where(exists, change.iceberg, 0.0),
        tariff=1 - cif,
        margin=cif - fob,
        export_tax=fob - producer,
        producer=producer,
    )
    if home is None:
        return (abroad,)
    zero, one = jnp.zeros((1, 1, 1, 1)), jnp.ones((1, 1, 1, 1))
    return abroad, Links(True, home, home, ratio(home, spending), zero, zero, zero, zero, zero, one)


class LinkState(NamedTuple):
    """What happens on a set of links. All but `value` are log changes."""

    value: ByLink  # at market prices
    quantity: ByLink  # delivered by all firms together
    firm_price: ByLink  # the average firm's, iceberg cost included
    active_firms: ByLink
    cutoff: ByLink
    rent: ByLink  # log(1 + capacity rent / fixed cost)


def take(values: Array, goods: tuple[int, ...]) -> Array:
    """The rows of some goods. Slices fuse with their neighbours where a gather does not."""
    runs = np.split(np.array(goods), np.flatnonzero(np.diff(goods) != 1) + 1)
    if len(runs) > 4:
        return values[np.array(goods)]
    return jnp.concatenate([values[run[0] : run[-1] + 1] for run in runs])


def merge(parts: Sequence[Array], groups: Sequence[tuple[int, ...]]) -> Array:
    """The inverse of `take`: rows of several groups of goods, back in the order of the data."""
    return take(jnp.concatenate(parts), tuple(np.argsort(np.concatenate(groups)).tolist()))
