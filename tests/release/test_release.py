"""Programs written against a release keep working, and keep their answers."""

import json
import shutil
from pathlib import Path

import pytest
import surface
import surface_0_2
from numpy.testing import assert_allclose

RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
QUICK = (surface.names, surface.data, surface.solves)


def assert_holds(found, recorded, place):
    """All that was recorded is still there. More may have been added."""
    if isinstance(recorded, dict):
        for key, part in recorded.items():
            assert key in found, f"{place} has lost '{key}'"
            assert_holds(found[key], part, f"{place}/{key}")
    elif isinstance(recorded, list) and recorded and all(isinstance(x, int | float) for x in recorded):
        assert found == pytest.approx(recorded, rel=1e-6, abs=1e-8), place
    else:
        assert found == (pytest.approx(recorded, rel=1e-6) if isinstance(recorded, float) else recorded), (
            place
        )


@pytest.mark.parametrize(
    "use",
    [pytest.param(use, marks=[pytest.mark.slow] * (use not in QUICK)) for use in surface.USES],
    ids=lambda use: use.__name__,
)
def test_the_released_surface(use, tmp_path):
    found = surface.found_by(use, tmp_path)
    recorded = {name: record[use.__name__] for name, record in RECORDS.items() if use.__name__ in record}
    assert recorded
    for name, answers in recorded.items():
        assert_holds(found, answers, name)


def test_a_checkpoint_of_0_2_0_with_a_target_resumes_without_solving(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "batch/stored/checkpoint-0.2.0", tmp_path / "kept")
    before = (folder / "block-0000000.npz").stat().st_mtime_ns
    result = surface_0_2.checkpointed(folder)
    assert (folder / "block-0000000.npz").stat().st_mtime_ns == before
    assert_allclose(result.ev[0, 1], [-75.55032047, 59.55748664, -15.29649229], rtol=1e-8)
