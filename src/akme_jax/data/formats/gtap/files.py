"""The files of data and parameters that a command file names."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ..decoding import decode, read_bytes
from .choosing import Origin
from .syntax import Command, split_commands

_ROLES = {"gtapdata": "flows", "gtapparm": "parameters"}
_USUAL = ("basedata.har", "default.prm")


class Named(NamedTuple):
    path: Path
    command: Command


def named_files(path: str | os.PathLike[str]) -> dict[str, Named]:
    """By role: `flows` or `parameters`. A name is relative to the command file, and may be Windows'."""
    found = {}
    for command in split_commands(decode(read_bytes(path), path)[0], str(path)):
        match = re.fullmatch(r'(\w+) ?= ?"?(.+?)"?', command.rest) if command.starts("file") else None
        if match and match[1].lower() in _ROLES:
            name = re.sub("<cmf>", lambda _: Path(path).stem, match[2], flags=re.I)
            found[_ROLES[match[1].lower()]] = Named(
                Path(path).parent / PureWindowsPath(name).as_posix(), command
            )
    return found


def other_files(path: str, read: Origin) -> list[str]:
    """Warnings where a command file names other files than the data was read from."""
    remedies = {"flows": "Name it as the data", "parameters": "Name it as `parameters`"}
    notes = []
    for role, (named, command) in named_files(path).items():
        used = getattr(read, role)
        if named.name.casefold() not in ((used.casefold(),) if used else _USUAL):
            notes.append(
                f"Warning: {command.place}: names {named.name} for the {role}, but those of "
                f"{used or 'the data'} are used. {remedies[role]}, or remove that statement."
            )
    return notes
