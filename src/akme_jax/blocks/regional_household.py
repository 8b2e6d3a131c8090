"""GTAP's regional household: private demand, government and saving (Corong et al. 2017)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ..inputs import accounts
from ..inputs.quantities import Policy
from ..inputs.structure import Structure
from . import nests
from .block import ByRegion, BySeller, Part, Setting, Unknowns, World
from .household import AbstractIncome, FinalDemand
from .saving import Investment

_REGION = ("region",)


class _Choice(NamedTuple):
    """The household's choice at some prices, given its private spending and the utility of that."""

    gap: ByRegion  # of the CDE's equation, which ties those two together
    budget: BySeller  # shares of private spending
    spending: Array  # private, government and saving, by region
    elasticity: ByRegion  # of private spending to its utility


def tastes(policy: Policy) -> Array:
    return jnp.stack([policy.private_weight, policy.government_weight, policy.saving])


class RegionalHousehold(AbstractIncome):
    """Cobb-Douglas utility over private demand, which is CDE, and deflated government spending and saving.

    EV needs the same choice at benchmark prices, so its two unknowns have twins.
    """

    income: ByRegion
    spending: Array  # private, government and saving, in the benchmark
    tastes: Array  # log changes in their weights
    population: ByRegion  # log change
    private_shares: BySeller
    substitution: BySeller
    expansion: BySeller
    government_shares: BySeller
    sigma_g: ByRegion
    imbalance: ByRegion  # net investment less saving, over world net investment

    @classmethod
    def parts(cls, structure: Structure) -> tuple[Part, ...]:
        return (
            Part("spending", "income_balance", _REGION),
            Part("private_utility", "private_demand", _REGION),
            Part("equivalent_spending", "equal_utility", _REGION),
            Part("equivalent_utility", "equivalent_demand", _REGION),
        )

    @classmethod
    def calibrated(cls, setting: Setting) -> "RegionalHousehold":
        tables, given = setting.tables, setting.parameters
        private, government, investment = jnp.moveaxis(accounts.final_demand(tables), 1, 0)
        net = investment.sum(axis=0) - tables.depreciation
        return cls(
            income=accounts.income(tables),
            spending=jnp.stack([private.sum(axis=0), government.sum(axis=0), tables.saving]),
            tastes=tastes(setting.change),
            population=setting.change.population,
            private_shares=nests.value_shares(private),
            substitution=given.cde_substitution,
            expansion=given.cde_expansion,
            government_shares=nests.value_shares(government),
            sigma_g=given.sigma_g,
            imbalance=(net - tables.saving) / net.sum(),
        )

    @property
    def elasticity(self) -> ByRegion:
        """Of private spending to its utility, in the benchmark."""
        return (self.private_shares * self.expansion).sum(axis=0)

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
        gap = self.private_shares * jnp.where(
            near, term, (term - 1) / jnp.where(near, 1.0, self.substitution)
        )
        budget = nests.value_shares(self.private_shares * jnp.exp(self.substitution * relative))
        elasticity, weights = (budget * self.expansion).sum(axis=0), self.weights
        private = self.spending[0] * jnp.exp(spending)
        others = weights[1:] * (private * elasticity / weights[0])[None]
        return _Choice(gap.sum(axis=0), budget, jnp.concatenate([private[None], others]), elasticity)

    def spend(self, price: Array, investment: Investment, unknowns: Unknowns, world: World) -> FinalDemand:
        spending, utility = unknowns["spending"], unknowns["private_utility"]
        equivalent_spending, equivalent_utility = (
            unknowns["equivalent_spending"],
            unknowns["equivalent_utility"],
        )
        now = self._choose(price[:, 0], spending, utility)
        then = self._choose(0.0, equivalent_spending, equivalent_utility)
        government_price, government = nests.ces(self.government_shares, price[:, 1], self.sigma_g)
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
            goods=jnp.stack([now.budget, government], axis=1) * now.spending[None, :2],
            outlay=outlay,
            welfare=jnp.log(equivalent / self.income),
            cost_of_living=((self.private_shares + now.budget) / 2 * price[:, 0]).sum(axis=0),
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
