"""Trade as one region sees it when all others stand still: each market is replaced by a linear one."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ..blocks.block import BySeller, Unknowns, take
from ..blocks.nests import value_shares
from ..blocks.snapshot import Snapshot
from ..blocks.trade.desks import desks
from ..blocks.trade.links import EXPORTS, HOME_MARKET, ByBuyer, Links, by_buyer
from ..blocks.trade.market import AbstractMarket, MarketState
from ..blocks.trade.world import Trade
from ..core.arrays import ratio

_SELLERS = ("price", "entered")


class _LinearMarket(AbstractMarket):
    """A market linearised at one point, in which each region's outputs move with its own inputs alone."""

    links: tuple[Links, ...]
    outputs: Any  # the price index, receipts and residuals
    slopes: dict[str, Any]  # the derivatives of the outputs with respect to each input
    weights: Array  # the agents' shares of spending, which average their inputs into one
    # These two keep their values at the point of linearisation. They are here for a user's block to read.
    state: MarketState
    sigma: ByBuyer

    def with_links(self, links: tuple[Links, ...]) -> "_LinearMarket":
        return self

    def _moved(self, which: slice, **inputs: Array) -> Any:
        outputs = self.outputs[which]
        for name, values in inputs.items():
            if name in self.slopes:
                step = values - lax.stop_gradient(values)
                step = (self.weights * step).sum(axis=1) if step.ndim == 3 else step

                def add(output: Array, slope: Array, step: Array = step) -> Array:
                    return output + slope * step.reshape(len(step), *[1] * (slope.ndim - 2), -1)

                outputs = jax.tree.map(add, outputs, self.slopes[name][which])
        return outputs

    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        return self._moved(slice(1), price=wholesale_price, **unknowns)[0]

    def clear(
        self,
        wholesale_price: BySeller,
        entered: BySeller,
        price_index: ByBuyer,
        spending: ByBuyer,
        unknowns: Unknowns,
    ) -> MarketState:
        total = spending.sum(axis=(1, 2))
        growth = ratio(total, lax.stop_gradient(total))
        receipts, residuals = self._moved(
            slice(1, 3), price=wholesale_price, entered=entered, growth=growth, **unknowns
        )
        return self.state._replace(receipts=receipts, margins=0.0, residuals=residuals)


def _linearised(
    market: AbstractMarket,
    freight: Array | None,
    spending: ByBuyer,
    sellers: Unknowns,
    own: Unknowns,
    firms: bool,
) -> tuple[Any, dict[str, Any], Array]:
    """The `outputs`, `slopes` and `weights` of a linear market."""
    local = {key: value for key, value in own.items() if not key.endswith("selection")}
    inputs = sellers | local | {"growth": jnp.zeros_like(sellers["price"])}

    def outputs(view: str, moved: Unknowns) -> Any:
        at = inputs | moved
        seen = dataclasses.replace(
            market, links=tuple(dataclasses.replace(each, view=view) for each in market.links)
        )
        seen, unknowns = seen.carried(at["price"], freight), own | {key: at[key] for key in local}
        index = seen.price_index(at["price"], unknowns)
        state = seen.clear(
            at["price"], at["entered"], index, spending * (1 + at["growth"][:, None, None]), unknowns
        )
        return index, state.receipts, {key: state.residuals[key] for key in local}

    def slopes(view: str, names: list[str]) -> tuple[Any, dict[str, Any]]:
        def along(sizes: Array) -> Any:
            tangents = {
                name: jnp.full_like(inputs[name], size) for name, size in zip(names, sizes, strict=True)
            }
            return jax.jvp(
                lambda moved: outputs(view, moved), ({name: inputs[name] for name in names},), (tangents,)
            )

        values, stacked = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(names)))
        return values, {name: jax.tree.map(lambda x, at=at: x[at], stacked) for at, name in enumerate(names)}

    moving = [name for name in inputs if firms or name != "entered"]
    values, found = slopes(HOME_MARKET, moving)
    if not all(links.home for links in market.links):
        for name, abroad in slopes(EXPORTS, [name for name in moving if name in _SELLERS])[1].items():
            found[name] = jax.tree.map(jnp.add, found[name], abroad)
    weights = jnp.moveaxis(value_shares(jnp.moveaxis(spending[:, 0], 1, 0)), 0, 1)
    return values, found, weights


def local_trade(solved: Snapshot, unknowns: Unknowns) -> tuple[Trade, dict[str, Array]]:
    """The trade block with each market linearised, and the weights of each market's agents."""
    trade, state, markets = solved.economy.trade, solved.state, {}
    for name, desk in desks(solved.structure).items():
        market = trade.markets[name]
        spending = by_buyer(market.links, (link.value for link in state.trade.markets[name].links))
        sellers = {
            "price": take(state.wholesale_price, desk.goods),
            "entered": take(state.firms.entered, desk.goods),
        }
        own = trade.own_unknowns(name, unknowns)
        outputs, slopes, weights = _linearised(
            market, state.freight, spending, sellers, own, desk.specification != "armington"
        )
        carried = state.trade.quotes.markets[name].links
        markets[name] = _LinearMarket(
            links=carried,
            outputs=outputs,
            slopes=slopes,
            weights=weights,
            state=state.trade.markets[name],
            sigma=market.sigma,
        )
    return Trade(trade.structure, dict(markets)), {name: market.weights for name, market in markets.items()}
