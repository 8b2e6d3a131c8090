"""A path on which nobody looks ahead. Each period follows from the one before, so they are solved in turn."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.clock import Pace
from ..blocks.entry.equations import incentive
from ..blocks.foresight.equations import Stocks, accumulation, after_entry, short_run
from ..blocks.snapshot import Snapshot
from ..core.arrays import is_traced
from ..core.problem import Problem
from ..equilibrium.loops import selection_margin
from ..equilibrium.search import find
from .runs import Run
from .stacking import stack
from .timeline import NO_MOVE

_FAR = 0.5  # a move, in logs, after which any period is linearised anew


class _Period(NamedTuple):
    """Reads a period's results, and what the next period and the policy's path need of it."""

    names: tuple[str, ...]

    def __call__(self, solved: Snapshot) -> tuple[dict[str, Array], Array, Array, Array]:
        moves = solved.unknowns.get("instrument", jnp.zeros(0))
        growth = accumulation(solved.economy, solved.state)
        return solved.results(self.names), solved.state.firms.profitability, growth, moves


def _form(problem: Problem) -> object:
    """It changes in the period in which links first close, or in which a target starts to hold."""
    return problem.structure, problem.closed is None, problem.goals and id(problem.goals.active)


def in_turn(
    periods: Sequence[Problem], pace: Pace, names: tuple[str, ...], tick: Callable[[], object]
) -> Run:
    """Every period after one that fails is lost with it."""
    stocks, last, form = Stocks.of_the_benchmark(periods[0].structure), None, None
    records = []
    for long_run in periods:
        problem = short_run(long_run, stocks)
        alike, form = form == _form(problem), _form(problem)
        moved = last is not None and alike and (is_traced(last.x) or np.abs(last.x).max() > NO_MOVE)
        # With firms held only selection can fold, and not within a move that is small beside its margin.
        margin = 0.0 if last is None or is_traced(last.x) else selection_margin(last.diagnostics.loops)
        last = find(problem, start=last if moved else None, unwatched=np.clip(margin / 2, 0.0, _FAR))
        values, profitability, growth, moves = last.read(_Period(names))
        pull = incentive(pace.entry_response, stocks.firms, profitability)
        records.append((values, last.diagnostics, pull, moves, stocks))
        stocks = Stocks(after_entry(stocks.firms, pull, pace.entry_speed), stocks.capital + growth)
        tick()
        if not is_traced(last.failed) and last.failed:
            break
    records += records[-1:] * (len(periods) - len(records))  # a failed period's values are NaN already
    values, diagnostics, pull, moves, stocks = stack(records)
    return Run(values, diagnostics, pull, moves, stocks, list(periods))
