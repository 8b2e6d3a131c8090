"""Eora26: matrices without labels, and the labels in files of their own."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ....errors import InputError
from ...limits import check_cells
from ..archives import Member, folder_members, zip_members
from ..cells import clean
from ..decoding import decode
from .table import PURCHASERS_PRICES, Mrio, Primary, sum_by_name

TABLE = re.compile(r"(Eora26_\d{4}_(bp|pp))_T\.txt", re.I)
_ARCHIVE = re.compile(r"Eora26_\d{4}_(bp|pp).*\.zip", re.I)
_DISCREPANCY = "ROW"  # one row and column that take what does not add up; no economy


def _beside(folder: Path) -> Iterator[Member]:
    """Where the labels may be: loose, in indices.zip, or in the folder that it unpacks to."""
    loose = folder_members(folder)
    yield from loose
    for member in loose:
        if re.fullmatch(r"indices.*\.zip", member.name, re.I):
            yield from zip_members(member.read(), member.place)
    if (folder / "indices").is_dir():
        yield from folder_members(folder / "indices")


def _labels(member: Member, columns: int) -> list[list[str]]:
    lines = decode(member.read(), member.place)[0].split("\n")
    rows = {n: [clean(cell) for cell in line.split("\t")] for n, line in enumerate(lines, 1) if line.strip()}
    for number, cells in rows.items():
        if len(cells) < columns or not cells[1] or not cells[columns - 1]:
            raise InputError(
                f"{member.place}, line {number}: needs {columns} labels between tabs. Get a fresh copy."
            )
    return list(rows.values())


def _matrix(member: Member, rows: int, columns: int) -> np.ndarray:
    import pandas as pd

    check_cells(member.place, rows * columns)
    content = member.read()
    try:
        frame = pd.read_csv(io.BytesIO(content), sep="\t", header=None, dtype=float)
    except ValueError as error:
        raise InputError(
            f"{member.place}: is not numbers between tabs ({str(error).strip()}). Get a fresh copy."
        ) from None
    values = frame.to_numpy()
    if values.shape[1] == columns + 1 and np.isnan(values[:, -1]).all():  # lines that end in a tab
        values = values[:, :-1]
    if values.shape != (rows, columns):
        raise InputError(
            f"{member.place}: has {values.shape[0]:,} rows and {values.shape[1]:,} columns, and its labels "
            f"are for {rows:,} and {columns:,}. Use the indices.zip of the same release, and whole files."
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0] + 1
        raise InputError(f"{member.place}, line {row}: column {column} has no number. Get a fresh copy.")
    return values


def _find(path: Path, members: Sequence[Member]) -> tuple[Member, Sequence[Member]] | None:
    """The matrix of intermediate sales, and the files around it."""
    tables = [member for member in members if TABLE.fullmatch(member.name)]
    choices = tables or [member for member in members if path.is_dir() and _ARCHIVE.fullmatch(member.name)]
    choices = [member for member in choices if member.name == path.name] or choices
    if len(choices) > 1:
        raise InputError(f"{path}: holds {choices[0].name} and {choices[1].name}. Name the one to read.")
    if choices and not tables:
        return _find(path / choices[0].name, zip_members(choices[0].read(), choices[0].place))
    return (choices[0], members) if choices else None


def read_eora(path: Path, members: Sequence[Member]) -> Mrio | None:
    """`members` are those of the folder or zip at `path`. None if they are not Eora26."""
    if (found := _find(path, members)) is None:
        return None
    table, members = found
    stem, folder = table.name[: -len("_T.txt")], path if path.is_dir() else path.parent

    def file(name: str) -> Member:
        unpacked = table.folder == str(folder)
        places = chain(members, _beside(folder), _beside(folder.resolve().parent) if unpacked else ())
        for member in places if name.startswith("labels") else members:
            if member.name.casefold() == name.casefold():
                return member
        remedy = (
            "Download indices.zip from Eora, and put it beside the table."
            if name.startswith("labels")
            else "Use the year's whole download."
        )
        raise InputError(f"{path}: is Eora26 without {name}. {remedy}")

    labels = file("labels_T.txt")
    industries = [(cells[1], cells[3]) for cells in _labels(labels, 4)]
    demands = [(cells[1], cells[3]) for cells in _labels(file("labels_FD.txt"), 4)]
    names = [cells[1] for cells in _labels(file("labels_VA.txt"), 2)]
    flows = _matrix(table, len(industries), len(industries))
    final = _matrix(file(f"{stem}_FD.txt"), len(industries), len(demands))
    added = _matrix(file(f"{stem}_VA.txt"), len(names), len(industries))
    rows, columns = (
        [k for k, (region, _) in enumerate(pairs) if region != _DISCREPANCY]
        for pairs in (industries, demands)
    )
    if not rows or len(set(industries)) < len(industries):
        raise InputError(f"{path}: labels_T.txt must list each industry once. Get a fresh copy.")
    notes = [f"Read {stem}, with the labels in {Path(labels.folder).resolve().name}."]
    if stem.lower().endswith("pp"):
        notes.append(PURCHASERS_PRICES)
    if len(rows) < len(industries):
        notes.append(f"Eora's region {_DISCREPANCY} holds statistical discrepancies, and was left out.")
    return Mrio(
        str(path),
        [industries[k] for k in rows],
        flows[np.ix_(rows, rows)],
        np.asfortranarray(final[np.ix_(rows, columns)]),
        [demands[k][0] for k in columns],
        [demands[k][1] for k in columns],
        sum_by_name(Primary(name, row[rows]) for name, row in zip(names, added, strict=True)),
        notes,
    )
