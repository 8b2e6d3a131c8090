"""optimistix's Newton method, damped, and stopped as soon as it leaves the root it started near."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import lineax as lx
import optimistix as optx
from jaxtyping import Array

from .control import Numbers, Scalar
from .gmres import gmres
from .system import TOLERANCE, AbstractSystem, Linearisation, RootFinder, Vector, one_matrix_at_a_time

_MAX_STEPS = 16
_LONGEST_STEP = 3.0
_HOPELESS = 12.0  # after a step this long the attempt ends, since shorter stages get there sooner
# A step may differ this much from the expected one, lest a long step in one unknown hide a jump in another.
_MOST_SURPRISE = 0.25
# Steps below this may fail to shrink a few times: at a kink of a complementarity they grow at any scale.
_SHORT_STEP, _EXCUSES = 0.01, 2


class _Step(lx.AbstractLinearSolver):
    """Solves for a Newton step: by LU if the system is small, else by GMRES, more closely near the root."""

    system: AbstractSystem
    linearisation: Linearisation
    enough: Array  # the residual that Newton's method stops at

    def init(self, operator: lx.AbstractLinearOperator, options: dict[str, object]) -> Any:
        return operator

    def compute(self, state: Any, vector: Vector, options: dict[str, Any]) -> tuple[Vector, Any, dict]:
        if self.linearisation.inverses.shape[-1] == len(vector):
            step = one_matrix_at_a_time(jnp.linalg.solve)(state.as_matrix(), vector)
            return step, lx.RESULTS.successful, {}
        forcing = jnp.clip(jnp.abs(vector).max(), 1e-5, 1e-2)
        tolerance = jnp.maximum(forcing * jnp.linalg.norm(vector), 0.1 * self.enough)
        precondition = partial(self.system.precondition, self.linearisation)
        solution, error = gmres(state.mv, precondition, vector, tolerance, cycles=3)
        # An inexact solve becomes NaN, since it could pass for a short, converging step.
        return jnp.where(error <= 10 * tolerance, solution, jnp.nan), lx.RESULTS.successful, {}

    def transpose(self, state: object, options: dict[str, object]) -> Any:
        raise NotImplementedError("Derivatives come from `implicit`, never from the iteration.")

    conj = transpose

    def assume_full_rank(self) -> bool:
        return True


class _State(eqx.Module):
    newton: Any
    expected: Vector  # the next step, were the system linear
    allowed: Array  # how far the next step may differ from that
    excused: Array
    converged: Array
    finished: Array


class _GuardedNewton(RootFinder):
    """Newton's method in which each step must be shorter than the last, to keep the root near the guess."""

    tolerance: Array
    newton: optx.Newton

    def init(
        self, fn: Any, y: Vector, args: Any, options: Any, f_struct: Any, aux_struct: Any, tags: Any
    ) -> _State:
        newton = self.newton.init(fn, y, args, options, f_struct, aux_struct, tags)
        return _State(
            newton, jnp.zeros_like(y), jnp.array(jnp.inf), jnp.array(0), jnp.array(False), jnp.array(False)
        )

    def step(
        self, fn: Any, y: Vector, args: Any, options: Any, state: _State, tags: Any
    ) -> tuple[Vector, _State, Any]:
        _, newton, aux = self.newton.step(fn, y, args, options, state.newton, tags)
        length = jnp.abs(newton.diff).max()
        converged = jnp.abs(newton.f).max() <= self.tolerance
        surprise = jnp.abs(newton.diff - state.expected).max()
        excused = state.excused + (surprise > state.allowed)
        contracts = (length < _HOPELESS) & (
            surprise <= jnp.maximum(state.allowed, _SHORT_STEP * (excused <= _EXCUSES))
        )
        damping = jnp.minimum(1.0, _LONGEST_STEP / length)
        # The step at a converged point is a free polish, unless the Jacobian is close to singular.
        moves = jnp.where(converged, length < 1e3 * self.tolerance, contracts)
        allowed = jnp.minimum(damping * length / 2, _MOST_SURPRISE)
        state = _State(
            newton, (1 - damping) * newton.diff, allowed, excused, converged, converged | ~contracts
        )
        return jnp.where(moves, y - damping * newton.diff, y), state, aux


class Attempt(NamedTuple):
    x: Numbers
    converged: Any
    residual: Numbers  # the residual at the last point tried
    growth: Scalar  # the factor on the next stage's length if this stage is accepted
    cut: Scalar  # the factor on the next stage's length if this stage is rejected
    evaluations: Any
    by_newton: Any
    reading: Any = None  # the results that Broyden's method read at x


def _residual(x: Vector, system: AbstractSystem) -> Vector:
    return system.residual(x)


def find_root(
    system: AbstractSystem, guess: Vector, linearisation: Linearisation, tolerance: Array
) -> Attempt:
    linear = _Step(system, linearisation, tolerance)
    newton: optx.Newton = optx.Newton(rtol=0.0, atol=TOLERANCE, linear_solver=linear)
    solver = _GuardedNewton(tolerance=tolerance, newton=newton)  # type: ignore[call-arg]
    solution: Any = optx.root_find(_residual, solver, guess, system, max_steps=_MAX_STEPS, throw=False)
    last, steps = solution.state.newton, solution.stats["num_steps"]
    cut = jnp.clip(jnp.nan_to_num(1 / jnp.abs(last.diff).max(), nan=0.3), 0.03, 0.3)  # a long step cuts more
    return Attempt(
        solution.value,
        solution.state.converged,
        last.f,
        jnp.where(steps <= 5, 2.0, 1.2),
        cut,
        steps,
        jnp.array(True),
    )
