"""The few programs that every study shares. Each is compiled once for a structure, when first needed."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.economy import State
from ..compiling.lanes import Lanes, across_lanes, gathered
from ..compiling.programs import Use, compiled
from ..inputs.arrays import Same
from ..results.catalogue import HEADLINE
from ..results.declaring import shape_of
from ..results.solved import Solved
from ..solver import implicit
from ..solver.broyden import Iteration, Map, Vectors, broyden
from ..solver.control import on_host, traced
from ..solver.newton import Attempt, find_root
from ..solver.system import Linearisation, Vector
from .equations import Equations, Inputs
from .loops import firm_slopes


class Reader(Protocol):
    """A tree that can be called, so that it can be part of a program's key."""

    def __call__(self, solved: Solved) -> Any: ...


class Results(NamedTuple):
    """The reader of some named results."""

    names: tuple[str, ...]

    def __call__(self, solved: Solved) -> dict[str, Array]:
        return solved.results(self.names)


class Reading(NamedTuple):
    """What is read at every root."""

    values: dict[str, Any]
    walras: Any
    largest_active_share: Any
    firm_slopes: Any

    @classmethod
    def of(cls, solved: Solved, x: Vector, names: tuple[str, ...]) -> "Reading":
        slopes = firm_slopes(solved.economy.entry, x)
        return cls(solved.results(names), solved.walras, solved.largest_active_share, slopes)


def iterated(
    equations: Equations, inverse: Map, guess: Vectors, aim: Any, names: tuple[str, ...]
) -> Iteration:
    """Broyden's method on calibrated equations: those of one point, or of the `Lanes` that they hold."""
    structure, lanes = equations.setting.structure, guess.shape[1:]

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

    values = {name: jnp.zeros(shape_of(name, structure) + lanes) for name in names}
    slopes = jnp.zeros((len(structure.with_firms), structure.regions, *lanes))
    unread = Reading(values, jnp.zeros(lanes), jnp.zeros(lanes), slopes)
    return broyden(evaluate, inverse, guess, aim, unread)


def _iterate(equations: Equations, near: Linearisation, guess: Vector, aim: Array) -> Iteration:
    inverse = functools.partial(equations.precondition, near, rough=True)
    return iterated(equations.calibrated(), inverse, guess, aim, tuple(HEADLINE))


def _newton(equations: Equations, near: Linearisation, guess: Vector, tolerance: Array) -> Attempt:
    return find_root(equations.calibrated(), guess, near, tolerance)


def _read(equations: Equations, x: Vector, reader: Reader) -> Any:
    return reader(equations.solved(x))


def _evaluated(equations: Equations, reader: Reader, inputs: Inputs, x: Vector) -> tuple[Vector, Any]:
    moved = equations.at(inputs.position, inputs.parameters)
    solved = moved.solved(x)
    return moved.residual_of(solved), reader(solved)


def _push(equations: Equations, x: Vector, reader: Reader, direction: Inputs, dx: Vector) -> Any:
    """What is read; and how the residual and that change, as the inputs and the unknowns do."""
    evaluated = functools.partial(_evaluated, equations, reader)
    (_, values), (residual, slopes) = jax.jvp(evaluated, (equations.inputs, x), (direction, dx))
    return values, residual, slopes


def _pull(equations: Equations, x: Vector, reader: Reader, on_residual: Vector, on_values: Any) -> Any:
    """What is read; and the gradients, to the inputs and the unknowns, of a sum with these weights."""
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


_compiled_iterate = compiled(_iterate, "the solver", Use.LOOP)
_compiled_linearise = compiled(Equations.linearised, "the Jacobian")
newton = compiled(_newton, "Newton's method", Use.LOOP)
read = compiled(_read, "the results")
push = compiled(_push, "the derivatives", Use.LOOP)
pull = compiled(_pull, "the gradients", Use.LOOP)
solve_linear = compiled(_solve_linear, "the linear solver", Use.LOOP)


def iterate(equations: Equations, near: Linearisation, guess: Any, aim: Any) -> Iteration:
    """Broyden's method, from the linearisation of a point `near` by."""
    return on_host(_compiled_iterate(equations, near, guess, np.float64(aim)))


def linearise(equations: Equations, x: Any, afterwards: Callable[[Any], Any] | None = None) -> Linearisation:
    found: Any = _compiled_linearise(equations, x, afterwards=afterwards)
    return on_host(found._replace(inverses=None))._replace(inverses=found.inverses)


def linearise_benchmark(
    equations: Equations, afterwards: Callable[[Any], Any] | None = None
) -> Linearisation:
    """No shock affects this, so it is kept for the last few models, unless they hold code of the user's."""
    benchmark, root = equations.part_way(0.0), np.zeros(equations.layout.size)
    setting = benchmark.setting
    data = (*setting.tables, *(setting.emitters or ()))
    if traced(benchmark) or setting.own.has_own_code or not Same.fits(data):
        return linearise(benchmark, root, afterwards)
    leaves, tree = jax.tree.flatten((setting.structure, setting.parameters, benchmark.goals))
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    kept = _kept(Same(data), tree, device, *(np.asarray(leaf).tobytes() for leaf in leaves))
    if not kept:
        kept.append(linearise(benchmark, root, afterwards))
    return kept[0]


@functools.lru_cache(maxsize=4)
def _kept(*key: Any) -> list[Linearisation]:
    return []
