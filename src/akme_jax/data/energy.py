"""The nests of GTAP-E (Burniaux and Truong 2002) and GTAP-Power (Peters 2016), as data carries them.

The data gives each good a role, and each nest an elasticity among its parameters.
"""

from typing import NamedTuple

COAL, FUEL, ELECTRICITY = "coal", "fuel", "electricity"
TRANSMISSION, BASE_LOAD, PEAK_LOAD = POWER = ("transmission", "base_load", "peak_load")
ROLES = (COAL, FUEL, ELECTRICITY, *POWER)  # a good that is no energy has the role ""
CAPITAL, SECTORS = "capital", "sectors"
PRIVATE_ENERGY = "private_energy"  # the nest that has CDE parameters of its own


class EnergyNest(NamedTuple):
    header: str
    buyers: tuple[str, ...]
    roles: tuple[str, ...]
    nests: tuple[str, ...] = ()


_ALL, _FIRMS = (SECTORS, "private", "government"), (SECTORS,)
NESTS = {
    "base_load": EnergyNest("EFEB", _ALL, (BASE_LOAD,)),
    "peak_load": EnergyNest("EFEP", _ALL, (PEAK_LOAD,)),
    "generation": EnergyNest("EFEG", _ALL, (), ("base_load", "peak_load")),
    "power": EnergyNest("EFEL", _ALL, (TRANSMISSION,), ("generation",)),
    "non_coal": EnergyNest("EFNC", _FIRMS, (FUEL,)),
    "non_electric": EnergyNest("EFNL", _FIRMS, (COAL,), ("non_coal",)),
    "energy": EnergyNest("EFEN", _FIRMS, (ELECTRICITY,), ("power", "non_electric")),
    "capital_energy": EnergyNest("EFKE", _FIRMS, (CAPITAL,), ("energy",)),
    PRIVATE_ENERGY: EnergyNest("EPEN", ("private",), (COAL, FUEL, ELECTRICITY), ("power",)),
    "government_energy": EnergyNest("EGEN", ("government",), (COAL, FUEL, ELECTRICITY), ("power",)),
    "government_other": EnergyNest("EGNN", ("government",), ("",)),
}
OWN_DEMAND = {"energy_substitution": "cde_substitution", "energy_expansion": "cde_expansion"}
ENERGY_AXES: dict[str, tuple[str, ...]] = {
    **{f"sigma_{name}": ("sector",) * (SECTORS in nest.buyers) + ("region",) for name, nest in NESTS.items()},
    **dict.fromkeys(OWN_DEMAND, ("region",)),
}


def roles_in(nest: str) -> set[str]:
    """Of all that a nest holds, in itself and in the nests below it."""
    return set(NESTS[nest].roles).union(*map(roles_in, NESTS[nest].nests))


def in_words(goods: tuple[str, ...], roles: tuple[str, ...]) -> str:
    listed = {role: [good for good, own in zip(goods, roles, strict=True) if own == role] for role in ROLES}
    return "; ".join(f"{role.replace('_', ' ')}: {', '.join(some)}" for role, some in listed.items() if some)
