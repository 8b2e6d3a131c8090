"""From targets to the arrays that a solve needs, and the mistakes that show without solving."""

from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from ..blocks.carbon.permits import CAP, caps_of
from ..core.arrays import Numbers, is_traced, namespace
from ..core.policy import covered
from ..core.problem import Goals, Problem
from ..core.quantities import BALANCE
from ..core.structure import Structure, Swap
from ..errors import InputError, within
from ..inputs.aligning import aligned
from ..inputs.entries import split
from ..inputs.labels import ModelLabels
from ..inputs.selector import Select, chosen, entry, field_mask, place
from ..inputs.targets import SIDES, Target
from . import catalogue

MAX_TARGETS = 2_000
_NOT_SMOOTH = ("exited", "cap_binds", "domestic_cap_binds", "acting_region")


def _in_order(select: Select, axes: Sequence[str], structure: Structure, labels: ModelLabels) -> np.ndarray:
    """The selected entries as rows of positions, with each axis's labels in the order given."""
    named = chosen(select, axes, labels)
    grid = np.meshgrid(*(named.get(axis, range(structure.size(axis))) for axis in axes), indexing="ij")
    return np.stack([each.ravel() for each in grid], axis=1) if axes else np.zeros((1, 0), int)


def _results(select: Select, structure: Structure, labels: ModelLabels) -> tuple[np.ndarray, list[str]]:
    """Flat positions in a result, and their names. Links from a region to itself go as they do for shocks."""
    catalogue.known(select.name, structure)
    if select.name in _NOT_SMOOTH:
        raise InputError(f"{select.name}: is 0 or 1, so no instrument can steer it. Target another result.")
    if select.name == "leakage_pct":
        raise InputError(
            "leakage_pct: has no value in the benchmark, so no path leads to a target. Use `akme threshold` "
            "to find the policy that gives a certain leakage."
        )
    axes = structure.result(select.name).axes
    rows = _in_order(select, axes, structure, labels)
    if {"source", "destination"} <= set(axes) and not select.intra_regional:
        rows = rows[rows[:, axes.index("source")] != rows[:, axes.index("destination")]]
    if not 0 < len(rows) <= MAX_TARGETS:
        raise InputError(f"{select}: selects {len(rows):,} entries. Give from 1 to {MAX_TARGETS:,}.")
    names = [str(entry(select.name, axes, row, labels)) for row in rows]
    return np.ravel_multi_index(tuple(rows.T), structure.sizes(axes)), names


def _groups(select: Select, by: Sequence[str], problem: Problem, labels: ModelLabels) -> np.ndarray:
    """In the shape of the instrument's kind, the entry that moves each cell, or -1."""
    structure = problem.structure
    if reason := structure.absence(select.name):
        raise InputError(reason)
    declared = structure.declared(select.name)
    by = declared.by if declared.by and "all" in by else by
    entries, mask = split(select, by, structure, labels), field_mask(select, structure, labels)
    named = chosen(select, structure.axes(select.name), labels)
    order = np.ix_(
        *(
            named.get(axis, range(size)) if size > 1 else [0]
            for axis, size in zip(entries.stored, entries.kept.shape, strict=True)
        )
    )
    number = np.full(entries.kept.shape, -1)
    number[order] = np.where(
        entries.kept[order], np.cumsum(entries.kept[order]).reshape(number[order].shape) - 1, -1
    )
    if declared.unit != BALANCE and not is_traced(*problem.tables):
        empty = entries.total(covered(select.name, problem) * mask) == 0
        if empty.any():
            raise InputError(
                f"{entries.names(select, labels)[empty.argmax()]} cannot move its target: it falls on "
                "nothing in the benchmark. Leave it out of the instrument, and its entry out of the result."
            )
    return np.where(mask, number, -1)


def _paired(target: Target, select: Select, count: int, problem: Problem, labels: ModelLabels) -> np.ndarray:
    """The groups of one of a target's instruments, which must be as many as the values that it holds."""
    moved = _groups(select, target.by, problem, labels)
    if moved.max() + 1 != count:
        raise InputError(
            f"{target.result} holds {count:,} value{'s' * (count > 1)}, but {select} frees "
            f"{moved.max() + 1:,}. Each needs one of its own: change a selector, or move the instrument's "
            'entries together with `by`, as in by = ["destination"] or by = [].'
        )
    return moved


def _refuse_shared(
    swaps: tuple[Swap, Swap], groups: tuple[np.ndarray, np.ndarray], structure: Structure, labels: ModelLabels
) -> None:
    """Two moves of a cell add up, as a sector's productivity may on top of its region's. A bound's cannot."""
    kind, (one, other) = swaps[0].kind, (each >= 0 for each in groups)
    if kind != swaps[1].kind or not (one & other).any():
        return
    cell = tuple(np.argwhere(one & other)[0])
    if swaps[0].bounded or swaps[1].bounded or np.array_equal(*(each == each[cell] for each in groups)):
        at = {
            a: i for a, i in zip(structure.stored_axes(kind), cell, strict=True) if a in structure.axes(kind)
        }
        where = place(list(at), list(at.values()), labels)
        raise InputError(f"{kind} at {where} is the instrument of two targets. Give each its own.")


def _values(
    target: Target, picks: np.ndarray, titles: list[str], structure: Structure, labels: ModelLabels
) -> Numbers:
    """One for each entry of the result that is held."""
    axes, what = structure.result(target.result.name).axes, str(target.result)
    if target.labelled and [dimension.name for dimension in target.labelled.dimensions] == ["target"]:
        axes, picks, labels = ("target",), np.arange(len(titles)), labels.with_targets(tuple(titles))
    if target.labelled and (found := aligned(target.value, target.labelled, axes, labels, what)):
        shape = [len(labels.along(axis)) for axis in axes]
        values, is_given = (np.broadcast_to(each, shape).ravel()[picks] for each in found)
        if not is_given.all():
            raise InputError(
                f"{titles[is_given.argmin()]}: the array has no value for it. Add one, or select less."
            )
        return values
    if np.ndim(target.value) and np.shape(target.value) != (len(picks),):
        raise InputError(f"{what}: has {len(picks)} entries, so give one value or a list of {len(picks)}.")
    return target.value + np.zeros(len(picks))


def _trades_permits(target: Target, capped: np.ndarray, problem: Problem, labels: ModelLabels) -> bool:
    """Whether it caps the emissions of several regions, by one carbon price that all of them pay."""
    if (target.result.name, target.instrument.name) != CAP or len(capped) == 1:
        return False
    groups = _groups(target.instrument, target.by, problem, labels)
    unpriced = capped[groups.max(axis=0)[capped] < 0]
    if groups.max() == 0 and len(unpriced):
        raise InputError(
            f"{target.result} holds {len(capped)} values, but {target.instrument} frees 1, and sets no price "
            f"in {', '.join(labels.regions[at] for at in unpriced[:6])}. Only regions that pay a price can "
            "trade permits at it. Cap the regions that have the price, or give the price to all that are "
            "capped."
        )
    return bool(groups.max() == 0)


def with_goals(
    problem: Problem, labels: ModelLabels, targets: Sequence[Target]
) -> tuple[Problem, ModelLabels]:
    """The problem with its closure swapped, and labels that name each entry of the targets."""
    if not targets:
        return problem, labels
    structure, picks, values, followers, followed = problem.structure, [], [], [], []
    swaps: list[Swap] = []
    groups: list[np.ndarray] = []
    names: list[str] = []
    held: list[str] = []  # the same, with a cap on several regions as each of them
    markets: dict[int, tuple[object, object]] = {}
    for target in targets:
        with within(target.place) if target.place else nullcontext():
            own, titles = _results(target.result, structure, labels)
            count, capped = len(own), titles
            value = _values(target.in_year(np.inf), own, titles, structure, labels)
            if _trades_permits(target, own, problem, labels):
                before, cap = caps_of(own, value, problem, labels.regions)
                markets[len(swaps)], value = (before, cap), 100 * (cap.sum(keepdims=True) / before.sum() - 1)
                titles, count = [str(target.result)], 1
            moved = _paired(target, target.instrument, count, problem, labels)
        for title in set(capped) & set(held):
            raise InputError(f"{title} is held by two targets. Drop one.")
        new = Swap(target.result.name, target.instrument.name, count, target.operation != "to")
        for swap, other in zip(swaps, groups, strict=True):
            _refuse_shared((swap, new), (other, moved), structure, labels)
        for select in target.followers:
            followers.append((len(swaps), select.name))
            followed.append(_paired(target, select, count, problem, labels))
        swaps.append(new)
        picks.append(own)
        groups.append(moved)
        values.append(value)
        names += titles
        held += capped

    def each(numbers: Sequence[float]) -> np.ndarray:
        return np.repeat(np.array(numbers, dtype=float), [swap.entries for swap in swaps])

    goals = Goals(
        value=namespace(*values).concatenate(values),
        picks=tuple(picks),
        groups=tuple(groups),
        side=each([SIDES[target.operation] for target in targets]),
        limit=each([np.nan if target.limit is None else target.limit for target in targets]),
        active=np.ones(len(names), bool),
        followers=tuple(followed),
        caps=tuple(markets.values()),
    )
    swapped = problem.restructured(swaps=tuple(swaps), followers=tuple(followers), permits=tuple(markets))
    return swapped._replace(goals=goals), labels.with_targets(tuple(names))
