"""What a sweep says about the points that failed or deserve distrust."""

from collections.abc import Callable, Sequence

import numpy as np

from ..equilibrium.diagnosis import DETOURED, explain, too_many_firms
from ..equilibrium.paths import Approach
from ..equilibrium.search import find
from ..equilibrium.steering import steered
from ..errors import InputError
from ..inputs.labels import ModelLabels
from ..inputs.plan import refuse_bad_point
from ..notes import warning
from ..solver.status import Status
from .jobs import Job
from .outcome import Outcome

_UNSTABLE = (
    "the equilibrium is unstable at {:,} of {:,} points, so its responses there can have perverse "
    "signs. `akme stability` names the industries. Set entry_response = 0 for fixed firm numbers, or lower "
    "beta."
)


def failures(
    job: Job, outcome: Outcome, labels: ModelLabels, names: Sequence[str], point_at: Callable
) -> list[str]:
    """The notes on a sweep's failed and doubtful points. `point_at` gives a point's values by its index."""
    notes: list[str] = [*map(warning, too_many_firms(np.nan_to_num(outcome.largest_active_share).max()))]
    if outcome.unstable.any():
        notes.append(warning(_UNSTABLE.format(outcome.unstable.sum(), len(outcome.unstable))))
    if outcome.detoured.any():
        notes.append(
            warning(f"at {outcome.detoured.sum():,} of {len(outcome.detoured):,} points: {DETOURED}")
        )
    solved = outcome.status == Status.CONVERGED
    if any(np.isnan(slope[..., solved]).any() for slope in outcome.slopes.values()):
        notes.append("Some points are too close to singular to differentiate. Their derivatives are blank.")
    failed = np.flatnonzero(~solved)
    if not len(failed):
        return notes
    point, all_refused = job.with_directions(point_at(failed[0])), np.False_
    try:
        refuse_bad_point(job.plan, point, labels)
        all_refused = (outcome.status == Status.INVALID).all()  # if so, a target's error is raised below
        problem = steered(job.plan.at(point), labels)
        ended = find(problem, approach=Approach(job.method)).diagnostics
        reason = explain(ended, job.structure, labels, problem)
    except InputError as error:
        if all_refused:
            raise
        reason = str(error)
    kinds = ", ".join(
        f"{n:,} {Status(code).name.lower()}"
        for code, n in enumerate(np.bincount(outcome.status))
        if code and n
    )
    where = ", ".join(f"{name} = {value:g}" for name, value in zip(names, point, strict=False))
    return [
        f"{len(failed):,} of {len(outcome.status):,} points failed ({kinds}). The first, "
        f"at {where}: {reason}",
        *notes,
    ]
