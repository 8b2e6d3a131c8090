"""One table of flows, long or square, as an economy with one factor and no intermediate inputs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError
from ...benchmark import FINAL, Benchmark, Labels, Tables
from ...limits import check_sizes
from ..cells import clean, fold
from ..decoding import decode, read_bytes
from ..sheets import SEPARATORS, Record, Sheet, from_frame, split
from ..text import REMARKS, Rows, parse_rows
from .long import refuse_empty_labels, scatter

_KEYS = ("good", "source", "destination")
_COLUMNS = {"exporter": "source", "importer": "destination", "sector": "good"} | {key: key for key in _KEYS}
_VALUES = ("value", "trade", "flow", "flows")
_OF_OTHER_TABLES = {"agent", "producer", "fob", "cif", "market", "to", "add", "scale", "scale_power"}
_TOTAL = re.compile(r"(grand |world )?total|sum|world|all")
_ONE_GOOD, _FACTOR = "goods", "labour"
_HEAD, _MOST_TITLES = 50, 10  # records among which a header is sought, and those above a matrix
_HOME = "Add each region's sales to itself: its gross output less its exports."


class _Matrix(NamedTuple):
    """The positions of a square table's columns."""

    good: int | None
    label: int
    by_importer: bool
    regions: dict[int, str]
    width: int


def is_in_memory(source: Any) -> bool:
    """Whether this is one of pandas' or xarray's tables."""
    return type(source).__module__.partition(".")[0] in ("pandas", "xarray")


def flows_in(entry: Any, place: str) -> Benchmark | None:
    """The economy in a file, its bytes, a sheet or a frame; None if that is no table of flows."""
    if isinstance(entry, Path | bytes):
        text, notes = decode(read_bytes(entry) if isinstance(entry, Path) else entry, place)
        sheets = [Sheet(place, split(text, separator, place), separator, notes) for separator in SEPARATORS]
    elif isinstance(entry, Sheet):
        sheets = [entry]
    else:
        sheets = [from_frame(place, entry)]
        if hasattr(entry, "columns") and entry.index.names == [None]:  # a matrix's labels are its index
            sheets.append(from_frame(place, entry.rename_axis("exporter")))
    for sheet in sheets:
        records, head = iter(sheet.records), []
        with suppress(InputError):  # under a separator that is not the file's, quotes may not close
            head = list(islice(records, _HEAD))
        for at, (line, header) in enumerate(head):
            named = [_COLUMNS.get(fold(cell)) for cell in header[:200]]
            if "source" in named and "destination" in named:
                if _OF_OTHER_TABLES & set(map(fold, header)):
                    return None
                return _economy(*_long(sheet, (line, header), chain(head[at + 1 :], records)))
            if at < _MOST_TITLES and (matrix := _matrix_columns(header, head[at + 1 :])):
                return _economy(*_square(sheet, (line, header), matrix, [*head[at + 1 :], *records]))
    return None


def _long(sheet: Sheet, header: Record, body: Any) -> tuple[Rows, list[str]]:
    line, cells = header
    names = [_COLUMNS.get(fold(cell), clean(cell)) for cell in cells]
    others = [name for name in names if name and name not in (*_KEYS, "Unnamed: 0")]
    values = others if len(others) == 1 else [name for name in others if name.casefold() in _VALUES]
    if len(values) != 1:
        raise InputError(
            f"{sheet.place(line)}: a table of flows needs one column of values, and this has "
            f"{', '.join(others[:8]) or 'none'}. Name that column 'value'."
        )
    unread = [name for name in others if name not in values]
    names = ["value" if name in values else "note" if name in unread else name for name in names]
    renamed = Sheet(sheet.name, chain([(line, names)], body), sheet.separator, sheet.notes)
    notes = [f"Flows are the column '{values[0]}'; not read: {', '.join(unread[:8])}."] * bool(unread)
    return parse_rows(renamed, labels=_KEYS, numbers=["value"]), notes


def _matrix_columns(header: Sequence[Any], below: list[Record]) -> _Matrix | None:
    """None unless the rows below are mostly labelled with the header's own regions."""
    if not below:
        return None
    corner_left_out = len(below[0][1]) - len(header) == 1  # as R writes it
    names = [""] * corner_left_out + [clean(cell) for cell in header]
    roles = {_COLUMNS[name.casefold()]: at for at, name in enumerate(names) if name.casefold() in _COLUMNS}
    good = roles.get("good")
    label = roles.get("source", roles.get("destination", int(good == 0)))
    regions = {
        at: name
        for at, name in enumerate(names)
        if name and at not in (good, label) and name.casefold() not in REMARKS
    }
    columns = {name.casefold() for name in regions.values()}
    rows = {fold(cells[label]) for _, cells in below if len(cells) > label}
    prefixes = {name.partition("_")[0] for name in columns}
    industries = len(prefixes) < len(columns) and sum("_" in name for name in columns) > 0.8 * len(columns)
    if industries or len(columns) < len(regions) or len(rows & columns) < max(2, 0.6 * len(rows)):
        return None  # among them the layouts of MRIO tables
    return _Matrix(good, label, "destination" in roles, regions, len(names))


def _square(sheet: Sheet, header: Record, matrix: _Matrix, body: list[Record]) -> tuple[Rows, list[str]]:
    line, (good, label, by_importer, regions, width) = header[0], matrix
    for number, row in body:
        if (len(row) <= max(regions) and sheet.separator) or any(map(clean, row[width:])):
            raise InputError(
                f"{sheet.place(number)}: has {len(row)} of the header's {width} cells. Complete the row."
            )
    body = [(number, [*row, *[None] * (width - len(row))]) for number, row in body]
    rows = {fold(row[label]): clean(row[label]) for _, row in body}
    columns = {name.casefold(): name for name in regions.values()}
    for key in sorted(rows.keys() ^ columns.keys()):
        has, lacks = ("row", "column") if key in rows else ("column", "row")
        raise InputError(
            f"{sheet.place(line)}: '{(rows | columns)[key]}' has a {has} but no {lacks}. A matrix of flows "
            "lists the same regions on both sides. Add it, check its spelling, or remove it if it is a total."
        )
    sides = ["destination", "source"] if by_importer else ["source", "destination"]
    records: list[Record] = [(line, [*sides, "value", "good"])]
    for number, row in body:
        for at, region in regions.items():
            no_home_sales = not clean(row[at]) and region.casefold() == fold(row[label])
            value = "0" if no_home_sales else row[at]
            records.append((number, [row[label], region, value, _ONE_GOOD if good is None else row[good]]))
    long = Sheet(sheet.name, records, sheet.separator, sheet.notes)
    note = f"The matrix was read with {'importers' if by_importer else 'exporters'} as rows."
    return parse_rows(long, labels=_KEYS, numbers=["value"]), [note]


def _spelled(*columns: Sequence[str]) -> tuple[str, ...]:
    first: dict[str, str] = {}
    for label in dict.fromkeys(chain(*columns)):
        first.setdefault(label.casefold(), label)
    return tuple(first.values())


def _economy(rows: Rows, notes: list[str]) -> Benchmark:
    place, columns = rows.sheet.name, rows.labels
    rows.need_rows()
    refuse_empty_labels(rows, framed=not rows.sheet.separator)
    if (negative := rows.numbers["value"] < 0).any():
        raise InputError(
            f"{rows.place(int(negative.argmax()))}: the flow is negative. Correct it, or write 0."
        )
    regions = _spelled(columns["source"], columns["destination"])
    goods = _spelled(columns.get("good", [_ONE_GOOD]))
    for column, cells in columns.items():
        for label in _spelled(cells) if column != "good" or len(goods) > 1 else ():
            if _TOTAL.fullmatch(label.casefold()) or (column == "good" and label.casefold() == FINAL):
                raise InputError(
                    f"{rows.place(cells.index(label))}: the {column} '{label}' looks like a total, which "
                    "would count flows twice. Remove it, or rename it if it is none."
                )
    labels = Labels(regions, goods, (_FACTOR,))
    check_sizes(place, len(regions), len(goods), 1, by_agent=False)
    flows = scatter(rows, ("good", "source", "agent", "destination"), labels)["value"]
    without = [regions[at] for at in np.flatnonzero(np.einsum("irar->r", flows) == 0)]
    if len(without) == len(regions):
        raise InputError(f"{place}: has no home sales, and the gains from trade rest on those. {_HOME}")
    for what, totals in (("sells", flows.sum(axis=(0, 2, 3))), ("buys", flows.sum(axis=(0, 1, 2)))):
        if (totals == 0).any():
            raise InputError(
                f"{place}: {regions[int(totals.argmin())]} {what} nothing, not even at home. Check its "
                f"spelling. {_HOME}"
            )
    notes = [*rows.sheet.notes, *notes, "One table of flows: one factor, no inputs, tariffs or margins."]
    untraded = [
        goods[at] for at in np.flatnonzero((np.einsum("irar->i", flows) == 0) & flows.any(axis=(1, 2, 3)))
    ]
    for missing, how in ((without, "in"), (untraded, "of")):
        if missing:
            listed = ", ".join(missing[:6]) + f" and {len(missing) - 6} more" * (len(missing) > 6)
            notes.append(
                f"Warning: there are no home sales {how} {listed}, which inflates the effects. {_HOME}"
            )
    use, nothing = np.zeros((len(goods), len(goods) + 1, len(regions))), np.zeros((len(goods), len(regions)))
    use[:, -1] = flows.sum(axis=(1, 2))
    tables = Tables(flows, flows, flows, flows, use, None, flows.sum(axis=(2, 3))[None], nothing, nothing)
    idle = {name: np.ones(len(goods)) for name in ("sigma_z", "sigma_y", "sigma_x")}
    return Benchmark(labels, tables, idle, notes=tuple(notes))  # type: ignore[arg-type]
