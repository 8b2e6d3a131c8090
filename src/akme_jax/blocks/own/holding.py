"""A user's classes, as a model holds them.

Their parameters and instruments lie among the model's own, and are filled in where the class is called. Of
their other fields the floats become arrays, so that new values need no compiling, and the rest is static.
"""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from ...core.quantities import Parameters, Policy
from ...core.structure import Structure
from ...errors import InputError, within
from .block import Block, Declaring

Held = TypeVar("Held", bound=Declaring)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Static:
    """A field that JAX must not trace, such as a whole number or a word."""

    value: object
    kind: type  # so that 1 and True are not taken for each other


def _with_fields(block: Held, fields: dict[str, object]) -> Held:
    made = object.__new__(type(block))
    made.__dict__.update(vars(block) | fields)
    return made


def _as_held(leaf: object) -> Any:
    if isinstance(leaf, float):
        return np.float64(leaf)
    if hasattr(leaf, "to_numpy"):
        raise InputError(
            "holds a labelled array in a plain field. Declare that with akme.parameter, to have it read by "
            "its labels."
        )
    return leaf if eqx.is_array(leaf) else _Static(leaf, type(leaf))


def held(block: Held) -> Held:
    """A whole number stays one, unless its field is annotated as a float or an array."""
    declared = block._declaration()
    fields: dict[str, object] = dict.fromkeys((*declared.parameters, *declared.instruments))
    for field in dataclasses.fields(block):
        is_real = re.search(r"float|array", str(field.type), re.IGNORECASE) and not field.metadata.get(
            "static"
        )
        if is_real and field.name not in fields and type(value := getattr(block, field.name)) is int:
            fields[field.name] = float(value)
    with within(declared.name):
        return jax.tree.map(_as_held, _with_fields(block, fields))


def filled(block: Held, structure: Structure, parameters: Parameters, levels: Policy) -> Held:
    """With its parameters and instruments, each in the shape of its labelled axes."""
    declared = block._declaration()
    arrays = {name: parameters[name] for name in declared.parameters}
    arrays |= {name: levels[name] for name in declared.instruments}
    return _with_fields(
        block, {name: x.reshape(structure.sizes(structure.axes(name))) for name, x in arrays.items()}
    )


def opened(block: Held) -> Held:
    """With its static fields as the user gave them, so that it can be called."""
    return jax.tree.map(
        lambda x: x.value if isinstance(x, _Static) else x, block, is_leaf=lambda x: isinstance(x, _Static)
    )


class Blocks(NamedTuple):
    """The blocks that a user can replace, and those that they have added."""

    technology: Any
    household: Any
    own: tuple[Block, ...] = ()
    # The usual size of each unknown, residual and instrument of those. The solver works in these units.
    units: dict[str, Array] = {}  # noqa: RUF012

    def of_the_user(self) -> Iterator[Declaring]:
        replaced = (each for each in self[:2] if not type(each).__module__.startswith("akme_jax.blocks."))
        yield from (*replaced, *self.own)

    @property
    def has_own_code(self) -> bool:
        return bool(self.own_classes)

    @property
    def own_classes(self) -> list[str]:
        return [type(block).__name__ for block in self.of_the_user()]

    def named(self, owner: str) -> Declaring:
        return next(block for block in self.of_the_user() if type(block).__name__ == owner)
