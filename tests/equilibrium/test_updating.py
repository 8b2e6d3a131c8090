"""The counterfactual as a new benchmark: two steps end where one does."""

import numpy as np
import pytest
from economies import CONFIGS, every_gtap_kind, every_kind, gtap, paper, quietly
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.cli import app


def twice(shocks):
    return [*shocks, *shocks]


def test_in_the_papers_economy():
    settings = {"trade": {"i02": "melitz"}, "numeraire": {"good": "i01", "region": "r03"}}
    shocks = [shock for shock in every_kind(np.random.default_rng(0)) if shock.operation != "to"]
    first = quietly(paper(), shocks)
    middle = first.to_benchmark()
    # An endowment is valued at the prices of its own benchmark, so `scale` chains and `add` would not.
    second, whole = quietly(akme.Model(middle, **settings), shocks), quietly(paper(), twice(shocks))
    assert_allclose(
        (100 + first.welfare_pct) * (100 + second.welfare_pct) / 100, 100 + whole.welfare_pct, rtol=1e-10
    )
    for two, one in zip(second.to_benchmark().tables, whole.to_benchmark().tables, strict=True):
        assert one is two is None or np.allclose(two, one, rtol=1e-8, atol=1e-8)


@pytest.mark.xdist_group("gtap")
@pytest.mark.slow
def test_in_the_gtap_economy(tmp_path):
    settings = {"entry_response": 1.0, "numeraire": {"good": "i02", "region": "r02"}}
    shocks = [shock for shock in every_gtap_kind(np.random.default_rng(0)) if shock.operation != "to"]
    akme.convert(quietly(gtap(**settings), shocks).to_benchmark(), tmp_path / "middle")
    two = quietly(gtap(akme.load(tmp_path / "middle"), **settings), shocks).to_benchmark().detail.accounts
    one = quietly(gtap(**settings), twice(shocks)).to_benchmark().detail.accounts
    for name in one._fields:
        assert_allclose(getattr(two, name), getattr(one, name), rtol=1e-7, atol=1e-7, err_msg=name)


def test_what_a_benchmark_cannot_hold_is_said():
    with pytest.warns(akme.ModelWarning, match="pure profit"):
        data = quietly(paper(entry_response=0.0), akme.Shock("tariff", add=0.1)).to_benchmark()
    assert "pure profit is now part of the output tax" in data.notes[1]


def test_the_command_removes_deficits(tmp_path):
    config = tmp_path / "study.toml"
    config.write_text(
        (CONFIGS / "scenario-1.toml").read_text() + '[[shock]]\nkind = "foreign_savings"\nto = 0.0\n'
    )
    run = CliRunner().invoke(
        app, ["solve", str(config), "--updated", str(tmp_path / "new")], catch_exceptions=False
    )
    tables = akme.load(tmp_path / "new").tables
    exports = tables.fob.sum(axis=(0, 2, 3)) + tables.shipping.sum(axis=0)
    assert run.exit_code == 0
    assert_allclose(tables.cif.sum(axis=(0, 1, 2)), exports, rtol=1e-9)
    again = CliRunner().invoke(
        app, ["solve", str(config), "--data", str(tmp_path / "new"), "--updated", str(tmp_path / "new")]
    )
    assert "would overwrite an input" in str(again.exception)
