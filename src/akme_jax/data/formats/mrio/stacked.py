"""The worksheets of WIOD and ADB, whose regions and codes c1, c2, ... are stacked in rows of their own."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ....errors import InputError
from ...limits import check_cells
from ..cells import clean, fold, is_number, parse_numbers, plain_numbers
from ..sheets import Record, Sheet
from .names import TOTAL
from .table import Mrio, Primary, price_notes

_CODE = re.compile(r"[cr](\d+)", re.I)
_HEAD = 12  # rows within which the header ends
_RENAMED = {"ROM": "ROU"}  # WIOD's early years have another code for Romania


def count_codes(cells: Sequence[object]) -> int:
    return sum(bool(re.fullmatch(r"c\d+", fold(cell))) for cell in cells[:200])


def _pad(cells: Sequence[object], width: int) -> list[object]:
    return [*cells[:width], *[None] * (width - len(cells))]


def find_codes(head: Sequence[Record]) -> tuple[int, int] | None:
    """The record that holds the columns' codes, and the column of the first. None in any other layout."""
    for at, (_, cells) in enumerate(head[1:_HEAD], 1):
        start = next((k for k, cell in enumerate(cells[:8]) if fold(cell) == "c1"), 0)
        if start >= 2 and count_codes(cells) > 1 and clean(_pad(head[at - 1][1], start + 1)[start]):
            return at, start
    return None


def is_stacked(sheet: Sheet) -> bool:
    return find_codes(list(islice(sheet.records, _HEAD))) is not None


def _key(region: str, code: str) -> tuple[str, str]:
    """WIOD 2016 calls the same industry r1 down the side and c1 along the top."""
    match = _CODE.fullmatch(code)
    return region.casefold(), match[1] if match else code.casefold()


def _numbers(
    sheet: Sheet, body: Sequence[Record], columns: Sequence[int], titles: Sequence[str]
) -> np.ndarray:
    """Empty cells are zero."""
    check_cells(sheet.name, len(body) * len(columns))
    width = max(columns) + 1
    grid = [[row[k] for k in columns] for row in (_pad(cells, width) for _, cells in body)]
    if all(set(map(type, row)) <= {int, float, type(None)} for row in grid):
        return np.nan_to_num(np.array(grid, float), posinf=np.inf, neginf=-np.inf)
    cells = [cell for row in grid for cell in row]
    values = plain_numbers([cell or "0" for cell in cells]) if sheet.separator in (",", "\t") else None
    if values is None:
        values = parse_numbers(
            cells,
            lambda k: (
                f"{sheet.place(body[k // len(columns)][0])}, column '{titles[columns[k % len(columns)]]}'"
            ),
            sheet.separator,
            blank=0.0,
        )
    return values.reshape(len(body), len(columns))


def _sectors(sides: Sequence[Sequence[str]]) -> list[str]:
    """The classification's codes in the first column (AtB, A01), if each stands for one of c1, c2, ..."""
    pairs = {(side[-4], side[-1]) for side in sides}
    usable = all(first for first, _ in pairs) and len(pairs) == len(dict(pairs)) == len({c for _, c in pairs})
    return [side[-4] if usable else side[-1] for side in sides]


def read_stacked(sheet: Sheet) -> Mrio:
    records = list(sheet.records)
    found = find_codes(records)
    assert found is not None
    at, start = found
    top, body = sheet.place(records[at][0]), records[at + 1 :]
    if not body:
        raise InputError(f"{sheet.name}: has only a header. Add the rows below it.")
    width = max(len(cells) for _, cells in records[at - 1 : at + 1])
    homes, codes = ([clean(cell) for cell in _pad(cells, width)] for _, cells in records[at - 1 : at + 1])
    homes = [_RENAMED.get(home, home) for home in homes]
    titles = [f"{home} {code}".strip() for home, code in zip(homes, codes, strict=True)]
    column_at: dict[tuple[str, str], int] = {}
    for k in range(start, width):
        if homes[k] and codes[k] and not TOTAL.fullmatch(homes[k]):
            if column_at.setdefault(_key(homes[k], codes[k]), k) != k:
                raise InputError(f"{top}: the column '{titles[k]}' appears twice. Remove one.")
        elif codes[k] and not homes[k] and k < width - 1 and any(codes[k + 1 :]):
            raise InputError(f"{top}: the column '{codes[k]}' has no region above it. Fill it in.")
    regions = {region for region, _ in column_at}

    inner: dict[int, tuple[Record, list[str]]] = {}  # by the industry's column
    outer: list[tuple[Record, list[str]]] = []
    for line, cells in body:
        # A classification's code, a name, a region and a code; the first two may be missing.
        side = ["", "", *map(clean, _pad(cells, start))]
        side[-2] = _RENAMED.get(side[-2], side[-2])
        if side[-2].casefold() not in regions:
            if any(map(is_number, cells[start:])):  # else it is a footnote
                outer.append(((line, cells), side))
            continue
        column = column_at.get(_key(*side[-2:]))
        if column is None or column in inner or (sheet.separator and len(cells) <= max(column_at.values())):
            fault = (
                "has no column" if column is None else "appears twice" if column in inner else "is cut short"
            )
            raise InputError(f"{sheet.place(line)}: the row '{side[-2]} {side[-1]}' {fault}. Correct it.")
        inner[column] = (line, cells), side
    sectors = {_key(homes[k], codes[k])[1] for k in inner}
    final = [k for k in column_at.values() if k not in inner]
    lacking = [k for k in final if _key(homes[k], codes[k])[1] in sectors or k < max(inner, default=width)]
    if lacking:
        raise InputError(
            f"{top}: the column '{titles[lacking[0]]}' has no row. Check that the file is whole."
        )
    if not final:
        raise InputError(f"{top}: there is no final demand. Check that the file is whole.")

    across, sides = list(inner), [side for _, side in inner.values()]
    values = _numbers(sheet, [record for record, _ in inner.values()], [*across, *final], titles)
    below = _numbers(sheet, [record for record, _ in outer], across, titles) if outer else ()
    primary: dict[str, Primary] = {}
    for ((line, _), side), row in zip(outer, below, strict=True):
        name = side[-3] or side[-4] or side[-1]
        if not name or name.casefold() in primary:
            raise InputError(f"{sheet.place(line)}: the row needs a name of its own. Add one, or remove it.")
        primary[name.casefold()] = Primary(name, row, (side[-4], side[-1]))
    kinds = [codes[k] for k in final]
    notes = [
        *sheet.notes,
        *price_notes(cell for _, cells in records[:at] for cell in cells[:start]),
        f"Read in the layout of WIOD 2013, WIOD 2016 and ADB. Columns summed into final demand: "
        f"{', '.join(dict.fromkeys(kinds))}.",
    ]
    industries = [(side[-2], sector) for side, sector in zip(sides, _sectors(sides), strict=True)]
    intermediate, demand = values[:, : len(across)], np.asfortranarray(values[:, len(across) :])
    buyers = [homes[k] for k in final]
    return Mrio(sheet.name, industries, intermediate, demand, buyers, kinds, list(primary.values()), notes)
