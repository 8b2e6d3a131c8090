"""How points are grouped for devices. Nothing here solves."""

import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from economies import large, paper

import akme_jax as akme
from akme_jax.batch import groups
from akme_jax.batch.groups import Groups, groups_for
from akme_jax.batch.jobs import Job
from akme_jax.batch.scheduling import portion_size
from akme_jax.compiling import threads
from akme_jax.equilibrium.scenario import Scenario


def job_of(model, points=10_000, **more):
    return Job(Scenario.of(model, ()).plan([akme.Select("beta")]), ("ev",), points=points, **more)


def with_gpus(monkeypatch, count, gigabytes=80):
    stats = {"bytes_limit": gigabytes * 1e9, "bytes_in_use": 0}
    gpus = [SimpleNamespace(platform="gpu", memory_stats=lambda: stats)] * count
    monkeypatch.setattr(groups, "devices", lambda: gpus)


@pytest.mark.parametrize("devices", [1, 2, 8])
def test_groups_cover_the_points_with_little_padding_and_reach_every_device(devices, monkeypatch):
    with_gpus(monkeypatch, devices)
    lanes = groups_for(job_of(paper()))[0]
    for count in (*np.random.default_rng(devices).integers(1, 300_000, 200), 1, 441, 7_168, 10_000):
        starts, widths = np.array(list(lanes.cuts(count))).T
        assert (starts == np.cumsum(widths) - widths).all() and starts[-1] < count <= widths.sum()
        assert widths.sum() <= count * 4 / 3 + 64 and len(widths) >= min(devices, count / 64)


def test_spare_places_are_blank_and_are_dropped():
    def together(points):
        assert points.shape == (1, 4)
        return {"twice": 2 * points, "spare": np.full(4, np.isnan(points).sum())}

    found = Groups((4,), 2).each(together, None, np.arange(10.0)[None])
    assert found["twice"].tolist() == [list(range(0, 20, 2))] and found["spare"].tolist() == [0] * 8 + [2] * 2
    assert Groups((4, 1), 1).each(lambda x: x, lambda x: -x, np.arange(6.0)).tolist() == [0, 1, 2, 3, -4, -5]


def test_memory_is_sized_from_the_device_unless_a_budget_is_given(monkeypatch):
    job, widest = job_of(large()), {}
    for gigabytes in (0.001, 0.5, 80):
        with_gpus(monkeypatch, 1, gigabytes)
        widest[gigabytes] = groups_for(job)[0].widths[0]
    assert widest == {0.001: 1, 0.5: 64, 80: 512}
    assert groups_for(replace(job, memory_gb=0.3))[0].widths[0] == 64


def test_a_job_is_grouped_where_it_runs(monkeypatch):
    job = job_of(paper())
    on_client = groups_for(job)[0].widths, portion_size(job, tasks=16)
    with_gpus(monkeypatch, 2)
    assert on_client == ((112,), portion_size(job, tasks=16)) and groups_for(job)[0] == (
        (32_768, 4_096, 512, 64),
        2,
    )
    assert portion_size(job) == 2 * 32_768


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="This system has no CPU affinity.")
def test_threads_follow_the_affinity_of_the_process(monkeypatch):
    for cores in (1, 3):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: set(range(cores)))
        assert threads.workers() == groups_for(job_of(paper()))[0].workers == cores
