"""Checking that the benchmark is an equilibrium, which a user's altered tables or own blocks may break.

Data that `Model` has checked, with no block of the user's, is an equilibrium by construction and is skipped.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.block import Unknowns
from ..blocks.own.block import Block
from ..blocks.own.equations import residual_key
from ..blocks.snapshot import Snapshot
from ..core.arrays import Same, is_traced
from ..core.policy import benchmark_policy
from ..core.problem import Problem
from ..errors import InputError
from ..inputs.closing import reopened
from ..inputs.labels import ModelLabels
from ..inputs.selector import place
from ..solver.control import on_host, without_derivatives
from ..solver.system import AbstractSystem, Linearisation, Vector
from . import programs
from .equations import Equations
from .units import relative_moves

_ALLOWED = 1e-8  # the largest gap allowed in a residual, in a block's move of a shock and in log welfare


class _Gaps(NamedTuple):
    """Reads each residual, each region's change in welfare, and how far each user's block moves shocks."""

    def __call__(self, solved: Snapshot) -> tuple[Array, Array, dict[str, Unknowns]]:
        residuals = Equations(solved.exogenous, None).residual_of(solved)
        return residuals, solved.state.final.welfare, relative_moves(solved)


def unshocked_equations(problem: Problem) -> Equations:
    unshocked = problem.without_targets()._replace(policy=benchmark_policy(problem.tables, problem.structure))
    return Equations.of(unshocked).part_way(0.0)


def _gaps(equations: Equations) -> tuple[Any, Any, Any]:
    root = np.zeros(equations.layout.size)
    return programs.remembered(
        "the gaps", equations, lambda: on_host(programs.read(equations, root, _Gaps()))
    )


def is_in_equilibrium(problem: Problem) -> Array:
    """Whether the benchmark is an equilibrium. This serves traced problems, where no error can be raised."""
    gaps = jax.tree.leaves(_gaps(unshocked_equations(problem)))
    return (abs(jnp.concatenate([gap.ravel() for gap in gaps])) <= _ALLOWED).all()


def _refuse_own_gaps(equations: Equations, residuals: np.ndarray, moves: dict, labels: ModelLabels) -> None:
    """Raise if a user's block moves a shock in the benchmark, or if one of its equations fails there.

    Moves are checked first, since they upset every other equation.
    """
    structure, layout = equations.exogenous.structure, equations.layout
    for owner, kind, move in ((owner, *pair) for owner, own in moves.items() for pair in own.items()):
        if move.max() > _ALLOWED:
            index = zip(structure.stored_axes(kind), np.unravel_index(move.argmax(), move.shape), strict=True)
            at = {axis: int(i) for axis, i in index if axis in structure.axes(kind)}
            raise InputError(
                f"{owner}: its move of {kind} is not zero in the benchmark, for "
                f"{place(list(at), list(at.values()), labels) or 'the world'}. Move only by unknowns and "
                "instruments, which are zero there."
            )
    for part in structure.own_parts:
        if residuals[own := layout.positions[part.key].ravel()].max() > _ALLOWED:
            worst = int(own[residuals[own].argmax()])
            size = residuals[worst] * equations.exogenous.blocks.units[residual_key(part)]
            fault = (
                f"is off by {size:.3g}"
                if np.isfinite(size)
                else "is not a number, as after a log of 0 or a division by 0,"
            )
            raise InputError(
                f"{part.owner}: the equation for '{part.unknown}' {fault} in the benchmark, for "
                f"{layout.locate(worst, labels)[1]}. It must hold there, with every unknown at 0. Compare "
                "now.NAME with now.benchmark.NAME, and guard empty entries with jnp.where."
            )


def refuse_disequilibrium(benchmark: Problem, labels: ModelLabels) -> None:
    if Same.fits(benchmark.tables) and not benchmark.blocks.has_own_code:
        return
    if is_traced(plain := without_derivatives(benchmark)):
        return
    equations = unshocked_equations(reopened(plain).specialised())
    residuals, welfare, moves = jax.tree.map(
        lambda gap: np.nan_to_num(abs(gap), nan=np.inf, posinf=np.inf), _gaps(equations)
    )
    _refuse_own_gaps(equations, residuals, moves, labels)
    if residuals.max() > _ALLOWED:
        part, where = equations.layout.locate(int(residuals.argmax()), labels)
        fault = f"{part.equation} is off by {residuals.max():.3g} for {where}"
    elif welfare.max() > _ALLOWED:
        fault = f"the log of welfare changes by {welfare.max():.3g} in {labels.regions[welfare.argmax()]}"
    else:
        return
    if own := [
        type(block).__name__ for block in benchmark.blocks.of_the_user() if not isinstance(block, Block)
    ]:
        raise InputError(
            f"The benchmark must be an equilibrium, and {' or '.join(own)} does not reproduce it: with no "
            f"shock, {fault}. Where no price has changed, a block returns the benchmark's shares and a log "
            "change of 0."
        )
    raise InputError(
        f"The benchmark must be an equilibrium, and the model's tables are none: with no shock, {fault}. "
        "Alter the data and not the model, and balance it with akme.load(data, balance=True)."
    )


class Recentred(AbstractSystem):
    """Equations whose benchmark stays a root when they are differentiated with respect to the tables.

    Only a change that keeps the accounts balanced leads to another equilibrium, and along such a change this
    class alters no derivative. Along any other change it subtracts the imbalance from the residuals, so that
    no shock still means no change.
    """

    equations: Equations
    imbalance: Vector

    @classmethod
    def of(cls, equations: Equations, problem: Problem) -> "Recentred":
        residuals = _gaps(unshocked_equations(problem))[0]
        moving = residuals - jax.lax.stop_gradient(residuals)
        # The equations of targets come last, and get no imbalance.
        return cls(equations, jnp.pad(moving, (0, equations.layout.size - len(moving))))

    def residual(self, x: Vector) -> Vector:
        return self.equations.residual(x) - self.imbalance

    def precondition(self, linearisation: Linearisation, vector: Vector) -> Vector:
        return self.equations.precondition(linearisation, vector)
