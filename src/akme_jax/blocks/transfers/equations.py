"""What each region receives from abroad, in units of the numeraire."""

from ...core.blocs import balanced
from ..block import AbstractBlock, ByRegion, Exogenous


class Transfers(AbstractBlock):
    received: ByRegion | None  # None if nothing moves them

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Transfers":
        is_used = "transfer" in exogenous.structure.in_use
        return cls(balanced(exogenous.change.transfer, exogenous.structure) if is_used else None)
