"""Which data a config means: its own `data` and `parameters`, or else those of its command file."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from . import schema
from .data import BUNDLED, Benchmark, load
from .data.formats.gtap.files import Named, in_any_case, is_command_file, named_files, other_files
from .data.formats.gtap.reading import Companions
from .data.loading import BUNDLED_FOLDER, is_bundled
from .errors import InputError, suggest
from .notes import warning


class Source(NamedTuple):
    data: Benchmark
    given: object  # as `load` took it
    parameters: Path | None
    files: tuple[Path, ...] = ()  # others that were read
    notes: tuple[str, ...] = ()


def beside(config: Path, name: str) -> Path:
    return config.parent / os.path.expanduser(name.strip().replace("\\", "/"))


def _own_data(file: schema.ConfigFile, path: Path) -> str | Path:
    if file.data is None:
        raise InputError('no data is named. Start the file with a line such as data = "gtap8-3x3".')
    if is_bundled(file.data, path.parent):
        return file.data if is_bundled(file.data) else BUNDLED_FOLDER / file.data
    if not (data := beside(path, file.data)).exists():
        raise InputError(
            f"data: there is no {data}, and no bundled data of that name. {suggest(file.data, BUNDLED)}"
        )
    return data


def _flows(commands: Path, named: dict[str, Named]) -> Path:
    """RunGTAP's experiments name none, and mean those of their folder."""
    remedy = "; or give the data as --data, or as `data` in a config"
    if "flows" in named:
        return named["flows"].found(remedy)
    if found := in_any_case(commands.parent, "basedata.har"):
        return found
    raise InputError(
        f"{commands}: names no GTAPDATA, and there is no basedata.har beside it. Put the database "
        f"there{remedy}."
    )


def _of_commands(commands: Path, data: object, parameters: Path | None) -> Source:
    """The config's `data` and `parameters`, where it has them, override the command file's."""
    named, sets = named_files(commands), None
    wanted = named.get("parameters") if parameters is None else None
    if data is None:
        data, sets = _flows(commands, named), named["sets"].found() if "sets" in named else None
    elif wanted:
        plain = load(data)
        if isinstance(data, Benchmark) or not plain.gtap_files.version:  # it takes no parameter file
            unused = other_files(str(commands), plain.gtap_files, ("parameters",))
            return Source(plain, data, None, notes=tuple(unused))
        if wanted.path is None:
            with suppress(InputError):  # the data's own file of that name will do
                return Source(load(data, parameters=wanted.name.name), data, Path(wanted.name.name))
    parameters = wanted.found("; or name another as `parameters` in a config") if wanted else parameters
    companions: Any = Companions(parameters, sets) if parameters or sets else None
    moved = [
        warning(f"{each.command.place}: there is no {each.name}, so {each.path} was read in its place.")
        for each in named.values()
        if each.name.drive and each.path in (data, parameters) and each.path != Path(each.name)
    ]
    return Source(load(data, parameters=companions), data, parameters, (sets,) if sets else (), tuple(moved))


def source_of(file: schema.ConfigFile, path: Path, data: object) -> Source:
    """`data`, a benchmark or anything that `load` takes, replaces the one that the config names."""
    parameters = None if file.parameters is None else beside(path, file.parameters)
    if data is None and (file.data is not None or file.commands is None):
        data = _own_data(file, path)
    if file.commands is not None:
        return _of_commands(beside(path, file.commands), data, parameters)
    if isinstance(data, Benchmark) and not file.mrio.given() and parameters is None and file.year is None:
        return Source(data, data, None)
    tariffs = None if file.mrio.tariffs is None else beside(path, file.mrio.tariffs)
    read = partial(load, data, tariffs=tariffs, rows=file.mrio.rows, year=file.year)
    files = (tariffs,) if tariffs else ()
    if parameters is None and not isinstance(data, Benchmark) and (wanted := _of_shock_files(file, path)):
        with suppress(InputError):  # the result then warns that other parameters are used
            return Source(read(parameters=wanted), data, wanted, files)
    return Source(read(parameters=parameters), data, parameters, files)


def _of_shock_files(file: schema.ConfigFile, path: Path) -> Path | None:
    """The parameter file that the command files of shocks name, if they agree on one."""
    holders: list[schema.ConfigFile | schema.ScenarioTable] = [file, *file.scenario]
    files = [beside(path, table.file) for holder in holders for table in holder.shock if table.file]
    named = [
        named_files(each).get("parameters") for each in files if each.is_file() and is_command_file(each)
    ]
    wanted = {each.path or Path(each.name.name) for each in named if each}
    return wanted.pop() if len(wanted) == 1 else None
