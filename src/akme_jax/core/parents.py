"""Which nest holds each good, factor and nest, for every agent."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .structure import INTERMEDIATES, ROOTS, TOP, VALUE_ADDED, Structure

NOWHERE = -1


class Parents(NamedTuple):
    """By (member, agent), the nest that holds it, or NOWHERE. The `ROOTS` follow the declared nests."""

    goods: np.ndarray
    factors: np.ndarray
    nests: np.ndarray


@cache
def parents(structure: Structure) -> Parents:
    """What no nest lists stays in a sector's intermediates or value added, and at a final agent's top."""
    count, agents = len(structure.nests), structure.size("agent")
    is_sector = np.arange(agents) < structure.sectors

    def usual(root: str, for_finals: int, rows: int = 1) -> np.ndarray:
        return np.tile(np.where(is_sector, count + ROOTS.index(root), for_finals), (rows, 1))

    top = count + ROOTS.index(TOP)
    goods = usual(INTERMEDIATES, top, len(structure.trade))
    factors = usual(VALUE_ADDED, NOWHERE, structure.factors)
    own = [
        np.where(np.isin(range(agents), nest.agents), usual(nest.under, top), NOWHERE)
        for nest in structure.nests
    ]
    nests = np.concatenate([*own, usual(TOP, NOWHERE, 2), np.full((1, agents), NOWHERE)])
    for at, nest in enumerate(structure.nests):
        for held, members in ((goods, nest.goods), (factors, nest.factors), (nests, nest.nests)):
            cells = np.ix_(members, nest.agents)
            held[cells] = np.where(held[cells] == NOWHERE, NOWHERE, at)
    return Parents(goods, factors, nests)
