"""The compiled solve: from a problem to checked, differentiable results."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ..blocks.block import take
from ..blocks.economy import layout_of
from ..inputs.policy import benchmark_policy
from ..inputs.problem import Problem
from ..inputs.quantities import PARAMETERS, Parameters
from ..inputs.validity import conditions
from ..results.solved import Solved
from ..solver.continuation import Path, follow
from ..solver.implicit import track_root, void
from ..solver.status import Status
from ..solver.system import TOLERANCE, Vector
from .equations import Equations, Position, destination, part_way
from .loops import Loops, loops_of

WALRAS_TOLERANCE = 1e-8
# Stand-ins for the parameters of an invalid point, so that its arithmetic stays finite. The rest take 1.
_HARMLESS = {"beta": 0.0, "nu": 0.0, "gamma": 5.0, "sigma_t": 2.0, "entry_cost": 0.0, "fixed_cost": 0.0}


class Start(NamedTuple):
    """A solved point to go on from, in place of the benchmark."""

    position: Position
    x: Vector


class Diagnostics(NamedTuple):
    """How a solve went. Positions refer to the solver's flat vector."""

    status: Array
    residual: Array
    walras: Array
    reached: Array  # the fraction of the shock that was solved
    newton_steps: Array
    stages: Array
    largest_active_share: Array
    worst_equation: Array
    fastest_unknown: Array
    fastest_industry: Array  # a position in the flattened (good, region) array
    detoured: Array  # the straight path failed, and this is the end of one that starts at a lower beta
    loops: Loops
    x: Vector  # where the path ended


class Found(NamedTuple):
    solved: Solved  # the benchmark, if the solve failed
    x: Vector  # differentiable
    diagnostics: Diagnostics
    failed: Array


def is_valid(problem: Problem) -> Array:
    finite = [
        ~jnp.isnan(values) if name in PARAMETERS and PARAMETERS[name].infinite else jnp.isfinite(values)
        for name, values in (problem.parameters._asdict() | problem.policy._asdict()).items()
        if values is not None
    ]
    # One reduction over everything compiles much faster than one for each condition.
    return jnp.concatenate(
        [jnp.ravel(holds) for holds in finite + [c.holds for c in conditions(problem)]]
    ).all()


def find_path(
    problem: Problem,
    longest: Array,
    start: Start | None = None,
    end: Position | None = None,
    detour: Array | None = None,
) -> Path:
    """Follow the equilibrium from the benchmark, or from `start`, to the problem's policy, or to `end`."""
    problem, start, end = lax.stop_gradient((problem, start, destination(problem) if end is None else end))
    layout = layout_of(problem.structure)

    def equations_at(fraction: Array) -> Equations:
        on_the_way = problem
        if detour is not None:
            on_the_way = problem.set(
                "beta", problem.parameters.beta * jnp.where(detour, (1 + fraction**2) / 2, 1.0)
            )
            fraction = jnp.where(detour, 1 - (1 - fraction) ** 2, fraction)
        position = part_way(problem, end, fraction) if start is None else start.position.toward(end, fraction)
        return Equations.at(on_the_way, position)

    return follow(equations_at, jnp.zeros(layout.size) if start is None else start.x, layout.dense, longest)


def _find_any_path(problem: Problem, longest: Array, start: Start | None) -> tuple[Path, Array]:
    """The straight path or, where that fails with firm numbers fixed, one around the fold; and which it is.

    With fixed firms a fold is Melitz selection tipping in some market. The branch bends back, and then
    goes on as the stable one that a lower `beta` reaches without any fold. So the second path applies the
    shock at half of `beta`, and restores that toward the end.
    """
    structure = problem.structure
    if structure.entry == "free" or not structure.uses("melitz").any():
        return find_path(problem, longest, start), jnp.array(False)
    fixed = ~take(problem.parameters.entry_response, structure.with_firms).any()
    allowed = fixed & (start is None or ~start.x.any())  # only the benchmark is a root at every beta

    @jax.jit
    def attempt(detour: Array) -> Path:
        return find_path(problem, longest, start, detour=detour)

    def again(state: tuple[Array, Path]) -> tuple[Array, Path]:
        path = attempt(state[0] > 0)
        return state[0] + 1, lax.cond((state[0] == 0) | (path.reached == 1), lambda: path, lambda: state[1])

    blank = jax.tree.map(
        lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(attempt, jnp.array(False))
    )
    tries, path = lax.while_loop(
        lambda s: (s[0] < 1 + allowed) & (s[1].reached < 1), again, (jnp.zeros((), int), blank)
    )
    return path, (tries > 1) & (path.reached == 1)


def find(problem: Problem, longest: Array, start: Start | None = None) -> Found:
    """The equilibrium on the path from the benchmark, or the reason why there is none."""
    # The barrier stops XLA from constant-folding large tables when a caller's `jit` closes over them.
    tables, parameters, policy = lax.optimization_barrier(problem[1:4])
    problem = problem._replace(tables=tables, parameters=parameters, policy=policy)
    valid, benchmark = is_valid(problem), benchmark_policy(tables, problem.structure)
    problem = problem._replace(
        parameters=Parameters._make(
            None if given is None else jnp.where(valid, given, _HARMLESS.get(name, 1.0))
            for name, given in parameters._asdict().items()
        ),
        policy=jax.tree.map(lambda given, safe: jnp.where(valid, given, safe), policy, benchmark),
    )
    path, detoured = _find_any_path(lax.stop_gradient(problem), longest, lax.stop_gradient(start))

    # A failed point is evaluated at the benchmark, where every derivative is finite, and then voided.
    arrived = path.reached == 1
    equations = Equations.of(problem, jnp.where(arrived, 1.0, 0.0))
    x = track_root(equations.layout.dense, equations, jnp.where(arrived, path.x, 0.0), path.linearisation)
    solved = equations.solved(x)
    errors = jnp.abs(jnp.where(arrived, lax.stop_gradient(equations.residual_of(solved)), path.residual))
    walras = solved.state.walras
    status = jnp.select(
        [
            ~valid,
            ~arrived & path.folded,
            ~arrived | ~(errors.max() <= TOLERANCE),
            abs(walras) > WALRAS_TOLERANCE,
        ],
        [Status.INVALID.value, Status.FOLD.value, Status.STALLED.value, Status.UNBALANCED.value],
        Status.CONVERGED.value,
    )
    failed = status != Status.CONVERGED.value
    speeds = equations.layout.unpack(path.velocity)
    diagnostics = Diagnostics(
        status=status,
        residual=jnp.where(valid, errors.max(), jnp.nan),
        walras=jnp.where(valid & arrived, walras, jnp.nan),
        reached=jnp.where(valid, path.reached, 0.0),
        newton_steps=path.newton_steps,
        stages=path.stages,
        largest_active_share=jnp.where(failed, jnp.nan, solved.largest_active_share),
        worst_equation=jnp.nan_to_num(errors, nan=jnp.inf).argmax(),
        fastest_unknown=jnp.abs(path.velocity).argmax(),
        fastest_industry=jnp.abs(
            speeds["firm_sales"] + (solved.for_all_goods(speeds["entry"]) if "entry" in speeds else 0.0)
        ).argmax(),
        detoured=detoured,
        loops=loops_of(lax.stop_gradient(solved.economy.entry), path.x, path.linearisation),
        x=path.x,
    )
    return Found(solved, x, lax.stop_gradient(diagnostics), failed)


def search(problem: Problem, names: tuple[str, ...], longest: Array) -> tuple[dict[str, Any], Diagnostics]:
    """The variables `names` at the equilibrium, or NaN and the reason."""
    found = find(problem, longest)
    return void(found.solved.results(names), found.failed, problem), found.diagnostics
