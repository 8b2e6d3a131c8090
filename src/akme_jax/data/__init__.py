"""Benchmark data: readers, checks, balancing and aggregation. NumPy only."""

from .benchmark import Benchmark
from .generator import synthetic
from .loading import BUNDLED, load

__all__ = ["BUNDLED", "Benchmark", "load", "synthetic"]
