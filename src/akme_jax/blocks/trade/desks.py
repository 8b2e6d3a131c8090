"""How the goods are divided among markets, and two formulas that validation shares with the equations."""

from typing import NamedTuple

from ...core.arrays import Array
from ...core.quantities import Parameters
from ...core.structure import Structure
from ...data.detail import ORIGINS


class Desk(NamedTuple):
    """Which goods and origin a market covers."""

    specification: str
    goods: tuple[int, ...]
    origin: int  # a position in ORIGINS; 0 if one market has all origins


def desks(structure: Structure) -> dict[str, Desk]:
    origins = [f"{origin} " for origin in ORIGINS] if structure.nested else [""]
    return {
        prefix + name: Desk(name, goods, origin)
        for origin, prefix in enumerate(origins)
        for name, goods in structure.goods.items()
    }


def variety_elasticity(given: Parameters) -> Array:
    """`sigma_t` by good, for Krugman and Melitz goods, which have one in all regions."""
    return given.sigma_t if given.sigma_t.ndim == 1 else given.sigma_t.mean(axis=1)


def fixed_cost_share(sigma: Array, gamma: Array) -> Array:
    """The share of a Melitz link's revenue that pays its fixed costs (DP 465, equation 36)."""
    return (gamma - sigma + 1) / (gamma * sigma)
