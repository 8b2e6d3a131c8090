"""Trade in value added, the content of gross exports, and reliance on foreign inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ...core.arrays import ratio
from ...data.benchmark import Tables
from ..block import ByRegion, BySeller
from ..ledger import ledger_of
from ..snapshot import Snapshot
from .leontief import BySector, Supplies, per_unit

ByPair = Float[Array, "source destination"]
BySectorAndPair = Float[Array, "sector source destination"]


@dataclass
class Chains:
    """The value chains of one set of accounts. What several results need is worked out once."""

    supplies: Supplies

    @cached_property
    def _abroad(self) -> ByPair:
        return 1 - jnp.eye(self.output.shape[1])

    def _for_each_region(self, function: Callable[[ByRegion], Array]) -> Array:
        """A function of a vector that is 1 for one region, for each of them along a new first axis."""
        return jax.vmap(function)(1 - self._abroad)

    @cached_property
    def output(self) -> BySector:
        ledger = self.supplies.ledger
        sales = accounts.sales(ledger) + ledger.shipping
        if isinstance(ledger, Tables):
            return jnp.asarray(sales)
        return (ratio(ledger.make, ledger.make.sum(axis=1, keepdims=True)) * sales[:, None]).sum(axis=0)

    @cached_property
    def value_added(self) -> BySector:
        """Output less inputs at producer values, so it holds the taxes on those too."""
        ones = jnp.ones(self.supplies.ledger.shipping.shape)
        return self.output - self.supplies.bought(ones)[: self.supplies.sectors]

    def _absorbed(self, supplies: Supplies, regions: ByRegion) -> BySector:
        """The share of each sector's output that ends in the final demand of some regions."""
        return jax.grad(lambda put_in: supplies.in_final_demand(put_in) @ regions)(self.output)

    @cached_property
    def _ends_in(self) -> Float[Array, "destination sector region"]:
        return self._for_each_region(lambda region: self._absorbed(self.supplies, region))

    @cached_property
    def value_added_trade(self) -> BySectorAndPair:
        """As in Johnson and Noguera (2012)."""
        return self.value_added[:, :, None] * self._ends_in.transpose(1, 2, 0)

    @cached_property
    def foreign_inputs(self) -> BySectorAndPair:
        """The source's gross output that goes into the output of each of the destination's sectors."""
        supplies, ones = self.supplies, jnp.ones(self.supplies.ledger.shipping.shape)
        bought = self._for_each_region(lambda source: supplies.bought(supplies.embodied(ones * source[None])))
        return bought[:, : supplies.sectors].transpose(1, 0, 2) * self._abroad[None]

    @cached_property
    def export_content(self) -> Float[Array, "content source destination"]:
        """As in Borin and Mancini (2019): source-based, and from the exporter's perspective.

        Value counts once when it first leaves the exporter, and is double counted if it leaves again.
        """
        supplies, at_home, sectors = self.supplies, self.supplies.at_home, self.supplies.sectors
        added = per_unit(supplies.ledger, self.value_added)

        def in_own_goods(content: Callable[[ByRegion], BySeller]) -> BySeller:
            """For each exporter, what a unit of its own goods holds."""
            return jnp.einsum("sgs->gs", self._for_each_region(content))

        def exported(content: BySeller) -> Float[Array, "source agent destination"]:
            return self._for_each_region(lambda source: supplies.bought(content * source[None]))

        own_once = at_home.embodied(added)
        own = in_own_goods(lambda exporter: supplies.embodied(added * exporter[None]))
        imported = in_own_goods(lambda exporter: supplies.in_inputs(supplies.embodied(added, 1 - exporter)))
        foreign_once = at_home.embodied(imported)
        first_time, *others = map(exported, (own_once, own - own_once, foreign_once, 1 - own - foreign_once))
        inputs, final = first_time[:, :sectors], first_time[:, sectors:].sum(axis=1)
        stays = self._absorbed(at_home, jnp.ones(len(final)))
        by_importer = final + (inputs * stays[None]).sum(axis=1)
        returned = (inputs * self._ends_in).sum(axis=1)
        elsewhere = first_time.sum(axis=1) - by_importer - returned
        parts = by_importer, elsewhere, returned, *(each.sum(axis=1) for each in others)
        return jnp.stack(parts) * self._abroad[None]


def after_the_shocks(s: Snapshot) -> Chains:
    return Chains(Supplies.of(ledger_of(s), s.structure.modes))


def in_the_benchmark(s: Snapshot) -> Chains:
    """With only the agents that the model tells apart, so that before and after compare."""
    return Chains(Supplies.of(s.tables._replace(**s.flows._asdict()), s.structure.modes))
