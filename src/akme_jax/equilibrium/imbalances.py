"""The warning that the sums of money which a user's block pays between regions do not add to zero."""

from typing import NamedTuple

from jaxtyping import Array

from ..blocks.own.equations import moves_by_block
from ..blocks.snapshot import Snapshot
from ..core.arrays import Numbers, absolute
from ..core.blocs import bloc_total
from ..core.problem import Problem
from ..core.quantities import BALANCE
from . import programs
from .equations import Equations

_NOTICEABLE = 1e-9  # the least imbalance that is reported, as a share of the world's factor income


class _Excess(NamedTuple):
    """Reads how far each block's moves of deficits and transfers miss a sum of zero, in the worst bloc."""

    def __call__(self, solved: Snapshot) -> dict[tuple[str, str], Array]:
        return {
            (owner, kind): absolute(bloc_total(move, solved.structure)).max()
            for owner, moves in moves_by_block(solved.exogenous, solved.unknowns).items()
            for kind, move in moves.items()
            if solved.structure.declared(kind).unit == BALANCE
        }


def unbalanced_moves(problem: Problem, x: Numbers) -> list[str]:
    if not any(problem.structure.declared(kind).unit == BALANCE for kind in problem.structure.moved):
        return []
    return [
        f"The moves of {kind} by {owner} miss a sum of zero by {float(excess):,.6g}, so every region has met "
        "an equal part of that. Make the block say who pays."
        for (owner, kind), excess in programs.read(Equations.of(problem), x, _Excess()).items()
        if excess > _NOTICEABLE * problem.tables.factors.sum()
    ]
