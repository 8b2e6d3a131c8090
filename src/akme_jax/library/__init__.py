"""Blocks that people often ask for. Each is a short file that a user could have written."""

from .markups import VariableMarkups
from .productivity import ImportedInputs, Openness
from .scale import ScaleEconomies
from .wages import WageCurve, WageFloor

__all__ = ["ImportedInputs", "Openness", "ScaleEconomies", "VariableMarkups", "WageCurve", "WageFloor"]
SHIPPED: dict[str, type] = {name: globals()[name] for name in __all__}
