"""How an equilibrium is found: the two methods, a first guess, and what a result records."""

import jax
import numpy as np
import pytest
from economies import CONFIGS, large, paper, quietly, scenario, war
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.batch import searching
from akme_jax.cli import app
from akme_jax.equilibrium import programs, stability

HUGE = [akme.Shock("iceberg", scale=20.0), akme.Shock("foreign_savings", to=0.0)]
EV_AT_BETA_1 = [280.9529117, 29.15608742, -43.74885193]


def tipping(beta=0.75):
    return paper(sourcing="agent-markets", beta=beta, nu=0.3)


def setback(size):
    return akme.Shock("productivity", sector="i02", region="r01", scale=size, name="size")


def test_a_result_records_how_it_was_found():
    result, staged = (akme.solve(paper(), scenario(3), stages=stages) for stages in (1, 8))
    assert (result.method, result.stages, staged.stages) == ("broyden", 1, 8)
    assert 3 < result.evaluations < staged.evaluations < 100
    attrs = staged.to_xarray().attrs
    assert (attrs["method"], attrs["stages"], attrs["evaluations"]) == ("broyden", 8, staged.evaluations)
    grid = akme.sweep(paper(), scenario(3), {"beta": [0.2, 0.5]})
    assert (grid.attrs["method"], grid.attrs["stages"]) == ("broyden", 2) and grid.attrs["evaluations"] > 6


def test_an_unknown_method_is_refused(tmp_path):
    for call in (akme.solve, lambda *given, **more: akme.sweep(*given, {"beta": [0.5]}, **more)):
        with pytest.raises(akme.InputError, match='method: .Newton. is unknown. Give "broyden"'):
            call(paper(), scenario(3), method="Newton")
    (tmp_path / "study.toml").write_text('data = "gtap8-3x3"\n[solver]\nmethod = "chord"')
    with pytest.raises(akme.InputError, match=r"study.toml.*\[solver\].*'chord' is unknown"):
        akme.read_config(tmp_path / "study.toml")


@pytest.mark.slow
def test_newton_alone_from_python_a_config_and_a_flag(monkeypatch, tmp_path):
    monkeypatch.setattr(programs, "broyden", None)
    monkeypatch.setitem(programs._SOLVERS, "broyden", None)
    study = akme.read_config(CONFIGS / "lov-grid.toml")
    result = akme.solve(study.model.replace(beta=[1.0, 1.0, 0.5]), study.shocks, method="newton")
    assert result.method == "newton" and result.evaluations < 8
    assert_allclose(result.ev, EV_AT_BETA_1, rtol=1e-8)

    monkeypatch.setattr(searching, "read_at", None)  # every point goes under vmap
    text = (CONFIGS / "lov-grid.toml").read_text()
    (tmp_path / "study.toml").write_text(f'{text}\n[solver]\nmethod = "newton"')
    for arguments in ([tmp_path / "study.toml"], [CONFIGS / "lov-grid.toml", "--method", "newton"]):
        for command in ("solve", "sweep"):
            ran = CliRunner().invoke(app, [command, *map(str, arguments), "--out", str(tmp_path / "out.nc")])
            assert (
                ran.exit_code == 0 and (found := akme.open(tmp_path / "out.nc")).attrs["method"] == "newton"
            )
        assert found.converged.all() and found.stable.all()
        assert_allclose(found.ev[-1, -1], EV_AT_BETA_1, rtol=1e-8)


@pytest.mark.slow
def test_jit_and_vmap_take_the_same_route_and_tell_stability():
    def solve(beta, size):
        result = akme.solve(tipping().replace(beta=beta), setback(size), variables=())
        return result, result.stable

    points = np.array([[0.3, 1.05], [0.4, 0.6], [0.75, 0.5], [1.4, 1.0001]])
    batch, stable = jax.jit(jax.vmap(solve))(*points.T)
    alone = [quietly(tipping(beta), setback(size)) for beta, size in points]
    assert (
        stable.tolist()
        == batch.stable.tolist()
        == [each.stable for each in alone]
        == [True, True, False, False]
    )
    assert batch.converged.tolist() == [True, True, False, True] and batch.method == "broyden"
    assert_allclose(batch.ev, [each.ev for each in alone], rtol=1e-8)
    assert batch.stages[:2].tolist() == [each.stages for each in alone[:2]] and batch.stages[1] > 1
    assert_allclose(batch.evaluations[:2], [each.evaluations for each in alone[:2]], atol=2)  # by rounding


@pytest.mark.slow
@pytest.mark.xdist_group("large")
def test_a_large_model_settles_a_close_case_of_stability_under_tracing():
    def solve(beta):
        result = akme.solve(large().replace(beta=beta), variables=())
        return result, result.stable

    edge = akme.stability(large()).critical_beta.item()
    compiled = jax.jit(solve)
    for beta, expected in ((0.3, True), (edge - 0.003, True), (edge + 0.003, False)):
        result, stable = compiled(beta)
        assert stable == expected == quietly(large().replace(beta=beta), []).stable
    assert stability.Margins.estimated(result._diagnostics.loops).close[0]
    with pytest.warns(akme.ModelWarning, match="only estimated"):
        _ = result.stable


@pytest.mark.slow
def test_a_start_nearby_spares_the_stages_and_one_far_away_changes_nothing():
    first = quietly(paper(beta=0.9), HUGE).check()
    nearby = [akme.Shock("iceberg", scale=20.2), HUGE[1]]
    plain, warm = (quietly(paper(beta=0.91), nearby, start=start) for start in (None, first))
    assert warm.stages == 1 < plain.stages and warm.evaluations < plain.evaluations / 2
    assert_allclose(warm.ev, plain.ev, rtol=1e-9)
    far = akme.solve(paper(), scenario(3), start=first)
    assert far.stages == 2
    assert_allclose(far.ev, akme.solve(paper(), scenario(3)).ev, rtol=1e-12)

    def step(last, beta):
        result = akme.solve(paper().replace(beta=beta), nearby, variables=(), start=last)
        return result.ev, result.stages

    ev, stages = jax.jit(step)(first, 0.91)
    assert stages == 1
    assert_allclose(ev, plain.ev, rtol=1e-9)


@pytest.mark.slow
def test_a_start_leads_past_no_fold_and_a_failed_one_is_not_used():
    failed = quietly(tipping(), setback(0.5))
    near = quietly(tipping(), setback(0.5 ** (0.98 * float(failed.reached)))).check()
    assert (
        quietly(tipping(), setback(0.5 ** (1.02 * float(failed.reached))), start=near).status
        == akme.Status.FOLD
    )
    assert quietly(tipping(), setback(1.01), start=failed).check().stages == 1


def test_a_start_that_does_not_fit_is_refused():
    result = akme.solve(paper(), scenario(3))
    for model, options, words in (
        (paper("krugman"), {"start": result}, "a model with other unknowns"),
        (paper(), {"start": result.ev}, "Give a result of `solve`"),
        (paper(), {"start": result, "stages": 4}, "Give only one"),
        (paper(), {"start": jax.tree.map(lambda x: np.stack([x, x]), result)}, "a batch of results"),
    ):
        with pytest.raises(akme.InputError, match=words):
            akme.solve(model, scenario(3), **options)


@pytest.mark.slow
def test_in_wide_groups_hard_points_are_regrouped_and_fail_where_a_solve_does(monkeypatch):
    calls, program = [], searching.compiled_search

    def watched(plan, points, approach, *rest):
        calls.append((int(np.isfinite(points).all(axis=0).sum()), float(approach.budget)))
        return program(plan, points, approach, *rest)

    monkeypatch.setenv("AKME_BATCHING", "accelerator")
    monkeypatch.setattr(searching, "compiled_search", watched)
    sizes = np.r_[np.linspace(0.5, 0.55, 7), 0.95, 1.05]
    result = akme.sweep(tipping(), setback(1.0), {"size": sizes})
    assert calls[0] == (7, 4) and calls[1][1] == 24 and result.converged.sum() == 2
    assert_allclose(result.ev, [quietly(tipping(), setback(size)).ev for size in sizes], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.xdist_group("large")
def test_a_large_model_with_a_target_needs_no_jacobian_of_its_own(monkeypatch):
    seen, program = [], programs._compiled_linearise

    def watched(equations, *rest, **more):
        seen.append(equations.goals)
        return program(equations, *rest, **more)

    monkeypatch.setattr(programs, "_compiled_linearise", watched)
    quota = "[good=i03,source=r03,destination=r01]"
    changes = [*war(), akme.Target(f"trade_pct{quota}", f"tariff{quota}", to=-20.0)]
    result = quietly(large(), changes).check()
    assert seen and not any(seen)
    assert_allclose(result.to_xarray().trade_pct.sel(good="i03", source="r03", destination="r01"), -20.0)
