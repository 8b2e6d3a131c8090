"""An economy as a list of blocks, and all the names that those declare."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeVar

from .declaring import ALWAYS, Declaration, Needs, Variable
from .quantities import Quantity
from .released import INSTRUMENT_ORDER, PARAMETER_ORDER, RESULT_ORDER

Declared = TypeVar("Declared", Quantity, Variable)


def _in_order(tables: Iterable[Mapping[str, Declared]], order: tuple[str, ...]) -> dict[str, Declared]:
    merged: dict[str, Declared] = {name: each for table in tables for name, each in table.items()}
    return {name: merged[name] for name in (*order, *merged)}


@dataclasses.dataclass(frozen=True)
class Catalogue:
    """It also knows the names of the other economy, so that a user who asks for one is told where it is."""

    economy: str
    blocks: tuple[Declaration, ...]
    other_economy: str
    other_blocks: tuple[Declaration, ...]  # which this economy does not have

    def __reduce__(self) -> tuple:
        return Catalogue, (self.economy, self.blocks, self.other_economy, self.other_blocks)

    @cached_property
    def own(self) -> tuple[Declaration, ...]:
        """The blocks that the user has added."""
        return tuple(block for block in self.blocks if isinstance(block.home, type))

    def with_own(self, own: Iterable[Declaration]) -> "Catalogue":
        blocks = (*(block for block in self.blocks if block not in self.own), *own)
        return self if blocks == self.blocks else dataclasses.replace(self, blocks=blocks)

    @cached_property
    def final_agents(self) -> tuple[str, ...]:
        return tuple(agent for block in self.blocks for agent in block.final_agents)

    @cached_property
    def foreign(self) -> set[str]:
        """The parameters and kinds of shock that only the other economy has."""
        return {name for block in self.other_blocks for name in (*block.parameters, *block.instruments)}

    @cached_property
    def parameters(self) -> dict[str, Quantity]:
        return _in_order((each.parameters for each in self.other_blocks + self.blocks), PARAMETER_ORDER)

    @cached_property
    def instruments(self) -> dict[str, Quantity]:
        return _in_order((each.instruments for each in self.other_blocks + self.blocks), INSTRUMENT_ORDER)

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return self.parameters | self.instruments

    @cached_property
    def results(self) -> dict[str, Variable]:
        elsewhere = Needs(f'`economy = "{self.other_economy}"`', lambda structure: False)
        foreign = {
            name: each._replace(needs=elsewhere if each.needs is ALWAYS else each.needs)
            for block in self.other_blocks
            for name, each in block.results.items()
        }
        return _in_order((foreign, *(block.results for block in self.blocks)), RESULT_ORDER)

    def axes_of(self, declared: Quantity | Variable) -> tuple[str, ...]:
        return declared.gtap_axes or declared.axes if self.economy == "gtap" else declared.axes
