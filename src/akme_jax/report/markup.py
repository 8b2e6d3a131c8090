"""The parts of a self-contained HTML page. Every function escapes the text that it is given."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from .rounding import cell, is_number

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
th{position:sticky;top:0;vertical-align:bottom;background:#f2f4f6}
.n{text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums}
th.n{white-space:normal}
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
.card{display:inline-block;vertical-align:top;min-width:min(17rem,100%);max-width:100%;margin-right:1.6rem}
h2+.card h3{margin-top:.6rem}
.card h3,.card p{width:0;min-width:100%}
.tree{overflow-x:auto;font-size:.85rem;break-inside:avoid}
.tree ul{list-style:none;margin:0 0 0 .9rem;padding:0}
.tree li{position:relative;border-left:1px solid #8a939d;padding:.3rem 0 0 1.3rem}
.tree li:last-child{border-color:transparent}
.tree li::before{content:"";position:absolute;left:-1px;top:0;width:1.3rem;height:1.05rem;
  border:solid #8a939d;border-width:0 0 1px 1px}
.tree b{display:inline-block;padding:.05rem .5rem;border:1px solid #0b5c9c;border-radius:.3rem}
.tree small{color:#56606b;margin-left:.5rem;font-size:inherit}
@page{margin:16mm 14mm}
@media print{body{font-size:10pt;margin:0;max-width:none}
.rows{max-height:none;overflow:visible}
table,dl,figcaption,.aside{font-size:8pt}
th,td{padding:.12rem .35rem}
th{position:static}
tr,.alert,.aside{break-inside:avoid}
h2,h3,h2+.aside{break-after:avoid}
h2{margin-top:1.4rem}
h3{margin-top:.9rem}
img{max-height:22cm;object-fit:contain;object-position:left}
nav,details:not([open]),section:not(:has(>:not(h2,details))){display:none}}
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


def tree(title: str, root: Sequence[Any]) -> str:
    """Each branch is its name, a remark on it, and its members: further branches, or text."""

    def branch(node: Any) -> str:
        if isinstance(node, str):
            return escape(node)
        name, remark, members = node
        below = "".join(f"<li>{branch(member)}</li>" for member in members)
        return f"<b>{escape(name)}</b><small>{escape(remark)}</small><ul>{below}</ul>"

    return f'{heading(title)}<div class="tree">{branch(root)}</div>'


def card(*parts: str) -> str:
    """A short block that stays on one page, and stands beside the next where there is room."""
    return f'<div class="card">{"".join(parts)}</div>'


def folded(summary: str, *parts: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{''.join(parts)}</details>"


def picture(figure: "Figure", description: str, caption: str | None = None) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return image(buffer.getvalue(), description, caption)


def image(svg: bytes, description: str, caption: str | None = None) -> str:
    """A figure whose caption is its description, unless one is given."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    text = escape(description if caption is None else caption)
    below = f"<figcaption>{text}</figcaption>" if text else ""
    return f'<figure><img alt="{escape(description)}" src="{source}">{below}</figure>'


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
    return column.dtype.kind in "fiu" or any(isinstance(value, Decimal) for value in column)


def _cell(value: Any, styles: Mapping[str, str]) -> str:
    if is_number(value):
        return f"<td class=n>{cell(value, '–')}</td>"
    style = f" class={styles[value]}" if value in styles else ""
    return f"<td{style}>{escape(cell(value))}</td>"
