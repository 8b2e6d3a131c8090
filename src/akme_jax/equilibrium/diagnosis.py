"""What happened in a solve, in words."""

import numpy as np

from ..blocks.layout import layout_of
from ..core.problem import Problem
from ..core.structure import Structure
from ..errors import SolveError
from ..inputs.labels import ModelLabels
from ..inputs.selector import place
from ..notes import Note, Topic, warning
from ..solver.status import Status
from . import loops
from .imbalances import unbalanced_moves
from .remedies import MissedTarget, missed_target, turning_exit, way_out
from .rents import vanished_rents
from .search import Diagnostics
from .stability import Stability

UNSTABLE = (
    "This equilibrium is unstable: entry that chases profit would move away from it, so responses can have "
    "perverse signs and other equilibria exist. `akme stability` names the industries. Set entry_response "
    "= 0 for fixed firm numbers, follow entry with `akme transition`, or lower beta."
)
UNSTABLE_SELECTION = (
    "Melitz selection is unstable here even with firm numbers fixed: more active firms cheapen inputs enough "
    "to draw in still more. `akme stability` names the market. Lower beta, or use Krugman for that good."
)
DETOURED = (
    "On the straight path from the benchmark, some market tips and the equilibrium jumps. "
    "This is the one that is reached smoothly by applying the shock at a lower beta and then raising beta. "
    "It cannot be decomposed, and a smaller shock may have two stable equilibria."
)
_REMEDY = "Try a smaller shock, a lower beta or nu, or Armington trade for that good."


def too_many_firms(largest: float) -> list[str]:
    if not largest > 1 + 1e-9:
        return []
    return [
        f"Active firms exceed entered ones on some link (by a factor of up to {largest:.4g}). Set "
        "firm_cap = true to enforce the bound, or lower active_share, which with nu = 0 changes no result."
    ]


def cautions(diagnostics: Diagnostics, problem: Problem | None = None) -> list[str]:
    """Reasons to distrust a result, or a batch of them, that did converge.

    Without its `problem`, a large model's stability is judged only from the regions' tiles, the square pieces
    along the Jacobian's diagonal.
    """
    solved = np.asarray(diagnostics.status) == Status.CONVERGED
    if not solved.any():
        return []
    if problem is None:
        entry = not (solved & (loops.feedback(diagnostics.loops) > 1 + loops.NEUTRAL)).any()
        selection = not (solved & (loops.selection_margin(diagnostics.loops) <= 0)).any()
    else:
        entry, selection = (
            bool(margin > 0) for margin in Stability(problem, diagnostics.x, diagnostics.loops).margins()
        )
    unstable = [UNSTABLE] * (not entry) + [UNSTABLE_SELECTION] * (not selection)
    unstable += [DETOURED] * bool(np.any(diagnostics.detoured))
    unstable += too_many_firms(np.nan_to_num(diagnostics.largest_active_share).max())
    return (
        unstable
        if problem is None
        else unstable + vanished_rents(problem, diagnostics.x) + unbalanced_moves(problem, diagnostics.x)
    )


def require_finite(slopes: np.ndarray) -> None:
    if not np.isfinite(slopes).all():
        raise SolveError("The equilibrium is too close to singular to differentiate. Try a lower beta or nu.")


def require_converged(diagnostics: Diagnostics, problem: Problem, labels: ModelLabels) -> list[str]:
    """Return the notes on a solve that converged, and raise `SolveError` for one that did not."""
    message = explain(diagnostics, problem.structure, labels, problem)
    if diagnostics.status != Status.CONVERGED:
        raise SolveError(message)
    return [message, *map(warning, cautions(diagnostics, problem))]


def _out_of_reach(missed: MissedTarget, reached: float, labels: ModelLabels) -> str:
    title = labels.targets[missed.entry]
    if np.isclose(missed.start, missed.wanted):
        cause = (
            f"{title} can be held at {missed.wanted:.6g} up to there, and not against the rest of the shocks"
        )
        remedy = "Shrink the shocks"
    else:
        got = missed.start + reached * (missed.wanted - missed.start)
        cause, remedy = f"{title} gets to {got:.6g}, and not to {missed.wanted:.6g}", "Ask for less"
    return (
        "A target is out of reach: the shocks solve without the targets, but with them the path ends at "
        f"{reached:.2%} of the way. {cause}. By then its {missed.kind} has moved by {missed.move}, and "
        f"moving it further does not help. {remedy}, or free another instrument."
    )


def explain(
    diagnostics: Diagnostics, structure: Structure, labels: ModelLabels, problem: Problem | None = None
) -> str:
    """One solve's outcome: for a failure, how far it got, the worst equation and what to try.

    Given the `problem`, the remedy is worked out, which takes a few more solves.
    """
    status, layout = Status(int(diagnostics.status)), layout_of(structure)
    if status == Status.CONVERGED:
        checks = f"largest residual {diagnostics.residual:.1e}, Walras check {diagnostics.walras:.1e}"
        return Note(f"Converged: {checks}.", topic=Topic.CONVERGED)
    if status == Status.INVALID:
        return (
            "A parameter or policy level is out of range, such as gamma <= sigma_t - 1 or a rate at or below "
            "-100%; or the benchmark is no equilibrium. Solve this point on its own, with plain numbers, to "
            "have it named."
        )
    if status == Status.UNBALANCED:
        return (
            f"Walras' law fails by {diagnostics.walras:.1e}: some spending is nobody's income. Check that "
            "the data balances (`akme data check`) and that the shares of any block of your own sum to 1."
        )
    equation, where = layout.locate(int(diagnostics.worst_equation), labels)
    worst = f"Worst equation: {equation.equation} for {where} (residual {diagnostics.residual:.1e})."
    unknown, mover = layout.locate(int(np.abs(diagnostics.velocity).argmax()), labels)
    if problem is not None and (missed := missed_target(problem, diagnostics)):
        return _out_of_reach(missed, float(diagnostics.reached), labels)
    found = "" if problem is None else way_out(problem, diagnostics, labels)
    if diagnostics.reached == 0:
        return f"No equilibrium found: not even a tiny part of the shock could be solved. {worst} " + (
            found
            or "The benchmark may be singular (as with factors in fixed proportions), or a block of your own "
            "may not reproduce it. Raise the elasticities involved, or lower beta."
        )
    speeds = layout.unpack(np.array(diagnostics.velocity))
    speeds["firm_sales"][list(structure.with_firms)] += speeds.get("entry", 0.0)
    index = np.unravel_index(abs(speeds["firm_sales"]).argmax(), speeds["firm_sales"].shape)
    industry = place(("good", "region"), [int(i) for i in index], labels)
    ending = "stalls"
    if status == Status.FOLD:  # without firms a fold means that an unknown runs into a bound
        ending = "turns unstable (a fold)" if structure.with_firms else "ends, as an unknown runs away,"
    if problem is not None and (at := turning_exit(problem, diagnostics)) is not None:
        ending = f"turns back, as the exit or return of {layout.locate(at, labels)[1]} tips other industries,"
    fastest = f"The least stable industry is {industry}, and the" if structure.with_firms else "The"
    return (
        f"No equilibrium was found on the path from the benchmark: it {ending} at "
        f"{float(diagnostics.reached):.2%} of the shock. One may still exist off that path. {fastest} "
        f"fastest unknown is {unknown.unknown} for {mover}. {worst} "
        f"{' '.join(filter(None, [unknown.remedy, found])) or _REMEDY}"
    )
