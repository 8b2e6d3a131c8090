"""Some entries of the results as one vector, and its Jacobian in bounded memory."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ..core.arrays import Numbers, namespace

_MOST_AT_ONCE = 256


def entries_of(results: Mapping[str, Numbers], picks: Mapping[str, Numbers]) -> Any:
    """`picks` are flat positions in each result. They are joined in the order of the sorted names."""
    parts = [results[name].ravel()[picks[name]] for name in sorted(picks)]
    return namespace(*parts).concatenate(parts)


def jacobian(
    function: Callable[[Array], Array], x: Array, columns: Array, forward: bool, dense: bool
) -> Array:
    """Some columns of the Jacobian of a function of a flat vector.

    The function is evaluated once. A small model takes all directions together, a large one in turn.
    """

    def each(along: Callable[[Array], Array], indices: Array) -> Array:
        return (
            jax.vmap(along)(indices) if dense and len(indices) <= _MOST_AT_ONCE else lax.map(along, indices)
        )

    def unit(index: Array, like: Array) -> Array:
        return 1.0 * (jnp.arange(len(like)) == index)

    if forward:
        push = jax.linearize(function, x)[1]
        return each(lambda column: push(unit(column, x)), columns).T
    value, pull = jax.vjp(function, x)
    return each(lambda row: pull(unit(row, value))[0][columns], jnp.arange(len(value)))
