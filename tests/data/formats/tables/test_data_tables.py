import io
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from data_samples import TABLES, assert_exact, assert_same, write_tables

from akme_jax.data import BUNDLED, load, synthetic
from akme_jax.errors import InputError


def test_values_land_in_their_cells(tmp_path):
    data = load(write_tables(tmp_path))
    assert data.labels == (("NA", "EU"), ("food", "café"), ("labour",))
    assert [level[0, 1, 0, 0] for level in data.tables[:4]] == [180, 190, 200, 250]
    assert data.tables.use[0].tolist() == [[0, 0], [500.25, 200], [1250.25, 1000]]
    assert data.tables.output_tax.tolist() == [[100, -20], [0, 0]]
    assert data.tables.domestic is None and data.notes == ()
    np.testing.assert_equal(data.elasticities, {"sigma_z": [0.5, np.nan], "sigma_t": [4, 2.5]})


def test_bundled_data():
    data = load("gtap8-3x3")
    assert data.regions == ("r01", "r02", "r03") and data.tables.market.shape == (3, 3, 4, 3)
    assert data.tables.factors[0, 0].tolist() == [344.683, 331.079, 808.035]
    for name in BUNDLED:
        assert_exact(load(name))
        assert load(name).notes == () or name == "oecd-2019"


def test_loading_imports_nothing_heavy():
    heavy = "{'jax', 'pandas', 'scipy', 'openpyxl', 'pymrio'}"
    code = f"import sys, akme_jax.data as d; d.load('mix-3x3'); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ",").replace("1500", "1.500"), "cp1252"),
        (lambda text: text.replace("1500.5", '"1,500.5"'), "utf-8-sig"),
        (lambda text: "My table\n\n" + text.replace(",", " , ") + ",,\n\n", "utf-8"),
        (
            lambda text: text.replace("food,EU,", "FOOD,eu,").replace("value", "Value").replace("fin", "Fin"),
            "utf-8",
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, change, encoding):
    data, clean = load(write_tables(tmp_path / "a", change, encoding)), load(write_tables(tmp_path / "b"))
    assert data.tables.digest() == clean.tables.digest()
    assert [[x.lower() for x in names] for names in data.labels] == [
        ["na", "eu"],
        ["food", "café"],
        ["labour"],
    ]
    assert any("Windows-1252" in note for note in data.notes) == (encoding == "cp1252")


def test_frames_and_workbooks(tmp_path):
    frames = {name: pd.read_csv(io.StringIO(text), keep_default_na=False) for name, text in TABLES.items()}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name.title().replace("_", " "), startrow=2, startcol=0)
    clean = load(write_tables(tmp_path / "clean"))
    assert_same(load(tmp_path / "book.xlsx"), clean)
    assert_same(load(frames | {"use": frames["use"].set_index(["good", "agent"])}), clean)
    with pytest.raises(InputError, match="frame 'use', row 0: the region is empty .*keep_default_na"):
        load(frames | {"use": pd.read_csv(io.StringIO(TABLES["use"]))})
    with pytest.raises(InputError, match="unknown table 'shiping'. Did you mean 'shipping'"):
        load(frames | {"shiping": frames["shipping"]})


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("use", "café,final,EU", "FOOD,final,eu", "use.csv, line 7: duplicate of line 5"),
        ("use", "EU,200", "EU,-200", "use.csv, line 4: value is negative (-200)"),
        ("use", "food,café,EU", "food,café,EUR", "use.csv, line 4: unknown region 'EUR'. Did you mean 'EU'?"),
        ("factors", "food,EU", "fod,EU", "factors.csv, line 3: unknown sector 'fod'. Did you mean 'food'?"),
        ("trade", "food,NA,EU", "food,NA,", "trade.csv, line 3: the destination is empty"),
        ("trade", "market", "value", "has both 'value' and price levels"),
        ("trade", "180,190", "0,190", "good food, source EU, destination NA is zero at some price levels"),
        (
            "use",
            "EU,1000\ncafé",
            "EU,1010\ncafé",
            "market clearance fails at good food, region EU: use 1210,",
        ),
        ("factors", "810", "800", "zero profit fails at sector café, region EU: sales 1010,"),
        ("factors", "labour,food,EU,1100\n", "", "sector food, region EU has sales of 1080 but no costs"),
        ("trade", "190,200", "190,210", "transport margins fails at the world: cif less fob 20, shipping 10"),
        ("factors", "810", "1e200", "factors cannot be 1e+200, at factor labour"),
    ],
)
def test_bad_tables(tmp_path, table, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(write_tables(tmp_path, **{table: TABLES[table].replace(old, new)}))


def test_sources_that_are_not_data(tmp_path):
    for source, message in [
        ("gtap8", "Did you mean 'gtap8-3x3'"),
        (tmp_path, "found: no files"),
        (3, "Cannot load a int"),
    ]:
        with pytest.raises(InputError, match=message):
            load(source)
    with pytest.raises(InputError, match="the table 'use' is missing"):
        load(write_tables(tmp_path, use=None))
    with pytest.raises(InputError, match="name the folder"):
        load(tmp_path / "trade.csv")
    with pytest.raises(InputError, match="goes with MRIO data only"):
        load("mix-3x3", tariffs=tmp_path / "trade.csv")


def test_rounding_is_absorbed_and_noted(tmp_path):
    data = load(write_tables(tmp_path, use=TABLES["use"].replace("EU,200", "EU,200.012")))
    assert_exact(data)
    assert data.tables.use[0, 1, 1] == pytest.approx(200.012 * 1200 / 1200.012, rel=1e-14)
    assert data.tables.market[0, :, 0, 1].tolist() == [300, 900]
    assert "went into use (0.012 at good food, region EU)" in data.notes[0]


@pytest.mark.parametrize("by_agent", [False, True])
def test_tiny_cells_are_made_consistent(by_agent):
    data = synthetic(4, 3, domestic=True, sparse=True, by_agent=by_agent)
    tables = data.tables._make(table.copy() for table in data.tables)
    tables.use[1, 0, 3] += 1e-9  # bought by an empty industry
    tables.domestic[1, 0, 3] += 1e-9
    tables.market[1, 0, 0, 0] = 1e-9  # a link with one price level
    for level in tables[:4]:
        level[0, 0, -1, 3] = 1e-14  # imports that nobody buys
    settled = load(replace(data, tables=tables))
    assert_exact(settled)
    assert_same(settled, data, 1e-9)
    assert settled.tables.use[0, -1, 3] == 1e-14
    assert load(settled).tables.digest() == settled.tables.digest()


def test_vanishing_values_are_zero(tmp_path):
    data = load(write_tables(tmp_path, trade=TABLES["trade"] + "café,EU,NA,1e-320,1e-320,1e-320,1e-320\n"))
    assert data.tables.market[1, 1, 0, 0] == 0


def test_size_limits_refuse_before_allocating():
    def world(regions, sectors):
        size = max(regions, sectors)
        r, i = [f"r{k % regions}" for k in range(size)], [f"i{k % sectors}" for k in range(size)]
        return {
            "trade": pd.DataFrame({"good": i, "source": r, "destination": r, "value": 1}),
            "use": pd.DataFrame({"good": i, "agent": "final", "region": r, "value": 1}),
            "factors": pd.DataFrame({"factor": "a", "sector": i, "region": r, "value": 1}),
        }

    assert load(world(3, 3)).tables.market.sum() == 3
    with pytest.raises(InputError, match="1,001 regions, and the limit is 1,000"):
        load(world(1001, 2))
    with pytest.raises(InputError, match="the limit is 120,000,000"):
        load(world(900, 900))


@pytest.mark.parametrize("options", range(8))
def test_synthetic(options):
    flags = {"domestic": bool(options & 1), "by_agent": bool(options & 2), "sparse": bool(options & 4)}
    data = synthetic(8, 5, factors=2, seed=3, **flags)
    t = data.tables
    assert_exact(data)
    assert data.notes == () and t.market.shape == (5, 8, 6 if flags["by_agent"] else 1, 8)
    assert (t.domestic is not None) == flags["domestic"]
    assert (t.market > t.cif).any() and (t.market == 0).any() and t.shipping[-1].min() > 0
    assert (t.factors[-1, :, -1].sum() == t.use[0, :, -1].sum() == t.use[:, 0].sum() == 0) == flags["sparse"]
    assert t.digest() == synthetic(8, 5, factors=2, seed=3, **flags).tables.digest()
    assert t.digest() != synthetic(8, 5, factors=2, seed=4, **flags).tables.digest()
    assert_exact(synthetic(1, 1, factors=1, **flags))
