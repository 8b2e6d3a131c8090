"""The sizes of a shock: numbers in its statement, or an array in a text or header array file."""

import math
import re
from pathlib import Path

import numpy as np

from ....errors import InputError, within
from ..decoding import decode, read_bytes
from .files import existing
from .har import HarFile
from .selecting import Index, Sets
from .syntax import Command, read_values, without_comments
from .variables import Variable

_FILE = re.compile(r"""file\s+("[^"]+"|\S+)(?:\s+header\s+["']?([^"']{1,4})["']?)?""", re.I)
# As in: 3 2 2 real row_order header "TMS" longname "...";
_LAYOUT = re.compile(r'\s*((?:\d{1,9}\s+)*\d{1,9})\s*((?:[a-z_\s]|"[^"]*")*);', re.I)


def _text_array(command: Command, path: Path, raw: bytes) -> np.ndarray:
    text = without_comments(decode(raw, path)[0])
    if not (layout := _LAYOUT.match(text)):
        raise command.error(
            f"{path} does not begin with the array's sizes. Start it as in: 3 2 2 real row_order;"
        )
    shape, order = tuple(map(int, layout[1].split())), re.sub(r'"[^"]*"', "", layout[2]).lower()
    words = text[layout.end() :].replace(",", " ")
    values = np.array(read_values(command._replace(place=f"{command.place}: {path.name}"), words))
    if len(values) != math.prod(shape) or len(shape) > 7:
        raise command.error(
            f"{path} announces {math.prod(shape):,} values, and has {len(values):,}. Correct it."
        )
    if "col" in order or len(shape) == 1:
        return values.reshape(shape, order="F")
    # Row by row, in one matrix of the first two axes after another.
    return values.reshape((shape[1], shape[0], *shape[2:]), order="F").swapaxes(0, 1)


def _header_array(file: HarFile, header: str | None) -> tuple[np.ndarray, tuple[tuple[str, ...], ...]]:
    arrays = [name for name in file.names if not name.startswith("XX")]
    name = header.strip().upper() if header else arrays[0] if len(arrays) == 1 else ""
    if name not in file:
        raise InputError(f'{file.place}: name one of its headers, as in header "{[*arrays, "NAME"][0]}".')
    return file.numbers(name)


def _from_file(command: Command, text: str) -> tuple[np.ndarray, tuple[tuple[str, ...], ...]]:
    if not (match := _FILE.fullmatch(text)):
        raise command.error(f"'{text[:60]}' is not read. Write file NAME, or file NAME header \"HEAD\".")
    path = existing(command, match[1])
    with within(command.place):
        raw = read_bytes(path)
        if raw.startswith(b"\4\0\0\0") or match[2]:
            return _header_array(HarFile(raw, str(path)), match[2])
    return _text_array(command, path, raw), ()


def _fitted(command: Command, values: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """A plain list runs through the first argument fastest."""
    given, wanted = ([size for size in each if size != 1] for each in (values.shape, shape))
    if given != wanted and (len(given) > 1 or values.size != math.prod(shape)):
        raise command.error(
            f"'{name}' has {math.prod(shape):,} components here, and {' x '.join(map(str, given or [1]))} "
            "values are given. Give one for each, 'uniform' and one for all, or 'select from' those of all "
            "components."
        )
    return values.reshape(shape, order="F")


def _picked(command: Command, values: np.ndarray, held: list[list[int | None]], index: Index) -> np.ndarray:
    """`held` are the positions in the variable of the array's own labels."""
    if not all(set(wanted) <= set(own) for wanted, own in zip(index, held, strict=True)):
        raise command.error("the array lacks some of the components that are shocked. Check its sets.")
    return values[
        np.ix_(*([own.index(at) for at in wanted] for wanted, own in zip(index, held, strict=True)))
    ]


def read_sizes(command: Command, text: str, variable: Variable, index: Index, sets: Sets) -> np.ndarray:
    """One for each component in `index`."""
    shape = tuple(map(len, index))
    text, uniform = re.subn(r"^uni[a-z]*\s*", "", text, flags=re.I)
    text, selects = re.subn(r"^sel[a-z]*\s+from\s+", "", text, flags=re.I)
    if re.match(r"coef", text, re.I):
        raise command.error(f"'{text[:60]}' takes its sizes from the model's own code. Write them to a file.")
    from_file = re.match(r"file\s", text, re.I)
    values, labels = _from_file(command, text) if from_file else (np.array(read_values(command, text)), ())
    values = values.astype(float)
    if uniform:
        return np.full(shape, _fitted(command, values, (), f"uniform {variable.name}"))
    if labels and all(labels) and len(labels) == len(shape):
        held = [[sets.find(x, name) for x in own] for own, name in zip(labels, variable.sets, strict=True)]
        return _picked(command, values, held, index)
    if not selects:
        return _fitted(command, values, shape, variable.name)
    whole = sets.select(command, variable, ())
    values = _fitted(command, values, tuple(map(len, whole)), variable.name)
    return _picked(command, values, [own.tolist() for own in whole], index)
