"""A result as flat tables, CSV and JSON."""

import json
import math
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..blocks.economies import RESULTS
from ..core.released import RESULT_ORDER
from ..data.formats.cells import protect
from ..errors import InputError, suggest
from ..notes import Note, notes_in

MAIN = "main"
_AS_JSON = (
    "long_names",
    "shocks",
    "changes",
    "nests",
    "regions",
    "members",
    "weights",
    "groups",
    "relative_to",
)
_METHOD = re.compile(r"(;|, by a |, which |, a mean |, blank once ).*?(?= in the baseline$|, discounted|$)")


def as_result(result: object) -> xr.Dataset:
    """A result as a dataset, which an `Equilibrium` is not yet."""
    if not isinstance(result, pd.DataFrame | pd.Series) and hasattr(result, "to_xarray"):
        result = result.to_xarray()
    if not isinstance(result, xr.Dataset) or "kind" not in result.attrs or not result.data_vars:
        raise InputError(
            f"This {type(result).__name__} is not a result. Give what `solve`, `sweep` or another study "
            "returned, with its attributes."
        )
    return result


def title(array: xr.DataArray, *, whole: bool = False) -> str:
    """What a variable means, with its units, whether it is a level or a change, and from what.

    A note on how it is worked out is left off, unless the `whole` meaning is wanted.
    """
    about = array.attrs
    relative = f"relative to {about['relative_to']}" if "relative_to" in about else ""
    details = ", ".join(filter(None, [about.get("units"), about.get("basis"), relative]))
    meaning = about.get("long_name", str(array.name))
    is_ours = (
        "units" in about and "source" not in about and str(array.name).removeprefix("baseline_") in RESULTS
    )
    return (_METHOD.sub("", meaning) if is_ours and not whole else meaning) + f" ({details})" * bool(details)


def distinct(names: Iterable[str], length: int) -> list[str]:
    """The names cut to `length`, and numbered where they would then differ by letter case at most."""
    taken: dict[str, str] = {}
    for name in names:
        short, count = name[:length], 1
        while short.casefold() in taken:
            count += 1
            short = f"{name[: length - len(str(count)) - 1]}_{count}"
        taken[short.casefold()] = short
    return list(taken.values())


def settings(result: xr.Dataset) -> dict[str, str]:
    """The data and every setting behind a result, defaults included."""
    data = {"data": result.attrs["data"]} if "data" in result.attrs else {}
    return data | json.loads(result.attrs.get("settings", "{}"))


def notes(result: xr.Dataset) -> list[Note]:
    return notes_in(result.attrs)


def shown(result: xr.Dataset) -> list[str]:
    """The variables that the user asked to see."""
    return [name for name in result.attrs.get("shown", "").split() if name in result]


def about(result: xr.Dataset) -> dict[str, Any]:
    """The provenance, and the meaning of each variable, in types that JSON takes."""
    plain = {
        key: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for key, value in result.attrs.items()
        if key not in ("shown", "note_fields")
    }
    meanings = {
        str(name): title(array, whole=True) for name, array in _widened(result).items() if array.attrs
    }
    plain |= {key: json.loads(plain[key]) for key in _AS_JSON if key in plain}
    return plain | {"settings": settings(result), "notes": notes(result), "variables": meanings}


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
    every variable that fits them. A result that is shown and is not by region takes the main table. Each
    other set of axes gets a table, named after its first variable.
    """
    result = _widened(result)
    names = list(result.data_vars)
    axes = {axis for name in [names[0], *shown(result)] for axis in result[name].dims}
    if apart := [name for name in shown(result) if _stands_apart(result[name], result[names[0]])]:
        axes = set(result[apart[0]].dims)
    groups: dict[object, list[Hashable]] = {}
    for name in names:
        groups.setdefault(MAIN if set(result[name].dims) <= axes else result[name].dims, []).append(name)
    tables = {MAIN if key == MAIN else str(members[0]): members for key, members in groups.items()}
    return {MAIN: tables.pop(MAIN)} | tables


def _stands_apart(asked: xr.DataArray, first: xr.DataArray) -> bool:
    """Whether a result would repeat its rows for each region, beside `first`. Earlier releases had it so."""
    is_ours = asked.name in RESULTS and asked.name not in RESULT_ORDER
    return is_ours and not set(first.dims) <= set(asked.dims)


def row_count(result: xr.Dataset, names: Iterable[Hashable]) -> int:
    return math.prod(_widened(result)[list(names)].sizes.values())


def frame(result: xr.Dataset, names: Iterable[Hashable], most: int | None = None) -> pd.DataFrame:
    """Some variables in long format: label columns first, then one column each. `most` limits the rows."""
    names = list(names)
    part = _widened(result)[names]
    dims = list(dict.fromkeys(axis for name in names for axis in part[name].dims))
    if not dims:
        return pd.DataFrame({name: [part[name].item()] for name in (*part.coords, *names)})
    if most is not None:  # cut before flattening, which is what takes the memory
        for at, axis in enumerate(dims):
            inner = math.prod(part.sizes[later] for later in dims[at + 1 :])
            part = part.isel({axis: slice(-(-most // max(inner, 1)))})
    table = part.to_dataframe(dims).reset_index().iloc[:most].copy(deep=False)
    extra = [name for name in part.coords if name not in dims]
    if "input" in extra:  # a split input: its name and its labels each get a column
        table["parameter"] = table["input"]
        extra.remove("input")
    # An axis whose labels are spelled out in further columns only numbers the rows.
    order = [name for axis in dims for name in ([] if axis in ("point", "instrument") and extra else [axis])]
    if "year" in extra and order[:1] == ["period"]:  # it reads best beside its period
        order.insert(1, extra.pop(extra.index("year")))
    return table[[*extra, *order, *names] if len(order) < len(dims) else [*order, *names, *extra]]


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    return {name: frame(result, members) for name, members in layout(result).items()}


def table(result: xr.Dataset, name: str = MAIN) -> pd.DataFrame:
    """The table of that name, or the one that holds the variable of that name."""
    groups = layout(result)
    for key, members in groups.items():
        if name == key or name in members:
            return frame(result, members)
    raise InputError(f"This result has no table '{name}'. {suggest(name, groups)}")


def write_csv(rows: pd.DataFrame, target: object) -> None:
    """Full precision, an empty cell for NaN, and text that a spreadsheet will not run as a formula."""
    safe = rows.copy(deep=False)
    for column in rows.select_dtypes(exclude=["number", "bool"]):
        safe[column] = rows[column].map({text: protect(str(text)) for text in rows[column].unique()})
    safe.to_csv(target, index=False, header=[protect(str(column)) for column in rows], lineterminator="\n")


def as_json(result: xr.Dataset) -> str:
    """Provenance and every table, as a list of rows. NaN becomes null."""
    rows = {
        name: part.astype(object).where(part.notna() & ~part.isin([np.inf, -np.inf]), None).to_dict("records")
        for name, part in tables(result).items()
    }
    return json.dumps(about(result) | {"tables": rows}, allow_nan=False)
