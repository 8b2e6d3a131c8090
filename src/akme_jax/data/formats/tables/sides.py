"""Which side of a table of flows sells, and which of its labels are totals."""

import re

import numpy as np

from ..cells import fold

SOURCE, DESTINATION = "source", "destination"
_SELLERS = r"sources?|exporters?|exporting|origin|orig|from|sellers?|suppliers?"
_BUYERS = r"destinations?|importers?|importing|dest|to|buyers?"
_EITHER = re.compile(r"reporters?|partners?")  # a reporter may report its exports or its imports
# The names of columns in a long table, among them those of ITPD-E and of CEPII's gravity data.
_CODE = r"(?:[ _]?(?:iso ?3?|code|id))?"
_COLUMNS = {
    SOURCE: re.compile(rf"source|exporter{_CODE}|(?:iso3?|country_id)_o"),
    DESTINATION: re.compile(rf"destination|importer{_CODE}|(?:iso3?|country_id)_d"),
    "good": re.compile(rf"good|sector|industry{_CODE}"),
}
_CLOSE = 0.002  # a total differs from the sum of its parts by at most this share, through rounding


def column_role(cell: object) -> str | None:
    """The axis that a column of a long table holds."""
    return next((role for role, pattern in _COLUMNS.items() if pattern.fullmatch(fold(cell))), None)


def _words(text: object) -> list[str]:
    return re.findall(r"[a-z]+", fold(text))


def sides_named(text: object) -> list[str]:
    """The sides that a matrix's corner names, in order. As in `Importer / Exporter`, rows come first."""
    found = (
        SOURCE if re.fullmatch(_SELLERS, word) else DESTINATION
        for word in _words(text)
        if re.fullmatch(f"{_SELLERS}|{_BUYERS}", word)
    )
    return list(dict.fromkeys(found))


def is_unclear(corner: object) -> bool:
    """Whether a corner speaks of the two sides, but not in a way that tells which the rows are."""
    words, sides = _words(corner), sides_named(corner)
    placed = [word[:3] for word in words if re.fullmatch(r"rows?|col(umn)?s?", word)]
    return placed[:1] == ["col"] or (not sides and any(map(_EITHER.fullmatch, words)))


def total_along(flows: np.ndarray, axis: int) -> int | None:
    """The position on one axis of (good, source, destination) whose flows are the sum of all the others'.

    A total of partners may leave out home sales, as those in trade statistics do.
    """
    abroad = flows * (1 - np.eye(flows.shape[1]))
    for counted in (flows, abroad) if axis else (flows,):
        parts = np.moveaxis(counted, axis, 0).reshape(flows.shape[axis], -1)
        at = int(parts.sum(axis=1).argmax())
        total, others = parts[at], np.delete(parts, at, 0)
        # With fewer parts than two, or one number to compare, equality says nothing.
        is_telling = np.count_nonzero(others.any(axis=1)) > 1 and np.count_nonzero(total) > 1
        if is_telling and abs(total - others.sum(axis=0)).sum() <= _CLOSE * total.sum():
            return at
    return None
