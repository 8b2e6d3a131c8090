"""Blocks from the command: a config names them, and only `--blocks` runs a user's file."""

import json

import numpy as np
import pytest
from economies import bundled
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.cli import app
from akme_jax.library import ScaleEconomies

PAPER = """
import jax
import jax.numpy as jnp

import akme_jax as akme


class Mine(akme.Block):
    mine: jax.Array = akme.parameter("sector", default=0.0)
    bonus: jax.Array = akme.instrument("region")
    double: float = 1.0
    unknowns = {"gain": ("sector", "region")}

    def moves(self, own):
        return {"productivity": own.gain + self.double * self.bonus[None]}

    def equations(self, now):
        inputs = jnp.log1p(now.activity_pct / 100) - jnp.log(now.productivity)
        return {"gain": now.gain - self.mine[:, None] * inputs}
"""
SHOCK = '[[shock]]\nkind = "{}"\nregion = "r01"\n{}\n'
SCALED = akme.Model(bundled("gtap8-3x3"), blocks=[ScaleEconomies(0.05)])
RICHER = akme.Shock("productivity", region="r01", scale=np.exp(0.02))


def written(folder, model, shock=""):
    (folder / "paper.py").write_text(PAPER)
    (folder / "study.toml").write_text(f'data = "gtap8-3x3"\n[model]\n{model}\n{shock}')
    return folder / "study.toml", folder / "paper.py"


@pytest.mark.slow
def test_a_file_of_blocks_and_a_shipped_one_agree(tmp_path):
    expected = akme.solve(SCALED, RICHER).ev
    for model, shock, has_file in (
        ('blocks = ["Mine"]\nmine = 0.05', SHOCK.format("bonus", "to = 0.02"), True),
        (
            'blocks = ["ScaleEconomies"]\nscale_elasticity = 0.05',
            SHOCK.format("productivity", f"scale = {np.exp(0.02)}"),
            False,
        ),
    ):
        config, paper = written(tmp_path, model, shock)
        arguments = [
            "solve",
            config,
            "--format",
            "json",
            "--out",
            tmp_path / "page.html",
            *["--blocks", paper] * has_file,
        ]
        run = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert_allclose([row["ev"] for row in json.loads(run.stdout)["tables"]["main"]], expected, rtol=1e-8)
        assert model.split('"')[1] in (tmp_path / "page.html").read_text()


def test_a_config_alone_runs_no_code(tmp_path):
    for name in ("Mine", "paper.Mine", "paper.py"):
        with pytest.raises(akme.InputError, match=f"there is no '{name}'.*--blocks"):
            akme.read_config(written(tmp_path, f'blocks = ["{name}"]')[0])


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("class Mine(:\n", "paper.py: it cannot be run.*line 1"),
        ("x = 1\nimport nowhere\n", r"\(paper.py, line 2\): ModuleNotFoundError"),
        ("x = 1\n", "paper.py: defines no subclass of akme.Block"),
    ],
)
def test_a_bad_file(code, complaint, tmp_path):
    config, paper = written(tmp_path, 'blocks = ["Mine"]')
    paper.write_text(code)
    with pytest.raises(akme.InputError, match=complaint):
        akme.read_config(config, blocks=paper)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_file_of_blocks_and_a_function_reach_the_workers_of_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    config, paper = written(tmp_path, 'blocks = ["Mine"]', SHOCK.format("bonus", "to = 0.01"))
    study = akme.read_config(config, blocks=paper)
    model = study.model.replace(blocks=[type(study.model.blocks.own[0])(double=2.0)])
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        wanted = {"variables": lambda now: now.ev.sum(), "client": cluster.scheduler_address}
        grid = akme.sweep(model, study.shocks, {"mine": [0.0, 0.05]}, **wanted)
    assert_allclose(grid.ev[1], akme.solve(SCALED, RICHER).ev, rtol=1e-8)
    assert_allclose(grid["value"], grid.ev.sum("region"), rtol=1e-10)
