"""Trade links: who sells to whom, and the wedges on the way."""

import dataclasses
import operator
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from ...core.accounts import Flows
from ...core.arrays import ratio
from ...core.quantities import Policy
from ..block import NONE, BySeller

ByLink = Float[Array, "#good #source #agent #destination"]
ByBuyer = Float[Array, "#good 1 #agent #destination"]

# Views under which a derivative to all regions at once gives each one's response to its own change.
HOME_MARKET, EXPORTS = "home market", "exports"
_MANY_LINKS = 5_000


class Links(eqx.Module):
    """A set of links: all trade, or home sales, which have a source axis of length 1.

    Regions meet only in `at_source`, `by_source` and `by_buyer`. A `view` stops derivatives there, and
    changes no value.
    """

    home: bool = eqx.field(static=True)
    taxed: bool = eqx.field(static=True)
    market_value: ByLink  # in the benchmark
    producer_value: ByLink
    share: ByLink  # of the buyer's benchmark spending
    wedge: ByLink  # log change in the product of the tariff, margin and export tax powers
    iceberg: ByLink  # log change
    tariff: ByLink  # these four are the new shares of the value at market prices, and sum to 1
    margin: ByLink
    export_tax: ByLink
    producer: ByLink
    # Where margins are per unit, what each mode adds to them for each unit of its price over the good's.
    modes: Array | None = None
    freight: tuple[Array, ByLink] | None = None  # once carried: each mode's price, and that of the link's mix
    open: ByLink | None = None  # what is left of a link's weight: 0 once it is closed
    view: str = eqx.field(static=True, default="")

    @property
    def offered(self) -> ByLink:
        """The benchmark shares, less those of closed links."""
        return self.share if self.open is None else self.share * self.open

    def narrowed(self, log_change: ByLink) -> ByLink:
        """A log change in something that a closed link has none of."""
        if self.open is None:
            return log_change
        return jnp.where(self.open > 0, log_change + jnp.log(jnp.where(self.open > 0, self.open, 1.0)), NONE)

    def _on_own_link(self, values: Array, regions: int, own: bool) -> Array:
        """The values, with derivatives only on each region's link to itself, or only on the others."""
        mask = True if self.home else np.eye(regions, dtype=bool)[None, :, None, :]
        return jnp.where(mask == own, values, lax.stop_gradient(values))

    def at_source(self, by_seller: BySeller) -> ByLink:
        values = by_seller[:, None, None, :] if self.home else by_seller[:, :, None, None]
        return (
            self._on_own_link(values, by_seller.shape[1], self.view == HOME_MARKET) if self.view else values
        )

    def by_source(self, by_link: ByLink, seller: Any = None, buyer: Any = None, used: Any = True) -> BySeller:
        """The sum over buyers of a link constant, times any terms of the seller and of the buyer.

        Where the constant is not `used`, it is zero throughout.
        """
        if seller is not None:
            if self._separates(by_link, seller):
                return (
                    seller[:, :, 0, 0]
                    * _product(_matrices(by_link), buyer.reshape(len(buyer), -1, 1), used)[..., 0]
                )
            by_link = by_link * seller * buyer
        if self.view == HOME_MARKET:
            by_link = self._on_own_link(by_link, by_link.shape[3], True)
        return by_link.sum(axis=(1, 2) if self.home else (2, 3))

    def by_buyer(self, by_link: ByLink, seller: Any = None, buyer: Any = 1.0) -> ByBuyer:
        """The same sum over sellers."""
        if seller is not None:
            if self._separates(by_link, seller):
                sums = seller.reshape(len(seller), 1, -1) @ _matrices(by_link)
                return buyer * sums.reshape(len(sums), 1, *by_link.shape[2:])
            by_link = by_link * seller * buyer
        total = by_link.sum(axis=1, keepdims=True)
        return lax.stop_gradient(total) if self.view == EXPORTS else total

    def _separates(self, by_link: ByLink, seller: ByLink) -> bool:
        """Whether such a sum is a matrix product, and large enough to be quicker as one."""
        return seller.shape[2:] == (1, 1) and self.modes is None and by_link.size >= _MANY_LINKS

    def carried(self, price: BySeller, freight: Float[Array, " mode"]) -> "Links":
        """These links once per-unit margins have moved with the price of freight against that of the good."""
        if self.modes is None:
            return self
        prices = jnp.exp(freight)
        dearer = reduce(operator.add, (prices[mode] * self.modes[mode] for mode in range(len(prices))))
        relative = dearer * jnp.exp(-self.at_source(price))
        cif = 1 + self.margin / (1 - self.tariff) * (relative - 1)
        return dataclasses.replace(
            self,
            wedge=self.wedge + jnp.log(cif),
            margin=self.margin * relative / cif,
            export_tax=self.export_tax / cif,
            producer=self.producer / cif,
            freight=(prices, dearer),
        )

    def mode_share(self, mode: int) -> ByLink:
        """One mode's share of the margin, once carried."""
        assert self.modes is not None and self.freight is not None
        prices, dearer = self.freight
        return self.modes[mode] * prices[mode] / dearer

    def margins(self, paid: ByLink) -> Array:
        """What these links pay for transport, by mode where there are modes."""
        if self.modes is None or self.freight is None:
            return paid.sum()
        prices, dearer = self.freight
        # Mode by mode, so that no derivative has an axis of modes beside those of the links.
        return prices * jnp.stack([(mode * (paid / dearer)).sum() for mode in self.modes])


def _matrices(by_link: ByLink) -> Float[Array, "good source buyer"]:
    return by_link.reshape(*by_link.shape[:2], -1)


@jax.custom_jvp
def _product(matrices: Array, vectors: Array, used: Any) -> Array:
    """Zeros are not read: much data has no export taxes or margins. Their derivatives still count."""
    return lax.cond(unvmap_any(used), lambda: matrices @ vectors, lambda: jnp.zeros((*matrices.shape[:2], 1)))


@partial(_product.defjvp, symbolic_zeros=True)
def _product_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (matrices, vectors, used), (d_matrices, d_vectors, _) = primals, tangents
    pairs = (d_matrices, vectors), (matrices, d_vectors)
    terms = [left @ right for left, right in pairs if SymbolicZero not in (type(left), type(right))]
    return _product(matrices, vectors, used), sum(terms[1:], terms[0])


def by_buyer(links: Sequence[Links], by_link: Iterable[ByLink]) -> ByBuyer:
    """Sum over all origins."""
    first, *rest = (some.by_buyer(values) for some, values in zip(links, by_link, strict=True))
    return sum(rest, first)


def by_seller(links: Sequence[Links], by_link: Iterable[ByLink]) -> BySeller:
    """Sum over all buyers."""
    first, *rest = (some.by_source(values) for some, values in zip(links, by_link, strict=True))
    return sum(rest, first)


def own_link(by_link: ByLink) -> ByBuyer:
    """Each region's link to itself."""
    return jnp.diagonal(by_link, axis1=1, axis2=3)[:, None]


def home_apart(flows: Flows, home: Array | None) -> tuple[Flows, Flows]:
    """Imports and home sales. Unless the data lists those apart, they are each region's link to itself."""
    if home is not None:
        return flows, Flows(home, home, home, home)
    abroad = 1 - np.eye(flows.market.shape[3])[None, :, None, :]
    return Flows(*(flow * abroad for flow in flows)), Flows(*map(own_link, flows))


def taxed_links(
    flows: Flows, spending: ByBuyer, before: Policy, change: Policy, margins: Any, home: bool
) -> Links:
    """`change` holds log changes in the powers. `margins` are by mode where they are per unit, else None."""
    exists = flows.market > 0
    cif = jnp.exp(-change.tariff) / (1 + before.tariff)
    fob = cif * jnp.exp(-change.margin) / (1 + before.margin)
    producer = fob * jnp.exp(-change.export_tax) / (1 + before.export_tax)
    # An export tax raises the FOB value, and with it an ad valorem margin, but not one per unit.
    modes = None if margins is None else margins * jnp.exp(-change.export_tax)[None]
    return Links(
        home=home,
        taxed=True,
        market_value=flows.market,
        producer_value=flows.producer,
        share=ratio(flows.market, spending),
        wedge=jnp.where(exists, change.tariff + change.margin + change.export_tax, 0.0),
        iceberg=jnp.where(exists, change.iceberg, 0.0),
        tariff=1 - cif,
        margin=cif - fob,
        export_tax=fob - producer,
        producer=producer,
        modes=modes,
    )


def untaxed_home_sales(home: ByLink, spending: ByBuyer) -> Links:
    zero, one = jnp.zeros((1, 1, 1, 1)), jnp.ones((1, 1, 1, 1))
    return Links(True, False, home, home, ratio(home, spending), zero, zero, zero, zero, zero, one)


class LinkState(NamedTuple):
    """What happens on a set of links. All but `value` are log changes."""

    value: ByLink  # at market prices
    quantity: ByLink  # delivered by all firms together
    firm_price: ByLink  # the average firm's, iceberg cost included
    active_firms: ByLink
    cutoff: ByLink
    rent: ByLink  # log(1 + capacity rent / fixed cost)
