"""The shocks of a GEMPACK command file (.cmf) for the standard GTAP model, version 6 or 7."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError, suggest
from ..decoding import decode, read_bytes
from ..foreign import COMMAND_SUFFIXES, SHOCK_STATEMENT
from .closure import check_setting, model_version
from .selecting import CAPITAL_GOODS, Sets
from .syntax import REFERENCE, SHOCKS, Command, arguments, element, read_values, set_name, split_commands
from .variables import INVESTMENT, NO_EQUIVALENT, TAXES, VARIABLES, WHOLE, Variable

Where = dict[str, tuple[str, ...]]
# RunGTAP's forms. Their file holds the benchmark's rates, which the data has too.
_RATE = re.compile(r"(target|rate) ?% ?(\S+)(?: from file .+)?", re.I)
_OTHER_VERSION = (
    "Warning: {}: '{}' has the sign that it has in version {} of the GTAP model, which the file's names "
    "show. The data is of version {}, where the sign is the opposite. Check which is meant."
)


class Statement(NamedTuple):
    """One shock. As in GTAP, it covers a region's trade with itself."""

    kind: str
    operation: str  # to, add, scale, or scale_power, which multiplies one plus the rate
    size: float
    where: Where  # an axis that is left out is covered whole
    line: int


class Commands(NamedTuple):
    statements: tuple[Statement, ...]  # in the order in which to apply them
    notes: tuple[str, ...]


def is_command_file(path: str | os.PathLike[str]) -> bool:
    """By its suffix, or else by a Shock statement in it. False for a file that cannot be read as text."""
    if Path(path).suffix.lower() in COMMAND_SUFFIXES:
        return True
    try:
        return bool(SHOCK_STATEMENT.search(decode(read_bytes(path), path)[0][:500_000]))
    except InputError:
        return False


def _variable(command: Command, name: str, version: int | None) -> Variable:
    found = {
        known[name] for number, known in VARIABLES.items() if name in known and version in (number, None)
    }
    if len(found) > 1:
        raise command.error(
            f"the sign of '{name}' differs between versions 6 and 7 of the GTAP model, and the file does not "
            "show which it is for. Add the line 'Auxiliary files = gtapv7;' or 'Auxiliary files = gtapv6;'."
        )
    if found:
        return found.pop()
    if name in NO_EQUIVALENT:
        raise command.error(f"'{name}' ({NO_EQUIVALENT[name]}) has no equivalent here. Remove the shock.")
    raise command.error(
        f"'{name}' is not exogenous in the standard GTAP model, so it has no equivalent here. "
        f"{suggest(name, VARIABLES[version or 7])}"
    )


def _change(command: Command, variable: Variable, percent: float) -> tuple[str, float]:
    """A percentage change in the variable, as an operation and its size."""
    if percent <= -100:
        raise command.error(f"a change of {percent:g}% leaves nothing. Give more than -100.")
    factor = 1 + percent / 100
    return "scale_power" if variable.kind in TAXES else "scale", 1 / factor if variable.inverse else factor


def _rate(command: Command, name: str, variable: Variable, form: str, text: str) -> tuple[str, float]:
    """RunGTAP's target% sets a tax rate, and its rate% changes one by a percentage of itself."""
    values = read_values(command, text)
    if variable.kind not in TAXES or variable.shifter or len(values) != 1:
        raise command.error(
            f"{form}% needs one number and a tax with its own rate, as tms has. Rewrite '{name}'."
        )
    if form == "target":
        _, power = _change(command, variable, values[0])
        return "to", power - 1 if variable.inverse else values[0] / 100
    if values[0] == -100:
        return "to", 0.0
    if variable.inverse:
        raise command.error(
            f"rate% on version 6's '{name}' scales a subsidy on another base than the tax here. Use target%."
        )
    return "scale", 1 + values[0] / 100


def _selected(
    command: Command, name: str, given: list[str], variable: Variable, sets: Sets, old: bool
) -> Where:
    """The labels along each of the variable's axes."""
    if given and len(given) != len(variable.axes):
        raise command.error(
            f"'{name}' takes {len(variable.axes)} arguments ({', '.join(variable.axes)}), "
            f"and has {len(given)}. Correct them."
        )
    first = given[0].casefold() if given else ""
    factor = not given or first.startswith(("endw", "nsav")) or sets.find(element(first) or "", "factor")
    if name == "to" and old and factor and not sets.find(element(first) or "", "sector"):
        raise command.error(
            "version 6's 'to' on a factor is the tax on its income, which has no equivalent here. "
            "Name the industries only, as in to(TRAD_COMM, REG)."
        )
    if name == "qo" and (not given or sets.find(element(first) or "", "sector")):
        raise command.error("'qo' is exogenous for factors only. Name them, as in qo(ENDW_COMM, REG).")
    if not given:
        industries = "prod_comm" if old else "acts"
        whole = {axis: names[0] for axis, names in WHOLE.items()} | {
            "sector": industries,
            "agent": industries,
        }
        whole["factor"] = {"qe": "ENDWMS", "qesf": "ENDWF"}.get(name, "endw")
        given = [whole.get(axis, "reg") for axis in variable.axes]
    return {axis: tuple(sets.members(command, x, axis)) for axis, x in zip(variable.axes, given, strict=True)}


def _sized(
    command: Command, name: str, variable: Variable, selected: Where
) -> Iterator[tuple[Where, str, float]]:
    """The parts of a statement that have one size each."""
    text = command.rest.partition("=")[2].strip()
    if rate := _RATE.fullmatch(text):
        yield selected, *_rate(command, name, variable, rate[1].lower(), rate[2])
        return
    if re.search(r"\b(file|select|coefficient)\b", text, re.I):
        raise command.error(
            f"'{name} = {text[:60]}' takes its sizes from elsewhere, which is not read. Write them out, "
            "or use 'target% 0' to remove a tax."
        )
    listed, uniform = re.subn(r"^uni[a-z]*", "", text, flags=re.I)
    values, count = read_values(command, listed), math.prod(map(len, selected.values()))
    if len(values) != (1 if uniform else count):
        raise command.error(
            f"'{name}' has {count:,} components here, and {len(values):,} values are given. "
            "Give one for each, or 'uniform' and one for all."
        )
    if len(set(values)) == 1:
        parts = [(selected, values[0])]
    else:  # GEMPACK runs through the first argument fastest
        cells = (cell[::-1] for cell in product(*reversed(selected.values())))
        parts = [
            ({axis: (label,) for axis, label in zip(selected, cell, strict=True)}, value)
            for cell, value in zip(cells, values, strict=True)
        ]
    yield from ((where, *_change(command, variable, value)) for where, value in parts if value)


def _translated(
    command: Command, variable: Variable, where: Where, sets: Sets, notes: list[str]
) -> Where | None:
    """GTAP's axes as ours. None if nothing here is covered."""
    where = dict(where)

    def whole(axis: str) -> bool:
        return set(where[axis]) == set(sets.labels(axis))

    if "agent" in where:
        where["agent"] = tuple(INVESTMENT if label == CAPITAL_GOODS else label for label in where["agent"])
    if CAPITAL_GOODS in where.get("sector", ()) and CAPITAL_GOODS not in sets.labels("sector"):
        where["sector"] = tuple(label for label in where["sector"] if label != CAPITAL_GOODS)
        if variable.kind in ("productivity", "output_tax"):  # it employs no factors
            if not where["sector"]:
                raise command.error(f"the {variable.kind} of CGDS has no equivalent here. Remove the shock.")
            notes.append(
                f"Warning: {command.place}: the shock's part in CGDS has no equivalent, and is left out."
            )
    # Our margins are not by mode, nor our endowments by sector.
    for axis in ("mode", "sector") if variable.kind == "endowment" else ("mode",):
        if axis in where and not whole(axis):
            raise command.error(
                f"a shock to the {variable.kind} of some {axis}s only has no equivalent here. "
                f"Write {WHOLE[axis][0].upper()} for all."
            )
        where.pop(axis, None)
    if variable.kind == "output_tax" and "good" in where and not whole("good"):
        makers = {good: sets.find(good, "sector") for good in sets.labels("good")}
        if set(makers.values()) == set(sets.labels("sector")):  # each sector makes its own good
            made = {makers[good] for good in where.pop("good")}
            where["sector"] = tuple(sector for sector in where["sector"] if sector in made)
    if not all(where.values()):
        notes.append(f"Warning: {command.place}: a shock falls on nothing in this data, and is left out.")
        return None
    kept = {axis: labels for axis, labels in where.items() if axis == "agent" or not whole(axis)}
    return kept | {axis: (label,) for axis, label in variable.fixed}


def _refuse_repeats(
    command: Command, name: str, selected: Where, sets: Sets, shocked: dict[str, np.ndarray]
) -> None:
    """GEMPACK refuses a second Shock to a component; its ashock adds to the first, and tshock replaces it."""
    axes = [[*sets.labels(axis), CAPITAL_GOODS] for axis in selected]
    if name not in shocked:
        shocked[name] = np.zeros([len(labels) for labels in axes], np.int32)
    cells = np.ix_(
        *([axis.index(x) for x in some] for axis, some in zip(axes, selected.values(), strict=True))
    )
    if earlier := shocked[name][cells].max(initial=0):
        raise command.error(
            f"line {earlier} has already shocked some of these '{name}'. Give each one shock."
        )
    shocked[name][cells] = command.line


def read_commands(
    path: str | os.PathLike[str], sets: Mapping[str, Sequence[str]], *, version: int | None = None
) -> Commands:
    """Translate the Shock statements, and refuse whatever else would change the result.

    `sets` has the model's labels under `good`, `sector`, `factor` and `region`. Any other key is a set that
    statements may name, such as MARG or ENDWMS. `version` is the GTAP model's, if the file does not show it.
    """
    text, encoding_notes = decode(read_bytes(path), path)
    commands, known, notes = list(split_commands(text, str(path))), Sets(sets), list(encoding_notes)
    shocks = [command for command in commands if command.starts(*SHOCKS)]
    known.defined = {set_name(command)[0]: command for command in commands if command.starts("xset")}
    for command in commands:
        if not command.starts(*SHOCKS, "xset") and (note := check_setting(command, known)):
            notes.append(note)
    if not shocks:
        raise InputError(
            f'{path}: has no Shock statement. Add one, such as: Shock tms(COMM,"a","b") = uniform 5;'
        )
    of_data, version = version, model_version(commands, known) or version
    statements: list[Statement] = []
    shocked: dict[str, np.ndarray] = {}  # for each variable, the line that shocks each component
    for command in shocks:
        target, equals, sizes = (part.strip() for part in command.rest.partition("="))
        if (
            command.starts("change", "achange", "tchange", "final_level", "tfinal_level")
            or not equals
            or not (match := REFERENCE.fullmatch(target))
        ):
            raise command.error(
                f"'{command.keyword} {target[:60]}' is not read. Give a percentage change, with sets and "
                'elements by name: Shock tms(COMM,"a","b") = uniform 5;'
            )
        name = match[1].lower()
        if name in NO_EQUIVALENT and re.fullmatch(r"(uniform )?[-+]?0+\.?0*", sizes, re.I):
            continue
        variable = _variable(command, name, version)
        if of_data not in (None, version) and VARIABLES[6].get(name) not in (None, VARIABLES[7].get(name)):
            notes += [_OTHER_VERSION.format(command.place, name, version, of_data)] * (name in VARIABLES[7])
        selected = _selected(command, name, arguments(match[2]), variable, known, version == 6)
        _refuse_repeats(command, name, selected, known, shocked)
        implied = (
            {"sector": (*known.labels("sector"), CAPITAL_GOODS)} if (name, version) == ("aoreg", 6) else {}
        )
        for part, operation, size in _sized(command, name, variable, selected):
            if (where := _translated(command, variable, implied | part, known, notes)) is not None:
                statements.append(Statement(variable.kind, operation, size, where, command.line))
    # GEMPACK applies all at once, so a shifter such as tm compounds with the rate that target% sets.
    statements.sort(key=lambda statement: statement.kind not in TAXES or statement.operation == "scale_power")
    notes.append(
        f"{Path(path).name}: {len(shocks):,} Shock statement{'s' * (len(shocks) > 1)} read"
        f"{f', as for version {version} of the GTAP model' if version else ''}. "
        "The data, parameters and closure are the config's."
    )
    return Commands(tuple(statements), tuple(dict.fromkeys(notes)))
