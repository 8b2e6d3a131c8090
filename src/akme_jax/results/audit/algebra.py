"""The audit's tools. Each equation gives relative residuals, zero where it does not apply."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from ...core.problem import Problem
from ...core.quantities import Policy

Levels = Mapping[str, np.ndarray]


class Books(NamedTuple):
    """What is audited: the levels `now`, under `policy`, against those of the benchmark."""

    problem: Problem
    before: Policy
    policy: Policy
    now: Levels
    then: Levels
    permits: Any = None

    def relative(self, name: str) -> np.ndarray:
        return self.now[name] / self.then[name]

    def power(self, kind: str) -> np.ndarray:
        """One plus a rate, relative to the benchmark."""
        return (1 + getattr(self.policy, kind)) / (1 + getattr(self.before, kind))


class Check(NamedTuple):
    equation: str
    source: str
    axes: tuple[str, ...]  # along `source`, one position past the regions stands for home sales
    residual: np.ndarray


def gap(left: Any, right: Any, applies: Any = True) -> np.ndarray:
    size = np.maximum(abs(left), abs(right))
    return np.where(applies & (size != 0), (left - right) / size, 0.0)


def root(rising: Callable[[float], float]) -> float:
    """Of a rising function, sought ever further from zero; NaN if there is none."""
    near, side = 0.0, -np.sign(rising(0.0))
    for far in side * 2.0 ** np.arange(-6, 30):
        if not np.isfinite(value := rising(far)):
            break
        if value * side >= 0:
            return brentq(rising, near, far, xtol=1e-15, disp=False)
        near = far
    return np.nan


def power_mean(weights: np.ndarray, values: np.ndarray, power: np.ndarray) -> np.ndarray:
    """(sum of weight * value ** power) ** (1 / power) over the first axis, with its limits."""
    weights = weights / weights.sum(axis=0)
    logs = np.where(weights > 0, np.log(values), 0.0)
    far = logsumexp(np.where(weights > 0, power * logs, -np.inf), b=weights, axis=0) / power
    near = np.log1p((weights * np.expm1(power * logs)).sum(axis=0)) / power
    geometric, least = (weights * logs).sum(axis=0), np.where(weights > 0, logs, np.inf).min(axis=0)
    return np.exp(np.select([power == 0, np.isinf(power), abs(power) < 0.01], [geometric, least, near], far))


class Nest(NamedTuple):
    """A constant-elasticity aggregate, with every quantity and price relative to the benchmark."""

    quantity: np.ndarray
    price: np.ndarray
    optimality: np.ndarray  # residuals of the first-order conditions


def nest(values: np.ndarray, quantities: np.ndarray, prices: np.ndarray, sigma: np.ndarray) -> Nest:
    """A negative `sigma` gives a frontier of transformation."""
    quantity = power_mean(values, quantities, (sigma - 1) / sigma)
    price = power_mean(values, prices, 1 - sigma)
    applies = (values > 0) & (quantities > 0) & (quantity > 0)
    return Nest(quantity, price, gap(quantities, quantity * (price / prices) ** sigma, applies))
