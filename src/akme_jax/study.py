"""A config as Python objects."""

import os
from dataclasses import dataclass
from typing import Any

from .config import Config, load_config
from .inputs.plan import Axis
from .inputs.shocks import Shock
from .equilibrium.model import Model


@dataclass(frozen=True)
class Study:
    """What a config describes. `options["threshold"]` holds the keywords for `threshold`, and so on."""

    model: Model
    shocks: list[Shock]
    axes: tuple[Axis, ...]
    options: dict[str, dict[str, Any]]


def as_study(config: Config) -> Study:
    return Study(Model(config.data, **config.settings), list(config.shocks), config.axes, config.options)


def read_config(path: str | os.PathLike[str], *, data: Any = None) -> Study:
    """Read and check a TOML config. `data`, a benchmark or a path, replaces the data that it names."""
    return as_study(load_config(path, data))
