"""Tariff lines against their formulas, and the files that they come in."""

import jax
import numpy as np
import pandas as pd
import pytest
from economies import CODES, bundled, central, detailed, doubts_of, products, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.data.harmonized import Codes, bundled_concordance, digits_of
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.inputs.shocks import as_edit

pytestmark = pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")
TABLE = products(["USA", "CAN", "CHN", "DEU", "FRA", "GBR"])
REGION = {"USA": 0, "CAN": 0, "CHN": 1, "DEU": 2, "FRA": 2, "GBR": 2}
STEEL = akme.Shock("tariff", product=["72", "7601.20"], source="eu", destination="USA", add=0.4, name="steel")


def in_file(tmp_path, text, name="schedule.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def rises(shocks, model=None):
    """The rise in each line's rate, by its product, its exporter and its importer."""
    model = model or detailed()
    scenario, table = Scenario.of(model, shocks), model.labels.products
    lines = scenario.benchmark.edited(
        as_edit(each, model.structure, model.labels) for each in scenario.shocks
    ).lines
    keys = zip(
        map(table.codes.text, range(len(table.value))),
        np.take(table.places, table.partner),
        np.take(table.places, table.importer),
        strict=True,
    )
    return dict(zip(keys, (lines.rate - lines.before)[:, 0].round(12), strict=True))


@pytest.mark.parametrize("sigma", [0.0, 0.99995, 1.0, 4.0])
def test_a_link_follows_the_formulas(sigma):
    model = detailed().replace(sigma_lines=sigma)
    before, after = (Scenario.of(model, shocks).problem.policy for shocks in ([], [STEEL]))
    rows = TABLE["imports"]
    rows = rows[
        rows["product"].isin(CODES["i02"])
        & (rows.source.map(REGION) == 2)
        & (rows.destination.map(REGION) == 0)
    ]
    old_power = 1 + before.tariff[1, 2, 0, 0]
    old = (1 + rows.rate) * old_power / np.average(1 + rows.rate, weights=rows.value)
    new = old + 0.4 * ((rows["product"] < "8") & (rows.source != "GBR") & (rows.destination == "USA"))
    shares = rows.value * old / (rows.value * old).sum()
    moved = shares * (new / old) ** (1 - sigma)
    index = np.prod((new / old) ** shares) if sigma == 1 else moved.sum() ** (1 / (1 - sigma))
    power = moved.sum() / (moved / new).sum()
    assert_allclose(
        [1 + after.tariff[1, 2, 0, 0], after.iceberg[1, 2, 0, 0]], [power, index * old_power / power], 1e-10
    )
    assert np.count_nonzero(after.tariff != before.tariff) == 1 >= np.count_nonzero(after.iceberg != 1)


@pytest.mark.parametrize("size", [{"add": 0.1}, {"to": 0.3}, {"scale": 0.5}, {"scale_power": 1.2}])
def test_a_shock_to_whole_links_is_the_same_without_lines(size):
    shocks = [akme.Shock("tariff", destination="r01", **size), akme.Shock("iceberg", source="r02", to=1.1)]
    with_lines, without = (
        Scenario.of(each, shocks).problem.policy for each in (detailed(), akme.Model(bundled("gtap8-3x3")))
    )
    assert_allclose(with_lines.tariff, without.tariff, atol=1e-14)
    assert_allclose(with_lines.iceberg, without.iceberg, atol=1e-14)


def test_the_most_specific_row_wins_and_shocks_stack(tmp_path):
    text = (
        "product,source,add\n72,,50%\n,,10%\n,r03,15%\n,eu,12%\n,France,Free\n7208.1,China,1%\n101,276,2%\n"
    )
    found = rises([akme.Shock("tariff", destination="USA", file=in_file(tmp_path, text)), STEEL])
    expected = {
        ("870323", "CHN"): 0.1,
        ("870323", "DEU"): 0.12,
        ("870323", "GBR"): 0.15,
        ("870323", "FRA"): 0.0,
        ("720825", "CHN"): 0.5,
        ("720810", "CHN"): 0.01,
        ("720810", "FRA"): 0.5 + 0.4,
        ("010120", "DEU"): 0.02,
    }
    assert {key: found[*key, "USA"] for key in expected} == expected
    assert not any(rise for (*_, importer), rise in found.items() if importer != "USA")


def test_a_schedule_by_year_is_phased_in(tmp_path):
    file = in_file(tmp_path, "product,year,add\n72,2026,0.1\n72,2027,0.2\n")
    path = akme.transition(detailed(), akme.Shock("tariff", file=file), first_year=2025, periods=3)
    expected = [
        quietly(detailed(), akme.Shock("tariff", product=72, add=size)).ev for size in (0.0, 0.1, 0.3)
    ]
    assert_allclose(path.ev, expected, atol=1e-7)


def test_sweeps_and_derivatives_agree_with_solve():
    def ev(sigma, size):
        shock = akme.Shock("tariff", product=["72", "7601.20"], source="eu", destination="USA", add=size)
        return quietly(detailed().replace(sigma_lines=sigma), shock).ev

    model, inputs = detailed().replace(sigma_lines=3.0), ["sigma_lines", "steel"]
    slopes = [central(lambda x: ev(x, 0.4), 3.0, 1e-2), central(lambda x: ev(3.0, x), 0.4, 1e-3)]
    assert_allclose(akme.sensitivity(model, STEEL, inputs).d_ev, slopes, 1e-5)
    assert_allclose(
        akme.sensitivity(model, STEEL, inputs, of="ev[region=r01]").d_ev[:, 0], np.array(slopes)[:, 0], 1e-5
    )
    grid = akme.sweep(model, STEEL, {"sigma_lines": [0.0, 1.0, 3.0], "steel": [0.1, 0.4]})
    assert_allclose(grid.ev[:, 1], [ev(sigma, 0.4) for sigma in (0.0, 1.0, 3.0)], 1e-6)


@pytest.mark.slow
def test_jax_differentiates_through_the_lines():
    def ev(sigma):
        return akme.solve(detailed().replace(sigma_lines=sigma), STEEL).ev[0]

    assert_allclose(jax.grad(ev)(1.0), central(ev, 1.0, 1e-2), 1e-5)


def test_the_result_says_what_the_schedule_did():
    found = quietly(detailed(), STEEL).to_xarray()
    rows = TABLE["imports"].query("source == 'DEU' and destination in ['USA', 'CAN']")
    covered = rows.value[rows["product"].between("7", "8") & (rows.destination == "USA")].sum()
    own = found.sel(partner="DEU", importer="r01")
    assert_allclose(
        [own.schedule_imports_by_partner, own.schedule_covered_by_partner], [rows.value.sum(), covered]
    )
    rise = own.schedule_rate_after_by_partner - own.schedule_rate_before_by_partner
    assert_allclose(rise, 40 * covered / rows.value.sum())
    lines = found.dropna("line", subset=["line_imports"])
    assert lines.sizes["line"] == 6 and (np.diff(lines.line_imports) <= 0).all()


SOURCES = {
    "comtrade": "refYear,flowCode,reporterCode,reporterISO,partnerCode,partnerISO,cmdCode,primaryValue\n"
    "2024,M,842,USA,0,W00,720810,99\n2024,M,842,USA,156,CHN,TOTAL,99\n2024,M,842,USA,156,CHN,72,99\n"
    "2024,X,842,USA,156,CHN,720810,99\n2024,M,842,USA,156,CHN,720810,7\n2024,M,842,USA,251,FRA,10110,3\n",
    "baci": "t,i,j,k,v,q\n2022,156,842,720810,7,NA\n2022,251,842,10110,3,1.5\n",
    "wits": "ReporterISO3,ProductCode,ReporterName,PartnerISO3,TradeFlowName,TradeValue in 1000 USD\n"
    "USA,720810,United States,CHN,Gross Imp.,7\nUSA,010110,United States,FRA,Gross Imp.,3\n",
    "census": "CTY_CODE,CTY_NAME,I_COMMODITY,CON_VAL_YR\n-,TOTAL FOR ALL COUNTRIES,7208101500,9\n"
    "5700,CHINA,7208101500,7\n4279,FRANCE,0101100010,3\n",
    "spreadsheet": "Imports of 2024\n\nHS code;Exporter;Importer;Value\n7208,1;China;United States;7,0\n"
    "101.10 Horses;FR;US;3\n",
}


@pytest.mark.parametrize("source", SOURCES)
def test_imports_are_read_as_they_are_published(source, tmp_path):
    table = (
        detailed().replace(products=TABLE | {"imports": in_file(tmp_path, SOURCES[source])}).labels.products
    )
    assert [table.codes.text(at)[:6] for at in (0, 1)] == ["720810", "010110"] and table.value.tolist() == [
        7,
        3,
    ]
    assert np.array(table.links).tolist() == [[1, 0], [1, 2], [0, 0]]


def test_a_large_file_reads_as_a_small_one(tmp_path):
    many = pd.concat([TABLE["imports"]] * 40)
    many.to_csv(tmp_path / "large.csv", index=False)
    large, small = (
        detailed().replace(products=TABLE | {"imports": each}).labels.products
        for each in (tmp_path / "large.csv", many)
    )
    assert_allclose(
        [large.value, large.rate, large.codes.number], [small.value, small.rate, small.codes.number]
    )
    with (tmp_path / "large.csv").open("a") as file:
        file.write("720810,CHN,USA,1,234,0\n")
    with pytest.raises(akme.InputError, match=f"line {len(many) + 2}: has more cells"):
        detailed().replace(products=TABLE | {"imports": tmp_path / "large.csv"})


def test_published_schedules_are_read(tmp_path):
    wits = "Reporter,Product,Product Name,Partner,Tariff Year,Simple Average\n840,720810,Steel,000,2024,25\n"
    us = "HTS Number,Description,General Rate of Duty\n7208,Steel:,\n7208.10,Coils,25% 1/\n"
    us += "0101.10,Horses,2.5¢/kg\n"
    plain = rises([akme.Shock("tariff", product="720810", destination="USA", to=0.25)])
    assert rises([akme.Shock("tariff", file=in_file(tmp_path, wits))]) == plain
    shock = akme.Shock("tariff", destination="USA", file=in_file(tmp_path, us))
    with pytest.raises(
        akme.InputError, match="line 4: General Rate of Duty is '2.5¢/kg'. That is a specific duty"
    ):
        rises([shock])
    skipping = detailed().replace(products=TABLE | {"specific": "skip"})
    assert rises([shock], skipping) == plain and "duties on lines 4 are skipped" in doubts_of(skipping, shock)


def test_what_finds_no_place_is_a_warning(tmp_path):
    rows = [("720810", "CHN", "USA", 6), ("990000", "CHN", "USA", 3), ("720810", "BRA", "USA", 1)]
    model = detailed().replace(
        products=TABLE | {"imports": pd.DataFrame(rows, columns=TABLE["imports"].columns[:4])}
    )
    said = doubts_of(
        model, akme.Shock("tariff", file=in_file(tmp_path, "product,to\n72,0.1\n7208.10.15,0\n"))
    )
    assert "30% of its trade is in products that belong to no good" in said
    assert "10% of its trade is with places that belong to no region, and is left out: BRA" in said
    assert "line 3 match no trade in imports. Its codes have at most 6 digits" in said


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("product,to\n72,0.1\n72,0.2\n", "line 3: covers the same products and countries as line 2"),
        ("product,source,to\n72,north,0.1\n72,rich,0.2\n", "line 3: covers the same"),
        ("product,source,to\n72,Chna,0.1\n", "line 2: the source 'Chna' is no region, set or country.*'CHN'"),
        ("product,sorce,to\n72,CHN,0.1\n", "unknown column 'sorce'. Did you mean 'source'"),
        ("product,to\nsteel,0.1\n", "line 2: product is 'steel'. Give a Harmonized System code"),
        ("product,to\n72,\n", "line 2: to is ''. Write the number"),
        ("product,to\n72,0.1\nTotal,0.1\n", "line 3: product is 'Total'. Remove a row of totals"),
        ("product,to\n99,0.1\n", "matches no trade"),
        ("product,to\n72,-2\n", "at or below -100%"),
    ],
)
def test_a_bad_schedule_is_refused(text, complaint, tmp_path):
    with pytest.raises(akme.InputError, match=complaint):
        _ = Scenario.of(detailed(), akme.Shock("tariff", file=in_file(tmp_path, text))).problem


def test_products_need_a_table_of_imports(tmp_path):
    model = akme.Model(bundled("gtap8-3x3"))
    for shock in (STEEL, akme.Shock("tariff", file=in_file(tmp_path, "product,to\n72,0.1\n"))):
        with pytest.raises(akme.InputError, match="needs a table of imports by product"):
            _ = Scenario.of(model, shock).problem
    with pytest.raises(akme.InputError, match="sigma_lines: needs a table"):
        model.replace(sigma_lines=2.0)


@pytest.mark.parametrize(
    ("cell", "digits"),
    [(101, "0101"), (101210010.0, "0101210010"), ("8517.13", "851713"), (8517.1, "851710"), ("72 08", "7208"),
     ("1.01", "0101"), ("0101 Horses", "0101"), ("8.47E+09", None), ("12345678901", None)],
)  # fmt: skip
def test_codes_survive_a_spreadsheet(cell, digits):
    assert digits_of(cell) == digits


def good_of(code, goods, members=None):
    shares = bundled_concordance(goods, members or {})[0].shares(Codes.of([code]), len(goods))[0][0]
    return goods[shares.argmax()] if shares.max() == 1 else None


def test_the_bundled_concordance_fits_gtap_and_isic():
    from akme_jax.data.standard_names import SECTORS

    new = [code for code in SECTORS if code not in ("omn", "crp", "isr")]
    old = [code for code in SECTORS if code not in ("oxt", "chm", "bph", "rpp", "eeq", "ins")]
    oecd = "A01_02 A03 B05_06 B07_08 C10T12 C13T15 C16 C17_18 C19 C20 C21 C22 C23 C24A C24B C25 C26 C27 C28"
    oecd = f"{oecd} C29 C301 C302T309 C31T33 D".split()
    expected = {
        "100199": ("wht", "wht", "A01_02", "A"),
        "260111": ("oxt", "omn", "B07_08", "B"),
        "300490": ("bph", "crp", "C21", "C"),
        "720810": ("i_s", "i_s", "C24A", "C"),
        "870323": ("mvh", "mvh", "C29", "C"),
        "890120": ("otn", "otn", "C301", "C"),
        "980100": (None,) * 4,
    }
    lists = new, old, oecd, bundled("oecd-2019").sectors
    assert {code: tuple(good_of(code, goods) for goods in lists) for code in expected} == expected
    assert (
        good_of("720810", ["rest", "metals"], {"metals": ["i_s"], "rest": [x for x in new if x != "i_s"]})
        == "metals"
    )
    assert (
        bundled_concordance(["A", "B", "C"], {})
        is None
        is bundled_concordance([f"c{i}" for i in range(1, 36)], {})
    )


def test_an_aggregation_remembers_its_sectors(tmp_path):
    data = akme.synthetic(3, 5, gtap=True)
    mapping = {"sector": dict(zip(data.sectors, ["one", "one", "two", "two", "two"], strict=True))}
    merged = akme.aggregate(data, mapping)
    assert merged.good_members == {"one": data.sectors[:2], "two": data.sectors[2:]}
    for name in ("tables", "basedata.har"):
        akme.convert(merged, tmp_path / name)
        assert akme.load(tmp_path / name).good_members == merged.good_members
