"""Imports and tariff schedules by product, as WITS, Comtrade, BACI and the US Census Bureau publish them."""

import difflib
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError, some
from ...notes import warning
from ..harmonized import LENGTHS, Codes, digits_of
from .cells import Percent, clean, fold, is_number, parse_numbers, without_percent
from .columns import Column, Columns, plain, read_columns

# The headings of each column, as patterns for their letters and digits. The first that a file has is read.
PRODUCT = (
    "productcode product ht?s10 ht?s8 cn8 hs6 hs4 hs2 ht?s(code|number|no)? cmdcode commoditycode icommodity "
    "commodity tariffline code k"
)
SOURCE = (
    "source exporter origin countryoforigin partneriso.* partnercode partner partner(name|desc) ctyname "
    "country countryname iso3? i ctycode"
)
DESTINATION = "destination importer reporteriso.* reportercode reporter reporter(name|desc) j"
_VALUE = "value primaryvalue tradevalue.* (con|gen)val(yr|mo) customsvalue.* importsvalue.* imports? v"
WITS_RATE = "weightedaverage simpleaverage advalorem(equivalent)?"
RATE = f"(rate|tariff|duty|mfn)(rate)?(pct|percent)? generalrate(ofduty)? rateofduty mfnadvalrate {WITS_RATE}"
_IMPORTS = {"product": PRODUCT, "source": SOURCE, "destination": DESTINATION, "value": _VALUE, "rate": RATE}
_CENSUS = "ctyname ctycode icommodity customsvalue(gen|cons).*"
# Downloads also hold exports, and parts of their totals. Where a column has these cells, only they are kept.
_WANTED = {
    "flowcode tradeflow(name)? flow(desc)?": "m|(gross )?imp(orts?|\\.)",
    "partner2code motcode": "0",
    "customscode": "c00",
    "summarylvl": "det",
}
WORLD = re.compile(r"0+|wld|w00|world( total)?|total( for all countries)?|all( countries)?|-")
_ALL_PRODUCTS = re.compile(r"(total|all)\b.*|-|999999")
_FREE = re.compile(r"(duty[- ])?free|exempt|nil")
_SPECIFIC = re.compile(r"\d.*[/+¢$€£¥]|[$€£¥].*\d|\d.*\b(each|per|cents?|eur|usd|min|max)\b")
_NO_CODE = "Give a Harmonized System code of 2 to 10 digits, and save the column as text."


class Rates(NamedTuple):
    values: np.ndarray  # as fractions; NaN for a blank or a specific duty
    is_marked: np.ndarray  # as a percentage
    is_specific: np.ndarray


class Imports(NamedTuple):
    """The rows of a table of imports, without its totals."""

    name: str
    codes: Codes
    source: Column
    destination: Column
    value: np.ndarray
    rate: np.ndarray | None
    notes: tuple[str, ...]


def read_codes(table: Columns, column: Column) -> Codes:
    """By row. A blank or a total is the code of length 0, under which all products lie."""
    digits = [
        digits_of(cell) or ("" if not fold(cell) or _ALL_PRODUCTS.fullmatch(fold(cell)) else None)
        for cell in column.cells
    ]
    table.refuse(np.array([code is None for code in digits])[column.at], column, _NO_CODE)
    return Codes.of(code or "" for code in digits).take(column.at)


def read_rates(table: Columns, column: Column, skips_specific: bool) -> Rates:
    """Cells such as `0.05`, `5%` and `Free`. WITS, and a heading that says so, give percentages."""
    in_percent = bool(re.search(rf"%|percent|pct|^({WITS_RATE.replace(' ', '|')})$", _both(column.heading)))
    cells, marked, specific = list(column.cells), *np.zeros((2, len(column.cells)), bool)
    for at, cell in enumerate(cells):
        text = re.sub(r" \d+/$", "", clean(cell))  # the US schedule marks a footnote so
        if isinstance(cell, Percent) or (isinstance(cell, int | float) and not in_percent):
            marked[at], cells[at] = (
                isinstance(cell, Percent),
                cell * (100 if isinstance(cell, Percent) else 1),
            )
        elif _FREE.fullmatch(text.casefold()):
            cells[at] = "0"
        elif number := without_percent(text):
            cells[at], marked[at] = number, True
        elif not is_number(text) and _SPECIFIC.search(text.casefold()):
            cells[at], specific[at] = "", True
        else:
            cells[at], marked[at] = text, in_percent
    if not skips_specific:
        remedy = 'Give its ad valorem equivalent, or set specific = "skip" under [products].'
        table.refuse(specific[column.at], column, f"That is a specific duty, and no rate. {remedy}")

    def place(cell: int) -> str:
        return f"{table.place(np.argmax(column.at == cell))}, column '{column.heading}'"

    values = parse_numbers(cells, place, table.sheet.separator, blank=np.nan) / np.where(marked, 100, 1)
    return Rates(values[column.at], marked[column.at], specific[column.at])


def _both(heading: str) -> str:
    return "%" if "%" in heading else plain(heading)


def passed_over(table: Columns, read: Mapping[str, Column | None]) -> list[str]:
    """The headings of the other columns. One that looks like a slip for a missing column is refused."""
    others = [each.heading for each in table.columns if all(each is not one for one in read.values())]
    missing = [name for name, column in read.items() if column is None]
    for heading in others:
        if close := difflib.get_close_matches(plain(heading), missing, 1, 0.8):
            raise InputError(
                f"{table.sheet.place(table.header_line)}: unknown column '{heading}'. Did you mean "
                f"'{close[0]}'? Correct the name, or remove the column."
            )
    return others


def _only_imports(table: Columns, notes: list[str]) -> Columns:
    for number, (spellings, wanted) in enumerate(_WANTED.items()):
        for column in filter(None, map(table.find, spellings.split())):
            column = table.find(plain(column.heading)) or column  # as earlier steps have left it
            kept = np.array([bool(re.fullmatch(wanted, fold(cell))) for cell in column.cells])[column.at]
            if kept.any() and not kept.all():
                notes.append(
                    f"Only rows whose {column.heading} is {column.text(int(kept.argmax()))} are read."
                )
                table = table.only(kept)
            elif not kept.any() and number == 0 and not all(map(is_number, column.cells)):
                table.refuse(~kept, column, "The table has no imports. Download those.")
    return table


def _subtotals(codes: Codes, source: Column, destination: Column) -> np.ndarray:
    """By row, whether it sums other rows: the world's, or one whose code begins another's."""
    is_world = source.read(lambda cell: bool(WORLD.fullmatch(fold(cell))), bool)
    found, pair = is_world | (codes.length == 0), source.at * len(destination.cells) + destination.at
    for length in LENGTHS[1:]:
        own, longer = codes.length == length, codes.length > length
        if own.any() and longer.any():
            keys = pair * 10**length + codes.cut_to(length)
            found |= own & np.isin(keys, keys[longer])
    return found


def read_imports(source: object, destination: str | None, skips_specific: bool) -> Imports:
    """`destination` is the importer of a table that names none."""
    notes: list[str] = []
    table = _only_imports(read_columns(source, "imports", _IMPORTS), notes)
    found = {name: table.find(spellings) for name, spellings in _IMPORTS.items()}
    passed_over(table, found)
    if found["destination"] and destination:
        raise InputError(f"destination: {table.sheet.name} has a column of importers. Leave the key out.")
    if importer := destination or (not found["destination"] and table.find(_CENSUS) and "USA"):
        found["destination"] = Column("destination", [importer], np.zeros(len(table.lines), int))
    product, partner, buyer, value, rate = found.values()
    if not (product and partner and buyer and value):
        missing = next(name for name, column in found.items() if column is None)
        raise InputError(
            f"{table.sheet.name}: the column '{missing}' is missing. The header needs: product, source, "
            "destination, value."
            + " For one importer, name it as `destination`."
            * (missing == "destination")
        )
    if plain(partner.heading) == "ctycode":
        raise InputError(f"{table.sheet.name}: CTY_CODE is no code of ISO's. Download CTY_NAME as well.")
    for column in (product, partner, buyer):
        is_blank = column.read(lambda cell: not clean(cell), bool)
        table.refuse(is_blank, column, "Fill it in, even where it repeats the row above.")
    codes, values = read_codes(table, product), table.numbers(value, blank=0.0)
    table.refuse(values < 0, value, "Imports cannot be negative. Correct the number.")
    if (is_blank := value.read(lambda cell: cell is None or not str(cell).strip(), bool)).any():
        notes.append(
            warning(f"the rows on lines {some(table.lines[is_blank])} have no value, and count as 0.")
        )
    rates = rate and _rates_before(table, rate, skips_specific, notes)
    if (years := table.find("year refyear period t time")) and len(years.cells) > 1:
        notes.append(warning(f"{len(years.cells)} periods are summed: {some(map(clean, years.cells))}."))
    if (is_total := _subtotals(codes, partner, buyer)).any():
        notes.append(f"{is_total.sum():,} rows are totals over partners or products, and are left out.")
    if not (kept := ~is_total & (values > 0)).any():
        raise InputError(
            f"{table.sheet.name}: has no imports by product and partner. Give those, not totals."
        )
    partner, buyer = (column._replace(at=column.at[kept]) for column in (partner, buyer))
    rates = None if rates is None else rates[kept]
    return Imports(
        table.sheet.name, codes.take(kept), partner, buyer, values[kept], rates, (*table.sheet.notes, *notes)
    )


def _rates_before(table: Columns, column: Column, skips_specific: bool, notes: list[str]) -> np.ndarray:
    values, is_marked, is_specific = read_rates(table, column, skips_specific)
    table.refuse(values <= -1, column, "A rate at or below -100% leaves no positive price.")
    if is_specific.any():
        notes.append(
            warning(
                f"the specific duties on lines {some(table.lines[is_specific])} are skipped. Those products "
                "start from the mean rate of their good."
            )
        )
    if (bare := values[~is_marked & (values > 0)]).size and np.median(bare) >= 1:
        notes.append(
            warning(
                f"a typical rate is {np.median(bare):g}, which is read as {100 * np.median(bare):,g}%. "
                "If the rates are percentages, name the column `rate (%)`."
            )
        )
    return values
