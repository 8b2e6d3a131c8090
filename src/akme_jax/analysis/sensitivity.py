"""`sensitivity`: exact derivatives of results to parameters, policy rates and shock sizes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from ..blocks.economy import layout_of
from ..compiling.programs import compiled
from ..equilibrium import labelled
from ..equilibrium.case import Case, Changes
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.model import Model
from ..equilibrium.search import search
from ..errors import InputError
from ..inputs.arrays import ratio
from ..inputs.entries import Entries, split, split_axes
from ..inputs.plan import Plan, refuse_bad_point
from ..inputs.selector import Select, as_selects
from ..results import catalogue
from .derivatives import jacobian

MAX_DERIVATIVES = 50_000_000
MAX_PASSES = 20_000


def _derivatives(
    plan: Plan,
    shapes: list[tuple[int, ...]],
    columns: Array,
    picks: dict[str, Array],
    forward: bool,
    order: int,
) -> tuple:
    """Results, and their slopes to an addition to and a proportional rise in each group of entries.

    Each input is an array of one of `shapes`, and `columns` are the selected places in all of them, flat.
    """
    dense, ends = layout_of(plan.problem.structure).dense, np.cumsum([math.prod(shape) for shape in shapes])
    present = plan.at([0.0] * len(shapes))
    # What a proportional rise is a proportion of: a field's level, or a named shock's size.
    levels = {
        slot: jnp.nan_to_num(present.get(edit.field), posinf=0.0) if shapes[slot] else edit.size
        for edit, slots in zip(plan.edits, plan.slots, strict=True)
        for slot in slots
    }

    def results(added: Array, grown: Array) -> tuple[Array, Any]:
        parts = zip(shapes, jnp.split(added, ends[:-1]), jnp.split(grown, ends[:-1]), strict=True)
        point = [
            a.reshape(shape) + g.reshape(shape) * levels[slot] for slot, (shape, a, g) in enumerate(parts)
        ]
        values, diagnostics = search(plan.at(point), tuple(picks), jnp.ones(()))
        return jnp.concatenate([values[name].ravel()[picks[name]] for name in sorted(picks)]), diagnostics

    zero, inputs = jnp.zeros(ends[-1]), len(columns)
    both = jnp.concatenate([columns, columns + len(zero)])
    value, slopes, diagnostics = jacobian(
        lambda x: results(*jnp.split(x, 2)), jnp.tile(zero, 2), both, forward, dense
    )

    def gradient(added: Array) -> tuple[Array, None]:
        return jacobian(lambda x: results(x, zero), added, columns, forward, dense)[1].ravel(), None

    curvature = (
        jacobian(gradient, zero, columns, True, dense)[1].reshape(-1, inputs, inputs) if order == 2 else None
    )
    return value, slopes[:, :inputs], slopes[:, inputs:], curvature, diagnostics


_compiled_derivatives = compiled(_derivatives, "the derivatives")


def sensitivity(
    model: Model,
    shocks: Changes,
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
    case, wrt, of = Case.of(model, shocks), as_selects(wrt), as_selects(of)
    by = (by,) if isinstance(by, str) else tuple(by)
    structure, labels = case.structure, case.labels
    if not wrt or not of:
        raise InputError(
            "Nothing to differentiate. Name an input, as in --wrt beta, and at least one result."
        )
    if order not in (1, 2):
        raise InputError(f"order: {order!r} is not offered. Give 1 or 2.")
    plan = case.plan(increments=wrt)
    refuse_bad_point(plan, np.zeros(len(wrt)), labels)
    for key in by:
        if key != "all" and not any(split_axes(select.name, [key], structure) for select in wrt):
            raise InputError(
                f"by: none of {', '.join(map(str, wrt))} differs by {key} in this model. Drop it."
            )
    entries = [split(select, by, structure, labels) for select in wrt]
    columns = np.flatnonzero(np.concatenate([group.kept.ravel() for group in entries]))

    kept = catalogue.picked(of, structure, labels)
    axes = {select.name: catalogue.describe(select.name, structure).axes for select in of}
    picks = {
        name: np.ravel_multi_index(
            np.ix_(*(kept[axis] for axis in own)), tuple(map(structure.size, own))
        ).ravel()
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
    *arrays, diagnostics = jax.device_get(
        _compiled_derivatives(plan, [group.kept.shape for group in entries], columns, picks, forward, order)
    )
    notes = require_converged(diagnostics, plan.at(np.zeros(len(wrt))), labels, arrays[1])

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
    attrs = labelled.provenance(
        "sensitivity",
        case,
        notes,
        [select.name for select in wrt],
        mode="forward" if forward else "reverse",
    )
    return labelled.dataset(first | rest, labels, coords, attrs)


def _input_labels(
    wrt: list[Select], entries: list[Entries], model: Model, taken: Iterable[str]
) -> dict[str, Any]:
    """A label for each input and, when they are split, its parts as further coordinates."""
    groups = list(zip(wrt, entries, strict=True))
    names = [group.names(select, model.labels) for select, group in groups]
    coords: dict[str, Any] = {"parameter": np.concatenate(names)}
    if split_along := dict.fromkeys(axis for group in entries for axis in group.axes):
        coords["input"] = "parameter", np.repeat([str(select) for select in wrt], list(map(len, names)))
    for axis in split_along:
        parts = [group.along(axis, model.labels) for group in entries]
        coords[f"wrt_{axis}" if axis in taken else axis] = "parameter", np.concatenate(parts)
    return coords
