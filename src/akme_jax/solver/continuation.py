"""Continuation: following a root in stages as t goes from 0 to 1, without jumping to another root."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import namespace
from .control import Numbers, Scalar, when, while_loop
from .newton import Attempt
from .system import TOLERANCE, Linearisation

_SHORTEST_STAGE = 1e-5  # the shortest stage tried, relative to the t reached (or to 1e-3 if that is more)
_FOLD_STAGE = 2.5e-4  # the shortest stage tried, in the same terms, once the path nears a fold
_LONGEST_FOR_NEWTON = 0.1  # where Broyden's method fails on a longer stage, the stage is shortened instead
_TOWARD_FOLD = 0.7  # the fraction of the way to an expected fold that one stage may cover
_MAX_STAGES = 300
# A determinant jumps at a kink, and a sign change in one tile (a square piece of the Jacobian's diagonal)
# only hints at a singular point. Both are ignored in a stage that moves no unknown further than this.
_CREEP = 0.05


class Path(NamedTuple):
    """How far a root was followed. It is complete when `reached` is 1."""

    reached: Scalar
    x: Numbers
    moved: Numbers  # x less its value at the start
    velocity: Numbers  # dx/dt over the last stage
    residual: Numbers  # the residual of the last attempt
    turned: Any  # whether the last attempt converged beyond a singular point
    failed: Any  # whether the last attempt failed, for any reason
    stages: Any  # the number of stages tried
    evaluations: Any
    last_stage: Scalar  # the length of the last accepted stage
    stride: Scalar  # the length of the next stage
    linearisation: Linearisation  # the most recent linearisation
    reading: Any = None  # the results read at x, if Broyden's method found x

    @property
    def folded(self) -> Numbers | np.bool_:
        """Whether the path ended at a singular point, near which the root moves ever faster."""
        fastest = (self.velocity**2).argmax()
        return self.turned | (self.reached * abs(self.velocity[fastest]) > 3 * abs(self.moved[fastest]))


class Methods(NamedTuple):
    """The compiled programs that linearise and solve the system at a fraction `t` of the way."""

    linearise: Callable[[Any, Any], Linearisation]  # takes (t, x)
    newton: Callable[[Path, Any, Any, Any], Attempt]  # takes (path so far, t, guess, tolerance)
    broyden: Callable[[Path, Any, Any, Any], Attempt] | None = None  # tried before `newton`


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
    determinant. The last stage skips that if Broyden's method solved it and the root lies less than
    `unwatched` from the last linearisation.
    """
    xp, whole = namespace(linearisation), linearisation.inverses.shape[-1] == len(start)

    def stage(path: Path) -> Path:
        t, before = xp.minimum(path.reached + path.stride, 1.0), path.linearisation
        attempt = _attempt(methods, path, t)
        spared = (t == 1) & (abs(attempt.x - before.x).max() < unwatched) & ~attempt.by_newton
        after = when(attempt.converged & ~spared, lambda: methods.linearise(t, attempt.x), before)
        # A jump to a far root shows as a change in a determinant's sign or size. A kink changes the size too.
        leapt = xp.abs(attempt.x - path.x).max() > _CREEP
        turned = attempt.converged & (after.signs != before.signs).any() & (whole | leapt)
        resized = (abs(after.sizes - before.sizes) > 1) & (after.piece == before.piece).all(axis=1)
        accepted = attempt.converged & ~turned & ~(leapt & resized.any())
        growth = xp.where(path.failed, 1.0, attempt.growth)  # a stage does not grow right after a failure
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
    with np.errstate(all="ignore"):  # a failed attempt may hold NaN or infinities
        return while_loop(unfinished, stage, first)
