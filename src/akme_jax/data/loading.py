"""Recognising a source of data and turning it into a benchmark."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .benchmark import Benchmark
from .longform import read_tables, table_files
from .settling import settle

BUNDLED = ("gtap8-3x3", "mix-3x3")


def load(source: Any, *, balance: bool = False, tariffs: Any = None) -> Benchmark:
    """Read a benchmark."""
    path = Path(__file__).parent / "bundled" / source if source in BUNDLED else Path(source)
    return settle(replace(read_tables(str(path), table_files(path)), name=path.name), str(path))
