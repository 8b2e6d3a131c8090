"""What one cell means: a label, or a number in the notation of its file."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ...errors import InputError

_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), *map(ord, "\u200b\u200e\u200f\u2060\ufeff")])
_FORMULA = ("=", "+", "-", "@")


class Percent(float):
    """A fraction that its worksheet shows as a percentage."""


def _notation(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{group} '’])(?:\d{{3}}(?P=gap))*\d{{3}}"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:(?:{grouped}|{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
# The decimal mark that a separator vouches for when every number could be read either way.
_USUAL_MARK = {";": ","}


def clean(cell: object) -> str:
    """A label without stray spaces, invisible characters or the apostrophe that `protect` adds."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).split())
    return text.lstrip("'") if text.lstrip("'").startswith(_FORMULA) else text


def fold(cell: object) -> str:
    """The form in which labels are compared."""
    return clean(cell).casefold()


def protect(label: str) -> str:
    """A label that a spreadsheet will not take for a formula."""
    return f"'{label}" if label.startswith(_FORMULA) else label


def is_number(cell: object) -> bool:
    return any(pattern.fullmatch(clean(cell)) for pattern in _NOTATIONS.values())


def without_percent(cell: object) -> str | None:
    """The number in a text such as `25%` or `12,5 %`. None for any other cell."""
    if isinstance(cell, str) and (text := clean(cell)).endswith(("%", "％")) and is_number(_minus(text[:-1])):
        return text[:-1]
    return None


def _minus(text: str) -> str:
    return text.replace("\u2212", "-")


def _not_a_number(place: str, cell: object) -> InputError:
    text = clean(cell)
    if not text:
        return InputError(f"{place}: the number is missing. Write it, or 0 for none.")
    if without_percent(text):
        return InputError(f"{place}: '{text}' is a percentage. Write a fraction, such as 0.25 for 25%.")
    return InputError(f"{place}: '{text[:40]}' is not a finite number. Write digits only, such as -1234.5.")


def _readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark that fits it."""
    text = _minus(clean(text))
    return {
        mark: float(text.translate(_PLAIN[mark]))
        for mark, pattern in _NOTATIONS.items()
        if pattern.fullmatch(text)
    }


def plain_numbers(cells: Sequence[Any]) -> np.ndarray | None:
    """The values of texts that are all finite and written as a program would write them."""
    try:
        if "_" in "".join(cells):
            return None
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except (TypeError, ValueError):
        return None
    return values if np.isfinite(values).all() else None


def parse_numbers(
    cells: Sequence[object],
    place: Callable[[int], str],
    separator: str,
    *,
    blank: float | None = None,
    grouped: bool = False,
) -> np.ndarray:
    """All the numbers of one table, which share a decimal mark. `blank` is the value of an empty cell.

    Where thousands are known to be `grouped`, 1,234 is no puzzle even if no other number settles the mark.
    """
    if separator != ";" and (plain := plain_numbers(cells)) is not None:
        return plain
    values = np.empty(len(cells))
    proof: dict[str, int] = {}  # for each mark, the first cell that fits no other
    unsure: dict[int, dict[str, float]] = {}
    for at, cell in enumerate(cells):
        if isinstance(cell, str) and cell.isdecimal() and len(cell) < 300:
            values[at] = float(cell)
            continue
        if isinstance(cell, Real) and not isinstance(cell, bool):
            readings = dict.fromkeys(_NOTATIONS, float(cell) if abs(cell) < 1e308 else math.inf)  # type: ignore[operator]
        elif blank is not None and not clean(cell):
            values[at] = blank
            continue
        else:
            readings = _readings(cell) if isinstance(cell, str) else {}
        if not readings or not all(map(math.isfinite, readings.values())):
            raise _not_a_number(place(at), cell)
        mark, values[at] = next(iter(readings.items()))
        if len(readings) == 1:
            proof.setdefault(mark, at)
        elif readings["."] != readings[","]:
            unsure[at] = readings
    if len(proof) == 2:
        first, second = sorted(proof.values())
        raise InputError(
            f"{place(second)}: '{clean(cells[second])}' and the earlier '{clean(cells[first])}' have "
            "different decimal marks. Use one mark in the whole table."
        )
    mark = next(iter(proof), _USUAL_MARK.get(separator, "."))
    for at, readings in unsure.items():
        if not (proof or grouped) and mark not in str(cells[at]):
            raise InputError(
                f"{place(at)}: '{clean(cells[at])}' could mean {readings['.']:g} or {readings[',']:g}, and "
                "no other number settles the decimal mark. Remove thousands separators, or add a decimal 0."
            )
        values[at] = readings[mark]
    return values
