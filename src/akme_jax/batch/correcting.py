"""Correcting many guessed roots at once by Broyden's method, all starting from the same inverse Jacobian."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..compiling.lanes import Lanes, across_lanes, gathered
from ..compiling.programs import Program, Use
from ..core.arrays import Numbers
from ..core.problem import Problem
from ..equilibrium import programs
from ..equilibrium.equations import Equations
from ..equilibrium.search import status_of
from ..inputs.validity import is_valid
from ..solver.broyden import Iteration, Vectors, broyden
from ..solver.control import Scalar, on_host
from ..solver.status import Status
from ..solver.system import Linearisation
from .jobs import Job
from .outcome import Outcome, Solutions
from .searching import PRECISION, read_at

Points = Float[Array, "slot lanes"]


def _iterate(
    plan: Problem,
    points: Points,
    fraction: Scalar,
    near: Linearisation,
    guess: Vectors,
    aim: Scalar,
    names: tuple,
) -> tuple[Iteration, Array]:
    def calibrated(point: Array) -> tuple:
        problem = plan.steered_at(point)
        return Equations.of(problem).part_way(fraction).calibrated(), is_valid(problem)

    equations, valid = across_lanes(calibrated, Lanes(points))
    return programs.iterated(equations, near, guess, aim, names), gathered(valid, points.shape[1])


def _differentiate(
    plan: Problem, points: Points, roots: Vectors, near: Linearisation, guesses: Array, names: tuple
) -> tuple[Array, dict[str, Array], Array]:
    """The derivatives of roots and results to a point's last coordinates, and whether all were found.

    The linear equations for the derivatives are solved by Broyden's method, as the roots are.
    """
    point, root, lanes, unswept = Lanes(points), Lanes(roots), roots.shape[1], Equations.of(plan)

    def equations(at: Array) -> Equations:
        return Equations.of(plan.steered_at(at)).calibrated()

    jacobian = across_lanes(lambda at, x: jax.linearize(equations(at).residual, x)[1], point, root)

    def along(given: tuple[Array, Vectors]) -> tuple:
        direction, guess = given

        def push(at: Array, x: Array) -> Array:
            return jax.jvp(lambda moved: equations(moved).residual(x), (at,), (direction,))[1]

        def slopes(at: Array, x: Array, dx: Array) -> dict[str, Array]:
            return jax.jvp(lambda p, y: equations(p).solved(y).results(names), (at, x), (direction, dx))[1]

        def gap(dx: Vectors) -> tuple[Vectors, None]:
            return pushed + across_lanes(lambda apply, v: apply(v), jacobian, Lanes(dx)).array, None

        pushed = gathered(across_lanes(push, point, root), lanes)
        size, inverse = jnp.abs(pushed).max(axis=0), programs.rough_inverse(unswept, near)
        guess, depth = jnp.where(size[None] > 0, guess, 0.0), programs.most_steps(unswept, guess)
        found = broyden(gap, inverse, guess, PRECISION * size, depth=depth)
        moved = gathered(across_lanes(slopes, point, root, Lanes(found.x)), lanes)
        return found.x, moved, found.error <= PRECISION * size

    steps, moves, exact = lax.map(along, (jnp.eye(len(points))[-len(guesses) :], guesses))
    return steps, moves, exact.all(axis=0)


_compiled_iterate = Program(_iterate, "the sweep", Use.LANES)
_compiled_differentiate = Program(_differentiate, "the sweep's derivatives", Use.LANES)


def iterate(
    job: Job, points: np.ndarray, fraction: float, near: Linearisation, guesses: np.ndarray, aim: float
) -> tuple:
    """Run Broyden's method with a `fraction` of the shock applied. Also return which points are valid."""
    given = np.float64(fraction), programs.inverse_of(near), guesses, np.float64(aim)
    return on_host(_compiled_iterate(job.plan, points, *given, job.names))


def correct(
    job: Job, near: Linearisation, aim: float, reach: float, points: np.ndarray, guesses: Any
) -> Solutions:
    """Correct the guesses. A root must pass the test of `solve`, and lie within `reach` of its guess."""
    found, valid = iterate(job, points, 1.0, near, guesses[0], aim)
    status, steps, slopes = _status(found, valid, reach), guesses[1:], dict[str, Any]()
    if len(steps):
        given = np.where(status == Status.CONVERGED, found.x, np.nan), programs.inverse_of(near), steps
        steps, slopes, exact = on_host(_compiled_differentiate(job.plan, points, *given, job.names))
        status = np.where(exact | (status != Status.CONVERGED), status, Status.STALLED)
    return _solutions(found, status, np.concatenate([found.x[None], steps]), found.reading.values, slopes)


def correct_one(
    job: Job, near: Linearisation, aim: float, reach: float, point: np.ndarray, guess: np.ndarray
) -> Solutions:
    problem = job.plan.steered_at(point)
    with np.errstate(all="ignore"):  # the point may be invalid
        equations, valid = Equations.of(problem), is_valid(problem)
    found = programs.iterate(equations, near, guess[0], aim)
    status, states = _status(found, valid, reach), np.concatenate([found.x[None], guess[1:]])
    known = found.reading.values if status == Status.CONVERGED else None
    return _solutions(found, status, *read_at(job, point, equations, near, states, known))


def _status(found: Iteration, valid: Numbers | np.bool_, reach: float) -> np.ndarray:
    accepted = found.accepted() & (found.travelled <= reach)
    return status_of(valid, np.where(accepted, found.error, np.inf), found.reading.walras)


def _solutions(found: Any, status: np.ndarray, states: np.ndarray, values: dict, slopes: dict) -> Solutions:
    checks, never = (found.error, found.reading.walras, found.reading.largest_active_share), status < 0
    outcome = Outcome(values, slopes, status, *checks, never, never, np.ones_like(status), found.evaluations)
    return Solutions(states, outcome, np.full(status.shape, np.nan), status <= Status.INVALID)
