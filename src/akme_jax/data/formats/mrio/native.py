"""MRIO systems held by pymrio, and the publishers' own layouts that it parses."""

import json
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ....errors import InputError, require
from ...limits import check_cells
from ..archives import Member
from ..cells import clean, fold
from .conversion import Mrio

_EORA = re.compile(r"Eora26_(\d{4})_(bp|pp)_T\.txt")
_MANIFEST = "file_parameters.json"
_FACTOR_ACCOUNTS = ("factor_inputs", "factor inputs", "factor input", "va")
# EXIOBASE 3 lists value added among its satellite accounts, whose other rows are not in money.
_SATELLITE_FACTORS = (
    "taxes less subsidies",
    "other net taxes",
    "compensation of employees",
    "operating surplus",
)


def is_system(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("Z", "A", "Y", "get_extensions"))


def _parse(path: Path, layout: str, parser: Callable[[ModuleType], Any]) -> Mrio:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about satellite accounts, which are not used
        pymrio = require("pymrio", "mrio", f"Reading {path} ({layout})")
        try:
            system = parser(pymrio)
        except Exception as error:  # pymrio passes on whatever pandas raises
            raise InputError(
                f"{path}: pymrio cannot read it as {layout} ({type(error).__name__}: {error}). "
                "Use the publisher's files, whole and unchanged."
            ) from None
    if not is_system(system):
        raise InputError(f"{path}: holds a satellite account only. Name the folder of the whole system.")
    return from_system(system, str(path))


def read_wiod(path: Path) -> Mrio:
    return _parse(path, "WIOD 2013", lambda pymrio: pymrio.parse_wiod(path))


def _refuse_pickles(manifest: Member) -> None:
    """pymrio would unpickle such files, which runs whatever code they hold."""
    try:
        names = [str(entry["name"]).lower() for entry in json.loads(manifest.read())["files"].values()]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{manifest.place}: is not a pymrio file list. Get a fresh copy.") from None
    if not all(name.endswith((".txt", ".csv", ".tsv", ".parquet")) for name in names):
        raise InputError(
            f"{manifest.place}: lists files that are neither text nor Parquet, and pickles can run code. "
            "If you trust them, read them with pymrio and pass the system to load()."
        )


def read_native(path: Path, members: Sequence[Member]) -> Mrio | None:
    """Eora26, or a system saved by pymrio as EXIOBASE 3 is. None if the folder or zip is neither."""
    if tables := [match for member in members if (match := _EORA.fullmatch(member.name))]:
        if len(tables) > 1:
            raise InputError(f"{path}: holds {tables[0][0]} and {tables[1][0]}. Keep one table to a folder.")
        year, price = tables[0].groups()
        return _parse(path, "Eora26", lambda pymrio: pymrio.parse_eora26(path, year=int(year), price=price))
    if not any(member.name == _MANIFEST for member in members):
        return None
    nested = (
        [Member(str(f.parent), f.name, f.read_bytes) for f in path.rglob(_MANIFEST)] if path.is_dir() else []
    )
    for manifest in (member for member in (*members, *nested) if member.name == _MANIFEST):
        _refuse_pickles(manifest)
    return _parse(path, "EXIOBASE 3 or a saved pymrio system", lambda pymrio: pymrio.load_all(path))


def _values(frame: Any, place: str, name: str, rows: Any = None, columns: Any = None) -> np.ndarray:
    """The numbers of a frame, matched by label to the industries where they are given."""
    try:
        values = frame.reindex(index=rows, columns=columns).to_numpy(dtype=float)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{place}: {name} is not a table of numbers by industry ({error}). Check it."
        ) from None
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        cell = (
            (frame.index if rows is None else rows)[row],
            (frame.columns if columns is None else columns)[column],
        )
        raise InputError(f"{place}: {name} has no number in row {cell[0]}, column {cell[1]}. Fill it in.")
    return values


def _primary(system: Any, place: str, industries: Any) -> list[tuple[str, np.ndarray]]:
    accounts = [account for account in system.get_extensions(data=True) if account.F is not None]
    for account in sorted(accounts, key=lambda account: fold(account.name) not in _FACTOR_ACCOUNTS):
        labels = [row if isinstance(row, tuple) else (row,) for row in account.F.index]
        names = [clean(label[-1]) for label in labels]
        if len({name.casefold() for name in names}) < len(names):
            names = [clean(" ".join(map(str, label))) for label in labels]
        whole = fold(account.name) in _FACTOR_ACCOUNTS
        kept = [k for k, name in enumerate(names) if whole or name.casefold().startswith(_SATELLITE_FACTORS)]
        if kept:
            values = _values(account.F.iloc[kept], place, f"F of '{account.name}'", columns=industries)
            return [(names[k], row) for k, row in zip(kept, values, strict=True)]
    return []


def from_system(system: Any, place: str) -> Mrio:
    """Read a `pymrio.IOSystem`, which is left unchanged."""
    square = system.A if system.Z is None else system.Z
    if square is None or system.Y is None:
        raise InputError(f"{place}: the system needs Y, and Z or A. Load or compute them first.")
    index = square.index
    if index.nlevels != 2 or square.shape[0] != square.shape[1] or not index.is_unique:
        raise InputError(f"{place}: Z or A must be square, with one row for each (region, sector). Check it.")
    check_cells(place, square.size)
    if len(system.Y) != len(index):
        raise InputError(f"{place}: Y has {len(system.Y)} rows for {len(index)} industries. Match them.")
    flows = _values(square, place, "A" if system.Z is None else "Z", columns=index)
    final = _values(system.Y, place, "Y", rows=index)
    notes = []
    if system.Z is None:
        try:
            flows = flows * np.linalg.solve(np.eye(len(index)) - flows, final.sum(1))
        except np.linalg.LinAlgError:
            raise InputError(f"{place}: I - A is singular, so output is undefined. Give Z.") from None
        notes.append("Intermediate flows were computed from the coefficients A and final demand.")
    industries = [(clean(region), clean(sector)) for region, sector in index]
    regions = {region for region, _ in industries}
    # pymrio files the OECD's statistical discrepancy under a region called ALL.
    names = map(clean, system.Y.columns.get_level_values(0))
    buyers = [None if name == "ALL" and name not in regions else name for name in names]
    return Mrio(place, industries, flows, final, buyers, _primary(system, place, index), notes)
