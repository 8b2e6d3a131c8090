"""Industries: unit cost and input demands (DP 525, equations 1-7)."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..inputs import accounts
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
        unit_cost, nests = ces(industries.nests, nest_prices, industries.sigma_z)
        return unit_cost, goods * nests[:1], factors * nests[1:]


class Inputs(NamedTuple):
    """What each sector spends."""

    unit_cost: Float[Array, "sector region"]  # log change
    goods: Float[Array, "good sector region"]
    factors: Float[Array, "factor sector region"]

    def costing(self, cost: Float[Array, "sector region"]) -> "Inputs":
        return Inputs(self.unit_cost, self.goods * cost[None], self.factors * cost[None])


class Production(AbstractBlock):
    technology: AbstractTechnology
    industries: Industries
    productivity: Float[Array, "sector region"]  # log change

    @classmethod
    def calibrated(cls, setting: Setting) -> "Production":
        goods, factors = accounts.intermediates(setting.tables), accounts.factor_costs(setting.tables)
        given = setting.parameters
        industries = Industries(
            value_shares(goods),
            value_shares(factors),
            value_shares(jnp.stack([goods.sum(axis=0), factors.sum(axis=0)])),
            *(sigma.reshape(len(sigma), -1) for sigma in (given.sigma_x, given.sigma_y, given.sigma_z)),
        )
        return cls(setting.own.technology, industries, setting.change.productivity)

    def recipe(self, goods_price: Array, factor_price: Array) -> Inputs:
        """The inputs for one unit of cost."""
        unit_cost, goods, factors = self.technology.cost(self.industries, goods_price, factor_price)
        return Inputs(unit_cost - self.productivity, goods, factors)
