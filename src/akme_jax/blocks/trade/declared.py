"""World trade: its elasticities, the wedges on each link, and the firms that sell there."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from ...core import weights
from ...core.arrays import Array, Operand, exp, percent, ratio, where
from ...core.declaring import BEFORE, CHANGE, MONEY, PERCENT, Declaration, Part, rows_of
from ...core.quantities import (
    ANY,
    BUYER,
    FACTOR,
    INDUSTRY,
    LINK,
    MULTIPLE,
    NOT_NEGATIVE,
    REGION,
    SHARE,
    STRENGTH,
    WITH_FIRMS,
    Quantity,
    elasticity,
    rate,
)
from ...core.structure import Structure
from ...core.ties import USUAL_GAMMA
from .conditions import finite_markups_and_cutoffs, substitutes_for_closed_links
from .desks import desks

if TYPE_CHECKING:
    from ..snapshot import OnLinks, Snapshot

_PAIR, _MELITZ = ("source", "destination"), ("melitz",)
_SIGMA = "Sigma may be nearing 1 or gamma + 1: lower nu, raise gamma, or shrink the shock."
_NU_NEEDS_MARKETS = (
    'not defined for sourcing = "agent". Agents there share one set of firms and one markup on each link, so '
    'they cannot each have their own elasticity. Use "agent-markets" or "border", or nu = 0.'
)


def _unknowns(structure: Structure) -> Iterator[Part]:
    """An Armington market has none, since its price index has a closed form."""
    for market, (specification, goods, _) in desks(structure).items():
        part = partial(Part, rows=rows_of(goods), owner=market)
        if specification != "armington":
            yield part("price_index", "price_index", BUYER)
        if specification != "armington" and structure.variable_sigma:
            yield part("elasticity", "variable_elasticity", BUYER, remedy=_SIGMA)
        if specification == "melitz" and structure.sourcing == "agent":
            yield part("selection", "zero_cutoff_profit", ("good", *_PAIR))
            if structure.domestic:
                yield part("home_selection", "zero_cutoff_profit", INDUSTRY)


def _with_tariff(s: Snapshot) -> Array:
    """Trade at market prices, less any charge at the border besides the tariff."""
    return s.on_links(False, lambda on: on.state.value) * exp(s.exogenous.change.tariff - s.policy.tariff)


TRADE = Declaration(
    "TRADE",
    __name__,
    parameters={
        "beta": Quantity(BUYER, "Love of variety", STRENGTH, 0.5, needs=WITH_FIRMS),
        "nu": Quantity(
            BUYER,
            "Response of `sigma_t` to the number of varieties",
            STRENGTH,
            0.0,
            needs=WITH_FIRMS,
            lacks=lambda structure: _NU_NEEDS_MARKETS * (structure.sourcing == "agent"),
        ),
        "gamma": Quantity(
            ("good",), "Pareto shape of productivity, above `sigma_t` - 1", ANY, USUAL_GAMMA, needs=_MELITZ
        ),
        "sigma_t": elasticity(
            ("good",), "Substitution among origins, and among varieties", gtap_axes=INDUSTRY
        ),
        "active_share": Quantity(
            INDUSTRY, "Share of those that is active at home", SHARE, 0.6, needs=_MELITZ
        ),
        "extensive_margin": Quantity(
            INDUSTRY, "How that share falls with a link's size", NOT_NEGATIVE, 0.6, needs=_MELITZ
        ),
        "fixed_cost": Quantity(
            LINK,
            "Cost of serving a link; where positive, it replaces `active_share`",
            NOT_NEGATIVE,
            needs=_MELITZ,
        ),
    },
    instruments={
        "tariff": rate(
            LINK,
            "Tariff on the CIF value",
            lambda _, flows: (flows.cif, flows.market),
            taxed=_with_tariff,
            setter="destination",
        ),
        "export_tax": rate(
            LINK,
            "Export tax on the producer value",
            lambda _, flows: (flows.producer, flows.fob),
            taxed=lambda s: s.fob,
            setter="source",
        ),
        "iceberg": Quantity(
            LINK,
            "Units shipped for each that arrives; `to = inf` closes the link",
            MULTIPLE,
            unit=FACTOR,
            base=lambda _, flows: flows.cif,
        ),
    },
    unknowns=_unknowns,
    parameter_conditions=finite_markups_and_cutoffs,
    policy_conditions=substitutes_for_closed_links,
)


@TRADE.standard(REGION, MONEY)
def tariff_revenue(s: Snapshot) -> Array:
    """Tariff revenue."""
    return s.state.trade.tariffs


@TRADE.standard(REGION, MONEY, basis=CHANGE)
def tariff_revenue_change(s: Snapshot) -> Array:
    """Change in tariff revenue."""
    return tariff_revenue(s) - (s.flows.market - s.flows.cif).sum(axis=(0, 1, 2))


@TRADE.standard(LINK, PERCENT, is_volume=True)
def trade_pct(s: Snapshot, home: bool) -> Array:
    """Change in the quantity traded."""
    return s.on_links(home, lambda on: percent(on.state.quantity))


@TRADE.standard(LINK, MONEY, is_volume=True)
def trade_value(s: Snapshot, home: bool) -> Array:
    """Trade at market prices."""
    return s.on_links(home, lambda on: on.state.value * on.alive)


@TRADE.result(LINK, MONEY)
def fob_value(s: Snapshot) -> Array:
    """Trade at FOB prices."""
    return s.fob


@TRADE.result(LINK, PERCENT, is_volume=True)
def shipments_pct(s: Snapshot) -> Array:
    """Change in the quantity shipped, before any iceberg loss."""
    return s.on_links(False, lambda on: percent(on.state.quantity + on.links.iceberg))


@TRADE.standard(INDUSTRY, PERCENT, is_volume=True, weight=weights.imports_by_good)
def import_volume_pct(s: Snapshot) -> Array:
    """Change in imports of the good, at benchmark CIF prices."""
    before = s.flows.cif * s.abroad
    return ratio((before * trade_pct(s, False)).sum(axis=(1, 2)), before.sum(axis=(1, 2)))


@TRADE.standard(_PAIR, MONEY, basis=BEFORE)
def benchmark_trade(s: Snapshot) -> Array:
    """Trade in all goods before the shock, at CIF prices."""
    return (s.flows.cif * s.abroad).sum(axis=(0, 2))


@TRADE.standard(_PAIR, PERCENT, is_volume=True)
def bilateral_trade_pct(s: Snapshot) -> Array:
    """Change in trade in all goods, at benchmark CIF prices."""
    return ratio((s.flows.cif * s.abroad * trade_pct(s, False)).sum(axis=(0, 2)), benchmark_trade(s))


@TRADE.standard(LINK, PERCENT)
def active_firms_pct(s: Snapshot, home: bool) -> Array:
    """Change in active firms."""
    return s.on_links(home, lambda on: percent(on.state.active_firms))


@TRADE.standard(INDUSTRY, PERCENT, weight=weights.supply)
def varieties_pct(s: Snapshot) -> Array:
    """Change in the varieties on sale, with origins weighted by benchmark purchases."""
    bought: Operand = 0.0
    moved: Operand = 0.0
    for home in (False, True) if s.structure.domestic else (False,):
        before = s.on_links(home, lambda on: on.links.market_value)
        bought = bought + before.sum(axis=(1, 2))
        moved = moved + (before * active_firms_pct(s, home)).sum(axis=(1, 2))
    return ratio(moved, bought)


@TRADE.standard(BUYER)
def sigma(s: Snapshot, home: bool) -> Array:
    """Elasticity of substitution between varieties."""
    return s.on_buyers(home, lambda market: s.state.trade.markets[market].sigma)


@TRADE.standard(LINK)
def cap_binds(s: Snapshot, home: bool) -> Array:
    """1 where every entered firm is active and earns a rent."""
    return s.on_links(home, lambda on: 1.0 * on.capped)


@TRADE.level(BUYER)
def composite_price(s: Snapshot, home: bool) -> Array:
    """Price of the composite good."""
    return s.on_buyers(home, lambda market: s.calibration(market).composite_price)


@TRADE.level(BUYER)
def scale_factor(s: Snapshot, home: bool) -> Array:
    """Scale factor of the composite good (theta)."""
    return s.on_buyers(home, lambda market: s.calibration(market).scale_factor)


@TRADE.level(LINK)
def weight(s: Snapshot, home: bool) -> Array:
    """Preference weight of the origin (alpha)."""
    return s.on_links(home, lambda on: exp(on.base.weight))


@TRADE.level(BUYER)
def markup(s: Snapshot, home: bool) -> Array:
    """Price over marginal cost."""
    elasticity = s.on_buyers(home, lambda market: s.state.trade.markets[market].sigma)
    return ratio(elasticity, where(s.structure.uses("armington")[:, None, None], 0.0, elasticity - 1), 1.0)


@TRADE.level(LINK)
def active_firms(s: Snapshot, home: bool) -> Array:
    """Active firms."""
    return s.on_links(home, lambda on: exp(on.base.active_firms + on.state.active_firms) * on.alive)


@TRADE.level(LINK)
def fixed_cost(s: Snapshot, home: bool) -> Array:
    """Fixed cost of selling on the link, in output."""
    return s.on_links(home, lambda on: on.base.fixed_cost)


@TRADE.level(LINK, MONEY)
def rent(s: Snapshot, home: bool) -> Array:
    """Capacity rent per firm."""
    return s.on_links(
        home, lambda on: on.base.fixed_cost * exp(on.price) * (exp(on.state.rent * on.open) - 1)
    )


@TRADE.level(LINK)
def cutoff_productivity(s: Snapshot, home: bool) -> Array:
    """Productivity of the least productive active firm."""
    return s.on_links(home, lambda on: exp(on.base.cutoff + on.state.cutoff) * on.open)


@TRADE.level(LINK)
def average_productivity(s: Snapshot, home: bool) -> Array:
    """Productivity of the average active firm."""
    return s.on_links(
        home, lambda on: exp(on.base.cutoff + on.state.cutoff + on.base.premium + on.market.premium) * on.open
    )


@TRADE.level(LINK)
def firm_price(s: Snapshot, home: bool) -> Array:
    """The average firm's price, before wedges."""
    return s.on_links(home, lambda on: exp(on.base.firm_price + on.state.firm_price) * on.open)


@TRADE.level(LINK)
def firm_quantity(s: Snapshot, home: bool) -> Array:
    """The average firm's deliveries."""

    def deliveries(on: OnLinks) -> Array:
        per_firm = on.state.quantity - on.state.active_firms - on.base.active_firms
        return on.links.producer_value * exp(per_firm - on.base.firm_price) * on.open

    return s.on_links(home, deliveries)


@TRADE.result(LINK, MONEY, is_volume=True)
def trade_volume(s: Snapshot) -> Array:
    """Quantity traded, at benchmark CIF prices."""
    return s.flows.cif * (1 + trade_pct(s, False) / 100)


@TRADE.result(INDUSTRY, MONEY, is_volume=True)
def import_volume(s: Snapshot) -> Array:
    """Quantity of the good imported, at benchmark CIF prices."""
    return (trade_volume(s) * s.abroad).sum(axis=(1, 2))
