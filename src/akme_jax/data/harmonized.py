"""Codes of the Harmonized System, and the goods of a model that they belong to.

`hs-gtap.csv` gives the first six-digit code of each run of codes that belongs to one of GTAP's 65 sectors.
It follows the GTAP Center's concordance for the 2022 edition of the codes.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .formats.cells import clean
from .formats.gtap.selecting import bare

LENGTHS = (10, 8, 6, 4, 2)
_CODE = re.compile(r"(?:hs ?)?(\d+(?: \d\d+)*)((?:[.,] ?\d+)*)\.?(?:\s*[-–:]?\s+\D.*)?", re.IGNORECASE)
_MOST = 0.8  # of the sectors that make goods must be found, for a model's goods to count as GTAP's or ISIC's
_FEWEST_INDUSTRIES = 10
# Where a sector of the 65 lies in data that lacks it, as GTAP's earlier 57 sectors do.
_WIDER = {"oxt": "omn", "chm": "crp", "bph": "crp", "rpp": "crp", "eeq": "ome", "gdt": "gas"}
# The group of ISIC Rev. 4 that each sector lies in. A whole division stands as its number times ten.
_ISIC = {
    10: "pdr wht gro v_f osd c_b pfb ocr ctl oap wol",
    **{20: "frs", 30: "fsh", 50: "coa", 60: "oil gas", 80: "oxt", 100: "cmt omt vol mil pcr sgr ofd"},
    **{110: "b_t", 130: "tex", 140: "wap", 150: "lea", 160: "lum", 170: "ppp", 190: "p_c", 200: "chm"},
    **{210: "bph", 220: "rpp", 230: "nmm", 241: "i_s", 242: "nfm", 250: "fmp", 260: "ele", 270: "eeq"},
    **{280: "ome", 290: "mvh", 302: "otn", 320: "omf", 350: "ely gdt"},
}
# Metal ores, tobacco, printed matter, ships and furniture, by their sector and their chapter.
_OWN_GROUP = {("oxt", 26): 70, ("b_t", 24): 120, ("ppp", 49): 180, ("otn", 89): 301, ("omf", 94): 310}
_SECTIONS = {"a": (10, 39), "b": (50, 99), "c": (100, 339), "d": (350, 359), "c24a": (241, 241)}
_SECTIONS |= {"c24b": (242, 249), "de": (350, 399)}
_DIVISIONS = re.compile(r"[a-d]?(\d\d\d?)(?:(?:t|_|-|to)[a-e]?(\d\d\d?))?")


class Codes(NamedTuple):
    """Product codes as numbers. Each stands for all the longer codes that start with it."""

    number: np.ndarray  # padded with zeros to ten digits
    length: np.ndarray

    @classmethod
    def of(cls, digits: Iterable[str]) -> "Codes":
        listed = list(digits)
        numbers = np.array([code.ljust(10, "0") for code in listed], np.int64)
        return cls(numbers, np.fromiter(map(len, listed), np.int8, len(listed)))

    def take(self, which: np.ndarray) -> "Codes":
        return Codes(self.number[which], self.length[which])

    def cut_to(self, length: int) -> np.ndarray:
        """The first digits of each code as a number, or -1 for a code that is shorter."""
        return np.where(self.length >= length, self.number // 10 ** (10 - length), -1)

    def text(self, at: int) -> str:
        return f"{self.number[at]:010d}"[: self.length[at]]


def digits_of(cell: object) -> str | None:
    """The code in a cell such as `8517.13`, `101` or `0101 Horses`. None if it holds none.

    A spreadsheet drops the zero before a code, and the one after it in `8517.10`. Both are put back.
    """
    text = cell if isinstance(cell, str) and cell.isascii() and cell.isdecimal() else clean(cell)
    if not text.isdecimal():
        if not (found := _CODE.fullmatch(re.sub(r"[.,]0$", "", text))):
            return None
        head, tail = found[1].replace(" ", ""), re.sub(r"\D", "", found[2])
        text = head + tail + "0" * (len(tail) % 2)
    return "0" * (len(text) % 2) + text if len(text) <= 10 else None


class Concordance(NamedTuple):
    """Rows that give a good, by its position, a share of the products under a code."""

    codes: Codes
    good: np.ndarray  # -1 for products that belong to none
    weight: np.ndarray

    def shares(self, codes: Codes, goods: int) -> tuple[np.ndarray, np.ndarray]:
        """By (code, good), the share of each of some codes; and which codes were too short to tell.

        The longest code that a product starts with decides. A product that is shorter than the codes of the
        concordance is split equally among the goods that lie under it.
        """
        shares, left = np.zeros((len(codes.number), goods + 1)), np.ones(len(codes.number), bool)

        def assign(wanted: np.ndarray, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
            known, row_of = np.unique(keys[rows], return_inverse=True)
            table = np.zeros((len(known), goods + 1))
            np.add.at(table, (row_of, self.good[rows]), self.weight[rows])
            found = left & np.isin(wanted, known)
            shares[found], left[found] = table[np.searchsorted(known, wanted[found])], False
            return found

        for length in LENGTHS:
            assign(codes.cut_to(length), self.codes.cut_to(length), self.codes.length == length)
        too_short = np.zeros_like(left)
        for length in LENGTHS[1:]:
            own = np.where(codes.length == length, codes.cut_to(length), -1)
            too_short |= assign(own, self.codes.cut_to(length), self.codes.length > length)
        shares[too_short] = shares[too_short] > 0
        totals = shares.sum(axis=1, keepdims=True)
        return (shares / np.where(totals > 0, totals, 1.0))[:, :-1], too_short & (totals[:, 0] > 1)


@cache
def _runs() -> tuple[np.ndarray, list[str]]:
    with Path(__file__).with_name("hs-gtap.csv").open() as file:
        _, *rows = csv.reader(file)
    return np.array([int(first) for first, _ in rows]), [sector for _, sector in rows]


def _gtap_sectors(code: str = "") -> Iterator[tuple[str, str]]:
    """The fewest codes that cover all under `code`, each with its sector."""
    firsts, sectors = _runs()
    first, last = np.searchsorted(firsts, [int(code.ljust(6, "0")), int(code.ljust(6, "9"))], "right") - 1
    if first != last:
        for further in range(100):
            yield from _gtap_sectors(f"{code}{further:02d}")
    elif sectors[first]:
        yield code, sectors[first]


@cache
def _all_gtap_sectors() -> list[tuple[str, str]]:
    return list(_gtap_sectors())


def goods_by_name(goods: Sequence[str], members: Mapping[str, Sequence[str]]) -> Callable[[str], int | None]:
    """A function that finds a good by its label, or by that of a sector that went into it."""
    found = {bare(part): at for at, good in enumerate(goods) for part in members.get(good, (good,))}
    return lambda name: found.get(bare(name), found.get(_WIDER.get(bare(name), "")))


def _isic_span(label: str) -> tuple[int, int] | None:
    """The first and the last group in a label such as `C`, `C10T12`, `C17_18` or `C302T309`."""
    if not (found := _DIVISIONS.fullmatch(label := label.casefold())):
        return _SECTIONS.get(label)
    return int(found[1].ljust(3, "0")), int((found[2] or found[1]).ljust(3, "9"))


def bundled_concordance(
    goods: Sequence[str], members: Mapping[str, Sequence[str]]
) -> tuple[Concordance, str] | None:
    """For goods that are GTAP's sectors or ISIC's industries, or sums of those; and which, in words."""
    by_name = goods_by_name(goods, members)
    groups = {sector: group for group, sectors in _ISIC.items() for sector in sectors.split()}
    spans = [(_isic_span(part), at) for at, good in enumerate(goods) for part in members.get(good, (good,))]
    parts = [part.casefold() for good in goods for part in members.get(good, (good,))]
    # Goods that are merely numbered, or lettered A, B and C, are no industries of ISIC.
    is_isic = len(parts) >= _FEWEST_INDUSTRIES and not all(re.fullmatch(r"[a-d]?\d+", part) for part in parts)

    @cache
    def by_industry(sector: str, chapter: int) -> int | None:
        group = _OWN_GROUP.get((sector, chapter), groups[sector])
        return next((at for span, at in spans if span and span[0] <= group <= span[1]), None)

    finders: dict[str, Callable[[str, int], int | None]] = {"GTAP's sectors": lambda name, _: by_name(name)}
    if is_isic:
        finders["the industries of ISIC Rev. 4"] = by_industry
    for words, find in finders.items():
        if sum(find(sector, 0) is not None for sector in groups) >= _MOST * len(groups):
            codes, sectors = zip(*_all_gtap_sectors(), strict=True)
            found = [find(sector, int(code[:2])) for code, sector in zip(codes, sectors, strict=True)]
            positions = np.array([-1 if good is None else good for good in found])
            return Concordance(Codes.of(codes), positions, np.ones(len(codes))), words
    return None
