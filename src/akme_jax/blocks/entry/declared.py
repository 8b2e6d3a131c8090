"""The entry of firms into Krugman and Melitz industries."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...core.arrays import Array, exp, percent
from ...core.declaring import MONEY, PERCENT, Declaration, Part, rows_of
from ...core.quantities import FRACTION, INDUSTRY, NOT_NEGATIVE, POSITIVE, WITH_FIRMS, Quantity
from ...core.structure import Structure

if TYPE_CHECKING:
    from ..snapshot import Snapshot


def _unknowns(structure: Structure) -> Iterator[Part]:
    if structure.with_firms:
        yield Part("entry", "free_entry", INDUSTRY, rows_of(structure.with_firms))


ENTRY = Declaration(
    "ENTRY",
    __name__,
    parameters={
        "firms": Quantity(INDUSTRY, "Entered firms in the benchmark", POSITIVE, 1.0, needs=WITH_FIRMS),
        "entry_cost": Quantity(
            INDUSTRY, "Cost of entry; where positive, it replaces `firms`", NOT_NEGATIVE, needs=WITH_FIRMS
        ),
        "entry_response": Quantity(
            INDUSTRY, "From fixed firm numbers (0) to free entry (1)", FRACTION, 1.0, needs=WITH_FIRMS
        ),
    },
    unknowns=_unknowns,
)


@ENTRY.standard(INDUSTRY, PERCENT)
def firms_pct(s: Snapshot) -> Array:
    """Change in entered firms."""
    return percent(s.state.firms.entered)


@ENTRY.standard(INDUSTRY)
def exited(s: Snapshot) -> Array:
    """1 where the industry has exited."""
    return 1 - s.state.firms.alive


@ENTRY.standard(INDUSTRY, MONEY)
def pure_profit(s: Snapshot) -> Array:
    """Profit after the cost of entry; zero under free entry."""
    profit = s.state.firms.pure_profit
    return 0 * s.state.wholesale_price if profit is None else profit * s.state.firms.alive


@ENTRY.standard(INDUSTRY, PERCENT)
def profitability_pct(s: Snapshot) -> Array:
    """An entrant's profit above its cost of entry."""
    return percent(s.for_all_goods(s.state.firms.profitability))


@ENTRY.level(INDUSTRY)
def entered_firms(s: Snapshot) -> Array:
    """Entered firms."""
    firms, before = s.state.firms, s.economy.trade.merged(lambda market: s.calibration(market).entered)
    return before * exp(firms.entered) * firms.alive * (s.economy.supply.sales > 0)


@ENTRY.level(INDUSTRY)
def entry_cost(s: Snapshot) -> Array:
    """Fixed cost of entry, in output."""
    entered = s.economy.trade.merged(lambda market: s.calibration(market).entered)
    return s.for_all_goods(s.economy.entry.spending) / entered
