"""A full disk gives one error, exit status 2 and no partial file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("resource")
STORED = Path(__file__).parents[1] / "report" / "stored" / "v1-solve.nc"
LITTLE_ROOM = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))\n"
COMMAND = "from akme_jax.cli import main; main()"
SAVE = """
import akme_jax as akme
for suffix in ("nc", "xlsx", "html", "png", "har", "json", "parquet"):
    try:
        akme.save(akme.open(sys.argv[1]), f"result.{suffix}")
    except akme.InputError as error:
        print(error)
"""


def run(code, *arguments, stdout=subprocess.PIPE, **options):
    command = [sys.executable, "-B", "-c", code, *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, **options)


def test_a_result(tmp_path):
    done = run(LITTLE_ROOM + SAVE, STORED, cwd=tmp_path)
    assert done.returncode == 0 and "Traceback" not in done.stderr and not os.listdir(tmp_path)
    assert done.stdout.count("cannot be written") == 7


@pytest.mark.parametrize("out", ["folder", "data.xlsx"])
def test_data(out, tmp_path):
    done = run(LITTLE_ROOM + COMMAND, "data", "convert", "gtap8-3x3", "--out", tmp_path / out)
    assert done.returncode == 2 and not os.listdir(tmp_path)
    assert done.stderr.count("\n") == 1 and "cannot be written" in done.stderr, done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no device that is always full")
def test_the_standard_output():
    with open("/dev/full", "w") as full:
        done = run(COMMAND, "list", stdout=full)
    assert done.returncode == 2 and done.stderr.startswith("Error: The standard output: cannot be written")
