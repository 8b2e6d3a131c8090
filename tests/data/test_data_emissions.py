"""Emissions and GTAP-E's nests, through every format and tool."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from data_samples import MRIO, assert_same_detail, detailed_headers, har_file, har_strings
from numpy.testing import assert_allclose

from akme_jax.data import aggregate, check_data, convert, load, synthetic
from akme_jax.data.emissions import plain_emissions
from akme_jax.errors import InputError
from akme_jax.inputs.nesting import of_the_data

WORLDS = {
    "plain": {"emissions": True, "sparse": True},
    "gtap": {"emissions": True, "gtap": True},
    "energy": {"energy": True, "gtap": True, "joint": True, "sparse": True},
}


def total(data):
    return sum(map(np.sum, data.emissions))


def named(goods, **options):
    data = synthetic(3, len(goods), gtap=True, **options)
    labels = data.labels._replace(sectors=goods, factors=("labour", "capital", "land"))
    return replace(data, labels=labels, detail=replace(data.detail, activities=goods))


def write_database(folder, data, version=6, dropped=(), **added):
    flows, parameters, *rest = detailed_headers(data, version)
    kept = {name: header for name, header in parameters.items() if name not in dropped}
    (folder / "basedata.har").write_bytes(har_file(flows))
    (folder / "default.prm").write_bytes(har_file(kept | added) + b"".join(rest))


@pytest.mark.parametrize(
    ("world", "form"), [(w, f) for w in WORLDS for f in ("", ".xlsx", ".har") if (w, f) != ("plain", ".har")]
)
def test_they_survive_convert(world, form, tmp_path):
    data = replace(synthetic(3, 5, **WORLDS[world]), emission_unit="Mt CO2")
    convert(data, tmp_path / f"data{form}")
    again = load(tmp_path / f"data{form}")
    assert again.emission_unit == data.emission_unit
    for ours, theirs in zip(data.emissions, again.emissions, strict=True):
        assert_allclose(theirs, ours, rtol=1e-6 * (form == ".har"))
    if data.detail is not None:
        assert again.detail.energy == data.detail.energy
        assert again.detail.parameters.keys() == data.detail.parameters.keys()
        assert_same_detail(again, data, rtol=1e-4 if form == ".har" else 1e-13)


@pytest.mark.parametrize("world", WORLDS)
def test_they_survive_aggregation(world):
    data = replace(synthetic(3, 5, **WORLDS[world]), emission_unit="Mt CO2")
    sectors = {"i01": "fuel", "i02": "i02", "i03": "fuel", "i04": "i04", "i05": "i05"}
    merged = aggregate(data, {"region": {"r01": "a", "r02": "b", "r03": "b"}, "sector": sectors})
    assert_allclose([total(merged), sum(map(np.sum, plain_emissions(merged)))], total(data), rtol=1e-12)
    assert_allclose(merged.emissions.fuel[0, :, :, 0].sum(), data.emissions.fuel[[0, 2], :, :, 0].sum())
    assert merged.emission_unit == data.emission_unit
    assert ("goods with different roles" in " ".join(merged.notes)) == (world == "energy")
    assert f"emissions {data.emissions.fuel.sum():,.6g} from fuels" in str(check_data(data))


def test_a_table_without_origins_or_final_agents_is_split_by_purchases(tmp_path):
    data = convert(synthetic(3, 5, gtap=True), tmp_path)
    (tmp_path / "emissions.csv").write_text("source,agent,region,value\ni01,final,r02,6\nOutput,i03,r01,2\n")
    fuel, output = load(tmp_path).emissions
    bought = np.stack([data.detail.accounts.home, data.detail.accounts.imported], 2)[0, -3:, :, 1]
    assert_allclose(fuel[0, -3:, :, 1], 6 * bought / bought.sum())
    assert (fuel.sum(), output.sum(), output[2, 0]) == pytest.approx((6, 2, 2))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("i09,i01,home,r01,1", "line 2: unknown source 'i09'"),
        ("output,private,,r01,1", "line 2: private demand has no output"),
        ("i01,i01,abroad,r01,1", "line 2: unknown origin 'abroad'"),
        ("i01,i01,home,r01,-1", "line 2: value is negative"),
        ("i01,i01,home,r01,1\ni01,i02,,r01,1", "line 3: the origin is empty"),
    ],
)
def test_bad_rows(row, message, tmp_path):
    convert(synthetic(2, 2), tmp_path)
    (tmp_path / "emissions.csv").write_text(f"source,agent,origin,region,value\n{row}\n")
    with pytest.raises(InputError, match=f"emissions.csv, {message}"):
        load(tmp_path)


def test_what_goes_with_no_purchase_is_left_out_with_a_warning():
    data = synthetic(3, 4, sparse=True, emissions=True)
    loaded = load(replace(data, emissions=data.emissions._replace(fuel=data.emissions.fuel + 1)))
    assert "Warning: Emissions that go with no purchase" in " ".join(loaded.notes)
    assert not loaded.emissions.fuel[:, :, 0][data.tables.use == 0].any()


@pytest.mark.parametrize(("version", "imported"), [(6, "MI"), (7, "MM")])
def test_co2_har_beside_the_flows(version, imported, tmp_path):
    data, rng = named(("coal", "steel", "gas", "rest")), np.random.default_rng(0)
    write_database(tmp_path, data, version)
    fuels, regions = ("FUEL", ("GAS", "coal")), ("REG", data.regions)
    firms = ("ACTS", (*data.sectors, *["CGDS"] * (version == 6)))
    headers = {
        f"{stem}F": (rng.uniform(size=(2, len(firms[1]), 3)), [fuels, firms, regions])
        for stem in ("MD", imported)
    }
    headers |= {f"{stem}P": (rng.uniform(size=(2, 3)), [fuels, regions]) for stem in ("MD", imported)}
    (tmp_path / "co2.har").write_bytes(har_file(headers))
    fuel = load(tmp_path).emissions.fuel
    assert_allclose(fuel[[2, 0], :4, 1], headers[f"{imported}F"][0][:, :4], rtol=1e-6)
    assert_allclose(fuel[[2, 0], 4, 0], headers["MDP"][0], rtol=1e-6)
    assert_allclose(fuel.sum(), sum(values.sum() for values, _ in headers.values()), rtol=1e-6)
    (tmp_path / "co2.har").write_bytes(
        har_file(headers | {"MDP": (np.ones((1, 3)), [("FUEL", ("peat",)), regions])})
    )
    other = load(tmp_path)
    assert other.emissions is None and "Emissions were left out: co2.har, header MDP" in " ".join(other.notes)


def energy_database(folder, goods, *headers):
    data = named(goods)
    firms, regions = ("PROD", (*goods, "CGDS")), ("REG", data.regions)
    added = {
        name: (np.full((len(goods) + 1, 3), at + 1.0), [firms, regions]) for at, name in enumerate(headers)
    }
    added |= {name: (np.full(3, 0.5), [regions]) for name in ("EPEN", "EGEN", "EGNN", "EGUG")}
    upper = ("UP", ("eny", goods[-1]))
    added |= {name: (np.array([[0.25] * 3, [0.75] * 3]), [upper, regions]) for name in ("SUBP", "INCP")}
    write_database(folder, data, dropped=("ESBV",), **added)
    return load(folder)


def test_gtap_power_has_nests_within_electricity(tmp_path):
    goods = ("Coal", "Gas", "TnD", "CoalBL", "WindBL", "GasP", "Rest")
    headers = ("EFVE", "EFKE", "EFEN", "EFNL", "EFNC", "EFEL", "EFEG", "EFEB", "EFEP")
    detail = energy_database(tmp_path, goods, *headers).detail
    assert detail.energy == ("coal", "fuel", "transmission", "base_load", "base_load", "peak_load", "")
    assert (detail.parameters["sigma_y"] == 1).all() and (detail.parameters["sigma_g"] == 0.5).all()
    assert (detail.parameters["energy_substitution"] == 0.25).all()
    names, nests, sigmas = of_the_data(detail)
    assert names[:4] == ("base_load", "peak_load", "generation", "power") and nests[0].goods == (3, 4)
    assert_allclose([sigma[0, 0] for sigma in sigmas[:8]], [8, 9, 7, 6, 5, 4, 3, 2])
    assert_allclose(sigmas[0], 8)


def test_an_energy_good_of_unknown_kind_is_named_until_a_set_tells(tmp_path):
    goods = ("lignite", "Oil", "Ely", "Oilseeds")
    data = energy_database(tmp_path, goods, "EFVE", "EFKE", "EFEN", "EFNL", "EFNC")
    assert data.detail.energy == ("fuel", "fuel", "electricity", "")
    assert "Warning: nothing says what kind of energy lignite is" in " ".join(data.notes)
    sets = {"H1": data.regions, "H2": goods, "COAL": ("lignite",)}
    (tmp_path / "sets.har").write_bytes(b"".join(har_strings(*each) for each in sets.items()))
    assert load(tmp_path).detail.energy[0] == "coal"


def test_a_row_of_an_mrio_table(tmp_path):
    (tmp_path / "plain.csv").write_text(MRIO)
    (tmp_path / "table.csv").write_text(MRIO + "CO2,1,2,3,4,,,,,\n")
    data = load(tmp_path / "table.csv", rows={"co2": "emissions"})
    assert_allclose(data.emissions.output, [[1, 3], [2, 4]])
    assert data.tables.digest() == load(tmp_path / "plain.csv").tables.digest()


def test_an_account_or_a_row_of_a_pymrio_system():
    system = pytest.importorskip("pymrio").load_test()
    by_row = load(system, rows={"emission_type1": "emissions"})
    expected = pd.DataFrame(system.emissions.F.iloc[0].unstack()).loc[
        list(by_row.regions), list(by_row.sectors)
    ]
    assert_allclose(by_row.emissions.output, 1e-9 * expected.values.T)
    assert by_row.emission_unit == "Mt"
    assert_allclose(
        total(load(system, rows={"Emissions": "emissions"})), 1e-9 * system.emissions.F.values.sum()
    )
    with pytest.raises(InputError, match="has no account or row 'CO2'"):
        load(system, rows={"CO2": "emissions"})
