"""Writing a benchmark in the table format, never over its own input."""

import csv
import os
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ....errors import InputError, require
from ....files import atomic, new_workbook
from ....notes import warning
from ...benchmark import Benchmark
from ...loading import BUNDLED_FOLDER, load, locate
from ..gtap.har_writing import refuse_to_replace
from ..gtap.writing import write_gtap
from .about import about_table
from .detail import detail_tables
from .emissions import emissions_table
from .long import Grid, Listing
from .reading import LAYOUTS, OPTIONAL, PRICE_LEVELS, table_files, table_name

_SHEET_ROWS = 1_048_576


def _columns(data: Benchmark, name: str) -> dict[str, np.ndarray]:
    tables = data.tables
    if name == "trade":
        return {level: getattr(tables, level) for level in PRICE_LEVELS}
    if name == "elasticities":
        return data.elasticities
    home = {"domestic": tables.domestic} if name == "use" and tables.domestic is not None else {}
    return {"value": getattr(tables, name), **home}


def _listed(name: str, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The cells to write: those that are not zero, and the zeros that fix the labels and their order."""
    if not columns:
        return np.zeros(0, bool)
    listed = np.logical_or.reduce([values != 0 for values in columns.values()])
    if name == "use":
        listed[:, -1, 0] = True
    elif name == "factors":
        listed[0, 0, :] = listed[0, :, 0] = listed[:, 0, 0] = True
    return listed | (name == "elasticities")


def _tables(data: Benchmark) -> dict[str, Grid | Listing]:
    """All six plain tables, even empty ones, and the optional tables that the data has."""
    tables: dict[str, Grid | Listing] = {}
    for name, layout in LAYOUTS.items():
        columns = _columns(data, name)
        listed = _listed(name, columns)
        keys = tuple(
            "" if key == "agent" and listed.shape[k] == 1 else key for k, key in enumerate(layout.keys)
        )
        tables[name] = Grid(data.labels, keys, columns, listed)
    return tables | about_table(data) | detail_tables(data) | emissions_table(data)


def _remove_stale(out: Path, written: Collection[str]) -> None:
    """Optional tables of an earlier data set would be read as part of this one."""
    files = [(file, name) for title, file in table_files(out) if (name := table_name(title)) in OPTIONAL]
    for file, name in files:
        if not (ours := out / f"{name}.csv").exists() or not file.samefile(ours):
            raise InputError(
                f"{file}: would be read as part of the new data. Remove it, or choose another place."
            )
    for file, name in files:
        if name not in written:
            file.unlink()


def _write_folder(data: Benchmark, out: Path) -> None:
    tables = _tables(data)
    activities = () if data.detail is None else data.detail.activities
    # Excel needs the byte-order mark to read anything but ASCII.
    plain = all(
        map(
            str.isascii,
            chain(
                *data.labels,
                activities,
                data.long_names.values(),
                *(data.members | data.good_members).values(),
                [data.unit],
            ),
        )
    )
    with ExitStack() as finished:  # nothing is replaced until all are complete
        for name, table in tables.items():
            scratch = finished.enter_context(atomic(out / f"{name}.csv"))
            with scratch.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
                csv.writer(stream, lineterminator="\n").writerows(table.rows(for_text=True))
        _remove_stale(out, tables)


def _write_workbook(data: Benchmark, out: Path) -> None:
    openpyxl = require("openpyxl", "excel", f"Writing the workbook {out}")
    tables = _tables(data)
    for name, table in tables.items():
        if table.size >= _SHEET_ROWS:
            raise InputError(
                f"{out}: {name} has {table.size:,} rows, too many for a worksheet. Write a folder."
            )

    def cell(sheet: object, value: object) -> object:
        if isinstance(value, str):
            made = openpyxl.cell.WriteOnlyCell(sheet, value)
            made.data_type = "s"  # or a label that starts with = becomes a formula
        elif isinstance(value, float) and float(f"{value:.16g}") != value:
            made = openpyxl.cell.WriteOnlyCell(sheet, repr(value))
            made.data_type = "n"  # given a number, openpyxl would drop its 17th digit
        else:
            made = value
        return made

    with new_workbook(out) as book:
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            for row in table.rows(for_text=False):
                sheet.append([cell(sheet, value) for value in row])


_HEADER_ARRAYS = (".har", ".upd")


def destination(out: str | os.PathLike[str], source: object, *others: object) -> Path:
    """`out` as a path, once it is certain that writing there harms no input."""
    path = Path(os.path.expanduser(out))
    one_file = path.suffix.lower() in (".xlsx", *_HEADER_ARRAYS)
    if os.path.isdir(path) if one_file else os.path.isfile(path) or path.suffix.lower() in (".csv", ".xls"):
        raise InputError(
            f"{path}: cannot hold the tables. Name a folder, or a file that ends in .xlsx or .har."
        )
    if path.suffix.lower() in _HEADER_ARRAYS:
        refuse_to_replace(path, "data")
    targets = [path] if one_file else [path / f"{name}.csv" for name in (*LAYOUTS, *OPTIONAL)]
    origin = locate(source)
    inputs = [place for place in (origin, *map(locate, others)) if place is not None]
    if origin is not None and origin.is_dir():
        inputs += filter(Path.is_file, origin.iterdir())
    taken = [target for target in (*targets, path) if os.path.exists(target)]
    if BUNDLED_FOLDER.resolve() in path.resolve().parents or any(
        target.samefile(place) for target in taken for place in inputs
    ):
        raise InputError(f"{path}: writing here would overwrite an input. Choose another place.")
    if origin is None and any(map(os.path.exists, targets)):
        raise InputError(
            f"{path}: already holds data, which may be where the data in memory came from. "
            "Choose another place, or delete it first."
        )
    return path


def write(data: Benchmark, out: Path) -> Benchmark:
    """Returns the data, with a warning among its notes if the format could not hold all of it."""
    if out.suffix.lower() in _HEADER_ARRAYS:
        return replace(data, notes=(*data.notes, *map(warning, write_gtap(data, out))))
    (_write_workbook if out.suffix.lower() == ".xlsx" else _write_folder)(data, out)
    return data


def convert(
    source: object,
    out: str | os.PathLike[str],
    *,
    balance: bool = False,
    tariffs: object = None,
    rows: Mapping[str, str] | None = None,
    year: int | None = None,
) -> Benchmark:
    """Load `source` as `load` does, write it as a folder of CSV files, an .xlsx or a .har, and return it."""
    path = destination(out, source, tariffs)
    data = load(source, balance=balance, tariffs=tariffs, rows=rows, year=year)
    return write(data, path)
