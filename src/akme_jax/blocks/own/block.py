"""`Block`, and the declarations that a user's class can make."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from ...core.arrays import zeros
from ...core.declaring import (
    CHANGE,
    LEVEL,
    MONEY,
    STANDARD,
    Declaration,
    Formula,
    Part,
    Variable,
    usual_basis,
)
from ...core.policy import Calibrated
from ...core.quantities import ANY, OWN_KINDS, PLAIN, Quantity, Range
from ...errors import InputError, suggest
from .faults import in_shape
from .now import Now, Period

AXES = ("good", "sector", "factor", "region", "source", "destination", "agent", "occupation")
REGIONAL = ("region", "destination", "source")
_DECLARED = "akme"  # the key of a field's metadata


class _Default(float):
    """A default, which can be told from the same number when a user gives that."""


def _checked(axes: object, what: str) -> tuple[str, ...]:
    listed = tuple(axes) if isinstance(axes, tuple | list) else (axes,)
    for axis in listed:
        if axis not in AXES:
            raise InputError(f"{what}: unknown axis {axis!r}. {suggest(axis, AXES)}")
        if listed.count(axis) > 1:
            raise InputError(
                f"{what}: has the axis '{axis}' twice. Two regions are a source and a destination."
            )
    return listed


def _between(low: float, high: float) -> Range:
    if (low, high) == ANY.ends:
        return ANY
    words = (
        f"{low:g} or more"
        if high == math.inf
        else f"at most {high:g}"
        if low == -math.inf
        else f"from {low:g} to {high:g}"
    )
    return Range(words, lambda x: (x >= low) & (x <= high), f"It must be {words}.", (low, high))


def parameter(
    *axes: str,
    default: object = None,
    meaning: str = "",
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> Any:
    """Declare a field as a key of the model: `elasticity: jax.Array = akme.parameter("sector", default=0.0)`.

    It takes numbers, rules and labelled arrays, and studies can vary it. The block sees a full array on
    `axes`. Without a `default` the model must set it. A value outside `at_least` and `at_most` is refused.
    """
    quantity = Quantity(_checked(axes, "parameter"), meaning, _between(at_least, at_most))
    start = _Default(default) if isinstance(default, int | float) else default
    if isinstance(start, float | None):
        return dataclasses.field(default=start, metadata={_DECLARED: quantity})
    return dataclasses.field(default_factory=lambda: start, metadata={_DECLARED: quantity})


def instrument(*axes: str, meaning: str = "", at_least: float = -math.inf, at_most: float = math.inf) -> Any:
    """Declare a field as a kind of shock, which is zero in the benchmark. The block sees its level.

    It can be shocked, freed by a target and optimised.
    """
    quantity = Quantity(_checked(axes, "instrument"), meaning, _between(at_least, at_most), unit=PLAIN)
    return dataclasses.field(default=None, init=False, metadata={_DECLARED: quantity})


def result(
    *axes: str, unit: str = "", change: bool | None = None, lifetime: bool = False
) -> Callable[[Formula], Formula]:
    """Declare a method of `(self, now)` as a result. Its docstring is its meaning.

    A `unit` of "money" stands for the data's currency. `change` says whether it is a change from the
    benchmark or a level. By default only a percentage is a change. A `lifetime` result sums up all periods,
    so a transition reports it once, as it stands in period 0.
    """
    if axes and callable(axes[0]):
        raise InputError(
            'result: needs its axes in brackets, as in @akme.result("region"), or @akme.result().'
        )
    own, units = _checked(axes, "result"), MONEY if unit == "money" else unit
    basis = usual_basis(units) if change is None else CHANGE if change else LEVEL

    def declare(method: Formula) -> Formula:
        vars(method)[_DECLARED] = Variable(
            own, meaning_of(method), units, method, basis=basis, group=STANDARD, lifetime=lifetime
        )
        return method

    return declare


def meaning_of(function: Callable) -> str:
    lines = (inspect.getdoc(function) or "").splitlines()
    name = getattr(function, "__name__", "").strip("<>_").replace("lambda", "").replace("_", " ")
    return lines[0].removesuffix(".") if lines else name.capitalize() or "A function of the results"


def declared_result(function: object) -> Variable | None:
    return getattr(function, "__dict__", {}).get(_DECLARED) if callable(function) else None


def complementary(one: ArrayLike, other: ArrayLike) -> Array:
    """A residual that is zero where both are at least zero, and one of them is zero.

    Give first the unknown that is bounded, and then the slack of the condition that it enforces.
    """
    return jnp.where(jnp.less_equal(one, other), one, other)


class Declaring(eqx.Module):
    """A class of the user's, which may declare parameters, instruments and results."""

    def __init_subclass__(cls, **options: object) -> None:
        """A shock can name an instrument as soon as its class exists."""
        super().__init_subclass__(**options)
        for name, field in vars(cls).items():
            if isinstance(field, dataclasses.Field) and _DECLARED in field.metadata and not field.init:
                OWN_KINDS.add(name)

    @classmethod
    def _declaration(cls) -> Declaration:
        return _declaration_of(cls)


class Block(Declaring):
    """A piece of economics of your own. Subclass it, and pass `Model(data, blocks=[...])`.

    All members are optional: fields made by `parameter` and `instrument`, methods marked by `result`, and the
    three below. `unknowns` gives the axes of each new unknown, which is zero in the benchmark.
    """

    unknowns: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def moves(self, own: Now) -> Mapping[str, ArrayLike]:
        """What the block adds to each kind of shock. `own.NAME` is one of its unknowns.

        A move is a log change in the level, or in one plus a rate. For a sum of money or a carbon price it is
        an amount.
        """
        return {}

    def equations(self, now: Now) -> Mapping[str, ArrayLike]:
        """A residual for each unknown. `now.NAME` is any result, unknown or level of a shock."""
        return {}


def given_values(block: Declaring) -> dict[str, Any]:
    """The parameters that were given to the block itself, and are not its defaults."""
    fields = (field for field in dataclasses.fields(block) if field.name in block._declaration().parameters)
    return {
        field.name: value for field in fields if (value := getattr(block, field.name)) is not _default(field)
    }


def defaults(kind: type[Declaring]) -> dict[str, Any]:
    return {
        field.name: _default(field)
        for field in dataclasses.fields(kind)
        if field.name in kind._declaration().parameters
    }


def _default(field: dataclasses.Field) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _as_instrument(name: str, quantity: Quantity) -> Quantity:
    """Nothing says what value it falls on, so its entries are taken to share the world's income."""

    def covers(given: Calibrated) -> Array:
        shape = given.structure.shape(name)
        return zeros(shape) + given.tables.factors.sum() / math.prod(shape)

    def size(given: Any) -> Array:
        return given.blocks.units[name]

    setter = next((axis for axis in REGIONAL if axis in quantity.axes), "")
    return quantity._replace(
        covers=covers, size=size, setter=setter, taxed=lambda s: covers(s.exogenous) / size(s.exogenous)
    )


def _results(kind: type[Declaring]) -> Iterator[tuple[str, Variable]]:
    members = {name: member for base in reversed(kind.__mro__) for name, member in vars(base).items()}
    for name, member in members.items():
        if declared := declared_result(member):
            yield name, declared._replace(formula=functools.partial(_of_a_block, kind.__name__, name))


def _of_a_block(owner: str, name: str, period: Period) -> Array:
    value, structure = getattr(period.block(owner), name)(Now(period, owner)), period.structure
    return in_shape(
        value, structure.result(name).axes, structure.result_shape(name), f"{owner}: the result '{name}'"
    )


@functools.cache
def _declaration_of(kind: type[Declaring]) -> Declaration:
    owner, unknowns = kind.__name__, kind.unknowns if issubclass(kind, Block) else {}
    if not isinstance(unknowns, Mapping) or "unknowns" in {field.name for field in dataclasses.fields(kind)}:
        raise InputError(
            f'{owner}: write its unknowns with no annotation, as in unknowns = {{"x": ("region",)}}.'
        )
    parts = [
        Part(
            name,
            f"the equation of {owner} for {name}",
            _checked(axes, f"{owner}: {name}"),
            owner=owner,
            remedy=f"Check the equation of {owner} for {name}, or weaken that block's parameters.",
        )
        for name, axes in unknowns.items()
    ]
    fields = {
        field.name: field.metadata[_DECLARED]
        for field in dataclasses.fields(kind)
        if _DECLARED in field.metadata
    }
    return Declaration(
        owner,
        kind,
        parameters={name: each for name, each in fields.items() if not each.unit},
        instruments={name: _as_instrument(name, each) for name, each in fields.items() if each.unit},
        unknowns=lambda structure: parts,
        results=dict(_results(kind)),
    )
