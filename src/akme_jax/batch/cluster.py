"""Blocks of a sweep on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeVar

from ..errors import InputError, SolveError, require

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_IN_FLIGHT_PER_THREAD = 4


def on_cluster(
    client: Any, work: Callable[[int], Result], blocks: Sequence[int]
) -> Iterator[tuple[int, Result]]:
    """Yield each block's result as it arrives. `client` is a Dask client or a scheduler's address."""
    distributed = require("distributed", "dask", "A sweep on a cluster")
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(
                    distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {client} ({error}). Start one, or check the address."
                ) from None
        # As a task, the data is sent once and the scheduler can remake it after a worker dies.
        shared = client.submit(_unwrap, _Sealed(work), pure=False)
        waiting, running = iter(blocks), distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            running.update(
                [client.submit(_do, shared, b, pure=False, retries=2) for b in islice(waiting, count)]
            )

        submit(_IN_FLIGHT_PER_THREAD * max(sum(client.nthreads().values()), 8))
        for future in running:
            try:
                yield future.result()
            except distributed.KilledWorker:
                raise SolveError(
                    "Workers keep dying on this sweep, most often for lack of memory. "
                    "Give them more, or lower "
                    "memory_gb. With a checkpoint folder, the finished blocks are kept."
                ) from None
            submit(1)


class _Sealed:
    """Keeps Dask from looking inside the work for tasks of its own."""

    def __init__(self, work: Callable[[int], Any]) -> None:
        self.work = work


def _unwrap(sealed: _Sealed) -> Callable[[int], Any]:
    return sealed.work


def _do(work: Callable[[int], Result], block: int) -> tuple[int, Result]:
    return block, work(block)
