"""Solving a sweep on a Dask cluster, with one task for each portion (run of points)."""

import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from ..blocks.own.sending import pickled
from ..errors import InputError, SolveError, require
from ..version import __version__

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 1.0  # the longest wait between two checks of the workers
_REMIND_SECONDS = 60
_IN_FLIGHT_PER_THREAD = 4
_CLOSED = ("CommClosedError", "FatalCommClosedError", "ClosedClientError")
_KEPT = "With a checkpoint folder, the finished portions are kept."


def on_cluster(
    client: Any, work: Callable[[int], Result], portions: Sequence[int]
) -> Iterator[tuple[int, Result]]:
    """Yield each portion's result as it arrives. `client` is a Dask client or a scheduler's address."""
    distributed = require("distributed", "dask", "A sweep on a cluster")
    if not portions:
        return
    with ExitStack() as stack:
        client = _connect(distributed, client, stack)
        address = client.scheduler.address
        stack.enter_context(_own_errors(distributed, address))
        _check_release(f"The Dask scheduler at {address}", client.run_on_scheduler(_release_finder()))
        workers = _Workers(client, address)
        workers.look()
        # As a task, the data is sent once and the scheduler can remake it after a worker dies.
        shared = client.submit(pickle.loads, pickled(work), pure=False)
        waiting = iter(portions)
        running: set[Any] = set()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while True:
                # Tasks go out even with no workers, since an adaptive cluster starts them only for tasks.
                room = _IN_FLIGHT_PER_THREAD * max(workers.threads, 8) - len(running)
                for portion in islice(waiting, max(room, 0)):
                    running.add(future := client.submit(_do, shared, portion, pure=False, retries=2))
                    future.add_done_callback(finished.put)
                if not running:
                    return
                future = None
                with suppress(queue.Empty):
                    running.remove(future := finished.get(timeout=_LOOK_SECONDS))
                workers.look()  # check first, since the result may come from a worker that has just joined
                if future is not None:
                    yield future.result()
        finally:
            for future in (shared, *running):
                future.release()  # a client that outlives the sweep would otherwise keep running its tasks


def _connect(distributed: Any, client: Any, stack: ExitStack) -> Any:
    if isinstance(client, str):
        try:
            return stack.enter_context(
                distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {client} ({error}). Start one, or check the address."
            ) from None
    if not isinstance(client, distributed.Client):
        raise InputError(
            f"client: is a {type(client).__name__}. Give a Dask client, or a scheduler's address."
        )
    if client.status != "running":
        raise InputError(f"client: the Dask client is {client.status}. Connect a new one.")
    return client


class _Workers:
    """Checks each worker's release of akme-jax once, and tells the user while there are no workers."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address, self.threads = client, address, 0
        self.checked: set[str] = set()
        self.reminded: float | None = None

    def look(self) -> None:
        if self.client.status != "running":
            raise ConnectionError(f"the client is {self.client.status}")
        try:
            threads = self.client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:  # a closing client raises any of these
            raise ConnectionError(error) from None
        self.threads = sum(threads.values())
        if new := [worker for worker in threads if worker not in self.checked]:
            # A worker that dies meanwhile gives no answer, and its portions are solved elsewhere.
            for worker, release in self.client.run(_release_finder(), workers=new, on_error="ignore").items():
                _check_release(f"The Dask worker at {worker}", release)
                self.checked.add(worker)
        if threads:
            self.reminded = None
        elif self.reminded is None or time.monotonic() - self.reminded > _REMIND_SECONDS:
            self.reminded = time.monotonic()
            print(
                f"Waiting for workers: the Dask scheduler at {self.address} has none. "
                f"Start one with 'dask worker {self.address}', or press Ctrl-C.",
                file=sys.stderr,
                flush=True,
            )


def _release_finder() -> Callable[[], str | None]:
    """A function that finds the installed release. It is local, so it also runs where akme-jax is absent."""

    def release() -> str | None:
        import importlib

        try:
            return str(importlib.import_module("akme_jax.version").__version__)
        except ImportError:
            return None

    return release


def _check_release(who: str, release: str | None) -> None:
    if release != __version__:
        has = "no akme-jax" if release is None else f"akme-jax {release}"
        raise InputError(f"{who} has {has}, and this is {__version__}. Install the same release there.")


@contextmanager
def _own_errors(distributed: Any, address: str) -> Iterator[None]:
    try:
        yield
    except (InputError, SolveError):
        raise
    except distributed.KilledWorker:
        raise SolveError(
            "Workers keep dying on this sweep, most often for lack of memory. "
            f"Give them more, or lower memory_gb. {_KEPT}"
        ) from None
    except Exception as error:  # Dask passes on whatever a worker or the scheduler raises
        name = type(error).__name__  # Dask's own classes move between its releases
        if isinstance(error, ConnectionError | TimeoutError | CancelledError) or name in _CLOSED:
            raise SolveError(
                f"The Dask scheduler at {address} went away or cancelled the sweep. Start it again. {_KEPT}"
            ) from None
        if name in ("NoWorkerError", "NoValidWorkerError"):
            raise SolveError(
                f"The Dask scheduler at {address} gave up waiting for workers. "
                f"Start one with 'dask worker {address}', and run again. {_KEPT}"
            ) from None
        raise SolveError(
            f"The sweep failed on the Dask cluster at {address} ({name}: {error}). "
            f"Check that the cluster has the same packages as this machine, and your own blocks. {_KEPT}"
        ) from error


def _do(work: Callable[[int], Result], portion: int) -> tuple[int, Result]:
    return portion, work(portion)
