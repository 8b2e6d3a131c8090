"""The usual size of each unknown, residual and instrument of a user's blocks.

The solver has one tolerance, and expects unknowns about as large as log changes. A user's may be sums of
money in any unit, so each is measured by its slopes in the benchmark, and scaled if that is far from 1. This
changes the solver's coordinates, and never the equilibrium.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.block import Unknowns
from ..blocks.own.equations import moves_by_block, residual_key
from ..blocks.snapshot import Snapshot
from ..compiling.programs import Program
from ..core.arrays import is_traced, namespace, ratio
from ..core.policy import usual_size
from ..core.problem import Problem
from ..core.structure import Structure
from ..errors import InputError
from ..solver.control import on_host
from .equations import Equations
from .programs import remembered

_USUAL = 30.0  # a size within this factor of 1 is taken as 1
# An unknown's unit is at most this many times the usual size of the kind of shock that it moves, however
# weakly it moves that shock.
_LARGEST = 100.0


def relative_moves(solved: Snapshot) -> dict[str, Unknowns]:
    """How far each user's block moves each kind of shock, relative to the usual size of that kind."""
    moves = moves_by_block(solved.exogenous, solved.unknowns)
    return {
        owner: {kind: move / usual_size(kind, solved.exogenous) for kind, move in own.items()}
        for owner, own in moves.items()
    }


def _instruments(structure: Structure) -> list[str]:
    return [kind for block in structure.catalogue.own for kind in block.instruments]


def _slopes(equations: Equations) -> tuple[Unknowns, dict[str, Unknowns]]:
    """The largest slope, along several directions, of each residual and each move of the user's blocks.

    The first direction moves the engine's unknowns. Each of the others moves one unknown or instrument of the
    user's.
    """
    given, layout = equations.exogenous, equations.layout
    keys, kinds = [part.key for part in given.structure.own_parts], _instruments(given.structure)
    owners = np.zeros(layout.size, int)
    for number, key in enumerate(keys, 1):
        owners[layout.positions[key]] = number

    def uneven(shape: tuple[int, ...]) -> np.ndarray:  # equal steps would cancel in a difference of entries
        return np.random.default_rng(0).uniform(-1, 1, shape) if math.prod(shape) > 1 else np.ones(shape)

    def read(steps: Array) -> tuple[Unknowns, dict[str, Unknowns]]:
        levels = {
            kind: steps[1 + len(keys) + at] * uneven(given.change[kind].shape)
            for at, kind in enumerate(kinds)
        }
        moved = Equations(given._replace(change=given.change._replace(**levels)), None)
        solved = moved.solved(steps[owners] * uneven(owners.shape))
        return solved.own_residuals, relative_moves(solved)

    slopes = jax.jacfwd(read)(jnp.zeros(1 + len(keys) + len(kinds)))
    return jax.tree.map(lambda slope: abs(slope).reshape(-1, slope.shape[-1]).max(axis=0), slopes)


_compiled_slopes = Program(_slopes, "the check of your blocks")


def _rounded(size: Array) -> Array:
    xp = namespace(size)
    is_unusual = (size > _USUAL) & (size < np.inf) | (size < 1 / _USUAL) & (size > 0)
    return 10.0 ** xp.round(xp.log10(xp.where(is_unusual, size, 1.0)))


def _refuse_no_slope(structure: Structure, residuals: Unknowns) -> None:
    for part in structure.own_parts:
        if not is_traced(residuals[part.key]) and not np.isfinite(residuals[part.key]).all():
            raise InputError(
                f"{part.owner}: the equation for '{part.unknown}' has no finite slope in the benchmark, as "
                "after a log of 0 or a division by 0 in an empty entry. Guard the input of that, as in "
                "x / jnp.where(y > 0, y, 1)."
            )


def with_units(problem: Problem, benchmark: Equations) -> Problem:
    """The problem, with units for the user's blocks that are measured from its `benchmark` equations."""
    structure, units = problem.structure, dict(problem.blocks.units)
    residuals, moves = remembered("the units", benchmark, lambda: on_host(_compiled_slopes(benchmark)))
    _refuse_no_slope(structure, residuals)
    xp, parts = namespace(residuals, moves), structure.own_parts
    by_kind = [
        (usual_size(kind, benchmark.exogenous), slope)
        for own in moves.values()
        for kind, slope in own.items()
    ]

    def by_its_moves(at: int) -> Array:
        """The step along direction `at` that moves a shock by its usual size; infinite if it moves none."""
        steps = [
            xp.where(slope[at] > 0, xp.minimum(ratio(1.0, slope[at]), _LARGEST * size), np.inf)
            for size, slope in by_kind
        ]
        return xp.array([np.inf, *steps]).min()

    for at, part in enumerate(parts, 1):
        to_balance = xp.maximum(ratio(residuals[part.key][0], residuals[part.key][at]), 1.0)
        units[part.key] = _rounded(xp.where(xp.isfinite(size := by_its_moves(at)), size, to_balance))
    steps = xp.array([1.0, *(units[part.key] for part in parts)])
    for part in parts:
        units[residual_key(part)] = _rounded((residuals[part.key][: len(steps)] * steps).max())
    for at, kind in enumerate(_instruments(structure), len(steps)):
        sizes = [ratio(units[residual_key(part)], residuals[part.key][at], np.inf) for part in parts]
        units[kind] = xp.maximum(_rounded(xp.array([by_its_moves(at), *sizes]).min()), 1.0)
    return problem._replace(blocks=problem.blocks._replace(units=jax.tree.map(xp.asarray, units)))
