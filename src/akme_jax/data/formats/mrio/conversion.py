"""From a multi-region input-output (MRIO) table to a benchmark, by stated rules."""

import re
from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ....notes import Note, Topic
from ...absorbing import move_to_final
from ...accounts import NOISE, ratio
from ...benchmark import FINAL, Benchmark, Emissions, Labels, Tables
from ...ledger import TRADE_AXES, tally
from ...limits import check_sizes
from . import doubts
from .emissions import in_megatonnes, unit_of
from .roles import assign_roles
from .table import Mrio
from .tariffs import read_tariffs

DEFAULT_ELASTICITIES = {"sigma_z": 1.0, "sigma_y": 1.0, "sigma_x": 1.0, "sigma_t": 5.0}
LEAST_VALUE_ADDED = 0.01  # share of sales, for industries whose inputs and taxes leave nothing

_SPLIT_REGIONS = {"CN": "CHN", "MX": "MEX"}  # OECD's CN1, MX2, ...: producers only
_INDUSTRY = ("sector", "region")


def _index(names: Sequence[str]) -> tuple[tuple[str, ...], dict[str, int]]:
    spelled: dict[str, str] = {}
    for name in names:
        spelled.setdefault(name.casefold(), name)
    return tuple(spelled.values()), {key: at for at, key in enumerate(spelled)}


def _merged_regions(table: Mrio, notes: list[str]) -> list[str]:
    regions = [region for region, _ in table.industries]
    parents = {
        region: _SPLIT_REGIONS[region[:2]]
        for region in dict.fromkeys(regions)
        if re.fullmatch(r"(CN|MX)\d", region)
        and _SPLIT_REGIONS[region[:2]] in regions
        and region not in table.buyers
    }
    if parents:
        notes.append(f"Split regions were merged: {', '.join(f'{a} into {b}' for a, b in parents.items())}.")
    return [parents.get(region, region) for region in regions]


def _compare_output(table: Mrio, notes: list[str]) -> None:
    if table.output is None:
        return
    name, stated = table.output
    gap = np.abs(stated - table.intermediate.sum(1) - table.final.sum(1))
    if (off := gap > NOISE * np.abs(stated)).any():
        note = (
            f"Output is the sum of each row, which differs from the column {name} "
            f"({np.count_nonzero(off):,} rows; most, by {gap.max():.4g}, in "
            f"{'_'.join(table.industries[gap.argmax()])})."
        )
        remedy = "Check that no column is missing or counted twice."
        notes.append(doubts.doubted(note, bool(stated.any()) and doubts.is_large(table, gap, stated), remedy))


def _flows(
    table: Mrio, labels: Labels, sector: np.ndarray, region: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Sales by (good, source, agent, destination), with every kind of final demand summed."""
    regions, sectors = len(labels.regions), len(labels.sectors)
    index = _index(labels.regions)[1]
    buyers = np.zeros((len(table.buyers), regions))
    for column, buyer in enumerate(table.buyers):
        if buyer is not None:
            if buyer.casefold() not in index:
                raise InputError(
                    f"{table.place}: final demand names the region '{buyer}', which has no industries. "
                    "Add its rows, or remove its columns."
                )
            buyers[column, index[buyer.casefold()]] = 1
    final = table.final @ buyers
    discrepancy = table.final[:, ~buyers.any(1)].sum(1)
    if discrepancy.any():
        final[np.arange(len(final)), region] += discrepancy
        notes.append(f"The statistical discrepancy ({discrepancy.sum():.4g}) went to final demand at home.")
    flows = np.zeros((sectors, regions, sectors + 1, regions))
    column_of = sector * regions + region
    for row, (i, r) in enumerate(zip(sector, region, strict=True)):
        flows[i, r, :-1] += np.bincount(column_of, table.intermediate[row], sectors * regions).reshape(
            -1, regions
        )
        flows[i, r, -1] += final[row]
    return flows


def _drop_negatives(labels: Labels, flows: np.ndarray, notes: list[str]) -> None:
    for what, part, axes in (
        ("final demand (inventories run down)", flows[:, :, -1], ("good", "source", "destination")),
        ("intermediate sales", flows[:, :, :-1], ("good", "source", "sector", "destination")),
    ):
        if part.min() < 0:
            notes.append(f"Negative {what} became zero ({tally(labels, axes, np.minimum(part, 0))}).")
            np.maximum(part, 0, out=part)


def _drop_idle(labels: Labels, flows: np.ndarray, notes: list[str]) -> np.ndarray:
    """Empty the industries whose output never reaches final demand, for nothing would set their size."""
    alive = flows[:, :, -1].sum(-1) > 0
    while (reached := alive | (np.tensordot(flows[:, :, :-1], alive, 2) > 0)).sum() > alive.sum():
        alive = reached
    if alive.all():
        return flows
    sector, region = np.argwhere(~alive)[0]
    note = (
        f"Industries with no sales that reach final demand are empty ({np.count_nonzero(~alive)}, such as "
        f"sector {labels.sectors[sector]}, region {labels.regions[region]})"
    )
    if (bought := flows[:, :, :-1].sum((0, 1)) * ~alive).any():
        flows[~alive] = 0
        flows = move_to_final(flows, ~alive)
        note += f"; what they bought from others went to final demand ({tally(labels, _INDUSTRY, bought)})"
    notes.append(f"{note}.")
    return flows


def _pay_factors(labels: Labels, stated: np.ndarray, earned: np.ndarray, notes: list[str]) -> np.ndarray:
    """Split value added among factors as the industry's own rows do, or else as its region's."""
    if len(stated) > 1 and stated.min() < 0:
        negative = tally(labels, ("factor", *_INDUSTRY), np.minimum(stated, 0))
        note = f"Negative factor payments became zero, and the others were scaled ({negative})."
        notes.append(doubts.doubted(note, bool(((stated < -NOISE * earned) & (earned > 0)).any())))
    weights = np.maximum(stated, 0)
    for fallback in (weights.sum(1, keepdims=True), 1.0):
        weights = np.where(weights.any(0), weights, fallback)
    return ratio(weights, weights.sum(0)) * earned


def from_mrio(table: Mrio, tariffs: object = None, rows: object = None) -> Benchmark:
    """Sales are taken as given and value added is what they leave, so the accounts balance."""
    notes = list(table.notes)
    for quadrant in (table.intermediate, table.final, *(row.values for row in table.primary)):
        if quadrant.size and not max(quadrant.max(), -quadrant.min()) < 1e100:
            raise InputError(f"{table.place}: a value is missing or absurdly large. Correct the table.")
    table, (factor_rows, tax_rows, emitted, _, role_notes) = assign_roles(table, rows)
    _compare_output(table, notes)
    homes = _merged_regions(table, notes)
    regions, region_at = _index(homes)
    sectors, sector_at = _index([sector for _, sector in table.industries])
    notes += role_notes
    labels = Labels(regions, sectors, tuple(factor_rows) or ("value_added",))
    check_sizes(table.place, len(regions), len(sectors), len(labels.factors), by_agent=True)
    if FINAL in sector_at:
        raise InputError(f"{table.place}: a sector is called '{FINAL}', the name of final demand. Rename it.")
    region = np.array([region_at[home.casefold()] for home in homes])
    sector = np.array([sector_at[name.casefold()] for _, name in table.industries])

    def by_industry(row: np.ndarray) -> np.ndarray:
        grid = np.zeros((len(sectors), len(regions)))
        np.add.at(grid, (sector, region), row)
        return grid

    nothing = np.zeros(len(homes))
    stated = np.stack([by_industry(row) for row in factor_rows.values() or [nothing]])
    tax = by_industry(sum(tax_rows.values(), nothing))
    flows = _flows(table, labels, sector, region, notes)
    if factor_rows:
        sales = flows.sum((2, 3))
        gap = sales - flows[:, :, :-1].sum((0, 1)) - tax - stated.sum(0)
        if (off := np.abs(gap) > NOISE * np.abs(sales)).any():
            note = (
                f"Sales and costs differ by {np.abs(gap).sum() / max(np.abs(sales).sum(), 1e-100):.3%} of "
                f"world output; value added took the gaps ({tally(labels, _INDUSTRY, gap * off)})."
            )
            notes.append(doubts.doubted(note, doubts.is_large(table, gap, sales)))
    _drop_negatives(labels, flows, notes)
    market = flows = _drop_idle(labels, flows, notes)
    if tariffs is not None:
        market = flows * (1 + read_tariffs(tariffs, labels, notes))
        duties = market - flows
        payer = "the tax rows" if tax_rows else "value added"
        notes.append(
            f"Tariffs were added to the table's values; those on inputs came out of {payer} "
            f"({tally(labels, TRADE_AXES, duties) if duties.any() else 'none falls on any trade'})."
        )
        if tax_rows:
            tax = tax - duties[:, :, :-1].sum((0, 1))

    use, sales = market.sum(1), flows.sum((2, 3))
    left = sales - use[:, :-1].sum(0)
    earned = (left - tax) * (sales > 0)
    if (losing := (earned <= 1e-12 * sales) & (sales > 0)).any():
        raised = (LEAST_VALUE_ADDED * sales - earned) * losing
        earned = earned + raised
        note = (
            f"Zero or negative value added became {LEAST_VALUE_ADDED:.0%} of sales, paid for by an output "
            f"subsidy ({tally(labels, _INDUSTRY, raised)})."
        )
        notes.append(doubts.doubted(note, bool((raised > NOISE * sales.sum(0)).any())))
    payments = _pay_factors(labels, stated, earned, notes)
    tables = Tables(flows, flows, flows, market, use, None, payments, left - earned, np.zeros_like(sales))
    defaults = ", ".join(f"{name} = {value:g}" for name, value in DEFAULT_ELASTICITIES.items())
    assumed = f"The table has no elasticities; unless the config gives them, {defaults}."
    notes.append(Note(assumed, topic=Topic.ASSUMED_ELASTICITIES))
    elasticities = {name: np.full(len(sectors), value) for name, value in DEFAULT_ELASTICITIES.items()}
    emissions, unit = None, ""
    if emitted:
        unit = unit_of(emitted)
        emissions = Emissions(
            np.zeros_like(use)[:, :, None], by_industry(in_megatonnes(table, emitted, notes))
        )
    return Benchmark(
        labels, tables, elasticities, notes=tuple(notes), emissions=emissions, emission_unit=unit
    )
