"""Entry as a complementarity: firms >= 0, losses >= 0, and one of the two is zero.

One unknown covers both cases. For ordinary changes it is the log change in firms. Below that it bends
toward their level, so that it reaches zero firms at a finite value, and from there on it is the loss
that an entrant would make. The bend is a softplus as sharp as love of variety is strong, because with
`beta` < 1 profit per firm grows without bound as firms vanish, and entry only ever gets small. The bend
changes the solver's coordinates, never the equilibrium.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

EXIT = -100.0  # the log change that stands for no firms: 4e-44 of the benchmark is lost in rounding
_BEND = -1.0


def sharpness(one_minus_beta: Array) -> Array:
    return jax.lax.stop_gradient(1 / jnp.clip(one_minus_beta, 1e-14, 1.0))


def firms_and_loss(unknown: Array, sharp: Array) -> tuple[Array, Array]:
    """The log change in entered firms, and the log of an entrant's profit over the cost of entry."""
    height = jax.nn.softplus(sharp)
    z = sharp + height / jax.nn.sigmoid(sharp) * (jnp.minimum(unknown, _BEND + 1) - _BEND)
    deep = z < -40  # where log(softplus(z)) equals z in float64
    bent = _BEND + jnp.where(deep, z, jnp.log(jax.nn.softplus(jnp.where(deep, 0.0, z)))) - jnp.log(height)
    firms = jnp.where(unknown >= _BEND, unknown, bent)
    return jnp.where(firms > EXIT, firms, EXIT), jnp.where(firms > EXIT, 0.0, (firms - EXIT) / sharp)
