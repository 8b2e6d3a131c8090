"""A model's settings in words, defaults included."""

from typing import Any

import numpy as np

from ..data.benchmark import Labels
from .arrays import is_traced
from .fields import AXES, Parameters, Structure
from .selector import place

_MOST_LISTED = 8


def summarise(structure: Structure, parameters: Parameters, labels: Labels) -> dict[str, str]:
    def names(goods: tuple[int, ...]) -> str:
        return ", ".join(labels.sectors[good] for good in goods)

    groups = [f"{name} ({names(goods)})" for name, goods in structure.goods.items() if name != "armington"]
    if "armington" in structure.goods:
        groups.append("armington (the rest)" if groups else "armington")
    numeraire = structure.numeraire
    return {
        "trade": "; ".join(groups),
        "sourcing": structure.sourcing,
        **{
            name: _values(name, value, labels)
            for name, value in parameters._asdict().items()
            if value is not None
        },
        "firm_cap": str(structure.firm_cap).lower(),
        "numeraire": "world factor income"
        if numeraire is None
        else place(("good", "region"), numeraire, labels),
    }


def _values(name: str, value: Any, labels: Labels) -> str:
    if is_traced(value) or np.ndim(value) != len(AXES[name]):
        return "varies"
    value = np.asarray(value)
    if (value == value.flat[0]).all():
        return f"{value.flat[0]:.10g}"
    varying = [i for i in range(value.ndim) if np.ptp(value, axis=i).any()]
    distinct = value[tuple(slice(None) if i in varying else 0 for i in range(value.ndim))]
    axes = [AXES[name][i] for i in varying]
    if distinct.size > _MOST_LISTED:
        return f"{value.min():.4g} to {value.max():.4g}, by {' and '.join(axes)}"
    return ", ".join(
        f"{'/'.join(labels.along(axis)[i] for axis, i in zip(axes, index, strict=True))} {number:.10g}"
        for index, number in np.ndenumerate(distinct)
    )
