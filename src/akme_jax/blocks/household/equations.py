"""How a region spends its income, and its welfare (DP 525, equations 15-18)."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core import accounts
from ..block import AbstractBlock, ByRegion, Exogenous, Unknowns, World
from ..nests import ces
from ..own.block import Declaring
from ..own.faults import blaming, refuse_misshapen
from ..own.holding import opened
from ..saving.equations import Investment
from ..tree import Tree


class AbstractHousehold(Declaring):
    """Final demand. Subclass it and pass `Model(..., household=...)` to use your own.

    Like a `Block`, it can declare parameters, instruments and results.
    """

    @abc.abstractmethod
    def demand(
        self,
        shares: Float[Array, "good region"],
        sigma: Float[Array, " region"],
        price: Float[Array, "good region"],
        spending: Float[Array, " region"],
    ) -> tuple[Float[Array, " region"], Float[Array, "good region"]]:
        """Welfare and the new budget shares, given the benchmark `shares` and `sigma_c`.

        `price` and `spending` are log changes. Welfare is the log change in the spending that would
        give the same utility at benchmark prices. At zero the shares must be the benchmark's.
        """


class CESHousehold(AbstractHousehold):
    """Homothetic CES demand; Cobb-Douglas at `sigma_c` = 1."""

    def demand(self, shares: Array, sigma: Array, price: Array, spending: Array) -> tuple[Array, Array]:
        cost_of_living, budget_shares = ces(shares, price, sigma)
        return spending - cost_of_living, budget_shares


class FinalDemand(NamedTuple):
    goods: Float[Array, "good agent region"]  # spending by the household's own agents
    outlay: ByRegion  # that and saving
    welfare: ByRegion  # log change in the income that gives the same utility at benchmark prices
    cost_of_living: ByRegion  # log change
    residuals: Unknowns
    saving: ByRegion | None = None
    saving_price: ByRegion | None = None  # log change
    worth: ByRegion | None = None  # what a unit more of income adds to EV
    # By (private demand, government and saving; region):
    utility: Array | None = None  # log change, per head
    revaluation: Array | None = None  # what a rise in its weight adds to EV


class AbstractIncome(AbstractBlock):
    income: eqx.AbstractVar[ByRegion]  # in the benchmark

    @abc.abstractmethod
    def spend(self, price: Array, investment: Investment, unknowns: Unknowns, world: World) -> FinalDemand:
        """`price` is by (good, final agent, region)."""

    def balance(self, final: FinalDemand, income: ByRegion) -> Unknowns:
        return final.residuals | {"spending": 1 - income / final.outlay}


class RepresentativeHousehold(AbstractIncome):
    """One agent does all final spending."""

    preferences: AbstractHousehold
    income: ByRegion
    tree: Tree
    sigma: ByRegion

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "RepresentativeHousehold":
        tree = Tree.of_final(exogenous, -1)
        return cls(
            preferences=exogenous.filled(exogenous.blocks.household),
            income=accounts.income(exogenous.tables),
            tree=tree,
            sigma=exogenous.parameters.sigma_c,
        )

    def _demand(self, price: Array, spending: ByRegion) -> tuple[Array, Array]:
        shares = self.tree.top_shares
        with blaming(type(self.preferences).__name__):
            found = opened(self.preferences).demand(shares, self.sigma, price, spending)
        refuse_misshapen(
            self.preferences, found, {"welfare": spending.shape, "the budget shares": shares.shape}
        )
        return found

    def spend(self, price: Array, investment: Investment, unknowns: Unknowns, world: World) -> FinalDemand:
        spending, offer = unknowns["spending"], self.tree.offer(price[:, 0])
        welfare, top = self._demand(offer.price, spending)
        budget, _ = self.tree.spread(offer.budgets, top)
        outlay = self.income * jnp.exp(spending)
        return FinalDemand((budget * outlay[None])[:, None], outlay, welfare, spending - welfare, {})

    def worth(self, price: Array, outlay: ByRegion) -> ByRegion:
        def equivalent(spending: Array) -> Array:
            offered = self.tree.offer(price[:, 0]).price
            return self.income * jnp.exp(self._demand(offered, spending)[0])

        return jax.jvp(equivalent, (jnp.log(outlay / self.income),), (1 / outlay,))[1]
