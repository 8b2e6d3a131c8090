"""Figures of the stability of entry: its modes, and the industries behind them."""

import numpy as np
import xarray as xr
from matplotlib.figure import SubFigure

from ..parts import leading
from .canvas import BLUE, RED, SMALL, Drawing, legend, literal, panels
from .marks import height, label_rows, short

_MOST_MODES, _MOST_INDUSTRIES = 15, 10


def stability(result: xr.Dataset) -> list[Drawing]:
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
    return [Drawing(heading, height(len(values), 2) + 0.3, fill), _carriers(result.isel(mode=0))]


def industries(result: xr.Dataset, at: tuple[np.ndarray, ...]) -> list[str]:
    pairs = zip(result["good"].values[at[0]], result["region"].values[at[1]], strict=True)
    return [f"{good} in {region}" for good, region in pairs]


def _carriers(mode: xr.Dataset) -> Drawing:
    shares = [mode[name].transpose("good", "region").values for name in ("participation", "output_share")]
    at = leading(shares[0], _MOST_INDUSTRIES)

    def fill(strip: SubFigure) -> None:
        sides = ((100 * shares[0][at], "Share of the mode (%)"), (shares[1][at], "Share of world output (%)"))
        for axes, (values, meaning) in zip(panels(strip, 2, 2, sharey=True), sides, strict=True):
            bars = axes.barh(label_rows(axes, industries(mode, at), meaning), values, 0.7, color=BLUE)
            axes.bar_label(bars, list(map(short, values)), padding=2, fontsize=SMALL - 1)
            axes.margins(x=0.2)

    return Drawing(f"The industries behind mode {mode['mode'].item()}", height(len(at[0])), fill)
