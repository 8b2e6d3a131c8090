"""Timing on a machine that is not perfectly quiet."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import Any


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def medians(
    *works: Callable[[], Any],
    rounds: int = 7,
    repeats: int = 1,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """The median time of each piece of work. They take turns, so that drift hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for work in works:
        work()
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            time.sleep(0.2)  # lets the last library's threads stop spinning
            taken += [seconds(work, clock) for _ in range(repeats)]
    return [statistics.median(taken) for taken in times]


def process(command: Sequence[Any], **environment: str) -> Callable[[], str]:
    """Running a command to its end, for its output."""

    def run() -> str:
        done = subprocess.run(
            list(map(str, command)), env=os.environ | environment, check=True, capture_output=True, text=True
        )
        return done.stdout

    return run
