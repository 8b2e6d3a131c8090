"""One table of flows, long or square, as an economy with one factor and no intermediate inputs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError
from ....notes import warning
from ...benchmark import FINAL, Benchmark, Labels, Tables
from ...limits import check_sizes
from ..cells import clean, fold
from ..decoding import decode, read_bytes
from ..sheets import SEPARATORS, Record, Sheet, from_frame, split
from ..text import REMARKS, Rows, parse_rows
from .long import refuse_empty_labels, scatter
from .sides import DESTINATION, SOURCE, column_role, is_unclear, sides_named, total_along

_KEYS = ("good", "source", "destination")
_VALUES = ("value", "trade", "flow", "flows")
_OF_OTHER_TABLES = {"agent", "producer", "fob", "cif", "market", "to", "add", "scale", "scale_power"}
_TOTAL = re.compile(r"(grand |world )?totals?|sum|world|wld|all")
_MOST_COLUMNS = 15  # a wider table is no long table of flows
_ONE_GOOD, _FACTOR = "goods", "labour"
_HEAD, _MOST_TITLES = 50, 10  # records among which a header is sought, and those above a matrix
_HOME = "Add each region's sales to itself: its gross output less its exports."


class _Matrix(NamedTuple):
    """The positions of a square table's columns."""

    good: int | None
    label: int
    corner: str  # the heading above the labels
    regions: dict[int, str]
    width: int


def is_in_memory(source: object) -> bool:
    """Whether this is one of pandas' or xarray's tables."""
    return type(source).__module__.partition(".")[0] in ("pandas", "xarray")


def flows_in(entry: Any, place: str, year: int | None = None) -> Benchmark | None:
    """The economy in a file, its bytes, a sheet or a frame; None if that is no table of flows."""
    if isinstance(entry, Path | bytes):
        text, notes = decode(read_bytes(entry) if isinstance(entry, Path) else entry, place)
        sheets = [Sheet(place, split(text, separator, place), separator, notes) for separator in SEPARATORS]
    elif isinstance(entry, Sheet):
        sheets = [entry]
    else:
        sheets = [from_frame(place, _with_corner(entry, place))]
        if hasattr(entry, "columns") and entry.index.names == [None]:  # a matrix's labels are its index
            sheets.append(from_frame(place, _with_corner(entry.rename_axis(" "), place)))
    incomplete = None
    for sheet in sheets:
        records, head = iter(sheet.records), []
        with suppress(InputError):  # under a separator that is not the file's, quotes may not close
            head = list(islice(records, _HEAD))
        for at, (line, header) in enumerate(head):
            sides = {SOURCE, DESTINATION} & set(map(column_role, header[:200]))
            if len(sides) == 2:
                if _OF_OTHER_TABLES & set(map(fold, header)):
                    return None
                body, found = _of_one_year(sheet, (line, header), chain(head[at + 1 :], records), year)
                return replace(_economy(*_long(sheet, (line, header), body)), year=found)
            if at < _MOST_TITLES and (matrix := _matrix_columns(header, head[at + 1 :])):
                return _economy(*_square(sheet, (line, header), matrix, [*head[at + 1 :], *records]))
            if sides and len(header) <= _MOST_COLUMNS and set(_VALUES) & set(map(fold, header)):
                incomplete = incomplete or (sheet.place(line), header, sides)
    if incomplete and not _OF_OTHER_TABLES & set(map(fold, incomplete[1])):
        lacking = "exporter" if DESTINATION in incomplete[2] else "importer"
        raise InputError(
            f"{incomplete[0]}: a table of flows needs a column for the {lacking}, and this has "
            f"{', '.join(map(clean, incomplete[1]))}. Add it, or name it '{lacking}'."
        )
    return None


def _with_corner(frame: Any, place: str) -> Any:
    """A frame whose columns say which side they are, with an index that says the other."""
    across = (
        sides_named(frame.columns.name) if hasattr(frame, "columns") and frame.columns.nlevels == 1 else []
    )
    if len(across) != 1 or frame.index.names[-1] is None:
        return frame
    *outer, inner = frame.index.names
    if sides_named(inner)[:1] == across:
        raise InputError(
            f"{place}: both its index and its columns are named for the {across[0]}. Name one `exporter` and "
            "the other `importer`."
        )
    return frame.rename_axis([*outer, "importer" if across == [SOURCE] else "exporter"])


def _of_one_year(sheet: Sheet, header: Record, body: Any, year: int | None) -> tuple[Any, int | None]:
    """The rows of one year of a panel, and that year."""
    line, names = header[0], list(map(fold, header[1]))
    if "year" not in names:
        return body, None
    column, by_year = names.index("year"), dict[str, list[Record]]()
    for number, cells in body:
        stated = clean(cells[column]).removesuffix(".0") if column < len(cells) else ""
        by_year.setdefault(stated, []).append((number, cells))
    if len(by_year) <= 1 and not "".join(by_year).isdecimal():  # the column only describes the table
        return chain(*by_year.values()), None
    for stated in (stated for stated in by_year if not stated.isdecimal()):
        raise InputError(
            f"{sheet.place(by_year[stated][0][0])}: the year is '{stated[:40]}'. Write it in digits, "
            "such as 2016."
        )
    years = sorted(by_year, key=int)
    wanted = years[0] if year is None and len(years) == 1 else str(year)
    if wanted not in by_year:
        cause = "holds several years" if year is None else f"has no rows for {year}"
        raise InputError(
            f"{sheet.place(line)}: {cause}, and a benchmark is one of {', '.join(years)}. Choose it with "
            f"--year {years[-1]}, with year = {years[-1]} in a config, or with load(..., year={years[-1]})."
        )
    return by_year[wanted], int(wanted)


def _long(sheet: Sheet, header: Record, body: Any) -> tuple[Rows, list[str]]:
    line, cells = header
    names = [clean(cell) for cell in cells]
    for role in _KEYS:  # a table may give a side both by code and by name; the first is read
        if role not in map(str.casefold, names) and role in (roles := list(map(column_role, cells))):
            names[roles.index(role)] = role
    names = [name.casefold() if name.casefold() in _KEYS else name for name in names]
    names = ["note" if name.casefold() == "year" else name for name in names]
    others = [name for name in names if name and name not in (*_KEYS, "note", "Unnamed: 0")]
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


def _matrix_columns(header: Sequence[object], below: list[Record]) -> _Matrix | None:
    """None unless the rows below are mostly labelled with the header's own regions."""
    if not below:
        return None
    corner_left_out = len(below[0][1]) - len(header) == 1  # as R writes it
    names = [""] * corner_left_out + [clean(cell) for cell in header]
    roles = {column_role(name): at for at, name in enumerate(names)}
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
    return _Matrix(good, label, names[label] if label < len(names) else "", regions, len(names))


def _square(sheet: Sheet, header: Record, matrix: _Matrix, body: list[Record]) -> tuple[Rows, list[str]]:
    line, (good, label, corner, regions, width) = header[0], matrix
    confirm = (
        "Write `exporter` or `importer` in the corner, or name a frame's index so, for what the rows are."
    )
    if is_unclear(corner):
        raise InputError(
            f"{sheet.place(line)}: the corner '{corner}' leaves open which side sells. {confirm}"
        )
    stated = column_role(corner) or next(iter(sides_named(corner)), None)
    by_importer = stated == DESTINATION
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
    note = note if stated else warning(f"nothing says which side of the matrix sells. {note} {confirm}")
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
    for axis, column in enumerate(_KEYS):
        if (at := total_along(flows[:, :, 0], axis)) is not None:
            label = (regions if axis else goods)[at]
            raise InputError(
                f"{place}: the flows of the {column} '{label}' are the sum of all the others', so it is a "
                "total, which would count flows twice. Remove it."
            )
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
                warning(f"there are no home sales {how} {listed}, which inflates the effects. {_HOME}")
            )
    use, nothing = np.zeros((len(goods), len(goods) + 1, len(regions))), np.zeros((len(goods), len(regions)))
    use[:, -1] = flows.sum(axis=(1, 2))
    tables = Tables(flows, flows, flows, flows, use, None, flows.sum(axis=(2, 3))[None], nothing, nothing)
    idle = {name: np.ones(len(goods)) for name in ("sigma_z", "sigma_y", "sigma_x")}
    return Benchmark(labels, tables, idle, notes=tuple(notes))  # type: ignore[arg-type]
