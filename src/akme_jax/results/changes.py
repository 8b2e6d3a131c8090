"""Results as changes from the benchmark and as values. A new one is a function here, and nothing else."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs import accounts
from ..inputs.arrays import exp, namespace, ratio, where
from ..inputs.quantities import ACTIVITY, BUYER, EMPLOYMENT, INDUSTRY, LINK
from .declaring import (
    BEFORE,
    CHANGE,
    CHANGES,
    CONSUMER_PRICES,
    FACTOR,
    GTAP,
    HEADLINE,
    MACRO,
    MONEY,
    NUMERAIRE,
    PERCENT,
    POINTS,
    REGION,
    TARGETS,
    declarer,
)

if TYPE_CHECKING:
    from .solved import Solved

headline, change, macro = map(declarer, (HEADLINE, CHANGES, MACRO))
_PAIR = ("source", "destination")
_NO_TRADE = 1e-12  # of the benchmark's


def percent(log_change: Any) -> Any:
    return 100 * namespace(log_change).expm1(log_change)


def growth(after: Any, before: Any, price: Any = 0.0) -> Any:
    """The percentage change in a value, deflated by a log price; 0 for what did not exist."""
    return 100 * (ratio(after * exp(-price), before, 1.0) - 1)


def blank_unless(has_meaning: Any, values: Any) -> Any:
    return where(has_meaning, values, np.nan)


@headline(REGION, MONEY, basis=CHANGE)
def ev(s: Solved) -> Any:
    """Equivalent variation."""
    return s.economy.household.income * percent(s.state.final.welfare) / 100


@headline(REGION, PERCENT)
def welfare_pct(s: Solved) -> Any:
    """Change in welfare."""
    return percent(s.state.final.welfare)


@change(REGION, MONEY)
def spending(s: Solved) -> Any:
    """Final spending."""
    return s.final_demand.sum(axis=(0, 1))


@change(REGION, MONEY)
def tariff_revenue(s: Solved) -> Any:
    """Tariff revenue."""
    return s.state.trade.tariffs


@change(REGION, PERCENT, relative_to=NUMERAIRE)
def consumer_price_pct(s: Solved) -> Any:
    """Change in the cost of living."""
    return percent(s.state.final.cost_of_living)


@change(FACTOR, PERCENT, relative_to=NUMERAIRE)
def factor_price_pct(s: Solved) -> Any:
    """Change in the factor price."""
    return percent(s.state.employment.wages.mean)


@change(FACTOR, PERCENT, relative_to=CONSUMER_PRICES)
def real_factor_price_pct(s: Solved) -> Any:
    """Change in the real factor price."""
    real = s.state.employment.wages.mean - s.state.final.cost_of_living[None]
    return percent(real * (s.economy.factors.endowment > 0))


@change(INDUSTRY, PERCENT, relative_to=NUMERAIRE)
def wholesale_price_pct(s: Solved) -> Any:
    """Change in the wholesale price."""
    return percent(s.state.wholesale_price)


@change(BUYER, PERCENT, gtap_axes=("good", "agent", "region"), relative_to=NUMERAIRE)
def price_index_pct(s: Solved) -> Any:
    """Change in the buyer's price index."""
    return percent(s.state.basket.price)


@change(INDUSTRY, PERCENT, is_volume=True)
def output_pct(s: Solved) -> Any:
    """Change in output."""
    return growth(s.output_value, s.economy.supply.sales + s.tables.shipping, s.state.wholesale_price)


@change(INDUSTRY, MONEY)
def output_value(s: Solved) -> Any:
    """Output at wholesale prices."""
    return s.output_value


@change(LINK, PERCENT, is_volume=True)
def trade_pct(s: Solved, home: bool) -> Any:
    """Change in the quantity traded."""
    return s.on_links(home, lambda on: percent(on.state.quantity))


@change(LINK, MONEY, is_volume=True)
def trade_value(s: Solved, home: bool) -> Any:
    """Trade at market prices."""
    return s.on_links(home, lambda on: on.state.value * on.alive)


@change(INDUSTRY, PERCENT)
def firms_pct(s: Solved) -> Any:
    """Change in entered firms."""
    return percent(s.state.firms.entered)


@change(LINK, PERCENT)
def active_firms_pct(s: Solved, home: bool) -> Any:
    """Change in active firms."""
    return s.on_links(home, lambda on: percent(on.state.active_firms))


@change(BUYER)
def sigma(s: Solved, home: bool) -> Any:
    """Elasticity of substitution between varieties."""
    return s.on_buyers(home, lambda market: s.state.trade.markets[market].sigma)


@change(INDUSTRY)
def exited(s: Solved) -> Any:
    """1 where the industry has exited."""
    return 1 - s.state.firms.alive


@change(LINK)
def cap_binds(s: Solved, home: bool) -> Any:
    """1 where every entered firm is active and earns a rent."""
    return s.on_links(home, lambda on: 1.0 * on.capped)


@macro(REGION, PERCENT)
def gdp_pct(s: Solved) -> Any:
    """Change in real GDP, by a Tornqvist index; GEMPACK chains its own along the path."""
    return s.gdp.growth


@macro(REGION, PERCENT, is_volume=True)
def exports_pct(s: Solved) -> Any:
    """Change in the volume of exports, shipping included."""
    return s.exports.growth


@macro(REGION, PERCENT, is_volume=True)
def imports_pct(s: Solved) -> Any:
    """Change in the volume of imports."""
    return s.imports.growth


@macro(REGION, PERCENT)
def terms_of_trade_pct(s: Solved) -> Any:
    """Change in the price of exports over that of imports, blank once either has stopped."""
    stopped = [
        (trade.before > 0) & (trade.after <= _NO_TRADE * trade.before) for trade in (s.exports, s.imports)
    ]
    return blank_unless(~stopped[0] & ~stopped[1], percent(s.exports.price - s.imports.price))


@macro(REGION, MONEY)
def trade_balance(s: Solved) -> Any:
    """FOB exports and shipping, less CIF imports."""
    return s.exports.after - s.imports.after


@macro(REGION, POINTS)
def trade_balance_share(s: Solved) -> Any:
    """Change in the trade balance as a share of world income."""
    before = (s.exports.before - s.imports.before) / s.economy.household.income.sum()
    return 100 * (trade_balance(s) / s.state.final.outlay.sum() - before)


@macro(REGION, POINTS)
def tax_revenue_share(s: Solved) -> Any:
    """Change in the revenue from all taxes as a share of income."""
    before = accounts.taxes(s.tables) / s.economy.household.income
    return 100 * (s.tax_revenue / s.state.final.outlay - before)


@macro(REGION, PERCENT, GTAP)
def investment_pct(s: Solved) -> Any:
    """Change in real gross investment."""
    return percent(s.state.investment.quantity)


@macro(REGION, PERCENT, GTAP)
def capital_pct(s: Solved) -> Any:
    """Change in the capital stock in use."""
    return percent(s.setting.change.endowment[s.structure.capital])


@macro(ACTIVITY, PERCENT, is_volume=True)
def activity_pct(s: Solved) -> Any:
    """Change in the sector's level of activity."""
    level = s.state.activities.level
    return output_pct(s) if level is None else percent(level)


@macro(EMPLOYMENT, PERCENT)
def employment_pct(s: Solved) -> Any:
    """Change in the sector's use of the factor."""
    employment = s.state.employment
    return growth(employment.market_value, s.tables.factors, employment.wages.basic)


@macro(INDUSTRY, PERCENT, is_volume=True)
def import_volume_pct(s: Solved) -> Any:
    """Change in imports of the good, at benchmark CIF prices."""
    weights = s.flows.cif * s.abroad
    return ratio((weights * trade_pct(s, False)).sum(axis=(1, 2)), weights.sum(axis=(1, 2)))


@macro(INDUSTRY, MONEY)
def pure_profit(s: Solved) -> Any:
    """Profit after the cost of entry; zero under free entry."""
    profit = s.state.firms.pure_profit
    return 0 * s.state.wholesale_price if profit is None else profit * s.state.firms.alive


@macro(INDUSTRY, PERCENT)
def profitability_pct(s: Solved) -> Any:
    """An entrant's profit above its cost of entry."""
    return percent(s.for_all_goods(s.state.firms.profitability))


@macro(REGION, MONEY, basis=CHANGE)
def tariff_revenue_change(s: Solved) -> Any:
    """Change in tariff revenue."""
    return tariff_revenue(s) - (s.flows.market - s.flows.cif).sum(axis=(0, 1, 2))


@macro(INDUSTRY, MONEY, basis=BEFORE)
def benchmark_output(s: Solved) -> Any:
    """Output before the shock."""
    return s.economy.supply.sales + s.tables.shipping


@macro(INDUSTRY, PERCENT)
def varieties_pct(s: Solved) -> Any:
    """Change in the varieties on sale, with origins weighted by benchmark purchases."""
    bought: Any = 0.0
    moved: Any = 0.0
    for home in (False, True) if s.structure.domestic else (False,):
        weights = s.on_links(home, lambda on: on.links.market_value)
        bought = bought + weights.sum(axis=(1, 2))
        moved = moved + (weights * active_firms_pct(s, home)).sum(axis=(1, 2))
    return ratio(moved, bought)


@macro(_PAIR, MONEY, basis=BEFORE)
def benchmark_trade(s: Solved) -> Any:
    """Trade in all goods before the shock, at CIF prices."""
    return (s.flows.cif * s.abroad).sum(axis=(0, 2))


@macro(_PAIR, PERCENT, is_volume=True)
def bilateral_trade_pct(s: Solved) -> Any:
    """Change in trade in all goods, at benchmark CIF prices."""
    return ratio((s.flows.cif * s.abroad * trade_pct(s, False)).sum(axis=(0, 2)), benchmark_trade(s))


@macro(("target",), "", TARGETS)
def instrument(s: Solved) -> Any:
    """Level of the instrument; for several entries, their weighted mean, or their sum if it is money."""
    return s.instruments.level


@macro(("target",), "", TARGETS)
def achieved(s: Solved) -> Any:
    """Value of the result that is targeted."""
    return s.targeted


@macro(("target",), "", TARGETS)
def binds(s: Solved) -> Any:
    """1 where the target holds its instrument away from the shocked level."""
    return where((s.goals.side == 0) & s.goals.active | (abs(s.instruments.move) > 1e-9), 1.0, 0.0)


@macro(("target",), MONEY, TARGETS)
def quota_rent(s: Solved) -> Any:
    """What a tax collects beyond its shocked rate, on the volume within the quota."""
    return s.instruments.rent


@macro(("target",), "", TARGETS)
def initial_instrument(s: Solved) -> Any:
    """Level of the instrument as the shocks left it, before the target moves it."""
    return s.instruments.initial
