"""Equilibria at a corner: a rent that vanishes, an industry that exits, and trade that stops."""

import jax
import numpy as np
import pytest
from economies import quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.equilibrium.equations import Equations
from akme_jax.equilibrium.remedies import turning_exit
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.equilibrium.search import find

pytestmark = pytest.mark.slow


def test_a_fixed_resource_loses_its_rent_and_lies_idle():
    def model(sigma):
        fixed = [{"factor": "a03", "value": 0.0}]
        return akme.Model(akme.synthetic(3, 4), mobility=fixed, sigma_y=[{"sector": "i02", "value": sigma}])

    slump = akme.Shock("output_tax", good="i02", region="r01", add=1.0)
    free, nearly = (quietly(model(sigma), slump).check() for sigma in (0.0, 1e-3))
    assert_allclose(free.ev, nearly.ev, atol=1e-3 * abs(free.ev).max())  # EV is smooth in that elasticity
    assert akme.audit(model(0.0), slump).attrs["audit"] == "passes"
    # With fixed proportions and no rent left, more of the resource is worth nothing.
    levels = akme.levels(model(0.0), slump).sel(region="r01", sector="i02")
    used = levels.factor_use[1] / levels.factor_use[0]
    assert used[2] < 0.9 and used[2] == pytest.approx(used[0].item(), rel=1e-8)


def test_a_vanished_rent_that_distorts_the_numeraire_is_warned_of():
    world, fixed = akme.synthetic(3, 5, factors=4, gtap=True), [{"factor": "a04", "value": 0.0}]
    model = akme.Model(world, economy="gtap", mobility=fixed, sigma_y=[{"sector": "i01", "value": 0.02}])
    assert not akme.solve(model, akme.Shock("output_tax", good="i01", region="r01", add=0.01)).warnings
    with pytest.warns(akme.ModelWarning, match="rent of an immobile factor has all but vanished"):
        akme.solve(model, akme.Shock("output_tax", good="i01", region="r01", add=0.6)).check()


@pytest.mark.parametrize(("seed", "turns"), [(99, True), (103, True), (77, False)])
def test_a_path_that_turns_back_at_an_exit(seed, turns):
    """There the Jacobian's determinant jumps from one sign to the other. At a smooth fold it nears zero."""
    model = akme.Model(akme.synthetic(3, 3, seed=seed), trade="krugman", beta=1.0)
    case = Scenario.of(model, akme.Shock("tariff", destination="r01", add=0.5))
    ended = find(case.problem).diagnostics
    at = turning_exit(case.problem, ended)
    message = quietly(model, case.shocks).message
    assert (at is not None) == turns == ("turns back, as the exit or return of" in message)
    if turns:
        equations = Equations.of(case.problem).part_way(float(ended.reached)).calibrated()
        step = 1e-3 * np.sign(ended.velocity[at]) * (np.arange(len(ended.x)) == at)
        before, past = (np.linalg.det(jax.jacfwd(equations.residual)(ended.x + h)) for h in (-step, step))
        assert before * past < 0 and 1e-2 < abs(before / past) < 1e2
        assert equations.layout.locate(at, model.labels)[1] in message


def test_an_exit_is_warned_of_in_the_updated_data():
    model = akme.Model(akme.synthetic(3, 3, seed=1), trade="krugman", beta=1.0)
    result = quietly(model, akme.Shock("output_tax", good="i02", region="r01", add=0.6)).check()
    assert result.exited[1, 0]
    with pytest.warns(akme.ModelWarning, match="no later shock can bring it back: .*good i02, region r01"):
        result.to_benchmark()


def test_autarky_has_no_terms_of_trade():
    model = akme.Model(akme.load("mix-3x3"), deficits="share")
    result = quietly(model, akme.Shock("iceberg", to=np.inf)).check()
    assert np.isnan(result.terms_of_trade_pct).all() and np.isfinite(result.ev).all()
