"""A model's settings in words, defaults included."""

from typing import Any

import numpy as np

from .arrays import is_traced
from .labels import ModelLabels
from .quantities import PARAMETERS, Parameters
from .selector import place
from .structure import Structure

_MOST_LISTED = 8


def summarise(structure: Structure, parameters: Parameters, labels: ModelLabels) -> dict[str, str]:
    def names(goods: tuple[int, ...]) -> str:
        return ", ".join(labels.goods[good] for good in goods)

    groups = [f"{name} ({names(goods)})" for name, goods in structure.goods.items() if name != "armington"]
    if "armington" in structure.goods:
        groups.append("armington (the rest)" if groups else "armington")
    numeraire = structure.numeraire
    return {
        **(
            {"economy": "gtap", "investment": str(structure.investment)}
            if structure.economy == "gtap"
            else {}
        ),
        **({"deficits": structure.deficits} if structure.deficits != "fixed" else {}),
        "trade": "; ".join(groups),
        "sourcing": structure.sourcing,
        **{
            name: _values(structure.stored_axes(name), value, labels)
            for name, value in parameters._asdict().items()
            if value is not None and (name != "supply_elasticity" or is_traced(value) or value.any())
        },
        "firm_cap": str(structure.firm_cap).lower(),
        "numeraire": ("world factor prices" if structure.economy == "gtap" else "world factor income")
        if numeraire is None
        else place(("good", "region"), numeraire, labels),
    }


def unused(structure: Structure, parameters: Parameters, nu_moves: bool = False) -> list[str]:
    """The settings that have no bearing on this model's results."""
    idle = [name for name, each in PARAMETERS.items() if each.needs and not structure.uses(*each.needs).any()]
    if not (structure.firm_cap or nu_moves or (parameters.nu is not None and np.any(parameters.nu))):
        idle += ["firms", "active_share", "extensive_margin"]
    if not structure.joint:
        idle += ["sigma_make", "make_differentiation"]
    return idle + ["firm_cap"] * (not structure.uses("melitz").any())


def _values(stored: tuple[str, ...], value: Any, labels: ModelLabels) -> str:
    if is_traced(value) or np.ndim(value) != len(stored):
        return "varies"
    value = np.asarray(value)
    if (value == value.flat[0]).all():
        return f"{value.flat[0]:.10g}"
    varying = [i for i in range(value.ndim) if (value != value.take([0], axis=i)).any()]
    distinct = value[tuple(slice(None) if i in varying else 0 for i in range(value.ndim))]
    axes = [stored[i] for i in varying]
    if distinct.size > _MOST_LISTED:
        return f"{value.min():.4g} to {value.max():.4g}, by {' and '.join(axes)}"
    return ", ".join(
        f"{'/'.join(labels.along(axis)[i] for axis, i in zip(axes, index, strict=True))} {number:.10g}"
        for index, number in np.ndenumerate(distinct)
    )
