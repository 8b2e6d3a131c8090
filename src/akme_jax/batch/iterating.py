"""The one compiled program of a small model's sweep: Broyden's method on many points, from given guesses.

The program makes passes over a few lanes at a time. The first ones find a Jacobian by differences, which
is close enough to steer the iteration; the rest solve points, or look halfway along their paths. So the
economy's code is in it once, and that keeps its compilation short.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..blocks.economy import State, layout_of
from ..compiling.bundles import Bundle
from ..compiling.lanes import Lanes, across_lanes, gathered
from ..compiling.programs import FOR_BATCHES, compiled
from ..equilibrium.equations import Equations
from ..equilibrium.loops import firm_slopes
from ..equilibrium.search import is_valid
from ..inputs.arrays import namespace
from ..inputs.structure import Structure
from ..results.catalogue import describe
from ..solver.broyden import Batch, History, broyden
from ..solver.inversion import invert
from .jobs import Job
from .slopes import slopes_on_lanes

_TARGET = 5e-12  # aimed at; a point is accepted at TOLERANCE
_LONGEST_STEP = 5.0
_DIFFERENCE = 2.0**-24


class Reached(NamedTuple):
    """Where the iteration ended. Every array ends in the axis of points."""

    states: Any  # the unknowns, then their slope in each direction
    residuals: Any
    firm_slopes: Any
    values: dict[str, Any]
    slopes: dict[str, Any]
    error: Any  # the largest residual
    orientation: Any  # positive if the Jacobian's determinant is, as it is wherever the economy is stable
    walras: Any
    largest_active_share: Any
    valid: Any  # 1 or 0, as is the next
    differentiated: Any
    bend: Any  # how far the root halfway along a stage lies from the stage's chord


class _Passes(NamedTuple):
    at: Array  # negative while the Jacobian is being found
    results: Float[Array, "result column"]  # after the points' columns, those of the Jacobian
    bends: Float[Array, " capacity"]
    matrix: Float[Array, "unknowns unknowns"]  # the inverse Jacobian
    sign: Array  # of its determinant
    x: Batch
    history: History


def _iterate(
    bundle: Bundle,
    given: Float[Array, "row capacity"],
    control: Float[Array, "4"],
    names: tuple[str, ...],
    directions: int,
    lanes: int,
) -> Float[Array, "result capacity"]:
    """Each array in a call costs as much as a point does, so all inputs travel as one, and so do results."""
    plan, capacity, (used, anchor, before, after) = bundle.opened(), given.shape[1], control
    size, steered, staged = layout_of(plan.problem.structure).size, anchor >= 0, before < after
    job = Job(plan, names, directions, lanes)
    blank = unpacked(job, jnp.zeros(no_results(job, lanes).shape))
    unknowns, probes = (1 + directions) * size, -(-(size + 1) // lanes)
    around = lax.dynamic_slice_in_dim(given, anchor.astype(int), 1, axis=1)

    def evaluate(economy: Any, x: Batch) -> tuple[Batch, Callable[[], tuple]]:
        def gaps(equations: Equations, at: Array) -> tuple[Array, State]:
            solved = equations.solved(at)
            return equations.residual_of(solved), solved.state

        def read(equations: Equations, at: Array, state: State) -> tuple:
            solved = equations.solved(at, state)
            firms = firm_slopes(solved.economy.entry, at).ravel()
            return firms, solved.results(names), state.walras, solved.largest_active_share

        residuals, state = across_lanes(gaps, economy, Lanes(x))
        return residuals.array, lambda: gathered(
            (residuals, *across_lanes(read, economy, Lanes(x), state)), lanes
        )

    def inverted(results: Array) -> tuple[Array, Array]:
        columns = results[unknowns : unknowns + size, capacity : capacity + size + 1]
        matrix, determinant = invert((columns[:, :-1] - columns[:, -1:]) / _DIFFERENCE)
        return matrix, determinant.sign

    def advance(state: _Passes) -> _Passes:
        probing, halfway = state.at < 0, (state.at > 0) & staged & (state.at % 2 == 1)
        solving = ~probing & ~halfway
        column = lanes * jnp.where(probing, state.at + probes, state.at // (1 + staged))
        own = jnp.where(probing, around, lax.dynamic_slice_in_dim(given, column, lanes, axis=1))
        guesses, start = own[:unknowns].reshape(-1, size, lanes), own[unknowns : unknowns + size]
        nudge = _DIFFERENCE * (jnp.arange(size)[:, None] == column + jnp.arange(lanes)[None])
        x = jnp.where(solving, guesses[0], jnp.where(probing, start + nudge, (start + state.x) / 2))
        fraction = jnp.where(solving, after, jnp.where(probing, before, (before + after) / 2))
        point = Lanes(own[unknowns + size :])
        economy, valid = across_lanes(
            lambda p: (Equations.of(plan.at(p), fraction), is_valid(plan.at(p))), point
        )
        matrix, sign = lax.cond(
            steered & (state.at == 0), lambda: inverted(state.results), lambda: (state.matrix, state.sign)
        )

        def inverse(values: Batch) -> Batch:
            # For a small matrix the library's set-up costs more than the product, and splits the loop.
            return (matrix[:, :, None] * values[None]).sum(axis=1) if size <= 64 else matrix @ values

        found = broyden(
            partial(evaluate, economy),
            inverse,
            x,
            jnp.where(solving & steered, _TARGET, jnp.inf),
            _LONGEST_STEP,
            state.history._replace(taken=jnp.where(halfway, state.history.taken, 0)),
            (blank.residuals, blank.firm_slopes, blank.values, blank.walras, blank.largest_active_share),
        )
        residuals, firms, values, *checks = found.seen
        steps, slopes, exact = guesses[1:], {}, jnp.ones(lanes, bool)
        if directions:
            steps, slopes, exact = lax.cond(
                solving & steered & (after == 1),
                lambda: slopes_on_lanes(plan, point, economy, found, inverse, guesses[1:], names),
                lambda: (guesses[1:], blank.slopes, exact),
            )
        ending = found.error, jnp.minimum(sign, found.orientation), *checks, gathered(valid, lanes), exact
        reached = jax.tree.leaves((found.x, steps, residuals, firms, values, slopes, ending))
        rows = jnp.concatenate([leaf.reshape(-1, lanes).astype(float) for leaf in reached])
        # A halfway pass leaves only its bends, and its results go over the Jacobian's, which are spent.
        place = jnp.where(solving, column, capacity + probing * column)
        results = lax.dynamic_update_slice_in_dim(state.results, rows, place, axis=1)
        bends = lax.dynamic_update_slice_in_dim(state.bends, found.distance, column, axis=0)
        return _Passes(state.at + 1, results, bends, matrix, sign, found.x, found.history)

    first = _Passes(
        at=-probes * steered.astype(int),
        results=jnp.zeros((len(no_results(job, 1)) - 1, capacity + probes * lanes)),
        bends=jnp.zeros(capacity),
        matrix=jnp.zeros((size, size)),
        sign=jnp.zeros(()),
        x=jnp.zeros((size, lanes)),
        history=History.empty(size, lanes),
    )
    last = lax.while_loop(lambda state: state.at < jnp.ceil(used / lanes) * (1 + staged), advance, first)
    return jnp.concatenate([last.results[:, :capacity], last.bends[None]])


_compiled_iterate = compiled(_iterate, "the sweep", FOR_BATCHES)


@cache
def _form(structure: Structure, names: tuple[str, ...], directions: int) -> tuple[Any, list[tuple]]:
    """The tree of a `Reached`, and the rows and shape of each of its arrays in the program's result."""
    layout, one = layout_of(structure), np.empty(())
    values = {name: np.empty([*map(structure.size, describe(name, structure).axes)]) for name in names}
    slopes = {name: np.empty((directions, *value.shape)) for name, value in values.items() if directions}
    firms = np.empty(math.prod(layout.shapes.get("entry", (0,))))
    arrays, tree = jax.tree.flatten(
        Reached(
            np.empty((1 + directions, layout.size)), np.empty(layout.size), firms, values, slopes, *[one] * 7
        )
    )
    ends = np.cumsum([array.size for array in arrays]).tolist()
    return tree, [
        (slice(end - array.size, end), array.shape) for end, array in zip(ends, arrays, strict=True)
    ]


def iterate(job: Job, points: Any, guesses: Any, start: Any, anchor: Any, stage: Any = (1.0, 1.0)) -> Any:
    """Carry up to `job.capacity` points from the roots `start`, at one fraction of the shock, to another.

    `guesses` are by (root and slopes, unknown, point). The Jacobian is that of the point `anchor` at its
    start; with -1 no point moves. `unpacked` reads the result. This runs on NumPy arrays, or under a trace.
    """
    xp, count = namespace(points, guesses, start, anchor, *stage), points.shape[1]
    given = xp.concatenate([guesses.reshape(-1, count), start, points])
    # NaN costs the iteration nothing.
    given = xp.concatenate([given, xp.full((len(given), job.capacity - count), np.nan)], axis=1)
    control = xp.array([count, anchor, *stage], float)
    results = _compiled_iterate(job.bundle, given, control, job.names, job.directions, job.lanes)
    return xp.asarray(results)[:, :count]


def unpacked(job: Job, results: Any) -> Reached:
    tree, places = _form(job.plan.problem.structure, job.names, job.directions)
    return tree.unflatten([results[own].reshape(*shape, results.shape[1]) for own, shape in places])


def no_results(job: Job, count: int) -> np.ndarray:
    last_rows, _ = _form(job.plan.problem.structure, job.names, job.directions)[1][-1]
    return np.full((last_rows.stop, count), np.nan)


def with_flat_slopes(job: Job, roots: Any) -> Any:
    """Guesses for `iterate`, where nothing is known of the slopes."""
    xp = namespace(roots)
    return xp.concatenate([roots[None], xp.zeros((job.directions, *roots.shape))])


def jacobians(job: Job, points: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By point, the Jacobian to about 1e-7, and the `firm_slopes`. A point takes a lane for each unknown."""
    size, count = roots.shape
    moved = (roots[:, :, None] + _DIFFERENCE * np.eye(size, size + 1)[:, None]).reshape(size, -1)
    reached = unpacked(
        job, iterate(job, points.repeat(size + 1, axis=1), with_flat_slopes(job, moved), moved, -1)
    )
    residuals = reached.residuals.reshape(size, count, size + 1).swapaxes(0, 1)
    matrices = (residuals[..., :-1] - residuals[..., -1:]) / _DIFFERENCE
    return matrices, reached.firm_slopes[:, size :: size + 1].T
