"""Mappings from old labels to new ones: a table, a dict, or GTAPAgg's `.agg` file."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, suggest
from .benchmark import FINAL
from .formats.cells import fold
from .formats.decoding import decode, read_bytes
from .formats.gtap.agg import Scheme, is_agg, parse_agg
from .formats.gtap.selecting import bare
from .formats.sheets import Sheet
from .formats.text import Rows, parse_rows, rows_from

_COLUMNS = ("set", "from", "to")
_ALIASES = {"good": "sector", "activitie": "activity"}  # once a final s is gone
Sets = Mapping[str, Sequence[str]]


class Plan(NamedTuple):
    """A mapping as read, before it meets the data."""

    name: str
    schemes: list[tuple[str | None, Scheme]]  # each with its set, if the mapping names it
    notes: tuple[str, ...]


class Group(NamedTuple):
    labels: tuple[str, ...]
    member: np.ndarray  # (new, old)


class Merging(NamedTuple):
    groups: dict[str, Group]  # for every set of the data
    mapped: frozenset[str]  # the sets that the mapping mentions
    descriptions: dict[str, str]
    mobility: dict[str, float]
    notes: tuple[str, ...]


def _rows(mapping: object) -> Rows:
    if not isinstance(mapping, Mapping):
        return rows_from(mapping, "mapping", labels=_COLUMNS, numbers=())
    if not all(isinstance(pairs, Mapping) for pairs in mapping.values()):
        raise InputError('mapping: each set needs a dict of old to new labels: {"region": {"FRA": "EU"}}.')
    entries = [(name, old, new) for name, pairs in mapping.items() for old, new in pairs.items()]
    return parse_rows(Sheet("mapping", list(enumerate([_COLUMNS, *entries]))), labels=_COLUMNS, numbers=())


def read_mapping(mapping: object) -> Plan:
    if isinstance(mapping, str | os.PathLike):
        path = os.path.expanduser(mapping)
        if is_agg(path, content := read_bytes(path)):
            text, notes = decode(content, path)
            return Plan(path, [(None, scheme) for scheme in parse_agg(text, path)], notes)
    rows = _rows(mapping)
    rows.need(*_COLUMNS)
    if not rows.lines:
        raise InputError(f"{rows.sheet.name}: maps nothing. Add rows such as: region,FRA,EU.")
    schemes: dict[str, Scheme] = {}
    for row, (given, old, new) in enumerate(zip(*(rows.labels[name] for name in _COLUMNS), strict=True)):
        name = fold(given).removesuffix("s")
        scheme = schemes.setdefault(_ALIASES.get(name, name), Scheme({}, {}, []))
        scheme.descriptions[new] = ""
        scheme.entries.append((rows.place(row), old, new))
    return Plan(rows.sheet.name, list(schemes.items()), rows.sheet.notes)


def _identify(scheme: Scheme, sets: Sets, taken: Sequence[str]) -> tuple[str, Scheme]:
    """The set that has most of a scheme's old labels, and the scheme in that set's spelling."""
    olds = [old for _, old, _ in scheme.entries]

    def overlap(name: str) -> tuple[int, int]:
        exact, stripped = set(map(str.casefold, sets[name])), set(map(bare, sets[name]))
        return sum(bare(old) in stripped for old in olds), sum(old.casefold() in exact for old in olds)

    name = max((name for name in sets if name not in taken), key=overlap, default=None)
    if name is None or not overlap(name)[0]:
        raise InputError(
            f"{scheme.entries[0][0]}: this section maps {', '.join(olds[:6])}{', ...' * (len(olds) > 6)}, "
            "and the data has no such regions, sectors or factors left to map. Use a scheme made for this "
            "data ('akme data check' lists its labels), or remove this section and the one before it."
        )
    known, spelled = set(map(str.casefold, sets[name])), {bare(label): label for label in sets[name]}
    entries = [
        (place, old if old.casefold() in known else spelled.get(bare(old), old), new)
        for place, old, new in scheme.entries
    ]
    return name, scheme._replace(entries=entries)


def _group(file: str, name: str, scheme: Scheme, labels: Sequence[str]) -> Group:
    known = {label.casefold(): label for label in labels}
    target: dict[str, str] = {}
    for place, old, new in scheme.entries:
        if old.casefold() not in known:
            raise InputError(f"{place}: unknown {name} '{old}'. {suggest(old, labels)}")
        if old.casefold() in target:
            raise InputError(f"{place}: the {name} '{old}' is mapped twice. Remove one row.")
        if not new:
            raise InputError(f"{place}: 'to' is empty. Give the new label of '{old}'.")
        if name in ("sector", "activity") and new.casefold() == FINAL:
            raise InputError(
                f"{place}: '{FINAL}' is the name of final demand. Choose another for the {name}."
            )
        target[old.casefold()] = new.casefold()
    if missing := [label for key, label in known.items() if key not in target]:
        raise InputError(
            f"{file}: no row for the {name} {', '.join(missing[:12])}"
            f"{', ...' if len(missing) > 12 else ''}. Map every {name} (to itself, to keep it), or none."
        )
    spelled: dict[str, str] = {}
    for label in scheme.descriptions:
        if label.casefold() in target.values():
            spelled.setdefault(label.casefold(), label)
    member = [[target[old] == new for old in known] for new in spelled]
    return Group(tuple(spelled.values()), np.array(member, float))


def resolve(plan: Plan, sets: Sets) -> Merging:
    """The new labels of each set, and which old ones each holds. A set that is not mentioned stays."""
    groups = {name: Group(tuple(labels), np.eye(len(labels))) for name, labels in sets.items()}
    mapped: list[str] = []
    descriptions: dict[str, str] = {}
    mobility: dict[str, float] = {}
    notes = list(plan.notes)
    for name, scheme in plan.schemes:
        if name is None:
            name, scheme = _identify(scheme, sets, mapped)
        elif name not in sets:
            raise InputError(f"{scheme.entries[0][0]}: unknown set '{name}'. {suggest(name, sets)}")
        mapped.append(name)
        groups[name] = _group(plan.name, name, scheme, sets[name])
        used = {label.casefold() for label in groups[name].labels}
        if unused := [label for label in scheme.descriptions if label.casefold() not in used]:
            notes.append(f"Nothing is mapped to the new {name} {', '.join(unused)}, which is left out.")
        descriptions |= {new: text for new in groups[name].labels if (text := scheme.descriptions[new])}
        mobility |= scheme.mobility if name == "factor" else {}
    return Merging(groups, frozenset(mapped), descriptions, mobility, tuple(notes))


def merge(table: np.ndarray, members: Sequence[np.ndarray]) -> np.ndarray:
    """Sum an array into new labels, given the matrix of membership for each of its axes."""
    for member in members:  # each product sums the first axis and appends the new one
        table = np.tensordot(table, member, (0, 1))
    return table
