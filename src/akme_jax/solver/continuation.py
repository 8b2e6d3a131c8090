"""Following a root from t = 0 to t = 1, without jumping to another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .control import cond, numpy_for, while_loop
from .newton import Attempt
from .system import TOLERANCE, Linearisation

_SHORTEST_STAGE = 1e-5  # relative to the fraction reached, or to 1e-3 if that is more
_FOLD_STAGE = 2.5e-4  # the same, once the path shows that it is folding
_LONGEST_FOR_NEWTON = 0.1  # where the predictor fails on a longer stage, it tries a shorter one first
_MAX_STAGES = 300
# A determinant jumps at a kink, and a block's only hints at a singular point. Stages this short pass both.
_CREEP = 0.05


class Path(NamedTuple):
    """How far a root was followed. It is complete when `reached` is 1."""

    reached: Any
    x: Any
    moved: Any  # from the start
    velocity: Any  # dx/dt over the last stage
    residual: Any  # of the last attempt
    turned: Any  # the last attempt converged beyond a singular point
    failed: Any  # the last attempt, for any reason
    stages: Any
    stride: Any
    linearisation: Linearisation  # the last that was made
    reading: Any = None  # what the predictor read at x, if it found that

    @property
    def folded(self) -> Any:
        """Whether the path ended at a singular point, near which the root moves ever faster."""
        fastest = abs(self.velocity).argmax()
        return self.turned | (self.reached * abs(self.velocity[fastest]) > 3 * abs(self.moved[fastest]))


class Methods(NamedTuple):
    """What can be done to the system at a fraction `t` of the way. Each is a program of its own."""

    linearise: Callable[[Any, Any], Linearisation]  # (t, x)
    newton: Callable[[Path, Any, Any, Any], Attempt]  # (path so far, t, guess, tolerance)
    predictor: Callable[[Path, Any, Any, Any], Attempt] | None = None  # likewise; only on the host


def _attempt(methods: Methods, path: Path, t: Any) -> Attempt:
    xp, guess = numpy_for(t), path.x + (t - path.reached) * path.velocity
    # A point on the way need only be close, compared with the length of its stage.
    tolerance = xp.where(t < 1, xp.clip(1e-4 * path.stride, TOLERANCE, 1e-6), TOLERANCE)
    if methods.predictor is not None:
        attempt = methods.predictor(path, t, guess, tolerance)
        if attempt.converged or t - path.reached > _LONGEST_FOR_NEWTON:
            return attempt
    return methods.newton(path, t, guess, tolerance)


def follow(
    methods: Methods, start: Any, linearisation: Linearisation, longest: Any, unwatched: float
) -> Path:
    """Try stages of length `longest` (1 is the whole way), shortening them where they fail.

    The system is linearised after each stage, for the next one and to watch its determinant. That is
    spared at the end if the predictor got there, less than `unwatched` from the last linearisation.
    """
    xp, whole = numpy_for(linearisation), linearisation.inverses.shape[-1] == len(start)

    def stage(path: Path) -> Path:
        t, before = xp.minimum(path.reached + path.stride, 1.0), path.linearisation
        attempt = _attempt(methods, path, t)
        spared = attempt.reading is not None and t == 1 and abs(attempt.x - before.x).max() < unwatched
        after = cond(
            attempt.converged & (not spared), lambda: methods.linearise(t, attempt.x), lambda: before
        )
        # Far roots betray themselves by a determinant of another sign, or size. A kink changes that too.
        leapt = abs(attempt.x - path.x).max() > _CREEP
        turned = attempt.converged & (after.signs != before.signs).any() & (whole | leapt)
        resized = (abs(after.sizes - before.sizes) > 1) & (after.piece == before.piece).all(axis=1)
        accepted = attempt.converged & ~turned & ~(leapt & resized.any())
        growth = xp.where(path.failed, 1.0, attempt.growth)  # not at once after a failure
        tried = path._replace(
            residual=attempt.residual,
            turned=turned,
            failed=~accepted,
            stages=path.stages + 1,
            stride=xp.minimum((t - path.reached) * xp.where(accepted, growth, attempt.cut), longest),
        )
        advanced = tried._replace(
            reached=t,
            x=attempt.x,
            moved=attempt.x - start,
            velocity=(attempt.x - path.x) / (t - path.reached),
            linearisation=after,
            reading=attempt.reading,
        )
        return cond(accepted, lambda: advanced, lambda: tried)

    def unfinished(path: Path) -> Any:
        shortest = xp.where(path.failed & path.folded, _FOLD_STAGE, _SHORTEST_STAGE)
        has_room = path.stride >= shortest * xp.maximum(path.reached, 1e-3)
        return (path.reached < 1) & has_room & (path.stages < _MAX_STAGES + 1 / longest)

    zeros, no = xp.zeros_like(start), np.False_
    first = Path(np.float64(0), start, zeros, zeros, zeros, no, no, np.int64(0), longest, linearisation)
    with np.errstate(all="ignore"):  # a failed attempt may hold anything
        return while_loop(unfinished, stage, first)
