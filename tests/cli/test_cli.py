"""The command, in a process of its own."""

import csv
import io
import json
import os
import subprocess
import sys

import pytest
from economies import CONFIGS
from typer.testing import CliRunner

from akme_jax.cli import app
from akme_jax.report import open as open_result


def akme(*arguments, **environment):
    command = [sys.executable, "-X", "importtime", "-m", "akme_jax", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    lines = run.stderr.splitlines()
    run.imported = {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time:")}
    run.stderr = "\n".join(line for line in lines if not line.startswith("import time:"))
    assert "Traceback" not in run.stderr
    return run


def rows(run):
    return list(csv.DictReader(io.StringIO(run.stdout)))


def test_solve_in_each_format(tmp_path):
    run = akme("solve", CONFIGS / "scenario-1.toml", "--format", "csv", "--out", tmp_path / "result.json")
    assert run.returncode == 0 and list(rows(run)[0])[:3] == ["region", "ev", "welfare_pct"]
    assert float(rows(run)[0]["ev"]) == pytest.approx(65.1508877, abs=1e-7)
    assert json.loads((tmp_path / "result.json").read_text())["tables"]["main"][0]["ev"] == float(
        rows(run)[0]["ev"]
    )
    text = akme("solve", CONFIGS / "scenario-1.toml", "--audit").stdout
    for part in ("gamma", "65.1509", "zero_cutoff_profit", "The audit passes"):
        assert part in text


@pytest.mark.slow
def test_init_then_sweep(tmp_path):
    assert akme("init", tmp_path).returncode == 0
    assert akme("init", tmp_path).returncode == 2
    found = rows(akme("sweep", tmp_path / "akme.toml", "--format=csv", XLA_FLAGS=""))
    assert len(found) == 441 * 3
    assert float(found[-3]["ev"]) == pytest.approx(280.9529117, abs=1e-6)
    assert list(found[0])[:6] == ["beta_r01", "beta_r02", "region", "ev", "welfare_pct", "converged"]


def test_sensitivity_split_by_destination():
    found = rows(
        akme(
            "sensitivity", CONFIGS / "scenario-3.toml", "--wrt", "beta", "--by", "destination", "--format=csv"
        )
    )
    assert list(found[0])[:4] == ["parameter", "region", "d_ev", "d_welfare_pct"]
    assert {(row["parameter"], row["destination"]) for row in found} == {
        ("beta", f"r0{i}") for i in (1, 2, 3)
    }
    assert sum(float(row["d_ev"]) for row in found if row["region"] == "r01") == pytest.approx(239.7547427)


def test_help_and_bad_input_do_not_import_jax(tmp_path):
    config = tmp_path / "bad.toml"
    config.write_text((CONFIGS / "scenario-1.toml").read_text().replace("gamma = 5.0", "gamma = 2.0"))
    good = CONFIGS / "scenario-1.toml"
    for arguments, code, said in [
        (["--help"], 0, ""),
        (["solve", config], 2, "gamma is 2"),
        (["solve", tmp_path / "absent.toml"], 2, "absent.toml"),
        (["sweep", good], 2, "no [[sweep]] table"),
        (["sensitivity", good, "--wrt", "bta"], 2, "Did you mean 'beta'"),
        (["solve", good, "--out", tmp_path / "result.doc"], 2, ".doc"),
    ]:
        run = akme(*arguments)
        assert run.returncode == code and said in run.stderr
        assert "typer" in run.imported and "jax" not in run.imported


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "rates.csv").write_text("good,to\ni02,0.1\n")
    (tmp_path / "study.toml").write_text('data = "gtap8-3x3"\n[[shock]]\nkind = "tariff"\nfile = "rates.csv"')
    assert akme("solve", tmp_path / "study.toml", "--out", tmp_path / "rates.csv").returncode == 2
    assert (tmp_path / "rates.csv").read_text() == "good,to\ni02,0.1\n"


@pytest.mark.slow
def test_a_failed_solve_exits_with_3_and_prints_no_number(tmp_path):
    text = (
        (CONFIGS / "scenario-1.toml")
        .read_text()
        .replace("beta = 0.5", 'beta = 0.75\nnu = 0.3\nsourcing = "agent-markets"')
    )
    (tmp_path / "fold.toml").write_text(
        text + '[[shock]]\nkind = "productivity"\nsector = "i02"\nregion = "r01"\nscale = 0.5'
    )
    run = akme("solve", tmp_path / "fold.toml", "--format=csv")
    assert (run.returncode, run.stdout) == (3, "") and "fold" in run.stderr


@pytest.mark.parametrize("fault", ["damaged", "unwritable"])
@pytest.mark.slow
def test_a_broken_cache_is_harmless(tmp_path, fault):
    config, cache = tmp_path / "study.toml", tmp_path / "cache"
    config.write_text((CONFIGS / "scenario-1.toml").read_text().replace("melitz", "armington"))
    if fault == "unwritable":
        cache.write_text("a file where the folder should be")
    else:
        akme("solve", config, AKME_CACHE=str(cache))
        inodes = {program: program.stat().st_ino for program in cache.glob("*.program")}
        assert inodes and akme("solve", config, AKME_CACHE=str(cache)).returncode == 0
        for program, inode in inodes.items():
            assert program.stat().st_ino == inode  # loaded, not made again
            program.write_bytes(program.read_bytes()[:-100] + bytes(100))
    run = akme("solve", config, "--format=csv", AKME_CACHE=str(cache))
    assert float(rows(run)[0]["ev"]) == pytest.approx(6.478, abs=0.002)


@pytest.mark.parametrize(
    "name", ["sensitivity", "uncertainty", "decompose", "optimise", "threshold", "compare", "levels"]
)
@pytest.mark.slow
def test_each_example_makes_a_page_and_a_file_that_opens(tmp_path, name):
    config = CONFIGS / f"{'scenario-1' if name == 'levels' else name}.toml"
    arguments = [
        name,
        config,
        "--format=json",
        "--out",
        tmp_path / "page.html",
        "--out",
        tmp_path / "result.nc",
    ]
    run = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert json.loads(run.stdout)["kind"] == open_result(tmp_path / "result.nc").attrs["kind"] == name
    assert "<img" in (tmp_path / "page.html").read_text()
