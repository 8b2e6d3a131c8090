"""A sweep of whole transitions. Each point has the results that sum up all periods."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from ..compiling.threads import share_out
from ..core.declaring import HEADLINE, PRESENT_VALUE
from ..dynamics.course import Course, Tick
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Wanted
from ..errors import InputError, refuse_unknown_keys
from ..inputs.plan import Axis, Paired, grid_shape, refuse_bad_axes
from ..inputs.selector import Select
from ..notes import as_notes
from ..solver.status import Status
from .horizon import Horizon, Outcome
from .path_notes import failures, of_the_horizon
from .progress import progress_bar

_KEYS = list(inspect.signature(Horizon.of).parameters)[2:]


class _Point(NamedTuple):
    outcome: Outcome
    residual: float  # these two are the worst of any period
    walras: float
    said: list[str]


def _at_point(horizon: Horizon, course: Course, names: Sequence[str], tick: Tick, point: Any) -> _Point:
    run, base = course.run(point, lambda *_: None)
    outcome, weights = horizon.outcome(run, base), horizon.weights / horizon.weights.sum()

    def whole(by_name: dict[str, Any]) -> dict[str, Any]:
        means = {name: np.tensordot(weights, by_name[name], 1) for name in HEADLINE if by_name}
        return means | {name: by_name[name] for name in names if by_name}

    residual, walras = float(np.max(run.diagnostics.residual)), float(np.abs(run.diagnostics.walras).max())
    said = [*failures(course, run, base), *of_the_horizon(course, run, base)]
    tick()
    return _Point(
        Outcome(whole(outcome.values), whole(outcome.slopes), outcome.status.max()), residual, walras, said
    )


def _notes(said: Sequence[list[str]], status: np.ndarray, place: Callable[[int], str]) -> list[str]:
    """What the first point that failed says, and the first that solved and has a warning."""
    failed = np.flatnonzero(status != Status.CONVERGED).tolist()
    notes = [
        f"{len(failed):,} of {len(status):,} points failed. The first, at {place(at)}: {said[at][0]}"
        for at in failed[:1]
    ]
    doubted = [at for at in np.flatnonzero(status == Status.CONVERGED).tolist() if said[at]]
    scope = f"at {len(doubted):,} of {len(status):,} points, such as {place(doubted[0])}" if doubted else ""
    return notes + [note.replace_fields(scope=scope) for at in doubted[:1] for note in as_notes(said[at])]


def sweep_transitions(
    model: Model,
    shocks: Changes,
    axes: tuple[Axis, ...],
    settings: Mapping[str, Any],
    variables: Wanted,
    wrt: list[Select],
    progress: bool,
) -> xr.Dataset:
    """`ev` and `welfare_pct` are means over the periods, with the weights of the present value."""
    if not isinstance(settings, Mapping):
        raise InputError('transition: give its settings by key, as in {"periods": 30, "discount": 0.95}.')
    refuse_unknown_keys(settings, _KEYS, "transition")
    horizon = Horizon.of(model, shocks, **settings)
    course, scenario = horizon.course(variables, axes, wrt), horizon.timeline.scenario
    names = [name for name in (PRESENT_VALUE, *course.names) if horizon.is_lifetime(name)]
    for name in set(scenario.results(variables)) - {*names, *HEADLINE}:
        raise InputError(
            f"{name} differs by period, and a sweep of transitions gives results for the whole path: "
            f"{', '.join(names)}. Ask for those, or run `transition` at each point."
        )
    refuse_bad_axes(scenario.plan(axes), axes, scenario.labels)
    shape, is_paired = grid_shape(axes), isinstance(axes, Paired)
    values = [axis.values for axis in axes]
    points = np.stack(values if is_paired else np.meshgrid(*values, indexing="ij"), -1).reshape(-1, len(axes))
    with progress_bar(f"{len(points):,} paths", len(points), progress) as tick:
        solved = share_out(partial(_at_point, horizon, course, names, tick), list(points))
    outcome, *checks = jax.tree.map(
        lambda *each: np.reshape(each, shape + np.shape(each[0])), *(point[:3] for point in solved)
    )
    dims, coords = labelled.swept(axes)
    found = {name: horizon.variable(name, outcome.values[name], dims) for name in (*HEADLINE, *names)}
    found |= labelled.endings(dims, outcome.status, *checks)
    if wrt:
        coords["parameter"] = [str(select) for select in wrt]
        for name in (*HEADLINE, *names):
            given = outcome.slopes[name], outcome.values[name], [*dims, "parameter"]
            found[f"d_{name}"] = horizon.derivative(name, *given)
    for name in (f"{prefix}{name}" for name in HEADLINE for prefix in ("", "d_")[: 1 + bool(wrt)]):
        found[name][2]["long_name"] += ", discounted mean over the periods"

    def place(at: int) -> str:
        return ", ".join(f"{axis.name} = {value:g}" for axis, value in zip(axes, points[at], strict=True))

    notes = [*_notes([point.said for point in solved], outcome.status.ravel(), place), *horizon.notes]
    attrs = labelled.of_a_sweep(scenario, axes, wrt, notes, **horizon.settings)
    return labelled.dataset(found, scenario.labels, coords, attrs | horizon.attrs, scenario.grouping())
