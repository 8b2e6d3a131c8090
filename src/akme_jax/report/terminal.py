"""A result as text for a terminal."""

import textwrap

import xarray as xr

from .summary import summaries
from .tables import notes, settings

_WIDTH, _MOST_ROWS = 110, 200


def as_text(result: xr.Dataset) -> str:
    """The settings, the summary tables and the notes."""
    used = settings(result)
    width = max(map(len, used), default=0) + 2
    blocks = ["\n".join(_wrapped(key.ljust(width) + text, width) for key, text in used.items())]
    for title, rows in summaries(result).items():
        shown = rows.head(_MOST_ROWS if len(rows) <= _MOST_ROWS else 30)
        body = shown.to_string(index=False, na_rep="-", float_format=number) if len(rows) else ""
        more = (
            f"\n... {len(rows) - len(shown):,} more rows; see --format csv or --out"
            if len(shown) < len(rows)
            else ""
        )
        blocks.append(f"{title}\n{body}{more}")
    blocks.append("\n".join(_wrapped(note, 2) for note in notes(result)))
    text = "\n\n".join(block for block in blocks if block)
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def number(value: float) -> str:
    """A number as people read it: fixed decimals where they suffice."""
    if value == 0:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.4f}" if abs(value) >= 1e-3 else f"{value:.2e}"


def _wrapped(line: str, indent: int) -> str:
    return textwrap.fill(line, _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
