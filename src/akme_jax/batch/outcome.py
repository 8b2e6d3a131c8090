"""What a sweep keeps from its points."""

from typing import Any, NamedTuple

import numpy as np


class Outcome(NamedTuple):
    """Results at some points. Every array ends in the axis of points, when there are several."""

    values: dict[str, np.ndarray]
    slopes: dict[str, np.ndarray]  # the derivatives of the values, with a first axis of directions
    status: np.ndarray
    residual: np.ndarray
    walras: np.ndarray
    largest_active_share: np.ndarray
    unstable: Any  # whether each equilibrium is unstable; filled in last, by `marking`
    detoured: np.ndarray
    stages: np.ndarray
    evaluations: np.ndarray


class Solutions(NamedTuple):
    states: np.ndarray  # along the first axis, each root and then its derivatives
    outcome: Outcome
    margin: np.ndarray  # the stability margin; NaN where it is not known yet
    settled: np.ndarray  # false where the point needs another try
