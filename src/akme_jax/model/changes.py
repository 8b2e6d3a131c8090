"""Results as changes from the benchmark and as values."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from ..inputs.arrays import ratio
from .economy import Economy, State
from .entry import EXIT
from .links import ByLink, Links, LinkState, take


def _percent(log_change: Array) -> Array:
    return 100 * jnp.expm1(log_change)


def alive(state: State) -> Array:
    """0 for an industry that has exited, else 1."""
    return jnp.where(state.firms > EXIT, 1.0, 0.0)


def output_value(economy: Economy, state: State) -> Array:
    return state.output_value * jnp.where(economy.shipping > 0, 1.0, alive(state))


def on_links(
    economy: Economy, state: State, home: bool, read: Callable[[str, Links, LinkState], Any]
) -> ByLink:
    """A link variable over all goods, zero where the benchmark has no flow."""
    parts = {}
    for name, market in economy.markets.items():
        links = market.links[home]
        parts[name] = jnp.where(links.share > 0, read(name, links, state.markets[name].links[home]), 0.0)
    return economy.merged(parts)


def on_buyers(economy: Economy, by_market: dict[str, Array]) -> Array:
    buyers = economy.layout.structure.shape("beta")[1:]
    return economy.merged(
        {n: jnp.broadcast_to(v[:, 0], (len(economy.markets[n].goods), *buyers)) for n, v in by_market.items()}
    )


def change(name: str, home: bool, economy: Economy, state: State) -> Array:
    """The variable `name` of `HEADLINE` or `CHANGES`."""
    cost_of_living = jnp.log(state.spending / economy.spending) - state.welfare

    def links(read: Callable[[LinkState], Array]) -> ByLink:
        return on_links(economy, state, home, lambda _, __, link: read(link))

    def trade_value(market: str, some: Links, link: LinkState) -> Array:
        return link.value * some.at_source(take(alive(state), economy.markets[market].goods))

    def output_pct() -> Array:
        output = output_value(economy, state) * jnp.exp(-state.wholesale_price)
        return 100 * (ratio(output, economy.sales + economy.shipping, 1.0) - 1)

    formulas: dict[str, Callable[[], Array]] = {
        "ev": lambda: economy.spending * jnp.expm1(state.welfare),
        "welfare_pct": lambda: _percent(state.welfare),
        "spending": lambda: state.spending,
        "tariff_revenue": lambda: state.tariff_revenue,
        "consumer_price_pct": lambda: _percent(cost_of_living),
        "factor_price_pct": lambda: _percent(state.factor_price),
        "real_factor_price_pct": lambda: _percent(
            (state.factor_price - cost_of_living[None]) * (economy.endowment > 0)
        ),
        "wholesale_price_pct": lambda: _percent(state.wholesale_price),
        "price_index_pct": lambda: _percent(state.price_index),
        "output_pct": output_pct,
        "output_value": lambda: output_value(economy, state),
        "trade_pct": lambda: links(lambda link: _percent(link.quantity)),
        "trade_value": lambda: on_links(economy, state, home, trade_value),
        "firms_pct": lambda: _percent(state.firms),
        "active_firms_pct": lambda: links(lambda link: _percent(link.active_firms)),
        "sigma": lambda: on_buyers(economy, {n: market.sigma for n, market in state.markets.items()}),
        "exited": lambda: 1 - alive(state),
        # A link that sits exactly on the cap can show a rent of rounding error.
        "cap_binds": lambda: links(lambda link: 1.0 * (link.rent > 1e-12)),
    }
    return formulas[name]()
