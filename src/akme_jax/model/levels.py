"""Results in levels, with every benchmark wholesale and factor price at 1 (DP 465, section 3)."""

import jax.numpy as jnp
from jaxtyping import Array

from ..inputs.arrays import ratio
from ..inputs.fields import Parameters
from ..inputs.variables import DOMESTIC
from . import ces, firms
from .calibration import parameters_of
from .changes import alive, on_buyers, output_value
from .economy import Economy, State
from .links import Links, by_buyer, take
from .market import MarketState

# Below this the primal weights leave the range of float64, and the Leontief limit is reported.
_LEONTIEF = 0.1
_BY_BUYER = ("composite_price", "scale_factor", "markup")


def _armington_levels(links: tuple[Links, ...], sigma: Array) -> tuple[firms.LinkLevels, ...]:
    zero, leontief = jnp.zeros((1, 1, 1, 1)), sigma < _LEONTIEF
    scores = []
    for some in links:
        quantity = firms.log_or_zero(some.producer_value)
        score = firms.benchmark_wedge(some) + quantity / jnp.where(leontief, 1.0, sigma)
        scores.append(jnp.where(leontief, quantity, score))
    return tuple(
        firms.LinkLevels(zero, zero, zero, weight) for weight in firms.preference_weights(links, scores)
    )


def _market_levels(
    name: str, economy: Economy, state: State, market: MarketState, given: Parameters
) -> dict[str, Array]:
    goods, links = economy.markets[name].goods, economy.markets[name].links
    sigma, gamma = given.sigma_t[:, None, None, None], given.gamma[:, None, None, None]
    has_firms, melitz = name != "armington", name == "melitz"
    pooled = melitz and economy.layout.structure.sourcing == "agent"
    benchmark = (
        firms.calibrate_firms(links, given, melitz, pooled) if has_firms else _armington_levels(links, sigma)
    )
    price, survives = jnp.exp(take(state.wholesale_price, goods)), take(alive(state), goods)
    love = given.beta[:, None] / (sigma - 1) if has_firms else 0.0

    values: dict[str, Array] = {}
    quantities = [
        some.producer_value * jnp.exp(-base.firm_price) for some, base in zip(links, benchmark, strict=True)
    ]
    bought, terms = by_buyer(quantities), []
    inverse_sigma = 1 / jnp.where(sigma < _LEONTIEF, 1.0, sigma)
    for some, base, link, quantity in zip(links, benchmark, market.links, quantities, strict=True):
        share = firms.log_or_zero(ratio(quantity, bought))
        effective = jnp.where(some.share > 0, share + love * base.active_firms, 0.0)
        terms.append(
            jnp.where(some.share > 0, jnp.exp(base.weight) * ces.term(effective, inverse_sigma), 0.0)
        )
        active = base.active_firms + link.active_firms
        cutoff = jnp.exp(link.cutoff - base.active_share / gamma) if melitz else 1.0
        paid = (
            firms.fixed_cost_share(sigma, gamma) * firms.pool(some.producer_value, pooled) if melitz else 0.0
        )
        fixed_cost = paid * jnp.exp(-base.active_firms)
        by_link = {
            "weight": jnp.exp(base.weight),
            "active_firms": jnp.exp(active) * some.at_source(survives),
            "fixed_cost": fixed_cost,
            "rent": fixed_cost * some.at_source(price) * jnp.expm1(link.rent),
            "cutoff_productivity": cutoff,
            "average_productivity": cutoff * jnp.exp(firms.productivity_premium(market.sigma, gamma))
            if melitz
            else 1.0,
            "firm_price": jnp.exp(base.firm_price + link.firm_price),
            "firm_quantity": quantity * jnp.exp(link.quantity - active),
        }
        prefix = DOMESTIC if some.home else ""
        values |= {prefix + key: jnp.where(some.share > 0, value, 0.0) for key, value in by_link.items()}

    # The composite's unit makes its benchmark quantity the plain sum of deliveries (equations 38, 40).
    plain = (bought == 0) | (sigma < _LEONTIEF)
    values["scale_factor"] = jnp.where(
        plain, 1.0, jnp.exp(-ces.index(jnp.where(plain, 1.0, by_buyer(terms)), inverse_sigma))
    )
    benchmark_price = ratio(by_buyer(some.market_value for some in links), bought, 1.0)
    values["composite_price"] = benchmark_price * jnp.exp(take(state.price_index, goods)[:, None])
    values["markup"] = market.sigma / (market.sigma - 1) if has_firms else jnp.ones_like(sigma)
    entered = firms.entered_firms(links, given, melitz) if has_firms else jnp.ones_like(price)
    sells = take(economy.sales, goods) > 0
    values["entered_firms"] = entered * jnp.exp(take(state.firms, goods)) * survives * sells
    values["entry_cost"] = firms.entry_spending(links, given, melitz) / entered if has_firms else 0 * price
    return values


def levels(economy: Economy, state: State, parameters: Parameters) -> dict[str, Array]:
    """Every variable of `LEVELS`, and their twins for home sales."""
    by_market = {
        name: _market_levels(
            name, economy, state, state.markets[name], parameters_of(parameters, market.goods)
        )
        for name, market in economy.markets.items()
    }
    values = {}
    for key in next(iter(by_market.values())):
        parts = {name: market[key] for name, market in by_market.items()}
        values[key] = on_buyers(economy, parts) if key in _BY_BUYER else economy.merged(parts)
    price, factor_price = jnp.exp(state.wholesale_price), jnp.exp(state.factor_price)
    composite = values["composite_price"]
    return values | {
        "wholesale_price": price,
        "factor_price": factor_price,
        "output": output_value(economy, state) / price,
        "factor_use": state.factor_payments / factor_price[:, None],
        "intermediate_use": state.purchases / (composite if composite.shape[1] == 1 else composite[:, :-1]),
        "final_use": state.consumption / composite[:, -1],
    }


def largest_active_share(economy: Economy, state: State, parameters: Parameters) -> Array:
    """The most active firms per entered firm on any Melitz link. Above 1 it makes no sense."""
    if "melitz" not in economy.markets:
        return jnp.ones(())
    market = economy.markets["melitz"]
    given = parameters_of(parameters, market.goods)
    benchmark = firms.calibrate_firms(market.links, given, True, economy.layout.structure.sourcing == "agent")
    survives = take(alive(state), market.goods)
    largest = []
    for some, base, link in zip(market.links, benchmark, state.markets["melitz"].links, strict=True):
        share = base.active_share - given.gamma[:, None, None, None] * link.cutoff
        largest.append(jnp.where(some.share * some.at_source(survives) > 0, share, -jnp.inf).max())
    return jnp.exp(jnp.stack(largest).max())
