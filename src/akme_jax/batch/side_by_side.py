"""A small model's points, solved in lanes: the predictor of `solve`, mapped along the last axis."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..compiling.bundles import Bundle
from ..compiling.lanes import Lanes, across_lanes, gathered
from ..compiling.programs import Use, compiled
from ..compiling.threads import share_out
from ..equilibrium import loops
from ..equilibrium.equations import Equations
from ..equilibrium.programs import iterated
from ..inputs.validity import is_valid
from ..solver.broyden import Iteration, Vectors, broyden, times
from ..solver.control import on_host
from ..solver.status import Status
from .jobs import AIM_OF_NODES, Job
from .outcome import FURTHEST, Outcome, Solutions, joined, predicted_status
from .predicting import unit_box

Points = Float[Array, "slot lanes"]
_DIFFERENCE = 2.0**-24
_PRECISION = 1e-10  # of a slope, relative to the push that a parameter gives the equations


def _iterate(
    bundle: Bundle,
    points: Points,
    fraction: Array,
    inverse: Array,
    guess: Vectors,
    aim: Array,
    names: tuple,
) -> tuple[Iteration, Array]:
    def calibrated(point: Array) -> tuple[Equations, Array]:
        problem = bundle.opened().steered_at(point)
        return Equations.of(problem).part_way(fraction).calibrated(), is_valid(problem)

    equations, valid = across_lanes(calibrated, Lanes(points))
    return iterated(equations, partial(times, inverse), guess, aim, names), gathered(valid, points.shape[1])


def _differentiate(
    bundle: Bundle,
    points: Points,
    roots: Vectors,
    inverse: Array,
    guesses: Array,
    names: tuple,
) -> tuple[Array, dict[str, Array], Array]:
    """The slopes of the roots and results to the last slots, and where all were found.

    Broyden's method solves the linearised equations too.
    """
    plan, point, root, lanes = bundle.opened(), Lanes(points), Lanes(roots), roots.shape[1]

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
        size = jnp.abs(pushed).max(axis=0)
        found = broyden(
            gap, partial(times, inverse), jnp.where(size[None] > 0, guess, 0.0), _PRECISION * size
        )
        moved = gathered(across_lanes(slopes, point, root, Lanes(found.x)), lanes)
        return found.x, moved, found.error <= _PRECISION * size

    steps, moves, exact = lax.map(along, (jnp.eye(len(points))[-len(guesses) :], guesses))
    return steps, moves, exact.all(axis=0)


_compiled_iterate = compiled(_iterate, "the sweep", Use.LANES)
_compiled_differentiate = compiled(_differentiate, "the sweep's derivatives", Use.LANES)


class SideBySide:
    """All lanes start from the inverse Jacobian of one point in their middle."""

    def __init__(self, job: Job) -> None:
        self.job, self.bundle, self.size = job, Bundle.of(job.plan), job.layout.size
        self.inverse = np.eye(self.size)

    def _in_lanes(self, work: Callable[..., Any], *arrays: np.ndarray) -> Any:
        """All arrays, in and out, end in the axis of points. Spare lanes hold NaN, which is free."""
        count, lanes = arrays[0].shape[-1], self.job.lanes

        def piece(start: int) -> Any:
            own = [array[..., start : start + lanes] for array in arrays]
            if not (spare := lanes - own[0].shape[-1]):
                return work(*own)
            full = (
                np.concatenate([each, np.full((*each.shape[:-1], spare), np.nan)], axis=-1) for each in own
            )
            return jax.tree.map(lambda array: array[..., :-spare], work(*full))

        return joined(share_out(piece, range(0, count, lanes), self.job.workers))

    def _call(self, points: Any, inverse: Any, fraction: Any, guess: Any, aim: Any) -> tuple:
        given = points, np.float64(fraction), inverse, guess, np.float64(aim)
        return on_host(_compiled_iterate(self.bundle, *given, self.job.names))

    def _jacobians(
        self, points: np.ndarray, roots: np.ndarray, fraction: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """By point, to about 1e-7, and with the `firm_slopes`. Each difference takes a lane."""

        def evaluate(at: np.ndarray, x: np.ndarray) -> tuple:
            found = self._call(at, self.inverse, fraction, x, np.inf)[0]
            return found.residual, found.reading.firm_slopes

        count, width = points.shape[1], self.size + 1
        nudged = roots[:, :, None] + _DIFFERENCE * np.eye(self.size, width)[:, None]
        residuals, firms = self._in_lanes(
            evaluate, points.repeat(width, axis=1), nudged.reshape(self.size, -1)
        )
        moved = residuals.reshape(self.size, count, width).swapaxes(0, 1)
        jacobians = (moved[..., :-1] - moved[..., -1:]) / _DIFFERENCE
        return jacobians, np.moveaxis(firms[..., self.size :: width], -1, 0)

    def _solve(self, inverse: Any, aim: float, furthest: float, points: Any, guesses: Any) -> Solutions:
        found, valid = self._call(points, inverse, 1.0, guesses[0], aim)
        status, steps, slopes = predicted_status(found, valid, furthest), guesses[1:], dict[str, Any]()
        if len(steps):
            roots = np.where(status == Status.CONVERGED, found.x, np.nan)
            given = points, roots, inverse, steps, self.job.names
            steps, slopes, exact = on_host(_compiled_differentiate(self.bundle, *given))
            status = np.where(exact | (status != Status.CONVERGED), status, Status.STALLED)
        return np.concatenate([found.x[None], steps]), Outcome.of_iteration(found, slopes, status)

    def from_benchmark(self, points: np.ndarray) -> Solutions:
        """In one stage. A point that needs more is left to the search of `solve`."""
        zeros = np.zeros((1 + self.job.directions, self.size, points.shape[1]))
        inverse = _inverses(self._jacobians(points[:, [_middle(points)]], zeros[0, :, :1], 0.0)[0])[0]
        return self._in_lanes(partial(self._solve, inverse, AIM_OF_NODES, np.inf), points, zeros)

    def from_guesses(self, points: np.ndarray, guesses: np.ndarray, aim: float) -> Solutions:
        return self._in_lanes(partial(self._solve, self.inverse, aim, FURTHEST), points, guesses)

    def margins(self, points: np.ndarray, roots: np.ndarray, kept: bool = False) -> np.ndarray:
        """As those of `OneByOne`, to about 1e-6; NaN where the Jacobian is singular."""
        jacobians, firm_slopes = self._jacobians(points, roots, 1.0)
        inverses = _inverses(jacobians, turned=True)
        if kept:
            self.inverse = inverses[_middle(points)]
        if not self.job.structure.with_firms:
            return np.ones(len(inverses))
        found = loops.loops_of(self.job.layout, inverses[:, None], firm_slopes)
        margins = np.minimum(1 - loops.feedback(found), loops.selection_margin(found))
        return np.where(np.isfinite(inverses).all(axis=(1, 2)), margins, np.nan)


def _middle(points: np.ndarray) -> int:
    return int(((unit_box(points) - 0.5) ** 2).sum(axis=0).argmin())


def _inverses(jacobians: np.ndarray, turned: bool = False) -> np.ndarray:
    """NaN for a singular one and, unless it may have `turned`, for one with a negative determinant."""
    signs = np.linalg.slogdet(np.nan_to_num(jacobians))[0][:, None, None]
    usable = (signs > 0) | (turned & (signs < 0))
    return np.where(usable, np.linalg.inv(np.where(usable, jacobians, np.eye(jacobians.shape[-1]))), np.nan)
