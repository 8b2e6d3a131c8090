"""GEMPACK header array (HAR) files: real arrays with labelled axes, full or sparse.

A file is a run of Fortran records, each with its length before and after it. A record of four
characters names a header. The next gives its type and shape; then come the names of its sets, their
elements, and the values in column-major order. Every count is checked against the bytes present.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...limits import check_cells
from ..cells import clean

_RANK = 7  # real arrays are stored with seven axes, the unused ones of length 1
_LABEL = 12  # bytes in the name of a set or an element
_REMEDY = "The file is cut short or damaged; get a fresh copy."


class Header(NamedTuple):
    values: np.ndarray  # float32, as stored
    labels: tuple[tuple[str, ...], ...]  # for each axis


class _Damaged(Exception):
    pass


def _expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise _Damaged(otherwise)


def _integers(record: memoryview, offset: int, count: int) -> tuple[int, ...]:
    _expect(0 <= count <= (len(record) - offset) // 4, "a record is too short")
    return struct.unpack_from(f"<{count}i", record, offset)


def _take(records: Iterator[memoryview]) -> memoryview:
    record = next(records, None)
    if record is None:
        raise _Damaged("it ends too soon")
    return record


def _names(raw: memoryview) -> list[str]:
    return [clean(bytes(raw[at : at + _LABEL]).decode("latin-1")) for at in range(0, len(raw), _LABEL)]


def _elements(records: Iterator[memoryview], size: int) -> tuple[str, ...]:
    names: list[str] = []
    while len(names) < size:
        record = _take(records)
        _, total, here = _integers(record, 4, 3)
        _expect(total == size and len(record) == 16 + here * _LABEL, "a set does not match its axis")
        names += _names(record[16:])
    _expect(len(names) == size and all(names), "a set does not match its axis")
    return tuple(names)


def _axes(records: Iterator[memoryview], shape: tuple[int, ...]) -> tuple[tuple[str, ...], ...]:
    record = _take(records)
    used = _integers(record, 12, 1)[0]
    end = 32 + used * _LABEL
    _expect(0 <= used <= _RANK and len(record) >= end + used, "its list of sets is malformed")
    _expect(bytes(record[end : end + used]) == b"k" * used, "an axis has no element names")
    sets: dict[str, tuple[str, ...]] = {}
    names = _names(record[32:end])
    for name, size in zip(names, shape, strict=False):
        if name not in sets:  # the elements of a set are stored once, however many axes use it
            sets[name] = _elements(records, size)
    axes = tuple(sets[name] for name in names)
    _expect((*map(len, axes), *[1] * (_RANK - used)) == shape, "its sets do not match its shape")
    return axes


def _full(records: Iterator[memoryview], shape: tuple[int, ...]) -> np.ndarray:
    _expect(_integers(_take(records), 8, 1 + _RANK) == (_RANK, *shape), "it states two shapes")
    rest = list(records)
    blocks = rest[1::2]
    stored = sum(len(block) - 8 for block in blocks)
    _expect(len(rest) % 2 == 0 and stored == 4 * math.prod(shape), "its values do not fill its shape")
    values = np.full(shape, np.nan, np.float32)
    for record, block in zip(rest[0::2], blocks, strict=True):
        bounds = _integers(record, 8, 2 * _RANK)
        spans = list(zip(bounds[0::2], bounds[1::2], shape, strict=True))
        _expect(all(1 <= low <= high <= size for low, high, size in spans), "a block lies outside the array")
        target = values[tuple(slice(low - 1, high) for low, high, _ in spans)]
        _expect(len(block) == 8 + 4 * target.size, "a block has the wrong length")
        target[...] = np.frombuffer(block, "<f4", offset=8).reshape(target.shape, order="F")
    return values


def _sparse(records: Iterator[memoryview], shape: tuple[int, ...]) -> np.ndarray:
    count, integer_size, real_size = _integers(_take(records), 4, 3)
    _expect((integer_size, real_size) == (4, 4), "its numbers are not of four bytes")
    places, numbers = [np.empty(0, np.int32)], [np.empty(0, np.float32)]
    for record in records:
        here = _integers(record, 12, 1)[0]
        _expect(len(record) == 16 + 8 * here, "a block has the wrong length")
        places.append(np.frombuffer(record, "<i4", here, 16))
        numbers.append(np.frombuffer(record, "<f4", here, 16 + 4 * here))
    where = np.concatenate(places)
    _expect(len(where) == len(np.unique(where)) == count, "its values do not match their count")
    _expect(((where >= 1) & (where <= math.prod(shape))).all(), "a value lies outside the array")
    values = np.zeros(math.prod(shape), np.float32)
    values[where - 1] = np.concatenate(numbers)
    return values.reshape(shape, order="F")


class HarFile:
    """The headers of one file. Each is decoded only when asked for."""

    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        self._records: dict[str, list[memoryview]] = {}
        if content[:1] == b"\xfd":
            raise InputError(
                f"{place}: looks like a header array file in the old Lahey layout, which is not supported. "
                "Convert it to the Fujitsu/Intel layout with GEMPACK."
            )
        if content[:4] != b"\4\0\0\0":
            raise InputError(f"{place}: is not a header array file. Check the file, or get a fresh copy.")
        view, at = memoryview(content), 0
        while at < len(view):
            size = int.from_bytes(view[at : at + 4], "little")
            end = at + 4 + size
            if size < 4 or view[end : end + 4] != view[at : at + 4]:
                raise InputError(f"{place}: the record at byte {at:,} is incomplete. {_REMEDY}")
            record = view[at + 4 : end]
            if size == 4:
                name = bytes(record).decode("latin-1").strip().upper()
                if name in self._records:
                    raise InputError(f"{place}: the header {name!r} appears twice. {_REMEDY}")
                current = self._records[name] = []
            else:
                current.append(record)
            at = end + 4

    def __contains__(self, name: str) -> bool:
        return name in self._records

    def read(self, name: str) -> Header:
        place = f"{self.place}, header {name}"
        if name not in self:
            raise InputError(f"{place}: is missing. Use the complete file that GTAPAgg writes.")
        records = iter(self._records[name])
        try:
            record = _take(records)
            kind = bytes(record[4:10]).decode("latin-1")
            _expect(kind in ("REFULL", "RESPSE"), f"its type is {kind!r}, not a real array with set labels")
            rank, *sizes = _integers(record, 80, 1 + _RANK)
            _expect(rank == _RANK and min(sizes) > 0, "its shape is malformed")
            shape = tuple(sizes)
            labels = _axes(records, shape)
            check_cells(place, math.prod(shape))
            values = (_full if kind == "REFULL" else _sparse)(records, shape)
            _expect(np.isfinite(values).all(), "some values are missing or not finite")
        except _Damaged as error:
            raise InputError(f"{place}: {error}. {_REMEDY}") from None
        return Header(values.reshape(shape[: len(labels)]), labels)
