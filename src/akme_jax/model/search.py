"""The compiled solve: from a problem to checked, differentiable results."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ..inputs import accounts
from ..inputs.fields import Parameters
from ..inputs.problem import Problem, conditions
from ..inputs.variables import DOMESTIC, LEVELS, describe
from ..solver.continuation import Path, follow
from ..solver.implicit import track_root, void
from ..solver.status import Status
from ..solver.system import TOLERANCE
from .calibration import calibrate, economy_after, policy_change
from .changes import change
from .economy import Economy, State
from .equations import Equations
from .layout import CORE, layout_of
from .levels import largest_active_share, levels

WALRAS_TOLERANCE = 1e-8
# Stand-ins for the parameters of an invalid point, so that its arithmetic stays finite.
_HARMLESS = Parameters(0.0, 0.0, 5.0, 1.0, 1.0, 1.0, 2.0, 1.0, 1.0, 0.5, 0.0, 0.0, 0.0)


class Diagnostics(NamedTuple):
    """How a solve went. Positions refer to the solver's flat vector."""

    status: Array
    residual: Array
    walras: Array
    reached: Array  # the fraction of the shock that was solved
    newton_steps: Array
    stages: Array
    unstable: Array  # the benchmark itself is an unstable equilibrium
    largest_active_share: Array
    worst_equation: Array
    fastest_unknown: Array
    fastest_industry: Array  # a position in the flattened (good, region) array


def is_valid(problem: Problem) -> Array:
    finite = [jnp.isfinite(leaf) for leaf in jax.tree.leaves((problem.parameters, problem.policy))]
    # One reduction over everything compiles much faster than one for each condition.
    return jnp.concatenate(
        [jnp.ravel(holds) for holds in finite + [c.holds for c in conditions(problem)]]
    ).all()


def report(
    economy: Economy, state: State, parameters: Parameters, names: tuple[str, ...]
) -> dict[str, Array]:
    """The named variables, each in the shape of its labelled axes."""
    structure = economy.layout.structure
    in_levels = [name for name in names if name.removeprefix(DOMESTIC) in LEVELS]
    all_levels = levels(economy, state, parameters) if in_levels else {}
    values = {}
    for name in names:
        plain = name.removeprefix(DOMESTIC)
        value = all_levels[name] if name in in_levels else change(plain, name != plain, economy, state)
        values[name] = value.reshape([structure.size(axis) for axis in describe(name, structure).axes])
    return values


def find_path(problem: Problem, longest: Array) -> Path:
    """Follow the equilibrium from the benchmark to the problem's policy."""
    frozen = problem._replace(structure=None)  # type: ignore[arg-type]
    problem = lax.stop_gradient(frozen)._replace(structure=problem.structure)
    layout = layout_of(problem.structure)
    before = accounts.benchmark_policy(problem.tables, problem.structure)
    whole = policy_change(before, problem.policy)

    def equations_at(fraction: Array) -> Equations:
        return Equations(economy_after(problem, before, jax.tree.map(lambda x: fraction * x, whole)))

    return follow(equations_at, layout.size, layout.dense, longest)


def search(problem: Problem, names: tuple[str, ...], longest: Array) -> tuple[dict[str, Array], Diagnostics]:
    """The variables `names` at the equilibrium on the path from the benchmark, or NaN and the reason."""
    inputs = problem.tables, problem.parameters, problem.policy, problem.blocks
    # The barrier stops XLA from constant-folding large tables when a caller's `jit` closes over them.
    tables, parameters, policy = lax.optimization_barrier(inputs[:3])
    problem = problem._replace(tables=tables, parameters=parameters, policy=policy)
    valid = is_valid(problem)
    benchmark = accounts.benchmark_policy(problem.tables, problem.structure)
    problem = problem._replace(
        parameters=Parameters(
            *(
                None if given is None else jnp.where(valid, given, safe)
                for given, safe in zip(problem.parameters, _HARMLESS, strict=True)
            )
        ),
        policy=jax.tree.map(lambda given, safe: jnp.where(valid, given, safe), problem.policy, benchmark),
    )
    path = find_path(problem, longest)

    # A failed point is evaluated at the benchmark, where every derivative is finite, and then voided.
    arrived = path.reached == 1
    economy = calibrate(problem, jnp.where(arrived, 1.0, 0.0))
    x = track_root(economy.layout.dense, Equations(economy), jnp.where(arrived, path.x, 0.0))
    state = economy.evaluate(x)
    errors = jnp.abs(jnp.where(arrived, lax.stop_gradient(state.residual), path.residual))
    status = jnp.select(
        [
            ~valid,
            ~arrived & path.folded,
            ~arrived | ~(errors.max() <= TOLERANCE),
            abs(state.walras) > WALRAS_TOLERANCE,
        ],
        [Status.INVALID.value, Status.FOLD.value, Status.STALLED.value, Status.UNBALANCED.value],
        Status.CONVERGED.value,
    )
    failed = status != Status.CONVERGED.value
    diagnostics = Diagnostics(
        status=status,
        residual=jnp.where(valid, errors.max(), jnp.nan),
        walras=jnp.where(valid & arrived, state.walras, jnp.nan),
        reached=jnp.where(valid, path.reached, 0.0),
        newton_steps=path.newton_steps,
        stages=path.stages,
        unstable=path.unstable,
        largest_active_share=jnp.where(
            failed, jnp.nan, largest_active_share(economy, state, problem.parameters)
        ),
        worst_equation=jnp.nan_to_num(errors, nan=jnp.inf).argmax(),
        fastest_unknown=jnp.abs(path.velocity).argmax(),
        fastest_industry=_fastest_industry(economy, path),
    )
    return void(report(economy, state, problem.parameters, names), failed, inputs), lax.stop_gradient(
        diagnostics
    )


def _fastest_industry(economy: Economy, path: Path) -> Array:
    speeds = economy.layout.unpack(path.velocity)
    firm_sales = speeds[CORE]["firm_sales"]
    entry = {
        name: speeds[name].get("entry", jnp.zeros((len(m.goods), firm_sales.shape[1])))
        for name, m in economy.markets.items()
    }
    return jnp.abs(economy.merged(entry) + firm_sales).argmax()
