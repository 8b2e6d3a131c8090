"""Krugman and Melitz trade: markups, love of variety and firm selection.

These are DP 525's equations 9-14 and 22-29 and DP 881's 1-24, reduced to log changes; docs/model.md has
the derivation. Krugman is the case in which every entered firm sells on every link.
"""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from ...core.arrays import ratio
from ...core.quantities import Parameters
from ...core.structure import Structure
from ..block import BySeller, Unknowns
from . import firms
from .desks import fixed_cost_share
from .links import ByBuyer, ByLink, Links, LinkState, by_buyer
from .market import AbstractMarket, MarketState, receipts

SELECTION = ("selection", "home_selection")  # unknowns of `agent` sourcing, one for each set of links


class VarietyResponse(NamedTuple):
    """What a moving elasticity needs (DP 881, equations 1 and 2)."""

    nu: ByBuyer
    varieties: tuple[ByLink, ...]  # each link's share of the buyer's benchmark varieties
    # How a link's log share responds to sigma at benchmark prices, since the primal weights stay fixed.
    tilt: tuple[ByLink, ...]


class Monopolistic(AbstractMarket):
    pooled: bool = eqx.field(static=True)  # a link's agents share one cutoff
    links: tuple[Links, ...]
    sigma: ByBuyer
    beta: ByBuyer
    gamma: ByBuyer | None  # None for Krugman
    benchmark_spending: ByBuyer
    headroom: tuple[ByLink, ...] | None  # the log rise in the active share at which `firm_cap` binds
    response: VarietyResponse | None

    def price_index(self, wholesale_price: BySeller, unknowns: Unknowns) -> ByBuyer:
        return unknowns["price_index"][:, None]

    def with_links(self, links: tuple[Links, ...]) -> "Monopolistic":
        return dataclasses.replace(self, links=links)

    def clear(
        self,
        wholesale_price: BySeller,
        entered: BySeller,
        price_index: ByBuyer,
        spending: ByBuyer,
        unknowns: Unknowns,
    ) -> MarketState:
        growth = jnp.log(ratio(spending, self.benchmark_spending, 1.0))
        sigma, markup, premium, fixed_share = self._elasticity_effects(unknowns)
        residuals: Unknowns = {}
        zero = jnp.zeros((1, 1, 1, 1))
        states, shares = [], []
        for which, links in enumerate(self.links):
            cost, entrants = links.at_source(wholesale_price), links.at_source(entered)
            # The firm's price and the log share of the buyer's spending, were the cutoff to stay put.
            price = markup - premium + links.iceberg + cost
            share = (sigma - 1) * (price_index - links.wedge - price) + self.beta * entrants
            if self.response is not None:
                share += (sigma - self.sigma) * self.response.tilt[which]
            selection = cutoff = rent = zero
            if self.gamma is not None:
                slope = self.beta - (sigma - 1) / self.gamma
                coverage = fixed_share + share + growth - links.wedge - cost - entrants
                selection, rent = self._select(which, coverage, slope, unknowns, residuals)
                cutoff = -selection / self.gamma
                share, price = share + slope * selection, price - cutoff
            shares.append(links.offered * jnp.exp(share))
            quantity, active = map(
                links.narrowed, (share + growth - links.wedge - price, entrants + selection)
            )
            states.append(LinkState(zero, quantity, price, active, cutoff, rent))

        # Dividing by the sum, which is 1 at the solution, keeps the accounts balanced on the way there.
        buys = self.benchmark_spending > 0
        total = jnp.where(buys, by_buyer(self.links, shares), 1.0)
        states = [
            state._replace(value=share * (spending / total))
            for state, share in zip(states, shares, strict=True)
        ]
        residuals["price_index"] = jnp.where(buys, jnp.log(total) / (self.sigma - 1), price_index)[:, 0]
        if self.response is not None:
            pairs = zip(self.response.varieties, states, strict=True)
            varieties = jnp.where(
                buys, by_buyer(self.links, (n * jnp.exp(state.active_firms) for n, state in pairs)), 1.0
            )
            residuals["elasticity"] = unknowns["elasticity"] - (self.response.nu * jnp.log(varieties))[:, 0]
        received = receipts(self.links, states, [self._margin(sigma, state.rent) for state in states])
        flows = zip(self.links, states, strict=True)
        margins = sum((some.margins(some.margin * state.value) for some, state in flows if some.taxed), 0.0)
        return MarketState(tuple(states), received, margins, sigma, markup, premium, residuals)

    def _elasticity_effects(self, unknowns: Unknowns) -> tuple[ByBuyer, ByBuyer, ByBuyer, ByBuyer]:
        """Sigma, and the log changes it brings to the markup, productivity premium and fixed-cost share."""
        zero = jnp.zeros((1, 1, 1, 1))
        if self.response is None:
            return self.sigma, zero, zero, zero
        before, sigma = self.sigma, self.sigma * jnp.exp(unknowns["elasticity"][:, None])
        markup = firms.log_markup(sigma) - firms.log_markup(before)
        if self.gamma is None:
            return sigma, markup, zero, zero
        premium = firms.productivity_premium(sigma, self.gamma) - firms.productivity_premium(
            before, self.gamma
        )
        share = fixed_cost_share(sigma, self.gamma) / fixed_cost_share(before, self.gamma)
        return sigma, markup, premium, jnp.log(share)

    def _select(
        self, which: int, coverage: ByLink, slope: ByBuyer, unknowns: Unknowns, residuals: Unknowns
    ) -> tuple[ByLink, ByLink]:
        """The log change in the share of firms active on each link, and the rent where the cap binds.

        The cutoff firm breaks even when selection = coverage + slope * selection.
        """
        links = self.links[which]
        if self.pooled:
            # The slope differs among a link's agents, so there is no closed form. The unknown carries
            # only the deviations from the mean slope, which leaves little for Newton's method to do.
            guess = unknowns[SELECTION[which]].reshape(len(coverage), -1, 1, coverage.shape[3])
            sold = firms.pool(links.producer_value, True)
            weights = ratio(links.producer_value, sold)
            mean_slope = firms.pool(weights * slope, True)
            if links.open is not None:  # a link that is closed to some agents loses their custom
                weights *= ratio(
                    links.open, links.open.max(axis=2, keepdims=True, where=weights > 0, initial=0), 1.0
                )
            covered = firms.pool(weights * jnp.exp(coverage + (slope - mean_slope) * guess), True)
            coverage, slope = jnp.log(jnp.where(sold > 0, covered, 1.0)), mean_slope
        selection = free = coverage / (1 - slope)
        rent = jnp.zeros((1, 1, 1, 1))
        if self.headroom is not None:
            selection = jnp.where(free > self.headroom[which], self.headroom[which], free)
            rent = (1 - slope) * (free - selection)
        if self.pooled:
            residuals[SELECTION[which]] = (guess - selection).reshape(unknowns[SELECTION[which]].shape)
        return selection, rent

    def _margin(self, sigma: ByBuyer, rent: ByLink) -> Array:
        """The share of revenue that is left to pay for entry."""
        if self.gamma is None:
            return 1 / sigma
        return 1 / sigma - fixed_cost_share(sigma, self.gamma) * jnp.exp(-rent)


def calibrate_monopolistic(
    links: tuple[Links, ...], every: tuple[Links, ...], given: Parameters, structure: Structure, melitz: bool
) -> Monopolistic:
    sigma, beta = given.sigma_t[:, None, None, None], given.beta[:, None]
    pooled = melitz and structure.sourcing == "agent"
    capped = melitz and structure.firm_cap
    levels = (
        firms.calibrate_firms(links, every, given, melitz, pooled)
        if capped or structure.variable_sigma
        else ()
    )
    response = None
    if structure.variable_sigma:
        pairs = list(zip(links, levels, strict=True))
        counts = [jnp.where(some.share > 0, jnp.exp(level.active_firms), 0.0) for some, level in pairs]
        tilts = [
            jnp.where(
                some.share > 0, firms.log_or_zero(some.share) - level.weight - beta * level.active_firms, 0.0
            )
            for some, level in pairs
        ]
        response = VarietyResponse(
            nu=given.nu[:, None],
            varieties=tuple(ratio(count, by_buyer(links, counts)) for count in counts),
            tilt=tuple(tilt / (sigma - 1) for tilt in tilts),
        )
    return Monopolistic(
        pooled=pooled,
        links=links,
        sigma=sigma,
        beta=beta,
        gamma=given.gamma[:, None, None, None] if melitz else None,
        benchmark_spending=by_buyer(links, (some.market_value for some in links)),
        headroom=tuple(-level.active_share for level in levels) if capped else None,
        response=response,
    )
