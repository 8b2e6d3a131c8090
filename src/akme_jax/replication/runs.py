"""The runs that several papers share."""

from typing import NamedTuple

import jax
import pandas as pd
import xarray as xr

from ..analysis.audit import audit
from ..analysis.levels import levels
from ..analysis.sweep import sweep
from ..core.declaring import HEADLINE, IN_LEVELS, STANDARD
from ..equilibrium.solve import solve
from ..inputs.shocks import Change
from ..study import Study
from .chapter import Chapter

# Whose parameter varies in each group of figures, in the order of both papers.
AGENTS = {
    "all": "all agents",
    "final": "final demand",
    "producers": "all producers",
    "i01": "producers of i01",
    "i02": "producers of i02",
    "i03": "producers of i03",
}
SINGLE_AGENTS = ["i01", "i02", "i03", "final"]


class Audited(NamedTuple):
    changes: xr.Dataset
    before: xr.Dataset
    after: xr.Dataset
    residual: float  # the largest in the unreduced equations, before or after


def _solved(study: Study, shocks: list[Change]) -> xr.Dataset:
    """A solve for the variables that `levels` computes, so that both share a compiled program."""
    groups, structure = (STANDARD, IN_LEVELS), study.model.structure
    wanted = [variable for group in groups for variable in structure.results(group)]
    return solve(study.model, shocks, variables=wanted).check().to_xarray()


def point_by_point(chapter: Chapter, name: str, study: Study) -> xr.Dataset:
    """A sweep over the size of a config's one shock. A few solves cost less than compiling a sweep."""
    (axis,), (shock,) = study.axes, study.shocks
    kept = [*HEADLINE, *study.options["sweep"]["variables"], "converged"]
    points = []
    for size in axis.values:
        resized = jax.tree.unflatten(jax.tree.structure(shock), [size])
        points.append(chapter.record(name, _solved(study, [resized]), notes=False)[kept])
    return xr.concat(points, pd.Index(axis.values, name=axis.name))


def audited(chapter: Chapter, name: str, study: Study) -> Audited:
    """A solve, its levels, and how well those satisfy the unreduced equations."""
    model, shocks = study.model, study.shocks
    changes = chapter.record(name, _solved(study, shocks))
    both = levels(model, shocks)
    checks = audit(model, shocks, both)
    before, after = (both.sel(scenario=scenario, drop=True) for scenario in ("benchmark", "counterfactual"))
    residual = checks[["residual", "benchmark_residual"]].to_dataarray().max(skipna=False)
    return Audited(changes, before, after, float(residual))


def krugman_and_melitz(chapter: Chapter, name: str, study: Study) -> dict[str, xr.Dataset]:
    """The config's sweep with manufactures under each theory."""
    return {
        theory: chapter.record(
            f"{name} ({theory})",
            sweep(
                study.model.replace(trade={"i02": theory}), study.shocks, study.axes, **study.options["sweep"]
            ),
        )
        for theory in ("krugman", "melitz")
    }


def along(axis: str, parts: dict) -> xr.DataArray:
    """Arrays joined along a new first axis, which their keys label."""
    return xr.concat([part.expand_dims({axis: [key]}) for key, part in parts.items()], axis)
