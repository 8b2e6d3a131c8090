"""The table format: six tables in long form, as CSV files, worksheets or data frames."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, suggest
from ...benchmark import ELASTICITIES, FINAL, Benchmark, Labels, Tables
from ...limits import check_sizes
from ..cells import fold
from ..sheets import Sheet, from_frame
from ..text import Rows, parse_rows, read_rows

PRICE_LEVELS = ("producer", "fob", "cif", "market")


class Layout(NamedTuple):
    keys: tuple[str, ...]
    values: tuple[str, ...]
    blank: float | None = None


LAYOUTS = {
    "trade": Layout(("good", "source", "agent", "destination"), (*PRICE_LEVELS, "value")),
    "use": Layout(("good", "agent", "region"), ("value", "domestic")),
    "factors": Layout(("factor", "sector", "region"), ("value",)),
    "output_tax": Layout(("sector", "region"), ("value",)),
    "shipping": Layout(("good", "region"), ("value",)),
    "elasticities": Layout(("sector",), ELASTICITIES, math.nan),
}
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


def read_tables(place: str, entries: Iterable[tuple[str, Any]]) -> Benchmark:
    """Read titled files, sheets or frames. The accounts are not yet checked."""
    found: dict[str, Any] = {}
    others = []
    for title, entry in entries:
        name = table_name(title)
        if name in found:
            raise InputError(f"{place}: holds the table '{name}' twice. Remove one.")
        if name in LAYOUTS:
            found[name] = entry
        elif isinstance(entry, Path | Sheet):
            others.append((title, entry))
        else:
            raise InputError(f"{place}: unknown table '{title}'. {suggest(title, LAYOUTS)}")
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
    if skipped and len(found) < len(LAYOUTS):  # one of them may be a misnamed optional table
        notes.append(f"Not read, as no table has such a name: {', '.join(skipped)}.")
    return _assemble(place, tables, tuple(notes))


def _read(name: str, entry: Any) -> Rows:
    keys, values, blank = LAYOUTS[name]
    if isinstance(entry, Path):
        rows = read_rows(entry, labels=keys, numbers=values, blank=blank)
    else:
        sheet = entry if isinstance(entry, Sheet) else from_frame(f"frame '{name}'", entry)
        rows = parse_rows(sheet, labels=keys, numbers=values, blank=blank)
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
    for column, cells in rows.labels.items():
        if "" in cells:
            framed = not isinstance(entry, Path | Sheet)
            hint = " (pandas reads NA as empty unless keep_default_na=False)" if framed else ""
            raise InputError(
                f"{rows.place(cells.index(''))}: the {column} is empty{hint}. "
                "Give every row its labels, and remove totals."
            )
    for column, numbers in rows.numbers.items():
        if name != "output_tax" and (numbers < 0).any():
            row = int(np.argmax(numbers < 0))
            raise InputError(
                f"{rows.place(row)}: {column} is negative ({numbers[row]:g}). "
                "Only output_tax may be; correct the number."
            )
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


def positions(rows: Rows, column: str, known: Sequence[str]) -> np.ndarray:
    """Where each label of a column is among the known ones."""
    index = {label.casefold(): k for k, label in enumerate(known)}
    cells = rows.labels[column]
    found = {}
    for cell in dict.fromkeys(cells):
        if cell.casefold() not in index:
            raise InputError(
                f"{rows.place(cells.index(cell))}: unknown {column} '{cell}'. {suggest(cell, known)}"
            )
        found[cell] = index[cell.casefold()]
    return np.fromiter(map(found.__getitem__, cells), np.intp, len(cells))


def scatter(rows: Rows, keys: Sequence[str], labels: Labels, fill: float = 0.0) -> dict[str, np.ndarray]:
    """One array for each column of numbers. A key that the table lacks gives an axis of length 1."""
    shape = tuple(len(labels.along(key)) if key in rows.labels else 1 for key in keys)
    flat = np.zeros(len(rows.lines), np.intp)
    for key, size in zip(keys, shape, strict=True):
        if key in rows.labels:
            flat = flat * size + positions(rows, key, labels.along(key))
    order = np.argsort(flat, kind="stable")
    repeats = np.flatnonzero(np.diff(flat[order]) == 0)
    if repeats.size:
        at = repeats[np.argmin(order[repeats + 1])]
        first, second = int(order[at]), int(order[at + 1])
        cell = ", ".join(f"{key} {cells[second]}" for key, cells in rows.labels.items())
        raise InputError(
            f"{rows.place(second)}: duplicate of {'line' if rows.sheet.separator else 'row'} "
            f"{rows.lines[first]} ({cell}). Remove one, or add them up."
        )
    arrays = {}
    for column, values in rows.numbers.items():
        arrays[column] = np.full(shape, fill) if fill else np.zeros(shape)
        arrays[column].reshape(-1)[flat] = values
    return arrays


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
