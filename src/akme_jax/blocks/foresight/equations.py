"""How firms enter and capital grows from one period to the next, with or without foresight.

The outlook for a payoff is its discounted mean over this period and all later ones. Firms follow the outlook
for their incentive to enter (Matsuyama 1991), and investors that for the return on capital.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ...core.arrays import Array, Numbers, exp, where
from ...core.problem import Problem
from ...core.structure import Structure
from ..block import Unknowns
from ..clock import Clock
from ..entry.equations import EXIT, incentive

if TYPE_CHECKING:
    from ..snapshot import Snapshot


class Stocks(NamedTuple):
    """What one period hands to the next, as log changes from the benchmark."""

    firms: Numbers  # by (good with firms, region)
    capital: Numbers  # by region

    @classmethod
    def of_the_benchmark(cls, structure: Structure) -> Stocks:
        return cls(np.zeros((len(structure.with_firms), structure.regions)), np.zeros(structure.regions))


def short_run(problem: Problem, stocks: Stocks) -> Problem:
    """One period, with its firms and its capital given. Its targets stay steered as they were."""
    steering = problem.steering
    if problem.structure.investment:
        growth = exp(problem.structure.is_built * stocks.capital[None])
        problem = problem.set("endowment", problem.policy.endowment * growth)
    return (problem.holding(stocks.firms) if problem.structure.with_firms else problem).with_steering(
        steering
    )


def after_entry(firms: Numbers, outlook: Numbers, speed: Numbers) -> Array:
    """The next period's firms. Without foresight, the outlook is the present incentive to enter."""
    entered = firms + speed * outlook
    return where(entered < EXIT, EXIT, entered)


def accumulation(s: Snapshot) -> Array:
    """The log growth of each region's capital over the period."""
    bank: Any = s.economy.saving
    quantity = s.state.investment.quantity
    return jnp.zeros(s.structure.regions) if quantity is None else bank.accumulation(quantity)


def _outlook_gap(outlook: Array, payoff: Array, clock: Clock) -> Array:
    discount = clock.pace.discount
    return outlook - (1 - discount) * payoff - discount * clock.later(outlook)


def _of_firms(s: Snapshot, clock: Clock) -> Unknowns:
    firms, outlook = s.unknowns["incumbents"], s.unknowns["entry_outlook"]
    payoff = incentive(clock.pace.entry_response, firms, s.state.firms.profitability)
    return {
        "incumbents": firms - clock.earlier(after_entry(firms, outlook, clock.pace.entry_speed)),
        "entry_outlook": _outlook_gap(outlook, payoff, clock),
    }


def _of_investors(s: Snapshot, clock: Clock) -> Unknowns:
    """The benchmark's investment was made with the baseline in view, so only a different outlook moves it.

    The usual outlook is the baseline's for period 1. Each period passes it on to the next.
    """
    bank: Any = s.economy.saving
    outlook, usual = s.unknowns["return_outlook"], s.unknowns["usual_outlook"]
    in_baseline = jnp.where(clock.is_baseline, outlook, clock.baseline.unknowns["return_outlook"])
    return {
        "return_outlook": _outlook_gap(outlook, jnp.log(bank.returns(s.state.investment)[0]), clock),
        "usual_outlook": usual - clock.earlier(usual, at_first=clock.later(in_baseline)),
    }


def residuals(s: Snapshot) -> Unknowns:
    """The equations that tie a period to its neighbours. A single equilibrium has none."""
    clock, found = s.exogenous.clock, {}
    if "incumbents" in s.unknowns:
        found |= _of_firms(s, clock)
    if "capital" in s.unknowns:
        found["capital"] = s.unknowns["capital"] - clock.earlier(s.unknowns["capital"] + accumulation(s))
    if "return_outlook" in s.unknowns:
        found |= _of_investors(s, clock)
    return found
