"""A command file's statements, and the other files that it names."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ....errors import InputError, within
from ....notes import warning
from ...gtap_files import GtapFiles
from ..decoding import decode, read_bytes
from ..foreign import COMMAND_SUFFIXES, SHOCK_STATEMENT
from .har import HarFile
from .syntax import SHOCKS, Command, split_commands

ROLES = {"gtapdata": "flows", "gtapparm": "parameters", "gtapsets": "sets"}
_USUAL = ("basedata.har", "default.prm")


def is_command_file(path: str | os.PathLike[str]) -> bool:
    """By its suffix, or else by a Shock statement in it. False for a file that cannot be read as text."""
    if Path(path).suffix.lower() in COMMAND_SUFFIXES:
        return True
    try:
        return bool(SHOCK_STATEMENT.search(decode(read_bytes(path), path)[0][:500_000]))
    except InputError:
        return False


def in_any_case(folder: Path, *parts: str) -> Path | None:
    """The file that Windows would find."""
    try:
        for part in parts:
            if not (folder / part).exists():
                part = next(x.name for x in sorted(folder.iterdir()) if x.name.casefold() == part.casefold())
            folder = folder / part
        return folder if folder.is_file() else None
    except (OSError, ValueError, StopIteration):
        return None


def statements(path: str | os.PathLike[str]) -> tuple[list[Command], list[str]]:
    """With notes on their reading. RunGTAP puts the CMFSTART of an experiment's folder before it."""
    start = in_any_case(Path(path).parent, "cmfstart") if Path(path).suffix.lower() == ".exp" else None
    commands: list[Command] = []
    notes: list[str] = []
    for file in filter(None, (start, Path(path))):
        text, noticed = decode(read_bytes(file), file)
        commands += split_commands(re.sub("<cmf>", lambda _: Path(path).stem, text, flags=re.I), file)
        notes += noticed
    return commands, notes


class Named(NamedTuple):
    name: PureWindowsPath
    command: Command

    @property
    def path(self) -> Path | None:
        """Relative to the command file. So is the longest end that exists of a path on a Windows drive."""
        folder, parts = self.command.file.parent, self.name.parts
        if self.name.drive:
            ends = (in_any_case(folder, *parts[start:]) for start in range(1, len(parts)))
            return in_any_case(Path(self.name)) or next(filter(None, ends), None)
        return in_any_case(Path("/"), *parts[1:]) if self.name.root else in_any_case(folder, *parts)

    def found(self, remedy: str = "") -> Path:
        if (path := self.path) is None:
            raise self.command.error(
                f"there is no file {self.name}, looking from {self.command.file.parent.absolute()}. "
                f"Put it there, or correct the name{remedy}."
            )
        return path


def existing(command: Command, name: str) -> Path:
    return Named(PureWindowsPath(name.strip('"')), command).found()


def logical_files(commands: list[Command]) -> dict[str, Named]:
    """By their logical names, in lower case."""
    found: dict[str, Named] = {}
    for command in (each for each in commands if each.starts("file")):
        if not (match := re.fullmatch(r'([\w@]+) ?= ?"?(.+?)"?', command.rest)):
            raise command.error(
                "the file statement is not read. Write, for one, file GTAPDATA = basedata.har;"
            )
        named = Named(PureWindowsPath(match[2]), command)
        if (earlier := found.setdefault(match[1].lower(), named)).name != named.name and match[
            1
        ].lower() in ROLES:
            raise command.error(f"line {earlier.command.line} has named another {match[1]}. Keep one.")
    return found


def named_files(path: str | os.PathLike[str]) -> dict[str, Named]:
    """By role: `flows`, `parameters` or `sets`."""
    return {ROLES[name]: each for name, each in logical_files(statements(path)[0]).items() if name in ROLES}


def sized_from(path: str | os.PathLike[str]) -> list[Path]:
    """The files that a command file's shocks take their sizes from."""
    shocks = (command for command in statements(path)[0] if command.starts(*SHOCKS))
    names = (
        Named(PureWindowsPath(name.strip('"')), command)
        for command in shocks
        for name in re.findall(r'\bfile ("[^"]+"|\S+)', command.rest, re.I)
    )
    return list(filter(None, (each.path for each in names)))


def read_set(files: dict[str, Named], command: Command, logical: str, header: str) -> tuple[str, ...]:
    """The elements that an XSET reads."""
    if logical.lower() not in files and logical.lower() != "gtapsets":
        raise command.error(
            f"no statement names the file {logical}. Add one, as in: file {logical} = sets.har;"
        )
    path = files.get(logical.lower(), Named(PureWindowsPath("sets.har"), command)).found()
    with within(command.place):
        return HarFile(read_bytes(path), str(path)).strings(header.strip().upper())


def other_files(path: str, read: GtapFiles, roles: tuple[str, ...] = ("flows", "parameters")) -> list[str]:
    """Warnings where a command file names other files than the data was read from."""
    remedies = {"flows": "Name it as the data", "parameters": "Name it as `parameters`"}
    notes: list[str] = []
    for role, (named, command) in named_files(path).items():
        used = getattr(read, role, "")
        if role in roles and named.name.casefold() not in ((used.casefold(),) if used else _USUAL):
            notes.append(
                warning(
                    f"{command.place}: names {named.name} for the {role}, but those of "
                    f"{used or 'the data'} are used. {remedies[role]}, or remove that statement."
                )
            )
    return notes
