"""Writing files so that a crash never leaves half of one."""

import errno
import io
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def unwritable(place: object, error: OSError) -> InputError:
    remedy = (
        "Free some space, or write elsewhere."
        if error.errno in _NO_ROOM
        else "Choose a place you can write to."
    )
    return InputError(f"{place}: cannot be written ({error.strerror or error}). {remedy}")


@contextmanager
def printing() -> Iterator[None]:
    """Within this, standard output that leads to a full disk is bad input, as a file there is."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        with suppress(OSError):  # or Python tries to flush it again on the way out
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise unwritable("The standard output", error) from None


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    new_folders = [folder for folder in target.parents if not os.path.exists(folder)]
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise unwritable(target, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
            for folder in new_folders:  # which is empty only if nothing has been written
                folder.rmdir()


@contextmanager
def new_workbook(path: str | os.PathLike[str]) -> Iterator[Any]:
    """An openpyxl workbook that takes rows as they come, and is written atomically at the end."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    with atomic(path) as scratch:
        try:
            yield book
            book.save(content := io.BytesIO())  # an archive that fails on disk complains again at exit
        except OSError:
            # Each sheet streams to a temporary file. One left open would print a traceback at exit.
            for sheet in book.worksheets:
                for stream in filter(None, [sheet._rows, sheet._writer]):
                    with suppress(Exception):
                        stream.close()
            raise
        scratch.write_bytes(content.getbuffer())
