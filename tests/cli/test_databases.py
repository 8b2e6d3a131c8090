"""GTAP databases on their way back to GEMPACK, and command files at the edges, on made-up data."""

import json
from dataclasses import replace

import harpy
import numpy as np
import pytest
from data_samples import detailed_headers, har_file, har_integers, har_strings
from economies import notes, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.data import with_detail
from akme_jax.data.formats.gtap.selecting import subsets
from akme_jax.data.gtap_files import GtapFiles
from akme_jax.equilibrium.scenario import Scenario

pytestmark = [pytest.mark.xdist_group("databases"), pytest.mark.filterwarnings("ignore::DeprecationWarning")]
WORLD = akme.synthetic(3, 5, factors=4, gtap=True)
ENERGY = akme.synthetic(3, 5, factors=4, gtap=True, energy=True)
REG = ("REG", WORLD.regions)


def headers(path):
    """As GEMPACK's own reader finds them."""
    return {each["name"].strip(): each for each in harpy.HarFileObj.loadFromDisk(str(path))["head_arrs"]}


def database(folder, version=7, extra=b"", **changed):
    """Its elasticities are the same in all regions, as version 6 needs."""
    flows, by_region = detailed_headers(WORLD, version)
    parameters = {
        name: (x[..., :1] + 0 * x if sets[-1] == REG else x, sets) for name, (x, sets) in by_region.items()
    }
    capital = har_strings("ENDC", [WORLD.factors[WORLD.detail.capital_factor]])
    (folder / "basedata.har").write_bytes(har_file(flows | changed) + capital + extra)
    sluggish = har_integers("SLUG", [0, 0, 1, 1]) * (version == 6)
    (folder / "default.prm").write_bytes(har_file(parameters) + sluggish)
    return akme.load(folder)


def study(folder, text, data=WORLD, version=7):
    (folder / "run.cmf").write_text(text)
    return akme.read_config(folder / "run.cmf", data=replace(data, gtap_files=GtapFiles(version)))


def policy(found):
    return Scenario.of(found.model, found.shocks).problem.policy


@pytest.mark.parametrize("unit", ["US$ billion", "", "万円 of  2015"])
def test_the_unit_survives(unit, tmp_path):
    akme.convert(replace(WORLD, unit=unit), tmp_path / "data.har")
    assert akme.load(tmp_path / "data.har").unit == unit


@pytest.mark.parametrize("version", [6, 7])
def test_updated_data_keeps_its_version_and_its_other_headers(version, tmp_path):
    others = {"POP": (np.array([10.0, 20.0, 30.0]), [REG]), "TVOM": (np.ones(3), [REG])}
    data = database(tmp_path, version, har_strings("MINE", ["kept"]), **others)
    more = akme.Shock("population", region="r02", scale=1.5)
    after = quietly(akme.Model(data, economy="gtap"), more).to_benchmark()
    akme.convert(after, tmp_path / "new" / "data.har")
    found = headers(tmp_path / "new" / "data.har")
    assert ("VXMD" in found, "VXSB" in found) == (version == 6, version == 7)
    assert found["POP"]["array"].tolist() == [10, 30, 30] and found["MINE"]["array"][0].strip() == "kept"
    assert found["TVOM"]["long_name"].startswith("Not updated")


def test_gtap_e_gets_the_headers_that_it_reads(tmp_path):
    akme.convert(ENERGY, tmp_path / "data.har")
    found = headers(tmp_path / "data.har")
    assert {"NTAX", "CO2Q", "DFNC", "MFNC", "DPNC", "TRBL", "MAPB", "GSHR", "MDF", "MMF", "FUEL"} < set(found)
    assert_allclose(found["CO2Q"]["array"], ENERGY.emissions.fuel.sum(axis=(0, 1, 2)), rtol=1e-6)
    assert_allclose(found["DFNC"]["array"], found["VDFP"]["array"])
    assert found["MDF"]["sets"][0]["name"].strip() == "FUEL" and not found["NTAX"]["array"].any()
    assert_allclose(akme.load(tmp_path / "data.har").emissions.fuel, ENERGY.emissions.fuel, rtol=1e-6)


def test_gtap_dyn_has_foreign_income(tmp_path):
    paid, received = np.array([300.0, 0.0, 100.0]), np.array([0.0, 350.0, 50.0])
    saving = WORLD.detail.accounts.saving
    dynamic = {"SAVE": saving - paid + received, "YQTF": paid, "YQHT": received}
    data = database(tmp_path, **{name: (values, [REG]) for name, values in dynamic.items()})
    assert "GTAP-Dyn" in " ".join(data.notes)
    assert_allclose(data.detail.accounts.saving, saving, rtol=1e-5)


def test_mobile_factors_come_before_sluggish_ones():
    mobility = np.array([1.0, np.inf, np.inf, 0.0])[:, None] * np.ones(3)
    detail = replace(WORLD.detail, parameters=WORLD.detail.parameters | {"mobility": mobility})
    assert dict(subsets(with_detail(WORLD.labels, detail)))["ENDWMS"] == ("a02", "a03", "a01")


def test_the_trade_balance_is_a_fraction_of_world_income(tmp_path):
    found = study(tmp_path, 'swap dpsave("r01") = del_tbalry("r01"); shock del_tbalry("r01") = 0.001;')
    case = Scenario.of(found.model, found.shocks)
    assert case.benchmark.goals.value.tolist() == [0.1] and "0.001 is 0.1%" in " ".join(case.remarks)


def test_a_uniform_shock_falls_on_the_exogenous_part(tmp_path):
    found = study(tmp_path, 'swap aoreg("r01") = qgdp("r01"); shock aoreg = uniform 2;')
    assert_allclose(policy(found).productivity[0], [1.0, 1.02, 1.02])
    with pytest.raises(akme.InputError, match="is not exogenous"):
        study(tmp_path, 'swap aoreg("r01") = qgdp("r01"); shock aoreg = 1 2 3;')


def test_a_name_that_is_only_listed_is_noted_and_none_is_suggested(tmp_path):
    standard = (
        "pop psaveslack pfactwld profitslack incomeslack endwslack cgdslack tradslack ams atm atf ats atd "
        "aosec aoreg avasec avareg aintsec aintreg afcom afsec afreg afecom afesec afereg aoall afall afeall "
        "au dppriv dpgov dpsave to tinc tpreg tm tms tx txs qe qesf"
    )
    closure = f"exogenous {standard} del_rctaxb my_slack; rest endogenous;"
    found = study(tmp_path, f"{closure} shock pop = uniform 1;")
    case = Scenario.of(found.model, found.shocks)
    assert not case.targets and "left out: my_slack" in " ".join(case.remarks)
    with pytest.raises(akme.InputError, match="'my_slack' has no equivalent here. `akme list gtap`"):
        study(tmp_path, f"{closure} shock my_slack = uniform 1;")


def test_in_gtap_e_energy_is_part_of_value_added(tmp_path):
    found = policy(study(tmp_path, 'shock avareg("r01") = 10;', ENERGY))
    is_energy = np.array([bool(role) for role in ENERGY.detail.energy])
    assert_allclose(found.input_productivity[:, :5, 0], np.tile(1 + 0.1 * is_energy[:, None], 5))
    assert_allclose(found.factor_productivity[..., 0], 1.1)
    with pytest.raises(akme.InputError, match="every nest of them"):
        study(tmp_path, 'shock afreg("r01") = 10;', ENERGY, version=6)


@pytest.mark.slow
def test_carbon_taxes_in_a_command_file(tmp_path):
    def solved(text):
        found = study(tmp_path, text, ENERGY)
        return quietly(
            found.model,
            found.shocks,
            variables=["real_carbon_price", "income_price_pct", "nominal_carbon_price"],
        ).check()

    real = solved('shock del_rctaxb("r01") = 40;')
    assert_allclose(real.real_carbon_price, [40, 0, 0], atol=1e-8)
    price = 40 * (1 + float(real.income_price_pct[0]) / 100)
    assert_allclose(real.nominal_carbon_price[0], price, rtol=1e-9)
    nominal = solved(f'swap del_rctaxb("r01") = del_nctaxb("r01"); shock del_nctaxb("r01") = {price!r};')
    plain = quietly(akme.Model(ENERGY, economy="gtap"), akme.Shock("carbon_price", region="r01", to=price))
    assert_allclose([real.ev, nominal.ev], [plain.ev] * 2, rtol=1e-8)


@pytest.mark.slow
def test_purchases_and_spending_can_be_held(tmp_path):
    text = """swap qfd("i01","i02","r01") = tfd("i01","i02","r01"); swap yp("r02") = dppriv("r02");
        shock qfd("i01","i02","r01") = 3; shock yp("r02") = 2;"""
    found = study(tmp_path, text)
    result = quietly(found.model, found.shocks).check()
    before, after = WORLD.detail.accounts, result.to_benchmark().detail.accounts
    spent = [(each.home_paid + each.imported_paid)[:, 5, 1].sum() for each in (before, after)]
    assert_allclose(spent[1] / spent[0], 1.02, rtol=1e-9)
    price = 1 + result.wholesale_price_pct[0, 0] / 100
    assert_allclose(after.home[0, 1, 0] / before.home[0, 1, 0] / price, 1.03, rtol=1e-9)
    assert len(json.loads(result.to_xarray().attrs["changes"])) == 2 and "Warning" not in notes(
        result.to_xarray()
    )
