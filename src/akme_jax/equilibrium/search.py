"""From a problem to a checked equilibrium, or to the reason why there is none."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..blocks.snapshot import Snapshot
from ..compiling.programs import Program, Use
from ..compiling.threads import one_blas_thread
from ..core.arrays import Numbers, is_traced, namespace
from ..core.declaring import HEADLINE
from ..core.policy import benchmark_policy
from ..core.problem import Problem
from ..core.quantities import Parameters
from ..inputs.methods import NEWTON
from ..inputs.validity import is_valid
from ..solver.control import on_host, without_derivatives
from ..solver.implicit import track_root, void
from ..solver.status import Status
from ..solver.system import TOLERANCE, Linearisation
from . import programs
from .benchmark_check import Recentred, is_in_equilibrium
from .equations import Equations
from .loops import Loops
from .paths import Approach, Departure, any_path
from .programs import Reader, Reading, Results
from .slopes import Slopes
from .steering import steered

WALRAS_TOLERANCE = 1e-8
# Stand-ins for the parameters of an invalid point, so that its arithmetic stays finite. The rest take 1.
_HARMLESS = {"beta": 0.0, "nu": 0.0, "gamma": 5.0, "sigma_t": 2.0, "entry_cost": 0.0, "fixed_cost": 0.0}
_HARMLESS["supply_elasticity"] = 0.0


class Diagnostics(NamedTuple):
    """How a solve went. Positions refer to the solver's flat vector."""

    status: Numbers
    residual: Numbers
    walras: Numbers
    reached: Numbers  # the fraction of the shock that was solved
    largest_active_share: Numbers
    worst_equation: Numbers
    detoured: Numbers  # whether the straight path failed, and one that starts at a lower beta arrived
    loops: Loops
    x: Numbers  # where the path ended
    velocity: Numbers  # how fast x was moving there, per unit of the shock
    stages: Numbers  # the number of stages tried
    evaluations: Numbers


class Solution(NamedTuple):
    problem: Problem  # the problem as given, with its targets' responses to their instruments added
    equations: Equations
    linearisation: Linearisation  # at the root, or on the way there
    diagnostics: Diagnostics
    headline: dict[str, Numbers]

    @property
    def x(self) -> Numbers:
        return self.diagnostics.x

    @property
    def failed(self) -> Numbers:
        return self.diagnostics.status != Status.CONVERGED.value

    def slopes(self, reader: Reader) -> Slopes:
        return Slopes(self.equations, self.x, self.linearisation, reader)

    def read(self, reader: Reader) -> Any:
        """What `reader` reads at the root, or NaN if the solve failed. JAX can differentiate it."""
        if is_traced(self.problem, self.x):
            tables_move = is_traced(self.problem.tables)
            return _compiled_tracked(
                self.problem, self.x, self.linearisation, self.diagnostics.status, reader, tables_move
            )
        if isinstance(reader, Results) and set(reader.names) <= set(HEADLINE):
            values = {name: self.headline[name] for name in reader.names}
        else:
            values = on_host(programs.read(self.equations, self.x, reader))
        return jax.tree.map(lambda value: np.full(value.shape, np.nan), values) if self.failed else values


def status_of(valid: Any, error: Any, walras: Any, folded: Any = False) -> Any:
    """The `Status` of a solve. `error` is the largest residual, or infinite where no root was accepted."""
    xp, solved = namespace(valid, error), error <= TOLERANCE
    failure = xp.where(folded, Status.FOLD.value, Status.STALLED.value)
    success = xp.where(abs(walras) > WALRAS_TOLERANCE, Status.UNBALANCED.value, Status.CONVERGED.value)
    return xp.where(valid, xp.where(solved, success, failure), Status.INVALID.value)


def harmless(problem: Problem, valid: Numbers | np.bool_) -> Problem:
    """The problem if it is valid, and else one with no shock that can be solved."""
    if not is_traced(valid) and valid:
        return problem
    xp, benchmark = namespace(problem, valid), benchmark_policy(problem.tables, problem.structure)
    parameters = Parameters(
        **{
            name: None if given is None else xp.where(valid, given, _HARMLESS.get(name, 1.0))
            for name, given in problem.parameters._asdict().items()
        }
    )
    policy = jax.tree.map(lambda given, safe: xp.where(valid, given, safe), problem.policy, benchmark)
    if goals := problem.goals:
        steering = jax.tree.map(lambda each: xp.where(valid, each, 1.0), goals.steering)
        value = xp.where(valid, goals.value, 0.0)
        goals = goals._replace(value=value, steering=steering, active=goals.active & valid)
    closed = None if problem.closed is None else xp.where(valid, problem.closed, 0.0)
    return problem._replace(parameters=parameters, policy=policy, goals=goals, closed=closed)


class _AtRoot(NamedTuple):
    x: Any

    def __call__(self, solved: Snapshot) -> Reading:
        return Reading.of(solved, self.x, HEADLINE)


def _find(
    problem: Problem, approach: Approach, departure: Departure | None, unchecked: bool = False
) -> Solution:
    """Search for the equilibrium. With `unchecked`, also test that the benchmark is an equilibrium.

    That is needed where a caller traces the tables, or traces a model that has a block of the user's.
    """
    if is_traced(
        problem
    ):  # the barrier stops XLA from constant-folding large tables that a caller's `jit` closes over
        tables, parameters, policy = lax.optimization_barrier(problem[1:4])
        problem = problem._replace(tables=tables, parameters=parameters, policy=policy)
    problem = steered(problem)
    xp, valid = namespace(problem), is_valid(problem)
    if unchecked:
        valid &= is_in_equilibrium(harmless(problem, valid))
    equations = Equations.of(harmless(problem, valid))
    path, detoured = any_path(equations, approach, departure)
    arrived, errors, reading = path.reached == 1, xp.abs(path.residual), path.reading
    if xp is jnp or approach.method == NEWTON:
        reading = on_host(programs.read(equations, path.x, _AtRoot(path.x)))
    elif reading is None:  # with an infinite tolerance, Broyden's program only reads the results at x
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
        stages=path.stages,
        evaluations=path.evaluations,
    )
    return Solution(problem, equations, path.linearisation, diagnostics, reading.values)


def _found_traced(
    problem: Problem, approach: Approach, departure: Departure | None, unchecked: bool
) -> tuple:
    """Run `_find`, and return only the parts of its solution that the caller does not have already."""
    found = _find(problem, approach, departure, unchecked)
    return found.problem.steering, *found[2:]


def _tracked(
    problem: Problem, x: Numbers, near: Linearisation, status: Numbers, reader: Reader, tables_move: bool
) -> Any:
    # A failed point is evaluated at the benchmark, where every derivative is finite, and then set to NaN.
    failed, given = status != Status.CONVERGED.value, problem
    problem = harmless(problem, status != Status.INVALID.value)
    equations = Equations.of(problem).part_way(jnp.where(failed, 0.0, 1.0)).calibrated()
    system = Recentred.of(equations, problem) if tables_move else equations
    root = track_root(system, jnp.where(failed, 0.0, x), near)
    return void(reader(equations.solved(root)), failed, given)


_compiled_find = Program(_found_traced, "the solver as one program", Use.LOOP, no_derivatives=True)
_compiled_tracked = Program(_tracked, "the results with their derivatives", Use.LOOP)


def find(
    problem: Problem, start: Solution | None = None, unwatched: float = 0.0, approach: Approach | None = None
) -> Solution:
    """The equilibrium on the path from the benchmark, or the reason why there is none.

    `start` is a solve with the same parameters, from which to go on. If the path ends within `unwatched` of
    its last linearisation, no new one need be made, and stability is then estimated from that last one.
    """
    # Only firms bring folds, so without them a straight path needs no second look at the Jacobian.
    unwatched = unwatched if problem.structure.with_firms else np.inf
    approach = (approach or Approach())._replace(unwatched=np.float64(unwatched))
    departure = start and Departure(start.equations, start.x, start.linearisation)
    plain, approach, departure = without_derivatives((problem, approach, departure))
    if is_traced(plain, approach, departure):
        unchecked = is_traced(plain.tables) or plain.blocks.has_own_code
        steering, *rest = _compiled_find(plain, approach, departure, unchecked)
        return Solution(problem.with_steering(steering), Equations.of(plain.with_steering(steering)), *rest)
    with one_blas_thread():
        found = _find(plain, approach, departure)
    return found._replace(problem=problem.with_steering(problem.goals and found.problem.goals.steering))
