"""The figure of each kind of result."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from ...errors import InputError, suggest
from . import outcomes, studies, sweeps
from .canvas import Block, stack


class Kind(NamedTuple):
    blocks: Callable[[xr.Dataset], list[Block]]
    title: str
    caption: str


KINDS = {
    "solve": Kind(outcomes.solve, "Counterfactual equilibrium", "Welfare effects by region."),
    "sweep": Kind(
        sweeps.sweep, "Parameter sweep", "Welfare effects; the model is recalibrated at each point."
    ),
    "sensitivity": Kind(studies.sensitivity, "Sensitivity", "Exact derivatives, ranked by size."),
    "uncertainty": Kind(studies.uncertainty, "Uncertainty", "The result when its inputs are uncertain."),
    "decompose": Kind(outcomes.decompose, "Welfare decomposition", "EV by channel and by shock."),
    "optimise": Kind(studies.optimise, "Optimal tariffs", "The tariffs found, and their welfare effects."),
    "threshold": Kind(studies.threshold, "Threshold", "The result over the range that was searched."),
    "compare": Kind(outcomes.compare, "Armington, Krugman and Melitz", "One shock under each trade theory."),
    "levels": Kind(outcomes.levels, "Levels", "Output and firms in the benchmark, and their changes."),
    "audit": Kind(outcomes.audit, "Audit", "Residuals of the unreduced equations at the solution."),
}
# Axes besides `region` that a figure needs even when the user has selected one label of them.
_NEEDED = {
    "sweep": ("parameter",),
    "sensitivity": ("parameter",),
    "uncertainty": ("estimator", "parameter"),
    "decompose": ("channel", "shock"),
    "compare": ("specification",),
    "levels": ("good",),
    "audit": ("equation",),
}


def draw(result: xr.Dataset) -> Figure:
    kind = result.attrs["kind"]
    if kind not in KINDS:
        raise InputError(f"There is no figure for a result of kind '{kind}'. {suggest(kind, KINDS)}")
    needed = ("region", *_NEEDED.get(kind, ()))
    selected = [axis for axis in needed if axis in result.coords and not result[axis].ndim]
    try:
        return stack(KINDS[kind].blocks(_with_axes(result, selected)))
    except KeyError as error:
        raise InputError(
            f"The figure of a {kind} result needs a part that was dropped "
            f"({str(error.args[0]).split('.')[0]}). Plot the whole result, or a selection of its labels."
        ) from None


def _with_axes(result: xr.Dataset, axes: list[str]) -> xr.Dataset:
    """Restore axes of length 1, except on `converged`, whose axes tell what was swept."""
    if not axes:
        return result
    kept = {name: array.variable for name, array in result.items() if name == "converged"}
    return result.expand_dims(axes).assign(kept)
