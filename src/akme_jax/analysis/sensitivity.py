"""`sensitivity`: exact derivatives of results to parameters, policy rates and shock sizes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from ..compiling.programs import Program, Use
from ..core.arrays import ratio
from ..core.declaring import CHANGE, HEADLINE, MONEY
from ..core.problem import Problem
from ..equilibrium import labelled
from ..equilibrium.diagnosis import require_converged, require_finite
from ..equilibrium.model import Model
from ..equilibrium.programs import Results
from ..equilibrium.scenario import Changes, Scenario, Wanted, results_of
from ..equilibrium.search import Solution, find
from ..equilibrium.slopes import Slopes, direction_of, slope_along, slot_moves
from ..errors import InputError
from ..inputs.entries import Entries, split_axes
from ..inputs.labels import ModelLabels
from ..inputs.plan import refuse_bad_point
from ..inputs.review import without_effect
from ..inputs.selector import Select, as_selects
from ..notes import warning
from ..results import catalogue
from .derivatives import entries_of, jacobian

MAX_DERIVATIVES = 50_000_000
MAX_PASSES = 20_000


class _Input(NamedTuple):
    """One of the plan's slots, whose entries are split into groups."""

    entries: Entries
    field: str
    level: Any  # what a proportional rise is a proportion of: the field's level, or a named shock's size

    def totals(self, by_entry: Any) -> np.ndarray:
        return self.entries.total(by_entry) if self.entries.stored else by_entry.sum()[None]


def _inputs(plan: Problem, problem: Problem, entries: list[Entries]) -> list[_Input]:
    edits = {slot: edit for edit, slots in zip(plan.edits, plan.slots, strict=True) for slot in slots}
    return [
        _Input(
            group,
            edit.field,
            np.nan_to_num(problem.get(edit.field), posinf=0.0) if group.stored else edit.size,
        )
        for group, edit in zip(entries, map(edits.__getitem__, range(len(entries))), strict=True)
    ]


def _forward(plan: Problem, found: Solution, slopes: Slopes, inputs: list[_Input], picks: dict) -> np.ndarray:
    """The slopes to an addition and to a proportional rise, by (those two, result, group of entries)."""
    point, columns = np.zeros(len(inputs)), []
    for slot, each in enumerate(inputs):
        for unit in np.eye(each.entries.kept.sum()):
            moves = [slot_moves(plan, point, slot, each.entries.spread(unit) * x) for x in (1.0, each.level)]
            columns.append(
                [entries_of(slopes.along(direction_of(found.problem, move)), picks) for move in moves]
            )
    return np.moveaxis(np.array(columns), 0, -1)


def _reverse(plan: Problem, found: Solution, slopes: Slopes, inputs: list[_Input], picks: dict) -> np.ndarray:
    """The same, a result at a time."""
    moves = [slot_moves(plan, np.zeros(len(inputs)), slot) for slot in range(len(inputs))]
    structure, rows = found.problem.structure, []
    for name, place in [(result, at) for result in sorted(picks) for at in picks[result]]:
        weights = {each: np.zeros(structure.result_shape(each)) for each in slopes.reader.names}  # type: ignore[attr-defined]
        weights[name].flat[place] = 1.0
        gradient, added, grown = slopes.gradient(weights), [], []
        for each, move in zip(inputs, moves, strict=True):
            by_entry = slope_along(found.problem, gradient, move, each.field)
            added.append(each.totals(by_entry))
            grown.append(each.totals(by_entry * each.level))
        rows.append([np.concatenate(added), np.concatenate(grown)])
    return np.moveaxis(np.array(rows), 0, 1)


def _curvature(
    plan: Problem, found: Solution, shapes: list[tuple[int, ...]], columns: Array, picks: dict, forward: bool
) -> Array:
    """Each input is an array of one of `shapes`. `columns` are the selected places in all of them."""
    dense, ends = found.equations.layout.dense, np.cumsum([math.prod(shape) for shape in shapes])

    def results(added: Array) -> Array:
        point = [part.reshape(shape) for part, shape in zip(jnp.split(added, ends[:-1]), shapes, strict=True)]
        moved = plan.at(point).with_steering(found.problem.steering)
        return entries_of(found._replace(problem=moved).read(Results(tuple(picks))), picks)

    def gradient(added: Array) -> Array:
        return jacobian(results, added, columns, forward, dense).ravel()

    return jacobian(gradient, jnp.zeros(ends[-1]), columns, True, dense).reshape(
        -1, len(columns), len(columns)
    )


_compiled_curvature = Program(_curvature, "the second derivatives", Use.LOOP)


def sensitivity(
    model: Model,
    shocks: Changes,
    wrt: str | Select | Iterable[str | Select],
    *,
    of: Wanted = HEADLINE,
    by: str | Sequence[str] = (),
    order: int = 1,
    unstack: bool = False,
) -> xr.Dataset:
    """Derivatives and elasticities of the results `of` to the inputs `wrt`, at the shocked equilibrium.

    All selected entries of an input move together, unless `by` names axes to split it along, or is "all".
    For `ev` the result holds `d_ev`, `elasticity_ev` and, with `order=2`, `d2_ev`. Reverse mode is used
    when there are more inputs than results, so one region's EV to every tariff takes one pass. With
    `unstack`, one input's entries lie along the axes of `by`, and not in a row along `parameter`.
    """
    scenario, wrt = Scenario.of_plain_values("sensitivity", model, shocks), as_selects(wrt)
    of = as_selects(scenario.results(of))
    by = (by,) if isinstance(by, str) else tuple(by)
    structure, labels = scenario.structure, scenario.labels
    if not wrt or not of:
        raise InputError(
            "Nothing to differentiate. Name an input, as in --wrt beta, and at least one result."
        )
    if order not in (1, 2):
        raise InputError(f"order: {order!r} is not offered. Give 1 or 2.")
    if unstack and (len(wrt) > 1 or order > 1 or not by):
        raise InputError(
            "unstack: needs one input that `by` splits, and first derivatives. Ask for each input apart."
        )
    plan = scenario.plan(increments=wrt)
    refuse_bad_point(plan, np.zeros(len(wrt)), labels)
    for key in by:
        if key != "all" and not any(split_axes(select.name, [key], structure) for select in wrt):
            raise InputError(
                f"by: none of {', '.join(map(str, wrt))} differs by {key} in this model. Drop it."
            )
    entries = [scenario.split(select, by) for select in wrt]
    columns = np.flatnonzero(np.concatenate([group.kept.ravel() for group in entries]))

    kept = catalogue.picked(of, structure, labels)
    axes = {select.name: structure.result(select.name).axes for select in of}
    picks = {
        name: np.ravel_multi_index(np.ix_(*(kept[axis] for axis in own)), structure.sizes(own)).ravel()
        for name, own in axes.items()
    }
    inputs, outputs = len(columns), sum(map(len, picks.values()))
    passes = min(2 * inputs, outputs) * inputs ** (order - 1)
    if outputs * inputs**order > MAX_DERIVATIVES or passes > MAX_PASSES:
        raise InputError(
            f"This asks for {outputs * inputs**order:,} derivatives in {passes:,} passes; the limits are "
            f"{MAX_DERIVATIVES:,} and {MAX_PASSES:,}. Select fewer inputs or results, as in ev[region=...]."
        )
    forward = 2 * inputs <= outputs
    found = find(scenario.steered(plan.at(np.zeros(len(wrt)))))
    notes = require_converged(found.diagnostics, found.problem, labels)
    reader = Results(tuple(sorted({*HEADLINE, *picks})))
    slopes = found.slopes(reader).expect(passes)
    added, grown = (_forward if forward else _reverse)(
        plan, found, slopes, _inputs(plan, found.problem, entries), picks
    )
    require_finite(added)
    arrays = [entries_of(results_of(found, tuple(picks)), picks), added, grown, None]
    if order == 2:
        shapes = [group.kept.shape for group in entries]
        arrays[-1] = np.asarray(_compiled_curvature(plan, found, shapes, columns, picks, forward))

    offsets = dict(
        zip(sorted(picks), np.cumsum([0, *(len(picks[name]) for name in sorted(picks))]), strict=False)
    )
    first, rest, grouping = {}, {}, scenario.grouping(kept)
    for name, own in axes.items():
        shape = [len(kept[axis]) for axis in own]
        rows = slice(offsets[name], offsets[name] + math.prod(shape))
        value: Any
        slope: Any
        curvature: Any
        value, slope, growth, curvature = (
            None if array is None else np.moveaxis(array[rows], 0, -1).reshape((*array.shape[1:], *shape))
            for array in arrays
        )
        first[f"d_{name}"] = labelled.derivative(name, slope, value, ["parameter"], structure)
        growth, level = (grouping.with_groups(name, each) for each in (growth, value))
        rest[f"elasticity_{name}"] = (
            ("parameter", *own),
            ratio(growth, np.where(abs(level) > _rounding(name, scenario), level, 0.0), np.nan),
            {"long_name": f"Elasticity of {name}"},
        )
        rest[name] = labelled.variable(name, value, [], structure)
        if order == 2:
            rest[f"d2_{name}"] = (
                ("parameter", "parameter_2", *own),
                grouping.with_groups(name, np.where(np.isnan(value), np.nan, curvature)),
                {"long_name": f"Second derivative of {name}"},
            )
    coords = _input_labels(wrt, entries, model, taken=kept)
    coords |= {axis: [labels.along(axis)[i] for i in indices] for axis, indices in kept.items()}
    if order == 2:
        coords["parameter_2"] = coords["parameter"]
    notes += map(warning, without_effect((select.name for select in wrt), structure))
    attrs = labelled.provenance(
        "sensitivity",
        scenario,
        notes,
        [select.name for select in wrt],
        mode="forward" if forward else "reverse",
    )
    table = labelled.dataset(first | rest, labels, coords, attrs, grouping)
    return _unstacked(table, entries[0].axes, labels) if unstack else table


def _unstacked(table: xr.Dataset, axes: tuple[str, ...], labels: ModelLabels) -> xr.Dataset:
    """Labels keep the model's order. An entry that was not selected is NaN."""
    names = {axis: f"wrt_{axis}" if f"wrt_{axis}" in table.coords else axis for axis in axes}
    order = {name: [x for x in labels.along(axis) if x in table[name].values] for axis, name in names.items()}
    flat = table.drop_vars(["parameter", "input"])
    if len(axes) == 1:
        return flat.swap_dims(parameter=next(iter(order)))
    return flat.set_index(parameter=list(order)).unstack("parameter").reindex(order).transpose(*order, ...)


def _rounding(name: str, scenario: Scenario) -> float:
    """A change smaller than this is the solver's rounding of zero, and has no elasticity."""
    declared = scenario.structure.result(name)
    size = scenario.model.tables.factors.sum() / 100 if declared.units == MONEY else 100.0
    return 1e-12 * size * (declared.basis == CHANGE)


def _input_labels(
    wrt: list[Select], entries: list[Entries], model: Model, taken: Iterable[str]
) -> dict[str, object]:
    """A label for each input and, when they are split, its parts as further coordinates."""
    groups = list(zip(wrt, entries, strict=True))
    names = [group.names(select, model.labels) for select, group in groups]
    coords: dict[str, object] = {"parameter": np.concatenate(names)}
    if split_along := dict.fromkeys(axis for group in entries for axis in group.axes):
        coords["input"] = "parameter", np.repeat([str(select) for select in wrt], list(map(len, names)))
    for axis in split_along:
        parts = [group.along(axis, model.labels) for group in entries]
        coords[f"wrt_{axis}" if axis in taken else axis] = "parameter", np.concatenate(parts)
    return coords
