"""The benchmark's emissions, as an economy needs them."""

from typing import NamedTuple

import numpy as np

from ..data.benchmark import OUTPUT, Emissions
from .arrays import Array, is_traced, namespace

FUEL = "fuel"
SOURCES = (FUEL, OUTPUT)


class Emitters(NamedTuple):
    fuel: Array  # (good, agent, origin, region); the papers' economy has one origin
    output: Array  # (sector, region)
    per_unit: Array | None = None  # (good, region): what a border price counts in a unit of output


def emitters_of(given: Emissions | None) -> tuple[Emitters | None, tuple[str, ...]]:
    """The emissions, and the sources that have any."""
    pairs = zip(SOURCES, given or (), strict=False)
    sources = tuple(source for source, tonnes in pairs if is_traced(tonnes) or np.any(tonnes))
    return Emitters(*given) if given and sources else None, sources


def by_agent(fuel: Array, output: Array) -> Array:
    """Tonnes by (agent, region)."""
    burned = fuel.sum(axis=(0, 2))
    return burned + namespace(output).pad(output, ((0, len(burned) - len(output)), (0, 0)))
