"""Numbers as people read them."""

import math
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from numbers import Integral, Real

import numpy as np
import pandas as pd

from .parts import Table

NO_CHANGE = 5e-7  # in percent
_MOST_DECIMALS = 4  # unless the largest value needs more


def percent(value: float) -> str:
    """The size of a change, as it stands in a sentence."""
    return np.format_float_positional(abs(value), 2 + (abs(value) >= 10), fractional=False, trim="-") + "%"


def significant(value: float, digits: int) -> Decimal | float:
    """So many digits, but at most one decimal more than that, so that rounding error shows as zero."""
    if not math.isfinite(value):
        return value
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return Decimal(f"{value:z.{min(decimals, digits + 1)}f}")


def number(value: float) -> str:
    """Fixed decimals where they suffice."""
    if value == 0:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.4f}" if abs(value) >= 1e-3 else f"{value:.2e}"


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def cell(value: object, missing: str = "-") -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Decimal):  # keeps the digits that it was given
        return f"{value:,f}"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return missing if math.isnan(value) else number(float(value))
    return str(value)


def for_readers(sizes: np.ndarray) -> int:
    """Decimals that give the largest value three digits and, up to four of those, a typical one two."""
    largest, typical = (math.floor(math.log10(size)) for size in (sizes.max(), np.median(sizes)))
    return max(0, 2 - largest, min(1 - typical, 3 - largest, _MOST_DECIMALS))


def for_analysts(sizes: np.ndarray) -> int:
    return max(for_readers(sizes), 4 if sizes.max() < 1e4 else 1)


def aligned(table: Table, most: int, decimals: Callable[[np.ndarray], int]) -> pd.DataFrame:
    """The first rows, each column to the same number of decimals where the table allows that."""
    rows = table.rows.head(most).copy()
    floats = [at for at, kind in enumerate(rows.dtypes) if kind.kind == "f" and table.rounded]
    ends = np.cumsum([count for _, count in table.spans] or [1] * len(rows.columns))
    alike = [[at for at in floats if start <= at < end] for start, end in pairwise([0, *ends])]
    for group in [floats] if table.one_unit else filter(None, alike):
        sizes = abs(rows.iloc[:, group].to_numpy(float)).ravel()
        if len(sizes := sizes[np.isfinite(sizes) & (sizes > 0)]):
            count = decimals(sizes)
            for at in group:
                column = [Decimal(f"{x:z.{count}f}") if math.isfinite(x) else x for x in rows.iloc[:, at]]
                rows.isetitem(at, column)
    return rows
