"""The national accounts: welfare, GDP, the trade balance and the terms of trade. It has only results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core import accounts, weights
from ..core.arrays import Array, blank_unless, growth, percent
from ..core.declaring import CHANGE, MONEY, NUMERAIRE, PERCENT, POINTS, Declaration
from ..core.quantities import INDUSTRY, REGION

if TYPE_CHECKING:
    from .snapshot import Snapshot

NATIONAL = Declaration("NATIONAL", __name__)
_NO_TRADE = 1e-12  # of the benchmark's


@NATIONAL.standard(REGION, MONEY, basis=CHANGE)
def ev(s: Snapshot) -> Array:
    """Equivalent variation."""
    return s.economy.household.income * percent(s.state.final.welfare) / 100


@NATIONAL.standard(REGION, PERCENT)
def welfare_pct(s: Snapshot) -> Array:
    """Change in welfare."""
    return percent(s.state.final.welfare)


@NATIONAL.standard(REGION, MONEY)
def spending(s: Snapshot) -> Array:
    """Final spending."""
    return s.final_demand.sum(axis=(0, 1))


@NATIONAL.standard(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.spending_of(0))
def consumer_price_pct(s: Snapshot) -> Array:
    """Change in the cost of living."""
    return percent(s.state.final.cost_of_living)


@NATIONAL.standard(REGION, PERCENT, weight=weights.gdp)
def gdp_pct(s: Snapshot) -> Array:
    """Change in real GDP, by a Tornqvist index; GEMPACK chains its own along the path."""
    return s.gdp.growth


@NATIONAL.standard(REGION, PERCENT, is_volume=True, weight=weights.exports)
def exports_pct(s: Snapshot) -> Array:
    """Change in the volume of exports, shipping included."""
    return s.exports.growth


@NATIONAL.standard(REGION, PERCENT, is_volume=True, weight=weights.imports)
def imports_pct(s: Snapshot) -> Array:
    """Change in the volume of imports."""
    return s.imports.growth


@NATIONAL.standard(REGION, PERCENT, weight=weights.trade)
def terms_of_trade_pct(s: Snapshot) -> Array:
    """Change in the price of exports over that of imports, blank once either has stopped."""
    stopped = [
        (trade.before > 0) & (trade.after <= _NO_TRADE * trade.before) for trade in (s.exports, s.imports)
    ]
    return blank_unless(~stopped[0] & ~stopped[1], percent(s.exports.price - s.imports.price))


@NATIONAL.standard(REGION, MONEY)
def trade_balance(s: Snapshot) -> Array:
    """FOB exports and shipping, less CIF imports."""
    return s.exports.after - s.imports.after


@NATIONAL.standard(REGION, POINTS, weight=weights.summed)
def trade_balance_share(s: Snapshot) -> Array:
    """Change in the trade balance as a share of world income."""
    before = (s.exports.before - s.imports.before) / s.economy.household.income.sum()
    return 100 * (trade_balance(s) / s.state.final.outlay.sum() - before)


@NATIONAL.standard(REGION, POINTS)
def tax_revenue_share(s: Snapshot) -> Array:
    """Change in the revenue from all taxes as a share of income."""
    before = accounts.taxes(s.tables) / s.economy.household.income
    return 100 * (s.tax_revenue / s.state.final.outlay - before)


@NATIONAL.result(REGION, MONEY, basis=CHANGE)
def trade_balance_change(s: Snapshot) -> Array:
    """Change in the trade balance."""
    return trade_balance(s) - (s.exports.before - s.imports.before)


@NATIONAL.result(REGION, POINTS)
def trade_balance_ratio(s: Snapshot) -> Array:
    """Change in the trade balance as a share of the region's own income."""
    before = (s.exports.before - s.imports.before) / s.economy.household.income
    return 100 * (trade_balance(s) / s.state.final.outlay - before)


@NATIONAL.result(REGION, PERCENT, relative_to=NUMERAIRE)
def income_pct(s: Snapshot) -> Array:
    """Change in nominal income."""
    return growth(s.state.final.outlay, s.economy.household.income)


@NATIONAL.result(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.gdp)
def gdp_value_pct(s: Snapshot) -> Array:
    """Change in nominal GDP."""
    return growth(s.gdp.after, s.gdp.before)


@NATIONAL.result(REGION, PERCENT, relative_to=NUMERAIRE, weight=weights.gdp)
def gdp_price_pct(s: Snapshot) -> Array:
    """Change in the GDP deflator."""
    return percent(s.gdp.price)


@NATIONAL.result(INDUSTRY, PERCENT, is_volume=True, weight=weights.exports_by_good)
def good_exports_pct(s: Snapshot) -> Array:
    """Change in the volume of the good's exports, shipping included."""
    return s.exports_by_good.growth


@NATIONAL.result(INDUSTRY, PERCENT, is_volume=True, weight=weights.imports_by_good)
def good_imports_pct(s: Snapshot) -> Array:
    """Change in the volume of the good's imports, by a Tornqvist index of CIF prices."""
    return s.imports_by_good.growth
