"""Files of other programs are named for what they are, wherever they are given."""

import gzip
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from data_samples import MRIO, TABLES, write_tables

from akme_jax.config import load_config
from akme_jax.data import aggregate, load
from akme_jax.data.formats.text import read_rows
from akme_jax.errors import InputError

SAMPLES = Path(__file__).parents[2] / "samples"
NAMED = {
    "tiny.gdx": "is a GAMS GDX file.*gdxdump",
    "gdx-in-disguise.csv": "is a GAMS GDX file",
    "tiny.mat": "is a MATLAB MAT file.*writetable",
    "wits.csv": "is a WITS download.*good, source, destination and to",
    "wits.xlsx": "is a WITS download",
    "wits.zip": "is a WITS download",
    "bulk.txt": "is a WITS download",
    "WIOT2014_Nov16_ROW.xlsb": "is a WIOD 2016 table.*save it as .xlsx",
    "WIOTS_in_EXCEL.zip": "is a WIOD 2016 table",
    "WIOT2014_October16_ROW.RData": "is a WIOD 2016 table",
    "WIOT2014_October16_ROW.dta": "is a WIOD 2016 table",
    "wiot.csv": "is a WIOD 2016 table exported",
    "renamed.xlsb": "binary Excel workbook.*WIOD 2016.*save it as .xlsx",
    "flows.rda": "is an R data file.*write.csv",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(SAMPLES / "foreign", tmp_path_factory.mktemp("foreign"), dirs_exist_ok=True)
    shutil.copy(folder / "tiny.gdx", folder / "gdx-in-disguise.csv")
    with pd.ExcelWriter(folder / "wits.xlsx") as book:
        pd.DataFrame({"query": ["tariffs"]}).to_excel(book, sheet_name="Info")
        pd.read_csv(folder / "wits.csv").to_excel(book, sheet_name="Data", index=False)
    for archive, name, content in [
        ("wits.zip", "DataJobID-1.csv", (folder / "wits.csv").read_bytes()),
        ("WIOT2014_Nov16_ROW.xlsb", "xl/workbook.bin", b"\0"),
        ("renamed.xlsb", "xl/workbook.bin", b"\0"),
        ("WIOTS_in_EXCEL.zip", "WIOT2000_Nov16_ROW.xlsb", b"\0"),
    ]:
        with zipfile.ZipFile(folder / archive, "w") as stream:
            stream.writestr(name, content)
    for name, content in {
        "bulk.txt": b"NomenCode\tReporter_ISO_N\tYear\tProductCode\tSimpleAverage\nH5\t840\t2020\t0101\t3\n",
        "WIOT2014_October16_ROW.RData": gzip.compress(b"RDX2\nX\n\0\0\0\2"),
        "flows.rda": gzip.compress(b"RDX3\nX\n\0\0\0\3"),
        "WIOT2014_October16_ROW.dta": b"<stata_dta><header>\0",
        "wiot.csv": b"IndustryCode,IndustryDescription,Country,RNr,Year,AUS1\nA01,Crops,AUS,1,2014,5\n",
        "mrio.csv": MRIO.encode(),
    }.items():
        (folder / name).write_bytes(content)
    return folder


def as_shock_file(path):
    (config := path.with_name("study.toml")).write_text(
        f'data = "mix-3x3"\n[[shock]]\nkind = "tariff"\nfile = "{path.name}"\n'
    )
    load_config(config)


USES = {
    "data": load,
    "map": lambda path: aggregate("mix-3x3", path),
    "tariffs": lambda path: load(path.with_name("mrio.csv"), tariffs=path),
    "shocks": as_shock_file,
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("name", NAMED)
def test_named_with_the_way_to_convert(folder, name, use):
    with pytest.raises(InputError, match=f"{name}.*{NAMED[name]}"):
        USES[use](folder / name)


def test_a_folder_of_foreign_files(folder, tmp_path):
    shutil.copy(folder / "tiny.gdx", tmp_path)
    with pytest.raises(InputError, match="tiny.gdx: is a GAMS GDX file"):
        load(tmp_path)
    (tmp_path / "GLORIA_ReadMe_059.txt").touch()
    with pytest.raises(InputError, match="pymrio.parse_gloria"):
        load(tmp_path)


def test_our_own_formats_in_the_wrong_place(folder, tmp_path):
    (tmp_path / "scheme.txt").write_text("! regions\n= = = = = =\nall & All\n")
    (tmp_path / "tariffs.har").write_bytes(b"\4\0\0\0RTMS\4\0\0\0")
    for use in (load, USES["map"], USES["tariffs"]):
        with pytest.raises(InputError, match="is a GEMPACK command file. Run it with `akme solve`"):
            use(folder / "shocks.cmf")
    for tariffs, what in [
        (tmp_path / "scheme.txt", "GTAPAgg aggregation scheme"),
        (tmp_path / "tariffs.har", "GEMPACK header array"),
        (SAMPLES / "adb.xlsx", "MRIO table in the layout of WIOD 2013, WIOD 2016 or ADB"),
    ]:
        with pytest.raises(InputError, match=what):
            load(folder / "mrio.csv", tariffs=tariffs)


def test_text_is_read_whatever_its_name(tmp_path):
    (tmp_path / "world.mat").write_text(MRIO)
    assert load(tmp_path / "world.mat").regions == ("NA", "EU")


def test_trade_or_points_with_only_a_header(tmp_path):
    with pytest.raises(InputError, match="the table of trade has only a header"):
        load(write_tables(tmp_path, trade=TABLES["trade"].split("\n")[0]))
    (tmp_path / "points.csv").write_text("beta\n")
    (tmp_path / "a.toml").write_text('data = "mix-3x3"\npoints = "points.csv"\n[[sweep]]\nparameter = "beta"')
    with pytest.raises(InputError, match="points.csv: has only a header"):
        load_config(tmp_path / "a.toml")


def test_only_a_header(folder, tmp_path):
    path = tmp_path / "table.csv"
    for text in (MRIO.split("\n")[0], "A title\n" + MRIO.split("\n")[0], "good,source,destination,rate\n"):
        path.write_text(text)
        with pytest.raises(InputError, match="table.csv: has only a header"):
            load(path)
    with pytest.raises(InputError, match="table.csv: has only a header"):
        read_rows(path, labels=("good", "source", "destination"), numbers=("rate",)).need_rows()
    notes = load(folder / "mrio.csv", tariffs=path).notes
    assert any(note.startswith("Warning: ") and "has only a header" in note for note in notes)
