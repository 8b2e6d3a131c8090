"""A benchmark as an xarray dataset."""

import numpy as np
import xarray as xr

from ..errors import InputError
from .benchmark import Benchmark
from .detail import PARAMETER_AXES
from .emissions import plain_emissions
from .energy import ENERGY_AXES
from .ledger import EMITTED, Ledger, axes_of


def as_dataset(data: Benchmark, detailed: bool) -> xr.Dataset:
    if detailed and data.detail is None:
        raise InputError(f"detail: {data.lacks or 'The data has only the plain tables.'} Leave `detail` out.")
    detail = data.detail if detailed else None
    ledger = Ledger.of(data.labels, detail) if detail else Ledger(data.labels, data.tables)

    def labelled(values: np.ndarray, axes: tuple[str, ...], units: str = "") -> xr.DataArray:
        """An axis that the data does not tell apart, such as the agents that import, is left out."""
        kept = [
            axis
            for axis, size in zip(axes, values.shape, strict=True)
            if size == len(ledger.along(axis)) and ledger.along(axis) != ("any",)
        ]
        coords = {axis: list(ledger.along(axis)) for axis in kept}
        return xr.DataArray(
            values.reshape([*map(len, coords.values())]).copy(),
            coords,
            kept,
            attrs={"units": units} if units else {},
        )

    tables = ((name, getattr(ledger.values, name), axes) for name, axes in axes_of(ledger.accounts).items())
    found = {name: labelled(values, axes, data.unit) for name, values, axes in tables if values is not None}
    if emissions := data.emissions if detail else plain_emissions(data):
        found |= {
            f"emissions_from_{name}": labelled(getattr(emissions, name), axes)
            for name, axes in axes_of(EMITTED).items()
        }
    for name, values in (detail.parameters if detail else data.elasticities).items():
        found[name] = labelled(values, (PARAMETER_AXES | ENERGY_AXES)[name][: values.ndim])
    return xr.Dataset(found, attrs={"name": data.name} | ({"year": data.year} if data.year else {}))
