"""Made-up emissions, and made-up nests of energy."""

from dataclasses import replace

import numpy as np

from ..benchmark import Benchmark, Emissions
from ..emissions import emitting, ledger_of
from ..energy import COAL, ELECTRICITY, ENERGY_AXES, FUEL, OWN_DEMAND

ENERGY_GOODS = 4  # the fewest that leave i02 and one more good outside energy
_ELASTICITIES = {"non_coal": 1.0, "non_electric": 0.5, "energy": 0.9, "capital_energy": 0.4}
_ELASTICITIES |= {"private_energy": 0.8, "government_energy": 0.7, "government_other": 1.1}
_TONNES = 5e-4  # for a unit of factor income, as the world's Mt CO2 are for US$ million


def _roles(goods: int) -> tuple[str, ...]:
    """Never i02, which examples make Krugman or Melitz, nor the last good."""
    listed = (COAL, "", FUEL, ELECTRICITY, FUEL)[: max(goods - 1, 1)]
    return listed + ("",) * (goods - len(listed))


def energy_sizes(goods: int) -> np.ndarray:
    """Demand for each good, against its usual size. Energy is a small part of an economy."""
    return np.array([0.08 if role else 1.0 for role in _roles(goods)])


def energy_needs(goods: int, activities: tuple[str, ...]) -> np.ndarray:
    """By (good, activity, region): i02 and the making of electricity use much more energy than the rest."""
    heavy = np.array([{"i02": 3.0, "i04": 12.0}.get(name, 1.0) for name in activities])
    return np.where(np.array(_roles(goods))[:, None] != "", heavy, 1.0)[:, :, None]


def with_emissions(rng: np.random.Generator, data: Benchmark) -> Benchmark:
    """Nine tenths come from burning fuels, and the rest from output."""
    values, roles = emitting(ledger_of(data)), _roles(len(data.sectors))
    dirt = np.array([{COAL: 3.0, FUEL: 1.0}.get(role, 0.0) for role in roles]).reshape(-1, 1, 1, 1)
    by_region = rng.lognormal(0, 0.4, len(data.regions))
    fuel = values.fuel * dirt * by_region * rng.lognormal(0, 0.2, values.fuel.shape)
    output = values.output * by_region * rng.lognormal(0, 1, (len(values.output), 1))
    total = _TONNES * data.tables.factors.sum()
    return replace(
        data, emissions=Emissions(0.9 * total * fuel / fuel.sum(), 0.1 * total * output / output.sum())
    )


def with_energy_nests(rng: np.random.Generator, data: Benchmark) -> Benchmark:
    assert data.detail is not None
    ledger, parameters = ledger_of(data), dict(data.detail.parameters)
    for name, usual in _ELASTICITIES.items():
        shape = ledger.shape(ENERGY_AXES[f"sigma_{name}"])
        parameters[f"sigma_{name}"] = (usual * rng.uniform(0.8, 1.2, shape)).round(3)
    parameters |= {own: (0.9 * parameters[name][0]).round(3) for own, name in OWN_DEMAND.items()}
    return replace(data, detail=replace(data.detail, parameters=parameters, energy=_roles(len(data.sectors))))
