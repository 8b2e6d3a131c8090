"""Following a root from x = 0 at t = 0 to t = 1, without jumping to another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .newton import find_root
from .system import AbstractPreconditioner, AbstractSystem, Determinant, Vector

_SHORTEST_STAGE = 1e-5  # relative to the fraction reached, or to 1e-3 if that is more
_MAX_STAGES = 300
# A determinant jumps at a kink, and a block's only hints at a singular point. Stages this short pass both.
_CREEP = 0.05


class Path(NamedTuple):
    """How far a root was followed. It is complete when `reached` is 1."""

    reached: Array
    x: Vector
    velocity: Vector  # dx/dt over the last stage
    residual: Vector  # of the last attempt
    unstable: Array  # a determinant was negative at the start
    turned: Array  # the last attempt converged beyond a singular point
    newton_steps: Array
    stages: Array
    stride: Array

    @property
    def folded(self) -> Array:
        """Whether the path ended at a singular point, near which the root moves ever faster."""
        fastest = jnp.abs(self.velocity).argmax()
        return self.turned | (self.reached * jnp.abs(self.velocity[fastest]) > 3 * jnp.abs(self.x[fastest]))


def _inspect(
    system: AbstractSystem, x: Vector, dense: bool
) -> tuple[Determinant, AbstractPreconditioner | None]:
    """The Jacobian's determinant, or its blocks', and the preconditioner if one is used."""
    if dense:
        return Determinant(*jnp.linalg.slogdet(jax.jacfwd(system.residual)(x))), None
    preconditioner = system.preconditioner(x)
    return preconditioner.determinants, preconditioner


def follow(system_at: Callable[[Array], AbstractSystem], size: int, dense: bool, longest: Array) -> Path:
    """Try stages of length `longest` (1 is the whole way), shortening them where Newton's method fails."""

    def stage(state: tuple[Path, Any]) -> tuple[Path, Any]:
        path, (before, preconditioner) = state
        t = jnp.minimum(path.reached + path.stride, 1.0)
        system, at_start = system_at(t), path.stages == 0
        attempt = find_root(system, path.x + (t - path.reached) * path.velocity, preconditioner)
        seen = lax.cond(attempt.converged, lambda: _inspect(system, attempt.x, dense), lambda: state[1])
        # Far roots betray themselves by a determinant of another sign or size.
        moved = attempt.converged & ~at_start
        leapt = jnp.abs(attempt.x - path.x).max() > _CREEP
        turned = moved & (seen[0].sign != before.sign).any() & (dense | leapt)
        refused = turned | (moved & leapt & (jnp.abs(seen[0].log - before.log) > 1).any())
        accepted = moved & ~refused
        stride = (t - path.reached) * jnp.where(accepted, jnp.where(attempt.steps <= 5, 2.0, 1.2), 0.3)
        path = Path(
            reached=jnp.where(accepted, t, path.reached),
            x=jnp.where(accepted, attempt.x, path.x),
            velocity=jnp.where(accepted, (attempt.x - path.x) / (t - path.reached), path.velocity),
            residual=attempt.residual,
            unstable=path.unstable | (at_start & (seen[0].sign < 0).any()),
            turned=turned,
            newton_steps=path.newton_steps + attempt.steps,
            stages=path.stages + 1,
            stride=jnp.where(at_start, longest * attempt.converged, jnp.minimum(stride, longest)),
        )
        return path, lax.cond(refused, lambda: state[1], lambda: seen)

    def unfinished(state: tuple[Path, Any]) -> Array:
        path, _ = state
        has_room = (path.stages == 0) | (path.stride >= _SHORTEST_STAGE * jnp.maximum(path.reached, 1e-3))
        return (path.reached < 1) & has_room & (path.stages < _MAX_STAGES + 1 / longest)

    # The first stage has length zero: it confirms the root at the start and inspects it.
    zero, zeros, no, count = jnp.zeros(()), jnp.zeros(size), jnp.array(False), jnp.zeros((), int)
    shapes = jax.eval_shape(
        lambda: (Determinant(zero, zero), None) if dense else _inspect(system_at(zero), zeros, dense)
    )
    unseen = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape), shapes)
    return lax.while_loop(
        unfinished, stage, (Path(zero, zeros, zeros, zeros, no, no, count, count, zero), unseen)
    )[0]
