"""The blocks that the package ships, each against its own theory and a model that has no block."""

import numpy as np
import pytest
from economies import awkward_data, bundled, gtap, one_good
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.library import ImportedInputs, Openness, ScaleEconomies, VariableMarkups, WageCurve, WageFloor

pytestmark = pytest.mark.slow
DATA = bundled("gtap8-3x3")
PLAIN = akme.Model(DATA)
FACTOR = DATA.factors[0]
HOME = f"[factor={FACTOR},region=r01]"
WAR = akme.Shock("tariff", source="r01", add=0.3, intra_regional=False)


def of_home(value):
    return [{"factor": FACTOR, "region": "r01", "value": value}]


def test_scale_economies_give_krugmans_model():
    """With one factor and no intermediates, entry acts as external economies of beta / (sigma - 1)."""
    world = akme.synthetic(3, 3, factors=1)
    trade = world.tables.market.sum(axis=2, keepdims=True)
    use = np.concatenate([np.zeros((3, 3, 3)), trade.sum(axis=1)], axis=1)
    flows = dict.fromkeys(("producer", "fob", "cif", "market"), trade)
    tables = world.tables._replace(
        **flows,
        use=use,
        factors=trade.sum(axis=(2, 3))[None],
        output_tax=np.zeros((3, 3)),
        shipping=np.zeros((3, 3)),
    )
    model, shock = (
        akme.Model(akme.Benchmark(world.labels, tables, world.elasticities), sigma_t=[{"value": 5.0}]),
        akme.Shock("iceberg", good="i02", source="r01", scale=1.1),
    )
    krugman = akme.solve(model.replace(trade={"i02": "krugman"}, beta=0.8), shock)
    scaled = akme.solve(model.replace(blocks=[ScaleEconomies([0.0, 0.8 / 4, 0.0])]), shock)
    assert abs(scaled.spillover_pct).max() > 1
    assert_allclose(scaled.ev, krugman.ev, rtol=1e-8)


def test_a_wage_curve_holds_and_without_slope_it_fixes_the_real_wage():
    model = PLAIN.replace(blocks=[WageCurve(of_home(0.08))])
    found = akme.solve(
        model, WAR, variables=["factor_supply_pct", "unemployment_pct", "real_factor_price_pct"]
    )
    rate = found.unemployment_pct[0, 0] / 100
    assert rate > 0.085 and np.count_nonzero(found.unemployment_pct) == 1
    assert_allclose(1 + found.real_factor_price_pct[0, 0] / 100, (rate / 0.08) ** -0.1, rtol=1e-9)
    assert_allclose(1 + found.factor_supply_pct[0, 0] / 100, (1 - rate) / 0.92, rtol=1e-9)
    rigid = akme.solve(PLAIN, [WAR, akme.Target(f"real_factor_price_pct{HOME}", f"endowment{HOME}", to=0.0)])
    assert_allclose(akme.solve(model.replace(wage_curve_elasticity=0.0), WAR).ev, rigid.ev, rtol=1e-8)


@pytest.mark.parametrize(
    ("floor", "rise", "binds"), [(1.0, 0.0, True), (0.995, 0.0, True), (0.5, 0.0, False), (1.0, 0.02, True)]
)
def test_a_wage_floor_is_a_bound_on_the_real_wage(floor, rise, binds):
    found = akme.solve(
        PLAIN.replace(blocks=[WageFloor(of_home(floor))]), [WAR, akme.Shock("wage_floor_rise", to=rise)]
    )
    held = akme.Target(f"real_factor_price_pct{HOME}", f"endowment{HOME}", to=100 * (floor * (1 + rise) - 1))
    assert_allclose(found.ev, akme.solve(PLAIN, [WAR, *[held] * binds]).ev, rtol=1e-8)
    assert (found.laid_off_pct[0, 0] > 0.01) == binds


def test_markups_damp_the_pass_through_of_a_cost_as_theory_says():
    """The markup of a firm with the share s moves by (1 - sigma) s / (1 - s) times its relative price."""
    flows = np.array(
        [[3e4, 1e-3, 4e4], [1e-3, 2e-3, 1e-3], [4e4, 1e-3, 5e4]]
    )  # the second moves no other wage
    model = akme.Model(
        one_good(flows), blocks=[VariableMarkups([{"region": "r0", "value": 0.5}])], sigma_t=5.0
    )
    cost = akme.Shock("iceberg", source="r0", destination="r1", scale=1 + 1e-5)
    found = akme.solve(model, cost, variables=["markup_pct", "price_index_pct"])
    share, markup = 0.5 * 0.25, found.markup_pct[0, 0, 1] / 100
    relative_price = 1e-5 + markup - found.price_index_pct[0, 1] / 100
    assert markup < 0
    assert_allclose(markup, -share / (1 - share) * (5 - 1) * relative_price, rtol=1e-3)


@pytest.mark.parametrize("economy", ["home sales apart", "gtap"])
def test_markups_follow_shares_and_their_profit_is_income(economy):
    plain = gtap() if economy == "gtap" else akme.Model(awkward_data(0), sourcing="agent-markets")
    concentration = [{"good": "i02", "value": 0.3}]
    model = plain.replace(blocks=[VariableMarkups(concentration)])
    wanted = {name: name for name in ("trade_value", "domestic_trade_value", "markup_pct", "markup_profit")}
    after, before = (
        akme.solve(model, shocks, variables=wanted | {"at_home": lambda now: now.home_markup}).to_xarray()
        for shocks in (WAR, None)
    )

    def share(result):
        traded, home = (result[name].sum(set(result[name].dims) & {"agent"}) for name in list(wanted)[:2])
        return (traded / (traded.sum("source") + home)).sel(good="i02")

    assert_allclose(
        1 + after.markup_pct.sel(good="i02") / 100,
        (1 - 0.3 * share(before)) / (1 - 0.3 * share(after)),
        rtol=1e-9,
    )
    assert (
        after.markup_profit.sel(good="i02", region="r01") != 0
        and not after.markup_profit.sel(good="i01").any()
    )
    assert akme.audit(model, WAR).attrs["audit"] == "passes"


def test_with_no_other_tax_the_profit_of_markups_is_all_of_income_beyond_wages():
    flows = np.array([[5.0, 2, 1], [2, 6, 2], [1, 2, 4]])
    model = akme.Model(one_good(flows), blocks=[VariableMarkups(0.4)], sigma_t=4.0)
    found = akme.solve(model, akme.Shock("iceberg", scale=1.3))
    wages = flows.sum(axis=1) * (1 + found.factor_price_pct[0] / 100)
    assert_allclose(found.spending - wages, found.markup_profit[0], rtol=1e-8)
    assert (found.markup_profit > 0).all()  # protection raises the markups of the largest sellers


def test_productivity_from_imported_inputs_and_from_openness():
    model = PLAIN.replace(blocks=[ImportedInputs(0.02), Openness(0.05)])
    found = akme.solve(model, WAR)
    with pytest.warns(akme.ModelWarning, match="your blocks' moves are now part of the data"):
        updated = found.to_benchmark()

    def imported_share(data):
        tables, sectors = data.tables, len(data.sectors)
        traded = tables.market.sum(axis=2)
        share = 1 - np.einsum("grr->gr", traded) / traded.sum(axis=1)
        return (share[:, None] * tables.use[:, :sectors]).sum(axis=0) / (
            tables.use[:, :sectors].sum(axis=0) + tables.factors.sum(axis=0)
        )

    assert_allclose(
        1 + found.input_gain_pct / 100, (imported_share(updated) / imported_share(DATA)) ** 0.02, rtol=1e-9
    )
    trade = np.sqrt((100 + found.exports_pct) * (100 + found.imports_pct))
    assert_allclose(1 + found.openness_gain_pct / 100, (trade / (100 + found.gdp_pct)) ** 0.05, rtol=1e-9)
    moved = akme.Shock(
        "productivity", scale=(1 + found.input_gain_pct / 100) * (1 + found.openness_gain_pct[None] / 100)
    )
    assert_allclose(found.ev, akme.solve(PLAIN, [WAR, moved]).ev, rtol=1e-8)
    assert (found.ev < akme.solve(PLAIN, WAR).ev).all()
