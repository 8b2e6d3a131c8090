"""Figures of one counterfactual: its welfare, its parts, its levels and its audit."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import SubFigure

from ..summary import channel, used_channels
from ..tables import notes, title
from .canvas import BLUE, COLOURS, ORANGE, SMALL, SPECIFICATIONS, Drawing, legend, panels
from .marks import (
    MOST_ROWS,
    by_value,
    height,
    label_rows,
    largest,
    matrices,
    ranges,
    short,
    signed_bars,
    told,
)
from .tips import tip_bars, tip_points

_MOST_PARTS = 12
_FLOOR = 1e-17  # where a residual of exactly zero is drawn on a log scale


def _of_rows(array: xr.DataArray, series: str, values: np.ndarray) -> list[str]:
    """What the pointer shows. The rows are the last axis of the array."""
    pairs = zip(array[array.dims[-1]].values, values, strict=True)
    return [told(f"{label}, {series}", value, array) for label, value in pairs]


def welfare(result: xr.Dataset, more: str = "") -> Drawing:
    kept, remark = largest(result["welfare_pct"], "region")
    shown = result[["welfare_pct", "ev"]].isel(region=by_value(result["welfare_pct"], kept))

    def fill(strip: SubFigure) -> None:
        for axes, array in zip(panels(strip, 2, 2, sharey=True), shown.values(), strict=True):
            signed_bars(axes, array, 32)

    return Drawing(f"Welfare by region{more}{remark}", height(len(kept)), fill)


def solve(result: xr.Dataset) -> list[Drawing]:
    if result["welfare_pct"].ndim == 1:
        return [welfare(result)]
    failed = int((~result["converged"]).sum())
    return [ranges(result["welfare_pct"], "Welfare by region" + f" ({failed:,} failed)" * bool(failed))]


def compare(result: xr.Dataset) -> list[Drawing]:
    names = result["specification"].values.tolist()
    looks = {
        name.capitalize(): {"color": SPECIFICATIONS[name]["color"], "hatch": "////" * (name == "krugman")}
        for name in names
    }
    return [grouped_bars("Welfare under each trade theory", [result["welfare_pct"], result["ev"]], looks)]


def scenario_looks(result: xr.Dataset) -> dict[str, Any]:
    return {
        name: {"color": COLOURS[at % len(COLOURS)], "hatch": "////" * (at % 2 != at // len(COLOURS))}
        for at, name in enumerate(result["scenario"].values.tolist())
    }


def grouped_bars(
    heading: str, arrays: list[xr.DataArray], looks: dict[str, Any], down: str = "region"
) -> Drawing:
    """A panel for each array. Each row has a bar for each label of the other axis, drawn as in `looks`."""
    kept, remark = largest(arrays[0], down, min(MOST_ROWS, max(120 // len(looks), 10)))
    kept = by_value(arrays[0], kept) if down == "region" else kept
    thickness, few = 0.8 / len(looks), len(kept) <= 8

    def fill(strip: SubFigure) -> None:
        key = {}
        for axes, whole in zip(panels(strip, len(arrays), len(arrays), sharey=True), arrays, strict=True):
            array = whole.isel({down: kept}).transpose(..., down)
            at = label_rows(axes, array[down].values, title(array), wrap=32) - 0.4 + thickness / 2
            for order, ((name, look), values) in enumerate(zip(looks.items(), array.values, strict=True)):
                bars = axes.barh(
                    at + order * thickness, np.nan_to_num(values), thickness, edgecolor="white", lw=0, **look
                )
                key[name + " (failed)" * bool(np.isnan(values).all())] = bars
                tip_bars(axes, bars, _of_rows(array, name, values))
                if few:
                    axes.bar_label(bars, list(map(short, values)), padding=2, fontsize=SMALL - 1)
            axes.use_sticky_edges = False
            axes.margins(x=0.25)
        legend(strip, list(key.items()), 3)

    marks = round(1.5 * len(looks)) if few else -(-len(looks) // 3)
    return Drawing(heading + remark, height(len(kept), marks) + 0.1 + 0.2 * -(-len(looks) // 3), fill)


def decompose(result: xr.Dataset) -> list[Drawing]:
    return [_stacked(result, "channel"), _stacked(result, "shock")]


def _stacked(result: xr.Dataset, axis: str) -> Drawing:
    others = {name: 0 for name in ("channel", "shock") if name != axis}
    array = result[f"ev_by_{axis}"].isel(others, missing_dims="ignore").transpose(axis, "region")
    kept, remark = largest(array, "region")
    array = array.isel(region=(kept := by_value(result["ev"], kept)))
    ev = result["ev"].isel(region=kept).values.ravel()
    named = np.arange(len(array)) if axis == "channel" else largest(array, axis, _MOST_PARTS)[0]
    used: Any = used_channels(array) if axis == "channel" else array.values.any(axis=1)
    parts = [
        (str(array[axis].values[at]), array.values[at], at if axis == "channel" else order)
        for order, at in enumerate(named)
        if used[at]
    ]
    if len(rest := np.delete(array.values, named, axis=0)):
        parts.append((f"{len(rest)} others", rest.sum(axis=0), _MOST_PARTS))
    parts = [(channel(name) if axis == "channel" else name, own, order) for name, own, order in parts]
    total = xr.DataArray(ev, {"region": array["region"].values}, attrs=array.attrs)
    return stacked_bars(f"EV by {axis}{remark}", total, parts, "Total EV")


def stacked_bars(heading: str, total: xr.DataArray, parts: list[Any], word: str) -> Drawing:
    """Gains stacked to the right of zero and losses to the left, with their `total` marked and named `word`.

    Each part is its name, its values, and the number of its colour.
    """

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        at = label_rows(axes, total[total.dims[0]].values, title(total))
        gains, losses, key = np.zeros(len(at)), np.zeros(len(at)), []
        for name, values, order in parts:
            look: dict[str, Any] = {
                "color": COLOURS[order % len(COLOURS)],
                "hatch": "////" * int(order >= len(COLOURS)),
            }
            start = np.where(values < 0, losses, gains)
            bars = axes.barh(at, values, 0.7, left=start, edgecolor="white", linewidth=0.4, **look)
            key.append((name, bars))
            tip_bars(axes, bars, _of_rows(total, name, values))
            gains, losses = gains + values.clip(min=0), losses + values.clip(max=0)
        (dots,) = axes.plot(total.values, at, "D", color="black", markeredgecolor="white", markersize=5.5)
        tip_points(axes, total.values, at, _of_rows(total, "total", total.values))
        axes.use_sticky_edges = False
        legend(strip, [*key, (word, dots)])

    return Drawing(heading, height(total.size) + 0.3 + 0.2 * (len(parts) // 4), fill)


def levels(result: xr.Dataset) -> list[Drawing]:
    drawings = []
    for name in ("output", "entered_firms"):
        before, after = (
            result[name].sel(scenario=scenario).transpose("region", "good")
            for scenario in ("benchmark", "counterfactual")
        )
        change = 100 * (after / before.where(before > 0) - 1)
        # Rounding noise would otherwise fill the whole colour scale.
        change = change.round(9).drop_attrs().assign_attrs(long_name="Change", units="%")
        drawings.append(matrices(title(result[name]), [before.assign_attrs(long_name="Benchmark"), change]))
    return drawings


def audit(result: xr.Dataset) -> list[Drawing]:
    series: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        ("Counterfactual", result["residual"].values, {"marker": "o", "color": BLUE}),
        ("Benchmark", result["benchmark_residual"].values, {"marker": "x", "color": ORANGE}),
    ]

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        meaning = f"Largest relative residual (zero is drawn at {_FLOOR:g})"
        at = label_rows(axes, result["equation"].values, meaning, zero=False)
        axes.set_xscale("log")
        axes.grid(axis="y", color="0.95")
        key = [
            (name, axes.plot(values.clip(min=_FLOOR), at, linestyle="", markersize=5, **look)[0])
            for name, values, look in series
        ]
        legend(strip, key)

    return [Drawing(next(iter(notes(result)), "Audit"), height(result.sizes["equation"]) + 0.3, fill)]
