"""The figure of each kind of result."""

import json
import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from ...errors import InputError, suggest
from ..chains import CHAINS
from ..focus import focus_heading
from ..households import HOUSEHOLDS
from ..naming import focus_first, focus_of, in_round_units, long_names, named, names_along, without_groups
from ..policy import FURTHER, INDUSTRIES, TARGETS, TRADE
from ..schedule import SCHEDULE
from ..tables import shown as shown_variables
from . import dynamics, incidence, inverse, outcomes, paths, policy, studies, sweeps, world
from .canvas import Drawing, stack
from .marks import SIZE


class Kind(NamedTuple):
    drawings: Callable[[xr.Dataset], list[Drawing]]
    title: str
    caption: str


KINDS = {
    "solve": Kind(policy.counterfactual, "A counterfactual equilibrium", ""),
    "sweep": Kind(
        sweeps.sweep, "Parameter sweep", "Welfare effects; the model is recalibrated at each point."
    ),
    "sensitivity": Kind(studies.sensitivity, "Sensitivity", "Exact derivatives, ranked by size."),
    "uncertainty": Kind(studies.uncertainty, "Uncertainty", "The result when its inputs are uncertain."),
    "decompose": Kind(outcomes.decompose, "Welfare decomposition", "EV by channel and by shock."),
    "optimise": Kind(inverse.optimise, "Optimal tariffs", "The rates found, and their welfare effects."),
    "threshold": Kind(studies.threshold, "Threshold", "The result over the range that was searched."),
    "compare": Kind(outcomes.compare, "Armington, Krugman and Melitz", "One shock under each trade theory."),
    "levels": Kind(outcomes.levels, "Levels", "Output and firms in the benchmark, and their changes."),
    "audit": Kind(outcomes.audit, "Audit", "Residuals of the unreduced equations at the solution."),
    "scenarios": Kind(policy.scenarios, "Scenarios", ""),
    "stability": Kind(dynamics.stability, "Stability of entry", "A mode above 1 grows by itself."),
    "transition": Kind(paths.transition, "The policy over time", ""),
    "chains": Kind(incidence.participation, "Value chains", ""),
    "estimate": Kind(inverse.estimate, "Estimates", "The estimates, and how well they fit."),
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
    "scenarios": ("scenario",),
}
# The same by variable, for kinds whose variables share few axes.
_INDUSTRY, _PATH = ("good", "region"), ("period", "region")
_OWN_AXES: dict[str, dict[str, tuple[str, ...]]] = {
    "stability": {
        **dict.fromkeys(("eigenvalue", "industries"), ("mode",)),
        "participation": ("mode", *_INDUSTRY),
        "output_share": _INDUSTRY,
    },
    "transition": {
        **dict.fromkeys(("converged", "dominated"), ("period",)),
        **dict.fromkeys(("welfare_pct", "baseline_welfare_pct", "gdp_pct", "baseline_gdp_pct"), _PATH),
        "firms_pct": ("period", *_INDUSTRY),
        "fate": _INDUSTRY,
    },
    "estimate": dict.fromkeys(("estimate", "lower", "upper", "identified"), ("parameter",)),
}


def draw(result: xr.Dataset, mapped: str | None = None) -> Figure:
    if mapped is None:
        return stack(_drawings(in_round_units(result)) + _maps(result, ["welfare_pct"]))
    if mapped not in result:
        raise InputError(f"map: the result has no '{mapped}'. {suggest(mapped, map(str, result))}")
    if others := set(result[mapped].dims) - {"scenario"} ^ {"region"}:
        raise InputError(
            f"map: {mapped} must have one value for each region, and differs in the axis {others.pop()}. "
            "Select one label of each other axis, as in result.sel(good=...)."
        )
    if not (drawings := _maps(result, [mapped])):
        raise InputError(
            f"map: either {mapped} is zero everywhere, or the regions are not known as countries. Label them "
            'by ISO codes or names, or list their countries under [about], as in members = { r01 = ["FRA", '
            '"DEU"] }.'
        )
    return stack(drawings)


def _maps(result: xr.Dataset, names: list[str]) -> list[Drawing]:
    regional = [
        name for name in names if name in result and set(result[name].dims) - {"scenario"} == {"region"}
    ]
    where = world.placing(without_groups(result)) if regional else None
    return [
        drawing
        for name in regional
        if where
        for drawing in world.world(named(without_groups(result))[name], where)
    ]


def maps(result: xr.Dataset, names: list[str], section: str = "") -> Iterator[tuple[str, Figure, str]]:
    return ((section, stack([drawing]), f"Map: {drawing.title}") for drawing in _maps(result, names))


def illustrations(result: xr.Dataset) -> Iterator[tuple[str, Figure, str]]:
    """A page's figures, each with its section ("" for the first) and its description.

    Each drawing is a figure of its own, so that a printed page can break between them.
    """
    drawings = {"": _drawings(result)}
    if result.attrs["kind"] == "solve":
        shown = named(without_groups(result))
        drawings = {"": drawings[""][:1], TARGETS: drawings[""][1:]}
        drawings |= {INDUSTRIES: policy.industries(shown), TRADE: policy.trade(shown)}
    if result.attrs["kind"] in ("solve", "scenarios") and all(
        labels.ndim for labels in result.coords.values()
    ):
        figures = {SCHEDULE: incidence.tariffs, CHAINS: incidence.reliance, HOUSEHOLDS: incidence.households}
        drawings |= {section: figure(named(result)) for section, figure in figures.items()}
        if focus := focus_of(shown := named(result)):
            drawings[focus_heading(focus)] = policy.industries_in(shown, focus)
    if result.attrs["kind"] == "transition" and all(labels.ndim for labels in result.coords.values()):
        drawings = paths.sections(_with_sizes(named(result)))
    for section, own in drawings.items():
        yield from ((section, stack([drawing]), drawing.title) for drawing in own)
    yield from maps(result, [name for name in shown_variables(result) if name != "welfare_pct"], FURTHER)


def _drawings(result: xr.Dataset) -> list[Drawing]:
    kind = result.attrs["kind"]
    if kind not in KINDS:
        raise InputError(f"There is no figure for a result of kind '{kind}'. {suggest(kind, KINDS)}")
    try:
        return KINDS[kind].drawings(_with_axes(_with_sizes(named(result)), kind))
    except KeyError as error:
        raise InputError(
            f"The figure of a {kind} result needs a part that was dropped "
            f"({str(error.args[0]).split('.')[0]}). Plot the whole result, or a selection of its labels."
        ) from None


def _with_sizes(result: xr.Dataset) -> xr.Dataset:
    """So that a figure with too many regions keeps the focus, the groups and the largest economies."""
    incomes = json.loads(result.attrs.get("weights", "{}")).get("welfare_pct")
    if not incomes or "region" not in result.dims:
        return result
    names = names_along(json.loads(result.attrs["regions"]), long_names(result)).values()
    sizes = dict(zip(names, incomes, strict=True)) | {focus_of(result): math.inf}
    result = focus_first(result)
    return result.assign_coords(
        {SIZE: ("region", [sizes.get(x, math.inf) for x in result["region"].values.tolist()])}
    )


def _with_axes(result: xr.Dataset, kind: str) -> xr.Dataset:
    """Restore axes of length 1, except on the variables whose axes tell what was swept."""
    own = _OWN_AXES.get(kind, {})
    needed = dict.fromkeys(chain(*own.values()) if own else ("region", *_NEEDED.get(kind, ())))
    if not (axes := [axis for axis in needed if axis in result.coords and not result[axis].ndim]):
        return result
    kept = {
        name: array.expand_dims([axis for axis in axes if axis in own.get(str(name), ())]).variable
        for name, array in result.items()
        if own or name in ("converged", "stable")
    }
    return result.expand_dims(axes).assign(kept)
