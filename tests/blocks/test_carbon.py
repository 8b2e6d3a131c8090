"""Declared nests and carbon policy, against theory, the audit and plain linear algebra."""

import json
from functools import cache

import numpy as np
import pytest
from economies import CONFIGS, central, doubts_of, notes, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax import InputError, Shock, Target

FUELS = {"name": "fuels", "of": ["i01", "i03"], "agent": ["i01", "i02", "final"]}
NESTS = [
    FUELS | {"sigma": 1.4},
    {"name": "plant", "of": ["fuels", "a02"], "sigma": [{"value": 0.5}, {"region": "r02", "value": 1.0}]},
    {"name": "services", "of": ["i04"], "sigma": 0.3, "under": "output", "agent": "i03"},
]
LEVELS = ["footprint", "footprint_pct", "emissions", "emissions_pct", "carbon_revenue", "leakage_pct"]


@cache
def data():
    return akme.synthetic(3, 4, emissions=True, domestic=True)


@cache
def nested():
    return akme.Model(data(), nests=NESTS, trade={"i02": "krugman"}, border_scope="embodied")


@cache
def energy():
    world = akme.synthetic(3, 5, factors=4, gtap=True, energy=True, joint=True, sparse=True)
    return akme.Model(world, economy="gtap", trade={"i02": "melitz"}, gamma="auto", entry_response=0.7)


def policy(price=60.0, border=40.0, region="r01"):
    return [
        Shock("carbon_price", region=region, to=price, name="price"),
        Shock("border_carbon_price", destination="r01", to=border, name="border"),
        Shock("output_tax", region="r01", add=0.02),
    ]


def cap(regions, values, **options):
    return Target(
        f"emissions_pct[region={regions}]", f"carbon_price[region={regions}]", at_most=values, **options
    )


def test_a_nest_with_its_parents_elasticity_changes_nothing():
    flat, rng = akme.Model(data(), sigma_x=0.7, sigma_y=1.3, sigma_c=0.7), np.random.default_rng(0)
    same = [
        FUELS | {"sigma": 0.7},
        {"name": "more", "of": ["fuels", "i04"], "sigma": 0.7, "agent": ["i02", "i03"]},
        {"name": "labour", "of": ["a01", "a03"], "sigma": 1.3},
    ]
    shocks = [
        Shock("tariff", add=rng.uniform(0, 0.2, (4, 3, 3))),
        Shock("endowment", factor="a01", scale=1.2),
    ]
    expected, model = quietly(flat, shocks).ev, flat.replace(nests=same)
    assert_allclose(quietly(model, shocks).ev, expected, rtol=1e-9)
    for name in model.labels.nests:
        other = model.replace(sigma_nest=[{"nest": name, "value": 3.0}])
        assert abs(quietly(other, shocks).ev / expected - 1).max() > 1e-5


def test_footprints_sum_to_emissions_and_the_audit_passes():
    found = quietly(nested(), policy(), variables=LEVELS).check()
    before = found.emissions / (1 + found.emissions_pct / 100)
    assert_allclose(before.sum(), sum(map(np.sum, data().emissions)), rtol=1e-12)
    assert_allclose(found.footprint.sum(), found.emissions.sum(), rtol=1e-10)
    assert_allclose((found.footprint / (1 + found.footprint_pct / 100)).sum(), before.sum(), rtol=1e-10)
    change = found.emissions - before
    assert change[0] < 0 and not found.carbon_revenue[1:].any()
    assert_allclose(found.leakage_pct, -100 * change[1:].sum() / change[0])
    assert akme.audit(nested(), policy()).attrs["audit"] == "passes"


def test_embodied_emissions_are_leontiefs():
    world = akme.synthetic(3, 4, emissions=True, by_agent=True)
    t, (fuel, output) = world.tables, world.emissions
    sales = (t.producer.sum((2, 3)) + t.shipping).ravel()
    freight = t.shipping.reshape(-1, 1) / t.shipping.sum() * (t.cif - t.fob).sum((0, 1))[:-1].ravel()
    needs = (t.producer[:, :, :-1].reshape(12, 12) + freight) / sales
    direct = (fuel.sum((0, 2))[:-1] + output).ravel() / sales
    model = akme.Model(world)
    assert_allclose(model.emitters.per_unit.ravel(), direct, rtol=1e-12)
    embodied = model.replace(border_scope="embodied").emitters.per_unit
    assert_allclose(embodied.ravel(), np.linalg.solve(np.eye(12) - needs.T, direct), rtol=1e-11)


def test_a_border_price_is_the_tariff_that_it_adds():
    t, model = data().tables, nested()
    rates = 40 * model.emitters.per_unit[:, :, None] * np.divide(t.producer, t.cif + 1e-300)[:, :, 0]
    tariff = Shock("tariff", destination="r01", add=rates)
    assert_allclose(quietly(model, [*policy(border=0.0), tariff]).ev, quietly(model, policy()).ev, rtol=1e-9)


def test_a_cap_equals_the_price_that_meets_it():
    priced = quietly(nested(), policy(), variables=LEVELS)
    capped = quietly(nested(), [*policy(0.0), cap("r01", float(priced.emissions_pct[0]))]).check()
    assert_allclose(capped.instrument, [60.0], rtol=1e-8)
    assert_allclose(capped.ev, priced.ev, rtol=1e-8)
    assert_allclose(capped.quota_rent, priced.carbon_revenue[:1], rtol=1e-8)
    slack = quietly(nested(), [*policy(0.0), cap("r01", 20.0)])
    assert abs(slack.instrument[0]) < 1e-9 and not slack.binds[0] and np.isnan(slack.leakage_pct)


@pytest.mark.parametrize(
    "model",
    [pytest.param(nested, marks=pytest.mark.slow), pytest.param(energy, marks=pytest.mark.everything)],
)
def test_regions_that_trade_permits_share_a_price_and_a_cap(model):
    changes = [*policy(), cap("r02|r03", [-4.0, -12.0], by=[])]
    found = quietly(model(), changes, variables=[*LEVELS, "permit_sales", "instrument"]).check()
    caps = (found.emissions / (1 + found.emissions_pct / 100))[1:] * np.array([0.96, 0.88])
    price = found.carbon_revenue[1:] / found.emissions[1:]
    assert_allclose(price, price[0], rtol=1e-9)
    assert_allclose(found.emissions[1:].sum(), caps.sum(), rtol=1e-9)
    assert_allclose(found.permit_sales, [0, *(price * (caps - found.emissions[1:]))], rtol=1e-7)
    assert_allclose(found.footprint.sum(), found.emissions.sum(), rtol=1e-10)
    assert akme.audit(model(), changes).attrs["audit"] == "passes"
    parts = akme.decompose(model(), changes)
    assert_allclose(parts.ev_by_channel.sum("channel"), found.ev, rtol=1e-6)
    assert parts.ev_by_channel.sel(channel="permit_trade")[1] * found.permit_sales[1] > 0
    with pytest.warns(akme.ModelWarning, match="carbon prices are back at zero"):
        after = found.to_benchmark()
    assert_allclose(sum(map(np.sum, after.emissions)), found.emissions.sum(), rtol=1e-10)
    assert "carbon prices are back at zero" in after.notes[1]
    assert after.detail is None or after.detail.energy == model().about.energy


@pytest.mark.slow
def test_the_carbon_price_follows_factor_prices_and_not_the_numeraire():
    usual = quietly(energy(), policy()).check()
    other = quietly(energy().replace(numeraire={"good": "i02", "region": "r02"}), policy()).check()
    assert_allclose(other.emissions_pct, usual.emissions_pct, rtol=1e-8)
    assert_allclose(other.ev, usual.ev, rtol=1e-8)
    assert_allclose(usual.carbon_revenue[0], 60 * usual.emissions[0], rtol=1e-9)


@pytest.mark.slow
def test_a_nests_elasticity_has_a_derivative_and_can_be_estimated():
    def at(sigma):
        return quietly(nested().replace(sigma_nest=[{"nest": "fuels", "value": sigma}]), policy())

    name = "sigma_nest[nest=fuels]"
    slopes = akme.sensitivity(nested(), policy(), name, of="leakage_pct")
    assert_allclose(slopes.d_leakage_pct, [central(lambda x: at(x).leakage_pct, 1.4, 1e-3)], rtol=1e-6)
    seen = at(0.6).to_xarray()["emissions_pct"].to_dataframe("value").reset_index()
    fit = akme.estimate(nested(), policy(), seen.assign(result="emissions_pct", sd=1e-6), name)
    assert_allclose(fit.estimate, [0.6], rtol=1e-6)


@pytest.mark.slow
def test_an_optimal_carbon_price_beats_its_neighbours():
    options = {"regions": "r01", "instrument": "carbon_price", "bounds": (-100, 400)}
    found = akme.optimise(nested(), policy(0.0), **options)
    best, others = found.price.item(), [found.price.item() + step for step in (-1, 1)]
    assert not found.at_bound.item()
    assert_allclose(found.ev, quietly(nested(), policy(best)).ev, rtol=1e-8)
    assert all(quietly(nested(), policy(price)).ev[0] < found.ev[0] for price in others)
    assert len(akme.plot(found).axes) == 3


@pytest.mark.slow
def test_leakage_on_a_path_is_measured_against_the_baseline():
    def path(price, **options):
        return akme.transition(energy(), policy(price), periods=3, variables="leakage_pct", **options)

    found = path(60.0, wrt="price")
    change = (found.emissions - found.baseline_emissions).values
    assert_allclose(found.leakage_pct, -100 * change[:, 1:].sum(1) / change[:, 0])
    assert_allclose(found.d_leakage_pct[:, 0], central(lambda x: path(x).leakage_pct, 60.0, 0.1), rtol=1e-5)


def test_the_report_draws_the_tree_and_keeps_names_as_text(tmp_path):
    model = nested().replace(nests=[*NESTS[:2], NESTS[2] | {"name": "<i>rest"}])
    result = quietly(model, policy()).to_xarray()
    plant = ["plant", "sigma 0.5 to 1", ["a02", ["fuels", "sigma 1.4", ["i01, i03"]]]]
    trees = json.loads(result.attrs["nests"])
    assert list(trees) == ["For i01, i02", "For i03", "For i04", "For final"]
    assert trees["For i01, i02"][2][1][2] == ["a01, a03", plant]
    akme.save(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<b>&lt;i&gt;rest</b>" in page and "Leakage, the rise" in page and "is set to 60 a tonne" in page


@pytest.mark.parametrize(
    ("nests", "message"),
    [
        (
            [{"name": "a", "of": ["b"]}, {"name": "b", "of": ["a", "i01"]}],
            "(a lists b lists a|b lists a lists b), and no nest",
        ),
        ([{"name": "a", "of": ["a"]}], "a lists a"),
        ([{"name": "a", "of": ["i01"]}, {"name": "b", "of": ["I01"]}], "i01 is a member of both a and b"),
        ([{"name": "a", "of": ["i09"]}], "nests: a: 'i09' is no good, factor, set or nest"),
        ([{"name": "a", "of": ["a01"], "agent": "final"}], "final demand buys no factors"),
        ([{"name": "a", "of": ["i01"], "agent": "nobody"}], "unknown agent 'nobody'"),
        ([{"name": "a", "of": ["i01"]}], "nests: a: needs a `sigma`"),
        ([{"name": "a", "of": ["i01"], "sigma": [{"region": "r01", "value": 1}]}], "needs a `sigma` for all"),
        ([{"name": "a", "of": ["i01"], "sigma": -1}], "sigma_nest is -1 for nest a"),
        ([{"name": "a", "of": ["i01"], "sigma": "high"}], "'high' is not a number"),
        ([{"name": "a", "of": ["i01"], "under": "top"}], "under: unknown value 'top'"),
        ([{"name": "a", "of": ["i01"], "under": "output"}, {"name": "b", "of": ["a"]}], "Drop its `under`"),
        ([{"name": "i01", "of": ["i02"]}], "the name 'i01' is taken"),
        ([{"name": "a", "members": ["i01"]}], "unknown key 'members'"),
        ([{"name": "a", "of": []}], "needs a `name`, and its members"),
        ("energy", "give a list of tables"),
    ],
)
def test_bad_nests(nests, message):
    with pytest.raises(InputError, match=message):
        akme.Model(data(), nests=nests)


def test_nests_in_any_order_and_with_sets():
    turned = akme.Model(data(), sets={"dirty": ["i01", "i03"]}, nests=[NESTS[1], NESTS[0] | {"of": "dirty"}])
    assert turned.structure.nests == nested().structure.nests[:2]


def test_declared_nests_replace_the_datas_and_say_so():
    kept = energy().replace(nests=[{"name": "energy", "of": ["i01", "i03"]}])
    at = energy().labels.nests.index("energy")
    assert_allclose(kept.parameters.sigma_nest[0], energy().parameters.sigma_nest[at])
    other = energy().replace(nests=[{"name": "rest", "of": ["i02", "i05"], "sigma": 1.0}])
    assert "replace the data's nests" in doubts_of(other)


def test_carbon_policy_needs_emissions_and_its_own_units():
    with pytest.raises(InputError, match="carbon_price: the data has no emissions"):
        akme.solve(akme.Model(akme.synthetic(3, 4)), policy())
    for size, message in (
        ({"scale": 2.0}, "cannot be scaled"),
        ({"to": 5.0, "percent": True}, "a percentage"),
    ):
        with pytest.raises(InputError, match=message):
            Shock("carbon_price", **size)
    with pytest.raises(InputError, match="leakage_pct: has no value in the benchmark"):
        akme.solve(nested(), Target("leakage_pct", "tariff", to=0.0, by=[]))
    assert "is a subsidy to emitting" in notes(quietly(nested(), policy(-5.0)).to_xarray())


def test_the_worked_studys_data_is_the_generators():
    made, stored = (
        akme.synthetic(3, 6, factors=4, gtap=True, energy=True, seed=4),
        akme.load(CONFIGS / "made-up-energy"),
    )
    for ours, theirs in zip(
        (*made.emissions, *made.detail.accounts), (*stored.emissions, *stored.detail.accounts), strict=True
    ):
        assert_allclose(theirs, ours, rtol=1e-9, atol=1e-9)


def test_leakage_is_from_the_regions_that_act():
    def leakage(*shocks, model=None):
        return quietly(model or nested(), shocks, variables=[*LEVELS, "acting_region"])

    main, token = Shock("carbon_price", region="r01", to=60.0), Shock("carbon_price", to=0.01)
    found = leakage(token, main)
    change = found.emissions * (1 - 1 / (1 + found.emissions_pct / 100))
    assert found.acting_region.tolist() == [1, 0, 0]
    assert_allclose(found.leakage_pct, -100 * change[1:].sum() / change[0], rtol=1e-9)
    assert np.isnan(leakage(Shock("carbon_price", to=60.0)).leakage_pct)  # nobody is left to leak to
    assert np.isnan(leakage(main, Shock("endowment", region="r01", scale=2.0)).leakage_pct)  # no fall


@pytest.mark.slow
def test_the_acting_regions_can_be_chosen():
    shocks = [Shock("carbon_price", to=5.0), Shock("carbon_price", region="r02", to=60.0)]
    found = quietly(nested().replace(acting_regions="r02"), shocks, variables=LEVELS)
    change = found.emissions * (1 - 1 / (1 + found.emissions_pct / 100))
    assert_allclose(found.leakage_pct, -100 * (change[0] + change[2]) / change[1], rtol=1e-9)


def test_permits_need_a_common_price_and_some_trade():
    both = "[region=r01|r02]"
    with pytest.raises(InputError, match="sets no price in r02"):
        akme.solve(nested(), Target(f"emissions_pct{both}", "carbon_price[region=r01]", at_most=-5.0))

    with pytest.raises(InputError, match="r01 and r02 share a market for permits, but have no trade"):
        akme.solve(nested(), [Shock("iceberg", to=np.inf), cap("r01|r02", -5.0, by=[])])
    with pytest.raises(InputError, match="Name some, but not all"):
        nested().replace(acting_regions=["r01", "r02", "r03"])
