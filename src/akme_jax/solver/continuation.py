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
from .system import TOLERANCE, AbstractSystem, Determinant, Vector

_SHORTEST_STAGE = 1e-5  # relative to the fraction reached, or to 1e-3 if that is more
_FOLD_STAGE = 2.5e-4  # the same, once the path shows that it is folding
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
    failed: Array  # the last attempt, for any reason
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
        # A point on the way need only be close, compared with the length of its stage.
        tolerance = jnp.where(t < 1, jnp.clip(1e-4 * path.stride, TOLERANCE, 1e-6), TOLERANCE)
        attempt = find_root(system, guess, None if dense else path.linearisation, tolerance)
        seen = lax.cond(attempt.converged, lambda: inspect(system, attempt.x, dense), lambda: before)
        # Far roots betray themselves by a determinant of another sign or size.
        moved = attempt.converged & ~at_start
        leapt = jnp.abs(attempt.x - path.x).max() > _CREEP
        turned = moved & (seen[0].sign != before[0].sign).any() & (dense | leapt)
        refused = turned | (moved & leapt & (jnp.abs(seen[0].log - before[0].log) > 1).any())
        accepted = moved & ~refused
        # After a failure a stage does not grow at once, and after a long miss it shrinks the more.
        growth = jnp.where(path.failed, 1.0, jnp.where(attempt.steps <= 5, 2.0, 1.2))
        cut = jnp.clip(jnp.nan_to_num(1 / attempt.last_step, nan=0.3), 0.03, 0.3)
        stride = (t - path.reached) * jnp.where(accepted, growth, cut)
        x = jnp.where(accepted, attempt.x, path.x)
        determinant, linearisation = lax.cond(refused, lambda: before, lambda: seen)
        return Path(
            reached=jnp.where(accepted, t, path.reached),
            x=x,
            moved=x - start,
            velocity=jnp.where(accepted, (attempt.x - path.x) / (t - path.reached), path.velocity),
            residual=attempt.residual,
            turned=turned,
            failed=~accepted & ~at_start,
            newton_steps=path.newton_steps + attempt.steps,
            stages=path.stages + 1,
            stride=jnp.where(at_start, longest * attempt.converged, jnp.minimum(stride, longest)),
            determinant=determinant,
            linearisation=linearisation,
        )

    def unfinished(path: Path) -> Array:
        shortest = jnp.where(path.failed & path.folded, _FOLD_STAGE, _SHORTEST_STAGE)
        has_room = (path.stages == 0) | (path.stride >= shortest * jnp.maximum(path.reached, 1e-3))
        return (path.reached < 1) & has_room & (path.stages < _MAX_STAGES + 1 / longest)

    # The first stage has length zero: it confirms the root at the start and inspects it.
    zero, zeros, no, count = jnp.zeros(()), jnp.zeros_like(start), jnp.array(False), jnp.zeros((), int)
    shapes = jax.eval_shape(lambda: inspect(system_at(zero), start, dense))
    unseen = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    return lax.while_loop(
        unfinished,
        stage,
        Path(zero, start, zeros, zeros, zeros, no, no, count, count, zero, *unseen),
    )
