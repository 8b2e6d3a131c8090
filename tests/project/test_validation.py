"""The command that reproduces the outside results. Its data is not bundled, so here it gets made-up data."""

import subprocess
import sys
from pathlib import Path

import pytest

import akme_jax as akme

RUN = Path(__file__).parents[2] / "experiments" / "validation" / "run.py"


def run(*arguments):
    return subprocess.run([sys.executable, RUN, *arguments], capture_output=True, text=True)


def test_missing_data_is_named(tmp_path):
    done = run(tmp_path)
    assert done.returncode == 2 and "Not run: gtap-e." in done.stderr and "gtap9-energy-9x8" in done.stderr


@pytest.mark.slow
def test_a_gap_over_its_limit_fails(tmp_path):
    world = akme.synthetic(3, 3, factors=1)
    akme.convert(
        akme.aggregate(world, {"region": {"r01": "MEX", "r02": "CAN", "r03": "USA"}}),
        tmp_path / "cp2015-31x40",
    )
    (tmp_path / "cp2015-tariffs-nafta.csv").write_text("good,source,destination,to\ni01,MEX,USA,0\n")
    done = run(tmp_path, "--only", "nafta")
    assert done.returncode == 1 and "over its limit" in done.stdout
