"""Writing header array files, in the layout that `har.py` describes."""

import math
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....files import atomic
from ....version import __version__
from ..decoding import read_bytes
from .har import LABEL, OUR_MARK, RANK, HarFile

Axis = tuple[str, Sequence[str]]  # the name of a set, and its elements
_MOST_VALUES = 7_996  # in one record, which GEMPACK reads into a buffer of fixed size
_BLANK = b"    "


def _record(*parts: bytes) -> bytes:
    length = _integers(sum(map(len, parts)))
    return b"".join([length, *parts, length])


def _integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _padded(text: str, width: int) -> bytes:
    return text.encode("latin-1", "replace")[:width].ljust(width)


def _opening(name: str, kind: str, meaning: str, shape: Sequence[int]) -> bytes:
    described = _record(_BLANK, kind.encode(), _padded(meaning, 70), _integers(len(shape), *shape))
    return _record(_padded(name, 4)) + described


def _chunks(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """In column-major order: whole along the first axes, and one position at a time along the rest."""
    whole = max(
        count for count in range(1, RANK + 1) if count == 1 or math.prod(shape[:count]) <= _MOST_VALUES
    )
    for rest in np.ndindex(shape[whole:][::-1]):
        yield *(slice(0, size) for size in shape[:whole]), *(slice(at, at + 1) for at in rest[::-1])


def reals(name: str, coefficient: str, meaning: str, values: object, *axes: Axis) -> bytes:
    for label in (label for _, labels in axes for label in labels):
        if not re.fullmatch(rf"[!-~]{{1,{LABEL}}}", label):
            raise InputError(
                f"the label '{label}' does not fit a header array file, which takes {LABEL} plain characters "
                "and no space. Rename it, as `akme data aggregate` can, or choose another format."
            )
    shape = (*(len(labels) for _, labels in axes), *[1] * (RANK - len(axes)))
    array, sets, chunks = np.asarray(values, "<f4").reshape(shape), dict(axes), list(_chunks(shape))
    parts = [
        _opening(name, "REFULL", meaning, shape),
        _record(
            *(_BLANK, _integers(len(sets), 1, len(axes)), _padded(coefficient, LABEL), _integers(1)),
            *(_padded(each, LABEL) for each, _ in axes),
            *(b"k" * len(axes), _integers(*[0] * (len(axes) + 1))),
        ),
        *(
            _record(_BLANK, _integers(1, len(x), len(x)), *(_padded(y, LABEL) for y in x))
            for x in sets.values()
        ),
        _record(_BLANK, _integers(2 * len(chunks) + 1, RANK, *shape)),
    ]
    for left, chunk in zip(range(2 * len(chunks), 0, -2), chunks, strict=True):
        parts.append(
            _record(_BLANK, _integers(left, *(end for each in chunk for end in (each.start + 1, each.stop))))
        )
        parts.append(_record(_BLANK, _integers(left - 1), array[chunk].tobytes("F")))
    return b"".join(parts)


def integers(name: str, meaning: str, values: Sequence[int]) -> bytes:
    """One column."""
    body = _record(_BLANK, _integers(1, len(values), 1, 1, len(values), 1, 1, *values))
    return _opening(name, "2IFULL", meaning, (len(values), 1)) + body


def strings(name: str, meaning: str, lines: Sequence[str], width: int = LABEL) -> bytes:
    each = 4 * _MOST_VALUES // width
    groups = [lines[at : at + each] for at in range(0, len(lines), each)] or [()]
    return _opening(name, "1CFULL", meaning, (len(lines), width)) + b"".join(
        _record(
            _BLANK, _integers(len(groups) - at, len(lines), len(some)), *(_padded(x, width) for x in some)
        )
        for at, some in enumerate(groups)
    )


def name_of(header: bytes) -> str:
    return header[4:8].decode("latin-1").strip()


def with_long_name(header: bytes, meaning: str) -> bytes:
    start = len(_record(_BLANK)) + 4 + len(_BLANK) + len("REFULL")
    return header[:start] + _padded(meaning, 70) + header[start + 70 :]


def refuse_to_replace(path: Path, content: str) -> None:
    """Data and parameters have this suffix too, so only a file of ours with the same content is replaced."""
    try:
        if not path.exists() or HarFile(read_bytes(path), "").text("XXCR")[1:2] == (f"{OUR_MARK} {content}",):
            return
    except InputError:
        pass
    raise InputError(
        f"{path}: is in the way, and is no file of {content} that akme wrote. Choose another name."
    )


def write_har(path: Path, content: str, headers: Iterable[bytes]) -> None:
    """`content` is `results` or `data`."""
    refuse_to_replace(path, content)
    made = strings("XXCR", "Creation information", [f"Version {__version__}", f"{OUR_MARK} {content}"], 70)
    with atomic(path) as scratch, scratch.open("wb") as stream:
        stream.writelines([made])
        stream.writelines(headers)
