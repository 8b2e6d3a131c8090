"""The parts of a self-contained HTML page. Every function escapes the text that it is given."""

import base64
import io
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .terminal import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2127;background:#fff;
  max-width:60rem;margin:2rem auto;padding:0 1rem}
h1{font-size:1.7rem;margin-bottom:.2rem}
h2{margin-top:2.4rem;border-bottom:1px solid #ccd2d9}
h3{margin:1.6rem 0 .4rem}
h1,h2,h3,p,li,dd{overflow-wrap:anywhere}
a{color:#0b5c9c}
nav a{margin-right:1rem;display:inline-block}
.rows{overflow:auto;max-height:42rem;margin:.5rem 0}
table{border-collapse:collapse;font-size:.9rem}
th,td{padding:.2rem .7rem;text-align:left;vertical-align:top;border-bottom:1px solid #e3e7eb}
th{position:sticky;top:0;background:#f2f4f6}
.n{text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums}
dl{display:grid;grid-template-columns:fit-content(35%) 1fr;gap:.15rem 1.2rem;font-size:.9rem}
dt{color:#56606b}
dd{margin:0}
figure{margin:1.2rem 0;break-inside:avoid}
img{width:100%;max-width:50rem}
figcaption,.aside{color:#56606b;font-size:.9rem}
.alert{border-left:4px solid #d55e00;background:#fdf1e7;padding:.5rem .8rem}
summary{cursor:pointer;margin:.4rem 0}
.good,.bad{font-weight:600;white-space:nowrap}
.good{color:#0b5c9c}
.bad{color:#a84300}
pre{white-space:pre-wrap;background:#f2f4f6;padding:.6rem;font-size:.8rem}
details details{margin-left:1rem}
@media print{.rows{max-height:none;overflow:visible}
nav{display:none}}
"""


def document(title: str, lead: str, sections: Mapping[str, Iterable[str]], alerts: Iterable[str] = ()) -> str:
    """A whole page. The parts of each section are HTML from the functions below."""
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
            f"<h1>{escape(title)}</h1>{paragraph(lead, 'aside')}<nav>{links}</nav>",
            *(paragraph(alert, "alert") for alert in alerts),
            *body,
            "</body></html>\n",
        ]
    )


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def verbatim(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def bullets(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def pairs(values: Mapping[str, Any]) -> str:
    items = (f"<dt>{escape(key)}</dt><dd>{escape(str(value))}</dd>" for key, value in values.items())
    return f"<dl>{''.join(items)}</dl>"


def folded(summary: str, *parts: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{''.join(parts)}</details>"


def picture(figure: "Figure", description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return image(buffer.getvalue(), description)


def image(svg: bytes, description: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    text = escape(description)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def table(rows: pd.DataFrame, styles: Mapping[str, str] | None = None, *, scrolls: bool = True) -> str:
    """A table. `styles` gives the class, "good" or "bad", of cells that hold a certain text."""
    header = "".join(
        f"<th{' class=n' * _is_numeric(column)}>{escape(str(name))}</th>" for name, column in rows.items()
    )
    body = "\n".join(
        f"<tr>{''.join(_cell(value, styles or {}) for value in row)}</tr>"
        for row in rows.itertuples(index=False, name=None)
    )
    whole = f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="rows">{whole}</div>' if scrolls else whole


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu" or any(isinstance(value, Decimal) for value in column.head(1))


def _cell(value: Any, styles: Mapping[str, str]) -> str:
    if isinstance(value, Decimal):  # keeps the digits that it was given
        return f"<td class=n>{value}</td>"
    if isinstance(value, bool | np.bool_):
        return f"<td>{'yes' if value else 'no'}</td>"
    if isinstance(value, Integral):
        return f"<td class=n>{value:,}</td>"
    if isinstance(value, Real):
        return f"<td class=n>{'–' if math.isnan(value) else number(float(value))}</td>"
    style = f" class={styles[value]}" if value in styles else ""
    return f"<td{style}>{escape(str(value))}</td>"
