"""Exact derivatives of an equilibrium, by the implicit function theorem, from the shared programs."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..core import lines
from ..core.arrays import Numbers, is_traced, zeros
from ..core.policy import change_per_unit
from ..core.problem import TARGET, Problem
from ..solver.control import on_host
from ..solver.implicit import PRECISION
from ..solver.system import Linearisation
from . import programs
from .equations import Equations, Inputs, Position
from .programs import Reader

_LONG_STEP = 2.0**20  # a plan is linear in each slot, and over a long step no level's rounding shows
_MOST_FORMED, _PRODUCTS = 5_000, 20  # unknowns of a Jacobian that is formed; products in a linear solve


def direction_of(problem: Problem, moves: dict[str, Numbers]) -> Inputs:
    """From the changes in the levels of some fields: parameters, kinds of shock or `TARGET`."""
    still = jax.tree.map(
        lambda values: zeros(values.shape),
        (problem.parameters, problem.policy, problem.firms, problem.closed),
    )
    parameters, policy, firms, closed = still
    changes = {
        kind: move * change_per_unit(problem.structure.declared(kind), problem.get(kind))
        for kind, move in moves.items()
        if kind in policy._fields
    }
    goal = problem.goals and moves.get(TARGET, zeros(problem.goals.value.shape))
    return Inputs(
        parameters._replace(**{name: move for name, move in moves.items() if name in parameters._fields}),
        Position(policy._replace(**changes), firms, goal, closed),
    )


def slot_moves(plan: Problem, point: Any, slot: int, step: Any = 1.0) -> dict[str, Any]:
    """How the levels of a plan's fields change as one slot does by `step`."""
    fields = {edit.field for edit, slots in zip(plan.edits, plan.slots, strict=True) if slot in slots}
    if plan.lines and fields & set(lines.FIELDS):  # the mean of a link's lines is not linear in them

        def levels(size: Numbers) -> dict[str, Numbers]:
            moved = plan.at([x + size * step if at == slot else x for at, x in enumerate(point)])
            return {name: jnp.asarray(moved.get(name)) for name in (*fields, *lines.MOVED)}

        return on_host(jax.jvp(levels, (0.0,), (1.0,))[1])
    here = plan.at(point)
    there = plan.at([x + _LONG_STEP * step if at == slot else x for at, x in enumerate(point)])
    fields |= set(here.ties.names) if "sigma_t" in fields else set()
    with np.errstate(invalid="ignore"):  # an infinite level does not move
        return {
            name: np.nan_to_num(there.get(name) - here.get(name), nan=0.0) / _LONG_STEP for name in fields
        }


def slope_to(problem: Problem, gradient: Inputs, field: str) -> Numbers:
    """The part of a gradient that is to the levels of one field."""
    if field in problem.policy._fields:
        return gradient.position.change[field] * change_per_unit(
            problem.structure.declared(field), problem.get(field)
        )
    if field == "sigma_t":
        return problem.ties.slope_to_sigma_t(problem.parameters, gradient.parameters)
    return gradient.position.goal if field == TARGET else getattr(gradient.parameters, field)


def slope_along(problem: Problem, gradient: Inputs, moves: dict[str, Numbers], field: str) -> Numbers:
    """By entry of a field, the slope along the `moves` of a slot that edits it."""
    if not set(lines.MOVED) <= set(moves):
        return slope_to(problem, gradient, field) * moves[field]
    by_link: Any = sum(slope_to(problem, gradient, kind) * moves[kind] for kind in lines.MOVED)
    return by_link if field in lines.MOVED else by_link.sum(axis=(1, 2, 3))


class Slopes:
    """How what a `reader` reads moves with the inputs, at the root `x`. NaN if that is nearly singular."""

    def __init__(
        self, equations: Equations, x: Numbers, near: Linearisation, reader: Reader, rarely: bool = False
    ) -> None:
        """Slopes that are taken only `rarely` use a program that is quicker to compile."""
        self._push = programs.push_rarely if rarely else programs.push
        self.equations, self.x, self.near, self.reader = equations, x, near, reader
        self.still = jax.tree.map(lambda values: zeros(values.shape), equations.inputs)
        self.formed: Any = None

    def solve(self, target: Numbers, precision: float = PRECISION, transposed: bool = False) -> Numbers:
        """The Jacobian's inverse, or its transpose's, times `target`."""
        if self.formed is not None:
            return (self.formed.T if transposed else self.formed) @ target
        given = target, np.float64(precision), transposed
        found = on_host(programs.solve_linear(self.equations, self.x, programs.inverse_of(self.near), *given))
        if is_traced(found) or np.isfinite(found).all() or np.array_equal(self.near.x, self.x):
            return found
        self.near = programs.linearise(self.equations, self.x)
        return self.solve(*given)

    def _start_solver(self, transposed: bool) -> None:
        given = programs.inverse_of(self.near), np.zeros(len(self.x)), np.float64(0), transposed
        programs.solve_linear.start(self.equations, self.x, *given)

    def expect(self, solves: int) -> "Slopes":
        """For very many solves, it pays to form the whole Jacobian of a model of middling size."""
        size = len(self.x)
        if not self.equations.layout.dense and size <= min(_MOST_FORMED, _PRODUCTS * solves / 4):
            self.formed = np.linalg.inv(
                np.stack([self.push(self.still, unit)[1] for unit in np.eye(size)], 1)
            )
        return self

    def push(self, direction: Inputs, dx: Any) -> tuple[Any, Any, Any]:
        """What is read, and the changes in the residual and in that, for given changes in the unknowns."""
        given = self.equations, self.x, self.reader, direction, dx
        return on_host(self._push(*given, beside=lambda: self._start_solver(False)))

    def root_along(self, direction: Inputs, guess: Any = None, precision: float = PRECISION) -> Any:
        """The change in the unknowns."""
        if guess is None or not guess.any():
            return self.solve(-self.push(direction, np.zeros(len(self.x)))[1], precision)
        gap = self.push(direction, guess)[1]
        left = np.linalg.norm(gap) / np.max([np.linalg.norm(guess), np.linalg.norm(gap), 1e-300])
        return guess - self.solve(gap, precision / left) if not left <= precision else guess

    def along(self, direction: Inputs) -> Any:
        """The change in what is read."""
        return self.push(direction, self.root_along(direction))[2]

    def pull(
        self, on_residual: Any, weights: object, at: tuple[Equations, object] | None = None
    ) -> tuple[Any, Inputs, Any]:
        """What is read; and the gradients, to the inputs and the unknowns, of a sum with these weights."""
        given = *(at or (self.equations, self.x)), self.reader, on_residual, weights
        return on_host(programs.pull(*given, beside=lambda: self._start_solver(True)))

    def multipliers(self, weights: object) -> Any:
        """The weights on the residual with which a weighted sum of what is read is flat in the unknowns."""
        return self.solve(-self.pull(np.zeros(len(self.x)), weights)[2], transposed=True)

    def gradient(self, weights: object) -> Inputs:
        """Of a weighted sum of what is read."""
        return self.pull(self.multipliers(weights), weights)[1]
