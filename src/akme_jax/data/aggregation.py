"""Merging regions, sectors and factors."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .accounts import Flows
from .benchmark import Benchmark, Labels, Tables
from .formats.tables.writing import destination, write
from .loading import load
from .mapping import read_mapping, resolve
from .settling import settle
from .weighting import elasticity_weights, weighted_mean


def _merge(table: np.ndarray, members: Sequence[np.ndarray]) -> np.ndarray:
    for member in members:  # each product sums the first axis and appends the new one
        table = np.tensordot(table, member, (0, 1))
    return table


def aggregate(source: Any, mapping: Any, *, out: str | os.PathLike[str] | None = None) -> Benchmark:
    """Sum the flows of anything that `load` takes, and average its elasticities by value.

    `mapping` is a file or a frame with the columns `set`, `from` and `to`, GTAPAgg's `.agg` file, or
    a dict such as `{"region": {"FRA": "EU", ...}}`. A set that it does not mention stays as it is. With
    `out`, the result is also written as `convert` writes it.
    """
    plan = read_mapping(mapping)
    path = None if out is None else destination(out, source, mapping)
    data = load(source)
    merging = resolve(plan, {name: data.labels.along(name) for name in ("region", "sector", "factor")})
    (regions, region), (sectors, sector), (factors, factor) = merging.groups.values()
    agent = np.zeros(np.add(sector.shape, 1))
    agent[:-1, :-1], agent[-1, -1] = sector, 1
    old = data.tables
    link = (sector, region, agent if old.market.shape[2] > 1 else np.ones((1, 1)), region)
    axes = [*[link] * 4, *[(sector, agent, region)] * 2, (factor, sector, region), *[(sector, region)] * 2]
    tables: Flows = Tables._make(None if t is None else _merge(t, m) for t, m in zip(old, axes, strict=True))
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
    name = f"{data.name}, aggregated"
    result = settle(Benchmark(labels, tables, elasticities, name, (*data.notes, *merging.notes, note)), name)
    if path is not None:
        write(result, path)
    return result
