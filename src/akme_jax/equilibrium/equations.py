"""An economy and its targets as the solver sees them, anywhere on the way from the benchmark.

A tile is a square piece along the Jacobian's diagonal. A large model has one for each region, and a small
model's whole Jacobian is one tile.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..blocks.block import Exogenous
from ..blocks.economy import Economy, State
from ..blocks.layout import Layout, layout_of
from ..blocks.snapshot import Snapshot, calibrated
from ..blocks.targets import instruments
from ..blocks.trade.world import Trade
from ..core.arrays import is_traced, where, zeros
from ..core.policy import benchmark_policy, policy_change
from ..core.problem import Goals, Problem
from ..core.quantities import Parameters, Policy
from ..solver.control import Scalar
from ..solver.system import AbstractSystem, Linearisation, Vector
from . import loops
from .preconditioner import apply_tiles, own_slopes, region_tiles


class Position(NamedTuple):
    """The inputs that change as a shock is applied. A path interpolates linearly between two positions."""

    change: Policy
    firms: Any
    goal: Any
    closed: Any

    def toward(self, other: "Position", fraction: Scalar) -> "Position":
        if not is_traced(fraction) and fraction in (0, 1):
            return other if fraction else self
        return jax.tree.map(
            lambda here, there: here if here is there else here + fraction * (there - here), self, other
        )


class Inputs(NamedTuple):
    """All the inputs with respect to which a study can differentiate. A direction has this type too."""

    parameters: Parameters
    position: Position


class Jacobian(NamedTuple):
    transposes: Array  # the transpose of each tile, with axes (tile, column, row)
    agent_weights: dict[str, Array]
    own_slopes: dict[str, Array]
    firm_slopes: Array


class Kept(NamedTuple):
    """What a linearisation holds besides its inverses."""

    agent_weights: dict[str, Array]
    own_slopes: dict[str, Array] = {}  # noqa: RUF012
    loops: Any = None


class Equations(AbstractSystem):
    """The system of equations that the solver sees.

    An instance costs nothing to make, because it is calibrated only inside the compiled programs.
    """

    exogenous: Exogenous
    goals: Goals | None
    economy: Economy | None = None
    # This is set in place of `economy` when all but trade must be calibrated anew at each evaluation.
    trade: Trade | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Equations":
        before = benchmark_policy(problem.tables, problem.structure)
        change = policy_change(problem.structure, before, problem.policy)
        given = problem.blocks, problem.firms, problem.closed, problem.emitters, problem.survey
        exogenous = Exogenous(*problem[:3], before, change, *given)
        return cls(exogenous, problem.goals)

    @property
    def layout(self) -> Layout:
        return layout_of(self.exogenous.structure)

    @property
    def inputs(self) -> Inputs:
        position = Position(
            self.exogenous.change,
            self.exogenous.firms,
            self.goals and self.goals.value,
            self.exogenous.closed,
        )
        return Inputs(self.exogenous.parameters, position)

    @property
    def origin(self) -> Position:
        """The benchmark's position."""
        still = jax.tree.map(lambda values: zeros(values.shape), self.inputs.position)
        return still._replace(goal=self.goals and where(self.goals.active, self.goals.steering.start, 0.0))

    def at(self, position: Position, parameters: Parameters | None = None) -> "Equations":
        parameters = self.exogenous.parameters if parameters is None else parameters
        exogenous = self.exogenous._replace(
            parameters=parameters, change=position.change, firms=position.firms, closed=position.closed
        )
        return Equations(exogenous, self.goals and self.goals._replace(value=position.goal))

    def part_way(self, fraction: Scalar) -> "Equations":
        return self.at(self.origin.toward(self.inputs.position, fraction))

    def without_targets(self, x: Vector) -> tuple["Equations", Vector]:
        """The equations and unknowns without the targets, with each instrument fixed at its value in `x`."""
        assert self.goals
        at = self.layout.size - len(self.goals.side)
        exogenous = instruments.moved(self.exogenous, self.goals, x[at:])
        structure = dataclasses.replace(exogenous.structure, swaps=(), followers=())
        return Equations(exogenous._replace(structure=structure), None), x[:at]

    def calibrated(self) -> "Equations":
        """A copy that is calibrated once, for use in a loop.

        The parts that depend on the unknowns of targets or of users' blocks are left to be calibrated at each
        evaluation.
        """
        equations, structure = jax.tree.map(jnp.asarray, self), self.exogenous.structure
        if structure.moves_links:
            return equations
        economy = calibrated(equations.exogenous, None)
        if self.goals or structure.moved:
            return Equations(equations.exogenous, equations.goals, trade=economy.trade)
        return Equations(equations.exogenous, None, economy)

    def solved(self, x: Vector, state: State | None = None) -> Snapshot:
        """The economy at the unknowns `x`. Pass its `state` if that is known, to save evaluating it."""
        ready = self if self.economy or self.trade else self.calibrated()
        unknowns = self.layout.unpack(x)
        return Snapshot.at(ready.exogenous, ready.goals, unknowns, ready.economy, state, ready.trade)

    def residual_of(self, solved: Snapshot) -> Vector:
        gaps = {} if self.goals is None else {"instrument": self._target_gaps(solved)}
        return self.layout.pack(solved.state.residuals | solved.own_residuals | gaps)

    def _target_gaps(self, solved: Snapshot) -> Array:
        """The residual of each target's equation.

        A bound is a complementarity: either it holds exactly, or its instrument has not moved, or its
        instrument has reached its limit.
        """
        goals, slope = solved.goals, solved.goals.steering.slope
        gap = (solved.targeted - goals.value) / slope  # how far the instrument has overshot, at first order
        forward = -goals.side * jnp.sign(slope)  # the instrument's direction toward meeting its bound
        move = solved.moves
        # The room that the instrument has before its limit is measured from its shocked level.
        room = move + instruments.room(solved.exogenous, goals, solved.balances)
        limited = jnp.isfinite(goals.limit)
        spent = move - forward * jnp.maximum(forward * room, 0.0)
        bounded = jnp.where(limited & (forward * spent > forward * gap), spent, gap)
        bounded = jnp.where(forward * bounded < forward * move, bounded, move)
        return jnp.where(goals.active, jnp.where(goals.side == 0, gap, bounded), move - goals.value)

    def residual(self, x: Vector) -> Vector:
        return self.residual_of(self.solved(x))

    def jacobian(self, x: Vector) -> Jacobian:
        """The whole Jacobian of a small model, or each region's tile of a large one."""
        equations, layout = self.calibrated(), self.layout
        solved = equations.solved(x)
        slopes = loops.firm_slopes(solved.economy.entry, x)
        if layout.dense:
            return Jacobian(jax.jacfwd(equations.residual)(x).T[None], {}, {}, slopes)
        own = own_slopes(layout, lambda at: equations.solved(at).own_residuals, x)
        return Jacobian(*region_tiles(solved, own), own, slopes)

    def linearised(self, x: Vector, jacobian: Jacobian | None = None) -> Linearisation:
        """Invert the Jacobian at `x`, and keep with it the parts that tell of stability."""
        (transposes, weights, own, slopes), layout = jacobian or self.jacobian(x), self.layout
        found = Linearisation.of(x, transposes)
        inverses = found.inverses.mT
        kept = Kept(weights, own, loops.loops_of(layout, inverses, slopes))
        # Tiles need only be close, and single precision halves what each step must read.
        inverses, exited = inverses if layout.dense else inverses.astype("float32"), slopes.T == 0
        return found._replace(inverses=inverses, piece=exited.reshape(len(inverses), -1), more=kept)

    def precondition(self, linearisation: Linearisation, vector: Vector, rough: bool = False) -> Vector:
        """Multiply `vector` by an approximate inverse of the Jacobian.

        With `rough`, tiles are applied in the single precision that they are stored in, so the map is not
        exactly linear.
        """
        if self.layout.dense:
            return linearisation.inverses[0] @ vector
        inverses = linearisation.inverses if rough else linearisation.inverses.astype(vector.dtype)
        kept = linearisation.more
        parts = apply_tiles(self.layout, inverses, kept.agent_weights, kept.own_slopes, vector)
        if self.goals:
            parts["instrument"] = self.goals.steering.inverse @ parts["instrument"]
        return self.layout.pack(parts)
