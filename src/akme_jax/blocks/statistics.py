"""The usual tables of a study: tariffs and their revenue, bilateral balances, and value added by sector."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from ..core import accounts, weights
from ..core.arrays import Array, growth, ratio
from ..core.declaring import BEFORE, BENCHMARK, LEVEL, MONEY, PERCENT, STANDARD, Declaration
from ..core.quantities import ACTIVITY, INDUSTRY, LINK

if TYPE_CHECKING:
    from .snapshot import Snapshot

STATISTICS = Declaration("STATISTICS", __name__)
Statistic = Callable[["Snapshot", bool], Array]  # of a snapshot, and whether it is after the shocks
_PAIR, _OF_IMPORTS = ("source", "destination"), "% of imports"


def _statistic(
    axes: tuple[str, ...], units: str, weight: weights.Weight | None = None, group: str = STANDARD
) -> Callable[[Statistic], Statistic]:
    """Declare a level after the shocks, and its twin for the benchmark."""

    def declare(level: Statistic) -> Statistic:
        name, meaning = level.__name__, str(level.__doc__).removesuffix(".")
        result = partial(STATISTICS.result, axes, units, meaning=meaning, weight=weight, group=group)
        result(name=name, basis=LEVEL)(lambda s: level(s, True))
        result(name=BENCHMARK + name, basis=BEFORE)(lambda s: level(s, False))
        return level

    return declare


def _imports(s: Snapshot, is_after: bool) -> Array:
    return s.cif if is_after else s.flows.cif


@_statistic(LINK, MONEY, group="")
def duties(s: Snapshot, is_after: bool) -> Array:
    """Tariff revenue on the link, without any border carbon price."""
    rate = s.level("tariff").reshape(s.cif.shape) if is_after else s.exogenous.before.tariff
    return rate * _imports(s, is_after)


@_statistic(_PAIR, MONEY)
def revenue_by_partner(s: Snapshot, is_after: bool) -> Array:
    """Tariff revenue from the source, without any border carbon price."""
    return duties(s, is_after).sum(axis=(0, 2))


@_statistic(INDUSTRY, MONEY)
def revenue_by_good(s: Snapshot, is_after: bool) -> Array:
    """Tariff revenue on the good, without any border carbon price."""
    return duties(s, is_after).sum(axis=(1, 2))


def _effective(s: Snapshot, is_after: bool, over: tuple[int, int]) -> Array:
    return 100 * ratio(*((each(s, is_after) * s.abroad).sum(axis=over) for each in (duties, _imports)))


@_statistic(_PAIR, _OF_IMPORTS, weights.pairs)
def tariff_by_partner(s: Snapshot, is_after: bool) -> Array:
    """Effective tariff on the source, which is revenue over imports."""
    return _effective(s, is_after, (0, 2))


@_statistic(INDUSTRY, _OF_IMPORTS, weights.imports_by_good)
def tariff_by_good(s: Snapshot, is_after: bool) -> Array:
    """Effective tariff on the good, which is revenue over imports."""
    return _effective(s, is_after, (1, 2))


@_statistic(_PAIR, MONEY)
def bilateral_balance(s: Snapshot, is_after: bool) -> Array:
    """The source's trade balance with the destination, both ways at FOB prices."""
    exports = (s.fob if is_after else s.flows.fob).sum(axis=(0, 2))
    return exports - exports.T


@_statistic(ACTIVITY, MONEY)
def value_added(s: Snapshot, is_after: bool) -> Array:
    """Value added, which is what the sector pays for factors."""
    return (s.state.inputs.factors if is_after else accounts.factor_costs(s.tables)).sum(axis=0)


@STATISTICS.standard(ACTIVITY, PERCENT, weight=weights.value_added)
def value_added_pct(s: Snapshot) -> Array:
    """Change in real value added, which is the sector's use of factors at benchmark prices."""
    before = accounts.factor_costs(s.tables)
    return growth((before * (1 + s.result("employment_pct") / 100)).sum(axis=0), before.sum(axis=0))
