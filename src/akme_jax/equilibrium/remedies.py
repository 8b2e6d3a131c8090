"""After a failed solve: the `beta` at which this model turns unstable, and a setting that has an answer."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..blocks.layout import layout_of
from ..core import accounts
from ..core.declaring import HEADLINE
from ..core.policy import benchmark_policy, usual_size
from ..core.problem import Problem
from ..core.quantities import LINEAR
from ..errors import SolveError
from ..inputs.closing import reopened
from ..inputs.labels import ModelLabels
from ..solver.control import on_host
from . import loops
from .equations import Equations
from .programs import Results, linearise
from .search import Diagnostics, find
from .slopes import Slopes
from .stability import Stability

_FADING = (
    "On the way, trade may fade faster than the deficits that it carries. Close the links with to = inf, or "
    'first make data without deficits: solve kind = "foreign_savings" and to = 0 alone, with --updated.'
)
_JUST_PAST = 2e-3  # the step past a path's end, as a fraction of how far the path got
_SCAN = (1.0, 0.75, 0.5, 0.25, 0.0)


def unshocked(problem: Problem) -> Problem:
    benchmark = problem._replace(policy=benchmark_policy(problem.tables, problem.structure))
    return reopened(benchmark.without_targets())


def _with(problem: Problem, name: str, value: float) -> Problem:
    return problem.set(name, np.full_like(problem.get(name), value))


def _first_crossing(excess: Callable[[float], float], tolerance: float) -> float:
    """The least `beta` from 0 to 1 at which `excess` turns positive; NaN if it never does."""
    from scipy.optimize import brentq

    below = 0.0
    for beta in sorted(_SCAN):
        if excess(beta) > 0:
            return brentq(excess, below, beta, xtol=tolerance) if beta else 0.0
        below = beta
    return np.nan


def critical_beta(problem: Problem, exact: bool = True) -> float:
    """The common `beta` at which the problem's equilibrium turns unstable, or ceases to exist.

    Unless `exact`, a large model's answer is estimated from the regions' tiles, the square pieces along the
    Jacobian's diagonal.
    """

    @cache
    def solved(beta: float) -> Stability | None:
        found = find(_with(problem, "beta", beta))
        return None if found.failed else Stability.of(found)

    def estimated(beta: float) -> float:
        found = solved(beta)
        return 1.0 if found is None else min(float(loops.feedback(found.estimate)) - 1 - loops.NEUTRAL, 1.0)

    @cache
    def measured(beta: float) -> float:
        found = solved(beta)
        if found is None or abs(estimated(beta)) > 0.15:
            return estimated(beta)
        try:
            return found.entry(tolerance=1e-4).values[0].real - 1
        except SolveError:
            return 1.0

    if layout_of(problem.structure).dense:
        return _first_crossing(estimated, 1e-6)
    guess = _first_crossing(estimated, 2e-3)
    if not exact:
        return guess
    if 0 < guess < 1 and measured(low := max(guess - 0.02, 0)) < 0 < measured(high := min(guess + 0.02, 1)):
        from scipy.optimize import brentq

        return brentq(measured, low, high, xtol=1e-3)
    return _first_crossing(measured, 1e-3)


def _solves(problem: Problem) -> bool:
    return not find(problem).failed


def turning_exit(problem: Problem, diagnostics: Diagnostics) -> int | None:
    """The index of the unknown of the industry whose exit or return turned the path back, or else None.

    Most exits are kinks that the path passes. At one that turns it back, the Jacobian's determinant changes
    sign.
    """
    if problem.structure.entry != "free" or not problem.structure.with_firms:
        return None
    equations, x = Equations.of(problem).part_way(float(diagnostics.reached)), np.asarray(diagnostics.x)
    onward = x + _JUST_PAST * max(float(diagnostics.reached), 1e-3) * np.asarray(diagnostics.velocity)
    near = on_host(linearise(equations, x))
    crosses = near.piece != on_host(linearise(equations, onward)).piece
    for at in equations.layout.positions["entry"].T[crosses.reshape(problem.structure.regions, -1)][:3]:
        unit = np.arange(len(x)) == at
        here, past = (
            Slopes(equations, root, near, Results(HEADLINE)) for root in (x, np.where(unit, onward, x))
        )
        # Only this unknown's column changes, so Cramer's rule gives the ratio of the determinants.
        if here.solve(past.push(past.still, 1.0 * unit)[1], 1e-6)[at] < 0:
            return int(at)
    return None


def way_out(problem: Problem, diagnostics: Diagnostics, labels: ModelLabels) -> str:
    """Advice on what to change, or "" if no cause is found. Each setting that it names has been tried."""
    structure = problem.structure

    if cause := _one_way_trade(problem, labels) or _deficits_in_the_way(problem, diagnostics, labels):
        return cause
    if not structure.with_firms:
        return ""
    words, critical = [], critical_beta(unshocked(problem), exact=False)
    if np.isnan(critical):
        words.append("The benchmark itself is stable at every beta up to 1.")
    else:
        words.append(
            f"This model's critical beta, from which its benchmark is unstable, is about {critical:.2f}."
        )
    fixed = problem.holding(np.zeros((len(structure.with_firms), structure.regions)))
    if np.any(np.asarray(problem.parameters.entry_response)[list(structure.with_firms)]) and _solves(fixed):
        words.append(
            "With fixed firm numbers this shock has an answer: under [model], set entry_response = 0. "
            "`akme transition` then follows entry from there, or try a lower beta."
        )
    else:
        top = float(np.asarray(problem.parameters.beta)[list(structure.with_firms)].max())
        lower = next(
            (beta for beta in _SCAN[2:] if beta < top and _solves(_with(problem, "beta", beta))), None
        )
        words.append(
            "No answer was found with fixed firm numbers or a lower beta either: shrink the shock."
            if lower is None
            else f"With a lower beta this shock has an answer: under [model], set beta = {lower:g}."
        )
    return " ".join(words)


def _one_way_trade(problem: Problem, labels: ModelLabels) -> str:
    deficits = problem.policy.foreign_savings
    if problem.closed is None or deficits is None:
        return ""
    flows = accounts.trade_by_buyer(problem.tables, problem.structure.sourcing)[0].market
    left = (flows * (1 - problem.closed)).any(axis=(0, 2)) & ~np.eye(len(deficits), dtype=bool)
    exports, imports = left.any(axis=1) | problem.tables.shipping.any(axis=0), left.any(axis=0)
    for does, has, stuck in (
        ("import but not export", "deficit to pay for that", imports & ~exports & (deficits <= 0)),
        ("export but not import", "surplus to match that", exports & ~imports & (deficits >= 0)),
    ):
        if stuck.any():
            region = labels.regions[stuck.argmax()]
            return f"The cause: {region} can {does}, and has no {has}. Close its links both ways."
    return ""


def _deficits_in_the_way(problem: Problem, diagnostics: Diagnostics, labels: ModelLabels) -> str:
    """Advice for a failure that trade deficits cause, or else "".

    A fold of entry is not tried without deficits, since removing them may merely move the fold further on.
    """
    deficits, structure = problem.policy.foreign_savings, problem.structure
    if deficits is None or not np.any(accounts.deficits(problem.tables) + deficits) or structure.swaps:
        return ""
    fastest = layout_of(structure).locate(int(np.abs(diagnostics.velocity).argmax()), labels)[0].unknown
    if structure.with_firms and problem.closed is None and fastest not in ("spending", "factor_price"):
        return ""
    if not (np.any(deficits) and _solves(_with(problem, "foreign_savings", 0.0))):
        return _FADING * bool(fastest == "spending" and problem.policy.iceberg.max() > 2)
    return (
        "The trade that is left may be too little to carry the deficits. Without them this shock has an "
        'answer: add a [[shock]] with kind = "foreign_savings" and to = 0.'
    )


class MissedTarget(NamedTuple):
    entry: int  # the target's index along the axis `target`
    start: float  # the targeted result's value in the benchmark
    wanted: float
    kind: str  # the kind of shock that is its instrument
    move: str  # how far the instrument has moved, with its unit


def missed_target(problem: Problem, diagnostics: Diagnostics) -> MissedTarget | None:
    """The target whose instrument has moved furthest, if the shocks solve without the targets."""
    if not problem.structure.swaps or not _solves(problem.without_targets()):
        return None
    moves = np.asarray(layout_of(problem.structure).unpack(diagnostics.x)["instrument"])
    at, goals = int(abs(moves).argmax()), problem.goals
    kind = [swap.kind for swap in problem.structure.swaps for _ in range(swap.entries)][at]
    move = f"{moves[at] * usual_size(kind, problem):+.3g}" + " in logs" * (
        problem.structure.declared(kind).unit not in LINEAR
    )
    return MissedTarget(at, float(goals.steering.start[at]), float(goals.value[at]), kind, move)
