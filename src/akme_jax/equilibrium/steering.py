"""How the targets respond to their instruments in the benchmark, and whether they can be met."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ..blocks.economy import Economy
from ..compiling.programs import compiled
from ..errors import InputError
from ..inputs.arrays import is_traced, namespace, ratio
from ..inputs.labels import ModelLabels
from ..inputs.problem import Goals, Problem
from ..results import catalogue, instruments
from ..results.declaring import MONEY
from ..solver.continuation import inspect
from ..solver.implicit import track_root
from .equations import Equations

_NEGLIGIBLE = 1e-9  # a response, relative to the result's size
_DEPENDENT = 1e-7  # the least singular value of the responses, each row scaled to 1


def _responses(problem: Problem) -> tuple[Array, Array]:
    """The targeted results, and their derivatives by (result, instrument), under the usual closure."""
    usual = Equations.of(problem.without_targets(), 0.0)
    setting, layout = usual.setting._replace(structure=problem.structure), usual.layout
    root = jnp.zeros(layout.size)
    linearisation = inspect(usual, root, layout.dense)[1]

    def targeted(moves: Array) -> Array:
        shocked = instruments.moved(setting, problem.goals, moves)
        plain = shocked._replace(structure=layout.structure)
        equations = Equations(plain, Economy.calibrated(plain), None)
        solved = equations.solved(track_root(layout.dense, equations, root, linearisation))
        return dataclasses.replace(solved, setting=shocked, goals=problem.goals).targeted

    count = len(problem.goals.side)
    start, slopes = jax.linearize(targeted, jnp.zeros(count))
    return start, lax.map(slopes, jnp.eye(count)).T


_compiled_responses = compiled(_responses, "the response of the targets")


def steered(problem: Problem, labels: ModelLabels | None = None) -> Problem:
    """The problem with all that its goals need, which depends on its parameters and on no shock.

    Given the `labels`, plain values are refused if a target cannot be steered.
    """
    goals = problem.goals
    if goals is None:
        return problem
    inputs = problem._replace(goals=Goals(None, *goals[1:5]))
    if is_traced(*jax.tree.leaves(inputs)):
        start, matrix = _compiled_responses(lax.stop_gradient(inputs))
    else:
        with jax.ensure_compile_time_eval():
            start, matrix = jax.device_get(_compiled_responses(inputs))
        if labels is not None:
            _refuse_powerless(problem, labels, start, matrix)
    xp, held = namespace(matrix, goals.active), (goals.side == 0) & goals.active
    among_held, unit = xp.outer(held, held), np.eye(len(held))
    scale = xp.where(held, abs(matrix * among_held).max(axis=1), 1.0)
    scaled = xp.where(among_held, ratio(matrix, scale[:, None]), unit)
    # One row's sign is chosen so that the whole system's determinant keeps its own.
    sign = xp.linalg.slogdet(scaled)[0]
    flip = xp.where(np.arange(len(held)) == held.argmax(), sign, 1.0)
    inverse = xp.linalg.inv(xp.where(abs(sign) == 1, scaled * flip[:, None], unit))
    scale = scale * flip
    # A bound's instrument works while the other targets are held.
    net = matrix - (matrix * held[None]) @ inverse @ (matrix * ratio(held, scale)[:, None])
    slope = xp.where(held, scale, xp.where(goals.active, xp.diagonal(net), 1.0))
    return problem._replace(goals=goals._replace(start=start, slope=slope, inverse=inverse))


def _refuse_powerless(problem: Problem, labels: ModelLabels, start: Any, matrix: Any) -> None:
    structure, held = problem.structure, problem.goals.side == 0
    swaps = [swap for swap in structure.swaps for _ in range(swap.entries)]
    if not np.isfinite(matrix).all():
        raise InputError(
            "The benchmark is too close to singular to steer. Lower beta, or set entry_response = 0."
        )
    units = np.array([catalogue.describe(swap.result, structure).units for swap in swaps])
    usual = np.where(
        units == MONEY, 1e-3 * problem.tables.factors.sum() * (start == 0), np.where(units == "", 1, 100)
    )
    power = np.where(held, abs(matrix * held[None]).max(axis=1), abs(matrix.diagonal()))
    if (idle := power <= _NEGLIGIBLE * np.maximum(abs(start), usual)).any():
        at = int(idle.argmax())
        raise InputError(
            f"{swaps[at].kind} cannot move its target: {labels.targets[at]} does not respond to it in the "
            "benchmark. Choose another instrument, or check that the entry exists and that the closure "
            "leaves it free."
        )
    if held.any():
        left, sizes, _ = np.linalg.svd((matrix / power[:, None])[np.ix_(held, held)])
        if sizes[-1] < _DEPENDENT:
            tied = np.flatnonzero(held)[abs(left[:, -1]) > 1e-3]
            listed = ", ".join(labels.targets[at] for at in tied[:4]) + ", ..." * (len(tied) > 4)
            raise InputError(
                f"The instruments cannot move these targets apart from each other: {listed}. The results "
                "may be tied by an identity, as trade balances sum to zero, or two instruments may act "
                "alike. Leave one out."
            )
