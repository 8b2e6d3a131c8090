"""Figures of where a policy falls: tariffs by partner, reliance on foreign inputs, and households."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import SubFigure

from ...core.declaring import BENCHMARK
from ..chains import weightiest
from ..households import PARTS, level_of
from ..naming import with_article
from ..parts import cases, in_any_case, leading
from ..schedule import importers, partner
from .canvas import COLOURS, GREY, SMALL, Drawing, legend, panels
from .marks import MOST_ROWS, height, label_rows, short
from .outcomes import grouped_bars, scenario_looks, stacked_bars
from .tips import tip_points

_MOST_PARTNERS, _MOST_LINKS = 15, 12


def _before_and_after(
    heading: str, labels: list[str], before: np.ndarray, after: xr.DataArray, at: Any, meaning: str
) -> Drawing:
    """A row for each label, with an open dot before and a full one after each scenario."""
    names = after["scenario"].values.tolist() if "scenario" in after.dims else ["After"]
    ends = np.array([values[at] for values in cases(after)])

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        rows = label_rows(axes, labels, meaning)
        axes.hlines(rows, np.fmin(before, np.fmin.reduce(ends)), np.fmax(before, np.fmax.reduce(ends)), "0.8")
        key = [("Before", axes.plot(before, rows, "o", color=GREY, markerfacecolor="white")[0])]
        for order, (name, values) in enumerate(zip(names, ends, strict=True)):
            look: dict[str, Any] = {"marker": "oDs^"[order % 4], "color": COLOURS[order % len(COLOURS)]}
            key.append((name, axes.plot(values, rows, linestyle="", markersize=6 - order % 4, **look)[0]))
            words = map("{}: from {} to {}".format, labels, map(short, before), map(short, values))
            tip_points(axes, values, rows, words)
        for row, start, end in zip(rows, before, ends[0], strict=True) if len(names) == 1 else ():
            side, align = (6, "left") if end >= start else (-6, "right")
            axes.annotate(
                short(end), (end, row), (side, -2.5), textcoords="offset points", ha=align, size=SMALL - 1
            )
        axes.margins(x=0.1)
        legend(strip, key, 3)

    return Drawing(heading, height(len(labels)) + 0.35, fill)


def tariffs(result: xr.Dataset) -> list[Drawing]:
    """For the importer whose schedule covers most trade."""
    if not (each := importers(result)):
        return []
    own, after = each[0], each[0]["schedule_rate_after_by_partner"]
    (at,) = leading(in_any_case(own["schedule_imports_by_partner"]), _MOST_PARTNERS)
    at = at[np.argsort(-cases(after)[0][at], kind="stable")]
    labels, before = (
        [*map(partner, own["partner"].values[at])],
        in_any_case(own["schedule_rate_before_by_partner"]),
    )
    heading = f"Mean tariff of {with_article(own['importer'].item())} on its largest partners"
    return [_before_and_after(heading, labels, before[at], after, at, "Tariff (%)")]


def reliance(result: xr.Dataset) -> list[Drawing]:
    names = [name for name in ("total_reliance", "input_reliance") if {name, BENCHMARK + name} <= set(result)]
    if not names or not len((at := weightiest(result, names[0], _MOST_LINKS)[0])[0]):
        return []
    after, before = result[names[0]], in_any_case(result[BENCHMARK + names[0]])
    at = tuple(each[np.argsort(-before[at], kind="stable")] for each in at)
    *sectors, sources, destinations = (
        after[axis].values[own] for axis, own in zip(after.dims[-len(at) :], at, strict=True)
    )
    labels = [
        f"{''.join(f'{x} in ' for x in own)}{d} on {s}"
        for *own, s, d in zip(*sectors, sources, destinations, strict=True)
    ]
    meaning = "The source's output in 100 of the buyer's"
    return [_before_and_after("Reliance on foreign inputs", labels, before[at], after, at, meaning)]


def households(result: xr.Dataset) -> list[Drawing]:
    """In the order of the groups, which is that of their incomes for deciles."""
    if not (level := level_of(result)):
        return []
    axis = str(result[f"{level}_welfare_pct"].dims[-1])
    shown, count = result.isel({axis: slice(MOST_ROWS)}), result.sizes[axis]
    welfare = shown[f"{level}_welfare_pct"].assign_attrs(long_name="Change in real income")
    heading = "Who gains within a region" + f"; the first {MOST_ROWS} of {count:,} groups" * (
        count > MOST_ROWS
    )
    if "scenario" in welfare.dims:
        return [grouped_bars(heading, [welfare], scenario_looks(result), down=axis)]
    parts = [(words, shown[f"{level}_{part}"].values, at) for at, (part, words) in enumerate(PARTS.items())]
    return [stacked_bars(heading, welfare, parts, "Real income")]


def participation(result: xr.Dataset) -> list[Drawing]:
    """The figure of the data's own value chains."""
    backward, forward = result["backward_participation"], result["forward_participation"]
    (at,) = leading((backward + forward).values, MOST_ROWS)
    total = (backward + forward)[at].assign_attrs(long_name="Share of gross exports", units="%")
    parts = [("Backward", backward.values[at], 0), ("Forward", forward.values[at], 1)]
    more = f"; the {len(at)} highest of {len(backward)} regions" * (len(backward) > MOST_ROWS)
    return [stacked_bars(f"Participation in value chains{more}", total, parts, "Both")]
