"""GTAP's headers as arrays in the order of the database's own sets."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...accounts import REGIONAL_NOISE
from .har import HarFile

Names = tuple[str, ...]
_CAPITAL_GOOD = "cgds"


class _Headers(NamedTuple):
    trade: Names  # at producer, fob, cif and market prices
    domestic: Names  # firms first, then each kind of final demand
    imported: Names
    factors: str


VERSIONS = {
    7: _Headers(
        ("VXSB", "VFOB", "VCIF", "VMSB"),
        ("VDFB", "VDPB", "VDGB", "VDIB"),
        ("VMFB", "VMPB", "VMGB", "VMIB"),
        "EVFB",
    ),
    6: _Headers(("VXMD", "VXWD", "VIWS", "VIMS"), ("VDFM", "VDPM", "VDGM"), ("VIFM", "VIPM", "VIGM"), "VFM"),
}


def model_version(file: HarFile) -> int:
    """Judged by header names, since the header DVER is not reliable. Zero if the file holds no flows."""
    return next((n for n, names in VERSIONS.items() if any(name in file for name in names.trade)), 0)


def folded(names: Names) -> set[str]:
    return {name.casefold() for name in names}


def read_sets(file: HarFile, name: str, rank: int) -> tuple[Names, ...]:
    labels = file.read(name).labels
    if len(labels) != rank:
        raise InputError(f"{file.place}, header {name}: has {len(labels)} axes, not {rank}. Check the file.")
    for names in labels:
        if len({label.casefold() for label in names}) < len(names):
            raise InputError(
                f"{file.place}, header {name}: a set repeats an element. Give each its own name."
            )
    return labels


def mismatch(given: Names, wanted: Names) -> str:
    """How two lists of one set's elements differ, and what to do."""
    strange = [label for label in given if label.casefold() not in folded(wanted)]
    missing = {label.casefold(): label for label in wanted if label.casefold() not in folded(given)}
    renamed = len(strange) == len(missing) < len(wanted) / 2
    alike = [get_close_matches(x.casefold(), missing, 1, 0 if renamed else 0.7) for x in strange]
    if strange and all(alike) and len({match[0] for match in alike}) == len(strange):
        pairs = [f"'{x}' for '{missing[match[0]]}'" for x, match in zip(strange, alike, strict=True)]
        return f"spells labels otherwise than the flows do: {', '.join(pairs[:8])}. Spell them alike."
    faults = [f"has {', '.join(strange[:8])}, which the flows lack"] * bool(strange)
    faults += [f"lacks {', '.join([*missing.values()][:8])}, which the flows have"] * bool(missing)
    return f"{', and '.join(faults) or 'repeats an element'}. Use files from one aggregation."


def read_array(file: HarFile, name: str, *axes: Names, subset: bool = False) -> np.ndarray:
    """A header in the order of `axes`, matched by label. With `subset`, its first axis may list only some."""
    values, labels = file.read(name)
    where = []
    for k, (given, wanted) in enumerate(zip(labels, axes, strict=False)):
        index = {label.casefold(): at for at, label in enumerate(wanted)}
        where.append([index.get(label.casefold(), -1) for label in given])
        whole = len(given) == len(wanted) or (subset and k == 0)
        if -1 in where[-1] or len(set(where[-1])) < len(given) or not whole:
            raise InputError(f"{file.place}, header {name}: axis {k + 1} {mismatch(given, wanted)}")
    if len(labels) != len(axes):
        raise InputError(f"{file.place}, header {name}: has {len(labels)} axes, not {len(axes)}. Check it.")
    array = np.zeros(tuple(map(len, axes)))
    array[np.ix_(*where)] = values
    return array


def read_flow(file: HarFile, name: str, notes: list[str], *axes: Names, subset: bool = False) -> np.ndarray:
    array = read_array(file, name, *axes, subset=subset)
    if array.min() < 0:
        at = np.unravel_index(array.argmin(), array.shape)
        cell = f"{array[at]:.4g} at ({', '.join(names[k] for names, k in zip(axes, at, strict=True))})"
        if -array[at] > REGIONAL_NOISE * np.abs(array[..., at[-1]]).sum():
            raise InputError(f"{file.place}, header {name}: a flow is negative, {cell}. Correct the data.")
        notes.append(f"Negligible negative values in {name} were set to zero (largest {cell}).")
    return np.maximum(array, 0)


def read_parameter(file: HarFile, name: str, rows: Names, regions: Names) -> np.ndarray:
    """A parameter by row and region, whose second axis has length 1 if all regions share it.

    The capital good of version 6 may be missing or extra, so either version's parameters serve.
    """
    labels = file.read(name).labels
    given = labels[0] if labels else ()
    extra = tuple(label for label in given if label.casefold() == _CAPITAL_GOOD)
    listed = (*(row for row in rows if row.casefold() != _CAPITAL_GOOD), *extra)
    axes = (listed,) if len(labels) == 1 else (listed, regions)
    values = read_array(file, name, *axes).reshape(len(listed), -1)
    index = {label.casefold(): at for at, label in enumerate(listed)}
    return as_typed(values[[index.get(row.casefold(), 0) for row in rows]])


def read_vector(file: HarFile, name: str, labels: Names) -> np.ndarray:
    """One number for each label. Without labels of its own, a header is in their order or has one for all."""
    values, given = file.numbers(name)
    if len(given) == 1 and given[0]:
        return as_typed(read_array(file, name, labels))
    if values.ndim > 1 or values.size not in (1, len(labels)):
        raise InputError(
            f"{file.place}, header {name}: has {values.size} values, and needs one for each of "
            f"{', '.join(labels[:8])}. Use files from one aggregation."
        )
    return as_typed(values.ravel()) * np.ones(len(labels))


def as_typed(values: np.ndarray) -> np.ndarray:
    """The shortest decimal of a single-precision number is the one that was typed: 3.8, not 3.79999995."""
    return values.astype(np.float32).astype(str).astype(float)
