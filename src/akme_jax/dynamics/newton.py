"""Newton's method for all periods at once, as an optimistix root finder.

A path can lie much further from its start than one equilibrium does: in fifty years some labour markets all
but empty. So a step that makes the residual larger is halved, and after a long step the method pauses, to
have its preconditioner made anew. Each step is found by GMRES, only as closely as it is worth.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix as optx
from jaxtyping import Array

from ..solver.gmres import gmres
from ..solver.system import RootFinder, Vector

_MOST_STEPS, _MOST_HALVINGS = 30, 4
_LONGEST_STEP = 10.0
_FAR = 2.0  # a move, in the unknown that moves most, after which the preconditioner is out of date
_LOOSEST, _CLOSEST = 0.2, 1e-5  # the share of the residual that a step may leave
_RESTART, _CYCLES = 40, 3


class Progress(NamedTuple):
    x: Vector  # the last point that was accepted
    residual: Vector  # there
    first_step: Vector  # which is where the root would be, were the equations linear
    steps: Array
    halvings: Array  # of the present step
    is_stuck: Array  # so that a new preconditioner would not help
    finished: Array


class _DampedNewton(RootFinder):
    inverse: Callable[[Vector], Vector]
    aim: Array

    def init(self, fn: Any, y: Vector, args: Any, options: Any, f: Any, aux: Any, tags: Any) -> Progress:  # type: ignore[override]
        none, no = jnp.array(0), jnp.array(False)
        return Progress(y, jnp.full_like(y, jnp.inf), jnp.zeros_like(y), none, none, no, no)

    def step(self, fn: Any, y: Vector, args: Any, options: Any, last: Progress, tags: Any) -> tuple:
        guess = args
        residual, jacobian = jax.linearize(lambda x: fn(x, args)[0], y)
        size, error = jnp.linalg.norm(residual), jnp.abs(residual).max()
        # At a kink no part of a step need help, so a short one is taken all the same.
        accepted = (size < jnp.linalg.norm(last.residual)) | (last.halvings == _MOST_HALVINGS) & jnp.isfinite(
            size
        )
        pauses = accepted & ((error <= self.aim) | (jnp.abs(y - guess).max() > _FAR))
        share = jnp.where(error > 0.1, _LOOSEST, jnp.clip(error / 2, _CLOSEST, _LOOSEST))
        tolerance = jnp.where(accepted & ~pauses, size * jnp.maximum(share, 0.3 * self.aim / error), jnp.inf)
        step, missed = gmres(jacobian, self.inverse, -residual, tolerance, _CYCLES, _RESTART)
        is_stuck = jnp.where(accepted, ~pauses & ~(missed < 0.9 * size), last.halvings == _MOST_HALVINGS)
        state = Progress(
            x=jnp.where(accepted, y, last.x),
            residual=jnp.where(accepted, residual, last.residual),
            first_step=jnp.where(last.steps == 0, step, last.first_step),
            steps=last.steps + 1,
            halvings=jnp.where(accepted, 0, last.halvings + 1),
            is_stuck=is_stuck | (last.steps == _MOST_STEPS),
            finished=pauses | is_stuck | (last.steps == _MOST_STEPS),
        )
        shortened = step * jnp.minimum(1.0, _LONGEST_STEP / jnp.abs(step).max())
        return jnp.where(accepted, y + shortened, (y + last.x) / 2), state, None


def newton(
    residual: Callable[[Vector], Vector], inverse: Callable[[Vector], Vector], guess: Vector, aim: Array
) -> Progress:
    """Iterate until the residual is below `aim`, the `inverse` is out of date, or nothing helps."""
    solver = _DampedNewton(inverse=eqx.filter_closure_convert(inverse, guess), aim=aim)  # type: ignore[call-arg]
    found: Any = optx.root_find(lambda x, _: residual(x), solver, guess, guess, max_steps=None, throw=False)
    return found.state
