"""Figures of a transition: the policy's effect over time, the baseline's own growth, and workers."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..focus import focus_heading, measures
from ..naming import focus_of, without_groups
from ..parts import leading
from ..paths import (
    BASELINE,
    FATES,
    GROWING,
    WORKERS,
    against_baseline,
    baseline_moves,
    date,
    flagged,
    lifetime_welfare,
    time_of,
)
from ..tables import title
from .canvas import COLOURS, YELLOW, Drawing, legend, panels
from .dynamics import industries
from .marks import by_value, matrices, ranking
from .sweeps import lines

_MOST_PATHS = 8
_VISIBLE = 0.02  # the gap between two lines, as a share of their height, that a reader can see
_INKS = [colour for colour in COLOURS if colour != YELLOW]  # which a thin line is lost in


def _shade(result: xr.Dataset, axes: Axes, *_: object) -> None:
    """The periods that unstable industries drive."""
    axes.locator_params(axis="x", integer=True)
    if len(dominated := time_of(result)[1][flagged(result)]):
        axes.axvspan(dominated[0] - 0.5, dominated[-1] + 0.5, color="0.88", linewidth=0, zorder=0)


def _over_time(result: xr.Dataset, series: dict[str, xr.DataArray], heading: str) -> Drawing:
    word, numbers = time_of(result)
    dated = {
        name: path.reset_coords(drop=True).assign_coords(period=numbers).rename(period=word)
        for name, path in series.items()
    }
    return lines(dated, heading, extra=partial(_shade, result))


def _effects(result: xr.Dataset) -> list[Drawing]:
    solved, welfare = result["converged"].values, result["welfare_pct"]
    remark = "; unstable industries drive the shaded periods" * bool(flagged(result).any())
    remark += "" if solved.all() else f"; no result from {date(result, int(solved.argmin()))} (crosses)"
    if focus_of(result):  # the rest of the world is then no more than the few regions that move most
        welfare = welfare.isel(region=by_value(welfare, ranking(welfare, "region")[: _MOST_PATHS - 2]))
        if welfare.shape != result["welfare_pct"].shape:
            remark += f"; the {welfare.sizes['region']} regions that move most, each on its own scale"
    drawings = [
        _over_time(result, {"": welfare}, title(welfare) + against_baseline(result, "welfare_pct") + remark)
    ]
    if "fate" in result and solved.any():
        drawings += _firms(
            without_groups(result), ", against the baseline" * ("baseline_welfare_pct" in result)
        )
    return drawings


def _growth(result: xr.Dataset) -> list[Drawing]:
    """Of GDP where the result has that, and else of welfare."""
    if not baseline_moves(result):
        return []
    result = result.sel(region=[focus]) if (focus := focus_of(result)) else result
    name = "gdp_pct" if "baseline_gdp_pct" in result else "welfare_pct"
    base = result[f"baseline_{name}"]
    if abs(result[name]).max() < _VISIBLE * abs(base).max():
        return [
            _over_time(
                result, {"": base}, f"{GROWING[name]} without the policy: change from the benchmark (%)"
            )
        ]
    both = {"with the policy": (100 + base) * (1 + result[name] / 100) - 100, "baseline": base}
    return [
        _over_time(result, both, f"{GROWING[name]}: change from the benchmark (%); the baseline is dashed")
    ]


def _workers(result: xr.Dataset) -> list[Drawing]:
    if (welfare := lifetime_welfare(result)) is None:
        return []
    return [
        matrices(
            "Who gains, by the labour market that they start in",
            [welfare.T.assign_attrs(long_name="Lifetime welfare")],
        )
    ]


def _in_focus(result: xr.Dataset) -> dict[str, list[Drawing]]:
    """A panel for each of its main measures."""
    if not (focus := focus_of(result)) or not result["converged"].any():
        return {}
    shown = [each for each in measures(result, focus) if each.is_key and not each.is_money]
    paths = xr.concat([each.values for each in shown], "region").assign_coords(
        region=[x.words for x in shown]
    )
    against = "against the baseline" if baseline_moves(result) else "from the benchmark"
    return {focus_heading(focus): [_over_time(result, {"": paths}, f"Changes over time (%, {against})")]}


def sections(result: xr.Dataset) -> dict[str, list[Drawing]]:
    """By the section of a page that they stand in; the first has no name."""
    return {
        "": _effects(result),
        BASELINE: _growth(result),
        WORKERS: _workers(without_groups(result)),
    } | _in_focus(result)


def transition(result: xr.Dataset) -> list[Drawing]:
    return [drawing for drawings in sections(result).values() for drawing in drawings]


def _firms(result: xr.Dataset, against: str) -> list[Drawing]:
    """The industries that tip or exit first, and then those whose firms move most."""
    word, periods = time_of(result)
    paths, fates = result["firms_pct"].transpose("period", "good", "region").values, result["fate"]
    fates = fates.transpose("good", "region")
    moves, tipping = np.fmax.reduce(abs(np.log1p(paths.clip(min=-99.999) / 100))), np.isin(fates, FATES)
    at = leading(moves.round(9) + tipping * moves.max(), _MOST_PATHS)
    if not len(at[0]):
        return []

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        key = []
        for order, (name, fate) in enumerate(zip(industries(result, at), fates.values[at], strict=True)):
            style = {"exits": ":", "settles": "-"}.get(fate, "--")
            path = paths[:, at[0][order], at[1][order]]
            (line,) = axes.plot(periods, path, style, color=_INKS[order % len(_INKS)], linewidth=1.5)
            key.append((f"{name}: {fate}", line))
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
        axes.set_xlabel(word)
        _shade(result, axes)
        legend(strip, key, 2)

    count = f"; {tipping.sum():,} tip or exit" if tipping.any() else ""
    heading = (
        f"Change in firms (%){against or ', from the benchmark'}, in the industries that move most{count}"
    )
    return [Drawing(heading, 2.7 + 0.18 * -(-len(at[0]) // 2), fill)]
