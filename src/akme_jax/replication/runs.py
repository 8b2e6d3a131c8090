"""The runs that several papers share."""

from typing import NamedTuple

import xarray as xr

from ..analysis.audit import audit
from ..analysis.levels import levels
from ..analysis.sweep import sweep
from ..inputs import variables as catalogue
from ..model.equilibrium import solve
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


def audited(chapter: Chapter, name: str, study: Study) -> Audited:
    """A solve, its levels, and how well those satisfy the unreduced equations."""
    model, shocks = study.model, study.shocks
    # The variables that `levels` computes, so that both share a compiled program.
    groups = (catalogue.CHANGES, catalogue.LEVELS)
    wanted = [variable for group in groups for variable in catalogue.available(model.structure, group)]
    changes = chapter.record(name, solve(model, shocks, variables=wanted).check().to_xarray())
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
            sweep(study.model.replace(trade={"i02": theory}), study.shocks, study.axes, **study.options["sweep"]),
        )
        for theory in ("krugman", "melitz")
    }


def along(axis: str, parts: dict) -> xr.DataArray:
    """Arrays joined along a new first axis, which their keys label."""
    return xr.concat([part.expand_dims({axis: [key]}) for key, part in parts.items()], axis)
