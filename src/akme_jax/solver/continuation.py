"""Following a root from t = 0 to t = 1, without jumping to another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import namespace
from .control import Numbers, Scalar, when, while_loop
from .newton import Attempt
from .system import TOLERANCE, Linearisation

_SHORTEST_STAGE = 1e-5  # relative to the fraction reached, or to 1e-3 if that is more
_FOLD_STAGE = 2.5e-4  # the same, once the path shows that it is folding
_LONGEST_FOR_NEWTON = 0.1  # where Broyden's method fails on a longer stage, it tries a shorter one first
_TOWARD_FOLD = 0.7  # of the way to an expected fold, in one stage
_MAX_STAGES = 300
# A determinant jumps at a kink, and a tile's only hints at a singular point. Stages this short pass both.
_CREEP = 0.05


class Path(NamedTuple):
    """How far a root was followed. It is complete when `reached` is 1."""

    reached: Scalar
    x: Numbers
    moved: Numbers  # from the start
    velocity: Numbers  # dx/dt over the last stage
    residual: Numbers  # of the last attempt
    turned: Any  # the last attempt converged beyond a singular point
    failed: Any  # the last attempt, for any reason
    stages: Any  # that were tried
    evaluations: Any
    last_stage: Scalar  # the length of the last that was accepted
    stride: Scalar  # that of the next
    linearisation: Linearisation  # the last that was made
    reading: Any = None  # what Broyden's method read at x, if it found that

    @property
    def folded(self) -> Numbers | np.bool_:
        """Whether the path ended at a singular point, near which the root moves ever faster."""
        fastest = (self.velocity**2).argmax()
        return self.turned | (self.reached * abs(self.velocity[fastest]) > 3 * abs(self.moved[fastest]))


class Methods(NamedTuple):
    """What can be done to the system at a fraction `t` of the way. Each is a program of its own."""

    linearise: Callable[[Any, Any], Linearisation]  # (t, x)
    newton: Callable[[Path, Any, Any, Any], Attempt]  # (path so far, t, guess, tolerance)
    broyden: Callable[[Path, Any, Any, Any], Attempt] | None = None  # likewise; it is tried first


def _attempt(methods: Methods, path: Path, t: Scalar) -> Attempt:
    xp, guess = namespace(t), path.x + (t - path.reached) * path.velocity
    # A point on the way need only be close, compared with the length of its stage.
    tolerance = xp.where(t < 1, xp.clip(1e-4 * path.stride, TOLERANCE, 1e-6), TOLERANCE)
    if methods.broyden is None:
        return methods.newton(path, t, guess, tolerance)
    first = methods.broyden(path, t, guess, tolerance)

    def second() -> Attempt:
        attempt = methods.newton(path, t, guess, tolerance)
        return attempt._replace(evaluations=first.evaluations + attempt.evaluations)

    return when(~first.converged & (t - path.reached <= _LONGEST_FOR_NEWTON), second, first)


def _short_of_fold(path: Path, stage: Any, velocity: Any) -> Any:
    """The longest stage that will stay short of a fold, if the last two velocities point to one.

    Before a fold, one over the squared velocity falls along a straight line to zero.
    """
    xp, fastest = namespace(stage, velocity), abs(velocity).argmax()
    slowness = (path.velocity[fastest] / velocity[fastest]) ** 2
    left = (path.last_stage + stage) / 2 * slowness / (1 - slowness) - stage / 2
    cautious = xp.maximum(
        _TOWARD_FOLD * left, xp.maximum(stage / 8, 2 * _FOLD_STAGE * (path.reached + stage))
    )
    return xp.where((slowness > 0) & (slowness < 1), cautious, np.inf)


def follow(
    methods: Methods,
    start: Numbers,
    linearisation: Linearisation,
    longest: Scalar,
    unwatched: Scalar,
    budget: Scalar,
) -> Path:
    """Try stages of length `longest` (1 is the whole way), shortening them where they fail.

    At most `budget` stages are tried. The system is linearised after each, for the next one and to watch its
    determinant. That is spared at the end if Broyden's method got there, and if the root lies less than
    `unwatched` from the last linearisation.
    """
    xp, whole = namespace(linearisation), linearisation.inverses.shape[-1] == len(start)

    def stage(path: Path) -> Path:
        t, before = xp.minimum(path.reached + path.stride, 1.0), path.linearisation
        attempt = _attempt(methods, path, t)
        spared = (t == 1) & (abs(attempt.x - before.x).max() < unwatched) & ~attempt.by_newton
        after = when(attempt.converged & ~spared, lambda: methods.linearise(t, attempt.x), before)
        # Far roots betray themselves by a determinant of another sign, or size. A kink changes that too.
        leapt = xp.abs(attempt.x - path.x).max() > _CREEP
        turned = attempt.converged & (after.signs != before.signs).any() & (whole | leapt)
        resized = (abs(after.sizes - before.sizes) > 1) & (after.piece == before.piece).all(axis=1)
        accepted = attempt.converged & ~turned & ~(leapt & resized.any())
        growth = xp.where(path.failed, 1.0, attempt.growth)  # not at once after a failure
        tried = path._replace(
            residual=attempt.residual,
            turned=turned,
            failed=~accepted,
            stages=path.stages + 1,
            evaluations=path.evaluations + attempt.evaluations,
            stride=xp.minimum((t - path.reached) * xp.where(accepted, growth, attempt.cut), longest),
        )
        velocity = (attempt.x - path.x) / (t - path.reached)
        advanced = tried._replace(
            reached=t,
            x=attempt.x,
            moved=attempt.x - start,
            velocity=velocity,
            last_stage=t - path.reached,
            stride=xp.minimum(tried.stride, _short_of_fold(path, t - path.reached, velocity)),
            linearisation=after,
            reading=attempt.reading,
        )
        return when(accepted, lambda: advanced, tried)

    def unfinished(path: Path) -> Numbers | np.bool_:
        shortest = xp.where(path.failed & path.folded, _FOLD_STAGE, _SHORTEST_STAGE)
        has_room = path.stride >= shortest * xp.maximum(path.reached, 1e-3)
        return (path.reached < 1) & has_room & (path.stages < xp.minimum(budget, _MAX_STAGES + 1 / longest))

    zeros, no, none = xp.zeros_like(start), np.False_, np.int64(0)
    first = Path(
        np.float64(0), start, zeros, zeros, zeros, no, no, none, none, longest, longest, linearisation
    )
    with np.errstate(all="ignore"):  # a failed attempt may hold anything
        return while_loop(unfinished, stage, first)
