"""What a sweep keeps from its points."""

from typing import Any, NamedTuple

import jax
import numpy as np


class Outcome(NamedTuple):
    """Results at some points. Every array ends in the axis of points, when there are several."""

    values: dict[str, Any]
    slopes: dict[str, Any]  # with a first axis of directions
    status: Any
    residual: Any
    walras: Any
    largest_active_share: Any
    unstable: Any  # filled in afterwards, by `marking`
    detoured: Any


# The roots, each followed along the first axis by its slopes, and what was read from them.
Solutions = tuple[np.ndarray, Outcome]


def joined(parts: list[Any]) -> Any:
    """Trees of arrays joined along their last axis, of points."""
    return (
        parts[0] if len(parts) == 1 else jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)
    )
