"""The choices that decide which equations a model has."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..data.detail import ORIGINS
from .catalogue import Catalogue
from .declaring import DOMESTIC, Derived, Part, Variable
from .quantities import BUYER, LINK, Quantity

SPECIFICATIONS = ("armington", "krugman", "melitz")
SOURCINGS = ("border", "agent", "agent-markets")
DEFICIT_RULES = ("fixed", "share")
BORDER_SCOPES = ("direct", "embodied")
TIME = ("previous", "next", "baseline", "period", "discount")  # what a block can read of a transition
# The parts of gross exports, by where their value was added and where it ends.
CONTENTS = (
    *("absorbed_by_importer", "absorbed_elsewhere", "returned", "domestic_double_counted"),
    *("foreign", "foreign_double_counted"),
)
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
    catalogue: Catalogue  # the blocks of its economy, and the user's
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
    by_agent: bool = False  # the data says which agent buys from which source
    has_lines: bool = False  # the model has a table of imports by product
    households: int = 0  # the rows of its survey
    household_groups: int = 0
    has_poverty_line: bool = False
    # The GTAP economy.
    investment: str | None = None
    joint: bool = False  # sector j does not make good j alone
    modes: tuple[int, ...] = ()  # the goods that are modes of transport
    capital: int = 0  # the factor that investment builds
    # Set by `Problem.specialised`, so that what a study does not use costs it nothing.
    variable_sigma: bool = False
    entry: str = "free"  # or "limited"
    immobile: tuple[int, ...] = ()  # factors
    elastic_supply: bool = False
    in_use: tuple[str, ...] = ()  # the optional kinds of shock that something moves
    common_inputs: bool = False  # all sectors pay the same for each good, and have one `sigma_x`
    whole_path: bool = False  # it is one period of a transition whose periods are solved together
    # What the user's blocks imply.
    moved: tuple[str, ...] = ()  # kinds of shock
    reads_of_time: tuple[str, ...] = ()  # which of `TIME` they read
    own_code: tuple[str, ...] = ()  # hashes of what they compute, so that a change is compiled anew
    own_blocks: str = ""  # the same for a technology and a household, where a checkpoint is tied to them

    @property
    def economy(self) -> str:
        return self.catalogue.economy

    def has(self, name: str) -> bool:
        """Whether a block of this economy declares a parameter or a kind of shock."""
        return name in self.catalogue.quantities and name not in self.catalogue.foreign

    def declared(self, name: str) -> Quantity:
        return self.catalogue.quantities[name]

    def absence(self, name: str) -> str:
        """Why this model cannot have a parameter or a kind of shock; empty if it can."""
        if name not in self.catalogue.quantities:
            return f"{name}: belongs to a block that this model does not have. Add that to `blocks`."
        lacks = self.declared(name).lacks
        reason = lacks(self) if lacks else ""
        if not self.has(name):
            other = self.catalogue.other_economy
            reason = f'exists only with economy = "{other}", and this is "{self.economy}". {reason}'.strip()
        return reason and f"{name}: {reason}"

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

    @property
    def moves_links(self) -> bool:
        """Whether a target or a block moves a kind of shock that falls on trade links."""
        return any("source" in self.axes(kind) for kind in {*self.instruments, *self.moved})

    @property
    def immobile_cells(self) -> tuple[tuple[int, ...], ...]:
        """Each factor that is not fully mobile, paired with each sector that uses it."""
        return tuple((factor, sector) for factor in self.immobile for sector in self.employers[factor])

    @property
    def is_built(self) -> np.ndarray:
        """By (factor, 1), whether investment builds the factor."""
        return (np.arange(self.factors)[:, None] == self.capital) & (self.investment is not None)

    def uses(self, *specifications: str) -> np.ndarray:
        return np.array([name in specifications for name in self.trade])

    def size(self, axis: str) -> int:
        finals = len(self.catalogue.final_agents)
        sizes = {"good": len(self.trade), "sector": self.sectors, "factor": self.factors}
        sizes |= {"agent": self.sectors + finals, "origin": len(ORIGINS), "transport": len(self.modes)}
        sizes |= {"nest": len(self.nests), "occupation": self.sectors + 1, "content": len(CONTENTS)}
        sizes |= {"household": self.households, "household_group": self.household_groups}
        return sum(swap.entries for swap in self.swaps) if axis == "target" else sizes.get(axis, self.regions)

    def sizes(self, axes: Iterable[str]) -> tuple[int, ...]:
        return tuple(map(self.size, axes))

    def visible(self, axes: tuple[str, ...]) -> tuple[str, ...]:
        """With border sourcing all agents buy from abroad as one."""
        pooled = self.sourcing == "border" and "destination" in axes
        return tuple(axis for axis in axes if axis != "agent" or not pooled)

    def stored_axes(self, field: str) -> tuple[str, ...]:
        """The axes of a field's array, among them any of length 1 along which it cannot differ."""
        return self.catalogue.axes_of(self.declared(field))

    def axes(self, field: str) -> tuple[str, ...]:
        """The axes along which a field can differ in this model."""
        shared = field == "fixed_cost" and self.sourcing == "agent"
        return tuple(axis for axis in self.visible(self.stored_axes(field)) if axis != "agent" or not shared)

    def shape(self, field: str) -> tuple[int, ...]:
        axes = self.axes(field)
        return tuple(self.size(axis) if axis in axes else 1 for axis in self.stored_axes(field))

    @cached_property
    def own_parts(self) -> tuple[Part, ...]:
        """The unknowns of the user's blocks."""
        return tuple(part for block in self.catalogue.own for part in block.unknowns(self))

    def results(self, group: str | None = None) -> tuple[str, ...]:
        """The names of all results that this model has, or of those in one group."""
        listed = self.catalogue.results.items()
        found = {name: each for name, each in listed if group in (None, each.group) and each.needs.met(self)}
        apart = (
            name
            for name, each in found.items()
            if each.twinned and (self.domestic if each.axes == LINK else self.nested)
        )
        return (*found, *(DOMESTIC + name for name in apart))

    def result(self, name: str) -> Variable:
        """A result with the axes that it has in this model."""
        variable = name.variable if isinstance(name, Derived) else self.catalogue.results.get(name)
        if variable is None:
            abroad = self.catalogue.results[name.removeprefix(DOMESTIC)]
            at_home = partial(abroad.formula, home=True)
            variable = abroad._replace(axes=BUYER, meaning=f"{abroad.meaning} (home sales)", formula=at_home)
        elif variable.twinned:
            variable = variable._replace(formula=partial(variable.formula, home=False))
        return variable._replace(axes=self.visible(self.catalogue.axes_of(variable)))

    def result_shape(self, name: str) -> tuple[int, ...]:
        return self.sizes(self.result(name).axes)
