"""The channels of a small change in real income, each by its own formula (docs/analysis.md derives them)."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..inputs.fields import Policy
from ..solver.system import Vector
from .economy import Economy, State
from .links import take
from .monopolistic import Monopolistic

CHANNELS = (
    "allocative_efficiency",
    "terms_of_trade",
    "variety",
    "scale",
    "firm_selection",
    "elasticity_change",
    "technology",
    "iceberg",
    "endowment",
    "transport_margin",
    "foreign_savings",
)


def welfare_channels(
    economy_at: Callable[[Policy], Economy],
    root_of: Callable[[Economy], Vector],
    change: Policy,
    direction: Policy,
) -> Float[Array, "channel region"]:
    """Each channel's part in the derivative of EV as the policy's log `change` moves in `direction`."""

    def solved(at: Policy) -> tuple[Economy, State]:
        economy = economy_at(at)
        return economy, economy.evaluate(root_of(economy))

    (economy, state), (d_economy, d) = jax.jvp(solved, (change,), (direction,))
    terms: dict[str, Any] = dict.fromkeys(CHANNELS, jnp.zeros_like(state.spending))
    cost = state.output_value * economy.cost_share
    output_tax_rate = 1 - economy.cost_share
    real_growth = d.output_value - state.output_value * d.wholesale_price
    shipping = state.output_value - economy.merged(
        {name: market.sales for name, market in state.markets.items()}
    )
    terms["allocative_efficiency"] = (output_tax_rate * real_growth).sum(axis=0)
    terms["terms_of_trade"] = (jnp.where(economy.shipping > 0, shipping, 0.0) * d.wholesale_price).sum(axis=0)
    terms["technology"] = (cost * direction.productivity).sum(axis=0)
    terms["endowment"] = (d_economy.endowment * jnp.exp(state.factor_price)).sum(axis=0)
    terms["foreign_savings"] = direction.foreign_savings
    for name in economy.markets:
        for channel, term in _trade_terms(name, economy, state, d, direction):
            terms[channel] += term

    # What a unit of extra spending adds to EV at these prices.
    def ev(spending: Array) -> Array:
        arguments = economy.budget_shares, economy.sigma_c, state.price_index[:, -1]
        return economy.spending * jnp.expm1(economy.blocks.household.demand(*arguments, spending)[0])

    _, worth = jax.jvp(ev, (jnp.log(state.spending / economy.spending),), (1 / state.spending,))
    return jnp.stack([terms[channel] for channel in CHANNELS]) * worth[None]


def _trade_terms(
    name: str, economy: Economy, state: State, d: State, direction: Policy
) -> list[tuple[str, Array]]:
    market, now, moved = economy.markets[name], state.markets[name], d.markets[name]
    terms = []
    for which, (links, link, d_link) in enumerate(zip(market.links, now.links, moved.links, strict=True)):

        def to_seller(by_link: Array, links: Any = links) -> Array:
            return links.by_source(by_link).sum(axis=0)

        def to_buyer(by_link: Array) -> Array:
            return by_link.sum(axis=(0, 1, 2))

        value = link.value
        producer, fob, cif = (
            links.producer * value,
            (links.producer + links.export_tax) * value,
            (1 - links.tariff) * value,
        )
        if not links.home:
            iceberg, export_tax, margin = (
                take(x, market.goods) for x in (direction.iceberg, direction.export_tax, direction.margin)
            )
            # Quantities and prices are per unit of the seller's output. What melts on the way, and what
            # more productive firms add, goes to the buyer under its own heading.
            loss = iceberg - d_link.cutoff - moved.premium
            shipped, fob_price = d_link.quantity + loss, d_link.firm_price - loss + export_tax
            terms += [
                (
                    "allocative_efficiency",
                    to_seller((fob - producer) * shipped) + to_buyer((value - cif) * shipped),
                ),
                ("terms_of_trade", to_seller(fob * fob_price) - to_buyer(cif * fob_price)),
                ("iceberg", -to_buyer(value * iceberg)),
                ("transport_margin", -to_buyer(cif * margin)),
            ]
        if isinstance(market, Monopolistic):
            terms += [
                ("variety", to_buyer(value * market.beta / (now.sigma - 1) * d_link.active_firms)),
                ("scale", -to_seller(producer * moved.markup)),
                ("firm_selection", to_buyer(value * d_link.cutoff)),
            ]
            if market.response is not None:
                index = take(state.price_index, market.goods)[:, None]
                appeal = market.response.tilt[which] + index - links.wedge - link.firm_price
                saving = appeal / (now.sigma - 1) * moved.sigma + moved.premium
                terms.append(("elasticity_change", to_buyer(value * saving)))
    return terms
