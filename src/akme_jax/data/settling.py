"""Making the accounts exact: refuse real imbalances and absorb rounding noise."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from . import accounts
from .accounts import EXACT, LARGEST, SILENT, SMALLEST, TRADE_AXES, Flows, name_cell, ratio, tally
from .benchmark import Benchmark, Labels, Tables
from .detailed.settling import settle_beside


def scale_links(tables: Flows, factor: np.ndarray) -> Flows:
    """Scale trade at all four price levels, which keeps tax and margin rates."""
    producer, fob, cif, market = (level * factor for level in tables[:4])
    return tables._replace(producer=producer, fob=fob, cif=cif, market=market)


def _partial_links(tables: Flows) -> np.ndarray:
    """The size of each link that is zero at some price levels only."""
    whole = (tables.producer > 0) & (tables.fob > 0) & (tables.cif > 0) & (tables.market > 0)
    largest = np.maximum(np.maximum(tables.producer, tables.fob), np.maximum(tables.cif, tables.market))
    return np.where(whole, 0.0, largest)


def screen(tables: Flows, place: str) -> Flows:
    """Refuse values that no data has, and take vanishingly small ones as zero."""
    for name, table in tables._asdict().items():
        if table is None:
            continue
        if not max(table.max(), -table.min()) < LARGEST:
            raise InputError(f"{place}: {name} holds NaN or a value beyond {LARGEST:g}. Correct it.")
        if name != "output_tax" and table.min() < 0:
            raise InputError(f"{place}: {name} holds a negative value. Only output_tax may; correct it.")
        if (dust := (table != 0) & (table < SMALLEST) & (table > -SMALLEST)).any():
            tables = tables._replace(**{name: np.where(dust, 0.0, table)})
    return tables


def faults(data: Benchmark) -> list[str]:
    """What no balancing can repair."""
    labels, tables = data.labels, data.tables
    found = []
    for what, totals in (
        ("final demand", tables.use[:, -1].sum(0)),
        ("factor income", tables.factors.sum((0, 1))),
    ):
        if (totals <= 0).any():
            region = labels.regions[int(np.argmax(totals <= 0))]
            found.append(f"region {region} has no {what}. Add it, or merge the region with another.")
    floor = accounts.noise_floor(tables)
    partial = _partial_links(tables)
    if (partial > floor).any():
        at = int(np.argmax(partial > floor))
        values = ", ".join(f"{name} {getattr(tables, name).flat[at]:g}" for name in tables._fields[:4])
        found.append(
            f"trade at {name_cell(labels, TRADE_AXES, partial.shape, at)} is zero at some price levels only "
            f"({values}). Give all four, or none."
        )
    revenue, spent = accounts.sales(tables), accounts.costs(tables)
    for has, lacks, amount in (
        ("sales", "costs", np.where(spent > 0, 0.0, revenue)),
        ("costs", "sales", np.where(revenue > 0, 0.0, spent)),
    ):
        if (amount > floor).any():
            at = int(np.argmax(amount > floor))
            found.append(
                f"{name_cell(labels, ('sector', 'region'), amount.shape, at)} has {has} of "
                f"{amount.flat[at]:g} but no {lacks}. Add the missing rows, or check their labels."
            )
    return found


def refuse_faults(data: Benchmark, place: str) -> None:
    if found := faults(data):
        raise InputError(f"{place}: {found[0]}")


def _settle_use(tables: Flows) -> Flows:
    imported, delivered = accounts.imported_use(tables), tables.market.sum(1)
    bought = accounts.like_trade(tables, imported)
    off = np.abs(bought - delivered) > EXACT * delivered
    if not off.any():
        return tables
    if delivered.shape[1] > 1:
        wanted = delivered
    else:
        shares = ratio(imported, bought)
        shares[:, -1] += bought[:, 0] == 0  # imports with no recorded buyer go to final demand
        wanted = shares * delivered
    if tables.domestic is None:
        return tables._replace(use=np.where(off, wanted, tables.use))
    tables = tables._replace(use=np.where(off, tables.domestic + wanted, tables.use))
    # Adding a tiny import to a large home purchase loses its last digits, so trade follows what is left.
    kept = ratio(accounts.like_trade(tables, accounts.imported_use(tables)), delivered, 1.0)
    return scale_links(tables, np.where(np.abs(kept - 1) > EXACT, kept, 1.0)[:, None])


def _settle_shipping(tables: Flows) -> Flows:
    carried, supplied = accounts.margins(tables), tables.shipping.sum()
    if abs(carried - supplied) <= EXACT * supplied:
        return tables
    if carried > 0 and supplied > 0:
        return tables._replace(shipping=tables.shipping * (carried / supplied))
    return tables._replace(cif=tables.fob, shipping=np.zeros_like(tables.shipping))


def move_to_final(purchases: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """Hand what idle industries buy to their region's final demand. The last axes are (agent, region)."""
    moved = purchases.copy()
    moved[..., -1, :] += (purchases[..., :-1, :] * idle).sum(-2)
    moved[..., :-1, :] *= ~idle
    return moved


def _settle_industries(labels: Labels, tables: Flows, notes: list[str]) -> Flows:
    revenue, spent = accounts.sales(tables), accounts.costs(tables)
    axes = ("sector", "region")
    if (idle := (revenue == 0) & (spent > 0)).any():
        notes.append(
            "Industries with negligible costs and no sales were emptied; their inputs went to final demand "
            f"({tally(labels, axes, spent * idle)})."
        )
        names = ["use", "domestic", *(tables._fields[:4] if tables.market.shape[2] > 1 else ())]
        moved = {n: move_to_final(t, idle) for n in names if (t := getattr(tables, n)) is not None}
        tables = _settle_use(tables._replace(factors=tables.factors * ~idle, **moved))
    if (free := (revenue > 0) & (spent == 0)).any():
        notes.append(
            "Industries with negligible sales and no costs pay them to factors "
            f"({tally(labels, axes, revenue * free)})."
        )
        income = tables.factors.sum(1, keepdims=True)
        tables = tables._replace(factors=tables.factors + ratio(income, income.sum(0)) * revenue * free)
    revenue = accounts.sales(tables)
    tax = revenue - accounts.costs(tables)
    off = np.abs(tax - tables.output_tax) > EXACT * revenue
    return tables._replace(output_tax=np.where(off, tax, tables.output_tax))


def settle(data: Benchmark, place: str) -> Benchmark:
    """The benchmark with exact identities, or an error that names the worst imbalance."""
    labels, tables, notes = data.labels, data.tables, list(data.notes)
    refuse_faults(data, place)
    absorbers = ("use", "the output tax", "shipping")
    for identity, absorber in zip(accounts.identities(tables), absorbers, strict=True):
        if broken := np.count_nonzero(identity.broken):
            raise InputError(
                f"{place}: {identity.name} fails at {identity.describe(labels, identity.worst(1)[0])}"
                f"{f' (the worst of {broken} cells)' if broken > 1 else ''}. That is more than rounding. "
                "Correct the data ('akme data check' lists the gaps), or balance it with "
                "'akme data convert --balance' or load(..., balance=True)."
            )
        if (noticed := identity.severity > SILENT / accounts.NOISE).any():
            gaps = tally(labels, identity.axes, np.asarray(identity.gap * noticed))
            notes.append(f"Rounding in {identity.name} went into {absorber} ({gaps}).")
    if (partial := _partial_links(tables)).any():
        notes.append(
            "Negligible links that are zero at some price levels were removed "
            f"({tally(labels, TRADE_AXES, partial)})."
        )
        tables = scale_links(tables, partial == 0)
    tables = _settle_industries(labels, _settle_shipping(_settle_use(tables)), notes)
    settled = replace(
        data, tables=Tables._make(t if t is None else t.view() for t in tables), notes=tuple(notes)
    )
    refuse_faults(settled, place)
    for table in settled.tables:
        if table is not None:
            table.flags.writeable = False  # price levels without a wedge between them share one array
    return settle_beside(settled)
