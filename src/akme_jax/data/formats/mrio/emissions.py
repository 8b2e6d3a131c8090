"""The rows of an MRIO table that the user names as emissions."""

import re
from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ....notes import warning
from .table import Mrio, Primary

_MEGATONNES = {r"kg": 1e-9, r"t|ton(ne)?s?": 1e-6, r"kt|gg|kiloton(ne)?s?": 1e-3, r"mt|tg": 1.0, r"gt": 1e3}


def _scale(unit: str) -> float | None:
    """Such as of "kg CO2 eq"."""
    sizes = _MEGATONNES.items()
    return next(
        (size for word, size in sizes if re.fullmatch(rf"({word})(\s*(of )?co2.*)?", unit, re.I)), None
    )


def unit_of(rows: Sequence[Primary]) -> str:
    """The unit of what `in_megatonnes` returns."""
    return "Mt" if _scale(rows[0].unit) else rows[0].unit


def in_megatonnes(table: Mrio, rows: Sequence[Primary], notes: list[str]) -> np.ndarray:
    """Their sum by industry. With money in millions, a price for a megatonne is then one for a tonne."""
    names, scales = ", ".join(row.name for row in rows[:6]), [_scale(row.unit) for row in rows]
    if None in scales and len(units := sorted({row.unit or "none" for row in rows})) > 1:
        raise InputError(
            f"{table.place}: the emissions {names} differ in unit ({', '.join(units)}). Name rows of one."
        )
    total = np.sum([row.values * (scale or 1.0) for row, scale in zip(rows, scales, strict=True)], 0)
    unit = "A carbon price is money for one of their own units." if None in scales else "They are now in Mt."
    notes.append(f"Rows read as emissions from output: {names}{', ...' * (len(rows) > 6)}. {unit}")
    if total.min() < 0:
        notes.append(warning(f"negative emissions became zero ({total[total < 0].sum():.4g} in all)."))
    return np.maximum(total, 0)
