"""Calling a program inside `pmap` and `shard_map`.

There JAX's types say on which mesh of devices an array lies, and whether it differs among them. The loops
and linear solves in optimistix lose track of that, and raise. So a search is sealed in one primitive, which
is traced as if there were no mesh. A search has no derivatives, so the primitive needs no rule for them.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jax.sharding import AbstractMesh, PartitionSpec, get_abstract_mesh, use_abstract_mesh

_sealed = Primitive("sealed")
_sealed.multiple_results = True


def no_mesh() -> AbstractContextManager:
    return nullcontext() if get_abstract_mesh().empty else use_abstract_mesh(AbstractMesh((), ()))


def call(function: Callable[[list], object], arrays: list, seal: bool) -> Any:
    """`function(arrays)`, with each array marked as differing among devices wherever any of them does."""
    types = [jax.typeof(array) for array in arrays]
    if all(each.sharding.mesh.empty for each in types):
        return function(arrays)
    axes = frozenset().union(*(each.manual_axis_type.varying for each in types))
    lacking = (tuple(axes - each.manual_axis_type.varying) for each in types)
    arrays = [jax.lax.pcast(array, own, to="varying") for array, own in zip(arrays, lacking, strict=True)]
    if not seal:
        return function(arrays)
    with no_mesh():
        shapes, tree = jax.tree.flatten(jax.eval_shape(function, list(_plain(arrays))))
    given = {"function": lambda *each: jax.tree.leaves(function(list(each))), "shapes": _plain(shapes)}
    return jax.tree.unflatten(tree, jax.jit(lambda *each: _sealed.bind(*each, **given))(*arrays))


def _plain(arrays: Sequence[Any], *leading: int) -> tuple:
    return tuple(jax.core.ShapedArray((*leading, *each.shape), each.dtype) for each in arrays)


def _types(*arrays: Any, function: Any, shapes: tuple) -> list:
    like = next((each for each in arrays if not each.sharding.mesh.empty), arrays[0])
    whole = like.sharding.update(spec=PartitionSpec())
    return [each.update(sharding=whole, manual_axis_type=like.manual_axis_type) for each in shapes]


def _batched(arrays: Any, axes: Any, *, function: Any, shapes: tuple) -> tuple[list, list]:
    size = next(array.shape[axis] for array, axis in zip(arrays, axes, strict=True) if axis is not None)
    found = _sealed.bind(*arrays, function=jax.vmap(function, tuple(axes)), shapes=_plain(shapes, size))
    return found, [0] * len(found)


def _lowered(context: Any, *arrays: Any, function: Any, shapes: tuple) -> Any:
    plain = context.replace(avals_in=_plain(context.avals_in), avals_out=shapes)
    with no_mesh():
        return mlir.lower_fun(function)(plain, *arrays)


_sealed.def_abstract_eval(_types)
batching.primitive_batchers[_sealed] = _batched
mlir.register_lowering(_sealed, _lowered)
