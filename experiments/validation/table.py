"""A row of the table of outside results, and the measure of its gaps."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ANSWERS = Path(__file__).with_name("answers")


class Gap(NamedTuple):
    what: str
    size: float
    limit: float  # what the other program's precision, or a known difference of method, explains

    @property
    def holds(self) -> bool:
        return bool(self.size <= self.limit)

    def __str__(self) -> str:
        size = f"{self.size:.0e}".replace("e-0", "e-") if self.size < 0.004 else f"{self.size:.2g}"
        return f"{self.what} {size}" + ("" if self.holds else f" **(over its limit of {self.limit:g})**")


class Row(NamedTuple):
    source: str
    case: str
    gaps: list[Gap]

    @property
    def holds(self) -> bool:
        return all(gap.holds for gap in self.gaps)

    def __str__(self) -> str:
        return f"| {self.source} | {self.case} | {'; '.join(map(str, self.gaps))} |"


class Case(NamedTuple):
    """`rows` is given the path of each file or folder that the case `needs`."""

    name: str
    needs: tuple[str, ...]
    rows: Callable[..., Iterator[Row]]


def difference(ours: Any, theirs: Any) -> float:
    """The largest one. It is NaN if one of ours is."""
    return float(np.max(abs(np.asarray(ours) - np.asarray(theirs))))


def relative(ours: Any, theirs: Any) -> float:
    """The largest difference over their largest value."""
    return difference(ours, theirs) / float(np.max(abs(np.asarray(theirs))))
