"""Totals and rates implied by the benchmark tables, in NumPy or under a JAX trace."""

from typing import Any, NamedTuple

import numpy as np

from ..data.benchmark import Tables
from .arrays import namespace, ratio
from .fields import Policy, Structure


class Trade(NamedTuple):
    """Flows by (good, source, agent, destination) at four price levels."""

    producer: Any
    fob: Any
    cif: Any
    market: Any


def trade_by_buyer(tables: Tables[Any], structure: Structure) -> tuple[Trade, Any]:
    """Trade, and home sales by (good, 1, agent, region), with the agents that the sourcing tells apart."""
    flows = [tables.producer, tables.fob, tables.cif, tables.market]
    home = None if tables.domestic is None else tables.domestic[:, None]
    by_agent = tables.market.shape[2] > 1
    if structure.sourcing == "border":
        flows = [flow.sum(axis=2, keepdims=True) if by_agent else flow for flow in flows]
        home = None if home is None else home.sum(axis=2, keepdims=True)
    elif not by_agent:
        imports = tables.use[:, None] if home is None else tables.use[:, None] - home
        imports = namespace(imports).maximum(imports, 0.0)
        share = ratio(imports, imports.sum(axis=2, keepdims=True))
        flows = [flow * share for flow in flows]
    return Trade(*flows), home


def sales(tables: Tables[Any]) -> Any:
    """Sales by (good, region) at producer prices, shipping left out."""
    sold = tables.producer.sum(axis=(2, 3))
    return sold if tables.domestic is None else sold + tables.domestic.sum(axis=1)


def costs(tables: Tables[Any]) -> Any:
    """Spending on inputs by (sector, region)."""
    return tables.use[:, :-1].sum(axis=0) + tables.factors.sum(axis=0)


def benchmark_policy(tables: Tables[Any], structure: Structure) -> Policy:
    trade, _ = trade_by_buyer(tables, structure)
    cost = costs(tables)
    deficit = tables.cif.sum(axis=(0, 1, 2)) - tables.fob.sum(axis=(0, 2, 3)) - tables.shipping.sum(axis=0)
    return Policy(
        tariff=ratio(trade.market - trade.cif, trade.cif),
        export_tax=ratio(trade.fob - trade.producer, trade.producer),
        margin=ratio(trade.cif - trade.fob, trade.fob),
        iceberg=np.ones(trade.market.shape),
        output_tax=ratio(sales(tables) + tables.shipping - cost, cost),
        endowment=tables.factors.sum(axis=1),
        productivity=np.ones(cost.shape),
        foreign_savings=deficit,
    )
