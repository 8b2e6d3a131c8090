"""`audit`: a solution's levels put into the papers' unreduced equations."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..data.benchmark import Labels
from ..inputs.accounts import benchmark_policy
from ..inputs.fields import Policy
from ..inputs.problem import Problem
from ..inputs.shocks import Shock, as_shocks
from ..equilibrium import labelled
from ..results.audit import primal
from ..equilibrium.solve import shocked
from ..blocks.household import CESHousehold
from ..equilibrium.model import Model
from ..blocks.production import NestedCES
from .levels import levels

AUDIT_TOLERANCE = 1e-8


def audit(
    model: Model, shocks: Shock | Iterable[Shock] | None = None, solution: xr.Dataset | None = None
) -> xr.Dataset:
    """Each equation's largest relative residual and where it is, for the solution and for the benchmark.

    `solution` is a result of `levels`; by default the model is solved. A block of your own has no
    equations here and is skipped.
    """
    shocks = as_shocks(shocks)
    problem = shocked(model, shocks)
    solution = levels(model, shocks) if solution is None else solution
    then, now = (_arrays(solution.sel(scenario=scenario)) for scenario in ("benchmark", "counterfactual"))
    checks = _checks(problem, problem.policy, now, then)
    calibration = _checks(problem, benchmark_policy(problem.tables, problem.structure), then, then)
    residuals = np.array([[abs(check.residual).max() for check in some] for some in (checks, calibration)])
    variables = {
        "residual": (("equation",), residuals[0], {"long_name": "Largest relative residual"}),
        "benchmark_residual": (("equation",), residuals[1], {"long_name": "The same in the benchmark"}),
        "worst_entry": (("equation",), [_worst(check, model.labels) for check in checks]),
        "reference": (("equation",), [check.source for check in checks]),
    }
    verdict = "passes" if residuals.max() <= AUDIT_TOLERANCE else "fails"
    note = f"The audit {verdict}: its largest residual is {residuals.max():.1e}, against {AUDIT_TOLERANCE:g}."
    coords = {"equation": [check.equation for check in checks]}
    attrs = labelled.provenance("audit", model, shocks, [note]) | {"audit": verdict}
    return labelled.dataset(variables, model.labels, coords, attrs)


def _arrays(scenario: xr.Dataset) -> dict[str, np.ndarray]:
    """The levels, with an agent axis of length 1 where border sourcing has none."""
    return {
        str(name): np.expand_dims(array.values, -2)
        if "destination" in array.dims and "agent" not in array.dims
        else array.values
        for name, array in scenario.items()
    }


def _checks(problem: Problem, policy: Policy, now: primal.Levels, then: primal.Levels) -> list[primal.Check]:
    with np.errstate(all="ignore"):  # entries where an equation does not apply are masked afterwards
        checks = list(primal.markets(problem, policy, now, then))
        if isinstance(problem.blocks.technology, NestedCES):
            checks += primal.production(problem, policy, now, then)
        if isinstance(problem.blocks.household, CESHousehold):
            checks += primal.household(problem, now, then)
    return checks


def _worst(check: primal.Check, labels: Labels) -> str:
    index = np.unravel_index(abs(check.residual).argmax(), check.residual.shape)
    named = zip(check.axes, index, check.residual.shape, strict=True)
    return ", ".join(
        f"{axis} {(*labels.along(axis), 'home')[i]}" for axis, i, size in named if size > 1 or axis != "agent"
    )
