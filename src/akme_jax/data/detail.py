"""All that a GTAP database holds beyond the plain tables: taxes by agent, activities, margins and capital."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .energy import ENERGY_AXES
from .hashing import digest

FINAL_AGENTS = ("private", "government", "investment")
PRIVATE, GOVERNMENT, INVESTMENT = -3, -2, -1  # positions along the axis of agents
ORIGINS = ("home", "imported")
INVESTMENT_RULES = ("rate-of-return", "fixed-shares", "fixed-balance")
STORED_RULES = INVESTMENT_RULES[:2]  # those that a database can state as its own

Values = TypeVar("Values")


class Accounts(NamedTuple, Generic[Values]):
    """Values in one currency. A `sector` is an activity, and agents are the activities and `FINAL_AGENTS`.

    The four trade arrays have axes (good, source, 1, destination). They hold imports only, a region's
    trade with itself included.
    """

    producer: Values
    fob: Values
    cif: Values
    market: Values
    home: Values  # (good, agent, region): purchases of the home good, before tax
    home_paid: Values  # and after it
    imported: Values
    imported_paid: Values
    factors: Values  # (factor, sector, region): before the use tax, EVFB
    factors_paid: Values  # with the use tax, EVFP
    factors_kept: Values  # after the income tax, EVOS
    make: Values  # (good, sector, region): with the output tax, MAKB
    make_cost: Values  # before it, MAKS
    margins: Values  # (mode, good, source, destination), VTWR
    shipping: Values  # (good, region), VST; zero for goods that are not modes
    saving: Values  # (region,): net of depreciation; the only values that may be negative
    depreciation: Values
    capital: Values  # the opening stock

    def digest(self) -> str:
        """A SHA-256 hash of the numbers."""
        return digest(self)


PARAMETER_AXES: dict[str, tuple[str, ...]] = {
    "sigma_z": ("sector", "region"),  # ESBT
    "sigma_x": ("sector", "region"),  # ESBC
    "sigma_y": ("sector", "region"),  # ESBV
    "sigma_make": ("sector", "region"),  # -ETRQ
    "sigma_t": ("good", "region"),  # ESBM
    "sigma_d": ("good", "region"),  # ESBD
    "esbq": ("good", "region"),  # the inverse of the elasticity among a good's makers
    "cde_substitution": ("good", "region"),  # SUBP
    "cde_expansion": ("good", "region"),  # INCP
    "sigma_shipping": ("good",),  # ESBS; 1 for goods that are not modes
    "sigma_g": ("region",),  # ESBG
    "return_flexibility": ("region",),  # RFLX
    "mobility": ("factor", "region"),  # -ETRE if sluggish, 0 if fixed, infinite if mobile
}
ALL_PARAMETER_AXES = PARAMETER_AXES | ENERGY_AXES


@dataclass(frozen=True, eq=False, repr=False)
class Detail:
    """What the GTAP economy needs. Its goods, regions and factors are those of the benchmark."""

    activities: tuple[str, ...]
    modes: tuple[int, ...]  # positions among the goods
    capital_factor: int  # position of the factor whose stock is `accounts.capital`
    accounts: Accounts[np.ndarray]
    parameters: dict[str, np.ndarray]  # of full shape; absent, or NaN, where not given
    investment: str = INVESTMENT_RULES[0]
    energy: tuple[str, ...] = ()  # each good's role, where the data has the nests of GTAP-E

    @property
    def agents(self) -> tuple[str, ...]:
        return (*self.activities, *FINAL_AGENTS)

    def __repr__(self) -> str:
        return f"Detail: {len(self.activities)} activities, {len(self.modes)} modes, {self.investment}"
