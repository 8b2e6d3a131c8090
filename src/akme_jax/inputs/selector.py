"""The one grammar for picking entries by label."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.declaring import Derived
from ..core.structure import Structure
from ..errors import InputError, refuse_unknown_keys, suggest
from .labels import ModelLabels

KEYS = (
    *("good", "sector", "factor", "region", "source", "destination", "agent", "origin", "transport", "nest"),
    *("content", "household", "household_group"),
)
# What a key stands for in a quantity that has no axis of that name.
_ALIASES = {
    "good": ("sector",),
    "sector": ("good", "agent"),
    "region": ("destination",),
    "source": ("region",),
    "destination": ("region",),
}
OWN_LINKS = "intra_regional=true"
# A label runs to the next bar or the next key, unless it is in quotes.
_LABEL = re.compile(r'(?:\s*("(?:[^"\\]|\\.)*")\s*|(.*?))(\||,(?=\s*\w+\s*=)|$)')
_KEY = re.compile(r"([^=]*)=")


@dataclass(frozen=True, init=False)
class Select:
    """Entries of a parameter, policy rate or result: `Select("beta", destination=["r01", "r02"])`.

    As text, the same is `beta[destination=r01|r02]`. An axis left out means all its labels.
    """

    name: str
    where: tuple[tuple[str, tuple[str, ...]], ...]
    intra_regional: bool

    def __init__(self, name: str, /, *, intra_regional: bool = False, **selector: Any) -> None:
        refuse_unknown_keys(selector, KEYS, name)
        where = []
        for key, wanted in selector.items():
            if wanted is not None:
                many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
                where.append((key, tuple(str(label).strip() for label in (wanted if many else [wanted]))))
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "where", tuple(where))
        object.__setattr__(self, "intra_regional", bool(intra_regional))

    def __str__(self) -> str:
        parts = [f"{key}={'|'.join(map(as_text, labels))}" for key, labels in self.where]
        parts += [OWN_LINKS] * self.intra_regional
        return f"{self.name}[{','.join(parts)}]" if parts else self.name


def as_text(label: str) -> str:
    """A label within a selection. It is quoted if it would otherwise read as several."""
    return json.dumps(label, ensure_ascii=False) if re.search(r'[|="\n]', label) else label


def as_select(wanted: str | Select, /, **more: Any) -> Select:
    """A selection from its text form, with any further selector keys added."""
    if more:
        base = as_select(wanted)
        return Select(base.name, **{"intra_regional": base.intra_regional, **dict(base.where), **more})
    if isinstance(wanted, Select | Derived):
        return wanted if isinstance(wanted, Select) else Select(wanted)
    if callable(wanted):
        raise InputError(
            "Only `of` and `variables` take a function. Here, name a result that a block declares."
        )
    match = re.fullmatch(r"\s*([^\[\]]+?)\s*(?:\[(.*)\])?\s*", str(wanted))
    try:
        selector = _keys_and_labels(match[2] or "")  # type: ignore[index]
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read {wanted!r}. Write a name, or name[axis=label,axis=label|label]."
        ) from None
    own = selector.pop("intra_regional", ["false"])[0].strip().lower() == "true"
    return Select(match[1], intra_regional=own, **selector)  # type: ignore[index]


def _keys_and_labels(text: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    at, separator = 0, "," if text else ""
    while separator:
        if separator == ",":
            key: Any = _KEY.match(text, at)
            labels = found[key[1].strip()] = []
            at = key.end()
        label: Any = _LABEL.match(text, at)
        labels.append(json.loads(label[1]) if label[1] else label[2])
        at, separator = label.end(), label[3]
    return found


def as_selects(wanted: str | Select | Iterable[str | Select]) -> list[Select]:
    return list(dict.fromkeys(map(as_select, [wanted] if isinstance(wanted, str | Select) else wanted)))


def positions(wanted: Sequence[str], known: Sequence[str], axis: str, what: str) -> list[int]:
    """Where each label stands. Letter case is ignored when that leaves no doubt."""
    exact = {label: index for index, label in enumerate(known)}
    found = []
    for label in wanted:
        if label not in exact:
            alike = [index for index, name in enumerate(known) if name.casefold() == label.casefold()]
            if len(alike) != 1:
                raise InputError(f"{what}: unknown {axis} '{label}'. {suggest(label, known)}")
            exact[label] = alike[0]
        found.append(exact[label])
    return found


def locate(wanted: Iterable[str], axis: str, labels: ModelLabels, what: str) -> list[int]:
    """Where some labels, or the members of some named sets, stand along an axis."""
    known, groups = labels.along(axis), labels.groups(axis)
    members = (groups.get(label, (label,)) if label not in known else (label,) for label in wanted)
    return list(dict.fromkeys(positions([label for group in members for label in group], known, axis, what)))


def find_axis(key: str, axes: Sequence[str], what: str) -> str:
    """The axis that a selector key refers to."""
    if key in axes:
        return key
    if "source" not in axes or key in ("good", "sector"):
        for alias in _ALIASES.get(key, ()):
            if alias in axes:
                return alias
    if key == "agent" and "destination" in axes:
        raise InputError(
            f"{what}: does not differ by agent with this sourcing, since agents share one market. "
            'Drop `agent`, or use sourcing = "agent-markets" ("agent" is enough for beta and shocks).'
        )
    raise InputError(f"{what}: has no axis '{key}'. Its axes are: {', '.join(axes) or 'none'}.")


def chosen(select: Select, axes: Sequence[str], labels: ModelLabels) -> dict[str, list[int]]:
    """The positions picked on each axis that the selector names."""
    picked: dict[str, list[int]] = {}
    for key, wanted in select.where:
        axis = find_axis(key, axes, select.name)
        if axis in picked:
            raise InputError(f"{select.name}: its {axis} is selected twice. Drop `{key}`.")
        if not wanted:
            raise InputError(f"{select.name}: `{key}` is an empty list, which selects nothing. Name a label.")
        picked[axis] = locate(wanted, axis, labels, select.name)
    return picked


@lru_cache(maxsize=32)
def field_mask(select: Select, structure: Structure, labels: ModelLabels) -> np.ndarray:
    """Which entries of a parameter or policy array are selected."""
    axes, shape = structure.stored_axes(select.name), structure.shape(select.name)
    mask = np.ones((1,) * len(axes), dtype=bool)
    for axis, indices in chosen(select, structure.axes(select.name), labels).items():
        along = np.zeros(structure.size(axis), dtype=bool)
        along[indices] = True
        mask = mask & along.reshape([-1 if name == axis else 1 for name in axes])
    if "nest" in axes and structure.nests:
        mask = (
            mask & np.array([np.isin(range(shape[1]), nest.agents) for nest in structure.nests])[:, :, None]
        )
        if not mask.any():
            raise InputError(
                f"{select}: selects nothing, because no such agent has the nest. Name one that does."
            )
    if (
        {"source", "destination"} <= set(axes)
        and structure.declared(select.name).unit
        and not select.intra_regional
    ):
        own_links = np.eye(structure.regions, dtype=bool)
        mask = mask & ~own_links.reshape(
            [len(own_links) if axis in ("source", "destination") else 1 for axis in axes]
        )
        if not mask.any():
            raise InputError(
                f"{select}: selects nothing, because links from a region to itself are left alone. "
                "Set intra_regional = true to include them."
            )
    return np.broadcast_to(mask, shape)


def entry(name: str, axes: Sequence[str], index: Sequence[int], labels: ModelLabels) -> Select:
    """The selection of one entry of a result."""
    where: dict[str, object] = {axis: labels.along(axis)[i] for axis, i in zip(axes, index, strict=True)}
    own_link = "source" in where and where["source"] == where.get("destination")
    return Select(name, intra_regional=own_link, **{axis: where[axis] for axis in axes if axis in KEYS})


def place(axes: Sequence[str], index: Sequence[int], labels: ModelLabels) -> str:
    """An entry in words, such as "good i02, region r01"."""
    return ", ".join(f"{axis} {labels.along(axis)[i]}" for axis, i in zip(axes, index, strict=True))


def split_rule(rule: Mapping[str, Any], name: str) -> tuple[Select, Any]:
    """The selector and the value of a rule such as `{"agent": "final", "value": 1}`."""
    if not isinstance(rule, Mapping) or "value" not in rule:
        raise InputError(f'{name}: each rule needs a `value`, as in {{ good = "i02", value = 0.5 }}.')
    return Select(
        name, **{key: item for key, item in rule.items() if key not in ("value", "relative")}
    ), rule["value"]
