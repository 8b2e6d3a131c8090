"""Loops and branches that run on the host, or inside a caller's `jit` once their values are traced."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jax import lax

from ..core.arrays import is_traced

State = TypeVar("State")
Numbers = jax.Array | np.ndarray  # traced, or on the host
Scalar = Numbers | float


def while_loop(unfinished: Callable, advance: Callable[[State], State], state: State) -> State:
    if is_traced(state):
        return lax.while_loop(unfinished, advance, state)
    while unfinished(state):
        state = advance(state)
    return state


def when(condition: Any, then: Callable[[], State], otherwise: State) -> State:
    """Return `then()` if `condition`, else `otherwise`. `vmap` skips `then` if no batch member needs it."""
    if not is_traced(condition):
        return then() if condition else otherwise

    def chosen() -> State:
        return jax.tree.map(partial(jnp.where, condition), then(), otherwise)

    return lax.cond(unvmap_any(condition), chosen, lambda: otherwise)


def on_host(tree: State) -> State:
    """Convert arrays to NumPy's, whose arithmetic needs no compilation. Traced ones stay as they are."""
    return jax.tree.map(lambda leaf: leaf if isinstance(leaf, jax.core.Tracer) else np.asarray(leaf), tree)


def without_derivatives(tree: State) -> State:
    """Stop gradients. Under `grad` alone this gives concrete values, so Python can drive the search."""
    return jax.tree.map(lambda leaf: on_host(lax.stop_gradient(leaf)) if is_traced(leaf) else leaf, tree)
