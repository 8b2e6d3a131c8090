"""Which points of a sweep are stable. The margin of stability is smooth, so few points need examining."""

from collections.abc import Callable

import numpy as np

from .predicting import FEW_AXES, halves, probes, unit_box


def positive(points: np.ndarray, margins: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Whether the stability margin is positive at each column of `points`. `margins` computes it for some.

    A box of points takes the sign of the margins at its corners and centre, if all are further from zero than
    twice the centre's dip from the corners' mean toward zero. Any other box is halved.
    """
    count, points = points.shape[1], unit_box(points) if points.size else points
    if len(points) > FEW_AXES and count:
        return _along_many_axes(points, margins)
    known, found = np.full(count, np.nan), np.zeros(count, bool)
    boxes = [np.arange(count)] if count else []
    while boxes:
        probed = [probes(points[:, box]) for box in boxes]
        needed = np.unique(np.concatenate([box[at] for box, at in zip(boxes, probed, strict=True)]))
        if len(needed := needed[np.isnan(known[needed])]):
            known[needed] = np.clip(margins(needed), -1, 1)
        unsettled = []
        for box, at in zip(boxes, probed, strict=True):
            seen = known[box[at]]
            dip = 2 * (seen[:-1].mean() - seen[-1]) if len(box) > 1 else 0.0
            if len(np.unique(at)) == len(box):
                found[box] = known[box] > 0
            elif seen.min() > max(dip, 0) or seen.max() < min(dip, 0):
                found[box] = seen[0] > 0
            else:
                unsettled += halves(points, box)
        boxes = unsettled
    return found


def _along_many_axes(points: np.ndarray, margins: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Fit a plane to the outermost points' margins, and examine other points only where it is near zero."""
    axes, count = points.shape
    outermost = np.argsort(-((points - 0.5) ** 2).sum(axis=0), kind="stable")[: 4 * axes]
    sample = np.unique([*probes(points), *outermost])
    seen, terms = np.clip(margins(sample), -1, 1), np.vstack([np.ones(count), points]).T
    plane = terms @ np.linalg.lstsq(terms[sample], seen)[0]
    doubtful = abs(plane) <= np.ptp(plane) / 2 + 4 * abs(plane[sample] - seen).max()
    plane[sample], doubtful[sample] = seen, False
    if doubtful.any():
        plane[doubtful] = margins(np.flatnonzero(doubtful))
    return plane > 0
