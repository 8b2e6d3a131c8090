"""A result as one HTML page that can be sent on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from . import markup, tables
from .figures import KINDS, draw
from .summary import summaries

_SUMMARY_ROWS, _TABLE_CELLS = 200, 12_000


def as_page(result: xr.Dataset) -> str:
    figure = markup.picture(draw(result), KINDS[result.attrs["kind"]].caption)
    data = result.attrs.get("data")
    sections = {
        "Results": [figure, *_summaries(result)],
        "Settings": [
            markup.pairs(used)
            if (used := tables.settings(result))
            else markup.paragraph("The result came through a JAX transformation, which drops its settings.")
        ],
        "Diagnostics": [markup.pairs(_diagnostics(result)), markup.bullets(tables.notes(result))],
        "All tables": list(_full_tables(result)),
        "Provenance": [markup.pairs(provenance(result))],
    }
    lead = f"Computed by akme-jax {result.attrs.get('akme_version', '')}" + (f" on {data}." if data else ".")
    return markup.document(KINDS[result.attrs["kind"]].title, lead, sections, _alerts(result))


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


def _limited(rows: pd.DataFrame, count: int) -> str:
    more = f"The first {len(rows):,} of {count:,} rows. Save as .csv, .parquet or .nc for all of them."
    return markup.table(rows) + (markup.paragraph(more, "aside") if len(rows) < count else "")


def _summaries(result: xr.Dataset) -> Iterator[str]:
    for title, rows in summaries(result).items():
        yield markup.heading(title)
        if len(rows):
            yield _limited(rows.head(_SUMMARY_ROWS), len(rows))


def _full_tables(result: xr.Dataset) -> Iterator[str]:
    meanings = tables.about(result)["variables"]
    for members in tables.layout(result).values():
        count, names = tables.row_count(result, members), list(map(str, members))
        rows = tables.frame(result, members, _TABLE_CELLS // (len(members) + 3))
        legend = markup.pairs({name: meanings[name] for name in names if name in meanings})
        yield markup.folded(f"{', '.join(names)} ({count:,} rows)", legend, _limited(rows, count))
