"""GEMPACK header array (HAR) files: real arrays, full or sparse, integer matrices and strings.

A file is a run of Fortran records, each with its length before and after it. A record of four
characters names a header. The next gives its type and shape; then come the names of its sets, their
elements, and the values in column-major order. Every count is checked against the bytes present.
"""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...limits import check_cells
from ..cells import clean

RANK = 7  # real arrays are stored with seven axes, the unused ones of length 1
LABEL = 12  # bytes in the name of a set or an element
OUR_MARK = "Written by akme-jax:"  # begins the second line of the header XXCR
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
    return [clean(bytes(raw[at : at + LABEL]).decode("latin-1")) for at in range(0, len(raw), LABEL)]


def _elements(records: Iterator[memoryview], size: int) -> tuple[str, ...]:
    names: list[str] = []
    while len(names) < size:
        record = _take(records)
        _, total, here = _integers(record, 4, 3)
        _expect(total == size and len(record) == 16 + here * LABEL, "a set does not match its axis")
        names += _names(record[16:])
    _expect(len(names) == size and all(names), "a set does not match its axis")
    return tuple(names)


def _axes(records: Iterator[memoryview], shape: tuple[int, ...]) -> tuple[tuple[str, ...], ...]:
    """The elements along each axis; none where the file does not name them."""
    record = _take(records)
    used = _integers(record, 12, 1)[0]
    end = 32 + used * LABEL
    _expect(0 <= used <= RANK and len(record) >= end + used, "its list of sets is malformed")
    sets: dict[str, tuple[str, ...]] = {}
    axes = []
    for name, size, status in zip(_names(record[32:end]), shape, record[end : end + used], strict=False):
        named = status == ord("k")
        if named and name not in sets:  # the elements of a set are stored once, however many axes use it
            sets[name] = _elements(records, size)
        axes.append(sets[name] if named else ())
        _expect(not named or len(sets[name]) == size, "its sets do not match its shape")
    return tuple(axes)


def _full(records: Iterator[memoryview], shape: tuple[int, ...]) -> np.ndarray:
    _expect(_integers(_take(records), 8, 1 + RANK) == (RANK, *shape), "it states two shapes")
    rest = list(records)
    chunks = rest[1::2]
    stored = sum(len(chunk) - 8 for chunk in chunks)
    _expect(len(rest) % 2 == 0 and stored == 4 * math.prod(shape), "its values do not fill its shape")
    values = np.full(shape, np.nan, np.float32)
    for record, chunk in zip(rest[0::2], chunks, strict=True):
        bounds = _integers(record, 8, 2 * RANK)
        spans = list(zip(bounds[0::2], bounds[1::2], shape, strict=True))
        _expect(all(1 <= low <= high <= size for low, high, size in spans), "a chunk lies outside the array")
        target = values[tuple(slice(low - 1, high) for low, high, _ in spans)]
        _expect(len(chunk) == 8 + 4 * target.size, "a chunk has the wrong length")
        target[...] = np.frombuffer(chunk, "<f4", offset=8).reshape(target.shape, order="F")
    return values


def _sparse(records: Iterator[memoryview], shape: tuple[int, ...]) -> np.ndarray:
    count, integer_size, real_size = _integers(_take(records), 4, 3)
    _expect((integer_size, real_size) == (4, 4), "its numbers are not of four bytes")
    places, numbers = [np.empty(0, np.int32)], [np.empty(0, np.float32)]
    for record in records:
        here = _integers(record, 12, 1)[0]
        _expect(len(record) == 16 + 8 * here, "a chunk has the wrong length")
        places.append(np.frombuffer(record, "<i4", here, 16))
        numbers.append(np.frombuffer(record, "<f4", here, 16 + 4 * here))
    where = np.concatenate(places)
    _expect(len(where) == len(np.unique(where)) == count, "its values do not match their count")
    _expect(((where >= 1) & (where <= math.prod(shape))).all(), "a value lies outside the array")
    values = np.zeros(math.prod(shape), np.float32)
    values[where - 1] = np.concatenate(numbers)
    return values.reshape(shape, order="F")


def _matrix(records: Iterator[memoryview], shape: tuple[int, ...], dtype: str) -> np.ndarray:
    chunks = list(records)
    _expect(sum(len(b) - 32 for b in chunks) == 4 * math.prod(shape), "its values do not fill its shape")
    values = np.full(shape, np.nan, np.float32)
    for chunk in chunks:
        top, bottom, left, right = _integers(chunk, 16, 4)
        target = values[max(top, 1) - 1 : bottom, max(left, 1) - 1 : right]
        _expect(len(chunk) == 32 + 4 * target.size, "a chunk has the wrong length")
        target[...] = np.frombuffer(chunk, dtype, offset=32).reshape(target.shape, order="F")
    return values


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

    @property
    def names(self) -> list[str]:
        return list(self._records)

    def stored(self, name: str) -> bytes:
        """A whole header as the file holds it, to be written to another."""
        records = (name.ljust(4).encode("latin-1"), *self._records[name])
        return b"".join(
            size + bytes(record) + size for record in records for size in [struct.pack("<i", len(record))]
        )

    def long_name(self, name: str) -> str:
        return bytes(self._records[name][0][10:80]).decode("latin-1").strip()

    @property
    def is_ours(self) -> bool:
        return any(line.startswith(OUR_MARK) for line in self.text("XXCR"))

    @contextmanager
    def _open(self, name: str) -> Iterator[tuple[str, tuple[int, ...], Iterator[memoryview]]]:
        """A header's type, its shape and its other records."""
        place = f"{self.place}, header {name}"
        if name not in self:
            raise InputError(f"{place}: is missing. Use the complete file that GTAPAgg writes.")
        records = iter(self._records[name])
        try:
            record = _take(records)
            kind, rank = bytes(record[4:10]).decode("latin-1"), _integers(record, 80, 1)[0]
            _expect(rank == (RANK if kind.startswith("R") else 2), "its shape is malformed")
            yield kind, _integers(record, 84, rank), records
        except _Damaged as error:
            raise InputError(f"{place}: {error}. {_REMEDY}") from None

    def numbers(self, name: str) -> Header:
        """Any array of numbers. An axis whose elements are not named has no labels."""
        with self._open(name) as (kind, shape, records):
            known = kind in ("REFULL", "RESPSE", "RLFULL", "RLSPSE", "2RFULL", "2IFULL")
            _expect(known, f"its type is {kind!r}, not an array of numbers")
            _expect(min(shape) > 0, "its shape is malformed")
            labels = _axes(records, shape) if kind.startswith("RE") else ()
            check_cells(f"{self.place}, header {name}", math.prod(shape))
            if kind.startswith("2"):
                values = _matrix(records, shape, "<i4" if kind == "2IFULL" else "<f4")
            else:
                values = (_full if kind.endswith("FULL") else _sparse)(records, shape)
            _expect(np.isfinite(values).all(), "some values are missing or not finite")
        rank = max([len(labels), *(axis + 1 for axis, size in enumerate(shape) if size > 1)])
        return Header(values.reshape(shape[:rank]), (*labels, *[()] * (rank - len(labels))))

    def read(self, name: str) -> Header:
        """An array with the elements of every axis named."""
        header = self.numbers(name)
        if not all(header.labels):
            raise InputError(
                f"{self.place}, header {name}: an axis has no element names. "
                "Save the file with its set labels, as GTAPAgg does."
            )
        return header

    def strings(self, name: str) -> tuple[str, ...]:
        """The elements of a set, or lines of text."""
        with self._open(name) as (kind, shape, records):
            _expect(kind == "1CFULL", f"its type is {kind!r}, not a list of strings")
            count, width = shape
            text = b"".join(record[16:] for record in records).decode("latin-1")
            _expect(width > 0 and len(text) == count * width, "its strings do not fill its shape")
        return tuple(clean(text[at : at + width]) for at in range(0, len(text), width))

    def text(self, name: str) -> tuple[str, ...]:
        """Strings that nothing depends on: none if the header is missing or holds something else."""
        try:
            return self.strings(name)
        except InputError:
            return ()
