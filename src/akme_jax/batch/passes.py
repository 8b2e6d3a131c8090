"""The one compiled program of a small model's sweep: Broyden's method on many points, from given guesses.

The program works through a schedule of passes, each over a few lanes. So the economy's code is in it once,
which keeps its compilation short, and a whole grid can take a single call.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..blocks.economy import State, layout_of
from ..compiling.bundles import Bundle
from ..compiling.lanes import Lanes, across_lanes, gathered
from ..compiling.programs import FOR_BATCHES, compiled
from ..equilibrium.equations import Equations
from ..equilibrium.loops import firm_slopes
from ..equilibrium.search import is_valid
from ..solver.broyden import Batch, History, broyden, times
from ..solver.inversion import invert
from .jobs import Job
from .reached import no_results, unpacked
from .slopes import slopes_on_lanes

DIFFERENCE = 2.0**-24
_TARGET, _TARGET_OF_FOLLOWERS = 5e-12, 2e-11  # aimed at; a point is accepted at TOLERANCE
_LONGEST_STEP, _LONGEST_CORRECTION = 5.0, 0.05


class Pass(IntEnum):
    """The first two take differences: a lane for each unknown of a point, and one for the point itself."""

    STEER = 0  # at the anchor's start, for the Jacobian that steers all iterations
    EXAMINE = 1  # at the roots of the first points, for their stability
    SOLVE = 2
    HALFWAY = 3  # looks halfway along the paths of the pass before
    FOLLOW = 4  # solves from guesses that the weights mix from the roots of the first lanes


class _Passes(NamedTuple):
    at: Array
    # Each of these has spare lanes at its end, for the passes that leave it nothing.
    results: Float[Array, "result column"]
    differences: Float[Array, "row moved"]  # residuals, then `firm_slopes`
    matrix: Float[Array, "unknowns unknowns"]  # the inverse Jacobian
    sign: Array  # of its determinant
    x: Batch
    history: History


def _run(
    bundle: Bundle,
    given: Float[Array, "row capacity"],
    weights: Float[Array, "leaders capacity"],
    control: Float[Array, " entries"],
    names: tuple[str, ...],
    directions: int,
    lanes: int,
) -> tuple[Float[Array, "result column"], Float[Array, "row moved"]]:
    """Each array in a call costs as much as a point does, so inputs and results travel together.

    `given` holds guesses, starts and points. `control` holds the anchor, the fractions of the shock before
    and after, the number of passes, and then each one's kind and first column.
    """
    plan, capacity, (anchor, before, after, passes) = bundle.opened(), given.shape[1], control[:4]
    job, layout = Job(plan, names, directions, lanes), layout_of(plan.problem.structure)
    size, unknowns, schedule = layout.size, (1 + directions) * layout.size, control[4:].astype(int)
    blank, firms = no_results(job, lanes), math.prod(layout.shapes.get("entry", (0,)))
    unread, moved = unpacked(job, jnp.zeros(blank.shape)), lanes * -(-job.examined * (size + 1) // lanes)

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

    def inverted(differences: Array) -> tuple[Array, Array]:
        jacobian = (differences[:size, :size] - differences[:size, size, None]) / DIFFERENCE
        matrix, determinant = invert(jacobian)
        return matrix, determinant.sign

    def own(array: Array, column: Array, rows: int, first: int = 0) -> Array:
        return lax.dynamic_slice(array, (first, column), (rows, lanes))

    def guessed(state: _Passes, following: Array, column: Array) -> Array:
        def mixed() -> Array:
            leaders = state.results[:unknowns, :lanes]
            return times(jnp.where(jnp.isfinite(leaders), leaders, 0.0), own(weights, column, lanes))

        plain = partial(own, given, column, unknowns)
        return (lax.cond(following, mixed, plain) if len(weights) else plain()).reshape(-1, size, lanes)

    def advance(state: _Passes) -> _Passes:
        kind, column = lax.dynamic_slice_in_dim(schedule, 2 * state.at, 2)
        steering, differencing, halfway = kind == Pass.STEER, kind <= Pass.EXAMINE, kind == Pass.HALFWAY
        solving, following, places = ~differencing & ~halfway, kind == Pass.FOLLOW, column + jnp.arange(lanes)
        which = jnp.where(steering, anchor.astype(int), jnp.where(differencing, places // (size + 1), places))
        guesses = guessed(state, following, column)
        point = Lanes(given[unknowns + size :].take(which, 1, mode="clip"))
        # A point's place in the results holds its start until it is solved.
        nudge = DIFFERENCE * (jnp.arange(size)[:, None] == (places % (size + 1))[None])
        nudged = state.results[:size].take(which, 1, mode="clip") + nudge
        middle = (own(given, column, size, unknowns) + state.x) / 2
        fraction = jnp.where(steering, before, jnp.where(halfway, (before + after) / 2, after))
        economy, valid = across_lanes(
            lambda p: (Equations.of(plan.at(p), fraction), is_valid(plan.at(p))), point
        )
        matrix, sign = lax.cond(
            solving & (column == 0), lambda: inverted(state.differences), lambda: (state.matrix, state.sign)
        )
        found = broyden(
            partial(evaluate, economy),
            partial(times, matrix),
            jnp.where(solving, guesses[0], jnp.where(halfway, middle, nudged)),
            jnp.where(following, _TARGET_OF_FOLLOWERS, jnp.where(solving, _TARGET, jnp.inf)),
            jnp.where(following, _LONGEST_CORRECTION, _LONGEST_STEP),
            state.history._replace(taken=jnp.where(halfway, state.history.taken, 0)),
            (state.x, jnp.zeros((firms, lanes)), unread.values, unread.walras, unread.largest_active_share),
        )
        residuals, of_firms, values, *checks = found.seen
        steps, slopes, exact = guesses[1:], {}, jnp.ones(lanes, bool)
        if directions:
            steps, slopes, exact = lax.cond(
                solving & (after == 1),
                lambda: slopes_on_lanes(plan, point, economy, found, matrix, guesses[1:], names),
                lambda: (guesses[1:], unread.slopes, exact),
            )
        ending = found.error, jnp.minimum(sign, found.orientation), *checks, gathered(valid, lanes), exact
        reached = jax.tree.leaves((found.x, steps, values, slopes, ending))
        rows = jnp.concatenate([leaf.reshape(-1, lanes).astype(float) for leaf in reached])
        departure = jnp.where(halfway, found.distance, abs(found.x - guesses[0]).max(axis=0))[None]
        results = lax.dynamic_update_slice(state.results, rows, (0, jnp.where(solving, column, capacity)))
        results = lax.dynamic_update_slice(
            results, departure, (len(rows), jnp.where(differencing, capacity, column))
        )
        differences = lax.dynamic_update_slice(
            state.differences,
            jnp.concatenate([residuals, of_firms]),
            (0, jnp.where(differencing, column, moved)),
        )
        return _Passes(state.at + 1, results, differences, matrix, sign, found.x, found.history)

    first = _Passes(
        at=jnp.zeros((), int),
        results=jnp.pad(given[unknowns : unknowns + size], [(0, len(blank) - size), (0, lanes)]),
        differences=jnp.zeros((size + firms, moved + lanes)),
        matrix=jnp.zeros((size, size)),
        sign=jnp.zeros(()),
        x=jnp.zeros((size, lanes)),
        history=History.empty(size, lanes),
    )
    last = lax.while_loop(lambda state: state.at < passes, advance, first)
    return last.results, last.differences


run = compiled(_run, "the sweep", FOR_BATCHES)
