"""An evaluated economy, as the formulas of results see it. What several of them need is worked out once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..core import accounts, weights
from ..core.arrays import ratio
from ..core.blocs import membership
from ..core.declaring import Part
from ..core.policy import level_after
from ..core.problem import Goals
from ..core.quantities import Policy
from ..core.structure import Structure
from .block import ByRegion, BySeller, Exogenous, Unknowns, by_region, spread, take
from .carbon.equations import at_the_border
from .carbon.intensities import ON_FUEL, ON_OUTPUT
from .economy import Economy, State
from .foresight import equations as foresight
from .own import equations as own
from .own.elsewhen import Elsewhen
from .targets import instruments as targets
from .targets.instruments import Instruments, within_quota
from .trade.desks import desks
from .trade.firms import of_goods
from .trade.levels import Base, Calibration, calibrate_levels
from .trade.links import ByLink, Links, LinkState
from .trade.market import MarketState
from .trade.world import Trade

R = TypeVar("R")


class Aggregate(NamedTuple):
    """A sum of values by region, before and after, and the same weighted by their log price changes."""

    before: ByRegion
    after: ByRegion
    priced_before: ByRegion
    priced_after: ByRegion

    @classmethod
    def of(cls, before: Array, after: Array, price: Array, total: Callable = by_region) -> "Aggregate":
        return cls(total(before), total(after), total(before * price), total(after * price))

    def plus(self, other: "Aggregate", sign: float = 1.0) -> "Aggregate":
        return Aggregate(*(mine + sign * theirs for mine, theirs in zip(self, other, strict=True)))

    @property
    def price(self) -> ByRegion:
        """The Tornqvist index, in logs."""
        return (ratio(self.priced_before, self.before) + ratio(self.priced_after, self.after)) / 2

    @property
    def growth(self) -> ByRegion:
        """The percentage change in volume."""
        return 100 * (ratio(self.after, self.before, 1.0) * jnp.exp(-self.price) - 1)


@dataclass
class OnLinks:
    """One set of links in one market."""

    solved: "Snapshot"
    name: str
    which: int
    goods: tuple[int, ...]
    links: Links
    state: LinkState
    market: MarketState

    @property
    def base(self) -> Base:
        return self.solved.calibration(self.name).links[self.which]

    @property
    def alive(self) -> ByLink:
        return self.links.at_source(take(self.solved.state.firms.alive, self.goods)) * self.open

    @property
    def open(self) -> Any:
        return 1.0 if self.links.open is None else 1.0 * (self.links.open > 0)

    @property
    def capped(self) -> ByLink:
        """A link that sits exactly on the cap can show a rent of rounding error."""
        return self.state.rent * self.open > 1e-12

    @property
    def price(self) -> ByLink:
        """The log change in the seller's wholesale price."""
        return self.links.at_source(take(self.solved.state.wholesale_price, self.goods))


@dataclass
class Snapshot:
    """The economy at some value of the unknowns, which need not be an equilibrium."""

    exogenous: Exogenous  # with the instruments of targets, and the moves of users' blocks
    known_economy: Economy | None = None  # these three are worked out when first read, unless they are given
    known_state: State | None = None
    goals: Any = None
    unknowns: Unknowns = field(default_factory=dict)
    known_trade: Trade | None = None
    _calibrations: dict[str, Calibration] = field(default_factory=dict)
    _worked_out: dict[Callable, Any] = field(default_factory=dict)

    @classmethod
    def at(
        cls,
        exogenous: Exogenous,
        goals: Goals | None,
        unknowns: Unknowns,
        economy: Economy | None = None,
        state: State | None = None,
        trade: Trade | None = None,
    ) -> "Snapshot":
        """`economy`, `state` and `trade` are those at these unknowns, if they are known already."""
        if goals:
            exogenous = targets.moved(exogenous, goals, unknowns["instrument"])
        if exogenous.structure.moved:
            exogenous = own.moved(exogenous, unknowns)
        return cls(exogenous, economy, state, goals, unknowns, trade)

    @cached_property
    def economy(self) -> Economy:
        return self.known_economy or calibrated(self.exogenous, self.known_trade)

    @cached_property
    def state(self) -> State:
        return self.known_state or _evaluated(self.economy, self.unknowns)

    @cached_property
    def benchmark(self) -> "Snapshot":
        given = self.exogenous
        change, firms, closed, unknowns = jax.tree.map(
            jnp.zeros_like, (given.change, given.firms, given.closed, self.unknowns)
        )
        unshocked = given._replace(change=change, firms=firms, closed=closed, clock=None)
        return Snapshot.at(unshocked, self.goals, unknowns)

    @cached_property
    def in_baseline(self) -> "Snapshot":
        """The same period on the baseline's path, where the periods of a transition are solved together."""
        clock = self.exogenous.clock
        exogenous = clock.baseline.exogenous._replace(clock=clock._replace(is_baseline=jnp.array(True)))
        return Snapshot.at(exogenous, clock.baseline.goals, clock.baseline.unknowns)

    @property
    def previous(self) -> Elsewhen:
        return Elsewhen(self).previous

    @property
    def next(self) -> Elsewhen:
        return Elsewhen(self).next

    @property
    def baseline(self) -> Elsewhen:
        return Elsewhen(self).baseline

    @property
    def period(self) -> Array:
        return jnp.array(0) if self.exogenous.clock is None else self.exogenous.clock.period

    @property
    def discount(self) -> Array:
        return jnp.array(0.0) if self.exogenous.clock is None else self.exogenous.clock.pace.discount

    def once(self, work: Callable[["Snapshot"], R]) -> R:
        """What a block works out from this snapshot for several of its results."""
        if work not in self._worked_out:
            self._worked_out[work] = work(self)
        return self._worked_out[work]

    def unknown(self, part: Part) -> Array:
        return own.in_own_units(self.exogenous, self.unknowns, part)

    def level(self, kind: str) -> Array:
        declared, given = self.structure.declared(kind), self.exogenous
        change = (
            self.state.transfers
            if kind == "transfer" and kind in self.structure.in_use
            else given.change[kind]
        )
        level = level_after(declared, given.before[kind], jnp.asarray(change))
        return jnp.reshape(level, self.structure.sizes(self.structure.axes(kind)))

    def block(self, owner: str) -> Any:
        return own.called(self.exogenous, owner)

    @cached_property
    def own_residuals(self) -> Unknowns:
        """Those of users' blocks, scaled so that one tolerance serves all, and those that tie periods."""
        blocks = self.exogenous.blocks
        pairs = (pair for block in blocks.own for pair in own.residuals_of(self, type(block).__name__))
        scaled = {part.key: gap / blocks.units[own.residual_key(part)] for part, gap in pairs}
        return scaled | foresight.residuals(self.economy, self.state, self.unknowns, self.exogenous.clock)

    @property
    def moves(self) -> Array:
        """How far each target's instrument is from its shocked level, as a log change."""
        return self.unknowns["instrument"]

    @property
    def structure(self) -> Structure:
        return self.exogenous.structure

    @property
    def tables(self) -> accounts.Ledger:
        return self.exogenous.tables

    def result(self, name: str) -> Array:
        """A result in the shape of its labelled axes."""
        return jnp.reshape(self.structure.result(name).formula(self), self.structure.result_shape(name))

    def results(self, names: tuple[str, ...]) -> dict[str, Array]:
        return {name: self.result(name) for name in names}

    def link_sets(self) -> Iterator[OnLinks]:
        trade = self.state.trade
        for name, desk in desks(self.structure).items():
            pairs = zip(trade.quotes.markets[name].links, trade.markets[name].links, strict=True)
            for which, (links, state) in enumerate(pairs):
                yield OnLinks(self, name, which, desk.goods, links, state, trade.markets[name])

    def on_links(self, home: bool, read: Callable[[OnLinks], Any]) -> ByLink:
        """A link variable over all goods, zero where the benchmark has no flow."""

        def gather(home: bool) -> ByLink:
            parts = {
                on.name: jnp.where(on.links.share > 0, read(on), 0.0)
                for on in self.link_sets()
                if on.links.home == home
            }
            return self.economy.trade.merged(parts, int(self.structure.nested and not home))

        if self.structure.nested and not self.structure.domestic:  # home sales go back on the diagonal
            return gather(False) + (1 - self.abroad) * gather(True)
        return gather(home)

    def on_buyers(self, home: bool, read: Callable[[str], Array]) -> Array:
        """A variable by (good, agent, destination), from one for each market."""
        buyers, covered = self.structure.shape("beta")[1:], desks(self.structure)
        return self.economy.trade.merged(
            lambda name: jnp.broadcast_to(read(name)[:, 0], (len(covered[name].goods), *buyers)),
            int(self.structure.nested and not home),
        )

    def calibration(self, market: str) -> Calibration:
        if market not in self._calibrations:
            specification, goods, _ = desks(self.structure)[market]
            markets: Any = self.economy.trade.markets
            siblings = [name for name, desk in desks(self.structure).items() if desk.goods == goods]
            self._calibrations[market] = calibrate_levels(
                specification,
                markets[market].links,
                tuple(links for name in reversed(siblings) for links in markets[name].links),
                of_goods(self.exogenous, goods),
                markets[market].sigma,
                self.structure.sourcing == "agent",
                self.state.trade.quotes.indices[market],
            )
        return self._calibrations[market]

    def for_all_goods(self, by_industry: Array) -> BySeller:
        """From the goods that have firms, with zeros for the rest."""
        if not self.structure.with_firms:
            return jnp.zeros_like(self.state.wholesale_price)
        return spread(by_industry, self.structure.with_firms, len(self.structure.trade))

    def by_product(self, values: Array) -> Array:
        """By (good, sector, region), also where each sector makes its own good alone."""
        return values if values.ndim == 3 else values[:, None] * np.eye(len(values))[:, :, None]

    @cached_property
    def output_value(self) -> BySeller:
        return self.state.output_value * jnp.where(self.tables.shipping > 0, 1.0, self.state.firms.alive)

    @cached_property
    def final_demand(self) -> Array:
        """Spending by (good, final agent, region)."""
        return jnp.concatenate([self.state.final.goods, *self.state.investment.goods], axis=1)

    @cached_property
    def purchases(self) -> Array:
        """Spending by (good, agent, region)."""
        return jnp.concatenate([self.state.inputs.goods, self.final_demand], axis=1)

    @cached_property
    def spent_on_composites(self) -> Array:
        """The same, less any carbon price that comes on top of the composite's own."""
        pooled = ON_FUEL in self.state.taxes and "purchase_tax" not in self.state.taxes
        return self.state.taxes[ON_FUEL].value[0] if pooled else self.purchases

    @cached_property
    def input_cost(self) -> Array:
        """By sector, without any carbon price on its output."""
        cost, tax = self.state.activities.cost, self.state.taxes.get(ON_OUTPUT)
        return cost if tax is None else cost * (1 - tax.share)

    @cached_property
    def policy(self) -> Policy:
        """The changes in force, in which a border carbon price is part of the tariff."""
        return at_the_border(self.exogenous)

    @cached_property
    def flows(self) -> accounts.Flows:
        return accounts.trade_by_buyer(self.tables, self.structure.sourcing)[0]

    @cached_property
    def abroad(self) -> np.ndarray:
        """1 on the links that count as trade: a region's own only if the data lists home sales apart."""
        return weights.abroad(self.exogenous)

    @cached_property
    def fob(self) -> ByLink:
        return self.on_links(False, lambda on: (on.links.producer + on.links.export_tax) * on.state.value)

    @cached_property
    def cif(self) -> ByLink:
        return self.on_links(False, lambda on: (1 - on.links.tariff) * on.state.value)

    @cached_property
    def exports_by_good(self) -> Aggregate:
        """Trade is priced per unit of the wholesale good in it, so gains from variety count as volume."""
        price = self.state.wholesale_price[:, :, None, None] + self.exogenous.change.export_tax
        goods = Aggregate.of(self.flows.fob, self.fob, price, lambda x: (x * self.abroad).sum(axis=(2, 3)))
        shipping = self.tables.shipping, self.state.shipping, self.state.wholesale_price
        return goods.plus(Aggregate.of(*shipping, total=lambda x: x))

    @cached_property
    def imports_by_good(self) -> Aggregate:
        price = self.on_links(False, lambda on: on.price + on.links.wedge) - self.policy.tariff
        return Aggregate.of(self.flows.cif, self.cif, price, lambda x: (x * self.abroad).sum(axis=(1, 2)))

    @cached_property
    def exports(self) -> Aggregate:
        return Aggregate._make(map(by_region, self.exports_by_good))

    @cached_property
    def imports(self) -> Aggregate:
        goods = Aggregate._make(map(by_region, self.imports_by_good))
        if self.structure.domestic:
            return goods
        # Exports count all shipping, so the freight on a region's own link is bought from abroad.
        supplied = self.tables.shipping
        freight = Aggregate.of(
            self.flows.cif - self.flows.fob,
            self.on_links(False, lambda on: on.links.margin * on.state.value),
            ratio((supplied * self.state.wholesale_price).sum(), supplied.sum()),
            lambda x: by_region(x * (1 - self.abroad)),
        )
        return goods.plus(freight)

    @cached_property
    def gdp(self) -> Aggregate:
        final = Aggregate.of(
            accounts.final_demand(self.tables), self.final_demand, self.state.basket.to_final
        )
        return final.plus(self.exports).plus(self.imports, -1)

    @cached_property
    def income_price(self) -> ByRegion:
        """In the GTAP economy, the log change in the Tornqvist index of what income is spent on."""
        final, before = self.state.final, accounts.final_demand(self.tables)[:, :2]
        assert final.saving is not None and final.saving_price is not None
        goods = Aggregate.of(before, final.goods, self.state.basket.to_final[:, :2])
        return goods.plus(Aggregate.of(self.tables.saving, final.saving, final.saving_price)).price

    @cached_property
    def walras(self) -> Array:
        """Excess demand for factors over their income, in the trading bloc where that is largest.

        No equation imposes that it is zero.
        """
        employment, member = self.state.employment, membership(self.structure)
        earned, supplied = (
            (member * by_region(x)[None]).sum(axis=1) for x in (employment.earnings, employment.income)
        )
        gaps = earned / supplied - 1
        return gaps[abs(gaps).argmax()] if self.structure.blocs else gaps[0]

    @cached_property
    def tax_revenue(self) -> ByRegion:
        on_trade = self.state.trade.tariffs + self.state.trade.export_taxes
        return sum((tax.revenue for tax in self.state.taxes.values()), on_trade)

    @cached_property
    def targeted(self) -> Array:
        """The entries of results that the targets hold."""
        goals: Goals = self.goals
        return goals.held(self.structure, self.results(tuple(swap.result for swap in self.structure.swaps)))

    def taxed_value(self, kind: str) -> Array:
        """By entry, the values that include a tax, or what a price collects per unit. Other kinds have 0."""
        taxed = self.structure.declared(kind).taxed
        return taxed(self) if taxed else jnp.zeros(())

    @cached_property
    def instruments(self) -> Instruments:
        found = targets.instruments(self.exogenous, self.goals, self.moves, self.taxed_value, self.balances)
        return found._replace(rent=found.rent * within_quota(self.structure, self.goals, self.targeted))

    @cached_property
    def rent_by_link(self) -> ByLink:
        if not self.goals:
            return jnp.zeros(self.structure.shape("tariff"))
        within = within_quota(self.structure, self.goals, self.targeted)
        return targets.rent_by_link(self.exogenous, self.goals, self.moves, self.taxed_value, within)

    @property
    def balances(self) -> dict[str, Any]:
        """The sums of money that regions owe each other, once they have been made to sum to zero."""
        return {"foreign_savings": self.state.investment.transfers, "transfer": self.state.transfers}

    @cached_property
    def largest_active_share(self) -> Array:
        """The most active firms per entered firm on any Melitz link. Above 1 it makes no sense."""
        largest = [
            jnp.where(
                on.links.share * on.alive > 0,
                on.base.active_share
                - take(self.exogenous.parameters.gamma, on.goods)[:, None, None, None] * on.state.cutoff,
                -jnp.inf,
            ).max()
            for on in self.link_sets()
            if on.name.endswith("melitz")
        ]
        return jnp.exp(jnp.stack(largest).max()) if largest else jnp.ones(())


# Jitted, so that all the programs of a structure share one trace of each.
calibrated = jax.jit(Economy.calibrated)
_evaluated = jax.jit(Economy.evaluate)
