"""The levels that a market's log changes are measured from (DP 465, section 3)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ...core.arrays import ratio
from ...core.quantities import Parameters
from .. import nests
from ..block import BySeller
from ..trade import firms
from ..trade.links import ByBuyer, ByLink, Links, by_buyer
from .desks import fixed_cost_share

# Below this the primal weights leave the range of float64, and the Leontief limit is reported.
_LEONTIEF = 0.1


class Base(NamedTuple):
    """Benchmark levels on a set of links. All but `fixed_cost` are logs."""

    active_share: ByLink
    active_firms: ByLink
    firm_price: ByLink
    weight: ByLink
    cutoff: ByLink
    premium: ByBuyer
    fixed_cost: ByLink


class Calibration(NamedTuple):
    links: tuple[Base, ...]
    entered: BySeller  # in the benchmark
    scale_factor: ByBuyer
    composite_price: ByBuyer  # now


def _armington_levels(links: tuple[Links, ...], sigma: ByBuyer) -> tuple[firms.LinkLevels, ...]:
    zero, leontief = jnp.zeros((1, 1, 1, 1)), sigma < _LEONTIEF
    scores = []
    for some in links:
        quantity = firms.log_or_zero(some.producer_value)
        score = firms.benchmark_wedge(some) + quantity / jnp.where(leontief, 1.0, sigma)
        scores.append(jnp.where(leontief, quantity, score))
    return tuple(
        firms.LinkLevels(zero, zero, zero, weight) for weight in firms.preference_weights(links, scores)
    )


def calibrate_levels(
    specification: str,
    links: tuple[Links, ...],
    every: tuple[Links, ...],
    given: Parameters,
    sigma: ByBuyer,
    pooled: bool,
    price_index: ByBuyer,
) -> Calibration:
    has_firms, melitz = specification != "armington", specification == "melitz"
    pooled, zero, gamma = pooled and melitz, jnp.zeros((1, 1, 1, 1)), given.gamma[:, None, None, None]
    levels = (
        firms.calibrate_firms(links, every, given, melitz, pooled)
        if has_firms
        else _armington_levels(links, sigma)
    )
    pairs = list(zip(links, levels, strict=True))

    def base(some: Links, level: firms.LinkLevels) -> Base:
        if not melitz:
            return Base(*level, zero, zero, zero)
        paid = fixed_cost_share(sigma, gamma) * firms.pool(some.producer_value, pooled)
        premium = firms.productivity_premium(sigma, gamma)
        return Base(*level, -level.active_share / gamma, premium, paid * jnp.exp(-level.active_firms))

    # The composite's unit makes its benchmark quantity the plain sum of deliveries (equations 38, 40).
    quantities = [some.producer_value * jnp.exp(-level.firm_price) for some, level in pairs]
    bought, love = by_buyer(links, quantities), given.beta[:, None] / (sigma - 1) if has_firms else 0.0
    plain = (bought == 0) | (sigma < _LEONTIEF)
    inverse_sigma = 1 / jnp.where(sigma < _LEONTIEF, 1.0, sigma)

    def term(some: Links, level: firms.LinkLevels, quantity: Array) -> Array:
        effective = jnp.where(
            some.share > 0, firms.log_or_zero(ratio(quantity, bought)) + love * level.active_firms, 0.0
        )
        return jnp.where(some.share > 0, jnp.exp(level.weight) * nests.term(effective, inverse_sigma), 0.0)

    mean = by_buyer(links, map(term, links, levels, quantities))
    return Calibration(
        links=tuple(base(*pair) for pair in pairs),
        entered=firms.entered_firms(every, given, melitz) if has_firms else jnp.ones_like(given.firms),
        scale_factor=jnp.where(plain, 1.0, jnp.exp(-nests.index(jnp.where(plain, 1.0, mean), inverse_sigma))),
        composite_price=ratio(by_buyer(links, (some.market_value for some in links)), bought, 1.0)
        * jnp.exp(price_index),
    )
