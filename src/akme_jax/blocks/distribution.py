"""Who gains within a region. Households read the equilibrium and do not change it, so this has only results.

A household's change in real income has three parts, each measured against the region's consumer prices so
that none depends on the numeraire: its earnings, its rebate, and the prices of what it buys itself.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ..core import accounts
from ..core.arrays import Array, blank_unless, exp, namespace, ratio, sum_by, where
from ..core.declaring import PERCENT, POINTS, Declaration, Needs
from ..core.quantities import REGION
from ..core.survey import Survey

if TYPE_CHECKING:
    from .snapshot import Snapshot

SURVEYED = Needs("`[households]`", lambda structure: structure.households)
GROUPED = Needs("`[households]` with a column that groups them", lambda structure: structure.household_groups)
WITH_LINE = Needs("`[households]` with a `poverty_line`", lambda structure: structure.has_poverty_line)
ONE_WAY = "Households read the equilibrium and do not change it: their own spending and work move no price."

DISTRIBUTION = Declaration("DISTRIBUTION", __name__, needs=SURVEYED, caveat=lambda structure: ONE_WAY)


class Gains(NamedTuple):
    """By household, the parts of the change in its real income, as fractions of that."""

    prices: Array
    earnings: Array
    rebate: Array

    @property
    def welfare(self) -> Array:
        return self.prices + self.earnings + self.rebate


def _cost_of_living(s: Snapshot, survey: Survey) -> Array:
    """Its log change by household. Within a set of goods, a household buys as its region does."""
    xp, prices = namespace(s.state.income), s.state.basket.to_final[:, 0]
    weights = survey.goods[:, :, None] * accounts.final_demand(s.tables)[None, :, 0]
    weights = where(weights.sum(axis=1, keepdims=True) > 0, weights, survey.goods[:, :, None])
    by_column = (weights * prices[None]).sum(axis=1) / weights.sum(axis=1)
    return (survey.budget * xp.take(by_column.T, survey.region, axis=0)).sum(axis=1)


def gains(s: Snapshot) -> Gains:
    survey, xp, consumer_prices = s.exogenous.survey, namespace(s.state.income), s.state.final.cost_of_living
    earned_before, spent_before = (
        accounts.factor_earnings(s.tables).sum(axis=1),
        accounts.final_demand(s.tables),
    )
    earned = s.state.employment.income * exp(-consumer_prices)[None]
    spent = s.final_demand.sum(axis=(0, 1)) * exp(-consumer_prices)
    # The rest of the region's spending is paid for by taxes, profit and its deficit.
    rest = (spent - earned.sum(axis=0)) - (spent_before.sum(axis=(0, 1)) - earned_before.sum(axis=0))

    def of_its_region(values: Array) -> Array:
        return xp.take(values.T, survey.region, axis=0)

    earnings = (survey.sources * of_its_region(ratio(earned, earned_before, 1.0) - 1)).sum(axis=1)
    rebate = survey.claim * of_its_region(rest / spent_before.sum(axis=(0, 1)))
    cheaper = xp.expm1(of_its_region(consumer_prices) - _cost_of_living(s, survey))
    return Gains((1 + earnings + rebate) * cheaper, earnings, rebate)


def _by_group(s: Snapshot, by_household: Array) -> Array:
    """The mean within each group, weighted by income."""
    survey, count = s.exogenous.survey, s.structure.household_groups

    def total(values: Array) -> Array:
        return sum(sum_by(groups + 1, values, count + 1)[1:] for groups in survey.groups)  # type: ignore[return-value]

    return total(survey.income * by_household) / total(survey.income)


def _declare(part: str, meaning: str, units: str) -> None:
    """One part of the change in real income, by household and by group."""

    def of_households(s: Snapshot) -> Array:
        return 100 * getattr(s.once(gains), part)

    def of_groups(s: Snapshot) -> Array:
        return _by_group(s, of_households(s))

    name = f"{part}_pct" if units == PERCENT else f"{part}_effect"
    DISTRIBUTION.standard(("household",), units, name=f"household_{name}", meaning=meaning)(of_households)
    DISTRIBUTION.standard(("household_group",), units, GROUPED, name=f"group_{name}", meaning=meaning)(
        of_groups
    )


_declare("welfare", "Change in real income", PERCENT)
_declare("prices", "What the prices of its own purchases add to real income", POINTS)
_declare("earnings", "What factor earnings add to real income", POINTS)
_declare("rebate", "What the rebate of taxes, profit and the deficit adds to real income", POINTS)


def _per_person(s: Snapshot, is_after: bool) -> Array:
    survey = s.exogenous.survey
    return survey.income / survey.people * (1 + s.once(gains).welfare if is_after else 1.0)


def _by_region(s: Snapshot, by_household: Array) -> Array:
    return sum_by(s.exogenous.survey.region, by_household, s.structure.regions)


def _gini(s: Snapshot, per_person: Array) -> Array:
    """Twice the covariance of income with its rank among the region's people, over the mean income."""
    survey, xp = s.exogenous.survey, namespace(s.state.income)
    order, people = xp.lexsort((per_person, survey.region)), _by_region(s, survey.people)
    region, weight, income = (xp.take(each, order) for each in (survey.region, survey.people, per_person))
    below = xp.cumsum(weight) - weight / 2 - xp.take(xp.cumsum(people) - people, region)
    ranked, total = (sum_by(region, weight * income * each, len(people)) for each in (below, 1.0))
    return blank_unless(people > 0, 100 * (2 * ratio(ranked, people * total) - 1))


def _poor(s: Snapshot, per_person: Array) -> Array:
    survey, xp = s.exogenous.survey, namespace(s.state.income)
    is_poor, people = per_person < xp.take(survey.poverty_line, survey.region), _by_region(s, survey.people)
    share = ratio(_by_region(s, survey.people * is_poor), people)
    return blank_unless((people > 0) & (survey.poverty_line > 0), 100 * share)


@DISTRIBUTION.standard(REGION, "from 0 to 100")
def gini(s: Snapshot) -> Array:
    """Gini coefficient of real income for each person."""
    return _gini(s, _per_person(s, True))


@DISTRIBUTION.standard(REGION, POINTS)
def gini_change(s: Snapshot) -> Array:
    """Change in the Gini coefficient."""
    return gini(s) - _gini(s, _per_person(s, False))


@DISTRIBUTION.standard(REGION, "% of people", WITH_LINE)
def poverty_rate(s: Snapshot) -> Array:
    """People whose real income is below the poverty line."""
    return _poor(s, _per_person(s, True))


@DISTRIBUTION.standard(REGION, POINTS, WITH_LINE)
def poverty_change(s: Snapshot) -> Array:
    """Change in the share of people below the poverty line."""
    return poverty_rate(s) - _poor(s, _per_person(s, False))
