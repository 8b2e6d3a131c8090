"""What a command file says apart from its shocks: the model's version, and the closure."""

import re
from collections.abc import Sequence

from ....errors import InputError
from .selecting import Sets
from .syntax import REFERENCE, SHOCKS, Command, arguments, element
from .variables import EXOGENOUS, MARKS

_STANDARD = "Only the standard closure is read: remove it, and choose the closure in the config."
# Statements on files, accuracy and output, which change no equation.
_HARMLESS = re.compile(
    r"(aux|file|upd|sol|log|verb|meth|step|subint|subtot|auto|acc|min|max|cpu|nd[sw]|nud|extrap|xac|check|"
    r"servant|start|iz1|nir|kzc|nwt|m28|ma48|mark|harwell|disp|dis|dpl|dpw|ddc|dws|d1c|doi|sav|equ|mod|ver|"
    r"ident|cum|ind|ass|range|warn|rand|xwr|xsub|xfile|xdisp|xass|xtra|xpost|post|sim|scale|struct|zerod|sup)",
    re.I,
)


def model_version(commands: Sequence[Command], sets: Sets) -> int | None:
    """6 or 7, by the names that the file uses, or else by the model that it runs."""
    seen: dict[int, tuple[Command, str]] = {}
    for command in commands:
        if not command.starts(*SHOCKS, "exogenous"):
            continue
        for name, inside in REFERENCE.findall(command.rest.partition("=")[0]):
            words = {name.lower(), *(word.lower() for word in arguments(inside))} - set(sets.defined)
            for version, marks in MARKS.items():
                if shown := words & marks:
                    seen.setdefault(version, (command, min(shown)))
            if name.lower() == "to" and inside:
                seen.setdefault(7 if len(arguments(inside)) == 3 else 6, (command, f"to({inside})"))
    if len(seen) == 2:
        raise seen[6][0].error(
            f"'{seen[6][1]}' is exogenous in version 6 of the GTAP model only, and '{seen[7][1]}' (line "
            f"{seen[7][0].line}) belongs to version 7. Keep to one version and its standard closure."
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


def _is_factors(command: Command, argument: str, sets: Sets) -> bool:
    if argument.casefold() not in sets.defined:
        return argument.lower().startswith("endw") or bool(sets.find(element(argument) or "", "factor"))
    try:
        return bool(sets.members(command, argument, "factor"))
    except InputError:
        return False


def _check_exogenous(command: Command, sets: Sets) -> None:
    for name, inside in REFERENCE.findall(command.rest):
        fixed_output = name.lower() == "qo" and not _is_factors(command, arguments(inside)[0], sets)
        if name.lower() not in EXOGENOUS or fixed_output:
            shown = f"{name}({inside})" if inside else name
            raise command.error(f"'{shown}' is exogenous, which it is not in GTAP. {_STANDARD}")


def check_setting(command: Command, sets: Sets) -> str | None:
    """Refuse a statement that changes the model. Any other gives a note, or nothing."""
    text = " ".join(command.text.split())
    if command.starts("exogenous"):
        _check_exogenous(command, sets)
    elif command.starts("endogenous"):
        for name, inside in REFERENCE.findall(command.rest):
            supply = name.lower() == "qo" and (not inside or _is_factors(command, arguments(inside)[0], sets))
            if supply or name.lower() in EXOGENOUS - {"qo", "tpd", "tpm"}:
                raise command.error(f"'{name}' is endogenous, which it is not in GTAP. {_STANDARD}")
    elif re.fullmatch(r"rest endo\w*", text, re.I):
        pass
    elif command.starts("swap", "rest", "modify", "use", "take", "complementarity"):
        raise command.error(f"'{text[:80]}' changes the closure. {_STANDARD}")
    elif command.starts("xformula", "xequation", "xvariable", "xupdate", "xread"):
        raise command.error(f"'{text[:80]}' adds to the model, which has no equivalent. Remove it.")
    elif re.fullmatch(r"meth\w* ?= ?joh\w*", text, re.I):
        return f"{command.place}: Johansen's method is linear and results here are exact, so they differ."
    elif not _HARMLESS.match(command.keyword):
        if any(name.lower() in EXOGENOUS for name, _ in REFERENCE.findall(text.partition("=")[0])):
            raise command.error(f"'{text[:80]}' is not a known statement. Start a shock with the word Shock.")
        return f"Warning: {command.place}: '{text[:80]}' is not a known statement, and was skipped."
    return None
