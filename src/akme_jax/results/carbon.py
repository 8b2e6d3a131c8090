"""Results on emissions and on the policies that price them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..inputs.arrays import ratio
from ..inputs.emitting import by_agent
from .changes import growth
from .declaring import EMISSIONS, FURTHER, MACRO, MONEY, PERCENT, REGION, TONNES, declarer

if TYPE_CHECKING:
    from .solved import Solved

macro, further = map(declarer, (MACRO, FURTHER))
_UNPRICED = 1e-12  # of factor income; the price of a cap that is slack is zero but for rounding


def is_priced(revenue: Any, tables: Any) -> Any:
    return abs(revenue) > _UNPRICED * tables.factors.sum()


def leakage(change: Any, priced: Any) -> Any:
    """In percent, from the changes in emissions by region."""
    return 100 * ratio((change * ~priced).sum(axis=-1), -(change * priced).sum(axis=-1))


def _before(s: Solved) -> Any:
    return by_agent(*s.setting.emitters[:2])


@macro(REGION, TONNES, EMISSIONS)
def emissions(s: Solved) -> Any:
    """Emissions."""
    return by_agent(*s.emissions).sum(axis=0)


@macro(REGION, PERCENT, EMISSIONS)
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
    """Leakage, the rise in emissions without a carbon price over the fall with one."""
    return leakage(emissions(s) - _before(s).sum(axis=0), is_priced(carbon_revenue(s), s.tables))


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
