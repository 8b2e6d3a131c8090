"""A report on a data set: its size, its accounting identities, and values that look wrong."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..notes import Topic, as_notes
from . import accounts
from .accounts import NOISE, ratio
from .benchmark import ELASTICITIES, Benchmark
from .detail import INVESTMENT, PARAMETER_AXES, Detail
from .energy import in_words
from .faults import Unusable, faults, screen
from .identities import failures, identities
from .ledger import Ledger, axes_of, name_cell
from .loading import Options, read
from .settling import settle_beside

_SHOWN = 3  # cells for each finding
# Each wedge, with the accounts after and before it, and the lowest rate that is not odd.
_ON_TRADE = (
    ("export tax", "fob", "producer", -0.5),
    ("transport margin", "cif", "fob", -NOISE),
    ("tariff", "market", "cif", -0.25),
)
_IN_DETAIL = (
    ("tax on home purchases", "home_paid", "home", -0.5),
    ("tax on imported purchases", "imported_paid", "imported", -0.5),
    ("factor use tax", "factors_paid", "factors", -0.5),
    ("income tax", "factors", "factors_kept", -0.5),
    ("output tax", "make", "make_cost", -0.5),
)


@dataclass(frozen=True, repr=False)
class DataReport:
    """What `check_data` found. Print it to read it all."""

    problems: tuple[str, ...]  # reasons why `load` refuses the data, or repairs too large to trust
    oddities: tuple[str, ...]  # values that are allowed but may be mistakes
    text: str
    loads: bool = True  # so that any problems are repairs

    @property
    def ok(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        return self.text


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12) or "none"


def _sizes(data: Benchmark) -> Iterator[str]:
    tables = data.tables
    for axis, names in data.labels._asdict().items():
        yield f"{len(names)} {axis}: {_listed(names)}"
    links, output = tables.market.any(2), accounts.sales(tables)
    buyers = "by agent" if tables.market.shape[2] > 1 else "not by agent"
    home = "in trade" if tables.domestic is None else "apart from trade"
    yield f"{np.count_nonzero(links):,} of {links.size:,} links carry trade, {buyers}; home sales are {home}"
    yield f"{np.count_nonzero(output == 0):,} of {output.size:,} industries are empty"
    yield f"world output {output.sum():,.8g}, final demand {tables.use[:, -1].sum():,.8g}"
    if data.emissions is not None:
        fuel, own = map(np.sum, data.emissions)
        yield f"emissions {fuel:,.6g} from fuels, and {own:,.6g} from output"
    absent = [name for name in ELASTICITIES if np.isnan(data.elasticities.get(name, np.nan)).any()]
    if absent:
        yield f"elasticities that the config must give: {', '.join(absent)}"


def _identities(ledger: Ledger, least: int) -> Iterator[str]:
    """Each with its broken cells, or else with the `least` number of its worst."""
    for identity in identities(ledger):
        broken = int(np.count_nonzero(identity.broken))
        verdict = f"FAILS in {broken:,} of {identity.left.size:,} cells" if broken else "holds"
        yield f"{identity.name} ({' = '.join(identity.sides)}): {verdict}"
        yield from (f"  {identity.describe(ledger, at)}" for at in identity.worst(min(broken, 10) or least))


def _odd(
    labels: Ledger, axes: tuple[str, ...], what: str, rates: np.ndarray, odd: np.ndarray
) -> Iterator[str]:
    cells = np.flatnonzero(odd)
    if cells.size:
        worst = cells[np.argsort(-np.abs(rates.flat[cells]), kind="stable")[:_SHOWN]]
        shown = "; ".join(
            f"{rates.flat[at]:.1%} at {name_cell(labels, axes, rates.shape, at)}" for at in worst
        )
        yield f"{what}, in {cells.size:,} cell{'s' if cells.size > 1 else ''}: {shown}"


def _odd_wedges(ledger: Ledger) -> Iterator[str]:
    for what, after, before, low in _ON_TRADE if ledger.detail is None else _IN_DETAIL:
        rates = ratio(getattr(ledger.values, after), getattr(ledger.values, before), 1.0) - 1
        axes = axes_of(ledger.accounts)[after]
        hint = " (was 25 typed for 25%, which is 0.25?)" * (what == "tariff")
        yield from _odd(ledger, axes, f"{what} of 100% or more{hint}", rates, rates >= 1)
        yield from _odd(ledger, axes, f"{what} below {round(100 * low)}%", rates, rates < low)


def _oddities(data: Benchmark) -> Iterator[str]:
    labels, tables = Ledger(data.labels, data.tables), data.tables
    yield from _odd_wedges(labels)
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
            yield f"{name} above 50: {values[at]:g} at sector {data.sectors[at]}"


def _of_detail(ledger: Ledger, detail: Detail) -> Iterator[str]:
    a, names = ledger.values, detail.activities
    joint = np.count_nonzero(a.make.any(2).sum(0) > 1)
    yield f"{len(names)} activities, {joint} of them with several goods: {_listed(names)}"
    yield f"margin modes: {_listed(ledger.along('mode'))}"
    yield f"capital is {ledger.labels.factors[detail.capital_factor]}; investment is {detail.investment}"
    if detail.energy:
        yield f"the nests of energy hold {in_words(ledger.labels.sectors, detail.energy)}"
    if absent := [name for name in PARAMETER_AXES if np.isnan(detail.parameters.get(name, np.nan)).any()]:
        yield f"parameters that the data does not give in full: {', '.join(absent)}"
    yield from _identities(ledger, 0)
    yield from (f"odd: {line}" for line in _odd_wedges(ledger))
    for what, found in {
        "saving is negative": a.saving < 0,
        "investment does not cover depreciation": accounts.spending(a)[INVESTMENT] <= a.depreciation,
        "capital's earnings do not cover depreciation": a.factors_kept[detail.capital_factor].sum(0)
        <= a.depreciation,
        "there is no capital stock": a.capital == 0,
    }.items():
        if found.any():
            yield f"odd: {what} in {_listed([ledger.labels.regions[at] for at in np.flatnonzero(found)])}"


def check_data(
    source: Any, *, tariffs: object = None, rows: Mapping[str, str] | None = None, year: int | None = None
) -> DataReport:
    """Examine anything that `load` takes, before noise is absorbed. Only unreadable data raises an error."""
    data, place = read(source, Options(tariffs=tariffs, rows=rows, year=year))
    plain, detailed = Ledger(data.labels, data.tables), []
    doubts = [note for note in as_notes(data.notes) if note.topic is Topic.LARGE_REPAIR]
    refusals, oddities = [*faults(plain), *failures(plain)], list(_oddities(data))
    problems = [*refusals, *(doubt.text for doubt in doubts)]
    if data.detail is not None:
        with suppress(Unusable):  # the verdict below gives the cause
            detailed = list(_of_detail(screen(Ledger.of(data.labels, data.detail)), data.detail))
    about = [f"values are in {data.unit}"] * bool(data.unit) + [f"the year is {data.year}"] * bool(data.year)
    about += [f"{len(data.long_names)} labels have long names"] * bool(data.long_names)
    sections = {
        place: list(_sizes(data)),
        "Identities, with their worst cells": list(_identities(plain, _SHOWN)),
        "About the data": about,
        "Detail for the GTAP economy": [*detailed, settle_beside(data).lacks or "The detail can be used."],
        "Rules applied in reading": [note for note in data.notes if note not in doubts],
        "Odd values": oddities or ["none"],
        "Problems": problems or ["none"],
    }
    text = "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
    return DataReport(tuple(problems), tuple(oddities), text, loads=not refusals)
