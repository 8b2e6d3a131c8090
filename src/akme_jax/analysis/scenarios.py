"""`scenarios`: several sets of shocks on one model, side by side."""

import json
from collections.abc import Iterable, Mapping

import xarray as xr

from ..equilibrium import labelled
from ..equilibrium.case import Case, Changes
from ..equilibrium.model import Model
from ..errors import InputError, within
from ..results import catalogue
from .compare import side_by_side


def scenarios(
    model: Model, shocks: Mapping[str, Changes], *, variables: str | Iterable[str] = ()
) -> xr.Dataset:
    """The results of `solve` for each named set of shocks and targets, along the axis `scenario`."""
    if not isinstance(shocks, Mapping) or not shocks:
        raise InputError(
            'Give each scenario a name and its shocks, as in {"war": [akme.Shock("tariff", add=0.25)]}.'
        )
    cases = {}
    for name, changes in shocks.items():
        with within(f"scenario '{name}'"):
            cases[str(name)] = Case.of(model, changes)
            _ = cases[str(name)].problem  # refused here, under its name
    standard = catalogue.available(model.structure, catalogue.STANDARD)
    names = catalogue.with_headline(
        [*standard, *catalogue.known(variables, model.structure)], model.structure
    )
    results, notes = side_by_side(cases, "scenario", names)
    each = {name: labelled.provenance("solve", case) for name, case in cases.items()}
    said = {name: json.loads(attrs["notes"]) for name, attrs in each.items()}
    shared = [note for note in next(iter(said.values())) if all(note in own for own in said.values())]
    for name, case in cases.items():
        notes += [_titled(name, note) for note in said[name] if note not in shared]
        if case.structure.swaps:
            levels = case.outcome(["instrument"])[0]["instrument"]
            listed = ", ".join(
                f"{level:.6g} for {target}"
                for target, level in zip(case.labels.targets[:12], levels, strict=False)
            )
            notes.append(f"{name}: the instruments are at {listed}{', ...' * (len(levels) > 12)}.")
    attrs = next(iter(each.values()))
    settings = {key: text for key, text in json.loads(attrs["settings"]).items() if key != "shocks"}
    settings |= {f"scenario {name}": json.loads(own["settings"])["shocks"] for name, own in each.items()}
    effects = [
        effect | {"scenario": name} for name, own in each.items() for effect in json.loads(own["shocks"])
    ]
    attrs |= {
        "kind": "scenarios",
        "settings": json.dumps(settings),
        "shocks": json.dumps(effects),
        "notes": json.dumps(notes + shared),
    }
    return labelled.dataset(results, model.labels, {"scenario": list(cases)}, attrs)


def _titled(name: str, note: str) -> str:
    return (
        f"Warning: {name}: {note.removeprefix('Warning: ')}"
        if note.startswith("Warning: ")
        else f"{name}: {note}"
    )
