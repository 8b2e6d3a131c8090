"""Another period of a transition, as a user's block reads it: `now.previous`, `now.next` or `now.baseline`.

All periods are evaluated at once. So each period works out its own value of what is read, and the clock then
hands that to the period that asked for it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from ...core.declaring import Part
from ...core.structure import Structure

Read = Callable[[Any], Array]  # of a snapshot


def _in_benchmark(read: Read, s: Any) -> Array:
    return read(s.benchmark)


def _before(read: Read, s: Any) -> Array:
    clock = s.exogenous.clock
    return read(s) if clock is None else clock.earlier(read(s), at_first=read(s.benchmark))


def _after(read: Read, s: Any) -> Array:
    clock = s.exogenous.clock
    return read(s) if clock is None else clock.later(read(s))


def _in_baseline(read: Read, s: Any) -> Array:
    clock = s.exogenous.clock
    return read(s.benchmark) if clock is None else jnp.where(clock.is_baseline, read(s), read(s.in_baseline))


@dataclass(frozen=True)
class Elsewhen:
    """The period that some `steps` lead to from a snapshot. With no steps it is that snapshot's own."""

    origin: Any
    steps: tuple[Callable[[Read, Any], Array], ...] = ()

    def _read(self, read: Read) -> Array:
        def along(steps: tuple, s: Any) -> Array:
            return steps[0](lambda there: along(steps[1:], there), s) if steps else read(s)

        return along(self.steps, self.origin)

    def _then(self, step: Callable[[Read, Any], Array]) -> "Elsewhen":
        return Elsewhen(self.origin, (*self.steps, step))

    @property
    def structure(self) -> Structure:
        return self.origin.structure

    @property
    def benchmark(self) -> "Elsewhen":
        return self._then(_in_benchmark)

    @property
    def previous(self) -> "Elsewhen":
        return self._then(_before)

    @property
    def next(self) -> "Elsewhen":
        return self._then(_after)

    @property
    def baseline(self) -> "Elsewhen":
        return self._then(_in_baseline)

    @property
    def period(self) -> Array:
        return self._read(lambda s: s.period)

    @property
    def discount(self) -> Array:
        return self.origin.discount

    def result(self, name: str) -> Array:
        return self._read(lambda s: s.result(name))

    def unknown(self, part: Part) -> Array:
        return self._read(lambda s: s.unknown(part))

    def level(self, kind: str) -> Array:
        return self._read(lambda s: s.level(kind))

    def block(self, owner: str) -> Any:
        return self.origin.block(owner)
