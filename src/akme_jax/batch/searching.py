"""The whole search of `solve`, from the benchmark and in stages, for a group of points under `vmap`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..compiling.programs import Program, Use
from ..core.problem import Problem
from ..equilibrium import programs
from ..equilibrium.equations import Equations
from ..equilibrium.loops import Loops
from ..equilibrium.paths import Approach
from ..equilibrium.programs import Results
from ..equilibrium.search import find
from ..equilibrium.slopes import Slopes, direction_of, slot_moves
from ..equilibrium.stability import Margins
from ..solver.control import on_host
from ..solver.status import Status
from ..solver.system import Linearisation
from .groups import Groups
from .jobs import Job
from .outcome import Outcome, Solutions

PRECISION = 1e-10  # the error allowed in a derivative, relative to the parameter's effect on the residual


def _search(plan: Problem, points: Array, approach: Approach, names: tuple, directions: int) -> tuple:
    def at(point: Array) -> tuple:
        given, moving = jnp.split(point, [len(point) - directions])

        def results(added: Array) -> tuple[dict, Any]:
            found = find(plan.steered_at(jnp.concatenate([given, added])), approach=approach)
            values = found.read(Results(names))
            return values, (values, found.diagnostics)

        slopes, (values, ended) = jax.jacfwd(results, has_aux=True)(moving) if directions else results(moving)
        slopes = {name: jnp.moveaxis(slope, -1, 0) for name, slope in slopes.items() if directions}
        return jnp.pad(ended.x[None], ((0, directions), (0, 0))), values, slopes, ended

    return jax.vmap(at, -1, -1)(points)


compiled_search = Program(_search, "the sweep's search", Use.LOOP)


def search(job: Job, budget: float, groups: Groups, points: np.ndarray) -> Solutions:
    """Search for each point's root. In a group, one that uses up `budget` stages is left for another try."""

    def together(points: np.ndarray) -> tuple:
        approach = Approach(job.method, budget=np.float64(budget))
        *read, ended = on_host(compiled_search(job.plan, points, approach, job.names, job.directions))
        return *read, ended, (ended.status == Status.CONVERGED) | (ended.stages < budget)

    def alone(point: np.ndarray) -> tuple:
        found = find(job.plan.steered_at(point), approach=Approach(job.method))
        states = np.pad(found.x[None], ((0, job.directions), (0, 0)))
        known = None if found.failed else found.headline
        read = read_at(job, point, found.equations, found.linearisation, states, known)
        return *read, found.diagnostics, True

    states, values, slopes, ended, settled = groups.each(together, alone, points)
    checks = ended.status, ended.residual, ended.walras, ended.largest_active_share, ended.status < 0
    outcome = Outcome(values, slopes, *checks, ended.detoured, ended.stages, ended.evaluations)
    return Solutions(states, outcome, clear_margins(job, ended.loops), settled)


def clear_margins(job: Job, loops: Loops) -> np.ndarray:
    """Each point's stability margin, or NaN where only an eigensolver can tell. Points are the last axis."""
    margins = Margins.estimated(Loops._make(np.moveaxis(np.asarray(each), -1, 0) for each in loops))
    return np.where(np.logical_or(*margins.close) & (not job.layout.dense), np.nan, margins.least)


def read_at(
    job: Job,
    point: np.ndarray,
    equations: Equations,
    near: Linearisation,
    states: np.ndarray,
    known: dict | None,
) -> tuple[np.ndarray, dict, dict]:
    """One point's root with its derivatives, its results, and their derivatives, by the programs of `solve`.

    `states` holds the root and then guesses of its derivatives. `known` has the results that were read at the
    root already, and is None if the point has failed.
    """
    if known is None:
        values = {name: np.full(job.structure.result_shape(name), np.nan) for name in job.names}
        moves = [values] * job.directions
    else:
        reader, x, moves = Results(tuple(sorted(job.names))), states[0], []
        values = known if set(job.names) <= set(known) else on_host(programs.read(equations, x, reader))
        for order, slot in enumerate(range(len(point) - job.directions, len(point)), 1):
            slopes = Slopes(equations, x, near, reader)
            direction = direction_of(job.plan.steered_at(point), slot_moves(job.plan, point, slot))
            states[order] = slopes.root_along(direction, states[order], 10 * PRECISION)
            moves.append(slopes.push(direction, states[order])[2])
    return states, values, jax.tree.map(lambda *each: np.stack(each), *moves) if moves else {}
