"""Parameters that follow `sigma_t` wherever the user has given them no value of their own."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Numbers, is_traced, namespace
from .quantities import Parameters

USUAL_GAMMA = 5.0
_AUTO_RATIO = 0.6  # (sigma_t - 1) / gamma in DP 525


def _by_good(sigma_t: Numbers) -> Numbers:
    return sigma_t.reshape(len(sigma_t), -1)


def following(name: str, sigma_t: Numbers) -> Numbers:
    """The value of `sigma_d` or `gamma` that goes with `sigma_t`."""
    if name == "sigma_d":
        return _by_good(sigma_t)
    sigma = _by_good(sigma_t).mean(axis=1)
    return namespace(sigma).where(sigma > 1, (sigma - 1) / _AUTO_RATIO, USUAL_GAMMA)


class Ties(NamedTuple):
    """In the shape of each parameter, 1 where it follows and else 0. None if it does nowhere."""

    sigma_d: Any = None  # in the entries that its rules left out
    gamma: Any = None  # where it is "auto"

    @property
    def names(self) -> list[str]:
        return [name for name, tied in self._asdict().items() if tied is not None]

    def followed(self, given: Parameters, sigma_t: Numbers) -> Parameters:
        """The parameters with a new `sigma_t`. What has been added to a follower stays on top of it."""
        moved = {
            name: getattr(given, name)
            + getattr(self, name) * (following(name, sigma_t) - following(name, given.sigma_t))
            for name in self.names
        }
        return given._replace(sigma_t=sigma_t, **moved)

    def released(self, name: str, mask: Numbers) -> "Ties":
        """Once some entries have been given values of their own."""
        if name not in self.names:
            return self
        left = getattr(self, name) * (1.0 - mask)
        return self._replace(**{name: left if is_traced(left) or left.any() else None})

    def slope_to_sigma_t(self, given: Parameters, slopes: Parameters) -> np.ndarray:
        """The whole of it, from the slopes to each parameter alone."""
        total, regional = _by_good(slopes.sigma_t), given.sigma_t.ndim > 1
        if self.sigma_d is not None:
            through = self.sigma_d * slopes.sigma_d
            total = total + (through if regional else through.sum(axis=1, keepdims=True))
        if self.gamma is not None:
            follows = self.gamma * (_by_good(given.sigma_t).mean(axis=1) > 1)
            total = total + (follows * slopes.gamma)[:, None] / (_AUTO_RATIO * total.shape[1])
        return np.reshape(total, given.sigma_t.shape)
