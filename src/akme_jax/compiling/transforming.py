"""Stored programs under `grad`, `jacfwd` and `vmap` outside `jit`.

JAX would trace a function anew in each process to transform it. Here a call is one opaque primitive, and
each transformation of it is another program, known to the store by the list of steps that lead to it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Flat = Callable[[list], Any]  # from arrays to a tree of arrays
Step = tuple[str, tuple, tuple]


@dataclass(frozen=True, eq=False)
class Call:
    """A function of flat arrays, and the transformations that it has been through."""

    function: Flat
    run: Callable[[tuple[Step, ...], Flat, list], Any]  # as a program
    steps: tuple[Step, ...] = ()
    shapes: Any = None  # of the results, where the steps tell
    trees: list = field(default_factory=list)  # the tree of the function's results, once it has run

    def then(self, step: Step, function: Flat, shapes: Any, same_tree: bool = False) -> "Call":
        return Call(function, self.run, (*self.steps, step), shapes, self.trees if same_tree else [])

    def leaves(self, arrays: Sequence[Any]) -> list:
        return jax.tree.leaves(self.function(list(arrays)))


_call_p = Primitive("stored_program")
_call_p.multiple_results = True


def transformable(call: Call, arrays: list) -> Any:
    leaves = _call_p.bind(*map(jnp.asarray, arrays), call=call)
    tree = call.trees[0] if call.trees else jax.tree.structure(jax.eval_shape(call.function, arrays))
    return jax.tree.unflatten(tree, leaves)


@_call_p.def_impl
def _run(*arrays: Any, call: Call) -> list:
    leaves, tree = jax.tree.flatten(call.run(call.steps, call.function, list(arrays)))
    call.trees.append(tree)
    return leaves


@_call_p.def_abstract_eval
def _shapes(*arrays: Any, call: Call) -> list:
    given = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays]
    shapes = jax.eval_shape(call.leaves, given) if call.shapes is None else call.shapes
    return [jax.core.ShapedArray(each.shape, each.dtype) for each in shapes]


def _like(arrays: Sequence[Any]) -> tuple:
    return tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)


def _placed(values: Sequence[Any], places: Sequence[int], others: Sequence[Any]) -> list:
    """`values` at `places`, and `others` in order around them."""
    at, rest = dict(zip(places, values, strict=True)), iter(others)
    return [at[place] if place in at else next(rest) for place in range(len(values) + len(others))]


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, call: Call) -> tuple[list, list]:
    results, count = _call_p.bind(*primals, call=call), len(primals)
    moving = tuple(at for at, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero))
    real = tuple(at for at, result in enumerate(results) if result.dtype.kind == "f")

    def slopes(arrays: list) -> list:
        def varied(*moved: Any) -> list:
            leaves = call.leaves(
                _placed(moved, moving, [arrays[at] for at in range(count) if at not in moving])
            )
            return [leaves[at] for at in real]

        return jax.jvp(varied, [arrays[at] for at in moving], arrays[count:])[1]

    derived = call.then(("jvp", moving, ()), slopes, _like([results[at] for at in real]))
    found = _call_p.bind(*primals, *(tangents[at] for at in moving), call=derived)
    still = [
        ad.Zero(jax.typeof(result).to_tangent_aval()) for at, result in enumerate(results) if at not in real
    ]
    return results, _placed(found, real, still)


def _transpose(cotangents: Sequence[Any], *arrays: Any, call: Call) -> list:
    linear = tuple(at for at, array in enumerate(arrays) if ad.is_undefined_primal(array))
    used = tuple(at for at, cotangent in enumerate(cotangents) if not isinstance(cotangent, ad.Zero))
    known = [array for at, array in enumerate(arrays) if at not in linear]
    shapes, count = _like([arrays[at].aval for at in linear]), len(known)

    def pulled(given: list) -> list:
        def pushed(*tangents: Any) -> list:
            leaves = call.leaves(_placed(tangents, linear, given[:count]))
            return [leaves[at] for at in used]

        return list(
            jax.vjp(pushed, *(jnp.zeros(each.shape, each.dtype) for each in shapes))[1](given[count:])
        )

    derived = call.then(("transpose", linear, used), pulled, shapes)
    return _placed(
        _call_p.bind(*known, *(cotangents[at] for at in used), call=derived), linear, [None] * count
    )


def _batch(arrays: Sequence[Any], axes: Sequence[int | None], *, call: Call) -> tuple[list, list]:
    size = next(array.shape[axis] for array, axis in zip(arrays, axes, strict=True) if axis is not None)
    shapes = call.shapes and tuple(
        jax.ShapeDtypeStruct((size, *each.shape), each.dtype) for each in call.shapes
    )
    derived = call.then(
        ("vmap", tuple(axes), ()), jax.vmap(call.function, (list(axes),)), shapes, same_tree=True
    )
    results = _call_p.bind(*arrays, call=derived)
    return results, [0] * len(results)


ad.primitive_jvps[_call_p] = _jvp
ad.primitive_transposes[_call_p] = _transpose
batching.primitive_batchers[_call_p] = _batch
mlir.register_lowering(
    _call_p, mlir.lower_fun(lambda *arrays, call: call.leaves(arrays), multiple_results=True)
)
