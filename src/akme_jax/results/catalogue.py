"""The results that a user can ask for in a given model."""

from collections.abc import Iterable

from ..blocks.chains.declared import VALUE_CHAINS
from ..core.declaring import BENCHMARK, HEADLINE, PRESENT_VALUE, Derived
from ..core.structure import Structure
from ..errors import InputError, suggest
from ..inputs.labels import ModelLabels
from ..inputs.selector import Select, chosen


def known(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    """The names without repeats, or an error for one that this model does not report."""
    listed, declared = (
        tuple(dict.fromkeys([names] if isinstance(names, str) else names)),
        structure.catalogue.results,
    )
    offered = structure.results() if set(listed) - set(HEADLINE) else HEADLINE
    for name in (name for name in listed if not isinstance(name, Derived)):
        if name in declared and name not in offered:
            raise InputError(
                f"The result '{name}' exists only with {declared[name].needs.words}. Ask for another."
            )
        if name == PRESENT_VALUE:
            raise InputError(f"The result '{name}' sums over periods. Run a transition, or ask for ev.")
        if name not in offered:
            raise InputError(f"Unknown result '{name}'. {suggest(name, offered)}")
    return listed


def with_headline(names: str | Iterable[str], structure: Structure) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*HEADLINE, *known(names, structure)]))


def with_twins(names: Iterable[str]) -> list[str]:
    """A result on value chains comes with its value before the shocks, without which it says little."""
    names = list(names)
    return [*names, *(twin for name in names if (twin := f"{BENCHMARK}{name}") in VALUE_CHAINS.results)]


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
