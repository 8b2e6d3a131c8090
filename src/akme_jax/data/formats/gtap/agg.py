"""GTAPAgg's aggregation schemes (`.agg`).

Lines that start with `=` open and close sections, and those that start with `!` are comments. Sections
come in pairs: the new labels as `name & description`, then the old ones as `name description & new name`.
New factors are `name & mobile, sluggish or fixed & ETRE & description`.
"""

import codecs
import math
import re
from typing import NamedTuple

from ....errors import InputError, suggest
from ..cells import clean, fold

_KINDS = ("mobile", "sluggish", "fixed")


class Line(NamedTuple):
    place: str
    text: str


class Scheme(NamedTuple):
    """How one set is merged."""

    descriptions: dict[str, str]  # of every new label, in order; may be empty strings
    mobility: dict[str, float]  # of new factors: -ETRE, 0 if fixed, infinite if mobile
    entries: list[tuple[str, str, str]]  # place, old label, new label


def is_agg(name: str, content: bytes) -> bool:
    """By its suffix, or else by a section marker and a new label at its start."""
    lines = (line.strip() for line in content[:20_000].removeprefix(codecs.BOM_UTF8).splitlines())
    marker, label, *_ = *(line for line in lines if line and not line.startswith(b"!")), b"", b""
    return name.lower().endswith(".agg") or (marker.startswith(b"=") and b"&" in label)


def _sections(text: str, place: str) -> list[list[Line]]:
    sections: list[list[Line]] = []
    opened = 0
    for number, line in enumerate(map(clean, text.split("\n")), 1):
        if line.startswith("="):
            opened = 0 if opened else number
            sections += [[]] if opened else []
        elif line and not line.startswith("!"):
            if not opened:
                raise InputError(
                    f"{place}, line {number}: '{line[:40]}' is outside every section. "
                    "Each section needs a line of = before it and another after it; comments start with !."
                )
            sections[-1].append(Line(f"{place}, line {number}", line))
    if opened:
        raise InputError(f"{place}, line {opened}: this section never ends. Close it with a line of =.")
    if not any(sections) or len(sections) % 2:
        raise InputError(
            f"{place}: has {sum(map(bool, sections))} sections with content. Each set needs two: "
            "its new labels, then its old labels with the new one of each."
        )
    return sections


def _mobility(place: str, kind: str, etre: str) -> float:
    if kind != "sluggish":
        return math.inf if kind == "mobile" else 0.0
    try:
        value = float(etre.replace(",", "."))
    except ValueError:
        value = math.nan
    if not -math.inf < value <= 0:
        raise InputError(
            f"{place}: ETRE is '{etre}'. A sluggish factor needs a number of 0 or less, such as -1."
        )
    return abs(value)


def _scheme(new: list[Line], old: list[Line]) -> Scheme:
    if not old:
        raise InputError(f"{new[-1].place}: the section after this one is empty. List the old labels in it.")
    scheme = Scheme({}, {}, [])
    spelled: dict[str, str] = {}
    rests = [[clean(field) for field in line.text.split("&")[1:]] for line in new]
    factors = any(len(fields) > 1 and fold(fields[0]) in _KINDS for fields in rests)
    for (place, text), fields in zip(new, rests, strict=True):
        name, _, description = map(clean, text.partition("&"))
        if not name or name.casefold() in spelled:
            cause = f"'{name}' is listed twice" if name else "the new label is empty"
            raise InputError(f"{place}: {cause}. Give each line its own label before the &.")
        if factors:
            kind, etre = (*fields, "", "")[:2]
            if fold(kind) not in _KINDS:
                raise InputError(f"{place}: unknown mobility '{kind}'. {suggest(kind, _KINDS)}")
            scheme.mobility[name] = _mobility(place, fold(kind), etre)
            description = clean("".join(text.split("&", 3)[3:]))
        spelled[name.casefold()], scheme.descriptions[name] = name, description
    for place, text in old:
        left, _, target = map(clean, text.rpartition("&"))  # a description may hold an & of its own
        if not left:
            raise InputError(f"{place}: '{text[:40]}' maps nothing. Write: old label & new label.")
        if target.casefold() not in spelled:
            raise InputError(
                f"{place}: '{target}' is not a new label of the section before. "
                f"{suggest(target, spelled.values())}"
            )
        scheme.entries.append((place, re.split("[ ,]", left)[0], spelled[target.casefold()]))
    return scheme


def parse_agg(text: str, place: str) -> list[Scheme]:
    """One scheme for each pair of sections. The file does not say which set each is for."""
    sections = _sections(text, place)
    return [_scheme(new, old) for new, old in zip(sections[::2], sections[1::2], strict=True) if new or old]
