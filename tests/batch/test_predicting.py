"""Sweeps whose points are predicted and corrected, against single solves."""

import numpy as np
import pandas as pd
import pytest
from economies import CONFIGS, central, large, paper, quietly, scenario, war
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.batch import scheduling, searching
from akme_jax.batch.predicting import Predictor


@pytest.mark.parametrize("shape", [(1, 60), (2, 441), (3, 500), (2, 3000)])
def test_each_level_is_predicted_better_than_the_last(shape):
    points = np.random.default_rng(0).uniform(size=shape)
    values, predictor = np.exp(points.sum(axis=0) / 2)[None], Predictor(points)
    assert sorted(np.concatenate(predictor.levels)) == list(range(shape[1]))
    errors = [
        abs(predictor.predict(k, values) - values[:, at]).max() for k, at in enumerate(predictor.levels) if k
    ]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-6


def test_axes_with_few_values_and_points_that_coincide():
    points = np.stack(np.meshgrid([0.0, 1.0], np.linspace(0, 1, 40), [3.0])).reshape(3, -1)
    predictor, values = Predictor(points), (points[0] * points[1] ** 2)[None]
    assert_allclose(
        predictor.predict(len(predictor.levels) - 1, values), values[:, predictor.levels[-1]], atol=1e-10
    )
    assert not Predictor(np.ones((2, 50))).levels


@pytest.fixture
def guarded(monkeypatch):
    """The problems that went to the whole search of `solve`."""
    seen, find = [], searching.find
    monkeypatch.setattr(searching, "find", lambda problem: (seen.append(problem), find(problem))[1])
    return seen


@pytest.mark.xdist_group("large")
class TestLarge:
    @pytest.mark.slow
    def test_a_grid_with_derivatives_needs_few_solves_from_the_benchmark(self, guarded):
        def ev(beta, rate=0.25):
            return quietly(large().replace(beta=beta), war(rate)).ev

        result = akme.sweep(
            large(), war(), {"war": np.linspace(0.05, 0.25, 9), "beta": np.linspace(0, 0.4, 9)}, wrt="beta"
        )
        assert result.converged.all() and result.residual.max() <= 1e-10 and len(guarded) <= 12
        for rate, beta in ((1, 7), (4, 3), (7, 1)):
            at = result.isel(war=rate, beta=beta)
            assert_allclose(at.ev, ev(at.beta.item(), at.war.item()), rtol=1e-6, atol=1e-6)
        assert_allclose(result.d_ev[8, 5, 0], central(ev, 0.25, 1e-3), rtol=1e-5, atol=1e-5)

    @pytest.mark.slow
    @pytest.mark.parametrize("kind", ["fold", "exit", "cap"])
    def test_a_sweep_across_a_kink_or_a_fold_agrees_with_single_solves(self, kind):
        model = {
            "fold": large().replace(beta=0.98),
            "exit": large().replace(
                beta=[{"good": "i07", "value": 1.0}], sigma_t=[{"good": "i07", "value": 12}]
            ),
            "cap": large().replace(firm_cap=True, active_share=0.99),
        }[kind]

        def shock(size):
            return akme.Shock("productivity", sector=["i02", "i07"], region="r01", scale=size, name="size")

        sizes = np.r_[np.linspace(0.6, 0.98, 38), 1.1, 1.3] if kind == "fold" else np.linspace(0.6, 1.6, 40)
        result = akme.sweep(model, shock(1.0), {"size": sizes}, variables=["exited", "domestic_cap_binds"])
        crossed = {
            "fold": result.converged,
            "exit": result.exited.sum(["good", "region"]),
            "cap": result.domestic_cap_binds.sum(["good", "destination"]),
        }
        assert len(np.unique(crossed[kind])) > 1
        assert_allclose(result.ev, [quietly(model, shock(size)).ev for size in sizes], rtol=1e-6, atol=1e-5)

    @pytest.mark.slow
    def test_the_order_of_points_and_the_batching_do_not_matter(self, monkeypatch):
        table = pd.DataFrame(np.random.default_rng(0).uniform(0, 0.4, (40, 2)), columns=["war", "beta"])
        forward = akme.sweep(large(), war(), table)
        monkeypatch.setenv("AKME_BATCHING", "accelerator")
        assert_allclose(akme.sweep(large(), war(), table[::-1]).ev[::-1], forward.ev, rtol=1e-6, atol=1e-6)


def unpredicted(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(scheduling, "FEWEST_PREDICTED", {True: np.inf, False: np.inf})
        return akme.sweep(*arguments, **options)


@pytest.mark.parametrize("count", [225, 448, 449, 900])
def test_a_small_model_predicts_a_table_in_any_order(count, monkeypatch):
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    values = np.random.default_rng(count).uniform(size=(2, count))

    def table(values):
        return [akme.Axis(axis.name, axis.select, row) for axis, row in zip(study.axes, values, strict=True)]

    expected = unpredicted(monkeypatch, study.model, study.shocks, table(values), paired=True)
    result = akme.sweep(study.model, study.shocks, table(values[:, ::-1]), paired=True)
    assert result.residual.max() <= 1e-10 and result.stable.all()
    # Only the nodes are solved from the benchmark. The rest take a few evaluations each.
    assert result.attrs["evaluations"] < expected.attrs["evaluations"] * 112 / count + 4 * count
    assert_allclose(result.ev[::-1], expected.ev, atol=1e-6)


def test_the_nodes_give_a_polynomial_exactly():
    points = np.random.default_rng(0).uniform(size=(2, 300))
    predictor, values = Predictor(points), (points[0] ** 6 * points[1] ** 7 - points[1])[None]
    last = len(predictor.levels) - 1
    assert_allclose(predictor.predict(last, values), values[:, predictor.levels[last]], atol=1e-9)


def test_nodes_that_are_invalid_predict_nothing(monkeypatch):
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    axes = [akme.Axis(axis.name, axis.select, np.linspace(-0.2, 0.9, 18)) for axis in study.axes]
    result, expected = (
        akme.sweep(study.model, study.shocks, axes),
        unpredicted(monkeypatch, study.model, study.shocks, axes),
    )
    assert (result.status == expected.status).all() and result.converged.sum() == 15**2
    assert_allclose(result.ev, expected.ev, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 1400])
def test_a_small_grid_across_a_fold_agrees_with_single_solves(count):
    def shock(size):
        return akme.Shock("productivity", sector="i02", region="r01", scale=size, name="size")

    model, sizes = (
        paper(sourcing="agent-markets", beta=0.75, nu=0.3),
        np.r_[0.5, 0.6, np.linspace(0.85, 1.1, count)],
    )
    result = akme.sweep(model, shock(1.0), {"size": sizes})
    assert result.converged.any() and not result.converged.all()
    assert_allclose(result.ev[::19], [quietly(model, shock(size)).ev for size in sizes[::19]], atol=1e-5)


@pytest.mark.slow
def test_predicted_slopes_of_a_small_model():
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    axes = [akme.Axis(axis.name, axis.select, np.linspace(0, 1, 41)) for axis in study.axes]
    result = akme.sweep(study.model, study.shocks, axes, wrt=["beta", "nu"])
    for at in ((6, 31), (19, 21), (35, 3)):
        beta = np.array([at[0] / 40, at[1] / 40, 0.5])
        slope = central(
            lambda step, beta=beta: akme.solve(paper(beta=beta + step), scenario(3)).ev, 0.0, 1e-3
        )
        assert_allclose(result.d_ev[at][0], slope, rtol=1e-6)
