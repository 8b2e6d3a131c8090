"""`akme list`: the keys of a model, the kinds of shock and the results, as they are declared."""

import csv
import json
import sys
import textwrap
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated

import typer

Row = dict[str, str]
REGENERATE = "akme list --format markdown > docs/reference.md"
_COLUMNS = ("name", "axes", "range", "default", "unit", "economy", "meaning")
_WIDTH = 110
_GLUE = "\N{NO-BREAK SPACE}"


class Group(StrEnum):
    parameters = "parameters"
    shocks = "shocks"
    results = "results"
    gtap = "gtap"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"


_HEADINGS = {
    Group.parameters: "Model keys",
    Group.shocks: "Shocks",
    Group.results: "Results",
    Group.gtap: "GTAP's variables",
}
_LEADS = {
    Group.parameters: "The keys of `[model]`, which are also the keywords of `akme.Model`.",
    Group.shocks: "The values of `kind` in `[[shock]]`. The range and the unit are those of the level that "
    "a shock moves.",
    Group.results: "The names that `--variable`, `--of` and a target's `result` take. A change is from the "
    "benchmark or, in a transition, from the baseline. Any other result is a level after the shocks.",
    Group.gtap: "What each variable of a command file is here. One that is a kind of shock can be shocked or "
    "freed, and one that is a result can be held. A number is the one version of the model that has it so.",
}
_PREFACE = f"""# Reference

`akme list` prints these tables. This page is generated; to refresh it, run
`{REGENERATE}`.

An entry under Economy means that the name exists only in that economy. Trade links and buyers have the axis
`agent` only where `sourcing` is not `border`.
"""


def _row(*cells: str) -> Row:
    return dict(zip(_COLUMNS, cells, strict=True))


def _axes(axes: tuple[str, ...], in_gtap: tuple[str, ...] | None) -> str:
    return ", ".join(axes) + (f" (gtap: {', '.join(in_gtap)})" if in_gtap else "")


def _quantities(group: Group) -> Iterator[Row]:
    from ..blocks.economies import ECONOMIES, PARAMETERS, SHOCKS
    from ..core import quantities
    from ..core.declaring import MONEY, PER_TONNE
    from ..inputs.choices import CHOICES

    units = {quantities.RATE: "fraction", quantities.AMOUNT: MONEY, quantities.BALANCE: MONEY}
    units[quantities.PRICE] = PER_TONNE
    if group is Group.parameters:
        for name, (default, meaning) in CHOICES.items():
            yield _row(name, "", "", default, "", "gtap" if name == "investment" else "both", meaning)
    for name, each in (PARAMETERS if group is Group.parameters else SHOCKS).items():
        default = f"{each.default:g}" if isinstance(each.default, float) else each.default or "unset"
        if group is Group.shocks:
            default = {quantities.FACTOR: "1", quantities.PRICE: "0"}.get(each.unit, quantities.DATA)
        yield _row(
            name,
            _axes(each.axes, each.gtap_axes),
            each.range.words,
            default,
            units.get(each.unit, each.unit),
            next((one.other_economy for one in ECONOMIES.values() if name in one.foreign), "both"),
            each.meaning + f". For {' and '.join(map(str.title, each.needs))} goods" * bool(each.needs),
        )


def _results() -> Iterator[Row]:
    from ..blocks.economies import GTAP, RESULTS
    from ..core.declaring import ALWAYS, DOMESTIC, STANDARD

    for name, each in GTAP.results.items():
        meaning = each.meaning + f", relative to {each.relative_to}" * bool(each.relative_to)
        meaning += ". On request" * (each.group != STANDARD)
        meaning += f". Needs {each.needs.words}" * (each.needs is not ALWAYS)
        meaning += f". For home sales, where listed apart: `{DOMESTIC}{name}`" * each.twinned
        economy = "both" if RESULTS[name].needs is each.needs else "gtap"
        yield _row(name, _axes(each.axes, each.gtap_axes), "", "", each.units, economy, meaning)


def _of_gtap() -> Iterator[Row]:
    from ..data.formats.gtap.variables import RESULTS, SHOCKS

    for row in (*SHOCKS, *RESULTS):
        where = f"[{','.join(row.where.replace('*', 'firms').split())}]" * bool(row.where)
        meaning = f"`{row.ours}{where}`" + ", inverted" * row.inverse if row.ours else "No equivalent"
        meaning += f", over {row.unit:g}" if row.unit not in (None, 1) else ""
        models = [str(row.version or ""), {True: "GTAP-E", False: "not GTAP-E", None: ""}[row.energy]]
        names = ", ".join(row.names.split()) + f" ({', '.join(filter(None, models))})" * any(models)
        yield _row(names, ", ".join(row.axes), "", "", "", "", meaning)


def declared(group: Group) -> list[Row]:
    if group is Group.gtap:
        return list(_of_gtap())
    return list(_results() if group is Group.results else _quantities(group))


def _markdown(group: Group) -> str:
    rows = [
        row
        | {
            "name": f"`{row['name']}`",
            "economy": "" if row["economy"] in ("both", "") else f"`{row['economy']}`",
        }
        for row in declared(group)
    ]
    used = [key for key in ("name", "meaning", *_COLUMNS[1:-1]) if any(row[key] for row in rows)]
    cells = [
        [key.capitalize() for key in used],
        *([row[key].replace("|", r"\|") for key in used] for row in rows),
    ]
    lines = [f"| {' | '.join(line)} |" for line in cells]
    return "\n".join(
        [f"## {_HEADINGS[group]}", "", _LEADS[group], "", lines[0], "|---" * len(used) + "|", *lines[1:]]
    )


def _text(group: Group) -> str:
    """A name and its meaning, with the other facts below, since seven columns outrun a terminal."""
    rows, lines = declared(group), [_HEADINGS[group]]
    indent = " " * (max(len(row["name"]) for row in rows) + 4)
    for row in rows:
        facts = (f"{key}: {row[key]}".replace(" ", _GLUE) for key in _COLUMNS[1:-1] if row[key])
        texts = {f"  {row['name']}".ljust(len(indent)): row["meaning"], indent: " | ".join(facts)}
        for start, text in texts.items():
            wrapper = textwrap.TextWrapper(_WIDTH, start, indent, break_on_hyphens=False)
            lines += [line.replace(_GLUE, " ") for line in wrapper.wrap(text.replace("`", ""))]
    return "\n".join(lines)


def list_names(
    group: Annotated[Group | None, typer.Argument(help="By default, all but GTAP's variables.")] = None,
    style: Annotated[Format, typer.Option("--format")] = Format.table,
) -> None:
    """Print the model's keys, the kinds of shock and the results."""
    groups = (
        [group] if group else [each for each in Group if each is not Group.gtap or style is Format.markdown]
    )
    if style is Format.table:
        print("\n\n".join(map(_text, groups)))
    elif style is Format.markdown:
        print(*[_PREFACE] * (group is None), "\n\n".join(map(_markdown, groups)), sep="\n")
    else:
        rows = [
            {"group": each.value} | {key: text.replace("`", "") for key, text in row.items()}
            for each in groups
            for row in declared(each)
        ]
        if style is Format.json:
            print(json.dumps(rows, indent=2))
        else:
            writer = csv.DictWriter(sys.stdout, ["group", *_COLUMNS], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
