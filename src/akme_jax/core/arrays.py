"""Arithmetic that stays in NumPy until a value is traced by JAX."""

import functools
import sys
import weakref
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError

# An array of NumPy's or of JAX's. The type checker knows both by JAX's methods, which they share.
if TYPE_CHECKING:
    from jax import Array as Array
else:
    Array = object
Numbers = Array | np.ndarray  # for code that is given NumPy's own as well
Operand = Numbers | float  # the same, or a plain number

_ALIGNMENT = 64
FROZEN: dict[int, dict] = {}  # by the identity of each frozen array, its copies by device


def is_traced(*trees: object) -> bool:
    """Whether JAX is tracing any of these arrays, or any array within them."""
    jax = sys.modules.get("jax")
    return jax is not None and any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*values: object) -> ModuleType:
    """`jax.numpy` if any value is traced, else `numpy`, which needs no compilation."""
    return sys.modules["jax"].numpy if is_traced(*values) else np


def exp(values: Any) -> Any:
    return namespace(values).exp(values)


def log(values: Any) -> Any:
    return namespace(values).log(values)


def absolute(values: Operand) -> Array:
    return namespace(values).abs(values)


def where(condition: Any, values: Any, otherwise: Any) -> Any:
    return namespace(condition, values, otherwise).where(condition, values, otherwise)


def sum_by(groups: Any, values: Any, count: int) -> Any:
    """The sums of the rows of `values` within each of `count` groups, which are numbered from 0."""
    if is_traced(groups, values):
        return sys.modules["jax"].ops.segment_sum(values, groups, count)
    columns = np.reshape(values, (len(groups), -1)).T
    return np.stack([np.bincount(groups, each, count) for each in columns], 1).reshape(
        count, *values.shape[1:]
    )


def percent(log_change: Any) -> Array:
    return 100 * namespace(log_change).expm1(log_change)


def growth(after: Any, before: Any, price: Any = 0.0) -> Array:
    """The percentage change in a value, deflated by a log price; 0 for what did not exist."""
    return 100 * (ratio(after * exp(-price), before, 1.0) - 1)


def blank_unless(has_meaning: Any, values: Any) -> Array:
    return where(has_meaning, values, np.nan)


def as_numbers(value: Any, what: str, infinite: bool = False) -> Any:
    """`value` as a float64 array, finite unless it is traced or may be `infinite`."""
    if not isinstance(value, Mapping) and is_traced(value):
        return namespace(value).asarray(value).astype("float64")
    try:
        numbers = np.asarray(value)
    except (ValueError, TypeError):
        numbers = np.asarray(None)
    if numbers.dtype.kind == "O" and (numbers.ndim > 1 or hasattr(value, "data_vars")):
        raise InputError(
            f"{what}: the table holds more than numbers. Give one array, with labels as its index."
        )
    if numbers.dtype.kind not in "fiu":
        raise InputError(f"{what}: {value!r} is not a number. Give one without quotes or units.")
    if not (np.isfinite(numbers) | (infinite & (numbers == np.inf))).all():
        raise InputError(f"{what}: NaN and infinity are not allowed. Give a finite number.")
    return numbers.astype(np.float64)


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Any:
    """`top / bottom`, or `otherwise` where `bottom` is zero, with finite derivatives there."""
    xp = namespace(top, bottom, otherwise)
    defined = bottom != 0
    return xp.where(defined, top / xp.where(defined, bottom, 1.0), otherwise)


def frozen(values: Any) -> Any:
    """A copy that cannot change, so that what follows from it can be kept. XLA reads it where it lies."""
    if values is None or is_traced(values) or is_frozen(values):
        return values
    values = np.asarray(values)
    memory = np.empty(values.nbytes + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    copy = memory[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    copy.flags.writeable = False
    FROZEN[id(copy)] = {}
    weakref.finalize(copy, FROZEN.pop, id(copy))
    return copy


def is_frozen(values: object) -> bool:
    return id(values) in FROZEN


@functools.lru_cache(maxsize=64)
def zeros(shape: tuple[int, ...]) -> Array:
    return frozen(np.broadcast_to(0.0, shape))


class Same:
    """Some frozen arrays as the key of a cache: equal only to the very same ones."""

    def __init__(self, arrays: Iterable) -> None:
        self.arrays, self.key = arrays, tuple(map(id, arrays))

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and self.key == other.key

    @staticmethod
    def fits(arrays: Iterable) -> bool:
        return all(x is None or is_frozen(x) for x in arrays)
