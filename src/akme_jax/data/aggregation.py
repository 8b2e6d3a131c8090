"""Merging regions, sectors and factors."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from .accounts import Flows
from .benchmark import FINAL, Benchmark, Labels, Tables
from .formats.cells import fold
from .formats.sheets import Sheet
from .formats.tables.writing import destination, write
from .formats.text import Rows, parse_rows, rows_from
from .loading import load
from .settling import settle
from .weighting import elasticity_weights, weighted_mean

_COLUMNS = ("set", "from", "to")
_SETS = ("region", "sector", "factor")


def _mapping_rows(mapping: Any) -> Rows:
    if not isinstance(mapping, Mapping):
        return rows_from(mapping, "mapping", labels=_COLUMNS, numbers=())
    if not all(isinstance(pairs, Mapping) for pairs in mapping.values()):
        raise InputError('mapping: each set needs a dict of old to new labels: {"region": {"FRA": "EU"}}.')
    entries = [(name, old, new) for name, pairs in mapping.items() for old, new in pairs.items()]
    return parse_rows(Sheet("mapping", list(enumerate([_COLUMNS, *entries]))), labels=_COLUMNS, numbers=())


def _groups(rows: Rows, labels: Labels) -> list[tuple[tuple[str, ...], np.ndarray]]:
    """For each set, the new labels and a matrix (new, old) of membership."""
    rows.need(*_COLUMNS)
    if not rows.lines:
        raise InputError(f"{rows.sheet.name}: maps nothing. Add rows such as: region,FRA,EU.")
    known = {name: {label.casefold(): label for label in labels.along(name)} for name in _SETS}
    targets: dict[str, dict[str, str]] = {name: {} for name in _SETS}
    for row, (given, old, new) in enumerate(zip(*(rows.labels[name] for name in _COLUMNS), strict=True)):
        name, place = fold(given).removesuffix("s").replace("good", "sector"), rows.place(row)
        if name not in _SETS:
            raise InputError(f"{place}: unknown set '{given}'. {suggest(given, _SETS)}")
        if old.casefold() not in known[name]:
            raise InputError(f"{place}: unknown {name} '{old}'. {suggest(old, labels.along(name))}")
        if old.casefold() in targets[name]:
            raise InputError(f"{place}: the {name} '{old}' is mapped twice. Remove one row.")
        if not new:
            raise InputError(f"{place}: 'to' is empty. Give the new label of '{old}'.")
        if name == "sector" and new.casefold() == FINAL:
            raise InputError(
                f"{place}: '{FINAL}' is the name of final demand. Choose another for the sector."
            )
        targets[name][old.casefold()] = new
    groups = []
    for name in _SETS:
        target = targets[name] or known[name]
        if missing := [label for key, label in known[name].items() if key not in target]:
            raise InputError(
                f"{rows.sheet.name}: no row for the {name} {', '.join(missing[:12])}"
                f"{', ...' if len(missing) > 12 else ''}. Map every {name} (to itself, to keep it), or none."
            )
        spelled: dict[str, str] = {}
        for label in target.values():
            spelled.setdefault(label.casefold(), label)
        member = [[target[old].casefold() == new for old in known[name]] for new in spelled]
        groups.append((tuple(spelled.values()), np.array(member, float)))
    return groups


def _merge(table: np.ndarray, members: Sequence[np.ndarray]) -> np.ndarray:
    for member in members:  # each product sums the first axis and appends the new one
        table = np.tensordot(table, member, (0, 1))
    return table


def aggregate(source: Any, mapping: Any, *, out: str | os.PathLike[str] | None = None) -> Benchmark:
    """Sum the flows of anything that `load` takes, and average its elasticities by value.

    `mapping` is a file or a frame with the columns `set`, `from` and `to`, or a dict such as
    `{"region": {"FRA": "EU", ...}}`. A set that it does not mention stays as it is. With `out`, the
    result is also written as `convert` writes it.
    """
    rows = _mapping_rows(mapping)
    path = None if out is None else destination(out, source, mapping)
    data = load(source)
    (regions, region), (sectors, sector), (factors, factor) = _groups(rows, data.labels)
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
    result = settle(
        Benchmark(labels, tables, elasticities, name, (*data.notes, *rows.sheet.notes, note)), name
    )
    if path is not None:
        write(result, path)
    return result
