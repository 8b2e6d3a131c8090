"""Results on emissions and on the policies that price them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.arrays import exp, ratio
from ..inputs.emitting import by_agent
from ..inputs.policy import Calibrated
from .changes import blank_unless, growth
from .declaring import (
    EMISSIONS,
    FURTHER,
    GTAP_WITH_EMISSIONS,
    LAST,
    MACRO,
    MONEY,
    NUMERAIRE,
    PER_TONNE,
    PERCENT,
    REGION,
    TONNES,
    declarer,
)

if TYPE_CHECKING:
    from .solved import Solved

macro, further, last = map(declarer, (MACRO, FURTHER, LAST))
_UNPRICED = 1e-12  # of factor income; the price of a cap that is slack is zero but for rounding


_TOKEN_PRICE = 0.01  # of the highest price; a region with less does not count as acting
_NO_FALL = 1e-8  # of the acting regions' emissions


def acting(price: Any, emitted: Any, given: Calibrated) -> Any:
    """By region, whether leakage is measured from it. `price` is the policy's mean price on its emissions."""
    if given.structure.acting:
        return np.broadcast_to(np.isin(range(given.structure.regions), given.structure.acting), price.shape)
    collects = abs(price * emitted) > _UNPRICED * given.tables.factors.sum()
    return collects & (abs(price) > _TOKEN_PRICE * abs(price).max(axis=-1, keepdims=True))


def leakage(after: Any, before: Any, acts: Any) -> Any:
    """In percent, from emissions by region. It is blank if all act, or if those that do cut nothing."""
    fall, rise = ((before - after) * acts).sum(axis=-1), ((after - before) * ~acts).sum(axis=-1)
    has_meaning = (fall > _NO_FALL * (before * acts).sum(axis=-1)) & ~acts.all(axis=-1)
    return blank_unless(has_meaning, 100 * ratio(rise, fall * has_meaning))


def _before(s: Solved) -> Any:
    return by_agent(*s.setting.emitters[:2])


@macro(REGION, TONNES, EMISSIONS, is_volume=True)
def emissions(s: Solved) -> Any:
    """Emissions."""
    return by_agent(*s.emissions).sum(axis=0)


@macro(REGION, PERCENT, EMISSIONS, is_volume=True)
def emissions_pct(s: Solved) -> Any:
    """Change in emissions."""
    return growth(emissions(s), _before(s).sum(axis=0))


@macro(REGION, MONEY, EMISSIONS)
def carbon_revenue(s: Solved) -> Any:
    """Revenue from the carbon price; that of a border price is part of tariff revenue."""
    if not s.economy.carbon.priced:
        return 0 * s.state.income
    return (s.setting.change.carbon_price * s.taxed_value("carbon_price")).sum(axis=0)


@macro((), PERCENT, EMISSIONS)
def leakage_pct(s: Solved) -> Any:
    """Leakage, the rise in other regions' emissions over the fall in the acting regions'."""
    return leakage(emissions(s), _before(s).sum(axis=0), acting_region(s) > 0)


@macro(REGION, "", EMISSIONS)
def acting_region(s: Solved) -> Any:
    """1 for a region that leakage is measured from: see `acting_regions`."""
    return 1.0 * acting(ratio(carbon_revenue(s), emissions(s)), emissions(s), s.setting)


@further(REGION, TONNES, EMISSIONS)
def footprint(s: Solved) -> Any:
    """All emissions embodied in the region's final demand."""
    from .footprints import footprints  # these two need JAX, which checking a config does not
    from .ledger import ledger_of

    return footprints(ledger_of(s), s.structure.modes, by_agent(*s.emissions))


@further(REGION, PERCENT, EMISSIONS)
def footprint_pct(s: Solved) -> Any:
    """Change in all emissions embodied in the region's final demand."""
    from .footprints import footprints

    return growth(s.result("footprint"), footprints(s.tables, s.structure.modes, _before(s)))


@further(REGION, MONEY, EMISSIONS)
def permit_sales(s: Solved) -> Any:
    """What the region earns from permits that it sells to others."""
    return 0 * s.state.income if s.state.permit_sales is None else s.state.permit_sales


@last(REGION, PER_TONNE, GTAP_WITH_EMISSIONS, relative_to="the prices that the region's income is spent at")
def real_carbon_price(s: Solved) -> Any:
    """Real carbon price, a mean over agents weighted by their benchmark emissions."""
    return nominal_carbon_price(s) * exp(-s.income_price)


@last(REGION, PER_TONNE, GTAP_WITH_EMISSIONS, relative_to=NUMERAIRE)
def nominal_carbon_price(s: Solved) -> Any:
    """Carbon price, a mean over agents weighted by their benchmark emissions."""
    mean = ratio((s.setting.change.carbon_price * _before(s)).sum(axis=0), _before(s).sum(axis=0))
    return mean if s.state.carbon_unit is None else mean * exp(s.state.carbon_unit)
