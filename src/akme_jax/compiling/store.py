"""Compiled programs: kept in memory always, and on disk between runs of the command.

A stored program skips tracing, lowering and compilation. Its key covers the package's source, the
libraries, the hardware and the call's structure. Any fault in the store only costs a compilation.
"""

import functools
import hashlib
import os
import pickle
import platform
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import equinox
import jax
import jaxlib
import lineax
import numpy as np
import optimistix
from jax.experimental import serialize_executable

from ..errors import InputError
from ..files import atomic
from ..inputs.arrays import is_traced

R = TypeVar("R")

_ARRAYS = (np.ndarray, np.generic, jax.Array)
_MAX_BYTES = 1 << 30
# XLA's options for the CPU, as sets to try in turn: versions differ in which they have.
# Wide vectors, and its own loops in place of library calls whose set-up outweighs our short sums.
_COMMON: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
# The older code generator compiles a third faster.
_QUICK_TO_COMPILE = (_COMMON | {"xla_cpu_use_fusion_emitters": False}, _COMMON)
# A batch's sums are short, and splitting them into trees only adds kernels.
FOR_BATCHES = (_COMMON | {"xla_disable_hlo_passes": "tree_reduction_rewriter"},)

_folder: Path | None = None
_programs: dict[tuple, Any] = {}
_lock = threading.Lock()


def keep_on_disk(folder: Path | None) -> None:
    """Store programs in `folder` from now on; None turns that off."""
    global _folder
    _folder = folder


def compiled(function: Callable[..., R], options: tuple[dict, ...] = _QUICK_TO_COMPILE) -> Callable[..., R]:
    """`jax.jit` for positional arguments, with every leaf that is not an array held static."""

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
        is_array = [isinstance(leaf, _ARRAYS) for leaf in leaves]
        arrays = [leaf for leaf, keep in zip(leaves, is_array, strict=True) if keep]
        static = tree, tuple(None if keep else leaf for leaf, keep in zip(leaves, is_array, strict=True))
        if is_traced(*arrays):
            return jitted(static, arrays)
        device = jax.config.jax_default_device or jax.local_devices()[0]  # type: ignore[attr-defined]
        key = (
            function.__module__,
            function.__name__,
            static,
            tuple((a.shape, a.dtype) for a in arrays),
            device,
        )
        with _lock:
            program = _programs.get(key)
            if program is None:
                program = _programs[key] = _obtain(
                    key, lambda: _compile(jitted.lower(static, arrays), options)
                )
        return program(arrays)

    return call


def _obtain(key: tuple, make: Callable[[], Any]) -> Any:
    if _folder is None or jax.local_device_count() > 1:
        return make()
    path = _folder / f"{hashlib.sha256(repr((_environment(), key)).encode()).hexdigest()}.program"
    program = _load(path)
    if program is None:
        program = make()
        _store(path, program)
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


@functools.cache
def _environment() -> str:
    hashed = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        hashed.update(source.read_bytes())
    processor = platform.machine() + platform.node()
    with suppress(OSError), open("/proc/cpuinfo") as info:
        processor = next((line for line in info if line.startswith(("flags", "Features"))), processor)
    versions = [library.__version__ for library in (jax, jaxlib, equinox, lineax, optimistix)]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    hashed.update(repr((sys.version, versions, processor, jax.devices()[0].device_kind, flags)).encode())
    return hashed.hexdigest()


def _load(path: Path) -> Any:
    _make_room()
    try:
        # A program is code, so one that another user wrote is never run.
        if hasattr(os, "geteuid") and path.stat().st_uid != os.geteuid():
            return None
        stored = path.read_bytes()
        if hashlib.sha256(path.name.encode() + stored[32:]).digest() != stored[:32]:
            return None
        if b"lapack_" in stored:
            # JAX binds LAPACK when it lowers a call to it, which a stored program has skipped.
            jax.jit(jax.lax.linalg.lu).lower(np.eye(2))
        program = serialize_executable.deserialize_and_load(*pickle.loads(stored[32:]))
    except Exception:
        return None
    with suppress(OSError):
        path.touch()
    return program


def _store(path: Path, program: Any) -> None:
    with suppress(OSError, InputError, ValueError, RuntimeError, AttributeError, pickle.PicklingError):
        payload = pickle.dumps(serialize_executable.serialize(program))
        with atomic(path) as scratch:
            scratch.write_bytes(hashlib.sha256(path.name.encode() + payload).digest() + payload)
        total = 0
        for kept in sorted(path.parent.glob("*.program"), key=lambda file: -file.stat().st_mtime):
            total += kept.stat().st_size
            if total > _MAX_BYTES:
                kept.unlink()
