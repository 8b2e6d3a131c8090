"""How the targets respond to their instruments in the benchmark, and whether they can be met."""

from collections.abc import Sequence

import numpy as np
from jax import lax

from ..blocks.targets import instruments
from ..compiling.threads import share_out
from ..core.arrays import Numbers, is_traced, namespace, ratio
from ..core.declaring import MONEY
from ..core.problem import Problem, Steering
from ..errors import InputError
from ..inputs.labels import ModelLabels
from .equations import Equations
from .loops import feedback, selection_margin
from .programs import Results, linearise_benchmark
from .slopes import Slopes

_NEGLIGIBLE = 1e-9  # a response below this, relative to the result's size, counts as none
_FEW = 64  # up to this many instruments, the responses use the program that is quicker to compile
_ALIKE = 3.0  # two responses within this factor of each other are unlikely to change sign in between
_DEPENDENT = 1e-7  # targets are dependent if a singular value of their row-scaled responses is below this


def _responses(problem: Problem) -> tuple[Numbers, Numbers]:
    """The targeted results in the benchmark, and their derivatives with axes (result, instrument).

    Both are those of the model without its targets.
    """
    goals, swaps = problem.goals, problem.structure.swaps
    usual, count = Equations.of(problem.without_targets()).part_way(0.0), len(goals.side)
    reader = Results(tuple(sorted({swap.result for swap in swaps})))
    root = np.zeros(usual.layout.size)

    slopes = Slopes(usual, root, linearise_benchmark(usual), reader, rarely=count <= _FEW)

    def response(moves: Numbers) -> tuple[Numbers, Numbers]:
        moved = instruments.moved(usual.exogenous._replace(structure=problem.structure), goals, moves)
        direction = slopes.still._replace(position=slopes.still.position._replace(change=moved.change))
        values, _, changes = slopes.push(direction, slopes.root_along(direction))
        return goals.held(problem.structure, values), goals.held(problem.structure, changes)

    if is_traced(usual):
        starts, columns = lax.map(response, np.eye(count))
    else:
        slopes.expect(count)
        starts, columns = map(np.array, zip(*share_out(response, list(np.eye(count))), strict=True))
    return starts[0], columns.T


def steered(problem: Problem, labels: ModelLabels | None = None) -> Problem:
    """The problem with its `Steering`: how its targets respond to their instruments in the benchmark.

    That depends on the parameters and on no shock. A target that its instrument cannot move is refused if
    there are `labels` to name it by, and otherwise makes the problem invalid.
    """
    goals = problem.goals
    if goals is None or goals.steering is not None:
        return problem
    start, matrix = _responses(problem)
    if not is_traced(matrix) and (complaint := _complaint(problem, labels, start, matrix)):
        if labels is not None:
            raise InputError(complaint)
        return problem.with_steering(Steering(start, np.nan * start, matrix))
    xp, held = namespace(matrix, goals.active), (goals.side == 0) & goals.active
    among_held, unit = xp.outer(held, held), np.eye(len(held))
    scale = xp.where(held, abs(matrix * among_held).max(axis=1), 1.0)
    scaled = xp.where(among_held, ratio(matrix, scale[:, None]), unit)
    # One row's sign is chosen so that adding the targets does not change the sign of the system's
    # determinant.
    sign = xp.linalg.slogdet(scaled)[0]
    flip = xp.where(np.arange(len(held)) == held.argmax(), sign, 1.0)
    inverse = xp.linalg.inv(xp.where(abs(sign) == 1, scaled * flip[:, None], unit))
    scale = scale * flip
    # A bound's response to its instrument is measured with the exact targets held at their values.
    net = matrix - (matrix * held[None]) @ inverse @ (matrix * ratio(held, scale)[:, None])
    slope = xp.where(held, scale, xp.where(goals.active, xp.diagonal(net), 1.0))
    return problem.with_steering(Steering(start, slope, inverse))


def shared_steering(problems: Sequence[Problem]) -> Steering | None:
    """One `Steering` for all problems whose parameters lie between those of these, or None if that is unsafe.

    For an exact target (`to`), the steering only scales the equation. For a bound it also gives a direction,
    which can reverse where the response passes through zero or a pole.
    """
    *others, middle = problems
    steering, bounds = steered(middle).goals.steering, middle.goals.side != 0
    if not np.isfinite(steering.slope).all():
        return None
    distinct = [each for each in others if not all(map(np.array_equal, each.parameters, middle.parameters))]
    for problem in [*distinct, middle] if distinct and bounds.any() else ():
        ratios = (steered(problem).goals.steering.slope / steering.slope)[bounds]
        usual = linearise_benchmark(Equations.of(problem.without_targets())).more.loops
        if (
            not ((ratios > 1 / _ALIKE) & (ratios < _ALIKE)).all()
            or feedback(usual) > 1
            or selection_margin(usual) < 0
        ):
            return None
    return steering


def _complaint(problem: Problem, labels: ModelLabels | None, start: Numbers, matrix: Numbers) -> str:
    """Why the instruments cannot move the targets, or "" if they can."""
    structure, held = problem.structure, problem.goals.side == 0
    swaps = [swap for swap in structure.swaps for _ in range(swap.entries)]
    titles = labels.targets if labels else [swap.result for swap in swaps]
    if not np.isfinite(matrix).all():
        return "The benchmark is too close to singular to steer. Lower beta, or set entry_response = 0."
    units = np.array([structure.result(swap.result).units for swap in swaps])
    usual = np.where(
        units == MONEY, 1e-3 * problem.tables.factors.sum() * (start == 0), np.where(units == "", 1, 100)
    )
    power = np.where(held, np.abs(matrix * held[None]).max(axis=1), np.abs(matrix.diagonal()))
    if (idle := power <= _NEGLIGIBLE * np.maximum(np.abs(start), usual)).any():
        at = int(idle.argmax())
        return (
            f"{swaps[at].kind} cannot move its target: {titles[at]} does not respond to it in the "
            "benchmark. Choose another instrument, or check that the entry exists and that the closure "
            "leaves it free."
        )
    if held.any():
        left, sizes, _ = np.linalg.svd((matrix / power[:, None])[np.ix_(held, held)])
        if sizes[-1] < _DEPENDENT:
            tied = np.flatnonzero(held)[abs(left[:, -1]) > 1e-3]
            listed = ", ".join(titles[at] for at in tied[:4]) + ", ..." * (len(tied) > 4)
            return (
                f"The instruments cannot move these targets apart from each other: {listed}. The results "
                "may be tied by an identity, as trade balances sum to zero, or two instruments may act "
                "alike. Leave one out."
            )
    return ""
