"""The array edits that shocks, sweeps and derivatives all come down to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .arrays import Numbers, Operand, namespace

_OPERATIONS = {
    "to": lambda level, size: size,
    "add": lambda level, size: level + size,
    "scale": lambda level, size: level * size,
    "scale_power": lambda level, size: level + (1 + level) * (size - 1),
}
OPERATIONS = tuple(_OPERATIONS)
MIXED = "mixed"  # a table of slopes and intercepts, for a file whose entries differ in their operation


def apply(operation: str, level: Operand, size: Any) -> Operand:
    return size[0] * level + size[1] if operation == MIXED else _OPERATIONS[operation](level, size)


class Edit(NamedTuple):
    """One change to the masked entries of a parameter or policy array."""

    field: str
    operation: str
    mask: Numbers
    size: Operand
    table: Any = None  # a file's values; `size` is then the fraction applied
    percent: bool = False  # of `size`, so that a swept or differentiated size keeps the user's unit
    done: float = 1.0  # the part of the way to the new level that a phased shock has gone
    by_line: bool = False  # its arrays are by (tariff line, agent), and not in the shape of the field
    units: Any = None  # by slot of a plan, what a step of 1 there adds to `size`, if that is not 1 for all

    def at(self, steps: Sequence[Any]) -> "Edit":
        """With the steps that a point gives its slots added to its size."""
        scaled = (step * (self.units or {}).get(at, 1.0) for at, step in enumerate(steps))
        return self._replace(size=sum(scaled if self.units else steps, self.size), units=None)

    def __call__(self, level: Operand) -> Operand:
        value = self.size if self.table is None else self.table
        new = apply(self.operation, level, value / 100 if self.percent else value)
        if self.table is not None:
            new = (1 - self.size) * level + self.size * new
        if self.done != 1:
            new = (1 - self.done) * level + self.done * new
        return namespace(self.mask, new, level).where(self.mask, new, level)
