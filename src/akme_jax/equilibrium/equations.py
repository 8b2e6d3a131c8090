"""An economy and its targets as the solver sees them, anywhere on the way from the benchmark."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..blocks.block import Setting
from ..blocks.economy import Economy, State, layout_of
from ..blocks.layout import Layout
from ..inputs.policy import benchmark_policy, policy_change
from ..inputs.problem import Goals, Problem
from ..inputs.quantities import Policy
from ..results import instruments
from ..results.solved import Solved
from ..solver.system import AbstractPreconditioner, AbstractSystem, Vector
from .preconditioner import region_blocks


class Position(NamedTuple):
    """All that moves as a shock is applied. Paths are straight lines in it."""

    change: Policy
    firms: Any
    goal: Any

    def toward(self, other: "Position", fraction: Array | float) -> "Position":
        return jax.tree.map(lambda here, there: here + fraction * (there - here), self, other)


def destination(problem: Problem) -> Position:
    change = policy_change(benchmark_policy(problem.tables, problem.structure), problem.policy)
    return Position(change, problem.firms, problem.goals and problem.goals.value)


def part_way(problem: Problem, whole: Position, fraction: Array | float) -> Position:
    """`fraction` of the way from the benchmark to `whole`."""
    scaled = jax.tree.map(lambda x: fraction * x, whole)
    return (
        scaled._replace(goal=scaled.goal + (1 - fraction) * problem.goals.start) if problem.goals else scaled
    )


class Equations(AbstractSystem):
    """With targets, their instruments are unknowns, so the economy is calibrated anew at each value."""

    setting: Setting
    economy: Economy | None
    goals: Goals | None

    @classmethod
    def at(cls, problem: Problem, position: Position) -> "Equations":
        before = jax.tree.map(jnp.asarray, benchmark_policy(problem.tables, problem.structure))
        setting = Setting(*problem[:3], before, position.change, problem.blocks, position.firms)
        if problem.goals:
            return cls(setting, None, problem.goals._replace(value=position.goal))
        return cls(setting, Economy.calibrated(setting), None)

    @classmethod
    def of(cls, problem: Problem, fraction: Array | float = 1.0) -> "Equations":
        return cls.at(problem, part_way(problem, destination(problem), fraction))

    @property
    def layout(self) -> Layout:
        return layout_of(self.setting.structure)

    def solved(self, x: Vector, state: State | None = None) -> Solved:
        """`state` is that at `x`, if it is known already."""
        unknowns, setting, economy = self.layout.unpack(x), self.setting, self.economy
        if economy is None:
            setting = instruments.moved(setting, self.goals, unknowns["instrument"])  # type: ignore[arg-type]
            economy = Economy.calibrated(setting)
        return Solved(
            setting, economy, state or economy.evaluate(unknowns), self.goals, unknowns.get("instrument")
        )

    def residual_of(self, solved: Solved) -> Vector:
        gaps = {} if self.goals is None else {"instrument": self._target_gaps(solved)}
        return self.layout.pack(solved.state.residuals | gaps)

    def _target_gaps(self, solved: Solved) -> Array:
        """A bound is a complementarity: it holds exactly, or its instrument rests or is spent."""
        goals: Any = self.goals
        gap = (
            solved.targeted - goals.value
        ) / goals.slope  # how far the instrument has overshot, at first order
        forward = -goals.side * jnp.sign(
            goals.slope
        )  # the way in which it brings the result within its bound
        move, room = solved.moves, instruments.room(self.setting, goals)
        limited = jnp.isfinite(goals.limit)
        spent = move - forward * jnp.maximum(forward * room, 0.0)
        bounded = jnp.where(limited & (forward * spent > forward * gap), spent, gap)
        bounded = jnp.where(forward * bounded < forward * move, bounded, move)
        return jnp.where(goals.active, jnp.where(goals.side == 0, gap, bounded), move)

    def residual(self, x: Vector) -> Vector:
        return _residual(self, x)

    def preconditioner(self, x: Vector) -> AbstractPreconditioner:
        return _preconditioner(self, x)

    def preconditioner_from(self, leaves: Sequence[Array]) -> AbstractPreconditioner:
        """One that another program made. A stored program can return its arrays, but not the module."""
        form = jax.eval_shape(self.preconditioner, jax.ShapeDtypeStruct((self.layout.size,), float))
        return jax.tree.unflatten(jax.tree.structure(form), leaves)


@jax.jit
def _residual(equations: Equations, x: Vector) -> Vector:
    """Jitted so that the solver's several uses share one trace."""
    return equations.residual_of(equations.solved(x))


@jax.jit
def _preconditioner(equations: Equations, x: Vector) -> AbstractPreconditioner:
    goals = equations.goals
    return region_blocks(
        equations.solved(x), equations.layout.unpack(x), None if goals is None else goals.inverse
    )
