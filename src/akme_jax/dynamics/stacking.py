"""The equations of all periods as one system. They are those of `solve`, run side by side by `vmap`."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.clock import PERIODS, Baseline, Clock, Pace
from ..blocks.layout import Layout
from ..blocks.snapshot import calibrated
from ..blocks.trade.world import Trade
from ..core.arrays import Numbers, is_traced, namespace
from ..equilibrium.equations import Equations
from ..solver.control import Scalar
from ..solver.system import AbstractSystem, Linearisation, Vector
from . import coupling
from .coupling import ByPeriod

_FAINT = 2.0**-10  # a neighbour's weight, at which its slope cannot cancel the period's own
_SPACING = 3  # of the periods that a large model linearises: a path bends most at first
# A small model linearises every period while the periods times the unknowns times the links are at most this.
_MOST_WORK = 20_000_000
R = TypeVar("R")


class Shocks(NamedTuple):
    """The shocks that differ over time or between the paths. Every array has regimes first.

    A regime is a run of periods with the same shocks. There are often few, and each is calibrated only once.
    """

    change: dict[str, Array]  # by kind of shock
    closed: Any

    def at(self, regime: Any) -> "Shocks":
        return jax.tree.map(lambda array: array[regime], self)


class Dated(NamedTuple):
    """All that one path has of its own."""

    shocks: Shocks
    goals: dict[str, Any]  # those of their fields that can change; periods first


def stack(trees: Sequence[R]) -> R:
    return jax.tree.map(lambda *arrays: namespace(*arrays).stack(arrays), *trees)


def in_period(shared: Equations, shocks: Shocks | None, goals: dict[str, Any]) -> Equations:
    """The equations of one period, from its own shocks and goals."""
    exogenous = shared.exogenous
    if shocks is not None:
        change = exogenous.change._replace(**shocks.change)
        exogenous = exogenous._replace(change=change, closed=shocks.closed)
    return Equations(exogenous, shared.goals and shared.goals._replace(**goals))


class Stacked(AbstractSystem):
    """One path. Its unknowns are those of period 0, then those of period 1, and so on."""

    shared: Equations  # all that is the same in every period
    pace: Pace
    is_baseline: Numbers | np.bool_
    periods: Numbers  # their numbers
    regimes: Numbers  # by period
    dated: Dated
    baseline: Dated  # for the baseline itself, the benchmark in every period
    baseline_root: Any  # by (period, unknown)
    offset: Numbers  # of the residual, on the way from the baseline; zero at the end of that way
    trade: Trade | None = None  # once calibrated

    @property
    def layout(self) -> Layout:
        return self.shared.layout

    @property
    def _links_differ(self) -> bool:
        (change, closed), axes = self.dated.shocks, self.layout.structure.axes
        return closed is not None or any("source" in axes(kind) for kind in change)

    def by_period(self, vector: Any) -> ByPeriod:
        return vector.reshape(len(self.periods), -1)

    @property
    def at_start(self) -> "Stacked":
        """With the baseline's shocks."""
        return dataclasses.replace(self, dated=self.dated._replace(shocks=self.baseline.shocks))

    def part_way(self, fraction: Scalar, gap: Callable[[], ByPeriod]) -> "Stacked":
        """A `fraction` of the way from the baseline's shocks to this path's.

        The baseline's root need not solve these equations at the start: capital grows and workers move even
        with no shock. So the `gap` that it leaves there is taken off the residual, less and less of it.
        """
        if not is_traced(fraction) and fraction == 1:
            return self
        ends = self.baseline.shocks, self.dated.shocks
        shocks = jax.tree.map(lambda start, end: start + fraction * (end - start), *ends)
        dated = self.dated._replace(shocks=shocks)
        return dataclasses.replace(self, dated=dated, offset=(1 - fraction) * gap())

    def calibrated(self) -> "Stacked":
        """With trade calibrated once, before a loop. The rest of the economy takes little time."""
        system = jax.tree.map(jnp.asarray, self)
        if self.layout.structure.moves_links:
            return system

        def trade(shocks: Shocks) -> Trade:
            return calibrated(in_period(system.shared, shocks, {}).exogenous, None).trade

        if not self._links_differ:
            return dataclasses.replace(system, trade=trade(system.dated.shocks.at(0)))
        by_regime = jax.vmap(trade)(system.dated.shocks)
        return dataclasses.replace(system, trade=jax.tree.map(lambda array: array[system.regimes], by_regime))

    def each(self, work: Callable[[Equations, Vector], R], x: ByPeriod, weights: Array | None = None) -> R:
        """Do some work on the equations and the unknowns of every period."""

        def one(period: Any, regime: Any, goals: tuple, usual_x: Vector, trade: Any, own: Vector) -> R:
            equations = in_period(self.shared, self.dated.shocks.at(regime), goals[0])
            usual = in_period(self.shared, self.baseline.shocks.at(regime), goals[1])
            baseline = Baseline(usual.exogenous, usual.goals, self.layout.unpack(usual_x))
            clock = Clock(period, period == self.periods[-1], self.pace, self.is_baseline, baseline, weights)
            exogenous = equations.exogenous._replace(clock=clock)
            return work(Equations(exogenous, equations.goals, trade=trade), own)

        goals = self.dated.goals, self.baseline.goals
        axes = 0, 0, 0, 0, 0 if self._links_differ else None, 0
        given = self.periods, self.regimes, goals, self.baseline_root, self.trade, x
        return jax.vmap(one, axes, axis_name=PERIODS)(*given)

    def residual(self, x: Vector) -> Vector:
        return (self.each(Equations.residual, self.by_period(x)) - self.offset).ravel()

    @property
    def sample(self) -> np.ndarray:
        """The periods that are linearised: all of a small model's, or else 0, 1, 3, 9, ... and the last."""
        count, layout = len(self.periods), self.layout
        work = count * layout.size * np.prod(layout.structure.shape("tariff"))
        if count <= 3 or (layout.dense and work <= _MOST_WORK):
            return np.arange(count)
        powers = _SPACING ** np.arange(int(np.log(count - 2) / np.log(_SPACING)) + 1)
        return np.array([0, *powers, count - 1])

    @property
    def stand_ins(self) -> np.ndarray:
        """For each period, the nearest of the sample. The two ends stand only for themselves."""
        inner, periods = self.sample[1:-1], np.arange(len(self.periods))
        if len(self.sample) == len(periods):
            return periods
        nearest = abs(np.log(periods[1:-1, None] / inner)).argmin(axis=1)
        return np.array([0, *(1 + nearest), len(inner) + 1])

    def linearised(self, x: Vector) -> Linearisation:
        """Each period's own Jacobian, and its slopes to the period before and the period after."""
        per_period = self.periods, self.regimes, self.dated.goals, self.baseline.goals, self.baseline_root
        periods, regimes, goals, usual, root = jax.tree.map(lambda array: array[self.sample], per_period)
        dated = self.dated._replace(goals=goals), self.baseline._replace(goals=usual)
        sampled = Stacked(self.shared, self.pace, self.is_baseline, periods, regimes, *dated, root, root)
        roots = self.by_period(x)[self.sample]
        # One unknown moves in all periods at once. The weights let neither neighbour act, and then each.
        weights = _FAINT * jnp.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
        found = jax.vmap(partial(sampled.each, Equations.jacobian, roots))(weights)
        own = jax.vmap(self.shared.linearised)(roots, jax.tree.map(lambda array: array[0], found))
        earlier, later = (found.transposes[1:] - found.transposes[:1]).mT / _FAINT
        return coupling.coupled(self.layout, self.stand_ins, own, earlier, later)._replace(x=x)

    def precondition(self, linearisation: Linearisation, vector: Vector, rough: bool = False) -> Vector:
        def alone(near: Linearisation, goals: dict[str, Any], own: Vector) -> Vector:
            return in_period(self.shared, None, goals).precondition(near, own, rough)

        given = linearisation, alone, self.dated.goals, self.by_period(vector), rough
        return coupling.solve(self.layout, self.stand_ins, *given).ravel()
