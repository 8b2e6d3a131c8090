"""`scenarios`: several sets of shocks on one model, side by side."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.carbon.declared import leakage
from ..blocks.targets.declared import TARGETS
from ..core.declaring import CHANGE, STANDARD
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, Wanted
from ..equilibrium.schedule import schedule_of
from ..equilibrium.search import Diagnostics
from ..errors import InputError, within
from ..inputs.methods import BROYDEN, as_method
from ..inputs.records import read_records, records_as_attrs
from ..inputs.scenarios import refuse_unknown_scenarios
from ..notes import Note, notes_as_attrs, notes_in
from ..results import catalogue
from .baseline import change_from
from .compare import side_by_side

_OF_TARGETS = tuple(name for name, variable in TARGETS.results.items() if variable.group == STANDARD)
_RELATIVE = "its changes are measured from the scenario {}. Levels are its own."
Outcome = tuple[dict[str, np.ndarray], Diagnostics]


def scenarios(
    model: Model,
    shocks: Mapping[str, Changes],
    *,
    variables: Wanted = (),
    method: str = BROYDEN,
    models: Mapping[str, Mapping[str, object]] | None = None,
    relative_to: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """The results of `solve` for each named set of shocks and targets, along the axis `scenario`.

    `models` gives some scenarios keys of their own, as in `{"now": {"closure": "short-run"}}`. `relative_to`
    names, for some, the scenario from which their changes are measured in place of the benchmark.
    """
    if not isinstance(shocks, Mapping) or not shocks:
        raise InputError(
            'Give each scenario a name and its shocks, as in {"war": [akme.Shock("tariff", add=0.25)]}.'
        )
    models, bases = dict(models or {}), dict(relative_to or {})
    refuse_unknown_scenarios([*map(str, shocks)], models, bases)
    cases, outcomes = {}, {}
    for name, changes in shocks.items():
        with within(f"scenario '{name}'"):
            own = model.replace(**models[name]) if models.get(name) else model
            cases[str(name)] = Scenario.of_plain_values("scenarios", own, changes)
            _ = cases[str(name)].problem  # refused here, under its name
    first, wanted = next(iter(cases.values())), _wanted(list(cases.values()), variables)
    for (name, scenario), names in zip(cases.items(), wanted, strict=True):
        outcomes[name] = scenario.outcome(names, as_method(method))
    measured = [_measured(cases[name], outcomes[name], outcomes.get(bases.get(name, ""))) for name in cases]
    for name, (values, _) in zip(cases, measured, strict=True):
        values |= _leakage_since(values, (outcomes[each][0] for each in _ancestors(name, bases)))
    results, notes = side_by_side(cases, measured, "scenario")
    notes += [Note(_RELATIVE.format(base), scope=name) for name, base in bases.items()]
    schedule, coords = schedule_of(list(cases.values()), "scenario")
    results, coords = results | schedule, {"scenario": list(cases)} | coords
    if targets := list(dict.fromkeys(label for each in cases.values() for label in each.labels.targets)):
        results |= _of_targets(list(cases.values()), [values for values, _ in outcomes.values()], targets)
        coords["target"] = targets
    efforts = zip(*((ended.stages, ended.evaluations) for _, ended in outcomes.values()), strict=True)
    attrs = _provenance(cases, notes) | labelled.effort(method, *efforts)
    attrs |= {"relative_to": json.dumps(bases)} if bases else {}
    return labelled.dataset(results, first.labels, coords, attrs, first.grouping())


def _wanted(cases: list[Scenario], variables: Wanted) -> list[tuple[str, ...]]:
    """For each scenario, its standard results, and those of `variables` that it has. One must have each."""
    asked = catalogue.with_twins(cases[0].results(variables))
    offered = [set(each.structure.results()) for each in cases]
    elsewhere = [set().union(*offered) - own for own in offered]
    return [
        catalogue.with_headline(
            [*each.structure.results(STANDARD), *(name for name in asked if name not in lacking)],
            each.structure,
        )
        for each, lacking in zip(cases, elsewhere, strict=True)
    ]


def _measured(scenario: Scenario, own: Outcome, base: Outcome | None) -> Outcome:
    """Without the results of targets, and with the changes measured from any `base`."""
    (values, ended), declared = own, scenario.structure.result
    values = {name: x for name, x in values.items() if "target" not in declared(name).axes}
    if base is None:
        return values, ended
    for name, after in values.items():
        if declared(name).basis == CHANGE and name != "leakage_pct":
            start = base[0].get(name, np.zeros(np.shape(after)))
            is_alike = np.shape(start) == np.shape(after)
            values[name] = change_from(start, after, declared(name).units) if is_alike else np.nan * after
    return values, ended


def _ancestors(name: str, bases: dict[str, str]) -> Iterator[str]:
    """The scenario that this one is measured from, then the one that that is measured from, and so on."""
    seen = {name}
    while name in bases and (name := bases[name]) not in seen:
        seen.add(name)
        yield name


def _leakage_since(own: dict[str, np.ndarray], earlier: Iterable[dict]) -> dict[str, np.ndarray]:
    """Leakage from the regions that began to act last, measured from the scenario before they did.

    So a cap on top of another region's price has its own leakage, and a border charge on top of that cap
    has the leakage of the two together. If no such scenario exists, the benchmark stays the reference.
    """
    for base in earlier if "leakage_pct" in own else ():
        had_acted = (base["acting_region"] == 1) & (base["carbon_revenue"] != 0)
        if (begin := (own["acting_region"] == 1) & (own["carbon_revenue"] != 0) & ~had_acted).any():
            rate = np.asarray(leakage(own["emissions"], base["emissions"], begin))
            return {"leakage_pct": rate, "acting_region": 1.0 * begin}
    return {}


def _provenance(cases: dict[str, Scenario], notes: list[str]) -> dict[str, Any]:
    """A setting or a note that is not true of all scenarios is named after its own."""
    each = {name: labelled.provenance("solve", scenario) for name, scenario in cases.items()}
    said = {name: notes_in(attrs) for name, attrs in each.items()}
    shared = [note for note in next(iter(said.values())) if all(note in own for own in said.values())]
    own_notes = [
        note.replace_fields(scope=name) for name in cases for note in said[name] if note not in shared
    ]
    given = {name: json.loads(attrs["settings"]) for name, attrs in each.items()}
    settings: dict[str, str] = {}
    for name, own in given.items():
        for key, text in own.items():
            is_shared = key.startswith("set ") or all(other.get(key) == text for other in given.values())
            settings |= {} if key == "shocks" else {key if is_shared else f"{key} in {name}": text}
    settings |= {f"scenario {name}": own["shocks"] for name, own in given.items()}
    records = (
        record._replace(scenario=name)
        for name, own in each.items()
        for record in read_records(own["changes"])
    )
    unused = set.intersection(*(set(attrs["unused"].split()) for attrs in each.values()))
    attrs = next(iter(each.values())) | {"kind": "scenarios", "settings": json.dumps(settings)}
    attrs["unused"] = " ".join(name for name in attrs["unused"].split() if name in unused)
    return attrs | records_as_attrs(records) | notes_as_attrs([*notes, *own_notes, *shared])


def _of_targets(cases: list[Scenario], results: list[dict], targets: list[str]) -> dict[str, tuple]:
    """By scenario and target; NaN where a scenario does not have that target."""
    found = np.full((len(_OF_TARGETS), len(cases), len(targets)), np.nan)
    for at, (scenario, values) in enumerate(zip(cases, results, strict=True)):
        if own := list(map(targets.index, scenario.labels.targets)):
            found[:, at, own] = [values[name] for name in _OF_TARGETS]
    return {
        name: labelled.variable(name, values, ["scenario"], cases[0].structure)
        for name, values in zip(_OF_TARGETS, found, strict=True)
    }
