"""A differentiable general equilibrium engine for trade policy.

Names load on first use, so that the command starts quickly and reports bad input without JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, ModelWarning, SolveError
from .float64 import use_float64
from .version import __version__

if TYPE_CHECKING:
    from . import library
    from .analysis.audit import audit
    from .analysis.chains import value_chains
    from .analysis.compare import compare
    from .analysis.decompose import decompose
    from .analysis.estimate import estimate
    from .analysis.levels import levels
    from .analysis.optimise import optimise
    from .analysis.scenarios import scenarios
    from .analysis.sensitivity import sensitivity
    from .analysis.stability import stability
    from .analysis.sweep import sweep
    from .analysis.threshold import threshold
    from .analysis.transition import transition
    from .analysis.uncertainty import uncertainty
    from .blocks.household.equations import AbstractHousehold
    from .blocks.own.block import Block, complementary, instrument, parameter, result
    from .blocks.own.now import Now
    from .blocks.production.equations import AbstractTechnology
    from .data import Benchmark, aggregate, check_data, convert, load, synthetic
    from .equilibrium.model import Model
    from .equilibrium.result import Equilibrium
    from .equilibrium.solve import solve
    from .inputs.distributions import Uncertain
    from .inputs.plan import Axis
    from .inputs.selector import Select
    from .inputs.shocks import Shock
    from .inputs.targets import Target
    from .replication import replicate
    from .report import open, plot, save
    from .solver.status import Status
    from .study import Study, read_config

_HOMES = {
    "data": ("Benchmark", "aggregate", "check_data", "convert", "load", "synthetic"),
    "inputs.distributions": ("Uncertain",),
    "inputs.plan": ("Axis",),
    "inputs.selector": ("Select",),
    "equilibrium.result": ("Equilibrium",),
    "equilibrium.solve": ("solve",),
    "blocks.household.equations": ("AbstractHousehold",),
    "equilibrium.model": ("Model", "Shock", "Target"),  # which makes the last two JAX trees
    "blocks.production.equations": ("AbstractTechnology",),
    "blocks.own.block": ("Block", "complementary", "instrument", "parameter", "result"),
    "blocks.own.now": ("Now",),
    "solver.status": ("Status",),
    "study": ("Study", "read_config"),
    "report": ("open", "plot", "save"),
    "replication": ("replicate",),
    "analysis.chains": ("value_chains",),
    **{
        f"analysis.{name}": (name,)
        for name in (
            "audit",
            "compare",
            "decompose",
            "levels",
            "optimise",
            "scenarios",
            "sensitivity",
            "stability",
            "transition",
            "estimate",
            "sweep",
            "threshold",
            "uncertainty",
        )
    },
}

__all__ = [
    "AbstractHousehold", "AbstractTechnology", "Axis", "Benchmark", "Equilibrium", "InputError", "Model",
    "ModelWarning", "Select", "Shock", "SolveError", "Status", "Study", "Target", "Uncertain", "__version__",
    "aggregate", "audit", "check_data", "compare", "convert", "decompose", "estimate", "levels", "load",
    "open", "optimise", "plot", "read_config", "replicate", "save", "scenarios", "sensitivity", "solve",
    "stability", "sweep", "synthetic", "threshold", "transition", "uncertainty",
    "Block", "Now", "complementary", "instrument", "library", "parameter", "result", "value_chains",
]  # fmt: skip

use_float64()


def __getattr__(name: str) -> Any:
    if name == "library":
        return importlib.import_module(".library", __name__)
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
