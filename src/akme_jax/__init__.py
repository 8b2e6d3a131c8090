"""A differentiable general equilibrium engine for trade policy.

`__init__.pyi` lists the public names. They load on first use, so that the command starts quickly and reports
bad input without JAX.
"""

import lazy_loader

from . import version as version  # at once, since it notes which source files were imported
from .float64 import use_float64

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
use_float64()
