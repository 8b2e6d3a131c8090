"""One solved path, however it was found."""

from typing import Any, NamedTuple

from ..blocks.foresight.equations import Stocks
from ..core.problem import Problem
from ..equilibrium.search import Diagnostics
from ..solver.status import Status
from .stacking import Dated


class Whole(NamedTuple):
    """What is kept of a path whose periods were solved together. Positions run over all its unknowns."""

    dated: Dated
    root: Any  # by (period, unknown)
    reached: Any  # the fraction of the way that was solved
    worst_equation: Any
    fastest_unknown: Any


class Run(NamedTuple):
    """Every array has periods first. The unknowns in `diagnostics` are laid out as in the `problems`."""

    values: dict[str, Any]
    diagnostics: Diagnostics
    pull: Any  # the outlook for the incentive to enter, by (period, good with firms, region)
    moves: Any  # of the targets' instruments, by (period, target)
    stocks: Stocks  # at the start of each period
    problems: list[Problem]  # of each period, before its stocks are given
    slopes: dict[str, Any] = {}  # noqa: RUF012
    whole: Any = None  # a `Whole`, where the periods were solved together

    @property
    def solved(self) -> int:
        return int((self.diagnostics.status == Status.CONVERGED).sum())
