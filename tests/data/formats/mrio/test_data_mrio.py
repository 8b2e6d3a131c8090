import gzip
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from data_samples import MRIO, assert_exact, assert_same

from akme_jax.data import load
from akme_jax.errors import InputError


@pytest.fixture
def read(tmp_path):
    def run(text=MRIO, **options):
        (tmp_path / "mrio.csv").write_text(text)
        data = load(tmp_path / "mrio.csv", **options)
        assert_exact(data)
        return data

    return run


def noted(data, text):
    return any(text in note for note in data.notes)


def test_mapping(read):
    data = read()
    t = data.tables
    assert data.labels == (("NA", "EU"), ("agr", "mfg"), ("LAB", "CAP"))
    assert t.market[0, 0].tolist() == [[10, 1], [20, 2], [29, 4]]  # NA's agr, by agent and destination
    np.testing.assert_allclose(t.factors, [[[30, 22], [24, 30]], [[17, 11], [12, 10]]])
    assert t.output_tax.tolist() == [[1, 1], [2, -1]]
    assert data.elasticities["sigma_t"].tolist() == [5, 5] and noted(data, "sigma_t = 5")
    assert not noted(data, "differ")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "World table\n\n" + text.replace(",", ";").replace(";10;", ";10,0;"),
        lambda text: text[1:],  # no corner cell
        lambda text: re.sub(r"(NA|EU)_(HFCE|INVNT)", r"\2_\1", text),
        lambda text: text.replace("_HFCE", "_agr"),  # final demand under a sector's code
        lambda text: text.replace(",0,", ",,"),
        lambda text: text + "VA,47,36,33,40,0,0,0,0,156\n",
        lambda text: text.replace(",EU_mfg", ", eu_MFG "),
    ],
)
def test_layouts(read, change):
    assert_same(read(change(MRIO)), read())


def test_gzip_workbook_and_underscores(read, tmp_path):
    (tmp_path / "table.gz").write_bytes(gzip.compress(MRIO.encode()))
    assert_same(load(tmp_path / "table.gz"), read())
    pd.read_csv(tmp_path / "mrio.csv", index_col=0).to_excel(tmp_path / "table.xlsx")
    assert_same(load(tmp_path / "table.xlsx"), read())
    assert read(MRIO.replace("EU_", "EU_28_")).regions == ("NA", "EU_28")
    assert read(MRIO.replace("_agr", "_A01_02")).sectors == ("A01_02", "mfg")


def test_negative_inventories(read):
    data = read(MRIO.replace("30,-1,4,0,66", "30,-1,4,-7,59"))
    assert data.tables.market[0, 0, -1].tolist() == [29, 0]
    assert data.tables.factors[:, 0, 0].sum() == pytest.approx(62 - 18 - 1)
    assert noted(data, "became zero (3 at good agr, source NA, destination EU)")


def test_negative_value_added(read):
    data = read(MRIO.split("TLS")[0].replace("NA_mfg,5,", "NA_mfg,65,"))
    assert data.factors == ("value_added",)
    assert data.tables.factors[0, 0, 0] == pytest.approx(0.66)
    assert data.tables.output_tax[0, 0] == pytest.approx(66 - 78 - 0.66)
    assert noted(data, "1% of sales") and noted(data, "differs from the column OUT")


def test_an_industry_that_sells_only_to_itself_is_emptied(read):
    data = read(MRIO.replace("1,1,8,12,3,0,25,1,51", "0,0,8,0,0,0,0,0,8"))
    assert data.tables.producer[0, 1].sum() == data.tables.use[:, 0, 1].sum() == 0
    assert data.tables.market[1, 1, -1, 1] == 35 + 6
    assert noted(data, "are empty (1, such as sector agr, region EU)")


def test_split_regions_and_discrepancy(read):
    data = read(
        ",CHN_a,CN1_a,USA_a,CHN_HFCE,USA_HFCE,DISC\nCHN_a,1,2,3,10,0,0\nCN1_a,0,0,1,0,9,0\nUSA_a,0,1,0,2,20,5\n"
    )
    assert data.regions == ("CHN", "USA")
    assert data.tables.market[0].tolist() == [[[3, 4], [10, 9]], [[1, 0], [2, 25]]]


def test_tariffs(read):
    def rates(source, rate):
        return pd.DataFrame({"good": ["mfg"], "source": [source], "destination": ["NA"], "rate": [rate]})

    t = read(tariffs=rates("EU", 0.25)).tables
    assert t.cif[1, 1, :, 0].tolist() == [2, 4, 9] and t.market[1, 1, :, 0].tolist() == [2.5, 5, 11.25]
    assert t.output_tax[:, 0].tolist() == [0.5, 1] and t.factors[0, 0, 0] == pytest.approx(30)
    assert read(MRIO.split("TLS")[0], tariffs=rates("EU", 0.25)).tables.factors[0, 0, 0] == 66 - 18.5
    for table, message in [(rates("EU", 25), "write 0.25 for 25%"), (rates("NA", 0.1), "cross no border")]:
        with pytest.raises(InputError, match=message):
            read(tariffs=table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MRIO.split("\nEU_mfg")[0], "'EU_mfg' lacks a row or a column"),
        (MRIO.split("\nEU_agr")[0], "the column 'EU_agr' has no row"),
        (MRIO[:150], "line 4: has"),
        (MRIO.replace("TLS", "NA_agr"), "line 6: duplicate of line 2"),
        (MRIO.replace("NA_INVNT", "NA_agr"), "the column 'NA_agr' appears twice"),
        (MRIO.replace("EU_INVNT", "EU_HFCE"), "the column 'EU_HFCE' appears twice"),
        (MRIO.replace("TLS", "NA_srv"), "line 6: the row 'NA_srv' has no column"),
        (MRIO.replace(",40,", ",n/a,"), "line 3, column 'NA_HFCE': 'n/a' is not a finite number"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


@pytest.fixture
def system(read, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pymrio = pytest.importorskip("pymrio")
    read(MRIO.replace("NA_", "US_"))
    frame = pd.read_csv(tmp_path / "mrio.csv", index_col=0).astype(float)
    columns = pd.MultiIndex.from_tuples(
        [tuple(x.split("_")) for x in frame.columns[:8]], names=["region", "sector"]
    )
    values = frame.to_numpy()
    return pymrio.IOSystem(
        Z=pd.DataFrame(values[:4, :4], columns[:4], columns[:4]),
        Y=pd.DataFrame(values[:4, 4:8], columns[:4], columns[4:]),
        factor_inputs={
            "name": "factor_inputs",
            "F": pd.DataFrame(values[4:7, :4], frame.index[4:7], columns[:4]),
        },
    )


def test_pymrio_systems(system, tmp_path):
    expected = load(tmp_path / "mrio.csv")
    assert_same(load(system), expected)
    system.A, system.Z = system.Z / [66, 78, 51, 70], None
    system.Y = system.Y.iloc[::-1]
    assert_same(load(system), expected)
    assert system.Z is None
    system.Y = system.Y.replace(40, np.nan)
    with pytest.raises(InputError, match="Y has no number in row .'US', 'mfg'."):
        load(system)


def test_saved_systems(system, tmp_path):
    system.save_all(tmp_path / "saved")
    assert_same(load(tmp_path / "saved"), load(tmp_path / "mrio.csv"))
    manifest = tmp_path / "saved" / "factor_inputs" / "file_parameters.json"
    manifest.write_text(json.dumps({"files": {"F": {"name": "F.pkl"}}}))
    with pytest.raises(InputError, match="pickles can run code"):
        load(tmp_path / "saved")


def test_eora_layout(system, tmp_path):
    folder = tmp_path / "eora"
    folder.mkdir()
    factors = system.factor_inputs.F
    for name, values in {
        "T": system.Z,
        "FD": system.Y,
        "VA": factors,
        "Q": np.ones((1, 4)),
        "QY": np.ones((1, 4)),
    }.items():
        np.savetxt(folder / f"Eora26_2010_bp_{name}.txt", values, delimiter="\t")
    for name, lines in {
        "T": [f"{region}\t{region}\tIndustries\t{sector}" for region, sector in system.Z.index],
        "FD": [f"{region}\t{region}\tFinal Demand\t{kind}" for region, kind in system.Y.columns],
        "VA": [f"Primary Inputs\t{name}" for name in factors.index],
        "Q": ["Emissions (kg)\tCO2"],
    }.items():
        (folder / f"labels_{name}.txt").write_text("\n".join(lines))
    assert_same(load(folder), load(tmp_path / "mrio.csv"))
    (folder / "labels_T.txt").unlink()
    with pytest.raises(InputError, match="is Eora26 without labels_T.txt. Download indices.zip"):
        load(folder)


def test_wiod_layout(system, tmp_path):
    codes = {"agr": "c1", "mfg": "c35", "HFCE": "c37", "INVNT": "c42"}
    heads = [
        (kind, kind, region.replace("US", "USA"), codes[kind]) for region, kind in [*system.Z, *system.Y]
    ]
    rows = [[title, *[None] * 12] for title in ("Input-Output Table for 2009", "in current prices")]
    rows += [
        [first, None, None, None, *(head[k] for head in heads), "total"]
        for k, first in enumerate(["(ixi)", "(US$)", None, None])
    ]
    rows += [
        [*head, *values, 0] for head, values in zip(heads, np.hstack([system.Z, system.Y]), strict=False)
    ]
    rows += [
        [name, name, "TOT", "r64", *values, 0, 0, 0, 0, 0]
        for name, values in system.factor_inputs.F.iterrows()
    ]
    pd.DataFrame(rows).to_excel(tmp_path / "any name.xlsx", header=False, index=False)
    data = load(tmp_path / "any name.xlsx")
    assert data.labels == (("USA", "EU"), ("agr", "mfg"), ("LAB", "CAP"))
    assert data.tables.digest() == load(tmp_path / "mrio.csv").tables.digest()
