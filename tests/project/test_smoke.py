"""Each way in which the package leans on JAX, once. `.ci/smoke` runs this on the newest releases."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import akme_jax as akme

pytestmark = pytest.mark.slow


def command(folder, *arguments):
    program = shutil.which("akme", path=Path(sys.executable).parent)
    return subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True, check=True)


def test_the_first_answer_and_then_from_the_stored_programs(tmp_path):
    command(tmp_path, "init", "study.toml", "--data", "oecd-2019")
    first = command(tmp_path, "solve", "study.toml", "--out", "report.html")
    assert first.stdout.startswith("Scenario tariff: The United States gains 0.27%")
    assert "<title>Brazil: -0.123%" in (tmp_path / "report.html").read_text(encoding="utf-8")
    again = command(tmp_path, "solve", "study.toml", "--format", "json")
    assert "Compiling" not in again.stderr and len(json.loads(again.stdout)["tables"]["main"]) == 40


def test_the_grid_and_each_transformation(tmp_path):
    command(tmp_path, "init", "grid.toml")
    study = akme.read_config(tmp_path / "grid.toml")
    grid = akme.sweep(study.model, study.shocks, study.axes, wrt="beta")

    def ev(beta):
        return akme.solve(study.model.replace(beta=beta), study.shocks).ev[0]

    assert_allclose(grid.ev[10, 10, 0], 99.6, atol=0.05)  # DP 525, Table 3
    assert_allclose(jax.grad(ev)(0.5), grid.d_ev[10, 10, 0, 0], rtol=1e-7)
    assert_allclose(jax.jit(jax.vmap(ev))(np.array([0.2, 0.5])), [ev(0.2), ev(0.5)], rtol=1e-8)
