"""The keys of `[model]`, resolved into a structure and parameter arrays."""

import dataclasses
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..data.benchmark import Benchmark
from ..data.energy import OWN_DEMAND
from ..data.formats.gtap.selecting import subsets
from ..data.settling import in_equilibrium
from ..errors import InputError, suggest, within
from .accounts import Ledger
from .aligning import Labelled, aligned, numbers_and_labels
from .arrays import as_numbers, is_traced, namespace
from .choices import CHOICES, choose, restructure, starting_point
from .emitting import Emitters, emitters_of
from .labels import ModelLabels
from .nesting import declared
from .quantities import CARBON_PRICES, DATA, ECONOMIES, PARAMETERS, QUANTITIES, Parameters
from .selector import field_mask, split_rule
from .structure import Structure
from .ties import Ties, following
from .validity import refuse_bad_model

_NU_NEEDS_MARKETS = (
    'nu: not defined for sourcing = "agent". Agents there share one set of firms and one markup on each '
    'link, so they cannot each have their own elasticity. Use "agent-markets" or "border", or nu = 0.'
)
_FROM_GTAP = ("sigma_d", "mobility", "sigma_nest")  # which the plain tables lack


class Resolved(NamedTuple):
    structure: Structure
    tables: Ledger
    parameters: Parameters
    labels: ModelLabels
    emitters: Emitters | None = None
    ties: Ties = Ties()
    levelled: tuple[str, ...] = ()  # the parameters whose different values in the data one number replaced


def absence(field: str, structure: Structure) -> str:
    """Why this model cannot have a parameter or a kind of shock; empty if it can."""
    (economy, *others) = QUANTITIES[field].economies
    if not others and economy != structure.economy:
        instead = " There, trade balances follow `investment` and the shock `saving`." * (
            field == "foreign_savings"
        )
        return f'{field}: exists only with economy = "{economy}", and this is "{structure.economy}".{instead}'
    if field in CARBON_PRICES and not structure.emits:
        return (
            f"{field}: the data has no emissions. Add the table `emissions`, put co2.har beside GTAP's "
            "flows, or "
            'give a row of an MRIO table the role "emissions".'
        )
    if field == "sigma_nest" and not structure.nests:
        return f"{field}: the model has no `nests`. Declare one, or leave {field} out."
    if field == "investment_shift" and structure.investment == "fixed-balance":
        return f'{field}: under investment = "fixed-balance" the trade balance decides. Choose another rule.'
    if field == "transport_productivity" and not structure.modes:
        return f"{field}: the data has no mode of transport. Use an iceberg shock."
    if field in ("sigma_d", "mobility") and structure.sourcing != "border":
        return f'{field}: needs sourcing = "border". Use that, or leave {field} out.'
    return _NU_NEEDS_MARKETS if field == "nu" and structure.sourcing == "agent" else ""


def resolve(data: Benchmark, settings: Mapping[str, Any]) -> Resolved:
    """The checked model that `settings` describe, with defaults for what they leave out."""
    if not is_traced(*data.tables, *(data.detail.accounts if data.detail else ())):
        data = in_equilibrium(data, choose(settings.get("economy", "akm"), ECONOMIES, "economy") == "gtap")
    structure, tables, labels, supplied = starting_point(data, settings)
    labels.gtap_files = data.gtap_files._replace(subsets=subsets(data))
    start = {
        name: supplied.get(name, np.nan if quantity.default == DATA else quantity.default)
        for name, quantity in PARAMETERS.items()
        if structure.economy in quantity.economies
    }
    emitters, sources = emitters_of(data, structure.economy)
    parameters = Parameters(**dict.fromkeys(PARAMETERS) | start)
    return revise(
        Resolved(dataclasses.replace(structure, emits=sources), tables, parameters, labels, emitters),
        settings,
    )


def revise(model: Resolved, settings: Mapping[str, Any]) -> Resolved:
    """A model with some settings changed. Rules apply on top of the present values."""
    for key in settings:
        if key not in CHOICES and key not in PARAMETERS:
            raise InputError(f"Unknown model key '{key}'. {suggest(key, [*CHOICES, *PARAMETERS])}")
    structure, labels = restructure(model.structure, model.tables, model.labels, settings)
    values = model.parameters._asdict()
    if "nests" in settings:
        structure, labels, values["sigma_nest"] = _with_nests(
            settings["nests"], structure, labels, values["sigma_nest"]
        )
    for own, usual in OWN_DEMAND.items():
        if values[own] is None and isinstance(settings.get(own), Mapping | list):
            raise InputError(
                f"{own}: the data gives none, so give one number. Or set {usual} by good instead."
            )
    ties = model.ties
    levelled = [name for name in model.levelled if settings.get(name) is None or _is_bare(settings[name])]
    for name in sorted(values, key=lambda name: name != "sigma_t"):  # first, since others may follow it
        present, given = values[name], settings.get(name)
        if name == "gamma" and isinstance(given, str):
            choose(given, ("auto",), name)
            present, given = following(name, values["sigma_t"]), None
            ties = ties._replace(gamma=np.ones(structure.shape(name)))
        elif present is None and given is not None:
            present = _neutral(name, values)
            ties = ties._replace(sigma_d=np.ones(structure.shape(name))) if name == "sigma_d" else ties
        if reason := absence(name, structure):
            if name == "nu":
                present = _parameter(name, present, given, structure, labels)[0]
            if present is not None and (name != "nu" or is_traced(present) or present.any()):
                raise InputError(reason)
            values[name] = None
            continue
        present = 0.0 if name == "nu" and present is None else present
        new, written = _parameter(name, present, given, structure, labels)
        levelled += [name] * _levels_the_data(name, values[name], given, structure)
        if name == "sigma_t" and given is not None and ties.names:
            values = ties.followed(Parameters(**values), new)._asdict()
        values[name], ties = new, ties.released(name, written)
    structure = dataclasses.replace(
        structure,
        nested=values["sigma_d"] is not None,
        employers=() if values["mobility"] is None else structure.employers or _employers(model.tables),
    )
    refuse_bad_model(structure, model.tables, Parameters(**values), labels)
    return Resolved(
        structure, model.tables, Parameters(**values), labels, model.emitters, ties, tuple(levelled)
    )


def _levels_the_data(name: str, present: Any, given: Any, structure: Structure) -> bool:
    """Whether one bare number replaces different values of a kind that the data supplies."""
    from_data = PARAMETERS[name].default == DATA or (structure.economy == "gtap" and name in _FROM_GTAP)
    if not (from_data and _is_bare(given)) or present is None or is_traced(present):
        return False
    return len(np.unique(np.asarray(present)[~np.isnan(present)])) > 1


def _is_bare(given: Any) -> bool:
    return isinstance(given, Real)


def _with_nests(
    given: Any, old: Structure, labels: ModelLabels, before: Any
) -> tuple[Structure, ModelLabels, Any]:
    """They replace the present ones.

    One that keeps its name keeps its elasticities, unless it gives others.
    """
    names, nests, sigmas = declared(given, old, labels)
    structure, known = dataclasses.replace(old, nests=nests), labels.nests
    labels = ModelLabels.of(labels, labels.goods, labels.finals, labels.sets)
    labels.nests, rows = names, []
    for at, (name, sigma) in enumerate(zip(names, sigmas, strict=True)):
        has = np.isin(range(old.size("agent")), nests[at].agents)[:, None]
        present = before[known.index(name)] if name in known else np.where(has, np.nan, 1.0)
        with within(f"nests: {name}"):
            if isinstance(sigma, list | tuple) and sigma and all(isinstance(rule, Mapping) for rule in sigma):
                sigma = [{**rule, "nest": name} for rule in sigma]
            elif isinstance(sigma, Mapping):
                sigma = {**sigma, "nest": name}
            elif sigma is not None and (read := numbers_and_labels(sigma, "sigma"))[0].ndim and not read[1]:
                raise InputError("sigma: give one number, or rules by `agent` and `region`.")
            rows.append(_parameter("sigma_nest", present, sigma, structure, labels)[0][at])
            if not is_traced(rows[-1]) and np.isnan(rows[-1]).any():
                raise InputError(
                    "needs a `sigma` for all its agents and regions. Give a number, or a first rule for all."
                )
    return structure, labels, namespace(*rows).stack(rows) if rows else None


def _employers(tables: Ledger) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(np.flatnonzero(used).tolist()) for used in np.sum(tables.factors, axis=2))


def _neutral(name: str, values: dict[str, Any]) -> Any:
    """The value at which an unset parameter changes nothing, for the entries that rules leave out."""
    if name == "sigma_d":
        return following(name, values["sigma_t"])
    return np.inf if name == "mobility" else 0.0


def _parameter(
    name: str, present: Any, given: Any, structure: Structure, labels: ModelLabels
) -> tuple[Any, Any]:
    """The parameter's new values, and which of them were given."""
    infinite = PARAMETERS[name].infinite
    if isinstance(given, Mapping):
        given = [given]
    if isinstance(given, list | tuple) and (not given or any(isinstance(rule, Mapping) for rule in given)):
        if not given:
            raise InputError(f"{name}: the list of rules is empty. Give a number or at least one rule.")
        values, written = _carry_over(name, present, structure), np.array(False)
        for rule in given:
            select, value = split_rule(rule, name)
            value, mask = as_numbers(value, name, infinite), field_mask(select, structure, labels)
            if value.ndim:
                raise InputError(f"{name}: a rule's `value` is one number. Write one rule for each value.")
            values, written = namespace(value, values).where(mask, value, values), written | mask
        return values, written
    if given is None:
        return None if present is None else _carry_over(name, present, structure), np.False_
    value, labelled = numbers_and_labels(given, name, infinite)
    if found := by_labels(name, value, labelled, structure, labels):
        value, written = found
        kept = value if written.all() else _carry_over(name, present, structure)
        return namespace(kept).where(written, value, kept), written
    # A list means the same in both economies, though one of them adds an axis of regions.
    regional = value.ndim == 1 and structure.stored_axes(name) != PARAMETERS[name].axes
    return fit(name, value[:, None] if regional else value, structure), np.True_


def by_labels(
    name: str, value: Any, labelled: Labelled | None, structure: Structure, labels: ModelLabels
) -> tuple[Any, np.ndarray] | None:
    """A labelled array in the shape of a field, and the entries that it gives. None for a plain array."""
    if labelled is None or (found := aligned(value, labelled, structure.axes(name), labels, name)) is None:
        return None
    return fit(name, found[0], structure), fit(name, found[1], structure)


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
