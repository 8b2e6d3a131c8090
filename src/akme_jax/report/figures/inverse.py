"""Figures of the model run backwards: estimates, and optimal rates."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import SubFigure

from ..naming import long_names
from ..studies import rates, what_was_set
from ..wording import entry, meaning_of
from .canvas import BLUE, GREY, NORMAL, RED, SMALL, Drawing, legend, name_panel, panels
from .marks import MOST_ROWS, height, label_rows, largest, short
from .outcomes import welfare
from .tips import tip_points

_MOST_RESULTS = 9


def estimate(result: xr.Dataset) -> list[Drawing]:
    kept, remark = largest(result["estimate"], "parameter")
    shown, names = result.isel(parameter=kept), long_names(result)
    known = shown["identified"].values

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        labels = [entry(name, names) for name in shown["parameter"].values.tolist()]
        at = label_rows(axes, labels, "Estimate", zero=False)
        axes.hlines(
            at[known], shown["lower"].values[known], shown["upper"].values[known], color=BLUE, linewidth=1.6
        )
        axes.plot(shown["estimate"].values[known], at[known], "o", color=BLUE, markersize=4)
        for row, value, seen in zip(at, shown["estimate"].values, known, strict=True):
            if not seen:
                place = axes.get_yaxis_transform()
                axes.text(
                    0.5,
                    row,
                    "not identified",
                    transform=place,
                    ha="center",
                    va="center",
                    color=RED,
                    size=SMALL,
                )
            elif len(at) <= 6:
                axes.annotate(
                    short(value),
                    (value, row),
                    (0, 4),
                    textcoords="offset points",
                    ha="center",
                    size=SMALL - 1,
                )
        axes.margins(x=0.15)

    heading = f"Estimates and {100 * result.attrs['level']:g}% intervals{remark}"
    return [Drawing(heading, height(len(kept)), fill), _fit(result)]


def _fit(result: xr.Dataset) -> Drawing:
    """A panel for each result that was observed, since their units differ."""
    of = np.array([name.partition("[")[0] for name in result["of"].values.ravel().tolist()])
    names = list(dict.fromkeys(of.tolist()))
    shown = names[:_MOST_RESULTS]
    across = 2 if len(shown) == 4 else min(len(shown), 3)

    def fill(strip: SubFigure) -> None:
        for axes, name in zip(panels(strip, len(shown), across), shown, strict=True):
            observed, fitted = (result[side].values.ravel()[of == name] for side in ("observed", "fitted"))
            axes.plot(
                observed, fitted, "o", color=BLUE, markersize=3.5, alpha=0.7, rasterized=len(fitted) > 500
            )
            ends = [min(observed.min(), fitted.min()), max(observed.max(), fitted.max())]
            axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
            axes.locator_params(nbins=5)
            name_panel(axes, meaning_of(name), 90 // across)
        strip.supxlabel("Observed", fontsize=NORMAL)
        strip.supylabel("Fitted", fontsize=NORMAL)

    more = f"; the first {len(shown)} of {len(names)} results" * (len(names) > len(shown))
    heading = f"Fitted against observed, with the line where they are equal{more}"
    return Drawing(heading, 0.4 + 2.3 * -(-len(shown) // across), fill)


def optimise(result: xr.Dataset) -> list[Drawing]:
    rows, (word, unit) = rates(result), what_was_set(result)
    name = result[word].attrs["long_name"]
    rows["who"] = rows["setter"] + (": " + rows["kind"] if word != "tariff" else "")
    draw = _each_rate if len(rows) <= MOST_ROWS else _spread_of_rates
    return [draw(rows, name, f"{word.capitalize()} ({unit})"), welfare(result)]


def _each_rate(rows: pd.DataFrame, name: str, meaning: str) -> Drawing:
    before, after, bound = (rows[column].to_numpy() for column in ("before", "after", "at_bound"))

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        labels = [", ".join(filter(None, x)) for x in rows[["who", "on"]].values]
        at = label_rows(axes, labels, meaning)
        tip_points(
            axes, after, at, map("{}: from {} to {}".format, labels, map(short, before), map(short, after))
        )
        axes.hlines(at, before, after, color="0.75", linewidth=1.5)
        key = [
            ("Before, value-weighted", axes.plot(before, at, "o", color=GREY, markerfacecolor="white")[0]),
            (name, axes.plot(after, at, "o", color=BLUE)[0]),
        ]
        if bound.any():
            key.append(("At a bound", axes.plot(after[bound], at[bound], "|", color=RED, markersize=12)[0]))
        legend(strip, key, 3)

    return Drawing(f"{name}s", height(len(rows)) + 0.3, fill)


def _spread_of_rates(rows: pd.DataFrame, name: str, meaning: str) -> Drawing:
    groups = list(rows.groupby("who", sort=False))
    kept, remark = largest(
        xr.DataArray([part["after"].median() for _, part in groups], dims="entry"), "entry", 40
    )
    groups = [groups[at] for at in kept]

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        key = {}
        for row, (_, part) in zip(label_rows(axes, [who for who, _ in groups], meaning), groups, strict=True):
            at, after = row + np.linspace(-0.3, 0.3, len(part)), part["after"].to_numpy()
            bound = part["at_bound"].to_numpy()
            dots: dict[str, Any] = {"markersize": 2.5, "alpha": 0.5, "rasterized": True}
            (key[name],) = axes.plot(after[~bound], at[~bound], ".", color=BLUE, **dots)
            if bound.any():
                (key["At a bound"],) = axes.plot(after[bound], at[bound], "x", color=RED, **dots)
            (key["Median"],) = axes.plot(np.median(after), row, "D", color="black", markersize=5)
            (key["Median before"],) = axes.plot(
                part["before"].median(), row, "o", color=GREY, markerfacecolor="white"
            )
        legend(strip, list(key.items()))

    return Drawing(
        f"{name}s by who sets them: a dot for each of {len(rows):,}{remark}",
        height(len(groups), 2) + 0.3,
        fill,
    )
