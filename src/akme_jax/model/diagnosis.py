"""What happened in a solve, in words."""

import numpy as np

from ..data.benchmark import Labels
from ..errors import SolveError
from ..inputs.fields import Structure
from ..inputs.selector import place
from ..solver.status import Status
from .layout import layout_of
from .search import Diagnostics

NOT_NEUTRAL = (
    "With nu > 0 the benchmark firm numbers are not neutral: results depend on `firms`, `active_share` "
    "and `extensive_margin` (DP 465's Propositions 1 and 2 fail). Report them with your results."
)
UNSTABLE = (
    "The benchmark is an unstable equilibrium at these parameters, so responses can have perverse signs "
    "and other equilibria exist. Lower beta to leave this range."
)
_REMEDIES = {
    "factor_price": "A factor's price may be falling to zero: raise sigma_y or sigma_z, or shrink the shock.",
    "spending": "Income may no longer cover a fixed trade surplus: shock foreign_savings toward 0 as well.",
    "elasticity": "Sigma may be nearing 1 or gamma + 1: lower nu, raise gamma, or shrink the shock.",
}
_REMEDY = "Try a smaller shock, a lower beta or nu, or Armington trade for that good."


def too_many_firms(largest: float) -> list[str]:
    if not largest > 1 + 1e-9:
        return []
    return [
        f"Active firms exceed entered ones on some link (by a factor of up to {largest:.4g}). Set "
        "firm_cap = true to enforce the bound, or lower active_share, which with nu = 0 changes no result."
    ]


def cautions(diagnostics: Diagnostics) -> list[str]:
    """Reasons to distrust a result, or a batch of them, that did converge."""
    unstable = [UNSTABLE] if np.any(np.asarray(diagnostics.unstable)) else []
    return unstable + too_many_firms(np.nan_to_num(diagnostics.largest_active_share).max())


def require_converged(
    diagnostics: Diagnostics, structure: Structure, labels: Labels, slopes: np.ndarray | float = 0.0
) -> list[str]:
    """Notes on a solve that a study cannot do without, or a `SolveError`."""
    message = explain(diagnostics, structure, labels)
    if diagnostics.status != Status.CONVERGED:
        raise SolveError(message)
    if not np.isfinite(slopes).all():
        raise SolveError("The equilibrium is too close to singular to differentiate. Try a lower beta or nu.")
    return [message, *cautions(diagnostics)]


def explain(diagnostics: Diagnostics, structure: Structure, labels: Labels) -> str:
    """One solve's outcome: for a failure, how far it got, the worst equation and what to try."""
    status, layout = Status(int(diagnostics.status)), layout_of(structure)
    if status == Status.CONVERGED:
        return (
            f"Converged: largest residual {diagnostics.residual:.1e}, Walras check {diagnostics.walras:.1e}."
        )
    if status == Status.INVALID:
        return (
            "A parameter or policy level is out of range, such as gamma <= sigma_t - 1 or a rate at or "
            "below -100%. Solve this point on its own, with plain numbers, to have it named."
        )
    if status == Status.UNBALANCED:
        return (
            f"Walras' law fails by {diagnostics.walras:.1e}: some spending is nobody's "
            "income. Check that the "
            "data balances (`akme data check`) and that the shares of any block of your own sum to 1."
        )
    equation, where = layout.locate(int(diagnostics.worst_equation), labels)
    worst = f"Worst equation: {equation.equation} for {where} (residual {diagnostics.residual:.1e})."
    if diagnostics.reached == 0:
        return (
            f"No equilibrium found: not even a tiny part of the shock could be solved. {worst} The benchmark "
            "may be singular (a region that does not trade, or factors used in fixed proportions), or a "
            "block of your own may not reproduce it. Raise the elasticities involved, or lower beta."
        )
    unknown, mover = layout.locate(int(diagnostics.fastest_unknown), labels)
    index = np.unravel_index(int(diagnostics.fastest_industry), (len(labels.sectors), len(labels.regions)))
    industry = place(("good", "region"), [int(i) for i in index], labels)
    ending = "turns unstable (a fold)" if status == Status.FOLD else "stalls"
    return (
        f"No equilibrium on the path from the benchmark: it {ending} at "
        f"{float(diagnostics.reached):.2%} of the "
        f"shock. The least stable industry is {industry}, and the fastest unknown is {unknown.unknown} for "
        f"{mover}. {worst} {_REMEDIES.get(unknown.unknown, _REMEDY)}"
    )
