"""A command file's closure, and how it differs from the standard one."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .selecting import Index, Part, Sets, Where, boxes
from .settings import CLOSURE, variable_named
from .syntax import REFERENCE, SHOCKS, Command, arguments
from .variables import CARBON_TAXES, OMITTED, Variable, variables

_MOST_SINGLES = (
    60  # targets of one entry each, where the held and the freed do not come in patches of one size
)


_WHAT_TO_SWAP = "Hold a result by freeing a tax, a productivity or a supply."


class Swap(NamedTuple):
    """Some results are held, and as many entries of a shock are freed. Both cover own links."""

    result: tuple[str, Where]
    instruments: tuple[tuple[str, Where], ...]  # which move as one
    by: tuple[str, ...]  # the axes along which they differ
    to: np.ndarray  # for each entry of the result
    place: str


class _Patch(NamedTuple):
    """Components that one statement took out of the standard closure, or into it."""

    variable: Variable
    parts: tuple[Part, ...]
    cells: Index
    command: Command

    @property
    def size(self) -> int:
        return math.prod(map(len, self.cells))

    def singles(self) -> Iterator["_Patch"]:
        return (self._replace(cells=tuple(np.array([at]) for at in cell)) for cell in product(*self.cells))


class Closure:
    """Which components of each variable are exogenous."""

    def __init__(self, commands: Sequence[Command], sets: Sets, version: int) -> None:
        self.commands, self.sets, self.version = commands, sets, version
        self.known = variables(version, sets.has_energy)
        self.notes: list[str] = []
        self._exogenous: dict[Variable, np.ndarray] = {}
        self._set_by: dict[Variable, np.ndarray] = {}  # a position among the commands
        lists = [at for at, command in enumerate(commands) if command.starts("exogenous", "endogenous")]
        self._hold_real_carbon_tax()
        for at in lists:
            self._list(at)
        if lists:
            self._balance(lists[-1])
        for at in (at for at, command in enumerate(commands) if command.starts("swap")):
            self._swap(at)

    def _hold_real_carbon_tax(self) -> None:
        """GTAP-E's standard closure does. Under ours it is the nominal tax that is a kind of shock."""
        for real, nominal in CARBON_TAXES.items():
            for at, command in enumerate(self.commands):
                if re.search(rf"\b({real}|{nominal})\b", command.rest, re.I) and command.starts(
                    *CLOSURE, *SHOCKS
                ):
                    self._set(self.known[real], self._whole(self.known[real]), not self._has_lists(), at)
                    self._set(self.known[nominal], self._whole(self.known[nominal]), False, at)
                    break

    def _has_lists(self) -> bool:
        return any(command.starts("exogenous") for command in self.commands)

    def _cover(self, variable: Variable, part: Part) -> np.ndarray:
        mask = np.zeros(self.sets.shape(variable), bool)
        mask[np.ix_(*(np.array(list(own), int) for own in part.labels))] = True
        return mask

    def _standard(self, variable: Variable) -> np.ndarray:
        mask = np.full(self.sets.shape(variable), bool(variable.shocks))
        for row in variable.results if variable.shocks else ():
            mask &= ~self._cover(variable, self.sets.part(variable, row))
        return mask

    def exogenous(self, variable: Variable) -> np.ndarray:
        if variable not in self._exogenous:
            self._exogenous[variable] = self._standard(variable)
            self._set_by[variable] = np.zeros(self.sets.shape(variable), np.int32)
        return self._exogenous[variable]

    def _set(self, variable: Variable, index: Index, exogenous: bool, at: int) -> None:
        self.exogenous(variable)[np.ix_(*index)] = exogenous
        self._set_by[variable][np.ix_(*index)] = at

    def _whole(self, variable: Variable) -> Index:
        """Without the factors' kinds, a variable over one of them is taken to have all."""
        if all(name in self.sets.named for name in variable.sets):
            return self.sets.select(self.commands[0], variable, ())
        return tuple(map(np.arange, self.sets.shape(variable)))

    def _references(self, command: Command, text: str) -> list[tuple[Variable, Index]]:
        if rest := REFERENCE.sub("", text).replace(",", " ").split():
            raise command.error(
                f"'{rest[0][:20]}' is not read. Name components by sets and elements in quotes."
            )
        found = []
        for name, inside in REFERENCE.findall(text):
            variable = variable_named(command, name, self.known)
            index = (
                self.sets.select(command, variable, arguments(inside)) if inside else self._whole(variable)
            )
            found.append((variable, index))
        return found

    def _list(self, at: int) -> None:
        command, exogenous = self.commands[at], self.commands[at].starts("exogenous")
        text = REFERENCE.sub(lambda each: each[0] if each[1].lower() in self.known else "", command.rest)
        unknown = dict.fromkeys(x for x, _ in REFERENCE.findall(command.rest) if x.lower() not in self.known)
        if exogenous and unknown:
            self.notes.append(
                f"{command.place}: these exogenous variables have no equivalent here, and nothing shocks "
                f"them, so they are left out: {', '.join(unknown)}."
            )
        for variable, index in self._references(command, text):
            if exogenous and variable not in self._exogenous:  # what it does not list is the rest
                self._set(variable, self._whole(variable), False, at)
            self._set(variable, index, exogenous, at)

    def _balance(self, at: int) -> None:
        """The variables that the lists never name are freed if the count says so, and else condensed away."""
        missing = sum(
            int(mask.sum()) - int(self._standard(each).sum()) for each, mask in self._exogenous.items()
        )
        if not missing:
            return
        named = {each.name for each in self._exogenous}
        named |= OMITTED
        if self.version == 7:  # its releases have one of two names for one shifter
            named |= {"tpreg" if "tp" in named else "tp"}
        absent = [each for each in self.known.values() if each.shocks and each.name not in named]
        if missing != sum(int(self._standard(each)[np.ix_(*self._whole(each))].sum()) for each in absent):
            changed = [x.name for x, mask in self._exogenous.items() if (mask != self._standard(x)).any()]
            raise self.commands[at].error(
                f"the closure differs from the standard one in {', '.join(changed)}, and has "
                f"{abs(missing):,} exogenous component{'s' * (abs(missing) > 1)} too "
                f"{'many' if missing > 0 else 'few'}. Give the standard closure, and each change as a swap."
            )
        for variable in absent:
            self._set(variable, self._whole(variable), False, at)

    def _swap(self, at: int) -> None:
        command = self.commands[at]
        sides = [self._references(command, text) for text in command.rest.split("=")]
        if [len(side) for side in sides] != [1, 1]:
            raise command.error(
                'a swap has one variable on each side, as in: swap qgdp("USA") = aoreg("USA");'
            )
        pair = [side[0] for side in sides]
        states = [self.exogenous(variable)[np.ix_(*index)] for variable, index in pair]
        if states[0].size != states[1].size:
            raise command.error(
                f"the swap has {states[0].size:,} components on the left and {states[1].size:,} on the "
                "right. Give each side as many."
            )
        if not any(one.all() and not other.any() for one, other in (states, states[::-1])):
            raise command.error(
                f"of '{pair[0][0].name}' and '{pair[1][0].name}', one must be exogenous here and the other "
                "endogenous, in all the components named. Correct the swap."
            )
        for (variable, index), state in zip(pair, states, strict=True):
            self._set(variable, index, not state.all(), at)

    def _patches(self, held: bool) -> Iterator[_Patch]:
        for variable, exogenous in self._exogenous.items():
            left = (exogenous != self._standard(variable)) & (exogenous == held)
            rows = [row for row in (variable.results if held else variable.shocks) if row.ours]
            parts = [self.sets.part(variable, row) for row in rows]
            for part in parts:
                own = left & self._cover(variable, part)
                alike = tuple(x for x in parts if x.labels == part.labels)
                for at in np.unique(self._set_by[variable][own]):
                    for box in boxes(own & (self._set_by[variable] == at)):
                        yield _Patch(variable, alike, box, self.commands[at])
                left = left & ~own
            if left.any():
                raise self.commands[self._set_by[variable][left].max()].error(
                    f"'{variable.name}' is {'exogenous' if held else 'endogenous'} in components that have "
                    f"no equivalent here. {variable.remark or _WHAT_TO_SWAP}"
                )

    def drop_zero_carbon_tax(self, sizes: Mapping[Variable, object]) -> None:
        """Where the real tax is held at zero the nominal one is zero too, which needs no target."""
        for real, nominal in ((self.known[one], self.known[other]) for one, other in CARBON_TAXES.items()):
            if real in self._exogenous:
                idle = self.exogenous(real) & ~self.exogenous(nominal) & (sizes.get(real, 0.0) == 0)
                self._exogenous[real] &= ~idle
                self._exogenous[nominal] |= idle

    def _pairs(self) -> Iterator[tuple[_Patch, _Patch]]:
        """Any pairing gives the same equilibrium. It decides only what is reported side by side."""
        freed, unpaired = list(self._patches(False)), []
        for held in self._patches(True):
            fitting = [at for at, each in enumerate(freed) if each.size == held.size]
            if fitting:
                yield held, freed.pop(max(fitting, key=lambda at: self._likeness(held, freed[at])))
            else:
                unpaired.append(held)
        if sum(patch.size for patch in unpaired) > _MOST_SINGLES:
            raise unpaired[0].command.error(
                "the variables that are held and those that are freed do not pair off. Give each change as a "
                "swap."
            )
        singles = ([one for patch in patches for one in patch.singles()] for patches in (unpaired, freed))
        yield from zip(*singles, strict=True)

    def _likeness(self, held: _Patch, freed: _Patch) -> tuple[bool, int]:
        labels = [
            {x for own in self.sets.where(patch.parts[0], patch.cells, self.version).values() for x in own}
            for patch in (held, freed)
        ]
        are_one_tax = CARBON_TAXES.get(held.variable.name.lower()) == freed.variable.name.lower()
        return are_one_tax or held.command == freed.command, len(labels[0] & labels[1])

    def swaps(self, sizes: Mapping[Variable, np.ndarray]) -> Iterator[Swap]:
        """`sizes` holds, for each variable that is shocked, the values of its components in our units."""
        for held, freed in self._pairs():
            result, *instruments = (
                (part.row.ours, self.sets.where(part, patch.cells, self.version))
                for patch in (held, freed)
                for part in patch.parts
            )
            by = tuple(axis for axis in freed.parts[0].row.axes if axis in instruments[0][1])
            to = np.broadcast_to(sizes.get(held.variable, 0.0), self.sets.shape(held.variable))
            yield Swap(result, tuple(instruments), by, np.ravel(to[np.ix_(*held.cells)]), held.command.place)
