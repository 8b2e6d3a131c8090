"""Predicting the roots of a sweep from a few of them, since they are smooth in its inputs.

The points are put in Leja's order: each is the one that polynomials through those before it pin down
least. Any first few of them then interpolate well, whether the points are a grid, a table or random draws.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, count, islice

import numpy as np

_DEGREES = (2, 4, 8, 12)  # of the polynomials at each level
_MOST_TERMS = 200
_INDEPENDENT = 1e-7  # below this, a term adds nothing on these points


class Predictor:
    """`levels` are successive sets of columns of `points`. Each is predicted from all before it."""

    def __init__(self, points: np.ndarray) -> None:
        spans = np.ptp(points, axis=1, keepdims=True)
        scaled = (2 * (points - points.min(axis=1, keepdims=True)) / np.where(spans > 0, spans, 1) - 1)[
            spans[:, 0] > 0
        ]
        terms = list(islice(_terms(len(scaled)), min(_MOST_TERMS, points.shape[1] // 2) + 1))
        degrees = np.array([len(term) for term in terms])
        # Only whole degrees serve: the last one is cut short.
        wanted = [degree for degree in _DEGREES if degree < degrees[-1]] if len(scaled) else []
        if wanted and wanted[-1] < min(degrees[-1] - 1, _DEGREES[-1]):
            wanted.append(degrees[-1] - 1)
        angles = np.arccos(np.clip(scaled, -1, 1))
        basis = [
            np.cos(np.bincount(np.array(term, int), minlength=len(scaled))[:, None] * angles).prod(axis=0)
            for term in terms
            if wanted and len(term) <= wanted[-1]
        ]
        self._nodes, kept = _leja(np.array(basis))
        self._basis = np.array(basis)[kept]
        ends = list(dict.fromkeys(int((degrees[kept] <= degree).sum()) for degree in wanted))
        rest = np.setdiff1d(np.arange(points.shape[1]), self._nodes)
        self.levels = [*np.split(self._nodes, ends[:-1]), rest] if wanted else []

    def predict(self, level: int, values: np.ndarray) -> np.ndarray:
        """Values at a level's points, from `values`, whose last axis holds those of the levels before."""
        known = self._nodes[: sum(map(len, self.levels[:level]))]
        basis = self._basis[: len(known)]
        return values[..., known] @ np.linalg.solve(basis[:, known], basis[:, self.levels[level]])


def _terms(inputs: int) -> Iterator[tuple[int, ...]]:
    for degree in count() if inputs else [0]:
        yield from combinations_with_replacement(range(inputs), degree)


def _leja(basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian elimination with pivoting: the point that each term picks, and the terms that picked one."""
    left, nodes, kept = basis.copy(), [], []
    for term, row in enumerate(left):
        node = int(abs(row).argmax())
        if abs(row[node]) > _INDEPENDENT:
            left[term + 1 :] -= np.outer(left[term + 1 :, node] / row[node], row)
            nodes.append(node)
            kept.append(term)
    return np.array(nodes, int), np.array(kept, int)
