"""The stored form of a result, which reads back whole."""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..files import atomic
from ..version import FORMAT_VERSION
from .formats import require_extra

# netCDF forbids some characters in names. This attribute maps the stand-ins back to the user's names.
_RENAMED = "renamed"
_PLAIN = re.compile(r"[A-Za-z]\w*", re.ASCII)
# xarray's names for the axes along the characters of texts, and our own stand-ins.
_TAKEN = re.compile(r"string\d+|renamed_\d+_\w*")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = "is not a result that akme saved as netCDF. Give a file written by --out result.nc or `save`."


def write_netcdf(result: xr.Dataset, target: Path) -> None:
    every = map(str, dict.fromkeys([*result.variables, *result.dims]))
    odd = [name for name in every if not _PLAIN.fullmatch(name) or _TAKEN.fullmatch(name)]
    names = {f"renamed_{i}_" + re.sub(r"\W", "_", name, flags=re.ASCII): name for i, name in enumerate(odd)}
    stored = result.drop_encoding().rename({name: stand_in for stand_in, name in names.items()})
    if names:
        stored = stored.assign_attrs({_RENAMED: json.dumps(names)})
    # Text goes into arrays of characters, since only those can carry a checksum.
    encoding = {
        name: {"fletcher32": True} | ({"dtype": "S1"} if array.dtype.kind in "OUT" else {})
        for name, array in stored.variables.items()
        if array.ndim and array.size
    }
    # HDF5 crashes the process when a disk fills up under it, so it writes to memory.
    stored.to_netcdf(content := io.BytesIO(), engine="h5netcdf", encoding=encoding)
    with atomic(target) as scratch:
        scratch.write_bytes(content.getbuffer())


def read_netcdf(path: Path) -> xr.Dataset:
    try:
        with path.open("rb") as file:
            signature = file.read(len(_HDF5))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a .nc file.") from None
    if signature != _HDF5:
        raise InputError(f"{path}: {_FOREIGN}")
    require_extra(path, ".nc")
    import h5py

    try:
        with h5py.File(path, "r") as raw:
            _check_origin(path, {key: raw.attrs[key] for key in raw.attrs})
        result = xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        for key in ("settings", "notes", "note_fields", "changes"):
            json.loads(result.attrs.get(key, "null"))
        return _as_saved(result.rename(json.loads(result.attrs.pop(_RENAMED, "{}"))))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        raise InputError(f"{path}: is damaged or cut short. Copy it again, or rerun the study.") from None


def _check_origin(path: Path, attrs: dict[str, Any]) -> None:
    if not {"kind", "format_version", "akme_version"} <= set(attrs):
        raise InputError(f"{path}: {_FOREIGN}")
    if (version := int(np.ravel(attrs["format_version"])[0])) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has result format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade akme-jax."
        )


def _as_saved(result: xr.Dataset) -> xr.Dataset:
    """Undo the library's changes of type: text comes back as objects, and numbers as NumPy scalars."""
    texts = {
        name: (array.dims, array.values.astype(str), array.attrs)
        for name, array in result.variables.items()
        if array.dtype.kind in "OT"
    }
    coords = {name: text for name, text in texts.items() if name in result.coords}
    result = result.assign_coords(coords).assign({k: v for k, v in texts.items() if k not in coords})
    result.attrs = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in result.attrs.items()
    }
    return result.drop_encoding()
