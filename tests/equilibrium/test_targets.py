"""Closure swaps and bounds, against the shocks that they stand for."""

import jax
import pytest
from economies import central, gtap, large, paper, quietly, war
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.report.terminal import as_text

LINK = {"good": "i02", "source": "r01", "destination": "r02"}
IMPORTS, TARIFF = (akme.Select(name, **LINK) for name in ("trade_pct", "tariff"))
OTHER = akme.Shock("productivity", region="r03", scale=1.02)


def with_tariff(rate):
    return quietly(paper(), [OTHER, akme.Shock("tariff", to=rate, **LINK)])


def quota(size, **more):
    return [OTHER, akme.Target(IMPORTS, TARIFF, at_most=size, name="quota", **more)]


@pytest.mark.xdist_group("quota")
class TestQuota:
    def test_at_the_imports_of_a_tariff_it_returns_that_tariff_and_its_ev(self):
        taxed, before = with_tariff(0.25), paper().tables
        result = quietly(paper(), quota(taxed.trade_pct[1, 0, 1])).check()
        assert_allclose(result.instrument, 0.25, rtol=1e-9)
        assert_allclose(result.ev, taxed.ev, rtol=1e-9)
        rate = before.market[1, 0, :, 1].sum() / before.cif[1, 0, :, 1].sum() - 1
        assert_allclose(result.quota_rent, taxed.trade_value[1, 0, 1] / 1.25 * (0.25 - rate), rtol=1e-9)
        assert result.binds == 1 and result.to_xarray().target.item() == str(IMPORTS)

    @pytest.mark.parametrize("size", [5.0, 1e9])
    def test_a_slack_bound_changes_nothing(self, size):
        result = quietly(paper(), quota(size)).check()
        assert_allclose(result.ev, quietly(paper(), OTHER).ev, rtol=1e-10)
        assert result.binds == 0 and abs(result.quota_rent) < 1e-9

    def test_a_tariff_rate_quota_stops_at_its_limit(self):
        result = quietly(paper(), quota(-60.0, limit=0.1)).check()
        assert_allclose(result.ev, with_tariff(0.1).ev, rtol=1e-9)
        assert result.achieved > -60
        assert_allclose(quietly(paper(), quota(-5.0, limit=0.1)).achieved, -5, rtol=1e-9)

    def test_scenarios_show_each_ones_targets(self):
        imports = with_tariff(0.25).trade_pct[1, 0, 1]
        result = akme.scenarios(paper(), {"open": OTHER, "tight": quota(imports), "loose": quota(5.0)})
        assert result.instrument.sel(scenario="open").isnull().all()
        assert result.binds.values[1:, 0].tolist() == [1, 0]
        assert_allclose(result.instrument.sel(scenario="tight"), 0.25, rtol=1e-9)
        text = as_text(result)
        assert "tight: The target binds" in text and "loose: The target does not bind" in text
        assert "open: The target" not in text
        assert "at 5 or less" in text

    @pytest.mark.slow
    def test_the_audit_and_the_decomposition_hold(self):
        for shocks in (quota(-20.0), quota(5.0), quota(-60.0, limit=0.1)):
            assert akme.audit(paper(), shocks).residual.max(skipna=False) < 1e-9
        parts = akme.decompose(paper(), quota(-20.0))
        assert parts.shock.values.tolist() == ["1: productivity", "quota"]
        assert_allclose(parts.ev_by_shock.sum("shock"), parts.ev, rtol=1e-6)

    @pytest.mark.slow
    def test_a_sweep_through_the_kink_with_derivatives(self):
        def ev(size):
            return quietly(paper(), quota(size)).ev

        sizes = [-30.0, -10.0, 10.0]
        result = akme.sweep(paper(), quota(0.0), {"quota": sizes}, variables="binds", wrt="quota")
        assert_allclose(result.ev, [ev(size) for size in sizes], rtol=1e-7)
        assert result.binds.values.ravel().tolist() == [1, 1, 0]
        assert_allclose(result.d_ev[:, 0], [central(ev, size, 1e-2) for size in sizes], rtol=1e-6, atol=1e-9)


def wage(value, beta=0.5):
    held = akme.Target(
        "real_factor_price_pct[factor=a01,region=r02|r01]", "endowment[factor=a01,region=r02|r01]", to=value
    )
    return quietly(
        paper(beta=beta),
        [akme.Shock("tariff", add=0.1), held],
        variables=["instrument", "real_factor_price_pct"],
    )


@pytest.mark.slow
def test_fixed_real_wages_under_differentiation():
    result = wage([0.5, 0.0]).check()
    assert_allclose(result.real_factor_price_pct[0, :2], [0.0, 0.5], atol=1e-9)
    hired = [
        akme.Shock("endowment", factor="a01", region=r, to=x)
        for r, x in zip(("r02", "r01"), result.instrument, strict=True)
    ]
    assert_allclose(quietly(paper(), [akme.Shock("tariff", add=0.1), *hired]).ev, result.ev, rtol=1e-9)
    assert_allclose(
        jax.grad(lambda b: wage(0.0, b).ev[0])(0.5),
        central(lambda b: wage(0.0, b).ev[0], 0.5, 1e-3),
        rtol=1e-6,
    )


@pytest.mark.slow
def test_a_tariff_cut_paid_for_by_another_tax_in_the_gtap_economy():
    cut = akme.Shock("tariff", destination="r01", to=0.0)
    swap = akme.Target(
        "tax_revenue_share[region=r01]", "purchase_tax[agent=private,region=r01]", to=0.0, by=[]
    )
    assert quietly(gtap(), cut).tax_revenue_share[0] < -0.01
    result = quietly(gtap(), [cut, swap]).check()
    assert abs(result.tax_revenue_share[0]) < 1e-9 and result.quota_rent > 0
    assert akme.audit(gtap(), [cut, swap]).residual.max(skipna=False) < 1e-9


@pytest.mark.slow
def test_targets_on_the_matrix_free_path():
    forecast = akme.Target(
        "gdp_pct[region=r01|r02]", "productivity[region=r01|r02]", to=[2.0, -1.0], by="region"
    )
    result = quietly(large(), [*war(), forecast]).check()
    assert_allclose(result.gdp_pct[:2], [2, -1], rtol=1e-9)
    found = [
        akme.Shock("productivity", region=r, to=x)
        for r, x in zip(("r01", "r02"), result.instrument, strict=True)
    ]
    assert_allclose(quietly(large(), [*war(), *found]).ev, result.ev, rtol=1e-7)


def test_each_fault_has_its_own_message():
    def solve(*targets):
        return quietly(paper(), targets).check()

    with pytest.raises(akme.InputError, match="holds 3 values, but .* frees 1"):
        solve(akme.Target("ev", TARIFF, to=0))
    with pytest.raises(akme.InputError, match="is the instrument of two targets"):
        solve(akme.Target(IMPORTS, TARIFF, to=0), akme.Target("ev[region=r01]", TARIFF, to=0))
    with pytest.raises(akme.InputError, match="exactly one of `to`, `at_most` and `at_least`"):
        akme.Target(IMPORTS, TARIFF)
    with pytest.raises(akme.InputError, match="'beta' is not a kind of shock"):
        akme.Target(IMPORTS, "beta", to=0)
    with pytest.raises(akme.InputError, match="tariff cannot move its target"):
        solve(akme.Target("wholesale_price_pct[good=i01,region=r03]", TARIFF, to=1))  # the numeraire
    with pytest.raises(akme.InputError, match="tied by an identity"):
        solve(
            akme.Target("ev[region=r01]", TARIFF, to=0),
            akme.Target("welfare_pct[region=r01]", "productivity[sector=i03,region=r01]", to=0),
        )
    with pytest.raises(akme.SolveError, match=r"out of reach.*trade_pct.* gets to -\d+"):
        solve(*quota(-150.0))


@pytest.mark.slow
def test_a_deficit_as_an_instrument_is_the_one_that_the_model_used():
    model, target = (
        paper("armington"),
        {"result": "ev[region=r01]", "instrument": "foreign_savings[region=r01]"},
    )
    found = quietly(model, akme.Target(**target, to=100.0)).check()
    assert_allclose(found.instrument, -found.trade_balance[:1], rtol=1e-9)
    limit = float(found.instrument[0]) - 20
    stopped = quietly(model, akme.Target(**target, at_least=100.0, limit=limit)).check()
    assert_allclose([stopped.instrument[0], -stopped.trade_balance[0]], limit, rtol=1e-9)


@pytest.mark.slow
def test_a_tariff_quota_has_rent_only_within_the_quota():
    link = {"good": "i02", "source": "r01", "destination": "r02"}
    tables, at = paper().tables, (1, 0, slice(None), 1)
    rate = tables.market[at].sum() / tables.cif[at].sum() - 1
    named = "[good=i02,source=r01,destination=r02]"
    quota = akme.Target(f"trade_pct{named}", f"tariff{named}", at_most=-60.0, limit=rate + 0.05)
    found = quietly(paper(), quota).check()
    after = found.to_xarray().sel(link)
    cif = after.trade_value.sum() / (1 + rate + 0.05)
    assert_allclose(found.quota_rent, 0.05 * cif * 40 / (100 + after.trade_pct.item()), rtol=1e-8)


@pytest.mark.slow
def test_a_closure_that_cannot_hold_says_so():
    held = akme.Target("welfare_pct[region=r01]", "tariff[destination=r01]", to=0.0, by=[])
    message = quietly(paper("armington"), [akme.Shock("endowment", region="r01", scale=0.5), held]).message
    assert "can be held at 0 up to there, and not against the rest of the shocks" in message
