"""What each agent buys from home and abroad, and the prices and taxes that it pays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core import accounts, weights
from ...core.arrays import Array, exp, growth, log, percent, ratio
from ...core.declaring import MONEY, NUMERAIRE, PERCENT, Declaration, Needs
from ...core.quantities import (
    ACTIVITY,
    BUYER,
    INDUSTRY,
    NOT_NEGATIVE,
    PRODUCT,
    PURCHASE,
    Quantity,
    multiple,
    needs_border,
    rate,
)
from ..trade.declared import composite_price

if TYPE_CHECKING:
    from ..snapshot import Snapshot

NESTED = Needs("`sigma_d`", lambda structure: structure.nested)

PURCHASES = Declaration(
    "PURCHASES",
    __name__,
    parameters={
        "sigma_d": Quantity(
            INDUSTRY,
            "Substitution between home goods and imports",
            NOT_NEGATIVE,
            lacks=needs_border("sigma_d"),
        )
    },
)
PURCHASE_TAXES = Declaration(
    "PURCHASE_TAXES",
    __name__,
    instruments={
        "purchase_tax": rate(
            ("good", "agent", "origin", "region"),
            "Tax on purchases of the `home` or the `imported` good",
            lambda tables, _: accounts.purchases_taxed(tables),
            taxed=lambda s: s.state.taxes["purchase_tax"].paid.transpose(1, 2, 0, 3),
        ),
        "input_productivity": multiple(
            PURCHASE, "Services per unit of the composite good", accounts.purchases
        ),
    },
)


@PURCHASES.standard(BUYER, PERCENT, gtap_axes=PURCHASE, relative_to=NUMERAIRE)
def price_index_pct(s: Snapshot) -> Array:
    """Change in the buyer's price index."""
    return percent(s.state.basket.price)


def _composite_use(s: Snapshot, agents: slice) -> Array:
    """With a nest of home goods and imports, the composite's benchmark price is 1."""
    price = exp(s.state.basket.price) if s.structure.nested else composite_price(s, False)
    return (s.spent_on_composites / price)[:, agents]


@PURCHASES.level(PRODUCT)
def intermediate_use(s: Snapshot) -> Array:
    """Composite good bought by the sector."""
    return _composite_use(s, slice(s.structure.sectors))


@PURCHASES.level(INDUSTRY)
def final_use(s: Snapshot) -> Array:
    """Composite good bought for final demand."""
    return _composite_use(s, slice(s.structure.sectors, None)).sum(axis=1)


def _from_origin(s: Snapshot, home: bool) -> Array:
    origin = int(not home)
    if "purchase_tax" in s.state.taxes:
        return s.state.taxes["purchase_tax"].value[origin] / composite_price(s, home)
    shares: Any = s.state.basket.shares
    return shares[origin] * s.spent_on_composites.sum(axis=1, keepdims=True) / composite_price(s, home)


@PURCHASES.level(BUYER, "", NESTED, PURCHASE)
def home_use(s: Snapshot) -> Array:
    """The composite of home varieties that is bought."""
    return _from_origin(s, True)


@PURCHASES.level(BUYER, "", NESTED, PURCHASE)
def import_use(s: Snapshot) -> Array:
    """The composite of imports that is bought."""
    return _from_origin(s, False)


@PURCHASES.result(ACTIVITY, MONEY)
def sector_cost(s: Snapshot) -> Array:
    """What the sector spends on all its inputs."""
    return s.input_cost


@PURCHASES.result(ACTIVITY, MONEY)
def imported_inputs(s: Snapshot) -> Array:
    """What the sector spends on imported goods; where agents buy as one, at their common share."""
    sectors = slice(s.structure.sectors)
    if s.state.basket.shares is not None:
        share = s.state.basket.shares[1]
    else:
        traded = s.on_links(False, lambda on: on.state.value)
        home = s.on_links(True, lambda on: on.state.value)[:, 0] if s.structure.domestic else 0.0
        share = ratio((traded * s.abroad).sum(axis=1), traded.sum(axis=1) + home)
    return (share[:, sectors] * s.spent_on_composites[:, sectors]).sum(axis=0)


def _import_price(s: Snapshot) -> Array:
    return s.state.basket.origin_price[1, :, 0]


@PURCHASE_TAXES.result(INDUSTRY, PERCENT, relative_to=NUMERAIRE, weight=weights.imports_by_good)
def import_price_pct(s: Snapshot) -> Array:
    """Change in the price of the import composite, with tariffs."""
    return percent(_import_price(s))


@PURCHASE_TAXES.result(INDUSTRY, PERCENT, is_volume=True, weight=weights.imports_by_good)
def import_composite_pct(s: Snapshot) -> Array:
    """Change in the quantity of the import composite."""
    bought = s.state.taxes["purchase_tax"].value[1].sum(axis=1)
    return growth(bought, s.tables.imported.sum(axis=1), _import_price(s))


@PURCHASE_TAXES.result(INDUSTRY, PERCENT, weight=weights.supply)
def relative_price_pct(s: Snapshot) -> Array:
    """Change in the wholesale price over that of the import composite."""
    return percent(s.state.wholesale_price - _import_price(s))


@PURCHASE_TAXES.result(PURCHASE, PERCENT, is_volume=True)
def purchases_pct(s: Snapshot) -> Array:
    """Change in the agent's use of the composite good."""
    return growth(s.purchases, accounts.purchases(s.tables), s.state.basket.price)


def _bought_from(s: Snapshot, origin: int) -> Array:
    bought = s.state.taxes["purchase_tax"].quantity[origin]
    return growth(bought, accounts.by_origin(s.tables)[origin])


def _paid_for_origin(s: Snapshot, origin: int) -> Array:
    basket, tax = s.state.basket, s.exogenous.change.purchase_tax[:, :, origin]
    carbon = 0.0 if basket.carbon is None else -log(1 - basket.carbon[origin])
    return percent(basket.origin_price[origin] + tax + carbon)


@PURCHASE_TAXES.result(PURCHASE, PERCENT, weight=lambda given: given.tables.home)
def home_purchases_pct(s: Snapshot) -> Array:
    """Change in the agent's use of the home good."""
    return _bought_from(s, 0)


@PURCHASE_TAXES.result(PURCHASE, PERCENT, is_volume=True, weight=lambda given: given.tables.imported)
def imported_purchases_pct(s: Snapshot) -> Array:
    """Change in the agent's use of the imported good."""
    return _bought_from(s, 1)


@PURCHASE_TAXES.result(PURCHASE, PERCENT, relative_to=NUMERAIRE, weight=lambda given: given.tables.home)
def home_purchase_price_pct(s: Snapshot) -> Array:
    """Change in the price that the agent pays for the home good."""
    return _paid_for_origin(s, 0)


@PURCHASE_TAXES.result(PURCHASE, PERCENT, relative_to=NUMERAIRE, weight=lambda given: given.tables.imported)
def imported_purchase_price_pct(s: Snapshot) -> Array:
    """Change in the price that the agent pays for the imported good."""
    return _paid_for_origin(s, 1)
