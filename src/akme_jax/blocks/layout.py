"""Where each unknown, and the equation paired with it, stands in the solver's flat vector."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..core.declaring import Part
from ..core.structure import Structure
from ..data.benchmark import Labels
from .block import Unknowns

_DENSE_UNKNOWNS = 400
_DENSE_WORK = 4_000_000  # links times unknowns


@dataclass(frozen=True)
class Layout:
    structure: Structure
    parts: tuple[Part, ...]

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        def shape(part: Part) -> tuple[int, ...]:
            visible = self.structure.visible(part.axes)
            sizes = tuple(self.structure.size(axis) if axis in visible else 1 for axis in part.axes)
            return sizes if part.rows is None else (len(part.rows), *sizes[len(part.rows[0]) :])

        return {part.key: shape(part) for part in self.parts}

    @cached_property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    @property
    def dense(self) -> bool:
        """Whether the system is small enough for a dense Jacobian to beat the matrix-free path."""
        links = math.prod(self.structure.shape("tariff"))
        return self.size <= _DENSE_UNKNOWNS and self.size * links <= _DENSE_WORK

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """Where each part's entries stand, in the part's shape."""
        return self.unpack(np.arange(self.size))

    def unpack(self, x: Array | np.ndarray) -> dict[str, Any]:
        unknowns, start = {}, 0
        for key, shape in self.shapes.items():
            unknowns[key] = x[start : (start := start + math.prod(shape))].reshape(shape)
        return unknowns

    def pack(self, unknowns: Unknowns) -> Array:
        return jnp.concatenate([unknowns[key].ravel() for key in self.shapes])

    def locate(self, position: int, labels: Labels) -> tuple[Part, str]:
        """The part that holds a position, and the position's labels in words."""
        part = next(part for part in self.parts if position <= self.positions[part.key].max())
        index = np.argwhere(self.positions[part.key] == position)[0].tolist()
        if part.rows is not None:
            index[:1] = part.rows[index[0]]
        visible = self.structure.visible(part.axes)
        named = [
            f"{axis} {labels.along(axis)[at]}"
            for axis, at in zip(part.axes, index, strict=True)
            if axis in visible
        ]
        return part, ", ".join(named) or "the world"


@cache
def layout_of(structure: Structure) -> Layout:
    """The instruments of targets come last, so that the rest is the layout of the model without them."""
    parts = [part for block in structure.catalogue.blocks for part in block.unknowns(structure)]
    return Layout(structure, tuple(sorted(parts, key=lambda part: part.axes == ("target",))))
