"""What each agent of the GTAP economy buys, and the prices that it pays. They are worked out on request."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..data.detail import GOVERNMENT, PRIVATE
from ..inputs import accounts
from ..inputs.arrays import log
from ..inputs.quantities import EMPLOYMENT, LINK, PURCHASE
from .changes import growth, percent
from .declaring import GTAP, LAST, NUMERAIRE, PERCENT, REGION, declarer

if TYPE_CHECKING:
    from .solved import Solved

last = declarer(LAST)


def _from_origin(s: Solved, origin: int) -> Any:
    bought = s.state.taxes["purchase_tax"].quantity[origin]
    return growth(bought, accounts.by_origin(s.tables)[origin])


def _paid_for_origin(s: Solved, origin: int) -> Any:
    basket, tax = s.state.basket, s.setting.change.purchase_tax[:, :, origin]
    carbon = 0.0 if basket.carbon is None else -log(1 - basket.carbon[origin])
    return percent(basket.origin_price[origin] + tax + carbon)


def _spending(s: Solved, agent: int) -> Any:
    return growth(s.purchases[:, agent].sum(axis=0), accounts.purchases(s.tables)[:, agent].sum(axis=0))


@last(PURCHASE, PERCENT, GTAP)
def home_purchases_pct(s: Solved) -> Any:
    """Change in the agent's use of the home good."""
    return _from_origin(s, 0)


@last(PURCHASE, PERCENT, GTAP, is_volume=True)
def imported_purchases_pct(s: Solved) -> Any:
    """Change in the agent's use of the imported good."""
    return _from_origin(s, 1)


@last(PURCHASE, PERCENT, GTAP, relative_to=NUMERAIRE)
def home_purchase_price_pct(s: Solved) -> Any:
    """Change in the price that the agent pays for the home good."""
    return _paid_for_origin(s, 0)


@last(PURCHASE, PERCENT, GTAP, relative_to=NUMERAIRE)
def imported_purchase_price_pct(s: Solved) -> Any:
    """Change in the price that the agent pays for the imported good."""
    return _paid_for_origin(s, 1)


@last(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def private_spending_pct(s: Solved) -> Any:
    """Change in nominal private spending."""
    return _spending(s, PRIVATE)


@last(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def government_spending_pct(s: Solved) -> Any:
    """Change in nominal government spending."""
    return _spending(s, GOVERNMENT)


@last(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def government_price_pct(s: Solved) -> Any:
    """Change in the price of what government buys."""
    spending = log(1 + _spending(s, GOVERNMENT) / 100)
    utility: Any = s.state.final.utility
    return percent(spending - utility[1] - s.setting.change.population)


@last(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def saving_price_pct(s: Solved) -> Any:
    """Change in the price of saving."""
    return percent(s.state.final.saving_price)


@last(REGION, PERCENT, GTAP, relative_to=NUMERAIRE)
def income_price_pct(s: Solved) -> Any:
    """Change in the price of all that income is spent on."""
    return percent(s.income_price)


@last(EMPLOYMENT, PERCENT, GTAP, relative_to=NUMERAIRE)
def sector_factor_price_pct(s: Solved) -> Any:
    """Change in the price that the factor's owners get in the sector."""
    return percent(s.state.employment.wages.kept * (s.tables.factors > 0))


@last(EMPLOYMENT, PERCENT, GTAP, relative_to=NUMERAIRE)
def factor_cost_pct(s: Solved) -> Any:
    """Change in the price that the sector pays for the factor, with all taxes."""
    return percent((s.state.employment.wages.basic + s.setting.change.factor_tax) * (s.tables.factors > 0))


@last(LINK, PERCENT, GTAP, relative_to=NUMERAIRE)
def fob_price_pct(s: Solved) -> Any:
    """Change in the FOB price of the wholesale good."""
    price = s.state.wholesale_price[:, :, None, None] + s.setting.change.export_tax
    return percent(price * (s.flows.fob > 0))


@last(LINK, PERCENT, GTAP, relative_to=NUMERAIRE)
def cif_price_pct(s: Solved) -> Any:
    """Change in the CIF price of the wholesale good."""
    return percent(
        s.on_links(False, lambda on: on.price + on.links.wedge) - s.policy.tariff * (s.flows.fob > 0)
    )


@last(LINK, PERCENT, GTAP, relative_to=NUMERAIRE)
def landed_price_pct(s: Solved) -> Any:
    """Change in the CIF price of the wholesale good, with the tariff."""
    return percent(s.on_links(False, lambda on: on.price + on.links.wedge))
