"""Repairs too large to trust. The table still loads, with a warning, and `check_data` calls them problems."""

import numpy as np

from ....notes import Topic, warning
from .table import Mrio

_WORLD_GAP = 0.01  # of world output
_INDUSTRY_GAP, _VISIBLE = 0.25, 1e-4  # of an industry's sales, if also this share of world output
_ROLES = (
    "Correct the table, or give each row's role (factor, tax or ignore) with --row NAME=ROLE, "
    "load(..., rows=...), or rows in the config's [mrio] table."
)


def is_large(table: Mrio, gap: np.ndarray, sales: np.ndarray) -> bool:
    """Whether the industries' gaps are more than a published table's rounding and discrepancies."""
    size, sales = np.abs(gap), np.abs(sales)
    if all((row == row.round()).all() for quadrant in (table.final, table.intermediate) for row in quadrant):
        size = np.maximum(size - 0.5 * np.sqrt(2 * len(table.final) + len(table.buyers)), 0)
    world = sales.sum()
    return bool(size.sum() > _WORLD_GAP * world or (size > _INDUSTRY_GAP * sales + _VISIBLE * world).any())


def doubted(note: str, large: bool, remedy: str = _ROLES) -> str:
    return warning(f"{note} {remedy}", Topic.LARGE_REPAIR) if large else note
