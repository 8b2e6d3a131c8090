"""The tonnes that a carbon price falls on: in fuel, in output, and in what crosses a border."""

from typing import NamedTuple

from ...core import accounts
from ...core.arrays import Array, ratio
from ...core.emitting import by_agent
from ...core.policy import Calibrated

ON_FUEL, ON_OUTPUT = TAXES = ("carbon_on_fuel", "carbon_on_output")  # the price's two parts, among the taxes


class Intensities(NamedTuple):
    """Tonnes for a unit of what is bought, and of a sector's activity, at benchmark prices before tax."""

    fuel: Array  # by (origin, good, agent, region)
    output: Array  # by (sector, region)

    @classmethod
    def of(cls, given: Calibrated) -> "Intensities":
        tables, (fuel, output, _) = given.tables, given.emitters
        return cls(
            ratio(fuel.transpose(2, 0, 1, 3), accounts.by_origin(tables)),
            ratio(output, accounts.costs(tables)),
        )


def benchmark_emissions(given: Calibrated) -> Array:
    """By (agent, region)."""
    return by_agent(given.emitters.fuel, given.emitters.output)


def usual_price(given: Calibrated) -> Array:
    """The carbon price that would collect a tenth of the world's factor income."""
    return 0.1 * given.tables.factors.sum() / benchmark_emissions(given).sum()


def border_rates(given: Calibrated) -> Array:
    """By link, what a border carbon price of 1 adds to the tariff rate. It is fixed at the benchmark."""
    flows, _ = accounts.trade_by_buyer(given.tables, given.structure.sourcing)
    return given.emitters.per_unit[:, :, None, None] * ratio(flows.producer, flows.cif)
