"""What each shock did, and what about it the user may not have meant."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..blocks.economies import PARAMETERS, SHOCKS, kind_of
from ..core.arrays import is_traced
from ..core.edits import apply
from ..core.lines import Lines
from ..core.policy import covered
from ..core.problem import Problem
from ..core.quantities import AMOUNT, BALANCE, FACTOR, LINK, PLAIN, PRICE, RATE
from ..core.structure import Structure
from ..errors import some
from ..notes import as_notes, warnings_among
from .labels import ModelLabels
from .plan import Axis
from .records import Effect, ShockRecord
from .selector import Select, field_mask, find_axis
from .shocks import Shock, as_edit, file_of, is_by_line, selection

# For each unit and operation, the sizes from which a percentage is likelier than a fraction.
_LARGE = {
    RATE: {"to": 1.0, "add": 1.0, "scale": 5.0, "scale_power": 2.0},
    FACTOR: {"to": 2.0, "add": 1.0, "scale": 2.0},
    AMOUNT: {"scale": 2.0},
    BALANCE: {"scale": 5.0},
    PRICE: {},
    PLAIN: {},
}
_SMALL = 0.3  # a multiplier below this may have been meant as a change
_NEGLIGIBLE = 1e-6  # a rate


def _narrowed(select: Select, touched: Any, structure: Structure, labels: ModelLabels) -> tuple[Select, bool]:
    """The selection with each axis cut to the labels that are touched, and whether all of that is."""
    stored, axes = structure.stored_axes(select.name), structure.axes(select.name)
    if not touched.any():
        return select, True
    where = {find_axis(key, axes, select.name): wanted for key, wanted in select.where}
    selected = field_mask(select, structure, labels)
    for at, axis in enumerate(stored):
        others = tuple(other for other in range(len(stored)) if other != at)
        if axis in axes and not np.array_equal(own := touched.any(axis=others), selected.any(axis=others)):
            where[axis] = tuple(labels.along(axis)[i] for i in np.flatnonzero(own))
    own_links = select.intra_regional or bool((touched & ~selected).any())
    narrowed = Select(
        select.name, intra_regional=own_links, **{axis: where[axis] for axis in axes if axis in where}
    )
    return narrowed, bool((touched >= field_mask(narrowed, structure, labels)).all())


def _effect(
    name: str, kind: str, changed: Any, before: np.ndarray, after: np.ndarray, benchmark: Problem
) -> Effect:
    values, money = covered(kind, benchmark), kind_of(kind).unit in (AMOUNT, BALANCE)
    changed = changed & ((values > 0) | money)
    weights, whole, home = values[changed], values.sum(), False
    if kind_of(kind).axes == LINK and not benchmark.structure.domestic:
        whole -= np.einsum("irar->", values * ~changed)  # home sales
        home = bool(np.einsum("irar->iar", changed).any())
    total = float(weights.sum())
    first, last = (
        float(level[changed].sum() if money else weights @ level[changed] / (total or 1.0))
        for level in (before, after)
    )
    return Effect(name, kind, len(weights), total, total / float(whole) if whole else 0.0, first, last, home)


def _effect_on_lines(
    name: str, mask: Any, before: Lines, after: Lines, is_varied: bool, benchmark: Problem
) -> Effect:
    """Each line counts for its share of the benchmark's trade on its link."""
    changed = mask if is_varied else np.not_equal(after.rate, before.rate)
    trade = covered("tariff", benchmark)
    weights = before.share * before.of_links(trade) * changed
    whole = trade.sum() - np.einsum("irar->", trade) * (not benchmark.structure.domestic)
    total = float(weights.sum())
    first, last = (float((weights * lines.rate).sum()) / (total or 1.0) for lines in (before, after))
    return Effect(name, "tariff", int(changed.any(axis=1).sum()), total, total / float(whole), first, last)


def shock_records(
    benchmark: Problem, labels: ModelLabels, shocks: Sequence[Shock], varied: Collection[str] = ()
) -> Iterator[ShockRecord]:
    """Each shock, with its effect on the levels that those before it left. `varied` names some shocks."""
    structure, problem = benchmark.structure, benchmark
    for number, shock in enumerate(shocks, 1):
        edit, before, lines = as_edit(shock, structure, labels), problem.get(shock.kind), problem.lines
        problem = problem.edited([edit])
        after, is_varied = problem.get(shock.kind), shock.name in varied
        name = f"'{shock.name}' ({shock.kind})" if shock.name else f"{number} ({shock.kind})"
        if lines and problem.lines and edit.by_line:
            effect = _effect_on_lines(name, edit.mask, lines, problem.lines, is_varied, benchmark)
        else:
            changed = edit.mask if is_varied else after != before
            effect = _effect(name, shock.kind, changed, before, after, benchmark)
        select, is_whole, size = shock.select, True, None
        schedule = file_of(shock, structure, labels) if edit.by_line and shock.file is not None else None
        if schedule:
            is_whole = False
        elif shock.file is not None or np.ndim(shock.value):
            touched = edit.mask if shock.file or shock.operation == "to" else edit(np.ones(after.shape)) != 1
            select, is_whole = _narrowed(select, touched, structure, labels)
        else:
            size = float(shock.value) / (100 if shock.percent else 1)
        effect = effect._replace(after=None) if is_varied else effect
        file = os.path.basename(shock.file or "")
        record = ShockRecord(
            select, shock.operation, size, shock.name, shock.period, file, is_whole, is_varied, effect
        )
        if schedule:
            record = record._replace(operation=schedule.operation, rows=schedule.entries)
        meaning = "" if shock.kind in SHOCKS else structure.catalogue.instruments[shock.kind].meaning
        yield record._replace(products=shock.products, by_line=edit.by_line, meaning=meaning)


def of_one_value(select: Select, present: object, benchmark: Problem, labels: ModelLabels) -> list[str]:
    """The doubt about a study or a shock that gives one value to entries that have different ones."""
    if is_traced(present):
        return []
    values = np.asarray(present)[field_mask(select, benchmark.structure, labels)]
    if not values.size or values.min() == values.max() or np.isclose(values.min(), values.max()):
        return []
    return [
        f"one value replaces the different values of {select}, which run from {values.min():.4g} to "
        f"{values.max():.4g}. It does not multiply them. To keep them apart, select entries that are alike."
    ]


def without_effect(names: Iterable[str], structure: Structure) -> list[str]:
    """Doubts about parameters that a study varies, but that no good of this model has."""
    return [
        f"{name} is varied, but no good is {' or '.join(map(str.title, needs))}, so it changes nothing. Set "
        "`trade`."
        for name in dict.fromkeys(names)
        if name in PARAMETERS and (needs := PARAMETERS[name].needs) and not structure.uses(*needs).any()
    ]


def doubts(
    benchmark: Problem, labels: ModelLabels, shocks: Sequence[Shock], axes: Sequence[Axis] = ()
) -> list[str]:
    """Warnings about shocks and axes that are valid, but probably not what was meant."""
    found, swept = [], {axis.select.name for axis in axes if not axis.relative}
    for number, shock in enumerate(shocks, 1):
        name = f"Shock '{shock.name}'" if shock.name else f"Shock {number} ({shock.kind})"
        if shock.file is not None:
            remarks = list(_of_file(shock, shocks, benchmark, labels))
        else:
            sized = shock.name not in swept and not is_traced(shock.value) and not shock.place
            remarks = _of_sizes(shock.kind, shock.operation, shock.value, shock.percent) if sized else []
            remarks += _of_own_links(shock, shock.name in swept, benchmark, labels)
            if (kind_of(shock.kind).unit, shock.operation, np.ndim(shock.value)) == (AMOUNT, "to", 0):
                remarks += of_one_value(shock.select, benchmark.get(shock.kind), benchmark, labels)
        found += [f"{name}: {remark}" for remark in remarks]
        read = file_of(shock, benchmark.structure, labels).notes if shock.file is not None else ()
        found += warnings_among(read)
    named = {shock.name: shock for shock in shocks}
    for axis in (axis for axis in axes if not axis.relative):
        shock = named.get(axis.select.name) or Shock("tariff", to=0.0)
        if axis.select.name in named:
            remarks = _of_sizes(shock.kind, shock.operation, axis.values, shock.percent or axis.percent)
        elif axis.select.name in benchmark.policy._fields:
            own = axis.select.intra_regional or None
            where: dict[str, Any] = dict(axis.select.where)
            shock = Shock(axis.select.name, to=0.0, intra_regional=own, **where)
            remarks = _of_sizes(shock.kind, "to", axis.values, axis.percent)
            remarks += _of_own_links(shock, True, benchmark, labels)
            if kind_of(shock.kind).unit == AMOUNT:
                remarks += of_one_value(axis.select, benchmark.get(shock.kind), benchmark, labels)
        elif axis.select.name in benchmark.parameters._fields:
            remarks = of_one_value(axis.select, benchmark.get(axis.select.name), benchmark, labels)
        else:
            continue
        found += [f"Axis '{axis.name}': {remark}" for remark in remarks]
    return list(dict.fromkeys(found))


def file_notes(benchmark: Problem, labels: ModelLabels, shocks: Sequence[Shock]) -> list[str]:
    """How the files of shocks were read."""
    files = (file_of(shock, benchmark.structure, labels) for shock in shocks if shock.file is not None)
    return [note for found in files for note in as_notes(found.notes) if not note.is_warning]


def _of_sizes(kind: str, operation: str, sizes: ArrayLike, percent: bool) -> list[str]:
    unit, sizes = kind_of(kind).unit, np.ravel(sizes) / (100 if percent else 1)
    sizes = sizes[(sizes != 0) & np.isfinite(sizes)]
    if unit == PRICE and (sizes < 0).any():
        return [f"a price of {sizes.min():g} is a subsidy to emitting. If a charge is meant, drop the sign."]
    if operation not in _LARGE[unit] or not sizes.size:
        return []
    typical, largest, limit = np.median(abs(sizes)), sizes[abs(sizes).argmax()], _LARGE[unit][operation]
    multiplies = operation != "add" and (unit in (FACTOR, AMOUNT) or operation == "scale_power")
    if multiplies and (
        typical < _SMALL or (not percent and (typical >= limit or abs(largest) >= 2.5 * limit))
    ):
        size = sizes.min() if typical < _SMALL else largest
        return [
            f"`{operation}` multiplies by {size:g}, a change of {100 * (size - 1):+,.6g}%. If a rise of 5% "
            "is meant, for example, write 1.05, or 105 with percent = true."
        ]
    if not percent and not multiplies and (typical >= limit or abs(largest) >= 10 * limit):
        return [
            f"`{operation}` = {largest:g} is read as a fraction, so it means {100 * largest:,.6g}%. If the "
            "sizes are percentages, set percent = true."
        ]
    return []


def _own_links(shock: Shock, benchmark: Problem, labels: ModelLabels) -> np.ndarray | None:
    """By (good, agent, region), the links from a region to itself that only the default keeps out."""
    if kind_of(shock.kind).axes != LINK or shock.own_links_stated or is_traced(*benchmark.tables):
        return None
    if is_by_line(shock, benchmark.structure, labels):
        return None
    return np.einsum("irar->iar", selection(shock, benchmark.structure, labels, own_links=True))


def _of_own_links(shock: Shock, varied: bool, benchmark: Problem, labels: ModelLabels) -> list[str]:
    left = _own_links(shock, benchmark, labels) if kind_of(shock.kind).unit == RATE else None
    if left is None or not left.any():
        return []
    rates = np.einsum("irar->iar", benchmark.get(shock.kind))
    left = left & (abs(rates) > _NEGLIGIBLE)
    if not (varied or is_traced(shock.value) or np.ndim(shock.value)):
        left &= apply(shock.operation, rates, shock.value / (100 if shock.percent else 1)) != rates
    if not left.any():
        return []
    values = np.einsum("irar->iar", covered(shock.kind, benchmark))[left]
    regions = [labels.regions[index] for index in np.flatnonzero(left.any(axis=(0, 1)))]
    return [
        f"it leaves alone {left.sum():,} taxed links from a region to itself, in {some(regions)}: trade of "
        f"{values.sum():,.6g} at a mean rate of {values @ rates[left] / values.sum():.2%}. In an aggregated "
        "region that is trade between its countries. Set intra_regional = true to include it, or false to "
        "confirm."
    ]


def _of_file(shock: Shock, shocks: Sequence[Shock], benchmark: Problem, labels: ModelLabels) -> Iterator[str]:
    found, name = file_of(shock, benchmark.structure, labels), os.path.basename(str(shock.file))
    yield from (
        f"in {name}, {remark}" for remark in _of_sizes(shock.kind, found.operation, found.unmarked, False)
    )
    if shock.percent or found.marked_percent:
        sizes = 100 * found.table[found.lines > 0]
        yield from (f"in {name}, {remark}" for remark in _of_sizes(shock.kind, found.operation, sizes, True))
    edit = as_edit(shock, benchmark.structure, labels)
    if edit.by_line:
        used = np.unique(found.lines[edit.mask.any(axis=1)]) if found.by_line else found.lines
        if (outside := np.setdiff1d(found.lines, np.append(used, 0))).size:
            yield f"{_lines(outside)} of {name} lie outside {shock.select}, and were skipped."
        return
    applied = edit.mask
    skipped = np.setdiff1d(found.lines, [0, *np.unique(found.lines[applied])])
    own = None if found.own_links else _own_links(shock, benchmark, labels)
    if own is not None:
        lines = np.einsum("irar->iar", found.lines) * own
        taxed = abs(np.einsum("irar->iar", benchmark.get(shock.kind))) > _NEGLIGIBLE
        lost = np.union1d(np.intersect1d(skipped, lines), lines[taxed & (kind_of(shock.kind).unit == RATE)])
        if (lost := lost[lost > 0]).size:
            yield (
                f"{_lines(lost)} of {name} cover links from a region to itself, which were skipped. Set "
                "intra_regional = true to apply them, or false to confirm."
            )
        skipped = np.setdiff1d(skipped, lost)
    within = selection(shock, benchmark.structure, labels, own_links=True)
    if (outside := np.setdiff1d(skipped, found.lines[within])).size:
        yield f"{_lines(outside)} of {name} lie outside {shock.select}, and were skipped."
    for axis in dict.fromkeys(axis for _, axis in found.blanks):
        blank = [line for line, each in found.blanks if each == axis]
        if count := np.count_nonzero(np.isin(found.lines, blank) & applied):
            yield (
                f"{_lines(blank)} of {name} leave the {axis} blank, which means every {axis}: {count:,} "
                "entries. If the label of the row above is meant, as in a pivot table, fill it in."
            )
    taken = {other.kind for other in shocks if other.file == shock.file}
    if left_out := [kind for kind in found.other_kinds if kind not in taken]:
        yield f"{name} also shocks {some(left_out)}, which was skipped. Add a shock of each kind."


def _lines(numbers: Collection[int]) -> str:
    return f"the rows on line{'s' * (len(numbers) > 1)} {some(numbers)}"
