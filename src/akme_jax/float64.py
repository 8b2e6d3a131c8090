"""Turning on JAX's float64 before the user makes an array, whether JAX is imported first or later.

The command starts quickly because importing this package does not import JAX. An environment variable would
serve, but every child process would inherit it.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _turn_on(jax: ModuleType) -> None:
    jax.config.update("jax_enable_x64", True)


class _AfterImport:
    """A finder that leaves the import of JAX to the others, and turns float64 on as soon as that is done."""

    def __init__(self) -> None:
        self.is_searching = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "jax" or self.is_searching:
            return None
        self.is_searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.is_searching = False
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_turn_on(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:  # one loader may serve many modules
                    _turn_on(module)

            spec.loader.exec_module = execute_and_turn_on
        return spec


def use_float64() -> None:
    if "jax" in sys.modules:
        _turn_on(sys.modules["jax"])
    else:
        sys.meta_path.insert(0, _AfterImport())
