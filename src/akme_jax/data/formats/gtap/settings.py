"""What a command file says apart from its shocks and its closure: the model's version, and how to run it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from ....errors import InputError
from ....notes import warning
from .selecting import Sets
from .syntax import REFERENCE, SHOCKS, Command, arguments
from .variables import Variable, variables

CLOSURE = ("exogenous", "endogenous", "swap")
# Statements on files, accuracy and output, which change no equation.
_HARMLESS = re.compile(
    r"(aux|file|upd|sol|log|verb|meth|step|subint|subtot|auto|acc|min|max|cpu|nd[sw]|nud|extrap|xac|check|"
    r"servant|start|iz1|nir|kzc|nwt|m28|ma48|mark|harwell|disp|dis|dpl|dpw|ddc|dws|d1c|doi|sav|equ|mod|ver|"
    r"ident|cum|ind|ass|range|warn|rand|xwr|xsub|xfile|xdisp|xass|xtra|xpost|post|sim|scale|struct|zerod|sup)",
    re.I,
)
_IDLE_SHOCKS = re.compile(r"sta\w* to sho\w* var\w* with none exo\w* are ok ?= ?(y|n)\w*", re.I)
_OWN_SETS = {
    6: {"trad_comm", "prod_comm", "endw_comm", "marg_comm", "nsav_comm", "cgds_comm", '"cgds"'},
    7: {"comm", "acts", "endw", "marg"},
}
_SIGNED = ("to", "tx", "txs")  # subsidies in version 6, and taxes in version 7


def _marks(command: Command, sets: Sets) -> Iterator[tuple[int, str]]:
    """What in a statement belongs to one version alone."""
    text = command.rest.partition("=")[0] if command.starts(*SHOCKS) else command.rest
    for name, inside in REFERENCE.findall(text):
        name, given = name.lower(), arguments(inside)
        for version, other in ((6, 7), (7, 6)):
            own, theirs = variables(version).get(name), variables(other).get(name)
            words = ({word.lower() for word in given} - set(sets.defined)) & _OWN_SETS[version]
            yield from ((version, word) for word in sorted(words | {name} if own and not theirs else words))
            if own and theirs and len(theirs.sets) != len(given) == len(own.sets):
                yield version, f"{name}({inside})"
        with suppress(InputError):  # which the statement's own reading reports
            labels = sets.members(command, given[0]) if given and name == "qo" else []
            if any(sets.find(x, "ENDW") is not None and sets.find(x, "ACTS") is None for x in labels):
                yield 6, f"{name}({inside})"


def model_version(commands: Sequence[Command], sets: Sets) -> int | None:
    """6 or 7, by the names that the file uses, or else by the model that it runs."""
    seen: dict[int, tuple[Command, str]] = {}
    for command in commands:
        for version, mark in _marks(command, sets) if command.starts(*SHOCKS, *CLOSURE) else ():
            seen.setdefault(version, (command, mark))
    if len(seen) == 2:
        raise seen[6][0].error(
            f"'{seen[6][1]}' is in version 6 of the GTAP model only, and '{seen[7][1]}' (line "
            f"{seen[7][0].line}) belongs to version 7. Keep to one version."
        )
    for command in commands:
        model = command.starts("auxiliary") and re.search(r"gtapu?_?(?:v?([67])\w*)?\W*$", command.rest, re.I)
        if model and model[1] and (other := seen.get(6 if model[1] == "7" else 7)):
            raise other[0].error(
                f"'{other[1]}' is not in version {model[1]} of the GTAP model, which line {command.line} "
                "runs. The versions differ in the sign of some taxes, so keep to the names of one."
            )
        if model and not seen:
            return int(model[1] or 6)
    return next(iter(seen), None)


def sign_notes(command: Command, name: str, of_file: int | None, of_data: int | None) -> list[str]:
    """Refuse a shock whose sign cannot be told, and warn of one whose sign may surprise."""
    if name in _SIGNED and of_file is None and of_data is None:
        raise command.error(
            f"the sign of '{name}' differs between versions 6 and 7 of the GTAP model, and the file does not "
            "show which it is for. Add the line 'Auxiliary files = gtapv7;' or 'Auxiliary files = gtapv6;'."
        )
    return [
        warning(
            f"{command.place}: '{name}' has the sign that it has in version {of_file} of the GTAP "
            f"model, which the file's names show. The data is of version {of_data}, where the sign is the "
            "opposite. Check which is meant."
        )
    ] * (name in _SIGNED and {of_file, of_data} == {6, 7})


def variable_named(command: Command, name: str, known: Mapping[str, Variable]) -> Variable:
    """It suggests no other name, since one letter more or less is another of GTAP's variables."""
    if name.lower() not in known:
        raise command.error(
            f"the variable '{name}' has no equivalent here. `akme list gtap` prints those that have one."
        )
    return known[name.lower()]


def allows_idle_shocks(commands: Sequence[Command]) -> bool:
    """Whether the file lets a shock name a variable of which no component is exogenous."""
    matches = (_IDLE_SHOCKS.fullmatch(" ".join(command.text.split())) for command in commands)
    return any(match[1].lower() == "y" for match in matches if match)


def setting_notes(commands: Sequence[Command], strict: bool) -> Iterator[str]:
    """Refuse a statement that changes the model and, if `strict`, one that is unknown. Note the rest."""
    idle: dict[str, str] = {}
    for command in commands:
        text = " ".join(command.text.split())
        if command.starts(*SHOCKS, *CLOSURE, "xset", "xsubset") or re.fullmatch(r"rest endo\w*", text, re.I):
            continue
        if _IDLE_SHOCKS.fullmatch(text):
            continue
        if command.starts("rest", "modify", "use", "take", "complementarity"):
            raise command.error(
                f"'{text[:80]}' sets the closure in a way that is not read. List the exogenous variables, "
                "with 'Rest endogenous;', or use swap."
            )
        if command.starts("xformula", "xequation", "xvariable", "xupdate", "xread"):
            raise command.error(f"'{text[:80]}' adds to the model, which has no equivalent. Remove it.")
        if re.fullmatch(r"meth\w* ?= ?joh\w*", text, re.I):
            yield f"{command.place}: Johansen's method is linear and results here are exact, so they differ."
        elif _HARMLESS.match(command.keyword):
            title = command.keyword if command.starts("subtotal") else text.partition("=")[0].strip()[:40]
            if not re.fullmatch(r"file gtap(data|parm|sets)", title, re.I):
                idle.setdefault(title.casefold(), title)
        elif any(
            name.lower() in variables(6) | variables(7)
            for name, _ in REFERENCE.findall(text.partition("=")[0])
        ):
            raise command.error(f"'{text[:80]}' is not a known statement. Start a shock with the word Shock.")
        elif strict:
            raise command.error(f"'{text[:80]}' is not a known statement. Correct it, or put a ! before it.")
        else:
            yield warning(f"{command.place}: '{text[:80]}' is not a known statement, and was skipped.")
    if idle:
        yield f"{commands[-1].file.name}: these statements are not needed here: {'; '.join(idle.values())}."
