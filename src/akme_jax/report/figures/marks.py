"""Bars, rows and colour scales, for the figures of several kinds of result."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import SubFigure

from ..tables import title
from .canvas import BLUE, GREY, ORANGE, RED, SMALL, Drawing, legend, literal, name_panel, panels
from .tips import tip_bars, tip_cells, tip_points

MOST_ROWS = 60
SIZE = "size_of_economy"  # a coordinate by region, which is infinite for a group or the focus
RINGS: dict[str, Any] = {  # for unstable points
    "marker": "o", "linestyle": "", "color": ORANGE, "markerfacecolor": "white", "markersize": 4,
}  # fmt: skip


def short(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def told(label: object, value: float, array: xr.DataArray) -> str:
    """A mark's label and value, with its unit."""
    unit = array.attrs.get("units", "")
    return f"{label}: " + (
        f"{short(value)}{' ' * (unit != '%')}{unit}".strip() if np.isfinite(value) else "no result"
    )


def flat(array: xr.DataArray, axes: Sequence[object]) -> xr.DataArray:
    """The array with `axes` merged into a first axis, `entry`, labelled in words."""
    labels = [""]
    for axis in axes:
        word = "" if len(axes) == 1 else f"{axis} "
        labels = [f"{start}{', ' * bool(start)}{word}{x}" for start in labels for x in array[axis].values]
    rest = [axis for axis in array.dims if axis not in axes]
    values = array.transpose(*axes, *rest).values.reshape(len(labels), *(array.sizes[x] for x in rest))
    coords = {"entry": labels} | {axis: array[axis].values for axis in rest}
    return xr.DataArray(values, coords, ["entry", *rest], array.name, array.attrs)


def ranking(array: xr.DataArray, axis: str) -> np.ndarray:
    """The positions along `axis`, from the largest absolute value to the smallest."""
    values = np.nan_to_num(abs(array.transpose(axis, ...).values)).reshape(array.sizes[axis], -1)
    return np.argsort(-values.max(axis=1), kind="stable")


def largest(array: xr.DataArray, axis: str, most: int = MOST_ROWS) -> tuple[np.ndarray, str]:
    """The positions that fit in a figure, in their own order, and words for the title if any is left out."""
    count = array.sizes[axis]
    if axis == "region" and SIZE in array.coords and count > most:
        kept = np.argsort(-array[SIZE].values, kind="stable")[:most]
        return np.sort(kept), f"; the {np.isfinite(array[SIZE].values[kept]).sum()} largest economies"
    plural = {"entry": "entries", "parameter": "inputs"}.get(axis, f"{axis}s")
    remark = f"; the {most} largest of {count:,} {plural}" if count > most else ""
    return np.sort(ranking(array, axis)[:most]), remark


def by_value(array: xr.DataArray, kept: np.ndarray, axis: str = "region") -> np.ndarray:
    """Some positions along an axis, from the highest mean value to the lowest."""
    values = np.nan_to_num(array.transpose(axis, ...).values[kept]).reshape(len(kept), -1)
    return kept[np.argsort(-values.mean(axis=1), kind="stable")]


def height(rows: int, marks: int = 1) -> float:
    """Inches for a chart with `marks` bars in each row."""
    return 0.75 + rows * (0.1 + 0.08 * marks) + 0.1 * min(rows, 6)


def label_rows(
    axes: Axes, labels: Collection[object], meaning: str, *, zero: bool = True, wrap: int = 60
) -> np.ndarray:
    """Make the axes a list of rows, read from the top, and return their positions."""
    at = np.arange(len(labels))
    axes.set_yticks(at, [literal(label) for label in labels])
    axes.set_ylim(len(at) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    lines = re.split(r" (?=\()", meaning, maxsplit=1) if len(meaning) > wrap else [meaning]  # before its unit
    axes.set_xlabel("\n".join(literal(line, 120, wrap) for line in lines))
    axes.grid(axis="x", color="0.9", linewidth=0.6)
    axes.locator_params(axis="x", nbins=6)
    if zero:
        axes.axvline(0, color="0.2", linewidth=0.7)
    return at


def say(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=RED, fontsize=SMALL)


def signed_bars(axes: Axes, array: xr.DataArray, wrap: int = 60) -> None:
    """One bar for each label, blue for a rise and red for a fall, with its value."""
    values = array.values
    at = label_rows(axes, array[array.dims[0]].values, title(array), wrap=wrap)
    bars = axes.barh(at, np.nan_to_num(values), 0.7, color=[RED if value < 0 else BLUE for value in values])
    tip_bars(
        axes,
        bars,
        (told(label, value, array) for label, value in zip(array[array.dims[0]].values, values, strict=True)),
    )
    axes.bar_label(bars, [short(value) for value in values], padding=2, fontsize=SMALL - 1)
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    if np.isnan(values).all():
        say(axes, "No result")


def ranges(array: xr.DataArray, heading: str, unstable: xr.DataArray | None = None) -> Drawing:
    """The lowest, median and highest value in each region, over all other axes. Unstable points go apart."""
    kept, remark = largest(array, "region")
    array = array.isel(region=by_value(array, kept)).transpose("region", ...)
    values = array.values.reshape(len(kept), -1)
    solved = np.isfinite(values).all(axis=0)
    shaky = solved & (unstable is not None and unstable.transpose(*array.dims[1:]).values.ravel())
    steady = values[:, solved & ~shaky]

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        at, key = label_rows(axes, array["region"].values, title(array)), []
        if not solved.any():
            return say(axes, "No result")
        if steady.size:
            span = axes.hlines(at, steady.min(axis=1), steady.max(axis=1), color=BLUE, linewidth=3, alpha=0.6)
            (middle,) = axes.plot(np.median(steady, axis=1), at, "o", color="black", markersize=4)
            for word, pick in (("lowest", np.min), ("median", np.median), ("highest", np.max)):
                pairs = zip(array["region"].values, marks := pick(steady, axis=1), strict=True)
                tip_points(
                    axes, marks, at, (told(f"{label}, {word}", value, array) for label, value in pairs)
                )
            key += [("Lowest to highest", span), ("Median", middle)]
        if shaky.any():
            ends = values[:, shaky].min(axis=1), values[:, shaky].max(axis=1)
            axes.hlines(at + 0.25, *ends, color=ORANGE, linewidth=1)
            key.append(("Unstable points", axes.plot(np.ravel(ends), np.tile(at + 0.25, 2), **RINGS)[0]))
        legend(strip, key)

    return Drawing(f"{heading}; range over {solved.sum():,} points{remark}", height(len(kept)) + 0.3, fill)


def colour_scale(values: np.ndarray) -> dict[str, Any]:
    """Blue above zero and red below it, spread over the values."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if low < 0 < high or low == high == 0:
        reach = max(-low, high) or 1.0
        return {"cmap": "RdBu", "norm": Normalize(-reach, reach)}
    if high - low < 1e-9 * max(-low, high):  # do not magnify rounding noise
        low, high = min(low, 0), max(high, 0)
    half = np.linspace(0.55, 1, 128) if high > 0 else np.linspace(0, 0.45, 128)
    return {"cmap": ListedColormap(colormaps["RdBu"](half)), "norm": Normalize(low, high)}


def hatch_gaps(axes: Axes) -> None:
    """Let cells without a value show hatching, which no colour of a scale can be mistaken for."""
    axes.patch.set(hatch="////", edgecolor=GREY, linewidth=0)


def colour_key(strip: SubFigure, mesh: Any, axes: Any, **placing: Any) -> None:
    key = strip.colorbar(mesh, ax=axes, **placing)
    key.ax.tick_params(labelsize=SMALL - 1, length=2)
    key.ax.ticklabel_format(useOffset=False, scilimits=(-4, 5))
    key.ax.yaxis.get_offset_text().set_fontsize(SMALL - 1)
    key.outline.set_visible(False)


def tip_table(axes: Axes, x_edges: object, y_edges: object, array: xr.DataArray) -> None:
    """For an array whose rows and columns are drawn as cells."""
    down, across = (
        [f"{axis} = {x:g}" if isinstance(x, float) else str(x) for x in array[axis].values.tolist()]
        for axis in array.dims
    )
    values = array.values
    tip_cells(
        axes, x_edges, y_edges, lambda i, j: told(f"{down[i]}; {across[j]}", float(values[i, j]), array)
    )


def matrices(heading: str, arrays: Sequence[xr.DataArray], scale: dict[str, object] | None = None) -> Drawing:
    """Tables of coloured cells side by side, which share their rows and columns."""
    down, across = map(str, arrays[0].dims)
    (rows, remark), (columns, more) = largest(arrays[0], down), largest(arrays[0], across, 24)

    def fill(strip: SubFigure) -> None:
        for axes, array in zip(panels(strip, len(arrays), len(arrays), sharey=True), arrays, strict=True):
            values = array.values[np.ix_(rows, columns)]
            mesh = axes.imshow(
                values, aspect="auto", interpolation="nearest", **scale or colour_scale(values)
            )
            tip_table(
                axes, np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5, array[rows, columns]
            )
            axes.set_yticks(range(len(rows)), [literal(x, 40) for x in array[down].values[rows]])
            names = [literal(x, 24) for x in array[across].values[columns]]
            upright = len(names) * (max(map(len, names)) + 1) <= 36
            if not upright and len(names) * len(arrays) <= 5:
                names = [literal(x, 48, 80 // len(names)) for x in array[across].values[columns]]
                upright = True
            axes.set_xticks(range(len(names)), names, rotation=0 if upright else 90)
            name_panel(axes, title(array), 40)
            if np.isnan(values).any():
                hatch_gaps(axes)
            if len(columns) > 5:
                colour_key(strip, mesh, axes, aspect=30)
                continue
            for (row, column), value in np.ndenumerate(values):
                ink = "white" if np.mean(mesh.to_rgba(value)[:3]) < 0.5 else "black"
                words = f"{value:.2f}" if scale and np.isfinite(value) else short(value)
                axes.text(column, row, words, ha="center", va="center", fontsize=SMALL - 1, color=ink)

    longest = min(max(len(str(label)) for label in arrays[0][across].values[columns]), 24)
    below = 0.06 * longest if len(columns) * len(arrays) > 5 else 0.0  # for labels on their side
    return Drawing(heading + remark + more, height(len(rows)) + 0.3 + below, fill)
