"""Industries: unit cost and input demands (DP 525, equations 1-7)."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..inputs import accounts
from . import nests
from .block import AbstractBlock, Setting
from .nests import ces, value_shares


class Industries(NamedTuple):
    """Benchmark cost shares within each nest, and the elasticities by (sector, 1) or (sector, region)."""

    intermediates: Float[Array, "good sector region"]
    factors: Float[Array, "factor sector region"]
    nests: Float[Array, "2 sector region"]  # intermediates, then value added
    sigma_x: Array
    sigma_y: Array
    sigma_z: Array


class AbstractTechnology(eqx.Module):
    """Constant-returns production. Subclass it and pass `Model(..., technology=...)` to use your own."""

    @abc.abstractmethod
    def cost(
        self,
        industries: Industries,
        goods_price: Float[Array, "good #sector region"],
        factor_price: Float[Array, "factor #sector region"],
    ) -> tuple[
        Float[Array, "sector region"],
        Float[Array, "good sector region"],
        Float[Array, "factor sector region"],
    ]:
        """The log change in unit cost, and the shares of each good and each factor in total cost.

        Prices are log changes. At zero the shares must be the benchmark's.
        """


class NestedCES(AbstractTechnology):
    """A CES of two CES composites: intermediates and value added."""

    def cost(
        self, industries: Industries, goods_price: Array, factor_price: Array
    ) -> tuple[Array, Array, Array]:
        intermediates_price, goods = ces(industries.intermediates, goods_price, industries.sigma_x)
        value_added_price, factors = ces(industries.factors, factor_price, industries.sigma_y)
        nest_prices = jnp.stack([intermediates_price, value_added_price])
        unit_cost, top = ces(industries.nests, nest_prices, industries.sigma_z)
        return unit_cost, goods * top[:1], factors * top[1:]


class CommonInputs(NamedTuple):
    """The nest of intermediates, where all sectors pay the same prices and have the same `sigma_x`.

    A purchase is then a share times a good's term times a sector's, and sums of them are matrix products.
    """

    shares: Float[Array, "region sector good"]
    sigma: Array

    def price(self, goods_price: Float[Array, "good 1 region"]) -> Float[Array, "1 sector region"]:
        terms = nests.term(goods_price[:, 0].T, self.sigma)
        return nests.index(jnp.einsum("rsg,rg->sr", self.shares, terms), self.sigma)[None]

    def split(self, goods_price: Array, spending: Float[Array, "1 sector region"]) -> tuple[Array, Array]:
        """What each sector spends on each good, and the sum of that over sectors."""
        by_good = jnp.exp((1 - self.sigma) * goods_price)
        by_sector = spending * jnp.exp((self.sigma - 1) * self.price(goods_price))
        total = (by_sector.T.mT @ self.shares).T
        return self.shares.T * by_good * by_sector, by_good * total


class Recipe(NamedTuple):
    """The inputs for one unit of cost, at some prices."""

    goods_price: Array
    unit_cost: Float[Array, "sector region"]  # log change
    goods: Array
    factors: Array


class Inputs(NamedTuple):
    """What each sector spends."""

    goods: Float[Array, "good sector region"]
    bought: Float[Array, "good #sector region"]  # the same, or its sum where sectors buy as one
    factors: Float[Array, "factor sector region"]


class Production(AbstractBlock):
    technology: AbstractTechnology
    industries: Industries
    common: CommonInputs | None  # if given, the technology sees its composite as the only good
    productivity: Float[Array, "sector region"]  # log change

    @classmethod
    def calibrated(cls, setting: Setting) -> "Production":
        goods, factors = accounts.intermediates(setting.tables), accounts.factor_costs(setting.tables)
        given, technology, common = setting.parameters, setting.own.technology, None
        industries = Industries(
            value_shares(goods),
            value_shares(factors),
            value_shares(jnp.stack([goods.sum(axis=0), factors.sum(axis=0)])),
            *(sigma.reshape(len(sigma), -1) for sigma in (given.sigma_x, given.sigma_y, given.sigma_z)),
        )
        if setting.structure.common_inputs and type(technology) is NestedCES:
            common = CommonInputs(industries.intermediates.T, given.sigma_x[0])
            industries = industries._replace(intermediates=jnp.ones_like(goods[:1]))
        return cls(technology, industries, common, setting.change.productivity)

    def recipe(self, goods_price: Array, factor_price: Array) -> Recipe:
        price = goods_price if self.common is None else self.common.price(goods_price)
        unit_cost, goods, factors = self.technology.cost(self.industries, price, factor_price)
        return Recipe(goods_price, unit_cost - self.productivity, goods, factors)

    def inputs(self, recipe: Recipe, cost: Float[Array, "sector region"]) -> Inputs:
        goods, factors = recipe.goods * cost[None], recipe.factors * cost[None]
        if self.common is None:
            return Inputs(goods, goods, factors)
        return Inputs(*self.common.split(recipe.goods_price, goods), factors)
