"""Carbon policy: a price on each tonne and one at the border, and the results on emissions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import weights
from ...core.arrays import Array, Numbers, absolute, blank_unless, exp, growth, ratio, where
from ...core.declaring import LEVEL, MONEY, NUMERAIRE, PER_TONNE, PERCENT, TONNES, Declaration, Needs, Part
from ...core.emitting import by_agent
from ...core.policy import Calibrated, covered
from ...core.quantities import ANY, INDUSTRY, LINK, PRICE, REGION, Quantity
from ...core.structure import Structure
from ...data.benchmark import Emissions, Tables
from .intensities import Intensities, benchmark_emissions, border_rates, usual_price

if TYPE_CHECKING:
    from ..snapshot import Snapshot

EMISSIONS = Needs("data with emissions", lambda structure: structure.emits)
REAL_PRICES = Needs(
    f'`economy = "gtap"` and {EMISSIONS.words}', lambda structure: structure.emits and structure.has("saving")
)
_EMITTER = ("agent", "region")
_UNPRICED = 1e-12  # of factor income; the price of a cap that is slack is zero but for rounding
_TOKEN_PRICE = 0.01  # of the highest price; a region with less does not count as acting
_NO_FALL = 1e-8  # of the acting regions' emissions
_NO_EMISSIONS = (
    "the data has no emissions. Add the table `emissions`, put co2.har beside GTAP's flows, or give a row of "
    'an MRIO table the role "emissions".'
)


def emitted(s: Snapshot) -> Emissions[Array]:
    state, per_unit = s.state, Intensities.of(s.exogenous)
    if "purchase_tax" in state.taxes:
        bought = state.taxes["purchase_tax"].quantity
    else:
        bought = (s.spent_on_composites * exp(-state.basket.price))[None]
    activity = state.activities.cost * exp(-state.unit_cost)
    return Emissions((per_unit.fuel * bought).transpose(1, 2, 0, 3), per_unit.output * activity)


def _priced(s: Snapshot) -> Array:
    """What a carbon price of 1 collects, by (agent, region)."""
    return by_agent(*emitted(s)) * exp(s.state.carbon_unit)[None]


def _price(axes: tuple[str, ...], meaning: str, **more: Any) -> Quantity:
    def lacks(structure: Structure) -> str:
        return "" if structure.emits else _NO_EMISSIONS

    return Quantity(axes, meaning, ANY, unit=PRICE, lacks=lacks, size=usual_price, optional=True, **more)


def _unknowns(structure: Structure) -> Iterator[Part]:
    if "carbon_price" in structure.in_use:
        yield Part("carbon_unit", "world_factor_prices", REGION)


CARBON = Declaration(
    "CARBON",
    __name__,
    instruments={
        "carbon_price": _price(
            ("agent", "region"),
            "Money for each tonne that the agent emits",
            covers=benchmark_emissions,
            taxed=_priced,
            by=REGION,
        ),
        "border_carbon_price": _price(
            LINK,
            "Money for each tonne that went into imports; see `border_scope`",
            covers=partial(covered, "tariff"),
            taxed=lambda s: s.cif * border_rates(s.exogenous),
            setter="destination",
        ),
    },
    unknowns=_unknowns,
    needs=EMISSIONS,
)


def _tonnes(given: Calibrated) -> Array:
    return benchmark_emissions(given).sum(axis=0)


def _footprints(given: Calibrated) -> Array:
    from .footprints import footprints

    return footprints(given.tables, given.structure.modes, benchmark_emissions(given))


def is_priced(structure: Structure) -> bool:
    """Whether something moves a carbon price, at home or at the border."""
    return any(kind in structure.in_use for kind in CARBON.instruments)


def acting(price: Numbers, emitted: Numbers, given: Calibrated) -> Numbers:
    """By region, whether leakage is measured from it. `price` is the policy's mean price on its emissions."""
    if given.structure.acting:
        return np.broadcast_to(np.isin(range(given.structure.regions), given.structure.acting), price.shape)
    collects = abs(price * emitted) > _UNPRICED * given.tables.factors.sum()
    return collects & (absolute(price) > _TOKEN_PRICE * absolute(price).max(axis=-1, keepdims=True))


def leakage(after: Numbers, before: Numbers, acts: Numbers) -> Array:
    """In percent, from emissions by region. It is blank if all act, or if those that do cut nothing."""
    fall, rise = ((before - after) * acts).sum(axis=-1), ((after - before) * ~acts).sum(axis=-1)
    has_meaning = (fall > _NO_FALL * (before * acts).sum(axis=-1)) & ~acts.all(axis=-1)
    return blank_unless(has_meaning, 100 * ratio(rise, fall * has_meaning))


@CARBON.standard(REGION, TONNES, is_volume=True)
def emissions(s: Snapshot) -> Array:
    """Emissions."""
    return by_agent(*emitted(s)).sum(axis=0)


@CARBON.standard(REGION, PERCENT, is_volume=True, weight=_tonnes)
def emissions_pct(s: Snapshot) -> Array:
    """Change in emissions."""
    return growth(emissions(s), benchmark_emissions(s.exogenous).sum(axis=0))


@CARBON.standard(REGION, MONEY)
def carbon_revenue(s: Snapshot) -> Array:
    """Revenue from the carbon price; that of a border price is part of tariff revenue."""
    if not s.economy.carbon.priced:
        return 0 * s.state.income
    return (s.exogenous.change.carbon_price * _priced(s)).sum(axis=0)


@CARBON.standard((), PERCENT)
def leakage_pct(s: Snapshot) -> Array:
    """Leakage, the rise in other regions' emissions over the fall in the acting regions'."""
    return leakage(emissions(s), benchmark_emissions(s.exogenous).sum(axis=0), acting_region(s) > 0)


@CARBON.standard(REGION)
def acting_region(s: Snapshot) -> Array:
    """1 for a region that leakage is measured from: see `acting_regions`."""
    return where(acting(ratio(carbon_revenue(s), emissions(s)), emissions(s), s.exogenous), 1.0, 0.0)


@CARBON.result(REGION, TONNES)
def footprint(s: Snapshot) -> Array:
    """All emissions embodied in the region's final demand."""
    from ..ledger import ledger_of
    from .footprints import footprints  # these two need JAX, which checking a config does not

    return footprints(ledger_of(s), s.structure.modes, by_agent(*emitted(s)))


@CARBON.result(REGION, PERCENT, weight=_footprints)
def footprint_pct(s: Snapshot) -> Array:
    """Change in all emissions embodied in the region's final demand."""
    return growth(s.result("footprint"), _footprints(s.exogenous))


@CARBON.result(REGION, MONEY)
def permit_sales(s: Snapshot) -> Array:
    """What the region earns from permits that it sells to others."""
    return 0 * s.state.income if s.state.permit_sales is None else s.state.permit_sales


@CARBON.result(
    REGION,
    PER_TONNE,
    REAL_PRICES,
    relative_to="the prices that the region's income is spent at",
    weight=_tonnes,
)
def real_carbon_price(s: Snapshot) -> Array:
    """Real carbon price, a mean over agents weighted by their benchmark emissions."""
    return nominal_carbon_price(s) * exp(-s.income_price)


@CARBON.result(REGION, PER_TONNE, REAL_PRICES, relative_to=NUMERAIRE, weight=_tonnes)
def nominal_carbon_price(s: Snapshot) -> Array:
    """Carbon price, a mean over agents weighted by their benchmark emissions."""
    mean = ratio(
        (s.exogenous.change.carbon_price * benchmark_emissions(s.exogenous)).sum(axis=0),
        benchmark_emissions(s.exogenous).sum(axis=0),
    )
    return mean if s.state.carbon_unit is None else mean * exp(s.state.carbon_unit)


@CARBON.standard(_EMITTER, TONNES, is_volume=True)
def sector_emissions(s: Snapshot) -> Array:
    """Emissions of the sector or final buyer."""
    return by_agent(*emitted(s))


@CARBON.standard(_EMITTER, PERCENT, is_volume=True, weight=benchmark_emissions)
def sector_emissions_pct(s: Snapshot) -> Array:
    """Change in the emissions of the sector or final buyer."""
    return growth(sector_emissions(s), benchmark_emissions(s.exogenous))


def _border_charges(s: Snapshot) -> Array:
    return s.cif * s.exogenous.change.border_carbon_price * border_rates(s.exogenous)


def _mean_border_rate(s: Snapshot, over: tuple[int, int]) -> Array:
    charged = s.cif * (s.exogenous.change.border_carbon_price != 0)
    return 100 * ratio(_border_charges(s).sum(axis=over), charged.sum(axis=over))


@CARBON.standard(REGION, MONEY)
def border_carbon_revenue(s: Snapshot) -> Array:
    """Revenue from the border carbon price, which `tariff_revenue` includes."""
    return _border_charges(s).sum(axis=(0, 1, 2))


@CARBON.standard(INDUSTRY, "% of imports", basis=LEVEL, weight=weights.imports_by_good)
def border_rate_by_good(s: Snapshot) -> Array:
    """The border carbon price as a tariff on the imports of the good that it falls on."""
    return _mean_border_rate(s, (1, 2))


@CARBON.standard(("source", "destination"), "% of imports", basis=LEVEL, weight=weights.pairs)
def border_rate_by_partner(s: Snapshot) -> Array:
    """The border carbon price as a tariff on the imports from the source that it falls on."""
    return _mean_border_rate(s, (0, 2))


@CARBON.result(LINK, "% of imports", basis=LEVEL, weight=weights.links)
def border_rate(s: Snapshot) -> Array:
    """The border carbon price as a tariff on the link."""
    return 100 * s.exogenous.change.border_carbon_price * border_rates(s.exogenous)


def _by_good(s: Snapshot, by_emitter: Array) -> Array:
    """A sector that makes several goods shares among them by their benchmark values."""
    own = by_emitter[: s.structure.sectors]
    if isinstance(s.tables, Tables):
        return own
    return (ratio(s.tables.make, s.tables.make.sum(axis=0, keepdims=True)) * own[None]).sum(axis=1)


@CARBON.result(INDUSTRY, TONNES)
def good_emissions(s: Snapshot) -> Array:
    """Emissions of the good's makers."""
    return _by_good(s, sector_emissions(s))


@CARBON.result(INDUSTRY, MONEY)
def good_carbon_cost(s: Snapshot) -> Array:
    """What the good's makers pay for their emissions."""
    if not s.economy.carbon.priced:
        return 0 * s.output_value
    return _by_good(s, s.exogenous.change.carbon_price * _priced(s))


@CARBON.result(INDUSTRY, PER_TONNE, relative_to="the world's factor prices")
def good_carbon_price(s: Snapshot) -> Array:
    """Mean carbon price that the good's makers pay."""
    return ratio(_by_good(s, s.exogenous.change.carbon_price * sector_emissions(s)), good_emissions(s))
