"""The detail, the unit and long names in the table format, and in aggregation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from data_samples import assert_detail_exact, assert_same_detail, detailed_headers, har_file
from numpy.testing import assert_allclose

from akme_jax.data import aggregate, check_data, convert, load, synthetic
from akme_jax.errors import InputError

WORLD = synthetic(3, 6, factors=4, gtap=True, joint=True, sparse=True)
WORLD = replace(WORLD, unit="€ million", year=2017, long_names={"r01": "=Côte, la", "j01": "Farms"})


def edit(file, old, new):
    text = file.read_text("utf-8-sig")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


@pytest.mark.parametrize("out", ["folder", "book.xlsx"])
@pytest.mark.parametrize("rounded", [False, True])
def test_round_trip(tmp_path, out, rounded):
    data = WORLD
    if rounded:  # as from single precision, where the detail's trade differs from the plain table's
        flows, parameters = detailed_headers(
            replace(data, labels=data.labels._replace(factors=tuple("lkmn"))), 7
        )
        (tmp_path / "all.har").write_bytes(har_file(flows | parameters))
        data = load(tmp_path / "all.har")
        gaps = {"sigma_d": np.where(np.eye(6, 3), np.nan, 2.0)}
        data = replace(data, detail=replace(data.detail, parameters=gaps, investment="fixed-shares"))
    convert(data, tmp_path / out)
    back = load(tmp_path / out)
    assert_same_detail(back, data)
    assert back.tables.digest() == data.tables.digest() and not back.notes
    assert (back.unit, back.year, back.long_names) == (data.unit, data.year, data.long_names)


def test_a_detail_written_by_hand_without_margins(tmp_path):
    tables = {
        "trade": "good,source,destination,value\ng,N,S,20\ng,S,N,20\n",
        "use": "good,agent,region,value,domestic\ng,final,N,100,80\ng,final,S,100,80\n",
        "factors": "factor,sector,region,value\nk,g,N,100\nk,g,S,100\n",
        "gtap_purchases": "good,agent,region,home,home_paid,imported,imported_paid\n"
        + "".join(f"g,private,{r},50,55,20,22\ng,investment,{r},30,30,0,0\n" for r in "NS"),
        "gtap_factors": "factor,sector,region,value,paid,kept\nk,farm,N,100,100,90\nk,farm,S,100,100,90\n",
        "gtap_make": "good,sector,region,value,cost\ng,farm,N,100,100\ng,farm,S,100,100\n",
        "gtap_regions": "region,saving,depreciation,capital\nN,20,10,250\nS,20,10,250\n",
        "gtap_settings": "setting,value\ncapital_factor,K\n",
        "gtap_parameters": "parameter;label;region;value\n"
        "sigma_d;;;2,5\nmobility;k;N;Inf\nsigma_shipping;;;3\n",
    }
    (tmp_path / "in").mkdir()
    for name, text in tables.items():
        (tmp_path / "in" / f"{name}.csv").write_text(text)
    data = convert(tmp_path / "in", tmp_path / "out")
    assert_detail_exact(data)
    assert data.detail.modes == () and data.detail.parameters["sigma_d"].tolist() == [[2.5, 2.5]]
    assert_allclose(data.detail.parameters["mobility"], [[np.inf, np.nan]])
    assert_same_detail(load(tmp_path / "out"), data)
    assert_detail_exact(aggregate(data, {"region": {"N": "W", "S": "W"}}))
    edit(tmp_path / "in" / "gtap_regions.csv", "N,20", "N,25")
    assert "income 97, consumption and saving 102" in load(tmp_path / "in").lacks
    assert_same_detail(load(tmp_path / "in", balance=True), data)


def test_frames(tmp_path):
    convert(WORLD, tmp_path)
    frames = {file.stem: pd.read_csv(file) for file in tmp_path.iterdir()}
    assert_same_detail(load(frames), WORLD, 1e-12)
    assert load(frames).year == 2017


def test_no_table_is_left_from_earlier_data(tmp_path):
    convert(WORLD, tmp_path / "a")
    convert(tmp_path / "a", tmp_path / "b")
    convert("mix-3x3", tmp_path / "b")
    assert len(list((tmp_path / "b").iterdir())) == 6 and load(tmp_path / "b").unit == ""
    (tmp_path / "b" / "gtap_make.tsv").write_text("mine")
    with pytest.raises(InputError, match="gtap_make.tsv: would be read as part of the new data"):
        convert(tmp_path / "a", tmp_path / "b")
    assert len(list((tmp_path / "b").iterdir())) == 7


def test_a_missing_table_is_named(tmp_path):
    convert(WORLD, tmp_path)
    (tmp_path / "gtap_make.csv").rename(tmp_path / "gtap_mak.csv")
    data = load(tmp_path)
    assert data.detail is None and "has no table gtap_make" in data.lacks and "gtap_mak." in data.notes[0]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("gtap_purchases", ",private,", ",privat,", "unknown agent 'privat'"),
        ("gtap_factors", "r01,", "r01,-", "line 2: value is negative"),
        ("gtap_make", ",cost", ",notes", "the column 'cost' is missing"),
        ("gtap_margins", "\ni04,", "\nships,", "line 2: unknown mode 'ships'"),
        ("gtap_regions", "r02", "r01", "line 3: duplicate of line 2"),
        ("gtap_settings", "a02", "K", "line 2: unknown capital_factor 'K'"),
        ("gtap_settings", "capital_factor,a02\n", "", "no row for capital_factor"),
        ("gtap_parameters", "sigma_z,j01,r01", "sigma_z,j01,", "line 3: an earlier row already gives"),
        ("gtap_parameters", "sigma_z,j01", "sigma_z,i01", "line 2: unknown sector 'i01'"),
        ("gtap_parameters", "sigma_g,,", "sigma_g,i01,", "by region only"),
        ("gtap_parameters", "esbq,i01,,0.0", "esbq,i01,,inf", "esbq cannot be inf"),
        ("about_data", "2017", "17", "line 3: the year is '17'"),
        ("about_data", "unit,", "units,", "Did you mean 'unit'"),
        ("about_data", "long_name,r01", "long_name,", "needs a label"),
        ("about_data", "long_name,j01", "long_name,R01", "given twice"),
    ],
)
def test_bad_tables(tmp_path, table, old, new, message):
    convert(WORLD, tmp_path)
    edit(tmp_path / f"{table}.csv", old, new)
    with pytest.raises(InputError, match=f"{table}.csv.*{message}"):
        load(tmp_path)


def test_check():
    text = str(check_data(WORLD))
    for line in ("values are in € million", "5 activities, 1 of them", "saving is negative", "can be used"):
        assert line in text
    assert "also needs gtap_purchases" in str(check_data("mix-3x3"))


def test_bundled_names_survive_aggregation():
    data = load("gtap8-3x3")
    assert (data.unit, data.year, data.long_names["i02"]) == ("US$ billion", 2007, "Manufacturing")
    two = aggregate(data, {"region": {"r01": "Asia", "r02": "r03", "r03": "r03"}})
    assert (two.unit, two.year, two.long_names["Asia"]) == ("US$ billion", 2007, "Asia-Pacific")
    assert "r03" not in two.long_names and two.long_names["a01"] == "Capital" and two.lacks == data.lacks


def test_aggregation_sums_accounts_and_weights_parameters():
    mapping = {
        "region": {"r01": "A", "r02": "B", "r03": "B"},
        "sector": {"i01": "x", "i02": "y", "i03": "y", "i04": "x", "i05": "z", "i06": "z"},
        "factor": {"a01": "all", "a03": "all", "a02": "k", "a04": "oil"},
    }
    merged = aggregate(WORLD, mapping)
    assert_detail_exact(merged)
    old, new = WORLD.detail, merged.detail
    a, b, p, q = old.accounts, new.accounts, old.parameters, new.parameters
    assert (new.activities, new.modes, new.capital_factor) == (("j01", "y", "z"), (0, 2), 1)
    assert b.home_paid[1, 1, 1] == pytest.approx(a.home_paid[1:3, 1:3, 1:].sum())
    assert b.margins[1, 1, 1, 1] == pytest.approx(a.margins[1:, 1:3, 1:, 1:].sum())
    assert_allclose(b.saving, [a.saving[0], a.saving[1:].sum()])
    assert q["sigma_t"][1, 0] == q["sigma_t"][1, 1] == pytest.approx(merged.elasticities["sigma_t"][1])
    budget = (a.home_paid + a.imported_paid)[1:3, -3, 1:]
    assert q["cde_expansion"][1, 1] == pytest.approx(np.average(p["cde_expansion"][1:3, 1:], weights=budget))
    assert q["mobility"].tolist() == [[np.inf] * 2, [np.inf] * 2, [0, 0]] and q["sigma_shipping"][1] == 1
    assert merged.long_names == {"A": "=Côte, la", "j01": "Farms"}


@pytest.mark.parametrize("seed", range(10))
def test_any_aggregation_is_exact(seed):
    rng = np.random.default_rng(seed)
    data = synthetic(4, 7, factors=4, gtap=True, joint=seed % 2 == 0, sparse=True, seed=seed)
    sets = {"region": data.regions, "sector": data.sectors, "factor": data.factors}
    sets |= {"activities": data.detail.activities} if seed % 3 == 0 else {}
    merged = aggregate(data, {k: {old: f"n{rng.integers(3)}" for old in v} for k, v in sets.items()})
    assert_detail_exact(merged)
    assert_allclose([t.sum() for t in merged.detail.accounts], [t.sum() for t in data.detail.accounts])
    assert not any(np.isnan(values).any() for values in merged.detail.parameters.values())
    assert seed % 2 == 0 or seed % 3 == 0 or merged.detail.activities == merged.sectors
    assert_same_detail(aggregate(data, {"region": {r: r for r in data.regions}}), data)


def test_a_scheme_sets_mobility_and_names(tmp_path):
    (tmp_path / "a.agg").write_text(
        "=\nL & mobile & --- & Work & toil\nK & sluggish & -2 &\nR & fixed & --- &\n=\n"
        "=\na01 & L\na02 & K\na03 & R\na04 & R\n=\n"
    )
    merged = aggregate(WORLD, tmp_path / "a.agg")
    assert merged.detail.parameters["mobility"].tolist() == [[np.inf] * 3, [2] * 3, [0] * 3]
    assert merged.long_names["L"] == "Work & toil"
