"""Workers who move slowly, against a separate implementation in NumPy and against theory."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from economies import SAMPLES, central, doubts_of, gtap, large, notes, quietly, war
from moving_workers import World
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.report.answer import answer
from akme_jax.report.summary import summaries

FOLDER = SAMPLES / "inputs-3x2"
MOVES = pd.read_csv(FOLDER / "moves.csv")
FLAT = {"sigma_t": 5.0, "sigma_z": 1.0, "sigma_y": 1.0, "sigma_x": 1.0, "deficits": "share"}
SPAN = {"periods": 30, "discount": 0.95}


@cache
def data():
    return akme.load(FOLDER)


def model(moves=MOVES, **settings):
    return akme.Model(data(), **FLAT | {"workers": {"factor": "labour", "moves": moves}} | settings)


def duty(rate=0.4, period=3):
    return akme.Shock("tariff", source="C", destination=["A", "B"], to=rate, period=period, name="duty")


@cache
def announced():
    return akme.transition(model(), duty(), **SPAN)


def by_market(path, employed, nonemployed, markets):
    """With the markets last, in the order of the file."""
    found = [
        path[nonemployed] if job == "nonemployed" else path[employed].sel(sector=job) for _, job in markets
    ]
    return np.stack([each.sel(region=region) for each, (region, _) in zip(found, markets, strict=True)], -1)


@pytest.mark.xdist_group("workers")
class TestPaths:
    def test_they_match_the_fixed_point(self):
        world, path = World(FOLDER, MOVES, 4.0), announced()
        power = 1 + 0.4 * world.links(["C"], ["A", "B"])
        workers, welfare = world.policy(world.baseline(30, 0.95, 0.5), power, 3, 0.95, 0.5)
        assert_allclose(by_market(path, "workers_pct", "nonemployed_pct", world.markets), workers, atol=1e-5)
        lifetime = by_market(path, "worker_welfare_pct", "nonemployed_welfare_pct", world.markets)
        assert_allclose(lifetime, welfare, atol=1e-6)

    def test_they_are_conserved_and_move_before_the_tariff(self):
        people, path = MOVES.groupby(["from_region", "from_sector"]).value.sum(), announced()
        usual = 1 + by_market(path, "baseline_workers_pct", "baseline_nonemployed_pct", people.index) / 100
        change = 1 + by_market(path, "workers_pct", "nonemployed_pct", people.index) / 100
        assert_allclose([usual @ people, (usual * change) @ people], people.sum(), rtol=1e-10)
        assert (change[0] == 1).all() and abs(change[1] - 1).max() > 1e-3 < abs(usual[1] - 1).max()

    def test_a_region_with_no_market_keeps_its_mobile_labour(self):
        path = announced().sel(region="C")
        assert not path.labour_market.any() and path.nonemployed_pct.isnull().all()
        assert_allclose(path.worker_welfare_pct[0], path.worker_welfare_pct[1], rtol=1e-9)
        assert abs(path.workers_pct[3]).min() > 0.1

    def test_a_kept_baseline_serves_only_its_own_model(self):
        other = akme.transition(model(migration_elasticity=0.8), duty(), **SPAN)
        assert abs(other.baseline_workers_pct - announced().baseline_workers_pct).max() > 1e-3
        smaller = akme.transition(model(), duty(0.2), **SPAN)
        assert smaller.baseline_workers_pct.equals(announced().baseline_workers_pct)
        assert 0 < smaller.worker_welfare_pct[0, 0] / announced().worker_welfare_pct[0, 0] < 1

    def test_the_page_says_which_gain(self, tmp_path):
        path = announced()
        said, welfare = " ".join(answer(path)), path.worker_welfare_pct.sel(region=["A", "B"])
        assert said.startswith("The policy starts in period 3. In period 3, ") and "In period 29, " in said
        assert "in present value at 5.26% a period" in said and f"lose most, {-welfare.min():.2g}%" in said
        losers = next(table for table in summaries(path)["Workers"] if "lose" in table.title).rows
        assert losers["Lifetime welfare (%)"][0] == pytest.approx(welfare.min()) and "C" not in set(
            losers["Region"]
        )
        page = akme.save(path, tmp_path / "path.html").read_text(encoding="utf-8")
        assert page.index("<h2>Results") < page.index("<h2>The baseline") < page.index("<h2>Workers")
        assert akme.open(akme.save(path, tmp_path / "path.nc")).identical(path)

    @pytest.mark.parametrize(
        "labels", [{"region": "A"}, {"region": ["C"]}, {"period": 3}, {"sector": "mfg"}], ids=str
    )
    def test_a_selection_makes_a_page(self, labels, tmp_path):
        path = announced().assign_coords(year=announced().period + 2030).sel(labels)
        assert "<img" in akme.save(path, tmp_path / "part.html").read_text(encoding="utf-8")

    def test_a_path_that_fails_has_no_numbers_and_says_what_to_try(self):
        path = akme.transition(model(), duty(-0.999), **SPAN)
        assert not path.converged.any() and "Try a smaller or more gradual shock" in notes(path)
        for name in ("ev", "workers_pct", "worker_welfare_pct", "ev_present_value"):
            assert path[name].isnull().all()
        assert answer(path)[0] == "No path was found; the notes say why."

    def test_a_path_that_ends_too_soon_is_warned_of(self):
        assert "far from settled" not in notes(announced())
        assert "far from settled" in notes(akme.transition(model(), duty(period=27), **SPAN))

    @pytest.mark.slow
    def test_derivatives_in_both_modes(self):
        def welfare(elasticity, rate=0.4, discount=0.95):
            given = model(migration_elasticity=elasticity), duty(rate)
            return akme.transition(*given, **SPAN | {"discount": discount}).worker_welfare_pct

        slopes = akme.transition(
            model(), duty(), wrt=["migration_elasticity", "duty"], **SPAN
        ).d_worker_welfare_pct
        assert_allclose(slopes[0], central(welfare, 0.5, 1e-3), rtol=1e-5, atol=1e-8)
        assert_allclose(slopes[1], central(lambda rate: welfare(0.5, rate), 0.4, 1e-3), rtol=1e-6)
        back = jax.grad(lambda *given: welfare(*given)[0, 0], (0, 1, 2))(0.5, 0.4, 0.95)
        assert_allclose(back[:2], slopes[:, 0, 0], rtol=1e-8)
        assert_allclose(
            back[2], central(lambda discount: welfare(0.5, 0.4, discount)[0, 0], 0.95, 1e-4), rtol=1e-5
        )


@pytest.mark.parametrize(
    "make", [pytest.param(gtap, marks=pytest.mark.slow), pytest.param(large, marks=pytest.mark.everything)]
)
def test_workers_join_firms_and_capital_in_any_economy(make):
    moving = make().replace(workers={"factor": "a01", "staying": 0.7})
    path = akme.transition(moving, war(0.2), periods=12, discount=0.9, variables="employment_pct")
    assert_allclose(path.workers_pct, path.employment_pct.sel(factor="a01"), atol=1e-7)
    people = akme.core.accounts.factor_earnings(moving.tables)[0]
    now = people * (1 + path.baseline_workers_pct / 100) * (1 + path.workers_pct / 100)
    assert_allclose(now.sum("sector"), np.tile(people.sum(axis=0), (12, 1)), rtol=1e-9)
    assert abs(path.workers_pct).max() > 0.1


@pytest.mark.slow
def test_a_solve_is_the_short_run_and_says_so():
    fixed = akme.Model(data(), **FLAT, mobility=[{"region": ["A", "B"], "value": 0.0}])
    assert_allclose(quietly(model(), duty()).ev, quietly(fixed, duty()).ev, rtol=1e-9)
    assert "this is the short run" in doubts_of(model())


@pytest.mark.slow
def test_the_audit_counts_the_income_of_a_sectors_own_stock():
    fixed = akme.Model(data(), **FLAT, mobility=[{"region": ["A", "B"], "value": 0.0}])
    assert akme.audit(fixed, akme.Shock("sector_endowment", region="A", scale=1.1)).attrs["audit"] == "passes"


def test_a_copy_keeps_its_workers():
    copy = model().replace(blocks=["ScaleEconomies"], mobility=2.0)
    assert_allclose(copy.to_xarray().mobility, [[0, 0, 2]])
    assert "workers_pct" in copy.structure.results() and not copy.doubts


def changed(row, **cells):
    moves = MOVES.copy()
    moves.loc[row, list(cells)] = list(cells.values())
    return moves


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: model(changed(4, to_sector="mining")), "moves, row 4: unknown sector 'mining'"),
        (lambda: model(changed(2, value=-1.0)), "row 2: the value is negative"),
        (lambda: model(pd.concat([MOVES, MOVES[:1]])), "row 36: repeats the move"),
        (
            lambda: model(MOVES[MOVES.from_sector != "nonemployed"]),
            "nonemployed, region A has workers who arrive",
        ),
        (
            lambda: model(MOVES[(MOVES.from_sector != "mfg") & (MOVES.to_sector != "mfg")]),
            "mfg, region A employs",
        ),
        (lambda: model(MOVES.drop(columns="to_region")), "'to_region' is missing"),
        (lambda: model(workers={"factor": "labor", "staying": 0.9}), "Did you mean 'labour'"),
        (lambda: model(workers={"factor": "labour", "staying": 90}), "from 0 to below 1"),
        (lambda: model(workers={"factor": "labour"}), "either `moves` or `staying`"),
        (lambda: model(sourcing="agent"), 'need sourcing = "border"'),
        (lambda: model().replace(workers=None), "cannot be taken out"),
        (lambda: gtap(workers={"factor": "a02", "staying": 0.5}), "investment builds that factor"),
    ],
)
def test_bad_workers_are_refused(make, cause):
    with pytest.raises(akme.InputError, match=f"workers: .*{cause}"):
        make()


@pytest.mark.xdist_group("workers")
def test_workers_need_foresight_and_stay_put_within_a_period():
    with pytest.raises(akme.InputError, match="discount: is 0, but workers move"):
        akme.transition(model(), duty())
    with pytest.raises(akme.InputError, match="their mobility is 0"):
        akme.transition(model(), duty(), wrt="mobility", **SPAN)
