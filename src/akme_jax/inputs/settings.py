"""The keys of `[model]`, resolved into a structure and parameter arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.benchmark import ELASTICITIES, Benchmark, Labels
from ..errors import InputError, suggest
from .arrays import as_numbers, is_traced, namespace
from .fields import SOURCINGS, SPECIFICATIONS, Parameters, Structure
from .selector import field_mask, positions, split_rule

STRUCTURAL = ("trade", "sourcing", "firm_cap", "numeraire")
DEFAULTS = {
    "beta": 0.5,
    "nu": 0.0,
    "gamma": 5.0,
    "sigma_c": 1.0,
    "firms": 1.0,
    "active_share": 0.6,
    "extensive_margin": 0.6,
}
MAX_LINKS = 30_000_000
BYTES_PER_LINK = 700  # peak memory of a solve, from the 160x65 benchmark
NU_NEEDS_MARKETS = (
    'nu: not defined for sourcing = "agent". Agents there share one set of firms and one markup on each '
    'link, so they cannot each have their own elasticity. Use "agent-markets" or "border", or nu = 0.'
)


def resolve(data: Benchmark, settings: Mapping[str, Any]) -> tuple[Structure, Parameters]:
    """The model that `settings` describe, with defaults for what they leave out."""
    shape = Structure(
        trade=("armington",) * len(data.sectors),
        regions=len(data.regions),
        factors=len(data.factors),
        sourcing="border",
        domestic=data.tables.domestic is not None,
        firm_cap=False,
        numeraire=None,
    )
    start = dict.fromkeys(Parameters._fields) | DEFAULTS
    start |= {name: data.elasticities.get(name, np.nan) for name in ELASTICITIES}
    return revise(shape, Parameters(**start), data.labels, settings)


def revise(
    structure: Structure, parameters: Parameters, labels: Labels, settings: Mapping[str, Any]
) -> tuple[Structure, Parameters]:
    """A model with some settings changed. Rules apply on top of the present values."""
    for key in settings:
        if key not in STRUCTURAL and key not in Parameters._fields:
            raise InputError(f"Unknown model key '{key}'. {suggest(key, STRUCTURAL + Parameters._fields)}")
    structure = _restructure(structure, labels, settings)
    values = {
        name: _parameter(name, present, settings.get(name), structure, labels)
        for name, present in parameters._asdict().items()
    }
    if structure.sourcing == "agent":
        if values["nu"] is not None and (is_traced(values["nu"]) or values["nu"].any()):
            raise InputError(NU_NEEDS_MARKETS)
        values["nu"] = None
    elif values["nu"] is None:
        values["nu"] = np.zeros(structure.shape("nu"))
    return structure, Parameters(**values)


def _choice(word: Any, choices: tuple[str, ...], what: str) -> str:
    if str(word).strip().lower() not in choices:
        raise InputError(f"{what}: unknown value {word!r}. {suggest(word, choices)}")
    return str(word).strip().lower()


def _restructure(old: Structure, labels: Labels, settings: Mapping[str, Any]) -> Structure:
    firm_cap = settings.get("firm_cap", old.firm_cap)
    if not isinstance(firm_cap, bool | np.bool_):
        raise InputError(f"firm_cap: {firm_cap!r} is neither true nor false. Give one of those.")
    new = Structure(
        trade=_trade(settings["trade"], labels) if "trade" in settings else old.trade,
        regions=old.regions,
        factors=old.factors,
        sourcing=_choice(settings.get("sourcing", old.sourcing), SOURCINGS, "sourcing"),
        domestic=old.domestic,
        firm_cap=bool(firm_cap),
        numeraire=_numeraire(settings["numeraire"], labels) if "numeraire" in settings else old.numeraire,
    )
    links = int(np.prod(new.shape("tariff")))
    if links > MAX_LINKS:
        raise InputError(
            f"sourcing: this model has {links:,} trade links and would need about "
            f"{links * BYTES_PER_LINK / 1e9:.0f} GB; the limit is {MAX_LINKS:,} links. "
            'Use sourcing = "border", or aggregate the data.'
        )
    return new


def _trade(given: Any, labels: Labels) -> tuple[str, ...]:
    if isinstance(given, str):
        given = dict.fromkeys(labels.sectors, given)
    if not isinstance(given, Mapping | None):
        raise InputError('trade: give a specification for each good, as in { i02 = "melitz" }.')
    trade = ["armington"] * len(labels.sectors)
    for good, specification in (given or {}).items():
        (index,) = positions([str(good).strip()], labels.sectors, "good", "trade")
        trade[index] = _choice(specification, SPECIFICATIONS, f"trade.{good}")
    return tuple(trade)


def _numeraire(given: Any, labels: Labels) -> tuple[int, int] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or set(given) != {"good", "region"}:
        raise InputError(
            'numeraire: give a good and a region, as in { good = "i01", region = "r03" }, '
            "or leave it out to hold world factor income fixed."
        )
    good, region = (
        positions([str(given[axis]).strip()], labels.along(axis), axis, "numeraire")[0]
        for axis in ("good", "region")
    )
    return good, region


def _parameter(name: str, present: Any, given: Any, structure: Structure, labels: Labels) -> Any:
    if isinstance(given, Mapping):
        given = [given]
    if isinstance(given, list | tuple) and (not given or any(isinstance(rule, Mapping) for rule in given)):
        if not given:
            raise InputError(f"{name}: the list of rules is empty. Give a number or at least one rule.")
        values = _carry_over(name, 0.0 if present is None else present, structure)
        for rule in given:
            select, value = split_rule(rule, name)
            value = as_numbers(value, name)
            if value.ndim:
                raise InputError(f"{name}: a rule's `value` is one number. Write one rule for each value.")
            values = namespace(value, values).where(field_mask(select, structure, labels), value, values)
        return values
    if given is not None:
        return fit(name, as_numbers(given, name), structure)
    return None if present is None else _carry_over(name, present, structure)


def _carry_over(name: str, present: Any, structure: Structure) -> Any:
    """Present values in the shape of a structure whose sourcing may have changed."""
    shape = structure.shape(name)
    if np.shape(present) == shape:
        return present
    if np.ndim(present) > 2 and shape[-2] == 1:
        if is_traced(present) or np.ptp(present, axis=-2).any():
            raise InputError(f"{name}: differs by agent, which this sourcing cannot hold. Give {name} anew.")
        present = present[..., :1, :]
    return namespace(present).broadcast_to(present, shape).astype("float64")


def fit(name: str, value: Any, structure: Structure) -> Any:
    """A user's array in the shape of a field."""
    shape, axes = structure.shape(name), structure.axes(name)
    visible = tuple(structure.size(axis) for axis in axes)
    try:
        spread = namespace(value).broadcast_to(value, shape if value.ndim == len(shape) else visible)
    except ValueError:
        raise InputError(
            f"{name}: an array of shape {value.shape} does not fit its axes ({', '.join(axes)}) "
            f"of sizes {visible}. Give a number, or an array that broadcasts."
        ) from None
    return spread.reshape(shape).copy()
