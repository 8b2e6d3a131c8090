"""Following a root from t = 0 to t = 1, without jumping to another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import lu_factor
from jaxtyping import Array

from .inversion import determinant_of
from .newton import find_root
from .system import AbstractSystem, Determinant, Vector

_SHORTEST_STAGE = 1e-5  # relative to the fraction reached, or to 1e-3 if that is more
_MAX_STAGES = 300
# A determinant jumps at a kink, and a block's only hints at a singular point. Stages this short pass both.
_CREEP = 0.05


class Path(NamedTuple):
    """How far a root was followed. It is complete when `reached` is 1."""

    reached: Array
    x: Vector
    moved: Vector  # from the start
    velocity: Vector  # dx/dt over the last stage
    residual: Vector  # of the last attempt
    turned: Array  # the last attempt converged beyond a singular point
    newton_steps: Array
    stages: Array
    stride: Array
    determinant: Determinant  # at x: the Jacobian's, or its blocks'
    linearisation: Any  # at x: the Jacobian's LU factors, or the preconditioner

    @property
    def folded(self) -> Array:
        """Whether the path ended at a singular point, near which the root moves ever faster."""
        fastest = jnp.abs(self.velocity).argmax()
        return self.turned | (
            self.reached * jnp.abs(self.velocity[fastest]) > 3 * jnp.abs(self.moved[fastest])
        )


def inspect(system: AbstractSystem, x: Vector, dense: bool) -> tuple[Determinant, Any]:
    if dense:
        factors = lu_factor(jax.jacfwd(system.residual)(x))
        return determinant_of(factors), factors
    preconditioner = system.preconditioner(x)
    return preconditioner.determinants, preconditioner


def follow(system_at: Callable[[Array], AbstractSystem], start: Vector, dense: bool, longest: Array) -> Path:
    """Try stages of length `longest` (1 is the whole way), shortening them where Newton's method fails."""

    def stage(path: Path) -> Path:
        t, before = jnp.minimum(path.reached + path.stride, 1.0), (path.determinant, path.linearisation)
        system, at_start = system_at(t), path.stages == 0
        guess = path.x + (t - path.reached) * path.velocity
        attempt = find_root(system, guess, None if dense else path.linearisation)
        seen = lax.cond(attempt.converged, lambda: inspect(system, attempt.x, dense), lambda: before)
        # Far roots betray themselves by a determinant of another sign or size.
        moved = attempt.converged & ~at_start
        leapt = jnp.abs(attempt.x - path.x).max() > _CREEP
        turned = moved & (seen[0].sign != before[0].sign).any() & (dense | leapt)
        refused = turned | (moved & leapt & (jnp.abs(seen[0].log - before[0].log) > 1).any())
        accepted = moved & ~refused
        stride = (t - path.reached) * jnp.where(accepted, jnp.where(attempt.steps <= 5, 2.0, 1.2), 0.3)
        x = jnp.where(accepted, attempt.x, path.x)
        determinant, linearisation = lax.cond(refused, lambda: before, lambda: seen)
        return Path(
            reached=jnp.where(accepted, t, path.reached),
            x=x,
            moved=x - start,
            velocity=jnp.where(accepted, (attempt.x - path.x) / (t - path.reached), path.velocity),
            residual=attempt.residual,
            turned=turned,
            newton_steps=path.newton_steps + attempt.steps,
            stages=path.stages + 1,
            stride=jnp.where(at_start, longest * attempt.converged, jnp.minimum(stride, longest)),
            determinant=determinant,
            linearisation=linearisation,
        )

    def unfinished(path: Path) -> Array:
        has_room = (path.stages == 0) | (path.stride >= _SHORTEST_STAGE * jnp.maximum(path.reached, 1e-3))
        return (path.reached < 1) & has_room & (path.stages < _MAX_STAGES + 1 / longest)

    # The first stage has length zero: it confirms the root at the start and inspects it.
    zero, zeros, count = jnp.zeros(()), jnp.zeros_like(start), jnp.zeros((), int)
    shapes = jax.eval_shape(lambda: inspect(system_at(zero), start, dense))
    unseen = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    return lax.while_loop(
        unfinished,
        stage,
        Path(zero, start, zeros, zeros, zeros, jnp.array(False), count, count, zero, *unseen),
    )
