"""Recognising totals by their arithmetic."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from .table import Mrio

_ROUNDING = 0.01  # the share of a total by which its parts may miss it
_EVERY_SUBSET = 12  # parts; among more, only neighbours are summed


def equal(total: np.ndarray, parts: np.ndarray) -> bool:
    size = np.abs(total).sum()
    return bool(size > 0 and np.abs(total - parts).sum() <= _ROUNDING * size)


def is_sum(total: np.ndarray, parts: Sequence[np.ndarray], fewest: int = 1) -> bool:
    """Whether some of the parts add up to the total, cell by cell."""
    parts = [part for part in parts if part.any()]
    count = len(parts)
    sums, wanted = [float(part.sum()) for part in parts], float(total.sum())
    slack = _ROUNDING * float(np.abs(total).sum())
    groups: Iterable[Sequence[int]]
    if count <= _EVERY_SUBSET:
        subsets = (group for size in range(fewest, count + 1) for group in combinations(range(count), size))
        groups = (group for group in subsets if abs(sum(sums[k] for k in group) - wanted) <= slack)
    else:
        before = np.cumsum([0.0, *sums])
        fits = np.abs(before - before[:, None] - wanted) <= slack
        groups = (range(start, end) for start, end in np.argwhere(np.triu(fits, fewest)))
    return any(equal(total, np.sum([parts[k] for k in group], 0)) for group in groups)


def final_totals(table: Mrio) -> list[str]:
    """The kinds of final demand that in every region equal a sum of others, or of intermediate use."""
    regions = {region.casefold(): None for region, _ in table.industries}
    at = {region: k for k, region in enumerate(regions)}
    by_kind: dict[str, np.ndarray] = {}
    for column, (buyer, kind) in enumerate(zip(table.buyers, table.kinds, strict=True)):
        if buyer is not None and buyer.casefold() in at:
            if kind not in by_kind:
                by_kind[kind] = np.zeros((len(at), len(table.final)))
            by_kind[kind][at[buyer.casefold()]] += table.final[:, column]
    if not 1 < len(by_kind) <= 2 * _EVERY_SUBSET:
        return []
    homes = np.array([at[region.casefold()] for region, _ in table.industries])
    inputs = (homes == np.arange(len(at))[:, None]) @ table.intermediate.T
    return [
        kind
        for kind, total in by_kind.items()
        if equal(total, inputs)
        or is_sum(total, [inputs, *(part for other, part in by_kind.items() if other != kind)], fewest=2)
    ]
