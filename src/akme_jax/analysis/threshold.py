"""`threshold`: where a result hits a target, or two models agree."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from ..batch.groups import refuse_too_large
from ..batch.jobs import Job
from ..batch.notes import failures
from ..batch.scheduling import solve_points
from ..core.arrays import as_numbers
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario
from ..errors import InputError, SolveError
from ..inputs.plan import Axis, extremes, refuse_bad_axes
from ..inputs.selector import Select, as_select
from ..inputs.shocks import as_shocks
from ..results import catalogue
from ..results.groups import Grouping
from .compare import respecified

# Two curves closer than this, relative to their size, are equal within the solver's tolerance.
_NOISE = 1e-9


def _curve(scenario: Scenario, axis: Axis, of: Select, notes: list[str]) -> Callable:
    """The selected result as a function of an array of parameter values."""
    kept = catalogue.picked([of], scenario.structure, scenario.labels)
    sets = dict(scenario.labels.sets)
    named = tuple(labels[0] for _, labels in of.where if len(labels) == 1 and labels[0] in sets)
    grouping = Grouping(scenario.benchmark, scenario.labels, named, kept)  # a set stands for its total
    if open_axes := [
        axis for axis, at in kept.items() if len(at) not in (1, *map(len, grouping.members(axis).values()))
    ]:
        example = ",".join(f"{name}={scenario.labels.along(name)[0]}" for name in kept)
        raise InputError(
            f"of: {of} is not one number. Choose its {' and '.join(open_axes)}, as in {of.name}[{example}]."
        )
    plan = scenario.plan([axis])
    refuse_bad_axes(plan, [axis], scenario.labels)
    scenario.refuse_disequilibrium_at(plan, extremes([axis]))
    refuse_too_large(
        job := Job(plan, catalogue.with_headline(of.name, scenario.structure), points=len(axis.values))
    )

    def values(at: np.ndarray) -> np.ndarray:
        outcome = solve_points(job, at[None])
        if len(at) > 1:
            notes.extend(failures(job, outcome, scenario.labels, [axis.name], lambda i: at[None, i]))
        by_point = np.moveaxis(outcome.values[of.name][np.ix_(*kept.values())], -1, 0)
        return grouping.with_groups(of.name, by_point).reshape(len(at), -1)[:, -1]

    return values


def threshold(
    model: Model,
    shocks: Changes,
    parameter: str | Select,
    *,
    of: str | Select | Callable,
    target: float = 0.0,
    versus: str | Model | None = None,
    between: tuple[float, float] = (0.0, 1.0),
    points: int = 21,
) -> xr.Dataset:
    """The values of `parameter` at which the result `of`, such as "ev[region=r02]", equals `target`.

    With `versus`, a specification or another model, the difference between the two results is what must
    equal `target`. The range is scanned at `points` values and each sign change is refined by Brent's
    method; two crossings within one step of the scan go unseen.
    """
    shocks, select = as_shocks(shocks), as_select(parameter)
    ends, target = as_numbers(between, "between"), float(as_numbers(target, "target"))
    if ends.shape != (2,) or ends[0] >= ends[1] or not 2 <= points <= 100_000:
        raise InputError("Give `between` as a low and a higher value, and from 2 to 100,000 `points`.")
    axis = Axis("scan", select, np.linspace(ends[0], ends[1], points))
    notes: list[str] = []
    models = (
        [model]
        if versus is None
        else [model, versus if isinstance(versus, Model) else respecified(model, versus)]
    )
    cases = [Scenario.of_plain_values("threshold", each, shocks) for each in models]
    of = cases[0].one_result(of)
    scenario, curves = cases[0], [_curve(each, axis, of, notes) for each in cases]

    def gap(values: list[np.ndarray]) -> np.ndarray:
        return values[0] - sum(values[1:]) - target

    def gap_at(value: float) -> float:
        if value in scanned:  # solved again, a gap of rounding error could change its sign
            return scanned[value]
        (found,) = gap([curve(np.array([value])) for curve in curves])
        if np.isnan(found):
            raise SolveError(
                f"The solve fails at {select} = {value:g}, between two points that solve. Narrow `between`."
            )
        return found

    scan = [curve(axis.values) for curve in curves]
    gaps, size = gap(scan), np.nan_to_num(np.abs(scan)).max()
    scanned = dict(zip(axis.values, gaps, strict=True))
    signs = np.where(abs(gaps) <= _NOISE * size, 0.0, np.sign(gaps))
    if not signs.any():
        raise InputError(
            f"{of} meets its target at every value of {select}, so there is no threshold. Check the shocks."
        )
    found = list(axis.values[signs == 0])
    for left in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        root = brentq(gap_at, *axis.values[left : left + 2], xtol=1e-11)
        if abs(gap_at(root)) <= 1e-6 * size:
            found.append(root)
        else:
            notes.append(f"{of} jumps across its target at {select} = {root:g} without meeting it.")
    if np.isnan(gaps).all() and not notes:
        raise InputError(
            f"{of} is blank at every value of {select}. `akme list results` says when it has a meaning."
        )
    if not found and np.isnan(gaps).any() and notes:
        raise SolveError(f"No threshold among the points that solve. {notes[0]}")
    if not found:
        raise InputError(
            f"No threshold for {select} from {ends[0]:g} to {ends[1]:g}: the gap between {of} and its target "
            f"stays between {np.nanmin(gaps):.6g} and {np.nanmax(gaps):.6g}. Widen `between`, or change the "
            "target."
        )

    roots = np.sort(found)
    about = labelled.meaning_of(of.name, scenario.structure) | {"long_name": str(of)}
    variables = {
        "threshold": (["crossing"], roots, {"long_name": str(select)}),
        "result": (["crossing"], curves[0](roots), about),
        "curve": (["model", "scan"], np.stack(scan), about),
        "converged": (["model", "scan"], np.isfinite(scan)),
    }
    names = ["model"] if versus is None else ["model", versus if isinstance(versus, str) else "versus"]
    coords = {
        "crossing": np.arange(1, len(roots) + 1),
        "model": names,
        "scan": ("scan", axis.values, {"long_name": str(select)}),
    }
    attrs = labelled.provenance(
        "threshold",
        scenario,
        dict.fromkeys(notes),
        [select.name],
        [axis],
        parameter=select,
        of=of,
        versus=names[-1] if versus is not None else "none",
        target=target,
    )
    return labelled.dataset(variables, scenario.labels, coords, attrs | {"target": target})
