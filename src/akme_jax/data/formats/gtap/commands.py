"""A GEMPACK command file (.cmf or .exp) for the standard GTAP model, version 6 or 7, as shocks and swaps."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....notes import warning
from .closure import Closure, Swap
from .files import logical_files, read_set, statements
from .selecting import Index, Sets, Where, bare, boxes
from .settings import allows_idle_shocks, model_version, setting_notes, sign_notes, variable_named
from .sizes import read_sizes
from .syntax import REFERENCE, SHOCKS, Command, arguments, read_values, set_name
from .variables import AUGMENTS_NESTS, FIRM_INPUTS, TAXES, Row, Variable

# RunGTAP's forms. Their file holds the benchmark's rates, which the data has too.
_RATE = re.compile(r"(target|rate) ?% ?(\S+)(?: from file .+)?", re.I)
PERCENT, CHANGE, LEVEL, TARGET, RATE = "percent_change", "change", "final_level", "target%", "rate%"
# Operations on the rate of one of version 6's subsidies, which is not in proportion to our tax.
ADD_SUBSIDY, SCALE_SUBSIDY = "add_subsidy", "scale_subsidy"


class Statement(NamedTuple):
    """One shock. As in GTAP, it covers a region's trade with itself."""

    kind: str
    operation: str  # to, add, scale, scale_power, or one on a subsidy
    size: Any  # a number, or an array along the first axes of `where`
    where: Where  # an axis that is left out is covered whole
    line: int


class Commands(NamedTuple):
    statements: tuple[Statement, ...]  # in the order in which to apply them
    swaps: tuple[Swap, ...]
    notes: tuple[str, ...]


class _Shock(NamedTuple):
    command: Command
    variable: Variable
    cells: Index
    form: str


class _Shocked:
    """The sizes that the statements so far give each variable's components, and which statement did."""

    def __init__(self, sets: Sets) -> None:
        self.sets = sets
        self.shocks: list[_Shock] = []
        self.sizes: dict[Variable, np.ndarray] = {}
        self.set_by: dict[Variable, np.ndarray] = {}

    def add(self, shock: _Shock, sizes: object, mode: str) -> None:
        """A component takes one shock, but ashock adds to the first and tshock replaces it."""
        command, variable, cells = shock.command, shock.variable, np.ix_(*shock.cells)
        if variable not in self.sizes:
            self.sizes[variable] = np.zeros(self.sets.shape(variable))
            self.set_by[variable] = np.full(self.sets.shape(variable), -1, np.int32)
        for earlier in (self.shocks[at] for at in np.unique(self.set_by[variable][cells]) if at >= 0):
            if not mode or (mode == "a" and not earlier.form == shock.form in (PERCENT, CHANGE)):
                raise command.error(
                    f"line {earlier.command.line} has already shocked some of these '{variable.name}'. Give "
                    "each one shock; or use tshock to replace it, or ashock to add one of the same form."
                )
        self.sizes[variable][cells] = sizes + (mode == "a") * self.sizes[variable][cells]
        self.set_by[variable][cells] = len(self.shocks)
        self.shocks.append(shock)

    def standing(self) -> Iterator[_Shock]:
        """Each statement, less what later ones replaced."""
        for at, shock in enumerate(self.shocks):
            for box in boxes(self.set_by[shock.variable][np.ix_(*shock.cells)] == at):
                yield shock._replace(
                    cells=tuple(own[some] for own, some in zip(shock.cells, box, strict=True))
                )


def _exogenous_parts(
    shock: _Shock, sizes: np.ndarray, closure: Closure
) -> Iterator[tuple[_Shock, np.ndarray]]:
    """A shock to a partly exogenous variable falls on the part that is, if it has one size for all."""
    command, variable, index, _ = shock
    is_exogenous = closure.exogenous(variable)[np.ix_(*index)]
    target, _, text = (part.strip() for part in command.rest.partition("="))
    if not is_exogenous.all():
        if not is_exogenous.any() and "(" not in target and allows_idle_shocks(closure.commands):
            closure.notes.append(
                f"{command.place}: no component of '{variable.name}' is exogenous, so none is shocked."
            )
        elif is_exogenous.any() and re.match(r"uni|sel", text, re.I):
            closure.notes.append(
                f"{command.place}: the shock falls on the {is_exogenous.sum():,} of {is_exogenous.size:,} "
                f"components of '{variable.name}' that are exogenous."
            )
        else:
            raise command.error(
                f"'{target[:60]}' is not exogenous in this closure, so it cannot be shocked. Shock only its "
                "exogenous components, or swap it first."
            )
    for box in boxes(is_exogenous):
        cells = tuple(own[some] for own, some in zip(index, box, strict=True))
        yield shock._replace(cells=cells), sizes[np.ix_(*box)] if np.ndim(sizes) else sizes


def _read_shock(command: Command, sets: Sets, closure: Closure) -> tuple[_Shock, Any, str]:
    """The shock, its sizes, and `a` or `t` if it adds to or replaces an earlier one."""
    target, equals, text = (part.strip() for part in command.rest.partition("="))
    if not equals or not (match := REFERENCE.fullmatch(target)):
        raise command.error(
            f"'{command.keyword} {target[:60]}' is not read. Name sets and elements, and give the size: "
            'Shock tms(COMM,"a","b") = uniform 5;'
        )
    variable = variable_named(command, match[1], closure.known)
    if FIRM_INPUTS in variable.sets and (arguments(match[2]) or [FIRM_INPUTS])[0].upper() == FIRM_INPUTS:
        raise command.error(f"this shock to '{variable.name}' has no equivalent here. {AUGMENTS_NESTS}")
    index = sets.select(command, variable, arguments(match[2]))
    keyword = next(keyword for keyword in SHOCKS if command.starts(keyword))
    mode = keyword[0] if keyword[0] in "at" else ""
    is_change = any(row.unit for row in (*variable.results, *variable.shocks))
    form = keyword.removeprefix(mode).replace("shock", CHANGE if is_change else PERCENT)
    if not (rate := _RATE.fullmatch(text)):
        return _Shock(command, variable, index, form), read_sizes(command, text, variable, index, sets), mode
    values, rows = read_values(command, rate[2]), variable.shocks
    if len(values) != 1 or form != PERCENT or not rows or rows[0].ours not in TAXES or rows[0].shifter:
        raise command.error(
            f"{rate[1].lower()}% needs one number and a tax with its own rate, as tms has. "
            f"Rewrite '{variable.name}'."
        )
    return _Shock(command, variable, index, f"{rate[1].lower()}%"), values[0], mode


def _level(shock: _Shock, sizes: np.ndarray) -> np.ndarray:
    """The new level of a variable that starts at 1, or that the shock sets."""
    level = sizes if shock.form == LEVEL else 1 + sizes / (1 if shock.form == CHANGE else 100)
    if np.any(level <= 0):
        raise shock.command.error(
            f"a {shock.form} of {np.min(sizes):g} leaves nothing of '{shock.variable.name}'. Keep it above "
            "zero."
        )
    return level


def _needs_percent(shock: _Shock) -> Exception:
    return shock.command.error(
        f"{shock.form} needs the level of '{shock.variable.name}', which is not known here. Use Shock."
    )


def _operation(shock: _Shock, row: Row, sizes: np.ndarray) -> tuple[str, np.ndarray]:
    """The shock as one of ours."""
    has_rate = row.ours in TAXES and not row.shifter
    if row.unit:  # a price that is zero in the benchmark
        if shock.form == PERCENT:
            raise shock.command.error(
                f"'{shock.variable.name}' is 0 in the data, and has no percent change. Use Shock."
            )
        return "to", row.unit * sizes
    if shock.form == RATE:
        if np.all(sizes == -100):
            return "to", 0 * sizes
        return SCALE_SUBSIDY if row.inverse else "scale", 1 + sizes / 100
    if shock.form == CHANGE and (has_rate or row.ours == "endowment"):
        return ADD_SUBSIDY if row.inverse else "add", sizes
    if shock.form != PERCENT and row.ours in ("population", "sector_endowment"):
        raise _needs_percent(shock)
    level = 1 / _level(shock, sizes) if row.inverse else _level(shock, sizes)
    if shock.form in (LEVEL, TARGET) and (has_rate or row.ours == "endowment"):
        return "to", level - has_rate
    return "scale_power" if row.ours in TAXES else "scale", level


def _held_at(shock: _Shock, row: Row, sizes: np.ndarray) -> np.ndarray:
    """The value of a result that the closure holds. GTAP's prices, whose names begin with p, start at 1."""
    if row.unit and (shock.form == CHANGE or (shock.form, row.ours) == (LEVEL, "real_carbon_price")):
        return row.unit * sizes
    if row.unit or (shock.form != PERCENT and not shock.variable.name.startswith("p")):
        raise _needs_percent(shock)
    return 100 * (_level(shock, sizes) - 1)


def _simplest(statement: Statement, sets: Sets, joint: bool) -> Statement:
    """As the plainest kind that says the same, and with one size if all are equal."""
    kind, operation, size, where, line = statement
    axes = list(where)
    if kind == "output_tax" and "good" in where and not joint:  # each sector makes its own good
        goods = [bare(good) for good in where["good"]]
        own = [at for at, sector in enumerate(where["sector"]) if bare(sector) in goods]
        size = size[[goods.index(bare(where["sector"][at])) for at in own], own]
        where = {"sector": tuple(where["sector"][at] for at in own), "region": where["region"]}
    plainer = {
        "transport_productivity": ("transport", "margin", -1),
        "sector_endowment": ("sector", "endowment", 1),
    }
    if kind in plainer and (axis := plainer[kind][0]) not in sets.narrowed(where):
        first = size.take(0, axes.index(axis)) if axis in where else size
        if axis not in where or not np.ptp(size, axes.index(axis)).any():
            kind, size = plainer[kind][1], first ** plainer[kind][2]
            where = {other: labels for other, labels in where.items() if other != axis}
    if np.size(size) and not np.ptp(size):
        return Statement(kind, operation, float(np.ravel(size)[0]), sets.narrowed(where), line)
    return Statement(kind, operation, size, where, line)


def _translated(
    shock: _Shock, sizes: np.ndarray, sets: Sets, version: int, joint: bool
) -> tuple[list[Statement], list[str]]:
    """The statements that a shock to the standard closure's components amounts to, and any notes."""
    (command, variable, *_), found, lost, covered = shock, [], False, False
    for row in variable.shocks:
        part = sets.part(variable, row)
        index = part.within(shock.cells)
        own = np.asarray(sizes[np.ix_(*index)])
        if not own.size or (not own.any() and shock.form in (PERCENT, CHANGE, RATE)):
            covered |= bool(own.size)
        elif row.ours:
            operation, size = _operation(shock, row, own)
            size = size.reshape([len(at) for at, axis in zip(index, row.axes, strict=True) if axis != "cgds"])
            where = sets.where(part, index, version)
            found.append(_simplest(Statement(row.ours, operation, size, where, command.line), sets, joint))
        else:
            lost = True
    found = [statement for statement in found if np.size(statement.size)]
    if lost and variable.name == "au":
        return [], [f"{command.place}: 'au' only rescales utility, and changes no result here."]
    if lost and not found:
        raise command.error(
            f"this shock to '{variable.name}' has no equivalent here. {variable.remark or 'Remove it.'}"
        )
    notes = [f"{command.place}: '{variable.name}': {variable.remark}"] * bool(variable.remark and not lost)
    if lost:
        notes.append(
            warning(f"{command.place}: the shock's part in CGDS has no equivalent, and is left out.")
        )
    if not (found or covered or variable.results):
        notes.append(warning(f"{command.place}: a shock falls on nothing in this data, and is left out."))
    return found, notes


def read_commands(
    path: str | os.PathLike[str],
    labels: Mapping[str, Sequence[str]],
    *,
    version: int | None = None,
    joint: bool = False,
    strict: bool = False,
) -> Commands:
    """Translate the shocks and the closure, and refuse whatever else would change the result.

    `labels` are as `Sets` takes them. `version` is the data's, which holds if the file shows none. With
    `joint`, a sector may make other goods than its own. Unless `strict`, an unknown statement is a warning.
    """
    (commands, notes), sets = statements(path), Sets(labels)
    sets.defined = {set_name(command)[0]: command for command in commands if command.starts("xset")}
    sets.read = partial(read_set, logical_files(commands))
    notes += setting_notes(commands, strict)
    of_file = model_version(commands, sets)
    closure, shocked = Closure(commands, sets, of_file or version or 7), _Shocked(sets)
    for command in (command for command in commands if command.starts(*SHOCKS)):
        notes += sign_notes(command, re.split(r"\W", command.rest)[0].lower(), of_file, version)
        whole, given, mode = _read_shock(command, sets, closure)
        for part, own_sizes in _exogenous_parts(whole, given, closure):
            shocked.add(part, own_sizes, mode)
    found, held = list[Statement](), dict[Variable, np.ndarray]()
    for shock in shocked.standing():
        variable, sizes = shock.variable, shocked.sizes[shock.variable]
        own, noticed = _translated(shock, sizes, sets, closure.version, joint)
        found, notes = found + own, notes + noticed
        for row in variable.results:
            if np.size(sizes[cells := np.ix_(*sets.part(variable, row).within(shock.cells))]):
                held.setdefault(variable, np.zeros(sizes.shape))[cells] = _held_at(shock, row, sizes[cells])
    # GEMPACK applies all at once, so a shifter such as tm compounds with the rate that target% sets.
    found.sort(key=lambda statement: statement.kind not in TAXES or statement.operation == "scale_power")
    closure.drop_zero_carbon_tax(held)
    swaps, count = tuple(closure.swaps(held)), len({shock.command for shock in shocked.shocks})
    notes += closure.notes
    notes.append(
        f"{Path(path).name}: {count:,} Shock statement{'s' * (count != 1)} read, as for version "
        f"{closure.version} of the GTAP model. The closure is the standard one"
        + (f", but for {len(swaps):,} target{'s' * (len(swaps) > 1)}." if swaps else ".")
    )
    return Commands(tuple(found), swaps, tuple(dict.fromkeys(notes)))
