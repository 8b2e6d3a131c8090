"""`akme init --data` writes a config that passes every check that comes before solving."""

import dataclasses
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.cli import app
from akme_jax.cli.starter import quoted
from akme_jax.config import load_config
from akme_jax.data.loading import BUNDLED_FOLDER
from akme_jax.inputs.review import doubts, shock_records

SAMPLES = Path(__file__).parents[1] / "samples"


def init(source, path):
    run = CliRunner().invoke(app, ["init", str(path), "--data", str(source)], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    config = load_config(path)
    assert doubts(*config.scope) == [] and all(each.effect.entries for each in shock_records(*config.scope))
    return config


def written(data, folder):
    akme.convert(data, folder / "data")
    return init(folder / "data", folder / "studies" / "study.toml")


def with_firms(config):
    """The goods that have firms once the line for that names a theory with firms."""
    path = config.files[0]
    path.write_text(path.read_text("utf-8").replace('"armington" }', '"krugman" }'), "utf-8")
    problem, labels, _ = load_config(path).scope
    assert not problem.parameters.entry_response.any()
    return [labels.goods[good] for good in problem.structure.with_firms]


def test_bundled_data_keeps_its_name_and_shows_its_labels(tmp_path):
    config = init("gtap8-3x3", tmp_path / "study.toml")
    text = config.files[0].read_text()
    assert tomllib.loads(text)["data"] == "gtap8-3x3"
    assert '"r01" (Asia-Pacific)' in text and "PLACEHOLDERS" not in text
    assert (config.settings["economy"], config.settings["gamma"]) == ("akm", "auto")
    assert with_firms(config) == ["i01", "i02", "i03"]


def test_the_path_is_relative_to_the_config(tmp_path, monkeypatch):
    shutil.copytree(BUNDLED_FOLDER / "mix-3x3", tmp_path / "old" / "gtap8-3x3")
    monkeypatch.chdir(tmp_path / "old")
    for path in ("beside.toml", "deep/er/study.toml"):
        init("./gtap8-3x3", path)
    monkeypatch.chdir(tmp_path)
    Path("old").rename("new")
    for path in ("beside.toml", "deep/er/study.toml"):
        assert load_config(Path("new", path)).data.regions == ("R1", "R2", "R3")


def test_the_gtap_economy_offers_firms_only_where_they_fit(tmp_path):
    data = akme.synthetic(3, 6, gtap=True, joint=True)
    sigma = np.full((6, 3), 4.0)
    sigma[2, 0], sigma[5] = 5.0, 0.9  # i03 differs by region, and i06 is too low
    detail = dataclasses.replace(data.detail, parameters=data.detail.parameters | {"sigma_t": sigma})
    config = written(dataclasses.replace(data, detail=detail), tmp_path)
    assert config.settings["economy"] == "gtap" and with_firms(config) == ["i02"]


def test_gtap_accounts_without_parameters_get_the_papers_economy(tmp_path):
    data = akme.synthetic(3, 4, gtap=True)
    bare = dataclasses.replace(data, elasticities={}, detail=dataclasses.replace(data.detail, parameters={}))
    config = written(bare, tmp_path)
    assert config.settings["economy"] == "akm" and config.settings["sigma_t"] == 5.0
    assert "parameter file" in config.files[0].read_text()


def test_placeholders_fill_only_the_gaps(tmp_path):
    data = akme.synthetic(3, 3)
    given = {"sigma_t": np.array([0.5, np.nan, 3.0]), "sigma_y": np.full(3, 0.7)}
    config = written(dataclasses.replace(data, elasticities=given), tmp_path)
    parameters = config.scope.benchmark.parameters
    assert parameters.sigma_t.tolist() == [0.5, 5.0, 3.0] and parameters.sigma_y.tolist() == [0.7] * 3
    assert "sigma_y" not in config.settings and with_firms(config) == ["i02", "i03"]


def test_a_multi_region_table_shows_the_elasticities_that_were_assumed(tmp_path):
    config = init(SAMPLES / "adb.xlsx", tmp_path / "study.toml")
    assert config.settings["sigma_t"] == 5.0 and "PLACEHOLDERS" in config.files[0].read_text()


def test_labels_are_quoted(tmp_path):
    data = akme.synthetic(3, 3)
    labels = data.labels._replace(
        regions=('Côte d\'Ivoire "south"', "a\\b # c", "日本 = [x]"),
        sectors=("most_traded", "With_Firms", "oil, gas " * 15 + "😀"),
    )
    named = dataclasses.replace(data, labels=labels, unit='m "€"', long_names={"most_traded": "A\tB"})
    config = written(named, tmp_path)
    assert with_firms(config) == list(labels.sectors) and config.data.unit == 'm "€"'
    text = 'a\n\x00\x7f\u2028\\"b'
    assert tomllib.loads(f"x = {quoted(text)} # {quoted(text)}")["x"] == text


def test_one_region_gets_a_shock_that_needs_no_trade(tmp_path):
    assert written(akme.synthetic(1, 2), tmp_path).scope.shocks[0].kind == "productivity"


def test_bad_data_writes_nothing(tmp_path):
    with pytest.raises(akme.InputError, match="absent: no such file"):
        init(tmp_path / "absent", tmp_path / "study.toml")
    assert not list(tmp_path.iterdir())


def test_init_does_not_import_jax(tmp_path):
    script = """
import sys
from akme_jax.cli import app
app(["init", "--data", "gtap8-3x3"], standalone_mode=False)
print("jax" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.endswith("\nFalse\n") and (tmp_path / "akme.toml").exists()
