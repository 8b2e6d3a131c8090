"""Every change in a transition is against the baseline, and a target that may hide one is warned of."""

import pytest
from economies import doubts_of, notes, paper, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.core.declaring import CHANGE, PERCENT

GROWTH = akme.Shock("endowment", scale=1.2, name="growth", period=1)
CUT = akme.Shock("tariff", destination="r01", scale=0.5, intra_regional=False)
LINK = "[good=i02,source=r02,destination=r01]"


@pytest.mark.slow
def test_every_change_is_against_the_baseline():
    model = paper("armington")
    names = [name for name in model.structure.results() if model.structure.result(name).basis == CHANGE]
    assert {"tariff_revenue_change", "trade_balance_change", "ev"} < set(names)
    path = akme.transition(model, [GROWTH, CUT], periods=2, baseline=["growth"], variables=names)
    both, alone = (quietly(model, shocks, variables=names) for shocks in ([GROWTH, CUT], [GROWTH]))
    for name in names:
        policy, usual = getattr(both, name), getattr(alone, name)
        in_percent = model.structure.result(name).units == PERCENT
        expected = 100 * (policy - usual) / (100 + usual) if in_percent else policy - usual
        assert_allclose(path[name][1], expected, rtol=1e-7, atol=1e-7, err_msg=name)
        assert path[name].attrs["basis"] == "against the baseline"
    assert path.tariff_revenue_change[1, 0] < 0


@pytest.mark.slow
def test_targets_that_hide_the_policy_are_warned_of():
    def said(target, *baseline):
        changes = [GROWTH, CUT, target]
        return notes(akme.transition(paper("armington"), changes, periods=2, baseline=["growth", *baseline]))

    gdp = akme.Target("gdp_pct[region=r01]", "productivity[region=r01]", to=5.0, by=[], name="gdp")
    assert "Warning: the policy cannot change gdp_pct[region=r01]" in said(gdp, "gdp")
    assert "Warning" not in said(gdp)
    quota = akme.Target(f"trade_pct{LINK}", f"tariff{LINK}", at_most=5.0, name="quota")
    assert "binds in the baseline too, from period 1" in said(quota)
    assert "Warning" not in said(quota, "quota")


def test_a_solve_says_that_it_has_no_periods_and_no_baseline(tmp_path):
    assert "Shock 'growth' has a `period`" in doubts_of(paper(), GROWTH)
    (tmp_path / "study.toml").write_text(
        'data = "gtap8-3x3"\n[[shock]]\nname = "growth"\nkind = "endowment"\nscale = 1.2\n'
        '[transition]\nperiods = 2\nbaseline = ["growth"]\n'
    )
    study = akme.read_config(tmp_path / "study.toml")
    assert "its 'growth' counts as part of the policy" in doubts_of(study.model, study.shocks)
