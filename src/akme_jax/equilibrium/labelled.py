"""Results as xarray datasets that carry their own provenance."""

import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.benchmark import PAPERS_ONLY
from ..data.detail import INVESTMENT
from ..inputs import accounts, review
from ..inputs.emitting import by_agent
from ..inputs.labels import ModelLabels
from ..inputs.plan import Axis
from ..inputs.selector import place
from ..inputs.shocks import Shock
from ..inputs.structure import Structure
from ..inputs.summary import summarise, trees, unused
from ..results.catalogue import describe
from ..results.declaring import MONEY
from ..solver.status import Status
from ..version import FORMAT_VERSION, __version__
from .case import Case
from .model import Model

if TYPE_CHECKING:
    import xarray as xr

NOT_NEUTRAL = (
    "With nu > 0 the benchmark firm numbers are not neutral: results depend on `firms`, `active_share` "
    "and `extensive_margin` (DP 465's Propositions 1 and 2 fail). Report them with your results."
)


def variable(name: str, values: Any, leading: Sequence[str], structure: Structure) -> tuple:
    """A model variable as xarray takes it, after the axes in `leading`."""
    axes, meaning, units, *_ = describe(name, structure)
    return (*leading, *axes), np.asarray(values), {"long_name": meaning, "units": units}


def derivative(name: str, values: Any, leading: Sequence[str], structure: Structure) -> tuple:
    dims, array, about = variable(name, values, leading, structure)
    units = f"{about['units']} per unit" if about["units"] else ""
    return dims, array, {"long_name": f"Derivative of {about['long_name'].lower()}", "units": units}


def endings(dims: Sequence[str], status: Any, residual: Any, walras: Any) -> dict[str, tuple]:
    """The variables that say how each solve ended."""
    found = {
        "converged": np.asarray(status) == Status.CONVERGED,
        "status": status,
        "residual": residual,
        "walras": walras,
    }
    return {name: (tuple(dims), np.asarray(values)) for name, values in found.items()}


def dataset(
    variables: Mapping[str, tuple], labels: ModelLabels, coords: Mapping[str, Any], attrs: dict
) -> "xr.Dataset":
    """A dataset whose axes get the model's labels unless `coords` gives others, and money the data's unit."""
    import xarray as xr

    if unit := attrs.get("unit"):
        variables = {name: _in_unit(entry, unit) for name, entry in variables.items()}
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


def _in_unit(entry: tuple, unit: str) -> tuple:
    if len(entry) < 3 or "units" not in entry[2]:
        return entry
    return *entry[:2], entry[2] | {"units": entry[2]["units"].replace(MONEY, unit)}


@functools.lru_cache(maxsize=16)
def _indexes(plain: tuple[tuple[str, str, tuple], ...]) -> "xr.Coordinates":
    """Kept, because building them is a tenth of a small sweep's time. A dataset copies what it is given."""
    import xarray as xr

    return xr.Coordinates({axis: list(values) for axis, _, values in plain})


def provenance(
    kind: str,
    case: Case | None,
    notes: Iterable[str] = (),
    moving: Iterable[str] = (),
    axes: Sequence[Axis] = (),
    **settings: Any,
) -> dict[str, Any]:
    """The attributes of every result. `moving` names the inputs that the study itself varies."""
    attrs: dict[str, Any] = {"kind": kind, "format_version": FORMAT_VERSION, "akme_version": __version__}
    listed, described = list(notes), {}
    if case is not None:
        model, moving = case.model, list(moving)
        about = model.about
        attrs |= {"data": about.name, "data_sha256": model.tables.digest()}
        attrs |= {key: value for key, value in (("unit", about.unit), ("year", about.year)) if value}
        attrs |= {"long_names": json.dumps(dict(about.long_names))} if about.long_names else {}
        attrs |= {"members": json.dumps(dict(about.members))} if about.members else {}
        attrs["regions"] = json.dumps(model.labels.regions)
        attrs |= {"weights": json.dumps(_weights(model))} if kind == "solve" else {}
        described = summarise(model.structure, model.parameters, model.labels)
        if model.structure.nests:
            attrs["nests"] = json.dumps(trees(model.structure, model.parameters, model.labels))
        idle = unused(model.structure, model.parameters, "nu" in moving)
        attrs["unused"] = " ".join(name for name in idle if name not in moving)
        for name, block in model.blocks._asdict().items():
            if not type(block).__module__.startswith("akme_jax."):
                described[name] = " ".join(repr(block).split())
        described |= _sets_in_use(case, axes)
        described["shocks"] = "; ".join(map(repr, case.changes)) or "none"
        effects = review.effects(
            case.benchmark, case.labels, case.shocks, [axis.select.name for axis in axes]
        )
        attrs["shocks"] = json.dumps([effect.record() for effect in effects])
        listed += [
            *map(str, effects),
            *(note for note in case.remarks if not note.startswith("Warning: ")),
            *review.file_notes(case.benchmark, case.labels, case.shocks),
            *(f"Warning: {doubt}" for doubt in case.doubts(axes)),
            *_remarks(case, moving),
        ]
    described |= {key: str(value) for key, value in settings.items()}
    return attrs | {"settings": json.dumps(described), "notes": json.dumps(listed)}


def _weights(model: Model) -> dict[str, list[float]]:
    """For some percentage changes by region, the benchmark values that make them the world's."""
    tables, structure = model.tables, model.structure
    abroad = 1 - np.eye(structure.regions) * (not structure.domestic)
    fob, cif = (np.sum(flow, axis=(0, 2)) for flow in (tables.fob, tables.cif))
    exports = (fob * abroad).sum(axis=1) + tables.shipping.sum(axis=0)
    imports, final = (cif - fob * (1 - abroad)).sum(axis=0), accounts.final_demand(tables).sum(axis=0)
    found = {"welfare_pct": accounts.income(tables), "gdp_pct": final.sum(axis=0) + exports - imports}
    found |= {"exports_pct": exports, "imports_pct": imports}
    found |= {"investment_pct": final[INVESTMENT]} if structure.economy == "gtap" else {}
    found |= {"emissions_pct": by_agent(*model.emitters[:2]).sum(axis=0)} if model.emitters else {}
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def _sets_in_use(case: Case, axes: Sequence[Axis]) -> dict[str, str]:
    """The members of each named set that a shock, a target or an axis refers to."""
    selects = [axis.select for axis in axes]
    for change in case.changes:
        selects += (
            [change.select]
            if isinstance(change, Shock)
            else [change.result, change.instrument, *change.followers]
        )
    named = {label for select in selects for _, labels in select.where for label in labels}
    return {f"set {name}": ", ".join(members) for name, members in case.labels.sets if name in named}


def _remarks(case: Case, moving: Sequence[str]) -> Iterable[str]:
    model, structure, labels = case.model, case.structure, case.labels
    if any(np.isinf(shock.value).any() for shock in case.shocks):
        structure = case.plan().problem.structure
    nu, firms = model.parameters.nu, list(structure.with_firms)
    if nu is not None and firms and ("nu" in moving or np.asarray(nu)[firms].any()):
        yield NOT_NEUTRAL
    if np.max(model.parameters.beta) > 1 or (nu is not None and np.max(nu) > 1):
        yield "beta or nu is above 1, outside the range that the papers define."
    if structure.numeraire and structure.economy == "akm" and structure.deficits == "fixed":
        shares = abs(accounts.deficits(model.tables)) / accounts.income(model.tables)
        if shares.max() > 1e-6 or any(shock.kind == "foreign_savings" for shock in case.shocks):
            yield (
                "Trade deficits are fixed in the price of "
                f"{place(('good', 'region'), structure.numeraire, labels)}, the numeraire, so EV depends on "
                f"that choice: each 1% that it moves against other prices transfers {shares.max():.2g}% of "
                f"spending in {labels.regions[shares.argmax()]}. Leave `numeraire` out to fix deficits as "
                "shares of world factor income."
            )
    if structure.blocs:
        apart = [labels.regions[at] for at, bloc in enumerate(structure.blocs) if bloc == 1]
        yield (
            f"The world is {max(structure.blocs) + 1} blocs with no trade between them, such as "
            f"{', '.join(apart[:6])} apart from the first. Each has its own numeraire, so prices and values "
            "compare only within a bloc."
        )
    for note in model.data_notes:
        if structure.economy == "gtap" and note.startswith(PAPERS_ONLY):
            continue
        yield (
            f"Warning: in the data, {note.removeprefix('Warning: ')}"
            if note.startswith("Warning: ")
            else f"Data: {note}"
        )
