"""The quantities that a user can set, and the axes of each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

SPECIFICATIONS = ("armington", "krugman", "melitz")
SOURCINGS = ("border", "agent", "agent-markets")

LINK = ("good", "source", "agent", "destination")
BUYER = ("good", "agent", "destination")


class Parameters(NamedTuple):
    """Behavioural parameters, with the axes listed in `AXES`."""

    beta: Any
    nu: Any  # None with `agent` sourcing, where it is undefined
    gamma: Any
    sigma_z: Any
    sigma_y: Any
    sigma_x: Any
    sigma_t: Any
    sigma_c: Any
    firms: Any
    active_share: Any
    extensive_margin: Any
    entry_cost: Any  # None unless given; a positive entry takes the place of `firms`
    fixed_cost: Any  # None unless given; a positive entry takes the place of `active_share`


class Policy(NamedTuple):
    """The levels of everything that a shock can move, with the axes listed in `AXES`."""

    tariff: Any
    export_tax: Any
    margin: Any
    iceberg: Any
    output_tax: Any
    endowment: Any
    productivity: Any
    foreign_savings: Any


AXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("beta", "nu"), BUYER),
    **dict.fromkeys(("gamma", "sigma_t"), ("good",)),
    **dict.fromkeys(("sigma_z", "sigma_y", "sigma_x"), ("sector",)),
    **dict.fromkeys(("sigma_c", "foreign_savings"), ("region",)),
    **dict.fromkeys(("firms", "active_share", "extensive_margin", "entry_cost"), ("good", "region")),
    **dict.fromkeys(("fixed_cost", "tariff", "export_tax", "margin", "iceberg"), LINK),
    **dict.fromkeys(("output_tax", "productivity"), ("sector", "region")),
    "endowment": ("factor", "region"),
}


@dataclass(frozen=True)
class Structure:
    """The choices that change the equations. Each distinct structure is compiled once."""

    trade: tuple[str, ...]  # a specification for each good
    regions: int
    factors: int
    sourcing: str
    domestic: bool  # home sales are an origin of their own
    firm_cap: bool
    numeraire: tuple[int, int] | None  # good and region; None for world factor income
    variable_sigma: bool = False

    @cached_property
    def goods(self) -> dict[str, tuple[int, ...]]:
        """The goods of each specification in use."""
        groups = {name: tuple(np.flatnonzero(self.uses(name)).tolist()) for name in SPECIFICATIONS}
        return {name: goods for name, goods in groups.items() if goods}

    def uses(self, *specifications: str) -> np.ndarray:
        return np.array([name in specifications for name in self.trade])

    def size(self, axis: str) -> int:
        """The length of an axis. With border sourcing all agents buy as one."""
        if axis == "agent":
            return 1 if self.sourcing == "border" else len(self.trade) + 1
        return {"good": len(self.trade), "sector": len(self.trade), "factor": self.factors}.get(
            axis, self.regions
        )

    def axes(self, field: str) -> tuple[str, ...]:
        """The axes along which a field can differ in this model."""
        pooled = self.sourcing == "border" or (field == "fixed_cost" and self.sourcing == "agent")
        return tuple(axis for axis in AXES[field] if axis != "agent" or not pooled)

    def shape(self, field: str) -> tuple[int, ...]:
        return tuple(self.size(axis) if axis in self.axes(field) else 1 for axis in AXES[field])
