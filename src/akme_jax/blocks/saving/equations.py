"""Saving and investment between regions, which settle the trade balances."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from ...core import accounts
from ...core.arrays import ratio
from ...core.blocs import bloc_total
from ...core.structure import Structure
from ...data.detail import INVESTMENT
from ..block import AbstractBlock, ByRegion, Exogenous, Unknowns, World
from ..tree import Tree


class Investment(NamedTuple):
    """In the papers' economy investment is part of final demand, and only `transfers` is given."""

    transfers: ByRegion  # what income gains from abroad, or loses to depreciation
    goods: tuple[Array, ...] = ()  # spending by (good, 1, region)
    price: ByRegion | None = None  # log change
    quantity: ByRegion | None = None  # log change
    net: ByRegion | None = None  # its value less depreciation
    rental: ByRegion | None = None  # log change
    foreseen: ByRegion | None = None  # under foresight, the log return that takes the current one's place


class AbstractSaving(AbstractBlock):
    @abc.abstractmethod
    def invest(self, price: Array, factor_price: Array, unknowns: Unknowns, world: World) -> Investment:
        """`price` is by (good, final agent, region)."""

    def clear(
        self, investment: Investment, saving: Array | None, income: Array, unknowns: Unknowns, world: World
    ) -> Unknowns:
        return {}


class ForeignSavings(AbstractSaving):
    """Deficits are fixed in units of the numeraire (DP 525, equation 17)."""

    deficits: ByRegion

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "ForeignSavings":
        before, change = exogenous.before.foreign_savings, exogenous.change.foreign_savings
        # A change in one region alone, as a derivative asks for, is met equally by all in its bloc.
        excess = bloc_total(change + exogenous.parted * before, exogenous.structure)
        return cls(before + change - excess / bloc_total(jnp.ones_like(change), exogenous.structure))

    def invest(self, price: Array, factor_price: Array, unknowns: Unknowns, world: World) -> Investment:
        return Investment(self.deficits)


class DeficitShares(AbstractSaving):
    """Spending is a fixed multiple of income, times one factor that makes a bloc's deficits sum to zero."""

    structure: Structure = eqx.field(static=True)
    spending: ByRegion  # in the benchmark
    earned: ByRegion  # income over spending, before that factor
    carried: ByRegion  # the bloc's deficit, while the links that cut it off are still closing

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "DeficitShares":
        spending, before = accounts.income(exogenous.tables), exogenous.before.foreign_savings
        earned = (spending - before) / (spending + exogenous.change.foreign_savings)
        carried = (1 - exogenous.parted) * bloc_total(before, exogenous.structure)
        return cls(exogenous.structure, spending, earned, carried)

    def invest(self, price: Array, factor_price: Array, unknowns: Unknowns, world: World) -> Investment:
        spending = self.spending * jnp.exp(unknowns["spending"])
        spent, earned = (bloc_total(x, self.structure, world) for x in (spending, spending * self.earned))
        return Investment(spending * (1 - self.earned * (spent - self.carried) / earned))


class GlobalBank(AbstractSaving):
    """The world's saving pays for its net investment, which one of three rules shares out (GTAP)."""

    rule: str = eqx.field(static=True)
    capital_factor: int = eqx.field(static=True)
    tree: Tree  # its top buys in fixed proportions
    flexibility: ByRegion
    growth: ByRegion  # log change in the capital stock
    shift: ByRegion  # of what the rule equalises, as a factor
    discount: Array | float  # above 0 where investors look ahead
    # Benchmark values.
    gross: ByRegion
    depreciation: ByRegion
    stock: ByRegion
    earnings: ByRegion  # of capital, after tax
    balance_share: ByRegion  # the trade balance over world income

    @classmethod
    def calibrated(cls, exogenous: Exogenous) -> "GlobalBank":
        tables, capital = exogenous.tables, exogenous.structure.capital
        gross = accounts.purchases(tables)[:, INVESTMENT].sum(axis=0)
        return cls(
            rule=str(exogenous.structure.investment),
            capital_factor=capital,
            tree=Tree.of_final(exogenous, INVESTMENT),
            flexibility=exogenous.parameters.return_flexibility,
            growth=exogenous.change.endowment[capital],
            shift=jnp.exp(exogenous.change.investment_shift),
            discount=0.0 if exogenous.clock is None else exogenous.clock.pace.discount,
            gross=gross,
            depreciation=tables.depreciation,
            stock=tables.capital,
            earnings=exogenous.before.endowment[capital],
            balance_share=(tables.saving - gross + tables.depreciation) / accounts.income(tables).sum(),
        )

    def invest(self, price: Array, factor_price: Array, unknowns: Unknowns, world: World) -> Investment:
        offer = self.tree.offer(price[:, INVESTMENT])
        costs, quantity = self.tree.top_shares * jnp.exp(offer.price), unknowns["investment"]
        unit_cost, volume = costs.sum(axis=0), self.gross * jnp.exp(quantity)
        depreciation = self.depreciation * jnp.exp(self.growth) * unit_cost
        foreseen = None
        if "return_outlook" in unknowns:
            foreseen = unknowns["return_outlook"] - self.discount * unknowns["usual_outlook"]
        return Investment(
            transfers=-depreciation,
            goods=(self.tree.spread(offer.budgets, costs * volume[None])[0][:, None],),
            price=jnp.log(unit_cost),
            quantity=quantity,
            net=volume * unit_cost - depreciation,
            rental=factor_price[self.capital_factor],
            foreseen=foreseen,
        )

    def closing_stock(self, quantity: ByRegion) -> ByRegion:
        """The capital stock at the end of the period, at benchmark prices."""
        return (self.stock - self.depreciation) * jnp.exp(self.growth) + self.gross * jnp.exp(quantity)

    def accumulation(self, quantity: ByRegion) -> ByRegion:
        """The log growth of that stock over the period."""
        return jnp.log(ratio(self.closing_stock(quantity), self.stock * jnp.exp(self.growth), 1.0))

    def returns(self, investment: Investment) -> tuple[ByRegion, ByRegion]:
        """The current and the expected rate of return, relative to the benchmark."""
        assert investment.rental is not None and investment.price is not None
        assert investment.quantity is not None
        earned = self.earnings * jnp.exp(investment.rental - investment.price) - self.depreciation
        current = ratio(earned, self.earnings - self.depreciation, 1.0)
        closing = ratio(
            self.closing_stock(investment.quantity), self.stock - self.depreciation + self.gross, 1.0
        )
        foreseen = current if investment.foreseen is None else jnp.exp(investment.foreseen)
        return current, foreseen * jnp.exp(-self.flexibility * (jnp.log(closing) - self.growth))

    def clear(
        self, investment: Investment, saving: Array | None, income: Array, unknowns: Unknowns, world: World
    ) -> Unknowns:
        """One number for the world, the restraint, holds investment to saving under each rule."""
        price, quantity, net = investment.price, investment.quantity, investment.net
        assert price is not None and quantity is not None and net is not None and saving is not None
        restraint = unknowns["investment_restraint"]
        if self.rule == "rate-of-return":
            gap = 1 + restraint - self.returns(investment)[1] / self.shift
        elif self.rule == "fixed-shares":
            allotted = (self.gross - self.depreciation) * (1 - restraint) * self.shift
            gap = ratio(net * jnp.exp(-price) - allotted, self.gross)
        else:
            gap = restraint + (net - saving + self.balance_share * world(income)) / income
        return {
            "investment": jnp.where(self.gross > 0, gap, quantity),
            "investment_restraint": (saving - net).sum() / income.sum(),
        }
