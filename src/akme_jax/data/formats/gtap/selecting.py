"""From the arguments of a GTAP variable to the model's labels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....errors import suggest
from ...benchmark import Benchmark
from .syntax import Command, element, set_elements
from .variables import CAPITAL_GOODS, ENERGY, FIRM_INPUTS, NOT_ENERGY, Row, Variable

Where = dict[str, tuple[str, ...]]
Index = tuple[np.ndarray, ...]  # positions along each of a variable's axes
# A factor's kind here follows from its mobility, so any factor may stand where GTAP wants one kind.
_WIDER = dict.fromkeys(("ENDWMS", "ENDWF"), "ENDW")
_NOUNS = {"REG": "region", "COMM": "good", "TRAD": "good", "ENDW": "factor", "MARG": "mode of transport"}


def bare(label: str) -> str:
    """A label without the c_ or a_ that version 7 may put before its goods and activities."""
    return label[2:].casefold() if label[:2].casefold() in ("c_", "a_") else label.casefold()


def subsets(data: Benchmark) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """GTAP's sets of modes and of factors, as far as the data tells."""
    if (detail := data.detail) is None:
        return ()
    modes = {data.sectors[at].casefold(): data.sectors[at] for at in detail.modes}
    in_the_files = map(str.casefold, dict(data.gtap_files.subsets).get("MARG", ()))
    found = {
        "MARG": [modes[key] for key in dict.fromkeys([*in_the_files, *modes]) if key in modes],
        "ENDWC": [data.factors[detail.capital_factor]],
    }
    if (mobility := detail.parameters.get("mobility")) is not None:
        mobile, fixed = np.isinf(mobility).all(axis=1), (mobility == 0).all(axis=1)
        kinds = {"ENDWM": mobile, "ENDWS": ~mobile & ~fixed, "ENDWF": fixed}
        for name, members in (kinds | {"ENDWS_COMM": ~mobile}).items():
            found[name] = [data.factors[at] for at in np.flatnonzero(members)]
        found["ENDWMS"] = found["ENDWM"] + found["ENDWS"]
    return tuple((name, tuple(labels)) for name, labels in found.items())


class Part(NamedTuple):
    """The components of a variable that one row stands for."""

    row: Row
    labels: tuple[dict[int, str], ...]  # along each axis, ours for each position that it covers

    def within(self, index: Index) -> Index:
        return tuple(at[np.isin(at, list(own))] for at, own in zip(index, self.labels, strict=True))


class Sets:
    """The model's labels as GTAP's sets, and the sets that a command file defines."""

    def __init__(self, given: Mapping[str, Sequence[str]]) -> None:
        """`given` has the labels under `good`, `sector`, `factor` and `region`, and any `subsets`.

        For GTAP-E it also has the goods that are part of value added, under `ENERGY`.
        """
        goods, sectors, factors = (list(given[axis]) for axis in ("good", "sector", "factor"))
        modes = list(given.get("MARG", goods))
        self.ours = {"good": goods, "sector": sectors, "factor": factors, "transport": modes}
        self.ours |= {"capital": factors, "cgds": [CAPITAL_GOODS], "agent": [*sectors, CAPITAL_GOODS]}
        self.named = {"REG": list(given["region"]), "COMM": goods, "ACTS": sectors, "ENDW": factors}
        self.named |= {"MARG": modes, "NMRG": [x for x in goods if x not in modes], "DEMD": factors + goods}
        self.named |= {name: list(labels) for name, labels in given.items() if name.isupper()}
        old = {f"{name}_COMM": labels for name, labels in self.named.items()}
        old |= {"TRAD_COMM": goods, "CGDS_COMM": [CAPITAL_GOODS], "PROD_COMM": self.ours["agent"]}
        self.named = old | {"NSAV_COMM": factors + self.ours["agent"]} | self.named
        self.named |= {"BLOC": self.named["REG"], FIRM_INPUTS: factors + goods}  # each region is its own bloc
        self.has_energy = ENERGY in given
        self.named[NOT_ENERGY] = [good for good in goods if good not in given.get(ENERGY, ())]
        self.defined: dict[str, Command] = {}
        self.read: Callable[[Command, str, str], Sequence[str]] | None = None  # a header of a logical file
        self._members: dict[str, list[str]] = {}

    def domain(self, name: str) -> list[str]:
        """The labels that an argument over this set may take."""
        return self.named[_WIDER.get(name, name)]

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(len(self.domain(name)) for name in variable.sets)

    def find(self, label: str, name: str) -> int | None:
        for spell in (str.casefold, bare):
            spelled = [spell(known) for known in self.domain(name)]
            if spell(label) in spelled:
                return spelled.index(spell(label))
        return None

    def members(self, command: Command, argument: str, within: tuple[str, ...] = ()) -> list[str]:
        """The labels of an element in quotes or of a set, in the set's order."""
        if (one := element(argument)) is not None:
            return [one]
        key = argument.casefold()
        if key in self.defined and key not in within and len(within) < 50:
            if key not in self._members:
                definition = self.defined[key]
                self._members[key] = set_elements(
                    definition, lambda other: self.members(definition, other, (*within, key)), self.read
                )
            return self._members[key]
        if argument.upper() in self.named:
            return self.named[argument.upper()]
        is_label = any(self.find(argument, name) is not None for name in ("REG", "COMM", "NSAV_COMM"))
        remedy = (
            f'Put an element in quotes: "{argument}".'
            if is_label
            else "Write a set of the standard model, an element in quotes, or a set that XSET lists."
        )
        raise command.error(f"'{argument}' is not a known set. {remedy}")

    def positions(self, command: Command, argument: str, name: str) -> np.ndarray:
        found = []
        for label in self.members(command, argument):
            if (at := self.find(label, name)) is None:
                noun = _NOUNS.get(name[:4], "sector")
                raise command.error(f"unknown {noun} '{label}'. {suggest(label, self.domain(name))}")
            found.append(at)
        return np.array(list(dict.fromkeys(found)), int)

    def select(self, command: Command, variable: Variable, arguments: Sequence[str]) -> Index:
        """All of the variable's components, if there are no arguments."""
        if arguments and len(arguments) != len(variable.sets):
            raise command.error(
                f"'{variable.name}' takes {len(variable.sets)} arguments ({', '.join(variable.sets)}), "
                f"and has {len(arguments)}. Correct them."
            )
        pairs = zip(arguments or variable.sets, variable.sets, strict=True)
        return tuple(self.positions(command, argument, name) for argument, name in pairs)

    def part(self, variable: Variable, row: Row) -> Part:
        def covered(axis: str, name: str) -> dict[int, str]:
            own = {bare(x): x for x in self.ours.get(axis, self.named["REG"])}
            own |= {bare(CAPITAL_GOODS): "investment"} if axis == "agent" else {}
            exact = set(own.values())
            return {
                at: x if x in exact else own[bare(x)]
                for at, x in enumerate(self.domain(name))
                if bare(x) in own
            }

        return Part(row, tuple(map(covered, row.axes, variable.sets)))

    def where(self, part: Part, index: Index, version: int) -> Where:
        """Components within a part as a selector, with the variable's own axes first."""
        axes = zip(part.row.axes, part.labels, index, strict=True)
        where = {
            axis: tuple(own[at] for at in some) for axis, own, some in axes if axis not in ("cgds", "capital")
        }
        firms = (*self.ours["sector"], *["investment"] * (version == 6))
        groups = {"*": firms} | {name: tuple(labels) for name, labels in self.named.items()}
        return where | {axis: groups.get(own[0], own) for axis, own in part.row.fixed.items()}

    def narrowed(self, where: Where) -> Where:
        """Without the axes that it covers whole."""
        return {
            axis: labels
            for axis, labels in where.items()
            if axis in ("agent", "origin") or set(labels) != set(self.ours.get(axis, self.named["REG"]))
        }


def boxes(mask: np.ndarray) -> Iterator[Index]:
    """The true cells, as rectangles."""
    if not mask.any():
        return
    if mask.ndim == 0:
        yield ()
        return
    alike: dict[bytes, list[int]] = {}
    for at, rest in enumerate(mask):
        alike.setdefault(rest.tobytes(), []).append(at)
    for rows in alike.values():
        yield from ((np.array(rows), *box) for box in boxes(mask[rows[0]]))
