"""The benchmark must be an equilibrium, whatever a user has altered."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import bundled, gtap_data, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme

DATA = bundled("gtap8-3x3")


class Tilted(akme.AbstractHousehold):
    """Its shares sum to 1, but are not the benchmark's."""

    def demand(self, shares, sigma, price, spending):
        tilted = shares * jnp.array([1.2, 1, 1])[:, None]
        tilted /= tilted.sum(0, keepdims=True)
        return spending - (tilted * price).sum(0), tilted


class InLevels(akme.AbstractHousehold):
    """It gives welfare as a ratio, and not as a log."""

    def demand(self, shares, sigma, price, spending):
        return jnp.exp(spending - (shares * price).sum(0)), shares


def one_cell_more(amount):
    cell = np.zeros_like(DATA.tables.market)
    cell[1, 1, 3, 0] = 1
    return DATA.tables._replace(market=DATA.tables.market + amount * cell)


@pytest.mark.parametrize(
    ("block", "fault"),
    [(Tilted(), "market_clearance is off"), (InLevels(), "the log of welfare changes by 1")],
)
def test_a_block_must_reproduce_the_benchmark(block, fault):
    model = akme.Model(DATA, household=block)
    for study in (akme.solve, akme.audit, lambda model: akme.sweep(model, None, {"sigma_c": [1.0, 2.0]})):
        with pytest.raises(akme.InputError, match=f"{type(block).__name__} does not reproduce it.*{fault}"):
            study(model)


def test_altered_data_must_balance():
    with pytest.raises(akme.InputError, match="must be an equilibrium.*good i02, agent final, region r01"):
        akme.Model(replace(DATA, tables=one_cell_more(10.0)))
    world = gtap_data()
    accounts = world.detail.accounts._replace(saving=1.1 * world.detail.accounts.saving)
    with pytest.raises(akme.InputError, match="regional budget fails at region r03"):
        akme.Model(replace(world, detail=replace(world.detail, accounts=accounts)), economy="gtap")


def test_data_that_is_altered_and_still_balances_is_used():
    doubled = replace(DATA, tables=jax.tree.map(lambda table: 2 * table, DATA.tables))
    settings = {"trade": {"i02": "melitz"}, "numeraire": {"good": "i01", "region": "r03"}}
    found = quietly(akme.Model(doubled, **settings), scenario(1))
    assert_allclose(found.ev, 2 * quietly(paper(), scenario(1)).ev, rtol=1e-9)


def test_a_model_whose_tables_were_altered_is_refused():
    altered = eqx.tree_at(
        lambda model: model.tables.use, paper(), paper().tables.use * np.arange(1, 4)[:, None, None]
    )
    for model in (altered, altered.replace(beta=0.2)):
        with pytest.raises(akme.InputError, match="the model's tables are none"):
            akme.solve(model)


@pytest.mark.slow
def test_derivatives_to_the_data():
    def ev(tables, shocks=None):
        return quietly(akme.Model(replace(DATA, tables=tables)), shocks, variables=()).ev[0]

    assert max(abs(slope).max() for slope in jax.tree.leaves(jax.grad(ev)(DATA.tables))) < 1e-9

    def scaled(factor):
        return ev(jax.tree.map(lambda table: factor * table, DATA.tables), scenario(1))

    # EV is proportional to the size of the world, so its slope there is its value.
    assert_allclose(jax.grad(scaled)(1.0), scaled(1.0), rtol=1e-10)
    found = jax.vmap(lambda amount: ev(one_cell_more(amount)))(jnp.array([0.0, 10.0]))
    assert found[0] == pytest.approx(0, abs=1e-8) and np.isnan(found[1])
