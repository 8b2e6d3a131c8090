"""The search for a whole path. It is followed in stages, as the shock of a single solve is."""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..compiling.programs import Program, Use
from ..compiling.threads import one_blas_thread
from ..core.arrays import Numbers, is_traced, namespace
from ..equilibrium.equations import Equations
from ..equilibrium.programs import remembered
from ..library.workers import workers_in
from ..solver.continuation import Methods, Path, follow
from ..solver.control import on_host, when, while_loop, without_derivatives
from ..solver.implicit import track_root, void
from ..solver.newton import Attempt
from ..solver.system import TOLERANCE, Linearisation, Vector
from .newton import Progress, newton
from .stacking import Stacked

_AIM, _ON_THE_WAY = TOLERANCE / 2, 1e-3  # the residual that the last stage aims for, and any other
_MOST_STAGES, _MOST_PAUSES = 100, 12
_MOST_SURPRISE = 0.25  # how far a stage's root may lie from where its first step points


class Reading(NamedTuple):
    """What is read in every period."""

    values: dict
    residual: Numbers
    walras: Numbers
    largest_active_share: Numbers


def _read(system: Stacked, x: Vector, names: tuple[str, ...]) -> Reading:
    def reading(equations: Equations, own: Vector) -> Reading:
        solved = equations.solved(own)
        residual = equations.residual_of(solved)
        return Reading(solved.results(names), residual, solved.walras, solved.largest_active_share)

    return system.calibrated().each(reading, system.by_period(x))


def _iterate(system: Stacked, near: Linearisation, guess: Vector, aim: Array) -> Progress:
    return newton(system.calibrated().residual, partial(system.precondition, near, rough=True), guess, aim)


def _tracked(system: Stacked, x: Vector, near: Linearisation, failed: Array, names: tuple[str, ...]) -> Any:
    root = track_root(system.calibrated(), jnp.where(failed, 0.0, x), near)
    return void(_read(system, root, names).values, failed, system), root


_compiled_read = Program(_read, "the results of all periods")
_compiled_iterate = Program(_iterate, "the solver of all periods", Use.LOOP)
_compiled_linearise = Program(Stacked.linearised, "the Jacobian of all periods")
_compiled_tracked = Program(_tracked, "the results of all periods with their derivatives", Use.LOOP)


def _linearise(system: Stacked, x: Any, beside: Any = None) -> Linearisation:
    """The large arrays stay on the device."""
    found = _compiled_linearise(system, x, beside=beside)
    small = on_host(found._replace(inverses=None, more=None))
    return small._replace(inverses=found.inverses, more=found.more)


def _start_compiling(system: Stacked, x: Any, names: tuple[str, ...]) -> None:
    """The other programs need only the form of a linearisation, so they compile while that one does."""
    form = jax.eval_shape(_compiled_linearise, system, x)
    near = jax.tree.map(lambda array: np.zeros(array.shape, array.dtype), form)
    _compiled_iterate.start(system, near, x, np.float64(0))
    _compiled_read.start(system, x, names)


def _may_have_other_roots(system: Stacked) -> bool:
    """Firms, a user's block or a target can each give a second path. Capital and workers alone give none."""
    structure, blocks = system.layout.structure, system.shared.exogenous.blocks
    return bool(structure.with_firms or structure.swaps or len(blocks.own) > len(workers_in(blocks.own)))


def _attempt(system: Stacked, near: Linearisation, guess: Any, aim: Any) -> Attempt:
    """One stage. Where there may be other roots, its own must be near where the first step points."""
    xp, allowed = namespace(system, guess), _MOST_SURPRISE if _may_have_other_roots(system) else np.inf

    def go_on(state: tuple) -> tuple:
        last, near, expected, pauses = state
        near = when(pauses > 0, lambda: _linearise(system, last.x), near)
        found = on_host(_compiled_iterate(system, near, last.x, aim))
        expected = xp.where(pauses == 0, guess + found.first_step, expected)
        return found._replace(steps=last.steps + found.steps), near, expected, pauses + 1

    def is_solved(found: Progress) -> Any:
        """Rounding may keep the last stage from its aim, which is closer than the tolerance."""
        return abs(found.residual).max() <= xp.maximum(aim, TOLERANCE)

    def unfinished(state: tuple) -> Any:
        found, _, expected, pauses = state
        is_near = abs(found.x - expected).max() <= np.maximum(allowed, 1.0) * 2
        return ~is_solved(found) & ~found.is_stuck & is_near & (pauses < _MOST_PAUSES)

    none, no = np.int64(0), np.False_
    start = Progress._make([guess, np.full(len(guess), np.inf), guess, none, none, no, no])
    found, _, expected, _ = while_loop(unfinished, go_on, (start, near, guess, none))
    surprise = abs(found.x - expected).max()
    growth, cut = xp.where(surprise < allowed / 3, 2.0, 1.2), np.float64(0.4)
    return Attempt(
        found.x, is_solved(found) & (surprise <= allowed), found.residual, growth, cut, found.steps, no
    )


def _search(system: Stacked, names: tuple[str, ...], for_slopes: bool) -> tuple[Path, Reading]:
    xp, start, at_start = namespace(system), system.baseline_root.ravel(), system.at_start

    @cache
    def gap() -> Any:
        return on_host(_compiled_read(at_start, start, names).residual)

    def attempt(path: Path, t: Any, guess: Any, _: object) -> Attempt:
        return _attempt(
            system.part_way(t, gap), path.linearisation, guess, xp.where(t < 1, _ON_THE_WAY, _AIM)
        )

    if xp is jnp:
        gap()  # before the loop of stages, inside which it could not be kept
    methods = Methods(lambda t, x: _linearise(system.part_way(t, gap), x), attempt)
    is_watched = _may_have_other_roots(system)  # so the sign of the Jacobian is checked at the end too
    first = _linearise(at_start, start, partial(_start_compiling, system, start, names))
    unwatched = np.float64(0 if is_watched else np.inf)
    path = follow(methods, start, first, np.float64(1), unwatched, np.float64(_MOST_STAGES))
    if for_slopes and not is_watched:
        path = path._replace(linearisation=_linearise(system, path.x))
    return path, on_host(_compiled_read(system, path.x, names))


_compiled_search = Program(_search, "the solver of all periods as one program", Use.LOOP, no_derivatives=True)


def search(system: Stacked, names: tuple[str, ...]) -> tuple[Path, Reading]:
    """A baseline is kept for the next policy that is measured against it."""
    plain, for_slopes = without_derivatives(system), is_traced(system)
    if is_traced(plain):
        return _compiled_search(plain, names, for_slopes)
    with one_blas_thread():
        work = partial(_search, plain, names, for_slopes)
        if not plain.is_baseline:
            return work()
        own = plain.pace, plain.regimes, plain.dated, plain.shared.inputs.position
        return remembered(f"the baseline's {names!r}, {for_slopes}", plain.shared, work, own)


def tracked(system: Stacked, path: Path, reading: Reading, failed: Any, names: tuple[str, ...]) -> tuple:
    """The results, which are NaN if the path `failed`, and the root. Both move with the system under JAX."""
    if is_traced(system):
        return _compiled_tracked(system, path.x, path.linearisation, failed, names)
    return jax.tree.map(lambda values: np.where(failed, np.nan, values), reading.values), path.x
