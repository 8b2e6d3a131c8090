"""Recognising a source of data by its content, and turning it into a benchmark."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, suggest
from ..notes import warning
from .accounts import NOISE, imported_use
from .balancing import rebalance
from .benchmark import Benchmark
from .faults import screen
from .formats.archives import Member, folder_members, refuse_foreign_members, zip_members
from .formats.decoding import decode, read_bytes
from .formats.foreign import naming_foreign, refuse_binary
from .formats.gtap.reading import is_har, read_gtap
from .formats.mrio.conversion import from_mrio
from .formats.mrio.eora import TABLE as EORA_TABLE
from .formats.mrio.eora import read_eora
from .formats.mrio.native import from_system, is_system, read_native
from .formats.mrio.square import read_square, read_square_text
from .formats.mrio.stacked import is_stacked, read_stacked
from .formats.mrio.table import Mrio
from .formats.sheets import is_workbook, opening, read_workbook
from .formats.tables.about import ABOUT, read_about
from .formats.tables.flows import flows_in, is_in_memory
from .formats.tables.reading import LAYOUTS, read_tables, table_files, table_name
from .ledger import Ledger
from .ordering import by_its_labels
from .settling import needed, settle

BUNDLED = ("gtap8-3x3", "mix-3x3", "oecd-2019")
BUNDLED_FOLDER = Path(__file__).parent / "bundled"
_GLORIA = re.compile(r"^GLORIA_(MRIOs|ReadMe|Satellite)|_120secMother_", re.I)
_CREDITS = {
    "oecd-2019": (
        "Adapted from the OECD's Inter-Country Input-Output Tables (2023). The adaptation is not the OECD's, "
        "and does not give its views.",
        "The table has no tariffs, so every rate starts at zero. Those of 2019 count among its taxes on "
        "output.",
    )
}
_FORMATS = (
    "a table of flows, the table format (trade, use, factors), GTAP header array files, or an MRIO table"
)


class Options(NamedTuple):
    """What a user can say about a source besides where it is. `load` explains each."""

    tariffs: Any = None
    rows: Mapping[str, str] | None = None
    parameters: Any = None
    year: int | None = None


def is_bundled(name: object, folder: Path = Path()) -> bool:
    """A name that was not bundled from the first release gives way to the user's own data of that name."""
    return isinstance(name, str) and name in BUNDLED and (name in BUNDLED[:2] or not (folder / name).exists())


def locate(source: Any) -> Path | None:
    """The file or folder behind a source; None if the source is in memory."""
    if is_bundled(source):
        return BUNDLED_FOLDER / source
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))
    if not os.fspath(source) or not os.path.exists(path):
        raise InputError(
            f"{source}: no such file or folder, nor bundled data. Check the path, or use a bundled name. "
            f"{suggest(path.name, BUNDLED)}"
        )
    return path


def _only_table(place: Path, members: Sequence[Member]) -> Member:
    """The one file of a folder or archive that could be the data."""
    tables = [m for m in members if m.name.lower().endswith((".csv", ".csv.gz", ".xlsx", ".zip"))]
    tables = [m for m in tables if table_name(m.name.partition(".")[0]) != ABOUT]
    folders = (
        [f"{entry.name}/" for entry in sorted(place.iterdir()) if entry.is_dir()] if place.is_dir() else []
    )
    if any(map(_GLORIA.search, [*folders, *(member.name for member in members)])):
        raise InputError(
            f"{place}: holds GLORIA's own files. Read them with pymrio.parse_gloria, and pass the system to "
            "load() or convert()."
        )
    if len(tables) == 1:
        return tables[0]
    if not tables:
        refuse_foreign_members(members)
    found = ", ".join([*(member.name for member in members), *folders][:8]) or "no files"
    remedy = "Name the one to read." if tables or folders else f"Give {_FORMATS}."
    raise InputError(f"{place}: is not one data set that can be recognised (found: {found}). {remedy}")


def _read_folder(path: Path, given: Options) -> Benchmark | Mrio:
    files = table_files(path)
    if any(table_name(title) in LAYOUTS for title, _ in files):
        return read_tables(str(path), files, given.year)
    members = folder_members(path)
    if any(map(is_har, members)):
        return read_gtap(str(path), members, parameters=given.parameters)
    native = read_eora(path, members) or read_native(path, members, given.rows)
    return native or _read_file(path / _only_table(path, members).name, given)


def _read_workbook(path: Path, year: int | None) -> Benchmark | Mrio:
    sheets = read_workbook(path)
    first = next(iter(sheets.values()), None)
    if first is None or any(table_name(title) in LAYOUTS for title in sheets):
        return read_tables(str(path), sheets.items(), year)
    if stacked := [title for title, sheet in sheets.items() if is_stacked(sheet)]:
        table = read_stacked(sheets[stacked[0]])
        unread = warning(f"The sheet '{stacked[0]}' was read, and not {', '.join(stacked[1:])}.")
        return replace(table, notes=[*table.notes, unread]) if stacked[1:] else table
    with naming_foreign(path, lambda: "\n".join(map(opening, sheets.values()))):
        if len(sheets) > 1:
            return read_tables(str(path), sheets.items(), year)
        return flows_in(first, first.name, year) or read_square(first, lambda: iter(first.records))


def _read_text(raw: bytes, place: str, year: int | None) -> Benchmark | Mrio:
    with naming_foreign(place, lambda: decode(raw, place)[0]):
        flows = flows_in(raw, place, year)
    return flows or read_square_text(raw, place)


def _read_frame(source: object, place: str, year: int | None) -> Benchmark:
    if data := flows_in(source, place, year):
        return data
    raise InputError(
        f"{place}: is no table of flows. Name its columns or dimensions source, destination and optionally "
        "good, with one column of values; or give a matrix with the same regions as index and columns."
    )


def _read_file(path: Path, given: Options) -> Benchmark | Mrio:
    if is_workbook(path):
        return _read_workbook(path, given.year)
    if EORA_TABLE.fullmatch(path.name) and (eora := read_eora(path, folder_members(path.parent))):
        return eora
    raw = read_bytes(path)
    refuse_binary(raw, path)
    if path.suffix.lower() in (".xlsx", ".xls", ".xlsb", ".ods"):
        return _read_workbook(path, given.year)
    itself = Member(str(path.parent), path.name, partial(read_bytes, path))
    if raw.startswith(b"\4\0\0\0") or is_har(itself):
        return read_gtap(str(path), folder_members(path.parent), itself, given.parameters)
    if not raw.startswith(b"PK\3\4"):
        return _read_text(raw, str(path), given.year)
    members = zip_members(raw, str(path))
    if any(map(is_har, members)):
        return read_gtap(str(path), members, parameters=given.parameters)
    if any(table_name(member.name.partition(".")[0]) in LAYOUTS for member in members):
        raise InputError(f"{path}: holds the table format in an archive. Unpack it, and name the folder.")
    if native := read_eora(path, members) or read_native(path, members, given.rows):
        return native
    table = _only_table(path, members)
    return _read_text(table.read(), table.place, given.year)


def _described(data: Benchmark, path: Path | None) -> Benchmark:
    """A folder that holds an MRIO table may say what it is about."""
    if path is None or not path.is_dir():
        return data
    for file in (file for title, file in table_files(path) if table_name(title) == ABOUT):
        data = read_about(file, data)
    return replace(data, notes=(*_CREDITS.get(path.name, ()) * (path.parent == BUNDLED_FOLDER), *data.notes))


def _refuse_tariffs(data: Benchmark, place: str) -> None:
    if (data.tables.market != data.tables.cif).any():
        cause = (
            "this data has its own, as market less cif values. Leave the table out, or apply it as a shock"
        )
    else:
        cause = (
            "this is no MRIO table, so it is used as it stands, with no tariffs. To give it some, solve a "
            "tariff shock from that file with --updated, and use the new data"
        )
    raise InputError(f"{place}: a table of tariffs goes with MRIO data only, and {cause}.")


def _dated(data: Benchmark, year: int | None, place: str) -> Benchmark:
    if year is not None and data.year not in (None, year):
        raise InputError(f"{place}: is of {data.year}, and not of {year}. Leave `year` out.")
    return data if year is None else replace(data, year=int(year))


def read(source: Any, given: Options) -> tuple[Benchmark, str]:
    """The data with its accounts unchecked, and what to call it in messages."""
    tariffs, rows, parameters, year = given
    if not isinstance(year, Integral | None):
        raise InputError(f"year: {year!r} is not a year. Give a whole number, such as 2016.")
    data: Benchmark | Mrio
    if (path := locate(source)) is not None:
        name = path.resolve().name
        place = name if path.parent == BUNDLED_FOLDER else str(path)
        try:
            data = (_read_folder if path.is_dir() else _read_file)(path, given)
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    elif isinstance(source, Benchmark):
        data, name, place = by_its_labels(source), source.name, source.name or "the benchmark"
    elif is_in_memory(source):
        name, place = "frame", "the data frame"
        data = _read_frame(source, place, year)
    elif isinstance(source, Mapping):
        name, place = "frames", "the data frames"
        data = read_tables(place, source.items(), year)
    elif is_system(source):
        name, place = str(source.name), f"the pymrio system '{source.name}'"
        data = from_system(source, place, rows)
    else:
        raise InputError(
            f"Cannot load a {type(source).__name__}. Give a bundled name, a path, a frame of flows, "
            "a dict of data frames by table name, or a pymrio system."
        )
    if isinstance(data, Mrio):
        data = _described(from_mrio(data, tariffs, rows), path)
    elif tariffs is not None:
        _refuse_tariffs(data, place)
    elif rows:
        raise InputError(
            f"{place}: roles of rows go with MRIO data only, and this data names its own factors and taxes. "
            "Leave them out."
        )
    if parameters is not None and (path is None or data.gtap_files.version is None):
        raise InputError(
            f"{place}: a parameter file goes with GTAP's header array files only. Leave `parameters` out, "
            "and set the elasticities under [model]."
        )
    with needed(place):
        tables = screen(Ledger(data.labels, data.tables)).values
    if not tables.market.any() and imported_use(tables).sum() > NOISE * tables.use.sum():
        raise InputError(f"{place}: the table of trade has only a header, or only zeros. Add its rows.")
    return _dated(replace(data, tables=tables, name=name), year, place), place


def load(
    source: object,
    *,
    balance: bool = False,
    tariffs: object = None,
    rows: Mapping[str, str] | None = None,
    parameters: str | os.PathLike[str] | None = None,
    year: int | None = None,
) -> Benchmark:
    """Read a benchmark, and make its accounts exact.

    `source` is a bundled name; the path of tables, a workbook, GTAP files or an MRIO table; one table of
    flows, as a path, a frame or an xarray array; a dict of those by table name; or a pymrio system.
    Rounding noise is absorbed. A larger imbalance is an
    `InputError` unless `balance` is set. `tariffs` is a path or a frame of rates for an MRIO table,
    and `rows` gives the role of any of its rows: `{"D1": "factor", "CO2": "emissions", "X": "ignore"}`.
    `parameters` is the GTAP parameter file to read: a path, or the name of one among the data's files.
    `year` picks one year from a table of flows that has several.
    Every rule or repair applied is in the result's `notes`.
    """
    data, place = read(source, Options(tariffs, rows, parameters, year))
    return settle(rebalance(data, place) if balance else data, place)
