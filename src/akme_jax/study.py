"""A config as Python objects."""

import os
from dataclasses import dataclass, field
from typing import Any

from .config import Config, load_config
from .equilibrium.model import Model
from .inputs.plan import Axis
from .inputs.shocks import Change


@dataclass(frozen=True)
class Study:
    """What a config describes. `options["threshold"]` holds the keywords for `threshold`, and so on."""

    model: Model
    shocks: list[Change]
    axes: tuple[Axis, ...]
    options: dict[str, dict[str, Any]]
    scenarios: dict[str, list[Change]] = field(default_factory=dict)  # each with `shocks` in it


def as_study(config: Config) -> Study:
    scenarios = {name: list(shocks) for name, shocks in config.scenarios.items()}
    model = Model(config.data, **config.settings)
    model = model.replace(**config.own_keys) if config.own_keys else model
    return Study(model, list(config.scope.shocks), config.axes, config.options, scenarios)


def read_config(path: str | os.PathLike[str], *, data: Any = None, blocks: Any = ()) -> Study:
    """Read and check a TOML config or a GEMPACK command file.

    `data`, a benchmark or a path, replaces the data that it names. `blocks` are classes of your own, or
    Python files that define some, which the config can then name.
    """
    return as_study(load_config(path, data, blocks=blocks if isinstance(blocks, list | tuple) else [blocks]))
