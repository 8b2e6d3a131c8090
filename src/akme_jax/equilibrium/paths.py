"""The paths along which an equilibrium is followed, on the host or inside a caller's `jit`."""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Numbers, is_traced, namespace
from ..inputs.methods import BROYDEN, NEWTON
from ..solver.broyden import CLOSEST_AIM
from ..solver.continuation import Methods, Path, follow
from ..solver.control import Scalar, when, while_loop
from ..solver.newton import Attempt
from ..solver.system import Linearisation
from . import programs
from .equations import Equations

# The last stage is solved this closely, so that the difference of two solves keeps its digits.
_AIM_IF_SMALL, _AIM_IF_LARGE = CLOSEST_AIM, 1e-11


class Approach(NamedTuple):
    """The settings of a search for a root. None of them changes which root is found."""

    method: str = BROYDEN
    longest: Scalar = np.float64(1)  # the longest stage, as a fraction of the shock
    unwatched: Scalar = np.float64(0)  # a final root this near the last linearisation is not linearised
    budget: Scalar = np.float64(np.inf)  # the most stages to try
    guess: Any = None  # a nearby root to try first; None or NaN if there is none


class Departure(NamedTuple):
    """An earlier solve with the same parameters, from which a path starts instead of from the benchmark."""

    equations: Equations
    x: Numbers
    linearisation: Linearisation


class _Route(IntEnum):
    """The routes to an equilibrium, in the order in which they are tried."""

    FROM_GUESS = 0
    STRAIGHT = 1
    DETOUR = 2


def _path(
    equations: Equations, approach: Approach, departure: Departure | None, root: Any, detour: Any = None
) -> Path:
    """Follow the equilibrium to `equations` from the benchmark or the `departure`. x starts at `root`."""
    xp, (parameters, end) = namespace(equations), equations.inputs
    begin = equations.origin if departure is None else departure.equations.inputs.position
    aim = _AIM_IF_SMALL if equations.layout.dense else _AIM_IF_LARGE

    def at(t: Scalar) -> Equations:
        if detour is None:
            return equations.at(begin.toward(end, t))
        lower = parameters._replace(beta=parameters.beta * xp.where(detour, (1 + t**2) / 2, 1.0))
        return equations.at(begin.toward(end, xp.where(detour, 1 - (1 - t) ** 2, t)), lower)

    def newton(path: Path, t: Any, guess: Any, tolerance: Any) -> Attempt:
        return programs.newton(at(t), path.linearisation, guess, tolerance)

    def broyden(path: Path, t: Any, guess: Any, tolerance: Any) -> Attempt:
        found = programs.iterate(at(t), path.linearisation, guess, xp.where(t < 1, tolerance, aim))
        # A traced loop's state cannot hold a reading in only some iterations, so it holds none.
        reading = None if xp is jnp else found.reading
        growth, cut, accepted = np.float64(2), np.float64(0.4), found.accepted(tolerance)
        return Attempt(found.x, accepted, found.residual, growth, cut, found.evaluations, np.False_, reading)

    def start_solver() -> None:
        programs.start_solver(equations, approach.method)

    def linearise(t: Any, x: Any) -> Linearisation:
        return programs.linearise(at(t), x)

    methods = Methods(linearise, newton, None if approach.method == NEWTON else broyden)
    first = departure.linearisation if departure else programs.linearise_benchmark(at(0.0), start_solver)
    return follow(methods, root, first, approach.longest, approach.unwatched, approach.budget)


def _may_detour(equations: Equations) -> Any:
    """Whether the search may take the detour, or None if no model of this structure ever does.

    With fixed firm numbers, a fold means that Melitz selection tips in some market. The branch bends back,
    and then goes on as the stable one that a lower `beta` reaches without any fold. So the detour applies the
    shock at half of `beta`, and restores `beta` toward the end. It must start from the benchmark, since only
    that is a root at every `beta`.

    A world that splits into blocs may take the detour too, since the blocs can be stable where the trading
    world is not.
    """
    structure, parameters = equations.exogenous.structure, equations.exogenous.parameters
    if equations.exogenous.closed is not None and structure.blocs and structure.with_firms:
        return np.True_
    if structure.entry == "free" or not structure.uses("melitz").any():
        return None
    return ~parameters.entry_response[np.array(structure.with_firms)].any()


def any_path(equations: Equations, approach: Approach, departure: Departure | None) -> tuple[Path, Any]:
    """Try the routes in turn, and return a path and whether it is the detour.

    The path is the first that arrives, or else the straight one as far as it got.
    """
    xp, guess, may_detour = namespace(equations), approach.guess, _may_detour(equations)
    benchmark = np.zeros(equations.layout.size)
    if departure or (guess is None and may_detour is None):
        return _path(equations, approach, departure, departure.x if departure else benchmark), np.False_

    def attempt(route: Scalar, spent: Scalar) -> Path:
        guessing, detour = route == _Route.FROM_GUESS.value, route == _Route.DETOUR.value
        root = benchmark if guess is None else xp.where(guessing, guess, benchmark)
        limited = approach._replace(budget=xp.where(guessing, 1.0, approach.budget - spent))
        return _path(equations, limited, None, root, None if may_detour is None else detour)

    def next_route(state: tuple[Any, Path]) -> tuple[Any, Path]:
        route, last = state
        path = attempt(route, last.stages)
        kept = when((route != _Route.DETOUR.value) | (path.reached == 1), lambda: path, last)
        spent = {"stages": last.stages + path.stages, "evaluations": last.evaluations + path.evaluations}
        return route + 1, kept._replace(**spent)

    def unfinished(state: tuple[Any, Path]) -> Any:
        route, last = state
        return (route <= last_route) & (last.reached < 1) & (last.stages < approach.budget)

    # The routes are a loop, so that a traced search holds the solver only once.
    first_route = np.int64(_Route.STRAIGHT) - (0 if guess is None else xp.isfinite(guess).all())
    last_route = _Route.STRAIGHT.value + (0 if may_detour is None else may_detour)
    blank: Any = Path._make([np.int64(0)] * len(Path._fields))
    if is_traced(equations):
        attempt = jax.jit(attempt)
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(attempt, first_route, blank.stages))
    route, path = while_loop(unfinished, next_route, (first_route, blank))
    return path, (route > _Route.DETOUR.value) & (path.reached == 1)
