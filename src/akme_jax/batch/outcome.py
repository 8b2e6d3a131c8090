"""What a sweep keeps from its points."""

from typing import Any, NamedTuple

import jax
import numpy as np

from ..equilibrium.search import Diagnostics, status_of
from ..solver.broyden import Iteration

FURTHEST = 0.05  # that a root may lie from an interpolated guess: with more, that was no guide to its branch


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

    @classmethod
    def of(cls, values: dict, slopes: dict, ending: Diagnostics) -> "Outcome":
        checks = ending.residual, ending.walras, ending.largest_active_share
        return cls(values, slopes, ending.status, *checks, np.False_, ending.detoured)

    @classmethod
    def of_iteration(cls, found: Iteration, slopes: dict, status: np.ndarray) -> "Outcome":
        reading, never = found.reading, np.zeros(status.shape, bool)
        return cls(
            reading.values,
            slopes,
            status,
            found.error,
            reading.walras,
            reading.largest_active_share,
            never,
            never,
        )


# The roots, each followed along the first axis by its slopes, and what was read from them.
Solutions = tuple[Any, Outcome]


def predicted_status(found: Iteration, valid: Any, furthest: float) -> np.ndarray:
    accepted = found.accepted() & (found.travelled <= furthest)
    return status_of(valid, np.where(accepted, found.error, np.inf), found.reading.walras)


def joined(parts: list[Any]) -> Any:
    """Trees of arrays joined along their last axis, of points."""
    return (
        parts[0] if len(parts) == 1 else jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)
    )
