"""What the papers' economy borrows from GTAP's, and worlds whose regions do not all trade."""

import dataclasses

import jax
import numpy as np
import pytest
from economies import SAMPLES, every_kind, notes, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme


def nested(**settings):
    return paper(**{"sigma_d": [[5], [4], [2]], "mobility": [{"factor": "a01", "value": 1e12}]} | settings)


@pytest.mark.xdist_group("nested")
class TestNested:
    def test_equal_elasticities_and_full_mobility_give_the_papers_model(self):
        flat, found = quietly(paper(), scenario(3)), quietly(nested(), scenario(3)).check()
        for name in ("ev", "trade_pct", "trade_value", "gdp_pct", "exports_pct", "tariff_revenue"):
            assert_allclose(getattr(found, name), getattr(flat, name), rtol=1e-7, atol=1e-8, err_msg=name)

    @pytest.mark.slow
    def test_against_the_unreduced_equations_and_the_decomposition(self):
        model = nested(sigma_d=[[0.0], [1.0], [1.5]], mobility=[{"factor": "a01", "value": 0.5}])
        shocks = [*every_kind(np.random.default_rng(0)), *scenario(1)]
        assert akme.audit(model, shocks).residual.max(skipna=False) < 1e-9
        parts = akme.decompose(model, shocks)
        assert_allclose(parts.ev_by_channel.sum("channel"), parts.ev, rtol=1e-6)

    def test_a_fixed_factor_stays_where_it_is(self):
        result = quietly(nested(mobility=[{"factor": "a01", "value": 0.0}]), scenario(3)).check()
        assert abs(result.employment_pct[0]).max() < 1e-9 < abs(result.employment_pct[1]).max()


def test_they_need_border_sourcing():
    with pytest.raises(akme.InputError, match='sigma_d: needs sourcing = "border"'):
        paper(sigma_d=2, sourcing="agent")


def test_each_trading_bloc_has_its_own_numeraire():
    study = akme.read_config(SAMPLES / "closed-regions" / "study.toml")
    result = akme.solve(study.model, [*study.shocks, akme.Shock("productivity", region="C", to=1.1)]).check()
    assert "2 blocs" in notes(result.to_xarray())
    assert_allclose(result.welfare_pct[2], 10)

    data = akme.load(SAMPLES / "closed-regions" / "data")
    tables = jax.tree.map(
        lambda table: table[:, :2, :, :2] if table.ndim == 4 else table[..., :2], data.tables
    )
    two = dataclasses.replace(data, tables=tables, labels=data.labels._replace(regions=("A", "B")))
    alone = akme.solve(akme.Model(two, sigma_t=4, sigma_z=1, sigma_y=1, sigma_x=1), study.shocks)
    assert_allclose(result.ev[:2], alone.ev, rtol=1e-9)
    with pytest.raises(akme.InputError, match="in its trading bloc sum to 1"):
        akme.solve(study.model, akme.Shock("foreign_savings", add=[1, 0, -1]))


def test_a_numeraire_that_moves_welfare_is_named():
    found = {}
    for name in ("default", "home-price"):
        study = akme.read_config(SAMPLES / "numeraire" / f"{name}.toml")
        found[name] = akme.solve(study.model, study.shocks).to_xarray()
    assert_allclose([each.welfare_pct[0] for each in found.values()], [0.464, 0.724], atol=1e-3)
    assert "fixed in the price of good mfg, region A" in notes(found["home-price"])
    assert "numeraire" not in notes(found["default"])


def test_nests_may_be_deep_but_not_without_end():
    def model(depth):
        members = ["i01", *(f"n{level}" for level in range(depth))]
        nests = [{"name": members[at + 1], "of": [members[at]], "sigma": 0.5} for at in range(depth)]
        return akme.Model(akme.synthetic(3, 3), nests=nests[::-1])

    assert len(model(50).labels.nests) == 50
    with pytest.raises(akme.InputError, match="50 levels of nests, which is the limit"):
        model(3000)
