"""A plain function of the results, as a result of its own."""

from collections.abc import Callable

import jax.numpy as jnp

from ...core.arrays import Array
from ...core.declaring import Derived, Variable
from ...core.structure import TIME, Structure
from ...errors import InputError
from .block import declared_result, meaning_of
from .faults import blaming, in_shape
from .holding import Blocks
from .now import Now, Period
from .rehearsal import Rehearsal, rehearse, resized, shapes_of

_UNLIKE = {"regions": 101, "sectors": 211, "factors": 307}  # sizes that tell the axes apart
_NAME_THEM = 'Return a number, or name its axes by putting @akme.result("region") or the like above it.'


def _axes(shape: tuple[int, ...], structure: Structure, seen: set[str]) -> tuple[str, ...] | None:
    """The axes of these sizes. Those that the function has `seen` tell goods from sectors."""
    regions = ["region"] if shape.count(structure.regions) == 1 else ["source", "destination"]
    goods = [axis for axis in ("good", "sector") if axis in seen] or ["good"]
    free, found = [*regions, *goods, "factor", *{"agent"} & seen], []
    for size in shape:
        if not (fitting := [axis for axis in free if structure.size(axis) == size]):
            return None
        found.append(free.pop(free.index(fitting[0])))
    return tuple(found)


def as_result(name: str, function: Callable, structure: Structure, blocks: Blocks) -> Derived:
    """Unless `akme.result` has given its axes, they follow from the shape of what it returns."""

    def call(period: Period) -> Array:
        return jnp.asarray(function(Now(period)))

    period = Rehearsal(structure, blocks)
    with blaming(f"The function '{name}'"):
        returned, computes = rehearse(call, period)
    if period.asked & set(TIME):
        raise InputError(
            f"The function '{name}' reads another period or the time, which only a block can. Make it a "
            "block's result."
        )
    if (variable := declared_result(function)) is None:
        unlike = resized(structure, **_UNLIKE)
        other = shapes_of(call, Rehearsal(unlike, blocks)) if returned.shape else None
        is_clear = not returned.shape or len({structure.regions, structure.sectors, structure.factors}) == 3
        axes = (
            _axes(other.shape, unlike, period.asked)
            if other
            else _axes(returned.shape, structure, period.asked)
            if is_clear
            else None
        )
        if axes is None:
            raise InputError(
                f"The function '{name}' returns the shape {returned.shape}, whose axes cannot be told. "
                f"{_NAME_THEM}"
            )
        variable = Variable(axes, meaning_of(function), "", function, basis="")
    axes = structure.visible(variable.axes)

    def formula(period: Period) -> Array:
        return in_shape(call(period), axes, structure.sizes(axes), f"The function '{name}'")

    return Derived(name, variable._replace(formula=formula), computes)
