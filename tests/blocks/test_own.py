"""A user's blocks against answers that come from no block: moves as shocks, and differences."""

import json
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from economies import bundled, central, gtap, large, notes, war
from numpy.testing import assert_allclose
from own_blocks import Compensation, Congestion, Retaliation, Spillovers, StoneGeary, WorldLabour
from scipy import stats

import akme_jax as akme
from akme_jax.report.terminal import as_text

DATA = bundled("gtap8-3x3")
PLAIN = akme.Model(DATA)
SPILLING = akme.Model(DATA, blocks=[Spillovers()], strength=[{"sector": "i02", "value": 0.1}])
DUTY = akme.Shock("tariff", good="i02", destination="r01", add=0.2, intra_regional=False, name="duty")
STRENGTH = "strength[sector=i02]"
SEVERAL = [Spillovers(0.03), Compensation(), Congestion(), Retaliation(), WorldLabour()]


def ev(strength, shocks=DUTY):
    return np.asarray(
        akme.solve(SPILLING.replace(strength=[{"sector": "i02", "value": strength}]), shocks).ev
    )


def with_its_moves_as_shocks(model, plain, shocks):
    """EV with all of `SEVERAL`, whose equations are checked here; and EV with shocks in their place."""
    read = {name: lambda now, name=name: now[name] for name in ("gain", "paid", "delay", "duty", "supply")}
    wanted = ["tariff_revenue_change", "trade_pct", "imports_pct", "real_factor_price_pct", "activity_pct"]
    found = akme.solve(model, shocks, variables=read | {name: name for name in wanted}).check()
    gain, paid, delay, duty, supply = (np.asarray(getattr(found, name)) for name in read)
    assert_allclose(gain, 0.03 * (np.log1p(found.activity_pct / 100) - gain), atol=1e-9)
    assert_allclose(paid, 0.5 * found.tariff_revenue_change, atol=1e-8 * abs(paid).max())
    assert_allclose(100 * np.expm1(delay), 0.1 * found.trade_pct, atol=1e-7)
    assert_allclose(supply, 0.3 * np.log1p(found.real_factor_price_pct / 100).mean(axis=1), atol=1e-9)
    assert abs(found.imports_pct[1]) < 1e-7 and abs(duty[1]) > 1e-4
    moves = [
        akme.Shock("productivity", scale=np.exp(gain)),
        akme.Shock("transfer", add=paid.mean() - paid),
        akme.Shock("iceberg", scale=np.exp(delay), intra_regional=True),
        akme.Shock("tariff", scale_power=np.exp(duty), intra_regional=False),
        akme.Shock("endowment", scale=np.exp(supply)[:, None]),
    ]
    return found.ev, akme.solve(plain, [*shocks, *moves]).check().ev


@pytest.mark.xdist_group("spilling")
class TestEveryStudy:
    def test_a_block_equals_its_moves_as_shocks(self):
        found = akme.solve(SPILLING, DUTY)
        assert abs(found.gain_pct[1]).max() > 0.1 and abs(found.gain_pct[0]).max() < 1e-10
        moved = akme.Shock("productivity", scale=1 + found.gain_pct / 100)
        assert_allclose(found.ev, akme.solve(PLAIN, [DUTY, moved]).ev, rtol=1e-8)

    def test_the_result_records_the_block_and_the_report_shows_it(self):
        result = akme.solve(SPILLING, [DUTY, akme.Shock("grant", region="r02", to=0.1)]).to_xarray()
        settings, text = json.loads(result.attrs["settings"]), " ".join(as_text(result).split())
        assert (settings["blocks"], settings["strength"]) == ("Spillovers()", "i01 0, i02 0.1, i03 0")
        assert "Change in productivity from the industry's size (%, from the benchmark)" in text
        assert "The grant in North and South America is set to 0.1." in text

    def test_sensitivity_to_its_parameter_and_its_instrument(self):
        found = akme.sensitivity(SPILLING, DUTY, [STRENGTH, "grant[region=r02]"])
        assert_allclose(found.d_ev[0], central(ev, 0.1), rtol=1e-6)
        granted = central(lambda size: ev(0.1, [DUTY, akme.Shock("grant", region="r02", to=size)]), 0.0)
        assert_allclose(found.d_ev[1], granted, rtol=1e-6)

    @pytest.mark.slow
    def test_sweep_threshold_and_uncertainty(self, tmp_path):
        values = np.linspace(0, 0.12, 250)
        options = {"wrt": STRENGTH, "variables": {"world": lambda now: now.ev.sum()}, "checkpoint": tmp_path}
        grid = akme.sweep(SPILLING, DUTY, {STRENGTH: values}, **options)
        assert_allclose(grid.ev[77], ev(values[77]), rtol=1e-8)
        assert_allclose(grid.world, grid.ev.sum("region"), rtol=1e-10)
        assert_allclose(grid.d_ev[77, 0], central(ev, values[77]), rtol=1e-6)
        assert akme.sweep(SPILLING, DUTY, {STRENGTH: values}, **options).identical(grid)
        with pytest.raises(akme.InputError, match="another sweep"):
            akme.sweep(
                SPILLING,
                DUTY,
                {STRENGTH: values},
                **options | {"variables": {"world": lambda now: now.ev.mean()}},
            )
        crossing = akme.threshold(
            SPILLING, DUTY, STRENGTH, of=lambda now: now.ev[0], target=ev(0.07)[0], between=(0, 0.12)
        )
        assert_allclose(crossing.threshold, 0.07, rtol=1e-6)
        unsure = akme.Uncertain(STRENGTH, stats.norm(0.05, 1e-9))
        spread = akme.uncertainty(SPILLING, DUTY, unsure, of=lambda now: 2 * now.ev, draws=8)
        assert_allclose(spread["mean"], [2 * ev(0.05)] * 3, rtol=1e-6)
        assert spread["mean"].dims == ("estimator", "region")

    @pytest.mark.slow
    def test_decompose_and_audit(self):
        parts = akme.decompose(SPILLING, DUTY).ev_by_channel
        assert_allclose(parts.sum("channel"), ev(0.1), rtol=1e-6)
        assert abs(parts.sel(channel="technology")).min() > 1e-3 * abs(ev(0.1)).max()
        checks = akme.audit(SPILLING, DUTY)
        assert checks.attrs["audit"] == "passes" and "Spillovers.gain" in checks.equation

    @pytest.mark.slow
    def test_estimate_and_jax_grad(self):
        seen = akme.solve(SPILLING.replace(strength=[{"sector": "i02", "value": 0.06}]), DUTY).to_pandas(
            "gain_pct"
        )
        observed = seen.reset_index().rename(columns={"gain_pct": "value"}).assign(result="gain_pct")
        assert_allclose(akme.estimate(SPILLING, DUTY, observed, STRENGTH).estimate, 0.06, rtol=1e-6)

        def first(strength):
            return akme.solve(
                akme.Model(DATA, blocks=[Spillovers([{"sector": "i02", "value": strength}])]), DUTY
            ).ev[0]

        for slope in (jax.grad(first), jax.jit(jax.grad(first))):
            assert_allclose(slope(0.1), central(ev, 0.1)[0], rtol=1e-6)

    @pytest.mark.slow
    def test_its_instrument_is_freed_and_optimised_and_its_result_is_held_and_maximised(self, tmp_path):
        held = akme.solve(
            SPILLING, akme.Target("gain_pct[sector=i02,region=r01]", "grant[region=r01]", to=0.05)
        )
        again = akme.solve(SPILLING, akme.Shock("grant", region="r01", to=held.instrument[0]))
        assert_allclose(again.gain_pct[1, 0], 0.05, rtol=1e-7)

        for of, at in (("ev", (0,)), ("gain_pct[sector=i02,region=r01]", (1, 0))):
            best = akme.optimise(SPILLING, regions="r01", instrument="grant", of=of)
            name, rate = of.partition("[")[0], best.rate.item()
            near = [
                akme.solve(SPILLING, akme.Shock("grant", region="r01", to=rate + step))
                for step in (-1e-3, 0, 1e-3)
            ]
            values = [getattr(each, name)[at] for each in near]
            assert not best.at_bound.item() and values[1] > max(values[0], values[2])
            assert_allclose(best[name][at], values[1], rtol=1e-7)
            assert "grant" in akme.save(best, tmp_path / "best.html").read_text()


@pytest.mark.parametrize(
    "economy",
    [
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("small", "large", "dollars")),
        pytest.param("gtap", marks=pytest.mark.everything),
    ],
)
def test_several_blocks_with_unknowns_by_link_by_factor_and_by_region(economy):
    in_dollars = replace(DATA, tables=jax.tree.map(lambda table: 1e9 * table, DATA.tables))
    plain = {"small": lambda: PLAIN, "gtap": gtap, "large": large, "dollars": lambda: akme.Model(in_dollars)}[
        economy
    ]()
    model, shocks = plain.replace(blocks=SEVERAL), war(0.15)
    assert_allclose(*with_its_moves_as_shocks(model, plain, shocks), rtol=1e-6)
    if economy != "dollars":
        assert akme.audit(model, shocks).attrs["audit"] == "passes"
    if economy == "gtap":
        parts = akme.decompose(model, shocks)
        assert abs(parts.ev_by_channel.sel(channel="transfer")).max() > 0


class TestTransfers:
    def test_in_the_papers_economy_one_is_a_deficit_of_the_same_size(self):
        gift = np.array([100.0, -60.0, -40.0])
        found, expected = (
            akme.solve(PLAIN, akme.Shock(kind, add=gift)) for kind in ("transfer", "foreign_savings")
        )
        assert_allclose(found.ev, expected.ev, rtol=1e-9)

    def test_they_must_sum_to_zero(self):
        with pytest.raises(akme.InputError, match="transfers of the world sum to 5"):
            akme.solve(PLAIN, akme.Shock("transfer", region="r01", to=5.0))

    @pytest.mark.slow
    def test_a_block_that_leaves_no_payer_is_warned_of(self):
        class Manna(akme.Block):
            manna: jax.Array = akme.instrument("region")

            def moves(self, own):
                return {"transfer": self.manna}

        with pytest.warns(akme.ModelWarning, match="transfer by Manna miss a sum of zero by 30"):
            found = akme.solve(PLAIN.replace(blocks=[Manna()]), akme.Shock("manna", region="r01", to=30.0))
        assert_allclose(
            found.ev, akme.solve(PLAIN, akme.Shock("transfer", to=[20.0, -10, -10])).ev, rtol=1e-9
        )


class TestParameters:
    def test_they_are_read_by_their_labels_from_the_block_or_from_the_model(self):
        series = pd.Series({"i03": 0.3, "i01": 0.1})
        for model in (
            akme.Model(DATA, blocks=[Spillovers(series)]),
            PLAIN.replace(blocks=Spillovers, strength=series),
        ):
            assert_allclose(model.to_xarray().strength.sel(sector=["i01", "i02", "i03"]), [0.1, 0, 0.3])

    def test_a_block_that_stays_keeps_its_values_and_one_that_goes_takes_its_keys(self):
        assert_allclose(
            SPILLING.replace(blocks=[Spillovers(), Congestion()]).parameters.strength, [0, 0.1, 0]
        )
        assert not SPILLING.replace(blocks=[Spillovers(0.0)]).parameters.strength.any()
        assert SPILLING.replace(blocks=[]).structure == PLAIN.structure
        with pytest.raises(akme.InputError, match="Unknown model key 'strength'"):
            SPILLING.replace(blocks=[], strength=0.1)

    def test_a_range_is_kept(self):
        with pytest.raises(akme.InputError, match="strength is 0.7 for sector i01. It must be at most 0.5"):
            SPILLING.replace(strength=0.7)

    @pytest.mark.slow
    def test_a_household_has_them_too_and_keeps_its_whole_numbers(self):
        model = akme.Model(DATA, household=StoneGeary(necessities=2))
        grid = akme.sweep(model, DUTY, {"subsistence": [0.0, 0.5]})
        assert_allclose(grid.ev[0], akme.solve(PLAIN, DUTY).ev, rtol=1e-8)
        assert_allclose(grid.ev[1], akme.solve(model.replace(subsistence=0.5), DUTY).ev, rtol=1e-8)
        assert abs(grid.ev[1] / grid.ev[0] - 1).max() > 1e-3
        assert json.loads(grid.attrs["settings"])["household"] == "StoneGeary(necessities=2)"


@pytest.mark.slow
def test_a_function_that_has_changed_is_compiled_anew():
    weights = [1.0]

    def weighted(now):
        """A multiple of the world's EV."""
        return weights[0] * now.ev.sum()

    first = akme.solve(PLAIN, DUTY, variables=weighted)
    assert_allclose(first.weighted, first.ev.sum(), rtol=1e-12)
    weights[0] = 2.0
    assert_allclose(
        akme.solve(PLAIN, DUTY, variables=weighted).to_pandas("weighted"), 2 * first.ev.sum(), rtol=1e-12
    )
    slopes = akme.sensitivity(PLAIN, DUTY, "duty", of=[weighted, "ev"])
    assert_allclose(slopes.d_weighted, 2 * slopes.d_ev.sum("region"), rtol=1e-9)
    assert "A multiple of the world's EV" in slopes["weighted"].long_name and "Warning" not in notes(slopes)
