"""Sharing work among the cores and devices that this process may use."""

import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import Any, TypeVar

import jax

_thread, _lock = threading.local(), threading.Lock()
_limits: list[Any] = []  # an entry for each open `one_blas_thread`; the first holds the settings to restore
_MOST_CORES = 8  # with more threads than this, they only wait for Python's global interpreter lock


def devices() -> list[Any]:
    """The devices to use: every local one, unless `jax.default_device` names a device or a platform."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen) if chosen is None or isinstance(chosen, str) else [chosen]


def workers() -> int:
    """The number of threads to use: one for each available core, and at least one for each device."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cores, _MOST_CORES), len(devices()))


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    """The BLAS libraries that are loaded. SciPy brings its own, which XLA uses too."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. Our matrices are small, and its idle threads spin against XLA's."""
    with _lock:
        _limits.append(None if _limits else _libraries("scipy.linalg" in sys.modules).limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


@functools.cache
def _threads(count: int, process: int) -> ThreadPoolExecutor:
    """A pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(count, thread_name_prefix="akme")


Piece = TypeVar("Piece")
Done = TypeVar("Done")


def share_out(work: Callable[[Piece], Done], pieces: Sequence[Piece], most: int = 0) -> list[Done]:
    """Map `work` over `pieces` on up to `most` threads (by default `workers()`), spread over the devices."""
    if len(pieces) <= 1 or (most := most or workers()) <= 1 or getattr(_thread, "sharing", False):
        return list(map(work, pieces))
    places, count, float64 = devices(), min(most, len(pieces)), jax.config.jax_enable_x64  # type: ignore[attr-defined]
    outcomes: list[Any] = [None] * len(pieces)
    waiting = iter(range(count, len(pieces)))

    def work_through(worker: int) -> None:
        _thread.sharing = True  # a nested `share_out` runs serially, or it would wait for these threads
        with jax.default_device(places[worker % len(places)]), jax.enable_x64(float64):
            try:
                for index in chain([worker], waiting):
                    outcomes[index] = work(pieces[index])
            finally:
                _thread.sharing = False
                deque(waiting, maxlen=0)  # after an error or an interrupt, leave the others nothing to start

    others = [_threads(most, os.getpid()).submit(work_through, worker) for worker in range(1, count)]
    work_through(0)
    for other in others:
        other.result()
    return outcomes
