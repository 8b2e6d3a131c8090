"""`sweep`: the equilibrium at every point of a grid or a table."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr

from ..errors import InputError
from ..results import catalogue
from ..inputs.plan import Axis, Paired, as_axes, grid_shape, make_plan
from ..inputs.problem import refuse_bad_policy
from ..inputs.selector import Select, as_selects
from ..inputs.shocks import Shock, as_shocks
from ..equilibrium import labelled
from ..equilibrium.model import Model, at_benchmark
from ..solver.status import Status
from ..batch.scheduling import MEMORY_GB, Job, failures, solve_points
from ..batch.checkpoint import Checkpoint, fingerprint
from ..batch.cluster import on_cluster
from ..batch.kernels import Outcome

# Points between two checkpoints, and in one task of a cluster.
_DENSE_BLOCK, _LARGE_BLOCK = 224 * 32, 8


@dataclass(frozen=True)
class _Blocks:
    """A sweep cut into blocks. Calling it solves one, here or on a worker."""

    job: Job
    axes: tuple[Axis, ...]
    size: int

    def points(self, indices: np.ndarray) -> np.ndarray:
        paired = isinstance(self.axes, Paired)
        along = [indices] * len(self.axes) if paired else np.unravel_index(indices, grid_shape(self.axes))
        return np.stack([axis.values[at] for axis, at in zip(self.axes, along, strict=True)])

    def __call__(self, block: int) -> Outcome:
        stop = min((block + 1) * self.size, math.prod(grid_shape(self.axes)))
        return solve_points(self.job, self.points(np.arange(block * self.size, stop)))


def sweep(
    model: Model,
    shocks: Shock | Iterable[Shock] | None,
    axes: Axis | Sequence[Axis] | Mapping[str, Any],
    *,
    paired: bool = False,
    variables: str | Iterable[str] = (),
    wrt: str | Select | Iterable[str | Select] = (),
    memory_gb: float = MEMORY_GB,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Solve at every point, recalibrating each time. A failed point is NaN, with its `status`.

    `axes` are `Axis` objects or a mapping such as `{"beta": [0, 0.5, 1]}`, and multiply into a grid. With
    `paired`, or as a data frame, they are the columns of a table of points. `variables` adds results to
    `ev` and `welfare_pct`, and `wrt` adds their derivatives as `d_ev` and so on. `checkpoint` is a folder
    from which a killed run resumes. `client` is a Dask client or a scheduler's address.
    """
    shocks, axes, wrt = as_shocks(shocks), as_axes(axes, paired), as_selects(wrt)
    count = math.prod(grid_shape(axes))
    plan = make_plan(at_benchmark(model), model.labels, shocks, [axis.select for axis in axes], wrt)
    if all(edit.field not in plan.problem.policy._fields for edit in plan.edits):
        refuse_bad_policy(plan.problem, model.labels)
    names = catalogue.with_headline(variables, model.structure)
    for axis in axes:
        if axis.name in names:
            raise InputError(f"The axis '{axis.name}' has the name of a requested result. Rename the axis.")
    if not 0 < memory_gb < math.inf:
        raise InputError(f"memory_gb: {memory_gb} is no budget. Give a positive number of gigabytes.")
    job = Job(plan, names, len(wrt)).fitted(count, memory_gb)

    size = _DENSE_BLOCK if job.dense else _LARGE_BLOCK
    store = None if checkpoint is None else Checkpoint(checkpoint, fingerprint(job, axes, model.labels), size)
    blocks = _Blocks(job, axes, store.block_size if store else size)
    outcome = _collect(blocks, count, store, client, progress)
    return _as_dataset(outcome, model, shocks, blocks, wrt)


def _finished(
    blocks: _Blocks, count: int, store: Checkpoint | None, client: Any
) -> Iterator[tuple[int, Outcome]]:
    missing = []
    for block in range(-(-count // blocks.size)):
        if store and (outcome := store.load(block)):
            yield block, outcome
        else:
            missing.append(block)
    solved = ((b, blocks(b)) for b in missing) if client is None else on_cluster(client, blocks, missing)
    for block, outcome in solved:
        if store:
            store.save(block, outcome)
        yield block, outcome


def _collect(blocks: _Blocks, count: int, store: Checkpoint | None, client: Any, progress: bool) -> Outcome:
    finished: Iterable[tuple[int, Outcome]] = _finished(blocks, count, store, client)
    if count <= blocks.size:
        return dict(finished)[0]
    if progress:
        from rich.console import Console
        from rich.progress import track

        finished = track(
            finished, f"{count:,} points", -(-count // blocks.size), console=Console(stderr=True)
        )
    whole: Any = None
    for block, outcome in finished:
        if whole is None:
            whole = jax.tree.map(lambda part: np.empty((*part.shape[:-1], count), part.dtype), outcome)
        for array, part in zip(jax.tree.leaves(whole), jax.tree.leaves(outcome), strict=True):
            array[..., block * blocks.size : (block + 1) * blocks.size] = part
    return whole


def _as_dataset(
    outcome: Outcome, model: Model, shocks: tuple[Shock, ...], blocks: _Blocks, wrt: list[Select]
) -> xr.Dataset:
    axes, shape, structure = blocks.axes, grid_shape(blocks.axes), model.structure
    paired = isinstance(axes, Paired)
    dims = ["point"] if paired else [axis.name for axis in axes]
    coords: dict[str, Any] = {axis.name: ("point", axis.values) if paired else axis.values for axis in axes}
    if paired:
        coords["point"] = np.arange(shape[0])

    def on_grid(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array, -1, 0).reshape(*shape, *array.shape[:-1])

    variables = {
        name: labelled.variable(name, on_grid(outcome.values[name]), dims, structure)
        for name in blocks.job.names
    }
    variables["converged"] = dims, on_grid(outcome.status == Status.CONVERGED)
    if wrt:
        coords["parameter"] = [str(select) for select in wrt]
        for name in blocks.job.names:
            variables[f"d_{name}"] = labelled.derivative(
                name, on_grid(outcome.slopes[name]), [*dims, "parameter"], structure
            )
    variables |= {name: (dims, on_grid(getattr(outcome, name))) for name in ("status", "residual", "walras")}
    notes = failures(blocks.job, outcome, model, [axis.name for axis in axes], blocks.points)
    swept = {
        f"axis {axis.name}": f"{axis.select}, {len(axis.values):,} values "
        f"from {axis.values.min():g} to {axis.values.max():g}"
        for axis in axes
    }
    moving = [select.name for select in (*(axis.select for axis in axes), *wrt)]
    attrs = labelled.provenance("sweep", model, shocks, notes, moving, **swept)
    return labelled.dataset(variables, model.labels, coords, attrs)
