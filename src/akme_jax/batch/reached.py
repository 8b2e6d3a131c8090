"""What the program of a small model's sweep finds. It travels as one array, with a column for each point."""

from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from ..blocks.economy import layout_of
from ..inputs.structure import Structure
from ..results.catalogue import describe
from .jobs import Job


class Reached(NamedTuple):
    """Where the iteration ended. Every array ends in the axis of points."""

    states: Any  # the unknowns, then their slope in each direction
    values: dict[str, Any]
    slopes: dict[str, Any]
    error: Any  # the largest residual
    orientation: Any  # positive if the Jacobian's determinant is, as it is wherever the economy is stable
    walras: Any
    largest_active_share: Any
    valid: Any  # 1 or 0, as is the next
    differentiated: Any
    # How far the root lies from its guess; after a stage, how far the root halfway lies from the chord.
    departure: Any


@cache
def _form(structure: Structure, names: tuple[str, ...], directions: int) -> tuple[Any, list[tuple]]:
    """The tree of a `Reached`, and the rows and shape of each of its arrays."""
    states = np.empty((1 + directions, layout_of(structure).size))
    values = {name: np.empty([*map(structure.size, describe(name, structure).axes)]) for name in names}
    slopes = {name: np.empty((directions, *value.shape)) for name, value in values.items() if directions}
    arrays, tree = jax.tree.flatten(Reached(states, values, slopes, *[np.empty(())] * 7))
    ends = np.cumsum([array.size for array in arrays]).tolist()
    return tree, [
        (slice(end - array.size, end), array.shape) for end, array in zip(ends, arrays, strict=True)
    ]


def unpacked(job: Job, results: Any) -> Reached:
    tree, places = _form(job.plan.problem.structure, job.names, job.directions)
    return tree.unflatten([results[own].reshape(*shape, results.shape[1]) for own, shape in places])


def no_results(job: Job, count: int) -> np.ndarray:
    last_rows, _ = _form(job.plan.problem.structure, job.names, job.directions)[1][-1]
    return np.full((last_rows.stop, count), np.nan)
