"""What each part of `compiling/` gains over plain JAX. Both forms are compiled, and then take turns."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import jax
from timing import medians

from akme_jax.compiling import factored, lanes, programs


def _plainly(by_hand: Callable, plainly: Callable) -> Any:
    return plainly()


def _with_every_pass(*given: Any, options: Callable = programs._options) -> dict[str, Any]:
    return options(*given) | {"xla_disable_hlo_passes": ""}


WITHOUT = {
    "lanes": mock.patch.object(lanes, "or_else", _plainly),
    "factored": mock.patch.object(factored, "or_else", _plainly),
    "passes": mock.patch.object(programs, "_options", _with_every_pass),
}


@contextmanager
def batching(kind: str) -> Iterator[None]:
    with mock.patch.dict(os.environ, AKME_BATCHING=kind):
        yield


def with_and_without(part: str, work: Callable[[], Any], repeats: int = 1) -> list[float]:
    def with_programs_of_its_own() -> Callable[[], Any]:
        own: dict = {}

        def run() -> None:
            with mock.patch.object(programs, "_programs", own), mock.patch.dict(os.environ, AKME_CACHE="off"):
                work()

        jax.clear_caches()
        run()
        return run

    ours = with_programs_of_its_own()
    with WITHOUT[part]:
        plain = with_programs_of_its_own()
    return medians(ours, plain, repeats=repeats)
