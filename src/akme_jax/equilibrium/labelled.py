"""Results as xarray datasets that carry their own provenance."""

import dataclasses
import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from ..blocks.own.block import Declaring
from ..blocks.own.holding import Blocks, opened
from ..core.accounts import Ledger
from ..core.declaring import MONEY, NUMERAIRE, TONNES, Derived
from ..core.structure import Structure
from ..data.benchmark import Benchmark
from ..inputs.closures import spelled_out
from ..inputs.labels import ModelLabels
from ..inputs.naming import names_of
from ..inputs.plan import Axis, Paired
from ..inputs.records import records_as_attrs
from ..inputs.review import without_effect
from ..inputs.selector import Select
from ..inputs.shocks import Shock
from ..inputs.summary import summarise, trees, unused
from ..library.workers import workers_in
from ..notes import notes_as_attrs, notes_in, warning
from ..results.groups import Grouping
from ..solver.status import Status
from ..version import FORMAT_VERSION, __version__
from .model import About
from .remarks import notes_on, records_of
from .scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr


_WORLD_TOTALS = ("welfare_pct", "gdp_pct", "exports_pct", "imports_pct", "investment_pct", "emissions_pct")
RESULT = "result"  # a temporary attribute, which names the result that a variable is linear in


def meaning_of(name: str, structure: Structure) -> dict[str, str]:
    """A result's attributes: its meaning, its units, whether it is a level or a change, and any numeraire."""
    declared = structure.result(name)
    found = {"long_name": declared.meaning, "units": declared.units, "basis": declared.basis}
    is_own = isinstance(name, Derived) or any(name in block.results for block in structure.catalogue.own)
    return (
        found
        | ({"relative_to": declared.relative_to} if declared.relative_to else {})
        | ({"source": "user"} if is_own else {})
        | ({"comment": caveat} if (caveat := declared.caveat and declared.caveat(structure)) else {})
    )


def variable(
    name: str, values: ArrayLike, leading: Sequence[str], structure: Structure, **about: str
) -> tuple:
    """A result as xarray's (dims, values, attributes), with the `leading` axes first.

    `about` overrides its attributes.
    """
    return (
        (*leading, *structure.result(name).axes),
        np.asarray(values),
        meaning_of(name, structure) | about | {RESULT: name},
    )


def derivative(
    name: str,
    slopes: ArrayLike,
    values: ArrayLike,
    leading: Sequence[str],
    structure: Structure,
    **about: str,
) -> tuple:
    """The derivative of a result as an xarray variable, which is NaN wherever the result's value is NaN.

    The last axis in `leading` runs over the parameters. `slopes` has that axis, and `values` does not.
    """
    dims, array, about = variable(name, slopes, leading, structure, **about)
    array = np.where(np.expand_dims(np.isnan(values), len(leading) - 1), np.nan, array)
    units = f"{about['units']} per unit" if about["units"] else ""
    meaning = about["long_name"][0].lower() + about["long_name"][1:]
    return dims, array, about | {"long_name": f"Derivative of {meaning}", "units": units}


def endings(
    dims: Sequence[str], status: ArrayLike, residual: ArrayLike, walras: ArrayLike
) -> dict[str, tuple]:
    """The variables that say how each solve ended."""
    found = {
        "converged": np.asarray(status) == Status.CONVERGED,
        "status": status,
        "residual": residual,
        "walras": walras,
    }
    return {name: (tuple(dims), np.asarray(values)) for name, values in found.items()}


def effort(method: str, stages: ArrayLike, evaluations: ArrayLike) -> dict[str, ArrayLike]:
    """The attributes that say how a result was found. The counts of several solves are summed."""
    return {"method": method, "stages": int(np.sum(stages)), "evaluations": int(np.sum(evaluations))}


def dataset(
    variables: Mapping[str, tuple],
    labels: ModelLabels,
    coords: Mapping[str, Any],
    attrs: dict,
    grouping: Grouping | None = None,
) -> "xr.Dataset":
    """Build a dataset.

    Its axes get the model's labels unless `coords` gives others, and sums of money get the data's unit.
    """
    import xarray as xr

    if grouping and grouping.names:
        variables = {name: _with_groups(entry, grouping) for name, entry in variables.items()}
        grouped = {axis for entry in variables.values() for axis in entry[0] if grouping.members(axis)}
        coords = {**coords, **{axis: grouping.along(axis) for axis in grouped}}
        attrs = attrs | {"groups": json.dumps({name: dict(labels.sets)[name] for name in grouping.names})}
    variables = {str(name): _spelled_out(entry, attrs) for name, entry in variables.items()}
    if comments := [entry[2]["comment"] for entry in variables.values() if "comment" in dict(*entry[2:])]:
        attrs = attrs | notes_as_attrs([*notes_in(attrs), *comments])
    axes = dict.fromkeys(axis for entry in variables.values() for axis in entry[0])
    filled = {axis: coords[axis] if axis in coords else list(labels.along(axis)) for axis in axes}
    filled |= coords
    if all(not isinstance(values, tuple) and len(values) <= 256 for values in filled.values()):
        plain = tuple(
            (axis, np.asarray(values).dtype.kind, tuple(np.asarray(values).tolist()))
            for axis, values in filled.items()
        )
        return xr.Dataset(dict(variables), _indexes(plain), attrs)
    return xr.Dataset(dict(variables), filled, attrs)


def _with_groups(entry: tuple, grouping: Grouping) -> tuple:
    """Extend a variable with an entry for each group of labels.

    A variable that derives from no result is blank for a group, unless its study has filled that in.
    """
    dims, values, about = entry[0], np.asarray(entry[1]), dict(*entry[2:])
    if RESULT in about:
        return dims, grouping.with_groups(about[RESULT], values), about
    missing = [
        len(grouping.along(axis)) - size if grouping.members(axis) else 0
        for axis, size in zip(dims, values.shape, strict=True)
    ]
    if any(missing):
        blank = "" if values.dtype.kind in "UO" else np.nan
        values = np.pad(
            values if blank == "" else 1.0 * values, [(0, each) for each in missing], constant_values=blank
        )
    return dims, values, about


def _spelled_out(entry: tuple, attrs: dict) -> tuple:
    """Replace the placeholders in a variable's attributes with the data's units and the numeraire."""
    if len(entry) < 3 or "units" not in entry[2]:
        return entry
    units = entry[2]["units"].replace(MONEY, attrs.get("unit", MONEY))
    about = entry[2] | {"units": units.replace(TONNES, attrs.get("emission_unit", TONNES))}
    about.pop(RESULT, None)
    if about.get("relative_to") == NUMERAIRE:
        about["relative_to"] = attrs.get("numeraire", NUMERAIRE)
    return *entry[:2], about


@functools.lru_cache(maxsize=16)
def _indexes(plain: tuple[tuple[str, str, tuple], ...]) -> "xr.Coordinates":
    """Coordinates, cached because building them is a tenth of a small sweep's time. A dataset copies them."""
    import xarray as xr

    return xr.Coordinates({axis: list(values) for axis, _, values in plain})


def of_the_data(about: About | Benchmark, tables: Ledger, labels: ModelLabels) -> dict[str, Any]:
    """The attributes that say which data a result rests on, and what its labels stand for."""
    found: dict[str, Any] = {"data": about.name, "data_sha256": tables.digest()}
    found |= {key: value for key in ("unit", "emission_unit", "year") if (value := getattr(about, key))}
    meanings = {"long_names": names_of(labels), "members": dict(labels.meanings.members)}
    return found | {key: json.dumps(x) for key, x in (meanings | {"regions": labels.regions}).items() if x}


def provenance(
    kind: str,
    scenario: Scenario | None,
    notes: Iterable[str] = (),
    moving: Iterable[str] = (),
    axes: Sequence[Axis] = (),
    **settings: object,
) -> dict[str, Any]:
    """The attributes of every result. `moving` names the inputs that the study itself varies.

    Only a study with `periods` among its settings uses the dates of shocks. Any other study warns of them.
    """
    attrs: dict[str, object] = {"kind": kind, "format_version": FORMAT_VERSION, "akme_version": __version__}
    listed, described = list(notes), {}
    if scenario is not None:
        model, moving = scenario.model, list(moving)
        attrs |= of_the_data(model.about, model.tables, model.labels)
        attrs["weights"] = json.dumps(_weights(scenario, kind))
        attrs |= {key: text for key in ("focus", "title") if (text := getattr(model.labels, key))}
        described = summarise(model.structure, model.parameters, model.labels)
        if model.structure.nests:
            attrs["nests"] = json.dumps(trees(model.structure, model.parameters, model.labels))
        idle = unused(model.structure, model.parameters, "nu" in moving)
        attrs["unused"] = " ".join(name for name in idle if name not in moving)
        described |= _of_blocks(model.blocks)
        described |= (
            {"closure": spelled_out(model.closure, model.structure, model.parameters, model.labels)}
            if model.closure
            else {}
        )
        described |= _sets_in_use(scenario, axes)
        described["shocks"] = "; ".join(map(repr, scenario.changes)) or "none"
        attrs["numeraire"] = _numeraire(scenario, described["numeraire"])
        attrs |= {"gtap_version": version} if (version := model.labels.gtap_files.version) else {}
        varied = moving if kind == "estimate" else [axis.select.name for axis in axes]
        records = list(records_of(scenario, varied))
        attrs |= records_as_attrs(records)
        listed += notes_on(scenario, records, moving, axes, in_time="periods" in settings)
    described |= {key: str(value) for key, value in settings.items()}
    return attrs | {"settings": json.dumps(described)} | notes_as_attrs(listed)


def swept(axes: Sequence[Axis]) -> tuple[list[str], dict[str, Any]]:
    """The dimensions of a sweep's results, and their coordinates."""
    if not isinstance(axes, Paired):
        return [axis.name for axis in axes], {axis.name: axis.values for axis in axes}
    coords: dict[str, Any] = {axis.name: ("point", axis.values) for axis in axes}
    return ["point"], coords | {"point": np.arange(len(axes[0].values))}


def of_a_sweep(
    scenario: Scenario, axes: Sequence[Axis], wrt: Sequence[Select], notes: Iterable[str], **more: Any
) -> dict[str, Any]:
    """The `provenance` of a sweep."""
    ranges = {
        f"axis {axis.name}": f"{axis.select}, {len(axis.values):,} {'relative ' * axis.relative}values "
        f"from {axis.values.min():g} to {axis.values.max():g}"
        for axis in axes
    }
    moving = [select.name for select in (*(axis.select for axis in axes), *wrt)]
    said = [*notes, *map(warning, without_effect(moving, scenario.structure))]
    return provenance("sweep", scenario, said, moving, axes, **more, **ranges)


def _of_blocks(blocks: Blocks) -> dict[str, str]:
    """Describe each class of the user's by its plain fields. Its parameters are listed among the model's."""

    def shown(value: object) -> str:
        return (
            np.array2string(np.asarray(value), separator=", ", threshold=8)
            if eqx.is_array(value)
            else repr(value)
        )

    def text(block: Declaring) -> str:
        declared, given = block._declaration(), opened(block)
        names = [field.name for field in dataclasses.fields(block)]
        plain = [name for name in names if name not in (*declared.parameters, *declared.instruments)]
        return " ".join(
            f"{declared.name}({', '.join(f'{name}={shown(getattr(given, name))}' for name in plain)})".split()
        )

    replaced = {"technology": blocks.technology, "household": blocks.household}
    found = {key: text(each) for key, each in replaced.items() if type(each).__name__ in blocks.own_classes}
    for workers in workers_in(blocks.own):
        found["workers"] = opened(workers).source
    others = [each for each in blocks.own if not workers_in([each])]
    return found | ({"blocks": ", ".join(map(text, others))} if others else {})


def _numeraire(scenario: Scenario, setting: str) -> str:
    words = setting if scenario.structure.numeraire is None else f"the price of {setting}"
    is_shocked = "price_level" in {
        *(shock.kind for shock in scenario.shocks),
        *scenario.structure.instruments,
    }
    return f"{words} before the shock to the price level" if is_shocked else words


def _weights(scenario: Scenario, kind: str) -> dict[str, list[float]]:
    """The benchmark weights with which some regional percentage changes average to the world's."""
    names = _WORLD_TOTALS if kind in ("solve", "transition") else ("welfare_pct",)
    declared, grouping = scenario.structure.catalogue.results, scenario.grouping()
    return {
        name: grouping.weight(name).tolist() for name in names if declared[name].needs.met(scenario.structure)
    }


def _sets_in_use(scenario: Scenario, axes: Sequence[Axis]) -> dict[str, str]:
    """The members of each named set that a shock, a target or an axis refers to."""
    selects = [axis.select for axis in axes]
    for change in scenario.changes:
        selects += (
            [change.select]
            if isinstance(change, Shock)
            else [change.result, change.instrument, *change.followers]
        )
    named = {label for select in selects for _, labels in select.where for label in labels}
    return {
        f"set {name}": ", ".join(members)
        for name, members in scenario.labels.sets
        if name in named | {*scenario.labels.reported}
    }
