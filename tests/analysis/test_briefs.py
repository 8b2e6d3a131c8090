"""Groups, scenarios with models of their own, relative values, and the usual tables."""

import json

import numpy as np
import pytest
from economies import bundled, central, detailed, quietly
from numpy.testing import assert_allclose
from scipy import stats

import akme_jax as akme
from akme_jax.data.places import country_names, country_of, shapes
from akme_jax.inputs.labels import ModelLabels
from akme_jax.inputs.naming import names_of

pytestmark = pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")
TABLES, RICH = bundled("gtap8-3x3").tables, [0, 2]
SHOCK = akme.Shock("tariff", destination="r01", add=0.2, name="rise")


def grouped():
    return detailed().replace(groups=["rich", "goods"], focus="rich")


def test_money_is_summed_and_a_percentage_is_weighted_by_what_it_measures():
    found = quietly(grouped(), SHOCK).to_xarray()
    rich, plain = found.sel(region="rich"), quietly(detailed(), SHOCK).to_xarray()
    assert_allclose(found.ev, [*plain.ev, plain.ev[RICH].sum()])
    assert_allclose(rich.welfare_pct, 100 * rich.ev / TABLES.use[:, -1, RICH].sum())
    after = (plain.benchmark_output * (1 + plain.output_pct / 100))[:2, RICH].sum()
    assert_allclose(
        rich.output_pct.sel(good="goods"), 100 * (after / plain.benchmark_output[:2, RICH].sum() - 1)
    )
    volume = (plain.benchmark_trade * (1 + plain.bilateral_trade_pct / 100))[1, RICH].sum()
    between = found.sel(source="r02", destination="rich")
    assert_allclose(between.bilateral_trade_pct, 100 * (volume / between.benchmark_trade - 1))
    assert_allclose(found.bilateral_balance.sel(source="rich", destination="rich"), 0, atol=1e-9)
    assert rich.gini.isnull() and found.sigma.sel(good="goods").isnull().all()


def test_every_result_has_a_weight_that_fits_or_none():
    from economies import gtap

    from akme_jax.equilibrium.scenario import Scenario

    energy = akme.Model(akme.synthetic(3, 5, gtap=True, energy=True), economy="gtap")
    for model in (detailed(), detailed().replace(sourcing="agent"), gtap(), energy):
        grouping = Scenario.of(model, []).grouping()
        for name in model.structure.results():
            shape, weight = model.structure.result_shape(name), grouping.weight(name)
            assert np.broadcast_shapes(shape, weight.shape) == shape and weight.ndim == len(shape), name


def test_every_study_has_the_groups():
    def ev(size):
        return quietly(detailed(), akme.Shock("tariff", destination="r01", add=size)).ev[np.array(RICH)].sum()

    model, own = grouped(), {"region": "rich"}
    assert_allclose(akme.sweep(model, SHOCK, {"rise": [0.1, 0.2]}).ev.sel(own), [ev(0.1), ev(0.2)], 1e-7)
    assert_allclose(akme.transition(model, SHOCK, periods=2).ev.sel(own), ev(0.2), 1e-7)
    slopes = akme.sensitivity(model, SHOCK, "rise", of="ev[region=rich]").sel(own)
    assert_allclose(slopes.d_ev, central(ev, 0.2, 1e-3), 1e-6)
    assert_allclose(slopes.elasticity_ev, 0.2 * slopes.d_ev / ev(0.2), 1e-6)
    spread = akme.uncertainty(model, SHOCK, akme.Uncertain("rise", stats.norm(0.2, 0.01)), methods="delta")
    assert_allclose(spread.sd.sel(own), 0.01 * abs(slopes.d_ev), 1e-6)
    crossing = akme.threshold(
        model, SHOCK, "rise", of="ev[region=rich]", target=ev(0.05), between=(0, 0.1), points=4
    )
    assert_allclose(crossing.threshold[0], 0.05, 1e-6)


@pytest.mark.slow
def test_a_decomposition_sums_for_a_group():
    found = akme.decompose(grouped(), SHOCK).sel(region="rich")
    assert_allclose(found.ev_by_channel.sum(), found.ev, 1e-6)


def test_the_usual_tables_agree_with_the_accounts():
    result = quietly(detailed(), SHOCK)
    found, after = result.to_xarray(), result.to_benchmark().tables
    for prefix, tables in (("", after), ("benchmark_", TABLES)):
        duties, fob = (tables.market - tables.cif).sum(axis=2), tables.fob.sum(axis=(0, 2))
        assert_allclose(found[prefix + "revenue_by_partner"], duties.sum(axis=0), atol=1e-7)
        assert_allclose(found[prefix + "revenue_by_good"], duties.sum(axis=1), atol=1e-7)
        assert_allclose(
            found[prefix + "tariff_by_partner"][1, 0],
            100 * duties[:, 1, 0].sum() / tables.cif[:, 1, :, 0].sum(),
        )
        assert_allclose(found[prefix + "bilateral_balance"], fob - fob.T, atol=1e-7)
        assert_allclose(found[prefix + "value_added"], tables.factors.sum(axis=0))
    real = (after.factors / (1 + found.factor_price_pct.values / 100)[:, None]).sum(axis=0)
    assert_allclose(found.value_added_pct, 100 * (real / TABLES.factors.sum(axis=0) - 1), atol=1e-8)


def test_relative_values_multiply_each_entrys_own():
    model, own = detailed(), detailed().parameters.sigma_t
    expected = quietly(model.replace(sigma_t=1.5 * own), SHOCK).ev
    assert_allclose(model.replace(sigma_t=[{"value": 1.5, "relative": True}]).parameters.sigma_t, 1.5 * own)
    assert_allclose(
        akme.sweep(model, SHOCK, akme.Axis("x", "sigma_t", [1.5], relative=True)).ev[0], expected, 1e-7
    )
    unsure = akme.Uncertain("sigma_t", stats.norm(1.5, 0.1), relative=True)
    found = akme.uncertainty(model, SHOCK, unsure, methods="delta")
    slope = central(lambda x: quietly(model.replace(sigma_t=x * own), SHOCK).ev, 1.5, 1e-2)
    assert_allclose([found["mean"][0], found.sd[0]], [expected, 0.1 * abs(slope)], 1e-5)


@pytest.mark.parametrize(("operation", "size", "half"), [("add", 0.2, 0.1), ("scale_power", 1.2, 1.1)])
def test_a_relative_axis_scales_how_far_a_shock_goes(operation, size, half):
    shock, halved = (
        akme.Shock("tariff", destination="r01", name="rise", **{operation: x}) for x in (size, half)
    )
    found = akme.sweep(detailed(), shock, akme.Axis("x", "rise", [0.5], relative=True))
    assert_allclose(found.ev[0], quietly(detailed(), halved).ev, 1e-7)


def test_scenarios_have_their_own_keys_and_bases():
    more, model = [SHOCK, akme.Shock("tariff", source="r01", add=0.1)], grouped()
    given = {"alone": SHOCK, "elastic": SHOCK, "war": more}
    found = akme.scenarios(model, given, models={"elastic": {"sigma_z": 2.0}}, relative_to={"war": "alone"})
    alone, war = (quietly(model, shocks).to_xarray() for shocks in (SHOCK, more))
    assert_allclose(found.ev[1, :3], quietly(model.replace(sigma_z=2.0), SHOCK).ev)
    assert_allclose(found.ev[2], war.ev - alone.ev)
    assert_allclose(found.gdp_pct[2, :3], 100 * ((100 + war.gdp_pct) / (100 + alone.gdp_pct) - 1)[:3])
    assert_allclose(found.tariff_revenue[2], war.tariff_revenue)
    assert json.loads(found.attrs["settings"])["sigma_z in elastic"] == "2"
    with pytest.raises(
        akme.InputError, match="relative_to: there is no scenario 'alon'. Did you mean 'alone'"
    ):
        akme.scenarios(model, given, relative_to={"war": "alon"})
    with pytest.raises(akme.InputError, match="all scenarios share `sets`"):
        akme.scenarios(model, given, models={"war": {"sets": {}}})


def test_a_closure_sets_what_moves():
    short = akme.Model(bundled("oecd-2019"), trade={"C": "krugman"}, closure="short-run")
    assert short.to_xarray().mobility.sel(region="USA").to_series().to_dict() == {"LAB": np.inf, "CAP": 0}
    assert not short.parameters.entry_response.any()
    long = short.replace(closure="long-run")
    assert np.isinf(long.parameters.mobility).all() and long.parameters.entry_response.all()
    assert (
        akme.Model(
            bundled("oecd-2019"), closure="short-run", entry_response=0.3
        ).parameters.entry_response.max()
        == 0.3
    )


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"groups": "rch"}, "there is no set 'rch'. Did you mean 'rich'"),
        ({"groups": "eu"}, "'eu' must list only regions, goods, sectors or factors"),
        ({"focus": "goods"}, "'goods' must list only regions"),
        ({"focus": "r09"}, "unknown region or set 'r09'"),
        ({"closure": "short"}, "Did you mean 'short-run'"),
        ({"mobility": [{"value": 2.0, "relative": True}]}, "has no finite value to multiply"),
    ],
)
def test_bad_keys_are_refused(keys, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        detailed().replace(**keys)


def test_standard_codes_get_names():
    labels = ModelLabels.of(
        bundled("gtap8-3x3").labels._replace(
            regions=("jpn", "usa", "xsa", "EU"), sectors=("obs", "nfm", "mine"), factors=("lab", "fix")
        )
    )
    assert names_of(labels) == {
        **{"jpn": "Japan", "usa": "United States", "xsa": "Rest of South Asia", "obs": "Business services"},
        **{"nfm": "Non-ferrous metals", "lab": "Labour", "fix": "Natural resources"},
    }
    assert names_of(labels.having(goods=("oil", "food", "rest"))).get("oil") is None
    assert all(country_of(country_names(code)[1]) == code for code in shapes())
