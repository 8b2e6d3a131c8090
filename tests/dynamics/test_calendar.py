"""Years, phases, dated files and tables of targets. Most are checked on each period's inputs."""

import numpy as np
import pandas as pd
import pytest
from economies import doubts_of, notes, paper, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.analysis.horizon import Horizon
from akme_jax.report.wording import changes

LINK = {"good": "i02", "source": "r02", "destination": "r01"}
FLOW, DUTY = "trade_pct[good=i02,source=r02,destination=r01]", "tariff[good=i02,source=r02,destination=r01]"
GDP = "gdp_pct[region=r01]", "productivity[region=r01]"


def tariffs(shocks, periods=6, **settings):
    """On one link, by period."""
    course = Horizon.of(paper("armington"), shocks, periods, **settings).course((), (), ())
    return np.array([plan.at(()).policy.tariff[1, 1, 0, 0] for plan in course.plans[-1]])


def schedule(folder, text):
    (folder / "schedule.csv").write_text(text)
    return folder / "schedule.csv"


@pytest.mark.parametrize("seed", range(8))
def test_a_phased_level_moves_in_equal_steps_to_that_of_the_whole_shock(seed):
    rng = np.random.default_rng(seed)
    size = {("to", "add", "scale", "scale_power")[seed % 4]: rng.uniform(0.5, 1.5)}
    start, phase = int(rng.integers(3)), int(rng.integers(1, 4))
    before, after = tariffs([])[0], tariffs(akme.Shock("tariff", **LINK, **size))[0]
    found = tariffs(akme.Shock("tariff", **LINK, **size, year=2030 + start, phase=phase), first_year=2030)
    assert_allclose(found, np.interp(range(6), [start - 1, start + phase - 1], [before, after]))


def test_the_rows_of_a_file_start_in_their_years_whatever_their_order(tmp_path):
    rows = "good,source,destination,Year,to\ni02,r02,r01,2034,5%\ni02,r02,r01,2031,30%\ni01,r02,r01,2032,0\n"
    file, before = schedule(tmp_path, rows), tariffs([])[0]
    assert_allclose(
        tariffs(akme.Shock("tariff", file=file), first_year=2030), [before, 0.3, 0.3, 0.3, 0.05, 0.05]
    )
    phased = tariffs(akme.Shock("tariff", file=file, phase=2), first_year=2030)
    assert_allclose(phased, [before, (before + 0.3) / 2, 0.3, 0.3, 0.175, 0.05])
    assert "has a `year`, which only a transition reads" in doubts_of(
        paper(), akme.Shock("tariff", file=file)
    )


def test_additions_in_a_dated_file_add_up(tmp_path):
    file = schedule(tmp_path, "source,period,add\nr02,1,0.1\nr02,3,0.2\n")
    assert_allclose(
        tariffs(akme.Shock("tariff", file=file), 4) - tariffs([])[0], [0, 0.1, 0.1, 0.3], atol=1e-15
    )


@pytest.mark.parametrize(
    ("make", "settings", "cause"),
    [
        (lambda: akme.Shock("tariff", to=0.0, year=2030), {}, "Set `first_year`"),
        (
            lambda: akme.Shock("tariff", to=0.0, year=2020),
            {"first_year": 2025},
            "before the first year, 2025",
        ),
        (lambda: akme.Shock("tariff", to=0.0, year=2040), {"first_year": 2025}, r"last period, 5 \(2030\)"),
        (lambda: akme.Shock("tariff", to=0.0, year=2030, period=2), {}, "both a `period` and a `year`"),
        (lambda: akme.Shock("tariff", to=0.0, phase=0), {}, "phase is 0"),
        (lambda: akme.Shock("iceberg", to=np.inf, phase=2), {}, "infinite cost cannot be reached"),
        (lambda: akme.Target(FLOW, DUTY, to={"soon": 1}), {}, "needs years as its keys"),
        (lambda: akme.Target(FLOW, DUTY, to={2030: 1}, year=2031), {}, "first year of its table"),
        (lambda: akme.Target(FLOW, DUTY, to=0.0, role="polcy"), {}, "Did you mean 'policy'"),
        (lambda: akme.Target(FLOW, DUTY, to=0.0, role="policy", name="a"), {"baseline": "a"}, "role policy"),
        (list, {"discount": 1.0}, "discount: give one number from 0 to below 1"),
        (list, {"interest_rate": 4}, "0.04 is 4%"),
        (list, {"first_year": "2025"}, "is no year"),
    ],
)
def test_what_cannot_be_dated_is_refused(make, settings, cause):
    with pytest.raises(akme.InputError, match=cause):
        tariffs(make(), **settings)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("source,year,to\nr02,,0.1\n", {}, "line 2: the year is ''"),
        ("source,year,to\nr02,2030,0.1\nr02,2030,0.2\n", {}, "line 3: repeats an entry of line 2"),
        ("source,year,period,to\nr02,2030,1,0.1\n", {}, "Keep one"),
        ("source,year,to\nr02,2030,0.1\n", {"year": 2031}, "says when each row starts"),
    ],
)
def test_a_file_with_unclear_dates_is_refused(text, options, cause, tmp_path):
    with pytest.raises(akme.InputError, match=cause):
        tariffs(akme.Shock("tariff", file=schedule(tmp_path, text), **options), first_year=2030)


@pytest.mark.slow
@pytest.mark.xdist_group("dated")
class TestSolved:
    def test_a_phased_shock_is_the_solve_of_each_step_and_one_sentence(self):
        model, cut = paper("armington"), akme.Shock("tariff", **LINK, add=0.3, year=2031, phase=3)
        path = akme.transition(model, cut, periods=3, first_year=2030, interest_rate=0.1)
        steps = [quietly(model, akme.Shock("tariff", **LINK, add=rise)).ev for rise in (0.1, 0.2)]
        assert_allclose(path.ev[1:], steps, rtol=1e-8)
        assert_allclose(path.ev_present_value, steps[0] / 1.1 + steps[1] / 1.21, rtol=1e-8)
        assert list(path.year) == [2030, 2031, 2032] and "not complete by the end of the path, 2032" in notes(
            path
        )
        (said,) = changes(path)
        assert "rises by 30 percentage points, in 3 equal steps from 2031 to 2033." in said

    @pytest.mark.parametrize(
        "table", [{2031: -10, 2033: -30}, pd.Series([-30, -10], pd.Index([2033, 2031], name="year"))]
    )
    def test_a_falling_cap_starts_with_its_table_and_then_stays(self, table):
        cap = akme.Target(FLOW, DUTY, at_most=table)
        path = akme.transition(paper("armington"), cap, periods=5, first_year=2030, variables="achieved")
        assert_allclose(path.achieved[:, 0], [0, -10, -20, -30, -30], atol=1e-7)
        assert "at its value for 2033" in doubts_of(paper(), cap)

    def test_each_role_holds_a_target_on_its_own_paths(self):
        model, duty = paper("armington"), akme.Shock("tariff", **LINK, add=0.3, name="duty")

        def path(role, **options):
            target = akme.Target(*GDP, to={2030: 0, 2032: 8}, by=[], role=role)
            wanted = ["gdp_pct", "instrument", "achieved"]
            return akme.transition(
                model, [duty, target], periods=3, first_year=2030, variables=wanted, **options
            )

        assert_allclose(path("policy").gdp_pct[:, 0], [0, 4, 8], atol=1e-7)
        assert_allclose(path("closure").gdp_pct[:, 0], 0, atol=1e-7)
        found = path("calibration", wrt="duty")
        assert_allclose(found.baseline_gdp_pct[:, 0], [0, 4, 8], atol=1e-7)
        growth = akme.Shock("productivity", region="r01", to=found.baseline_instrument[2].item())
        assert_allclose(found.ev[2], quietly(model, [growth, duty]).ev - quietly(model, growth).ev, rtol=1e-7)
        assert_allclose(found.d_ev[2, 0], akme.sensitivity(model, [growth, duty], "duty").d_ev[0], rtol=1e-7)
