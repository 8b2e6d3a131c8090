"""`vmap` with the batch kept on the last axis throughout.

`jax.vmap` moves the batch to the front at the first broadcast. A small model's arrays then end in axes
of length 3, which a CPU cannot vectorise. Mapping one primitive at a time keeps the long axis innermost.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .tracing import bind, or_else, run, trace

_Value = tuple[Any, bool]  # an array, and whether it has the batch axis
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "neg", "abs", "max", "min", "integer_pow"),
    *("exp", "expm1", "log", "log1p", "logistic"),
    *("eq", "ne", "ge", "gt", "le", "lt", "and", "or", "not", "is_finite"),
    *("select_n", "convert_element_type", "stop_gradient"),
}
# How a primitive's parameters change when its operand gains a last axis of length `lanes`.
_RESHAPING: dict[str, Callable[[dict, int], dict]] = {
    **dict.fromkeys(
        ("reduce_sum", "reduce_max", "reduce_and", "squeeze", "split", "unstack"), lambda p, lanes: {}
    ),
    "broadcast_in_dim": lambda p, lanes: {
        "shape": (*p["shape"], lanes),
        "broadcast_dimensions": (*p["broadcast_dimensions"], len(p["shape"])),
    },
    "reshape": lambda p, lanes: {
        "new_sizes": (*p["new_sizes"], lanes),
        "dimensions": p["dimensions"] and (*p["dimensions"], len(p["dimensions"])),
    },
    "slice": lambda p, lanes: {
        "start_indices": (*p["start_indices"], 0),
        "limit_indices": (*p["limit_indices"], lanes),
        "strides": p["strides"] and (*p["strides"], 1),
    },
    "pad": lambda p, lanes: {"padding_config": (*p["padding_config"], (0, 0, 0))},
    "transpose": lambda p, lanes: {"permutation": (*p["permutation"], len(p["permutation"]))},
}


@dataclass(frozen=True)
class Lanes:
    """An array whose last axis runs over the batch."""

    array: Any


def across_lanes(function: Callable[..., Any], *args: Any) -> Any:
    """Call `function` on each lane of the `Lanes` in `args`. Results that differ by lane are `Lanes`.

    Custom derivative rules are inlined, so differentiate inside `function`, not around it.
    """
    leaves = jax.tree.leaves(args)
    if not any(isinstance(leaf, Lanes) for leaf in leaves):
        return function(*args)
    inputs = [(leaf.array, True) if isinstance(leaf, Lanes) else (leaf, False) for leaf in leaves]
    one = [jax.ShapeDtypeStruct(x.shape[:-1], x.dtype) if batched else x for x, batched in inputs]

    def on_one(*lane: Any) -> Any:
        return function(*jax.tree.unflatten(jax.tree.structure(args), lane))

    def by_hand() -> Any:
        program, tree = trace(on_one, *one)
        results = run(program, inputs, _apply, lambda value: (value, False))
        return tree.unflatten([Lanes(value) if batched else value for value, batched in results])

    def plainly() -> Any:
        axes = [-1 if batched else None for _, batched in inputs]
        return jax.tree.map(Lanes, jax.vmap(on_one, axes, -1)(*(value for value, _ in inputs)))

    return or_else(by_hand, plainly)


def gathered(tree: Any, lanes: int | None = None) -> Any:
    """Plain arrays that all end in the batch axis, if there is one."""
    if lanes is None:
        return tree

    def plain(leaf: Any) -> Any:
        if isinstance(leaf, Lanes):
            return leaf.array
        return jnp.broadcast_to(jnp.expand_dims(leaf, -1), (*jnp.shape(leaf), lanes))

    return jax.tree.map(plain, tree)


def _log(x: Any, excess: Any = None) -> Any:
    """The logarithm, good to two units in the last place. XLA vectorises this, and not its own.

    `excess` is x - 1, where that is known more exactly.
    """
    bits = lax.bitcast_convert_type(abs(x), jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)  # within a factor root 2 of 1
    above = mantissa - 1 if excess is None else jnp.where(exponent == 0, excess, mantissa - 1)
    z = above / (above + 2)
    series: Any = 1 / 21
    for odd in range(19, 0, -2):  # of 2 artanh z
        series = series * (z * z) + 1 / odd
    # Ending in a division also keeps XLA from copying the series into each of its uses, whose loops would
    # then be too long to vectorise.
    limits = jnp.where((x > 0) & (x < jnp.inf), 1.0, jnp.where(x >= 0, 0.0, jnp.nan))
    return (2 * z * series + exponent * math.log(2)) / limits


_LOGARITHMS = {"log": _log, "log1p": lambda x: _log(1 + x, x)}


def _apply(equation: Any, operands: list[_Value]) -> list[_Value]:
    primitive, changed = equation.primitive, {}
    values = [value for value, _ in operands]
    lanes = next((value.shape[-1] for value, batched in operands if batched), None)
    axes = [-1 if batched else None for _, batched in operands]

    def spread(operand: _Value, shape: tuple[int, ...]) -> Any:
        value, batched = operand
        kept = range(jnp.ndim(value) - batched)
        return lax.broadcast_in_dim(value, (*shape, lanes), (*kept, *[len(shape)] * batched))

    if lanes is None:
        pass
    elif primitive.name in _LOGARITHMS and values[0].dtype == jnp.float64:
        return [(_LOGARITHMS[primitive.name](values[0]), True)]
    elif primitive.name in _ELEMENTWISE:
        values = [spread(operand, equation.outvars[0].aval.shape) for operand in operands]
    elif primitive.name in ("concatenate", "stack"):
        values = [
            spread(operand, var.aval.shape) for operand, var in zip(operands, equation.invars, strict=True)
        ]
    elif primitive.name in _RESHAPING and not any(axes[1:]):
        changed = _RESHAPING[primitive.name](equation.params, lanes)
    else:
        results = jax.vmap(lambda *lane: bind(equation, *lane), in_axes=axes, out_axes=-1)(*values)
        return [(result, True) for result in results]
    return [(result, lanes is not None) for result in bind(equation, *values, **changed)]
