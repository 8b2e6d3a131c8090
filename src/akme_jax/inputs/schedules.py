"""Tariff shocks that pick their lines by product and by country: one at a time, or as the rows of a file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.edits import OPERATIONS
from ..core.structure import Structure
from ..data.formats.cells import clean, fold
from ..data.formats.columns import Column, Columns, plain, read_columns
from ..data.formats.customs import (
    DESTINATION,
    PRODUCT,
    RATE,
    SOURCE,
    WITS_RATE,
    WORLD,
    passed_over,
    read_codes,
    read_rates,
)
from ..data.formats.text import REMARKS
from ..data.harmonized import Codes
from ..data.places import country_of
from ..errors import InputError, some, suggest
from ..notes import warning
from .dates import Date, rows_by_date
from .labels import ModelLabels
from .products import Products, place_key
from .selector import Select, field_mask, locate, positions

ENDS = ("source", "destination")
_LABELS = {"product": PRODUCT, "source": SOURCE, "destination": DESTINATION, "good": "good sector"}
_SIZES = {name: plain(name) for name in OPERATIONS} | {"to": f"to {RATE}"}
_SIZES = {name: f"{plain(name)}(pct|percent)? {spellings}" for name, spellings in _SIZES.items()}
_COLUMNS = _LABELS | _SIZES | {key: key for key in Date._fields}
_MOST_LISTED = 20
# How narrowly a label picks its lines. Among the rows with one length of code, the narrowest wins. A region
# that has a country's name comes before any set, and only its other countries come before it.
_BLANK, _SET, _LABEL, _SET_OF_COUNTRIES, _NAMESAKE, _COUNTRY = range(6)


class _Pick(NamedTuple):
    """The lines that one label stands for: those whose `key` has some value."""

    rank: int
    key: str  # "country", "label", the name of a set, or empty for all lines
    value: int


class _Axis:
    """The source, the destination or the good of the lines."""

    def __init__(self, name: str, labels: ModelLabels) -> None:
        products: Products = labels.products
        self.name, self.labels, self.places = name, labels, products.places
        self.position = products.links[("good", *ENDS).index(name)]
        self.country = products.partner if name == "source" else products.importer
        self._known = {label.casefold() for label in labels.along(name)}

    def is_a_label(self, text: str) -> bool:
        """Whether it is one of the model's own labels, or a set of nothing but those."""
        return all(
            each.casefold() in self._known for each in self.labels.groups(self.name).get(text, (text,))
        )

    def pick(self, text: str, what: str) -> _Pick:
        if text in self.labels.groups(self.name):
            return _Pick(_SET if self.is_a_label(text) else _SET_OF_COUNTRIES, text, 1)
        if self.is_a_label(text) or (text and self.name == "good"):
            rank = _NAMESAKE if self.name in ENDS and country_of(text) else _LABEL
            return _Pick(rank, "label", locate([text], self.name, self.labels, what)[0])
        if not text or WORLD.fullmatch(text.casefold()):
            return _Pick(_BLANK, "", 0)
        if (key := place_key(text)) in self.places or country_of(text):
            return _Pick(_COUNTRY, "country", (*self.places, key).index(key))
        if region := self.labels.gazetteer.named(text):
            return _Pick(_LABEL, "label", positions([region], self.labels.regions, self.name, what)[0])
        known = (*self.labels.regions, *self.labels.groups(self.name), *self.places)
        raise InputError(
            f"{what}: the {self.name} '{text}' is no region, set or country. {suggest(text, known)}"
        )

    def values(self, key: str) -> np.ndarray:
        """By line, what a pick with this key compares its value with."""
        if key in ("", "label", "country"):
            return {"": 0 * self.position, "label": self.position, "country": self.country}[key]
        return 1 * self.lines_of(self.labels.groups(self.name)[key], key)

    def lines_of(self, texts: Iterable[str], what: str) -> np.ndarray:
        found = np.zeros(len(self.position), bool)
        for pick in (self.pick(text, what) for text in texts):
            found |= self.values(pick.key) == pick.value
        return found

    def names_countries(self, texts: Iterable[str]) -> bool:
        return any(text and not self.is_a_label(text) for text in texts)


def picks_lines(select: Select, products: Sequence[str], labels: ModelLabels) -> bool:
    """Whether a shock names a product or a country, and so cannot be one to whole links."""
    if select.name != "tariff" or labels.products is None:
        return False
    ends = (_Axis(key, labels).names_countries(texts) for key, texts in select.where if key in ENDS)
    return bool(products) or any(ends)


def selected_lines(
    select: Select, products: Sequence[str], by_country: np.ndarray, structure: Structure, labels: ModelLabels
) -> np.ndarray:
    """By (line, agent). A line within a region counts only if its exporter is named, here or `by_country`."""
    table: Products = labels.products
    where, (good, source, destination) = dict(select.where), table.links
    others = Select(select.name, intra_regional=True, **{key: where[key] for key in where if key not in ENDS})
    found = np.ones(len(good), bool)
    for key in (key for key in ENDS if key in where):
        found &= _Axis(key, labels).lines_of(where[key], select.name)
    if products:
        codes = Codes.of(products)
        under = (
            np.isin(table.codes.cut_to(n), codes.cut_to(n)[codes.length == n])
            for n in {*codes.length.tolist()}
        )
        found &= np.any(list(under), axis=0)
    is_named = select.intra_regional or _Axis("source", labels).names_countries(where.get("source", ()))
    found &= (source != destination) | by_country | is_named
    return field_mask(others, structure, labels)[good, source, :, destination] & found[:, None]


class Rows(NamedTuple):
    """The rows of a schedule that start at one date, laid out by tariff line."""

    sizes: np.ndarray
    set_by: np.ndarray  # the line of the file, or 0
    by_country: np.ndarray  # that row names the exporter


class Entry(NamedTuple):
    """One row of a schedule as the user wrote it. A blank stands for all."""

    product: str
    good: str
    source: str
    destination: str
    remark: str
    size: float


class Schedule(NamedTuple):
    operation: str
    dated: dict[Date, Rows]
    unmarked: np.ndarray  # the sizes that nothing marks as percentages
    is_marked: bool
    notes: tuple[str, ...]
    entries: tuple[Entry, ...]  # empty unless the schedule is short enough for a report to list, and undated


class _Matching:
    """Which row of a file sets each tariff line."""

    def __init__(self, table: Columns, found: dict[str, Column | None], labels: ModelLabels) -> None:
        self.table, self.products, count = table, labels.products, len(table.lines)
        product = found["product"]
        self.codes = read_codes(table, product) if product else Codes.of([""]).take(np.zeros(count, int))
        if product:
            is_total = product.read(lambda cell: fold(cell).startswith("total"), bool)
            table.refuse(is_total, product, "Remove a row of totals. For all products, leave the code blank.")
        self.axes, self.picks = [_Axis(name, labels) for name in (*ENDS, "good")], list[list[_Pick]]()
        for axis in self.axes:
            column = found[axis.name] or Column("", [""], np.zeros(count, int))
            first_rows = np.unique(column.at, return_index=True)[1]
            picks = [axis.pick(column.text(row), table.place(row)) for row in first_rows]
            self.picks.append([picks[at] for at in column.at])
        self.is_used = np.zeros(count, bool)

    def _alike(self, rows: Iterable[int]) -> Iterator[tuple[tuple, list[str], np.ndarray]]:
        """Rows that pick lines by the same keys, from the least specific to the most."""
        groups = defaultdict(list)
        for row in rows:
            source, destination, good = (picks[row] for picks in self.picks)
            rank = int(self.codes.length[row]), good.rank, source.rank, destination.rank
            groups[rank, (source.key, destination.key, good.key)].append(row)
        for (rank, keys), own in sorted(groups.items()):
            yield rank, list(keys), np.array(own)

    def laid(self, rows: Iterable[int], sizes: np.ndarray) -> Rows:
        winner, last_rank = np.full((2, len(self.products.value)), -1)
        ranks: dict[tuple, int] = {}
        for rank, keys, own in self._alike(rows):
            of_rows, of_lines = self.codes.take(own).cut_to(rank[0]), self.products.codes.cut_to(rank[0])
            for axis, key, picks in zip(self.axes, keys, self.picks, strict=True):
                values, wanted = axis.values(key), np.array([picks[row].value for row in own])
                base = max(values.max(), wanted.max()) + 1
                of_rows, of_lines = of_rows * base + wanted, of_lines * base + values
            known, first, which = np.unique(of_rows, return_index=True, return_inverse=True)
            self._refuse_clash(own, own[first][which], sizes)
            at = np.minimum(np.searchsorted(known, of_lines), len(known) - 1)
            hit, number = known[at] == of_lines, ranks.setdefault(rank, len(ranks))
            tied = hit & (last_rank == number)
            self._refuse_clash(own[first][at[tied]], winner[tied], sizes)
            winner[hit], last_rank[hit] = own[first][at[hit]], number
            self.is_used[own] |= np.isin(np.arange(len(known)), at[hit])[which]
        named = np.array([pick.rank in (_SET_OF_COUNTRIES, _COUNTRY) for pick in self.picks[0]])
        is_set = winner >= 0
        return Rows(
            np.where(is_set, sizes[winner], 0.0), is_set * self.table.lines[winner], is_set & named[winner]
        )

    def _refuse_clash(self, rows: np.ndarray, others: np.ndarray, sizes: np.ndarray) -> None:
        if (differ := sizes[rows] != sizes[others]).any():
            earlier, later = sorted((rows[differ][0], others[differ][0]))
            raise InputError(
                f"{self.table.place(later)}: covers the same products and countries as line "
                f"{self.table.lines[earlier]}, is no more specific, and has another size. Keep one of them; "
                "duties that stack belong in separate shocks."
            )


def _is_schedule(found: dict[str, Column | None], labels: ModelLabels) -> bool:
    """It names a product or a country, or has rows that make exceptions to a blank."""
    ends = {key: [*map(clean, column.cells)] for key in ENDS if (column := found[key])}
    return bool(found["product"]) or any(
        _Axis(key, labels).names_countries(texts) or ("" in texts and any(texts))
        for key, texts in ends.items()
    )


def _entries(table: Columns, found: dict[str, Column | None], sizes: np.ndarray) -> tuple[Entry, ...]:
    if len(sizes) > _MOST_LISTED or any(found[key] for key in Date._fields):
        return ()
    columns = [*(found[key] for key in Entry._fields[:4]), table.find(" ".join(REMARKS))]
    return tuple(
        Entry._make([*(column.text(row) if column else "" for column in columns), float(size)])
        for row, size in enumerate(sizes)
        if not np.isnan(size)
    )


def read_schedule(path: str, percent: bool, labels: ModelLabels) -> Schedule | None:
    """None for a file that lists whole links, as it would without tariff lines."""
    table = read_columns(path, path, _COLUMNS)
    found = {name: table.find(spellings) for name, spellings in _COLUMNS.items()}
    if table.find("agent") or not _is_schedule(found, labels):
        return None
    given = [(name, column) for name in OPERATIONS if (column := found[name])]
    if len(given) != 1:
        raise InputError(f"{path}: needs exactly one of the columns `to`, `add`, `scale` and `scale_power`.")
    ((operation, column),) = given
    if plain(column.heading) in WITS_RATE.split():  # its year is that of the statistics
        found["year"] = None
    notes = list(table.sheet.notes)
    if others := [each for each in passed_over(table, found) if fold(each) not in (*REMARKS, "year")]:
        notes.append(warning(f"the columns {some(others, 12)} are not read."))
    values, is_marked, is_specific = read_rates(table, column, labels.products.skips_specific)
    values = np.where(is_marked | (not percent), values, values / 100)
    if is_specific.any():
        notes.append(warning(f"the specific duties on lines {some(table.lines[is_specific])} are skipped."))
    if (blank := np.isnan(values) & ~is_specific).any():
        if plain(column.heading) == plain(operation):  # a published schedule has headings without a rate
            table.refuse(blank, column, "Write the number, or 0 for none.")
        notes.append(f"{blank.sum():,} rows have no rate, and are skipped.")
    matching, has_size = _Matching(table, found, labels), ~np.isnan(values)
    texts = {key: each.read(clean) for key in Date._fields if (each := found[key])}
    dates = rows_by_date(texts, table.sheet.name, table.place) or {Date(): list(range(len(values)))}
    dated = {date: matching.laid(filter(has_size.__getitem__, rows), values) for date, rows in dates.items()}
    if (idle := has_size & ~matching.is_used).any():
        longest = labels.products.codes.length.max()
        hint = f" Its codes have at most {longest} digits." * bool(
            matching.codes.length[idle].max() > longest
        )
        lines = f"line{'s' * bool(idle.sum() > 1)} {some(table.lines[idle])}"
        notes.append(warning(f"the rows on {lines} match no trade in {labels.products.name}.{hint}"))
    unmarked = values[has_size & ~is_marked & (not percent)]
    return Schedule(
        operation, dated, unmarked, bool(is_marked.any()), tuple(notes), _entries(table, found, values)
    )
