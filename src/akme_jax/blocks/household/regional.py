"""GTAP's regional household: private demand, government and saving (Corong et al. 2017)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core import accounts
from ...core.quantities import Policy
from ...core.structure import Structure
from ...data.detail import GOVERNMENT, PRIVATE
from .. import nests
from ..block import ByRegion, BySeller, Exogenous, Unknowns, World
from ..saving.equations import Investment
from ..tree import ByMember, Tree
from .equations import AbstractIncome, FinalDemand


class _Choice(NamedTuple):
    """The household's choice at some prices, given its private spending and the utility of that."""

    gap: ByRegion  # of the CDE's equation, which ties those two together
    budget: ByMember  # shares of private spending
    spending: Array  # private, government and saving, by region
    elasticity: ByRegion  # of private spending to its utility


def tastes(policy: Policy) -> Array:
    return jnp.stack([policy.private_weight, policy.government_weight, policy.saving])


def _of_members(tree: Tree, structure: Structure, by_good: BySeller, of_energy: ByRegion | None) -> ByMember:
    """A CDE parameter. A nest has the mean of its goods', unless it is energy and has its own."""
    top = tree.members[-1]
    own = [False] * len(top.goods) + [structure.nests[tree.sources[at]].own_demand for at in top.nests]
    if of_energy is None or not any(own):
        return tree.mean(by_good)
    return jnp.where(np.array(own)[:, None], of_energy[None], tree.mean(by_good))


class RegionalHousehold(AbstractIncome):
    """Cobb-Douglas utility over private demand, which is CDE, and deflated government spending and saving.

    EV needs the same choice at benchmark prices, so its two unknowns have twins.
    """

    income: ByRegion
    spending: Array  # private, government and saving, in the benchmark
    tastes: Array  # log changes in their weights
    population: ByRegion  # log change
    private: Tree  # the CDE takes each member of its top as one good
    substitution: ByMember
    expansion: ByMember
    government: Tree
    imbalance: ByRegion  # net investment less saving, over world net investment

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "RegionalHousehold":
        tables, given = exogenous.tables, exogenous.parameters
        private, government, investment = jnp.moveaxis(accounts.final_demand(tables), 1, 0)
        net, tree = investment.sum(axis=0) - tables.depreciation, Tree.of_final(exogenous, PRIVATE)
        return cls(
            income=accounts.income(tables),
            spending=jnp.stack([private.sum(axis=0), government.sum(axis=0), tables.saving]),
            tastes=tastes(exogenous.change),
            population=exogenous.change.population,
            private=tree,
            substitution=_of_members(
                tree, exogenous.structure, given.cde_substitution, given.energy_substitution
            ),
            expansion=_of_members(tree, exogenous.structure, given.cde_expansion, given.energy_expansion),
            government=Tree.of_final(exogenous, GOVERNMENT, given.sigma_g),
            imbalance=(net - tables.saving) / net.sum(),
        )

    @property
    def elasticity(self) -> ByRegion:
        """Of private spending to its utility, in the benchmark."""
        return (self.private.top_shares * self.expansion).sum(axis=0)

    @property
    def weights(self) -> Array:
        """Of private demand, government and saving in utility, scaled to benchmark spending."""
        one = jnp.ones_like(self.population)
        return self.spending * jnp.stack([self.elasticity, one, one]) * jnp.exp(self.tastes)

    def _choose(self, price: Array | float, spending: ByRegion, utility: ByRegion) -> _Choice:
        per_head = spending - self.population
        relative, sigma = self.expansion * utility[None] + price - per_head[None], 1 - self.substitution
        # The sum of z, less 1, with z0 = share / substitution. It keeps its limit where that is zero.
        near, term = nests.is_near_one(sigma), nests.term(relative, sigma)
        gap = self.private.top_shares * jnp.where(
            near, term, (term - 1) / jnp.where(near, 1.0, self.substitution)
        )
        budget = nests.value_shares(self.private.top_shares * jnp.exp(self.substitution * relative))
        elasticity, weights = (budget * self.expansion).sum(axis=0), self.weights
        private = self.spending[0] * jnp.exp(spending)
        others = weights[1:] * (private * elasticity / weights[0])[None]
        return _Choice(gap.sum(axis=0), budget, jnp.concatenate([private[None], others]), elasticity)

    def spend(self, price: Array, investment: Investment, unknowns: Unknowns, world: World) -> FinalDemand:
        spending, utility = unknowns["spending"], unknowns["private_utility"]
        equivalent_spending = unknowns["equivalent_spending"]
        equivalent_utility = unknowns["equivalent_utility"]
        offer = self.private.offer(price[:, 0])
        now = self._choose(offer.price, spending, utility)
        then = self._choose(0.0, equivalent_spending, equivalent_utility)
        private, _ = self.private.spread(offer.budgets, now.budget)
        at_first, _ = self.private.spread(self.private.shares[:-1], self.private.top_shares)
        government_price, government, _ = self.government.cost(price[:, 1])
        assert investment.net is not None and investment.price is not None
        imbalance = (self.imbalance + (investment.net - now.spending[2]) / world(investment.net)) / 2
        saving_price = investment.price + world(imbalance * investment.price)

        # Government spending and saving keep their proportion to each other, so one ratio serves both.
        others = spending - equivalent_spending + jnp.log(now.elasticity / then.elasticity)
        gains = jnp.stack([utility - equivalent_utility, others - government_price, others - saving_price])
        outlay, equivalent = now.spending.sum(axis=0), then.spending.sum(axis=0)
        per_weight = spending + jnp.log(now.elasticity / self.elasticity) - self.tastes[0]
        deflated = (
            (per_weight - self.population)[None]
            + self.tastes[1:]
            - jnp.stack([government_price, saving_price])
        )
        return FinalDemand(
            goods=jnp.stack([private, government], axis=1) * now.spending[None, :2],
            outlay=outlay,
            welfare=jnp.log(equivalent / self.income),
            cost_of_living=((at_first + private) / 2 * price[:, 0]).sum(axis=0),
            saving=now.spending[2],
            saving_price=saving_price,
            # Income at new prices buys utility at the rate 1 / (spending per unit of weight).
            worth=jnp.exp(-others),
            utility=jnp.concatenate([utility[None], deflated]),
            revaluation=self.weights * gains * jnp.exp(per_weight - others)[None],
            residuals={
                "private_utility": now.gap,
                "equivalent_utility": then.gap,
                "equivalent_spending": -(self.weights * gains).sum(axis=0) / self.income,
            },
        )
