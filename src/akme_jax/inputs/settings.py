"""The keys of `[model]`, resolved into a structure and parameter arrays."""

import dataclasses
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..blocks.economies import PAPERS, RESULTS
from ..core.accounts import Ledger
from ..core.arrays import Numbers, as_numbers, is_traced, namespace, where
from ..core.catalogue import Catalogue
from ..core.declaring import DOMESTIC, Declaration
from ..core.emitting import Emitters, emitters_of
from ..core.lines import Lines
from ..core.policy import benchmark_policy
from ..core.problem import Problem
from ..core.quantities import DATA, Parameters
from ..core.structure import Structure
from ..core.survey import Survey
from ..core.ties import Ties, following
from ..data.benchmark import Benchmark
from ..data.energy import OWN_DEMAND
from ..data.formats.gtap.selecting import subsets
from ..errors import InputError, suggest, within
from .aligning import Labelled, aligned, numbers_and_labels
from .choices import CHOICES, choose, restructure, starting_point
from .closures import CLOSURES, settings_of
from .households import read_survey
from .labels import ModelLabels
from .nesting import declared
from .products import read_products
from .selector import KEYS, field_mask, split_rule
from .validity import refuse_bad_model

_FROM_GTAP = ("sigma_d", "mobility", "sigma_nest")  # which the plain tables lack
_RESTING = ("nu", "sigma_lines")  # they are 0 unless set, and a model that lacks them may be given that 0


class Resolved(NamedTuple):
    structure: Structure
    tables: Ledger
    parameters: Parameters
    labels: ModelLabels
    emitters: Emitters | None = None
    ties: Ties = Ties()
    levelled: tuple[str, ...] = ()  # the parameters whose different values in the data one number replaced
    survey: Survey | None = None
    closure: str = ""

    def at_benchmark(self) -> Problem:
        """The problem before any shock."""
        policy, products = benchmark_policy(self.tables, self.structure), self.labels.products
        lines = products and Lines.of(products.links, products.value, products.rate, policy)
        given = {"emitters": self.emitters, "ties": self.ties, "survey": self.survey, "lines": lines}
        return Problem(self.structure, self.tables, self.parameters, policy, **given)  # type: ignore[arg-type]


# Each block of the user's, with the settings that it brings, in order. None leaves the blocks as they are.
OwnBlocks = Mapping[Declaration, Sequence[tuple[str, object]]] | None


def resolve(data: Benchmark, settings: Mapping[str, object], own: OwnBlocks = None) -> Resolved:
    """The checked model that `settings` describe, with defaults for what they leave out."""
    structure, tables, labels, supplied, emissions = starting_point(data, settings)
    labels.gtap_files = data.gtap_files._replace(subsets=subsets(data))
    start = {
        name: supplied.get(name, np.nan if each.default == DATA else each.default)
        if structure.has(name)
        else None
        for name, each in structure.catalogue.parameters.items()
    }
    parameters, (emitters, sources) = Parameters(**start), emitters_of(emissions)
    model = Resolved(dataclasses.replace(structure, emits=sources), tables, parameters, labels, emitters)
    if not settings.get("closure"):
        return revise(model, settings, own)
    # A closure changes a whole model, so the keys that it sets come after it, and all others before.
    later = {key: settings[key] for key in ("closure", "mobility", "entry_response") if key in settings}
    return revise(revise(model, {key: settings[key] for key in settings if key not in later}, own), later)


def _refuse_taken_names(catalogue: Catalogue) -> None:
    keys, results = (
        dict.fromkeys([*CHOICES, *PAPERS.quantities, "data", "household", "technology"], "the engine"),
        dict.fromkeys(RESULTS, "the engine"),
    )
    for block in catalogue.own:
        for names, taken in (((*block.parameters, *block.instruments), keys), (block.results, results)):
            for name in names:
                if name in taken or name in KEYS or name.removeprefix(DOMESTIC) in taken:
                    raise InputError(
                        f"{block.name}: the name '{name}' is taken by {taken.get(name, 'the engine')}. "
                        "Choose another."
                    )
                taken[name] = block.name


def _with_own(
    model: Resolved, own: Mapping[Declaration, Sequence[tuple[str, object]]], settings: Mapping[str, object]
) -> Resolved:
    """The model with the parameters of these blocks, in place of those of the user's earlier ones."""
    structure = dataclasses.replace(model.structure, catalogue=model.structure.catalogue.with_own(own))
    _refuse_taken_names(structure.catalogue)
    present = model.parameters._asdict()
    values = {name: present.get(name) for name in structure.catalogue.parameters}
    labels = restructure(
        structure, model.tables, model.labels, {key: settings[key] for key in {"sets"} & set(settings)}
    )[1]
    for block, brought in own.items():
        for name, given in brought:
            with within(block.name):
                values[name] = _parameter(
                    name, np.nan if values[name] is None else values[name], given, structure, labels
                )[0]
    return model._replace(structure=structure, parameters=Parameters(**values))


def revise(model: Resolved, settings: Mapping[str, object], own: OwnBlocks = None) -> Resolved:
    """A model with some settings changed. Rules apply on top of the present values."""
    model = model if own is None else _with_own(model, own, settings)
    for key in settings:
        if key not in (known := [*CHOICES, *model.structure.catalogue.parameters]):
            raise InputError(f"Unknown model key '{key}'. {suggest(key, known)}")
    if settings.get("closure"):  # the other keys then apply on top of it
        closure = choose(settings["closure"], CLOSURES, "closure")
        with within(f"closure {closure}"):
            model = revise(model, settings_of(closure, model.parameters, model.labels))._replace(
                closure=closure
            )
    structure, labels = restructure(model.structure, model.tables, model.labels, settings)
    model = _with_households(
        _with_products(model._replace(structure=structure, labels=labels), settings), settings
    )
    structure, labels = model.structure, model.labels
    values = model.parameters._asdict()
    if "nests" in settings:
        structure, labels, values["sigma_nest"] = _with_nests(
            settings["nests"], structure, labels, values["sigma_nest"]
        )
    for key, usual in OWN_DEMAND.items():
        if values[key] is None and isinstance(settings.get(key), Mapping | list):
            raise InputError(
                f"{key}: the data gives none, so give one number. Or set {usual} by good instead."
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
        if reason := structure.absence(name):
            if name in _RESTING:
                present = _parameter(name, present, given, structure, labels)[0]
            if present is not None and (name not in _RESTING or is_traced(present) or present.any()):
                raise InputError(reason)
            values[name] = None
            continue
        present = 0.0 if name in _RESTING and present is None else present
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
    return model._replace(
        structure=structure,
        parameters=Parameters(**values),
        labels=labels,
        ties=ties,
        levelled=tuple(levelled),
    )


def _with_products(model: Resolved, settings: Mapping[str, object]) -> Resolved:
    if "products" not in settings:
        return model
    with within("products"):
        products = read_products(settings["products"], model.tables, model.structure, model.labels)
    structure = dataclasses.replace(model.structure, has_lines=products is not None)
    return model._replace(structure=structure, labels=model.labels.having(products=products))


def _with_households(model: Resolved, settings: Mapping[str, object]) -> Resolved:
    if "households" not in settings:
        return model
    with within("households"):
        read = read_survey(settings["households"], model.labels)
    structure = dataclasses.replace(
        model.structure,
        households=len(read.names),
        household_groups=len(read.groups),
        has_poverty_line=read.survey is not None and read.survey.poverty_line is not None,
    )
    labels = model.labels.having(households=read if read.survey else None)
    return model._replace(structure=structure, labels=labels, survey=read.survey)


def _levels_the_data(name: str, present: np.ndarray | None, given: object, structure: Structure) -> bool:
    """Whether one bare number replaces different values of a kind that the data supplies."""
    from_data = structure.declared(name).default == DATA or (
        structure.economy == "gtap" and name in _FROM_GTAP
    )
    if not (from_data and _is_bare(given)) or present is None or is_traced(present):
        return False
    return len(np.unique(np.asarray(present)[~np.isnan(present)])) > 1


def _is_bare(given: object) -> bool:
    return isinstance(given, Real)


def _with_nests(
    given: object, old: Structure, labels: ModelLabels, before: Any
) -> tuple[Structure, ModelLabels, Any]:
    """They replace the present ones.

    One that keeps its name keeps its elasticities, unless it gives others.
    """
    names, nests, sigmas = declared(given, old, labels)
    structure, known = dataclasses.replace(old, nests=nests), labels.nests
    labels, rows = labels.having(nests=names), []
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


def _neutral(name: str, values: dict) -> Any:
    """The value at which an unset parameter changes nothing, for the entries that rules leave out."""
    if name == "sigma_d":
        return following(name, values["sigma_t"])
    return np.inf if name == "mobility" else 0.0


def _parameter(
    name: str, present: object, given: object, structure: Structure, labels: ModelLabels
) -> tuple[Any, Any]:
    """The parameter's new values, and which of them were given."""
    infinite = structure.declared(name).infinite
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
            if not isinstance(is_relative := rule.get("relative", False), bool):
                raise InputError(f"{name}: a rule's `relative` is true or false. Give one of those.")
            if is_relative and not is_traced(values) and not np.isfinite(np.where(mask, values, 0.0)).all():
                raise InputError(f"{select}: has no finite value to multiply. Leave `relative` out.")
            value = value * where(mask, values, 0.0) if is_relative else value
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
    regional = value.ndim == 1 and structure.stored_axes(name) != structure.declared(name).axes
    return fit(name, value[:, None] if regional else value, structure), np.True_


def by_labels(
    name: str, value: Any, labelled: Labelled | None, structure: Structure, labels: ModelLabels
) -> tuple | None:
    """A labelled array in the shape of a field, and the entries that it gives. None for a plain array."""
    if labelled is None or (found := aligned(value, labelled, structure.axes(name), labels, name)) is None:
        return None
    return fit(name, found[0], structure), fit(name, found[1], structure)


def _carry_over(name: str, present: Any, structure: Structure) -> Any:
    """Present values in the shape of a structure whose sourcing may have changed."""
    shape = structure.shape(name)
    if np.shape(present) == shape:
        return present
    axes = structure.stored_axes(name)
    if np.ndim(present) == len(axes) and "agent" in axes and shape[agent := axes.index("agent")] == 1:
        if is_traced(present) or np.ptp(present, axis=agent).any():
            raise InputError(f"{name}: differs by agent, which this sourcing cannot hold. Give {name} anew.")
        present = np.take(present, [0], agent)
    return namespace(present).broadcast_to(present, shape).astype("float64")


def fit(name: str, value: Numbers, structure: Structure) -> Numbers:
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
