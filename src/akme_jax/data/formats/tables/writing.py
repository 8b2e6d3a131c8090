"""Writing a benchmark in the table format, never over its own input."""

import csv
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, require
from ....files import atomic
from ...benchmark import Benchmark
from ...loading import BUNDLED_FOLDER, load, locate
from ..cells import protect
from .reading import LAYOUTS, PRICE_LEVELS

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


def _rows(data: Benchmark, name: str, *, for_text: bool) -> Iterator[Sequence[Any]]:
    columns = _columns(data, name)
    listed = _listed(name, columns)
    keys = {
        axis: np.array([protect(x) if for_text else x for x in data.labels.along(key)], object)
        for axis, key in enumerate(LAYOUTS[name].keys)
        if key != "agent" or listed.shape[axis] > 1
    }
    yield [*(LAYOUTS[name].keys[axis] for axis in keys), *columns]
    cells = np.flatnonzero(listed)
    for start in range(0, len(cells), 50_000):
        at = np.unravel_index(cells[start : start + 50_000], listed.shape)
        numbers = (np.where(np.isnan(values[at]), None, values[at]).tolist() for values in columns.values())  # type: ignore[call-overload]
        yield from zip(*(names[at[axis]].tolist() for axis, names in keys.items()), *numbers, strict=True)


def _write_folder(data: Benchmark, out: Path) -> None:
    # Every table is written, even an empty one, so that none is left over from an earlier data set.
    with ExitStack() as finished:  # nothing is replaced until all are complete
        for name in LAYOUTS:
            scratch = finished.enter_context(atomic(out / f"{name}.csv"))
            # Excel needs the byte-order mark to read anything but ASCII.
            plain = all(label.isascii() for names in data.labels for label in names)
            with scratch.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
                csv.writer(stream, lineterminator="\n").writerows(_rows(data, name, for_text=True))


def _write_workbook(data: Benchmark, out: Path) -> None:
    openpyxl = require("openpyxl", "excel", f"Writing the workbook {out}")
    for name in LAYOUTS:
        if (count := np.count_nonzero(_listed(name, _columns(data, name)))) >= _SHEET_ROWS:
            raise InputError(f"{out}: {name} has {count:,} rows, too many for a worksheet. Write a folder.")

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type = "s"  # or a label that starts with = becomes a formula
        return text

    with atomic(out) as scratch, scratch.open("wb") as stream:
        book = openpyxl.Workbook(write_only=True)
        for name in LAYOUTS:
            sheet = book.create_sheet(name)
            for row in _rows(data, name, for_text=False):
                sheet.append([cell(sheet, value) for value in row])
        book.save(stream)


def destination(out: str | os.PathLike[str], source: Any, *others: Any) -> Path:
    """`out` as a path, once it is certain that writing there harms no input."""
    path = Path(os.path.expanduser(out))
    workbook = path.suffix.lower() == ".xlsx"
    if os.path.isdir(path) if workbook else os.path.isfile(path) or path.suffix.lower() in (".csv", ".xls"):
        raise InputError(f"{path}: cannot hold the tables. Name a folder, or a file that ends in .xlsx.")
    targets = [path] if workbook else [path / f"{name}.csv" for name in LAYOUTS]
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


def write(data: Benchmark, out: Path) -> None:
    (_write_workbook if out.suffix.lower() == ".xlsx" else _write_folder)(data, out)


def convert(
    source: Any,
    out: str | os.PathLike[str],
    *,
    balance: bool = False,
    tariffs: Any = None,
    rows: Mapping[str, str] | None = None,
) -> Benchmark:
    """Load `source` as `load` does, write it to a folder of CSV files or an .xlsx workbook, and return it."""
    path = destination(out, source, tariffs)
    data = load(source, balance=balance, tariffs=tariffs, rows=rows)
    write(data, path)
    return data
