"""A study's plan: a problem with some of its numbers left open, to be filled in at each point."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import Any, Protocol

import numpy as np

from ..blocks.carbon.permits import refuse_permits_across_blocs
from ..core.arrays import Numbers, as_numbers, is_traced
from ..core.edits import Edit
from ..core.problem import TARGET, Problem
from ..errors import InputError, suggest
from .closing import OPEN, closings, with_closed
from .dates import Date
from .labels import ModelLabels
from .selector import Select, as_select, field_mask
from .shocks import Change, Shock, as_edit, refuse_percent
from .validity import refuse_bad_model, refuse_bad_policy

MAX_POINTS = 100_000_000
_RESERVED = (
    *("good", "sector", "factor", "region", "source", "destination", "agent"),
    "point",
    "parameter",
    "converged",
    "status",
    "residual",
    "walras",
)


@dataclass(frozen=True, init=False, eq=False)
class Axis:
    """Values to try for a parameter, a policy rate or the size of a named shock.

    `Axis("beta_r01", "beta", numpy.linspace(0, 1, 21), destination="r01")`. With `percent`, the values
    are percentages. With `relative`, they multiply each entry's own value, so that 0.5 halves them all.
    """

    name: str
    select: Select
    values: np.ndarray
    percent: bool
    relative: bool

    def __init__(
        self,
        name: str,
        parameter: str | Select,
        values: object,
        *,
        percent: bool = False,
        relative: bool = False,
        **selector: object,
    ) -> None:
        numbers = as_numbers(list(values) if isinstance(values, range) else values, f"Axis '{name}'")
        if numbers.ndim != 1 or not numbers.size:
            raise InputError(f"Axis '{name}': needs a flat list of at least one value.")
        select = as_select(parameter, **selector)
        if percent and relative:
            raise InputError(
                f"Axis '{name}': relative values are multiples, such as 1.5. Leave `percent` out."
            )
        self.__dict__.update(
            name=name, select=select, values=numbers, percent=bool(percent), relative=bool(relative)
        )


class Paired(tuple[Axis, ...]):
    """Axes that are the columns of a table of points, instead of multiplying into a grid."""


def _by_index(columns: dict[str, Any]) -> dict[str, Any]:
    """Among the columns of a table of points, each Series in the order of the first one's index."""
    series = {name: column for name, column in columns.items() if hasattr(column, "iloc")}
    first: Any = next(iter(series.values()), None)
    for name, column in series.items():
        if column.index.equals(first.index):
            continue
        if column.index.has_duplicates or set(column.index) != set(first.index):
            raise InputError(
                f"The column '{name}' has another index than the first, so their points do not pair off. "
                "Give them one index, or give plain numbers."
            )
        columns[name] = column.loc[first.index]
    return columns


def as_axes(axes: Axis | Sequence[Axis] | Mapping[str, Any], paired: bool = False) -> tuple[Axis, ...]:
    """Axes as given, or from a mapping of parameter to values. A data frame is a table of points."""
    paired = paired or isinstance(axes, Paired) or hasattr(axes, "columns")
    if hasattr(axes, "items"):
        columns = _by_index(dict(axes.items())) if paired else axes
        axes = [Axis(str(name), str(name), values) for name, values in columns.items()]
    listed: tuple[Any, ...] = (axes,) if isinstance(axes, Axis) else tuple(axes)
    if not listed or not all(isinstance(axis, Axis) for axis in listed):
        raise InputError(
            "A sweep needs at least one axis: add a [[sweep]] table, or pass `akme.Axis` objects."
        )
    names = [axis.name for axis in listed]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two axes are named '{name}'. Give each its own name.")
        if name in _RESERVED:
            raise InputError(f"An axis cannot be named '{name}', which is a column of the result. Rename it.")
    if paired and len({len(axis.values) for axis in listed}) > 1:
        raise InputError(
            "The columns of a table of points differ in length. Give every point all its values."
        )
    return Paired(listed) if paired else listed


def grid_shape(axes: tuple[Axis, ...]) -> tuple[int, ...]:
    shape = tuple(len(axis.values) for axis in (axes[:1] if isinstance(axes, Paired) else axes))
    if math.prod(shape) > MAX_POINTS:
        raise InputError(
            f"The sweep has {math.prod(shape):,} points and its results would take at least "
            f"{math.prod(shape) * 64 / 1e9:,.0f} GB; the limit is {MAX_POINTS:,} points. Use fewer."
        )
    return shape


class Moment(Protocol):
    """One period on one path of a transition."""

    def done(self, shock: Shock, start: Date) -> float:
        """How much has come about of the part of a shock that has this `start`, from 0 to 1."""

    def varies(self, select: Select) -> bool:
        """Whether an axis or a derivative acts on this path."""


def make_plan(
    benchmark: Problem,
    labels: ModelLabels,
    shocks: Sequence[Change],
    levels: Sequence[Select | Axis] = (),
    increments: Sequence[Select] = (),
    moment: Moment | None = None,
) -> Problem:
    """A plan whose point first sets each of `levels`, then adds to each of `increments`.

    A slot that names a shock moves that shock's size, even if a parameter has the same name.
    Other slots apply after all shocks, in order. At a `moment` of a transition, only some of all that
    applies.
    """
    structure = benchmark.structure
    targets = [each.select if isinstance(each, Axis) else each for each in (*levels, *increments)]
    named = {shock.name: index for index, shock in enumerate(shocks) if shock.name is not None}
    ends = pairwise(np.cumsum([0, *(swap.entries for swap in structure.swaps)]))
    edits = [
        as_edit(each, structure, labels, partial(moment.done, each) if moment else None)
        if isinstance(each, Shock)
        else _as_edit(each.value, slice(*next(ends)), benchmark.goals.value)
        for each in shocks
    ]
    slots: list[list[int]] = [[] for _ in edits]
    for slot, target in enumerate(targets):
        sets = slot < len(levels)
        percent = sets and getattr(levels[slot], "percent", False)
        is_relative = sets and getattr(levels[slot], "relative", False)
        if target.name in named:
            if target.where:
                raise InputError(f"{target}: a named shock has its own selector. Drop this one.")
            index = named[target.name]
            if np.ndim(edits[index].size):
                raise InputError(
                    f"{target}: this shock holds an array, so it has no one size. Give it a number."
                )
            slots[index].append(slot)
            if percent:
                refuse_percent(
                    edits[index].field, shocks[index].operation if edits[index].table is None else ""
                )
            if is_relative:
                edits[index] = _as_a_multiple(edits[index], target)
            elif sets:
                edits[index] = edits[index]._replace(
                    size=np.zeros(()), percent=percent or edits[index].percent
                )
        else:
            _check_field(target.name, benchmark, list(named))
            mask = field_mask(target, structure, labels) & (moment is None or moment.varies(target))
            if percent:
                refuse_percent(target.name, "to")
            operation = "scale" if is_relative else "to" if sets else "add"
            edits.append(Edit(target.name, operation, mask, np.zeros(()), percent=percent))
            slots.append([slot])
    for shared in slots:
        if sum(slot < len(levels) for slot in shared) > 1:
            raise InputError(f"The size of shock '{targets[shared[0]].name}' is set twice. Drop one.")

    edits, closed_by = closings(edits)
    # Edits that no point can influence are applied now, outside the compiled code.
    problem, open_slots = with_closed(benchmark, closed_by != OPEN, labels), []
    refuse_permits_across_blocs(problem, labels.regions)
    open_edits: list[Edit] = []
    for edit, shared in zip(edits, slots, strict=True):
        if shared or any(edit.field == earlier.field for earlier in open_edits):
            open_edits.append(edit)
            open_slots.append(tuple(shared))
        else:
            problem = problem.edited([edit])
    problem = problem.specialised(edit.field for edit in open_edits)
    return problem.with_edits(open_edits, open_slots)


def _as_a_multiple(edit: Edit, shock: Select) -> Edit:
    """An edit whose size is its own times the point's. A multiplier has its distance from 1 multiplied."""
    if not is_traced(edit.size) and not np.isfinite(edit.size):
        raise InputError(f"{shock}: is infinite, so it has no multiples. Give it a finite size.")
    neutral = (100.0 if edit.percent else 1.0) * (edit.table is None and edit.operation.startswith("scale"))
    return edit._replace(size=np.array(neutral), units={0: edit.size - neutral})


def _as_edit(value: Numbers, own: slice, values: Numbers) -> Edit:
    """A target's value, as an edit to its own entries among the `values` of all targets."""
    mask = np.zeros(len(values), dtype=bool)
    mask[own] = True
    return Edit(TARGET, "to", mask, values if np.ndim(value) else value)


def _check_field(name: str, problem: Problem, shock_names: list[str]) -> None:
    if name not in (known := problem.structure.catalogue.quantities):
        raise InputError(
            f"Unknown parameter, rate or named shock '{name}'. {suggest(name, [*known, *shock_names])}"
        )
    if problem.get(name) is None:
        raise InputError(problem.structure.absence(name) or f"{name}: set it in the model before varying it.")


def refuse_bad_point(plan: Problem, point: object, labels: ModelLabels) -> None:
    problem = plan.at(point)
    refuse_bad_model(problem.structure, problem.tables, problem.parameters, labels)
    refuse_bad_policy(problem, labels)


def extremes(axes: Sequence[Axis]) -> np.ndarray:
    """By (axis, point): a grid's corners, or the rows of a table where a column is least or greatest."""
    if isinstance(axes, Paired):
        rows = sorted({int(pick(axis.values)) for axis in axes for pick in (np.argmin, np.argmax)})
        return np.array([axis.values[rows] for axis in axes])
    ends = [(axis.values.min(), axis.values.max()) for axis in axes]
    return np.array(list(product(*ends))).T if len(axes) <= 4 else np.array(ends)


def refuse_bad_axes(plan: Problem, axes: Sequence[Axis], labels: ModelLabels) -> None:
    """Try the extremes of a sweep. A bad point that they miss gets the status `invalid`."""
    for point in extremes(axes).T:
        try:
            refuse_bad_point(plan, point, labels)
        except InputError as error:
            at = ", ".join(f"{axis.name} = {value:g}" for axis, value in zip(axes, point, strict=True))
            raise InputError(f"at {at}: {error}") from None
