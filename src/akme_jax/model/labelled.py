"""Results as xarray datasets that carry their own provenance."""

import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.benchmark import Labels
from ..inputs.fields import Structure
from ..inputs.shocks import Shock
from ..inputs.summary import summarise
from ..inputs.variables import describe
from ..version import FORMAT_VERSION, __version__
from .diagnosis import NOT_NEUTRAL
from .model import Model

if TYPE_CHECKING:
    import xarray as xr


def variable(name: str, values: Any, leading: Sequence[str], structure: Structure) -> tuple:
    """A model variable as xarray takes it, after the axes in `leading`."""
    axes, meaning, units = describe(name, structure)
    return (*leading, *axes), np.asarray(values), {"long_name": meaning, "units": units}


def derivative(name: str, values: Any, leading: Sequence[str], structure: Structure) -> tuple:
    dims, array, about = variable(name, values, leading, structure)
    units = f"{about['units']} per unit" if about["units"] else ""
    return dims, array, {"long_name": f"Derivative of {about['long_name'].lower()}", "units": units}


def dataset(
    variables: Mapping[str, tuple], labels: Labels, coords: Mapping[str, Any], attrs: dict
) -> "xr.Dataset":
    """A dataset whose axes get the model's labels unless `coords` gives others."""
    import xarray as xr

    axes = dict.fromkeys(axis for entry in variables.values() for axis in entry[0])
    filled = {axis: coords[axis] if axis in coords else list(labels.along(axis)) for axis in axes} | dict(
        coords
    )
    if all(not isinstance(values, tuple) and len(values) <= 256 for values in filled.values()):
        plain = tuple(
            (axis, np.asarray(values).dtype.kind, tuple(np.asarray(values).tolist()))
            for axis, values in filled.items()
        )
        return xr.Dataset(dict(variables), _indexes(plain), attrs)
    return xr.Dataset(dict(variables), filled, attrs)


@functools.lru_cache(maxsize=16)
def _indexes(plain: tuple[tuple[str, str, tuple], ...]) -> "xr.Coordinates":
    """Kept, because building them is a tenth of a small sweep's time. A dataset copies what it is given."""
    import xarray as xr

    return xr.Coordinates({axis: list(values) for axis, _, values in plain})


def provenance(
    kind: str,
    model: Model | None,
    shocks: Sequence[Shock] = (),
    notes: Iterable[str] = (),
    moving: Iterable[str] = (),
    **settings: Any,
) -> dict[str, Any]:
    """The attributes of every result. `moving` names the inputs that the study itself varies."""
    attrs = {"kind": kind, "format_version": FORMAT_VERSION, "akme_version": __version__}
    listed, described = list(notes), {}
    if model is not None:
        attrs |= {"data": model.data_name, "data_sha256": model.tables.digest()}
        described = summarise(model.structure, model.parameters, model.labels)
        for name, block in model.blocks._asdict().items():
            if not type(block).__module__.startswith("akme_jax."):
                described[name] = " ".join(repr(block).split())
        described["shocks"] = "; ".join(map(repr, shocks)) or "none"
        nu, has_firms = model.parameters.nu, model.structure.uses("krugman", "melitz")
        if nu is not None and has_firms.any() and ("nu" in moving or np.asarray(nu)[has_firms].any()):
            listed.append(NOT_NEUTRAL)
        if np.max(model.parameters.beta) > 1 or (nu is not None and np.max(nu) > 1):
            listed.append("beta or nu is above 1, outside the range that the papers define.")
        listed += [f"Data: {note}" for note in model.data_notes]
    described |= {key: str(value) for key, value in settings.items()}
    return attrs | {"settings": json.dumps(described), "notes": json.dumps(listed)}
