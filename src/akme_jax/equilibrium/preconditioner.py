"""An approximate inverse Jacobian for large models: each region alone, the rest of the world held fixed.

A region's tile is the square piece of the Jacobian's diagonal that holds the region's own equations and
unknowns. It covers the input-output loops, the factor markets and the feedback from entry to prices, which
are what slows an unpreconditioned solve. The tiles come from the economy's own code by autodiff: with every
path between regions cut, one derivative gives a column of all of them. They need only be close, since they
change the speed and never the answer.
"""

import dataclasses
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..blocks.block import Unknowns
from ..blocks.layout import Layout, layout_of
from ..blocks.own import equations as own
from ..blocks.own.block import REGIONAL
from ..blocks.snapshot import Snapshot, calibrated
from ..blocks.trade.world import Trade
from ..compiling.factored import batched_linear
from ..core.blocs import world_total
from ..core.declaring import Part
from ..core.structure import Structure
from ..solver.system import Vector
from .local_trade import local_trade

_MOST_OWN_ROWS = 400  # an unknown of a user's block that needs more rows than this is left out of the tiles
_FLAT = 1e-3  # a slope that is too slight to scale an equation by


def regional_parts(layout: Layout) -> dict[str, slice]:
    """The rows that each regional unknown takes in a region's tile. A market's agents share one row."""
    rows, start = {}, 0
    for part in layout.parts:
        if count := _rows(layout, part):
            rows[part.key] = slice(start, start := start + count)
    return rows


def _rows(layout: Layout, part: Part) -> int:
    """The number of rows that an unknown takes in a tile. Unknowns by link, or of no region, take none."""
    shape = layout.shapes[part.key]
    if [axis for axis in part.axes if axis in REGIONAL] != list(part.axes[-1:]) or not part.axes:
        return 0
    if part in layout.structure.own_parts:
        return count if (count := math.prod(shape[:-1])) <= _MOST_OWN_ROWS else 0
    return 0 if part.unknown.endswith("selection") else shape[0] if len(shape) > 1 else 1


def _by_agent(layout: Layout) -> list[str]:
    """The unknowns that differ among a market's agents."""
    own = [part.key for part in layout.structure.own_parts]
    return [key for key in regional_parts(layout) if layout.shapes[key][1:-1] > (1,) and key not in own]


def blank_tiles(layout: Layout) -> tuple[np.ndarray, dict, dict]:
    """Zeros in the shapes of the tiles' inverses, of the agents' weights and of the `own_slopes`."""
    size = max(own.stop for own in regional_parts(layout).values())
    weights = {key: np.zeros(layout.shapes[key]) for key in _by_agent(layout)}
    slopes = {part.key: np.zeros(layout.shapes[part.key]) for part in layout.structure.own_parts}
    return np.zeros((layout.structure.regions, size, size), np.float32), weights, slopes


def own_slopes(layout: Layout, residuals: Callable[[Vector], Unknowns], x: Vector) -> Unknowns:
    """The slope of each equation of a user's block to its own unknown, or 1 where that is nearly zero.

    All entries of an unknown are moved together, which approximates the diagonal of the Jacobian.
    """
    if not (keys := [part.key for part in layout.structure.own_parts]):
        return {}
    directions = 1.0 * np.array([np.isin(np.arange(layout.size), layout.positions[key]) for key in keys])
    moved = jax.vmap(lambda along: jax.jvp(residuals, (x,), (along,))[1])(directions)
    slopes = {key: moved[key][at].reshape(layout.shapes[key]) for at, key in enumerate(keys)}
    return {key: jnp.where(abs(slope) > _FLAT, slope, 1.0) for key, slope in slopes.items()}


def _pooled(values: Array, weights: Array | None) -> Float[Array, "row region"]:
    return values.reshape(-1, values.shape[-1]) if weights is None else (weights * values).sum(axis=1)


def by_region(layout: Layout, agent_weights: Unknowns, parts: Unknowns) -> Float[Array, "row region"]:
    """Arrange unknowns or residuals in the rows of the regions' tiles, averaging over a market's agents."""
    return jnp.concatenate([_pooled(parts[key], agent_weights.get(key)) for key in regional_parts(layout)])


def apply_tiles(
    layout: Layout, inverses: Array, agent_weights: Unknowns, own_slopes: Unknowns, vector: Vector
) -> Unknowns:
    """Multiply `vector` by the inverses of the regions' tiles, and return the product by unknown.

    Unknowns that are in no tile pass unchanged, as do an agent's departures from its market's mean. The
    exception is those of a user's block, which are divided by their own slopes, as these may be far from 1.
    """
    parts, rows = layout.unpack(vector), regional_parts(layout)
    parts |= {key: parts[key] / slope for key, slope in own_slopes.items() if key not in rows}
    means = by_region(layout, agent_weights, parts)
    solved = jnp.einsum("rij,jr->ir", inverses, means.astype(inverses.dtype)).astype(vector.dtype)
    for key, at in rows.items():
        if key in agent_weights:
            parts[key] += (solved[at] - means[at])[:, None]
        else:
            parts[key] = solved[at].reshape(parts[key].shape)
    return parts


def _own_share(by_region: Array) -> Array:
    """The world's total for each region, whose derivative counts only that region's own part."""
    return lax.stop_gradient(world_total(by_region) - by_region) + by_region


def _nearby(solved: Snapshot, unknowns: Unknowns, trade: Trade) -> Unknowns:
    """The residuals at `unknowns` near a snapshot, with every derivative between regions cut."""
    exogenous, economy = solved.exogenous, solved.economy
    if exogenous.structure.moved:
        here, there = (own.moved(exogenous, each).change for each in (solved.unknowns, unknowns))
        within = [
            kind for kind in exogenous.structure.moved if "source" not in exogenous.structure.axes(kind)
        ]
        steps = {kind: exogenous.change[kind] + there[kind] - here[kind] for kind in within}
        exogenous = exogenous._replace(change=exogenous.change._replace(**steps))
        economy = calibrated(exogenous, economy.trade)
    economy = dataclasses.replace(economy, trade=trade)
    state = economy.evaluate(unknowns, _own_share)
    return state.residuals | Snapshot(exogenous, economy, state, solved.goals, unknowns).own_residuals


def _made_regular(columns: Float[Array, "row row region"], rows: slice, slopes: Array) -> Array:
    """Keep the tiles invertible, by putting a user's unknown's own slope where its row or column is empty.

    That happens when the unknown acts only through trade, or is set only by trade.
    """
    is_empty = (abs(columns[rows]).max(axis=1) < 1e-9) | (abs(columns[:, rows]).max(axis=0) < 1e-9)
    added = jnp.pad(is_empty * _pooled(slopes, None), ((rows.start, len(columns) - rows.stop), (0, 0)))
    return columns + np.eye(len(columns))[:, :, None] * added[None]


def _signs(structure: Structure) -> Callable[[Array], Array]:
    """A function that flips the sign of about half of the regions, which lie along an array's last axis.

    It does nothing unless the periods of a transition are solved together. There a user's block may tie
    regions together where nothing cuts the derivative, as workers who migrate do. With mixed signs, what the
    other regions add to a region's tile mostly cancels. That saves a third of the steps.
    """
    if not structure.whole_path:
        return lambda values: values
    signs = np.random.default_rng(0).choice([-1.0, 1.0], structure.regions)
    return lambda values: values * signs.reshape(*[1] * (values.ndim - 1), -1)


def region_tiles(solved: Snapshot, own_slopes: Unknowns) -> tuple[Float[Array, "region row row"], Unknowns]:
    """The transpose of each region's tile, and the weights of the agents in each market."""
    layout = layout_of(solved.structure)
    rows, (trade, weights) = regional_parts(layout), local_trade(solved, solved.unknowns)
    weights = {key: weights[key.rpartition(".")[0]] for key in _by_agent(layout)}

    signs = _signs(solved.structure)

    def residuals(step: Float[Array, " row"]) -> Array:
        moved = dict(solved.unknowns)
        for key, at in rows.items():
            shape = moved[key].shape
            moved[key] += signs(step[at].reshape((-1, 1, 1) if key in weights else (*shape[:-1], 1)))
        return signs(by_region(layout, weights, _nearby(solved, moved, trade)))

    size = max(at.stop for at in rows.values())
    columns = batched_linear(jax.linearize(residuals, np.zeros(size))[1], jnp.eye(size))
    for key in (key for key in own_slopes if key in rows):
        columns = _made_regular(columns, rows[key], own_slopes[key])
    # Returning transposes avoids reordering all three axes, which would miss every cache.
    return jnp.moveaxis(columns, 2, 0), weights
