"""A path on which people look ahead. All its periods are one system, which the solver of `solve` follows.

The baseline starts from the benchmark in every period, and the policy's path from the baseline.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..blocks.clock import Pace
from ..blocks.foresight.equations import Stocks
from ..blocks.layout import Layout, layout_of
from ..core.arrays import namespace, zeros
from ..core.problem import Problem
from ..equilibrium.equations import Equations
from ..equilibrium.search import Diagnostics, harmless, status_of
from ..errors import InputError
from ..inputs.validity import is_valid
from ..solver.continuation import Path
from ..solver.control import on_host, without_derivatives
from ..solver.status import Status
from .runs import Run, Whole
from .search import Reading, search, tracked
from .stacking import Dated, Shocks, Stacked, in_period, stack

_DATED_GOALS = ("value", "active", "steering", "caps")


class Together:
    """It solves the paths of one transition, all in the same form so that they share their programs."""

    def __init__(self, paths: Sequence[Sequence[Problem]], pace: Pace, names: tuple[str, ...]) -> None:
        every = [problem for periods in paths for problem in periods]
        if len({problem.structure.blocs for problem in every}) > 1:
            raise InputError(
                "iceberg: closing these links cuts the world into blocs in some periods only, or on the "
                "policy's path only, which foresight cannot follow. Give the links a large finite cost."
            )
        self.pace, self.names = pace, names
        self.closes = any(problem.closed is not None for problem in every)
        self.kinds = [
            kind
            for kind, level in every[0].policy._asdict().items()
            if any(problem.policy[kind] is not level for problem in every)
        ]
        # The paths share their regimes. Their number is rounded up, so that a further shock seldom compiles.
        is_new = [any(own[at] is not own[at - 1] for own in paths) for at in range(1, len(paths[0]))]
        self.regimes = np.cumsum([0, *is_new])
        count = min(2 ** int(np.ceil(np.log2(self.regimes[-1] + 1))), len(self.regimes))
        self.starts = np.searchsorted(self.regimes, np.minimum(np.arange(count), self.regimes[-1]))

    def _shocks(self, equations: Equations) -> Shocks:
        given, closed = equations.exogenous, None
        if self.closes:
            closed = zeros(given.structure.shape("iceberg")) + (0.0 if given.closed is None else given.closed)
        return Shocks({kind: given.change[kind] for kind in self.kinds}, closed)

    def _stacked(self, periods: Sequence[Problem], baseline: Run | None) -> tuple[Stacked, Any]:
        """The system of one path, and whether its inputs are valid. Equal periods are prepared once."""
        distinct = {id(problem): problem for problem in periods}
        checks = [is_valid(without_derivatives(problem)) for problem in distinct.values()]
        valid = namespace(checks).array(checks).all()
        prepared = {key: Equations.of(_in_path(harmless(each, valid))) for key, each in distinct.items()}
        equations = [prepared[id(problem)] for problem in periods]
        goals = [
            {name: getattr(each.goals, name) for name in _DATED_GOALS if each.goals} for each in equations
        ]
        dated = Dated(stack([self._shocks(equations[start]) for start in self.starts]), stack(goals))
        unshocked = jax.tree.map(lambda array: np.zeros(array.shape), dated.shocks)
        none = np.zeros((len(periods), equations[0].layout.size))
        usual = (Dated(unshocked, dated.goals), none) if baseline is None else baseline.whole[:2]
        shared = in_period(equations[0], Shocks(unshocked.at(0).change, None), {})
        system = Stacked(
            shared=shared,
            pace=self.pace,
            is_baseline=np.bool_(baseline is None),
            periods=np.arange(len(periods)),
            regimes=self.regimes,
            dated=dated,
            baseline=usual[0],
            baseline_root=usual[1],
            offset=none,
        )
        return system, valid

    def solve(self, problems: Sequence[Problem], baseline: Run | None = None) -> Run:
        """A path that fails has no numbers at all, since each period depends on the later ones."""
        system, valid = self._stacked(problems, baseline)
        path, reading = search(system, self.names)
        diagnostics = _diagnostics(system, path, reading, valid, layout_of(problems[0].structure))
        failed = diagnostics.status[0] != Status.CONVERGED.value
        values, root = tracked(system, path, reading, failed, self.names)
        root, xp = system.by_period(root), namespace(path.x)
        regions, parts = system.layout.structure.regions, system.layout.positions

        def part(key: str, *shape: int) -> Any:
            return root[:, parts[key]] if key in parts else np.zeros((len(root), *shape))

        worst = xp.nan_to_num(abs(path.residual), nan=np.inf).argmax()
        whole = Whole(system.dated, root, path.reached, worst, xp.abs(path.velocity).argmax())
        stocks = Stocks(part("incumbents", 0, regions), part("capital", regions))
        pull, moves = part("entry_outlook", 0, regions), part("instrument", 0)
        return Run(values, diagnostics, pull, moves, stocks, list(problems), whole=whole)


def _in_path(problem: Problem) -> Problem:
    """One period, whose firms and capital are unknowns that the other periods decide."""
    structure = problem.structure
    if structure.with_firms:
        problem = problem.holding(Stocks.of_the_benchmark(structure).firms).with_steering(problem.steering)
    moved = tuple(sorted({*structure.moved, *["endowment"] * bool(structure.investment)}))
    return problem.restructured(whole_path=True, moved=moved)


def layout_in_path(problem: Problem) -> Layout:
    return layout_of(_in_path(problem).structure)


def _diagnostics(system: Stacked, path: Path, reading: Reading, valid: Any, alone: Layout) -> Diagnostics:
    """By period, as if each had been solved `alone`. All have the same status."""
    xp, arrived, count = namespace(path, valid), path.reached == 1, len(system.periods)
    errors = abs(system.by_period(path.residual)).max(axis=1)
    status = status_of(
        valid, xp.where(arrived, errors.max(), np.inf), xp.abs(reading.walras).max(), ~arrived & path.folded
    )
    own = np.concatenate([system.layout.positions[key].ravel() for key in alone.shapes])
    loops, each = on_host(path.linearisation.more.kept.loops), system.stand_ins
    return Diagnostics(
        status=xp.full(count, status),
        residual=xp.where(valid, errors, np.nan),
        walras=xp.where(valid & arrived, reading.walras, np.nan),
        reached=xp.full(count, path.reached),
        largest_active_share=xp.where(status == Status.CONVERGED.value, reading.largest_active_share, np.nan),
        worst_equation=abs(system.by_period(path.residual)[:, own]).argmax(axis=1),
        detoured=np.zeros(count, bool),
        loops=jax.tree.map(lambda array: array[each], loops),
        x=system.by_period(path.x)[:, own],
        velocity=system.by_period(path.velocity)[:, own],
        stages=xp.where(np.arange(count) == 0, path.stages, 0),
        evaluations=xp.full(count, path.evaluations),
    )
