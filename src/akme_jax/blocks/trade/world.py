"""World trade: a market for each specification, and two where home goods have a nest apart from imports."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ...core.arrays import ratio
from ...core.quantities import Policy
from ...core.structure import Structure
from ..block import AbstractBlock, ByRegion, BySeller, Exogenous, Unknowns, merge, take
from .armington import calibrate_armington
from .desks import desks
from .firms import of_goods
from .links import ByBuyer, Links, home_apart, own_link, taxed_links, untaxed_home_sales
from .market import AbstractMarket, MarketState, Receipts
from .monopolistic import calibrate_monopolistic


class Quotes(NamedTuple):
    markets: dict[str, AbstractMarket]  # with their margins at present prices
    indices: dict[str, ByBuyer]
    price_index: Float[Array, "origin good #agent region"]


class TradeState(NamedTuple):
    quotes: Quotes
    markets: dict[str, MarketState]
    sales: BySeller
    profit: BySeller
    tariffs: ByRegion
    export_taxes: ByRegion
    margins: Array  # for the world; by mode if there are modes
    residuals: Unknowns


class Trade(AbstractBlock):
    structure: Structure = eqx.field(static=True)
    markets: dict[str, AbstractMarket]

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Trade":
        structure = exogenous.structure
        markets: dict[str, AbstractMarket] = {}
        links = {
            name: _closing(_links(exogenous, goods), exogenous.closed, goods)
            for name, goods in structure.goods.items()
        }
        for name, (specification, goods, origin) in desks(structure).items():
            every = links[specification]
            own = (every[1 - origin],) if structure.nested else every
            if specification == "armington":
                sigma = take(exogenous.parameters.sigma_t, goods).reshape(len(goods), 1, 1, -1)
                markets[name] = calibrate_armington(own, sigma)
            else:
                given = of_goods(exogenous, goods)
                markets[name] = calibrate_monopolistic(
                    own, every, given, structure, specification == "melitz"
                )
        return cls(structure, markets)

    def own_unknowns(self, market: str, unknowns: Unknowns) -> Unknowns:
        return {
            key.removeprefix(f"{market}."): x for key, x in unknowns.items() if key.startswith(f"{market}.")
        }

    def merged(self, by_market: Mapping[str, Array] | Callable[[str], Array], origin: int = 0) -> Array:
        """One array over all goods, from one for each market of an origin."""
        read = by_market.__getitem__ if isinstance(by_market, Mapping) else by_market
        chosen = {name: desk.goods for name, desk in desks(self.structure).items() if desk.origin == origin}
        return merge([read(name) for name in chosen], list(chosen.values()))

    def quote(self, price: BySeller, freight: Array | None, unknowns: Unknowns) -> Quotes:
        """What each buyer pays for the composite of its origins."""
        markets, indices = {}, {}
        for name, desk in desks(self.structure).items():
            own_price = take(price, desk.goods)
            markets[name] = self.markets[name].carried(own_price, freight)
            indices[name] = markets[name].price_index(own_price, self.own_unknowns(name, unknowns))
        by_origin = [self.merged(indices, origin)[:, 0] for origin in range(1 + self.structure.nested)]
        return Quotes(markets, indices, jnp.stack(by_origin))

    def clear(
        self, quotes: Quotes, price: BySeller, entered: BySeller, spending: Array, unknowns: Unknowns
    ) -> TradeState:
        states: dict[str, MarketState] = {}
        residuals: Unknowns = {}
        margins: Any = jnp.zeros((len(self.structure.modes),) if self.structure.modes else ())
        for name, (_, goods, origin) in desks(self.structure).items():
            market, spent = quotes.markets[name], take(spending[origin], goods)[:, None]
            arguments = take(price, goods), take(entered, goods), quotes.indices[name], spent
            states[name] = market.clear(*arguments, self.own_unknowns(name, unknowns))
            residuals |= {f"{name}.{key}": gap for key, gap in states[name].residuals.items()}
            margins += states[name].margins

        def total(field: str, origin: int = int(self.structure.nested)) -> BySeller:
            merged = self.merged(lambda name: getattr(states[name].receipts, field), origin)
            return merged + total(field, 0) if origin else merged

        sales, profit, tariffs, export_taxes = map(total, Receipts._fields)
        return TradeState(
            quotes, states, sales, profit, tariffs.sum(axis=0), export_taxes.sum(axis=0), margins, residuals
        )


def _closing(links: tuple[Links, ...], closed: Array | None, goods: tuple[int, ...]) -> tuple[Links, ...]:
    """The cube leaves more of the way for the last of a link's trade, which matters most to its buyer."""
    if closed is None:
        return links
    return dataclasses.replace(links[0], open=(1 - take(closed, goods)) ** 3), *links[1:]


def _links(exogenous: Exogenous, goods: tuple[int, ...]) -> tuple[Links, ...]:
    """The links of some goods: those of trade, then any home sales that are kept apart."""
    structure = exogenous.structure

    def on_links(policy: Policy) -> Policy:
        return Policy(**{kind: policy[kind] for kind in ("tariff", "export_tax", "margin", "iceberg")})

    whole = (
        *accounts.trade_by_buyer(exogenous.tables, structure.sourcing),
        on_links(exogenous.before),
        on_links(exogenous.change),
    )
    flows, home, before, change = jax.tree.map(lambda values: take(values, goods), whole)
    margins = None
    if structure.modes:
        by_mode = jnp.moveaxis(take(jnp.moveaxis(exogenous.tables.margins, 1, 0), goods), 0, 1)[:, :, :, None]
        # A margin that a shock puts on a link with none takes the world's mix of modes.
        world = take(exogenous.tables.shipping, structure.modes).sum(axis=1).reshape(-1, 1, 1, 1, 1)
        margins = ratio(
            by_mode, by_mode.sum(axis=0, keepdims=True), ratio(world, world.sum(), 1 / len(world))
        )
        if "transport_productivity" in structure.in_use:
            saved = jnp.moveaxis(
                take(jnp.moveaxis(exogenous.change.transport_productivity, 1, 0), goods), 0, 1
            )
            margins *= jnp.exp(-saved)
    if structure.nested and home is None:
        flows, at_home = home_apart(flows, None)
        policies = jax.tree.map(own_link, (before, change))
        return (
            taxed_links(flows, flows.market.sum(axis=1, keepdims=True), before, change, margins, home=False),
            taxed_links(at_home, at_home.market, policies[0], policies[1], None, home=True),
        )
    imports = flows.market.sum(axis=1, keepdims=True)
    if home is None:
        return (taxed_links(flows, imports, before, change, margins, home=False),)
    spending = (imports, home) if structure.nested else (imports + home,) * 2
    return taxed_links(flows, spending[0], before, change, margins, home=False), untaxed_home_sales(
        home, spending[1]
    )
