"""Each analysis against finite differences, brute force or theory."""

import json
from itertools import product

import numpy as np
import pytest
from economies import (
    CONFIGS,
    ONE_WAY,
    awkward,
    awkward_data,
    central,
    every_kind,
    mix,
    one_good,
    paper,
    quietly,
    scenario,
)
from numpy.testing import assert_allclose
from scipy import stats

import akme_jax as akme
from akme_jax.analysis.sampling import stroud_points


def example(name, function):
    study = akme.read_config(CONFIGS / f"{name}.toml")
    return getattr(akme, function)(study.model, study.shocks, **study.options[function])


@pytest.mark.slow
def test_sensitivity_to_parameters_and_a_shock_size_to_second_order():
    def output(sigma=0.0, cut=0.01):
        shocks = [akme.Shock("tariff", good="i02", to=cut, name="cut")]
        return akme.solve(paper(sigma_t=np.array([5, 4, 2]) + sigma), shocks).output_pct[1]

    shocks = [akme.Shock("tariff", good="i02", to=0.01, name="cut")]
    result = akme.sensitivity(paper(), shocks, ["sigma_t", "cut"], of="output_pct", order=2).sel(good="i02")
    assert json.loads(result.attrs["settings"])["mode"] == "forward"
    assert_allclose(
        result.d_output_pct, [central(output, 0.0), central(lambda c: output(cut=c), 0.01)], rtol=1e-6
    )
    growth = central(lambda g: output(g * np.array([5, 4, 2])), 0.0), 0.01 * result.d_output_pct[1]
    assert_allclose(result.elasticity_output_pct, np.array(growth) / np.asarray(output()), rtol=1e-6)
    cross = central(lambda s: central(lambda c: output(s, c), 0.01, 1e-4), 0.0, 1e-3)
    assert_allclose([result.d2_output_pct[0, 1], result.d2_output_pct[1, 0]], [cross, cross], rtol=1e-4)


def test_sensitivity_to_every_tariff():
    result = example("sensitivity", "sensitivity")
    assert result.sizes["parameter"] == 18
    for index in range(18):
        entry = result.isel(parameter=index)
        where = {axis: entry[axis].item() for axis in ("good", "source", "destination")}
        slope = central(
            lambda t, w=where: akme.solve(paper(), [*scenario(3), akme.Shock("tariff", add=t, **w)]).ev[0],
            0.0,
        )
        assert_allclose(entry.d_ev.item(), slope, rtol=1e-6)
        assert entry.parameter.item() == str(akme.Select("tariff", **where))


@pytest.mark.xdist_group("uncertainty")
class TestUncertainty:
    INPUTS = (
        akme.Uncertain("beta", stats.uniform(0.3, 0.4)),
        akme.Uncertain("sigma_t", stats.uniform(3.5, 1), good="i02", name="sigma"),
    )

    @pytest.mark.slow
    def test_against_gauss_legendre_quadrature(self):
        result = akme.uncertainty(paper(), scenario(1), self.INPUTS, draws=4096)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        ev = np.array(
            [
                [
                    akme.solve(paper(beta=0.5 + 0.2 * b, sigma_t=[5, 4 + 0.5 * s, 2]), scenario(1)).ev
                    for s in nodes
                ]
                for b in nodes
            ]
        )
        given_beta = np.einsum("s,bsr->br", weights / 2, ev)
        mean = weights / 2 @ given_beta
        variance = np.einsum("b,s,bsr->r", weights / 2, weights / 2, (ev - mean) ** 2)
        assert_allclose(result["mean"].sel(estimator="qmc"), mean, atol=1e-3)
        # In two dimensions Stroud's points lie root 2 standard deviations out along each axis.
        offsets = np.sqrt(2 / 12) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        rule = [
            akme.solve(paper(beta=0.5 + 0.4 * b, sigma_t=[5, 4 + s, 2]), scenario(1)).ev for b, s in offsets
        ]
        assert_allclose(result["mean"].sel(estimator="stroud"), np.mean(rule, axis=0), rtol=1e-7)
        assert_allclose(result["mean"].sel(estimator="delta"), akme.solve(paper(), scenario(1)).ev, rtol=1e-7)
        slopes = [
            0.4 * central(lambda b: akme.solve(paper(beta=b), scenario(1)).ev, 0.5, 1e-3),
            central(lambda s: akme.solve(paper(sigma_t=[5, s, 2]), scenario(1)).ev, 4.0, 1e-3),
        ]
        assert_allclose(result.sd.sel(estimator="delta"), np.hypot(*slopes) / np.sqrt(12), rtol=1e-6)
        assert_allclose(result.sd.sel(estimator="stroud"), np.std(rule, axis=0), rtol=1e-6)
        assert_allclose(result.sd.sel(estimator="qmc"), np.sqrt(variance), rtol=1e-4)
        assert_allclose(
            result.sobol_first.sel(parameter="beta"),
            weights / 2 @ (given_beta - mean) ** 2 / variance,
            atol=0.01,
        )
        assert_allclose(result.probability_positive.sel(estimator="qmc", region=["r01", "r03"]), [1, 0])
        assert result.identical(akme.uncertainty(paper(), scenario(1), self.INPUTS, draws=4096))

    @pytest.mark.slow
    def test_correlation_reaches_every_method(self):
        result = akme.uncertainty(paper(), scenario(1), self.INPUTS, correlation={("beta", "sigma"): 0.8})
        assert_allclose(stats.spearmanr(result.sample_input.values)[0], 6 / np.pi * np.arcsin(0.4), atol=0.01)
        assert_allclose(result.sd.sel(region="r01"), result.sample.sel(region="r01").std().item(), rtol=0.05)
        assert "sobol_first" not in result
        with pytest.raises(akme.InputError, match="not a possible correlation"):
            akme.uncertainty(paper(), scenario(1), self.INPUTS, correlation={("beta", "sigma"): 1.5})

    def test_invalid_draws_are_counted_and_shown(self):
        inputs = [self.INPUTS[0], akme.Uncertain("sigma_t", stats.uniform(3, 4), good="i02")]
        result = akme.uncertainty(paper(), scenario(1), inputs, methods="qmc", draws=256)
        assert result.invalid.item() == 64  # sigma_t from 6 up, a quarter of its range
        assert result.sample.isnull().sum() == 64 * 3 and result.sobol_first.isnull().all()
        assert "64 invalid" in result.attrs["notes"] and not result.converged.item()


@pytest.mark.parametrize("n", [1, 2, 3, 6, 7])
def test_stroud_points_match_the_first_three_moments(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    centred = stroud_points(np.arange(n), root @ root.T) - np.arange(n)[:, None]
    assert_allclose(centred.mean(axis=1), 0, atol=1e-12)
    assert_allclose(centred @ centred.T / (2 * n), root @ root.T, atol=1e-12)
    assert_allclose(np.einsum("ik,jk,lk->ijl", centred, centred, centred), 0, atol=1e-10)


def test_channels_that_a_specification_lacks_are_zero():
    result = example("decompose", "decompose")
    assert_allclose(result.ev_by_channel.sum("channel"), result.ev, rtol=1e-6)
    present = {name for name in result.channel.values if result.ev_by_channel.sel(channel=name).any()}
    assert present == {"allocative_efficiency", "terms_of_trade", "variety", "firm_selection", "iceberg"}
    assert not result.ev_part.sel(channel="iceberg", shock="tariff_cut").any()


def test_subtotals_are_the_integrals_of_partial_derivatives():
    def shocks(first, second):
        return [
            akme.Shock("iceberg", source="r01", scale=0.9**first),
            akme.Shock("productivity", region="r02", scale=1.05**second),
            akme.Shock("tariff", add=0.0),
        ]

    nodes, weights = np.polynomial.legendre.leggauss(5)
    slopes = [central(lambda a, t=t: akme.solve(paper(), shocks(a, t)).ev, t) for t in (nodes + 1) / 2]
    assert_allclose(
        akme.decompose(paper(), shocks(1, 1)).ev_by_shock[0], weights / 2 @ np.array(slopes), rtol=1e-6
    )


@pytest.mark.slow
def test_every_channel_at_once_sums_to_ev():
    result = akme.decompose(awkward(awkward_data(3), "agent-markets"), every_kind(np.random.default_rng(3)))
    assert_allclose(result.ev_part.sum(["shock", "channel"]), result.ev, rtol=1e-6)
    assert (abs(result.ev_by_channel).max("region") > 1e-6).all()


@pytest.mark.slow
def test_the_decomposition_crosses_exit():
    result = akme.decompose(mix(), akme.Shock("iceberg", good="G2", source="R1", scale=0.5))
    assert_allclose(result.ev_by_channel.sum("channel"), [1.547718874, 1.138014382, 1.22733008], rtol=1e-6)
    # This economy has no taxes, beyond the rounding of its data.
    assert_allclose(result.ev_by_channel.sel(channel="allocative_efficiency"), 0, atol=1e-11)


@pytest.mark.slow
def test_the_optimal_tariff_of_a_small_economy():
    """It is 1 / ((sigma - 1) * the partner's home share), which tends to 1 / (sigma - 1) (Gros 1987)."""
    model = akme.Model(one_good(np.array([[3.0, 1.0], [1.0, 1e5]])), sigma_t=5.0)
    assert_allclose(akme.optimise(model, regions="r0").tariff, 0.25, atol=2e-5)
    capped = akme.optimise(model, regions="r0", bounds=(0, 0.1))
    assert_allclose(capped.tariff, 0.1)
    assert capped.at_bound.all()


@pytest.mark.xdist_group("optimise")
class TestPolicySearch:
    STUDY = akme.read_config(CONFIGS / "optimise.toml")

    def ev(self, first, second):
        shocks = [
            akme.Shock("tariff", good="i02", destination=r, to=t)
            for r, t in (("r01", first), ("r02", second))
        ]
        return np.asarray(quietly(self.STUDY.model, shocks).ev)

    @pytest.mark.slow
    def test_no_player_gains_by_deviating_from_nash(self):
        result = example("optimise", "optimise")
        first, second = result.tariff.values
        for other in [*np.linspace(0, 1, 21), first + 1e-3, first - 1e-3, second + 1e-3, second - 1e-3]:
            assert self.ev(other, second)[0] <= result.ev[0] + 1e-6
            assert self.ev(first, other)[1] <= result.ev[1] + 1e-6

    @pytest.mark.slow
    def test_a_weighted_group_beats_a_grid_search(self):
        weights = np.array([1.0, 2.0, 0.0])
        result = akme.optimise(
            self.STUDY.model,
            regions=["r01", "r02"],
            weights={"r01": 1, "r02": 2},
            instrument="tariff[good=i02]",
        )
        best = max(product(np.linspace(0, 1, 21), repeat=2), key=lambda rates: weights @ self.ev(*rates))
        assert weights @ result.ev.values >= weights @ self.ev(*best)
        assert_allclose(result.tariff, best, atol=0.05)


@pytest.mark.slow
def test_the_beta_at_which_r02_stops_gaining():
    (beta,) = example("threshold", "threshold").threshold.values
    below, above = (akme.solve(paper(beta=beta + step), scenario(1)).ev[1] for step in (-1e-6, 1e-6))
    assert below > 0 > above
    with pytest.raises(akme.InputError, match="No threshold"):
        akme.threshold(paper(), scenario(1), "beta", of="ev[region=r01]")
    with pytest.raises(akme.InputError, match="Choose its region"):
        akme.threshold(paper(), ONE_WAY, "beta", of="ev")


@pytest.mark.slow
def test_the_melitz_krugman_crossing():
    assert_allclose(example("crossing", "threshold").threshold, [0.6], atol=1e-8)
    off_the_grid = akme.threshold(
        paper(gamma=7.0), scenario(1), "beta", of="ev[region=r03]", versus="krugman"
    )
    assert_allclose(off_the_grid.threshold, [3 / 7], atol=1e-7)


@pytest.mark.slow
def test_compare_gives_table_1():
    ev = example("compare", "compare").ev.sel(region="r01")
    assert ev.specification.values.tolist() == ["armington", "krugman", "melitz"]
    assert_allclose(ev, [6.478, 65.178, 65.150], atol=0.002)
