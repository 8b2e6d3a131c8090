"""What a sweep keeps from its points."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """Results at some points. Every array ends in the axis of points, when there are several."""

    values: dict[str, Any]
    slopes: dict[str, Any]  # with a first axis of directions
    status: Any
    residual: Any
    walras: Any
    largest_active_share: Any
    unstable: Any  # filled in last, by `marking`
    detoured: Any
    stages: Any
    evaluations: Any


class Solutions(NamedTuple):
    states: Any  # each root, followed along the first axis by its slopes
    outcome: Outcome
    margin: Any  # of stability; NaN where that is not known yet
    settled: Any  # elsewhere the point needs another try
