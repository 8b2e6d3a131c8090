"""Every parameter and every kind of shock, declared once.

Validation, defaults, `akme list` and the manual's reference all read these declarations.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_type_hints

from ..data.detail import GOVERNMENT, INVESTMENT, PRIVATE
from . import accounts
from .accounts import Flows, Ledger

ECONOMIES = ("akm", "gtap")
PAPERS, GTAP = ("akm",), ("gtap",)

LINK = ("good", "source", "agent", "destination")
BUYER = ("good", "agent", "destination")
INDUSTRY = ("good", "region")
ACTIVITY = ("sector", "region")
EMPLOYMENT = ("factor", "sector", "region")
PURCHASE = ("good", "agent", "region")


class Range(NamedTuple):
    """The values that make sense, in words and as a test."""

    words: str
    holds: Callable[[Any], Any]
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
RATE, FACTOR, AMOUNT, BALANCE, PRICE = "rate", "factor", "amount", "balance", "price"
LINEAR = (BALANCE, PRICE)  # they can be zero or negative
DATA = "the data's"


class Quantity(NamedTuple):
    axes: tuple[str, ...]
    meaning: str
    range: Range
    default: float | str | None = None  # of a parameter: a number, DATA, or None for unset
    unit: str = ""  # of a shock: RATE, FACTOR, AMOUNT, BALANCE or PRICE
    # Of a shock: the benchmark values that it falls on. For a rate, those before and after it.
    base: Callable[[Ledger, Flows], Any] | None = None
    economies: tuple[str, ...] = ECONOMIES
    gtap_axes: tuple[str, ...] | None = None  # where they differ in that economy
    needs: tuple[str, ...] = ()  # the trade specifications under which a parameter matters; all if empty
    infinite: bool = False  # whether inf is a value


_FIRMS, _MELITZ = ("krugman", "melitz"), ("melitz",)


def _firms(axes: tuple[str, ...], meaning: str, valid: Range, default: float | None) -> Quantity:
    return Quantity(axes, meaning, valid, default, needs=_FIRMS)


def _melitz(axes: tuple[str, ...], meaning: str, valid: Range, default: float | None) -> Quantity:
    return Quantity(axes, meaning, valid, default, needs=_MELITZ)


def _elasticity(axis: str, meaning: str) -> Quantity:
    return Quantity((axis,), meaning, NOT_NEGATIVE, DATA, gtap_axes=(axis, "region"))


def _of_gtap(axes: tuple[str, ...], meaning: str, valid: Range = NOT_NEGATIVE) -> Quantity:
    return Quantity(axes, meaning, valid, DATA, economies=GTAP)


class Parameters(NamedTuple):
    """Behavioural parameters. None stands for one that is unset, or that the model does not have."""

    beta: Annotated[Any, _firms(BUYER, "Love of variety", STRENGTH, 0.5)]
    nu: Annotated[Any, _firms(BUYER, "Response of `sigma_t` to the number of varieties", STRENGTH, 0.0)]
    gamma: Annotated[Any, _melitz(("good",), "Pareto shape of productivity, above `sigma_t` - 1", ANY, 5.0)]
    sigma_z: Annotated[Any, _elasticity("sector", "Substitution between value added and intermediates")]
    sigma_y: Annotated[Any, _elasticity("sector", "Substitution among factors")]
    sigma_x: Annotated[Any, _elasticity("sector", "Substitution among intermediates")]
    sigma_t: Annotated[Any, _elasticity("good", "Substitution among origins, and among varieties")]
    sigma_c: Annotated[
        Any, Quantity(("region",), "Substitution in final demand", NOT_NEGATIVE, 1.0, economies=PAPERS)
    ]
    firms: Annotated[Any, _firms(INDUSTRY, "Entered firms in the benchmark", POSITIVE, 1.0)]
    active_share: Annotated[Any, _melitz(INDUSTRY, "Share of those that is active at home", SHARE, 0.6)]
    extensive_margin: Annotated[
        Any, _melitz(INDUSTRY, "How that share falls with a link's size", NOT_NEGATIVE, 0.6)
    ]
    entry_cost: Annotated[
        Any, _firms(INDUSTRY, "Cost of entry; where positive, it replaces `firms`", NOT_NEGATIVE, None)
    ]
    fixed_cost: Annotated[
        Any,
        _melitz(
            LINK, "Cost of serving a link; where positive, it replaces `active_share`", NOT_NEGATIVE, None
        ),
    ]
    entry_response: Annotated[
        Any, _firms(INDUSTRY, "From fixed firm numbers (0) to free entry (1)", FRACTION, 1.0)
    ]
    sigma_d: Annotated[Any, Quantity(INDUSTRY, "Substitution between home goods and imports", NOT_NEGATIVE)]
    mobility: Annotated[
        Any,
        Quantity(
            ("factor", "region"),
            "How a factor moves between sectors: 0 is fixed, `inf` mobile",
            NOT_NEGATIVE,
            infinite=True,
        ),
    ]
    sigma_make: Annotated[Any, _of_gtap(ACTIVITY, "Transformation among an activity's goods")]
    make_differentiation: Annotated[
        Any, _of_gtap(INDUSTRY, "One over the substitution among a good's makers")
    ]
    sigma_shipping: Annotated[
        Any, _of_gtap(("good",), "Substitution among the suppliers of a mode of transport")
    ]
    sigma_g: Annotated[Any, _of_gtap(("region",), "Substitution in government demand")]
    cde_substitution: Annotated[Any, _of_gtap(INDUSTRY, "Substitution parameter of private demand", ANY)]
    cde_expansion: Annotated[Any, _of_gtap(INDUSTRY, "Expansion parameter of private demand")]
    return_flexibility: Annotated[
        Any, _of_gtap(("region",), "How fast the expected return falls as capital grows")
    ]
    supply_elasticity: Annotated[
        Any,
        Quantity(("factor", "region"), "Response of a factor's supply to its real price", NOT_NEGATIVE, 0.0),
    ]
    sigma_nest: Annotated[
        Any,
        Quantity(
            ("nest", "agent", "region"), "Substitution within each of the `nests`: its `sigma`", NOT_NEGATIVE
        ),
    ]
    energy_substitution: Annotated[
        Any, Quantity(("region",), "`cde_substitution` of the nest `private_energy`", ANY, economies=GTAP)
    ]
    energy_expansion: Annotated[
        Any,
        Quantity(("region",), "`cde_expansion` of the nest `private_energy`", NOT_NEGATIVE, economies=GTAP),
    ]


def _rate(axes: tuple[str, ...], meaning: str, base: Callable, **more: Any) -> Quantity:
    return Quantity(axes, meaning, ABOVE_MINUS_ONE, unit=RATE, base=base, **more)


def _factor(axes: tuple[str, ...], meaning: str, base: Callable, **more: Any) -> Quantity:
    return Quantity(axes, meaning, MULTIPLE, unit=FACTOR, base=base, **more)


def _of_the_region(meaning: str, base: Callable[[Ledger], Any]) -> Quantity:
    return _factor(("region",), meaning, lambda tables, _: base(tables), economies=GTAP)


def _final(agent: int) -> Callable[[Ledger], Any]:
    return lambda tables: accounts.purchases(tables)[:, agent].sum(axis=0)


class Policy(NamedTuple):
    """The level of everything that a shock can move. None stands for a kind that the economy lacks."""

    tariff: Annotated[Any, _rate(LINK, "Tariff on the CIF value", lambda _, f: (f.cif, f.market))]
    export_tax: Annotated[
        Any, _rate(LINK, "Export tax on the producer value", lambda _, f: (f.producer, f.fob))
    ]
    margin: Annotated[Any, _rate(LINK, "Transport margin on the FOB value", lambda _, f: (f.fob, f.cif))]
    iceberg: Annotated[
        Any,
        _factor(LINK, "Units shipped for each that arrives; `to = inf` closes the link", lambda _, f: f.cif),
    ]
    output_tax: Annotated[
        Any,
        _rate(
            ACTIVITY,
            "Output tax on cost",
            lambda tables, _: accounts.output_taxed(tables),
            gtap_axes=("good", "sector", "region"),
        ),
    ]
    endowment: Annotated[
        Any,
        Quantity(
            ("factor", "region"),
            "Supply of the factor, at benchmark prices",
            NOT_NEGATIVE._replace(complaint="A factor in use must stay positive."),
            unit=AMOUNT,
            base=lambda tables, _: accounts.factor_earnings(tables).sum(axis=1),
        ),
    ]
    productivity: Annotated[
        Any, _factor(ACTIVITY, "Output per unit of all inputs", lambda tables, _: accounts.costs(tables))
    ]
    foreign_savings: Annotated[
        Any,
        Quantity(
            ("region",),
            "Trade deficit, in units of the numeraire; the world's sum to zero",
            ANY,
            unit=BALANCE,
            base=lambda tables, _: accounts.deficits(tables),
            economies=PAPERS,
        ),
    ]
    purchase_tax: Annotated[
        Any,
        _rate(
            ("good", "agent", "origin", "region"),
            "Tax on purchases of the `home` or the `imported` good",
            lambda tables, _: accounts.purchases_taxed(tables),
            economies=GTAP,
        ),
    ]
    factor_tax: Annotated[
        Any,
        _rate(
            EMPLOYMENT,
            "Tax on a sector's use of the factor",
            lambda tables, _: (tables.factors, tables.factors_paid),
            economies=GTAP,
        ),
    ]
    factor_productivity: Annotated[
        Any,
        _factor(
            EMPLOYMENT,
            "Services per unit of the factor",
            lambda tables, _: tables.factors_paid,
            economies=GTAP,
        ),
    ]
    saving: Annotated[Any, _of_the_region("Weight of saving in utility", lambda tables: tables.saving)]
    population: Annotated[
        Any, _of_the_region("People, for whom demand and utility are per head", accounts.income)
    ]
    income_tax: Annotated[
        Any,
        _rate(
            EMPLOYMENT,
            "Tax on factor income, on what owners keep",
            lambda tables, _: (tables.factors_kept, tables.factors),
            economies=GTAP,
        ),
    ]
    input_productivity: Annotated[
        Any,
        _factor(
            PURCHASE,
            "Services per unit of the composite good",
            lambda tables, _: accounts.purchases(tables),
            economies=GTAP,
        ),
    ]
    transport_productivity: Annotated[
        Any,
        _factor(
            ("transport", *LINK),
            "Goods carried per unit of one mode of transport",
            lambda tables, _: tables.margins[:, :, :, None],
            economies=GTAP,
        ),
    ]
    sector_endowment: Annotated[
        Any,
        _factor(
            EMPLOYMENT,
            "One sector's stock of a factor whose `mobility` is 0",
            lambda tables, _: tables.factors_kept,
            economies=GTAP,
        ),
    ]
    private_weight: Annotated[Any, _of_the_region("Weight of private demand in utility", _final(PRIVATE))]
    government_weight: Annotated[Any, _of_the_region("Weight of government in utility", _final(GOVERNMENT))]
    investment_shift: Annotated[
        Any,
        _of_the_region(
            "The return that investors require there; under `fixed-shares`, its net investment",
            _final(INVESTMENT),
        ),
    ]
    price_level: Annotated[
        Any, _factor((), "The numeraire's own price", lambda tables, _: tables.factors.sum(), economies=GTAP)
    ]
    carbon_price: Annotated[
        Any, Quantity(("agent", "region"), "Money for each tonne that the agent emits", ANY, unit=PRICE)
    ]
    border_carbon_price: Annotated[
        Any,
        Quantity(LINK, "Money for each tonne that went into imports; see `border_scope`", ANY, unit=PRICE),
    ]


def _declared(group: type) -> dict[str, Quantity]:
    return {name: hint.__metadata__[0] for name, hint in get_type_hints(group, include_extras=True).items()}


PARAMETERS, SHOCKS = _declared(Parameters), _declared(Policy)
QUANTITIES = PARAMETERS | SHOCKS
CARBON_PRICES = tuple(kind for kind, quantity in SHOCKS.items() if quantity.unit == PRICE)
