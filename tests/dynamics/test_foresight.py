"""Firms, investors and users' blocks that look ahead, against their own equations and against `solve`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import bundled, central, gtap, large, notes, paper, quietly, war
from numpy.testing import assert_allclose
from own_blocks import log
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.cli import app

SPAN = {"periods": 40, "discount": 0.8, "entry_speed": 0.6}


def duty(period=4, rate=0.2):
    return akme.Shock("tariff", good="i02", destination="r01", add=rate, period=period, name="duty")


def outlook(payoffs, discount):
    """The discounted mean, where the last period lasts for ever."""
    found = np.array(payoffs)
    for period in reversed(range(len(found) - 1)):
        found[period] = (1 - discount) * found[period] + discount * found[period + 1]
    return found


@pytest.mark.xdist_group("foresight")
class TestFirms:
    def test_they_follow_the_outlook_and_end_where_solve_does(self):
        path = akme.transition(paper(beta=0.8), duty(), **SPAN).sel(good="i02")
        firms, profit = log(path.firms_pct.values), log(path.profitability_pct.values)
        assert_allclose(np.diff(firms, axis=0), 0.6 * outlook(profit, 0.8)[:-1], atol=1e-10)
        assert abs(path.ev[0]).max() < 1e-7 < abs(path.ev[1]).min() and (path.fate == "settles").all()
        assert_allclose(path.ev[-1], quietly(paper(beta=0.8), duty(0)).ev, rtol=1e-3)
        assert "Warning: the path" not in notes(path)

    def test_a_surprise_starts_with_the_benchmarks_firms_and_ends_at_solve(self):
        path = akme.transition(paper(), duty(0), **SPAN | {"discount": 0.3})
        assert_allclose(path.ev[0], quietly(paper(entry_response=0.0), duty(0)).ev, rtol=1e-8)
        assert_allclose(path.ev[-1], quietly(paper(), duty(0)).ev, rtol=1e-7)

    def test_without_foresight_nothing_moves_before_the_policy(self):
        myopic, barely = (
            akme.transition(paper(), duty(), **SPAN | {"discount": each}) for each in (0.0, 1e-12)
        )
        assert abs(myopic.firms_pct[:5]).max() < 1e-9
        assert_allclose(barely.ev, myopic.ev, atol=1e-6)

    @pytest.mark.slow
    def test_a_sweep_of_a_lifetime_result_with_its_derivatives(self):
        def value(beta, nu):
            return akme.transition(paper(beta=beta, nu=nu), duty(), **SPAN).ev_present_value

        grid = akme.sweep(
            paper(), duty(), {"beta": [0.3, 0.6], "nu": [0.1, 0.2, 0.3]}, transition=SPAN, wrt="beta"
        )
        assert grid.converged.all() and grid.ev_present_value.dims == ("beta", "nu", "region")
        assert_allclose(grid.ev_present_value[1, 0], value(0.6, 0.1), rtol=1e-9)
        assert_allclose(grid.ev * (1 - 0.8**40) / 0.2, grid.ev_present_value)
        assert_allclose(
            grid.d_ev_present_value[0, 2, 0], central(lambda beta: value(beta, 0.3), 0.3, 1e-3), rtol=1e-6
        )
        with pytest.raises(akme.InputError, match="firms_pct differs by period"):
            akme.sweep(paper(), duty(), {"beta": [0.3]}, transition=SPAN, variables="firms_pct")

    @pytest.mark.slow
    def test_the_command_sweeps_paths_when_a_lifetime_result_is_asked_for(self, tmp_path):
        (tmp_path / "study.toml").write_text(
            'data = "gtap8-3x3"\n[model]\ntrade = { i02 = "melitz" }\nnumeraire = '
            '{ good = "i01", region = "r03" }\n'
            '[[shock]]\nkind = "tariff"\ngood = "i02"\ndestination = "r01"\nadd = 0.2\nperiod = 4\n'
            '[[sweep]]\nparameter = "beta"\nvalues = [0.3, 0.5]\n'
            "[transition]\nperiods = 40\ndiscount = 0.8\nentry_speed = 0.6\n"
        )
        outs = [f"--out={tmp_path / name}" for name in ("grid.nc", "grid.html")]
        run = CliRunner().invoke(
            app, ["sweep", str(tmp_path / "study.toml"), "--variable=ev_present_value", *outs]
        )
        assert run.exit_code == 0 and "only a transition reads" not in run.output, run.output
        found = akme.open(tmp_path / "grid.nc").ev_present_value[1]
        assert_allclose(found, akme.transition(paper(), duty(), **SPAN).ev_present_value, rtol=1e-9)

    @pytest.mark.slow
    def test_under_jit_and_vmap_an_invalid_point_spoils_only_itself(self):
        def value(beta):
            return akme.transition(paper(beta=beta), duty(), **SPAN).ev_present_value

        found = jax.jit(jax.vmap(value))(np.array([0.5, -1.0]))
        assert_allclose(found[0], value(0.5), rtol=1e-9)
        assert np.isnan(found[1]).all()


def test_a_discount_that_nobody_uses_is_warned_of():
    assert "nobody in this model looks ahead" in notes(
        akme.transition(paper("armington"), duty(1), periods=2, discount=0.9)
    )


@pytest.mark.slow
def test_investors_act_on_the_outlook_beyond_the_baselines():
    wanted = ["current_return_pct", "expected_return_pct"]
    model = gtap(trade="armington")
    path = akme.transition(model, duty(), periods=11, discount=0.9, variables=wanted)
    usual, own = (log(path[name].values) for name in ("baseline_current_return_pct", "current_return_pct"))
    anchor, capital = (
        outlook(usual, 0.9)[1],
        log(path.baseline_capital_pct.values) + log(path.capital_pct.values),
    )
    growth = np.diff(capital, axis=0) - log(path.baseline_capital_pct.values[1:2])
    foreseen = 0.1 * (usual + own)[:-1] + 0.9 * (outlook(usual + own, 0.9)[1:] - anchor)
    expected = log(path.baseline_expected_return_pct.values) + log(path.expected_return_pct.values)
    assert_allclose(expected[:-1], foreseen - model.parameters.return_flexibility[None] * growth, atol=1e-9)
    assert abs(path.baseline_investment_pct[0]).max() < 1e-8 < abs(path.investment_pct[0]).max()


class Habits(akme.Block):
    """Productivity follows the activity of the last two periods, and falls with what is expected next."""

    unknowns = {"learnt": ("sector", "region")}

    def moves(self, own):
        return {"productivity": own.learnt}

    def equations(self, now):
        past = 0.04 * log(now.previous.activity_pct) + 0.02 * log(now.previous.previous.activity_pct)
        return {"learnt": now.learnt - past + 0.03 * log(now.next.activity_pct)}

    @akme.result("region", unit="%", change=False)
    def beyond_baseline(self, now):
        """Next period's welfare, less the baseline's then."""
        return now.next.welfare_pct - now.next.baseline.welfare_pct + now.period


@pytest.mark.slow
def test_a_users_block_reads_other_periods_and_the_baseline():
    plain, growth = (
        akme.Model(bundled("gtap8-3x3")),
        akme.Shock("endowment", scale=1.1, period=8, name="growth"),
    )
    model = plain.replace(blocks=[Habits()])
    path = akme.transition(model, [growth, duty()], periods=30, baseline="growth", variables="activity_pct")
    activity = np.pad(
        log(path.baseline_activity_pct.values) + log(path.activity_pct.values), ((2, 0), (0, 0), (0, 0))
    )
    ev = path.ev + path.baseline_ev
    for period, shocks in ((0, []), (4, [duty(0)])):
        learnt = 0.04 * activity[period + 1] + 0.02 * activity[period] - 0.03 * activity[period + 3]
        alone = quietly(plain, [*shocks, akme.Shock("productivity", scale=np.exp(learnt))])
        assert_allclose(ev[period], alone.ev, rtol=1e-6, atol=1e-6)
    assert_allclose(ev[-1], quietly(model, [growth, duty()]).ev, rtol=1e-6)
    beyond = (path.welfare_pct * (1 + path.baseline_welfare_pct / 100)).values
    assert_allclose(path.beyond_baseline[:-1], beyond[1:] + np.arange(29)[:, None], atol=1e-8)


class StickyWages(akme.Block):
    """The real wage falls by at most 0.1% a period, and some of the factor is laid off until it has."""

    unknowns = {"layoffs": ("factor", "region")}

    def moves(self, own):
        return {"endowment": -own.layoffs}

    def equations(self, now):
        fall = log(now.previous.real_factor_price_pct) - log(now.real_factor_price_pct)
        return {"layoffs": akme.complementary(now.layoffs, 0.001 - fall)}

    @akme.result("factor", "region", unit="%")
    def layoffs_pct(self, now):
        """Share of the factor that is laid off."""
        return -100 * jnp.expm1(-now.layoffs)


@pytest.mark.slow
def test_a_bound_that_binds_in_some_periods_of_a_large_model():
    model = large().replace(trade="armington", blocks=[StickyWages()])
    path = akme.transition(model, war(0.2), periods=20, variables="real_factor_price_pct")
    fall, laid_off = (
        -np.diff(log(path.real_factor_price_pct.values), axis=0, prepend=0),
        path.layoffs_pct.values > 1e-7,
    )
    assert path.converged.all() and laid_off[1].any() and laid_off[0].sum() > laid_off[-1].sum()
    assert fall.max() < 0.001 + 1e-9
    assert_allclose(fall[laid_off], 0.001, atol=1e-9)
