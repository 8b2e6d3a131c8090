"""Repairs too large to trust. The table still loads, with a warning, and `check_data` calls them problems."""

from collections.abc import Iterable

import numpy as np

from .table import Mrio

GAP = "Sales and costs differ"
ROW_GAP = "Output is the sum of each row"
NEGATIVE_FACTOR = "Negative factor payments"
NEGATIVE_VALUE_ADDED = "Zero or negative value added"

_WORLD_GAP = 0.01  # of world output
_INDUSTRY_GAP, _VISIBLE = 0.25, 1e-4  # of an industry's sales, if also this share of world output
_ROLES = (
    "Correct the table, or give each row's role (factor, tax or ignore) with --row NAME=ROLE, "
    "load(..., rows=...), or rows in the config's [mrio] table."
)


def is_large(table: Mrio, gap: np.ndarray, sales: np.ndarray) -> bool:
    """Whether the industries' gaps are more than a published table's rounding and discrepancies."""
    size, sales = np.abs(gap), np.abs(sales)
    if all((row == row.round()).all() for block in (table.final, table.intermediate) for row in block):
        size = np.maximum(size - 0.5 * np.sqrt(2 * len(table.final) + len(table.buyers)), 0)
    world = sales.sum()
    return bool(size.sum() > _WORLD_GAP * world or (size > _INDUSTRY_GAP * sales + _VISIBLE * world).any())


def doubted(note: str, large: bool, remedy: str = _ROLES) -> str:
    return f"Warning: {note} {remedy}" if large else note


def is_doubt(problem: str) -> bool:
    return problem.startswith((GAP, ROW_GAP, NEGATIVE_FACTOR, NEGATIVE_VALUE_ADDED))


def problems_among(notes: Iterable[str]) -> dict[str, str]:
    """Each note that is a problem, and its wording as one."""
    warnings = {note: note.removeprefix("Warning: ") for note in notes if note.startswith("Warning: ")}
    return {note: problem for note, problem in warnings.items() if is_doubt(problem)}
