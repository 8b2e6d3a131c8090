"""Industries: unit cost and input demands (DP 525, equations 1-7)."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..data.benchmark import Tables
from ..inputs.fields import Parameters
from .ces import ces, value_shares


class Industries(NamedTuple):
    """Benchmark cost shares within each nest, and the elasticities by (sector, 1)."""

    intermediates: Float[Array, "good sector region"]
    factors: Float[Array, "factor sector region"]
    nests: Float[Array, "2 sector region"]  # intermediates, then value added
    sigma_x: Array
    sigma_y: Array
    sigma_z: Array


def calibrate_industries(tables: Tables[Array], parameters: Parameters) -> Industries:
    purchases = tables.use[:, :-1]
    return Industries(
        value_shares(purchases),
        value_shares(tables.factors),
        value_shares(jnp.stack([purchases.sum(axis=0), tables.factors.sum(axis=0)])),
        parameters.sigma_x[:, None],
        parameters.sigma_y[:, None],
        parameters.sigma_z[:, None],
    )


class AbstractTechnology(eqx.Module):
    """Constant-returns production. Subclass it and pass `Model(..., technology=...)` to use your own."""

    @abc.abstractmethod
    def cost(
        self,
        industries: Industries,
        goods_price: Float[Array, "good #sector region"],
        factor_price: Float[Array, "factor 1 region"],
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
