"""MRIO systems held by pymrio, or saved by it as EXIOBASE 3 is."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, require, suggest
from ...limits import check_cells
from ..archives import Member
from ..cells import clean, fold
from .names import EMISSIONS, spellings
from .table import PURCHASERS_PRICES, Mrio, Primary, price_notes, sum_by_name

_MANIFEST = "file_parameters.json"
_FACTOR_ACCOUNTS = ("factor_inputs", "factor inputs", "factor input", "va")
# EXIOBASE 3 lists value added among its satellite accounts, whose other rows are not in money.
_SATELLITE_FACTORS = (
    "taxes less subsidies",
    "other net taxes",
    "compensation of employees",
    "operating surplus",
)
_MONEY = re.compile(r"usd|eur|gbp|jpy|cny|rmb|dollar|yuan|yen|currency|[$€£¥]", re.I)
_PHYSICAL = re.compile(
    r"(?<![a-z])(p|persons?|people|jobs?|fte|workers|employees|hrs?|h|hours?|[kmg]?t|[kg]g|ton(ne)?s?|[tgmp]j"
    r"|[kmg]wh|[km]?m[23]|ha)(?![a-z])",
    re.I,
)
_LAYOUT = "EXIOBASE 3 or a saved pymrio system"


def is_system(source: object) -> bool:
    return all(hasattr(source, name) for name in ("Z", "A", "Y", "get_extensions"))


def _load(path: Path, rows: object) -> Mrio:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about satellite accounts, few of which are used
        pymrio = require("pymrio", "mrio", f"Reading {path} ({_LAYOUT})")
        try:
            system = pymrio.load_all(path)
        except Exception as error:  # pymrio passes on whatever pandas raises
            raise InputError(
                f"{path}: pymrio cannot read it as {_LAYOUT} ({type(error).__name__}: {error}). "
                "Use the publisher's files, whole and unchanged."
            ) from None
    if not is_system(system):
        raise InputError(f"{path}: holds a satellite account only. Name the folder of the whole system.")
    return from_system(system, str(path), rows)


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


def read_native(path: Path, members: Sequence[Member], rows: object = None) -> Mrio | None:
    """A system that pymrio saved. None if the folder or zip is not one."""
    if not any(member.name == _MANIFEST for member in members):
        return None
    nested = (
        [Member(str(f.parent), f.name, f.read_bytes) for f in path.rglob(_MANIFEST)] if path.is_dir() else []
    )
    for manifest in (member for member in (*members, *nested) if member.name == _MANIFEST):
        _refuse_pickles(manifest)
    return _load(path, rows)


def _values(frame: Any, place: str, name: str, rows: Any = None, columns: Any = None) -> np.ndarray:
    """The numbers of a frame, matched by label to the industries where they are given."""
    try:
        frame = frame.to_frame() if frame.ndim == 1 else frame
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


def _units(holder: object) -> dict[Any, str]:
    """The unit of each row that has one."""
    table: Any = getattr(holder, "unit", None)
    if getattr(table, "ndim", 0) != 2 or not table.shape[1]:
        return {}
    return {row: clean(unit) for row, unit in table.iloc[:, 0].items() if isinstance(unit, str)}


def _other_units(system: object, account: object, rows: Sequence[object]) -> list[str]:
    """For each row, its unit if that is not money, and else nothing."""
    known, own = _units(account), {unit.casefold() for unit in _units(system).values()}
    units = [known.get(row, "") for row in rows]
    money = [unit.casefold() in own or bool(_MONEY.search(unit)) for unit in units]
    # An unknown unit may be a currency, unless other rows show what money is called here.
    return [
        unit if not is_money and (any(money) or _PHYSICAL.search(unit)) else ""
        for unit, is_money in zip(units, money, strict=True)
    ]


def _row_names(index: Any, regions: set[str]) -> list[str]:
    """The last level of each label, or all levels if it repeats. GLORIA's level of regions does not count."""
    levels = [[clean(part) for part in index.get_level_values(k)] for k in range(index.nlevels)]
    levels = [level for level in levels if not set(level) <= regions] or levels
    labels = list(zip(*levels, strict=True))
    distinct = len({label[-1].casefold() for label in labels}) == len(set(labels))
    return [label[-1] if distinct else " ".join(label) for label in labels]


def _frame(account: Any) -> Any:
    return getattr(account, "S", None) if account.F is None else account.F


def _totals(
    system: object, account: Any, frame: Any, place: str, industries: Any, sales: np.ndarray, notes: list[str]
) -> np.ndarray:
    """By industry, from some rows of an account's totals F, or else of its coefficients S."""
    part = "S" if account.F is None else "F"
    values = _values(frame, place, f"{part} of '{account.name}'", columns=industries)
    if part == "F":
        return values
    notes.append(f"The account '{account.name}' was computed from its coefficients S and output.")
    given = getattr(system, "x", None)
    return values * (sales if given is None else _values(given, place, "x", rows=industries).ravel())


def _emissions(
    system: Any, name: str, place: str, industries: object, sales: np.ndarray, notes: list[str]
) -> list[Primary]:
    """All rows of the account of that name, or else the rows that have it among their labels."""
    known = []
    for account in system.get_extensions(data=True):
        if (frame := _frame(account)) is None:
            continue
        labels = [[clean(x) for x in (row if isinstance(row, tuple) else [row])] for row in frame.index]
        whole = fold(name) in (
            fold(account.name),
            *(fold(k) for k, x in vars(system).items() if x is account),
        )
        kept = [k for k, own in enumerate(labels) if whole or fold(name) in map(fold, [*own, " ".join(own)])]
        known += [account.name, *(own[0] for own in labels)]
        if kept:
            values = _totals(system, account, frame.iloc[kept], place, industries, sales, notes)
            units = _units(account)
            if (final := getattr(account, "F_Y", None)) is not None and final.reindex(frame.index[kept]).any(
                axis=None
            ):
                notes.append(
                    f"What final demand itself emits (F_Y of '{account.name}') names no fuel, and is left "
                    "out."
                )
            return [
                Primary(" ".join(labels[k]), row, (name,), units.get(frame.index[k], ""))
                for k, row in zip(kept, values, strict=True)
            ]
    raise InputError(f"{place}: has no account or row '{name}'. {suggest(name, known)}")


def _primary(system: Any, place: str, industries: Any, sales: np.ndarray, notes: list[str]) -> list[Primary]:
    accounts = sorted(
        system.get_extensions(data=True), key=lambda one: fold(one.name) not in _FACTOR_ACCOUNTS
    )
    for account in accounts:
        if (frame := _frame(account)) is None:
            continue
        names = _row_names(frame.index, {clean(region) for region, _ in industries})
        whole = fold(account.name) in _FACTOR_ACCOUNTS
        kept = [k for k, name in enumerate(names) if whole or name.casefold().startswith(_SATELLITE_FACTORS)]
        if not kept:
            continue
        frame = frame.iloc[kept]
        units = _other_units(system, account, frame.index)
        if any(units):
            frame = frame.copy()
            frame.iloc[[bool(unit) for unit in units]] = frame.iloc[[bool(unit) for unit in units]].fillna(0)
        values = _totals(system, account, frame, place, industries, sales, notes)
        rows = zip(kept, values, units, strict=True)
        return sum_by_name(Primary(names[k], row, unit=unit) for k, row, unit in rows)
    return []


def _price_notes(system: object) -> list[str]:
    """pymrio has no field for the valuation, but its parsers leave a trace in the history."""
    meta = getattr(system, "meta", None)
    titles = [getattr(system, "price", None), *(getattr(meta, key, None) for key in ("name", "description"))]
    traces = " ".join(map(str, getattr(meta, "history", None) or ()))
    coded = any(re.search(r"(?<![a-z])pp(?![a-z])", fold(title)) for title in titles[:2])
    return (
        [PURCHASERS_PRICES] if coded or re.search(r"\d{4}-pp data|Markup005", traces) else price_notes(titles)
    )


def from_system(system: Any, place: str, rows: Any = None) -> Mrio:
    """Read a `pymrio.IOSystem`, which is left unchanged. `rows` may name its emissions."""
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
    notes = _price_notes(system)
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
    kinds = [clean(kind) for kind in system.Y.columns.get_level_values(-1)]
    sales = flows.sum(1) + final.sum(1)
    primary = _primary(system, place, index, sales, notes)
    known = {name for row in primary for name in spellings(row)}
    for name, role in rows.items() if isinstance(rows, Mapping) else ():
        if fold(role) == EMISSIONS and fold(name) not in known:
            primary += _emissions(system, name, place, index, sales, notes)
    return Mrio(place, industries, flows, final, buyers, kinds, primary, notes)
