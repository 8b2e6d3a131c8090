"""Properties that theory demands, on seeded random economies."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import ONE_WAY, awkward, awkward_data, bundled, every_kind, one_good, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.blocks.nests import ces
from akme_jax.core.structure import SOURCINGS


@pytest.mark.parametrize("sourcing", SOURCINGS)
def test_random_economies_satisfy_the_unreduced_equations(sourcing):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        corners = {name: rng.choice([0.0, 0.5, 1.0, 1.0005, 1.7], 5) for name in ("sigma_z", "sigma_x")}
        corners["sigma_t"] = [rng.choice([0.0, 1.0]), 4.0, 6.0, 3.0, 5.0]
        model = awkward(awkward_data(seed), sourcing, sigma_c=rng.choice([0.0, 1.0, 2.0], 4), **corners)
        model = model.replace(
            beta=rng.uniform(0, 0.5, model.parameters.beta.shape), firms=rng.uniform(0.5, 3, 4)
        )
        audit = akme.audit(model, every_kind(rng))
        assert audit.residual.max(skipna=False) < 1e-9, (seed, audit.residual.idxmax().item())
        assert audit.benchmark_residual.max(skipna=False) < 1e-9


def transformed(data, tables, labels=None):
    return dataclasses.replace(data, tables=tables, labels=labels or data.labels)


@pytest.mark.parametrize("sourcing", SOURCINGS)
@pytest.mark.slow
def test_units_and_the_order_of_regions_do_not_matter(sourcing):
    data, shocks = awkward_data(1), every_kind(np.random.default_rng(1))
    base = akme.levels(awkward(data, sourcing), shocks).sel(scenario="counterfactual")
    scaled = transformed(data, jax.tree.map(lambda table: 1e6 * table, data.tables))
    found = akme.levels(awkward(scaled, sourcing), shocks).sel(scenario="counterfactual")
    assert_allclose(found.final_use, 1e6 * base.final_use, rtol=1e-10)

    order = [2, 0, 3, 1]
    tables = jax.tree.map(
        lambda table: table[..., order][:, order] if table.ndim == 4 else table[..., order], data.tables
    )
    labels = data.labels._replace(regions=tuple(data.regions[i] for i in order))
    response = awkward(data, sourcing).parameters.entry_response[:, order]
    reordered = awkward(transformed(data, tables, labels), sourcing, entry_response=response)
    found = akme.levels(reordered, shocks).sel(scenario="counterfactual")
    assert_allclose(found.final_use.sel(region=base.region), base.final_use, rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_walras_law_and_the_crossing_on_random_economies(seed):
    rng = np.random.default_rng(seed)
    data = akme.synthetic(3, 3, seed=seed, by_agent=True)
    sigma, gamma = rng.uniform(3, 5), rng.uniform(7, 10)
    settings = {
        "sigma_t": sigma,
        "gamma": gamma,
        "beta": (sigma - 1) / gamma,
        "numeraire": {"good": "i01", "region": "r03"},
    }
    melitz, krugman = (
        quietly(akme.Model(data, trade={"i02": name}, **settings), every_kind(np.random.default_rng(seed)))
        for name in ("melitz", "krugman")
    )
    assert abs(melitz.walras) < 1e-12
    # Iceberg costs and tariffs act on the cutoff differently, but at the crossing the cutoff drops out.
    assert_allclose(melitz.check().ev, krugman.ev, rtol=1e-9)


def test_sourcings_agree_under_armington_when_agents_share_a_mix():
    data = bundled("gtap8-3x3")
    pooled = data.tables._replace(
        **{
            name: getattr(data.tables, name).sum(axis=2, keepdims=True)
            for name in ("producer", "fob", "cif", "market")
        }
    )
    border = akme.solve(paper("armington"), scenario(3)).ev
    for sourcing in ("agent", "agent-markets"):
        model = akme.Model(
            transformed(data, pooled), sourcing=sourcing, numeraire={"good": "i01", "region": "r03"}
        )
        assert_allclose(akme.solve(model, scenario(3)).ev, border, rtol=1e-9)


@pytest.mark.parametrize(
    ("specification", "elasticity"), [("armington", 3.0), ("krugman", 3.0), ("melitz", 5.0)]
)
def test_gains_from_trade_follow_the_home_share(specification, elasticity):
    """Arkolakis, Costinot and Rodriguez-Clare (2012)."""
    for seed in range(3):
        half = np.random.default_rng(seed).uniform(0.2, 1, (3, 3))
        flows = half + half.T + 5 * np.eye(3)
        model = akme.Model(one_good(flows), trade=specification, sigma_t=4.0, beta=1.0, active_share=0.1)
        result = akme.solve(model, akme.Shock("iceberg", source="r0", scale=0.7))
        home = np.diag(result.trade_value[0]) / result.spending / (np.diag(flows) / flows.sum(axis=0))
        assert_allclose(1 + result.welfare_pct / 100, home ** (-1 / elasticity), rtol=1e-11)


@pytest.mark.parametrize(
    "name", ["output", "firm_quantity", "active_firms", "factor_use", "weight", "fixed_cost", "sigma"]
)
def test_the_audit_catches_a_corrupted_solution(name):
    solution = akme.levels(paper(), ONE_WAY).copy(deep=True)
    assert akme.audit(paper(), ONE_WAY, solution).attrs["audit"] == "passes"
    scenario_index = 0 if name in ("weight", "fixed_cost") else 1
    solution[name].values[scenario_index, 1, ..., 0] *= 1 + 1e-5
    audit = akme.audit(paper(), ONE_WAY, solution)
    assert audit.attrs["audit"] == "fails" and audit.residual.max() > 1e-7


@pytest.mark.parametrize("sigma", [0.0, 0.5, 0.9989, 0.9991, 1.0, 1.0009, 1.0011, 66.0])
def test_ces_matches_extended_precision(sigma):
    shares, prices = np.array([0.25, 0.75, 0.0]), np.array([0.9, 1.4, -3.0])
    rho = np.longdouble(1) - np.longdouble(sigma)
    exact = shares @ prices if sigma == 1 else np.log((shares * np.exp(rho * prices)).sum()) / rho
    assert_allclose(ces(*map(jnp.asarray, (shares, prices, sigma)))[0], float(exact), rtol=1e-12)


def test_ces_derivatives_at_cobb_douglas_are_the_cumulants():
    shares, prices = np.array([0.25, 0.75]), np.array([0.9, -0.4])
    spread = prices - shares @ prices

    def index(sigma):
        return ces(jnp.asarray(shares), jnp.asarray(prices), sigma)[0]

    assert_allclose(jax.grad(index)(jnp.array(1.0)), -shares @ spread**2 / 2, rtol=1e-12)
    assert_allclose(jax.hessian(index)(jnp.array(1.0)), shares @ spread**3 / 3, rtol=1e-12)


def test_trade_balances_are_the_fixed_deficits_even_with_freight_on_own_links():
    tables = paper().tables
    balance = tables.fob.sum(axis=(0, 2, 3)) + tables.shipping.sum(axis=0) - tables.cif.sum(axis=(0, 1, 2))
    assert_allclose(quietly(paper(), scenario(3)).trade_balance, balance, rtol=1e-9)
