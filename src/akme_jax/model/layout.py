"""Where each unknown, and the equation paired with it, stands in the solver's flat vector."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..data.benchmark import Labels
from ..inputs.fields import BUYER, Structure
from ..inputs.selector import place
from .market import Unknowns

CORE = "core"
_DENSE_UNKNOWNS = 400
_DENSE_WORK = 4_000_000  # links times unknowns


class Part(NamedTuple):
    block: str  # CORE, or a trade specification
    unknown: str
    equation: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    structure: Structure
    parts: tuple[Part, ...]

    @property
    def size(self) -> int:
        return sum(math.prod(part.shape) for part in self.parts)

    @property
    def dense(self) -> bool:
        """Whether the system is small enough for a dense Jacobian to beat the matrix-free path."""
        return (
            self.size <= _DENSE_UNKNOWNS
            and self.size * math.prod(self.structure.shape("tariff")) <= _DENSE_WORK
        )

    def unpack(self, x: Array) -> dict[str, Unknowns]:
        blocks: dict[str, Unknowns] = {name: {} for name in (CORE, *self.structure.goods)}
        start = 0
        for part in self.parts:
            stop = start + math.prod(part.shape)
            blocks[part.block][part.unknown] = x[start:stop].reshape(part.shape)
            start = stop
        return blocks

    def pack(self, blocks: dict[str, Unknowns]) -> Array:
        return jnp.concatenate([blocks[part.block][part.unknown].ravel() for part in self.parts])

    def locate(self, position: int, labels: Labels) -> tuple[Part, str]:
        """The part that holds a position, and the position's labels in words."""
        for part in self.parts:
            if position < math.prod(part.shape):
                break
            position -= math.prod(part.shape)
        index = dict(zip(part.axes, map(int, np.unravel_index(position, part.shape)), strict=True))
        if part.block != CORE:
            index["good"] = self.structure.goods[part.block][index["good"]]
        if self.structure.sourcing == "border":
            index.pop("agent", None)
        index.pop("home", None)
        return part, place(list(index), list(index.values()), labels) or "the world"


@cache
def layout_of(structure: Structure) -> Layout:
    listed = [
        (CORE, "wholesale_price", "zero_profit", ("good", "region")),
        (CORE, "firm_sales", "market_clearance", ("good", "region")),
        (CORE, "factor_price", "factor_market_clearance", ("factor", "region")),
        (CORE, "spending", "income_balance", ("region",)),
        (CORE, "shipping", "shipping_clearance", ()),
    ]
    for block in structure.goods:
        if block != "armington":
            listed.append((block, "entry", "free_entry", ("good", "region")))
            listed.append((block, "price_index", "price_index", BUYER))
            if structure.variable_sigma:
                listed.append((block, "elasticity", "variable_elasticity", BUYER))
        if block == "melitz" and structure.sourcing == "agent":
            listed.append((block, "selection", "zero_cutoff_profit", ("good", "source", "destination")))
            if structure.domestic:
                listed.append((block, "home_selection", "zero_cutoff_profit", ("good", "home", "region")))

    def length(block: str, axis: str) -> int:
        if axis == "good" and block != CORE:
            return len(structure.goods[block])
        return 1 if axis == "home" else structure.size(axis)

    parts = (Part(*entry, tuple(length(entry[0], axis) for axis in entry[3])) for entry in listed)
    return Layout(structure, tuple(parts))
