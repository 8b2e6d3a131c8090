"""The choices that decide which equations a model has."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.detail import FINAL_AGENTS, ORIGINS
from .quantities import QUANTITIES

SPECIFICATIONS = ("armington", "krugman", "melitz")
SOURCINGS = ("border", "agent", "agent-markets")
INVESTMENT_RULES = ("rate-of-return", "fixed-shares", "fixed-balance")
DEFICIT_RULES = ("fixed", "share")
BORDER_SCOPES = ("direct", "embodied")
INTERMEDIATES, VALUE_ADDED, TOP = ROOTS = ("intermediates", "value_added", "output")  # every sector's nests


class Nest(NamedTuple):
    """A declared nest: its members by position, and the agents that have it."""

    goods: tuple[int, ...]
    factors: tuple[int, ...]
    nests: tuple[int, ...]
    agents: tuple[int, ...]
    under: str  # its place among a sector's `ROOTS`, unless another nest lists it
    own_demand: bool = False  # in private CDE demand it takes the parameters of energy


class Swap(NamedTuple):
    """The form of one target: some entries of a result are held, and as many of a shock are freed."""

    result: str
    kind: str
    entries: int
    bounded: bool


@dataclass(frozen=True)
class Structure:
    """Each distinct structure is compiled once, so it holds no value that a study could vary."""

    trade: tuple[str, ...]  # a specification for each good
    sectors: int
    regions: int
    factors: int
    sourcing: str = "border"
    domestic: bool = False  # the data lists home sales apart from trade
    firm_cap: bool = False
    numeraire: tuple[int, int] | None = None  # good and region; None for the world's factors
    blocs: tuple[int, ...] | None = None  # each region's trading bloc, if there are several
    nested: bool = False  # home goods and imports have a nest of their own
    employers: tuple[tuple[int, ...], ...] = ()  # the sectors that use each factor, once `mobility` is set
    swaps: tuple[Swap, ...] = ()
    followers: tuple[tuple[int, str], ...] = ()  # a target, and a further kind that moves with its instrument
    deficits: str = "fixed"
    nests: tuple[Nest, ...] = ()
    emits: tuple[str, ...] = ()  # the sources of the data's emissions
    border_scope: str = "direct"
    permits: tuple[int, ...] = ()  # the targets that are one cap on several regions
    acting: tuple[int, ...] = ()  # the regions that leakage is measured from, if the user has named them
    # The GTAP economy.
    economy: str = "akm"
    investment: str | None = None
    joint: bool = False  # sector j does not make good j alone
    modes: tuple[int, ...] = ()  # the goods that are modes of transport
    capital: int = 0  # the factor that investment builds
    # Set by `Problem.specialised`, so that what a study does not use costs it nothing.
    variable_sigma: bool = False
    entry: str = "free"  # or "limited"
    immobile: tuple[int, ...] = ()  # factors
    elastic_supply: bool = False
    by_transport: bool = False  # the productivity of some mode of transport moves
    carbon: tuple[str, ...] = ()  # the kinds of carbon price that move
    common_inputs: bool = False  # all sectors pay the same for each good, and have one `sigma_x`
    own_blocks: str = ""  # a hash of what the user's blocks compute, where a result is tied to it

    @cached_property
    def goods(self) -> dict[str, tuple[int, ...]]:
        """The goods of each specification in use."""
        groups = {name: tuple(np.flatnonzero(self.uses(name)).tolist()) for name in SPECIFICATIONS}
        return {name: goods for name, goods in groups.items() if goods}

    @cached_property
    def instruments(self) -> set[str]:
        """The kinds of shock that targets move."""
        return {swap.kind for swap in self.swaps} | {kind for _, kind in self.followers}

    @cached_property
    def with_firms(self) -> tuple[int, ...]:
        """The Krugman and Melitz goods."""
        return tuple(np.flatnonzero(~self.uses("armington")).tolist())

    def uses(self, *specifications: str) -> np.ndarray:
        return np.array([name in specifications for name in self.trade])

    def size(self, axis: str) -> int:
        finals = len(FINAL_AGENTS) if self.economy == "gtap" else 1
        sizes = {"good": len(self.trade), "sector": self.sectors, "factor": self.factors}
        sizes |= {"agent": self.sectors + finals, "origin": len(ORIGINS), "transport": len(self.modes)}
        sizes["nest"] = len(self.nests)
        return sum(swap.entries for swap in self.swaps) if axis == "target" else sizes.get(axis, self.regions)

    def visible(self, axes: tuple[str, ...]) -> tuple[str, ...]:
        """With border sourcing all agents buy from abroad as one."""
        pooled = self.sourcing == "border" and "destination" in axes
        return tuple(axis for axis in axes if axis != "agent" or not pooled)

    def stored_axes(self, field: str) -> tuple[str, ...]:
        """The axes of a field's array, among them any of length 1 along which it cannot differ."""
        quantity = QUANTITIES[field]
        return quantity.gtap_axes or quantity.axes if self.economy == "gtap" else quantity.axes

    def axes(self, field: str) -> tuple[str, ...]:
        """The axes along which a field can differ in this model."""
        shared = field == "fixed_cost" and self.sourcing == "agent"
        return tuple(axis for axis in self.visible(self.stored_axes(field)) if axis != "agent" or not shared)

    def shape(self, field: str) -> tuple[int, ...]:
        axes = self.axes(field)
        return tuple(self.size(axis) if axis in axes else 1 for axis in self.stored_axes(field))
