"""The optional table that gives a benchmark's units, its year, long names, and what was aggregated."""

from dataclasses import replace

from ....errors import InputError, suggest
from ...benchmark import Benchmark
from ..cells import fold
from .long import Layout, Listing, read_table

ABOUT = "about_data"
_COLUMNS = ("key", "label", "value")
_KEYS = ("unit", "emission_unit", "year", "long_name", "member")


def _labels(data: Benchmark) -> list[str]:
    activities = () if data.detail is None else data.detail.activities
    return list(dict.fromkeys(label for names in (*data.labels, activities) for label in names))


def read_about(entry: object, data: Benchmark) -> Benchmark:
    rows = read_table(ABOUT, entry, Layout(_COLUMNS, ()), ("label", "value"))
    rows.need("key", "value")
    labels = rows.labels.get("label", [""] * len(rows.lines))
    found: dict[tuple[str, str], str] = {}
    members: dict[str, list[str]] = {}
    for row, (given, label, value) in enumerate(
        zip(rows.labels["key"], labels, rows.labels["value"], strict=True)
    ):
        key, place = fold(given).replace(" ", "_"), rows.place(row)
        if key not in _KEYS:
            raise InputError(f"{place}: unknown key '{given}'. {suggest(given, _KEYS)}")
        if bool(label) != (key in ("long_name", "member")):
            remedy = "Leave the label empty." if label else "Give the label that it names."
            raise InputError(f"{place}: {key} {'takes no' if label else 'needs a'} label. {remedy}")
        if key == "member":
            members.setdefault(label.casefold(), []).append(value)
            continue
        if (key, label.casefold()) in found:
            raise InputError(f"{place}: {f'{key} {label}'.strip()} is given twice. Remove one row.")
        if key == "year" and value and not (len(value) == 4 and value.isdecimal()):
            raise InputError(f"{place}: the year is '{value[:40]}'. Write four digits, such as 2017.")
        found[key, label.casefold()] = value
    known, year = _labels(data), found.get(("year", ""))
    keys = {"", *map(str.casefold, known)}
    notes = [*data.notes, *rows.sheet.notes]
    if unknown := [label for label in labels if label.casefold() not in keys]:
        notes.append(f"{ABOUT} names labels that the data does not have: {', '.join(unknown[:12])}.")
    return replace(
        data,
        unit=found.get(("unit", ""), ""),
        emission_unit=found.get(("emission_unit", ""), data.emission_unit),
        year=int(year) if year else data.year,
        long_names={label: text for label in known if (text := found.get(("long_name", label.casefold())))},
        members={
            label: tuple(members.pop(label.casefold()))
            for label in data.regions
            if label.casefold() in members
        },
        good_members={
            label: tuple(members[label.casefold()]) for label in data.sectors if label.casefold() in members
        },
        notes=tuple(notes),
    )


def about_table(data: Benchmark) -> dict[str, Listing]:
    """What to write; nothing if nothing is known."""
    rows = [("unit", "", data.unit), ("emission_unit", "", data.emission_unit), ("year", "", data.year)]
    rows += [("long_name", label, data.long_names.get(label)) for label in _labels(data)]
    members = data.good_members | data.members
    rows += [("member", label, part) for label, parts in members.items() for part in parts]
    known = [row for row in rows if row[2]]
    return {ABOUT: Listing(_COLUMNS, known)} if known else {}
