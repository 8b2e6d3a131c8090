"""A result as one HTML page that can be sent on."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from . import markup, tables
from .answer import answer
from .context import remarks, used_settings
from .figures import KINDS, illustrations, maps
from .naming import long_names, named, source
from .parts import Table
from .rounding import aligned, for_readers
from .summary import summaries
from .wording import changes

_SUMMARY_ROWS, _TABLE_CELLS = 300, 12_000
_TITLES = {"initial_rate": "Optimal taxes and subsidies", "initial_price": "Optimal carbon prices"}
_SHORT, _LONG = 12, 40  # rows


def as_page(result: xr.Dataset) -> str:
    found, names = _findings(result), long_names(result)
    (warnings, notes), said, used = remarks(result), changes(result), used_settings(result)
    lost = "The result came through a JAX transformation, which drops its settings."
    labels = [markup.folded("Labels and their names", markup.pairs(names))] if names else []
    sections = {
        "What changes": [markup.bullets(said)] if said else [],
        **found,
        "Warnings": [markup.paragraph(warning, "alert") for warning in warnings],
        "Settings": [markup.pairs(used) if used else markup.paragraph(lost)],
        "Nests": [markup.tree(*each) for each in json.loads(result.attrs.get("nests", "{}")).items()],
        "Diagnostics": [markup.pairs(_diagnostics(result)), markup.bullets(notes)],
        "All tables": [*_full_tables(named(result)), *labels],
        "Provenance": [markup.pairs(provenance(result))],
    }
    title = next(
        (text for name, text in _TITLES.items() if name in result), KINDS[result.attrs["kind"]].title
    )
    lead = f"Computed by akme-jax {result.attrs.get('akme_version', '')}"
    lead += f" on {source(result)}." if "data" in result.attrs else "."
    filled = {key: parts for key, parts in sections.items() if parts}
    first_map = [
        markup.picture(figure, description, "") for _, figure, description in maps(result, ["welfare_pct"])
    ]
    return markup.document(
        title, lead, filled, _alerts(result), [*map(markup.paragraph, answer(result)), *first_map]
    )


def _findings(result: xr.Dataset) -> dict[str, list[str]]:
    """The sections of results. A counterfactual is read from its tables, and a study from its figures."""
    figures, kind = list(illustrations(result)), result.attrs["kind"]
    found: dict[str, list[str]] = {}
    for heading, parts in summaries(result).items():
        own = [each for each in figures if each[0] == heading or not (each[0] or found)]
        caption = KINDS[kind].caption * (not found)
        drawn = [
            markup.picture(figure, description, caption * (at == len(own)))
            for at, (_, figure, description) in enumerate(own, 1)
        ]
        told = [markup.paragraph(part, "aside") if isinstance(part, str) else _table(part) for part in parts]
        found[heading] = told + drawn if kind == "solve" else drawn + told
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


def _limited(rows: pd.DataFrame, count: int, total: bool = False) -> str:
    more = f"The first {len(rows):,} of {count:,} rows. Save as .csv, .parquet or .nc for all of them."
    return markup.table(rows, total=total and len(rows) == count) + (
        markup.paragraph(more, "aside") if len(rows) < count else ""
    )


def _table(table: Table) -> str:
    rows = aligned(table, _SUMMARY_ROWS, for_readers)
    parts = [_limited(rows, len(table.rows), table.total)] if len(rows) else []
    parts += [markup.paragraph(table.aside, "aside")] if table.aside else []
    if table.minor and len(rows) > _LONG:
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
