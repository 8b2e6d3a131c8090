"""GTAP databases in header array files, with the headers of model version 6 or 7."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, suggest
from ....notes import Note, Topic
from ... import deriving
from ...accounts import REGIONAL_NOISE, Flows, costs, ratio, sales
from ...benchmark import FINAL, Benchmark, Labels, Tables
from ...limits import check_cells, check_sizes
from ...settling import without_detail
from ...weighting import elasticity_weights
from ..archives import Member
from ..decoding import read_bytes
from .choosing import choose, is_har
from .descriptions import read_long_names, read_members, read_unit, read_year
from .detail import read_detail
from .emissions import with_emissions
from .har import HarFile
from .headers import VERSIONS, Names, model_version, read_flow, read_parameter, read_sets
from .remembering import remembered

__all__ = ["Companions", "is_har", "read_gtap"]


_ELASTICITIES = {
    "sigma_z": ["ESBT"],
    "sigma_y": ["ESBV", "EFVE"],
    "sigma_x": ["ESBC", "ESBT"],
    "sigma_t": ["ESBM"],
}


class Companions(NamedTuple):
    """The files to read with the flows. It can stand for `load`'s `parameters`."""

    parameters: Any
    sets: Path | None = None


def _of_plain_tables(text: str) -> Note:
    return Note(f"For the papers' economy: {text}", topic=Topic.PAPERS_ONLY)


def _member(path: Path) -> Member:
    return Member(str(path.parent), path.name, partial(read_bytes, path))


def _parameter_file(path: Path, members: Sequence[Member]) -> Member:
    """The file at that path, or else the data's own of that name."""
    if path.is_file():
        return _member(path)
    for member in members:
        if member.name.casefold() == path.name.casefold():
            return member
    others = [member.name for member in members if is_har(member)]
    raise InputError(
        f"parameters: there is no {path}, nor such a file in the data. {suggest(path.name, others)}"
    )


def read_gtap(
    place: str, members: Sequence[Member], chosen: Member | None = None, parameters: Any = None
) -> Benchmark:
    """Find the flows, unless a file is `chosen`, and the parameters beside them, unless they are named."""
    parameters, sets = parameters if isinstance(parameters, Companions) else (parameters, None)
    named = None if parameters is None else _parameter_file(Path(parameters).expanduser(), members)
    database = choose(place, members, chosen, named, _member(sets) if sets else None)
    data = _convert(database.flows, database.parameters, database.notes)
    activities = read_sets(database.flows, VERSIONS[model_version(database.flows)].factors, 3)[1]
    labels = [*data.labels, activities]
    long_names, countries = read_long_names(database, labels), read_members(database, labels, "region")
    data = replace(data, unit=read_unit(database), year=read_year(database), long_names=long_names)
    data = replace(data, members=countries, gtap_files=remembered(database))
    data = replace(data, good_members=read_members(database, labels, "good"))
    try:
        data = replace(data, detail=read_detail(database, data.labels), notes=tuple(database.notes))
    except InputError as cause:
        # Notes go into reports, which have no use for the folder.
        said = str(cause).removeprefix(f"{database.flows.place.rpartition('/')[0]}/")
        return without_detail(replace(data, notes=tuple(database.notes)), said)
    return with_emissions(data, database)


def _convert(file: HarFile, parameters: HarFile, notes: list[str]) -> Benchmark:
    version = model_version(file)
    headers = VERSIONS[version]
    goods, regions, _ = read_sets(file, headers.trade[0], 3)
    factors, activities, _ = read_sets(file, headers.factors, 3)
    check_sizes(file.place, len(regions), max(len(goods), len(activities)), len(factors), by_agent=False)
    check_cells(file.place, len(goods) * len(activities) * len(regions))
    if FINAL in (good.casefold() for good in goods):
        raise InputError(f"{file.place}: a good is called '{FINAL}', the name of final demand. Rename it.")

    # `shares` sends each activity's inputs to goods, `investing` to final demand.
    if version == 7:
        make = read_flow(file, "MAKB", notes, goods, activities, regions)
        shares, investing = ratio(make, make.sum(0)), np.zeros(len(activities))
        if (np.count_nonzero(make.sum(2), axis=0) > 1).any() or len(goods) != len(activities):
            notes.append(
                _of_plain_tables(
                    f"the inputs of {len(activities)} activities went to {len(goods)} goods by shares "
                    "in MAKB."
                )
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
        return deriving.by_good(inputs, shares)

    def purchases(names: Names) -> np.ndarray:
        firms = read_flow(file, names[0], notes, goods, activities, regions)
        final = np.einsum("iar,a->ir", firms, investing)
        final += sum(read_flow(file, name, notes, goods, regions) for name in names[1:])
        return np.concatenate([by_good(names[0], firms, investing[:, None]), final[:, None]], 1)

    trade = [read_flow(file, name, notes, goods, regions, regions)[:, :, None] for name in headers.trade]
    domestic = purchases(headers.domestic)
    use = domestic + purchases(headers.imported)
    payments = by_good(
        headers.factors, read_flow(file, headers.factors, notes, factors, activities, regions), 0
    )
    shipping = read_flow(file, "VST", notes, goods, regions, subset=True)
    tables: Flows = Tables._make([*trade, use, domestic, payments, np.zeros_like(shipping), shipping])
    tables = tables._replace(output_tax=sales(tables) - costs(tables))

    elasticities, varied = {}, []
    for name, weight in elasticity_weights(tables).items():
        header = next((header for header in _ELASTICITIES[name] if header in parameters), None)
        if header is None:
            usual = "ESBT" if name == "sigma_x" else _ELASTICITIES[name][0]
            notes.append(f"No header {usual} was found, so the config must give {name}.")
            continue
        if name == "sigma_t":
            values, member = _elasticity(parameters, header, goods, regions), np.eye(len(goods))[:, :, None]
        else:
            values, member = _elasticity(parameters, header, activities, regions), shares
            member = ratio(make, make.sum(1, keepdims=True)) if version == 7 else member
        elasticities[name], differs = deriving.sector_means(values, member, weight)
        if differs:
            varied.append(f"{name} ({header})")
    if "sigma_t" in elasticities:
        notes.append(
            _of_plain_tables(
                "sigma_t is ESBM, the elasticity among sources of imports. Unless sigma_d is set, "
                "it also applies between home goods and imports, where GTAP has ESBD, usually half as large."
            )
        )
    if varied:
        notes.append(
            _of_plain_tables(
                "elasticities that vary by region or activity became value-weighted means: "
                f"{', '.join(varied)}."
            )
        )
    return Benchmark(Labels(regions, goods, factors), tables, elasticities, notes=tuple(notes))


def _elasticity(file: HarFile, name: str, rows: Names, regions: Names) -> np.ndarray:
    values = read_parameter(file, name, rows, regions)
    if values.min() < 0:
        raise InputError(f"{file.place}, header {name}: an elasticity is negative. Correct the parameters.")
    return values
