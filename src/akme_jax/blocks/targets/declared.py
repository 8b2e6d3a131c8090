"""Targets. Each holds a result, and makes an unknown of what a shock would set."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.arrays import Array, where
from ...core.declaring import ALWAYS, MONEY, Declaration, Needs, Part
from ...core.quantities import LINK

if TYPE_CHECKING:
    from ..snapshot import Snapshot

TARGETS = Declaration(
    "TARGETS",
    __name__,
    unknowns=lambda structure: [Part("instrument", "target", ("target",))] * bool(structure.swaps),
    needs=Needs("a target", lambda structure: structure.swaps),
)


@TARGETS.standard(("target",))
def instrument(s: Snapshot) -> Array:
    """Level of the instrument; for several entries, their weighted mean, or their sum if it is money."""
    return s.instruments.level


@TARGETS.standard(("target",))
def achieved(s: Snapshot) -> Array:
    """Value of the result that is targeted."""
    return s.targeted


@TARGETS.standard(("target",))
def binds(s: Snapshot) -> Array:
    """1 where the target holds its instrument away from the shocked level."""
    return where((s.goals.side == 0) & s.goals.active | (abs(s.instruments.move) > 1e-9), 1.0, 0.0)


@TARGETS.standard(("target",), MONEY)
def quota_rent(s: Snapshot) -> Array:
    """What a tax collects beyond its shocked rate, on the volume within the quota."""
    return s.instruments.rent


@TARGETS.standard(("target",))
def initial_instrument(s: Snapshot) -> Array:
    """Level of the instrument as the shocks left it, before the target moves it."""
    return s.instruments.initial


@TARGETS.level(("target",))
def instrument_move(s: Snapshot) -> Array:
    """How far the instrument is from its shocked level, in logs; for a rate, of one plus the rate."""
    return s.moves


@TARGETS.result(LINK, MONEY, ALWAYS)
def link_rent(s: Snapshot) -> Array:
    """The rent on the link, of any quota whose instrument is its tariff."""
    return s.rent_by_link
