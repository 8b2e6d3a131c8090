"""A large model's predicted roots, corrected under the preconditioner of a solved point nearby."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..compiling.programs import compiled
from ..equilibrium.equations import Equations
from ..equilibrium.search import WALRAS_TOLERANCE, is_valid
from ..inputs.plan import Plan
from ..solver.broyden import broyden
from ..solver.status import Status
from ..solver.system import TOLERANCE, AbstractPreconditioner, Vector
from .jobs import Job, in_pieces, share_out
from .marking import blocks_at
from .outcome import Outcome, Solutions

DEGREES = (2, 4, 8, 12)  # of the polynomials at each level of prediction
_TARGET = 2e-11  # aimed at; a point is accepted at TOLERANCE
_SLOPE_TOLERANCE = 1e-9  # relative to the push that a parameter gives the equations
# A root this close to the prediction lies on the same branch as the solved points that made it.
_FURTHEST = 0.05
_RESTARTS = 3


def _iterate(
    residual: Any, preconditioner: AbstractPreconditioner, start: Vector, target: Any, bound: float
) -> Any:
    def again(state: tuple[Array, Vector, Array]) -> tuple[Array, Vector, Array]:
        found = broyden(
            lambda x: (residual(x[:, 0])[:, None], None),
            lambda v: preconditioner(v[:, 0])[:, None],
            state[1][:, None],
            target,
            bound,
        )
        return state[0] + 1, found.x[:, 0], found.error[0]

    first: Any = 0, start, jnp.inf
    return lax.while_loop(lambda state: (state[0] < _RESTARTS) & ~(state[2] <= target), again, first)[1:]


def _correct(
    plan: Plan,
    points: Float[Array, "slot lanes"],
    guesses: Float[Array, "order unknowns lanes"],
    shared: list,
    names: tuple[str, ...],
    directions: int,
) -> tuple[Array, Outcome]:
    """From a guess of each root, and of its slopes to the last `directions` slots, the true ones.

    `shared` holds the leaves of the preconditioner.
    """
    preconditioner = Equations.of(plan.at(points[:, 0])).preconditioner_from(shared)

    def one(point: Array, guess: Array) -> tuple[Array, Outcome]:
        equations = Equations.of(plan.at(point))
        x, error = _iterate(
            equations.residual, preconditioner, guess[0], _TARGET, 2 * _FURTHEST * len(guess[0]) ** 0.5
        )
        solved = equations.solved(x)
        good = (
            (error <= TOLERANCE)
            & (abs(x - guess[0]).max() <= _FURTHEST)
            & (abs(solved.state.walras) <= WALRAS_TOLERANCE)
        )
        good &= is_valid(plan.at(point))
        states, slopes = x[None], {}
        if directions:
            _, jacobian = jax.linearize(equations.residual, x)

            def along(pair: tuple[Array, Vector]) -> tuple[Vector, dict[str, Array], Array]:
                push = jax.jvp(lambda p: Equations.of(plan.at(p)).residual(x), (point,), pair[:1])[1]
                target = jnp.where(good, _SLOPE_TOLERANCE * abs(push).max() + 1e-15, jnp.inf)
                dx, miss = _iterate(lambda v: push + jacobian(v), preconditioner, pair[1], target, jnp.inf)
                moved = jax.jvp(
                    lambda p, y: Equations.of(plan.at(p)).solved(y).results(names), (point, x), (pair[0], dx)
                )
                return dx, moved[1], miss <= target

            steps, slopes, exact = lax.map(along, (jnp.eye(len(point))[-directions:], guess[1:]))
            states, good = jnp.concatenate([states, steps]), good & exact.all()
        status = jnp.where(good, Status.CONVERGED.value, Status.STALLED.value)
        checks = error, solved.state.walras, solved.largest_active_share, jnp.array(False), jnp.array(False)
        return states, Outcome(solved.results(names), slopes, status, *checks)

    if points.shape[1] == 1:
        return jax.tree.map(lambda array: array[..., None], one(points[:, 0], guesses[..., 0]))
    return jax.vmap(one, -1, -1)(points, guesses)


_compiled_correct = compiled(_correct, "the correction of predicted points")


def corrector(
    job: Job, solved: np.ndarray, roots: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], Solutions]:
    """From some solved points, the function that takes other points and their guesses to their solutions."""
    shared = share_out(
        job, lambda i: blocks_at(job.plan.at(solved[:, i]), roots[:, i])[1], range(roots.shape[1])
    )
    spans = np.maximum(np.ptp(solved, axis=1, keepdims=True), 1e-300)

    def correct(points: np.ndarray, guesses: np.ndarray) -> Solutions:
        count, nearest = points.shape[1], (((solved - points[:, :1]) / spans) ** 2).sum(axis=0).argmin()
        padded = np.minimum(np.arange(job.lanes), count - 1)
        given = points[:, padded], guesses[..., padded], shared[nearest], job.names, job.directions
        return jax.tree.map(lambda array: np.asarray(array)[..., :count], _compiled_correct(job.plan, *given))

    return lambda points, guesses: in_pieces(job, correct, points, guesses)
