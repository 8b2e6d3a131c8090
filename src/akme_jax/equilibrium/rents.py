"""The warning that a rent has all but vanished, and so distorts the index of factor prices.

A Tornqvist index weights the log of each price, and the log of a vanishing price has no bound.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from ..blocks.layout import layout_of
from ..blocks.snapshot import Snapshot
from ..core.arrays import Numbers
from ..core.problem import Problem
from . import programs
from .equations import Equations

_DEEP = -1.9  # no factor price falls far until its unknown in the solver is below this
_VANISHED = np.log(1e-3)
_NOTICEABLE = 1e-3  # the least distortion that is reported, in the log of the index


class _FactorPrices(NamedTuple):
    def __call__(self, solved: Snapshot) -> Array:
        return solved.state.employment.wages.basic


def vanished_rents(problem: Problem, x: Numbers) -> list[str]:
    unknowns, structure = layout_of(problem.structure).unpack(np.asarray(x)), problem.structure
    prices = [unknowns[name] for name in ("factor_price", "factor_premium") if name in unknowns]
    has_index = structure.has("price_level") or problem.emitters is not None
    if not has_index or len(prices) < 2 or min(each.min() for each in prices) > _DEEP:
        return []
    logs, earned = (
        np.asarray(programs.read(Equations.of(problem), x, _FactorPrices())),
        problem.tables.factors,
    )
    pull = (earned * np.minimum(logs - _VANISHED, 0.0)).sum() / earned.sum() / 2
    if pull > -_NOTICEABLE:
        return []
    return [
        f"The rent of an immobile factor has all but vanished, which lowers the index of world factor prices "
        f"by {-np.expm1(pull):.2%} too much. Prices and sums of money that are measured in it are off by as "
        "much, and so is a carbon price. Raise `sigma_y` for that sector, or give the factor some `mobility` "
        "or a `supply_elasticity`."
    ]
