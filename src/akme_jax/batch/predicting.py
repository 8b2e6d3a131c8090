"""Predicting the roots of a sweep from a few of them, since they are smooth in its inputs.

The points are put in Leja's order: each is the one that polynomials through those before it pin down
least. Any first few of them then interpolate well, whether the points are a grid, a table or random draws.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, count, islice, product

import numpy as np
from numpy.polynomial.chebyshev import chebvander

FEW_AXES = 3  # with more axes than this, a box of points has too many corners to probe
DEGREES = (2, 4, 8, 13)  # the degree of the polynomial at each level of prediction
FEW = 9  # in a box with no more points than this, every point is a probe
_MOST_TERMS = 200
_CANDIDATES = 1024  # with more points than this, the nodes are picked from a sample of this size
_INDEPENDENT = 1e-7  # a term with a smaller pivot than this adds nothing on these points, and is dropped


def unit_box(points: np.ndarray) -> np.ndarray:
    """The axes along which the points differ, each scaled to run from 0 to 1."""
    low = points.min(axis=1, keepdims=True)
    spans = points.max(axis=1, keepdims=True) - low
    moving = spans[:, 0] > 0
    return (points[moving] - low[moving]) / spans[moving]


def halves(scaled: np.ndarray, box: np.ndarray) -> list[np.ndarray]:
    """Halve `box`, a set of column indices of `scaled`, across the axis along which it spreads the most."""
    widest = scaled[np.ptp(scaled[:, box], axis=1).argmax(), box] if len(scaled) else box
    return np.array_split(box[np.argsort(widest, kind="stable")], 2)


def middle(points: np.ndarray) -> int:
    return int(((unit_box(points) - 0.5) ** 2).sum(axis=0).argmin())


def probes(points: np.ndarray) -> np.ndarray:
    """The indices of the points nearest their box's corners (faces, if it has many axes), then its centre."""
    if points.shape[1] <= FEW:
        return np.arange(points.shape[1])
    scaled = unit_box(points)
    axes = len(scaled)
    corners = [*product((0.0, 1.0), repeat=axes)] if axes <= FEW_AXES else []
    marks = np.array([*corners, (0.5,) * axes]).reshape(len(corners) + 1, axes, 1)
    nearest = ((scaled[None] - marks) ** 2).sum(axis=1).argmin(axis=1)
    return nearest if corners else np.r_[scaled.argmin(axis=1), scaled.argmax(axis=1), nearest]


class Predictor:
    """Splits the columns of `points` into `levels`, and predicts each level from all those before it.

    The polynomial through the first level has degree `DEGREES[0]`, and so on as far as the points allow.
    """

    def __init__(self, points: np.ndarray) -> None:
        scaled, total = 2 * unit_box(points) - 1, points.shape[1]
        terms = list(islice(_terms(len(scaled)), min(_MOST_TERMS, total // 2) + 1))
        whole = len(terms[-1]) - 1  # the terms of the highest degree are incomplete, so it is not used
        self.levels: list[np.ndarray] = []
        if whole < DEGREES[0]:
            return
        wanted = sorted({min(degree, whole) for degree in DEGREES})
        powers = np.array([np.bincount(np.array(t, int), minlength=len(scaled)) for t in terms])
        powers = powers[powers.sum(axis=1) <= wanted[-1]]
        basis = np.ones((len(powers), total))
        for axis, values in enumerate(scaled):
            basis *= chebvander(values, wanted[-1]).T[powers[:, axis]]
        candidates = np.arange(total)
        if total > _CANDIDATES:
            candidates = np.random.default_rng(0).choice(total, _CANDIDATES, replace=False)
        picked, kept, combined, inverse = _leja(basis[:, candidates])
        self._nodes, basis = candidates[picked], basis[kept]
        ends = list(dict.fromkeys(int((powers[kept].sum(axis=1) <= degree).sum()) for degree in wanted))
        self.levels = [*np.split(self._nodes, ends[:-1]), np.setdiff1d(np.arange(total), self._nodes)]
        self._fits = [
            (inverse[:end, :end] @ combined[:end, :end], basis[:end, level])
            for end, level in zip(ends, self.levels[1:], strict=True)
        ]

    def predict(self, level: int, values: np.ndarray) -> np.ndarray:
        """Predict the values at a level's points from `values` at earlier levels. Points are axis -1."""
        inverse, basis = self._fits[level - 1]
        return np.nan_to_num(values[..., self._nodes[: len(basis)]]) @ inverse @ basis


def predictor_for(points: np.ndarray) -> Predictor:
    """A `Predictor` for the points. The last few are cached: on a small grid one costs as much as solving."""
    scaled = unit_box(points).round(13)
    return Predictor(scaled) if scaled.shape[1] > _CANDIDATES else _kept(scaled.tobytes(), scaled.shape)


@lru_cache(maxsize=8)
def _kept(points: bytes, shape: tuple[int, ...]) -> Predictor:
    return Predictor(np.frombuffer(points).reshape(shape))


def _terms(inputs: int) -> Iterator[tuple[int, ...]]:
    for degree in count() if inputs else [0]:
        yield from combinations_with_replacement(range(inputs), degree)


def _leja(basis: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pick a node for each term by pivoted Gaussian elimination. Return the nodes and the terms kept.

    Also return two triangular factors of the inverse of those terms at those nodes. LAPACK's inverse would
    differ in its last bits with the number of threads, and so would a sweep that was resumed elsewhere.
    """
    rows, (combined, inverse) = np.zeros_like(basis), np.zeros((2, len(basis), len(basis)))
    nodes = np.zeros(len(basis), int)
    kept: list[int] = []
    for term, values in enumerate(basis):
        k = len(kept)
        weights = values[nodes[:k]] @ inverse[:k, :k]
        row = values - weights @ rows[:k]
        nodes[k] = node = abs(row).argmax()
        if abs(row[node]) > _INDEPENDENT:
            rows[k], combined[k, :k] = row / row[node], -weights @ combined[:k, :k] / row[node]
            inverse[:k, k] = -inverse[:k, :k] @ rows[:k, node]
            inverse[k, k] = 1
            combined[k, k] = 1 / row[node]
            kept.append(term)
    return nodes[: len(kept)], np.array(kept, int), combined, inverse
