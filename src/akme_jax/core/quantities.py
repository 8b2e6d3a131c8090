"""What a parameter or a kind of shock is. Each block declares its own, and validation reads those."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from .arrays import Array

REGION, BY_FACTOR = ("region",), ("factor", "region")
LINK = ("good", "source", "agent", "destination")
BUYER = ("good", "agent", "destination")
INDUSTRY = ("good", "region")
ACTIVITY = ("sector", "region")
EMPLOYMENT = ("factor", "sector", "region")
PURCHASE, PRODUCT = ("good", "agent", "region"), ("good", "sector", "region")


class Range(NamedTuple):
    """The values that make sense, in words and as a test."""

    words: str
    holds: Callable
    complaint: str
    ends: tuple[float, float] = (-math.inf, math.inf)  # that an estimate keeps within


ANY = Range("any", lambda x: x > -math.inf, "")
NOT_NEGATIVE = Range("0 or more", lambda x: x >= 0, "It cannot be negative.", (0, math.inf))
POSITIVE = Range("above 0", lambda x: x > 0, "It must be positive.", (1e-9, math.inf))
SHARE = Range(
    "above 0, up to 1", lambda x: (x > 0) & (x <= 1), "It must be above 0 and at most 1.", (1e-9, 1)
)
# The ends of these two give a little, so that a finite difference can straddle them.
STRENGTH = Range(
    "0 or more; usually up to 1",
    lambda x: x >= -0.01,
    "It cannot be negative: choose it between 0 and 1.",
    (0, 1),
)
FRACTION = Range("0 to 1", lambda x: (x >= -0.01) & (x <= 1.01), "Choose it between 0 and 1.", (0, 1))
ABOVE_MINUS_ONE = Range(
    "above -1",
    lambda x: x > -1,
    "A rate at or below -100% leaves no positive price. Rates are fractions: 0.25 is 25%.",
    (-0.999, math.inf),
)
MULTIPLE = Range(
    "above 0", lambda x: x > 0, "It is a factor, 1 in the benchmark: keep it positive.", (1e-3, math.inf)
)

# What the level of a shock is. The first three move in logs, of one plus the rate for the first.
RATE, FACTOR, AMOUNT, BALANCE, PRICE, PLAIN = "rate", "factor", "amount", "balance", "price", "level"
LINEAR = (BALANCE, PRICE, PLAIN)  # they can be zero or negative
DATA = "the data's"
WITH_FIRMS = ("krugman", "melitz")


class Quantity(NamedTuple):
    """A parameter, or a kind of shock."""

    axes: tuple[str, ...]
    meaning: str
    range: Range
    default: float | str | None = None  # of a parameter: a number, DATA, or None for unset
    gtap_axes: tuple[str, ...] | None = None  # where they differ in that economy
    needs: tuple[str, ...] = ()  # the trade specifications under which a parameter matters; all if empty
    infinite: bool = False  # whether inf is a value
    lacks: Callable[..., str] | None = None  # from a structure, why that model cannot have it, if it cannot
    # The rest is for kinds of shock.
    unit: str = ""  # RATE, FACTOR, AMOUNT, BALANCE, PRICE or PLAIN
    # From the tables and the trade flows, the benchmark values that it falls on. For a rate, these are the
    # values before and after it. A kind without a base is zero in the benchmark.
    base: Callable | None = None
    covers: Callable | None = None  # from a problem, what a kind without a base falls on
    size: Callable | None = None  # from a problem, a change that is about as large as 1 is in logs
    taxed: Callable | None = None  # from a snapshot, the values that include a rate, or that pay a price
    setter: str = "region"  # the axis of the region that sets it
    by: tuple[str, ...] | None = None  # the axes along which a target frees it, if not all
    optional: bool = False  # its equations are left out until something moves it


OWN_KINDS: set[str] = set()  # the names of the instruments that users' classes have declared so far


def rate(axes: tuple[str, ...], meaning: str, base: Callable, **more: Any) -> Quantity:
    return Quantity(axes, meaning, ABOVE_MINUS_ONE, unit=RATE, base=base, **more)


def multiple(axes: tuple[str, ...], meaning: str, base: Callable, **more: Any) -> Quantity:
    """A kind of shock that is 1 in the benchmark. Its `base` takes the tables alone."""
    return Quantity(axes, meaning, MULTIPLE, unit=FACTOR, base=lambda tables, _: base(tables), **more)


def elasticity(axes: tuple[str, ...], meaning: str, **more: Any) -> Quantity:
    """A parameter that the data supplies."""
    return Quantity(axes, meaning, NOT_NEGATIVE, DATA, **more)


def needs_border(name: str) -> Callable[..., str]:
    """The `lacks` of a parameter that exists only where all agents import as one."""
    remedy = f'needs sourcing = "border". Use that, or leave {name} out.'
    return lambda structure: "" if structure.sourcing == "border" else remedy


class Named(Sequence):
    """Arrays by name. It reads like a named tuple, whose fields are those that the model's blocks declare."""

    def __init__(self, /, **arrays: object) -> None:
        self.__dict__ = arrays

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{type(self).__name__} has no '{name}'.")

    def __setattr__(self, name: str, value: object) -> None:
        if name != "__dict__":
            raise AttributeError(f"{name} cannot be set in place. Use `model.replace({name}=...)`.")
        object.__setattr__(self, name, value)

    def __iter__(self) -> Iterator[Array]:
        return iter(vars(self).values())

    def __len__(self) -> int:
        return len(vars(self))

    def __getitem__(self, key: str | int | slice) -> Any:
        return vars(self)[key] if isinstance(key, str) else tuple(self)[key]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={x!r}' for name, x in vars(self).items())})"

    @property
    def _fields(self) -> tuple[str, ...]:
        return tuple(vars(self))

    def _asdict(self) -> dict[str, Any]:
        return dict(vars(self))

    def _replace(self, /, **arrays: object) -> Self:
        return type(self)(**vars(self) | arrays)


class Parameters(Named):
    """Behavioural parameters. None stands for one that is unset, or that the model does not have."""


class Policy(Named):
    """The level of everything that a shock can move. None stands for a kind that the model does not have."""
