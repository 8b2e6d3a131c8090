"""Running a traced function one primitive at a time, under rules of our own.

This leans on the form of JAX's traces, which changes between versions. Each user of it has a plain `vmap`
to fall back on, which gives the same numbers and a warning that it is slower.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax

R = TypeVar("R")
Rule = Callable[[Any, list], list]  # maps a jaxpr equation and its operands to its results

_CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "custom_jvp_call": "call_jaxpr"}


def trace(function: Callable[..., object], *args: object) -> tuple[Any, Any]:
    """The function's jaxpr, and the tree structure of its results."""
    make: Any = jax.make_jaxpr
    program, shapes = make(function, return_shape=True)(*args)
    return program, jax.tree.structure(shapes)


def run(program: Any, inputs: Sequence[Any], rule: Rule, constant: Callable[[Any], Any]) -> list:
    """Evaluate a jaxpr by applying `rule` to each equation, calls inlined. `constant` wraps each constant."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        jaxpr = getattr(program, "jaxpr", program)
    known = dict(zip(jaxpr.invars, inputs, strict=True))
    known.update(zip(jaxpr.constvars, map(constant, program.consts), strict=True))

    def read(var: object) -> Any:
        return constant(var.val) if hasattr(var, "val") else known[var]

    for equation in jaxpr.eqns:
        operands, name = [read(var) for var in equation.invars], equation.primitive.name
        if name in _CALLS:
            results = run(equation.params[_CALLS[name]], operands, rule, constant)
        else:
            results = rule(equation, operands)
        known.update(zip(equation.outvars, results, strict=True))
    return [read(var) for var in jaxpr.outvars]


def bind(equation: Any, *values: Any) -> list:
    primitive = equation.primitive
    results = primitive.bind(*values, **primitive.get_bind_params(equation.params))
    return list(results) if primitive.multiple_results else [results]


def or_else(by_hand: Callable[[], R], plainly: Callable[[], R]) -> R:
    """Try `by_hand`, and fall back on `plainly` with a warning. An error that `plainly` meets is raised."""
    try:
        return by_hand()
    except Exception as error:
        found = plainly()
        warnings.warn(
            f"akme-jax could not batch the model in its own way under JAX {jax.__version__} ({error!r}). It "
            "uses plain `vmap`, which gives the same numbers more slowly. Upgrade akme-jax, or report this.",
            RuntimeWarning,
            stacklevel=2,
        )
        return found
