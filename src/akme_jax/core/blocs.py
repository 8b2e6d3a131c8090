"""Trading blocs: groups of regions with no trade between them. Each needs a numeraire of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .accounts import Ledger
from .arrays import Array, Numbers
from .structure import Structure


def find_blocs(tables: Ledger) -> tuple[int, ...] | None:
    """Each region's bloc, numbered by first appearance; None if the world is one."""
    ships = tables.shipping.any(axis=0) | (tables.cif != tables.fob).any(axis=(0, 1, 2))
    return blocs_among(tables.market.any(axis=(0, 2)), ships)


def blocs_among(trades: np.ndarray, ships: np.ndarray) -> tuple[int, ...] | None:
    """All that `ships`, by paying for shipping or supplying it, meet in one world market."""
    linked = trades | trades.T | np.outer(ships, ships) | np.eye(len(trades), dtype=bool)
    first = np.arange(len(trades))
    while not np.array_equal(first, reached := np.where(linked, first, len(first)).min(axis=1)):
        first = reached
    return tuple(np.unique(first, return_inverse=True)[1].tolist()) if first.any() else None


def membership(structure: Structure) -> np.ndarray:
    """Ones and zeros by (bloc, region)."""
    blocs = np.array(structure.blocs or (0,) * structure.regions)
    return 1.0 * (np.arange(blocs.max() + 1)[:, None] == blocs)


def world_total(by_region: Any) -> Any:
    return by_region.sum(axis=-1, keepdims=True)


def bloc_total(by_region: Numbers, structure: Structure, world: Callable = world_total) -> Any:
    """For each region, the sum over its bloc. An equation passes the `world` that it sums regions with."""
    if not structure.blocs:
        return world(by_region) + np.zeros(structure.regions)
    member = membership(structure)
    return (member * world(member * by_region[None])).sum(axis=0)


def balanced(by_region: Array, structure: Structure) -> Array:
    """Sums of money that add to zero in each bloc. Any excess is met equally by all its regions."""
    return by_region - bloc_total(by_region, structure) / bloc_total(np.ones(structure.regions), structure)
