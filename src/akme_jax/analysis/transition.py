"""`transition`: a policy over time, against a baseline, with or without foresight."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array

from ..core.arrays import is_traced
from ..core.declaring import PRESENT_VALUE
from ..dynamics.course import Course
from ..dynamics.runs import Run
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Wanted
from ..inputs.selector import Select, as_selects
from ..solver.status import Status
from .baseline import roles
from .horizon import Horizon, Outcome
from .path_notes import failures, of_the_horizon
from .progress import progress_bar
from .tipping import commentary, fates


@jax.tree_util.register_pytree_node_class
class Trajectory:
    """What `transition` returns under a JAX transformation: each result as an array, periods first."""

    def __init__(self, **arrays: object) -> None:
        self.__dict__.update(arrays)

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]

    def tree_flatten(self) -> tuple[tuple, tuple]:
        return tuple(vars(self).values()), tuple(vars(self))

    @classmethod
    def tree_unflatten(cls, names: tuple, arrays: Iterable[Array]) -> "Trajectory":
        return cls(**dict(zip(names, arrays, strict=True)))


def transition(
    model: Model,
    shocks: Changes,
    *,
    periods: int = 20,
    first_year: int | None = None,
    discount: float = 0.0,
    entry_speed: float = 0.25,
    baseline: str | Sequence[str] = (),
    projections: Mapping[str, object] | None = None,
    interest_rate: float | None = None,
    variables: Wanted = (),
    wrt: str | Select | Iterable[str | Select] = (),
    progress: bool = False,
) -> xr.Dataset:
    """The equilibria of `periods` periods, each with its firms, its capital and its workers given.

    Period 0 has the benchmark's, and is the year `first_year`. Firms then move by `entry_speed` times their
    incentive to enter, and in the GTAP economy capital grows by net investment. With a `discount` above 0,
    firms, investors and workers foresee the whole path, and weigh each later period by that factor.

    Changes are measured against the baseline. That has the shocks and targets named in `baseline`, the
    targets that are a closure, and any `projections`: the keys of a config's `[baseline]`, with files or
    frames for `gdp`, `population` and `endowment`. `ev_present_value` discounts at `interest_rate`, which by
    default follows from `discount`, or else is 0.04. `wrt` adds derivatives.
    Under `jax.grad` and its kin the result has the same names, holding plain arrays.
    """
    wrt = as_selects(wrt)
    horizon = Horizon.of(
        model, shocks, periods, first_year, discount, entry_speed, baseline, projections, interest_rate
    )
    course = horizon.course(variables, (), wrt)
    with progress_bar("Periods", periods * len(course.plans), progress) as tick:
        run, base = course.run((), tick)
    outcome = horizon.outcome(run, base)
    if is_traced(*jax.tree.leaves((outcome.values, outcome.status))):
        converged = outcome.status == Status.CONVERGED.value
        return Trajectory(**outcome.values, converged=converged, status=outcome.status)  # type: ignore[return-value]
    return _as_dataset(horizon, course, wrt, run, base, outcome)


def _as_dataset(
    horizon: Horizon, course: Course, wrt: list[Select], run: Run, base: Run | None, outcome: Outcome
) -> xr.Dataset:
    scenario, calendar = horizon.timeline.scenario, horizon.timeline.calendar
    structure, names = scenario.structure, (*course.names, PRESENT_VALUE)
    by_period = {name: ["period"] * (not horizon.is_lifetime(name)) for name in names}
    found = {name: horizon.variable(name, outcome.values[name], by_period[name]) for name in names}
    found |= labelled.endings(["period"], outcome.status, run.diagnostics.residual, run.diagnostics.walras)
    coords: dict[str, Any] = {"period": np.arange(calendar.periods)}
    if calendar.first_year is not None:
        coords["year"] = ("period", calendar.years(""))
    if wrt:
        coords["parameter"] = [str(select) for select in wrt]
        for name in names:
            dims = [*by_period[name], "parameter"]
            found[f"d_{name}"] = horizon.derivative(name, outcome.slopes[name], outcome.values[name], dims)
    for name in (name for name in names if base and by_period[name]):
        found[f"baseline_{name}"] = horizon.in_baseline(name, base.values[name])  # type: ignore[union-attr]
    fate = fates(course, run, base)
    said, dominated = commentary(course, run, base, fate)
    notes = [*failures(course, run, base), *said, *of_the_horizon(course, run, base), *horizon.notes]
    if base is not None:
        notes += roles(horizon.timeline, base)
    if structure.with_firms:
        found["fate"] = (
            ("good", "region"),
            fate,
            {"long_name": "Whether the industry exits, tips or settles"},
        )
        found["dominated"] = (
            ("period",),
            coords["period"] >= dominated,
            {"long_name": "Unstable industries drive this period"},
        )
    for name in (PRESENT_VALUE, f"d_{PRESENT_VALUE}")[
        : 1 + bool(wrt)
    ]:  # the earlier columns keep their places
        found[name] = found.pop(name)
    moving = [select.name for select in wrt]
    attrs = labelled.provenance("transition", scenario, notes, moving, **horizon.settings)
    return labelled.dataset(found, scenario.labels, coords, attrs | horizon.attrs, scenario.grouping())
