"""Results that releases up to 0.3.0 stored. They keep their shocks and GTAP's version only as words."""

import json
import re
from collections.abc import Iterator

import xarray as xr

from ..blocks.economies import SHOCKS
from ..errors import InputError
from ..inputs.records import Effect, Record, ShockRecord, TargetRecord, Timing
from ..inputs.selector import Select, as_select
from .tables import notes, settings

_NAME, _SELECT = r"(?:(?P<name>.*?): )?", r"(?:\[.*?\])?"
_SHOCK = re.compile(
    rf"{_NAME}(?P<select>(?:{'|'.join(SHOCKS)}){_SELECT}) (?P<how>to|add|scale|scale_power|from) "
    r"(?P<size>.*?)(?P<percent>%)?(?: from period (?P<period>\d+))?",
    re.DOTALL,
)
_TARGET = re.compile(
    rf"{_NAME}(?P<result>\w+{_SELECT}) (?P<how>to|at most|at least) (?P<size>an array|\S+) "
    rf"by (?P<instrument>\w+{_SELECT})(?: with (?P<followers>.*?))?(?: up to (?P<limit>\S+))?",
    re.DOTALL,
)


def gtap_version(result: xr.Dataset) -> int | None:
    found = (re.match(r"Data: GTAP model version (\d) was read", note) for note in notes(result))
    return next((int(match[1]) for match in found if match), None)


def _covers(target: Select, label: str) -> bool:
    entry = as_select(label)
    at = {key: labels[0].casefold() for key, labels in entry.where}
    return target.name == entry.name and all(
        {label.casefold() for label in labels} & ({at[key]} if key in at else set(at.values()))
        for key, labels in target.where
    )


def _target(match: re.Match, others: list[Select], result: xr.Dataset) -> TargetRecord:
    """A target that names a set has the entries of its result that no other target covers."""
    held = as_select(match["result"])
    labels = result["target"].values.ravel().tolist() if "target" in result.coords else []
    left = [x for x in labels if as_select(x).name == held.name and not any(_covers(y, x) for y in others)]
    freed = [match["instrument"], *(match["followers"].split(" with ") if match["followers"] else ())]
    return TargetRecord(
        held,
        tuple(map(as_select, freed)),
        match["how"].replace(" ", "_"),
        tuple([label for label in labels if _covers(held, label)] or left),
        () if match["size"] == "an array" else (float(match["size"]),),
        match["limit"] and float(match["limit"]),
        match["name"],
    )


def _shock(match: re.Match, effect: Effect | None, estimated: list[str]) -> ShockRecord:
    from_file = match["how"] == "from"
    is_number = not from_file and match["size"] != "an array"
    return ShockRecord(
        as_select(match["select"]),
        "file" if from_file else match["how"],
        float(match["size"]) / (100 if match["percent"] else 1) if is_number else None,
        match["name"],
        int(match["period"] or 0),
        match["size"] if from_file else "",
        is_whole=is_number,
        is_varied=match["name"] in estimated or (effect is not None and effect.after is None),
        effect=effect,
        timing=Timing(f"period {match['period']}" if match["period"] else ""),
    )


def effects(result: xr.Dataset, scenario: str | None) -> list[Effect]:
    listed = json.loads(result.attrs.get("shocks", "[]"))
    return [Effect.from_record(each) for each in listed if each.get("scenario") == scenario]


def records(result: xr.Dataset, scenario: str | None) -> Iterator[Record]:
    """An `InputError` if a name or a label reads like the punctuation between the shocks."""
    text = settings(result).get("shocks" if scenario is None else f"scenario {scenario}", "none")
    pieces = [] if text in ("", "none") else re.split(r"; (?![^\[\]]*\])", text)
    held = [as_select(match["result"]) for match in map(_TARGET.fullmatch, pieces) if match]
    left, estimated = iter(effects(result, scenario)), settings(result).get("estimated", "").split(", ")
    for piece in pieces:
        if match := _TARGET.fullmatch(piece):
            yield _target(match, held, result)
        elif match := _SHOCK.fullmatch(piece):
            yield _shock(match, next(left, None), estimated)
        else:
            raise InputError(piece)
