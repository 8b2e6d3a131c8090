"""Totals and rates implied by the benchmark, in NumPy or under a JAX trace.

The papers' economy is calibrated to `Tables`, and the GTAP economy to the fuller `Accounts`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..data.benchmark import Tables
from .arrays import Array, namespace, ratio

Ledger = Any  # `Tables` or `Accounts`


class Flows(NamedTuple):
    """Trade by (good, source, agent, destination) at four price levels."""

    producer: Array
    fob: Array
    cif: Array
    market: Array


def trade_by_buyer(tables: Ledger, sourcing: str) -> tuple[Flows, Any]:
    """Trade, and home sales by (good, 1, agent, region), with the agents that the sourcing tells apart."""
    flows = [tables.producer, tables.fob, tables.cif, tables.market]
    home = home_sales(tables)
    home = None if home is None else home[:, None]
    by_agent = tables.market.shape[2] > 1
    if sourcing == "border":
        flows = [flow.sum(axis=2, keepdims=True) if by_agent else flow for flow in flows]
        home = None if home is None else home.sum(axis=2, keepdims=True)
    elif not by_agent:
        imports = tables.use[:, None] if home is None else tables.use[:, None] - home
        imports = namespace(imports).maximum(imports, 0.0)
        share = ratio(imports, imports.sum(axis=2, keepdims=True))
        flows = [flow * share for flow in flows]
    return Flows(*flows), home


def home_sales(tables: Ledger) -> Any:
    """By (good, agent, region); None where the data lists them in trade."""
    return tables.domestic if isinstance(tables, Tables) else tables.home


def sales(tables: Ledger) -> Array:
    """Sales by (good, region) at producer prices, shipping left out."""
    sold, home = tables.producer.sum(axis=(2, 3)), home_sales(tables)
    return sold if home is None else sold + home.sum(axis=1)


def purchases(tables: Ledger) -> Array:
    """What each agent pays for goods, by (good, agent, region). The sectors come first."""
    return tables.use if isinstance(tables, Tables) else tables.home_paid + tables.imported_paid


def by_origin(tables: Ledger, paid: bool = False) -> Array:
    """Purchases by (origin, good, agent, region), before tax or as `paid`.

    The plain tables have one origin.
    """
    if isinstance(tables, Tables):
        return tables.use[None]
    return namespace(*tables).stack(
        [tables.home_paid, tables.imported_paid] if paid else [tables.home, tables.imported]
    )


def intermediates(tables: Ledger) -> Array:
    return purchases(tables)[:, : tables.factors.shape[1]]


def final_demand(tables: Ledger) -> Array:
    """By (good, final agent, region)."""
    return purchases(tables)[:, tables.factors.shape[1] :]


def factor_costs(tables: Ledger) -> Array:
    """What each sector pays for factors, by (factor, sector, region)."""
    return tables.factors if isinstance(tables, Tables) else tables.factors_paid


def factor_earnings(tables: Ledger) -> Array:
    """What the factors' owners keep of that."""
    return tables.factors if isinstance(tables, Tables) else tables.factors_kept


def costs(tables: Ledger) -> Array:
    """Spending on inputs by (sector, region)."""
    return intermediates(tables).sum(axis=0) + factor_costs(tables).sum(axis=0)


def income(tables: Ledger) -> Array:
    """By region, the sum that EV is measured against."""
    final = final_demand(tables).sum(axis=0)
    return final[0] if isinstance(tables, Tables) else final[0] + final[1] + tables.saving


def deficits(tables: Ledger) -> Array:
    return tables.cif.sum(axis=(0, 1, 2)) - tables.fob.sum(axis=(0, 2, 3)) - tables.shipping.sum(axis=0)


def taxes(tables: Ledger) -> Array:
    """The revenue from all taxes, by region: what income holds beyond factor earnings and transfers."""
    transfers = deficits(tables) if isinstance(tables, Tables) else -tables.depreciation
    return income(tables) - factor_earnings(tables).sum(axis=(0, 1)) - transfers


def final_spending(agent: int) -> Callable[[Ledger], Array]:
    """The function that gives one final agent's spending, by region."""
    return lambda tables: purchases(tables)[:, agent].sum(axis=0)


def output_taxed(tables: Ledger) -> tuple[Array, Array]:
    """The value of output before and after its tax."""
    if isinstance(tables, Tables):
        return costs(tables), sales(tables) + tables.shipping
    return tables.make_cost, tables.make


def purchases_taxed(tables: Ledger) -> tuple[Array, Array]:
    """Purchases before and after their tax, by (good, agent, origin, region)."""
    stack = namespace(*tables).stack
    return stack([tables.home, tables.imported], 2), stack([tables.home_paid, tables.imported_paid], 2)
