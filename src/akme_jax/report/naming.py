"""A result as people read it: long names for its labels, and the data's year beside its unit."""

import json
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..core.declaring import MONEY

_LABELLED = (
    *("region", "source", "destination", "player", "taxed_region", "importer"),
    *("good", "sector", "factor", "agent"),
)


def long_names(result: xr.Dataset) -> dict[str, str]:
    return json.loads(result.attrs.get("long_names", "{}"))


def money(result: xr.Dataset) -> str:
    """The unit of values, such as "2007 US$ billion"."""
    unit, year = result.attrs.get("unit"), str(result.attrs.get("year", ""))
    return MONEY if not unit else unit if year in unit else f"{year} {unit}"


def in_money(result: xr.Dataset) -> str:
    return f"in {'the ' * ('unit' not in result.attrs)}{money(result)}"


def source(result: xr.Dataset) -> str:
    """The data's name, with its year and unit where they are known."""
    known = ", ".join(str(result.attrs[key]) for key in ("year", "unit") if key in result.attrs)
    return result.attrs.get("data", "") + f" ({known})" * bool(known)


def names_along(labels: Iterable[str], names: dict[str, str]) -> dict[str, str]:
    """A name for each label of one axis. Those that would read alike keep the label as well."""
    texts = {label: names.get(label, label) for label in labels}
    counts = Counter(texts.values())
    return {
        label: text if counts[text] == 1 or text == label else f"{text} ({label})"
        for label, text in texts.items()
    }


def named(result: xr.Dataset) -> xr.Dataset:
    """A copy for display only."""
    names, unit, result = long_names(result), result.attrs.get("unit"), result.copy()
    for array in result.variables.values() if unit else ():
        if array.attrs.get("units", "").startswith(unit):
            array.attrs = array.attrs | {"units": array.attrs["units"].replace(unit, money(result), 1)}
    if not names:
        return result
    if "industries" in result and {"good", "region"} <= set(result.coords):
        result["industries"] = _industries(result, names)
    if "line_importer" in result:
        result["line_importer"] = result["line_importer"].copy(
            data=np.vectorize(lambda label: names.get(label, label), [object])(result["line_importer"].values)
        )
    for axis in _LABELLED:
        if axis in result.coords and result[axis].dtype.kind in "UOT":  # a sweep may name an axis so
            labels = result[axis].values.ravel().tolist()
            texts = list(map(names_along(labels, names).get, labels))
            result = result.assign_coords(
                {axis: (result[axis].dims, texts if result[axis].ndim else texts[0])}
            )
    return result


def _industries(result: xr.Dataset, names: dict[str, str]) -> xr.DataArray:
    """Lists such as "i02 in r01, i02 in r03", with semicolons since long names may hold commas."""
    goods, regions = (
        "|".join(map(re.escape, result[axis].values.ravel().tolist())) for axis in ("good", "region")
    )
    pair = re.compile(rf"(?:^|(?<=, ))({goods}) in ({regions})(, |$)")

    def spelled(match: re.Match) -> str:
        return " in ".join(names.get(label, label) for label in match.group(1, 2)) + "; " * bool(match[3])

    lists = result["industries"]
    texts = [pair.sub(spelled, text) for text in lists.values.ravel().tolist()]
    return lists.copy(data=texts if lists.ndim else texts[0])
