"""The key `workers` of a model: which factor moves slowly, and between which labour markets."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core import accounts
from ..core.arrays import as_numbers, is_traced, namespace
from ..data.formats.text import Rows, rows_from
from ..errors import InputError, refuse_unknown_keys, within
from .labels import NONEMPLOYED, ModelLabels
from .selector import locate, place, positions

_KEYS = ("factor", "moves", "staying")
_COLUMNS = ("from_region", "from_sector", "to_region", "to_sector")
_FORM = 'as in workers = { factor = "labour", moves = "moves.csv" } or { factor = "labour", staying = 0.9 }'
_AXES = ("occupation", "region")


class Moves(NamedTuple):
    """The fields of the block of workers, which says what they mean."""

    is_labour: np.ndarray
    movers: Any
    members: np.ndarray
    places: np.ndarray
    source: str

    def tied(self, labels: ModelLabels) -> dict[str, object]:
        """The rule that keeps the factor in its sector within a period, wherever there are markets."""
        regions = np.flatnonzero((np.asarray(self.places) >= 0).any(axis=0))
        factor = labels.factors[int(np.argmax(self.is_labour))]
        return {"factor": factor, "region": [labels.regions[at] for at in regions], "value": 0.0}


def _markets(rows: Rows, side: str, labels: ModelLabels) -> np.ndarray:
    found = []
    for column, axis in ((f"{side}_sector", "occupation"), (f"{side}_region", "region")):
        texts, known = rows.labels[column], labels.along(axis)
        first_rows = {text: row for row, text in reversed(list(enumerate(texts)))}
        what = "sector" if axis == "occupation" else axis
        at = {text: positions([text], known, what, rows.place(row))[0] for text, row in first_rows.items()}
        found.append(np.array([at[text] for text in texts]))
    return found[0] * len(labels.regions) + found[1]


def _observed(source: object, earnings: np.ndarray, labels: ModelLabels) -> tuple[np.ndarray, ...]:
    rows = rows_from(source, "moves", labels=_COLUMNS, numbers=("value",))
    rows.need(*_COLUMNS, "value")
    rows.need_rows()
    origin, destination, movers = (
        _markets(rows, "from", labels),
        _markets(rows, "to", labels),
        rows.numbers["value"],
    )
    if (movers < 0).any():
        raise InputError(
            f"{rows.place(int(movers.argmin()))}: the value is negative. Give a number of people."
        )
    shape = (len(earnings) + 1, len(labels.regions))
    firsts = np.unique(origin * np.prod(shape) + destination, return_index=True)[1]
    for row in np.setdiff1d(np.arange(len(movers)), firsts)[:1]:
        raise InputError(
            f"{rows.place(row)}: repeats the move of an earlier row. Keep one row for each move."
        )
    leave, arrive = (
        np.bincount(side, movers, np.prod(shape)).reshape(shape) > 0 for side in (origin, destination)
    )
    pays = np.vstack([earnings > 0, leave[-1]])
    faults = {
        "has workers, but the data pays the factor nothing there. Drop its rows": leave & ~pays,
        "has workers who arrive, but no row says where its own go. Add those who stay": arrive & ~leave,
        "has workers who leave, but none who stay or arrive. Add a row for those who stay": leave & ~arrive,
        "employs the factor, but no row starts there. Add its workers, or drop all rows of that region": (
            pays & ~leave & leave.any(axis=0)
        ),
    }
    for complaint, is_so in faults.items():
        for market in np.argwhere(is_so)[:1]:
            where = place(_AXES, market.tolist(), labels).replace("occupation", "sector", 1)
            raise InputError(f"{rows.sheet.name}: {where} {complaint}.")
    if not leave.any():
        raise InputError(f"{rows.sheet.name}: every value is 0. Give the people who make each move, or stay.")
    made = movers > 0
    return origin[made], destination[made], movers[made]


def _steady(staying: Any, earnings: np.ndarray) -> tuple[np.ndarray, ...]:
    """Those who do not stay draw a sector of their region at random, by its share of earnings."""
    if np.ndim(staying) or not (is_traced(staying) or 0 <= staying < 1):
        raise InputError("staying: give the share of workers who stay put in a period, from 0 to below 1.")
    start, region, end = np.nonzero(earnings[:, :, None] * earnings.T[None])
    shares, regions = earnings[end, region] / earnings.sum(axis=0)[region], earnings.shape[1]
    movers = earnings[start, region] * (staying * (start == end) + (1 - staying) * shares)
    return start * regions + region, end * regions + region, movers


def _grouped(moves: tuple, shape: tuple[int, int]) -> tuple:
    """From a list of moves to a matrix for each group of markets that moves connect."""
    from scipy.sparse import coo_array, csgraph

    origin, destination, movers = moves
    markets = np.union1d(origin, destination)
    start, end = np.searchsorted(markets, origin), np.searchsorted(markets, destination)
    count, group = csgraph.connected_components(
        coo_array((np.ones(len(start)), (start, end)), (len(markets),) * 2)
    )
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    members, places = np.zeros((count, sizes.max()), int), np.full(np.prod(shape), -1)
    members[group, place], places[markets] = markets, group * sizes.max() + place
    which = np.full((count, sizes.max(), sizes.max()), len(start))  # one past the last, where a zero stands
    which[group[start], place[start], place[end]] = np.arange(len(start))
    return namespace(movers).append(movers, 0.0)[which], members, places.reshape(shape)


def read_moves(given: object, tables: accounts.Ledger, labels: ModelLabels) -> Moves:
    with within("workers"):
        if not isinstance(given, Mapping):
            raise InputError(f"give a table, {_FORM}.")
        refuse_unknown_keys(given, _KEYS)
        if ("moves" in given) == ("staying" in given) or ("factor" not in given and len(labels.factors) > 1):
            raise InputError(f"give a `factor`, and either `moves` or `staying`, {_FORM}.")
        if NONEMPLOYED in labels.sectors:
            raise InputError(f"a sector is named '{NONEMPLOYED}', as those without a job are. Rename it.")
        factor, *others = locate(
            [str(given.get("factor", labels.factors[0])).strip()], "factor", labels, "factor"
        )
        if others:
            raise InputError("factor: names several. Choose one, or sum them with `akme data aggregate`.")
        earnings = np.asarray(accounts.factor_earnings(tables))[factor]
        if "staying" in given:
            staying = as_numbers(given["staying"], "staying")
            moves = _steady(staying, earnings)
            source = "a share stays" if is_traced(staying) else f"staying {staying:g}"
        else:
            moves, is_file = (
                _observed(given["moves"], earnings, labels),
                isinstance(given["moves"], str | os.PathLike),
            )
            source = f"moves from {os.path.basename(given['moves']) if is_file else 'a table'}"
    is_labour, shape = (
        1.0 * (np.arange(len(labels.factors)) == factor),
        (len(earnings) + 1, len(labels.regions)),
    )
    movers, members, places = _grouped(moves, shape)
    return Moves(is_labour, movers, members, places, f"{labels.factors[factor]}; {source}")
