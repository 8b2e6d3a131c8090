"""The channels of a small change in real income, each by its own formula (docs/analysis.md derives them)."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..blocks.block import by_region, take
from ..blocks.economy import State
from ..blocks.household.regional import tastes
from ..blocks.snapshot import OnLinks, Snapshot
from ..blocks.trade.links import own_link
from ..blocks.trade.monopolistic import Monopolistic
from ..core.arrays import ratio
from ..core.quantities import Policy
from ..core.structure import Structure

_COMMON = (
    *("allocative_efficiency", "terms_of_trade", "variety", "scale", "firm_selection", "elasticity_change"),
    *("technology", "iceberg", "endowment", "transport_margin"),
)
Terms = Iterator[tuple[str, Array]]


def channels(structure: Structure) -> tuple[str, ...]:
    saving = ("investment_saving", "preferences") if structure.has("saving") else ("foreign_savings",)
    rare = ["pure_profit"] * (structure.entry != "free") + ["permit_trade"] * bool(structure.permits)
    rare += ["transfer"] * ("transfer" in structure.in_use) + ["population"] * structure.has("population")
    return (*_COMMON, *saving, *rare)


def welfare_channels(s: Snapshot, d: State, policy: Policy) -> Float[Array, "channel region"]:
    """Each channel's part in the change in EV, as the state moves by `d` and log policy by `policy`."""
    household: Any = s.economy.household
    final, terms = s.state.final, dict.fromkeys(channels(s.structure), jnp.zeros(s.structure.regions))
    for channel, term in (
        *_domestic(s, d, policy),
        *(pair for on in s.link_sets() for pair in _trade(on, d, policy)),
    ):
        terms[channel] += term
    if final.saving is not None and s.state.investment.net is not None:
        # GTAP measures both against the world's export prices. The trade balance is saving less investment.
        inflation = (final.saving - s.state.investment.net) * _world_export_price(s, d, policy)
        terms["terms_of_trade"] -= inflation
        terms["investment_saving"] += inflation
    worth = household.worth(s.state.basket.to_final, final.outlay) if final.worth is None else final.worth
    terms = {channel: term * worth for channel, term in terms.items()}
    if final.revaluation is not None:
        terms["preferences"] = (final.revaluation * tastes(policy)).sum(axis=0)
        terms["population"] = household.income * jnp.exp(final.welfare) * policy.population
    return jnp.stack(list(terms.values()))


def _world_export_price(s: Snapshot, d: State, policy: Policy) -> Array:
    """The change in the price of all FOB exports and shipping, at their present values."""
    fob = s.fob * s.abroad
    price = d.wholesale_price[:, :, None, None] + policy.export_tax
    moved = (fob * price).sum() + (s.state.shipping * d.wholesale_price).sum()
    return ratio(moved, fob.sum() + s.state.shipping.sum())


def _domestic(s: Snapshot, d: Any, policy: Policy) -> Terms:
    state = s.state
    for name, tax in state.taxes.items():
        yield (
            "allocative_efficiency",
            by_region(tax.share * (d.taxes[name].value - tax.value * d.taxes[name].price)),
        )
    yield "terms_of_trade", by_region(state.shipping * d.wholesale_price)
    yield "technology", by_region(s.input_cost * policy.productivity)
    yield "endowment", by_region(state.employment.income * policy.endowment)
    yield "endowment", by_region(state.employment.earnings * policy.sector_endowment)
    if state.employment.response is not None:
        yield "endowment", by_region(state.employment.income * d.employment.response)
    if state.firms.pure_profit is not None:
        yield "pure_profit", by_region(d.firms.pure_profit - state.firms.pure_profit * d.wholesale_price)
    if state.permit_sales is not None:  # in terms of the world's factor prices, as the permits are priced
        yield "permit_trade", d.permit_sales - state.permit_sales * d.carbon_unit
        yield "terms_of_trade", state.permit_sales * d.carbon_unit
    if state.transfers is not None:
        yield "transfer", d.transfers
    if state.final.saving is None:
        yield "foreign_savings", d.investment.transfers
        return
    yield "technology", by_region(state.inputs.factors * policy.factor_productivity)
    yield "technology", by_region(s.purchases * policy.input_productivity)
    yield from ((channel, -income * policy.population) for channel, income in _incomes(s))
    yield "endowment", state.investment.transfers * policy.endowment[s.structure.capital]
    investment: Any = state.investment
    yield "investment_saving", investment.net * d.investment.price - state.final.saving * d.final.saving_price


def _incomes(s: Snapshot) -> Terms:
    """Income by the channel that it counts in. GTAP takes each per head, so more people thin it out."""
    yield "allocative_efficiency", s.tax_revenue
    yield "endowment", by_region(s.state.employment.income) + s.state.investment.transfers
    if s.state.firms.pure_profit is not None:
        yield "pure_profit", by_region(s.state.firms.pure_profit)
    if s.state.permit_sales is not None:
        yield "permit_trade", s.state.permit_sales
    if s.state.transfers is not None:
        yield "transfer", s.state.transfers


def _trade(on: OnLinks, d: State, policy: Policy) -> Terms:
    links, link, now = on.links, on.state, on.market
    moved, market = d.trade.markets[on.name], on.solved.economy.trade.markets[on.name]
    d_link, value = moved.links[on.which], link.value
    producer = links.producer * value
    fob = (links.producer + links.export_tax) * value
    cif = (1 - links.tariff) * value

    def to_seller(by_link: Array) -> Array:
        return links.by_source(by_link).sum(axis=0)

    if links.taxed:
        iceberg, export_tax, margin, tariff = (
            (own_link if links.home else jnp.asarray)(take(change, on.goods))
            for change in (policy.iceberg, policy.export_tax, policy.margin, policy.tariff)
        )
        # Quantities and prices are per unit of the seller's output. What melts on the way, and what
        # more productive firms add, goes to the buyer under its own heading.
        loss = iceberg - d_link.cutoff - moved.premium
        shipped, price = d_link.quantity + loss, d_link.firm_price - loss
        if links.modes is not None:  # the shock is to the margin at benchmark prices, and freight has its own
            before, change = (
                take(each.margin, on.goods)
                for each in (on.solved.exogenous.before, on.solved.exogenous.change)
            )
            power = (1 + before) * jnp.exp(change)
            margin = margin * _margin_weight(links, power)
            for mode in (
                range(len(links.modes)) if "transport_productivity" in on.solved.structure.in_use else ()
            ):
                saved = links.mode_share(mode) * take(policy.transport_productivity[mode], on.goods)
                margin -= links.margin / (1 - links.tariff) * saved
        wedge = d.trade.quotes.markets[on.name].links[on.which].wedge
        yield (
            "allocative_efficiency",
            to_seller((fob - producer) * shipped) + by_region((value - cif) * shipped),
        )
        yield (
            "terms_of_trade",
            to_seller(fob * (price + export_tax)) - by_region(cif * (price + wedge - tariff - margin)),
        )
        yield "iceberg", -by_region(value * iceberg)
        yield "transport_margin", -by_region(cif * margin)
    if isinstance(market, Monopolistic):
        yield "variety", by_region(value * market.beta / (now.sigma - 1) * d_link.active_firms)
        yield "scale", -to_seller(producer * moved.markup)
        yield "firm_selection", by_region(value * d_link.cutoff)
        if market.response is not None:
            index = on.solved.state.trade.quotes.indices[on.name]
            appeal = market.response.tilt[on.which] + index - links.wedge - link.firm_price
            yield (
                "elasticity_change",
                by_region(value * (appeal / (now.sigma - 1) * moved.sigma + moved.premium)),
            )


def _margin_weight(links: Any, power: Array) -> Array:
    """The log change in the CIF price for one in the margin's power, when the margin is per unit."""
    share = links.margin / (1 - links.tariff)
    return jnp.where(
        abs(power - 1) > 1e-12, share * power / jnp.where(abs(power - 1) > 1e-12, power - 1, 1.0), 1.0
    )
