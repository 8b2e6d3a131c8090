"""The GTAP economy on seeded synthetic data, against its unreduced equations and theory."""

import dataclasses

import jax
import numpy as np
import pytest
from economies import (
    assert_parameter_slopes,
    assert_shock_slopes,
    bundled,
    central,
    every_gtap_kind,
    gtap,
    gtap_data,
    quietly,
)
from numpy.testing import assert_allclose

import akme_jax as akme

SHOCKS = every_gtap_kind(np.random.default_rng(0))
pytestmark = pytest.mark.xdist_group("gtap")


def passes(model, shocks):
    audit = akme.audit(model, shocks)
    assert audit.residual.max(skipna=False) < 1e-9, audit.residual.fillna(9).idxmax().item()
    assert audit.benchmark_residual.max(skipna=False) < 1e-9
    return audit


def test_the_data_has_the_awkward_cases():
    detail = gtap_data().detail
    assert len(detail.modes) > 1 and detail.accounts.saving.min() < 0 and (detail.accounts.market == 0).any()


def test_random_economies_satisfy_the_unreduced_equations():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        corners = {
            "sigma_d": rng.choice([0.0, 1.0, 3.0], (5, 3)),
            "sigma_make": rng.choice([0.0, 1.0, 5.0], gtap().parameters.sigma_make.shape),
            "make_differentiation": rng.choice([0.0, 0.3, 1.0], (5, 3)),
            "sigma_shipping": rng.choice([0.0, 1.0, 2.0], 5),
            "sigma_g": rng.choice([0.0, 1.0, 0.5], 3),
            "cde_substitution": rng.choice([0.0, 0.4, 0.9], (5, 3)),
        }
        passes(gtap(**corners), every_gtap_kind(rng))


@pytest.mark.parametrize(
    "settings",
    [{"investment": "fixed-shares", "nu": 0.2, "firm_cap": True}, {"investment": "fixed-balance"}],
    ids=str,
)
@pytest.mark.slow
def test_the_other_investment_rules(settings):
    refused = "investment_shift" if settings.get("investment") == "fixed-balance" else None
    passes(gtap(gtap_data(1, joint=False), **settings), [each for each in SHOCKS if each.kind != refused])


@pytest.mark.parametrize(
    "name", ["net_saving", "home_use", "make", "sector_factor_price", "ev", "domestic_firm_quantity"]
)
def test_the_audit_catches_a_corrupted_solution(name):
    solution = akme.levels(gtap(), SHOCKS).copy(deep=True)
    solution[name].values[1, ..., 1] *= 1 + 1e-5
    assert akme.audit(gtap(), SHOCKS, solution).attrs["audit"] == "fails"


@pytest.mark.slow
def test_real_results_depend_on_neither_units_nor_the_numeraire():
    data, base = gtap_data(), quietly(gtap(), SHOCKS).check()
    accounts = jax.tree.map(lambda values: 1e6 * values, data.detail.accounts)
    scaled = dataclasses.replace(data, detail=dataclasses.replace(data.detail, accounts=accounts))
    assert_allclose(quietly(gtap(scaled), SHOCKS).ev, 1e6 * base.ev, rtol=1e-9)
    other = quietly(gtap(numeraire={"good": "i02", "region": "r02"}), SHOCKS).check()
    for name in (
        "ev",
        "gdp_pct",
        "activity_pct",
        "trade_pct",
        "real_factor_price_pct",
        "trade_balance_share",
    ):
        assert_allclose(getattr(other, name), getattr(base, name), rtol=1e-8, atol=1e-9, err_msg=name)
    (level,) = (shock.value for shock in SHOCKS if shock.kind == "price_level")
    deflated = base.spending / (1 + base.wholesale_price_pct[1, 1] / 100)
    assert_allclose(other.spending, level * deflated, rtol=1e-9)


@pytest.mark.slow
def test_the_price_level_moves_every_price_and_nothing_real():
    others = [shock for shock in SHOCKS if shock.kind != "price_level"]
    plain, dearer = (quietly(gtap(), [*others, akme.Shock("price_level", to=level)]) for level in (1.0, 1.5))
    made = gtap().tables.make.sum(axis=1) > 0
    assert_allclose(100 + dearer.wholesale_price_pct[made], 1.5 * (100 + plain.wholesale_price_pct[made]))
    assert_allclose(dearer.ev, plain.ev)
    swept = akme.sweep(gtap(), others, {"price_level": [0.5, 2.0]}, wrt="price_level")
    assert_allclose(swept.ev, [plain.ev] * 2)
    assert abs(swept.d_ev).max() < 1e-5


@pytest.mark.slow
def test_a_world_half_as_large_again():
    model = gtap(trade={})
    larger = [akme.Shock(kind, scale=1.5) for kind in ("population", "endowment")]
    result = quietly(model, larger, variables=["output_pct", "wholesale_price_pct", "utility_pct"])
    assert_allclose(result.output_pct[model.tables.make.sum(axis=1) > 0], 50)
    assert_allclose(result.welfare_pct, 50)
    assert abs(result.wholesale_price_pct).max() < 1e-8 and abs(result.utility_pct).max() < 1e-8


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (
            [
                akme.Shock("input_productivity", agent=["j01", "i02", "i03", "i05"], scale=1.1),
                akme.Shock("factor_productivity", scale=1.1),
            ],
            [akme.Shock("productivity", scale=1.1)],
        ),
        ([akme.Shock("transport_productivity", scale=1.25)], [akme.Shock("margin", scale=0.8)]),
        (
            [akme.Shock("sector_endowment", factor="a04", scale=1.2)],
            [akme.Shock("endowment", factor="a04", scale=1.2)],
        ),
        (
            [akme.Shock("private_weight", scale=1.25)],
            [akme.Shock(kind, scale=0.8) for kind in ("government_weight", "saving")],
        ),
    ],
)
def test_shocks_that_amount_to_the_same(one, other):
    assert_allclose(quietly(gtap(), one).ev, quietly(gtap(), other).ev, rtol=1e-8)


@pytest.mark.slow
def test_one_sectors_stock_of_a_factor():
    own = akme.Shock("sector_endowment", factor="a04", sector="j01", scale=1.2)
    passes(gtap(), own)
    hired = quietly(gtap(), own).employment_pct[3]
    assert_allclose(hired, 20.0 * (gtap().tables.factors[3] > 0) * (np.arange(4) == 0)[:, None], atol=1e-8)
    with pytest.raises(akme.InputError, match="only of a factor whose mobility is 0"):
        akme.solve(gtap(), akme.Shock("sector_endowment", factor="a01", scale=1.2))


@pytest.mark.slow
def test_krugman_without_love_of_variety_is_the_standard_model():
    standard = quietly(gtap(trade="armington"), SHOCKS).check()
    krugman = quietly(gtap(trade={"i02": "krugman", "i03": "krugman"}, beta=0.0, entry_response=1.0), SHOCKS)
    assert_allclose(krugman.ev, standard.ev, rtol=1e-9)
    assert_allclose(krugman.trade_pct, standard.trade_pct, atol=1e-8)


@pytest.mark.slow
def test_melitz_is_krugman_at_the_crossing():
    beta = (gtap().parameters.sigma_t[1, 0] - 1) / 9.0
    melitz, krugman = (
        quietly(gtap(trade={"i02": name, "i03": "krugman"}, beta=beta, entry_response=1.0), SHOCKS).check()
        for name in ("melitz", "krugman")
    )
    assert_allclose(melitz.ev, krugman.ev, rtol=1e-9)


@pytest.mark.slow
def test_every_gradient_against_finite_differences():
    model = gtap(make_differentiation=0.2, mobility=[{"factor": "a04", "value": 0.1}])

    def outcome(m, s):
        result = quietly(m, s, variables=["gdp_pct"])
        return result.welfare_pct[0] + result.gdp_pct[1]

    def plain(m, s=SHOCKS):
        result = quietly(m, s)
        return result.welfare_pct[0] + result.gdp_pct[1]

    gradient, to_shocks = jax.grad(outcome, (0, 1))(model, SHOCKS)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((gradient, to_shocks)))
    names = {name for name, value in model.parameters._asdict().items() if value is not None} - {
        "nu",
        "sigma_t",
    }
    assert_parameter_slopes(plain, model, gradient, sorted(names), rtol=1e-4, atol=1e-7)
    assert_shock_slopes(lambda shocks: plain(model, shocks), SHOCKS, to_shocks, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_a_sweep_with_derivatives_agrees_with_single_solves():
    def ev(beta):
        return quietly(gtap(beta=beta), SHOCKS).ev

    result = akme.sweep(gtap(), SHOCKS, {"beta": [0.1, 0.4]}, wrt="beta")
    assert_allclose(result.ev, [ev(0.1), ev(0.4)], rtol=1e-7)
    assert_allclose(result.d_ev[1, 0], central(ev, 0.4, 1e-3), rtol=1e-6)
    assert result.stable.all()


@pytest.mark.slow
def test_the_decomposition_sums_to_ev_with_an_investment_saving_term():
    result = akme.decompose(gtap(), SHOCKS)
    assert_allclose(result.ev_by_channel.sum("channel"), result.ev, rtol=1e-6)
    used = abs(result.ev_by_channel).max("region") > 1e-6
    assert set(result.channel[~used].values) == {"scale", "elasticity_change"}
    assert {"investment_saving", "preferences", "pure_profit"} < set(result.channel.values)


def test_macro_results_obey_their_identities():
    result, levels = quietly(gtap(), SHOCKS), akme.levels(gtap(), SHOCKS)
    assert abs(result.trade_balance.sum()) < 1e-8 and abs(result.trade_balance_share.sum()) < 1e-10
    growth = 100 * (levels.factor_use[1] / levels.factor_use[0] - 1).fillna(0)
    assert_allclose(result.employment_pct, growth, atol=1e-9)
    # With constant returns, a world with more of every factor and more people is the same world, scaled.
    larger = [akme.Shock(kind, scale=1.1) for kind in ("endowment", "population")]
    scaled = quietly(gtap(trade="armington"), larger)
    assert_allclose([scaled.gdp_pct, scaled.exports_pct, scaled.imports_pct], 10, rtol=1e-9)
    assert_allclose(scaled.terms_of_trade_pct, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: akme.Model(bundled("gtap8-3x3"), economy="gtap"), "needs more than gtap8-3x3 holds.*gtap_"),
        (lambda: gtap(trade={"i01": "krugman"}), "i01 cannot be krugman, which needs one activity"),
        (lambda: gtap(sigma_t=[{"good": "i02", "region": "r02", "value": 9}]), "good i02.*differs by region"),
        (lambda: gtap(sourcing="agent"), "one import composite"),
        (lambda: gtap(sigma_c=2), 'only with economy = "akm"'),
        (lambda: gtap().replace(economy="akm"), "cannot change in a copy"),
        (lambda: akme.solve(gtap(), akme.Shock("foreign_savings", to=0)), "follow `investment`"),
        (
            lambda: akme.solve(akme.Model(gtap_data()), akme.Shock("saving", to=2)),
            'only with economy = "gtap"',
        ),
        (lambda: akme.solve(akme.Model(gtap_data()), variables="investment_pct"), "exists only with"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(make, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        make()
