"""How firms enter and capital grows from one period to the next, with or without foresight.

The outlook for a payoff is its discounted mean over this period and all later ones. Firms follow the outlook
for their incentive to enter (Matsuyama 1991), and investors that for the return on capital.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ...core.arrays import Array, Numbers, exp, where
from ...core.problem import Problem
from ...core.structure import Structure
from ..block import Unknowns
from ..clock import Clock
from ..economy import Economy, State
from ..entry.equations import EXIT, incentive


class Stocks(NamedTuple):
    """What one period hands to the next, as log changes from the benchmark."""

    firms: Numbers  # by (good with firms, region)
    capital: Numbers  # by region

    @classmethod
    def of_the_benchmark(cls, structure: Structure) -> "Stocks":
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


def accumulation(economy: Economy, state: State) -> Array:
    """The log growth of each region's capital over the period."""
    bank: Any = economy.saving
    quantity = state.investment.quantity
    return jnp.zeros(economy.structure.regions) if quantity is None else bank.accumulation(quantity)


def _outlook_gap(outlook: Array, payoff: Numbers, clock: Clock) -> Array:
    discount = clock.pace.discount
    return outlook - (1 - discount) * payoff - discount * clock.later(outlook)


def _of_firms(state: State, unknowns: Unknowns, clock: Clock) -> Unknowns:
    firms, outlook = unknowns["incumbents"], unknowns["entry_outlook"]
    payoff = incentive(clock.pace.entry_response, firms, state.firms.profitability)
    return {
        "incumbents": firms - clock.earlier(after_entry(firms, outlook, clock.pace.entry_speed)),
        "entry_outlook": _outlook_gap(outlook, payoff, clock),
    }


def _of_investors(bank: Any, state: State, unknowns: Unknowns, clock: Clock) -> Unknowns:
    """The benchmark's investment was made with the baseline in view, so only a different outlook moves it.

    The usual outlook is the baseline's for period 1. Each period passes it on to the next.
    """
    outlook, usual = unknowns["return_outlook"], unknowns["usual_outlook"]
    in_baseline = jnp.where(clock.is_baseline, outlook, clock.baseline.unknowns["return_outlook"])
    return {
        "return_outlook": _outlook_gap(outlook, jnp.log(bank.returns(state.investment)[0]), clock),
        "usual_outlook": usual - clock.earlier(usual, at_first=clock.later(in_baseline)),
    }


def residuals(economy: Economy, state: State, unknowns: Unknowns, clock: Clock) -> Unknowns:
    """The equations that tie a period to its neighbours. A single equilibrium has none."""
    found: Unknowns = {}
    if "incumbents" in unknowns:
        found |= _of_firms(state, unknowns, clock)
    if "capital" in unknowns:
        found["capital"] = unknowns["capital"] - clock.earlier(
            unknowns["capital"] + accumulation(economy, state)
        )
    if "return_outlook" in unknowns:
        found |= _of_investors(economy.saving, state, unknowns, clock)
    return found
