"""What a figure's marks say when the pointer rests on them. Only a page uses this."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure, SubFigure

_MOST = 3_000  # in a figure; a page with more would be slow
_RADIUS = 0.006  # of the area around a point, and the least size of any, as a share of the figure's width


class Tip(NamedTuple):
    axes: Axes
    outlines: Sequence[Any]  # in the coordinates of the data
    words: str


def _tips(figure: Figure | SubFigure) -> list[Tip]:
    return vars(figure.figure).setdefault("tips", [])  # a strip's `figure` is the whole


def tip(axes: Axes, outlines: Sequence[object], words: str) -> None:
    _tips(axes.figure).append(Tip(axes, outlines, words))


def tip_points(axes: Axes, x: Iterable[float], y: Iterable[float], words: Iterable[str]) -> None:
    for *point, text in zip(x, y, words, strict=True):
        tip(axes, [[point]], text)


def tip_bars(axes: Axes, bars: BarContainer, words: Iterable[str]) -> None:
    for bar, text in zip(bars, words, strict=True):
        tip(axes, [bar.get_corners()], text)


def tip_cells(axes: Axes, x_edges: Any, y_edges: Any, words: Any) -> None:
    """`words` gives the text of a row and a column."""
    shape = len(y_edges) - 1, len(x_edges) - 1
    for row, column in np.ndindex(shape) if np.prod(shape) <= _MOST else ():
        (left, right), (low, high) = x_edges[column : column + 2], y_edges[row : row + 2]
        tip(axes, [[(left, low), (right, low), (right, high), (left, high)]], words(row, column))


def areas(figure: Figure) -> Iterator[tuple[list[np.ndarray], str]]:
    """Once the figure is drawn: outlines from its top left corner, in units of its width.

    Points come last.
    """
    tips, (width, height) = _tips(figure), figure.bbox.size
    for axes, outlines, words in sorted(tips, key=lambda each: len(each.outlines[0]) == 1) * (
        len(tips) <= _MOST
    ):
        rings = [
            (axes.transData.transform(np.array(ring, float)) * [1, -1] + [0, height]) / width
            for ring in outlines
        ]
        if all(np.isfinite(ring).all() for ring in rings):
            yield [_widened(ring) if len(ring) <= 4 else ring for ring in rings], words


def _widened(ring: np.ndarray) -> np.ndarray:
    """A point, or a thin bar, as a box that a pointer can hit."""
    middle, half = (ring.max(0) + ring.min(0)) / 2, np.ptp(ring, axis=0) / 2
    half = np.where(half < _RADIUS / 4, _RADIUS, half)
    return middle + half * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
