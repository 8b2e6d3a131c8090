"""The few programs that every study shares. Each is compiled once for a structure, when first needed."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.economy import State
from ..blocks.snapshot import Snapshot
from ..compiling.lanes import Lanes, across_lanes, gathered
from ..compiling.programs import Program, Use
from ..compiling.threads import devices
from ..core.arrays import Numbers, Same, is_traced
from ..core.declaring import HEADLINE
from ..inputs.methods import BROYDEN, NEWTON
from ..solver import implicit
from ..solver.broyden import MOST_STEPS, Iteration, Map, Vectors, broyden
from ..solver.control import Scalar, on_host
from ..solver.newton import Attempt, find_root
from ..solver.system import Linearisation, Vector
from .equations import Equations, Inputs, Kept
from .loops import firm_slopes
from .preconditioner import blank_tiles

R = TypeVar("R")


class Reader(Protocol):
    """A callable that reads values from a snapshot of the economy.

    It is a JAX tree, so that it can be part of the key under which a program is cached.
    """

    def __call__(self, solved: Snapshot) -> Any: ...


class Results(NamedTuple):
    """A reader that returns the named results from a snapshot of the economy."""

    names: tuple[str, ...]

    def __call__(self, solved: Snapshot) -> dict[str, Array]:
        return solved.results(self.names)


class Reading(NamedTuple):
    """The values that are read at every root: the wanted results, and what the checks need."""

    values: dict
    walras: Numbers
    largest_active_share: Numbers
    firm_slopes: Numbers

    @classmethod
    def of(cls, solved: Snapshot, x: Vector, names: tuple[str, ...]) -> "Reading":
        slopes = firm_slopes(solved.economy.entry, x)
        return cls(solved.results(names), solved.walras, solved.largest_active_share, slopes)


def rough_inverse(equations: Equations, near: Linearisation) -> Map:
    """The preconditioner that Broyden's method starts from, for one vector or for lanes of them."""

    def apply(own: Equations, vector: Vector) -> Vector:
        return own.precondition(near, vector, rough=True)

    def inverse(vectors: Vectors) -> Vectors:
        return (
            apply(equations, vectors)
            if vectors.ndim == 1
            else across_lanes(apply, equations, Lanes(vectors)).array
        )

    return inverse


def most_steps(equations: Equations, guess: Vectors) -> int:
    """The most steps of Broyden's method. A small model's batch gets half, so that they fit the cache."""
    return MOST_STEPS // 2 if guess.ndim > 1 and equations.layout.dense else MOST_STEPS


def iterated(
    equations: Equations, near: Linearisation, guess: Vectors, aim: Scalar, names: tuple[str, ...]
) -> Iteration:
    """Run Broyden's method on calibrated equations, of one point or of a batch whose arrays are `Lanes`."""
    structure, lanes = equations.exogenous.structure, guess.shape[1:]

    def gaps(own: Equations, x: Vector) -> tuple[Vector, State]:
        solved = own.solved(x)
        return own.residual_of(solved), solved.state

    def reading(own: Equations, x: Vector, state: State) -> Reading:
        return Reading.of(own.solved(x, state), x, names)

    def evaluate(x: Vectors) -> tuple[Vectors, Callable[[], Reading]]:
        at = Lanes(x) if lanes else x
        residual, state = across_lanes(gaps, equations, at)
        return gathered(residual, *lanes), lambda: gathered(
            across_lanes(reading, equations, at, state), *lanes
        )

    values = {name: jnp.zeros(structure.result_shape(name) + lanes) for name in names}
    slopes = jnp.zeros((len(structure.with_firms), structure.regions, *lanes))
    unread = Reading(values, jnp.zeros(lanes), jnp.zeros(lanes), slopes)
    return broyden(evaluate, rough_inverse(equations, near), guess, aim, unread, most_steps(equations, guess))


def _iterate(equations: Equations, near: Linearisation, guess: Vector, aim: Array) -> Iteration:
    return iterated(equations.calibrated(), near, guess, aim, HEADLINE)


def _newton(equations: Equations, near: Linearisation, guess: Vector, tolerance: Array) -> Attempt:
    return find_root(equations.calibrated(), guess, near, tolerance)


def _read(equations: Equations, x: Vector, reader: Reader) -> Any:
    return reader(equations.solved(x))


def _evaluated(equations: Equations, reader: Reader, inputs: Inputs, x: Vector) -> tuple[Vector, Any]:
    moved = equations.at(inputs.position, inputs.parameters)
    solved = moved.solved(x)
    return moved.residual_of(solved), reader(solved)


def _push(equations: Equations, x: Vector, reader: Reader, direction: Inputs, dx: Vector) -> Any:
    """Forward mode: the reader's values, then the changes in the residual and in those values.

    The inputs change by `direction`, and the unknowns by `dx`.
    """
    evaluated = functools.partial(_evaluated, equations, reader)
    (_, values), (residual, slopes) = jax.jvp(evaluated, (equations.inputs, x), (direction, dx))
    return values, residual, slopes


def _pull(equations: Equations, x: Vector, reader: Reader, on_residual: Vector, on_values: object) -> Any:
    """Reverse mode: the reader's values, then the gradients of a weighted sum to the inputs and the unknowns.

    The sum weights the residual by `on_residual`, and the reader's values by `on_values`.
    """
    (_, values), pull = jax.vjp(functools.partial(_evaluated, equations, reader), equations.inputs, x)
    return values, *pull((on_residual, on_values))


def _solve_linear(
    equations: Equations, x: Vector, near: Linearisation, target: Vector, precision: Array, transposed: bool
) -> Vector:
    inverse: Callable = functools.partial(equations.precondition, near)
    jacobian = jax.linearize(equations.calibrated().residual, x)[1]
    if transposed:
        inverse, jacobian = implicit.transposed(inverse), implicit.transposed(jacobian)
    return implicit.solve_linear(inverse, jacobian, target, precision)


_SOLVERS: dict[str, Program] = {
    BROYDEN: Program(_iterate, "the solver", Use.LOOP),
    NEWTON: Program(_newton, "Newton's method", Use.LOOP),
}
_compiled_linearise = Program(Equations.linearised, "the Jacobian")
read = Program(_read, "the results")
push = Program(_push, "the derivatives", Use.LOOP)
# This version of `push` compiles in a third of the time, and runs slower.
push_rarely = Program(_push, "the targets' responses")
pull = Program(_pull, "the gradients", Use.LOOP)
solve_linear = Program(_solve_linear, "the linear solver", Use.LOOP)


def inverse_of(near: Linearisation) -> Linearisation:
    """Strip a linearisation to the parts that precondition, since each array in a call has a fixed cost."""
    return Linearisation(None, near.inverses, more=Kept(*near.more[:2]))


def iterate(equations: Equations, near: Linearisation, guess: Any, aim: Any) -> Iteration:
    """Run Broyden's method from `near`, the linearisation at a nearby point."""
    return on_host(_SOLVERS[BROYDEN](equations, inverse_of(near), guess, _as_float(aim)))


def newton(equations: Equations, near: Linearisation, guess: Any, tolerance: Any) -> Attempt:
    """Run Newton's method. A large model is preconditioned with `near`, a nearby point's linearisation."""
    return on_host(_SOLVERS[NEWTON](equations, inverse_of(near), guess, _as_float(tolerance)))


def _as_float(number: Scalar) -> Scalar:
    return number if is_traced(number) else np.float64(number)


def start_solver(equations: Equations, method: str) -> None:
    """Start compiling the solver in the background.

    That needs only the shapes of a linearisation, so it does not wait for the Jacobian's program, which is
    slow to trace.
    """
    layout, size = equations.layout, equations.layout.size
    inverses, weights, slopes = (np.zeros((1, size, size)), {}, {}) if layout.dense else blank_tiles(layout)
    near = Linearisation(None, inverses, more=Kept(weights, slopes))
    _SOLVERS[method].start(equations, near, np.zeros(size), np.float64(0))


def _ignores_targets(equations: Equations) -> bool:
    """Whether the Jacobian can come from the program of a solve without targets.

    A large model needs only each region's tile, its square piece of the Jacobian's diagonal, and a tile takes
    the targets' instruments as given.
    """
    return bool(equations.goals and not equations.goals.caps and not equations.layout.dense)


def linearise(equations: Equations, x: Any, beside: Callable[[], object] | None = None) -> Linearisation:
    given = equations.without_targets(x) if _ignores_targets(equations) else (equations, x)
    found = _compiled_linearise(*given, beside=beside)
    return on_host(found._replace(x=x, inverses=None))._replace(inverses=found.inverses)  # type: ignore[arg-type]


def linearise_benchmark(equations: Equations, beside: Callable[[], object] | None = None) -> Linearisation:
    """The linearisation at the benchmark. No shock affects it, so it is cached."""
    benchmark, root = equations.part_way(0.0), np.zeros(equations.layout.size)
    return remembered("the Jacobian", benchmark, lambda: linearise(benchmark, root, beside))


def remembered(purpose: str, benchmark: Equations, work: Callable[[], R], more: object = None) -> R:
    """Return `work()`, cached by `purpose`, the benchmark's equations and `more`. The last few are kept."""
    given = benchmark.exogenous
    data = (*given.tables, *(given.emitters or ()), *(given.survey or ()))
    if is_traced(benchmark) or not Same.fits(data):
        return work()
    leaves, tree = jax.tree.flatten((given.structure, given.parameters, given.blocks, benchmark.goals, more))
    kept = _kept(purpose, Same(data), tree, devices()[0], *(np.asarray(leaf).tobytes() for leaf in leaves))
    if not kept:
        kept.append(work())
    return kept[0]


@functools.lru_cache(maxsize=6)
def _kept(*key: object) -> list:
    return []
