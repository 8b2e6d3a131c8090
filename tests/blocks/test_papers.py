"""Published tables, and answers from separate implementations of the papers' equations."""

import numpy as np
import pytest
from economies import ONE_WAY, mix, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme

# DP 525, Tables 1-3, with two misprints mended to agree with the percentages printed beside them:
# Table 1, Armington, r02 is printed -0.961, and Table 2, Armington, r01 is printed -0.019.
TABLES = {
    "melitz": [[65.150, -0.188, -7.855], [-2.012, 10.346, -1.776], [99.587, 25.178, -18.099]],
    "krugman": [[65.178, -0.412, -7.897], [-2.027, 10.317, -1.769], [99.605, 25.972, -18.312]],
    "armington": [[6.478, 0.961, -0.525], [-1.019, 2.270, -0.586], [9.825, 17.115, -4.050]],
}


@pytest.mark.parametrize("specification", TABLES)
def test_dp525_tables(specification):
    for number, published in enumerate(TABLES[specification], 1):
        result = akme.solve(paper(specification), scenario(number))
        assert_allclose(result.ev, published, atol=0.002, rtol=0)
        assert result.residual < 1e-12 and abs(result.walras) < 1e-12


def test_melitz_equals_krugman_only_at_the_crossing():
    def gap(beta):
        return np.abs(
            akme.solve(paper(beta=beta), scenario(3)).ev
            - akme.solve(paper("krugman", beta=beta), scenario(3)).ev
        ).max()

    assert gap(0.6) < 1e-9
    assert gap(0.5) > 0.1 and gap(0.7) > 0.1


def test_krugman_without_love_of_variety_is_armington():
    assert_allclose(
        akme.solve(paper("krugman", beta=0), scenario(3)).ev, akme.solve(paper("armington"), scenario(3)).ev
    )


@pytest.mark.parametrize(
    ("model", "shocks", "ev"),
    [
        (paper(sourcing="agent"), scenario(3), [102.1163331, 24.73596672, -18.83894967]),
        (paper(sourcing="agent-markets", beta=0, nu=0.5), ONE_WAY, [61.67718444, -2.532967136, 2.5146148]),
        (paper(beta=0, nu=0.5), ONE_WAY, [59.42763808, -3.083545346, 2.267099357]),
    ],
    ids=["agent", "agent-markets-nu", "border-nu"],
)
@pytest.mark.slow
def test_reference_answers(model, shocks, ev):
    assert_allclose(akme.solve(model, shocks).ev, ev, rtol=1e-8)


FREE_CHOICES = [{"firms": [3, 0.5, 10]}, {"active_share": 0.2, "extensive_margin": 0.3}]


@pytest.mark.parametrize("choice", FREE_CHOICES)
def test_firm_numbers_are_neutral_with_a_constant_elasticity(choice):
    base, other = akme.levels(paper(), ONE_WAY), akme.levels(paper(**choice), ONE_WAY)
    assert not np.allclose(base.active_firms, other.active_firms)
    for name in ("spending", "output", "factor_price"):
        assert_allclose(other[name], base[name], rtol=1e-12)
    # The audit works in levels, where the choice does not cancel by construction.
    assert akme.audit(paper(**choice), ONE_WAY).attrs["audit"] == "passes"


@pytest.mark.parametrize(("choice", "ev"), list(zip(FREE_CHOICES, [54.1, 73.3], strict=True)))
def test_neutrality_fails_with_nu_and_the_result_says_so(choice, ev):
    result = akme.solve(paper(beta=0, nu=0.5, **choice), ONE_WAY)
    assert_allclose(result.ev[0], ev, atol=0.05)
    assert "not neutral" in repr(result) and "not neutral" in result._repr_html_()


def test_calibration_follows_dp465():
    model = paper(firms=2.0)
    levels = akme.levels(model).sel(scenario="benchmark", good="i02")
    flows = model.tables.producer[1].sum(axis=1)
    assert_allclose(levels.entry_cost * 2, 3 / 20 * flows.sum(axis=1))  # (37)
    assert_allclose(levels.fixed_cost * levels.active_firms, 2 / 20 * flows)  # (36)
    assert_allclose(np.diag(levels.active_firms), 1.2)
    assert_allclose(np.diag(levels.average_productivity), 0.6**-0.2 * 2.5 ** (1 / 3))  # (27)
    assert_allclose(levels.markup, 4 / 3)


def test_fixed_costs_can_be_the_free_choice():
    by_firms = akme.levels(paper(firms=[3, 0.5, 10], active_share=0.3), ONE_WAY)
    costs = by_firms.sel(scenario="benchmark")
    model = paper(entry_cost=costs.entry_cost.values, fixed_cost=costs.fixed_cost.values)
    assert_allclose(akme.levels(model, ONE_WAY).active_firms, by_firms.active_firms, rtol=1e-10)
    with pytest.raises(akme.InputError, match="more active firms than have entered"):
        paper(fixed_cost=1e-3)


@pytest.mark.parametrize(
    ("shock", "ev", "bound"),
    [
        (akme.Shock("iceberg", scale=0.8), [1.869374903] * 3, None),
        (akme.Shock("tariff", good="G3", to=0.5), [-0.4457552958, -0.4599981855, -0.3944204899], "cap_binds"),
        (
            akme.Shock("iceberg", good="G2", source="R1", scale=0.5),
            [1.547718874, 1.138014382, 1.22733008],
            "exited",
        ),
    ],
    ids=["iceberg", "cap", "exit"],
)
@pytest.mark.slow
def test_mix_and_match(shock, ev, bound):
    result = akme.solve(mix(), shock)
    assert_allclose(result.ev, ev, rtol=1e-8)
    assert akme.audit(mix(), shock).residual.max(skipna=False) < 1e-9
    assert bool(result.exited.any()) == (bound == "exited")
    if bound:
        assert getattr(result, bound).any()
        assert {"cap_binds": "cap binds", "exited": "Exit: good G2"}[bound] in repr(result)
    gone = np.asarray(result.exited) == 1
    assert (result.output_value[gone] == 0).all() and (result.firms_pct[gone] == -100).all()


def test_entry_shrinks_smoothly_toward_exit_as_beta_nears_one():
    shock = akme.Shock("iceberg", good="G2", source="R1", scale=0.5)
    limit = akme.solve(mix(), shock).ev
    gaps = [
        np.abs(akme.solve(mix(beta=1 - gap), shock).check().ev - limit).max() for gap in (1e-2, 1e-4, 1e-8)
    ]
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < 1e-6


def test_warns_when_active_firms_exceed_entered_ones():
    with pytest.warns(akme.ModelWarning, match="Active firms exceed entered"):
        akme.solve(paper(active_share=0.99), akme.Shock("tariff", good="i02", to=0.5))
    abroad = akme.Shock("tariff", good="i02", to=0.5, intra_regional=False)
    assert quietly(paper(active_share=0.3), abroad).warnings == []
