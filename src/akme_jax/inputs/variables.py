"""The results that a user can ask for: names, axes and units."""

from collections.abc import Iterable
from typing import NamedTuple

from ..data.benchmark import Labels
from ..errors import InputError, suggest
from .fields import BUYER, LINK, Structure
from .selector import Select, chosen

DOMESTIC = "domestic_"  # prefix of a link variable's twin for home sales that the data lists apart
MONEY, PERCENT = "currency of the data", "%"
_INDUSTRY = ("good", "region")


class Variable(NamedTuple):
    axes: tuple[str, ...]
    meaning: str
    units: str = ""


HEADLINE = {
    "ev": Variable(("region",), "Equivalent variation", MONEY),
    "welfare_pct": Variable(("region",), "Change in welfare", PERCENT),
}
CHANGES = {
    "spending": Variable(("region",), "Final spending", MONEY),
    "tariff_revenue": Variable(("region",), "Tariff revenue", MONEY),
    "consumer_price_pct": Variable(("region",), "Change in the cost of living", PERCENT),
    "factor_price_pct": Variable(("factor", "region"), "Change in the factor price", PERCENT),
    "real_factor_price_pct": Variable(("factor", "region"), "Change in the real factor price", PERCENT),
    "wholesale_price_pct": Variable(_INDUSTRY, "Change in the wholesale price", PERCENT),
    "price_index_pct": Variable(BUYER, "Change in the buyer's price index", PERCENT),
    "output_pct": Variable(_INDUSTRY, "Change in output", PERCENT),
    "output_value": Variable(_INDUSTRY, "Output at wholesale prices", MONEY),
    "trade_pct": Variable(LINK, "Change in the quantity traded", PERCENT),
    "trade_value": Variable(LINK, "Trade at market prices", MONEY),
    "firms_pct": Variable(_INDUSTRY, "Change in entered firms", PERCENT),
    "active_firms_pct": Variable(LINK, "Change in active firms", PERCENT),
    "sigma": Variable(BUYER, "Elasticity of substitution between varieties"),
    "exited": Variable(_INDUSTRY, "1 where the industry has exited"),
    "cap_binds": Variable(LINK, "1 where every entered firm is active and earns a rent"),
}
LEVELS = {
    "wholesale_price": Variable(_INDUSTRY, "Wholesale price"),
    "factor_price": Variable(("factor", "region"), "Factor price"),
    "output": Variable(_INDUSTRY, "Gross output"),
    "factor_use": Variable(("factor", "sector", "region"), "Quantity of the factor employed"),
    "intermediate_use": Variable(("good", "sector", "region"), "Composite good bought by the sector"),
    "final_use": Variable(_INDUSTRY, "Composite good bought for final demand"),
    "composite_price": Variable(BUYER, "Price of the composite good"),
    "scale_factor": Variable(BUYER, "Scale factor of the composite good (theta)"),
    "weight": Variable(LINK, "Preference weight of the origin (alpha)"),
    "markup": Variable(BUYER, "Price over marginal cost"),
    "entered_firms": Variable(_INDUSTRY, "Entered firms"),
    "active_firms": Variable(LINK, "Active firms"),
    "entry_cost": Variable(_INDUSTRY, "Fixed cost of entry, in output"),
    "fixed_cost": Variable(LINK, "Fixed cost of selling on the link, in output"),
    "rent": Variable(LINK, "Capacity rent per firm", MONEY),
    "cutoff_productivity": Variable(LINK, "Productivity of the least productive active firm"),
    "average_productivity": Variable(LINK, "Productivity of the average active firm"),
    "firm_price": Variable(LINK, "The average firm's price, before wedges"),
    "firm_quantity": Variable(LINK, "The average firm's deliveries"),
}
ALL = HEADLINE | CHANGES | LEVELS


def available(structure: Structure, group: Iterable[str] = ALL) -> tuple[str, ...]:
    twins = [DOMESTIC + name for name in group if structure.domestic and ALL[name].axes == LINK]
    return (*group, *twins)


def known(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    """The names without repeats, or an error for one that this model does not report."""
    listed = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
    for name in listed:
        if name not in available(structure):
            raise InputError(f"Unknown result '{name}'. {suggest(name, available(structure))}")
    return listed


def with_headline(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*HEADLINE, *known(names, structure)]))


def describe(name: str, structure: Structure) -> Variable:
    """A variable with the axes that it has in this model."""
    axes, meaning, units = ALL[name.removeprefix(DOMESTIC)]
    if name.startswith(DOMESTIC):
        axes, meaning = BUYER, f"{meaning} (home sales)"
    return Variable(
        tuple(axis for axis in axes if axis != "agent" or structure.size(axis) > 1), meaning, units
    )


def picked(wanted: Iterable[Select], structure: Structure, labels: Labels) -> dict[str, list[int]]:
    """The positions to keep on each axis of some selected results: all that any of them asks for."""
    kept: dict[str, set[int]] = {}
    for select in wanted:
        known(select.name, structure)
        axes = describe(select.name, structure).axes
        named = chosen(select, axes, labels)
        for axis in axes:
            kept.setdefault(axis, set()).update(named.get(axis, range(structure.size(axis))))
    return {axis: sorted(indices) for axis, indices in kept.items()}
