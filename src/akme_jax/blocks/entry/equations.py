"""Entry (DP 525, equation 14): `(1 - e) N = e r`.

There e is `entry_response`, N the log of firms and r that of an entrant's profit over its entry cost.
Free entry is a complementarity: firms >= 0, losses >= 0, and one of the two is zero.
One unknown covers both cases, as `vanishing.py` describes. Its bend is as sharp as love of variety is strong,
because with `beta` < 1 profit per firm grows without bound as firms vanish, and entry only ever gets small.

With `beta` near 1, an industry with a tiny share of its markets hardly lowers its own profit by growing, so
its firms swing widely on a tiny shock. Its unknown is shrunk by that `crowding`, and then profit moves with
it at much the same rate on both sides of exit.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ...core.arrays import Numbers, ratio
from ...core.structure import Structure
from ..block import NONE, AbstractBlock, ByRegion, BySeller, Exogenous, Unknowns, spread, take
from ..trade.firms import entry_spending, of_goods
from ..vanishing import SHARPEST, change_and_excess

ByIndustry = Float[Array, "with_firms region"]

EXIT = NONE

_AMPLE, _LEAST_CROWDING = 4.0, 1e-6


def incentive(response: Numbers, firms: Numbers, profitability: Numbers) -> Numbers:
    """Zero where no firm wants to enter or leave."""
    return response * profitability - (1 - response) * firms


class Firms(NamedTuple):
    entered: BySeller  # log change
    profitability: ByIndustry  # the log of an entrant's profit over the cost of entry
    pure_profit: BySeller | None  # None under free entry
    income: ByRegion
    residuals: Unknowns

    @property
    def alive(self) -> BySeller:
        """0 for an industry that has exited, else 1."""
        return jnp.where(self.entered > EXIT, 1.0, 0.0)


class Entry(AbstractBlock):
    """Every entrant buys its entry cost at the wholesale price. Any profit left is its region's income."""

    structure: Structure = eqx.field(static=True)
    spending: ByIndustry  # on entry, in the benchmark
    response: ByIndustry
    sharpness: ByIndustry
    crowding: ByIndustry  # about how fast profit per firm falls as firms enter; 1 unless that is slowly
    incumbents: ByIndustry | None  # the log change in firms that entry starts from, as in a transition

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Entry":
        structure, goods = exogenous.structure, exogenous.structure.with_firms
        if not goods:
            none = jnp.zeros((0, structure.regions))
            return cls(structure, none, none, none, none, None)
        given, sales = of_goods(exogenous, goods), take(accounts.sales(exogenous.tables), goods)
        flows, home = accounts.trade_by_buyer(exogenous.tables, structure.sourcing)
        sold, bought = take(flows.producer, goods), take(flows.market, goods).sum(axis=1)
        at_home = 0 * bought if home is None else take(home, goods)[:, 0]
        per_spending = ratio(1.0, bought + at_home)

        def mean(abroad: Array, own: Array) -> ByIndustry:
            """Over an industry's buyers, weighted by its sales."""
            return ratio((sold * abroad).sum(axis=(2, 3)) + (at_home * own).sum(axis=1), sales, 1.0)

        # How hard profit per firm, and limited entry, push back as firms vanish.
        resistance = mean(1 - given.beta[:, None], 1 - given.beta)
        if structure.entry != "free":
            resistance = 1 - given.entry_response * (1 - resistance)
        resistance = jnp.clip(resistance, 1e-20, 1.0)
        share = mean(sold * per_spending[:, None], at_home * per_spending)
        crowding = jnp.clip(_AMPLE * (resistance + share), _LEAST_CROWDING, 1.0)
        sharpness, crowding = jax.lax.stop_gradient((jnp.minimum(crowding / resistance, SHARPEST), crowding))
        spending = entry_spending(sales, given, structure.uses("melitz")[list(goods), None])
        return cls(structure, spending, given.entry_response, sharpness, crowding, exogenous.firms)

    def firms_and_loss(self, unknown: ByIndustry) -> tuple[ByIndustry, ByIndustry]:
        """The log change in entered firms, and the log of an entrant's profit over the cost of entry."""
        stretch = unknown * (1 / self.crowding - 1)  # firms that grow do so in levels, not in logs
        plain = unknown + jnp.where(unknown > 0, jnp.log1p(abs(stretch)), stretch)
        firms, loss = change_and_excess(plain, self.sharpness)
        return firms, loss * self.crowding

    def entered(self, unknowns: Unknowns) -> BySeller:
        goods, count = self.structure.with_firms, len(self.structure.trade)
        if not goods:
            return jnp.zeros((count, self.structure.regions))
        firms = self.firms_and_loss(unknowns["entry"])[0]
        incumbents = unknowns.get("incumbents", self.incumbents)
        return spread(firms if incumbents is None else incumbents + firms, goods, count)

    def settle(self, price: BySeller, entered: BySeller, profit: BySeller, unknowns: Unknowns) -> Firms:
        goods, nothing = self.structure.with_firms, jnp.zeros(self.structure.regions)
        if not goods:
            return Firms(entered, self.spending, None, nothing, {})
        profit, exists = take(profit, goods), self.spending > 0
        outlay = take(entered, goods) + take(price, goods)
        profitability = jnp.where(exists, jnp.log(ratio(profit, self.spending, 1.0)) - outlay, 0.0)
        firms, loss = self.firms_and_loss(unknowns["entry"])
        free = self.structure.entry == "free"
        pull = profitability if free else incentive(self.response, firms, profitability)
        residuals = {"entry": jnp.where(exists, loss - pull, unknowns["entry"])}
        if free:
            return Firms(entered, profitability, None, nothing, residuals)
        pure_profit = spread(profit - self.spending * jnp.exp(outlay), goods, len(entered))
        return Firms(entered, profitability, pure_profit, pure_profit.sum(axis=0), residuals)
