"""Shocks and targets in words, from the record that a result keeps of them."""

import re
from typing import NamedTuple

import xarray as xr

from ..blocks.economies import RESULTS, SHOCKS, kind_of
from ..core.declaring import DOMESTIC, MONEY
from ..core.quantities import AMOUNT, BALANCE, FACTOR, LINK, PLAIN, PRICE, RATE
from ..errors import listed
from ..inputs.records import Effect, Record, ShockRecord, TargetRecord, Timing, read_records
from ..inputs.schedules import Entry
from ..inputs.selector import Select, as_select
from ..notes import Topic
from . import earlier
from .naming import (
    FINAL_BUYERS,
    currency,
    long_names,
    money,
    per_tonne,
    scenario_titles,
    spoken,
    with_article,
)
from .parts import Led, Table, columns
from .schedule import chapter, country
from .tables import notes, settings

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
_PREPOSITIONS = {"source": "from", "destination": "to", "region": "in"}
_ALL = {"good": "product"}  # a reader would take "all goods" to leave out services
_MOST_LABELS = 6
_AGENTS = {label: name.lower() for label, name in FINAL_BUYERS.items()}
# What a target asks of a percentage change, by its operation: for a fall, for no change, and for a rise.
_DEMANDS = {
    "to": ("must fall by {}%", "must not change", "must rise by {}%"),
    "at_most": ("must fall by at least {}%", "must not rise", "may rise by no more than {}%"),
    "at_least": ("may fall by no more than {}%", "must not fall", "must rise by at least {}%"),
}
_PATHS = dict.fromkeys(("baseline", "closure"), "With or without the policy") | {
    "calibration": "In the baseline"
}


class Goal(NamedTuple):
    """One entry of a target."""

    held: str
    bound: str
    instrument: str
    unit: str  # of the instrument: "%" for a rate, whose level is a fraction


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{round(value, 10) + 0.0:.4g}"


def _some(labels: tuple[str, ...], names: dict[str, str]) -> str:
    texts = [with_article(names.get(label, label)) for label in labels]
    if len(texts) > _MOST_LABELS:
        texts[_MOST_LABELS - 1 :] = [f"{len(texts) - _MOST_LABELS + 1} more"]
    if len(texts) > 1 and any(" and " in text or "," in text for text in texts):
        return f"({'; '.join(texts)})"
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def lever(select: Select, names: dict[str, str], *, whole: bool = True) -> str:
    """Some entries of a kind of shock: "tariff on i02 from all regions to r01".

    Unless `whole`, only some of the entries are meant, and no axis is said to be covered in full.
    """
    kind, given = (
        select.name,
        {key: _some(labels, _AGENTS | names if key == "agent" else names) for key, labels in select.where},
    )
    axes, keys, regions = kind_of(kind).axes, ("good", "factor", "sector"), "all regions" * whole
    what = " in ".join(given[key] for key in keys if key in given)
    what = what or next((f"all {_ALL.get(axis, axis)}s" for axis in axes if axis in keys and whole), "")
    what = what or "imports" * (kind == "tariff" and "source" not in given)
    parts = [
        ("on" if kind_of(kind).unit in (RATE, PRICE) or kind == "iceberg" else "of", what),
        ("of origin", given.get("origin")),
        ("for" if kind == "carbon_price" else "bought by", given.get("agent")),
    ]
    if kind not in SHOCKS:  # a block's instrument, of whose axes only those that are selected are known
        parts = [(_PREPOSITIONS.get(key, "for"), text) for key, text in given.items()]
    elif not axes:
        parts = []
    elif "source" in axes:
        parts += [("by", given.get("transport"))]
        source, destination = given.get("source", regions), given.get("destination", regions)
        if sources := dict(select.where).get("source", ()) if source == destination else ():
            parts.append(("between" if len(sources) > 1 else "within", source))
        else:
            parts += [("from", source), ("to", destination)]
    else:
        parts.append(
            ("in", next((given[key] for key in ("region", "source", "destination") if key in given), regions))
        )
    words = [_NOUNS.get(kind, kind.replace("_", " ")), *(f"{word} {text}" for word, text in parts if text)]
    return " ".join(words) + " (also within a region)" * select.intra_regional


def meaning_of(result: str) -> str:
    """A result in a few words, with its unit unless that is money."""
    if (variable := RESULTS.get(result.removeprefix(DOMESTIC))) is None:
        return result
    units = f" ({variable.units})" * (variable.units not in ("", MONEY))
    return variable.meaning.split(",")[0] + " at home" * result.startswith(DOMESTIC) + units


def outcome(select: Select, names: dict[str, str]) -> str:
    """Some entries of a result: "Change in output (%) for i02 in r01"."""
    where = (f"{_PREPOSITIONS.get(key, 'for')} {_some(labels, names)}" for key, labels in select.where)
    return " ".join([meaning_of(select.name), *where])


def entry(text: str, names: dict[str, str]) -> str:
    """A selector such as `beta[destination=r01]`, with long names for its labels."""
    return re.sub(r"(?<=[=|])[^=|,\[\]]+(?=[,|\]])", lambda label: names.get(label[0], label[0]), text)


def _in_the_unit(result: xr.Dataset) -> str:
    return f" {result.attrs['unit']}" if "unit" in result.attrs else ""


def _move(shock: ShockRecord, result: xr.Dataset) -> str:
    how, value, unit = shock.operation, shock.size, kind_of(shock.select.name).unit
    if shock.is_varied:
        return "is varied by the study"
    if shock.file:
        is_whole = shock.is_whole or shock.by_line
        return f"changes as listed in {shock.file}" if is_whole else f"changes where {shock.file} lists it"
    if value is None:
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
        PLAIN: (1, ""),
        PRICE: (1, " a tonne"),
    }.get(unit, (1, _in_the_unit(result)))
    before = currency(result) * (unit == PRICE)
    if value == float("inf"):
        return "becomes infinite"
    if how == "to":
        return f"is set to {before}{amount(scale * value)}{after}"
    return f"{'falls' if value < 0 else 'rises'} by {before}{amount(scale * abs(value))}{after}"


def _effect(effect: Effect, result: xr.Dataset, own_links: bool) -> str:
    if not effect.entries:
        return "That changes nothing."
    unit = kind_of(effect.kind).unit
    if effect.after == float("inf"):
        return f"That closes links with a value of {spoken(effect.covered, result)}."
    before, after = (
        f"{amount(100 * level)}%" if unit == RATE else amount(level)
        for level in (effect.before, effect.after or 0.0)
    )
    move = f"starts at {before}" if effect.after is None else f"goes from {before} to {after}"
    if unit in (AMOUNT, BALANCE):
        return f"The total {move}{_in_the_unit(result)}."
    if unit == PLAIN:
        return f"Its mean {move}."
    if effect.kind == "carbon_price":
        tonnes = f"{amount(effect.covered)} {result.attrs.get('emission_unit', '')}".strip()
        return (
            f"That covers emissions of {tonnes} ({effect.share:.1%} of the world's), whose mean price {move}."
        )
    # A region's link to itself may hold its home sales, which are not trade.
    abroad = kind_of(effect.kind).axes == LINK and not own_links
    base, whole = ("trade", "world trade") if abroad else ("a value", "the world's")
    return (
        f"That covers {base} of {spoken(effect.covered, result)} ({effect.share:.1%} of {whole}), on which "
        f"the mean {unit} {move}."
    )


def _bound(target: TargetRecord, names: dict[str, str], entry: int | None = None) -> str:
    """For one of its entries, or for all."""
    values = target.values if entry is None or len(target.values) <= 1 else target.values[entry : entry + 1]
    size = f"{values[0]:.10g}" if len(set(values)) == 1 else "given values"
    if len(set(values)) > 1 and len(values) == len(target.entries) <= _MOST_LABELS:
        wheres = [as_select(each).where for each in target.entries]
        own = [
            [labels[0] for key, labels in where if any((key, labels) not in x for x in wheres)]
            for where in wheres
        ]
        size = listed(
            f"{value:.10g} for {' '.join(map(names.get, at, at))}"
            for value, at in zip(values, own, strict=True)
        )
    size = "a value that the study varies" if target.is_varied else size
    return f"at {size}" + {"to": "", "at_most": " or less", "at_least": " or more"}[target.operation]


def _when(timing: Timing) -> str:
    if not timing.end:
        return f" from {timing.start}" * bool(timing.start)
    steps = f" in {timing.steps} equal steps" if timing.steps > 1 else ""
    return f",{steps} from {timing.start} to {timing.end}"


def _follows(file: str, timing: Timing) -> str:
    return f"follows {file}" + f', which is headed "{timing.caption.removesuffix(".")}"' * bool(
        timing.caption
    )


def _demand(target: TargetRecord, names: dict[str, str]) -> str:
    """Such as "Emissions in r01 must fall by at least 20%", for one percentage change. Otherwise nothing."""
    change = re.fullmatch(r"Change in (.+?) \(%\)(.*)", outcome(target.result, names))
    if not change or len(set(target.values)) != 1 or target.is_varied or target.timing.end:
        return ""
    what, value = change[1] + change[2], target.values[0]
    verb = _DEMANDS[target.operation][(value >= 0) + (value > 0)].format(f"{abs(value):.10g}")
    return f"{what[0].upper()}{what[1:]} {verb}{_when(target.timing)}."


def _of_a_target(target: TargetRecord, names: dict[str, str]) -> str:
    freed, timing = " and the ".join(lever(select, names) for select in target.instruments), target.timing
    if timing.is_projected:
        return f"Real GDP {_follows(target.file, timing)}. To that end the model finds the {freed}."
    end = "." if target.limit is None else f", which goes no further than {target.limit:g}."
    if demand := _demand(target, names):
        shared = "one level for " * (len(target.instruments) > 1)
        return f"{demand} To that end the model finds {shared}the {freed}{end}"
    held = f"{_bound(target, names)}{_when(timing)}"
    if timing.end:
        held = f"on a path that starts in {timing.start} and ends in {timing.end} {_bound(target, names)},"
    return f"{outcome(target.result, names)} is held {held} by the {freed}{end}"


def _of_a_shock(shock: ShockRecord, result: xr.Dataset) -> str:
    select, names = shock.select, long_names(result)
    if shock.by_line:
        names = {label: country(label) for _, labels in select.where for label in labels} | names
    if shock.products:
        where = dict(select.where) | {"good": (f"the products under {_some(shock.products, {})}",)}
        select = Select(select.name, intra_regional=select.intra_regional, **where)
    what = lever(select, names, whole=shock.is_whole)
    if shock.timing.is_projected:
        return f"The {what} {_follows(shock.file, shock.timing)}."
    said = [f"The {what} {_move(shock, result)}{_when(shock.timing)}."]
    if shock.meaning:
        said.append(f"That is the {shock.meaning[0].lower()}{shock.meaning[1:].removesuffix('.')}.")
    is_told = shock.meaning and shock.operation == "to" and shock.size is not None
    if shock.effect and not (is_told and shock.effect.entries):
        said.append(_effect(shock.effect, result, shock.select.intra_regional))
    return " ".join(said)


def _schedule(shock: ShockRecord, names: dict[str, str]) -> Table:
    def product(row: Entry) -> str:
        if row.product and not row.remark and (name := chapter(row.product)):
            return f"{row.product} ({'in ' * (len(row.product) > 2)}{name.lower()})"
        return row.product or names.get(row.good, row.good) or "All"

    def size(row: Entry) -> str:
        sizes = {"to": f"{amount(100 * row.size)}%", "add": f"{100 * row.size:+g} points"}
        return sizes.get(
            shock.operation, f"{row.size:g} times{' the power' * (shock.operation == 'scale_power')}"
        )

    cells = {
        "Product": list(map(product, shock.rows)),
        "From": [names.get(row.source) or country(row.source) or "All" for row in shock.rows],
        "To": [names.get(row.destination) or country(row.destination) or "All" for row in shock.rows],
        "Tariff": list(map(size, shock.rows)),
        "Note": [row.remark for row in shock.rows],
    }
    rows = columns((name, own) for name, own in cells.items() if set(own) - {"All", ""})
    return Table(
        f"The schedule in {shock.file}", rows, "Where several rows match, the most specific applies."
    )


def schedules(result: xr.Dataset) -> list[Table]:
    """Each schedule of tariffs that is short enough to list, once."""
    records = read_records(result.attrs.get("changes", "[]"))
    short = {(each.file, each.rows): each for each in records if isinstance(each, ShockRecord) and each.rows}
    return [_schedule(shock, long_names(result)) for shock in short.values()]


def _sentences(record: Record, result: xr.Dataset) -> str:
    is_target = isinstance(record, TargetRecord)
    said = _of_a_target(record, long_names(result)) if is_target else _of_a_shock(record, result)  # type: ignore[arg-type]
    if record.timing.role in _PATHS and "interest_rate" in result.attrs:
        said = Led(_PATHS[record.timing.role], f"{said[0].lower()}{said[1:]}")
    return Led(record.name, said) if record.name else said


def _records(result: xr.Dataset, scenario: str | None) -> list[Record] | None:
    """None if an earlier release stored them in words that cannot be taken apart."""
    if "changes" in result.attrs:
        return [record for record in read_records(result.attrs["changes"]) if record.scenario == scenario]
    try:
        return list(earlier.records(result, scenario))
    except (ValueError, KeyError):
        return None


def _scenarios(result: xr.Dataset) -> dict[str, str | None]:
    """The settings that list shocks, and the scenario of each."""
    return {
        key: None if key == "shocks" else key.removeprefix("scenario ")
        for key in settings(result)
        if key == "shocks" or key.startswith("scenario ")
    }


def _in_every_scenario(text: str) -> Led:
    if isinstance(text, Led):
        return Led(f"{text.lead}, in every scenario", text.rest)
    return Led("In every scenario", text)


def changes(result: xr.Dataset) -> list[str]:
    """A sentence or two for each shock and target, and for each set that they name.

    What all of several scenarios share is said once.
    """
    said: dict[str | None, list[str]] = {}
    for key, scenario in _scenarios(result).items():
        if scenario is not None and "scenario" in result.coords and scenario not in result["scenario"].values:
            continue
        if (records := _records(result, scenario)) is None:
            said[scenario] = [settings(result)[key], *map(str, earlier.effects(result, scenario))]
        else:
            in_order = sorted(records, key=lambda record: record.timing.is_projected)  # the policy first
            said[scenario] = [_sentences(record, result) for record in in_order]
        if closure := settings(result).get("closure", settings(result).get(f"closure in {scenario}")):
            said[scenario].append(f"This is the {closure}")
    first = next(iter(said.values()), [])
    shared = [text for text in first if all(text in own for own in said.values())] if len(said) > 1 else []
    found = said.pop(None, []) + list(map(_in_every_scenario, shared))
    for scenario, own in said.items():
        rest = " ".join(text for text in own if text not in shared).removeprefix(f"This is the {scenario}. ")
        found += [Led(f"Scenario {scenario}", rest or "No shocks.")] * bool(rest or not shared)
    names = long_names(result)
    for key, members in _sets(result).items():
        name, texts = key.removeprefix("set "), (names.get(label, label) for label in members.split(", "))
        found.append(f"Here '{names.get(name, name)}' stands for: {'; '.join(texts)}.")
    return found


def _sets(result: xr.Dataset) -> dict[str, str]:
    return {key: members for key, members in settings(result).items() if key.startswith("set ")}


def restated(result: xr.Dataset) -> tuple[set[str], set[str]]:
    """The settings and the notes that `changes` makes redundant."""
    keys, said = _scenarios(result), {str(note) for note in notes(result) if note.topic is Topic.SHOCK}
    for scenario in () if "changes" in result.attrs else keys.values():
        said |= {
            x for effect in earlier.effects(result, scenario) for x in (str(effect), f"{scenario}: {effect}")
        }
    closures = {key for key in settings(result) if key.split(" in ")[0] == "closure"}
    return {key for key in keys if settings(result)[key] != "none"} | set(_sets(result)) | closures, said


def goals(result: xr.Dataset) -> list[Goal]:
    """The entries along `target`, each with the target that it came from.

    Of several scenarios, one must have been selected.
    """
    names, found = long_names(result), {}
    scenario = result["scenario"].item() if "scenario" in result.coords else None
    scenario = {title: name for name, title in scenario_titles(result).items()}.get(scenario or "", scenario)
    result = result.assign_attrs(unit=result.attrs["data_unit"]) if "data_unit" in result.attrs else result
    for target in (each for each in _records(result, scenario) or () if isinstance(each, TargetRecord)):
        freed = target.instruments[0]
        unit = {RATE: "%", FACTOR: "factor", PRICE: per_tonne(result), PLAIN: ""}.get(
            kind_of(freed.name).unit, money(result)
        )
        for at, label in enumerate(target.entries):
            found[label] = Goal(
                outcome(as_select(label), names),
                _bound(target, names, at),
                lever(freed, names, whole=False),
                unit,
            )
    return [found.get(label, Goal(label, "", "", "")) for label in result["target"].values.tolist()]
