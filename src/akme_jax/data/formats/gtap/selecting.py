"""From the arguments of a GTAP variable to the model's labels."""

from collections.abc import Mapping, Sequence

from ....errors import suggest
from .syntax import Command, element, set_elements
from .variables import WHOLE, bare

CAPITAL_GOODS = "CGDS"  # version 6 treats investment as one more industry
EVERY_MODE = "*"
SET_OF = {"source": "region", "destination": "region", "agent": "sector"}


class Sets:
    """The model's labels, and the sets that a command file defines."""

    def __init__(self, given: Mapping[str, Sequence[str]]) -> None:
        self.given = {name.casefold(): list(labels) for name, labels in given.items()}
        self.given["mode"] = self.given.get("marg") or self.given.get("marg_comm") or [EVERY_MODE]
        self.defined: dict[str, Command] = {}
        self._spelled = {
            name: {bare(x): x for x in self.given[name]} | {x.casefold(): x for x in self.given[name]}
            for name in WHOLE
        }

    def find(self, label: str, axis: str) -> str | None:
        spelled = self._spelled[SET_OF.get(axis, axis)]
        return spelled.get(label.casefold()) or spelled.get(bare(label))

    def labels(self, axis: str) -> list[str]:
        return self.given[SET_OF.get(axis, axis)]

    def label(self, command: Command, label: str, axis: str) -> str:
        if found := self.find(label, axis):
            return found
        name = SET_OF.get(axis, axis)
        if name == "sector" and label.upper() == CAPITAL_GOODS:
            return CAPITAL_GOODS
        if name == "mode":
            raise command.error(
                f"a shock to the one mode of transport '{label}' has no equivalent. Write MARG for all modes."
            )
        raise command.error(f"unknown {name} '{label}'. {suggest(label, self.labels(axis))}")

    def members(self, command: Command, argument: str, axis: str, within: tuple[str, ...] = ()) -> list[str]:
        """The labels of an element in quotes or of a set, in the set's order."""
        if (one := element(argument)) is not None:
            return [self.label(command, one, axis)]
        key, name = argument.casefold(), SET_OF.get(axis, axis)
        if key in self.defined and key not in within:
            definition = self.defined[key]
            return set_elements(
                definition,
                lambda other: self.members(definition, other, axis, (*within, key)),
                lambda label: self.label(definition, label, axis),
            )
        if key in WHOLE[name]:
            return [*self.labels(axis), *([CAPITAL_GOODS] if key == "prod_comm" else [])]
        if name == "sector" and key == "cgds_comm":
            return [CAPITAL_GOODS]
        if key in self.given and key not in WHOLE:
            return [self.label(command, label, axis) for label in self.given[key]]
        remedy = (
            f'Put an element in quotes: "{argument}".'
            if self.find(argument, axis)
            else f"Write {WHOLE[name][0].upper()}, an element in quotes, or a set that XSET lists."
        )
        raise command.error(f"'{argument}' is not a known set of {name}s. {remedy}")
