"""How users' blocks enter the one system: their moves add to the shocks, and their residuals to the rest."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.declaring import Part
from ...core.quantities import PLAIN, PRODUCT, Policy
from ...core.structure import Structure
from ...errors import InputError, suggest
from ..block import Exogenous, Unknowns
from .block import Block
from .faults import in_shape
from .holding import opened
from .now import Now, Own, Period


def residual_key(part: Part) -> str:
    """Among the `units` of the blocks."""
    return f"{part.key} residual"


def called(exogenous: Exogenous, owner: str) -> Any:
    """A user's block, ready to be called."""
    return opened(exogenous.filled(exogenous.blocks.named(owner)))


def in_own_units(exogenous: Exogenous, unknowns: Unknowns, part: Part) -> Array:
    """One unknown as its block sees it."""
    shape = exogenous.structure.sizes(exogenous.structure.visible(part.axes))
    return unknowns[part.key].reshape(shape) * exogenous.blocks.units[part.key]


def _as_mapping(returned: object, what: str) -> Mapping[str, Any]:
    if not isinstance(returned, Mapping):
        raise InputError(f"{what} returns a {type(returned).__name__}. Return a dict of arrays by name.")
    return returned


def moves_of(
    block: Block, structure: Structure, unknown: Callable[[Part], Array]
) -> Iterator[tuple[str, Array]]:
    """Each kind of shock that one block moves, and the move in the shape in which that kind is stored."""
    owner = type(block).__name__
    own = Own({part.unknown: unknown(part) for part in structure.own_parts if part.owner == owner})
    for kind, move in _as_mapping(block.moves(own), f"{owner}: `moves`").items():
        movable = [name for name, each in structure.catalogue.instruments.items() if each.unit != PLAIN]
        if kind not in movable:
            raise InputError(
                f"{owner}: moves '{kind}', which is no kind of shock of the engine's. "
                f"{suggest(kind, movable)}"
            )
        if reason := structure.absence(kind):
            raise InputError(f"{owner}: moves {reason}")
        yield kind, _as_stored(move, kind, structure, f"{owner}: its move of {kind}")


def _as_stored(move: Any, kind: str, structure: Structure, what: str) -> Array:
    """Links may leave agents out, and the output tax may be by product. One block then serves every model."""
    axes, shape = structure.stored_axes(kind), structure.shape(kind)
    if "destination" in axes and np.ndim(move) < len(axes):
        return in_shape(move, (*axes[:-2], axes[-1]), (*shape[:-2], shape[-1]), what, broadcasts=True)[
            ..., None, :
        ]
    if kind == "output_tax" and np.ndim(move) > len(axes):
        return jnp.diagonal(in_shape(move, PRODUCT, (shape[0], *shape), what, broadcasts=True)).T
    return in_shape(move, axes, shape, what, broadcasts=True)


def moves_by_block(exogenous: Exogenous, unknowns: Unknowns) -> dict[str, dict[str, Array]]:
    unknown = partial(in_own_units, exogenous, unknowns)
    owners = (type(block).__name__ for block in exogenous.blocks.own)
    return {owner: dict(moves_of(called(exogenous, owner), exogenous.structure, unknown)) for owner in owners}


def moved(exogenous: Exogenous, unknowns: Unknowns) -> Exogenous:
    """With the moves of all blocks on top of the shocks, and with any capital that has been built."""
    change = exogenous.change._asdict()
    if "capital" in unknowns:
        change["endowment"] = change["endowment"] + exogenous.structure.is_built * unknowns["capital"][None]
    for moves in moves_by_block(exogenous, unknowns).values():
        change |= {kind: change[kind] + move for kind, move in moves.items()}
    return exogenous._replace(change=Policy(**change))


def residuals_of(period: Period, owner: str) -> Iterator[tuple[Part, Array]]:
    """The residual for each unknown of one block, in the block's own units."""
    structure = period.structure
    parts = {part.unknown: part for part in structure.own_parts if part.owner == owner}
    gaps = _as_mapping(period.block(owner).equations(Now(period, owner)), f"{owner}: `equations`")
    for name in set(gaps) - set(parts):
        raise InputError(
            f"{owner}: has an equation for '{name}', which is not among its `unknowns`. "
            f"{suggest(name, parts)}"
        )
    for name, part in parts.items():
        if name not in gaps:
            raise InputError(
                f"{owner}: has no equation for its unknown '{name}'. Return one from `equations`."
            )
        axes = structure.visible(part.axes)
        yield (
            part,
            in_shape(gaps[name], axes, structure.sizes(axes), f"{owner}: the equation for '{name}'"),
        )
