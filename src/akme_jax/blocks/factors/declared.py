"""Factor markets: supply, mobility between sectors, and the taxes on factors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...core import accounts
from ...core.arrays import Array, exp, growth, is_frozen, percent, ratio
from ...core.declaring import CONSUMER_PRICES, NUMERAIRE, PERCENT, Condition, Declaration, Needs, Part
from ...core.problem import Problem
from ...core.quantities import (
    AMOUNT,
    BY_FACTOR,
    EMPLOYMENT,
    NOT_NEGATIVE,
    REGION,
    Quantity,
    multiple,
    needs_border,
    rate,
)
from ...core.structure import Structure

if TYPE_CHECKING:
    from ..snapshot import Snapshot

FRICTIONS = Needs("`mobility`", lambda structure: structure.employers)
_SCARCITY = (
    "A factor's price may be falling to zero: raise sigma_y, sigma_z or mobility, or shrink the shock."
)


def _unknowns(structure: Structure) -> Iterator[Part]:
    yield Part("factor_price", "factor_market_clearance", BY_FACTOR, remedy=_SCARCITY)
    if cells := structure.immobile_cells:
        yield Part("factor_premium", "factor_mobility", EMPLOYMENT, cells, remedy=_SCARCITY)


def _endowments(problem: Problem) -> Iterator[Condition]:
    tables, policy = problem.tables, problem.policy
    used = tables.factors.sum(axis=1) > 0
    yield Condition("endowment", ~used | (policy.endowment > 0), "A factor in use must stay positive.")
    yield Condition(
        "endowment", used | (policy.endowment == 0), "No industry there uses this factor. Leave it at 0."
    )
    if problem.structure.employers and not is_frozen(stocks := policy.sector_endowment):
        yield Condition(
            "sector_endowment",
            ((problem.parameters.mobility == 0) & ~problem.structure.is_built)[:, None] | (stocks == 1),
            "A sector has a stock of its own only of a factor whose mobility is 0, and never of capital. "
            "Shock `endowment` instead.",
        )


def _without_frictions(structure: Structure) -> str:
    return (
        "" if structure.employers else "needs a factor that cannot leave its sector. Set its mobility to 0."
    )


FACTORS = Declaration(
    "FACTORS",
    __name__,
    parameters={
        "mobility": Quantity(
            BY_FACTOR,
            "How a factor moves between sectors: 0 is fixed, `inf` mobile",
            NOT_NEGATIVE,
            infinite=True,
            lacks=needs_border("mobility"),
        ),
        "supply_elasticity": Quantity(
            BY_FACTOR, "Response of a factor's supply to its real price", NOT_NEGATIVE, 0.0
        ),
    },
    instruments={
        "endowment": Quantity(
            BY_FACTOR,
            "Supply of the factor, at benchmark prices",
            NOT_NEGATIVE._replace(complaint="A factor in use must stay positive."),
            unit=AMOUNT,
            base=lambda tables, _: accounts.factor_earnings(tables).sum(axis=1),
        ),
        "sector_endowment": multiple(
            EMPLOYMENT,
            "One sector's stock of a factor whose `mobility` is 0",
            accounts.factor_earnings,
            lacks=_without_frictions,
        ),
    },
    unknowns=_unknowns,
    policy_conditions=_endowments,
)
FACTOR_TAXES = Declaration(
    "FACTOR_TAXES",
    __name__,
    instruments={
        "factor_tax": rate(
            EMPLOYMENT,
            "Tax on a sector's use of the factor",
            lambda tables, _: (tables.factors, tables.factors_paid),
            taxed=lambda s: s.state.taxes["factor_tax"].paid,
        ),
        "income_tax": rate(
            EMPLOYMENT,
            "Tax on factor income, on what owners keep",
            lambda tables, _: (tables.factors_kept, tables.factors),
            taxed=lambda s: s.state.taxes["income_tax"].value,
        ),
        "factor_productivity": multiple(EMPLOYMENT, "Services per unit of the factor", accounts.factor_costs),
    },
)


@FACTORS.standard(BY_FACTOR, PERCENT, relative_to=NUMERAIRE)
def factor_price_pct(s: Snapshot) -> Array:
    """Change in the factor price."""
    return percent(s.state.employment.wages.mean)


@FACTORS.standard(BY_FACTOR, PERCENT, relative_to=CONSUMER_PRICES)
def real_factor_price_pct(s: Snapshot) -> Array:
    """Change in the real factor price."""
    real = s.state.employment.wages.mean - s.state.final.cost_of_living[None]
    return percent(real * (s.economy.factors.endowment > 0))


@FACTORS.standard(EMPLOYMENT, PERCENT)
def employment_pct(s: Snapshot) -> Array:
    """Change in the sector's use of the factor."""
    employment = s.state.employment
    return growth(employment.market_value, s.tables.factors, employment.wages.basic)


@FACTORS.result(BY_FACTOR, PERCENT)
def factor_supply_pct(s: Snapshot) -> Array:
    """Change in the supply of the factor."""
    employment = s.state.employment
    return growth(employment.income, s.exogenous.before.endowment, employment.wages.mean) * (
        employment.income > 0
    )


@FACTORS.level(BY_FACTOR)
def factor_price(s: Snapshot) -> Array:
    """Factor price."""
    return exp(s.state.employment.wages.mean)


@FACTORS.level(EMPLOYMENT)
def factor_use(s: Snapshot) -> Array:
    """Quantity of the factor employed."""
    return s.state.employment.market_value * exp(-s.state.employment.wages.basic)


@FACTORS.level(EMPLOYMENT, "", FRICTIONS)
def sector_factor_price(s: Snapshot) -> Array:
    """What the factor's owners get in the sector."""
    return exp(s.state.employment.wages.kept) + 0 * s.tables.factors


def _basic_price(s: Snapshot, axis: int | tuple[int, ...]) -> Array:
    """The Tornqvist index of factor prices before the income tax, over some axes."""
    employment = s.state.employment
    before, after = (
        ratio((values * employment.wages.basic).sum(axis=axis), values.sum(axis=axis))
        for values in (s.tables.factors, employment.market_value)
    )
    return (before + after) / 2


@FACTOR_TAXES.result(BY_FACTOR, PERCENT, relative_to=NUMERAIRE)
def basic_factor_price_pct(s: Snapshot) -> Array:
    """Change in the factor price before the income tax."""
    return percent(_basic_price(s, 1))


@FACTOR_TAXES.result(BY_FACTOR, PERCENT, relative_to=CONSUMER_PRICES)
def real_basic_factor_price_pct(s: Snapshot) -> Array:
    """Change in the real factor price before the income tax."""
    return percent(
        (_basic_price(s, 1) - s.state.final.cost_of_living[None]) * (s.state.employment.income > 0)
    )


@FACTOR_TAXES.result(EMPLOYMENT, PERCENT, relative_to=CONSUMER_PRICES)
def real_sector_factor_price_pct(s: Snapshot) -> Array:
    """Change in the real price that the factor's owners get in the sector."""
    real = s.state.employment.wages.kept - s.state.final.cost_of_living[None, None]
    return percent(real * (s.tables.factors > 0))


@FACTOR_TAXES.result(REGION, PERCENT, relative_to=NUMERAIRE)
def factor_index_pct(s: Snapshot) -> Array:
    """Change in the index of all factor prices before the income tax."""
    return percent(_basic_price(s, (0, 1)))


@FACTOR_TAXES.result(EMPLOYMENT, PERCENT, relative_to=NUMERAIRE)
def sector_factor_price_pct(s: Snapshot) -> Array:
    """Change in the price that the factor's owners get in the sector."""
    return percent(s.state.employment.wages.kept * (s.tables.factors > 0))


@FACTOR_TAXES.result(EMPLOYMENT, PERCENT, relative_to=NUMERAIRE)
def factor_cost_pct(s: Snapshot) -> Array:
    """Change in the price that the sector pays for the factor, with all taxes."""
    return percent((s.state.employment.wages.basic + s.exogenous.change.factor_tax) * (s.tables.factors > 0))
