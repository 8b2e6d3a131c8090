"""A result as flat tables, CSV and JSON."""

import json
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..data.cells import protect
from ..errors import InputError, suggest

MAIN = "main"


def settings(result: xr.Dataset) -> dict[str, str]:
    """The data and every setting behind a result, defaults included."""
    data = {"data": result.attrs["data"]} if "data" in result.attrs else {}
    return data | json.loads(result.attrs.get("settings", "{}"))


def notes(result: xr.Dataset) -> list[str]:
    return json.loads(result.attrs.get("notes", "[]"))


def _widened(result: xr.Dataset) -> xr.Dataset:
    """A sweep's derivatives as one column for each parameter, so that a point and region stay one row."""
    if result.attrs.get("kind") != "sweep" or "parameter" not in result.dims:
        return result
    columns = {
        f"{name}_d_{parameter}": array.sel(parameter=parameter, drop=True)
        for name, array in result.items()
        if "parameter" in array.dims
        for parameter in result["parameter"].values
    }
    return result.drop_dims("parameter").assign(columns)


def layout(result: xr.Dataset) -> dict[str, list[Hashable]]:
    """The variables in each table, by the table's name.

    The main table has the axes of the first variable and of those named in the attribute `shown`, and
    every variable that fits them. Each other set of axes gets a table, named after its first variable.
    """
    result = _widened(result)
    names = list(result.data_vars)
    axes = {axis for name in [names[0], *result.attrs.get("shown", "").split()] for axis in result[name].dims}
    groups: dict[Any, list[Hashable]] = {}
    for name in names:
        groups.setdefault(MAIN if set(result[name].dims) <= axes else result[name].dims, []).append(name)
    return {MAIN if key == MAIN else str(members[0]): members for key, members in groups.items()}


def frame(result: xr.Dataset, names: Iterable[Hashable]) -> pd.DataFrame:
    """Some variables in long format: label columns first, then one column each."""
    names = list(names)
    part = _widened(result)[names]
    dims = list(dict.fromkeys(axis for name in names for axis in part[name].dims))
    if not dims:
        return pd.DataFrame({name: [part[name].item()] for name in names})
    table = part.to_dataframe(dims).reset_index()
    extra = [name for name in part.coords if name not in dims]
    if "input" in extra:  # a split input: its name and its labels each get a column
        table["parameter"] = table["input"]
        extra.remove("input")
    # An axis whose labels are spelled out in further columns only numbers the rows.
    order = [name for axis in dims for name in ([] if axis in ("point", "instrument") and extra else [axis])]
    return table[[*extra, *order, *names] if len(order) < len(dims) else [*order, *names, *extra]]


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    return {name: frame(result, members) for name, members in layout(result).items()}


def table(result: xr.Dataset, name: str = MAIN) -> pd.DataFrame:
    """The table of that name, or the one that holds the variable of that name."""
    groups = layout(result)
    for title, members in groups.items():
        if name == title or name in members:
            return frame(result, members)
    raise InputError(f"This result has no table '{name}'. {suggest(name, groups)}")


def write_csv(rows: pd.DataFrame, target: Any) -> None:
    """Full precision, an empty cell for NaN, and text that a spreadsheet will not run as a formula."""
    safe = rows.copy(deep=False)
    for column in rows.select_dtypes(exclude=["number", "bool"]):
        safe[column] = rows[column].map({text: protect(str(text)) for text in rows[column].unique()})
    safe.to_csv(target, index=False, header=[protect(str(column)) for column in rows], lineterminator="\n")


def as_json(result: xr.Dataset) -> str:
    """Provenance and every table, as a list of rows. NaN becomes null."""
    about = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in result.attrs.items()
    }
    about.pop("shown", None)
    rows = {
        name: part.astype(object).where(part.notna() & ~part.isin([np.inf, -np.inf]), None).to_dict("records")
        for name, part in tables(result).items()
    }
    return json.dumps(
        about | {"settings": settings(result), "notes": notes(result), "tables": rows}, allow_nan=False
    )
