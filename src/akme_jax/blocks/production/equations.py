"""Industries: unit cost and input demands (DP 525, equations 1-7)."""

import abc
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .. import nests
from ..block import AbstractBlock, Exogenous, Tax
from ..carbon.equations import with_levy
from ..carbon.intensities import ON_OUTPUT
from ..own.block import Declaring
from ..own.faults import blaming, refuse_misshapen
from ..own.holding import opened
from ..tree import Members, Tree


class Industries(NamedTuple):
    """Benchmark cost shares within each nest, and the elasticities by (sector, 1) or (sector, region)."""

    intermediates: Float[Array, "good sector region"]
    factors: Float[Array, "factor sector region"]
    nests: Float[Array, "2 sector region"]  # intermediates, then value added
    sigma_x: Array
    sigma_y: Array
    sigma_z: Array


class AbstractTechnology(Declaring):
    """Constant-returns production. Subclass it and pass `Model(..., technology=...)` to use your own.

    Like a `Block`, it can declare parameters, instruments and results.
    """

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
        goods, factors = (tuple(range(len(shares))) for shares in industries[:2])
        members = Members(goods, (), ()), Members((), factors, ()), Members((), (), (0, 1))
        return Tree(members, industries[:3], industries[3:]).cost(goods_price, factor_price)  # type: ignore[return-value]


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
    carbon: Array | None  # the share of that cost which is the carbon price on output


class Inputs(NamedTuple):
    """What each sector spends."""

    goods: Float[Array, "good sector region"]
    bought: Float[Array, "good #sector region"]  # the same, or its sum where sectors buy as one
    factors: Float[Array, "factor sector region"]
    taxes: dict[str, Tax]


class Production(AbstractBlock):
    tree: Tree
    technology: AbstractTechnology | None  # the user's, in place of the tree's own CES
    common: CommonInputs | None  # if given, the tree sees its composite as the only good
    productivity: Float[Array, "sector region"]  # log change

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "Production":
        tree, common = Tree.of_sectors(exogenous), None
        given = exogenous.blocks.technology
        technology = None if type(given) is NestedCES else exogenous.filled(given)
        if exogenous.structure.common_inputs and technology is None:
            common = CommonInputs(tree.shares[0].T, exogenous.parameters.sigma_x[0])
            members, shares = Members((0,), (), ()), jnp.ones_like(tree.shares[0][:1])
            tree = Tree((members, *tree.members[1:]), (shares, *tree.shares[1:]), tree.sigmas)
        return cls(tree, technology, common, exogenous.change.productivity)

    @property
    def industries(self) -> Industries:
        return Industries(*self.tree.shares, *self.tree.sigmas)

    def _cost(self, goods_price: Array, factor_price: Array) -> tuple[Array, Array, Any]:
        if self.technology is None:
            return self.tree.cost(goods_price, factor_price)
        goods, factors = (shares.shape for shares in self.industries[:2])
        with blaming(type(self.technology).__name__):
            found = opened(self.technology).cost(self.industries, goods_price, factor_price)
        refuse_misshapen(
            self.technology,
            found,
            {"unit cost": goods[1:], "the goods' shares": goods, "the factors' shares": factors},
        )
        return found

    def recipe(self, goods_price: Array, factor_price: Array, levy: Array | None) -> Recipe:
        price = goods_price if self.common is None else self.common.price(goods_price)
        input_price, goods, factors = self._cost(price, factor_price)
        unit_cost, carbon = with_levy(input_price - self.productivity, levy)
        return Recipe(goods_price, unit_cost, goods, factors, carbon)

    def inputs(self, recipe: Recipe, cost: Float[Array, "sector region"]) -> Inputs:
        taxes = {}
        if recipe.carbon is not None:
            taxes[ON_OUTPUT], cost = Tax(recipe.carbon, cost, recipe.unit_cost), cost * (1 - recipe.carbon)
        goods, factors = recipe.goods * cost[None], recipe.factors * cost[None]
        if self.common is None:
            return Inputs(goods, goods, factors, taxes)
        return Inputs(*self.common.split(recipe.goods_price, goods), factors, taxes)
