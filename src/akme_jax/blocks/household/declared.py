"""Final demand: the papers' one household, and GTAP's regional household."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...core import accounts, weights
from ...core.arrays import Array, exp, growth, log, percent
from ...core.declaring import MONEY, NUMERAIRE, PERCENT, Condition, Declaration, Part
from ...core.problem import Problem
from ...core.quantities import ANY, DATA, INDUSTRY, NOT_NEGATIVE, REGION, Quantity, elasticity, multiple
from ...data.benchmark import FINAL
from ...data.detail import FINAL_AGENTS, GOVERNMENT, PRIVATE

if TYPE_CHECKING:
    from ..snapshot import Snapshot

_SURPLUS = "Income may no longer cover a fixed trade surplus: shock foreign_savings toward 0 as well."


def _has_utility(problem: Problem) -> Iterator[Condition]:
    yield Condition(
        "cde_expansion",
        (problem.parameters.cde_expansion > 0).any(axis=0, keepdims=True),
        "It is 0 for every good there, so private demand has no utility. Raise it for at least one.",
    )


HOUSEHOLD = Declaration(
    "HOUSEHOLD",
    __name__,
    parameters={"sigma_c": Quantity(REGION, "Substitution in final demand", NOT_NEGATIVE, 1.0)},
    unknowns=lambda _: [Part("spending", "income_balance", REGION, remedy=_SURPLUS)],
    final_agents=(FINAL,),
)
REGIONAL_HOUSEHOLD = Declaration(
    "REGIONAL_HOUSEHOLD",
    __name__,
    parameters={
        "sigma_g": elasticity(REGION, "Substitution in government demand"),
        "cde_substitution": Quantity(INDUSTRY, "Substitution parameter of private demand", ANY, DATA),
        "cde_expansion": elasticity(INDUSTRY, "Expansion parameter of private demand"),
        "energy_substitution": Quantity(REGION, "`cde_substitution` of the nest `private_energy`", ANY),
        "energy_expansion": Quantity(REGION, "`cde_expansion` of the nest `private_energy`", NOT_NEGATIVE),
    },
    instruments={
        "saving": multiple(REGION, "Weight of saving in utility", lambda tables: tables.saving),
        "population": multiple(REGION, "People, for whom demand and utility are per head", accounts.income),
        "private_weight": multiple(
            REGION, "Weight of private demand in utility", accounts.final_spending(PRIVATE)
        ),
        "government_weight": multiple(
            REGION, "Weight of government in utility", accounts.final_spending(GOVERNMENT)
        ),
    },
    unknowns=lambda _: [
        Part("spending", "income_balance", REGION),
        Part("private_utility", "private_demand", REGION),
        Part("equivalent_spending", "equal_utility", REGION),
        Part("equivalent_utility", "equivalent_demand", REGION),
    ],
    parameter_conditions=_has_utility,
    final_agents=FINAL_AGENTS[:2],
)


def _utility(s: Snapshot) -> Array:
    assert s.state.final.utility is not None
    return s.state.final.utility


def _spending(s: Snapshot, agent: int) -> Array:
    return growth(s.purchases[:, agent].sum(axis=0), accounts.purchases(s.tables)[:, agent].sum(axis=0))


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT)
def utility_pct(s: Snapshot) -> Array:
    """Change in utility per head."""
    household: Any = s.economy.household
    before = (household.weights * exp(-household.tastes)).sum(axis=0)
    return percent((household.weights * s.state.final.utility).sum(axis=0) / before)


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, weight=weights.spending_of(0))
def private_utility_pct(s: Snapshot) -> Array:
    """Change in the utility of private demand, per head."""
    return percent(_utility(s)[0])


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, weight=weights.spending_of(1))
def government_pct(s: Snapshot) -> Array:
    """Change in real government spending, per head."""
    return percent(_utility(s)[1])


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, weight=lambda given: given.tables.saving)
def saving_pct(s: Snapshot) -> Array:
    """Change in real net saving."""
    return percent(_utility(s)[2] + s.exogenous.change.population)


@REGIONAL_HOUSEHOLD.level(REGION, MONEY)
def net_saving(s: Snapshot) -> Array:
    """Saving, net of depreciation."""
    assert s.state.final.saving is not None
    return s.state.final.saving


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.spending_of(0))
def private_spending_pct(s: Snapshot) -> Array:
    """Change in nominal private spending."""
    return _spending(s, PRIVATE)


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.spending_of(1))
def government_spending_pct(s: Snapshot) -> Array:
    """Change in nominal government spending."""
    return _spending(s, GOVERNMENT)


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.spending_of(1))
def government_price_pct(s: Snapshot) -> Array:
    """Change in the price of what government buys."""
    spending = log(1 + _spending(s, GOVERNMENT) / 100)
    return percent(spending - _utility(s)[1] - s.exogenous.change.population)


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, relative_to=NUMERAIRE)
def saving_price_pct(s: Snapshot) -> Array:
    """Change in the price of saving."""
    return percent(s.state.final.saving_price)


@REGIONAL_HOUSEHOLD.result(REGION, PERCENT, relative_to=NUMERAIRE)
def income_price_pct(s: Snapshot) -> Array:
    """Change in the price of all that income is spent on."""
    return percent(s.income_price)
