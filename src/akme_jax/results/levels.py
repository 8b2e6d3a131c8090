"""Results in levels, with every benchmark wholesale and factor price at 1 (DP 465, section 3)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..inputs.arrays import exp, ratio, where
from ..inputs.quantities import BUYER, EMPLOYMENT, INDUSTRY, LINK
from .declaring import FACTOR, FRICTIONS, GTAP, LEVELS, MONEY, NESTED, REGION, TARGETS, declarer

if TYPE_CHECKING:
    from .solved import Solved

level = declarer(LEVELS)
_BY_AGENT, _BY_PRODUCT = ("good", "agent", "region"), ("good", "sector", "region")


def _composite_use(s: Solved, agents: slice) -> Any:
    """With a nest of home goods and imports, the composite's benchmark price is 1."""
    price = exp(s.state.basket.price) if s.structure.nested else composite_price(s, False)
    return (s.spent_on_composites / price)[:, agents]


def _from_origin(s: Solved, home: bool) -> Any:
    origin = int(not home)
    if s.structure.economy == "gtap":
        return s.state.taxes["purchase_tax"].value[origin] / composite_price(s, home)
    shares: Any = s.state.basket.shares
    return shares[origin] * s.spent_on_composites.sum(axis=1, keepdims=True) / composite_price(s, home)


@level(INDUSTRY)
def wholesale_price(s: Solved) -> Any:
    """Wholesale price."""
    return exp(s.state.wholesale_price)


@level(FACTOR)
def factor_price(s: Solved) -> Any:
    """Factor price."""
    return exp(s.state.employment.wages.mean)


@level(INDUSTRY)
def output(s: Solved) -> Any:
    """Gross output."""
    return s.output_value / wholesale_price(s)


@level(EMPLOYMENT)
def factor_use(s: Solved) -> Any:
    """Quantity of the factor employed."""
    return s.state.employment.market_value * exp(-s.state.employment.wages.basic)


@level(_BY_PRODUCT)
def intermediate_use(s: Solved) -> Any:
    """Composite good bought by the sector."""
    return _composite_use(s, slice(s.structure.sectors))


@level(INDUSTRY)
def final_use(s: Solved) -> Any:
    """Composite good bought for final demand."""
    return _composite_use(s, slice(s.structure.sectors, None)).sum(axis=1)


@level(BUYER)
def composite_price(s: Solved, home: bool) -> Any:
    """Price of the composite good."""
    return s.on_buyers(home, lambda market: s.calibration(market).composite_price)


@level(BUYER)
def scale_factor(s: Solved, home: bool) -> Any:
    """Scale factor of the composite good (theta)."""
    return s.on_buyers(home, lambda market: s.calibration(market).scale_factor)


@level(LINK)
def weight(s: Solved, home: bool) -> Any:
    """Preference weight of the origin (alpha)."""
    return s.on_links(home, lambda on: exp(on.base.weight))


@level(BUYER)
def markup(s: Solved, home: bool) -> Any:
    """Price over marginal cost."""
    elasticity = s.on_buyers(home, lambda market: s.state.trade.markets[market].sigma)
    return ratio(elasticity, where(s.structure.uses("armington")[:, None, None], 0.0, elasticity - 1), 1.0)


@level(INDUSTRY)
def entered_firms(s: Solved) -> Any:
    """Entered firms."""
    firms, before = s.state.firms, s.economy.trade.merged(lambda market: s.calibration(market).entered)
    return before * exp(firms.entered) * firms.alive * (s.economy.supply.sales > 0)


@level(LINK)
def active_firms(s: Solved, home: bool) -> Any:
    """Active firms."""
    return s.on_links(home, lambda on: exp(on.base.active_firms + on.state.active_firms) * on.alive)


@level(INDUSTRY)
def entry_cost(s: Solved) -> Any:
    """Fixed cost of entry, in output."""
    entered = s.economy.trade.merged(lambda market: s.calibration(market).entered)
    return s.for_all_goods(s.economy.entry.spending) / entered


@level(LINK)
def fixed_cost(s: Solved, home: bool) -> Any:
    """Fixed cost of selling on the link, in output."""
    return s.on_links(home, lambda on: on.base.fixed_cost)


@level(LINK, MONEY)
def rent(s: Solved, home: bool) -> Any:
    """Capacity rent per firm."""
    return s.on_links(
        home, lambda on: on.base.fixed_cost * exp(on.price) * (exp(on.state.rent * on.open) - 1)
    )


@level(LINK)
def cutoff_productivity(s: Solved, home: bool) -> Any:
    """Productivity of the least productive active firm."""
    return s.on_links(home, lambda on: exp(on.base.cutoff + on.state.cutoff) * on.open)


@level(LINK)
def average_productivity(s: Solved, home: bool) -> Any:
    """Productivity of the average active firm."""
    return s.on_links(
        home, lambda on: exp(on.base.cutoff + on.state.cutoff + on.base.premium + on.market.premium) * on.open
    )


@level(LINK)
def firm_price(s: Solved, home: bool) -> Any:
    """The average firm's price, before wedges."""
    return s.on_links(home, lambda on: exp(on.base.firm_price + on.state.firm_price) * on.open)


@level(LINK)
def firm_quantity(s: Solved, home: bool) -> Any:
    """The average firm's deliveries."""

    def deliveries(on: Any) -> Any:
        per_firm = on.state.quantity - on.state.active_firms - on.base.active_firms
        return on.links.producer_value * exp(per_firm - on.base.firm_price) * on.open

    return s.on_links(home, deliveries)


@level(BUYER, "", NESTED, _BY_AGENT)
def home_use(s: Solved) -> Any:
    """The composite of home varieties that is bought."""
    return _from_origin(s, True)


@level(BUYER, "", NESTED, _BY_AGENT)
def import_use(s: Solved) -> Any:
    """The composite of imports that is bought."""
    return _from_origin(s, False)


@level(EMPLOYMENT, "", FRICTIONS)
def sector_factor_price(s: Solved) -> Any:
    """What the factor's owners get in the sector."""
    return exp(s.state.employment.wages.kept) + 0 * s.tables.factors


@level(_BY_PRODUCT, "", GTAP)
def make(s: Solved) -> Any:
    """The activity's output of the good."""
    tax = s.state.taxes["output_tax"]
    return s.by_product(tax.quantity)


@level(_BY_PRODUCT, "", GTAP)
def make_price(s: Solved) -> Any:
    """Its price, with the output tax."""
    return s.by_product(exp(s.state.taxes["output_tax"].price)) * (s.tables.make > 0)


@level(("target",), "", TARGETS)
def instrument_move(s: Solved) -> Any:
    """How far the instrument is from its shocked level, in logs; for a rate, of one plus the rate."""
    return s.moves


@level(REGION, MONEY, GTAP)
def net_saving(s: Solved) -> Any:
    """Saving, net of depreciation."""
    return s.state.final.saving
