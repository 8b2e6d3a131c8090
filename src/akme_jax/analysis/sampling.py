"""Designs of points for uncertain inputs joined by a Gaussian copula."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from ..core.arrays import as_numbers
from ..errors import InputError
from ..inputs.aligning import numbers_and_labels
from ..inputs.distributions import Uncertain
from ..inputs.selector import positions

_EDGE = 1e-12  # keeps quantiles of unbounded distributions finite


def describe(uncertain: Uncertain) -> str:
    distribution = uncertain.distribution
    family = getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)
    low, high = distribution.ppf([0, 1])
    spread = f"mean {distribution.mean():g}, sd {distribution.std():g}"
    what = f"{uncertain.select}{' as a multiple' * uncertain.relative}"
    return f"{what}, {family} on [{low:g}, {high:g}], {spread}"


def correlation_matrix(given: object, names: Sequence[str]) -> np.ndarray:
    matrix = np.eye(len(names))
    if isinstance(given, Mapping):
        for pair, value in given.items():
            first, second = positions(pair, names, "uncertain input", "correlation")
            matrix[first, second] = matrix[second, first] = as_numbers(value, "correlation")
    elif given is not None:
        matrix, labelled = numbers_and_labels(given, "correlation")
        for axis, dimension in enumerate(labelled.dimensions if labelled else ()):
            if dimension.labels and not dimension.numbered:
                matrix = matrix.take(positions(names, dimension.labels, "label", "correlation"), axis)
    square = matrix.shape == (len(names),) * 2
    if (
        not (square and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1))
        or np.linalg.eigvalsh(matrix)[0] < -1e-12
    ):
        raise InputError(
            f"correlation: not a possible correlation matrix for {len(names)} inputs. It must be symmetric "
            "and positive semidefinite with ones on the diagonal, so each value lies between -1 and 1."
        )
    return matrix


def _root(matrix: np.ndarray) -> np.ndarray:
    """The symmetric square root, which unlike Cholesky's allows perfect correlation."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _quantile(uncertain: Uncertain, normal: np.ndarray) -> np.ndarray:
    return uncertain.distribution.ppf(np.clip(stats.norm.cdf(normal), _EDGE, 1 - _EDGE))


def moments(inputs: Sequence[Uncertain], copula: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inputs' mean and covariance. Quadrature turns the copula's correlation into theirs."""
    mean = np.array([each.distribution.mean() for each in inputs])
    covariance = np.diag([each.distribution.std() ** 2 for each in inputs])
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)
    weights = weights / weights.sum()
    for i, j in combinations(range(len(inputs)), 2):
        if rho := copula[i, j]:
            other = _quantile(inputs[j], rho * nodes[:, None] + np.sqrt(max(1 - rho**2, 0)) * nodes) - mean[j]
            covariance[i, j] = covariance[j, i] = (
                (weights * (_quantile(inputs[i], nodes) - mean[i])) @ other @ weights
            )
    return mean, covariance


def stroud_points(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Stroud's (1957) 2n equally weighted points, exact to degree 3 for symmetric distributions."""
    n = len(mean)
    k = np.arange(1, 2 * n + 1)
    rows = [
        np.sqrt(2) * wave((2 * r + 1) * k * np.pi / n) for r in range(n // 2) for wave in (np.cos, np.sin)
    ]
    sd = np.sqrt(covariance.diagonal())
    return mean[:, None] + sd[:, None] * (
        _root(covariance / np.outer(sd, sd)) @ np.array(rows + [(-1.0) ** k] * (n % 2))
    )


def sobol_points(inputs: Sequence[Uncertain], copula: np.ndarray, draws: int, seed: int) -> list[np.ndarray]:
    """Two independent samples by (input, draw); the second is for Sobol indices."""
    uniform = stats.qmc.Sobol(2 * len(inputs), rng=seed).random(draws).T
    halves = np.split(stats.norm.ppf(np.clip(uniform, _EDGE, 1 - _EDGE)), 2)
    return [
        np.stack([_quantile(*pair) for pair in zip(inputs, _root(copula) @ half, strict=True)])
        for half in halves
    ]


def crossed_points(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The second sample, then the first with each input in turn taken from the second."""
    swaps = [np.where(np.arange(len(first))[:, None] == i, second, first) for i in range(len(first))]
    return np.concatenate([second, *swaps], axis=1)


def sobol_indices(first: np.ndarray, crossed: np.ndarray) -> np.ndarray:
    """First-order and total indices by (2, input, ...). NaN for a result that any draw failed to give."""
    *shape, draws = first.shape
    at_first = first.reshape(-1, draws)
    at_second, *swapped = np.moveaxis(crossed.reshape(len(at_first), -1, draws), 1, 0)
    indices = np.full((2, len(swapped), len(at_first)), np.nan)
    if np.isfinite(first).all() and np.isfinite(crossed).all():
        samples = {"f_A": at_first.copy(), "f_B": at_second.copy(), "f_AB": np.stack(swapped)}
        with np.errstate(invalid="ignore", divide="ignore"):
            found = stats.sobol_indices(func=samples, n=draws)
        indices[:] = [order.reshape(len(at_first), -1).T for order in (found.first_order, found.total_order)]
    return indices.reshape(2, -1, *shape)
