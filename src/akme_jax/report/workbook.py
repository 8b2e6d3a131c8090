"""A result as a workbook: a sheet for each table, and one for the provenance."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ..errors import InputError
from ..files import new_workbook
from . import tables

_SHEET_ROWS, _CELL_LENGTH, _TITLE_LENGTH = 1_048_576, 32_767, 31
_CONTINUED, _CUT = " [continued in the next cell]", " [cut: too long for a cell]"


def write_workbook(result: xr.Dataset, target: Path) -> None:
    groups = tables.layout(result)
    for name, members in groups.items():
        if (count := tables.row_count(result, members)) >= _SHEET_ROWS:
            raise InputError(
                f"{target}: the table '{name}' has {count:,} rows, and a worksheet holds "
                f"{_SHEET_ROWS - 1:,}. Save as .parquet, .nc or .csv."
            )
    titles = tables.distinct([re.sub(r"[^\w-]+", "_", name) for name in ("about", *groups)], _TITLE_LENGTH)
    with new_workbook(target) as book:
        for title, members in zip(titles[1:], groups.values(), strict=True):
            rows = tables.frame(result, members)
            widths = [max(len(str(column)) + 3, 14) for column in rows]
            _add_sheet(book, title, list(rows), rows.itertuples(index=False, name=None), widths)
        _add_sheet(book, titles[0], ["section", "name", "value"], _about(result), [12, 26, 100])


def _about(result: xr.Dataset) -> Iterator[list[object]]:
    about = tables.about(result)
    settings, notes, variables = (about.pop(key) for key in ("settings", "notes", "variables"))
    names = about.pop("long_names", {})
    about.pop("shocks", None)  # the notes say the same
    about.pop("changes", None)  # and so do the settings
    yield from (["result", key, value] for key, value in about.items())
    yield from (["setting", key, *_pieces(text, "")] for key, text in settings.items())
    yield from (["note", number, *_pieces(note, _CONTINUED)] for number, note in enumerate(notes, 1))
    yield from (["variable", name, meaning] for name, meaning in variables.items())
    yield from (["label", label, name] for label, name in names.items())


def _pieces(text: str, mark: str) -> Iterator[str]:
    """A text in as many cells as it takes, with the mark at the end of all but the last."""
    while len(text) > _CELL_LENGTH:
        yield text[: _CELL_LENGTH - len(mark)] + mark
        text = text[_CELL_LENGTH - len(mark) :]
    yield text


def _add_sheet(
    book: Workbook, title: str, header: list, rows: Iterator[Iterable[object]], widths: list[int]
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    headings = [_cell(sheet, str(name)) for name in header]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: object, value: object) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else _cell(sheet, str(value))
    if value is None or isinstance(value, int | float):
        return value
    cell = WriteOnlyCell(sheet, next(_pieces(ILLEGAL_CHARACTERS_RE.sub(" ", str(value)), _CUT)))
    cell.data_type = "s"  # or a leading "=" would make it a formula
    return cell
