"""`vmap` of a linear map, without forming large arrays for each member of the batch.

In an input-output model a change in prices by good is spread over (good, sector), scaled, and summed
again. For a batch of directions that is a matrix product, which plain `vmap` does not see. Here a tangent
stays a sum of terms, each a coefficient shared by the batch times a smaller batched array, until a sum
contracts it. Against plain `vmap`, a solve at 160x65 is 2.3 times as fast. At 19x56 it gains nothing.
"""

import math
import string
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .tracing import bind, or_else, run, trace

_WORTHWHILE = 4  # a tangent stays factored while its array is this many times as large as its factors
_FEW = 3  # a concatenated operand with at most this many slices may get a term for each slice


class _Term(NamedTuple):
    coefficient: Any  # shared by the batch; it broadcasts to the tangent's shape
    batched: Array
    shape: tuple[int, ...]  # the shape that `batched` takes after its first axis, to broadcast likewise

    @property
    def factor(self) -> Array:
        return self.batched.reshape(len(self.batched), *self.shape)


class _Tangent(NamedTuple):
    terms: tuple[_Term, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, batched: Array) -> "_Tangent":
        return cls(
            (_Term(jnp.ones((1,) * (batched.ndim - 1)), batched, batched.shape[1:]),), batched.shape[1:]
        )

    def array(self) -> Array:
        first, *rest = (term.coefficient[None] * term.factor for term in self.terms)
        return jnp.broadcast_to(sum(rest, first), (len(first), *self.shape))


def batched_linear(linear: Callable[[object], object], tangents: object) -> Any:
    """Compute `jax.vmap(linear)(tangents)`, keeping large intermediate arrays factored."""

    def factored() -> Any:
        leaves, tree = jax.tree.flatten(tangents)
        program, results = trace(
            lambda *one: linear(jax.tree.unflatten(tree, one)), *(leaf[0] for leaf in leaves)
        )
        found = run(program, [_Tangent.of(leaf) for leaf in leaves], _apply, jnp.asarray)
        size = len(leaves[0])
        return results.unflatten(
            [
                each.array() if isinstance(each, _Tangent) else jnp.broadcast_to(each, (size, *each.shape))
                for each in found
            ]
        )

    return or_else(factored, lambda: jax.vmap(linear)(tangents))


def _apply(equation: Any, operands: list) -> list:
    moving = [isinstance(operand, _Tangent) for operand in operands]
    if not any(moving):
        return bind(equation, *operands)
    name, shape = equation.primitive.name, equation.outvars[0].aval.shape
    terms = _RULES[name](operands, shape, equation.params) if name in _RULES else None
    if terms is None:
        arrays = [
            operand.array() if moves else operand for operand, moves in zip(operands, moving, strict=True)
        ]
        axes = [0 if moves else None for moves in moving]
        return [
            _Tangent.of(each) for each in jax.vmap(lambda *values: bind(equation, *values), axes)(*arrays)
        ]
    merged: dict[tuple, _Term] = {}
    for term in terms:
        twin = merged.get(key := (id(term.batched), term.shape))
        merged[key] = term if twin is None else term._replace(coefficient=twin.coefficient + term.coefficient)
    tangent = _Tangent(tuple(merged.values()), shape)
    small = math.prod(shape) < _WORTHWHILE * max(math.prod(term.shape) for term in tangent.terms)
    return [_Tangent.of(tangent.array()) if small else tangent]


def _scaled(operand: Any, shape: tuple[int, ...], scale: Callable[[Any], Any]) -> list[_Term]:
    """An operand's terms with new coefficients. In a linear map, a constant operand is zero."""
    if not isinstance(operand, _Tangent):
        return []
    lift = (1,) * (len(shape) - len(operand.shape))
    return [
        _Term(scale(term.coefficient.reshape(lift + term.coefficient.shape)), term.batched, lift + term.shape)
        for term in operand.terms
    ]


def _product(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term]:
    tangent, constant = operands if isinstance(operands[0], _Tangent) else operands[::-1]
    return _scaled(tangent, shape, lambda coefficient: coefficient * constant)


def _select(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term]:
    which, *cases = operands
    return [
        term
        for index, case in enumerate(cases)
        for term in _scaled(case, shape, lambda c, index=index: jnp.where(which == index, c, 0.0))  # type: ignore[misc]
    ]


def _broadcast(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term]:
    def placed(sizes: tuple[int, ...]) -> tuple[int, ...]:
        at = dict(zip(params["broadcast_dimensions"], sizes, strict=True))
        return tuple(at.get(axis, 1) for axis in range(len(shape)))

    return [
        _Term(term.coefficient.reshape(placed(term.coefficient.shape)), term.batched, placed(term.shape))
        for term in operands[0].terms
    ]


def _slice(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term] | None:
    if params["strides"] and set(params["strides"]) != {1}:
        return None

    def cut(array: Array, lead: int) -> Array:
        ends = zip(params["start_indices"], params["limit_indices"], array.shape[lead:], strict=True)
        return array[(..., *(slice(start, stop) if size > 1 else slice(None) for start, stop, size in ends))]

    factors = [cut(term.factor, 1) for term in operands[0].terms]
    return [
        _Term(
            cut(term.coefficient, 0),
            term.batched if factor.shape[1:] == term.shape else factor,
            factor.shape[1:],
        )
        for term, factor in zip(operands[0].terms, factors, strict=True)
    ]


def _gather(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term] | None:
    """The rule for picking whole rows on the leading axes, as in `values[rows]` or `values[rows, cols]`."""
    (tangent, indices), numbers = operands, params["dimension_numbers"]
    count = indices.shape[-1]
    leading, picked = tuple(range(count)), indices.shape[:-1]
    if (numbers.collapsed_slice_dims, numbers.start_index_map) != (leading, leading):
        return None
    if shape != picked + tangent.shape[count:] or numbers.offset_dims != tuple(
        range(len(picked), len(shape))
    ):
        return None

    def rows(array: Array, lead: int) -> Array:
        sizes = array.shape[lead : lead + count]
        at = [
            indices[..., axis] if size > 1 else jnp.zeros((1,) * len(picked), int)
            for axis, size in enumerate(sizes)
        ]
        return array[(*[slice(None)] * lead, *at)]

    return [
        _Term(rows(term.coefficient, 0), factor, factor.shape[1:])
        for term in tangent.terms
        for factor in [rows(term.factor, 1)]
    ]


def _concatenate(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term] | None:
    axis, start, terms = params["dimension"], 0, []
    if len(shape) <= 2 and any(
        term.shape == each.shape for each in operands for term in getattr(each, "terms", ())
    ):
        return None  # the result is no larger than its factors, so it is formed in full

    def padded(array: Array, at: int, lead: int = 0) -> Array:
        ends = (at, shape[axis] - at - array.shape[axis + lead])
        return jnp.pad(array, [ends if each == axis + lead else (0, 0) for each in range(array.ndim)])

    for operand in operands:
        length = operand.shape[axis]
        for term in operand.terms if isinstance(operand, _Tangent) else ():
            whole = tuple(length if at == axis else size for at, size in enumerate(term.coefficient.shape))
            coefficient = jnp.broadcast_to(term.coefficient, whole)
            if term.shape[axis] == 1:
                terms.append(term._replace(coefficient=padded(coefficient, start)))
            elif length * _WORTHWHILE <= shape[axis] and length <= _FEW:  # e.g. final buyers beside sectors
                for at in range(length):
                    part = jax.lax.index_in_dim(coefficient, at, axis)
                    factor = jax.lax.index_in_dim(term.factor, at, axis + 1)
                    terms.append(_Term(padded(part, start + at), factor, factor.shape[1:]))
            else:
                factor = padded(term.factor, start, 1)
                terms.append(_Term(padded(coefficient, start), factor, factor.shape[1:]))
        start += length
    return terms


def _sum(operands: list, shape: tuple[int, ...], params: dict) -> list[_Term]:
    """The rule for a sum. A term whose batched factor lies along the summed axes becomes a matrix product."""
    whole, axes, terms = operands[0].shape, tuple(params["axes"]), []
    letters = string.ascii_lowercase[: len(whole)]
    for term in operands[0].terms:
        across = tuple(axis for axis in axes if term.shape[axis] == 1)
        spread = tuple(
            whole[axis] if axis in across else size for axis, size in enumerate(term.coefficient.shape)
        )
        coefficient = jnp.broadcast_to(term.coefficient, spread).sum(axis=across, keepdims=True)
        if len(across) == len(axes):
            kept = tuple(size for axis, size in enumerate(term.shape) if axis not in axes)
            terms.append(_Term(coefficient.squeeze(axes), term.batched, kept))
        elif _is_pair(term, axes, shape):
            for at in range(2):
                part, factor = (
                    jax.lax.index_in_dim(array, at, axes[0] + lead, keepdims=False)
                    for array, lead in ((jnp.broadcast_to(coefficient, whole), 0), (term.factor, 1))
                )
                terms.append(_Term(part, factor, factor.shape[1:]))
        else:
            left = "".join(letter for axis, letter in enumerate(letters) if axis not in axes)
            terms += _Tangent.of(jnp.einsum(f"{letters},Z{letters}->Z{left}", coefficient, term.factor)).terms
    return terms


def _is_pair(term: _Term, axes: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    """Whether this sums just two entries, such as home goods and imports, and is smaller as two terms."""
    size = math.prod(term.shape) // 2
    return len(axes) == 1 and term.shape[axes[0]] == 2 and math.prod(shape) >= _WORTHWHILE * size


def _same(coefficient: object) -> Any:
    return coefficient


_RULES: dict[str, Callable[[list, tuple[int, ...], dict], list[_Term] | None]] = {
    "mul": _product,
    "div": lambda operands, shape, _: _scaled(
        operands[0], shape, lambda coefficient: coefficient / operands[1]
    ),
    "neg": lambda operands, shape, _: _scaled(operands[0], shape, jnp.negative),
    "sub": lambda operands, shape, _: (
        _scaled(operands[0], shape, _same) + _scaled(operands[1], shape, jnp.negative)
    ),
    **dict.fromkeys(
        ("add", "add_any"),
        lambda operands, shape, _: [t for each in operands for t in _scaled(each, shape, _same)],
    ),
    "select_n": _select,
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "gather": _gather,
    "concatenate": _concatenate,
    "reduce_sum": _sum,
}
