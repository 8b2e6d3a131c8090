"""What a result keeps of each shock and target. Reports make their words from these fields."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..blocks.economies import kind_of
from ..core.quantities import FACTOR, LINK, PLAIN, PRICE, RATE
from .schedules import Entry
from .selector import Select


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

    def record(self) -> dict[str, object]:
        return {name: _for_json(value) for name, value in self._asdict().items()}

    @classmethod
    def from_record(cls, record: dict[str, object]) -> "Effect":
        levels = {name: np.inf for name in ("before", "after") if record.get(name) == "inf"}
        return cls._make(map((record | levels).get, cls._fields))

    def __str__(self) -> str:
        unit, what = kind_of(self.kind).unit, "trade" if kind_of(self.kind).axes == LINK else "value"
        what = "emissions" if self.kind == "carbon_price" else what
        what += " and home sales" if self.home_sales else ""
        if not self.entries:
            return f"Shock {self.shock} changed nothing."
        if unit == PLAIN:
            end = "is varied from there" if self.after is None else f"is {self.after:,.6g} after"
            return (
                f"Shock {self.shock} changed {self.entries:,} of its entries. Their mean was "
                f"{self.before:,.6g}, and {end}."
            )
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


class Timing(NamedTuple):
    """When a shock or a target applies in a transition, and on which path."""

    start: str = ""  # such as "2027" or "period 3"; empty for the beginning
    end: str = ""  # when it is complete, if that is later
    steps: int = 1  # that each change is phased in over
    role: str = ""  # a target's; or "baseline" for a shock that happens there too
    is_projected: bool = False
    caption: str = ""  # the text above the header of the projection's file


class ShockRecord(NamedTuple):
    select: Select  # for a file or an array, narrowed to the labels that it lists
    operation: str
    size: float | None  # a fraction, even if it was given in percent; None for a file or an array
    name: str | None = None
    period: int = 0
    file: str = ""
    is_whole: bool = True  # it sets every entry of `select`
    is_varied: bool = False  # by the study
    effect: Effect | None = None
    scenario: str | None = None
    timing: Timing = Timing()
    products: tuple[str, ...] = ()
    by_line: bool = False  # it applies to tariff lines, which its effect counts as entries
    rows: tuple[Entry, ...] = ()  # of a short schedule
    meaning: str = ""  # of a kind of shock that a block declares


class TargetRecord(NamedTuple):
    result: Select
    instruments: tuple[Select, ...]
    operation: str
    entries: tuple[str, ...]  # its labels along the axis `target`
    values: tuple[float, ...]  # one for each of those, or one for all; empty if they are not known
    limit: float | None = None
    name: str | None = None
    is_varied: bool = False
    scenario: str | None = None
    timing: Timing = Timing()
    file: str = ""  # of its projection


Record = ShockRecord | TargetRecord


def _for_json(value: object) -> object:
    """JSON has no infinity."""
    if isinstance(value, Select):
        return {"name": value.name, "intra_regional": value.intra_regional, "where": dict(value.where)}
    if isinstance(value, Effect):
        return value.record()
    if isinstance(value, Timing):
        return value._asdict()
    if isinstance(value, tuple):
        return list(map(_for_json, value))
    return "inf" if value == np.inf else value


def _select(stored: dict[str, Any]) -> Select:
    return Select(stored["name"], intra_regional=stored["intra_regional"], **stored["where"])


def _record(stored: dict[str, Any]) -> Record:
    start = f"period {stored['period']}" if stored.get("period") else ""
    stored = stored | {"timing": Timing(**stored.get("timing", {"start": start}))}
    if "result" in stored:
        target = TargetRecord._make(map(stored.get, TargetRecord._fields))
        return target._replace(
            result=_select(stored["result"]),
            instruments=tuple(map(_select, stored["instruments"])),
            entries=tuple(target.entries),
            values=tuple(target.values),
        )
    return ShockRecord._make(map(stored.get, ShockRecord._fields))._replace(
        select=_select(stored["select"]),
        size=None if stored["size"] is None else float(stored["size"]),
        products=tuple(stored.get("products", ())),
        meaning=stored.get("meaning", ""),
        rows=tuple(map(Entry._make, stored.get("rows", ()))),
        effect=stored["effect"] and Effect.from_record(stored["effect"]),
    )


def records_as_attrs(records: Iterable[Record]) -> dict[str, str]:
    """`changes` has every record. `shocks` has the effects alone, as users' programs read them."""
    listed = list(records)
    effects = [
        each.effect.record() | ({} if each.scenario is None else {"scenario": each.scenario})
        for each in listed
        if isinstance(each, ShockRecord) and each.effect
    ]
    fields = [{name: _for_json(value) for name, value in each._asdict().items()} for each in listed]
    return {"shocks": json.dumps(effects), "changes": json.dumps(fields)}


def read_records(text: str) -> list[Record]:
    return list(map(_record, json.loads(text)))
