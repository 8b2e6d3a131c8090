"""The results that a user can ask for in a given model."""

from collections.abc import Iterable

from ..errors import InputError, suggest
from ..inputs.labels import ModelLabels
from ..inputs.quantities import LINK
from ..inputs.selector import Select, chosen
from ..inputs.structure import Structure
from .carbon import MACRO
from .changes import CHANGES, HEADLINE
from .declaring import DOMESTIC, Variable, describe
from .further import FURTHER
from .levels import LEVELS
from .purchases import LAST

STANDARD = CHANGES | MACRO  # what `solve` computes unless told otherwise
ALL = HEADLINE | CHANGES | LEVELS | MACRO | FURTHER | LAST


def _has_twin(variable: Variable, structure: Structure) -> bool:
    return variable.twinned and (structure.domestic if variable.axes == LINK else structure.nested)


def available(structure: Structure, group: Iterable[str] = ALL) -> tuple[str, ...]:
    names = [name for name in group if ALL[name].needs.met(structure)]
    return (*names, *(DOMESTIC + name for name in names if _has_twin(ALL[name], structure)))


def known(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    """The names without repeats, or an error for one that this model does not report."""
    listed = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
    offered = available(structure) if set(listed) - set(HEADLINE) else HEADLINE
    for name in listed:
        if name in ALL and name not in offered:
            raise InputError(
                f"The result '{name}' exists only with {ALL[name].needs.words}. Ask for another."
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
        axes = describe(select.name, structure).axes
        named = chosen(select, axes, labels)
        for axis in axes:
            kept.setdefault(axis, set()).update(named.get(axis, range(structure.size(axis))))
    return {axis: sorted(indices) for axis, indices in kept.items()}
