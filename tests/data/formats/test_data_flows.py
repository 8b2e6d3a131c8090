"""One table of flows, in each form that people keep it."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import akme_jax as akme
from akme_jax.notes import warnings_among

REGIONS, VALUES = ["A", "B", "C"], np.array([[50.0, 2.5, 3], [4, 60, 0], [7, 8, 90]])
ARRAY = xr.DataArray(VALUES, {"exporter": REGIONS, "importer": REGIONS})
MATRIX, LONG = pd.DataFrame(VALUES, REGIONS, REGIONS), ARRAY.to_dataframe("trade").reset_index()
SQUARE = ",A,B,C\nA,50,2.5,3\nB,4,60,0\nC,7,8,90\n"


def flows(data):
    order = [data.regions.index(region) for region in REGIONS]
    return data.tables.market[:, :, 0][:, order][:, :, order]


def saved(folder, text, name="flows.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


@pytest.mark.parametrize(
    "source",
    [
        LONG,
        LONG[::-1].rename(columns={"exporter": "Source", "importer": "Destination"}),
        LONG.assign(year=2000, distance=1.0),
        LONG[LONG.trade > 0].set_index(["exporter", "importer"]).trade,
        MATRIX,
        MATRIX[::-1].rename_axis(index="exporter", columns="importer"),
        MATRIX.T.rename_axis(index="importer"),
        ARRAY,
        ARRAY.T,
        ARRAY.to_dataset(name="x"),
        {"trade": LONG},
    ],
)
def test_in_memory(source):
    data = akme.load(source)
    assert_array_equal(flows(data)[0], VALUES)
    assert_array_equal(data.tables.factors.sum(axis=(0, 1)), data.tables.market.sum(axis=(0, 2, 3)))


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(),
        "Trade in 2000\n\n" + LONG.to_csv(index=False, sep=";", decimal=","),
        LONG.to_csv(index=False, sep="\t").encode("utf-16"),
        pytest.param(gzip.compress(LONG.to_csv(index=False).encode()), id="gzipped"),
        SQUARE,
        SQUARE[1:],
        MATRIX.assign(exporter=REGIONS, remarks="none").to_csv(index=False),
        "from / to" + SQUARE.replace(",", ";").replace(".", ","),
    ],
)
def test_in_a_file(tmp_path, text):
    assert_array_equal(flows(akme.load(saved(tmp_path, text)))[0], VALUES)
    assert_array_equal(flows(akme.load(tmp_path))[0], VALUES)


def test_with_goods_and_their_elasticities(tmp_path):
    both = xr.concat([ARRAY, 2 * ARRAY], pd.Index(["x", "y"], name="sector"))
    stacked = both.to_series().unstack("importer")
    stacked.to_excel(tmp_path / "flows.xlsx", merge_cells=False)
    given = {"trade": both, "elasticities": pd.DataFrame({"sector": ["y", "x"], "sigma_t": [3.0, 5.0]})}
    for source in (both, stacked, saved(tmp_path, stacked.to_csv()), tmp_path / "flows.xlsx", given):
        assert_array_equal(flows(data := akme.load(source)), both)
    assert_array_equal(akme.Model(data).parameters.sigma_t, [5, 3])


def test_the_other_tables_as_arrays():
    labels = {"good": ["x"], "agent": ["final"], "region": REGIONS}
    use = xr.DataArray(VALUES.sum(axis=0)[None, None], labels)
    factors = xr.DataArray(
        VALUES.sum(axis=1)[None, None], {"factor": ["l"], "sector": ["x"], "region": REGIONS}
    )
    trade = ARRAY.rename(exporter="source", importer="destination").expand_dims(good=["x"])
    assert akme.load({"trade": trade, "use": use, "factors": factors}).factors == ("l",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LONG[LONG.exporter != LONG.importer].to_csv(), "no home sales.*gross output less its exports"),
        (",A,B\nA,,2\nB,4,\n", "no home sales"),
        (SQUARE.replace("2.5", ""), "line 2.*missing"),
        (SQUARE.replace("2.5", "-2.5"), "line 2: the flow is negative"),
        (SQUARE.replace("\nC,", "\nD,"), "'C' has a column but no row"),
        (SQUARE.replace(",0\n", "\n"), "line 3: has 3 of the header's 4 cells"),
        (LONG.to_csv(index=False) + "A,B,1\n", "line 11: duplicate of line 3"),
        (LONG.to_csv(index=False) + "A,World,1\n", "line 11: the destination 'World' looks like a total"),
        (LONG.to_csv(index=False) + "A,Bb,1\n", "Bb sells nothing.*spelling"),
        (LONG.rename(columns={"trade": "usd"}).assign(tons=1).to_csv(), "one column of values.*usd, tons"),
        ("exporter,importer,trade\n", "only a header"),
    ],
)
def test_mistakes_are_named(tmp_path, text, words):
    with pytest.raises(akme.InputError, match=f"flows.csv.*{words}"):
        akme.load(saved(tmp_path, text))


def test_some_missing_home_sales_are_a_warning():
    assert any("Warning: there are no home sales in A" in note for note in akme.load(LONG[1:]).notes)


@pytest.mark.parametrize(
    ("corner", "by_importer"),
    [("Importer / Exporter", True), ("to\\from", True), ("Exporter/Importer", False), ("origin", False)],
)
def test_the_corner_names_the_rows_first(corner, by_importer, tmp_path):
    data = akme.load(saved(tmp_path, corner + SQUARE))
    assert_array_equal(flows(data)[0], VALUES.T if by_importer else VALUES)
    assert not warnings_among(data.notes)


def test_a_frame_may_name_only_its_columns():
    assert_array_equal(flows(akme.load(MATRIX.T.rename_axis(columns="exporter")))[0], VALUES)


def test_a_corner_in_doubt(tmp_path):
    assert "nothing says which side" in warnings_among(akme.load(saved(tmp_path, SQUARE)).notes)[0]
    with pytest.raises(akme.InputError, match="leaves open which side sells"):
        akme.load(saved(tmp_path, "Reporter / Partner" + SQUARE))


@pytest.mark.parametrize("name", ["Totals", "WLD", "Welt", "D"])
@pytest.mark.parametrize("side", ["exporter", "importer"])
def test_a_sum_of_the_others_is_a_total_whatever_its_name(name, side):
    other = "importer" if side == "exporter" else "exporter"
    total = LONG.groupby(other, as_index=False).trade.sum().assign(**{side: name})
    with pytest.raises(akme.InputError, match=f"'{name}'.* total"):
        akme.load(pd.concat([LONG, total]))


def test_one_year_of_a_panel(tmp_path):
    panel = pd.concat([LONG.assign(year=2005), LONG.assign(year=2006, trade=2 * LONG.trade)])
    itpd = {"exporter": "exporter_iso3", "importer": "importer_iso3"}
    path = saved(tmp_path, panel.rename(columns=itpd).assign(industry_id=7).to_csv(index=False))
    for source in (panel, path):
        data = akme.load(source, year=2006)
        assert data.year == 2006
        assert_array_equal(flows(data)[0], 2 * VALUES)
        for year, cause in ((None, "holds several years"), (2007, "has no rows for 2007")):
            with pytest.raises(akme.InputError, match=f"{cause}, and a benchmark is one of 2005, 2006"):
                akme.load(source, year=year)
    config = saved(tmp_path, 'data = "flows.csv"\nyear = 2005\n[model]\nsigma_t = 5.0', "study.toml")
    assert akme.read_config(config).model.tables.market.sum() == VALUES.sum()


def test_refusals_name_the_true_cause(tmp_path):
    (tmp_path / "gloria" / "GLORIA_MRIOs_59_2019").mkdir(parents=True)
    tablo = "Variable (all,r,REG) u(r) # utility #;\nEquation E_u (all,r,REG) u(r) = y(r);\n"
    causes = {
        saved(tmp_path, LONG.drop(columns="importer").to_csv(index=False)): "needs a column for the importer",
        saved(tmp_path, tablo, "gtap.tab"): "the TABLO source of a GEMPACK model",
        tmp_path / "gloria": "pymrio.parse_gloria",
    }
    for source, cause in causes.items():
        with pytest.raises(akme.InputError, match=cause):
            akme.load(source)
    with pytest.raises(akme.InputError, match="the TABLO source"):
        akme.read_config(tmp_path / "gtap.tab")
    rates = saved(tmp_path, "good,source,destination,rate\n", "rates.csv")
    for source, cause in ((LONG, "with no tariffs"), ("gtap8-3x3", "this data has its own")):
        with pytest.raises(akme.InputError, match=cause):
            akme.load(source, tariffs=rates)
