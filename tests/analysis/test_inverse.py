"""Optimal policy with several instruments, and estimation, against theory and known values."""

import numpy as np
import pandas as pd
import pytest
from economies import CONFIGS, gtap, notes, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.data.benchmark import Labels, Tables


@pytest.mark.slow
def test_the_best_subsidies_undo_the_differences_in_markups():
    """A closed Krugman economy with labour alone and fixed entry (Lerner 1934)."""
    sales, sigma = np.array([[30.0], [50.0], [20.0]]), np.array([2.5, 4.0, 8.0])
    trade, use = sales[:, :, None, None], np.concatenate([np.zeros((3, 3, 1)), sales[:, None]], axis=1)
    tables = Tables(trade, trade, trade, trade, use, None, sales[None], 0 * sales, 0 * sales)
    data = akme.Benchmark(Labels(("home",), ("a", "b", "c"), ("labour",)), tables, {})
    model = akme.Model(
        data, trade="krugman", beta=1.0, entry_response=0.0, sigma_t=sigma, sigma_z=1, sigma_y=1, sigma_x=1
    )
    result = akme.optimise(model, regions="home", instrument="output_tax", by="sector")
    prices = (1 + result.rate.values) * sigma / (sigma - 1)
    assert_allclose(prices, prices[0], rtol=1e-6)
    assert result.ev > 0


@pytest.mark.everything
def test_several_instruments_under_a_target_in_the_gtap_economy():
    wage = akme.Target(
        "real_factor_price_pct[factor=a01,region=r02]", "endowment[factor=a01,region=r02]", to=0.0
    )
    instruments = ["tariff[good=i02]", "export_tax[good=i03]", "output_tax[good=i02]"]
    result = akme.optimise(gtap(), wage, regions="r01", instrument=instruments, bounds={"tariff": (-0.2, 1)})
    where = [
        {"good": "i02", "destination": "r01"},
        {"good": "i03", "source": "r01"},
        {"good": "i02", "region": "r01"},
    ]

    def ev(rates):
        shocks = [
            akme.Shock(kind, to=rate, **at)
            for kind, rate, at in zip(result.kind.values, rates, where, strict=True)
        ]
        return quietly(gtap(), [*shocks, wage]).ev[0]

    assert not result.at_bound.any()
    assert_allclose(ev(result.rate.values), result.ev[0], rtol=1e-8)
    assert all(ev(result.rate.values + step) < result.ev[0] for step in 2e-3 * np.r_[np.eye(3), -np.eye(3)])
    with pytest.raises(akme.InputError, match="shares entries with"):
        akme.optimise(gtap(), regions="r01", instrument=["tariff", "tariff[good=i02]"])


STUDY = akme.read_config(CONFIGS / "estimate.toml")
OBSERVED = pd.read_csv(CONFIGS / "observed.csv")


def exact(**truth):
    """The example's table, with no noise."""
    result = quietly(STUDY.model.replace(**truth), STUDY.shocks).to_xarray()
    values = [
        result[row.pop("result")].sel(row.dropna().to_dict()).item()
        for _, row in OBSERVED.iloc[:, :5].iterrows()
    ]
    return OBSERVED.assign(value=values)


@pytest.mark.xdist_group("estimate")
class TestEstimate:
    @pytest.mark.slow
    def test_known_values_are_recovered_with_the_errors_of_finite_differences(self):
        fit = akme.estimate(STUDY.model, STUDY.shocks, exact(beta=0.85, nu=0.2), ["beta", "nu"])
        assert_allclose(fit.estimate, [0.85, 0.2], atol=1e-6)
        slopes = np.stack(
            [
                (exact(beta=0.85 + a, nu=0.2 + b).value - exact(beta=0.85 - a, nu=0.2 - b).value)
                / 2e-4
                / OBSERVED.sd
                for a, b in 1e-4 * np.eye(2)
            ]
        )
        assert_allclose(fit.covariance, np.linalg.inv(slopes @ slopes.T), rtol=1e-4)
        assert_allclose(fit.upper - fit.estimate, 1.6448536 * fit.standard_error)

    @pytest.mark.slow
    def test_weights_rescale_the_errors_by_the_fit(self):
        known = akme.estimate(STUDY.model, STUDY.shocks, **STUDY.options["estimate"])
        table = OBSERVED.drop(columns="sd").assign(weight=OBSERVED.sd**-2)
        scaled = akme.estimate(STUDY.model, STUDY.shocks, table, ["beta", "nu"])
        assert_allclose(scaled.estimate, known.estimate, atol=1e-6)
        assert_allclose(
            scaled.standard_error, known.standard_error * np.sqrt(known.chi_squared / 16), rtol=1e-4
        )
        assert (abs(known.estimate - [0.7, 0.3]) < 3 * known.standard_error).all()

    @pytest.mark.slow
    def test_an_estimate_at_the_end_of_its_range(self):
        fit = akme.estimate(STUDY.model, STUDY.shocks, exact(beta=0.6, nu=-0.01), ["beta", "nu"])
        assert fit.estimate[1] == 0 and "nu = 0 is at the end of its range" in notes(fit)

    @pytest.mark.slow
    def test_the_estimates_feed_uncertainty(self):
        fit = akme.estimate(STUDY.model, STUDY.shocks, **STUDY.options["estimate"])
        drawn = akme.uncertainty(STUDY.model, STUDY.shocks, fit, methods="qmc", draws=256).sample_input
        assert_allclose(drawn.mean("draw"), fit.estimate, atol=1e-3)
        assert_allclose(np.cov(drawn.T), fit.covariance, rtol=0.1)


@pytest.mark.slow
def test_unobserved_costs_and_a_direction_that_the_data_cannot_see():
    link = {"good": "i02", "source": "r01", "destination": "r02"}
    truth = quietly(paper(), akme.Shock("iceberg", scale=0.9, **link)).to_xarray()
    table = truth.trade_pct.to_dataframe("value").reset_index().assign(result="trade_pct", sd=0.1)
    fit = akme.estimate(paper(), None, table, [akme.Select("iceberg", **link), "firms[good=i02]"])
    assert_allclose(fit.estimate[0], 0.9, rtol=1e-7)
    assert fit.identified.values.tolist() == [True, False] and np.isnan(fit.standard_error[1])
    assert "the data cannot identify firms[good=i02]" in notes(fit)
    with pytest.raises(akme.InputError, match="has no standard error"):
        akme.uncertainty(paper(), None, fit)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("result,value\nev,1\n", "line 2: ev is not one number. Give one label for its region"),
        ("result,region,value\nwelfar_pct,r01,1\n", "line 2: Unknown result"),
        ("result,region,value,sd\nev,r01,1,0\n", "line 2: an sd or a weight must be positive"),
        ("result,region,value\n", "a header but no rows"),
    ],
)
def test_bad_observations(tmp_path, text, complaint):
    (tmp_path / "seen.csv").write_text(text)
    with pytest.raises(akme.InputError, match=complaint):
        akme.estimate(paper(), None, tmp_path / "seen.csv", "beta")


def test_an_estimate_beyond_the_range_stops_at_its_end():
    at_zero, above = (quietly(paper(beta=beta), scenario(1)).welfare_pct for beta in (0.0, 0.3))
    observed = pd.DataFrame({"result": "welfare_pct", "region": paper().labels.regions, "sd": 1e-3})
    fit = akme.estimate(paper(), scenario(1), observed.assign(value=2 * at_zero - above), "beta")
    assert fit.estimate.item() == 0 and "at the end of its range" in notes(fit)
