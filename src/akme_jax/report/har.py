"""One equilibrium as a header array file for ViewHAR, under GTAP's names where it has them."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..data.formats.gtap.har_writing import Axis, reals, strings, write_har
from ..data.formats.gtap.selecting import Sets
from ..data.formats.gtap.variables import Variable, reported
from ..errors import InputError, within
from . import earlier, tables
from .naming import without_groups

_SETS = {"good": "COMM", "sector": "ACTS", "factor": "ENDW", "agent": "AGENT", "target": "TARGET"}
Array = tuple[str, str, np.ndarray, list[Axis]]  # its name, its meaning, its values and its axes


def _assembled(result: xr.Dataset, variable: Variable, sets: Sets) -> Array:
    """A component that stands for nothing here is 0, as an unused one is in GEMPACK's solutions."""
    if variable.sets[:1] == ("ENDWC",):
        variable = variable._replace(
            sets=variable.sets[1:], results=(variable.results[0]._replace(arguments="region"),)
        )
    values = np.zeros(sets.shape(variable))
    for row in variable.results:
        part = sets.part(variable, row)
        index = part.within(tuple(map(np.arange, values.shape)))
        where = {axis: list(labels) for axis, labels in sets.where(part, index, 7).items()}
        cells = np.ix_(*index)
        values[cells] = result[row.ours].sel(where).values.reshape(values[cells].shape) / (row.unit or 1.0)
    axes: list[Axis] = [("ENDW" if name == "ENDWMS" else name, sets.domain(name)) for name in variable.sets]
    return variable.name, result[variable.results[0].ours].attrs["long_name"], values, axes


def _arrays(result: xr.Dataset) -> Iterator[Array]:
    named: set[str] = set()
    plain = without_groups(result)  # GTAP's variables keep GTAP's sets
    if tables.settings(result).get("economy") == "gtap" and {"good", "sector", "factor"} <= set(
        result.coords
    ):
        version = result.attrs.get("gtap_version") or earlier.gtap_version(result) or 7
        sets = Sets({axis: plain[axis].values.tolist() for axis in ("good", "sector", "factor", "region")})
        for variable in reported(version):
            if all(row.ours in result for row in variable.results):
                named |= {row.ours for row in variable.results}
                yield _assembled(plain, variable, sets)
    for name, array in result.items():
        if (
            name not in named
            and array.attrs
            and set(array.dims) <= {*_SETS, "region", "source", "destination"}
        ):
            labels = {dim: array[dim].values.tolist() for dim in array.dims}
            labels |= {"target": [f"t{at + 1}" for at in range(array.size)]} if "target" in labels else {}
            yield (
                str(name),
                tables.title(array, whole=True),
                array.values,
                [(_SETS.get(str(x), "REG"), labels[x]) for x in labels],
            )


def write_results(result: xr.Dataset, target: Path) -> None:
    if result.attrs["kind"] != "solve" or result["converged"].ndim or not result["converged"]:
        raise InputError(
            f"{target}: holds one equilibrium that was found, as `solve` gives. Choose another format."
        )
    with within(target):
        arrays = list(_arrays(result))
        names = tables.distinct([name.upper().replace("_", "") for name, *_ in arrays], 4)
        headers = [
            reals(header, name, f"{name} # {meaning} #", values, *axes)
            for header, (name, meaning, values, axes) in zip(names, arrays, strict=True)
        ]
    if "target" in result.coords:
        headers.append(
            strings("XXTG", "What t1, t2 and so on stand for", result["target"].values.tolist(), 200)
        )
    about = textwrap.wrap(json.dumps(tables.about(result)), 70, drop_whitespace=False)
    write_har(
        target, "results", [*headers, strings("XXAB", "How these results were made, as JSON", about, 70)]
    )
