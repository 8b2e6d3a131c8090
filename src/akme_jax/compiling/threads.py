"""Sharing work among the cores."""

import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import Any

import jax

_thread, _lock = threading.local(), threading.Lock()
_limits: list[Any] = []  # one for each caller inside; only the first holds the settings to restore

CORES = min(os.cpu_count() or 1, 8)


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    """Those that are loaded. SciPy brings its own, which XLA uses too."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small, and the idle threads of BLAS spin against XLA's."""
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


def share_out(work: Callable[[Any], Any], pieces: Sequence[Any], most: int = CORES) -> list[Any]:
    """Do the pieces on at most so many threads, and all local devices. Compiled code holds no lock."""
    if len(pieces) <= 1 or most <= 1 or getattr(_thread, "sharing", False):
        return list(map(work, pieces))
    devices, workers = jax.local_devices(), min(most, len(pieces))
    outcomes: list[Any] = [None] * len(pieces)
    waiting = iter(range(workers, len(pieces)))

    def work_through(worker: int) -> None:
        _thread.sharing = True  # work that a piece shares out again would wait for these same threads
        with jax.default_device(devices[worker % len(devices)]):
            try:
                for index in chain([worker], waiting):
                    outcomes[index] = work(pieces[index])
            finally:
                _thread.sharing = False
                deque(waiting, maxlen=0)  # after an error or an interrupt, leave the others nothing to start

    others = [_threads(most, os.getpid()).submit(work_through, worker) for worker in range(1, workers)]
    work_through(0)
    for other in others:
        other.result()
    return outcomes
