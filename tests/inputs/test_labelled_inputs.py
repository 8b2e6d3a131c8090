"""Whatever carries labels is read by them, and a default that follows `sigma_t` goes on following it."""

import json
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from economies import bundled, central, doubts_of, gtap, notes, paper, quietly, scenario
from numpy.testing import assert_allclose, assert_array_equal

import akme_jax as akme
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.report.wording import changes

REGIONS, GOODS = ["r01", "r02", "r03"], ["i01", "i02", "i03"]
LINKS = {"good": GOODS, "source": REGIONS, "destination": REGIONS}


def tariffs(*shocks):
    return Scenario.of(paper(), shocks).problem.policy.tariff


def shuffled(array, rng):
    """The same labelled numbers, with axes and labels in another order."""
    array = array.isel({axis: rng.permutation(size) for axis, size in array.sizes.items()})
    return array.transpose(*rng.permutation(array.dims))


@pytest.mark.parametrize("seed", range(6))
def test_no_order_of_axes_or_labels_changes_a_shock(seed):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0, 0.3, (3, 3, 3))
    expected = tariffs(akme.Shock("tariff", add=rates[:, :, None]))
    array = shuffled(xr.DataArray(rates, LINKS), rng)
    for given in (array, array.to_series(), array.to_series().unstack()):
        assert_array_equal(tariffs(akme.Shock("tariff", add=given)), expected)


def test_an_array_leaves_alone_what_it_does_not_list():
    one = pd.Series({("r02", "r01"): 0.5}).rename_axis(["importer", "exporter"])
    expected = tariffs(akme.Shock("tariff", source="r01", destination="r02", to=0.5))
    assert_array_equal(tariffs(akme.Shock("tariff", to=one)), expected)
    model = paper().replace(sigma_t=pd.Series({"i03": 7.0}))
    assert model.parameters.sigma_t.tolist() == [*paper().parameters.sigma_t[:2].tolist(), 7.0]


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (pd.Series(0.1, REGIONS), "could be the source or the destination"),
        (pd.DataFrame(np.triu(np.ones((3, 3))), REGIONS, REGIONS), "Name each of the array's axes"),
        (pd.Series(0.1, ["i01", "i02", "i3"]), "i3"),
        (pd.Series(0.1, ["x", "y", "z"]), "'x' is no label"),
        (pd.Series(0.1, ["i01", "I01"]), "given twice"),
        (xr.DataArray([0.1, 0.2], dims="good"), "has 2 values along good"),
        (pd.DataFrame({"good": GOODS, "add": 0.1}), "with labels as its index"),
        (xr.Dataset({"add": ("good", [0.1] * 3)}), "Give one array"),
    ],
)
def test_labels_in_doubt_are_refused(given, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        tariffs(akme.Shock("tariff", add=given))


def test_parameters_targets_and_points_are_aligned():
    backward = pd.Series([2.0, 4.0, 6.0], GOODS).iloc[::-1]
    assert paper(sigma_t=backward).parameters.sigma_t.tolist() == [2.0, 4.0, 6.0]
    theories = pd.Series(["melitz", "armington"], ["i03", "i01"])
    assert akme.Model(bundled("gtap8-3x3"), trade=theories).structure.trade[::2] == ("armington", "melitz")
    wanted = pd.Series({"r03": 3.0, "r01": 1.0, "r02": 2.0})
    target = akme.Target("gdp_pct[region=r01|r03]", "productivity[region=r01|r03]", to=wanted, by="region")
    assert Scenario.of(paper(), target).benchmark.goals.value.tolist() == [1.0, 3.0]
    columns = {"beta": pd.Series([0.2, 0.8], ["a", "b"]), "gamma": pd.Series([7.0, 5.0], ["b", "a"])}
    swept = akme.sweep(paper(), scenario(1), columns, paired=True)
    assert_allclose(swept.ev[0], quietly(paper(beta=0.2, gamma=5.0), scenario(1)).ev, rtol=1e-8)


def test_arrays_inside_a_benchmark_are_aligned():
    data, rng = bundled("gtap8-3x3"), np.random.default_rng(0)
    factors = xr.DataArray(
        data.tables.factors, {"factor": list(data.factors), "sector": GOODS, "region": REGIONS}
    )
    own = replace(
        data,
        tables=data.tables._replace(factors=shuffled(factors, rng)),
        elasticities=data.elasticities | {"sigma_t": pd.Series([6.0, 4.0, 2.0], GOODS[::-1])},
    )
    for model in (akme.Model(own), akme.Model(akme.load(own))):
        assert_array_equal(model.tables.factors, data.tables.factors)
        assert model.parameters.sigma_t.tolist() == [2.0, 4.0, 6.0]
    with pytest.raises(akme.InputError, match="needs each region of the data once"):
        akme.Model(replace(own, tables=data.tables._replace(factors=factors[..., :2])))


def test_the_audit_reads_a_solution_by_its_labels():
    levels = akme.levels(paper(), scenario(1))
    turned = levels.isel(region=[2, 0, 1], source=[1, 2, 0]).transpose(..., "good")
    assert akme.audit(paper(), scenario(1), solution=turned).attrs["audit"] == "passes"


def followers(**settings):
    return akme.Model(bundled("gtap8-3x3"), sigma_d=[{"good": "i01", "value": 2.0}], **settings)


def test_defaults_follow_sigma_t_until_they_are_given():
    auto = paper(gamma="auto").replace(sigma_t=[{"value": 4.0}])
    assert_allclose(auto.parameters.gamma, 5.0)
    assert_allclose(auto.replace(gamma=6.0).replace(sigma_t=[{"value": 3.0}]).parameters.gamma, 6.0)
    direct, replaced = followers(sigma_t=[{"value": 7.0}]), followers().replace(sigma_t=[{"value": 7.0}])
    assert_allclose(replaced.parameters.sigma_d, direct.parameters.sigma_d)
    assert replaced.parameters.sigma_d[:, 0].tolist() == pytest.approx([2.0, 7.0, 7.0])


def test_sweeps_and_slopes_move_gamma_with_sigma_t():
    def ev(sigma):
        return quietly(paper(gamma="auto", sigma_t=[{"good": "i02", "value": sigma}]), scenario(1)).ev

    model, axis = paper(gamma="auto"), "sigma_t[good=i02]"
    swept = akme.sweep(model, scenario(1), {axis: [3.0, 3.5]})
    assert_allclose(swept.ev, [ev(3.0), ev(3.5)], rtol=1e-8)
    at = float(model.parameters.sigma_t[1])
    assert_allclose(akme.sensitivity(model, scenario(1), axis).d_ev[0], central(ev, at), rtol=1e-6)


@pytest.mark.slow
def test_sweeps_and_slopes_move_sigma_d_with_sigma_t():
    def ev(sigma):
        return quietly(followers(sigma_t=[{"good": "i02", "value": sigma}]), scenario(1)).ev

    axis, at = "sigma_t[good=i02]", float(followers().parameters.sigma_t[1])
    assert_allclose(
        akme.sweep(followers(), scenario(1), {axis: [2.0, 8.0]}).ev, [ev(2.0), ev(8.0)], rtol=1e-8
    )
    slopes = akme.sensitivity(followers(), scenario(1), [axis, "sigma_x", "sigma_y"], of="ev[region=r01]")
    assert_allclose(slopes.d_ev[0, 0], central(ev, at)[0], rtol=1e-6)
    assert_allclose(jax.grad(lambda sigma: ev(sigma)[0])(at), central(ev, at)[0], rtol=1e-6)


def test_one_value_in_place_of_many_is_warned_of():
    assert "sigma_t: one number replaces" in doubts_of(paper(sigma_t=4.0))
    assert not doubts_of(paper(sigma_t=[{"value": 4.0}])) and not doubts_of(paper(beta=0.2))
    assert "sigma_d: one number replaces" in doubts_of(gtap(sigma_d=2.0))
    assert "It does not multiply them" in doubts_of(paper(), axes=[akme.Axis("s", "sigma_t", [0.9, 1.1])])
    assert not doubts_of(paper(), axes=[akme.Axis("s", "sigma_t", [3.0], good="i02")])
    assert "one value replaces" in doubts_of(paper(), akme.Shock("endowment", to=1000.0))


def test_a_parameter_that_no_good_has_is_warned_of():
    assert "gamma is varied, but no good is Melitz" in notes(
        akme.sweep(paper("krugman"), scenario(1), {"gamma": [5.0, 6.0]})
    )


def test_a_result_keeps_what_its_file_said(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("good,source,destination,to\ni02,r01,r02,0.25\n")
    shock = akme.Shock("tariff", file=path)
    result = akme.solve(paper(), shock)
    path.write_text("good,source,destination,to\ni02,r01,r02,0.5\n")
    assert akme.solve(paper(), shock).ev[0] < result.ev[0]
    path.unlink()
    (effect,) = json.loads(result.to_xarray().attrs["shocks"])
    assert effect["after"] == pytest.approx(0.25) and not result.warnings
    said = changes(result.to_xarray())[0]
    assert said.startswith("The tariff on Manufacturing from Asia-Pacific to ") and "all " not in said
