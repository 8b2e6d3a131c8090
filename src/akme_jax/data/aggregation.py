"""Merging regions, sectors and factors: accounts are summed, and parameters weighted by value."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..notes import warning
from .benchmark import Benchmark, Labels
from .detail import ALL_PARAMETER_AXES, FINAL_AGENTS, ORIGINS, Detail
from .energy import ROLES, in_words
from .formats.tables.writing import destination, write
from .ledger import DETAILED, EMITTED, PLAIN, Account, axes_of
from .loading import load
from .mapping import Group, Merging, Sets, merge, read_mapping, resolve
from .settling import settle
from .weighting import elasticity_weights, merged_parameter, nest_weights, parameter_weights, weighted_mean

Members = dict[str, np.ndarray]  # for each axis, (new, old)


def _long_names(data: Benchmark, sets: Sets, groups: Mapping[str, Group]) -> dict[str, str]:
    """A new label that holds a single old one takes its long name."""
    return {
        new: text
        for name, group in groups.items()
        for new, member in zip(*group, strict=True)
        if member.sum() == 1 and (text := data.long_names.get(sets[name][int(member.argmax())]))
    }


def _parts(
    group: Group, olds: Sequence[str], earlier: Mapping[str, Sequence[str]]
) -> dict[str, tuple[str, ...]]:
    """What went into each new label, down to the labels of the first data. One that stayed has none."""
    found = {
        new: tuple(
            part for at in np.flatnonzero(member).tolist() for part in earlier.get(olds[at], (olds[at],))
        )
        for new, member in zip(*group, strict=True)
    }
    return {new: parts for new, parts in found.items() if parts != (new,)}


def _activity_group(data: Benchmark, detail: Detail, merging: Merging) -> Group:
    """Unless activities are mapped, each joins the new good that it makes. One that makes several stays."""
    if "activity" in merging.mapped or "sector" not in merging.mapped:
        return merging.groups["activity"]
    goods, member = merging.groups["sector"]
    made = member @ detail.accounts.make.sum(2) > 0
    namesakes = {good.casefold(): k for k, good in enumerate(data.sectors)}
    targets = []  # for each activity, where its new label sorts, and that label
    for name, outputs in zip(detail.activities, made.T, strict=True):
        if not outputs.any() and name.casefold() in namesakes:
            outputs = member[:, namesakes[name.casefold()]] > 0
        first = int(outputs.argmax())
        targets.append((first, goods[first] if outputs.sum() == 1 else name))
    spelled: dict[str, str] = {}
    for _, name in sorted(targets, key=lambda target: target[0]):
        spelled.setdefault(name.casefold(), name)
    joined = [[name.casefold() == key for _, name in targets] for key in spelled]
    return Group(tuple(spelled.values()), np.array(joined, float))


def _members(merging: Merging, sector: np.ndarray, finals: int) -> Members:
    region, good, factor = (merging.groups[name].member for name in ("region", "sector", "factor"))
    agent = np.pad(sector, (0, finals))
    agent[-finals:, -finals:] = np.eye(finals)
    members = dict.fromkeys(("region", "source", "destination"), region)
    return members | {
        "good": good,
        "factor": factor,
        "sector": sector,
        "agent": agent,
        "origin": np.eye(len(ORIGINS)),
    }


def _summed(values: Any, accounts: Sequence[Account], members: Members) -> Any:
    """An axis of length 1 stays as it is."""

    def summed(table: np.ndarray, axes: tuple[str, ...]) -> np.ndarray:
        pairs = zip(axes, table.shape, strict=True)
        return merge(table, [members[axis] if size != 1 else np.ones((1, 1)) for axis, size in pairs])

    tables = ((name, getattr(values, name), axes) for name, axes in axes_of(accounts).items())
    return values._replace(**{name: summed(table, axes) for name, table, axes in tables if table is not None})


def _merged_roles(detail: Detail, member: np.ndarray) -> tuple[str, ...]:
    """A new good has the role that most of its value had."""
    roles = ("", *ROLES)
    if not detail.energy:
        return ()
    values = (np.array(detail.energy)[:, None] == roles) * (1 + detail.accounts.make.sum((1, 2)))[:, None]
    return tuple(roles[at] for at in (member @ values).argmax(1))


def _merged_detail(detail: Detail, merging: Merging, activities: Group) -> Detail:
    members = _members(merging, activities.member, len(FINAL_AGENTS))
    weights = parameter_weights(detail.accounts) | nest_weights(detail)
    carriers = members["good"][:, list(detail.modes)]
    modes = np.flatnonzero(carriers.any(1))
    accounts = _summed(detail.accounts, DETAILED, members | {"mode": carriers[modes]})
    parameters = {
        name: merged_parameter(
            name, values, weights[name], [members[axis] for axis in ALL_PARAMETER_AXES[name]]
        )
        for name, values in detail.parameters.items()
        if name in weights
    }
    if merging.mobility:
        stated = [merging.mobility[label] for label in merging.groups["factor"].labels]
        parameters["mobility"] = np.outer(stated, np.ones(len(members["region"])))
    capital = int(members["factor"][:, detail.capital_factor].argmax())
    roles = _merged_roles(detail, members["good"])
    return Detail(
        activities.labels, tuple(modes.tolist()), capital, accounts, parameters, detail.investment, roles
    )


def aggregate(
    source: Any, mapping: object, *, out: str | os.PathLike[str] | None = None, year: int | None = None
) -> Benchmark:
    """Sum the flows of anything that `load` takes, and average its elasticities by value.

    `mapping` is a file or a frame with the columns `set`, `from` and `to`, GTAPAgg's `.agg` file, or
    a dict such as `{"region": {"FRA": "EU", ...}}`. A set that it does not mention stays as it is. With
    `out`, the result is also written as `convert` writes it.
    """
    plan = read_mapping(mapping)
    path = None if out is None else destination(out, source, mapping)
    data = load(source, year=year)
    sets = {name: data.labels.along(name) for name in ("region", "sector", "factor")}
    if data.detail is not None:
        sets["activity"] = data.detail.activities
    merging = resolve(plan, sets)
    groups = dict(merging.groups)
    (regions, _), (sectors, sector), (factors, factor), *_ = groups.values()
    tables = _summed(data.tables, PLAIN, _members(merging, sector, 1))
    weights = elasticity_weights(data.tables)
    elasticities = {
        name: weighted_mean(values, weights[name].sum(1), sector > 0)
        for name, values in data.elasticities.items()
    }
    labels = Labels(regions, sectors, factors)
    before, after = ("x".join(str(len(names)) for names in sets) for sets in (data.labels, labels))
    note = (
        f"Aggregated from {before} to {after} (regions x sectors x factors); elasticities are value-weighted."
    )
    name, notes, detail = f"{data.name}, aggregated", [*data.notes, *merging.notes, note], None
    emitters = _members(merging, sector, 1)
    if data.detail is not None:
        groups["activity"] = _activity_group(data, data.detail, merging)
        emitters = _members(merging, groups["activity"].member, len(FINAL_AGENTS))
        detail = _merged_detail(data.detail, merging, groups["activity"])
        if detail.activities not in (data.detail.activities, sectors):
            notes.append(f"The activities are now {', '.join(detail.activities)}.")
        if detail.energy and tuple(np.array(detail.energy)[sector.argmax(0)]) != data.detail.energy:
            notes.append(
                warning(
                    "goods with different roles in the nests of energy were merged. By value, the "
                    f"roles are now {in_words(sectors, detail.energy) or 'none'}."
                )
            )
        if factor[detail.capital_factor].sum() > 1:
            notes.append(
                f"All earnings of {factors[detail.capital_factor]} now count as the return on capital."
            )
    if merging.mobility:
        used = "not used, as the data has no detail to hold it" if detail is None else "used"
        notes.append(f"The mobility of factors in the mapping was {used}.")
    emissions = data.emissions and _summed(data.emissions, EMITTED, emitters)
    merged = Benchmark(
        labels, tables, elasticities, name, tuple(notes), detail, data.lacks, emissions=emissions
    )
    long_names = _long_names(data, sets, groups) | merging.descriptions
    members = _parts(groups["region"], data.regions, data.members)
    good_members = _parts(groups["sector"], data.sectors, data.good_members)
    merged = replace(merged, gtap_files=data.gtap_files.relabelled(), good_members=good_members)
    merged = replace(merged, unit=data.unit, emission_unit=data.emission_unit, year=data.year)
    result = settle(replace(merged, long_names=long_names, members=members), name)
    return result if path is None else write(result, path)
