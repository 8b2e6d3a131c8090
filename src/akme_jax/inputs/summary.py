"""A model's settings in words, defaults included."""

from collections.abc import Sequence

import numpy as np

from ..blocks.economies import PARAMETERS
from ..core.arrays import is_traced
from ..core.parents import parents
from ..core.quantities import Parameters
from ..core.structure import ROOTS, Structure
from .labels import ModelLabels
from .selector import place

_MOST_LISTED = 8
_FINAL_TOPS = {
    "final": "sigma_c",
    "private": "CDE",
    "government": "sigma_g",
    "investment": "fixed proportions",
}


def summarise(structure: Structure, parameters: Parameters, labels: ModelLabels) -> dict[str, str]:
    def names(goods: tuple[int, ...]) -> str:
        return ", ".join(labels.goods[good] for good in goods)

    groups = [f"{name} ({names(goods)})" for name, goods in structure.goods.items() if name != "armington"]
    if "armington" in structure.goods:
        groups.append("armington (the rest)" if groups else "armington")
    numeraire = structure.numeraire
    return {
        **(
            {"economy": structure.economy, "investment": structure.investment} if structure.investment else {}
        ),
        **({"deficits": structure.deficits} if structure.deficits != "fixed" else {}),
        "trade": "; ".join(groups),
        "sourcing": structure.sourcing,
        **{
            name: _values(structure.stored_axes(name), value, labels)
            for name, value in parameters._asdict().items()
            if value is not None
            and name != "sigma_nest"
            and (name != "supply_elasticity" or is_traced(value) or value.any())
        },
        **{
            f"nest {labels.nests[at]}": _nest(at, structure, parameters, labels)
            for at in range(len(structure.nests))
        },
        **({"border_scope": structure.border_scope} if structure.border_scope != "direct" else {}),
        **({"products": labels.products.name} if labels.products else {}),
        **({"households": labels.households.setting} if labels.households else {}),
        "firm_cap": str(structure.firm_cap).lower(),
        "numeraire": ("world factor prices" if structure.has("price_level") else "world factor income")
        if numeraire is None
        else place(("good", "region"), numeraire, labels),
    }


def _nest(at: int, structure: Structure, parameters: Parameters, labels: ModelLabels) -> str:
    nest = structure.nests[at]
    along = (labels.goods, labels.factors, labels.nests)
    members = [names[member] for names, own in zip(along, nest[:3], strict=True) for member in own]
    sigma = nest_sigma(at, structure, parameters)
    return f"{', '.join(members)}; for {buyers(nest.agents, labels)}; sigma {sigma}"


def buyers(agents: Sequence[int], labels: ModelLabels) -> str:
    names = [labels.agents[agent] for agent in agents]
    every = tuple(names[: len(labels.sectors)]) == labels.sectors
    return ", ".join(["every sector", *names[len(labels.sectors) :]] if every else names)


def span(values: np.ndarray) -> str:
    if is_traced(values):
        return "varies"
    low, high = f"{np.min(values):.4g}", f"{np.max(values):.4g}"
    return low if low == high else f"{low} to {high}"


def nest_sigma(at: int, structure: Structure, parameters: Parameters) -> str:
    return span(parameters.sigma_nest[at][np.array(structure.nests[at].agents)])


def trees(structure: Structure, parameters: Parameters, labels: ModelLabels) -> dict[str, object]:
    """By the agents that share it, each tree that has a declared nest: (name, elasticity, members)."""
    above, count, groups = parents(structure), len(structure.nests), dict[bytes, list[int]]()
    for agent in sorted({agent for nest in structure.nests for agent in nest.agents}):
        shape = np.concatenate(above)[:, agent].tobytes()
        groups.setdefault(shape if agent < structure.sectors else bytes(agent), []).append(agent)

    def elasticity(nest: int, agents: list[int]) -> str:
        if nest < count:
            return f"sigma {span(parameters.sigma_nest[nest][np.array(agents)])}"
        if agents[0] < structure.sectors:
            name = ("sigma_x", "sigma_y", "sigma_z")[nest - count]
            return f"{name} {span(getattr(parameters, name)[np.array(agents)])}"
        name = _FINAL_TOPS[labels.agents[agents[0]]]
        return f"{name} {span(getattr(parameters, name))}" if name in PARAMETERS else name

    def branch(nest: int, agents: list[int]) -> tuple[str, str, list[object]]:
        goods, factors, nests = (np.flatnonzero(each[:, agents[0]] == nest) for each in above)
        leaves = [
            ", ".join(names[at] for at in own)
            for names, own in ((labels.goods, goods), (labels.factors, factors))
        ]
        is_final_top = nest >= count and agents[0] >= structure.sectors
        name = (
            labels.agents[agents[0]]
            if is_final_top
            else (*labels.nests, *ROOTS)[nest].replace("value_added", "value added")
        )
        below = [each for each in (branch(at, agents) for at in nests.tolist()) if each[2]]
        return name, elasticity(nest, agents), [*filter(None, leaves), *below]

    return {
        f"For {buyers(agents, labels)}": branch(count + len(ROOTS) - 1, agents) for agents in groups.values()
    }


def unused(structure: Structure, parameters: Parameters, nu_moves: bool = False) -> list[str]:
    """The settings that have no bearing on this model's results."""
    idle = [name for name, each in PARAMETERS.items() if each.needs and not structure.uses(*each.needs).any()]
    if not (structure.firm_cap or nu_moves or (parameters.nu is not None and np.any(parameters.nu))):
        idle += ["firms", "active_share", "extensive_margin"]
    if not structure.joint:
        idle += ["sigma_make", "make_differentiation"]
    if not any(nest.own_demand for nest in structure.nests):
        idle += ["energy_substitution", "energy_expansion"]
    return idle + ["firm_cap"] * (not structure.uses("melitz").any())


def _values(stored: tuple[str, ...], value: np.ndarray, labels: ModelLabels) -> str:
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
