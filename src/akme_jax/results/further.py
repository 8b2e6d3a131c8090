"""Further changes, which GTAP's closures hold and its users look for. None is worked out unless asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..inputs import accounts
from ..inputs.arrays import exp, ratio
from ..inputs.quantities import ACTIVITY, EMPLOYMENT, INDUSTRY, LINK, PURCHASE
from .changes import growth, percent, trade_balance
from .declaring import (
    CHANGE,
    CONSUMER_PRICES,
    FACTOR,
    FURTHER,
    GTAP,
    MONEY,
    NUMERAIRE,
    PERCENT,
    POINTS,
    REGION,
    declarer,
)

if TYPE_CHECKING:
    from .solved import Solved

further = declarer(FURTHER)


def _basic_price(s: Solved, axis: Any) -> Any:
    """The Tornqvist index of factor prices before the income tax, over some axes."""
    employment = s.state.employment
    before, after = (
        ratio((values * employment.wages.basic).sum(axis=axis), values.sum(axis=axis))
        for values in (s.tables.factors, employment.market_value)
    )
    return (before + after) / 2


def _import_price(s: Solved) -> Any:
    return s.state.basket.origin_price[1, :, 0]


def _utility(s: Solved) -> Any:
    return s.state.final.utility


def _returns(s: Solved) -> Any:
    bank: Any = s.economy.saving
    return bank.returns(s.state.investment)


@further(REGION, MONEY, basis=CHANGE)
def trade_balance_change(s: Solved) -> Any:
    """Change in the trade balance."""
    return trade_balance(s) - (s.exports.before - s.imports.before)


@further(REGION, POINTS)
def trade_balance_ratio(s: Solved) -> Any:
    """Change in the trade balance as a share of the region's own income."""
    before = (s.exports.before - s.imports.before) / s.economy.household.income
    return 100 * (trade_balance(s) / s.state.final.outlay - before)


@further(REGION, PERCENT, relative_to=NUMERAIRE)
def income_pct(s: Solved) -> Any:
    """Change in nominal income."""
    return growth(s.state.final.outlay, s.economy.household.income)


@further(REGION, PERCENT, relative_to=NUMERAIRE)
def gdp_value_pct(s: Solved) -> Any:
    """Change in nominal GDP."""
    return growth(s.gdp.after, s.gdp.before)


@further(REGION, PERCENT, relative_to=NUMERAIRE)
def gdp_price_pct(s: Solved) -> Any:
    """Change in the GDP deflator."""
    return percent(s.gdp.price)


@further(FACTOR, PERCENT)
def factor_supply_pct(s: Solved) -> Any:
    """Change in the supply of the factor."""
    employment = s.state.employment
    return growth(employment.income, s.setting.before.endowment, employment.wages.mean) * (
        employment.income > 0
    )


@further(INDUSTRY, PERCENT, is_volume=True)
def good_exports_pct(s: Solved) -> Any:
    """Change in the volume of the good's exports, shipping included."""
    return s.exports_by_good.growth


@further(INDUSTRY, PERCENT, is_volume=True)
def good_imports_pct(s: Solved) -> Any:
    """Change in the volume of the good's imports, by a Tornqvist index of CIF prices."""
    return s.imports_by_good.growth


@further(LINK, PERCENT, is_volume=True)
def shipments_pct(s: Solved) -> Any:
    """Change in the quantity shipped, before any iceberg loss."""
    return s.on_links(False, lambda on: percent(on.state.quantity + on.links.iceberg))


@further(INDUSTRY, PERCENT, GTAP, relative_to=NUMERAIRE)
def import_price_pct(s: Solved) -> Any:
    """Change in the price of the import composite, with tariffs."""
    return percent(_import_price(s))


@further(INDUSTRY, PERCENT, GTAP, is_volume=True)
def import_composite_pct(s: Solved) -> Any:
    """Change in the quantity of the import composite."""
    bought = s.state.taxes["purchase_tax"].value[1].sum(axis=1)
    return growth(bought, s.tables.imported.sum(axis=1), _import_price(s))


@further(INDUSTRY, PERCENT, GTAP)
def relative_price_pct(s: Solved) -> Any:
    """Change in the wholesale price over that of the import composite."""
    return percent(s.state.wholesale_price - _import_price(s))


@further(PURCHASE, PERCENT, GTAP, is_volume=True)
def purchases_pct(s: Solved) -> Any:
    """Change in the agent's use of the composite good."""
    return growth(s.purchases, accounts.purchases(s.tables), s.state.basket.price)


@further(("good", *ACTIVITY), PERCENT, GTAP, is_volume=True)
def make_pct(s: Solved) -> Any:
    """Change in the activity's output of the good."""
    return growth(s.result("make"), s.tables.make)


@further(ACTIVITY, PERCENT, GTAP, relative_to=NUMERAIRE)
def unit_cost_pct(s: Solved) -> Any:
    """Change in the activity's unit cost, before the output tax."""
    return percent(s.state.unit_cost)


@further(FACTOR, PERCENT, GTAP, relative_to=NUMERAIRE)
def basic_factor_price_pct(s: Solved) -> Any:
    """Change in the factor price before the income tax."""
    return percent(_basic_price(s, 1))


@further(FACTOR, PERCENT, GTAP, relative_to=CONSUMER_PRICES)
def real_basic_factor_price_pct(s: Solved) -> Any:
    """Change in the real factor price before the income tax."""
    return percent(
        (_basic_price(s, 1) - s.state.final.cost_of_living[None]) * (s.state.employment.income > 0)
    )


@further(EMPLOYMENT, PERCENT, GTAP, relative_to=CONSUMER_PRICES)
def real_sector_factor_price_pct(s: Solved) -> Any:
    """Change in the real price that the factor's owners get in the sector."""
    real = s.state.employment.wages.kept - s.state.final.cost_of_living[None, None]
    return percent(real * (s.tables.factors > 0))


@further(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def factor_index_pct(s: Solved) -> Any:
    """Change in the index of all factor prices before the income tax."""
    return percent(_basic_price(s, (0, 1)))


@further(REGION, PERCENT, GTAP)
def utility_pct(s: Solved) -> Any:
    """Change in utility per head."""
    household: Any = s.economy.household
    before = (household.weights * exp(-household.tastes)).sum(axis=0)
    return percent((household.weights * s.state.final.utility).sum(axis=0) / before)


@further(REGION, PERCENT, GTAP)
def private_utility_pct(s: Solved) -> Any:
    """Change in the utility of private demand, per head."""
    return percent(_utility(s)[0])


@further(REGION, PERCENT, GTAP)
def government_pct(s: Solved) -> Any:
    """Change in real government spending, per head."""
    return percent(_utility(s)[1])


@further(REGION, PERCENT, GTAP)
def saving_pct(s: Solved) -> Any:
    """Change in real net saving."""
    return percent(_utility(s)[2] + s.setting.change.population)


@further(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def investment_price_pct(s: Solved) -> Any:
    """Change in the price of investment."""
    return percent(s.state.investment.price)


@further(REGION, PERCENT, GTAP)
def investment_rate_pct(s: Solved) -> Any:
    """Change in gross investment over the capital stock."""
    return percent(s.state.investment.quantity - s.setting.change.endowment[s.structure.capital])


@further(REGION, PERCENT, GTAP)
def current_return_pct(s: Solved) -> Any:
    """Change in the current net rate of return on capital."""
    return 100 * (_returns(s)[0] - 1)


@further(REGION, PERCENT, GTAP)
def expected_return_pct(s: Solved) -> Any:
    """Change in the expected net rate of return on capital."""
    return 100 * (_returns(s)[1] - 1)
