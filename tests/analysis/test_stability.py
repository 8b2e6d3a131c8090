"""Stability against dense eigenvalues, and the path of a transition against `solve`."""

import jax
import numpy as np
import pytest
from economies import central, gtap, large, notes, paper, quietly, scenario, war
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.batch.marking import positive
from akme_jax.blocks.layout import layout_of
from akme_jax.equilibrium.equations import Equations
from akme_jax.equilibrium.loops import firm_slopes
from akme_jax.equilibrium.scenario import Scenario

# Buyers that can hardly substitute value each new variety highly.
FEW_SUBSTITUTES = [{"good": ["i02", "i05", "i07"], "value": 1.5}]


@jax.jit
def _jacobian(problem, x):
    """To the log of firms, and to all other unknowns as they are."""
    equations = Equations.of(problem).calibrated()
    entry = equations.layout.positions["entry"]
    return (
        jax.jacfwd(equations.residual)(x).at[:, entry].divide(firm_slopes(equations.economy.entry, x)[None])
    )


def dense_eigenvalues(model, shocks=None):
    """Of M, from the Schur complement of entry in the whole Jacobian, with pure profit in income."""
    case = Scenario.of(model, shocks)
    x = case.outcome()[1].x
    jacobian = np.asarray(_jacobian(case.problem.restructured(entry="limited"), x))
    entry = layout_of(case.structure).positions["entry"].ravel()
    rest = np.setdiff1d(np.arange(len(x)), entry)
    through = jacobian[np.ix_(entry, rest)] @ np.linalg.solve(
        jacobian[np.ix_(rest, rest)], jacobian[np.ix_(rest, entry)]
    )
    return np.sort(np.linalg.eigvals(np.eye(len(entry)) - jacobian[np.ix_(entry, entry)] + through).real)[
        ::-1
    ]


def unstable(beta=1.0):
    return large().replace(sigma_t=FEW_SUBSTITUTES, beta=beta, gamma=0.6, sigma_x=[{"value": 2.0}])


@pytest.mark.xdist_group("large")
@pytest.mark.slow
class TestMatrixFree:
    @pytest.fixture(autouse=True)
    def never_formed(self, monkeypatch):
        monkeypatch.setattr("akme_jax.equilibrium.stability._FORMED", 0)

    def test_after_a_shock(self):
        found = akme.stability(large(), war())
        assert_allclose(found.eigenvalue, dense_eigenvalues(large(), war())[:3], atol=1e-4)
        assert found.stable and found.unstable_modes == 0
        assert_allclose(found.participation.sum(["good", "region"]), 1)

    def test_every_unstable_mode_and_the_critical_beta(self):
        found, expected = akme.stability(unstable()), dense_eigenvalues(unstable())
        assert found.unstable_modes == (expected > 1).sum() > 1
        assert_allclose(found.eigenvalue, expected[: found.sizes["mode"]], atol=1e-4)
        assert_allclose(dense_eigenvalues(unstable(found.critical_beta.item()))[0], 1, atol=5e-3)
        assert found.industries[0].item() in notes(found) and 0 < found.industries_share[0] < 100

    def test_an_even_number_of_unstable_modes_is_warned_of(self):
        beta = next(
            b
            for b in np.linspace(0.3, 1, 71)
            if (n := (dense_eigenvalues(unstable(b)) > 1).sum()) and not n % 2
        )
        with pytest.warns(akme.ModelWarning, match="unstable: entry"):
            akme.solve(unstable(beta))

    def test_a_fold_names_the_critical_beta_and_a_line_that_has_an_answer(self):
        critical = akme.stability(unstable()).critical_beta.item()
        result = quietly(unstable(critical + 0.05), akme.Shock("productivity", region="r01", scale=1.5))
        assert not result.converged and "set entry_response = 0" in result.message
        assert_allclose(float(result.message.partition("is about ")[2][:4]), critical, atol=0.03)


def small(beta):
    return paper(sigma_t=[5, 1.6, 2], sigma_x=2.0, gamma=0.7, beta=beta)


@pytest.mark.slow
def test_a_small_model_and_the_marks_of_its_sweep():
    found = akme.stability(small(0.9))
    assert_allclose(found.eigenvalue, dense_eigenvalues(small(0.9)), rtol=0, atol=1e-8)
    assert_allclose(dense_eigenvalues(small(found.critical_beta.item()))[0], 1, atol=1e-5)
    for betas in (np.linspace(0, 1, 41), np.linspace(0, 1, 301)):
        swept = akme.sweep(small(0.5), None, {"beta": betas})
        assert swept.converged.all() and "unstable at" in notes(swept)
        assert swept.stable.values.tolist() == (betas < found.critical_beta.item()).tolist()


def test_selection_can_be_unstable_with_firm_numbers_fixed():
    model = paper(sigma_t=[5, 1.6, 2], sigma_x=3.0, gamma=5.0, beta=1.0, entry_response=0.0)
    found = akme.stability(model)
    assert found.feedback == pytest.approx(0, abs=1e-9) and not found.selection_stable
    assert "selection is unstable even with firm numbers fixed" in notes(found)
    assert akme.stability(model.replace(beta=0.1)).stable


@pytest.mark.parametrize("seed", range(5))
def test_few_points_settle_the_sign_of_a_smooth_margin(seed):
    rng = np.random.default_rng(seed)
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 40)] * 2)).reshape(2, -1)
    slopes = rng.normal(size=(3, 2))
    margin = (rng.uniform(0.1, 0.6, (3, 1)) - 0.4 * slopes @ points**1.5).min(axis=0)
    asked = []
    found = positive(points, lambda at: (asked.extend(at), margin[at])[1])
    assert (found == (margin > 0)).all() and len(asked) < 500


@pytest.mark.slow
def test_a_sweep_marks_points_on_either_side_of_the_critical_beta():
    model = paper(entry_response=0.99, sigma_x=3.0, sigma_z=3.0)
    critical = akme.stability(model).critical_beta.item()
    marked = akme.sweep(model, [], {"beta": critical + np.array([-0.01, -1e-5, 1e-5, 0.01])})
    assert marked.converged.all() and marked.stable.values.tolist() == [True, True, False, False]


@pytest.mark.parametrize("level", [0.02, 0.5])
def test_few_draws_settle_the_sign_along_many_axes(level):
    rng = np.random.default_rng(0)
    points, asked = rng.uniform(-1, 1, (6, 2000)), []
    margin = level + (0.02 * rng.normal(size=(2, 6)) @ points).min(axis=0)
    found = positive(points, lambda at: (asked.extend(at), margin[at])[1])
    assert (found == (margin > 0)).all() and (margin.min() < 0 or len(asked) < 400)


@pytest.mark.xdist_group("transition")
class TestTransition:
    def test_it_starts_with_fixed_firms_and_ends_where_solve_does(self):
        path = akme.transition(paper(beta=0.8), scenario(3), periods=60, entry_speed=0.6)
        assert_allclose(path.ev[0], quietly(paper(beta=0.8, entry_response=0.0), scenario(3)).ev, rtol=1e-8)
        assert_allclose(path.ev[-1], quietly(paper(beta=0.8), scenario(3)).ev, rtol=1e-8)
        assert (path.fate.sel(good="i02") == "settles").all() and not path.dominated.any()
        limited = paper(beta=0.8, entry_response=[0.2, 0.5, 1.0])
        path = akme.transition(limited, scenario(3), periods=60, entry_speed=0.6)
        assert_allclose(path.ev[-1], quietly(limited, scenario(3)).ev, rtol=1e-8)

    @pytest.mark.slow
    def test_derivatives(self):
        def ev(beta):
            return akme.transition(paper(beta=beta), scenario(3), periods=4).ev

        slopes = central(ev, 0.5, 1e-3)
        assert_allclose(
            akme.transition(paper(), scenario(3), periods=4, wrt="beta").d_ev[:, 0], slopes, rtol=1e-6
        )
        assert_allclose(jax.grad(lambda beta: ev(beta)[3, 0])(0.5), slopes[3, 0], rtol=1e-6)

    def test_an_unstable_benchmark_dominates_late_periods(self):
        path = akme.transition(
            small(0.95), akme.Shock("tariff", good="i02", destination="r02", add=0.001), periods=40
        )
        first = int(path.dominated.values.argmax())
        assert first and f"dominates from period {first}" in notes(path)
        assert (path.fate.sel(good="i02") == "tips down").all()

    def test_too_fast_an_entry_is_warned_of(self):
        assert "Lower entry_speed" in notes(
            akme.transition(paper(beta=0.1), scenario(1), periods=6, entry_speed=2.5)
        )

    def test_a_shock_starts_in_its_period(self):
        now = akme.transition(paper(), akme.Shock("iceberg", scale=0.95), periods=3)
        later = akme.transition(paper(), akme.Shock("iceberg", scale=0.95, period=2), periods=5)
        assert abs(later.ev[:2]).max() < 1e-8
        assert_allclose(later.ev[2:], now.ev, rtol=1e-8)
        with pytest.raises(akme.InputError, match="starts after the last period"):
            akme.transition(paper(), akme.Shock("iceberg", scale=0.95, period=5), periods=5)


@pytest.mark.xdist_group("gtap")
@pytest.mark.slow
def test_capital_accumulates_and_a_policy_is_measured_against_its_baseline():
    model, accounts = gtap(), gtap().tables
    growth = akme.Shock("endowment", factor="a01", scale=1.02, period=1, name="labour")
    policy = akme.Shock("tariff", destination="r01", add=0.2, period=2)
    path = akme.transition(model, [growth, policy], periods=4, baseline="labour")
    investment = (accounts.home_paid + accounts.imported_paid)[:, -1].sum(axis=0)
    assert_allclose(
        path.baseline_capital_pct[1], 100 * (investment - accounts.depreciation) / accounts.capital
    )
    assert abs(path.ev[:2]).max() < 1e-7 < abs(path.ev[2]).min()
    assert abs(path.capital_pct[2]).max() < 1e-9 < abs(path.capital_pct[3]).min()
    assert_allclose(
        path.baseline_ev, akme.transition(model, growth, periods=4, baseline="labour").baseline_ev
    )
