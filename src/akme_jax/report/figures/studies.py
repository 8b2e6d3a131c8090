"""Figures of sensitivity, uncertainty and thresholds."""

import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure

from ..tables import title
from .canvas import COLOURS, GREY, MARKERS, RED, SMALL, Drawing, legend, literal, panels
from .marks import flat, height, label_rows, largest, matrices, ranking, short, signed_bars, told
from .tips import tip_points

_MOST_TORNADOES, _MOST_BARS = 4, 15
_METHODS = {"delta": "Delta method", "stroud": "Stroud quadrature", "qmc": "Quasi-Monte Carlo"}


def sensitivity(result: xr.Dataset) -> list[Drawing]:
    """A tornado of the inputs for each result or, with many results and few inputs, the other way round."""
    slopes = result[next((name for name in result if str(name).startswith("d_")), "d_ev")]
    array = flat(slopes, [axis for axis in slopes.dims if axis != "parameter"])
    by_input = array.sizes["parameter"] <= _MOST_TORNADOES < array.sizes["entry"]
    each, bars, most = ("parameter", "entry", 40) if by_input else ("entry", "parameter", _MOST_BARS)
    kept, remark = largest(array, each, _MOST_TORNADOES)
    drawings = []
    for at in kept:
        part, label = array.isel({each: at}), array[each].values[at]
        heading = f"Response to {label}" if by_input else f"What moves {str(slopes.name)[2:]} of {label}"
        heading += largest(part, bars, most)[1] + remark.replace("; the", "; shown for the")
        drawings.append(_tornado(heading, part.isel({bars: ranking(part, bars)[:most]})))
    return drawings


def _tornado(heading: str, ranked: xr.DataArray) -> Drawing:
    return Drawing(heading, height(ranked.size), lambda strip: signed_bars(panels(strip, 1, 1)[0], ranked))


def uncertainty(result: xr.Dataset) -> list[Drawing]:
    def entries(name: str) -> xr.DataArray:
        array = result[name]
        return flat(array, [axis for axis in array.dims if axis not in ("estimator", "parameter")])

    kept, remark = largest(entries("mean"), "entry")
    mean, lower, upper = (entries(name).isel(entry=kept) for name in ("mean", "lower", "upper"))
    methods = list(result["estimator"].values)

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        rows, key = label_rows(axes, mean["entry"].values, title(mean)), []
        for order, method in enumerate(methods):
            at = rows + 0.25 * (order - (len(methods) - 1) / 2)
            centre, low, high = (x.isel(estimator=order).values.ravel() for x in (mean, lower, upper))
            axes.hlines(at, low, high, color=COLOURS[order], linewidth=1.6)
            (dot,) = axes.plot(centre, at, MARKERS[order], color=COLOURS[order], markersize=3.5)
            said = zip(mean["entry"].values, centre, low, high, strict=True)
            tip_points(
                axes,
                centre,
                at,
                (f"{told(x, c, mean)}, from {short(a)} to {short(b)}" for x, c, a, b in said),
            )
            lost = int((result["failed"] + result["invalid"]).sel(estimator=method).max())
            key.append((_METHODS.get(method, method) + f" ({lost:,} failed)" * bool(lost), dot))
        legend(strip, key, 3)

    heading = f"Mean and central {100 * result.attrs['level']:g}% interval{remark}"
    drawings = [Drawing(heading, height(len(kept), 2) + 0.3, fill)]
    if "sobol_first" in result:
        shares = [
            entries(name).isel(entry=kept).isel(estimator=0, missing_dims="ignore")
            for name in ("sobol_first", "sobol_total")
        ]
        drawings.append(
            matrices(f"Sobol indices{remark}", shares, {"cmap": "Blues", "norm": Normalize(0, 1)})
        )
    return drawings


def threshold(result: xr.Dataset) -> list[Drawing]:
    curves, scan = result["curve"].transpose("model", "scan"), result["scan"]
    roots, target, two = result["threshold"].values.ravel(), result.attrs["target"], len(curves) == 2

    def fill(strip: SubFigure) -> None:
        both = panels(strip, 1 + two, 1 + two)
        key = [
            (name, both[0].plot(scan.values, values, style, color=colour, marker=".", markersize=3)[0])
            for name, values, style, colour in zip(
                curves["model"].values, curves.values, ("-", "--"), COLOURS, strict=False
            )
        ]
        both[0].set_ylabel(literal(title(curves), 90, 45))
        if two:
            both[1].plot(scan.values, curves.values[0] - curves.values[1], ".-", color="black", markersize=3)
            both[1].set_ylabel(literal(f"{key[0][0]} less {key[1][0]}"))
        key.append((f"target, {target:g}", both[-1].axhline(target, color=GREY, linewidth=0.8)))
        for axes in both:
            axes.set_xlabel(literal(title(scan)))
            for root in roots:
                axes.axvline(root, color=GREY, linestyle=":", linewidth=1)
        for root in roots:
            both[-1].plot(root, target, "o", color=RED, markersize=5)
            both[-1].annotate(f"{root:.4g}", (root, target), (5, 5), textcoords="offset points", size=SMALL)
        legend(strip, key if two else key[1:])

    found = ", ".join(f"{root:.4g}" for root in roots)
    return [Drawing(f"Threshold of {title(scan)}: {found}", 3.3, fill)]
