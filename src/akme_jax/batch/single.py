"""One point of a sweep by the guarded solver, which has the last word on any that quicker ways leave."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..compiling.programs import compiled
from ..equilibrium.case import outcome
from ..equilibrium.search import Diagnostics, search
from ..equilibrium.steering import steered
from ..inputs.plan import Plan
from .jobs import Job
from .outcome import Outcome


def _with_slopes(plan: Plan, point: Array, names: tuple[str, ...], directions: int) -> tuple[dict, tuple]:
    fixed = len(point) - directions
    plan = plan._replace(problem=plan.problem._replace(goals=steered(plan.at(point)).goals))

    def values_at(moving: Array) -> tuple[dict[str, Array], tuple]:
        values, diagnostics = search(plan.at(jnp.concatenate([point[:fixed], moving])), names, jnp.ones(()))
        return values, (values, diagnostics)

    slopes, solved = jax.jacfwd(values_at, has_aux=True)(point[fixed:])
    return {name: jnp.moveaxis(slope, -1, 0) for name, slope in slopes.items()}, solved


_compiled_with_slopes = compiled(_with_slopes, "the solver with derivatives")


def solve_point(job: Job, point: np.ndarray) -> tuple[Outcome, Diagnostics]:
    """Without derivatives, this shares the program of `solve`."""
    if job.directions:
        slopes, (values, d) = jax.device_get(
            _compiled_with_slopes(job.plan, point, job.names, job.directions)
        )
    else:
        slopes, (values, d) = {}, outcome(steered(job.plan.at(point)), job.names)
    return Outcome(
        values, slopes, d.status, d.residual, d.walras, d.largest_active_share, False, d.detoured
    ), d
