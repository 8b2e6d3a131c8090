"""Which sectors make which goods: their prices, their output and the tax on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...core import accounts
from ...core.arrays import Array, exp, growth, percent
from ...core.declaring import BEFORE, MONEY, NUMERAIRE, PERCENT, Declaration, Part
from ...core.quantities import ACTIVITY, INDUSTRY, PRODUCT, elasticity, rate
from ...core.structure import Structure

if TYPE_CHECKING:
    from ..snapshot import Snapshot


def _unknowns(structure: Structure) -> Iterator[Part]:
    yield Part("wholesale_price", "supply" if structure.joint else "zero_profit", INDUSTRY)
    yield Part("firm_sales", "market_clearance", INDUSTRY)
    if structure.joint:
        yield Part("activity", "zero_profit", ACTIVITY)


def _taxed_output(s: Snapshot) -> Array:
    value = s.state.taxes["output_tax"].value
    return s.by_product(value) if "good" in s.structure.axes("output_tax") else value


SUPPLY = Declaration(
    "SUPPLY",
    __name__,
    instruments={
        "output_tax": rate(
            ACTIVITY,
            "Output tax on cost",
            lambda tables, _: accounts.output_taxed(tables),
            gtap_axes=PRODUCT,
            taxed=_taxed_output,
        )
    },
    unknowns=_unknowns,
)
MAKE_TABLE = Declaration(
    "MAKE_TABLE",
    __name__,
    parameters={
        "sigma_make": elasticity(ACTIVITY, "Transformation among an activity's goods"),
        "make_differentiation": elasticity(INDUSTRY, "One over the substitution among a good's makers"),
    },
)


@SUPPLY.standard(INDUSTRY, PERCENT, relative_to=NUMERAIRE)
def wholesale_price_pct(s: Snapshot) -> Array:
    """Change in the wholesale price."""
    return percent(s.state.wholesale_price)


@SUPPLY.standard(INDUSTRY, PERCENT, is_volume=True)
def output_pct(s: Snapshot) -> Array:
    """Change in output."""
    return growth(s.output_value, s.economy.supply.sales + s.tables.shipping, s.state.wholesale_price)


@SUPPLY.standard(INDUSTRY, MONEY)
def output_value(s: Snapshot) -> Array:
    """Output at wholesale prices."""
    return s.output_value


@SUPPLY.standard(ACTIVITY, PERCENT, is_volume=True)
def activity_pct(s: Snapshot) -> Array:
    """Change in the sector's level of activity."""
    level = s.state.activities.level
    return output_pct(s) if level is None else percent(level)


@SUPPLY.standard(INDUSTRY, MONEY, basis=BEFORE)
def benchmark_output(s: Snapshot) -> Array:
    """Output before the shock."""
    return s.economy.supply.sales + s.tables.shipping


@SUPPLY.level(INDUSTRY)
def wholesale_price(s: Snapshot) -> Array:
    """Wholesale price."""
    return exp(s.state.wholesale_price)


@SUPPLY.level(INDUSTRY)
def output(s: Snapshot) -> Array:
    """Gross output."""
    return s.output_value / wholesale_price(s)


@MAKE_TABLE.level(PRODUCT)
def make(s: Snapshot) -> Array:
    """The activity's output of the good."""
    tax = s.state.taxes["output_tax"]
    return s.by_product(tax.quantity)


@MAKE_TABLE.level(PRODUCT)
def make_price(s: Snapshot) -> Array:
    """Its price, with the output tax."""
    return s.by_product(exp(s.state.taxes["output_tax"].price)) * (s.tables.make > 0)


@MAKE_TABLE.result(PRODUCT, PERCENT, is_volume=True)
def make_pct(s: Snapshot) -> Array:
    """Change in the activity's output of the good."""
    return growth(s.result("make"), s.tables.make)


@MAKE_TABLE.result(ACTIVITY, PERCENT, relative_to=NUMERAIRE)
def unit_cost_pct(s: Snapshot) -> Array:
    """Change in the activity's unit cost, before the output tax."""
    return percent(s.state.unit_cost)
