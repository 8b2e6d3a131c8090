"""Jacobians whose memory stays bounded on large models."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

_MOST_AT_ONCE = 256


def jacobian(
    function: Callable[[Array], tuple[Array, Any]], x: Array, columns: Array, forward: bool, dense: bool
) -> tuple[Array, Array, Any]:
    """The value, some columns of the Jacobian, and the extras of a function of a flat vector.

    The function is evaluated once. A small model takes all directions together, a large one in turn.
    """

    def each(along: Callable[[Array], Array], indices: Array) -> Array:
        return (
            jax.vmap(along)(indices) if dense and len(indices) <= _MOST_AT_ONCE else lax.map(along, indices)
        )

    def unit(index: Array, like: Array) -> Array:
        return 1.0 * (jnp.arange(len(like)) == index)

    if forward:
        value, push, extras = jax.linearize(function, x, has_aux=True)
        return value, each(lambda column: push(unit(column, x)), columns).T, extras
    value, pull, extras = jax.vjp(function, x, has_aux=True)
    return value, each(lambda row: pull(unit(row, value))[0][columns], jnp.arange(len(value))), extras
