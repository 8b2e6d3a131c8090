"""Compiled programs on disk, so that a later process skips tracing, lowering and compilation.

A program's name covers the package's source, the libraries, the hardware and the call's structure. Any fault
in the store only costs a compilation.
"""

import copyreg
import functools
import hashlib
import os
import pickle
import platform
import stat
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import equinox
import jax
import jaxlib.version
import lineax
import numpy as np
import optimistix
from jax.experimental import serialize_executable

from ..errors import InputError
from ..files import atomic
from ..version import IMPORTED_SOURCE, source_stamps

_MAX_BYTES = 1 << 30
# Settings of JAX that change what a program computes or accepts.
_SETTINGS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_debug_nans", "jax_debug_infs")


def _automatic_layout() -> Any:
    return getattr(jax.core.ShapedArray((), np.dtype(float)), "layout", None)


# From JAX 0.12 the type of an array has a layout, compared by identity. With an unpickled copy of it, the
# results of a stored program would have types that `jax.grad` refuses.
if type(_automatic_layout()).__name__ == "AutoLayoutSingleton":
    copyreg.pickle(type(_automatic_layout()), lambda _: (_automatic_layout, ()))


def folder() -> Path | None:
    """The store's folder: AKME_CACHE, or by default the user's cache folder. None if AKME_CACHE is "off"."""
    import platformdirs

    chosen = os.environ.get("AKME_CACHE") or platformdirs.user_cache_dir("akme-jax")
    return None if chosen == "off" else Path(chosen).expanduser()


def path_of(key: tuple) -> Path | None:
    place = folder()
    if place is None or not _is_as_imported():
        return None
    settings = [getattr(jax.config, name, None) for name in _SETTINGS]
    return place / f"{hashlib.sha256(repr((_environment(), settings, key)).encode()).hexdigest()}.program"


def _is_as_imported() -> bool:
    """Whether the package's files are unchanged since import, and so still identify the running code."""
    try:
        return source_stamps() == IMPORTED_SOURCE
    except OSError:
        return False


@functools.cache
def _environment() -> str:
    hashed = hashlib.sha256()
    for source, *_ in IMPORTED_SOURCE:
        hashed.update(source.read_bytes())
    processor = platform.machine() + platform.node()
    with suppress(OSError), open("/proc/cpuinfo") as info:
        processor = next((line for line in info if line.startswith(("flags", "Features"))), processor)
    versions = [library.__version__ for library in (jax, jaxlib.version, equinox, lineax, optimistix)]
    flags = sorted(
        item
        for item in os.environ.items()
        if item[0].startswith(("XLA_", "JAX_")) and item[0] != "JAX_ENABLE_X64"
    )
    hashed.update(repr((sys.version, versions, processor, jax.devices()[0].device_kind, flags)).encode())
    return hashed.hexdigest()


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write the file. A stored program is code, so it is run only then."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def load(path: Path, device: Any) -> Any:
    """The stored program, or None."""
    try:
        with path.open("rb") as file:
            if not (_is_private(os.fstat(file.fileno())) and _is_private(path.parent.stat())):
                return None
            stored = file.read()
        if hashlib.sha256(path.name.encode() + stored[32:]).digest() != stored[:32]:
            return None
        if b"lapack_" in stored:
            # JAX binds LAPACK when it lowers a call to it, which a stored program has skipped.
            jax.jit(jax.lax.linalg.lu).lower(np.eye(2))
        code, arguments, results = pickle.loads(stored[32:])
        program = serialize_executable.deserialize_and_load(code, arguments, results, device.client, [device])
    except Exception:
        return None
    with suppress(OSError):
        path.touch()
    return program


def afresh(function: Callable[[list], object]) -> Callable[[list], object]:
    """Rename the function to miss JAX's own cache, since a program from there is saved without its code."""
    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return function

    def renamed(given: list) -> Any:
        return function(given)

    renamed.__name__ = f"akme_{uuid.uuid4().hex}"
    return renamed


def saved(path: Path | None, program: object) -> Any:
    if path is not None:
        _save(path, program)
    return program


def _save(path: Path, program: Any) -> None:
    with suppress(
        OSError, InputError, ValueError, RuntimeError, AttributeError, TypeError, pickle.PicklingError
    ):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(path.parent.stat()):
            return
        if pickle.loads(pickle.dumps(program.out_tree)) != program.out_tree:
            return  # the results' tree does not survive pickling, as when it holds an equinox module
        payload = pickle.dumps(serialize_executable.serialize(program))
        with (
            atomic(path) as scratch,
            open(
                os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o600),
                "wb",
            ) as file,
        ):
            file.write(hashlib.sha256(path.name.encode() + payload).digest() + payload)
        total = 0
        for kept in sorted(path.parent.glob("*.program"), key=lambda file: -file.stat().st_mtime):
            total += kept.stat().st_size
            if total > _MAX_BYTES:
                kept.unlink()
