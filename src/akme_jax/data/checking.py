"""A report on a data set: its size, its accounting identities, and values that look wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import accounts
from .accounts import TRADE_AXES, Identity, name_cell
from .benchmark import ELASTICITIES, Benchmark, Labels
from .detailed.checking import detail_sections
from .formats.mrio.doubts import problems_among
from .loading import read
from .settling import faults, ratio

_SHOWN = 3  # cells for each finding


@dataclass(frozen=True, repr=False)
class DataReport:
    """What `check_data` found. Print it to read it all."""

    problems: tuple[str, ...]  # reasons why `load` refuses the data, or repairs too large to trust
    oddities: tuple[str, ...]  # values that are allowed but may be mistakes
    text: str

    @property
    def ok(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        return self.text


def _sizes(data: Benchmark) -> Iterator[str]:
    tables = data.tables
    for axis, names in data.labels._asdict().items():
        yield f"{len(names)} {axis}: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
    links, output = tables.market.any(2), accounts.sales(tables)
    buyers = "by agent" if tables.market.shape[2] > 1 else "not by agent"
    home = "in trade" if tables.domestic is None else "apart from trade"
    yield f"{np.count_nonzero(links):,} of {links.size:,} links carry trade, {buyers}; home sales are {home}"
    yield f"{np.count_nonzero(output == 0):,} of {output.size:,} industries are empty"
    yield f"world output {output.sum():,.8g}, final demand {tables.use[:, -1].sum():,.8g}"
    absent = [name for name in ELASTICITIES if np.isnan(data.elasticities.get(name, np.nan)).any()]
    if absent:
        yield f"elasticities that the config must give: {', '.join(absent)}"


def _identity(labels: Labels, identity: Identity) -> Iterator[str]:
    broken = int(np.count_nonzero(identity.broken))
    verdict = f"FAILS in {broken:,} of {identity.left.size:,} cells" if broken else "holds"
    yield f"{identity.name} ({' = '.join(identity.sides)}): {verdict}"
    for at in identity.worst(min(broken, 10) or _SHOWN):
        yield f"  {identity.describe(labels, at)}"


def _odd(
    labels: Labels, axes: tuple[str, ...], what: str, rates: np.ndarray, odd: np.ndarray
) -> Iterator[str]:
    cells = np.flatnonzero(odd)
    if cells.size:
        worst = cells[np.argsort(-np.abs(rates.flat[cells]), kind="stable")[:_SHOWN]]
        shown = "; ".join(
            f"{rates.flat[at]:.1%} at {name_cell(labels, axes, rates.shape, at)}" for at in worst
        )
        yield f"{what}, in {cells.size:,} cell{'s' if cells.size > 1 else ''}: {shown}"


def _oddities(data: Benchmark) -> Iterator[str]:
    labels, tables = data.labels, data.tables
    for what, after, before, low in (
        ("export tax", tables.fob, tables.producer, -0.5),
        ("transport margin", tables.cif, tables.fob, -accounts.NOISE),
        ("tariff", tables.market, tables.cif, -0.25),
    ):
        rates = ratio(after, before, 1.0) - 1
        hint = " (was 25 typed for 25%, which is 0.25?)" if what == "tariff" else ""
        yield from _odd(labels, TRADE_AXES, f"{what} of 100% or more{hint}", rates, rates >= 1)
        yield from _odd(labels, TRADE_AXES, f"{what} below {round(100 * low)}%", rates, rates < low)
    rates = ratio(tables.output_tax, accounts.sales(tables))
    what = "output tax or subsidy above 50% of sales"
    yield from _odd(labels, ("sector", "region"), what, rates, np.abs(rates) > 0.5)
    balance = tables.cif.sum((0, 1, 2)) - tables.fob.sum((0, 2, 3)) - tables.shipping.sum(0)
    rates = ratio(balance, tables.use[:, -1].sum(0))
    what = "trade deficit or surplus above 50% of final demand"
    yield from _odd(labels, ("region",), what, rates, np.abs(rates) > 0.5)
    for name, values in data.elasticities.items():
        if (values > 50).any():
            at = int(np.nanargmax(values))
            yield f"{name} above 50: {values[at]:g} at sector {labels.sectors[at]}"


def check_data(source: Any, *, tariffs: Any = None, rows: Mapping[str, str] | None = None) -> DataReport:
    """Examine anything that `load` takes, before noise is absorbed. Only unreadable data raises an error."""
    data, place = read(source, tariffs, rows)
    identities = accounts.identities(data.tables)
    problems = faults(data) + [
        f"{identity.name} fails at {identity.describe(data.labels, identity.worst(1)[0])}"
        for identity in identities
        if identity.broken.any()
    ]
    doubts = problems_among(data.notes)
    problems += doubts.values()
    oddities = list(_oddities(data))
    sections = {
        place: list(_sizes(data)),
        "Identities, with their worst cells": [x for one in identities for x in _identity(data.labels, one)],
        **detail_sections(data),
        "Rules applied in reading": [note for note in data.notes if note not in doubts],
        "Odd values": oddities or ["none"],
        "Problems": problems or ["none"],
    }
    text = "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
    return DataReport(tuple(problems), tuple(oddities), text)
