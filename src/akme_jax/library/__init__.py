"""Blocks that people often ask for. Each is a short file that a user could have written."""

from .carbon import CarbonCredit, ExportRebate, FreeAllocation
from .markups import VariableMarkups
from .productivity import ImportedInputs, Openness
from .quotas import QuotaRents
from .scale import ScaleEconomies
from .wages import WageCurve, WageFloor

__all__ = [
    "CarbonCredit",
    "ExportRebate",
    "FreeAllocation",
    "ImportedInputs",
    "Openness",
    "QuotaRents",
    "ScaleEconomies",
    "VariableMarkups",
    "WageCurve",
    "WageFloor",
]
SHIPPED: dict[str, type] = {name: globals()[name] for name in __all__}
