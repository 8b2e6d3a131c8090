"""Compiling a function once for each structure, and keeping the program in memory and in the store."""

import functools
import gc
import logging
import os
import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from ..core.arrays import FROZEN
from ..errors import InputError
from . import meshes, store
from .threads import devices

R = TypeVar("R")
ARRAYS = (np.ndarray, np.generic, jax.Array)
# With more numbers than these in a call's arguments, it pays to optimise harder, and to run on threads.
_MANY, _FOR_THREADS = 1_000_000, 20_000_000

_programs: dict[tuple, Future] = {}
# One lock for each program, so that different ones compile at once.
_locks: defaultdict[tuple, threading.Lock] = defaultdict(threading.Lock)
_log = logging.getLogger("akme_jax")


class Use(Enum):
    """How a program is used. Each value is the LLVM optimisation level for little data, and for much."""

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


class Program(Generic[R]):
    """`jax.jit` for positional arguments, with every leaf that is not an array held static.

    `purpose` tells the user what is compiling. With `no_derivatives`, it may use optimistix in `shard_map`.
    """

    def __init__(
        self, function: Callable[..., R], purpose: str, use: Use = Use.ONCE, no_derivatives: bool = False
    ) -> None:
        def run(static: tuple[Any, tuple], arrays: list) -> Any:
            _make_room()
            tree, others = static
            supplied = iter(arrays)
            return function(*tree.unflatten([next(supplied) if leaf is None else leaf for leaf in others]))

        run.__name__ = run.__qualname__ = function.__name__
        self.name, self.jitted = (function.__module__, function.__name__, use), jax.jit(run, static_argnums=0)
        self.purpose, self.use, self.no_derivatives = purpose, use, no_derivatives

    def __call__(self, *args: object, beside: Callable[[], object] | None = None) -> R:
        """Run the program. If it must compile, first call `beside`, which starts other programs compiling."""
        static, arrays = _parted(args)
        if any(isinstance(array, jax.core.Tracer) for array in arrays):
            return meshes.call(functools.partial(self.jitted, static), arrays, self.no_derivatives)
        program = self._found(static, arrays, device := devices()[0], beside).result()
        return program([_on(device, array) for array in arrays])

    def start(self, *args: object) -> None:
        """Begin to compile on another core, for a later call with arguments of this form."""
        self._found(*_parted(args), devices()[0], None)

    def _found(self, static: tuple, arrays: list, device: object, beside: Callable | None) -> Future:
        key = self.name, static, tuple([(array.shape, array.dtype) for array in arrays]), device
        if (program := _programs.get(key)) is None:
            with _locks[key]:
                if (program := _programs.get(key)) is None:
                    path = store.path_of(key) if _is_ours(static[0]) else None
                    program = _programs[key] = self._obtained(path, static, arrays, device, beside)
        return program

    def _obtained(self, path: Path | None, static: tuple, arrays: list, device: Any, beside: Any) -> Future:
        _make_room()
        if path is not None and (program := store.load(path, device)) is not None:
            (loaded := Future[Any]()).set_result(program)
            return loaded
        if beside is not None:
            beside()
        if _log.level <= logging.INFO:  # a user who raises that logger's level hears nothing
            kept = "Later runs reuse it." if path else "It is kept for this process only."
            sys.stderr.write(f"Compiling {self.purpose}, which is new for this model's structure. {kept}\n")
        flat, place = functools.partial(self.jitted, static), jax.sharding.make_single_device_sharding(device)
        with _rare_collections(), meshes.no_mesh():
            forms = [jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=place) for array in arrays]
            lowered = jax.jit(store.afresh(flat) if path else flat).lower(forms)
        options = _options(self.use, sum(array.size for array in arrays)) if device.platform == "cpu" else {}
        other_core = ThreadPoolExecutor(1)
        compiling = other_core.submit(lambda: store.saved(path, _compile(lowered, options)))
        other_core.shutdown(wait=False)
        return compiling


def _parted(args: tuple) -> tuple[tuple[Any, tuple], list]:
    """Split a call's arguments into their static part and their arrays."""
    require_float64()
    leaves, tree = jax.tree.flatten(args)
    others = tuple([None if isinstance(leaf, ARRAYS) else leaf for leaf in leaves])
    return (tree, others), [leaf for leaf in leaves if isinstance(leaf, ARRAYS)]


def _on(device: Any, array: Any) -> Any:
    """The array in a form that a program on `device` can take. A frozen array is sent there only once."""
    if (copies := FROZEN.get(id(array))) is None:
        return _sent(array, device) if isinstance(array, jax.Array) and array.device != device else array
    if device not in copies:
        copies[device] = _sent(array.view(), device)  # a view lets the original array be freed
    return copies[device]


def _sent(array: object, device: object) -> Any:
    with jax.ensure_compile_time_eval():
        return jax.device_put(array, device)


def is_staging() -> bool:
    """Whether a caller's `jit` or `scan` is tracing, and will compile this call itself."""
    return isinstance(jax.lax.iota(np.int32, 1), jax.core.Tracer)


def _is_ours(tree: Any) -> bool:
    """Whether a call holds no user code. Other calls are not stored, as edits to that code go unseen."""
    package = (tree.node_data() or [tuple])[0].__module__.partition(".")[0]
    return package in ("builtins", "akme_jax") and all(map(_is_ours, tree.children()))


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Collect garbage rarely. Tracing makes little of it, and collections would take a third of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 200_000) * bool(usual[0]))
    try:
        yield
    finally:
        if usual[0] < 200_000:  # otherwise another thread raised the threshold, and will restore it
            gc.set_threshold(*usual)


def _options(use: Use, numbers: int) -> dict[str, Any]:
    """XLA's options for the CPU. Skipping these passes makes a solve at 81x50 1.1 to 1.6 times as fast."""
    options: dict[str, object] = {
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_experimental_ynn_fusion_type": "",  # this library's set-up outweighs our short sums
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


def _compile(lowered: Any, options: dict[str, object]) -> Any:
    older_generator = {"xla_cpu_use_fusion_emitters": False}  # compiles twice as fast, if XLA still has it
    for tried in (options | older_generator, options) if options else ():
        with suppress(jax.errors.JaxRuntimeError):  # this version of XLA may lack one of the options
            return lowered.compile(tried)
    program = lowered.compile()
    if options:
        slower = (
            f"JAX {jax.__version__} refuses the options that akme-jax compiles with, so it will be slower."
        )
        warnings.warn(f"{slower} Upgrade akme-jax, or report this.", RuntimeWarning, stacklevel=1)
    return program


def _make_room() -> None:
    """Forget all programs when the process nears Linux's limit on memory mappings.

    A program can take over a thousand mappings, and XLA aborts the process when they run out.
    """
    with suppress(OSError):
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        if Path("/proc/self/maps").read_bytes().count(b"\n") > 0.7 * limit:
            _programs.clear()
            jax.clear_caches()
