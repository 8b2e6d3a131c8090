"""The classes in a user's Python file. It is run only because the user has named it, never by a config."""

import os
import sys
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...data.formats.decoding import read_bytes
from ...errors import InputError, within
from .block import Declaring
from .faults import blaming


def classes_in(sources: Iterable[object]) -> dict[str, type]:
    """By name, from files and from classes."""
    found: dict[str, type] = {}
    for source in sources:
        members = (
            _run(Path(source))
            if isinstance(source, str | os.PathLike)
            else {getattr(source, "__name__", ""): source}
        )
        classes = {
            name: each
            for name, each in members.items()
            if isinstance(each, type) and issubclass(each, Declaring)
        }
        if not classes:
            raise InputError(
                f"{source}: defines no subclass of akme.Block. Give the Python file that has your blocks."
            )
        found |= classes
    return found


def _run(path: Path) -> dict[str, Any]:
    """Its module is known only while it runs, so its classes travel to a cluster whole and not by name."""
    source, module = read_bytes(path), types.ModuleType(f"_akme_blocks_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.insert(0, str(path.resolve().parent))  # as for a script, which may import its neighbours
    try:
        with within(path), blaming("it cannot be run"):
            exec(compile(source, str(path), "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
        sys.path.remove(str(path.resolve().parent))
    return vars(module)
