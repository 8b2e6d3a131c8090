"""What settles the trade balances: given deficits, or GTAP's global bank."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...core import accounts, weights
from ...core.arrays import Array, percent
from ...core.blocs import bloc_total
from ...core.declaring import NUMERAIRE, PERCENT, Condition, Declaration, Part
from ...core.problem import Problem
from ...core.quantities import ANY, BALANCE, REGION, Quantity, elasticity, multiple
from ...core.structure import Structure
from ...data.detail import FINAL_AGENTS, INVESTMENT

if TYPE_CHECKING:
    from ..snapshot import Snapshot

_RULE = 'Investment may be turning negative: try investment = "fixed-balance", or shrink the shock.'


def _balances(problem: Problem) -> Iterator[Condition]:
    structure, deficits = problem.structure, problem.policy.foreign_savings
    total, whose = bloc_total(deficits, structure), "Foreign savings in its trading bloc"
    remedy = "Add a shock that brings the sum to zero."
    if not structure.blocs or structure.deficits == "share":  # which balances each bloc by itself
        total, whose = deficits.sum() + 0 * deficits, "The world's foreign savings"
    elif problem.closed is not None:
        remedy = (
            'Closed links cannot carry a deficit. Add a [[shock]] with kind = "foreign_savings" and to = 0, '
            'or set deficits = "share" under [model].'
        )
    yield Condition(
        "foreign_savings",
        abs(total) <= 1e-9 * problem.tables.factors.sum(),
        f"{whose} sum to {{:g}}, but one region's deficit is another's surplus. {remedy}",
        total,
    )


def _capital_is_built(problem: Problem) -> Iterator[Condition]:
    yield Condition(
        "supply_elasticity",
        ~problem.structure.is_built | (problem.parameters.supply_elasticity == 0),
        "In the GTAP economy investment builds capital: follow that with `akme transition`. Give the "
        'other factors by rules, as in supply_elasticity = [{ factor = "labour", value = 0.5 }].',
    )


def _set_by_the_bank(structure: Structure) -> str:
    return "There, trade balances follow `investment` and the shock `saving`." if structure.investment else ""


def _set_by_the_balance(structure: Structure) -> str:
    is_fixed = structure.investment == "fixed-balance"
    return 'under investment = "fixed-balance" the trade balance decides. Choose another rule.' * is_fixed


DEFICITS = Declaration(
    "DEFICITS",
    __name__,
    instruments={
        "foreign_savings": Quantity(
            REGION,
            "Trade deficit, in units of the numeraire; the world's sum to zero",
            ANY,
            unit=BALANCE,
            base=lambda tables, _: accounts.deficits(tables),
            lacks=_set_by_the_bank,
        )
    },
    policy_conditions=_balances,
)
GLOBAL_BANK = Declaration(
    "GLOBAL_BANK",
    __name__,
    parameters={
        "return_flexibility": elasticity(REGION, "How fast the expected return falls as capital grows")
    },
    instruments={
        "investment_shift": multiple(
            REGION,
            "The return that investors require there; under `fixed-shares`, its net investment",
            accounts.final_spending(INVESTMENT),
            lacks=_set_by_the_balance,
        )
    },
    unknowns=lambda _: [
        Part("investment", "investment_rule", REGION, remedy=_RULE),
        Part("investment_restraint", "world_saving", (), remedy=_RULE),
    ],
    parameter_conditions=_capital_is_built,
    final_agents=FINAL_AGENTS[2:],
)


def _returns(s: Snapshot) -> tuple[Array, Array]:
    bank: Any = s.economy.saving
    return bank.returns(s.state.investment)


@GLOBAL_BANK.standard(REGION, PERCENT, weight=weights.spending_of(2))
def investment_pct(s: Snapshot) -> Array:
    """Change in real gross investment."""
    return percent(s.state.investment.quantity)


@GLOBAL_BANK.standard(REGION, PERCENT, weight=lambda given: given.tables.capital)
def capital_pct(s: Snapshot) -> Array:
    """Change in the capital stock in use."""
    return percent(s.exogenous.change.endowment[s.structure.capital])


@GLOBAL_BANK.result(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.spending_of(2))
def investment_price_pct(s: Snapshot) -> Array:
    """Change in the price of investment."""
    return percent(s.state.investment.price)


@GLOBAL_BANK.result(REGION, PERCENT, weight=lambda given: given.tables.capital)
def investment_rate_pct(s: Snapshot) -> Array:
    """Change in gross investment over the capital stock."""
    return percent(s.state.investment.quantity - s.exogenous.change.endowment[s.structure.capital])


@GLOBAL_BANK.result(REGION, PERCENT, weight=lambda given: given.tables.capital)
def current_return_pct(s: Snapshot) -> Array:
    """Change in the current net rate of return on capital."""
    return 100 * (_returns(s)[0] - 1)


@GLOBAL_BANK.result(REGION, PERCENT, weight=lambda given: given.tables.capital)
def expected_return_pct(s: Snapshot) -> Array:
    """Change in the expected net rate of return on capital."""
    return 100 * (_returns(s)[1] - 1)
