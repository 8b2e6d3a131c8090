"""Compiling a function once for each structure, and keeping the program in memory and in the store."""

import functools
import logging
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from . import store
from .bundles import ARRAYS, Form
from .transforming import Call, transformable

R = TypeVar("R")

# XLA's options for the CPU, as sets to try in turn: versions differ in which they have.
# Wide vectors, and its own loops in place of library calls whose set-up outweighs our short sums.
_COMMON: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
# The older code generator compiles a third faster.
_QUICK_TO_COMPILE = (_COMMON | {"xla_cpu_use_fusion_emitters": False}, _COMMON)
# A batch's sums are short, so splitting them into trees only adds kernels. Its arrays are too small to share
# among threads, and its loops too simple to gain from LLVM's costlier passes.
_BATCHES = {
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_llvm_disable_expensive_passes": True,
}
FOR_BATCHES = tuple(options | _BATCHES for options in _QUICK_TO_COMPILE)

_programs: dict[tuple, Any] = {}
# One lock for each program, so that different ones compile at once.
_locks: defaultdict[tuple, threading.Lock] = defaultdict(threading.Lock)
_log = logging.getLogger("akme_jax")


def compiled(
    function: Callable[..., R], purpose: str, options: tuple[dict, ...] = _QUICK_TO_COMPILE
) -> Callable[..., R]:
    """`jax.jit` for positional arguments, with every leaf that is not an array held static.

    `purpose` tells the user what is being compiled.
    """

    def run(static: tuple[Any, tuple], arrays: list) -> Any:
        _make_room()
        tree, others = static
        supplied = iter(arrays)
        return function(*tree.unflatten([next(supplied) if leaf is None else leaf for leaf in others]))

    run.__name__ = run.__qualname__ = function.__name__
    jitted = jax.jit(run, static_argnums=0)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        leaves, tree = jax.tree.flatten(args)
        is_array = [isinstance(leaf, ARRAYS) for leaf in leaves]
        arrays = [leaf for leaf, keep in zip(leaves, is_array, strict=True) if keep]
        static = tree, tuple(None if keep else leaf for leaf, keep in zip(leaves, is_array, strict=True))
        traced = any(isinstance(array, jax.core.Tracer) for array in arrays)
        if traced and _is_staging():
            return jitted(static, arrays)

        def as_program(steps: tuple, flat: Callable[[list], Any], given: list) -> Any:
            device = jax.config.jax_default_device or jax.local_devices()[0]  # type: ignore[attr-defined]
            key = (
                function.__module__,
                function.__name__,
                static,
                steps,
                tuple((a.shape, a.dtype) for a in given),
                device,
            )
            if (program := _programs.get(key)) is None:
                with _locks[key]:
                    if (program := _programs.get(key)) is None:
                        path = store.path_of(key) if _is_ours(tree) else None
                        what = f"a transformation of {purpose}" if steps else purpose
                        lower = jax.jit(store.afresh(flat) if path else flat).lower
                        program = _programs[key] = _obtain(path, what, lambda: lower(given), options)
            return program(given)

        flat = functools.partial(jitted, static)
        return transformable(Call(flat, as_program), arrays) if traced else as_program((), flat, arrays)

    return call


def _is_staging() -> bool:
    """Whether a caller's `jit` or `scan` is tracing, and will compile this call itself."""
    return isinstance(jax.lax.iota(np.int32, 1), jax.core.Tracer)


def _is_ours(tree: Any) -> bool:
    """Whether no code of the user's is in a call. The store could not tell when that changes."""
    kind, static = tree.node_data() or (tuple, None)
    inner = [static.tree] if isinstance(static, Form) else tree.children()
    return kind.__module__.partition(".")[0] in ("builtins", "akme_jax") and all(map(_is_ours, inner))


def _obtain(path: Path | None, purpose: str, lower: Callable[[], Any], choices: tuple[dict, ...]) -> Any:
    _make_room()
    if path is not None and (program := store.load(path)) is not None:
        return program
    kept = "Later runs reuse it." if path else "It is kept for this process only."
    if _log.level <= logging.INFO:  # a user who raises that logger's level hears nothing
        print(
            f"Compiling {purpose}, which is new for this model's structure. {kept}",
            file=sys.stderr,
            flush=True,
        )
    program = _compile(lower(), choices)
    if path is not None:
        store.save(path, program)
    return program


def _compile(lowered: Any, choices: tuple[dict, ...]) -> Any:
    for options in choices if jax.default_backend() == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):  # an option that this version of XLA does not have
            return lowered.compile(options)
    return lowered.compile()


def _make_room() -> None:
    """Forget all programs when the process nears Linux's limit on memory mappings.

    A program can take over a thousand, and XLA aborts the process when they run out.
    """
    with suppress(OSError):
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        if Path("/proc/self/maps").read_bytes().count(b"\n") > 0.7 * limit:
            _programs.clear()
            jax.clear_caches()
