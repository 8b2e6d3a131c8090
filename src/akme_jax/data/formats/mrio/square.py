"""A square MRIO table with REGION_SECTOR labels, in the style of the OECD's ICIO."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ....errors import InputError, suggest
from ...limits import check_cells
from ..cells import clean, fold, is_number, parse_numbers, plain_numbers
from ..decoding import decode
from ..foreign import naming_foreign
from ..sheets import Record, Sheet, find_separator, split
from .names import FACTOR, SUM, TAX, TOTAL, meaning
from .roles import without_kinds
from .stacked import count_codes, find_codes, read_stacked
from .table import Mrio, Primary, price_notes, sum_by_name
from .totals import equal, final_totals

_DISCREPANCY = re.compile(r"disc|discrepancy|statistical[ _]discrepancy", re.I)


def _score(cells: Sequence[object]) -> int:
    return sum(isinstance(cell, str) and "_" in cell for cell in cells)


def read_square_text(raw: bytes, place: str) -> Mrio:
    text, notes = decode(raw, place)
    head: list[Record] = []
    separator = find_separator(text, count_codes)
    with suppress(InputError):  # under a separator that is not the file's, quotes may not close
        head = list(islice(split(text, separator, place), 20))
    if find_codes(head):
        return read_stacked(Sheet(place, split(text, separator, place), separator, notes))
    separator = find_separator(text, _score)
    with naming_foreign(place, lambda: text):
        return read_square(Sheet(place, (), separator, notes), lambda: split(text, separator, place))


def _body(sheet: Sheet, records: Iterator[Record]) -> tuple[int, list[str], Iterator[Record]]:
    """The header's line, its labels, and the rows below it, each with a label and a cell for every column."""
    head = list(islice(records, 20))
    at = max(range(len(head)), key=lambda k: _score(head[k][1]), default=None)
    if at is None:
        raise InputError(f"{sheet.name}: is empty. Give a file that holds the data.")
    if len(head) == at + 1 and (_score(head[at][1]) > 1 or (at == 0 and sum(map(bool, head[0][1])) > 1)):
        raise InputError(f"{sheet.name}: has only a header. Add the rows below it.")
    if _score(head[at][1]) < 2:
        raise InputError(
            f"{sheet.name}: is not an MRIO table, which has REGION_SECTOR labels along its top and down its "
            "side. A table of flows needs the columns source, destination and value. For the table format, "
            "name the folder that holds trade.csv, use.csv and factors.csv."
        )
    top, header = head[at][0], [clean(cell) for cell in head[at][1]]
    while not header[-1]:
        header.pop()
    keys = {name.casefold() for name in header if "_" in name}
    labelled = [
        (k, cells) for _, cells in head[at + 1 :] for k, cell in enumerate(cells[:5]) if fold(cell) in keys
    ]
    if not labelled or _score(header[: labelled[0][0]]):
        raise InputError(
            f"{sheet.place(top)}: the rows below do not start with this header's REGION_SECTOR labels. "
            "Put the row labels in the first column, spelled as the columns are."
        )
    margin, first = labelled[0]  # empty columns or row numbers may come before the labels
    # R leaves out the corner cell.
    short = clean(first[margin]).casefold() == header[0].casefold() and len(first) > len(header)
    columns = header if short else header[margin + 1 :]
    check_cells(sheet.name, len(columns) ** 2 // 2)
    if any(sum(map(is_number, cells)) > 1 for _, cells in head[:at]):
        raise InputError(
            f"{sheet.place(top)}: rows of numbers come before this header. Put the header first."
        )

    def rows() -> Iterator[Record]:
        width = margin + 1 + len(columns)
        for count, (line, cells) in enumerate(chain(head[at + 1 :], records), 1):
            check_cells(sheet.name, count * len(columns))
            if (sheet.separator and len(cells) < width) or any(map(clean, cells[width:])):
                raise InputError(
                    f"{sheet.place(line)}: has {len(cells)} cells, and the header has {width}. "
                    "The file may be cut short; complete the row, or remove it if it is a comment."
                )
            yield line, [*cells[margin:width], *[None] * (width - len(cells))]

    return top, columns, rows()


def _numbers(
    sheet: Sheet, records: Callable[[], Iterator[Record]]
) -> tuple[int, list[str], list[tuple[int, str]], np.ndarray]:
    """The header's line and labels, each row's line and label, and the values. Empty cells are NaN."""
    top, columns, body = _body(sheet, records())
    rows: list[tuple[int, str]] = []
    plain = []
    for line, cells in body if sheet.separator in (",", "\t") else ():  # row by row, to spare memory
        if (values := plain_numbers([cell or "0" for cell in cells[1:]])) is None:
            rows = []
            break
        if "" in cells:
            values[[not cell for cell in cells[1:]]] = np.nan
        rows.append((line, clean(cells[0])))
        plain.append(values)
    if rows:
        return top, columns, rows, np.stack(plain)
    everything = list(_body(sheet, records())[2])
    rows = [(line, clean(cells[0])) for line, cells in everything]
    values = parse_numbers(
        [cell for _, cells in everything for cell in cells[1:]],
        lambda k: f"{sheet.place(rows[k // len(columns)][0])}, column '{columns[k % len(columns)]}'",
        sheet.separator,
        blank=np.nan,
    )
    return top, columns, rows, values.reshape(len(rows), len(columns))


def _industries(place: str, names: Sequence[str]) -> list[tuple[str, str]]:
    """Split at the first underscore or at the last, whichever gives every region the same sectors."""
    missing = []
    for cut in (str.partition, str.rpartition):
        pairs = [(region.strip(), sector.strip()) for region, _, sector in (cut(name, "_") for name in names)]
        regions, sectors = ({part.casefold(): part for part in parts} for parts in zip(*pairs, strict=True))
        present = {(region.casefold(), sector.casefold()) for region, sector in pairs}
        absent = (f"{regions[r]}_{sectors[s]}" for r in regions for s in sectors if (r, s) not in present)
        missing.append(next(absent, None))
        if missing[-1] is None:
            return pairs
    raise InputError(
        f"{place}: '{missing[0]}' lacks a row or a column of that name. Every region needs both for every "
        "sector; check the spelling, and that the file is whole."
    )


def _buyer(column: str, regions: Sequence[str]) -> tuple[str, str] | None:
    """The region and the kind of a column of final demand: REGION_KIND or KIND_REGION."""
    key = column.casefold()
    for region in sorted(regions, key=len, reverse=True):
        if key.startswith(f"{region.casefold()}_"):
            return region, column[len(region) + 1 :]
    for region in sorted(regions, key=len, reverse=True):
        if key.endswith(f"_{region.casefold()}"):
            return region, column[: -len(region) - 1]
    return None


def _with_output(table: Mrio, header: str, loose: dict[str, np.ndarray]) -> Mrio:
    """Columns of no region must be totals, by name or by arithmetic. One may be each row's output."""
    output = next((name for name in loose if name.casefold() in ("out", "output", "total")), None)
    if unnamed := [name for name in loose if not TOTAL.fullmatch(name)]:
        inputs = table.intermediate.sum(1)
        demands = [one.final.sum(1) for one in (table, without_kinds(table, final_totals(table)))]
        kinds = [table.final[:, [kind == one for one in table.kinds]].sum(1) for kind in set(table.kinds)]
    for name in unnamed:
        if any(equal(loose[name], inputs + demand) for demand in demands):
            output = output or name
        elif not any(equal(loose[name], total) for total in (inputs, *demands, *kinds)):
            raise _stray_column(header, name, [region for region, _ in table.industries])
    notes = [f"Columns left out as totals: {', '.join(unnamed)}."] if unnamed else []
    return replace(table, notes=[*table.notes, *notes], output=(output, loose[output]) if output else None)


def _stray_column(header: str, name: str, regions: Sequence[str]) -> InputError:
    return InputError(
        f"{header}: the column '{name}' has no row of its own and is no region's final demand. Label final "
        f"demand REGION_KIND, and check that the file is whole. {suggest(name.partition('_')[0], regions)}"
    )


def _primary(sheet: Sheet, rows: Sequence[tuple[int, Primary]], homes: Sequence[str]) -> list[Primary]:
    """Value added may be listed region by region. Any other row of a region is an industry's."""
    regions, found = sorted(set(homes), key=len, reverse=True), []
    for line, row in rows:
        home = next((region for region in regions if row.name.casefold().startswith(f"{region}_")), None)
        if home is not None:
            kind = Primary(row.name[len(home) + 1 :], row.values, (row.name,))
            if meaning(row) not in (TAX, SUM):
                everywhere = sum(
                    other.name.casefold().endswith(f"_{kind.name.casefold()}") for _, other in rows
                )
                abroad = row.values[np.array(homes) != home].any()
                if meaning(kind) == FACTOR and (abroad or everywhere < len(regions) or len(regions) == 1):
                    raise InputError(
                        f"{sheet.place(line)}: the row '{row.name}' has no column. Add it, or fix the label."
                    )
                row = kind
        found.append(row)
    return sum_by_name(found)


def read_square(sheet: Sheet, records: Callable[[], Iterator[Record]]) -> Mrio:
    """`records` gives the rows afresh at each call."""
    top, columns, rows, values = _numbers(sheet, records)
    header, notes = sheet.place(top), list(sheet.notes)
    notes += price_notes(cell for line, cells in islice(records(), 20) if line < top for cell in cells)
    empty = np.isnan(values)
    values[empty] = 0
    column_at: dict[str, int] = {}
    for at, name in enumerate(columns):
        column_at.setdefault(name.casefold(), at)
    seen: dict[str, int] = {}
    for line, name in rows:
        if not name:
            raise InputError(f"{sheet.place(line)}: the row has no label. Add it, or remove the row.")
        if seen.setdefault(name.casefold(), line) != line:
            raise InputError(
                f"{sheet.place(line)}: duplicate of line {seen[name.casefold()]} ('{name}'). Remove one."
            )
    inner = [
        k
        for k, (_, name) in enumerate(rows)
        if "_" in name.strip("_") and name.casefold() in column_at and not TOTAL.fullmatch(name)
    ]
    if not inner:
        raise InputError(
            f"{header}: no column has a row with the same REGION_SECTOR label. Match the labels."
        )
    industries = _industries(sheet.name, [rows[k][1] for k in inner])
    regions = list({region.casefold(): region for region, _ in reversed(industries)}.values())[::-1]
    across = [column_at[rows[k][1].casefold()] for k in inner]

    final: dict[int, tuple[str | None, str]] = {}
    loose: dict[str, np.ndarray] = {}
    for at in sorted(set(range(len(columns))) - set(across)):
        if _DISCREPANCY.fullmatch(columns[at]):
            final[at] = (None, columns[at])
        elif not TOTAL.fullmatch(columns[at]) and (demand := _buyer(columns[at], regions)):
            final[at] = demand
        elif columns[at] or values[:, at].any():
            loose.setdefault(columns[at], values[inner, at])
    # Final demand may reuse a sector's code (C, I), if it does so in every region and after the industries.
    kinds = Counter(kind.casefold() for _, kind in final.values())
    uses = Counter(columns[at].casefold() for at in final)
    for at, (_, kind) in final.items():
        name = columns[at].casefold()
        reused = column_at[name] != at
        if uses[name] > 1 or (reused and (kinds[kind.casefold()] != len(regions) or at < max(across))):
            raise InputError(f"{header}: the column '{columns[at]}' appears twice. Remove or rename one.")
    names = dict.fromkeys(kind for buyer, kind in final.values() if buyer)
    if not names:
        if stray := [name for name in loose if "_" in name and not TOTAL.fullmatch(name)]:
            raise _stray_column(header, stray[0], regions)
        raise InputError(f"{header}: there is no final demand. Add columns labelled like {regions[0]}_HFCE.")
    notes.append(f"Columns summed into final demand: {', '.join(names)}.")

    quadrant, outer = values[inner], sorted(set(range(len(rows))) - set(inner))
    read = [*across, *final]
    if (gaps := empty[np.ix_(inner, read)]).any():
        row, column = divmod(int(gaps.argmax()), len(read))
        notes.append(
            f"Empty cells were read as zero ({np.count_nonzero(gaps):,}, the first in row "
            f"{rows[inner[row]][1]}, column {columns[read[column]]})."
        )
    below = [(rows[k][0], Primary(rows[k][1], values[k, across])) for k in outer]
    if any(values[k, list(final)].any() for k in outer if not TOTAL.fullmatch(rows[k][1])):
        notes.append("Taxes and other primary entries in the columns of final demand were left out.")
    buyers, demands = zip(*final.values(), strict=True)
    table = Mrio(
        sheet.name, industries, quadrant[:, across], quadrant[:, list(final)], buyers, demands, (), notes
    )
    table = _with_output(table, header, loose)
    return replace(table, primary=_primary(sheet, below, [region.casefold() for region, _ in industries]))
