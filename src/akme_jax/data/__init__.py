"""Benchmark data: readers, checks, balancing and aggregation. Nothing here imports JAX."""

from .aggregation import aggregate
from .benchmark import Benchmark, Emissions
from .checking import check_data
from .detail import Accounts, Detail
from .formats.tables.writing import convert
from .generating.synthetic import synthetic
from .loading import BUNDLED, load
from .settling import with_detail

__all__ = [
    "BUNDLED",
    "Accounts",
    "Benchmark",
    "Detail",
    "Emissions",
    "aggregate",
    "check_data",
    "convert",
    "load",
    "synthetic",
    "with_detail",
]
