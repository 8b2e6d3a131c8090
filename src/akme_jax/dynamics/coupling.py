"""An approximate inverse of the Jacobian of all periods, in time and memory that grow with their number.

Let `J` be one period's own Jacobian, and `A` and `C` its slopes to the period before and the period after.
The step `z` for a residual `r` then solves `A z[t-1] + J z[t] + C z[t+1] = r[t]`. Only a few equations reach
into other periods, so the part that the neighbours add, `u[t] = A z[t-1] + C z[t+1]`, has few rows. Putting
`z = inverse(J) (r - u)` into that leaves a small tridiagonal system in `u`. One pass backward through time
and one forward solve it (Thomas's algorithm). A large model does all this for each region alone, as `solve`
does.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..blocks.foresight.declared import FORESIGHT
from ..blocks.layout import Layout
from ..core.declaring import Part
from ..core.structure import Structure
from ..equilibrium.equations import Kept
from ..equilibrium.preconditioner import by_region, regional_parts
from ..solver.system import Linearisation, Vector

Slopes = Float[Array, "sample tile linked row"]
Matrices = Float[Array, "_ tile linked linked"]
ByPeriod = Float[Array, "period unknowns"]


class Coupling(NamedTuple):
    """What a path's linearisation holds besides the inverse of each sampled period's own Jacobian."""

    kept: Kept
    neighbours: Slopes  # the linked rows of `A`, and under them those of `C`
    pivots: Matrices  # the inverses of the diagonal, once the later periods have been eliminated
    forward: Matrices  # by pair of sampled periods: the slopes of the second one's `u` to the first one's
    backward: Matrices  # and those of the first one's to the second one's
    pairs: Array  # for each period, which pair stands for it and the next


class _Linked(NamedTuple):
    """The equations that may read other periods."""

    rows: np.ndarray  # within a tile
    positions: np.ndarray  # by (tile, linked row), in one period's flat vector


def linked_parts(structure: Structure) -> tuple[Part, ...]:
    """The unknowns whose equations may read other periods."""
    return *FORESIGHT.unknowns(structure), *structure.own_parts


@cache
def _linked(layout: Layout) -> _Linked:
    structure = layout.structure
    keys = [part.key for part in linked_parts(structure)]
    if layout.dense:
        keys += ["instrument"] * bool(structure.swaps)
        rows = np.array([at for key in keys for at in layout.positions[key].ravel()], int)
        return _Linked(rows, rows[None])
    regional = {key: rows for key, rows in regional_parts(layout).items() if key in keys}
    rows = np.array([row for own in regional.values() for row in range(own.start, own.stop)], int)
    positions = [at for key in regional for at in layout.positions[key].reshape(-1, structure.regions)]
    return _Linked(rows, np.array(positions, int).reshape(len(rows), structure.regions).T)


def coupled(
    layout: Layout, sample: np.ndarray, own: Linearisation, earlier: Array, later: Array
) -> Linearisation:
    """From the sampled periods' `own` linearisations, and their slopes to the neighbouring periods.

    `sample` says for each period which of the sampled ones stands for it.
    """
    rows, kind = _linked(layout).rows, own.inverses.dtype
    tiles = earlier.shape[1]
    neighbours = jnp.concatenate([earlier[:, :, rows], later[:, :, rows]], axis=2).astype(kind)
    pairs, which = np.unique([sample, np.roll(sample, -1)], axis=1, return_inverse=True)
    pair_of = jnp.asarray(which.ravel())
    response, count = own.inverses[..., rows], len(rows)
    forward = neighbours[pairs[1], :, :count] @ response[pairs[0]]
    backward = neighbours[pairs[0], :, count:] @ response[pairs[1]]

    def eliminate(later_pivot: Array, pair: Array) -> tuple[Array, Any]:
        through_later = backward[pair] @ later_pivot @ forward[pair]
        pivot = Linearisation.of(None, jnp.eye(count, dtype=kind)[None] - through_later)
        return pivot.inverses.astype(kind), (pivot.inverses.astype(kind), pivot.signs)

    none = jnp.zeros((tiles, count, count), kind)
    pivots, signs = lax.scan(eliminate, none, pair_of, reverse=True)[1]
    signs = jnp.concatenate([own.signs.ravel(), signs.prod(axis=0)])
    # The sizes of determinants say nothing of a jump here, since they change widely along any long path.
    sizes, piece = jnp.zeros(len(signs)), jnp.zeros((len(signs), 0), bool)
    more = Coupling(own.more, neighbours, pivots, forward, backward, pair_of)
    return Linearisation(None, own.inverses, signs, sizes, piece, more)


def _with_samples(sample: np.ndarray, work: Callable[..., Array], sampled: Any, *by_period: Any) -> Array:
    """Do some work in each period, given the part of `sampled` that stands for it."""
    if sample[-1] == len(sample) - 1:
        return jax.vmap(work)(sampled, *by_period)

    def in_span(at: int) -> Array:
        shared = jax.tree.map(lambda array: array[at], sampled)
        span = slice(*np.searchsorted(sample, [at, at + 1]))
        return jax.vmap(partial(work, shared))(*jax.tree.map(lambda array: array[span], by_period))

    return jnp.concatenate([in_span(at) for at in range(sample[-1] + 1)])


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def solve(
    layout: Layout,
    sample: np.ndarray,
    near: Linearisation,
    alone: Callable[[Linearisation, Any, Vector], Vector],
    goals: Any,
    residual: ByPeriod,
    rough: bool,
) -> ByPeriod:
    """The step for a `residual`. `alone` gives that of one period, from its linearisation and its `goals`."""
    coupling, linked = near.more, _linked(layout)
    own = Linearisation(None, near.inverses, more=Kept(*coupling.kept[:2]))
    kind, count = coupling.pivots.dtype if rough else residual.dtype, len(linked.rows)

    def in_rows(sampled: Linearisation, step: Vector) -> Float[Array, "row tile"]:
        weights = sampled.more.agent_weights
        rows = step[:, None] if layout.dense else by_region(layout, weights, layout.unpack(step))
        return rows.astype(kind)

    def from_later(later: Array, given: tuple) -> tuple[Array, Array]:
        pivots, pair, push = given
        found = _times(pivots, push - _times(coupling.backward[pair], later))
        return found, found

    def from_earlier(earlier: Array, given: tuple) -> tuple[Array, Array]:
        pivots, pair, rest = given
        found = rest - _times(pivots, _times(coupling.forward[pair], earlier))
        return found, found

    def pushed(neighbours: Array, before: Array, after: Array) -> Array:
        to_previous, to_next = jnp.split(neighbours.astype(kind), 2, axis=1)
        return jnp.einsum("bij,jb->bi", to_previous, before) + jnp.einsum("bij,jb->bi", to_next, after)

    uncoupled = _with_samples(sample, alone, own, goals, residual)
    if not count:
        return uncoupled
    rows = _with_samples(sample, in_rows, own, uncoupled)
    # The ends wrap around, which is harmless: the first period has no slope to an earlier one, nor the last
    # to a later one.
    before, after = jnp.roll(rows, 1, axis=0), jnp.roll(rows, -1, axis=0)
    push = _with_samples(sample, pushed, coupling.neighbours, before, after)
    none = jnp.zeros_like(push[0])
    _, rest = lax.scan(from_later, none, (coupling.pivots, coupling.pairs, push), reverse=True)
    _, added = lax.scan(from_earlier, none, (coupling.pivots, jnp.roll(coupling.pairs, 1), rest))
    added = added.reshape(len(residual), -1)
    place = np.full(layout.size, linked.positions.size)  # one past the last, where a zero stands
    place[linked.positions.ravel()] = np.arange(linked.positions.size)
    return _with_samples(sample, alone, own, goals, residual - jnp.pad(added, ((0, 0), (0, 1)))[:, place])
