"""Figures of sweeps: lines over one axis, surfaces over two, and spreads over more."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..summary import unstable
from ..tables import shown, title
from .canvas import (
    BLUE,
    GREY,
    NORMAL,
    ORANGE,
    RED,
    SPECIFICATIONS,
    Drawing,
    legend,
    literal,
    name_panel,
    panels,
)
from .marks import RINGS, colour_key, colour_scale, hatch_gaps, largest, ranges, tip_table, told
from .outcomes import welfare
from .tips import tip_points

_MOST_PANELS, _FEW = 40, 6
_MOST_DERIVATIVES = 4
_LOOKS = SPECIFICATIONS | {"baseline": {"color": GREY, "linestyle": "--"}}


def sweep(result: xr.Dataset) -> list[Drawing]:
    """A drawing for welfare, for each result of the world that was asked for, and for each derivative."""
    result = result.squeeze([axis for axis, size in result["converged"].sizes.items() if size == 1])
    solved, shaky = result["converged"], unstable(result)
    if not solved.ndim:
        return [
            welfare(
                result.isel(parameter=0, missing_dims="ignore"), "; the equilibrium is unstable" * bool(shaky)
            )
        ]
    fixed = [f"{name} = {x.item():g}" for name, x in solved.coords.items() if not x.ndim and name != "point"]
    remark = f" at {', '.join(fixed)}" if fixed else ""
    if failed := int((~solved).sum()):
        remark += f"; {failed:,} of {solved.size:,} points failed and are left blank"
    spread = solved.ndim > 2 or solved.dims == ("point",)
    if count := int(shaky.sum()):
        mark = "ringed in orange" if spread or solved.ndim == 1 else "dotted"
        remark += f"; {count:,} unstable point{'s are' if count > 1 else ' is'} {mark}"
    level = result["welfare_pct"].isel(parameter=0, missing_dims="ignore")
    arrays = [(level, title(level) + remark)]
    for world in (result[name] for name in shown(result) if result[name].dims == solved.dims):
        arrays.append((world.expand_dims(region=["World"]), title(world)))
    if "d_welfare_pct" in result:
        slopes, count = result["d_welfare_pct"], result.sizes["parameter"]
        more = f"; the first {_MOST_DERIVATIVES} of {count} inputs" * (count > _MOST_DERIVATIVES)
        for at, name in enumerate(slopes["parameter"].values[:_MOST_DERIVATIVES]):
            arrays.append((slopes.isel(parameter=at), f"Derivative of welfare to {name} (% per unit){more}"))
    if spread:
        return [_spreads(array, heading, shaky) for array, heading in arrays]
    if solved.ndim == 2:
        return [surfaces(array, heading, shaky) for array, heading in arrays]
    ringed = shaky.sortby(solved.dims[0]).values

    def rings(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
        if ringed.any():
            axes.plot(x[ringed], y[ringed], **RINGS)

    return [lines({"": array}, heading, extra=rings) for array, heading in arrays]


def _columns(count: int) -> int:
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 5


def lines(
    series: Mapping[str, xr.DataArray],
    heading: str,
    names: Mapping[str, str] | None = None,
    extra: Callable[[Axes, np.ndarray, np.ndarray], None] | None = None,
) -> Drawing:
    """A panel for each region, with a line for each series.

    `names` gives regions their titles, and `extra` draws more on each panel, given its last line.
    """
    first = next(iter(series.values()))
    (axis,) = set(first.dims) - {"region"}
    kept, remark = largest(first, "region", _MOST_PANELS)
    columns, keyed = _columns(len(kept)), len(series) > 1

    def fill(strip: SubFigure) -> None:
        key = {}
        for axes, region in zip(panels(strip, len(kept), columns, sharex=True), kept, strict=True):
            for name, array in series.items():
                curve = array.isel(region=region).sortby(axis)
                x, y = curve[axis].values, curve.values
                look = _LOOKS.get(name, {"color": BLUE, "marker": "." * (len(x) <= 50)})
                (key[name.capitalize()],) = axes.plot(x, y, linewidth=1.4, markersize=3, **look)
                where = f"{curve['region'].item()}, {name}".rstrip(", ")
                tip_points(
                    axes,
                    x,
                    y,
                    (told(f"{where}, {axis} = {a:g}", b, array) for a, b in zip(x, y, strict=True)),
                )
                if (failed := np.isnan(y)).any():
                    edge = axes.get_xaxis_transform()
                    marks: dict[str, Any] = {
                        "transform": edge,
                        "color": look["color"] if keyed else RED,
                        "markersize": 4,
                    }
                    (key["No result"],) = axes.plot(x[failed], np.full(failed.sum(), 0.03), "x", **marks)
                    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
            if extra:
                extra(axes, x, y)
            if axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
                axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
            label = first["region"].values[region]
            name_panel(axes, (names or {}).get(label, label), 90 // columns)
            axes.locator_params(nbins=4 if columns <= 3 else 3)
            if columns <= 3 and axes.get_xticklabels():
                axes.set_xlabel(literal(axis, 100 // columns))
        if columns > 3:
            strip.supxlabel(literal(axis), fontsize=NORMAL)
        elif keyed:
            legend(strip, list(key.items()))

    rows = -(-len(kept) // columns)
    return Drawing(heading + remark, 0.3 + 0.25 * keyed + rows * (2.1 if columns <= 3 else 1.05), fill)


def surfaces(array: xr.DataArray, heading: str, shaky: xr.DataArray) -> Drawing:
    """A heat map for each region. A few get a colour scale each, and many share one."""
    across, up = (axis for axis in array.dims if axis != "region")
    kept, remark = largest(array, "region", _MOST_PANELS)
    array = array.isel(region=kept).sortby([across, up]).transpose("region", up, across)
    x, y = array[across].values, array[up].values
    dotted = shaky.sortby([across, up]).transpose(up, across).values
    columns, few = _columns(len(kept)), len(kept) <= _FEW

    def fill(strip: SubFigure) -> None:
        grid = panels(strip, len(kept), columns, sharex=True, sharey=True)
        shared = colour_scale(array.values)
        for axes, region, own in zip(grid, array["region"].values, array, strict=True):
            values = own.values
            if few:
                tip_table(axes, _edges(x), _edges(y), own)
            scale = colour_scale(values) if few else shared
            mesh = axes.pcolormesh(_edges(x), _edges(y), values, rasterized=True, **scale)
            if np.isnan(values).any():
                hatch_gaps(axes)
            if (values < 0).any() and (values > 0).any():
                axes.contour(x, y, values, [0], colors="black", linewidths=0.7)
            if dotted.any():
                _dot_cells(axes, x, y, dotted)
            name_panel(axes, region, 84 // columns)
            axes.locator_params(nbins=3)
            if few:
                colour_key(strip, mesh, axes, pad=0.03)
        if not few:
            colour_key(strip, mesh, grid, pad=0.02, aspect=40, shrink=0.6)
        strip.supxlabel(literal(across), fontsize=NORMAL)
        strip.supylabel(literal(up, 30), fontsize=NORMAL)

    rows = -(-len(kept) // columns)
    return Drawing(heading + remark, 0.5 + rows * {1: 3.6, 2: 2.5, 3: 1.8}.get(columns, 1.05), fill)


def _edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _dot_cells(axes: Axes, x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> None:
    """Dots within an orange outline. With each cell given at its four corners, contours follow its edges."""
    corners = *(_edges(centres).repeat(2)[1:-1] for centres in (x, y)), 1.0 * chosen.repeat(2, 0).repeat(2, 1)
    axes.contourf(*corners, [0.5, 1.5], colors="none", hatches=[".."]).set(edgecolor=ORANGE, linewidth=1)


def _spreads(array: xr.DataArray, heading: str, shaky: xr.DataArray) -> Drawing:
    """Each region against each axis, showing all that the other axes do instead of fixing them."""
    swept = [name for name, x in array.coords.items() if x.ndim and name not in ("region", "point")]
    regions, paired = array["region"].values, "point" in array.dims
    if len(regions) > _FEW or len(swept) > 5:
        return ranges(array.assign_attrs(long_name="Value"), heading, shaky)

    def fill(strip: SubFigure) -> None:
        grid = iter(panels(strip, len(regions) * len(swept), len(swept), sharex="col", sharey="row"))
        for at, region in enumerate(regions):
            for name in swept:
                axes, part = next(grid), array.isel(region=at).sortby(name)
                x, rows = part[name].values, (*part[name].dims, ...)
                values = part.transpose(*rows).values.reshape(len(x), -1)
                ringed = shaky.sortby(name).transpose(*rows).values.reshape(len(x), -1)
                low, high = _ends(np.where(ringed, np.nan, values))
                if paired:
                    axes.plot(x, low, ".", color=BLUE, markersize=3, alpha=0.6, rasterized=True)
                else:
                    axes.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0)
                    axes.plot(x, low, ".-", x, high, ".-", color=BLUE, linewidth=0.8, markersize=2)
                if ringed.any():
                    low, high = _ends(np.where(ringed, values, np.nan))
                    if not paired:
                        axes.vlines(x, low, high, color=ORANGE, linewidth=0.8)
                    axes.plot(np.tile(x, 2), np.concatenate([low, high]), rasterized=paired, **RINGS)
                if (failed := np.isnan(values).any(axis=1)).any():
                    marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "rasterized": paired}
                    axes.plot(x[failed], np.full(failed.sum(), 0.03), "x", color=RED, markersize=4, **marks)
                    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
                axes.set(xlabel=literal(name, 100 // len(swept)), ylabel=literal(region, 40, 20))
                axes.label_outer()

    how = "; a dot for each point" if paired else "; lowest to highest over the other axes"
    return Drawing(heading + how, 0.5 + 1.4 * len(regions), fill)


def _ends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
