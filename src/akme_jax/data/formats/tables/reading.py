"""The table format: tables in long form, as CSV files, worksheets or data frames."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....errors import InputError, suggest
from ...benchmark import ELASTICITIES, FINAL, Benchmark, Labels, Tables
from ...limits import check_sizes
from ..cells import fold
from ..sheets import Sheet
from ..text import Rows
from .about import ABOUT, read_about
from .detail import DETAIL_TABLES, read_detail
from .emissions import EMISSIONS, read_emissions
from .flows import flows_in
from .long import Layout, positions, read_table, scatter

__all__ = [
    "LAYOUTS",
    "OPTIONAL",
    "PRICE_LEVELS",
    "positions",
    "read_tables",
    "scatter",
    "table_files",
    "table_name",
]

PRICE_LEVELS = ("producer", "fob", "cif", "market")


LAYOUTS = {
    "trade": Layout(("good", "source", "agent", "destination"), (*PRICE_LEVELS, "value")),
    "use": Layout(("good", "agent", "region"), ("value", "domestic")),
    "factors": Layout(("factor", "sector", "region"), ("value",)),
    "output_tax": Layout(("sector", "region"), ("value",)),
    "shipping": Layout(("good", "region"), ("value",)),
    "elasticities": Layout(("sector",), ELASTICITIES, math.nan),
}
OPTIONAL = (ABOUT, EMISSIONS, *DETAIL_TABLES)  # tables that are written only for data that has them
_REQUIRED = ("trade", "use", "factors")
_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz")


def table_name(title: object) -> str:
    return fold(title).replace(" ", "_").replace("-", "_")


def table_files(folder: Path) -> list[tuple[str, Path]]:
    """The delimited files of a folder, each with its name less the suffix."""
    return [
        (file.name[: -len(suffix)], file)
        for file in sorted(folder.iterdir())
        for suffix in _SUFFIXES
        if file.name.lower().endswith(suffix) and not file.name.startswith((".", "~"))
    ]


def read_tables(place: str, entries: Iterable[tuple[str, object]], year: int | None = None) -> Benchmark:
    """Read titled files, sheets or frames. The accounts are not yet checked."""
    found: dict[str, object] = {}
    others = []
    for title, entry in entries:
        name = table_name(title)
        if name in found:
            raise InputError(f"{place}: holds the table '{name}' twice. Remove one.")
        if name in LAYOUTS or name in OPTIONAL:
            found[name] = Path(entry) if isinstance(entry, str) else entry
        elif isinstance(entry, Path | Sheet):
            others.append((title, entry))
        else:
            raise InputError(f"{place}: unknown table '{title}'. {suggest(title, [*LAYOUTS, *OPTIONAL])}")
    if set(found) - {"elasticities", ABOUT, EMISSIONS} == {"trade"} and (data := _flows_alone(found, year)):
        return _with_extras(data, found)
    for name in _REQUIRED:
        if name not in found:
            present = ", ".join([*found, *(title for title, _ in others)][:12]) or "nothing"
            raise InputError(
                f"{place}: the table '{name}' is missing (found: {present}). "
                f"The table format needs {', '.join(_REQUIRED)}."
            )
    tables = {name: _read(name, found[name]) for name in LAYOUTS if name in found}
    notes = [note for rows in tables.values() for note in rows.sheet.notes]
    skipped = [title for title, entry in others if not (isinstance(entry, Path) and entry.suffix == ".txt")]
    alike = any(table_name(title).startswith(("gtap", "about", "emis", "co2")) for title in skipped)
    if alike or (skipped and len(tables) < len(LAYOUTS)):  # one of them may be a misnamed optional table
        notes.append(f"Not read, as no table has such a name: {', '.join(skipped)}.")
    return _with_extras(read_detail(place, found, _assemble(place, tables, tuple(notes))), found)


def _with_extras(data: Benchmark, found: Mapping[str, object]) -> Benchmark:
    data = read_emissions(found[EMISSIONS], data) if EMISSIONS in found else data
    return read_about(found[ABOUT], data) if ABOUT in found else data


def _flows_alone(found: Mapping[str, object], year: int | None) -> Benchmark | None:
    trade = found["trade"]
    data = flows_in(trade, str(trade) if isinstance(trade, Path) else "frame 'trade'", year)
    if data is None or "elasticities" not in found:
        return data
    given = scatter(_read("elasticities", found["elasticities"]), ("sector",), data.labels, math.nan)
    return replace(data, elasticities=data.elasticities | given)


def _read(name: str, entry: object) -> Rows:
    keys, rows = LAYOUTS[name].keys, read_table(name, entry, LAYOUTS[name])
    if name == "trade":
        if "value" in rows.numbers and len(rows.numbers) > 1:
            raise InputError(
                f"{rows.sheet.name}: has both 'value' and price levels. "
                f"Keep either 'value' or all of {', '.join(PRICE_LEVELS)}."
            )
        rows.need("good", "source", "destination", *(["value"] if "value" in rows.numbers else PRICE_LEVELS))
    else:
        rows.need(*keys, *([] if name == "elasticities" else ["value"]))
    if name in _REQUIRED and name != "trade" and not rows.lines:
        raise InputError(f"{rows.sheet.name}: has a header but no rows. Add the data.")
    if name != "output_tax":
        rows.refuse_negative("output_tax")
    return rows


def _spellings(tables: Mapping[str, Rows], *columns: tuple[str, str]) -> tuple[dict[str, str], Counter[str]]:
    """Each label as first spelled, and the number of these columns that it is in."""
    spelled: dict[str, str] = {}
    count: Counter[str] = Counter()
    for name, column in columns:
        cells = dict.fromkeys(tables[name].labels.get(column, ())) if name in tables else {}
        for cell in cells:
            spelled.setdefault(cell.casefold(), cell)
        count.update({cell.casefold() for cell in cells})
    return spelled, count


def _labels(tables: Mapping[str, Rows]) -> Labels:
    """A real region or sector is named in at least two columns, so a label seen in one is a typing error."""
    regions, seen = _spellings(
        tables, ("factors", "region"), ("use", "region"), ("trade", "source"), ("trade", "destination")
    )
    sectors, met = _spellings(
        tables,
        ("use", "good"),
        ("factors", "sector"),
        ("trade", "good"),
        ("use", "agent"),
        ("shipping", "good"),
    )
    return Labels(
        tuple(label for key, label in regions.items() if seen[key] > 1),
        tuple(label for key, label in sectors.items() if met[key] > 1 and key != FINAL),
        tuple(_spellings(tables, ("factors", "factor"))[0].values()),
    )


def _assemble(place: str, tables: Mapping[str, Rows], notes: tuple[str, ...]) -> Benchmark:
    labels = _labels(tables)
    regions, sectors, factors = map(len, labels)
    check_sizes(place, regions, sectors, factors, by_agent="agent" in tables["trade"].labels)
    arrays = {
        name: scatter(rows, LAYOUTS[name].keys, labels, LAYOUTS[name].blank or 0.0)
        for name, rows in tables.items()
    }
    use = tables["use"].numbers
    if "domestic" in use and (excess := use["domestic"] > use["value"] * (1 + 1e-6)).any():
        row = int(np.argmax(excess))
        raise InputError(
            f"{tables['use'].place(row)}: domestic ({use['domestic'][row]:g}) exceeds value "
            f"({use['value'][row]:g}). The value is the whole purchase, its domestic part included."
        )
    trade, domestic = arrays["trade"], arrays["use"].get("domestic")
    optional = {
        name: arrays[name]["value"] if name in arrays else np.zeros((sectors, regions))
        for name in ("output_tax", "shipping")
    }
    flows = Tables(
        **{level: trade[level if level in trade else "value"] for level in PRICE_LEVELS},
        use=arrays["use"]["value"] if domestic is None else np.maximum(arrays["use"]["value"], domestic),
        domestic=domestic,
        factors=arrays["factors"]["value"],
        **optional,
    )
    return Benchmark(labels, flows, arrays.get("elasticities", {}), notes=notes)
