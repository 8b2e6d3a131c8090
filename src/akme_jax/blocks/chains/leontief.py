"""What is embodied in goods along their supply chains: tonnes of emissions, value added, or gross output.

The world's input coefficients are never formed. Where all agents buy the same mix of sources, a round of
suppliers costs two small matrix products, and the Leontief inverse is the sum of all rounds.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core import accounts
from ...core.accounts import Ledger
from ...core.arrays import ratio
from ...data.benchmark import Tables
from ..block import ByRegion, BySeller

ByAgent = Float[Array, "agent region"]
BySector = Float[Array, "sector region"]
_SETTLED, _MOST_ROUNDS = 1e-15, 20_000


def per_unit(ledger: Ledger, by_sector: BySector) -> BySeller:
    """What sectors put into a unit of each good's sales. An activity shares it among its goods by value."""
    if not isinstance(ledger, Tables):
        by_sector = (ratio(ledger.make, ledger.make.sum(axis=0, keepdims=True)) * by_sector[None]).sum(axis=1)
    return ratio(by_sector, accounts.sales(ledger) + ledger.shipping)


def _all_rounds(one_round: Callable[[Array], Array], first: Array) -> Array:
    """Suppliers, their suppliers, and so on. Each round is smaller, since some output is final demand."""

    def unsettled(carry: tuple[Array, Array, Array]) -> Array:
        total, last, rounds = carry
        return (abs(last).max() > _SETTLED * abs(total).max()) & (rounds < _MOST_ROUNDS)

    def further(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        total, last, rounds = carry
        return total + (last := last - one_round(last)), last, rounds + 1

    total, _, rounds = lax.while_loop(unsettled, further, (first, first, jnp.zeros((), int)))
    return jnp.where(rounds < _MOST_ROUNDS, total, jnp.nan)


class Supplies(NamedTuple):
    """Who buys from whom, at producer values. A buyer also buys the freight on its imports."""

    ledger: Ledger
    shipped: Array  # by (good, source, agent, destination)
    freight: Array  # by (mode, good, agent, destination)
    carriers: Array  # by (mode, good, region), each industry's share in the supply of a mode
    mix: Array | None  # by (good, agent, region), the agent's share of imports, unless trade is by agent
    home: Array | None
    reach: Array  # by (source, destination), 1 where purchases count

    @classmethod
    def of(cls, ledger: Ledger, modes: tuple[int, ...]) -> "Supplies":
        home, mix = accounts.home_sales(ledger), None
        if isinstance(ledger, Tables):
            freight, supplied = (ledger.cif - ledger.fob).sum(axis=1)[None], ledger.shipping[None]
            imported = ledger.use - (0.0 if home is None else home)
        else:
            freight, imported = ledger.margins.sum(axis=2)[:, :, None], ledger.imported
            supplied = jnp.eye(len(ledger.shipping))[jnp.array(modes, int), :, None] * ledger.shipping[None]
        if ledger.producer.shape[2] == 1:
            mix = ratio(imported, imported.sum(axis=1, keepdims=True))
        carriers, regions = ratio(supplied, supplied.sum(axis=(1, 2), keepdims=True)), supplied.shape[2]
        return cls(ledger, ledger.producer, freight, carriers, mix, home, jnp.ones((regions, regions)))

    @property
    def at_home(self) -> "Supplies":
        """With only the purchases that cross no border."""
        reach = jnp.eye(len(self.reach))
        return self._replace(shipped=self.shipped * reach[None, :, None], reach=reach)

    @property
    def sectors(self) -> int:
        return self.ledger.factors.shape[1]

    def bought(self, content: BySeller) -> ByAgent:
        """What is in each agent's purchases, from the `content` of a unit of each good."""
        by_mode = jnp.einsum("mgs,gs->ms", self.carriers, content) @ self.reach
        if self.mix is None:
            bought = jnp.einsum("gsad,gs->ad", self.shipped, content)
            bought += jnp.einsum("mad,md->ad", self.freight.sum(axis=1), by_mode)
        else:
            traded = jnp.einsum("gsd,gs->gd", self.shipped[:, :, 0], content)
            traded += jnp.einsum("mgd,md->gd", self.freight[:, :, 0], by_mode)
            bought = jnp.einsum("gad,gd->ad", self.mix, traded)
        return bought if self.home is None else bought + jnp.einsum("gad,gd->ad", self.home, content)

    def in_inputs(self, content: BySeller) -> BySeller:
        """What is in the inputs for a unit of each good."""
        return per_unit(self.ledger, self.bought(content)[: self.sectors])

    def embodied(self, direct: BySeller, within: ByRegion | None = None) -> BySeller:
        """What is in a unit of each good, with all its suppliers, from what is put in `direct`.

        With `within`, which is 1 or 0 by region, only chains that stay within those regions count.
        """
        counts = 1.0 if within is None else within[None]

        def net(content: BySeller) -> BySeller:
            return content - counts * self.in_inputs(content)

        return lax.custom_linear_solve(net, counts * direct, _all_rounds, _all_rounds)

    def in_final_demand(self, by_sector: BySector) -> ByRegion:
        """How much of what sectors put in is embodied in each region's final demand."""
        return self.bought(self.embodied(per_unit(self.ledger, by_sector)))[self.sectors :].sum(axis=0)
