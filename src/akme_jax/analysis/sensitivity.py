"""`sensitivity`: exact derivatives of results to parameters, policy rates and shock sizes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from ..compilation import compiled
from ..errors import InputError
from ..inputs import variables as catalogue
from ..inputs.arrays import ratio
from ..inputs.entries import Entries, split, split_axes
from ..inputs.plan import Plan, make_plan, refuse_bad_point
from ..inputs.selector import Select, as_selects
from ..inputs.shocks import Shock, as_shocks
from ..model import labelled
from ..model.diagnosis import require_converged
from ..model.layout import layout_of
from ..model.model import Model, at_benchmark
from ..model.search import search
from .derivatives import jacobian

MAX_DERIVATIVES = 50_000_000
MAX_PASSES = 20_000


def _derivatives(
    plan: Plan,
    entries: list[Entries],
    counts: tuple[int, ...],
    picks: dict[str, Array],
    forward: bool,
    order: int,
) -> tuple:
    """Results, and their slopes to an addition to and a proportional rise in each group of entries."""
    dense, inputs = layout_of(plan.problem.structure).dense, sum(counts)

    def results(added: Array, grown: Array) -> tuple[Array, Any]:
        point, growth = (
            [
                group.spread(part)
                for group, part in zip(entries, jnp.split(x, np.cumsum(counts)[:-1]), strict=True)
            ]
            for x in (added, grown)
        )
        for edit, slots in zip(plan.edits, plan.slots, strict=True):
            for slot in slots:
                # An edit without a shock of its own adds to a field, whose level is then what grows.
                own = edit.size if slot in shock_slots else plan.at([0.0] * len(point)).get(edit.field)
                point[slot] += growth[slot] * own
        values, diagnostics = search(plan.at(point), tuple(picks), jnp.ones(()))
        return jnp.concatenate([values[name].ravel()[picks[name]] for name in sorted(picks)]), diagnostics

    shock_slots = {slot for slot, group in enumerate(entries) if group.kept.ndim == 0}
    zero = jnp.zeros(inputs)
    value, slopes, diagnostics = jacobian(
        lambda x: results(x[:inputs], x[inputs:]), jnp.tile(zero, 2), forward, dense
    )

    def gradient(added: Array) -> tuple[Array, None]:
        return jacobian(lambda x: results(x, zero), added, forward, dense)[1].ravel(), None

    curvature = jacobian(gradient, zero, True, dense)[1].reshape(-1, inputs, inputs) if order == 2 else None
    return value, slopes[:, :inputs], slopes[:, inputs:], curvature, diagnostics


_compiled_derivatives = compiled(_derivatives, tuned=True)


def sensitivity(
    model: Model,
    shocks: Shock | Iterable[Shock] | None,
    wrt: str | Select | Iterable[str | Select],
    *,
    of: str | Select | Iterable[str | Select] = tuple(catalogue.HEADLINE),
    by: str | Sequence[str] = (),
    order: int = 1,
) -> xr.Dataset:
    """Derivatives and elasticities of the results `of` to the inputs `wrt`, at the shocked equilibrium.

    All selected entries of an input move together, unless `by` names axes to split it along, or is "all".
    For `ev` the result holds `d_ev`, `elasticity_ev` and, with `order=2`, `d2_ev`. Reverse mode is used
    when there are more inputs than results, so one region's EV to every tariff takes one pass.
    """
    shocks, wrt, of = as_shocks(shocks), as_selects(wrt), as_selects(of)
    by = (by,) if isinstance(by, str) else tuple(by)
    structure, labels = model.structure, model.labels
    if not wrt or not of:
        raise InputError(
            "Nothing to differentiate. Name an input, as in --wrt beta, and at least one result."
        )
    if order not in (1, 2):
        raise InputError(f"order: {order!r} is not offered. Give 1 or 2.")
    plan = make_plan(at_benchmark(model), labels, shocks, increments=wrt)
    refuse_bad_point(plan, np.zeros(len(wrt)), labels)
    for key in by:
        if key != "all" and not any(split_axes(select.name, [key], structure) for select in wrt):
            raise InputError(
                f"by: none of {', '.join(map(str, wrt))} differs by {key} in this model. Drop it."
            )
    entries = [split(select, by, structure, labels) for select in wrt]
    counts = tuple(int(group.kept.sum()) for group in entries)

    kept = catalogue.picked(of, structure, labels)
    axes = {select.name: catalogue.describe(select.name, structure).axes for select in of}
    picks = {
        name: np.ravel_multi_index(
            np.ix_(*(kept[axis] for axis in own)), tuple(map(structure.size, own))
        ).ravel()
        for name, own in axes.items()
    }
    inputs, outputs = sum(counts), sum(map(len, picks.values()))
    passes = min(2 * inputs, outputs) * inputs ** (order - 1)
    if outputs * inputs**order > MAX_DERIVATIVES or passes > MAX_PASSES:
        raise InputError(
            f"This asks for {outputs * inputs**order:,} derivatives in {passes:,} passes; the limits are "
            f"{MAX_DERIVATIVES:,} and {MAX_PASSES:,}. Select fewer inputs or results, as in ev[region=...]."
        )
    forward = 2 * inputs <= outputs
    *arrays, diagnostics = jax.device_get(_compiled_derivatives(plan, entries, counts, picks, forward, order))
    notes = require_converged(diagnostics, plan.problem.structure, labels, arrays[1])

    offsets = dict(
        zip(sorted(picks), np.cumsum([0, *(len(picks[name]) for name in sorted(picks))]), strict=False)
    )
    first, rest = {}, {}
    for name, own in axes.items():
        shape = [len(kept[axis]) for axis in own]
        rows = slice(offsets[name], offsets[name] + math.prod(shape))
        value, slope, growth, curvature = (
            None if array is None else np.moveaxis(array[rows], 0, -1).reshape(*array.shape[1:], *shape)
            for array in arrays
        )
        first[f"d_{name}"] = labelled.derivative(name, slope, ["parameter"], structure)
        rest[f"elasticity_{name}"] = (
            ("parameter", *own),
            ratio(growth, value, np.nan),
            {"long_name": f"Elasticity of {name}"},
        )
        rest[name] = labelled.variable(name, value, [], structure)
        if order == 2:
            rest[f"d2_{name}"] = (
                ("parameter", "parameter_2", *own),
                curvature,
                {"long_name": f"Second derivative of {name}"},
            )
    coords = _input_labels(wrt, entries, model, taken=kept)
    coords |= {axis: [labels.along(axis)[i] for i in indices] for axis, indices in kept.items()}
    if order == 2:
        coords["parameter_2"] = coords["parameter"]
    attrs = labelled.provenance("sensitivity", model, shocks, notes, mode="forward" if forward else "reverse")
    return labelled.dataset(first | rest, labels, coords, attrs)


def _input_labels(
    wrt: list[Select], entries: list[Entries], model: Model, taken: Iterable[str]
) -> dict[str, Any]:
    """A label for each input and, when they are split, its parts as further coordinates."""
    rows = [
        (select, where)
        for select, group in zip(wrt, entries, strict=True)
        for where in (group.describe(select.name, model.labels) if group.axes else [{}])
    ]
    coords: dict[str, Any] = {"parameter": [_label(select, where) for select, where in rows]}
    split_along = dict.fromkeys(axis for group in entries for axis in group.axes)
    if split_along:
        coords["input"] = "parameter", [str(select) for select, _ in rows]
    for axis in split_along:
        coords[f"wrt_{axis}" if axis in taken else axis] = (
            "parameter",
            [where.get(axis, "") for _, where in rows],
        )
    return coords


def _label(select: Select, where: dict[str, str]) -> str:
    if not where:
        return str(select)
    parts = {key: "|".join(wanted) for key, wanted in select.where} | where
    return f"{select.name}[{','.join(f'{key}={label}' for key, label in parts.items())}]"
