"""The results that a user can ask for in a given model."""

from collections.abc import Iterable

from ..core.declaring import DOMESTIC, HEADLINE, Variable
from ..core.quantities import LINK
from ..core.structure import Structure
from ..errors import InputError, suggest
from ..inputs.labels import ModelLabels
from ..inputs.selector import Select, chosen


def _has_twin(variable: Variable, structure: Structure) -> bool:
    return variable.twinned and (structure.domestic if variable.axes == LINK else structure.nested)


def available(structure: Structure, group: str | None = None) -> tuple[str, ...]:
    """All of them, or those of one group."""
    declared = structure.catalogue.results
    names = [
        name for name, each in declared.items() if group in (None, each.group) and each.needs.met(structure)
    ]
    return (*names, *(DOMESTIC + name for name in names if _has_twin(declared[name], structure)))


def known(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    """The names without repeats, or an error for one that this model does not report."""
    listed, declared = (
        tuple(dict.fromkeys([names] if isinstance(names, str) else names)),
        structure.catalogue.results,
    )
    offered = available(structure) if set(listed) - set(HEADLINE) else HEADLINE
    for name in listed:
        if name in declared and name not in offered:
            raise InputError(
                f"The result '{name}' exists only with {declared[name].needs.words}. Ask for another."
            )
        if name not in offered:
            raise InputError(f"Unknown result '{name}'. {suggest(name, offered)}")
    return listed


def with_headline(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*HEADLINE, *known(names, structure)]))


def picked(wanted: Iterable[Select], structure: Structure, labels: ModelLabels) -> dict[str, list[int]]:
    """The positions to keep on each axis of some selected results: all that any of them asks for."""
    kept: dict[str, set[int]] = {}
    for select in wanted:
        known(select.name, structure)
        axes = structure.result(select.name).axes
        named = chosen(select, axes, labels)
        for axis in axes:
            kept.setdefault(axis, set()).update(named.get(axis, range(structure.size(axis))))
    return {axis: sorted(indices) for axis, indices in kept.items()}
