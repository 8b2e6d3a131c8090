"""The benchmark must be an equilibrium, even with tables that a user has altered or a block of their own.

Data that `Model` has checked, under the blocks that we ship, is one by construction and costs nothing here.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.snapshot import Snapshot
from ..core.arrays import Same
from ..core.policy import benchmark_policy
from ..core.problem import Problem
from ..errors import InputError
from ..inputs.labels import ModelLabels
from ..solver.control import on_host, traced, without_derivatives
from ..solver.system import AbstractSystem, Linearisation, Vector
from . import programs
from .equations import Equations

_ALLOWED = 1e-8  # in a residual, and in the log of welfare


class _Gaps(NamedTuple):
    """Reads each equation's residual, and then each region's change in welfare."""

    def __call__(self, solved: Snapshot) -> tuple[Array, Array]:
        return Equations(solved.exogenous, None).residual_of(solved), solved.state.final.welfare


def _gaps(problem: Problem) -> tuple[Equations, Any, Any]:
    unshocked = problem.without_targets()._replace(policy=benchmark_policy(problem.tables, problem.structure))
    equations = Equations.of(unshocked).part_way(0.0)
    residuals, welfare = programs.read(equations, np.zeros(equations.layout.size), _Gaps())
    return equations, residuals, welfare


def is_in_equilibrium(problem: Problem) -> Array:
    """For a traced problem, which cannot be refused by name."""
    return (abs(jnp.concatenate(_gaps(problem)[1:])) <= _ALLOWED).all()


def refuse_disequilibrium(benchmark: Problem, labels: ModelLabels) -> None:
    if Same.fits(benchmark.tables) and not benchmark.blocks.has_own_code:
        return
    if traced(plain := without_derivatives(benchmark)):
        return
    equations, *gaps = _gaps(plain.specialised())
    residuals, welfare = (np.nan_to_num(abs(gap), nan=np.inf) for gap in on_host(gaps))
    if residuals.max() > _ALLOWED:
        part, where = equations.layout.locate(int(residuals.argmax()), labels)
        fault = f"{part.equation} is off by {residuals.max():.3g} for {where}"
    elif welfare.max() > _ALLOWED:
        fault = f"the log of welfare changes by {welfare.max():.3g} in {labels.regions[welfare.argmax()]}"
    else:
        return
    if own := benchmark.blocks.own_classes:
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
    """Equations whose benchmark stays a root as the tables move.

    Only a change that keeps the accounts balanced leads to another equilibrium, and along such a change this
    alters no derivative. Along any other it sets the imbalance aside, so that no shock still means no change.
    """

    equations: Equations
    imbalance: Vector

    @classmethod
    def of(cls, equations: Equations, problem: Problem) -> "Recentred":
        residuals = _gaps(problem)[1]
        moving = residuals - jax.lax.stop_gradient(residuals)
        return cls(equations, jnp.pad(moving, (0, equations.layout.size - len(moving))))  # targets come last

    def residual(self, x: Vector) -> Vector:
        return self.equations.residual(x) - self.imbalance

    def precondition(self, linearisation: Linearisation, vector: Vector) -> Vector:
        return self.equations.precondition(linearisation, vector)
