"""A result as one HTML page that can be sent on."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from . import markup, tables
from .answer import answer
from .context import meanings_of, remarks, used_settings
from .explanations import how_to_read, of_the_shocks
from .figures import KINDS, illustrations, maps
from .focus import focus_heading
from .key_figures import key_figures
from .naming import focus_of, in_round_units, long_names, named, source
from .parts import Table
from .policy import MACRO
from .question import question
from .rounding import aligned, for_readers, significant
from .summary import summaries
from .wording import changes, schedules

_SUMMARY_ROWS, _TABLE_CELLS = 300, 12_000
_TITLES = {"initial_rate": "Optimal taxes and subsidies", "initial_price": "Optimal carbon prices"}
_SHORT, _LONG = 12, 40  # rows


def as_page(result: xr.Dataset) -> str:
    rounded, names = in_round_units(result), long_names(result)
    found = _findings(rounded)
    (warnings, notes), used = remarks(result), used_settings(result)
    lost = "The result came through a JAX transformation, which drops its settings."
    labels = [markup.folded("Labels and their names", markup.pairs(names))] if names else []
    sections = {
        "What changes": list(_what_changes(result)),
        **found,
        "Warnings": [markup.paragraph(warning, "alert") for warning in warnings],
        "Settings": [markup.pairs(used, meanings_of(used)) if used else markup.paragraph(lost)],
        "Nests": [markup.tree(*each) for each in json.loads(result.attrs.get("nests", "{}")).items()],
        "Diagnostics": [markup.pairs(_diagnostics(result)), markup.bullets(notes)],
        "All tables": [*_full_tables(named(result)), *labels],
        "Provenance": [markup.pairs(provenance(result))],
    }
    kind = next((text for name, text in _TITLES.items() if name in result), KINDS[result.attrs["kind"]].title)
    lead = f"{kind}, computed by akme-jax {result.attrs.get('akme_version', '')}"
    lead += f" on {source(result)}." if "data" in result.attrs else "."
    filled = {key: parts for key, parts in sections.items() if parts}
    top = list(map(markup.paragraph, answer(result)))
    if top and (figures := key_figures(result)):
        top += [markup.key_figures(figures), markup.paragraph(how_to_read(result), "aside")]
    if not focus_of(result):  # a page for one region has the map further down, with the rest of the world
        top += _first_map(result)
    return markup.document(question(result), lead, filled, _alerts(result), top)


def _what_changes(result: xr.Dataset) -> Iterator[str]:
    if said := changes(result):
        yield markup.bullets(said)
        if explained := of_the_shocks(result):
            yield markup.paragraph(explained, "aside")
        yield from (_table(each, _LONG) for each in schedules(result))


def _first_map(result: xr.Dataset) -> list[str]:
    return [
        markup.picture(figure, description, "") for _, figure, description in maps(result, ["welfare_pct"])
    ]


def _findings(result: xr.Dataset) -> dict[str, list[str]]:
    """The sections of results. A counterfactual is read from its tables, and a study from its figures."""
    figures, kind = list(illustrations(result)), result.attrs["kind"]
    found, sections = dict[str, list[str]](), summaries(result)
    detail = focus_heading(focus := focus_of(named(result)))
    for heading, parts in sections.items():
        is_first = heading == next(name for name in sections if name != detail)
        own = [each for each in figures if each[0] == heading or (is_first and not each[0])]
        caption = KINDS[kind].caption * is_first
        drawn = [
            markup.picture(figure, description, caption * (at == len(own)))
            for at, (_, figure, description) in enumerate(own, 1)
        ]
        # A page for one region folds the lesser tables about all the others, however short they are.
        short = (0 if heading == MACRO else _SHORT) if focus else _LONG
        told = [
            markup.paragraph(part, "aside") if isinstance(part, str) else _table(part, short)
            for part in parts
        ]
        drawn = _first_map(result) + drawn if is_first and focus else drawn
        ahead = 1 if heading == detail else len(told) if kind in ("solve", "scenarios") else 0
        found[heading] = [*told[:ahead], *drawn, *told[ahead:]]
    return found


def provenance(result: xr.Dataset) -> dict[str, str]:
    names = {
        "akme_version": "akme-jax version",
        "format_version": "Result format",
        "data": "Data",
        "data_sha256": "SHA-256 of the data",
    }
    return {name: result.attrs.get(key, "not recorded") for key, name in names.items()}


def _alerts(result: xr.Dataset) -> Iterator[str]:
    if "converged" in result and not result["converged"].all():
        yield "Not everything converged. Results that failed are blank; Diagnostics says where and why."
    if result.attrs.get("audit") == "fails":
        yield "The solution fails the audit. Do not use it."
    if result.attrs["kind"] == "stability" and "stable" in result and not result["stable"]:
        yield "The equilibrium is unstable. Diagnostics says what to change."
    if count := len(remarks(result)[0]):
        yield f"Read the {'warning' if count == 1 else f'{count} warnings'} below before using these results."


def _diagnostics(result: xr.Dataset) -> dict[str, str]:
    found = {}
    solved = result["converged"] if "converged" in result else xr.DataArray(True)
    # Studies without this variable raise an error instead of returning a failed solve.
    found["Converged"] = (
        f"{int(solved.sum()):,} of {solved.size:,}" if solved.size > 1 else "yes" if solved else "no"
    )
    checks = {
        "residual": "Largest residual",
        "walras": "Largest gap in Walras' law",
        "error": "Largest gap between the terms and EV",
    }
    for name, meaning in checks.items():
        if name in result and solved.any():
            found[meaning] = f"{np.nanmax(abs(result[name].where(solved)).values):.1e}"
    return found


def _limited(rows: pd.DataFrame, count: int, total: bool = False, spans: tuple = ()) -> str:
    more = f"The first {len(rows):,} of {count:,} rows. Save as .csv, .parquet or .nc for all of them."
    return markup.table(rows, total=total and len(rows) == count, spans=spans) + (
        markup.paragraph(more, "aside") if len(rows) < count else ""
    )


def _table(table: Table, short: int) -> str:
    """A minor table is folded if it has more rows than are `short`, and sooner if it is wide."""
    rows = aligned(table, _SUMMARY_ROWS, for_readers)
    if table.digits:
        rows = rows.map(lambda cell: significant(cell, table.digits) if isinstance(cell, float) else cell)
    parts = [_limited(rows, len(table.rows), table.total, table.spans)] if len(rows) else []
    parts += [markup.paragraph(table.aside, "aside")] if table.aside else []
    if table.minor and len(rows) > min(short, _SHORT if table.spans else _LONG):
        return markup.folded(table.title, *parts)
    parts.insert(0, markup.heading(table.title))
    return markup.card(*parts) if 0 < len(rows) <= _SHORT else "".join(parts)


def _full_tables(result: xr.Dataset) -> Iterator[str]:
    meanings = tables.about(result)["variables"]
    for members in tables.layout(result).values():
        count, names = tables.row_count(result, members), list(map(str, members))
        rows = tables.frame(result, members, _TABLE_CELLS // (len(members) + 3))
        legend = markup.pairs({name: meanings[name] for name in names if name in meanings})
        yield markup.folded(
            f"{', '.join(names)} ({count:,} row{'s' * (count != 1)})", legend, _limited(rows, count)
        )
