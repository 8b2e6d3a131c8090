"""A benchmark into which a user has put pandas or xarray arrays. They are read by their labels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .benchmark import Benchmark
from .detail import ALL_PARAMETER_AXES
from .formats.tables.flows import is_in_memory
from .ledger import EMITTED, Ledger, axes_of


def _in_order(given: object, name: str, axes: Sequence[str], ledger: Ledger) -> np.ndarray:
    import xarray as xr

    array = xr.DataArray(given)
    if not array.indexes and not set(array.dims) & set(axes):
        return array.values
    if array.ndim == len(axes) == 1:
        array = array.rename({array.dims[0]: axes[0]})
    # An axis that the table does not tell apart, such as the agent of trade, may be left out.
    summed = [axis for axis in axes if axis in ("", "agent", "origin") and array.sizes.get(axis, 1) == 1]
    array = array.expand_dims([axis for axis in summed if axis not in array.dims])
    if set(array.dims) != set(axes):
        raise InputError(
            f"{name}: the array's axes must be named {', '.join(filter(None, axes))}. Rename them."
        )
    wanted = {axis: list(ledger.along(axis)) for axis in axes if axis in array.indexes and axis not in summed}
    for axis, labels in wanted.items():
        if sorted(map(str, array.indexes[axis])) != sorted(labels):
            raise InputError(
                f"{name}: the array needs each {axis} of the data once: {', '.join(labels[:8])}."
            )
    return array.sel(wanted).transpose(*axes).values.astype(float)


def _all_in_order(arrays: Any, axes: Mapping[str, Sequence[str]], ledger: Ledger) -> Any:
    """A dict or a named tuple of arrays. It is returned as it is if none has labels."""
    named = arrays if isinstance(arrays, Mapping) else arrays._asdict()
    read = {name: _in_order(x, name, axes[name], ledger) for name, x in named.items() if is_in_memory(x)}
    if not read:
        return arrays
    return {**arrays, **read} if isinstance(arrays, Mapping) else arrays._replace(**read)


def by_its_labels(data: Benchmark) -> Benchmark:
    ledger = Ledger(data.labels, data.tables)
    tables = _all_in_order(data.tables, axes_of(ledger.accounts), ledger)
    elasticities = _all_in_order(data.elasticities, dict.fromkeys(data.elasticities, ("sector",)), ledger)
    if detail := data.detail:
        ledger = Ledger.of(data.labels, detail)
        accounts = _all_in_order(detail.accounts, axes_of(ledger.accounts), ledger)
        parameters = _all_in_order(detail.parameters, ALL_PARAMETER_AXES, ledger)
        detail = replace(detail, accounts=accounts, parameters=parameters)
    emissions = data.emissions and _all_in_order(data.emissions, axes_of(EMITTED), ledger)
    return replace(data, tables=tables, elasticities=elasticities, detail=detail, emissions=emissions)
