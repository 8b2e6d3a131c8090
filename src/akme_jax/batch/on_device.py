"""An accelerator's batch: the whole search under `vmap`, in one call with no return to the host."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..compiling.programs import Use, compiled
from ..compiling.threads import share_out
from ..equilibrium.programs import Results
from ..equilibrium.search import find
from ..inputs.plan import Plan
from .jobs import Job
from .outcome import Outcome, Solutions, joined


def solve_batch(
    plan: Plan, points: Float[Array, "slot lanes"], names: tuple[str, ...], directions: int
) -> Solutions:
    def solve(point: Array) -> Solutions:
        given, moving = jnp.split(point, [len(point) - directions])

        def results(added: Array) -> tuple[dict, Any]:
            found = find(plan.at(jnp.concatenate([given, added])))
            values = found.read(Results(names))
            return values, (values, found.diagnostics)

        slopes, (values, diagnostics) = (
            jax.jacfwd(results, has_aux=True)(moving) if directions else results(moving)
        )
        slopes = {name: jnp.moveaxis(slope, -1, 0) for name, slope in slopes.items() if directions}
        return jnp.stack([diagnostics.x] * (1 + directions)), Outcome.of(values, slopes, diagnostics)

    return jax.vmap(solve, -1, -1)(points)


_compiled_batch = compiled(solve_batch, "the sweep", Use.LOOP)


def on_device(job: Job, points: np.ndarray) -> Solutions:
    def piece(start: int) -> Solutions:
        own = points[:, start : start + job.lanes]
        found = _compiled_batch(
            job.plan, own[:, np.arange(job.lanes) % own.shape[1]], job.names, job.directions
        )
        return jax.tree.map(lambda array: np.asarray(array)[..., : own.shape[1]], found)

    return joined(share_out(piece, range(0, points.shape[1], job.lanes), job.workers))
