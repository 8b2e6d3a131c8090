"""The audit of a buyer's nests, from its goods and factors up to its top."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.parents import parents
from .algebra import Books, Check, Nest, nest

_SOURCE = "The declared nests"


class Inputs(NamedTuple):
    """Benchmark values, and relative quantities and prices, by (input, buyer, region)."""

    values: Any
    quantities: np.ndarray
    prices: np.ndarray

    def under(self, sigma: np.ndarray) -> Nest:
        return nest(self.values, self.quantities, self.prices, sigma)

    def joined(self, other: "Inputs") -> "Inputs":
        pairs = zip(np.broadcast_arrays(*self), np.broadcast_arrays(*other), strict=True)
        return Inputs(*map(np.concatenate, pairs))


class Climbed(NamedTuple):
    top: Inputs  # with a value of zero for all but the top's members
    optimality: np.ndarray  # of each input and nest, within the nest that holds it; zero at the top
    checks: list[Check]


def climb(books: Books, buyers: slice, inputs: Inputs, roots: Sequence[np.ndarray] = ()) -> Climbed:
    """The inputs are goods and then any factors.

    `roots` are the elasticities of a sector's two lower nests.
    """
    structure, given = books.problem.structure, books.problem.parameters
    goods, factors, nests = (parent[:, buyers, None] for parent in parents(structure))
    sigmas = [*(given.sigma_nest[at, buyers] for at in range(len(structure.nests))), *roots]
    parent = np.concatenate([goods, factors, nests] if roots else [goods, nests])
    optimality, worst = np.zeros((len(parent), *inputs.values.shape[1:])), []
    for at, sigma in enumerate(sigmas):
        values = inputs.values * (parent[: len(inputs.values)] == at)
        made = inputs._replace(values=values).under(sigma)
        optimality[: len(values)] += made.optimality
        worst.append(abs(made.optimality).max(axis=(0, 1)))
        inputs = inputs.joined(Inputs(values.sum(axis=0)[None], made.quantity[None], made.price[None]))
    at_top = parent[: len(inputs.values)] == len(nests) - 1
    declared = np.array(worst[: len(structure.nests)])
    checks = [Check("nest_demand", _SOURCE, ("nest", "region"), declared)] * bool(structure.nests)
    return Climbed(inputs._replace(values=inputs.values * at_top), optimality, checks)


def of_final(books: Books, agent: int, inputs: Inputs) -> tuple[Inputs, list[Check]]:
    """The members of a final agent's top, from its inputs by (good, region). The goods come first."""
    at = books.problem.structure.size("agent") + agent
    top, _, checks = climb(books, slice(at, at + 1), Inputs(*(each[:, None] for each in inputs)))
    values, quantities, prices = (each[:, 0] for each in top)
    return Inputs(values, np.nan_to_num(quantities), np.nan_to_num(prices, nan=1.0)), checks


def at_the_top(books: Books, agent: int) -> np.ndarray:
    """By (good or nest, good), whether that member of a final agent's top holds the good."""
    goods, _, nests = (parent[:, agent] for parent in parents(books.problem.structure))
    parent, declared = np.concatenate([goods, nests]), len(books.problem.structure.nests)
    holder = np.arange(len(goods))
    for _ in range(declared):
        holder = np.where(parent[holder] < declared, len(goods) + parent[holder], holder)
    return np.arange(len(goods) + declared)[:, None] == holder
