"""The files inside a folder or a zip archive, nested archives included."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...errors import InputError
from ..limits import check_bytes
from .decoding import read_bytes
from .foreign import refuse_by_name, refuse_text

_DEPTH = 2  # of archives within archives
_MAX_NESTED = 16  # archives opened inside any one archive


class Member(NamedTuple):
    folder: str
    name: str
    read: Callable[[], bytes]

    @property
    def place(self) -> str:
        return f"{self.folder}/{self.name}"


@contextmanager
def _unzipping(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError) as e:
        raise InputError(
            f"{place}: cannot be unzipped ({e}). Get a fresh copy, or unpack it with another program."
        ) from None


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, place: str) -> bytes:
    check_bytes(place, entry.file_size)
    with _unzipping(place), archive.open(entry) as stream:
        return stream.read(entry.file_size)


def _visible(name: str) -> bool:
    return not name.startswith((".", "~"))


def zip_members(content: bytes, place: str, depth: int = _DEPTH) -> list[Member]:
    with _unzipping(place):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members, nested = [], []
    for entry in archive.infolist():
        path = PurePosixPath(entry.filename.replace("\\", "/"))
        if path.name and not entry.filename.endswith("/") and _visible(path.name):
            folder = "/".join([place, *path.parts[:-1]])
            members.append(Member(folder, path.name, partial(_extract, archive, entry, f"{place}/{path}")))
            if depth and path.suffix.lower() == ".zip":
                nested.append((members[-1], entry.file_size))
    if len(nested) > _MAX_NESTED:
        raise InputError(f"{place}: holds {len(nested)} archives. Unpack it and name the one to read.")
    check_bytes(place, sum(size for _, size in nested))
    for member, _ in nested:
        members += zip_members(member.read(), member.place, depth - 1)
    return members


def refuse_foreign_members(members: Sequence[Member]) -> None:
    """Name the first file of a known foreign kind."""
    for member in members:
        refuse_by_name(member.place)
    for member in [member for member in members if member.name.lower().endswith(".csv")][:3]:
        refuse_text(member.read()[:10_000].decode("latin-1"), member.place)


def folder_members(folder: Path) -> list[Member]:
    files = (file for file in sorted(folder.iterdir()) if file.is_file() and _visible(file.name))
    return [Member(str(folder), file.name, partial(read_bytes, file)) for file in files]
