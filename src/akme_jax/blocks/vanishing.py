"""One unknown for a complementarity: something that can fall to zero, and what is left over once it has.

For ordinary changes the unknown is the log change itself. Below that it bends toward the level, so that it
reaches zero at a finite value, and from there on it measures the excess: an entrant's loss, or the part of a
resource that lies idle. The bend is a softplus. It is `sharp` where little pushes back as the level falls, so
that the equation moves with the unknown at much the same rate on both sides. All this changes the solver's
coordinates, and never the equilibrium.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .block import NONE

SHARPEST = 1e14
_BEND = -1.0


def change_and_excess(unknown: Array, sharp: Array, none: float = NONE) -> tuple[Array, Array]:
    """The log change, which stops at `none`; and the log excess, which is 0 until then, and then negative."""
    height = jax.nn.softplus(sharp)
    z = sharp + height / jax.nn.sigmoid(sharp) * (jnp.minimum(unknown, _BEND + 1) - _BEND)
    deep = z < -40  # where log(softplus(z)) equals z in float64
    bent = _BEND + jnp.where(deep, z, jnp.log(jax.nn.softplus(jnp.where(deep, 0.0, z)))) - jnp.log(height)
    change = jnp.where(unknown >= _BEND, unknown, bent)
    return jnp.where(change > none, change, none), jnp.where(change > none, 0.0, (change - none) / sharp)
