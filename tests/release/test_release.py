"""Programs written against a release keep working, and keep their answers."""

import json
import shutil
from pathlib import Path

import pytest
import surface
import surface_0_2
import surface_0_3
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.report.terminal import as_text

RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
QUICK = (surface.names, surface.data, surface.solves, surface_0_3.members)
# Answers that a release got wrong. Their right values have tests of their own.
CORRECTED = {"0.3.0/autarky/terms_of_trade_pct"}  # it has no meaning where there is no trade
TESTS = Path(__file__).parents[1]


def assert_holds(found, recorded, place):
    """All that was recorded is still there. More may have been added."""
    if place in CORRECTED:
        assert found != recorded, place
    elif isinstance(recorded, dict):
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
    folder = shutil.copytree(TESTS / "batch/stored/checkpoint-0.2.0", tmp_path / "kept")
    before = (folder / "block-0000000.npz").stat().st_mtime_ns
    result = surface_0_2.checkpointed(folder)
    assert (folder / "block-0000000.npz").stat().st_mtime_ns == before
    assert_allclose(result.ev[0, 1], [-75.55032047, 59.55748664, -15.29649229], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("variable", "is_kept"), [("emissions_pct", True), ("leakage_pct", False)])
def test_a_checkpoint_of_0_3_0_resumes_and_what_was_corrected_is_solved_again(variable, is_kept, tmp_path):
    folder = shutil.copytree(TESTS / f"batch/stored/checkpoint-0.3.0-{variable}", tmp_path / "kept")
    before = (folder / "block-0000000.npz").read_bytes()
    resumed, fresh = (surface_0_3.checkpointed(place, [variable]) for place in (folder, None))
    assert ((folder / "block-0000000.npz").read_bytes() == before) == is_kept
    for name in ("ev", "d_ev", variable):
        assert_allclose(resumed[name], fresh[name], rtol=1e-7)


@pytest.mark.parametrize("kind", ["scenarios", "transition"])
def test_a_result_of_0_3_0_still_tells_its_shocks_targets_and_warnings(kind, tmp_path):
    result = akme.open(TESTS / f"report/stored/0.3.0-{kind}.nc")
    text = " ".join(as_text(result).split())
    assert "The tariff on Manufacturing from all regions to Asia-Pacific rises by 25" in text
    assert "must fall by at least 10%" in text and "finds the tariff on" in text and "!! Warning: " in text
    assert ("against the baseline" in text) == (kind == "transition")
    for suffix in ("html", "xlsx", "json"):
        assert akme.save(result, tmp_path / f"result.{suffix}").stat().st_size
    assert akme.open(akme.save(result, tmp_path / "again.nc")).identical(result)
