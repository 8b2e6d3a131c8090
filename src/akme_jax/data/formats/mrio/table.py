"""An MRIO table as its file has it, before any rule is applied."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....notes import warning

PURCHASERS_PRICES = warning(
    "The table is in purchasers' prices, so its sales include trade margins and taxes on products, "
    "which count here as producers' revenue. Use the table in basic prices."
)


class Primary(NamedTuple):
    """A row below the industries."""

    name: str
    values: np.ndarray  # by industry
    codes: tuple[str, ...] = ()  # its other names
    unit: str = ""  # given only if it is not money


@dataclass(frozen=True)
class Mrio:
    """The columns of `intermediate` are its rows, in the same order."""

    place: str
    industries: Sequence[tuple[str, str]]  # (region, sector)
    intermediate: np.ndarray
    final: np.ndarray
    buyers: Sequence[str | None]  # the region of each final column; None for a statistical discrepancy
    kinds: Sequence[str]  # of each final column, such as HFCE
    primary: Sequence[Primary]
    notes: Sequence[str] = ()
    output: tuple[str, np.ndarray] | None = None  # the column of row totals, with its name


def price_notes(titles: Iterable[object]) -> list[str]:
    """A warning if the titles speak of purchasers' prices and not of basic ones."""
    text = " ".join(title for title in titles if isinstance(title, str))
    at_purchasers = re.search(r"purchaser\W?s?\W+price", text, re.I) and "basic" not in text.casefold()
    return [PURCHASERS_PRICES] if at_purchasers else []


def sum_by_name(rows: Iterable[Primary]) -> list[Primary]:
    """One row for each name, where a table repeats its value added region by region."""
    merged: dict[str, Primary] = {}
    for row in rows:
        same = merged.get(row.name.casefold())
        merged[row.name.casefold()] = (
            same._replace(values=same.values + row.values, codes=same.codes + row.codes) if same else row
        )
    return list(merged.values())
