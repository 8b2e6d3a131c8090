"""From a file on disk to text, whatever program saved it."""

import codecs
import gzip
import os
import re
import zlib
from pathlib import Path

from ...errors import InputError
from ..limits import check_bytes
from .foreign import refuse_binary

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have isolated accents. Long runs, or symbols that other code pages use for letters, do not.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x82-\x89\xa3\xa5\xb3\xb9][a-z]")
_REMEDY = "Save the file as UTF-8 (in Excel: CSV UTF-8)."


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, decompressed if it is gzipped."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file}: is a folder, and a file is needed here. Name a file inside it.")
        check_bytes(file, file.stat().st_size)
        with file.open("rb") as stream:
            content = gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream
            parts, size = [], 0
            while part := content.read(2**24):
                size += len(part)
                check_bytes(file, size)
                parts.append(part)
            return b"".join(parts)
    except FileNotFoundError:
        raise InputError(f"{file}: no such file. Check the path.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{file}: the gzip data is damaged ({error}). Get a fresh copy.") from None
    except OSError as error:
        raise InputError(
            f"{file}: cannot be read ({error.strerror or error}). Check the path and its permissions."
        ) from None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(raw: bytes, place: object) -> tuple[str, tuple[str, ...]]:
    """Text with `\\n` line ends, and a note if the encoding had to be assumed."""
    refuse_binary(raw, place)
    if raw.startswith(b"\4\0\0\0"):
        raise InputError(
            f"{place}: is a GEMPACK header array, and text is needed here. Export it as CSV with ViewHAR."
        )
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{place}: is a workbook or an archive, and text is needed here. {_REMEDY}")
    encoding = _encoding(raw)
    notes: tuple[str, ...] = ()
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{place}: is cut short or is not valid {encoding.upper()}. {_REMEDY}") from None
        foreign = _NOT_WESTERN.search(raw)
        mixed = not raw.decode("utf-8", "ignore").isascii()
        if foreign or mixed:
            line = raw.count(b"\n", 0, foreign.start() if foreign else error.start) + 1
            raise InputError(
                f"{place}, line {line}: the encoding is neither UTF-8 nor Western (Windows-1252). {_REMEDY}"
            ) from None
        text = raw.decode("cp1252")
        notes = (f"{Path(str(place)).name} is not UTF-8 and was read as Windows-1252.",)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{place}: holds binary data (NUL bytes), and text is needed here. {_REMEDY}")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` line ends."""
    return decode(read_bytes(path), path)[0]
