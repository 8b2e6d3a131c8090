"""From a problem to a checked equilibrium. The host drives the search, unless a caller's `jit` traces it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..compiling.programs import Use, compiled
from ..compiling.threads import one_blas_thread
from ..inputs.policy import benchmark_policy
from ..inputs.problem import Problem
from ..inputs.quantities import Parameters
from ..inputs.validity import is_valid
from ..results.catalogue import HEADLINE
from ..results.solved import Solved
from ..solver.continuation import Methods, Path, follow
from ..solver.control import cond, numpy_for, on_host, traced, while_loop, without_derivatives
from ..solver.implicit import track_root, void
from ..solver.newton import Attempt
from ..solver.status import Status
from ..solver.system import TOLERANCE, Linearisation
from . import programs
from .benchmark_check import Recentred, is_in_equilibrium
from .equations import Equations
from .loops import Loops
from .programs import Reader, Reading, Results
from .slopes import Slopes
from .steering import steered

WALRAS_TOLERANCE = 1e-8
# Of the predictor at the end of a path, so that differences of solves keep their digits; by density.
_AIM = {True: 1e-13, False: 1e-11}
_SLIGHT = 1e-3  # an effect this small takes the closer aim in any model
# Stand-ins for the parameters of an invalid point, so that its arithmetic stays finite. The rest take 1.
_HARMLESS = {"beta": 0.0, "nu": 0.0, "gamma": 5.0, "sigma_t": 2.0, "entry_cost": 0.0, "fixed_cost": 0.0}
_HARMLESS["supply_elasticity"] = 0.0


class Diagnostics(NamedTuple):
    """How a solve went. Positions refer to the solver's flat vector."""

    status: Any
    residual: Any
    walras: Any
    reached: Any  # the fraction of the shock that was solved
    largest_active_share: Any
    worst_equation: Any
    detoured: Any  # the straight path failed, and this is the end of one that starts at a lower beta
    loops: Loops
    x: Any  # where the path ended
    velocity: Any  # and how it was moving


class Found(NamedTuple):
    problem: Problem  # as given, with its targets steered
    equations: Equations
    linearisation: Linearisation  # at the root, or on the way there
    diagnostics: Diagnostics
    headline: dict[str, Any]

    @property
    def x(self) -> Any:
        return self.diagnostics.x

    @property
    def failed(self) -> Any:
        return self.diagnostics.status != Status.CONVERGED.value

    def slopes(self, reader: Reader) -> Slopes:
        return Slopes(self.equations, self.x, self.linearisation, reader)

    def read(self, reader: Reader) -> Any:
        """NaN if the solve failed. Under a JAX transformation it moves with the problem."""
        if traced(self.problem):
            tables_move = traced(self.problem.tables)
            return _compiled_tracked(
                self.problem, self.x, self.linearisation, self.diagnostics.status, reader, tables_move
            )
        if isinstance(reader, Results) and set(reader.names) <= set(HEADLINE):
            values = {name: self.headline[name] for name in reader.names}
        else:
            values = on_host(programs.read(self.equations, self.x, reader))
        return jax.tree.map(lambda value: np.full(value.shape, np.nan), values) if self.failed else values


def status_of(valid: Any, error: Any, walras: Any, folded: Any = False) -> Any:
    """`error` is the largest residual, or infinite where no root was accepted."""
    xp, solved = numpy_for(valid, error), error <= TOLERANCE
    failure = xp.where(folded, Status.FOLD.value, Status.STALLED.value)
    success = xp.where(abs(walras) > WALRAS_TOLERANCE, Status.UNBALANCED.value, Status.CONVERGED.value)
    return xp.where(valid, xp.where(solved, success, failure), Status.INVALID.value)


def _harmless(problem: Problem, valid: Any) -> Problem:
    """The problem if it is valid, and else one with no shock that can be solved."""
    if not traced(valid) and valid:
        return problem
    xp, benchmark = numpy_for(problem, valid), benchmark_policy(problem.tables, problem.structure)
    parameters = Parameters._make(
        None if given is None else xp.where(valid, given, _HARMLESS.get(name, 1.0))
        for name, given in problem.parameters._asdict().items()
    )
    policy = jax.tree.map(lambda given, safe: xp.where(valid, given, safe), problem.policy, benchmark)
    if goals := problem.goals:
        steering = jax.tree.map(lambda each: xp.where(valid, each, 1.0), goals.steering)
        goals = goals._replace(steering=steering, active=goals.active & valid)
    closed = None if problem.closed is None else xp.where(valid, problem.closed, 0.0)
    return problem._replace(parameters=parameters, policy=policy, goals=goals, closed=closed)


def _path(
    equations: Equations, longest: Any, start: Found | None, unwatched: float, detour: Any = None
) -> Path:
    """Follow the equilibrium from the benchmark, or from `start`, to `equations`."""
    xp, (parameters, end) = numpy_for(equations), equations.inputs
    begin = equations.origin if start is None else start.equations.inputs.position

    aim = _AIM[equations.layout.dense]

    def at(t: Any) -> Equations:
        if detour is None:
            return equations.at(begin.toward(end, t))
        lower = parameters._replace(beta=parameters.beta * xp.where(detour, (1 + t**2) / 2, 1.0))
        return equations.at(begin.toward(end, xp.where(detour, 1 - (1 - t) ** 2, t)), lower)

    def newton(path: Path, t: Any, guess: Any, tolerance: Any) -> Attempt:
        return on_host(programs.newton(at(t), path.linearisation, guess, tolerance))

    def predictor(path: Path, t: Any, guess: Any, tolerance: Any) -> Attempt:
        found = programs.iterate(at(t), path.linearisation, guess, tolerance if t < 1 else aim)
        if start is None and t == 1 and 0 < found.travelled < _SLIGHT and aim > _AIM[True]:
            found = programs.iterate(at(t), path.linearisation, guess, _AIM[True])
        return Attempt(found.x, found.accepted(tolerance), found.residual, 2.0, 0.4, found.reading)

    # Under `vmap` both sides of a branch run, so a traced search leaves all to Newton's method.
    methods = Methods(lambda t, x: programs.linearise(at(t), x), newton, None if xp is jnp else predictor)
    if start is not None:
        return follow(methods, start.x, start.linearisation, longest, unwatched)
    root = np.zeros(equations.layout.size)
    first = programs.linearise_benchmark(
        at(0.0), lambda near: programs.iterate(equations, near, root, np.inf)
    )
    return follow(methods, root, first, longest, unwatched)


def _any_path(equations: Equations, longest: Any, start: Found | None, unwatched: float) -> tuple[Path, Any]:
    """The straight path or, where that fails with firm numbers fixed, one around the fold; and which it is.

    With fixed firms a fold is Melitz selection tipping in some market. The branch bends back, and then
    goes on as the stable one that a lower `beta` reaches without any fold. So the second path applies the
    shock at half of `beta`, and restores that toward the end. Only the benchmark is a root at every `beta`.

    A world that falls into blocs takes it too: they can be stable where the trading world is not.
    """
    structure, parameters = equations.setting.structure, equations.setting.parameters
    parts = equations.setting.closed is not None and bool(structure.blocs and structure.with_firms)
    if start is not None or not (parts or (structure.entry != "free" and structure.uses("melitz").any())):
        return _path(equations, longest, start, unwatched), np.False_
    may_detour = parts | ~parameters.entry_response[np.array(structure.with_firms)].any()

    def attempt(detour: Any) -> Path:
        return _path(equations, longest, None, unwatched, detour)

    def again(state: tuple[Any, Path]) -> tuple[Any, Path]:
        tries, straight = state
        path = attempt(tries > 0)
        return tries + 1, cond((tries == 0) | (path.reached == 1), lambda: path, lambda: straight)

    # As a loop, so that a traced search holds the solver once.
    blank: Any = Path._make([0] + [None] * (len(Path._fields) - 1))
    if traced(equations):
        attempt = jax.jit(attempt)
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(attempt, np.False_))
    tries, path = while_loop(
        lambda s: (s[0] < 1 + may_detour) & (s[1].reached < 1), again, (np.int64(0), blank)
    )
    return path, (tries > 1) & (path.reached == 1)


class _AtRoot(NamedTuple):
    x: Any

    def __call__(self, solved: Solved) -> Reading:
        return Reading.of(solved, self.x, tuple(HEADLINE))


def _find(
    problem: Problem, longest: Any, start: Found | None, unwatched: float, unchecked: bool = False
) -> Found:
    """The benchmark is `unchecked` where a caller traces the tables, or a model with a block of their own."""
    if traced(problem):  # or XLA would fold the constants of large tables that a caller's `jit` closes over
        tables, parameters, policy = lax.optimization_barrier(problem[1:4])
        problem = problem._replace(tables=tables, parameters=parameters, policy=policy)
    problem = steered(problem)
    xp, valid = numpy_for(problem), is_valid(problem)
    if unchecked:
        valid &= is_in_equilibrium(_harmless(problem, valid))
    equations = Equations.of(_harmless(problem, valid))
    path, detoured = _any_path(equations, longest, start, unwatched)
    arrived, errors, reading = path.reached == 1, abs(path.residual), path.reading
    if xp is jnp:
        reading = programs.read(equations, path.x, _AtRoot(path.x))
    elif reading is None:  # the predictor's program can read a root that it did not find
        reading = programs.iterate(equations, path.linearisation, path.x, np.inf).reading
    status = status_of(valid, xp.where(arrived, errors.max(), np.inf), reading.walras, ~arrived & path.folded)
    diagnostics = Diagnostics(
        status=status,
        residual=xp.where(valid, errors.max(), np.nan),
        walras=xp.where(valid & arrived, reading.walras, np.nan),
        reached=xp.where(valid, path.reached, 0.0),
        largest_active_share=xp.where(status == Status.CONVERGED.value, reading.largest_active_share, np.nan),
        worst_equation=xp.where(xp.isnan(errors), np.inf, errors).argmax(),
        detoured=detoured,
        loops=path.linearisation.more.loops,
        x=path.x,
        velocity=path.velocity,
    )
    return Found(problem, equations, path.linearisation, diagnostics, reading.values)


def _found_traced(problem: Problem, longest: Any, start: Found | None, unchecked: bool) -> tuple:
    """A stored program can return arrays, but not the modules that a problem holds."""
    found = _find(problem, longest, start, 0.0, unchecked)
    return found.problem.steering, *found[2:]


def _tracked(
    problem: Problem, x: Any, near: Linearisation, status: Any, reader: Reader, tables_move: bool
) -> Any:
    # A failed point is evaluated at the benchmark, where every derivative is finite, and then voided.
    failed, given = status != Status.CONVERGED.value, problem
    problem = _harmless(problem, status != Status.INVALID.value)
    equations = Equations.of(problem).part_way(jnp.where(failed, 0.0, 1.0)).calibrated()
    system = Recentred.of(equations, problem) if tables_move else equations
    root = track_root(system, jnp.where(failed, 0.0, x), near)
    return void(reader(equations.solved(root)), failed, given)


_compiled_find = compiled(_found_traced, "the solver as one program", Use.LOOP)
_compiled_tracked = compiled(_tracked, "the results with their derivatives", Use.LOOP)


def find(problem: Problem, stages: int = 1, start: Found | None = None, unwatched: float = 0.0) -> Found:
    """The equilibrium on the path from the benchmark, or the reason why there is none.

    `start` is a solve with the same parameters, from which to go on. Within `unwatched` of the last
    linearisation no other is made, and the `loops` of stability are that one's.
    """
    plain, longest = without_derivatives(problem), np.float64(1 / stages)
    start = start and start._replace(problem=None, equations=without_derivatives(start.equations))  # type: ignore[arg-type]
    if traced(plain, start):
        steering, *rest = _compiled_find(
            plain, longest, start, traced(plain.tables) or plain.blocks.has_own_code
        )
        return Found(problem.with_steering(steering), Equations.of(plain.with_steering(steering)), *rest)
    with one_blas_thread():
        # Only firms bring folds, so without them a straight path needs no second look at the Jacobian.
        found = _find(plain, longest, start, unwatched if problem.structure.with_firms else np.inf)
    return found._replace(problem=problem.with_steering(problem.goals and found.problem.goals.steering))
