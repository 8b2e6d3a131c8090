"""A result as text for a terminal."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

import numpy as np
import pandas as pd
import xarray as xr

from .answer import answer
from .context import remarks, used_settings
from .naming import meaning_of_marks
from .parts import Table
from .rounding import aligned, cell, for_analysts, is_number
from .summary import summaries
from .wording import changes, restated, schedules

_WIDTH, _MOST_ROWS, _GAP = 110, 200, 2
_NARROWEST = 18  # that a column of text is wrapped to


def as_text(result: xr.Dataset) -> str:
    """The answer, the settings, the shocks, the main tables, the notes and, last, the warnings."""
    said = restated(result)[0]
    used = {key: text for key, text in used_settings(result).items() if key not in said}
    width = max(map(len, used), default=0) + 2
    passages = [
        "\n".join(
            _wrapped(paragraph, 0) for paragraph in [*answer(result), meaning_of_marks(result)] if paragraph
        )
    ]
    passages += ["\n".join(_wrapped(key.ljust(width) + text, width) for key, text in used.items())]
    passages.append("\n".join(_wrapped(sentence, 2) for sentence in changes(result)))
    passages += map(_table, schedules(result))
    for parts in summaries(result).values():
        passages += [_table(part) for part in parts if isinstance(part, Table) and not part.minor]
    warnings, notes = remarks(result)
    passages.append("\n".join(_wrapped(note, 2) for note in notes))
    passages += [textwrap.indent(_wrapped(warning, 0, _WIDTH - 3), "!! ") for warning in warnings]
    text = "\n\n".join(passage for passage in passages if passage)
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def _wrapped(line: str, indent: int, width: int = _WIDTH) -> str:
    return textwrap.fill(line, width, subsequent_indent=" " * indent, break_on_hyphens=False)


def _table(table: Table) -> str:
    rows = aligned(table, _MOST_ROWS if len(table.rows) <= _MOST_ROWS else 30, for_analysts)
    above = [name for name, count in table.spans for _ in range(count)] or [""] * len(rows.columns)
    rows.columns = [
        f"{name}: {own}" if name and own else name or own
        for name, own in zip(above, rows.columns, strict=True)
    ]
    left = len(table.rows) - len(rows)
    lines = [table.title, *_grid(rows)] if len(rows) else [table.title]
    lines += [f"... {left:,} more rows; see --format csv or --out"] * bool(left)
    return "\n".join([*lines, _wrapped(table.aside, 0)] if table.aside else lines)


def _grid(rows: pd.DataFrame) -> Iterator[str]:
    """Numbers to the right and text to the left. To fit the width, headings wrap first, and then text."""
    headings = list(map(str, rows.columns))
    texts = [[" ".join(cell(value).splitlines()) for value in column] for _, column in rows.items()]
    right = [all(map(is_number, column)) for _, column in rows.items()]
    needed = [max(1, *map(len, column)) for column in texts]
    widths = [max(width, len(heading)) for width, heading in zip(needed, headings, strict=True)]
    words = [max(1, len(heading) * 2 // 5, *map(len, heading.split())) for heading in headings]
    wrapped = [width if flush else min(width, _NARROWEST) for width, flush in zip(needed, right, strict=True)]
    for least in (np.maximum(needed, words), np.maximum(wrapped, words)):
        while sum(widths) + _GAP * (len(widths) - 1) > _WIDTH and (spare := widths - least).max() > 0:
            widths[spare.argmax()] -= 1

    def lines(cells: Iterable[str], bottom: bool = False) -> Iterator[str]:
        parts = [
            textwrap.wrap(text, width) if len(text) > width else [text]
            for text, width in zip(cells, widths, strict=True)
        ]
        if bottom:
            parts = [[""] * (max(map(len, parts)) - len(part)) + part for part in parts]
        for line in zip_longest(*parts, fillvalue=""):
            padded = (
                x.rjust(w) if flush else x.ljust(w) for x, w, flush in zip(line, widths, right, strict=True)
            )
            yield (" " * _GAP).join(padded).rstrip()

    yield from lines(headings, bottom=True)
    for row in zip(*texts, strict=True):
        yield from lines(row)
