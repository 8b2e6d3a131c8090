"""Grids of raw cells, from delimited text, workbooks and data frames."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ...errors import InputError, require
from ..limits import check_bytes, check_cells
from .cells import Percent, clean

SEPARATORS = ("\t", ",", ";", "|")
Record = tuple[int, Sequence[Any]]  # a line number and its cells


@dataclass(frozen=True)
class Sheet:
    """The non-empty rows of one table, title and header included."""

    name: str
    records: Iterable[Record]
    separator: str = ""  # empty unless the cells come from text
    notes: tuple[str, ...] = ()
    caption: str = ""  # the first row above the header, for a reader that has found one

    def place(self, line: int) -> str:
        return f"{self.name}, {'line' if self.separator else 'row'} {line}"


def _filled(cells: Sequence[object]) -> bool:
    return any(map(clean, cells))


def lines_of(text: str) -> Iterator[str]:
    """The lines of a text with their ends, without a second copy of it all."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def split(text: str, separator: str, name: str) -> Iterator[Record]:
    """The non-empty records of delimited text."""
    reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(separator in cell and "\n" in cell for cell in cells):
                raise csv.Error("a quotation mark is not closed on its line")
            if _filled(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Check the quotation marks and separators.") from None


def find_separator(text: str, score: Callable[[Sequence[str]], int]) -> str:
    """The separator under which one of the first lines scores highest as a header."""
    head = [line for _, line in zip(range(50), lines_of(text), strict=False)]

    def best(separator: str) -> tuple[int, int]:
        rows = [[cell.strip().strip('"') for cell in line.split(separator)] for line in head]
        top = max(rows, key=score, default=[])
        return score(top), len(top) if score(top) else sum(map(len, rows))

    return max(SEPARATORS, key=best)


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def _as_shown(cell: Any) -> Any:
    """A cell's value, marked if its format shows a percent sign."""
    if type(cell.value) not in (int, float) or "%" not in (style := cell.number_format or ""):
        return cell.value
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):
        return Percent(cell.value)
    # A quoted sign is decoration: 25 is stored, and shown as 25%.
    return Percent(cell.value / 100) if re.search(r'" ?%"|\\%', style) else cell.value


def read_workbook(path: Path, *, percent: bool = False) -> dict[str, Sheet]:
    """Every non-empty worksheet by its title. Formulas give the values last saved with them.

    With `percent`, numbers that are shown as percentages are `Percent`.
    """
    openpyxl = require("openpyxl", "excel", f"Reading the workbook {path}")
    sheets, cells = {}, 0
    try:
        with zipfile.ZipFile(path) as archive:
            check_bytes(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong extent
                records: list[Record] = []
                for line, row in enumerate(sheet.iter_rows(values_only=not percent), 1):
                    cells += len(row)
                    check_cells(path, cells)
                    values = [_as_shown(cell) for cell in row] if percent else row
                    if _filled(values):
                        records.append((line, values))
                if records:
                    sheets[sheet.title] = Sheet(f"{path}, sheet '{sheet.title}'", records)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: is not a readable workbook ({error}). Save it again as .xlsx.") from None
    return sheets


def opening(sheet: Sheet) -> str:
    """The top left corner of a worksheet as text, by which to tell what it is."""
    return "\n".join(",".join(map(clean, cells[:60])) for _, cells in islice(sheet.records, 12))


def from_frame(name: str, frame: Any) -> Sheet:
    """A pandas frame, whose named index levels count as columns. Rows are numbered as in `iloc`.

    A series or an xarray array is the column `value`.
    """
    if hasattr(frame, "data_vars"):  # an xarray dataset
        frame = frame.to_dataframe()[list(frame.data_vars)]
    if hasattr(frame, "to_series") and hasattr(frame, "dims"):
        frame = frame.to_series()
    if hasattr(frame, "to_frame"):
        frame = frame.to_frame("value")
    if not hasattr(frame, "itertuples"):
        raise InputError(f"{name}: is a {type(frame).__name__}. Pass a pandas DataFrame or an xarray array.")
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = frame.reset_index(level=levels) if levels else frame
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return Sheet(name, [(-1, list(frame.columns)), *(row for row in enumerate(rows) if _filled(row[1]))])
