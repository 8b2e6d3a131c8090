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

_LONG_STEP = 2.0**20  # a plan's levels are linear in each input, and a long step hides their rounding
# A Jacobian is formed only up to this many unknowns. A linear solve costs about this many products with it.
_MOST_FORMED, _PRODUCTS = 5_000, 20


def direction_of(problem: Problem, moves: dict[str, Numbers]) -> Inputs:
    """The direction in which the inputs change, given changes in the levels of some fields.

    A field is a parameter, a kind of shock or `TARGET`.
    """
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
    """How the levels of a plan's fields change when one slot (a coordinate of `point`) changes by `step`."""
    fields = {edit.field for edit, slots in zip(plan.edits, plan.slots, strict=True) if slot in slots}
    if plan.lines and fields & set(lines.FIELDS):  # a link's mean is not linear in its tariff lines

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
    """The gradient with respect to the levels of one field, taken from the gradient to all inputs."""
    if field in problem.policy._fields:
        return gradient.position.change[field] * change_per_unit(
            problem.structure.declared(field), problem.get(field)
        )
    if field == "sigma_t":
        return problem.ties.slope_to_sigma_t(problem.parameters, gradient.parameters)
    return gradient.position.goal if field == TARGET else getattr(gradient.parameters, field)


def slope_along(problem: Problem, gradient: Inputs, moves: dict[str, Numbers], field: str) -> Numbers:
    """The derivative along the `moves` of one slot of a plan, for each entry of the field that it edits."""
    if not set(lines.MOVED) <= set(moves):
        return slope_to(problem, gradient, field) * moves[field]
    by_link: Any = sum(slope_to(problem, gradient, kind) * moves[kind] for kind in lines.MOVED)
    return by_link if field in lines.MOVED else by_link.sum(axis=(1, 2, 3))


class Slopes:
    """Derivatives of a `reader`'s values with respect to the inputs, at the root `x`.

    They are NaN if the Jacobian there is nearly singular.
    """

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
        """Prepare for this many linear solves, by inverting the whole Jacobian if that is cheaper."""
        size = len(self.x)
        if not self.equations.layout.dense and size <= min(_MOST_FORMED, _PRODUCTS * solves / 4):
            self.formed = np.linalg.inv(
                np.stack([self.push(self.still, unit)[1] for unit in np.eye(size)], 1)
            )
        return self

    def push(self, direction: Inputs, dx: Any) -> tuple[Any, Any, Any]:
        """The reader's values, then the changes in the residual and in those values.

        The inputs change by `direction`, and the unknowns by `dx`.
        """
        given = self.equations, self.x, self.reader, direction, dx
        return on_host(self._push(*given, beside=lambda: self._start_solver(False)))

    def root_along(self, direction: Inputs, guess: Any = None, precision: float = PRECISION) -> Any:
        """The change in the root as the inputs change by `direction`."""
        if guess is None or not guess.any():
            return self.solve(-self.push(direction, np.zeros(len(self.x)))[1], precision)
        gap = self.push(direction, guess)[1]
        left = np.linalg.norm(gap) / np.max([np.linalg.norm(guess), np.linalg.norm(gap), 1e-300])
        return guess - self.solve(gap, precision / left) if not left <= precision else guess

    def along(self, direction: Inputs) -> Any:
        """The change in the reader's values as the inputs change by `direction` and the root follows."""
        return self.push(direction, self.root_along(direction))[2]

    def pull(
        self, on_residual: Any, weights: object, at: tuple[Equations, object] | None = None
    ) -> tuple[Any, Inputs, Any]:
        """The reader's values, then the gradients of a weighted sum to the inputs and to the unknowns.

        The sum weights the residual by `on_residual`, and the reader's values by `weights`.
        """
        given = *(at or (self.equations, self.x)), self.reader, on_residual, weights
        return on_host(programs.pull(*given, beside=lambda: self._start_solver(True)))

    def multipliers(self, weights: object) -> Any:
        """The Lagrange multipliers of the equations, for a weighted sum of the reader's values."""
        return self.solve(-self.pull(np.zeros(len(self.x)), weights)[2], transposed=True)

    def gradient(self, weights: object) -> Inputs:
        """The gradient of a weighted sum of the reader's values with respect to the inputs."""
        return self.pull(self.multipliers(weights), weights)[1]
