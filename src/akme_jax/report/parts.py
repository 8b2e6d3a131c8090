"""What a report is made of, before it becomes a page or text."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .tables import title
from .totals import WORLD


class Table(NamedTuple):
    title: str
    rows: pd.DataFrame
    aside: str = ""  # how to read it
    minor: bool = False  # left out of the terminal, and folded on a page if it is long
    rounded: bool = True  # to the same decimals down each column; false if a column mixes units
    one_unit: bool = False  # so that all columns share their decimals
    total: bool = False  # its last row is the world's
    spans: tuple[tuple[str, int], ...] = ()  # headings above the headings, each over so many columns
    digits: int = 0  # to which a page rounds each number by itself, if the table is not `rounded`


class Led(str):
    """A text that opens with a few words and a colon, which a page sets in bold."""

    lead: str
    rest: str

    def __new__(cls, lead: str, rest: str) -> "Led":
        whole = super().__new__(cls, f"{lead}: {rest}")
        whole.lead, whole.rest = lead, rest
        return whole


Sections = dict[str, list[Table | str]]  # by heading; a text is a paragraph


def columns(pairs: Iterable[tuple[str, object]]) -> pd.DataFrame:
    """A table from headings and columns. Headings may repeat, as some are the user's."""
    headings, values = zip(*pairs, strict=True)
    rows = pd.DataFrame({at: _without_noise(column) for at, column in enumerate(values)})
    return rows.set_axis(list(headings), axis=1)


def _without_noise(column: object) -> object:
    values = column.values if isinstance(column, xr.DataArray) else column
    return values.round(9) + 0.0 if isinstance(values, np.ndarray) and values.dtype.kind == "f" else values


def wide(array: xr.DataArray, down: str = "region") -> list[tuple[str, object]]:
    """The columns of an array with two axes: the labels of `down`, then one for each label of the other."""
    across = array.transpose(..., down)
    labels = across[across.dims[0]].values
    return [(down.capitalize(), array[down].values), *zip(map(str, labels), across.values, strict=True)]


def cases(array: xr.DataArray) -> np.ndarray:
    """The values with a first axis of scenarios, of length 1 for a single solve."""
    return array.transpose("scenario", ...).values if "scenario" in array.dims else array.values[None]


def in_any_case(array: xr.DataArray) -> np.ndarray:
    """For what is the same in each scenario that solved."""
    return np.fmax.reduce(cases(array))


def by_case(array: xr.DataArray, at: object, heading: str, unit: str = "") -> list[tuple[str, object]]:
    """A column of the entries `at` for each scenario, or one under this `heading` for a single solve."""
    titles = array["scenario"].values if "scenario" in array.dims else [heading]
    pairs = zip(titles, cases(array), strict=True)
    return [(f"{name} ({unit})" if unit else str(name), values[at]) for name, values in pairs]


def side_by_side(
    heading: str,
    labels: tuple[str, object],
    measures: Mapping[str, list[tuple[str, object]]],
    aside: str = "",
) -> Table:
    """A table with some columns for each measure, such as one for each scenario, under the measure's name."""
    if all(len(own) == 1 for own in measures.values()):
        return Table(
            heading, columns([labels, *((name, own[0][1]) for name, own in measures.items())]), aside
        )
    spans = (("", 1), *((name * (len(own) > 1), len(own)) for name, own in measures.items()))
    cells = (own if len(own) > 1 else [(name, own[0][1])] for name, own in measures.items())
    return Table(heading, columns([labels, *chain(*cells)]), aside, spans=spans)


def wide_table(array: xr.DataArray, minor: bool = False) -> Table:
    return Table(title(array), columns(wide(array)), minor=minor, one_unit=True)


def with_total(table: Table, values: Iterable[object]) -> Table:
    """With a last row for the world, if any of its values is known."""
    row = np.array(list(values), float).round(9) + 0.0
    if np.isnan(row).all() or len(table.rows) < 2:
        return table
    headings, cells = table.rows.columns, (column.to_numpy() for _, column in table.rows.items())
    return table._replace(
        rows=columns(zip(headings, map(np.append, cells, [WORLD, *row]), strict=True)), total=True
    )


def leading(sizes: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    """The indices of the largest positive entries, largest first."""
    order = np.argsort(-np.nan_to_num(sizes), axis=None, kind="stable")[:most]
    return np.unravel_index(order[sizes.flat[order] > 0], sizes.shape)
