"""The layouts of ADB, WIOD 2016, Eora26 and GLORIA, and what pymrio's accounts may hold."""

import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data_samples import MRIO, assert_exact, assert_same

from akme_jax.data import check_data, load
from akme_jax.errors import InputError

ADB = Path(__file__).parents[3] / "samples" / "adb.xlsx"
TEXT = MRIO.replace("NA_", "USA_").replace("EU_", "DEU_")
FRAME = pd.read_csv(io.StringIO(TEXT), index_col=0).astype(float)
COLUMNS = pd.MultiIndex.from_tuples([tuple(x.split("_")) for x in FRAME][:8], names=["region", "sector"])
INDUSTRIES, VALUES = COLUMNS[:4], FRAME.to_numpy()
ADDED = pd.DataFrame(VALUES[4:7, :4], FRAME.index[4:7], INDUSTRIES)


@pytest.fixture
def expected(tmp_path_factory):
    (path := tmp_path_factory.mktemp("square") / "mrio.csv").write_text(TEXT)
    return load(path)


def test_adb_workbook(tmp_path):
    data = load(ADB)
    assert_exact(data)
    assert data.labels == (("AAA", "BBB", "RoW"), tuple(f"c{k}" for k in range(1, 36)), ("Value added",))
    assert data.tables.producer.sum() == 60_740 and check_data(ADB).ok
    assert (data.tables.factors[0, 0, 0], data.tables.output_tax[0, 0]) == (421, 5)
    grid = pd.read_excel(ADB, header=None, dtype=object)
    with pd.ExcelWriter(tmp_path / "legend.xlsx") as book:
        pd.DataFrame({"code": ["AAA"]}).to_excel(book, sheet_name="Legend")
        grid.to_excel(book, sheet_name="2022", header=False, index=False)
    assert_same(load(tmp_path / "legend.xlsx"), data)
    for separator in ",;":
        grid.to_csv(tmp_path / "adb.csv", sep=separator, header=False, index=False)
        assert_same(load(tmp_path / "adb.csv"), data)
    assert load(ADB, rows={"r99": "factor"}).factors == ("Taxes less subsidies", "Value added")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda grid: grid[:7], "has only a header"),
        (lambda grid: grid[:50], "line 7: the column 'BBB c9' has no row"),
        (lambda grid: grid.drop(columns=8), "line 12: the row 'AAA c5' has no column"),
        (lambda grid: grid.replace(630, "n/a").replace(421, "?"), "column 'AAA c1': '?' is not a finite"),
        (lambda grid: pd.concat([grid[:9], grid[8:]]), "line 10: the row 'AAA c2' appears twice"),
    ],
)
def test_damaged_adb_tables(tmp_path, change, message):
    change(pd.read_excel(ADB, header=None, dtype=object)).to_csv(
        tmp_path / "a.csv", header=False, index=False
    )
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path / "a.csv")


def test_wiod_2016_saved_as_xlsx(tmp_path, expected):
    numbers = {"agr": 1, "mfg": 2, "HFCE": 57, "INVNT": 61}
    heads = [(kind, f"long {kind}", region, f"c{numbers[kind]}") for region, kind in COLUMNS]
    rows = [["Intercountry Input-Output Table"]]
    rows += [
        [None] * 4 + list(line) for line in zip(*heads, ("GO", "Total output", "TOT", "c62"), strict=True)
    ]
    rows += [[*head[:3], "r" + head[3][1:], *VALUES[k]] for k, head in enumerate(heads[:4])]
    rows += [
        ["II_fob", "Total intermediate consumption", "TOT", "r65", *VALUES[:4, :4].sum(0)],
        ["TXSP", "taxes less subsidies on products", "TOT", "r66", *VALUES[4, :4] - 1],
        ["PURNR", "Purchases on the domestic territory by non-residents", "TOT", "r69", 1, 1, 1, 1],
        ["VA", "Value added at basic prices", "TOT", "r70", *VALUES[5:7, :4].sum(0)],
        ["GO", "Output at basic prices", "TOT", "r73", *VALUES[7, :4]],
    ]
    pd.DataFrame(map(pd.Series, rows)).to_excel(
        tmp_path / "WIOT2014_Nov16_ROW.xlsx", header=False, index=False
    )
    data = load(tmp_path)
    assert data.labels == (("USA", "DEU"), ("agr", "mfg"), ("Value added at basic prices",))
    np.testing.assert_array_equal(data.tables.market, expected.tables.market)
    np.testing.assert_array_equal(data.tables.output_tax, expected.tables.output_tax)


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)


def eora(stem="Eora26_2015_bp"):
    """The year's files and the labels, each with the row and column of discrepancies."""
    blocks = {"T": (VALUES[:4, :4], 1), "FD": (VALUES[:4, 4:8], 1), "VA": (ADDED, 0)}
    matrices = {
        f"{stem}_{name}.txt": pd.DataFrame(np.pad(block, ((0, rows), (0, 1)), constant_values=9)).to_csv(
            sep="\t", header=False, index=False
        )
        for name, (block, rows) in blocks.items()
    }
    labels = {
        f"labels_{name}.txt": "".join(
            f"A country\t{r}\tPart\t{s}\t\r\n" for r, s in [*pairs, ("ROW", "TOTAL")]
        )
        for name, pairs in (("T", INDUSTRIES), ("FD", COLUMNS[4:]))
    }
    return matrices, labels | {"labels_VA.txt": "".join(f"Primary Inputs\t{x}\t\r\n" for x in ADDED.index)}


def test_eora_as_downloaded(tmp_path, expected):
    matrices, labels = eora()
    zipped(year := tmp_path / "Eora26_2015_bp.zip", matrices)
    with pytest.raises(InputError, match="without labels_T.txt. Download indices.zip"):
        load(year)
    zipped(tmp_path / "indices.zip", labels)
    assert_same(load(year), expected)
    assert_same(load(tmp_path), expected)
    zipfile.ZipFile(year).extractall(tmp_path / "unpacked")
    assert_same(load(tmp_path / "unpacked"), expected)
    assert_same(load(tmp_path / "unpacked" / "Eora26_2015_bp_T.txt"), expected)
    zipped(other := tmp_path / "Eora26_2015_pp.zip", eora("Eora26_2015_pp")[0])
    assert any(note.startswith("Warning: The table is in purchasers' prices") for note in load(other).notes)
    with pytest.raises(InputError, match="bp.zip and Eora26_2015_pp.zip. Name the one"):
        load(tmp_path)
    zipped(tmp_path / "indices.zip", labels | {"labels_VA.txt": "Primary Inputs\tVA"})
    with pytest.raises(InputError, match="has 3 rows and 5 columns, and its labels are for 1 and 5"):
        load(year)


def system(name="factor_inputs", **account):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pymrio = pytest.importorskip("pymrio")
    return pymrio.IOSystem(
        Z=pd.DataFrame(VALUES[:4, :4], INDUSTRIES, INDUSTRIES),
        Y=pd.DataFrame(VALUES[:4, 4:8], INDUSTRIES, COLUMNS[4:]),
        account={"name": name, **account},
    )


def test_gloria_lists_value_added_by_region(expected):
    blocks = {region: ADDED * (INDUSTRIES.get_level_values(0) == region) for region in ("USA", "DEU")}
    assert_same(load(system("VA", F=pd.concat(blocks, names=["region", "inputtype"]))), expected)


def test_an_account_of_coefficients(expected, tmp_path):
    held = system(S=ADDED / VALUES[7, :4])
    assert_same(load(held), expected)
    held.save_all(tmp_path)
    assert_same(load(tmp_path), expected, 1e-10)
    held.account.S, held.x = held.account.S / 2, pd.DataFrame(2 * VALUES[7, :4], INDUSTRIES)
    assert_same(load(held), expected)
    assert held.account.F is None


@pytest.mark.parametrize(
    ("money", "other"), [("M.EUR", "1000 p"), ("Mrd. Kronen", "M.hr"), ("Mill USD", "heads")]
)
def test_only_rows_in_money(expected, money, other):
    rows = pd.concat([ADDED, pd.DataFrame([[3, np.nan, 1, 2], [1, 2, 3, 4]], ["Jobs", "Work"], INDUSTRIES)])
    data = load(system(F=rows, unit=pd.DataFrame({"unit": [money] * 3 + [other] * 2}, rows.index)))
    assert_same(data, expected)
    assert f"Rows left out as they are not in money: Jobs ({other}), Work ({other})." in data.notes


def test_purchasers_prices(expected, tmp_path):
    parsed, described = system(F=ADDED), system(F=ADDED)
    assert not any("purchasers" in note for note in load(parsed).notes)
    parsed.meta.note("Eora26 for 2015-pp data parsed from a folder")
    described.meta.change_meta("description", "World table at purchasers' prices")
    (tmp_path / "titled.csv").write_text("At purchaser prices\n" + TEXT)
    for source in (parsed, described, tmp_path / "titled.csv"):
        data = load(source)
        assert_same(data, expected)
        assert (
            data.notes[0].startswith("Warning: The table is in purchasers' prices") and check_data(source).ok
        )
