"""`vmap` with the batch kept on the last axis throughout.

`jax.vmap` moves the batch to the front at the first broadcast. A small model's arrays then end in axes
of length 3, which a CPU cannot vectorise. Mapping one primitive at a time keeps the long axis innermost.
Against plain `vmap` that is about 1.5 times as fast for wide groups at 16x22.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .tracing import bind, or_else, run, trace

_Value = tuple[Any, bool]  # an array, and whether it has the batch axis
_ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "neg", "abs", "max", "min", "integer_pow"),
    *("exp", "expm1", "log", "log1p", "logistic"),
    *("eq", "ne", "ge", "gt", "le", "lt", "and", "or", "not", "is_finite"),
    *("select_n", "convert_element_type", "stop_gradient"),
}


@dataclass(frozen=True)
class Lanes:
    """An array whose last axis runs over the batch."""

    array: Any


def across_lanes(function: Callable[..., object], *args: Any) -> Any:
    """Map `function` over the last axis of the `Lanes` in `args`. Results that vary along it are `Lanes`.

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
    """Unwrap each `Lanes`, and broadcast other leaves along a last axis of size `lanes`, if one is given."""
    if lanes is None:
        return tree

    def plain(leaf: Any) -> Any:
        if isinstance(leaf, Lanes):
            return leaf.array
        return jnp.broadcast_to(jnp.expand_dims(leaf, -1), (*jnp.shape(leaf), lanes))

    return jax.tree.map(plain, tree)


def _apply(equation: Any, operands: list[_Value]) -> list[_Value]:
    name, values = equation.primitive.name, [value for value, _ in operands]
    lanes = next((value.shape[-1] for value, batched in operands if batched), None)
    axes = [-1 if batched else None for _, batched in operands]

    def spread(operand: _Value, shape: tuple[int, ...]) -> Any:
        value, batched = operand
        kept = range(jnp.ndim(value) - batched)
        return lax.broadcast_in_dim(value, (*shape, lanes), (*kept, *[len(shape)] * batched))

    if lanes is None:
        return [(result, False) for result in bind(equation, *values)]
    if name in _ELEMENTWISE:
        results = bind(equation, *(spread(operand, equation.outvars[0].aval.shape) for operand in operands))
    elif name in ("concatenate", "stack"):
        results = bind(equation, *map(spread, operands, (var.aval.shape for var in equation.invars)))
    else:
        results = jax.vmap(lambda *lane: bind(equation, *lane), in_axes=axes, out_axes=-1)(*values)
    return [(result, True) for result in results]
