"""Quota rents and carbon policy as they are legislated, against the plain shocks that they come to."""

from functools import cache

import numpy as np
import pytest
from economies import bundled, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.report.answer import answer
from akme_jax.report.question import question
from akme_jax.report.wording import changes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")]
LINK = "[good=i02,source=r02,destination=r01]"
PRICE = akme.Shock("carbon_price", region="r01", to=40.0)


@cache
def carbon():
    return akme.Model(
        akme.synthetic(3, 4, emissions=True), blocks=["FreeAllocation", "ExportRebate", "CarbonCredit"]
    )


def solved(shocks):
    wanted = [
        "good_emissions",
        "good_carbon_cost",
        "border_rate",
        "fob_value",
        *carbon().structure.results("standard"),
    ]
    return quietly(carbon(), shocks, variables=wanted).check().to_xarray()


@pytest.mark.parametrize("limit", [None, 0.08])
def test_the_exporter_gets_its_share_of_the_rent_within_the_quota(limit):
    model = akme.Model(bundled("gtap8-3x3"), blocks=["QuotaRents"], exporter_share=0.25)
    before = model.tables.cif[1, 1, :, 0].sum()
    quota = akme.Target(f"trade_volume{LINK}", f"tariff{LINK}", at_most=0.6 * before, limit=limit)
    found = quietly(model, quota).check().to_xarray()
    share = 0.25 * found.quota_rent.item()
    assert_allclose(found.rent_from_abroad, [-share, share, 0], atol=1e-7)
    assert share > 0 and (found.achieved.item() > 0.61 * before) == bool(limit)
    duty = akme.Shock("tariff", good="i02", source="r02", destination="r01", to=found.instrument.item())
    assert_allclose(quietly(model, [duty, akme.Shock("transfer", to=[-share, share, 0])]).ev, found.ev, 1e-7)


def test_free_allocation_pays_for_the_benchmarks_emissions_in_each_unit():
    found, before = (
        solved([PRICE, akme.Shock("free_allocation", good="i02", region="r01", to=0.8)]),
        solved([]),
    )
    own, tonnes = found.sel(good="i02", region="r01"), before.good_emissions.sel(good="i02", region="r01")
    price = own.good_carbon_cost / own.good_emissions
    assert_allclose(own.allocation_value, 0.8 * price * tonnes * (1 + own.output_pct / 100))
    power = float(own.output_value / (own.output_value + own.allocation_value))
    subsidy = akme.Shock("output_tax", good="i02", region="r01", scale_power=power)
    assert_allclose(solved([PRICE, subsidy]).ev, found.ev, 1e-7)
    assert own.output_pct > solved(PRICE).output_pct.sel(good="i02", region="r01")


def test_a_rebate_returns_the_carbon_cost_in_exports():
    found = solved([PRICE, akme.Shock("export_rebate", good="i02", source="r01", to=1.0)])
    own = found.sel(good="i02", region="r01", source="r01")
    share = float(own.good_carbon_cost / own.output_value)
    assert_allclose(own.rebate_value, share * own.fob_value[1:].sum() / (1 - share))
    refund = akme.Shock("export_tax", good="i02", source="r01", scale_power=1 - share)
    assert_allclose(solved([PRICE, refund]).ev, found.ev, 1e-7)


def test_a_price_abroad_is_credited_up_to_the_border_price():
    def border(*prices):
        return [
            akme.Shock("border_carbon_price", source=f"r0{at}", destination="r01", to=x)
            for at, x in enumerate(prices, 2)
        ]

    abroad = [PRICE, akme.Shock("carbon_price", to=np.array([40.0, 15.0, 70.0]))]
    found = solved([*abroad, *border(40.0, 40.0), akme.Shock("carbon_credit", destination="r01", to=1.0)])
    net = solved([*abroad, *border(25.0, 0.0)])
    assert_allclose(found.ev, net.ev, 1e-7)
    assert_allclose(found.border_rate, net.border_rate, atol=1e-8)
    assert_allclose(found.border_carbon_revenue + found.revenue_by_good.sum("good"), found.tariff_revenue)
    assert found.border_carbon_revenue[0] > 0
    assert_allclose(found.sector_emissions.sum("agent"), found.emissions)
    assert changes(found)[-1].endswith(
        "is set to 1. That is the share of the exporter's carbon price that is credited."
    )


def test_leakage_is_that_of_the_regions_that_began_to_act():
    abroad, border = akme.Shock("carbon_price", region="r02", to=10.0), "border_carbon_price[destination=r01]"
    cap = {"result": "emissions_pct[region=r01]", "at_most": -2.0}
    cases = {
        "abroad": [abroad],
        "cap": [abroad, akme.Target(**cap, instrument="carbon_price[region=r01]", by=[])],
        "border": [abroad, akme.Target(**cap, instrument=["carbon_price[region=r01]", border], by=[])],
    }
    found = akme.scenarios(
        carbon().replace(focus="r01"), cases, relative_to={"cap": "abroad", "border": "cap"}
    )
    moved = (found.emissions - found.emissions.sel(scenario="abroad")).values[1:]
    assert_allclose(found.leakage_pct[1:], -100 * moved[:, 1:].sum(axis=1) / moved[:, 0])
    assert found.acting_region.values.tolist() == [[0, 1, 0], [1, 0, 0], [1, 0, 0]]
    assert question(found) == "What would a cap on emissions with a border adjustment do to r01?"
    assert f"comes to {np.nanmax(found.instrument[1]):.1f}".removesuffix(".0") in answer(found)[2]
    assert (
        "leakage from r01 goes from {:.1f}% to {:.1f}%.".format(*found.leakage_pct[1:].values)
        in answer(found)[3]
    )
    in_dollars = found.assign_attrs(unit="US$ million", emission_unit="Mt CO2")
    assert "comes to US$" in answer(in_dollars)[2] and "is set to US$10 a tonne" in changes(in_dollars)[0]
    assert "comes to US$" not in answer(in_dollars.assign_attrs(emission_unit="kt"))[2]
