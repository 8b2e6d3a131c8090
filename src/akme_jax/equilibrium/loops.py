"""A quick estimate of stability, from the linearisation that a solve ends with anyway.

For a small model that is the whole Jacobian, which tells exactly where stability is lost. For a large one it
is each region's tile, the square piece of the Jacobian's diagonal that holds the region's own unknowns. That
is close, because unstable modes live mostly in one region. `stability.py` settles close cases.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..blocks.entry.equations import Entry
from ..blocks.layout import Layout, layout_of
from ..core.arrays import Numbers, namespace
from ..solver.system import Vector
from .preconditioner import regional_parts

NEUTRAL = 1e-9  # feedback within this of 1 is no instability


class Loops(NamedTuple):
    """The parts of the inverse Jacobian that describe the feedback loops of entry and of Melitz selection.

    Each is empty if the model lacks that loop.
    """

    entry: Numbers  # how firm numbers respond to their own equations, with axes (tile, firms, firms)
    selection: Numbers  # the inverse's rows and columns for entry and the Melitz price indices together


def melitz_prices(layout: Layout) -> list[str]:
    return [key for key in layout.shapes if key.endswith("melitz.price_index")]


def _keys(layout: Layout) -> list[str]:
    return [*["entry"] * ("entry" in layout.shapes), *melitz_prices(layout)]


def watched(layout: Layout) -> np.ndarray:
    """The positions in the solver's vector of the unknowns of entry, then of the Melitz price indices."""
    return np.concatenate([layout.positions[key].ravel() for key in _keys(layout)])


def no_loops() -> Loops:
    return Loops(*[np.zeros((1, 0, 0))] * 2)


def loops_of(layout: Layout, inverses: Numbers, slopes: Numbers) -> Loops:
    """Extract the loops from the tiles' inverses and the `firm_slopes`, of one point or of several."""
    if not (keys := _keys(layout)):
        return no_loops()
    if layout.dense:
        at, slopes = watched(layout), slopes.reshape(*slopes.shape[:-2], 1, -1)
    else:
        at, slopes = np.r_[tuple(regional_parts(layout)[key] for key in keys)], slopes.mT
    inverse, firms = inverses[..., at, :][..., at], slopes.shape[-1]
    return Loops(inverse[..., :firms, :firms] * slopes[..., None], inverse)


def firm_slopes(entry: Entry, x: Vector) -> Float[Array, "with_firms region"]:
    """The derivative of the log of each industry's number of firms with respect to its unknown of entry."""
    unknown = layout_of(entry.structure).unpack(x).get("entry")
    if unknown is None:
        return jnp.zeros((0, entry.structure.regions))
    return jax.jvp(lambda u: entry.firms_and_loss(u)[0], (unknown,), (jnp.ones_like(unknown),))[1]


def feedback(loops: Loops) -> np.ndarray:
    """The largest real part among the eigenvalues of the entry loop; -inf where there is no such loop."""
    return 1 - _least_margin(loops.entry)


def selection_margin(loops: Loops) -> np.ndarray:
    """The stability margin of Melitz selection: positive where it is stable with firm numbers fixed."""
    return _least_margin(held_selection(loops))


def held_selection(loops: Loops) -> np.ndarray:
    """The Melitz price indices' part of the inverse Jacobian, with firm numbers held fixed."""
    xp = namespace(loops.selection)
    whole, firms = xp.nan_to_num(xp.asarray(loops.selection)), loops.entry.shape[-1]
    held = whole[..., firms:, firms:]
    if firms and held.size:
        own = whole[..., :firms, :firms]
        own = own + np.broadcast_to(1e-300 * np.eye(firms), own.shape)
        held = held - whole[..., firms:, :firms] @ xp.linalg.solve(own, whole[..., :firms, firms:])
    return held


def unstable_modes(loops: Loops) -> int:
    return int((_margins(np.asarray(loops.entry)) < 0).sum())


def _margins(inverses: Numbers) -> np.ndarray:
    """The real parts of the eigenvalues of the matrices that `inverses` invert.

    An industry that has exited has no eigenvalue, and gets infinity.
    """
    xp = namespace(inverses)
    values = xp.linalg.eigvals(xp.nan_to_num(xp.asarray(inverses)))
    live = abs(values) > 1e-9
    return xp.where(live, (1 / xp.where(live, values, 1)).real, np.inf)


def _least_margin(inverses: Numbers) -> np.ndarray:
    return _margins(inverses).min(axis=(-2, -1), initial=np.inf)
