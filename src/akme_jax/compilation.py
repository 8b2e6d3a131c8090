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
from typing import Any, ParamSpec, TypeVar

import equinox
import jax
import jaxlib
import lineax
import numpy as np
import optimistix
from jax.experimental import serialize_executable

from .errors import InputError
from .files import atomic
from .inputs.arrays import is_traced

P = ParamSpec("P")
R = TypeVar("R")

_MAX_BYTES = 1 << 30
# Wide vectors, and XLA's own loops in place of library calls whose set-up outweighs our short sums.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
_folder: Path | None = None


def keep_on_disk(folder: Path | None) -> None:
    """Store programs in `folder` from now on; None turns that off."""
    global _folder
    _folder = folder


def compiled(function: Callable[P, R], *, tuned: bool = False) -> Callable[P, R]:
    """`jax.jit` for positional arguments, with every leaf that is not an array held static.

    `tuned` adds compiler options, which JAX allows only on a function that is never itself traced.
    """

    def run(static: tuple[Any, tuple], arrays: list) -> Any:
        tree, others = static
        supplied = iter(arrays)
        return function(*tree.unflatten([next(supplied) if leaf is None else leaf for leaf in others]))  # type: ignore[call-arg]

    run.__name__ = run.__qualname__ = function.__name__
    jitted = jax.jit(run, static_argnums=0)
    programs: dict[Any, Any] = {}
    lock = threading.Lock()

    def build(static: tuple, arrays: list, key: tuple) -> Any:
        name = (
            None
            if _folder is None
            else hashlib.sha256(repr((_environment(), function.__name__, key)).encode())
        )
        path = (
            _folder / f"{name.hexdigest()}.program"
            if _folder and name and jax.local_device_count() == 1
            else None
        )
        program = _load(path) if path else None
        if program is None:
            lowered = jitted.lower(static, arrays)
            try:
                program = lowered.compile(_CPU_OPTIONS if tuned and jax.default_backend() == "cpu" else None)
            except jax.errors.JaxRuntimeError:  # XLA renames its options from time to time
                program = lowered.compile()
            if path:
                _store(path, program)
        return program

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        leaves, tree = jax.tree.flatten(args)
        is_array = [isinstance(leaf, np.ndarray | np.generic | jax.Array) for leaf in leaves]
        arrays = [leaf for leaf, keep in zip(leaves, is_array, strict=True) if keep]
        static = tree, tuple(None if keep else leaf for leaf, keep in zip(leaves, is_array, strict=True))
        if not tuned and (_folder is None or is_traced(*arrays)):
            return jitted(static, arrays)
        key = static, tuple((array.shape, array.dtype) for array in arrays), jax.config.jax_default_device  # type: ignore[attr-defined]
        with lock:
            if key not in programs:
                programs[key] = build(static, arrays, key)
            program = programs[key]
        return program(arrays)

    return call  # type: ignore[return-value]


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
    with suppress(OSError, InputError, ValueError, RuntimeError, pickle.PicklingError):
        payload = pickle.dumps(serialize_executable.serialize(program))
        with atomic(path) as scratch:
            scratch.write_bytes(hashlib.sha256(path.name.encode() + payload).digest() + payload)
        total = 0
        for kept in sorted(path.parent.glob("*.program"), key=lambda file: -file.stat().st_mtime):
            total += kept.stat().st_size
            if total > _MAX_BYTES:
                kept.unlink()
