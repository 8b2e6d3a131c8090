"""A buyer's tree of CES nests. Prices go up from its goods and factors, and spending comes down to them."""

from collections.abc import Sequence
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..core import accounts
from ..core.parents import parents
from .block import Exogenous, take
from .nests import ces, value_shares

ByMember = Float[Array, "_member ..."]


class Members(NamedTuple):
    """Of one nest, in this order. Nests count by their place in the tree."""

    goods: tuple[int, ...]
    factors: tuple[int, ...]
    nests: tuple[int, ...]

    def gathered(self, goods: Array, factors: Array | None, nests: Sequence[Array]) -> ByMember:
        """The members' entries among those of all goods, factors and nests."""
        parts = [take(values, own) for values, own in ((goods, self.goods), (factors, self.factors)) if own]  # type: ignore[arg-type]
        parts += [jnp.stack([nests[at] for at in self.nests])] if self.nests else []
        shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
        return jnp.concatenate([jnp.broadcast_to(part, (len(part), *shape)) for part in parts])


class Offer(NamedTuple):
    """A tree at some prices, up to its top nest."""

    price: ByMember  # log change, of the top's members
    budgets: tuple[ByMember, ...]  # the value shares within each nest below


class Tree(eqx.Module):
    """Each nest follows its members, and the top comes last. Buyers may differ in what a nest holds."""

    members: tuple[Members, ...] = eqx.field(static=True)
    shares: tuple[ByMember, ...]  # in the benchmark
    sigmas: tuple[Array, ...]  # the top has none if its buyer is not CES
    sources: tuple[int, ...] = eqx.field(static=True, default=())  # each nest's place among the structure's

    @classmethod
    def of_sectors(cls, exogenous: Exogenous) -> "Tree":
        tables, given = exogenous.tables, exogenous.parameters
        roots = [sigma.reshape(len(sigma), -1) for sigma in (given.sigma_x, given.sigma_y, given.sigma_z)]
        values = accounts.intermediates(tables), accounts.factor_costs(tables)
        return cls._calibrated(exogenous, slice(exogenous.structure.sectors), *values, roots)

    @classmethod
    def of_final(cls, exogenous: Exogenous, agent: int, sigma: Array | None = None) -> "Tree":
        bought = accounts.purchases(exogenous.tables)[:, agent]
        return cls._calibrated(exogenous, agent, bought, None, [None, None, sigma])

    @classmethod
    def _calibrated(
        cls,
        exogenous: Exogenous,
        buyers: slice | int,
        goods: Array,
        factors: Array | None,
        roots: Sequence[Array | None],
    ) -> "Tree":
        declared = [
            exogenous.parameters.sigma_nest[at, buyers] for at in range(len(exogenous.structure.nests))
        ]
        above = [parent[:, buyers] for parent in parents(exogenous.structure)]
        members, shares, sigmas, totals, sources = [], [], [], list[Array](), list[int]()
        for nest, sigma in enumerate([*declared, *roots]):
            holds = np.concatenate([above[0], above[1], above[2][sources]]) == nest
            if not holds.any():
                continue
            listed = holds.reshape(len(holds), -1).any(axis=1)
            kinds = np.split(listed, np.cumsum([len(above[0]), len(above[1])]))
            members.append(Members(*(tuple(np.flatnonzero(kind).tolist()) for kind in kinds)))
            values = members[-1].gathered(goods, factors, totals)
            values = values if holds[listed].all() else values * holds[listed][..., None]
            shares.append(value_shares(values))
            totals.append(values.sum(axis=0))
            sigmas += [] if sigma is None else [sigma]
            sources.append(nest)
        return cls(tuple(members), tuple(shares), tuple(sigmas), tuple(sources))

    @property
    def top_shares(self) -> ByMember:
        return self.shares[-1]

    def offer(self, goods_price: Array, factor_price: Array | None = None) -> Offer:
        prices, budgets = list[Array](), []
        for members, shares, sigma in zip(self.members[:-1], self.shares, self.sigmas, strict=False):
            price, budget = ces(shares, members.gathered(goods_price, factor_price, prices), sigma)
            prices.append(price)
            budgets.append(budget)
        return Offer(self.members[-1].gathered(goods_price, factor_price, prices), tuple(budgets))

    def spread(self, budgets: Sequence[Array], top: ByMember) -> tuple[Array, Array | None]:
        """What goes to each good and each factor, of what is spent on the members of the top."""

        @cache
        def spent(nest: int) -> Array:
            if nest == len(budgets):
                return top
            first, *rest = (
                spent(parent)[at : at + 1]
                for parent, members in enumerate(self.members)
                if nest in members.nests
                for at in [len(members.goods) + len(members.factors) + members.nests.index(nest)]
            )
            return budgets[nest] * sum(rest, first)

        goods = [(m.goods, spent(at)[: len(m.goods)]) for at, m in enumerate(self.members) if m.goods]
        factors = [
            (m.factors, spent(at)[len(m.goods) :][: len(m.factors)])
            for at, m in enumerate(self.members)
            if m.factors
        ]
        return _added_up(goods), _added_up(factors) if factors else None

    def cost(
        self, goods_price: Array, factor_price: Array | None = None
    ) -> tuple[Array, Array, Array | None]:
        """Under a CES top: the log change in unit cost, and the shares of each good and each factor in it."""
        offer = self.offer(goods_price, factor_price)
        unit_cost, top = ces(self.top_shares, offer.price, self.sigmas[-1])
        return unit_cost, *self.spread(offer.budgets, top)

    def mean(self, by_good: Array) -> ByMember:
        """For each member of a final agent's top, the mean over its goods, weighted by the benchmark."""
        means = list[Array]()
        for members, shares in zip(self.members[:-1], self.shares, strict=False):
            means.append((shares * members.gathered(by_good, None, means)).sum(axis=0))
        return self.members[-1].gathered(by_good, None, means)


def _added_up(parts: Sequence[tuple[tuple[int, ...], Array]]) -> Array:
    """By input, from some nests' rows.

    An input is in several nests if buyers differ in where they have it.
    """
    inputs, rows = np.concatenate([own for own, _ in parts]), jnp.concatenate([values for _, values in parts])
    places = [np.flatnonzero(inputs == each).tolist() for each in range(inputs.max() + 1)]
    first, *rest = zip_longest(*places, fillvalue=len(rows))
    padded = jnp.concatenate([rows, jnp.zeros_like(rows[:1])]) if rest else rows
    return sum((take(padded, layer) for layer in rest), take(rows, first))
