"""What all figures share: colours, text, layout and files. Neither pyplot nor rcParams is touched."""

import io
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ...files import atomic

# The colour-blind-safe set of Okabe and Ito. Markers, dashes and hatching repeat what colour says.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, YELLOW, GREY = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#777777",
)  # fmt: skip
MARKERS = "osD^v"
SPECIFICATIONS: dict[str, dict[str, object]] = {
    "armington": {"color": GREEN, "linestyle": ":"},
    "krugman": {"color": BLUE, "linestyle": "--"},
    "melitz": {"color": RED, "linestyle": "-"},
}
WIDTH, SMALL, NORMAL = 7.2, 8, 9  # inches and points, for the text width of a page
_TITLE_LENGTH = 88
_DESCRIPTIONS = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}


class Chart(Figure):
    """A figure that displays in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


class Drawing(NamedTuple):
    """A full-width strip of a figure. `fill` draws on it, and `height` is in inches."""

    title: str
    height: float
    fill: Callable[[SubFigure], object]


def stack(drawings: Sequence[Drawing]) -> Figure:
    titles = [literal(drawing.title, 3 * _TITLE_LENGTH, _TITLE_LENGTH) for drawing in drawings]
    heights = [b.height + 0.2 * len(title.splitlines()) for b, title in zip(drawings, titles, strict=True)]
    figure = Chart(figsize=(WIDTH, sum(heights)), layout="constrained", facecolor="white")
    strips = figure.subfigures(len(drawings), 1, height_ratios=heights, squeeze=False)[:, 0]
    for drawing, title, strip in zip(drawings, titles, strips, strict=True):
        strip.suptitle(title, x=0.01, ha="left", fontsize=10)
        drawing.fill(strip)
    return figure


def literal(label: object, most: int = 56, wrap: int | None = None) -> str:
    """Text that matplotlib shows as it is, without its middle if it is longer than `most`."""
    text = "".join(character if character.isprintable() else " " for character in str(label))
    if len(text) > most:
        text = f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
    return (textwrap.fill(text, wrap) if wrap else text).replace("$", r"\$")


def panels(strip: SubFigure, count: int, columns: int, **sharing: Any) -> list[Axes]:
    """`count` axes in rows of `columns`, in the common style."""
    grid = list(strip.subplots(-(-count // columns), columns, squeeze=False, **sharing).flat)
    for unused in range(count, len(grid)):
        grid[unused - columns].tick_params(labelbottom=True)
        grid[unused].remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=SMALL, length=2.5)
        axes.ticklabel_format(useOffset=False, scilimits=(-7, 7))
        axes.set_axisbelow(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(NORMAL)
            axis.get_offset_text().set_fontsize(SMALL)
    return grid[:count]


def name_panel(axes: Axes, text: object, wrap: int = 30) -> None:
    axes.set_title(literal(text, 3 * wrap, wrap), fontsize=NORMAL, pad=3)


def legend(strip: SubFigure, entries: Sequence[tuple[object, Any]], columns: int = 4) -> None:
    """A key under the strip, from pairs of a label and what it labels."""
    labels = [" " + literal(label, (104 if columns > 2 else 130) // columns) for label, _ in entries]
    handles = [handle for _, handle in entries]
    strip.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=SMALL)


def write_figure(figure: Figure, target: Path, description: str = "") -> None:
    suffix = target.suffix.lower()
    with atomic(target) as scratch:
        figure.savefig(scratch, format=suffix[1:], dpi=200, metadata={_DESCRIPTIONS[suffix]: description})
