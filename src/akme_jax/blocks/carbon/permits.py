"""Markets for permits. Regions whose emissions are capped by one carbon price trade permits at that price."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Numbers, is_traced, namespace
from ...core.policy import Calibrated
from ...core.problem import Goals, Problem
from ...errors import InputError
from .intensities import benchmark_emissions, usual_price

CAP = ("emissions_pct", "carbon_price")  # the result and the instrument of a target that is a cap


class Permits(NamedTuple):
    price: Array  # by market
    member: Array  # by (market, region): 1 or 0
    share: Array  # by (market, region), of the market's cap


def permits(given: Calibrated, goals: Goals, moves: Numbers) -> Permits | None:
    """Their price is what the cap adds to any carbon price that a shock sets."""
    if not goals.caps:
        return None
    starts = np.cumsum([0, *(swap.entries for swap in given.structure.swaps)])
    price = usual_price(given) * moves[starts[list(given.structure.permits)]]
    before, caps = map(
        namespace(*(x for pair in goals.caps for x in pair)).stack, zip(*goals.caps, strict=True)
    )
    return Permits(price, 1.0 * (before > 0), caps / caps.sum(axis=1, keepdims=True))


def caps_of(
    members: np.ndarray, values: Numbers, problem: Problem, regions: Sequence[str]
) -> tuple[Array, Array]:
    """By region, the benchmark emissions and the caps of a market's members. `values` are in percent."""
    is_member = np.eye(problem.structure.regions)[members]
    before = benchmark_emissions(problem).sum(axis=0) * is_member.sum(axis=0)
    for at in () if is_traced(before) else members[before[members] == 0]:
        raise InputError(f"{regions[at]} has no emissions, so it has no cap to trade. Leave it out.")
    return before, before * ((1 + values / 100) @ is_member)


def refuse_permits_across_blocs(problem: Problem, regions: Sequence[str]) -> None:
    blocs = problem.structure.blocs
    for target in problem.structure.permits if blocs else ():
        first, *others = problem.goals.picks[target]
        for apart in (region for region in others if blocs and blocs[region] != blocs[first]):
            raise InputError(
                f"{regions[first]} and {regions[apart]} share a market for permits, but have no trade, even "
                "indirectly, with which one could pay the other. Give each its own cap and price, or leave "
                "some trade open."
            )
