"""Figures of entry: its modes, and its path from the short run to the long run."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..parts import leading
from ..studies import FATES, against_baseline, flagged
from ..tables import title
from .canvas import BLUE, COLOURS, RED, SMALL, YELLOW, Block, legend, literal, panels
from .marks import height, label_rows, short
from .sweeps import lines

_MOST_MODES, _MOST_INDUSTRIES = 15, 10
_MOST_PATHS = 8
_INKS = [colour for colour in COLOURS if colour != YELLOW]  # which a thin line is lost in


def stability(result: xr.Dataset) -> list[Block]:
    modes, critical = result.isel(mode=slice(_MOST_MODES)), result["critical_beta"].item()
    values, unstable = modes["eigenvalue"].values, modes["mode"].values <= int(result["unstable_modes"])

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        labels = [
            f"{mode}: {text}"
            for mode, text in zip(modes["mode"].values, modes["industries"].values, strict=True)
        ]
        at = label_rows(axes, labels, "Eigenvalue, real part")
        key: list[tuple[str, object]] = []
        axes.set_yticks(at, [literal(label, 105, 55) for label in labels])
        for word, which, colour in (("Stable", ~unstable, BLUE), ("Unstable", unstable, RED)):
            if which.any():
                hatch = "////" * (word == "Unstable")
                bars = axes.barh(
                    at[which], values[which], 0.7, color=colour, hatch=hatch, edgecolor="white", lw=0
                )
                axes.bar_label(bars, list(map(short, values[which])), padding=2, fontsize=SMALL - 1)
                key.append((word, bars))
        key.append(("The limit, 1", axes.axvline(1, color="black", linestyle="--", linewidth=0.9)))
        axes.margins(x=0.12)
        legend(strip, key, 3)

    heading = f"Feedback is {result['feedback'].item():.3f}; "
    heading += (
        "no common beta up to 1 takes it to 1"
        if np.isnan(critical)
        else f"it is 1 at a beta of {critical:.3f}"
    )
    heading += f"; the first {_MOST_MODES} of {result.sizes['mode']} modes" * (
        result.sizes["mode"] > _MOST_MODES
    )
    heading += "; selection is unstable" * (not result["selection_stable"].all())
    return [Block(heading, height(len(values), 2) + 0.3, fill), _carriers(result.isel(mode=0))]


def _industries(result: xr.Dataset, at: tuple[np.ndarray, ...]) -> list[str]:
    pairs = zip(result["good"].values[at[0]], result["region"].values[at[1]], strict=True)
    return [f"{good} in {region}" for good, region in pairs]


def _carriers(mode: xr.Dataset) -> Block:
    shares = [mode[name].transpose("good", "region").values for name in ("participation", "output_share")]
    at = leading(shares[0], _MOST_INDUSTRIES)

    def fill(strip: SubFigure) -> None:
        sides = ((100 * shares[0][at], "Share of the mode (%)"), (shares[1][at], "Share of world output (%)"))
        for axes, (values, meaning) in zip(panels(strip, 2, 2, sharey=True), sides, strict=True):
            bars = axes.barh(label_rows(axes, _industries(mode, at), meaning), values, 0.7, color=BLUE)
            axes.bar_label(bars, list(map(short, values)), padding=2, fontsize=SMALL - 1)
            axes.margins(x=0.2)

    return Block(f"The industries behind mode {mode['mode'].item()}", height(len(at[0])), fill)


def transition(result: xr.Dataset) -> list[Block]:
    periods, failed = result["period"].values, result["period"].values[~result["converged"].values]
    dominated = periods[flagged(result)]
    remark = "; unstable industries drive the shaded periods" * bool(len(dominated))
    remark += f"; no result from period {failed[0]} (crosses)" if len(failed) else ""

    def shade(axes: Axes, *_: object) -> None:
        axes.locator_params(axis="x", integer=True)
        if len(dominated):
            axes.axvspan(dominated[0] - 0.5, dominated[-1] + 0.5, color="0.88", linewidth=0, zorder=0)

    against = ", against the baseline" * ("baseline_welfare_pct" in result)
    blocks = [
        lines(
            {"": result["welfare_pct"]},
            title(result["welfare_pct"]) + against_baseline(result, "welfare_pct") + remark,
            extra=shade,
        )
    ]
    if against:
        base = result["baseline_welfare_pct"]
        both = {"with the shocks": (100 + base) * (1 + result["welfare_pct"] / 100) - 100, "baseline": base}
        blocks.append(
            lines(both, "Change in welfare from the benchmark (%); the baseline is dashed", extra=shade)
        )
    if "fate" in result and len(failed) < len(periods):
        blocks += _firms(result, shade, against)
    return blocks


def _firms(result: xr.Dataset, shade: Callable[..., object], against: str) -> list[Block]:
    """The industries that tip or exit first, and then those whose firms move most."""
    paths, fates = result["firms_pct"].transpose("period", "good", "region").values, result["fate"]
    fates = fates.transpose("good", "region")
    moves, tipping = np.fmax.reduce(abs(np.log1p(paths.clip(min=-99.999) / 100))), np.isin(fates, FATES)
    at = leading(moves.round(9) + tipping * moves.max(), _MOST_PATHS)
    if not len(at[0]):
        return []

    def fill(strip: SubFigure) -> None:
        (axes,) = panels(strip, 1, 1)
        key, periods = [], result["period"].values
        for order, (name, fate) in enumerate(zip(_industries(result, at), fates.values[at], strict=True)):
            style = {"exits": ":", "settles": "-"}.get(fate, "--")
            path = paths[:, at[0][order], at[1][order]]
            (line,) = axes.plot(periods, path, style, color=_INKS[order % len(_INKS)], linewidth=1.5)
            key.append((f"{name}: {fate}", line))
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
        axes.set_xlabel("period")
        shade(axes)
        legend(strip, key, 2)

    count = f"; {tipping.sum():,} tip or exit" if tipping.any() else ""
    heading = (
        f"Change in firms (%){against or ', from the benchmark'}, in the industries that move most{count}"
    )
    return [Block(heading, 2.7 + 0.18 * -(-len(at[0]) // 2), fill)]
