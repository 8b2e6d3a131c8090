"""Limited entry. The audit, finite differences and the decomposition cover it through `awkward`."""

import numpy as np
import pytest
from economies import central, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme


def test_from_fixed_firm_numbers_to_free_entry():
    response = np.array([0.0, 0.4, 1.0])
    result = quietly(paper(beta=1.0, entry_response=response), scenario(3)).check()
    firms, profit = (np.log1p(np.asarray(x[1]) / 100) for x in (result.firms_pct, result.profitability_pct))
    assert_allclose((1 - response) * firms, response * profit, atol=1e-12)
    assert abs(firms[1:]).min() > 1e-4 and abs(result.pure_profit[1, :2]).min() > 0.1
    assert abs(result.pure_profit[1, 2]) < 1e-8


def test_pure_profit_is_a_fixed_share_of_sales_less_the_cost_of_entry():
    """With Pareto productivity the share is (sigma - 1) / (gamma sigma) (Chaney 2008)."""
    model = paper(entry_response=0.0)
    result = quietly(model, scenario(3)).check()
    before = model.tables.producer[1].sum(axis=(1, 2))
    outlay = 0.15 * before * (1 + result.wholesale_price_pct[1] / 100)
    assert_allclose(
        result.pure_profit[1], 0.15 * (result.output_value[1] + result.pure_profit[1]) - outlay, rtol=1e-9
    )


@pytest.mark.slow
def test_it_is_swept_and_differentiated_like_any_parameter():
    def ev(response):
        return quietly(paper(entry_response=response), scenario(3)).ev

    result = akme.sweep(paper(), scenario(3), {"entry_response": [0.0, 0.5, 1.0]}, wrt="entry_response")
    assert_allclose(result.ev, [ev(0.0), ev(0.5), ev(1.0)], rtol=1e-8)
    assert_allclose(result.d_ev[:, 0], [central(ev, at, 1e-3) for at in (0.0, 0.5, 1.0)], rtol=1e-6)
    with pytest.raises(akme.InputError, match="entry_response is 2 .* between 0 and 1"):
        paper(entry_response=2)


@pytest.mark.slow
def test_with_fixed_firms_the_solver_goes_round_a_fold_to_the_branch_of_lower_betas():
    model = paper(entry_response=0.0, sigma_t=[5, 5, 2], gamma=8.0, sigma_x=5.0, sigma_z=5.0)
    shock, betas = akme.Shock("productivity", sector="i02", region="r01", scale=0.9), np.linspace(0.8, 1, 11)
    results = [quietly(model.replace(beta=beta), shock).check() for beta in betas]
    detoured = [any("some market tips" in warning for warning in result.warnings) for result in results]
    assert detoured[-1] and not detoured[0]
    steps = np.diff([result.welfare_pct[0] for result in results])
    assert (abs(np.diff(steps)) < 0.2 * abs(steps[1:])).all()  # so there is no jump between branches
    assert akme.audit(model.replace(beta=1.0), shock).residual.max() < 1e-9
