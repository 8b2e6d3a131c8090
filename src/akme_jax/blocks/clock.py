"""Where a period stands in a transition whose periods are solved together, and how it reads its neighbours.

The equations are written for one period, and `jax.vmap` runs them over all periods along the axis `PERIODS`.
Periods meet only in the methods of `Clock`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array

PERIODS = "periods"


class Pace(NamedTuple):
    """How people look ahead, and how fast firms act on what they see."""

    discount: Any
    entry_speed: Any
    entry_response: (
        Any  # by good with firms and region; that of the long run, since a period holds firms fixed
    )


class Baseline(NamedTuple):
    """One period of the baseline, as the same period of the policy's path sees it."""

    exogenous: Any
    goals: Any
    unknowns: dict[str, Array]


class Clock(NamedTuple):
    period: Array
    is_last: Array
    pace: Pace
    is_baseline: Any
    baseline: Baseline
    # Factors on the derivatives through the period before and the period after. They change no value.
    weights: Any = None

    def earlier(self, values: Array, at_first: ArrayLike = 0.0) -> Array:
        """The values in the period before. Period 0 has none, and gets `at_first`."""
        return jnp.where(self.period == 0, at_first, self._from_neighbour(values, -1))

    def later(self, values: Array) -> Array:
        """The values in the period after. After the last period, everything stays as it is."""
        return jnp.where(self.is_last, values, self._from_neighbour(values, 1))

    def _from_neighbour(self, values: Array, step: int) -> Array:
        count = lax.axis_size(PERIODS)
        theirs = lax.ppermute(values, PERIODS, [((at + step) % count, at) for at in range(count)])
        if self.weights is None:
            return theirs
        fixed = lax.stop_gradient(theirs)
        return fixed + self.weights[int(step > 0)] * (theirs - fixed)
