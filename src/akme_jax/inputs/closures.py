"""The short and the long run, as settings of `mobility` and `entry_response`."""

import re

import numpy as np

from ..core.arrays import is_traced
from ..core.quantities import Parameters
from ..core.structure import Structure
from ..errors import listed
from .labels import ModelLabels
from .naming import names_of

SHORT_RUN, LONG_RUN = CLOSURES = ("short-run", "long-run")
_LABOUR = re.compile(r"lab|skil|work|wage|employee|manager|technic|clerk|^l$|^d1$")
_NATURAL = re.compile(r"land|natural|resource")


def _factors(labels: ModelLabels, kind: re.Pattern[str]) -> list[str]:
    """Those whose label or name says that they are of a kind."""
    names = names_of(labels)
    return [
        each for each in labels.factors if any(kind.search(x.casefold()) for x in (each, names.get(each, "")))
    ]


def settings_of(closure: str, parameters: Parameters, labels: ModelLabels) -> dict[str, object]:
    """In the short run only labour moves. In the long run all does but land and natural resources."""
    if closure == SHORT_RUN:
        labour = [{"factor": each, "value": np.inf} for each in _factors(labels, _LABOUR)]
        return {"entry_response": 0.0, "mobility": [{"value": 0.0}, *labour]}
    natural = _factors(labels, _NATURAL)
    rules = [{"factor": each, "value": np.inf} for each in labels.factors if each not in natural]
    return {"entry_response": 1.0} | (
        {"mobility": rules} if rules and parameters.mobility is not None else {}
    )


def spelled_out(closure: str, structure: Structure, parameters: Parameters, labels: ModelLabels) -> str:
    """What a model with this closure holds fixed, as its parameters have it now."""
    said = [closure.replace("-", " ")]
    if is_traced(parameters.mobility, parameters.entry_response, parameters.supply_elasticity):
        return f"{said[0]}."
    names, moves = names_of(labels), dict[str, list[str]]()
    for at, factor in enumerate(labels.factors):
        own = np.inf if parameters.mobility is None else parameters.mobility[at]
        how = (
            "cannot move"
            if not np.any(own)
            else "can move freely"
            if np.isinf(own).all()
            else "can move in part"
        )
        moves.setdefault(how, []).append(names[factor].lower() if factor in names else factor)
    between = [f"{listed(factors)} {how}" for how, factors in moves.items()]
    said.append(f"Between sectors, {'; '.join(between)}")
    if not np.any(parameters.supply_elasticity):
        said.append("Each region's supply of factors, such as its workforce and its capital, is given")
    if structure.with_firms:
        response = np.asarray(parameters.entry_response)[list(structure.with_firms)]
        entry = "Firms enter and exit freely" if (response == 1).all() else "Entry is limited"
        said.append(entry if response.any() else "The number of firms is fixed")
    return ". ".join(said) + "."
