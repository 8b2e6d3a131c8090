"""An approximate inverse Jacobian for large models: each region alone, the rest of the world held fixed.

A region's block holds its input-output loops, its factor markets and the feedback from entry to prices,
which is what slows an unpreconditioned solve. The blocks come from the economy's own code by autodiff: with
every path between regions cut, one derivative gives a column of all of them. They need only be close, since
they change the speed and never the answer.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..blocks.block import Unknowns, world_total
from ..blocks.layout import Layout, layout_of
from ..blocks.snapshot import Snapshot
from ..compiling.factored import batched_linear
from ..core.declaring import Part
from ..solver.system import Vector
from .local_trade import local_trade


def regional_parts(layout: Layout) -> dict[str, slice]:
    """A region's unknowns, and their rows in its block. A market's agents share one row."""
    rows, start = {}, 0
    for part in filter(_is_regional, layout.parts):
        shape = layout.shapes[part.key]
        rows[part.key] = slice(start, start := start + (shape[0] if len(shape) > 1 else 1))
    return rows


def _is_regional(part: Part) -> bool:
    return part.axes[-1:] in (("region",), ("destination",)) and not part.unknown.endswith("selection")


def _by_agent(layout: Layout) -> list[str]:
    """The unknowns that differ among a market's agents."""
    return [key for key in regional_parts(layout) if layout.shapes[key][1:-1] > (1,)]


def blank_blocks(layout: Layout) -> tuple[np.ndarray, dict[str, Any]]:
    """Zeros in the form of the blocks' inverses, and of the agents' weights."""
    size = max(own.stop for own in regional_parts(layout).values())
    weights = {key: np.zeros(layout.shapes[key]) for key in _by_agent(layout)}
    return np.zeros((layout.structure.regions, size, size), np.float32), weights


def _pooled(values: Array, weights: Array | None) -> Float[Array, "row region"]:
    return values.reshape(-1, values.shape[-1]) if weights is None else (weights * values).sum(axis=1)


def apply_blocks(
    layout: Layout, inverses: Array, agent_weights: dict[str, Array], vector: Vector
) -> Unknowns:
    """Unknowns of no region pass unchanged, as do an agent's departures from its market's mean."""
    parts, rows = layout.unpack(vector), regional_parts(layout)
    means = {key: _pooled(parts[key], agent_weights.get(key)) for key in rows}
    by_region = jnp.concatenate(list(means.values())).astype(inverses.dtype)
    solved = jnp.einsum("rij,jr->ir", inverses, by_region).astype(vector.dtype)
    for key, own in rows.items():
        if key in agent_weights:
            parts[key] += (solved[own] - means[key])[:, None]
        else:
            parts[key] = solved[own].reshape(parts[key].shape)
    return parts


def _own_share(by_region: Array) -> Array:
    """The world's total, which moves for each region with its own part alone."""
    return lax.stop_gradient(world_total(by_region) - by_region) + by_region


def region_blocks(
    solved: Snapshot, unknowns: Unknowns
) -> tuple[Float[Array, "region row row"], dict[str, Array]]:
    """The transpose of each region's block, and the weights of the agents in each market."""
    layout = layout_of(solved.structure)
    rows, (trade, weights) = regional_parts(layout), local_trade(solved, unknowns)
    economy = dataclasses.replace(solved.economy, trade=trade)
    weights = {key: weights[key.rpartition(".")[0]] for key in _by_agent(layout)}

    def residuals(step: Float[Array, " row"]) -> Any:
        moved = dict(unknowns)
        for key, own in rows.items():
            moved[key] += step[own].reshape(-1, *[1] * (moved[key].ndim - 1))
        gaps = economy.evaluate(moved, _own_share).residuals
        return jnp.concatenate([_pooled(gaps[key], weights.get(key)) for key in rows])

    size = max(own.stop for own in rows.values())
    columns = batched_linear(jax.linearize(residuals, np.zeros(size))[1], jnp.eye(size))
    # Transposes spare a reordering of all three axes, which misses every cache.
    return jnp.moveaxis(columns, 2, 0), weights
