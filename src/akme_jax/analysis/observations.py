"""A table of observed changes, matched to the model's results."""

from typing import NamedTuple

import numpy as np

from ..core.structure import Structure
from ..data.formats.text import rows_from
from ..errors import InputError, within
from ..inputs.labels import ModelLabels
from ..inputs.selector import KEYS, as_select, chosen, entry
from ..results import catalogue


class Observations(NamedTuple):
    names: list[str]
    picks: dict[str, np.ndarray]  # flat positions in each result
    order: np.ndarray  # where each row stands once those are joined, in the order of their sorted names
    values: np.ndarray
    weights: np.ndarray  # that multiply the gaps: one over `sd`, or the root of `weight`
    known_errors: bool  # `sd` was given, so the fit need not estimate the scale of the errors


def read_observations(source: object, structure: Structure, labels: ModelLabels) -> Observations:
    """A file or frame with `result`, its labels and `value`, and optionally `sd` or `weight`."""
    rows = rows_from(source, "observed", labels=("result", *KEYS), numbers=("value", "sd", "weight"))
    rows.need("result", "value")
    if not rows.lines:
        raise InputError(f"{rows.sheet.name}: has a header but no rows. Add the observations.")
    if {"sd", "weight"} <= set(rows.numbers):
        raise InputError(f"{rows.sheet.name}: has both 'sd' and 'weight'. Keep one.")
    spread = rows.numbers.get("sd", rows.numbers.get("weight", np.ones(len(rows.lines))))
    if (spread <= 0).any():
        raise InputError(
            f"{rows.place(int(spread.argmin()))}: an sd or a weight must be positive. Correct it, or drop "
            "the row."
        )
    names, results, places = [], [], []
    for row, text in enumerate(rows.labels["result"]):
        with within(rows.place(row)):
            given = {key: cells[row] for key, cells in rows.labels.items() if key != "result" and cells[row]}
            select = as_select(text, **given)
            catalogue.known(select.name, structure)
            axes = structure.result(select.name).axes
            at = chosen(select, axes, labels)
            if loose := [axis for axis in axes if len(at.get(axis, range(structure.size(axis)))) != 1]:
                raise InputError(f"{select} is not one number. Give one label for its {' and '.join(loose)}.")
        index = [at.get(axis, [0])[0] for axis in axes]
        names.append(str(entry(select.name, axes, index, labels)))
        results.append(select.name)
        places.append(np.ravel_multi_index(index, structure.sizes(axes)))
    picks = {name: np.array(places)[np.array(results) == name] for name in sorted(set(results))}
    order = np.argsort(np.argsort(results, kind="stable"))
    known = "sd" in rows.numbers
    return Observations(
        names, picks, order, rows.numbers["value"], 1 / spread if known else np.sqrt(spread), known
    )
