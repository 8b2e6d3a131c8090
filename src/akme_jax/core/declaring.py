"""What a block declares: its parameters, its kinds of shock, its unknowns and its results.

Validation, the layout of the unknowns, the catalogue of results and the reference page all follow from these
declarations. They need no JAX, so that bad input is reported at once.
"""

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partialmethod
from typing import NamedTuple, TypeVar

from .arrays import Array, Numbers
from .quantities import Quantity

MONEY, PERCENT, POINTS = "currency of the data", "%", "percentage points"
TONNES, PER_TONNE = "the data's tonnes", "money for a tonne"
OF_THE_TABLE = "the unit of the table of imports"
DOMESTIC = "domestic_"  # prefix of a trade variable's twin for home sales
BENCHMARK = "benchmark_"  # prefix of the twin that gives a level before the shocks
HEADLINE = ("ev", "welfare_pct")  # every study reports these
PRESENT_VALUE = "ev_present_value"  # which only a transition has
STANDARD, IN_LEVELS = "standard", "in levels"  # the results that `solve` gives unasked, and those of `levels`

# What a result measures. A percentage is a change from the benchmark, and any other result is a level after
# the shocks, unless it is declared otherwise.
CHANGE, LEVEL, BEFORE = "from the benchmark", "level after the shocks", "level in the benchmark"
# What a change in a price or in a sum of money is relative to. Nothing in the model says what inflation is.
NUMERAIRE, CONSUMER_PRICES = "the numeraire", "the region's consumer prices"
Formula = TypeVar("Formula", bound=Callable[..., Array])


class Part(NamedTuple):
    """An array of unknowns, and the equation that is paired with it."""

    unknown: str
    equation: str
    axes: tuple[str, ...]
    rows: tuple[tuple[int, ...], ...] | None = None  # if only these entries of the leading axes exist
    owner: str = ""  # tells apart the markets, and users' blocks, whose unknowns may have the same names
    remedy: str = ""  # what to try when a solve fails and this unknown moves fastest

    @property
    def key(self) -> str:
        return f"{self.owner}.{self.unknown}" if self.owner else self.unknown


def rows_of(positions: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    return tuple((position,) for position in positions)


class Condition(NamedTuple):
    """Something that must hold of a parameter or of the level of a shock."""

    field: str
    holds: Array  # in the shape of the field
    complaint: str
    figure: Numbers | None = None  # in the same shape; its entry fills the complaint's braces


class Needs(NamedTuple):
    """What a model must have for a result to exist. `met` takes its structure."""

    words: str
    met: Callable[..., object]


ALWAYS = Needs("", lambda structure: True)


class Variable(NamedTuple):
    """A result. Its formula takes a snapshot of the economy."""

    axes: tuple[str, ...]
    meaning: str
    units: str
    formula: Callable[..., Array]
    needs: Needs = ALWAYS
    gtap_axes: tuple[str, ...] | None = None
    twinned: bool = False  # the formula also takes `home`, and gives a twin for home sales
    basis: str = LEVEL  # or CHANGE or BEFORE
    relative_to: str = ""
    is_volume: bool = False  # a bound on it is a quota
    group: str = ""  # STANDARD, IN_LEVELS, or empty for a result that is given only on request
    lifetime: bool = False  # a transition reports it once, as it stands in period 0
    caveat: Callable[..., str] | None = None
    weight: Callable[..., Array] | None = None  # in the mean over a group, if not the usual one for its axes


class Derived(str):
    """The name of a result that a user's function computes. It carries that, so that any study can take it.

    Two are equal only if they compute the same, so a function that has changed is compiled anew.
    """

    variable: Variable
    computes: str  # a hash of its trace

    def __new__(cls, name: str, variable: Variable, computes: str) -> "Derived":
        derived = super().__new__(cls, name)
        derived.variable, derived.computes = variable, computes
        return derived

    def __reduce__(self) -> tuple:
        return Derived, (str(self), self.variable, self.computes)

    def __eq__(self, other: object) -> bool:
        return str(self) == str(other) and repr(self) == repr(other if isinstance(other, Derived) else self)

    def __repr__(self) -> str:
        return f"{self}{self.variable.axes} {self.computes}"

    __hash__ = str.__hash__


def usual_basis(units: str) -> str:
    return CHANGE if units in (PERCENT, POINTS) else LEVEL


def _nothing(*given: object) -> tuple[()]:
    return ()


@dataclass(frozen=True, eq=False, repr=False)
class Declaration:
    """All that one block adds to a model, apart from the code of its equations."""

    name: str
    home: str | type  # the module that holds it under that name, or the class of a user's block
    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    instruments: Mapping[str, Quantity] = field(default_factory=dict)  # its kinds of shock
    unknowns: Callable[..., Iterable[Part]] = _nothing  # from the structure
    parameter_conditions: Callable[..., Iterable[Condition]] = _nothing  # from a problem
    policy_conditions: Callable[..., Iterable[Condition]] = _nothing  # likewise
    final_agents: tuple[str, ...] = ()
    needs: Needs = ALWAYS  # for all its results
    caveat: Callable[..., str] | None = None  # from the structure, any note that goes with its results
    results: dict[str, Variable] = field(default_factory=dict)

    def result(
        self,
        axes: tuple[str, ...],
        units: str = "",
        needs: Needs | None = None,
        gtap_axes: tuple[str, ...] | None = None,
        *,
        basis: str = "",
        relative_to: str = "",
        is_volume: bool = False,
        group: str = "",
        name: str = "",
        meaning: str = "",
        weight: Callable[..., Array] | None = None,
    ) -> Callable[[Formula], Formula]:
        """A decorator for a function of a snapshot. Its name and docstring are the result's by default."""

        def add(formula: Formula) -> Formula:
            words = meaning or str(formula.__doc__).splitlines()[0].removesuffix(".")
            twinned, measured = formula.__code__.co_argcount == 2, basis or usual_basis(units)
            about = needs or self.needs, gtap_axes, twinned, measured, relative_to, is_volume, group
            self.results[name or formula.__name__] = Variable(
                axes, words, units, formula, *about, caveat=self.caveat, weight=weight
            )
            return formula

        return add

    standard = partialmethod(result, group=STANDARD)
    level = partialmethod(result, group=IN_LEVELS)

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple:
        """It travels to a worker, or to the store of programs, as the place where it is declared."""
        return _declared_in, (self.home, self.name)


def _declared_in(home: str | type, name: str) -> Declaration:
    return getattr(importlib.import_module(home), name) if isinstance(home, str) else home._declaration()  # type: ignore[attr-defined]
