"""Compiling a function once for each structure, and keeping the program in memory and in the store."""

import functools
import gc
import logging
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from ..errors import InputError
from ..inputs.arrays import FROZEN
from . import store
from .bundles import ARRAYS, Form
from .transforming import Call, transformable

R = TypeVar("R")
# Numbers in a call's arguments, from which running takes longer than compiling well, and threads pay.
_MANY, _FOR_THREADS = 1_000_000, 20_000_000

_programs: dict[tuple, Any] = {}
# One lock for each program, so that different ones compile at once.
_locks: defaultdict[tuple, threading.Lock] = defaultdict(threading.Lock)
_log = logging.getLogger("akme_jax")


class Use(Enum):
    """What a program does, and so the level of LLVM's optimiser that pays: on little data, and on much."""

    ONCE = 0, 1  # a pass or two over the economy
    LOOP = 1, 2
    LANES = 2, 2


def require_float64() -> None:
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "JAX's float64 has been turned off since akme_jax was imported, and an equilibrium cannot be "
            'found without it. Call jax.config.update("jax_enable_x64", True), or work inside '
            "`with jax.enable_x64():`."
        )


def compiled(function: Callable[..., R], purpose: str, use: Use = Use.ONCE) -> Callable[..., R]:
    """`jax.jit` for positional arguments, with every leaf that is not an array held static.

    `purpose` tells the user what is being compiled. A call may name what runs `afterwards` on its result:
    if the call must compile, that is run on zeros meanwhile, so that its programs compile on another core.
    """

    def run(static: tuple[Any, tuple], arrays: list) -> Any:
        _make_room()
        tree, others = static
        supplied = iter(arrays)
        return function(*tree.unflatten([next(supplied) if leaf is None else leaf for leaf in others]))

    run.__name__ = run.__qualname__ = function.__name__
    jitted = jax.jit(run, static_argnums=0)

    @functools.wraps(function)
    def call(*args: Any, afterwards: Callable[[Any], Any] | None = None) -> Any:
        require_float64()
        leaves, tree = jax.tree.flatten(args)
        arrays = [leaf for leaf in leaves if isinstance(leaf, ARRAYS)]
        static = tree, tuple([None if isinstance(leaf, ARRAYS) else leaf for leaf in leaves])
        traced = any(isinstance(array, jax.core.Tracer) for array in arrays)
        if traced and is_staging():
            return jitted(static, arrays)

        def as_program(steps: tuple, flat: Callable[[list], Any], given: list) -> Any:
            device = jax.config.jax_default_device or jax.local_devices()[0]  # type: ignore[attr-defined]
            forms = tuple([(array.shape, array.dtype) for array in given])
            key = function.__module__, function.__name__, static, steps, forms, device
            if (program := _programs.get(key)) is None:
                with _locks[key]:
                    if (program := _programs.get(key)) is None:
                        path = store.path_of(key) if _is_ours(tree) else None
                        what = f"a transformation of {purpose}" if steps else purpose
                        program = _programs[key] = _obtain(path, what, flat, given, use, afterwards)
            return program([_resident(array, device) for array in given])

        flat = functools.partial(jitted, static)
        return transformable(Call(flat, as_program), arrays) if traced else as_program((), flat, arrays)

    return call


def _resident(array: Any, device: Any) -> Any:
    """An array that cannot change goes to the device once."""
    if (copies := FROZEN.get(id(array))) is None:
        return array
    if device not in copies:
        with jax.ensure_compile_time_eval():
            copies[device] = jax.device_put(array.view())  # a view, which does not keep the array alive
    return copies[device]


def is_staging() -> bool:
    """Whether a caller's `jit` or `scan` is tracing, and will compile this call itself."""
    return isinstance(jax.lax.iota(np.int32, 1), jax.core.Tracer)


def _is_ours(tree: Any) -> bool:
    """Whether no code of the user's is in a call. The store could not tell when that changes."""
    kind, static = tree.node_data() or (tuple, None)
    inner = [static.tree] if isinstance(static, Form) else tree.children()
    return kind.__module__.partition(".")[0] in ("builtins", "akme_jax") and all(map(_is_ours, inner))


def _obtain(path: Path | None, purpose: str, flat: Callable, given: list, use: Use, afterwards: Any) -> Any:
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
    with _rare_collections():
        lowered = jax.jit(store.afresh(flat) if path else flat).lower(given)
    options = _options(use, sum(array.size for array in given))
    with ThreadPoolExecutor(1) as other_core:
        compiling = other_core.submit(_compile, lowered, options)
        if afterwards is not None:
            afterwards(jax.tree.map(lambda form: np.zeros(form.shape, form.dtype), lowered.out_info))
        program = compiling.result()
    if path is not None:
        store.save(path, program)
    return program


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Tracing makes millions of objects and little garbage. Looking for that would take a third of it."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 200_000) * bool(usual[0]))
    try:
        yield
    finally:
        if usual[0] < 200_000:  # else another thread raised it, and will restore it
            gc.set_threshold(*usual)


def _options(use: Use, numbers: int) -> dict[str, Any]:
    """XLA's, for the CPU."""
    options: dict[str, Any] = {
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_experimental_ynn_fusion_type": "",  # a library whose set-up outweighs our short sums
        "xla_cpu_parallel_codegen_split_count": 2,  # splitting a program 32 ways takes longer than it saves
        "xla_llvm_disable_expensive_passes": True,
    }
    if "xla_backend_optimization_level" not in os.environ.get("XLA_FLAGS", ""):
        options["xla_backend_optimization_level"] = use.value[numbers > _MANY]
    skipped = [
        "tree_reduction_rewriter",  # summing in trees would first store each product
        "cse_barrier_expander",  # this drops optimisation barriers before loops are fused, and not after
    ]
    if use is Use.LANES or numbers < _FOR_THREADS:
        skipped.append("cpu-parallel-task-assigner")
    options["xla_disable_hlo_passes"] = ",".join(skipped)
    return options


def _compile(lowered: Any, options: dict[str, Any]) -> Any:
    older_generator = {"xla_cpu_use_fusion_emitters": False}  # twice as quick, where XLA still has it
    for tried in (options | older_generator, options) if jax.default_backend() == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):  # an option that this version of XLA does not have
            return lowered.compile(tried)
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
