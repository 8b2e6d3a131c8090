"""Figures of a counterfactual's instruments, industries and trade, and of scenarios side by side."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure

from ..focus import industries_of
from ..policy import instrument_levels
from ..wording import goals
from .canvas import BLUE, GREY, SMALL, Drawing, legend, literal, panels
from .marks import MOST_ROWS, height, label_rows, largest, matrices, short, signed_bars
from .outcomes import grouped_bars, scenario_looks, solve
from .tips import tip_points

_MOST_SCENARIOS = 16
_MOST_ROWS, _MOST_COLUMNS = 36, 24  # of a map


def counterfactual(result: xr.Dataset) -> list[Drawing]:
    return solve(result) + instruments(result)


def instruments(result: xr.Dataset) -> list[Drawing]:
    """A drawing for each unit that the targets' instruments come in."""
    if (
        "initial_instrument" not in result
        or result["instrument"].ndim != 1
        or result["instrument"].isnull().all()
    ):
        return []
    each, (before, after), binds = goals(result), instrument_levels(result), result["binds"].values == 1
    drawings = []
    for unit in dict.fromkeys(goal.unit for goal in each):
        at = np.flatnonzero([goal.unit == unit for goal in each])
        start = before[at]
        end = after[at]
        meaning = "Rate (%)" if unit == "%" else f"Level ({unit or 'as given'})"
        if unit not in ("%", "") and (start > 0).all():  # amounts differ in size by far more than they move
            start, end, meaning = 0 * start, 100 * (end / start - 1), "Change (%)"
        kept, remark = largest(xr.DataArray(end - start, dims="target"), "target", MOST_ROWS // 2)
        levers = list(dict.fromkeys(each[i].instrument for i in at))
        heading = f"Instrument: {levers[0]}" if len(levers) == 1 and levers[0] else "Instruments"
        labels = [each[i].held + f"; by the {each[i].instrument}" * (len(levers) > 1) for i in at[kept]]
        drawings.append(_moves(heading + remark, labels, start[kept], end[kept], binds[at[kept]], meaning))
    return drawings


def _moves(
    heading: str, labels: list[str], before: np.ndarray, after: np.ndarray, binds: np.ndarray, meaning: str
) -> Drawing:
    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        at = label_rows(axes, labels, meaning)
        axes.set_yticks(at, [literal(label, 165, 55) for label in labels])
        axes.hlines(at, before, after, color="0.75", linewidth=1.5)
        key = [("Before", axes.plot(before[binds], at[binds], "o", color=GREY, markerfacecolor="white")[0])]
        key.append(("The target binds", axes.plot(after[binds], at[binds], "o", color=BLUE)[0]))
        if not binds.all():
            key.append(("Slack: no move", axes.plot(after[~binds], at[~binds], "s", color=GREY)[0]))
        for row, value in zip(at[binds], after[binds], strict=True):
            axes.annotate(
                short(value), (value, row), (0, 5), textcoords="offset points", ha="center", size=SMALL - 1
            )
        tip_points(
            axes, after, at, map("{}: from {} to {}".format, labels, map(short, before), map(short, after))
        )
        axes.margins(x=0.12)
        legend(strip, key, 3)

    return Drawing(heading, height(len(labels), 2 + (max(map(len, labels)) > 110)) + 0.35, fill)


def _map(heading: str, percent: xr.DataArray, size: xr.DataArray) -> list[Drawing]:
    """Changes in the rows and columns where most value moves, hatched where there was nothing to change."""
    if percent.ndim != 2 or not (abs(percent) > 1e-9).any():
        return []
    down, across = map(str, percent.dims)
    moves = size * abs(percent)
    rows = largest(moves.sum(across), down, _MOST_ROWS)[0]
    columns = largest(moves.sum(down), across, _MOST_COLUMNS)[0]
    shown = percent.where(size > 0).round(9)[rows, columns].assign_attrs(long_name="Change", units="%")
    cut = [
        f"{shown.sizes[x]} of {count:,} {x}s" for x, count in percent.sizes.items() if shown.sizes[x] < count
    ]
    heading += f"; the {' and '.join(cut)} that change most" * bool(cut)
    sizes = abs(shown.values[np.isfinite(shown.values)])
    if not sizes.any():
        return []
    # A few small flows can change by so much that they would leave the rest without colour.
    reach = sizes.max() if len(sizes) <= 50 else np.quantile(sizes[sizes > 0], 0.97)
    clipped = f"; colours stop at ±{short(reach)}%" * bool(reach < sizes.max())
    scale = {"cmap": "RdBu", "norm": Normalize(-reach, reach)}
    return [matrices(heading + clipped, [shown], scale)]


def industries(result: xr.Dataset) -> list[Drawing]:
    if "benchmark_output" not in result or "output_pct" not in result:
        return []
    return _map("Output by good and region", result["output_pct"], result["benchmark_output"])


def industries_in(result: xr.Dataset, region: str) -> list[Drawing]:
    own = result.sel(region=region, drop=True)
    if not {"output_pct", "benchmark_output"} <= set(own) or not len(at := industries_of(own)):
        return []
    change, heading = own["output_pct"].isel(good=at), "The industries that move most"
    if "scenario" in change.dims:
        return [grouped_bars(heading, [change], scenario_looks(result), down="good")]
    return [Drawing(heading, height(len(at)), lambda strip: signed_bars(panels(strip, 1, 1)[0], change))]


def trade(result: xr.Dataset) -> list[Drawing]:
    if "benchmark_trade" not in result or "bilateral_trade_pct" not in result:
        return []
    heading = "Trade from the region on the left to the one below"
    return _map(heading, result["bilateral_trade_pct"], result["benchmark_trade"])


def scenarios(result: xr.Dataset) -> list[Drawing]:
    kept, remark = largest(result["welfare_pct"], "scenario", _MOST_SCENARIOS)
    result = result.isel(scenario=kept)
    looks = scenario_looks(result)
    pairs = {"Welfare": ["welfare_pct", "ev"], "GDP and exports": ["gdp_pct", "exports_pct"]}
    return [
        grouped_bars(
            f"{heading} in each scenario{remark}",
            [
                result[name].assign_attrs(long_name=result[name].attrs["long_name"].split(",")[0])
                for name in names
            ],
            looks,
        )
        for heading, names in pairs.items()
        if heading == "Welfare" or (set(names) <= set(result) and result.sizes["region"] <= 8)
    ]
