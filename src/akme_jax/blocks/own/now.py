"""What a user's block can read."""

from typing import Any, Protocol

from jaxtyping import Array

from ...core.declaring import Part
from ...core.structure import Structure
from ...errors import suggest


class Period(Protocol):
    """An economy at one time, with every array in the shape of its labelled axes."""

    @property
    def structure(self) -> Structure: ...
    @property
    def benchmark(self) -> "Period": ...
    @property
    def previous(self) -> "Period": ...
    @property
    def next(self) -> "Period": ...
    @property
    def baseline(self) -> "Period": ...
    @property
    def period(self) -> Array: ...
    @property
    def discount(self) -> Array: ...
    def result(self, name: str) -> Array: ...
    def unknown(self, part: Part) -> Array: ...
    def level(self, kind: str) -> Array: ...
    def block(self, owner: str) -> Any: ...


class Now:
    """Every result, unknown of a user's block and level of a kind of shock, each as an attribute.

    Where two have one name, the reader's own unknown comes first, and then the result.
    """

    def __init__(self, period: Period, reader: str = "") -> None:
        self._period, self._reader = period, reader

    @property
    def benchmark(self) -> "Now":
        """The same before any shock."""
        return Now(self._period.benchmark, self._reader)

    @property
    def previous(self) -> "Now":
        """The period before, or the benchmark before period 0. In `solve` it is now, as in a steady state."""
        return Now(self._period.previous, self._reader)

    @property
    def next(self) -> "Now":
        """The period after. In the last period, and in `solve`, that is the same as now."""
        return Now(self._period.next, self._reader)

    @property
    def baseline(self) -> "Now":
        """The same period without the policy. In the baseline it is now, and in `solve` the benchmark."""
        return Now(self._period.baseline, self._reader)

    @property
    def period(self) -> Array:
        """The number of the period, which is 0 in `solve`."""
        return self._period.period

    @property
    def discount(self) -> Array:
        """The transition's `discount`, which is 0 in `solve`."""
        return self._period.discount

    def __dir__(self) -> list[str]:
        structure = self._period.structure
        kinds = (kind for kind in structure.catalogue.instruments if not structure.absence(kind))
        return [*structure.results(), *(part.unknown for part in structure.own_parts), *kinds]

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        period, structure = self._period, self._period.structure
        parts = [part for part in structure.own_parts if part.unknown == name]
        if own := [part for part in parts if part.owner == self._reader]:
            return period.unknown(own[0])
        if name in structure.results():
            return period.result(name)
        if len(parts) == 1:
            return period.unknown(parts[0])
        if parts:
            raise AttributeError(
                f"now.{name} is an unknown of both {parts[0].owner} and {parts[1].owner}. Rename one."
            )
        if name in structure.catalogue.results:
            raise AttributeError(
                f"now.{name} exists only with {structure.catalogue.results[name].needs.words}."
            )
        if name in structure.catalogue.instruments:
            if reason := structure.absence(name):
                raise AttributeError(f"now.{reason}")
            return period.level(name)
        raise AttributeError(
            f"now.{name} is no result, unknown or kind of shock. {suggest(name, self.__dir__())}"
        )

    def __getitem__(self, name: str) -> Array:
        return getattr(self, name)


class Own(Now):
    """A block's unknowns alone, which are all that its moves can read."""

    def __init__(self, unknowns: dict[str, Array]) -> None:
        self.__dict__.update(unknowns)

    def __getattr__(self, name: str) -> Array:
        raise AttributeError(
            f"own.{name} is not one of its unknowns. {suggest(name, vars(self))} To move a kind of shock by "
            "a result, add an unknown whose equation sets it to that."
        )
