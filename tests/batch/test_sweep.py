"""Sweeps against single solves, the CasADi peer and reference answers."""

import json
import os
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import peer
import pytest
import xarray as xr
from economies import CONFIGS, awkward, awkward_data, central, every_kind, mix, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.config import load_config

GRID = akme.read_config(CONFIGS / "lov-grid.toml")


def grid(*sizes):
    return [
        akme.Axis(axis.name, axis.select, np.linspace(0, 1, n))
        for axis, n in zip(GRID.axes, sizes, strict=True)
    ]


def test_the_441_point_grid():
    result = akme.sweep(GRID.model, GRID.shocks, GRID.axes)
    assert result.ev.dims == ("beta_r01", "beta_r02", "region") and result.converged.all()
    assert result.residual.max() <= 1e-10 and abs(result.walras).max() < 1e-10
    assert_allclose(
        result.ev.sel(beta_r01=0.35, beta_r02=0.8), [92.94163452, 16.99786552, -24.10988514], rtol=1e-8
    )
    config = load_config(CONFIGS / "lov-grid.toml")
    assert_allclose(
        result.ev, peer.grid_runner(config, peer.System(config, compact=False), "newton", "qr")(), atol=1e-6
    )


@pytest.mark.slow
def test_the_beta_and_nu_grid_with_derivatives():
    study, config = akme.read_config(CONFIGS / "nu-grid.toml"), load_config(CONFIGS / "nu-grid.toml")
    result = akme.sweep(study.model, study.shocks, study.axes, **study.options["sweep"])
    assert_allclose(
        result.ev, peer.grid_runner(config, peer.System(config, compact=True), "newton", "qr")(), atol=1e-6
    )
    slopes = [[57.55113167, -0.8267637516, -6.428180945], [42.66605221, 13.78160837, 4.834159097]]
    assert_allclose(result.d_ev.sel(beta=0.2, nu=0.5), slopes, rtol=1e-7)


@pytest.mark.slow
def test_derivatives_to_nu_where_it_is_zero():
    result = akme.sweep(GRID.model, GRID.shocks, grid(3, 3), wrt=["beta", "nu"]).sel(
        beta_r01=0.5, beta_r02=0.5
    )
    assert_allclose(result.d_ev[0], [239.7547427, 23.86608421, -53.63323292], rtol=1e-7)
    assert_allclose(
        result.d_ev[1], central(lambda nu: akme.solve(paper(nu=nu), scenario(3)).ev, 0.0, 1e-4), rtol=1e-6
    )


def test_new_values_and_sizes_do_not_recompile():
    akme.sweep(GRID.model, GRID.shocks, GRID.axes)
    akme.solve(paper(), scenario(1))
    events = []

    def listen(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    akme.sweep(GRID.model.replace(gamma=6.0, sigma_t=4.5), scenario(1), grid(5, 70))
    akme.solve(paper(beta=0.2, sigma_y=[{"value": 1}]), [akme.Shock("iceberg", source="r02", scale=0.99)])
    jax.monitoring.unregister_event_duration_listener(listen)
    assert not [event for event in events if "compile" in event]


def test_a_table_of_points_with_invalid_ones():
    points = pd.DataFrame({"gamma": [5.0, 2.0, 8.0], "beta": [0.5, 0.5, 0.9]})
    result = akme.sweep(paper(), scenario(3), points, variables="output_pct")
    assert result.status.values.tolist() == [0, akme.Status.INVALID, 0]
    assert result.ev[1].isnull().all() and result.output_pct[1].isnull().all()
    assert "gamma > sigma_t - 1" in json.loads(result.attrs["notes"])[0]
    assert_allclose(
        result.output_pct[2], akme.solve(paper(gamma=8.0, beta=0.9), scenario(3)).output_pct, rtol=1e-7
    )


@pytest.mark.parametrize(("count", "step"), [(28, 1), (400, 2), (1400, 7)], ids=["few", "led", "predicted"])
@pytest.mark.slow
def test_a_shock_size_through_the_cap_and_exit(count, step):
    def shock(size):
        return akme.Shock("iceberg", good="G2", source="R1", scale=size, name="cost")

    sizes = np.linspace(0.3, 3, count)
    result = akme.sweep(mix(), shock(1.0), {"cost": sizes}, variables="exited")
    assert result.exited.any() and result.converged.all()
    assert_allclose(
        result.ev[::step], [akme.solve(mix(), shock(size)).ev for size in sizes[::step]], atol=1e-8
    )


@pytest.mark.parametrize("sourcing", ["agent", "agent-markets"])
@pytest.mark.slow
def test_levels_and_their_derivatives_on_an_awkward_economy(sourcing, monkeypatch):
    monkeypatch.setattr("akme_jax.batch.searching.find", None)  # the lanes must manage alone
    model, shocks = awkward(awkward_data(0), sourcing), every_kind(np.random.default_rng(0))
    names = ["active_firms", "domestic_firm_price", "scale_factor", "rent"]
    axis = akme.Axis("beta", "beta", [0.1, 0.4], agent="final")
    result = akme.sweep(model, shocks, axis, variables=names, wrt="gamma").sel(beta=0.4, parameter="gamma")
    model = model.replace(beta=[{"agent": "final", "value": 0.4}])
    for name in names:

        def level(gamma, name=name):
            return akme.levels(model.replace(gamma=gamma), shocks)[name].sel(scenario="counterfactual")

        assert_allclose(result[name], level(9.0), rtol=1e-8, atol=1e-9)
        assert_allclose(result[f"d_{name}"], central(level, 9.0, 1e-3), rtol=1e-6, atol=1e-8)


@pytest.mark.slow
def test_a_sweep_fails_exactly_where_a_solve_does():
    def shock(size):
        return akme.Shock("productivity", sector="i02", region="r01", scale=size, name="size")

    model, sizes = paper(sourcing="agent-markets", beta=0.75, nu=0.3), np.linspace(0.5, 1.3, 33)
    result = akme.sweep(model, shock(1.0), {"size": sizes})
    assert result.converged.any() and not result.converged.all()
    assert_allclose(result.ev, [quietly(model, shock(size)).ev for size in sizes], atol=1e-5)
    assert "fold" in result.attrs["notes"]


def test_requests_past_the_limits_are_refused_at_once():
    with pytest.raises(akme.InputError, match="400,000,000 points"):
        akme.sweep(GRID.model, GRID.shocks, grid(20_000, 20_000))
    with pytest.raises(akme.InputError, match="the budget is 0.01 GB"):
        akme.sweep(GRID.model, GRID.shocks, grid(1000, 1000), memory_gb=0.01)


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_result(tmp_path):
    config, folder = tmp_path / "big.toml", tmp_path / "checkpoint"
    config.write_text((CONFIGS / "lov-grid.toml").read_text().replace("points = 21", "points = 400"))
    command = [sys.executable, "-m", "akme_jax", "sweep", config, "--checkpoint", folder]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while len(list(folder.glob("block-*"))) < 3 and run.poll() is None:
            time.sleep(0.005)
        run.kill()
    kept = sorted(folder.glob("block-*"))
    assert 3 <= len(kept) < 23
    kept[0].write_bytes(kept[0].read_bytes()[:500])
    written = kept[1].stat().st_mtime_ns

    study = akme.read_config(config)
    resumed = akme.sweep(study.model, study.shocks, study.axes, checkpoint=folder)
    xr.testing.assert_identical(resumed, akme.sweep(study.model, study.shocks, study.axes))
    assert kept[1].stat().st_mtime_ns == written
    with pytest.raises(akme.InputError, match="another sweep"):
        akme.sweep(study.model.replace(gamma=6.0), study.shocks, study.axes, checkpoint=folder)
    with pytest.raises(akme.InputError, match="holds other files"):
        akme.sweep(study.model, study.shocks, study.axes, checkpoint=tmp_path)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    for stored in (CONFIGS.parent / "tests/batch/stored/checkpoint-1").iterdir():
        (tmp_path / stored.name).write_bytes(stored.read_bytes())
    before = (tmp_path / "block-0000000.npz").stat().st_mtime_ns
    result = akme.sweep(GRID.model, GRID.shocks, grid(2, 2), checkpoint=tmp_path)
    assert (tmp_path / "block-0000000.npz").stat().st_mtime_ns == before
    assert_allclose(result.ev[1, 1], [280.9529117, 29.15608742, -43.74885193], rtol=1e-8)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_a_cluster_survives_a_killed_worker(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client, LocalCluster

    axes = grid(400, 400)
    expected = akme.sweep(GRID.model, GRID.shocks, axes)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as pool:
        victim = min(client.run(os.getpid).values())
        running = pool.submit(
            akme.sweep, GRID.model, GRID.shocks, axes, client=cluster.scheduler_address, checkpoint=tmp_path
        )
        while not list(tmp_path.glob("block-*")) and not running.done():
            time.sleep(0.005)
        assert not running.done()
        os.kill(victim, 9)
        xr.testing.assert_identical(running.result(timeout=240), expected)
