"""Jacobians whose memory stays bounded on large models."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

_MOST_AT_ONCE = 256


def jacobian(
    function: Callable[[Array], tuple[Array, Any]], x: Array, forward: bool, dense: bool
) -> tuple[Array, Array, Any]:
    """The value, the Jacobian by (output, input) and the extras of a function of a flat vector.

    The function is evaluated once. A small model takes all directions together, a large one in turn.
    """
    if forward:
        value, apply, extras = jax.linearize(function, x, has_aux=True)
    else:
        value, pull, extras = jax.vjp(function, x, has_aux=True)
        apply = lambda direction: pull(direction)[0]  # noqa: E731
    count = len(x) if forward else len(value)

    def along(index: Array) -> Array:
        return apply(1.0 * (jnp.arange(count) == index))

    indices = jnp.arange(count)
    rows = jax.vmap(along)(indices) if dense and count <= _MOST_AT_ONCE else lax.map(along, indices)
    return value, rows.T if forward else rows, extras
