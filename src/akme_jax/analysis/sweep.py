"""`sweep`: the equilibrium at every point of a grid or a table."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr

from ..batch.checkpoint import Checkpoint, fingerprint, was_corrected
from ..batch.cluster import on_cluster
from ..batch.groups import refuse_too_large
from ..batch.jobs import Job
from ..batch.notes import failures
from ..batch.outcome import Outcome
from ..batch.scheduling import portion_size, solve_points
from ..equilibrium import labelled
from ..equilibrium.identity import identified
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, Wanted
from ..equilibrium.tracing import refuse_traced
from ..errors import InputError
from ..inputs.methods import BROYDEN, as_method
from ..inputs.plan import Axis, Paired, as_axes, extremes, grid_shape
from ..inputs.selector import Select, as_selects
from ..inputs.shocks import as_shocks
from ..inputs.validity import refuse_bad_policy
from ..results import catalogue
from ..solver.status import Status
from .lifetime import sweep_transitions
from .progress import progress_bar

_TASKS = 16  # that a large model's sweep is cut into at the least, so that a cluster can share it


@dataclass(frozen=True)
class _Portions:
    """A sweep cut into portions. Calling it solves one, here or on a worker."""

    job: Job
    axes: tuple[Axis, ...]
    size: int

    def points(self, indices: np.ndarray) -> np.ndarray:
        paired = isinstance(self.axes, Paired)
        along = [indices] * len(self.axes) if paired else np.unravel_index(indices, grid_shape(self.axes))
        return np.stack([axis.values[at] for axis, at in zip(self.axes, along, strict=True)])

    def points_of(self, portion: int) -> np.ndarray:
        stop = min((portion + 1) * self.size, math.prod(grid_shape(self.axes)))
        return self.points(np.arange(portion * self.size, stop))

    def __call__(self, portion: int, tick: Callable[[int], object] = int) -> Outcome:
        return solve_points(self.job, self.points_of(portion), tick)


def sweep(
    model: Model,
    shocks: Changes,
    axes: Axis | Sequence[Axis] | Mapping[str, Any],
    *,
    paired: bool = False,
    variables: Wanted = (),
    wrt: str | Select | Iterable[str | Select] = (),
    method: str = BROYDEN,
    memory_gb: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: object = None,
    progress: bool = False,
    transition: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Solve at every point, recalibrating each time. A failed point is NaN, with its `status`.

    `axes` are `Axis` objects or a mapping such as `{"beta": [0, 0.5, 1]}`, and multiply into a grid. With
    `paired`, or as a data frame, they are the columns of a table of points. `variables` adds results to
    `ev` and `welfare_pct`, and `wrt` adds their derivatives as `d_ev` and so on. `method="newton"` solves
    every point from the benchmark by Newton's method under `jax.vmap`, which is slower. `memory_gb` is the
    budget for results and working arrays: 4 by default, besides an accelerator's own memory. `checkpoint` is
    a folder from which a killed run resumes. `client` is a Dask client or a scheduler's address.

    With `transition`, the keywords of that function, each point is a whole path. It gives `ev_present_value`
    and any other lifetime result, and `ev` and `welfare_pct` as their discounted means.
    """
    axes, wrt = as_axes(axes, paired), as_selects(wrt)
    if transition is not None:
        if as_method(method) != BROYDEN or (memory_gb, checkpoint, client) != (None,) * 3:
            raise InputError(
                "transition: such a sweep takes no method, memory budget, checkpoint or cluster. Leave that "
                "out."
            )
        refuse_traced("sweep", model, shocks := as_shocks(shocks))
        return sweep_transitions(model, shocks, axes, transition, variables, wrt, progress)
    scenario = Scenario.of_plain_values("sweep", model, shocks)
    count = math.prod(grid_shape(axes))
    plan = scenario.plan(axes, wrt)
    if checkpoint is not None:
        plan = identified(plan)
    if all(edit.field not in plan.policy._fields for edit in plan.edits):
        refuse_bad_policy(plan, scenario.labels)
    names = catalogue.with_headline(scenario.results(variables), scenario.structure)
    for axis in axes:
        if axis.name in (*names, *(f"d_{name}" for name in names if wrt)):
            raise InputError(f"The axis '{axis.name}' has the name of a requested result. Rename the axis.")
    if memory_gb is not None and not 0 < memory_gb < math.inf:
        raise InputError(f"memory_gb: {memory_gb} is no budget. Give a positive number of gigabytes.")
    refuse_too_large(job := Job(plan, names, len(wrt), as_method(method), count, memory_gb))

    size = portion_size(job, None if client is None else _TASKS)
    store = None
    if checkpoint is not None:
        store = Checkpoint(checkpoint, fingerprint(job, axes, scenario.labels), size, was_corrected(job))
    portions = _Portions(job, axes, store.portion_size if store else size)
    scenario.refuse_disequilibrium_at(plan, extremes(axes))
    outcome = _collect(portions, count, store, client, progress)
    return _as_dataset(outcome, scenario, portions, wrt)


def _finished(
    portions: _Portions, count: int, store: Checkpoint | None, client: object, tick: Callable[[int], object]
) -> Iterator[tuple[int, Outcome]]:
    missing = []
    for portion in range(-(-count // portions.size)):
        if store and (outcome := store.load(portion)):
            tick(len(outcome.status))
            # A portion of release 0.1 keeps its values, and is solved again for its marks of stability.
            unstable = portions(portion).unstable if outcome.unstable is None else outcome.unstable
            yield portion, outcome._replace(unstable=unstable)
        else:
            missing.append(portion)
    solved = (
        ((b, portions(b, tick)) for b in missing) if client is None else on_cluster(client, portions, missing)
    )
    for portion, outcome in solved:
        if store:
            store.save(portion, outcome)
        tick(0 if client is None else len(outcome.status))
        yield portion, outcome


def _collect(
    portions: _Portions, count: int, store: Checkpoint | None, client: object, progress: bool
) -> Outcome:
    shown = progress and not (portions.job.layout.dense and count <= portions.size)
    with progress_bar(f"{count:,} points", count, shown) as tick:
        return _gathered(_finished(portions, count, store, client, tick), portions, count)


def _gathered(finished: Iterable[tuple[int, Outcome]], portions: _Portions, count: int) -> Outcome:
    if count <= portions.size:
        return dict(finished)[0]
    whole: Any = None
    for portion, outcome in finished:
        if whole is None:
            whole = jax.tree.map(lambda part: np.empty((*part.shape[:-1], count), part.dtype), outcome)
        for array, part in zip(jax.tree.leaves(whole), jax.tree.leaves(outcome), strict=True):
            array[..., portion * portions.size : (portion + 1) * portions.size] = part
    return whole


def _as_dataset(outcome: Outcome, scenario: Scenario, portions: _Portions, wrt: list[Select]) -> xr.Dataset:
    axes, shape, structure = portions.axes, grid_shape(portions.axes), scenario.structure
    dims, coords = labelled.swept(axes)

    def on_grid(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, array.shape[-1]).T.reshape(*shape, *array.shape[:-1])

    variables = {
        name: labelled.variable(name, on_grid(outcome.values[name]), dims, structure)
        for name in portions.job.names
    }
    endings = labelled.endings(dims, *map(on_grid, (outcome.status, outcome.residual, outcome.walras)))
    variables["converged"] = endings["converged"]
    if wrt:
        coords["parameter"] = [str(select) for select in wrt]
        for name in portions.job.names:
            variables[f"d_{name}"] = labelled.derivative(
                name, on_grid(outcome.slopes[name]), variables[name][1], [*dims, "parameter"], structure
            )
    variables |= endings
    if "stable" not in coords:
        stable = (outcome.status == Status.CONVERGED) & ~outcome.unstable
        variables["stable"] = (
            dims,
            on_grid(stable),
            {"long_name": "Whether there is an equilibrium, and it is stable"},
        )
    notes = failures(portions.job, outcome, scenario.labels, [axis.name for axis in axes], portions.points)
    effort = labelled.effort(portions.job.method, outcome.stages, outcome.evaluations)
    attrs = labelled.of_a_sweep(scenario, axes, wrt, notes)
    return labelled.dataset(variables, scenario.labels, coords, attrs | effort, scenario.grouping())
