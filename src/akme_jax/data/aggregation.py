"""Merging regions, sectors and factors."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .accounts import Flows
from .benchmark import Benchmark, Labels, Tables
from .detailed.aggregation import activity_group, aggregate_detail
from .formats.tables.writing import destination, write
from .loading import load
from .mapping import Group, Sets, merge, read_mapping, resolve
from .settling import settle
from .weighting import elasticity_weights, weighted_mean


def _long_names(data: Benchmark, sets: Sets, groups: Mapping[str, Group]) -> dict[str, str]:
    """A new label that holds a single old one takes its long name."""
    return {
        new: text
        for name, group in groups.items()
        for new, member in zip(*group, strict=True)
        if member.sum() == 1 and (text := data.long_names.get(sets[name][int(member.argmax())]))
    }


def aggregate(source: Any, mapping: Any, *, out: str | os.PathLike[str] | None = None) -> Benchmark:
    """Sum the flows of anything that `load` takes, and average its elasticities by value.

    `mapping` is a file or a frame with the columns `set`, `from` and `to`, GTAPAgg's `.agg` file, or
    a dict such as `{"region": {"FRA": "EU", ...}}`. A set that it does not mention stays as it is. With
    `out`, the result is also written as `convert` writes it.
    """
    plan = read_mapping(mapping)
    path = None if out is None else destination(out, source, mapping)
    data = load(source)
    sets = {name: data.labels.along(name) for name in ("region", "sector", "factor")}
    if data.detail is not None:
        sets["activity"] = data.detail.activities
    merging = resolve(plan, sets)
    groups = dict(merging.groups)
    (regions, region), (sectors, sector), (factors, factor), *_ = groups.values()
    agent = np.zeros(np.add(sector.shape, 1))
    agent[:-1, :-1], agent[-1, -1] = sector, 1
    old = data.tables
    link = (sector, region, agent if old.market.shape[2] > 1 else np.ones((1, 1)), region)
    axes = [*[link] * 4, *[(sector, agent, region)] * 2, (factor, sector, region), *[(sector, region)] * 2]
    tables: Flows = Tables._make(None if t is None else merge(t, m) for t, m in zip(old, axes, strict=True))
    weights = elasticity_weights(old)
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
    if data.detail is not None:
        groups["activity"] = activity_group(data, data.detail, merging)
        detail = aggregate_detail(data.detail, merging, groups["activity"])
        if detail.activities not in (data.detail.activities, sectors):
            notes.append(f"The activities are now {', '.join(detail.activities)}.")
        if factor[detail.capital_factor].sum() > 1:
            notes.append(
                f"All earnings of {factors[detail.capital_factor]} now count as the return on capital."
            )
    if merging.mobility:
        used = "not used, as the data has no detail to hold it" if detail is None else "used"
        notes.append(f"The mobility of factors in the mapping was {used}.")
    merged = Benchmark(labels, tables, elasticities, name, tuple(notes), detail, data.lacks)
    long_names = _long_names(data, sets, groups) | merging.descriptions
    result = settle(replace(merged, unit=data.unit, year=data.year, long_names=long_names), name)
    if path is not None:
        write(result, path)
    return result
