"""Following a root from x = 0 at t = 0 to t = 1."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .newton import find_root
from .system import AbstractSystem, Vector

_SHORTEST_STAGE = 1e-5
_MAX_STAGES = 150


class Path(NamedTuple):
    """How far a root was followed. It is complete when `reached` is 1."""

    reached: Array
    x: Vector
    velocity: Vector  # dx/dt over the last stage
    residual: Vector  # of the last attempt
    orientation: Array  # the sign of the Jacobian's determinant at the start; 1 when not computed
    turned: Array  # some attempt converged beyond a singular point
    newton_steps: Array
    stages: Array
    stride: Array

    @property
    def folded(self) -> Array:
        """Whether the path ended at a singular point, where the root moves ever faster."""
        return self.turned | (self.reached * jnp.abs(self.velocity).max() > 5 * jnp.abs(self.x).max())


def follow(system_at: Callable[[Array], AbstractSystem], size: int, dense: bool, longest: Array) -> Path:
    """Try stages of length `longest` (1 is the whole way), shortening them where Newton's method fails."""

    def stage(path: Path) -> Path:
        t = jnp.minimum(path.reached + path.stride, 1.0)
        system = system_at(t)
        attempt = find_root(system, path.x + (t - path.reached) * path.velocity, dense)
        sign = jnp.linalg.slogdet(jax.jacfwd(system.residual)(attempt.x))[0] if dense else jnp.array(1.0)
        at_start = t == 0
        orientation = jnp.where(at_start, sign, path.orientation)
        turned = attempt.converged & (sign * orientation < 0)
        accepted = attempt.converged & ~turned & ~at_start
        stride = (t - path.reached) * jnp.where(accepted, jnp.where(attempt.steps <= 6, 2.0, 1.0), 0.3)
        return Path(
            reached=jnp.where(accepted, t, path.reached),
            x=jnp.where(accepted, attempt.x, path.x),
            velocity=jnp.where(accepted, (attempt.x - path.x) / (t - path.reached), path.velocity),
            residual=attempt.residual,
            orientation=orientation,
            turned=path.turned | turned,
            newton_steps=path.newton_steps + attempt.steps,
            stages=path.stages + 1,
            stride=jnp.where(at_start, longest, jnp.minimum(stride, longest)),
        )

    def unfinished(path: Path) -> Array:
        has_room = (path.stages == 0) | (path.stride >= _SHORTEST_STAGE)
        return (path.reached < 1) & has_room & (path.stages < _MAX_STAGES + 1 / longest)

    zeros, count = jnp.zeros(size), jnp.zeros((), int)
    # A dense solve begins with a stage of length zero, which records the orientation.
    stride = jnp.zeros(()) if dense else longest
    start = Path(jnp.zeros(()), zeros, zeros, zeros, jnp.ones(()), jnp.array(False), count, count, stride)
    return lax.while_loop(unfinished, stage, start)
