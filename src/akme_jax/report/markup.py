"""The parts of a self-contained HTML page. Every function escapes the text that it is given."""

import base64
import hashlib
import io
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .parts import Led
from .rounding import cell, is_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE, _SCRIPT = (
    Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("page.css", "page.js")
)
# The browser runs that one script and no other, and fetches nothing.
_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_POLICY = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{_HASH}'"
_SORTED_FROM, _SCROLLED_FROM = 10, 30  # rows
_GRID = 2000  # units across a figure, for the areas that answer the pointer


def document(
    title: str,
    lead: str,
    sections: Mapping[str, Iterable[str]],
    alerts: Iterable[str] = (),
    answer: Iterable[str] = (),
) -> str:
    """A whole page.

    The parts of each section, and of the answer above them, are HTML from the functions below.
    """
    links = "".join(f'<a href="#s{i}">{escape(name)}</a>' for i, name in enumerate(sections))
    body = [
        f'<section id="s{i}"><h2>{escape(name)}</h2>\n' + "\n".join(parts) + "</section>"
        for i, (name, parts) in enumerate(sections.items())
    ]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width,initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>{paragraph(lead, 'aside')}",
            f'<div class="answer">{"".join(answer)}</div>',
            *(paragraph(alert, "alert") for alert in alerts),
            f"<nav>{links}</nav>",
            *body,
            f"<script>{_SCRIPT}</script>" * any('<table class="sorts">' in section for section in body),
            "</body></html>\n",
        ]
    )


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def _prose(text: str) -> str:
    if isinstance(text, Led):
        return f"<strong>{escape(text.lead)}:</strong> {escape(text.rest)}"
    return escape(text)


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{_prose(text)}</p>' if style else f"<p>{_prose(text)}</p>"


def verbatim(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def bullets(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{_prose(line)}</li>" for line in lines) + "</ul>"


def pairs(values: Mapping[str, object], meanings: Mapping[str, str] | None = None) -> str:
    asides = {key: f"<small>{escape(text)}</small>" for key, text in (meanings or {}).items()}
    items = (
        f"<dt>{escape(key)}</dt><dd>{escape(str(value))}{asides.get(key, '')}</dd>"
        for key, value in values.items()
    )
    return f"<dl>{''.join(items)}</dl>"


def tree(title: str, root: Sequence[Any]) -> str:
    """Each branch is its name, a remark on it, and its members: further branches, or text."""

    def branch(node: Any) -> str:
        if isinstance(node, str):
            return escape(node)
        name, remark, members = node
        below = "".join(f"<li>{branch(member)}</li>" for member in members)
        return f"<b>{escape(name)}</b><small>{escape(remark)}</small><ul>{below}</ul>"

    return f'{heading(title)}<div class="tree">{branch(root)}</div>'


def key_figures(figures: Mapping[str, Sequence[tuple[str, str]]]) -> str:
    """For each measure, its value in each case. A single case has no name."""
    boxes = (
        f"<div><span>{escape(measure)}</span>"
        + "".join(f"<p>{escape(case)} <b>{escape(value)}</b></p>" for case, value in values)
        + "</div>"
        for measure, values in figures.items()
    )
    return f'<div class="figures">{"".join(boxes)}</div>' * bool(figures)


def card(*parts: str) -> str:
    """A short part that stays on one page, and stands beside the next where there is room."""
    return f'<div class="card">{"".join(parts)}</div>'


def folded(summary: str, *parts: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{''.join(parts)}</details>"


def picture(figure: "Figure", description: str, caption: str | None = None) -> str:
    from .figures.tips import areas

    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    marks = "".join(
        f'<path d="{"".join(map(_outline, rings))}"><title>{escape(words)}</title></path>'
        for rings, words in areas(figure)
    )
    box = f"0 0 {_GRID} {_GRID * figure.get_figheight() / figure.get_figwidth():.0f}"
    return image(
        buffer.getvalue(),
        description,
        caption,
        f'<svg viewBox="{box}" aria-hidden="true">{marks}</svg>' * bool(marks),
    )


def _outline(ring: np.ndarray) -> str:
    steps = np.diff((_GRID * ring).round().astype(int), axis=0, prepend=0)
    return f"M{steps[0, 0]} {steps[0, 1]}l{' '.join(map(str, steps[1:].ravel()))}z"


def image(svg: bytes, description: str, caption: str | None = None, over: str = "") -> str:
    """A figure whose caption is its description, unless one is given. `over` is markup to lay on top."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    text = escape(description if caption is None else caption)
    below = f"<figcaption>{text}</figcaption>" if text else ""
    drawn = f'<img alt="{escape(description)}" src="{source}">'
    return f'<figure><div class="picture">{drawn}{over}</div>{below}</figure>'


def table(
    rows: pd.DataFrame,
    styles: Mapping[str, str] | None = None,
    *,
    scrolls: bool = True,
    total: bool = False,
    spans: Sequence[tuple[str, int]] = (),
) -> str:
    """A table. `styles` gives the class, "good" or "bad", of cells that hold a certain text.

    A long one can be sorted, but for a last row that is the `total`.
    """
    header = "".join(
        f"<th{' class=n' * _is_numeric(column)}>{_unbroken(escape(str(name)))}</th>"
        for name, column in rows.items()
    )
    lines = [
        f"<tr>{''.join(_cell(value, styles or {}) for value in row)}</tr>\n"
        for row in rows.itertuples(index=False, name=None)
    ]
    foot = f"<tfoot>{lines.pop()}</tfoot>" if total else ""
    kind = ' class="sorts"' * (len(lines) >= _SORTED_FROM)
    above = "".join(f'<td colspan="{count}">{escape(name)}</td>' for name, count in spans)
    head = f'<tr class="spans">{above}</tr>' * bool(spans) + f"<tr>{header}</tr>"
    whole = f"<table{kind}><thead>{head}</thead><tbody>{''.join(lines)}</tbody>{foot}</table>"
    return f'<div class="rows{" long" * (len(lines) > _SCROLLED_FROM)}">{whole}</div>' if scrolls else whole


def _unbroken(heading: str) -> str:
    """The + of a scenario stays on one line with its first word."""
    return f"+&nbsp;{heading[2:]}" if heading.startswith("+ ") else heading


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu" or any(isinstance(value, Decimal) for value in column)


def _cell(value: Any, styles: Mapping[str, str]) -> str:
    if is_number(value):
        return f"<td class=n>{cell(value, '–')}</td>"
    style = f" class={styles[value]}" if value in styles else ""
    return f"<td{style}>{escape(cell(value))}</td>"
