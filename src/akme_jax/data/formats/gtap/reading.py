"""GTAP databases in header array files, with the headers of model version 6 or 7."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...accounts import REGIONAL_NOISE, Flows, costs, sales
from ...benchmark import FINAL, Benchmark, Labels, Tables
from ...limits import check_cells, check_sizes
from ...settling import ratio
from ...weighting import elasticity_weights, weighted_mean
from ..archives import Member
from .har import HarFile

Names = tuple[str, ...]


class _Headers(NamedTuple):
    trade: Names  # at producer, fob, cif and market prices
    domestic: Names  # firms first, then each kind of final demand
    imported: Names
    factors: str


_VERSIONS = {
    7: _Headers(
        ("VXSB", "VFOB", "VCIF", "VMSB"),
        ("VDFB", "VDPB", "VDGB", "VDIB"),
        ("VMFB", "VMPB", "VMGB", "VMIB"),
        "EVFB",
    ),
    6: _Headers(("VXMD", "VXWD", "VIWS", "VIMS"), ("VDFM", "VDPM", "VDGM"), ("VIFM", "VIPM", "VIGM"), "VFM"),
}
_ELASTICITIES = {"sigma_z": ["ESBT"], "sigma_y": ["ESBV"], "sigma_x": ["ESBC", "ESBT"], "sigma_t": ["ESBM"]}
_DATA_FILES = ("basedata.har", "gsddat.har", "gsdfdat.har")
_PARAMETER_FILES = ("default.prm", "gsdpar.har", "gsdfpar.har")


def is_har(member: Member) -> bool:
    return member.name.lower().endswith((".har", ".prm"))


def _version(file: HarFile) -> int:
    """Judged by header names, since the header DVER is not reliable. Zero if the file holds no flows."""
    return next((n for n, names in _VERSIONS.items() if any(name in file for name in names.trade)), 0)


def _candidates(members: Sequence[Member], usual: Names) -> list[tuple[Member, HarFile]]:
    """The files with a usual name, or else all of them."""
    named = [member for member in members if member.name.lower() in usual] or members
    return [(member, HarFile(member.read(), member.place)) for member in named]


def read_gtap(place: str, members: Sequence[Member], chosen: Member | None = None) -> Benchmark:
    """Find the flows, unless a file is `chosen`, and the parameters beside them."""
    members = [member for member in members if is_har(member)]
    found = [pair for pair in _candidates([chosen] if chosen else members, _DATA_FILES) if _version(pair[1])]
    if not found:
        raise InputError(
            f"{place}: no GTAP flows found (header VXSB or VXMD). "
            "Name the folder or zip that holds basedata.har, whole and undamaged."
        )
    newest = max(_version(file) for _, file in found)
    (member, flows), *rivals = (pair for pair in found if _version(pair[1]) == newest)
    if rivals:
        raise InputError(
            f"{place}: holds several GTAP databases ({member.place}, {rivals[0][0].place}). Name one of them."
        )
    notes = [f"Of several GTAP layouts, version {newest} was read ({member.place})."] if found[1:] else []
    beside = [other for other in members if other.folder == member.folder and other.name != member.name]
    parameters = [
        file
        for other, file in _candidates(beside, _PARAMETER_FILES)
        if "ESBM" in file or other.name.lower() in _PARAMETER_FILES
    ]
    if len(parameters) > 1:
        raise InputError(
            f"{place}: holds several parameter files ({parameters[0].place}, {parameters[1].place}). "
            "Call the one to use default.prm, and remove any other with a usual name."
        )
    return _convert(flows, parameters[0] if parameters else flows, notes)


def _sets(file: HarFile, name: str, rank: int) -> tuple[Names, ...]:
    labels = file.read(name).labels
    if len(labels) != rank:
        raise InputError(f"{file.place}, header {name}: has {len(labels)} axes, not {rank}. Check the file.")
    for names in labels:
        if len({label.casefold() for label in names}) < len(names):
            raise InputError(
                f"{file.place}, header {name}: a set repeats an element. Give each its own name."
            )
    return labels


def _array(file: HarFile, name: str, *axes: Names, subset: bool = False) -> np.ndarray:
    """A header in the order of `axes`, matched by label. With `subset`, its first axis may list only some."""
    values, labels = file.read(name)
    where = []
    for k, (given, wanted) in enumerate(zip(labels, axes, strict=False)):
        index = {label.casefold(): at for at, label in enumerate(wanted)}
        where.append([index.get(label.casefold(), -1) for label in given])
        whole = len(given) == len(wanted) or (subset and k == 0)
        if -1 in where[-1] or len(set(where[-1])) < len(given) or not whole:
            raise InputError(
                f"{file.place}, header {name}: axis {k + 1} has the elements {', '.join(given[:8])}, which "
                f"differ from those elsewhere ({', '.join(wanted[:8])}). Use files from one aggregation."
            )
    if len(labels) != len(axes):
        raise InputError(f"{file.place}, header {name}: has {len(labels)} axes, not {len(axes)}. Check it.")
    array = np.zeros(tuple(map(len, axes)))
    array[np.ix_(*where)] = values
    return array


def _flow(file: HarFile, name: str, notes: list[str], *axes: Names, subset: bool = False) -> np.ndarray:
    array = _array(file, name, *axes, subset=subset)
    if array.min() < 0:
        at = np.unravel_index(array.argmin(), array.shape)
        cell = f"{array[at]:.4g} at ({', '.join(names[k] for names, k in zip(axes, at, strict=True))})"
        if -array[at] > REGIONAL_NOISE * np.abs(array[..., at[-1]]).sum():
            raise InputError(f"{file.place}, header {name}: a flow is negative, {cell}. Correct the data.")
        notes.append(f"Negligible negative values in {name} were set to zero (largest {cell}).")
    return np.maximum(array, 0)


def _convert(file: HarFile, parameters: HarFile, notes: list[str]) -> Benchmark:
    version = _version(file)
    headers = _VERSIONS[version]
    goods, regions, _ = _sets(file, headers.trade[0], 3)
    factors, activities, _ = _sets(file, headers.factors, 3)
    check_sizes(file.place, len(regions), max(len(goods), len(activities)), len(factors), by_agent=False)
    check_cells(file.place, len(goods) * len(activities) * len(regions))
    if FINAL in (good.casefold() for good in goods):
        raise InputError(f"{file.place}: a good is called '{FINAL}', the name of final demand. Rename it.")

    # `shares` sends each activity's inputs to goods, `investing` to final demand.
    if version == 7:
        make = _flow(file, "MAKB", notes, goods, activities, regions)
        shares, investing = ratio(make, make.sum(0)), np.zeros(len(activities))
        if (np.count_nonzero(make.sum(2), axis=0) > 1).any() or len(goods) != len(activities):
            notes.append(
                f"The inputs of {len(activities)} activities went to {len(goods)} goods by shares in MAKB."
            )
    else:
        same = np.array([[good.casefold() == name.casefold() for name in activities] for good in goods])
        if same.sum() != len(goods) or len(activities) != len(goods) + 1:
            raise InputError(
                f"{file.place}, header VFM: the sectors must be the traded goods and one capital good "
                "(CGDS). Use a standard GTAP database."
            )
        shares, investing = same[:, :, None] * np.ones(len(regions)), 1.0 - same.sum(0)

    def by_good(name: str, inputs: np.ndarray, elsewhere: np.ndarray | float) -> np.ndarray:
        lost = inputs.sum(0) * (shares.sum(0) + elsewhere == 0)
        if (lost > REGIONAL_NOISE * inputs.sum((0, 1))).any():
            activity, region = np.unravel_index(lost.argmax(), lost.shape)
            raise InputError(
                f"{file.place}, header {name}: {activities[activity]} in {regions[region]} has costs of "
                f"{lost.max():g} but makes no good. Correct the data."
            )
        return np.einsum("iar,jar->ijr", inputs, shares)

    def purchases(names: Names) -> np.ndarray:
        firms = _flow(file, names[0], notes, goods, activities, regions)
        final = np.einsum("iar,a->ir", firms, investing)
        final += sum(_flow(file, name, notes, goods, regions) for name in names[1:])
        return np.concatenate([by_good(names[0], firms, investing[:, None]), final[:, None]], 1)

    trade = [_flow(file, name, notes, goods, regions, regions)[:, :, None] for name in headers.trade]
    domestic = purchases(headers.domestic)
    use = domestic + purchases(headers.imported)
    payments = by_good(headers.factors, _flow(file, headers.factors, notes, factors, activities, regions), 0)
    shipping = _flow(file, "VST", notes, goods, regions, subset=True)
    tables: Flows = Tables._make([*trade, use, domestic, payments, np.zeros_like(shipping), shipping])
    tables = tables._replace(output_tax=sales(tables) - costs(tables))

    elasticities, varied = {}, []
    for name, weight in elasticity_weights(tables).items():
        header = next((header for header in _ELASTICITIES[name] if header in parameters), None)
        if header is None:
            notes.append(f"No header {_ELASTICITIES[name][-1]} was found, so the config must give {name}.")
            continue
        if name == "sigma_t":
            values, member = _parameter(parameters, header, goods, regions), np.eye(len(goods))[:, :, None]
        else:
            values, member = _parameter(parameters, header, activities, regions), shares
            member = ratio(make, make.sum(1, keepdims=True)) if version == 7 else member
        values, member, weight = np.broadcast_arrays(values, member, weight[:, None])
        flat = (len(goods), -1)
        among = member.reshape(flat) > 0
        elasticities[name] = weighted_mean(values.reshape(flat), (member * weight).reshape(flat), among)
        if ((values.reshape(flat) != elasticities[name][:, None]) & among).any():
            varied.append(f"{name} ({header})")
    if varied:
        notes.append(
            f"Elasticities that vary by region or activity became value-weighted means: {', '.join(varied)}."
        )
    return Benchmark(Labels(regions, goods, factors), tables, elasticities, notes=tuple(notes))


def _parameter(file: HarFile, name: str, rows: Names, regions: Names) -> np.ndarray:
    axes = (rows,) if len(file.read(name).labels) == 1 else (rows, regions)
    values = _array(file, name, *axes).reshape(len(rows), -1)
    if values.min() < 0:
        raise InputError(f"{file.place}, header {name}: an elasticity is negative. Correct the parameters.")
    # The shortest decimal of a single-precision number is the one that was typed: 3.8, not 3.79999995.
    return values.astype(np.float32).astype(str).astype(float)
