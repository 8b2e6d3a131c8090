"""The compiled programs of a sweep: a fast one for many points at once, and a sure one for a single point."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..blocks.block import take
from ..blocks.economy import layout_of
from ..compiling.lanes import Lanes, across_lanes, gathered
from ..equilibrium.equations import Equations
from ..equilibrium.search import WALRAS_TOLERANCE, Diagnostics, is_valid, search
from ..inputs.plan import Plan
from ..solver.broyden import Batch, broyden, updated
from ..solver.inversion import invert
from ..solver.status import Status
from ..solver.system import TOLERANCE

_TARGET = 5e-12  # aimed at; a point is accepted at TOLERANCE
_SLOPE_TOLERANCE = 1e-10  # relative to the push that a parameter gives the equations
_LONGEST_STEP = 5.0
# Halfway along a stage, the root may lie this far from the chord, as a fraction of the chord's length.
# On a parabolic path the second root always lies more than 1/8 away.
_MOST_BEND = 0.1


class Outcome(NamedTuple):
    """Results at some points. Every array ends in the axis of points, when there are several."""

    values: dict[str, Any]
    slopes: dict[str, Any]  # with a first axis of directions
    status: Any
    residual: Any
    walras: Any
    largest_active_share: Any
    unstable: Any  # filled in afterwards, by `marking`
    detoured: Any


def _residual(equations: Equations, x: Array) -> Array:
    return equations.residual(x)


def _stage(
    plan: Plan,
    points: Float[Array, "slot lanes"],
    start: Batch,
    guess: Batch,
    stage: Float[Array, "2"],
    anchor: Float[Array, " slot"],
    anchor_x: Array,
    names: tuple[str, ...],
    directions: int,
) -> tuple[Batch, Outcome]:
    """Carry every lane from its root `start`, at fraction `stage[0]` of the shock, to `stage[1]`.

    Slopes are to the last `directions` slots. A lane is marked converged only if its true residual is
    small and its path from `start` is nearly straight; all others are left to `solve_point`.
    """
    lanes = points.shape[1]
    jacobian = jax.jacfwd(_residual, argnums=1)(Equations.of(plan.at(anchor), stage[0]), anchor_x)
    matrix, determinant = invert(jacobian)

    def inverse(values: Batch) -> Batch:
        # For a small matrix the library's set-up costs more than the product, and splits the compiled loop.
        return (matrix[:, :, None] * values[None]).sum(axis=1) if len(matrix) <= 64 else matrix @ values

    def economy_at(point: Array, fraction: Array) -> Equations:
        return Equations.of(plan.at(point), fraction)

    def results(point: Array, economy: Equations, x: Array) -> tuple[dict[str, Array], tuple]:
        solved = economy.solved(x)
        return solved.results(names), (
            is_valid(plan.at(point)),
            solved.state.walras,
            solved.largest_active_share,
        )

    point = Lanes(points)
    economy = across_lanes(economy_at, point, stage[1])
    found = broyden(
        lambda x: across_lanes(_residual, economy, Lanes(x)).array, inverse, guess, _TARGET, _LONGEST_STEP
    )
    root, refined = Lanes(found.x), partial(updated, found, partial(jnp.matmul, matrix))
    values, (valid, walras, largest) = gathered(across_lanes(results, point, economy, root), lanes)

    halfway = across_lanes(
        _residual, across_lanes(economy_at, point, stage.mean()), Lanes((start + found.x) / 2)
    )
    bend = (refined(halfway.array) ** 2).sum(axis=0)
    straight = bend <= _MOST_BEND**2 * ((found.x - start) ** 2).sum(axis=0) + TOLERANCE**2
    good = (found.error <= TOLERANCE) & (abs(walras) <= WALRAS_TOLERANCE) & straight
    good &= (determinant.sign > 0) & (found.orientation > 0)

    slopes: dict[str, Array] = {}
    if directions:
        linearised = across_lanes(lambda e, x: jax.linearize(lambda y: _residual(e, y), x)[1], economy, root)

        def along(direction: Array) -> tuple[dict[str, Array], Array]:
            def push(p: Array, x: Array) -> Array:
                return jax.jvp(lambda q: _residual(economy_at(q, stage[1]), x), (p,), (direction,))[1]

            def slope(p: Array, x: Array, dx: Array) -> dict[str, Array]:
                return jax.jvp(
                    lambda q, y: results(q, economy_at(q, stage[1]), y)[0], (p, x), (direction, dx)
                )[1]

            def unbalanced(dx: Batch) -> Batch:
                return pushed + across_lanes(lambda apply, v: apply(v), linearised, Lanes(dx)).array

            pushed = gathered(across_lanes(push, point, root), lanes)
            # A lane that has already failed must not keep the others iterating.
            target = jnp.where(good, _SLOPE_TOLERANCE * jnp.abs(pushed).max(axis=0), jnp.inf)
            moved = broyden(unbalanced, refined, jnp.zeros_like(pushed), target, jnp.inf)
            return gathered(across_lanes(slope, point, root, Lanes(moved.x)), lanes), moved.error <= target

        slopes, solved = lax.map(along, jnp.eye(len(points))[-directions:])
        good &= solved.all(axis=0)

    status = jnp.where(
        valid, jnp.where(good, Status.CONVERGED.value, Status.STALLED.value), Status.INVALID.value
    )
    return found.x, Outcome(
        values, slopes, status, found.error, walras, largest, *[jnp.zeros(lanes, bool)] * 2
    )


def solve_lanes(
    plan: Plan,
    points: Float[Array, "slot lanes"],
    stages: Float[Array, "stage 2"],
    count: Array,
    names: tuple[str, ...],
    directions: int,
) -> tuple[Batch, Outcome]:
    """Take the lanes through the first `count` stages, which are rounds that each run from 0 to 1.

    A lane keeps the outcome of the first round that it gets through, and is then left alone.
    """
    lanes, size = points.shape[1], layout_of(plan.problem.structure).size
    spans = jnp.ptp(points, axis=1, keepdims=True)
    remoteness = (((points - points.mean(axis=1, keepdims=True)) / jnp.where(spans > 0, spans, 1)) ** 2).sum(
        axis=0
    )

    @jax.jit
    def stage(ends: Array, start: Batch, guess: Batch, anchor: Array) -> tuple[Batch, Outcome]:
        return _stage(
            plan, points, start, guess, ends, points[:, anchor], start[:, anchor], names, directions
        )

    def advance(state: tuple) -> tuple:
        at, x, previous, alive, kept = state
        fresh, unsolved = stages[at, 0] == 0, kept[1].status > Status.INVALID.value
        alive = jnp.where(fresh, unsolved, alive)
        # A lane that is out is NaN, and so costs the iteration nothing.
        x, previous = (jnp.where(alive[None], jnp.where(fresh, 0.0, each), jnp.nan) for each in (x, previous))
        root, outcome = stage(stages[at], x, 2 * x - previous, jnp.where(alive, remoteness, jnp.inf).argmin())
        alive &= outcome.status == Status.CONVERGED.value
        done = unsolved & (alive & (stages[at, 1] == 1) | (outcome.status == Status.INVALID.value))
        kept = jax.tree.map(
            lambda new, old: lax.select(jnp.broadcast_to(done, new.shape), new, old), (root, outcome), kept
        )
        # Once no lane is left in a round, go on to the next.
        later = (jnp.arange(len(stages)) > at) & (stages[:, 0] == 0)
        return (
            jnp.where(alive.any(), at + 1, jnp.where(later.any(), later.argmax(), count)),
            root,
            x,
            alive,
            kept,
        )

    zeros, first = jnp.zeros((size, lanes)), jnp.zeros((), int)
    x, blank = jax.tree.map(
        lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(stage, stages[0], zeros, zeros, first)
    )
    state = (
        first,
        zeros,
        zeros,
        jnp.ones(lanes, bool),
        (x, blank._replace(status=blank.status + Status.STALLED.value)),
    )
    return lax.while_loop(
        lambda s: (s[0] < count) & (s[4][1].status > Status.INVALID.value).any(), advance, state
    )[4]


def slopes_on_lanes(
    plan: Plan, points: Float[Array, "slot lanes"], x: Batch, direction: Batch
) -> tuple[Batch, Array]:
    """How the residuals, and the numbers of firms, move in each lane's direction."""

    def along(point: Array, root: Array, step: Array) -> tuple[Array, Array]:
        equations = Equations.of(plan.at(point))

        def outputs(at: Array) -> tuple[Array, Array]:
            solved = equations.solved(at)
            return equations.residual_of(solved), take(
                solved.state.firms.entered, solved.structure.with_firms
            ).ravel()

        return jax.jvp(outputs, (root,), (step,))[1]

    return gathered(across_lanes(along, Lanes(points), Lanes(x), Lanes(direction)), points.shape[1])


def solve_point(
    plan: Plan, point: Array, names: tuple[str, ...], directions: int
) -> tuple[Outcome, Diagnostics]:
    """One point by Newton's method and continuation, and its diagnostics."""
    fixed = len(point) - directions

    def values_at(moving: Array) -> tuple[dict[str, Array], tuple]:
        values, diagnostics = search(plan.at(jnp.concatenate([point[:fixed], moving])), names, jnp.ones(()))
        return values, (values, diagnostics)

    slopes, (values, d) = (jax.jacfwd(values_at, has_aux=True) if directions else values_at)(point[fixed:])
    slopes = {name: jnp.moveaxis(slope, -1, 0) for name, slope in slopes.items() if directions}
    return Outcome(
        values, slopes, d.status, d.residual, d.walras, d.largest_active_share, jnp.array(False), d.detoured
    ), d
