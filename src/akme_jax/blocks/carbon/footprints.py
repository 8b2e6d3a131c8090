"""Emissions followed along supply chains, from where they arise to the final demand that they serve."""

import jax
from jaxtyping import Array

from ...core.accounts import Ledger
from ..block import ByRegion, BySeller
from ..chains.leontief import ByAgent, Supplies, per_unit


def embodied(ledger: Ledger, modes: tuple[int, ...], tonnes: ByAgent) -> BySeller:
    """The tonnes in a unit of each good's output, with those of all its suppliers."""
    supplies = Supplies.of(ledger, modes)
    return supplies.embodied(per_unit(ledger, tonnes[: supplies.sectors]))


def footprints(ledger: Ledger, modes: tuple[int, ...], tonnes: ByAgent) -> ByRegion:
    """What a region's final demand emits, and what is embodied in its purchases."""
    supplies = Supplies.of(ledger, modes)
    return tonnes[supplies.sectors :].sum(axis=0) + supplies.in_final_demand(tonnes[: supplies.sectors])


def counted_at_the_border(ledger: Ledger, modes: tuple[int, ...], tonnes: Array, scope: str) -> Array:
    """The tonnes in a unit of output. Only the `embodied` scope needs a program."""
    if scope == "direct":
        return per_unit(ledger, tonnes[: ledger.factors.shape[1]])
    return _embodied(ledger, modes, tonnes)


_embodied = jax.jit(embodied, static_argnums=1)
