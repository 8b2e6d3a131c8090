"""What each shock did, and what about it the user may not have meant."""

import os
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import is_traced
from .edits import apply
from .labels import ModelLabels
from .plan import Axis
from .policy import covered
from .problem import Problem
from .quantities import AMOUNT, BALANCE, FACTOR, LINK, PRICE, RATE, SHOCKS
from .shocks import Shock, as_edit, file_of, selection

# For each unit and operation, the sizes from which a percentage is likelier than a fraction.
_LARGE = {
    RATE: {"to": 1.0, "add": 1.0, "scale": 5.0, "scale_power": 2.0},
    FACTOR: {"to": 2.0, "add": 1.0, "scale": 2.0},
    AMOUNT: {"scale": 2.0},
    BALANCE: {"scale": 5.0},
    PRICE: {},
}
_SMALL = 0.3  # a multiplier below this may have been meant as a change
_NEGLIGIBLE = 1e-6  # a rate
_WARNING = "Warning: "


class Effect(NamedTuple):
    """What one shock did. Means are weighted by benchmark value, and are totals for sums of money."""

    shock: str
    kind: str
    entries: int
    covered: float  # their benchmark value
    share: float  # of the value of all entries; for links, of trade between different regions or blocs
    before: float
    after: float | None  # None where a study varies the size
    home_sales: bool = False  # the links include some, since the data does not list them apart

    def record(self) -> dict[str, Any]:
        """For JSON, which has no infinity."""
        return {name: "inf" if value == np.inf else value for name, value in self._asdict().items()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Effect":
        levels = {name: np.inf for name in ("before", "after") if record.get(name) == "inf"}
        return cls._make(map((record | levels).get, cls._fields))

    def __str__(self) -> str:
        unit, what = SHOCKS[self.kind].unit, "trade" if SHOCKS[self.kind].axes == LINK else "value"
        what = "emissions" if self.kind == "carbon_price" else what
        what += " and home sales" if self.home_sales else ""
        if not self.entries:
            return f"Shock {self.shock} changed nothing."

        if self.after == np.inf:
            size = f"{what} of {self.covered:,.6g} ({self.share:.1%} of all)"
            return f"Shock {self.shock} closed links with {size}."

        def shown(level: float) -> str:
            return f"{100 * level:.4g}%" if unit == RATE else f"{level:,.6g}"

        level = {RATE: "mean rate", FACTOR: "mean factor", PRICE: "mean price"}.get(unit, "total")
        move = "before it is varied" if self.after is None else f"before, {shown(self.after)} after"
        return (
            f"Shock {self.shock} changed {self.entries:,} entr{'y' if self.entries == 1 else 'ies'}, "
            f"covering {what} of {self.covered:,.6g} ({self.share:.1%} of all); {level} "
            f"{shown(self.before)} {move}."
        )


def title(number: int, shock: Shock) -> str:
    return shock.name or f"{number}: {shock.kind}"


def effects(
    benchmark: Problem, labels: ModelLabels, shocks: Sequence[Shock], moving: Collection[str] = ()
) -> list[Effect]:
    """Each shock's effect on the levels that the shocks before it left. `moving` names varied shocks."""
    structure, problem, found = benchmark.structure, benchmark, []
    for number, shock in enumerate(shocks, 1):
        edit, before = as_edit(shock, structure, labels), problem.get(shock.kind)
        problem = problem.edited([edit])
        after, values = problem.get(shock.kind), covered(shock.kind, benchmark)
        varied, money = shock.name in moving, SHOCKS[shock.kind].unit in (AMOUNT, BALANCE)
        changed = (edit.mask if varied else after != before) & ((values > 0) | money)
        weights, whole = values[changed], values.sum()
        home = False
        if SHOCKS[shock.kind].axes == LINK and not structure.domestic:
            whole -= np.einsum("irar->", values * ~changed)  # home sales
            home = bool(np.einsum("irar->iar", changed).any())
        total = float(weights.sum())
        means = [
            float(level[changed].sum() if money else weights @ level[changed] / (total or 1.0))
            for level in (before, after)
        ]
        name = f"'{shock.name}' ({shock.kind})" if shock.name else f"{number} ({shock.kind})"
        share, end = total / whole if whole else 0.0, None if varied else means[1]
        found.append(Effect(name, shock.kind, len(weights), total, share, means[0], end, home))
    return found


def doubts(
    benchmark: Problem, labels: ModelLabels, shocks: Sequence[Shock], axes: Sequence[Axis] = ()
) -> list[str]:
    """Warnings about shocks and axes that are valid, but probably not what was meant."""
    found, swept = [], {axis.select.name for axis in axes}
    for number, shock in enumerate(shocks, 1):
        name = f"Shock '{shock.name}'" if shock.name else f"Shock {number} ({shock.kind})"
        if shock.file is not None:
            remarks = list(_of_file(shock, shocks, benchmark, labels))
        else:
            sized = shock.name not in swept and not is_traced(shock.value) and not shock.place
            remarks = _of_sizes(shock.kind, shock.operation, shock.value, shock.percent) if sized else []
            remarks += _of_own_links(shock, shock.name in swept, benchmark, labels)
        found += [f"{name}: {remark}" for remark in remarks]
        read = file_of(shock, benchmark.structure, labels).notes if shock.file is not None else ()
        found += [note.removeprefix(_WARNING) for note in read if note.startswith(_WARNING)]
    named = {shock.name: shock for shock in shocks}
    for axis in axes:
        shock = named.get(axis.select.name) or Shock("tariff", to=0.0)
        if axis.select.name in named:
            remarks = _of_sizes(shock.kind, shock.operation, axis.values, shock.percent or axis.percent)
        elif axis.select.name in SHOCKS:
            own = axis.select.intra_regional or None
            where: dict[str, Any] = dict(axis.select.where)
            shock = Shock(axis.select.name, to=0.0, intra_regional=own, **where)
            remarks = _of_sizes(shock.kind, "to", axis.values, axis.percent)
            remarks += _of_own_links(shock, True, benchmark, labels)
        else:
            continue
        found += [f"Axis '{axis.name}': {remark}" for remark in remarks]
    return list(dict.fromkeys(found))


def file_notes(benchmark: Problem, labels: ModelLabels, shocks: Sequence[Shock]) -> list[str]:
    """How the files of shocks were read."""
    files = (file_of(shock, benchmark.structure, labels) for shock in shocks if shock.file is not None)
    return list(
        dict.fromkeys(note for found in files for note in found.notes if not note.startswith(_WARNING))
    )


def _of_sizes(kind: str, operation: str, sizes: Any, percent: bool) -> list[str]:
    unit, sizes = SHOCKS[kind].unit, np.ravel(sizes) / (100 if percent else 1)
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
    if SHOCKS[shock.kind].axes != LINK or shock.own_links_stated or is_traced(*benchmark.tables):
        return None
    return np.einsum("irar->iar", selection(shock, benchmark.structure, labels, own_links=True))


def _of_own_links(shock: Shock, varied: bool, benchmark: Problem, labels: ModelLabels) -> list[str]:
    left = _own_links(shock, benchmark, labels) if SHOCKS[shock.kind].unit == RATE else None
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
        f"it leaves alone {left.sum():,} taxed links from a region to itself, in {_some(regions)}: trade of "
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
    applied = as_edit(shock, benchmark.structure, labels).mask
    skipped = np.setdiff1d(found.lines, [0, *np.unique(found.lines[applied])])
    own = None if found.own_links else _own_links(shock, benchmark, labels)
    if own is not None:
        lines = np.einsum("irar->iar", found.lines) * own
        taxed = abs(np.einsum("irar->iar", benchmark.get(shock.kind))) > _NEGLIGIBLE
        lost = np.union1d(np.intersect1d(skipped, lines), lines[taxed & (SHOCKS[shock.kind].unit == RATE)])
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
        yield f"{name} also shocks {_some(left_out)}, which was skipped. Add a shock of each kind."


def _some(names: Sequence[Any], most: int = 5) -> str:
    return ", ".join(map(str, names[:most])) + (
        f" and {len(names) - most:,} more" if len(names) > most else ""
    )


def _lines(numbers: Any) -> str:
    return f"the rows on line{'s' * (len(numbers) > 1)} {_some(list(numbers))}"
