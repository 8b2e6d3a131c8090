"""`scenarios`: several sets of shocks on one model, side by side."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..blocks.targets.declared import TARGETS
from ..core.declaring import STANDARD
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, Wanted
from ..equilibrium.schedule import schedule_of
from ..errors import InputError, within
from ..inputs.methods import BROYDEN, as_method
from ..inputs.records import read_records, records_as_attrs
from ..notes import notes_as_attrs, notes_in
from ..results import catalogue
from .compare import side_by_side

_OF_TARGETS = tuple(name for name, variable in TARGETS.results.items() if variable.group == STANDARD)


def scenarios(
    model: Model, shocks: Mapping[str, Changes], *, variables: Wanted = (), method: str = BROYDEN
) -> xr.Dataset:
    """The results of `solve` for each named set of shocks and targets, along the axis `scenario`."""
    if not isinstance(shocks, Mapping) or not shocks:
        raise InputError(
            'Give each scenario a name and its shocks, as in {"war": [akme.Shock("tariff", add=0.25)]}.'
        )
    cases = {}
    for name, changes in shocks.items():
        with within(f"scenario '{name}'"):
            cases[str(name)] = Scenario.of_plain_values("scenarios", model, changes)
            _ = cases[str(name)].problem  # refused here, under its name
    standard = model.structure.results(STANDARD)
    names = catalogue.with_headline(
        [*standard, *catalogue.known(next(iter(cases.values())).results(variables), model.structure)],
        model.structure,
    )
    outcomes = [
        scenario.outcome((*names, *_OF_TARGETS * bool(scenario.labels.targets)), as_method(method))
        for scenario in cases.values()
    ]
    results, notes = side_by_side(cases, outcomes, "scenario", names)
    each = {name: labelled.provenance("solve", scenario) for name, scenario in cases.items()}
    said = {name: notes_in(attrs) for name, attrs in each.items()}
    shared = [note for note in next(iter(said.values())) if all(note in own for own in said.values())]
    for name in cases:
        notes += [note.replace_fields(scope=name) for note in said[name] if note not in shared]
    schedule, coords = schedule_of(list(cases.values()), "scenario")
    results, coords = results | schedule, {"scenario": list(cases)} | coords
    if targets := list(
        dict.fromkeys(label for scenario in cases.values() for label in scenario.labels.targets)
    ):
        results |= _of_targets(list(cases.values()), [values for values, _ in outcomes], targets)
        coords["target"] = targets
    attrs = next(iter(each.values()))
    settings = {key: text for own in each.values() for key, text in json.loads(own["settings"]).items()}
    del settings["shocks"]
    settings |= {f"scenario {name}": json.loads(own["settings"])["shocks"] for name, own in each.items()}
    records = (
        record._replace(scenario=name)
        for name, own in each.items()
        for record in read_records(own["changes"])
    )
    attrs |= {"kind": "scenarios", "settings": json.dumps(settings)}
    attrs |= labelled.effort(
        method, *zip(*((ended.stages, ended.evaluations) for _, ended in outcomes), strict=True)
    )
    attrs |= records_as_attrs(records) | notes_as_attrs(notes + shared)
    return labelled.dataset(results, model.labels, coords, attrs)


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
