"""How a result is declared: a function of the solved economy, whose docstring says what it means."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..inputs.quantities import BUYER
from ..inputs.structure import Structure

MONEY, PERCENT, POINTS = "currency of the data", "%", "percentage points"
TONNES, PER_TONNE = "the data's tonnes", "money for a tonne"
REGION, FACTOR = ("region",), ("factor", "region")
DOMESTIC = "domestic_"  # prefix of a trade variable's twin for home sales

# What a result measures. A percentage is a change from the benchmark, and any other result is a level after
# the shocks, unless it is declared otherwise.
CHANGE, LEVEL, BEFORE = "from the benchmark", "level after the shocks", "level in the benchmark"
# What a change in a price or in a sum of money is relative to. Nothing in the model says what inflation is.
NUMERAIRE, CONSUMER_PRICES = "the numeraire", "the region's consumer prices"
Formula = Callable[..., Any]


class Needs(NamedTuple):
    """What a model must have for a result to exist."""

    words: str
    met: Callable[[Structure], Any]


ALWAYS = Needs("", lambda structure: True)
GTAP = Needs('`economy = "gtap"`', lambda structure: structure.economy == "gtap")
NESTED = Needs("`sigma_d`", lambda structure: structure.nested)
FRICTIONS = Needs("`mobility`", lambda structure: structure.employers)
EMISSIONS = Needs("data with emissions", lambda structure: structure.emits)
GTAP_WITH_EMISSIONS = Needs(
    f"{GTAP.words} and {EMISSIONS.words}", lambda structure: GTAP.met(structure) and EMISSIONS.met(structure)
)
TARGETS = Needs("a target", lambda structure: structure.swaps)


class Variable(NamedTuple):
    axes: tuple[str, ...]
    meaning: str
    units: str
    formula: Formula
    needs: Needs
    gtap_axes: tuple[str, ...] | None
    twinned: bool  # the formula takes `home`, and gives a twin for home sales
    basis: str  # CHANGE, LEVEL or BEFORE
    relative_to: str
    is_volume: bool  # a bound on it is a quota


# `changes.py`, `levels.py`, `further.py` and `carbon.py` fill these.
# The columns of MACRO come after those that say how a solve ended.
HEADLINE: dict[str, Variable] = {}
CHANGES: dict[str, Variable] = {}
LEVELS: dict[str, Variable] = {}
MACRO: dict[str, Variable] = {}
FURTHER: dict[str, Variable] = {}
LAST: dict[str, Variable] = {}  # as those, but at the end of a table, so that a new one moves no column


def describe(name: str, structure: Structure) -> Variable:
    """A variable with the axes that it has in this model."""
    plain = name.removeprefix(DOMESTIC)
    variable = next(
        group[plain] for group in (HEADLINE, CHANGES, LEVELS, MACRO, FURTHER, LAST) if plain in group
    )
    if name.startswith(DOMESTIC):
        variable = variable._replace(axes=BUYER, meaning=f"{variable.meaning} (home sales)")
    axes = variable.gtap_axes or variable.axes if structure.economy == "gtap" else variable.axes
    return variable._replace(axes=structure.visible(axes))


def shape_of(name: str, structure: Structure) -> tuple[int, ...]:
    return tuple(map(structure.size, describe(name, structure).axes))


def declarer(group: dict[str, Variable]) -> Callable[..., Callable[[Formula], Formula]]:
    """A decorator that adds results to `group`."""

    def declare(
        axes: tuple[str, ...],
        units: str = "",
        needs: Needs = ALWAYS,
        gtap_axes: tuple[str, ...] | None = None,
        *,
        basis: str = "",
        relative_to: str = "",
        is_volume: bool = False,
    ) -> Callable[[Formula], Formula]:
        def add(formula: Formula) -> Formula:
            meaning = str(formula.__doc__).splitlines()[0].removesuffix(".")
            twinned = formula.__code__.co_argcount == 2
            measured = basis or (CHANGE if units in (PERCENT, POINTS) else LEVEL)
            group[formula.__name__] = Variable(
                axes, meaning, units, formula, needs, gtap_axes, twinned, measured, relative_to, is_volume
            )
            return formula

        return add

    return declare
