"""Benchmark levels of firms, prices and preference weights (DP 465, section 3).

With a constant elasticity and no cap these cancel out of every log change, so they are computed only for
`nu`, for `firm_cap` and for reports.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ...core.arrays import ratio
from ...core.quantities import Parameters
from ..block import BySeller, Exogenous, take
from .desks import fixed_cost_share, variety_elasticity
from .links import ByBuyer, ByLink, Links, by_buyer, by_seller, own_link


class LinkLevels(NamedTuple):
    """Benchmark levels on a set of links, in logs. Those of a link with no flow mean nothing."""

    active_share: ByLink
    active_firms: ByLink
    firm_price: ByLink
    weight: ByLink  # alpha, summing to 1 over a buyer's origins


def of_goods(exogenous: Exogenous, goods: tuple[int, ...]) -> Parameters:
    """The parameters of some Krugman or Melitz goods."""
    given, declared = exogenous.parameters, exogenous.structure.declared
    own = {
        name: value for name, value in given._asdict().items() if declared(name).needs and value is not None
    }
    own["sigma_t"] = variety_elasticity(given)
    return given._replace(**{name: take(value, goods) for name, value in own.items()})


def productivity_premium(sigma: Array, gamma: Array) -> Array:
    """The log of average over cutoff productivity (DP 465, equation 13)."""
    return jnp.log(gamma / (gamma - sigma + 1)) / (sigma - 1)


def log_markup(sigma: Array) -> Array:
    return jnp.log(sigma / (sigma - 1))


def log_or_zero(values: Array) -> Array:
    return jnp.log(jnp.where(values > 0, values, 1.0))


def entry_spending(sales: BySeller, given: Parameters, melitz: bool | np.ndarray) -> BySeller:
    """Benchmark spending on entry (DP 465, equations 37 and 41)."""
    sigma, gamma = given.sigma_t[:, None], jnp.where(melitz, given.gamma[:, None], 1.0)
    return sales * (1 / sigma - jnp.where(melitz, fixed_cost_share(sigma, gamma), 0.0))


def entered_firms(links: tuple[Links, ...], given: Parameters, melitz: bool) -> BySeller:
    if given.entry_cost is None:
        return given.firms
    spending = entry_spending(by_seller(links, (some.producer_value for some in links)), given, melitz)
    return ratio(spending, jnp.where(spending > 0, given.entry_cost, 0.0), given.firms)


def pool(values: ByLink, pooled: bool) -> ByLink:
    return values.sum(axis=2, keepdims=True) if pooled else values


def _active_share(
    links: Links, home_flow: Array, entered: BySeller, given: Parameters, pooled: bool
) -> ByLink:
    """The log share of entered firms that sell on each link (DP 525, appendix)."""
    flow = pool(links.market_value, pooled)
    home_flow = home_flow if links.home else home_flow.transpose(0, 3, 2, 1)
    margin = links.at_source(given.extensive_margin)
    share = jnp.log(links.at_source(given.active_share)) + margin * (
        log_or_zero(flow) - log_or_zero(home_flow)
    )
    # Against no home sales at all, any flow is infinitely large.
    share = jnp.where((share <= 0) & ((home_flow > 0) | (margin == 0)), share, 0.0)
    if given.fixed_cost is None:
        return share
    cost = own_link(given.fixed_cost) if links.home else given.fixed_cost
    paid = fixed_cost_share(given.sigma_t, given.gamma)[:, None, None, None] * pool(
        links.producer_value, pooled
    )
    return jnp.where(
        (cost > 0) & (paid > 0), log_or_zero(ratio(paid, cost * links.at_source(entered))), share
    )


def preference_weights(links: tuple[Links, ...], scores: list[ByLink]) -> list[ByLink]:
    """Normalise log weights so that they sum to 1 over the origins that a buyer uses."""
    used = [jnp.where(some.share > 0, score, -1e300) for some, score in zip(links, scores, strict=True)]
    # The shift cancels. Differentiating `max` would compare recomputed floats for equality, and can give NaN.
    top = lax.stop_gradient(jnp.concatenate(used, axis=1)).max(axis=1, keepdims=True)
    scale = jnp.log(by_buyer(links, (jnp.exp(score - top) for score in used)))
    return [
        jnp.where(some.share > 0, score - top - scale, 0.0) for some, score in zip(links, used, strict=True)
    ]


def benchmark_wedge(links: Links) -> ByLink:
    return jnp.log(ratio(links.market_value, links.producer_value, 1.0))


def calibrate_firms(
    links: tuple[Links, ...], every: tuple[Links, ...], given: Parameters, melitz: bool, pooled: bool
) -> tuple[LinkLevels, ...]:
    """Levels for Krugman or Melitz goods, with all wholesale prices at 1 (DP 465, equations 27-45).

    `links` are those of one kind of buyer, among `every` one that the goods are sold on.
    """
    sigma: ByBuyer = given.sigma_t[:, None, None, None]
    gamma = given.gamma[:, None, None, None]
    entered = entered_firms(every, given, melitz)
    home_flow = pool(every[1].market_value if len(every) > 1 else own_link(every[0].market_value), pooled)
    partial_levels, scores = [], []
    for some in links:
        share = _active_share(some, home_flow, entered, given, pooled) if melitz else jnp.zeros((1, 1, 1, 1))
        active = share + some.at_source(jnp.log(entered))
        price = log_markup(sigma) - (productivity_premium(sigma, gamma) - share / gamma if melitz else 0.0)
        partial_levels.append((share, active, price))
        buyer_price = benchmark_wedge(some) + price
        scores.append(
            ((sigma - 1) * buyer_price + log_or_zero(some.share) - given.beta[:, None] * active) / sigma
        )
    weights = preference_weights(links, scores)
    return tuple(LinkLevels(*levels, weight) for levels, weight in zip(partial_levels, weights, strict=True))
