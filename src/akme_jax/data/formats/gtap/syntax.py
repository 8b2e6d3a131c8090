"""The grammar of a GEMPACK command file: statements, arguments, values, and sets made with XSET."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError, suggest
from ...limits import MAX_CELLS
from .variables import variables

SHOCKS: tuple[str, ...] = ("shock", "ashock", "tshock", "percent_change", "change", "final_level")
SHOCKS += ("achange", "tchange", "apercent_change", "tpercent_change", "tfinal_level")
REFERENCE = re.compile(r"([a-z][\w@]*)\s*(?:\(([^()]*)\))?", re.I)  # a variable with its arguments
_COMMENT = re.compile(r"!\[\[!.*?!\]\]!|![^\n]*", re.S)
_VALUE = re.compile(r"(?:(\d{1,9})\*)?([+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)", re.I | re.ASCII)
_OPERATOR = re.compile(r"\s*(\+|-|\\|\bunion\b|\bintersect\b)\s*", re.I)
_QUOTES = str.maketrans("“”„", '"""')


class Command(NamedTuple):
    file: Path
    line: int
    place: str
    text: str  # with its line ends, and without comments or the semicolon

    @property
    def keyword(self) -> str:
        return re.split(r"[^\w]", self.text, maxsplit=1)[0].lower()

    @property
    def rest(self) -> str:
        return " ".join(self.text[len(self.keyword) :].split())

    def starts(self, *keywords: str) -> bool:
        """GEMPACK takes the first letters of a keyword for all of it."""
        return len(self.keyword) >= 3 and any(keyword.startswith(self.keyword) for keyword in keywords)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")


def _begins_a_statement(line: str) -> bool:
    """One that bears on the result. A description is free text, so a keyword alone is not enough."""
    command = Command(Path(), 0, "", line.strip())
    if command.starts("exogenous", "endogenous"):
        return any(
            inside or (name.lower() in variables(6) | variables(7) and name.lower() not in ("to", "up"))
            for name, inside in REFERENCE.findall(command.rest)[:1]
        )
    if command.starts(*SHOCKS, "swap", "file", "xset"):
        return bool(re.match(r"[\w@]+( [\d -]+)? ?[(=#]", command.rest))
    return bool(re.match(r"aux\w* +fil\w* *=|rest +(exo|endo)|mod\w* +closure +from", command.text, re.I))


def without_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text.translate(_QUOTES))


def split_commands(text: str, file: Path) -> Iterator[Command]:
    line, parts = 1, without_comments(text).split(";")
    for count, part in enumerate(parts, 1):
        start = line + part[: len(part) - len(part.lstrip())].count("\n")
        line += part.count("\n")
        if not (body := part.strip()):
            continue
        command = Command(file, start, f"{file}, line {start}", body)
        # Without its semicolon a statement would swallow the next one.
        if count == len(parts) or any(map(_begins_a_statement, body.split("\n")[1:])):
            raise command.error(
                f"'{body.splitlines()[0][:50]}' does not end in a semicolon. Add one, before any '!', "
                "which starts a comment."
            )
        yield command


def arguments(inside: str | None) -> list[str]:
    return [] if not inside else [argument.strip() for argument in inside.split(",")]


def element(argument: str) -> str | None:
    """The label in quotes, or None if the argument is a set."""
    quoted = len(argument) > 1 and argument[0] == argument[-1] and argument[0] in "\"'"
    return argument[1:-1].strip() if quoted else None


def read_values(command: Command, text: str) -> list[float]:
    """Numbers between spaces or commas, where 3*1.5 repeats one."""
    if (comma := re.search(r"(?<![\d.])\d+,\d+(?![\d.])", text)) and text.count(",") == 1:
        raise command.error(f"'{comma[0]}' could be one number or two. Write a decimal point, or a space.")
    values: list[float] = []
    for word in text.replace(",", " ").split():
        match = _VALUE.fullmatch(word)
        value = float(match[2].lower().replace("d", "e")) if match else math.nan
        if not match or not math.isfinite(value) or len(values) + int(match[1] or 1) > MAX_CELLS // 20:
            raise command.error(f"'{word[:40]}' is not a number. Write percentages as digits, such as -2.5.")
        values += [value] * int(match[1] or 1)
    return values


def _listed(text: str) -> Iterator[str]:
    for item in filter(None, re.split(r"[,\s]+", re.sub(r"\s*-\s*", "-", text.replace('"', "")))):
        if run := re.fullmatch(r"(\D+)(\d{1,4})-\1(\d{1,4})", item, re.I):
            yield from (f"{run[1]}{k:0{len(run[2])}}" for k in range(int(run[2]), int(run[3]) + 1))
        else:
            yield item


def set_name(command: Command) -> tuple[str, str]:
    """The name that an XSET statement defines, and its definition."""
    text = re.sub(r"^\([^()]*\)|#[^#]*#", " ", command.rest).strip()
    if not (match := re.match(r"[\w@]+", text)):
        raise command.error("the set has no name. Write, for one, XSET EU (deu, fra);")
    return match[0].casefold(), text[match.end() :].strip()


def set_elements(
    command: Command,
    members: Callable[[str], list[str]],
    read: Callable[[Command, str, str], Sequence[str]] | None,
) -> list[str]:
    """Evaluate an XSET statement.

    `members` gives another set's labels, and `read` those in a file's header.
    """
    name, definition = set_name(command)
    definition = re.sub(r"^(?:maximum )?size \d+\s*", "", definition, flags=re.I)
    if listed := re.fullmatch(r"\(([^():]*)\)", definition):
        return list(_listed(listed[1]))
    if read and (
        stored := re.fullmatch(r'read elements from file (\w+) header "(.{1,4})"', definition, re.I)
    ):
        return list(read(command, stored[1], stored[2]))
    first, *rest = _OPERATOR.split(definition.removeprefix("=").strip())
    if not definition.startswith("=") or not all(
        re.fullmatch(r'"?[\w@]+"?', x) for x in (first, *rest[1::2])
    ):
        raise command.error(
            f"the set {name.upper()} comes from a condition, which is not read. List its elements."
        )
    result = members(first)
    for operator, other in zip(rest[::2], map(members, rest[1::2]), strict=True):
        ours, theirs = ({label.casefold() for label in labels} for labels in (result, other))
        if operator.lower() in ("+", "union"):
            result = [*result, *(one for one in other if one.casefold() not in ours)]
        elif operator == "-" and (strange := [one for one in other if one.casefold() not in ours]):
            raise command.error(
                f"'{strange[0]}' is not in the set that it is taken from. {suggest(strange[0], result)}"
            )
        else:
            result = [
                one for one in result if (one.casefold() in theirs) == (operator.lower() == "intersect")
            ]
    return result
