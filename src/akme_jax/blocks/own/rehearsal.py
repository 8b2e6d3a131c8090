"""Tracing a user's code on arrays that have only the right shapes, before anything is compiled.

That finds its faults at once, and tells which kinds of shock it moves and what it computes.
"""

import dataclasses
import hashlib
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...core.declaring import Part
from ...core.quantities import Parameters, Policy
from ...core.structure import TIME, Structure
from .block import Block
from .equations import moves_of, residuals_of
from .faults import blaming
from .holding import Blocks, filled, opened


@dataclasses.dataclass(frozen=True)
class Rehearsal:
    """A period whose arrays are stand-ins. Each has its own value, so a trace shows which is read."""

    structure: Structure
    blocks: Blocks
    when: str = ""
    asked: set[str] = dataclasses.field(default_factory=set)  # the other periods, and the axes, that are read

    def _stand_in(self, name: str, axes: tuple[str, ...]) -> Array:
        self.asked.update(axes)
        return jnp.full(self.structure.sizes(axes), float(zlib.crc32(f"{self.when} {name}".encode())))

    def _at(self, when: str) -> "Rehearsal":
        self.asked.add(when)
        return dataclasses.replace(self, when=f"{self.when} {when}")

    @property
    def benchmark(self) -> "Rehearsal":
        return self._at("benchmark")

    @property
    def previous(self) -> "Rehearsal":
        return self._at("previous")

    @property
    def next(self) -> "Rehearsal":
        return self._at("next")

    @property
    def baseline(self) -> "Rehearsal":
        return self._at("baseline")

    @property
    def period(self) -> Array:
        self.asked.add("period")
        return self._stand_in("period", ()).astype(int)

    @property
    def discount(self) -> Array:
        self.asked.add("discount")
        return self._stand_in("discount", ())

    def result(self, name: str) -> Array:
        if any(name in block.results for block in self.structure.catalogue.own):
            return self.structure.result(name).formula(self)
        return self._stand_in(name, self.structure.result(name).axes)

    def unknown(self, part: Part) -> Array:
        return self._stand_in(part.key, self.structure.visible(part.axes))

    def level(self, kind: str) -> Array:
        return self._stand_in(kind, self.structure.axes(kind))

    def block(self, owner: str) -> Any:
        block = self.blocks.named(owner)
        names = (*block._declaration().parameters, *block._declaration().instruments)
        arrays = {name: self.level(name) for name in names}
        return opened(filled(block, self.structure, Parameters(**arrays), Policy(**arrays)))

    def played(self, owner: str) -> dict[str, Any]:
        """All that one block computes."""
        block = self.block(owner)
        found = {"results": {name: self.result(name) for name in block._declaration().results}}
        if isinstance(block, Block):
            found["moves"] = dict(moves_of(block, self.structure, self.unknown))
            found["residuals"] = {part.key: gap for part, gap in residuals_of(self, owner)}
        return found


def rehearse(work: Callable[[Rehearsal], object], period: Rehearsal) -> tuple[Any, str]:
    """The shapes that some work gives, and a hash of all that it computes."""
    trace = jax.jit(lambda blocks: work(dataclasses.replace(period, blocks=blocks))).trace(period.blocks)
    return trace.out_info, hashlib.sha256(trace.lower().as_text().encode()).hexdigest()


def shapes_of(work: Callable[[Rehearsal], object], period: Rehearsal) -> Any:
    """None if the work fails."""
    try:
        return jax.eval_shape(lambda: work(period))
    except Exception:
        return None


def resized(structure: Structure, **sizes: Any) -> Structure:
    """With other numbers of `regions`, `sectors` or `factors`. Goods go with the sectors."""
    goods = sizes.get("sectors", structure.sectors) - structure.sectors + len(structure.trade)
    return dataclasses.replace(structure, trade=("armington",) * goods, **sizes)


def _mixes_axes(period: Rehearsal, owner: str) -> str:
    """A doubt about a block whose shapes fit only while two axes have the same length; or nothing.

    One that holds an array of fixed size fails when any of that array's axes changes, and is not doubted
    for that.
    """
    sizes = {name: getattr(period.structure, name) for name in ("regions", "sectors", "factors")}
    alike = [name for name, size in sizes.items() if list(sizes.values()).count(size) > 1]
    others = {name: resized(period.structure, **{name: sum(sizes.values()) + 7}) for name in alike}
    failing = [
        name
        for name, other in others.items()
        if shapes_of(lambda each: each.played(owner), Rehearsal(other, period.blocks)) is None
    ]
    if len(failing) <= max([1, *map(jnp.ndim, jax.tree.leaves(period.blocks.named(owner)))]):
        return ""
    return (
        f"the arrays of {owner} fit only because the data has as many {failing[0]} as {failing[1]}. Check "
        "that it lines its axes up: an array by sector meets one by sector and region as x[:, None]."
    )


def rehearsed(structure: Structure, blocks: Blocks) -> tuple[Structure, tuple[str, ...]]:
    """The structure with all that the user's blocks imply for it, and any doubts about them."""
    period, hashes, moved, doubts = Rehearsal(structure, blocks), [], set[str](), []
    for owner in blocks.own_classes:
        with blaming(owner):
            shapes, computes = rehearse(partial(Rehearsal.played, owner=owner), period)
        hashes += [computes] * any(shapes.values())
        moved |= set(shapes.get("moves", ()))
        doubts.append(_mixes_axes(period, owner))
    of_time = tuple(name for name in TIME if name in period.asked)
    known = dataclasses.replace(
        structure, moved=tuple(sorted(moved)), own_code=tuple(hashes), reads_of_time=of_time
    )
    return known, tuple(filter(None, doubts))
