"""Jacobians at groups of points, for the margins of stability and the inverse that corrects guesses."""

from functools import partial
from typing import Any

import jax
import numpy as np

from ..compiling.programs import Program
from ..compiling.threads import share_out
from ..core.arrays import Numbers
from ..core.problem import Problem
from ..equilibrium import programs
from ..equilibrium.equations import Equations, Kept
from ..equilibrium.loops import Loops, loops_of
from ..equilibrium.stability import Margins, Stability
from ..equilibrium.steering import steered
from ..solver.system import Linearisation
from .correcting import iterate
from .groups import Groups
from .jobs import Job
from .predicting import middle
from .searching import clear_margins

_DIFFERENCE = 2.0**-24
_CLOSE = 1e-4  # a stability margin this near to zero needs an exact Jacobian, not finite differences


def _loops(plan: Problem, point: object, root: Numbers) -> Loops:
    return programs.linearise(Equations.of(steered(plan.steered_at(point))), root).more.loops


def _mapped_loops(plan: Problem, points: Numbers, roots: Numbers) -> Loops:
    return jax.vmap(_loops, (None, -1, -1), -1)(plan, points, roots)


_compiled_loops = Program(_mapped_loops, "the sweep's Jacobians")


class Lineariser:
    """Linearises a sweep's points. `near` is the linearisation last kept, which corrects the guesses."""

    def __init__(self, job: Job, lanes: Groups, searches: Groups) -> None:
        self.job, self.lanes, self.searches = job, lanes, searches
        # A small Jacobian comes from finite differences in the correcting program, which saves compiling one.
        self.by_differences = job.layout.dense and job.shares_equations and lanes.widths[-1] > 1
        self.near: Any = None

    def keep_benchmark(self, point: np.ndarray) -> None:
        """Set `near` to the linearisation of the benchmark, with the parameters of `point` and no shock."""
        if self.by_differences:
            self.near = _whole(
                self._differences(point[:, None], np.zeros((self.job.layout.size, 1)), 0)[0][0]
            )
        else:
            with np.errstate(all="ignore"):  # the point may be invalid, and then corrects no guess
                equations = Equations.of(self.job.plan.steered_at(point))
            solver = partial(programs.start_solver, equations, self.job.method)
            self.near = programs.linearise_benchmark(equations, solver if self.lanes.widths == (1,) else None)

    def margins(self, points: np.ndarray, roots: np.ndarray, keep: bool) -> np.ndarray:
        """The stability margin at each point. With `keep`, `near` is set from the middle point."""
        plan, at, margins = self.job.plan, middle(points), np.ones(points.shape[1])
        if self.by_differences:
            inverses, firm_slopes = self._differences(points, roots, 1)
            self.near = _whole(inverses[at]) if keep else self.near
            margins = margins * Margins.estimated(loops_of(self.job.layout, inverses, firm_slopes)).least
            margins[~np.isfinite(inverses).all(axis=(1, 2, 3)) | (abs(margins) < _CLOSE)] = np.nan
        elif self.job.structure.with_firms:
            loops = self.searches.each(partial(_compiled_loops, plan), partial(_loops, plan), points, roots)
            margins = clear_margins(self.job, loops)
        if keep and not self.by_differences:
            self.near = programs.linearise(Equations.of(plan.steered_at(points[:, at])), roots[:, at])

        def closely(at: int) -> float:
            problem, loops = (
                steered(plan.steered_at(points[:, at])),
                _loops(plan, points[:, at], roots[:, at]),
            )
            return float(Stability(problem, roots[:, at], loops).margins().least)

        close = np.flatnonzero(np.isnan(margins)).tolist()
        margins[close] = share_out(closely, close, self.searches.workers)
        return margins

    def _differences(self, points: np.ndarray, roots: np.ndarray, fraction: float) -> tuple:
        """Each point's inverse Jacobian by finite differences (NaN if singular), and its `firm_slopes`."""
        (size, count), width = roots.shape, len(roots) + 1

        def evaluate(at: np.ndarray, x: np.ndarray) -> tuple:
            found = iterate(self.job, at, fraction, _whole(np.zeros((1, size, size))), x, np.inf)[0]
            return found.residual, found.reading.firm_slopes

        nudged = (roots[:, :, None] + _DIFFERENCE * np.eye(size, width)[:, None]).reshape(size, -1)
        residuals, firms = self.lanes.each(evaluate, evaluate, points.repeat(width, axis=1), nudged)
        moved = residuals.reshape(1, size, count, width).transpose(2, 0, 1, 3)
        jacobians = (moved[..., :-1] - moved[..., -1:]) / _DIFFERENCE
        regular = np.linalg.slogdet(np.nan_to_num(jacobians))[0][..., None, None] != 0
        inverses = np.where(regular, np.linalg.inv(np.where(regular, jacobians, np.eye(size))), np.nan)
        return inverses, np.moveaxis(firms[..., size::width], -1, 0)


def _whole(inverse: np.ndarray) -> Linearisation:
    return Linearisation(None, inverse, more=Kept({}))
