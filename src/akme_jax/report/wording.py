"""Shocks and targets in words, from the record that a result keeps of them."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from ..errors import InputError
from ..inputs.quantities import AMOUNT, BALANCE, FACTOR, LINK, PRICE, RATE, SHOCKS
from ..inputs.review import Effect
from ..inputs.selector import Select, as_select
from ..results.catalogue import ALL
from ..results.declaring import DOMESTIC, MONEY, PER_TONNE
from .naming import long_names, money
from .tables import settings

_NOUNS = {
    "margin": "transport margin",
    "iceberg": "iceberg cost",
    "endowment": "supply",
    "foreign_savings": "trade deficit",
    "saving": "propensity to save",
    "sector_endowment": "fixed stock",
    "private_weight": "propensity to consume",
    "government_weight": "propensity to spend on government",
}
_MOST_LABELS = 6
# As `Shock` and `Target` print themselves.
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


class Goal(NamedTuple):
    """One entry of a target."""

    held: str
    bound: str
    instrument: str
    unit: str  # of the instrument: "%" for a rate, whose level is a fraction


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{round(value, 10) + 0.0:.4g}"


def _some(labels: tuple[str, ...], names: dict[str, str]) -> str:
    texts = [names.get(label, label) for label in labels]
    if len(texts) > _MOST_LABELS:
        texts[_MOST_LABELS - 1 :] = [f"{len(texts) - _MOST_LABELS + 1} more"]
    if len(texts) > 1 and any(" and " in text or "," in text for text in texts):
        return f"({'; '.join(texts)})"
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def lever(select: Select, names: dict[str, str], *, whole: bool = True) -> str:
    """Some entries of a kind of shock: "tariff on i02 from all regions to r01".

    Unless `whole`, only some of the entries are meant, and no axis is said to be covered in full.
    """
    kind, given = select.name, {key: _some(labels, names) for key, labels in select.where}
    axes, keys, regions = SHOCKS[kind].axes, ("good", "factor", "sector"), "all regions" * whole
    what = " in ".join(given[key] for key in keys if key in given)
    what = what or next((f"all {axis}s" for axis in axes if axis in keys and whole), "")
    parts = [
        ("on" if SHOCKS[kind].unit in (RATE, PRICE) or kind == "iceberg" else "of", what),
        ("of origin", given.get("origin")),
        ("for" if kind == "carbon_price" else "bought by", given.get("agent")),
    ]
    if not axes:
        parts = []
    elif "source" in axes:
        parts += [("by", given.get("transport"))]
        parts += [("from", given.get("source", regions)), ("to", given.get("destination", regions))]
    else:
        parts.append(
            ("in", next((given[key] for key in ("region", "source", "destination") if key in given), regions))
        )
    words = [_NOUNS.get(kind, kind.replace("_", " ")), *(f"{word} {text}" for word, text in parts if text)]
    return " ".join(words) + " (also within a region)" * select.intra_regional


def meaning_of(result: str) -> str:
    """A result in a few words, with its unit unless that is money."""
    if (variable := ALL.get(result.removeprefix(DOMESTIC))) is None:
        return result
    units = f" ({variable.units})" * (variable.units not in ("", MONEY))
    return variable.meaning.split(",")[0] + " at home" * result.startswith(DOMESTIC) + units


def outcome(select: Select, names: dict[str, str]) -> str:
    """Some entries of a result: "Change in output (%) for i02 in r01"."""
    words = {"source": "from", "destination": "to", "region": "in"}
    where = (f"{words.get(key, 'for')} {_some(labels, names)}" for key, labels in select.where)
    return " ".join([meaning_of(select.name), *where])


def entry(text: str, names: dict[str, str]) -> str:
    """A selector such as `beta[destination=r01]`, with long names for its labels."""
    return re.sub(r"(?<=[=|])[^=|,\[\]]+(?=[,|\]])", lambda label: names.get(label[0], label[0]), text)


def _move(match: re.Match, unit: str, currency: str) -> str:
    how, size = match["how"], match["size"]
    if how == "from":
        return f"changes as listed in {size}"
    try:
        value = float(size) / (100 if match["percent"] else 1)
    except ValueError:
        return "changes entry by entry"
    if how == "scale_power":
        return f"changes so that one plus the rate is multiplied by {value:.6g}"
    if how == "scale" and unit in (RATE, BALANCE):
        return f"is multiplied by {value:.6g}"
    if how == "scale":
        return f"{'falls' if value < 1 else 'rises'} by {amount(100 * abs(value - 1))}%"
    scale, after = {
        RATE: (100, "%" if how == "to" else " percentage points"),
        FACTOR: (1, ""),
        PRICE: (1, " a tonne"),
    }.get(unit, (1, currency))
    if value == float("inf"):
        return "becomes infinite"
    if how == "to":
        return f"is set to {amount(scale * value)}{after}"
    return f"{'falls' if value < 0 else 'rises'} by {amount(scale * abs(value))}{after}"


def _effect(effect: Effect, currency: str, own_links: bool) -> str:
    if not effect.entries:
        return "That changes nothing."
    unit = SHOCKS[effect.kind].unit
    if effect.after == float("inf"):
        return f"That closes links with a value of {amount(effect.covered)}{currency}."
    before, after = (
        f"{amount(100 * level)}%" if unit == RATE else amount(level)
        for level in (effect.before, effect.after or 0.0)
    )
    move = f"starts at {before}" if effect.after is None else f"goes from {before} to {after}"
    if unit in (AMOUNT, BALANCE):
        return f"The total {move}{currency}."
    if effect.kind == "carbon_price":
        share = f"{effect.share:.1%} of the world's"
        return f"The mean price {move}, on emissions of {amount(effect.covered)} ({share})."
    # A region's link to itself may hold its home sales, which are not trade.
    abroad = SHOCKS[effect.kind].axes == LINK and not own_links
    base, whole = ("trade", "world trade") if abroad else ("a value", "the world's")
    return (
        f"The mean {unit} {move}, on {base} of {amount(effect.covered)}"
        f"{currency} ({effect.share:.1%} of {whole})."
    )


def _pieces(record: str) -> list[str]:
    return [] if record in ("", "none") else re.split(r"; (?![^\[\]]*\])", record)


def _effects(result: xr.Dataset, scenario: str | None) -> list[Effect]:
    listed = json.loads(result.attrs.get("shocks", "[]"))
    return [Effect.from_record(each) for each in listed if each.get("scenario") == scenario]


def _sentences(result: xr.Dataset, record: str, effects: list[Effect]) -> Iterator[str]:
    names, left = long_names(result), iter(effects)
    currency = f" {result.attrs['unit']}" if "unit" in result.attrs else ""
    estimated = settings(result).get("estimated", "").split(", ")
    for piece in _pieces(record):
        if match := _TARGET.fullmatch(piece):
            held, freed = as_select(match["result"]), as_select(match["instrument"])
            said = f"{outcome(held, names)} is held {_bound(match)} by the {lever(freed, names)}"
            for other in match["followers"].split(" with ") if match["followers"] else ():
                said += f" and the {lever(as_select(other), names)}"
            said += f", which goes no further than {match['limit']}." if match["limit"] else "."
        elif match := _SHOCK.fullmatch(piece):
            select, effect = as_select(match["select"]), next(left, None)
            varied = match["name"] in estimated or (effect is not None and effect.after is None)
            move = "is varied by the study" if varied else _move(match, SHOCKS[select.name].unit, currency)
            start = f" from period {match['period']}" if match["period"] else ""
            said = f"The {lever(select, names)} {move}{start}."
            said += (
                f" {_effect(effect, currency, select.intra_regional)}"
                if effect and match["name"] not in estimated
                else ""
            )
        else:
            raise InputError(piece)
        yield f"{match['name']}: {said}" if match["name"] else said


def _bound(match: re.Match) -> str:
    size = "given values" if match["size"] == "an array" else match["size"].removesuffix(".0")
    return (
        f"at {size}"
        if match["how"] == "to"
        else f"at {size} or {'less' if 'most' in match['how'] else 'more'}"
    )


def _records(result: xr.Dataset) -> dict[str, str | None]:
    """The settings that list shocks, and the scenario of each."""
    return {
        key: None if key == "shocks" else key.removeprefix("scenario ")
        for key in settings(result)
        if key == "shocks" or key.startswith("scenario ")
    }


def changes(result: xr.Dataset) -> list[str]:
    """A sentence or two for each shock and target, and for each set that they name."""
    found = []
    for key, scenario in _records(result).items():
        if scenario is not None and "scenario" in result.coords and scenario not in result["scenario"].values:
            continue
        record, effects = settings(result)[key], _effects(result, scenario)
        try:
            said = list(_sentences(result, record, effects))
        except (InputError, KeyError):  # a name or a label reads like the record's own punctuation
            said = [record, *map(str, effects)]
        found += said if scenario is None else [f"Scenario {scenario}. {' '.join(said) or 'No shocks.'}"]
    names = long_names(result)
    for key, members in _sets(result).items():
        listed = (names.get(label, label) for label in members.split(", "))
        found.append(f"Here '{key.removeprefix('set ')}' stands for: {'; '.join(listed)}.")
    return found


def _sets(result: xr.Dataset) -> dict[str, str]:
    return {key: members for key, members in settings(result).items() if key.startswith("set ")}


def restated(result: xr.Dataset) -> tuple[set[str], set[str]]:
    """The settings and the notes that `changes` makes redundant."""
    keys, notes = _records(result), set()
    for scenario in keys.values():
        for effect in _effects(result, scenario):
            notes |= {str(effect), f"{scenario}: {effect}"}
    return {key for key in keys if settings(result)[key] != "none"} | set(_sets(result)), notes


def goals(result: xr.Dataset) -> list[Goal]:
    """The entries along `target`, each with the target that it came from where that is beyond doubt.

    Of several scenarios, one must have been selected.
    """
    names, found = long_names(result), []
    key = f"scenario {result['scenario'].item()}" if "scenario" in result.coords else "shocks"
    stated = [match for match in map(_TARGET.fullmatch, _pieces(settings(result).get(key, ""))) if match]
    for label in result["target"].values.tolist():
        try:
            entry = as_select(label)
            alike = [match for match in stated if as_select(match["result"]).name == entry.name]
            # A target that names a set covers labels that the record does not list.
            own = [match for match in alike if _covers(as_select(match["result"]), entry)] or alike
            freed = [as_select(match["instrument"]) for match in own]
        except InputError:
            found.append(Goal(label, "", "", ""))
            continue
        kinds = {select.name for select in freed}
        kind = kinds.pop() if len(kinds) == 1 else ""
        units = (
            {RATE: "%", FACTOR: "factor", PRICE: PER_TONNE}.get(SHOCKS[kind].unit, money(result))
            if kind
            else ""
        )
        instrument = lever(freed[0], names, whole=False) if len(own) == 1 else kind.replace("_", " ")
        found.append(Goal(outcome(entry, names), _bound(own[0]) if len(own) == 1 else "", instrument, units))
    return found


def _covers(target: Select, entry: Select) -> bool:
    at = {key: labels[0].casefold() for key, labels in entry.where}
    return all(
        {label.casefold() for label in labels} & ({at[key]} if key in at else set(at.values()))
        for key, labels in target.where
    )
