"""What a sweep keeps from its points."""

from typing import Any, NamedTuple

import numpy as np


class Outcome(NamedTuple):
    """Results at some points. Every array ends in the axis of points, when there are several."""

    values: dict[str, np.ndarray]
    slopes: dict[str, np.ndarray]  # with a first axis of directions
    status: np.ndarray
    residual: np.ndarray
    walras: np.ndarray
    largest_active_share: np.ndarray
    unstable: Any  # filled in last, by `marking`
    detoured: np.ndarray
    stages: np.ndarray
    evaluations: np.ndarray


class Solutions(NamedTuple):
    states: np.ndarray  # each root, followed along the first axis by its slopes
    outcome: Outcome
    margin: np.ndarray  # of stability; NaN where that is not known yet
    settled: np.ndarray  # elsewhere the point needs another try
