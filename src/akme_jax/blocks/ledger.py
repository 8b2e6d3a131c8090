"""A solved economy's accounts, in the form of a benchmark's. A carbon price counts among their taxes."""

from functools import partial

import jax.numpy as jnp

from ..core import accounts
from ..core.accounts import Flows, Ledger
from ..core.arrays import Array, ratio
from ..data.benchmark import Tables
from ..data.detail import Accounts
from .carbon.intensities import ON_FUEL
from .snapshot import OnLinks, Snapshot


def ledger_of(s: Snapshot) -> Ledger:
    return _tables(s) if isinstance(s.tables, Tables) else _accounts(s)


def _trade(s: Snapshot) -> Flows:
    """Trade at producer, FOB, CIF and market prices."""

    def at_level(level: int) -> Array:
        def value(on: OnLinks) -> Array:
            links = on.links
            shares = links.producer, links.producer + links.export_tax, 1 - links.tariff, 1.0
            return shares[level] * on.state.value * on.alive

        return s.on_links(False, value)

    return Flows._make(map(at_level, range(4)))


def _tables(s: Snapshot) -> Tables:
    state, alive = s.state, s.output_value > 0
    use = s.spent_on_composites * jnp.concatenate([alive, jnp.ones_like(alive[:1])])[None]
    home = None
    if s.structure.domestic:
        home = s.on_links(True, lambda on: on.state.value * on.alive)[:, 0]
        if s.structure.sourcing == "border":  # all agents bought as one
            home = use * ratio(home, use.sum(axis=1, keepdims=True))
        home = jnp.minimum(home, use)
    tables = Tables(
        *_trade(s), use, home, state.inputs.factors * alive[None], 0 * state.shipping, state.shipping
    )
    return tables._replace(output_tax=accounts.sales(tables) + tables.shipping - accounts.costs(tables))


def _mode_share(mode: int, on: OnLinks) -> Array:
    return on.links.mode_share(mode)


def _accounts(s: Snapshot) -> Accounts:
    state, trade = s.state, _trade(s)
    tax, purchases, employment = state.taxes["output_tax"], state.taxes["purchase_tax"], state.employment
    make = s.by_product(tax.value) * (s.output_value > 0)[:, None]
    working = make.sum(axis=0) > 0
    buying = jnp.concatenate([working, jnp.ones_like(working[:1]).repeat(3, axis=0)])[None, None]
    home, imported = bought = (
        purchases.value * buying * jnp.stack([state.firms.alive, 1 + 0 * state.firms.alive])[:, :, None]
    )
    carbon = state.taxes[ON_FUEL].share if ON_FUEL in state.taxes else 0.0
    home_paid, imported_paid = bought * (1 + purchases.share + carbon)
    profit = 0.0 if state.firms.pure_profit is None else state.firms.pure_profit[:, None]
    modes = [s.on_links(False, partial(_mode_share, mode)) for mode in range(len(s.structure.modes))]
    price = jnp.exp(state.investment.price + s.exogenous.change.endowment[s.structure.capital])
    return Accounts(
        *trade,
        home=home,
        home_paid=home_paid,
        imported=imported,
        imported_paid=imported_paid,
        factors=employment.market_value * working[None],
        factors_paid=state.inputs.factors * working[None],
        factors_kept=employment.earnings * working[None],
        make=make + profit * ratio(make, make.sum(axis=1, keepdims=True)),
        make_cost=make
        * (1 - s.by_product(tax.share))
        * ratio(s.input_cost, state.activities.cost, 1.0)[None],
        margins=jnp.stack([mode * (trade[2] - trade[1]) for mode in modes])[:, :, :, 0]
        if modes
        else s.tables.margins,
        shipping=state.shipping,
        saving=jnp.asarray(state.final.saving)
        - sum(each for each in (state.permit_sales, state.transfers) if each is not None),
        depreciation=-state.investment.transfers,
        capital=s.tables.capital * price,
    )
