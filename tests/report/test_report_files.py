import json
import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr
from report_samples import AWKWARD, KINDS, STORED, awkward, stored, with_failure

import akme_jax as akme
from akme_jax.report import formats, tables

TABLE_3 = [99.587, 25.178, -18.099]  # DP 525, Melitz


def read_csv(path):
    return pd.read_csv(path, engine="pyarrow")  # which parses every digit


def test_files_of_format_1_still_open():
    result = stored("solve")
    np.testing.assert_allclose(result["ev"], TABLE_3, atol=1e-3)
    assert result["region"].values.tolist() == ["r01", "r02", "r03"]
    assert result["converged"].dtype == bool and result.attrs["format_version"] == 1
    assert tables.settings(result)["beta"] == "0.5"


@pytest.mark.parametrize("kind", KINDS)
def test_netcdf_reads_back_whole(kind, tmp_path):
    result = awkward(kind).assign_attrs(shown="")
    back = akme.open(akme.save(result, tmp_path / "result.nc"))
    xr.testing.assert_identical(back, result)
    assert list(back) == list(result)
    assert {k: v.dtype for k, v in back.variables.items()} == {
        k: v.dtype for k, v in result.variables.items()
    }


def test_netcdf_takes_any_axis_name_and_failed_points(tmp_path):
    result = with_failure(stored("sweep")).rename(beta_r01="beta[good=oil/gas]", beta_r02="β two")
    xr.testing.assert_identical(akme.open(akme.save(result, tmp_path / "result.nc")), result)


def test_open_refuses_what_it_cannot_vouch_for(tmp_path):
    whole = (STORED / "v1-solve.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "text.nc").write_text("region,ev\n")
    xr.Dataset({"x": 1.0}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    akme.save(stored("solve").assign_attrs(format_version=99), tmp_path / "newer.nc")
    for name in ("ev", "region"):
        with h5py.File(STORED / "v1-solve.nc") as file:
            at = file[name].id.get_chunk_info(0).byte_offset
        (tmp_path / f"{name}.nc").write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    causes = {"cut": "damaged", "ev": "damaged", "region": "damaged", "text": "not a result"}
    causes |= {"foreign": "not a result", "newer": "format 99.*Upgrade", "absent": "cannot be read"}
    for name, cause in causes.items():
        with pytest.raises(akme.InputError, match=rf"{name}\.nc: .*{cause}"):
            akme.open(tmp_path / f"{name}.nc")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_no_number_is_lost_from_flat_files(kind, suffix, tmp_path):
    result, folder = stored(kind), tmp_path / f"result{suffix}.parts"
    path = akme.save(result, tmp_path / f"result{suffix}")
    about = json.loads((folder / "about.json").read_text())
    assert (about["format_version"], about["data_sha256"]) == (1, result.attrs["data_sha256"])
    read = pd.read_parquet if suffix == ".parquet" else read_csv
    frames = [read(file) for file in (path, *(folder / name for name in about["files"].values()))]
    for name, array in result.items():
        columns = [f[c] for f in frames for c in f if c == name or c.startswith(f"{name}_d_")]
        expected = set(pd.Series(array.values.ravel()).dropna())
        assert set(pd.concat(columns).dropna()) - {""} == expected - {""}


def test_values_sit_beside_their_labels(tmp_path):
    result = with_failure(stored("sweep"))
    path = akme.save(result, tmp_path / "grid.parquet")
    rows = pd.read_parquet(path).set_index(["beta_r01", "beta_r02", "region"]).sort_index()
    np.testing.assert_allclose(rows.loc[(0.5, 0.5), "ev"], TABLE_3, atol=1e-3)
    slope = result["d_ev"].sel(beta_r01=0.25, beta_r02=1, region="r02", parameter="beta[destination=r02]")
    assert rows.loc[(0.25, 1, "r02"), "d_ev_d_beta[destination=r02]"] == slope
    assert rows.loc[(1, 1), "ev"].isna().all()
    assert json.loads(pyarrow.parquet.read_schema(path).metadata[b"akme"])["kind"] == "sweep"


def test_saving_again_replaces_only_its_own_parts(tmp_path):
    path, folder = tmp_path / "a.csv", tmp_path / "a.csv.parts"
    akme.save(stored("solve"), path)
    (folder / "curve.csv").write_text("mine")
    akme.save(stored("compare"), path)
    assert {file.name for file in folder.iterdir()} == {"about.json", "curve.csv"}
    with pytest.raises(akme.InputError, match="curve.csv: is in the way"):
        akme.save(stored("threshold"), path)
    (folder / "about.json").write_text("{}")
    with pytest.raises(akme.InputError, match="akme did not write it"):
        formats.check_target(path)
    assert (folder / "curve.csv").read_text() == "mine" and "specification" in path.read_text()


def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch):
    path = akme.save(stored("compare"), tmp_path / "a.csv")
    before, write = (
        {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()},
        tables.write_csv,
    )

    def fill_the_disk(rows, target):
        write(rows, target)
        if "trade_pct" in rows:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(tables, "write_csv", fill_the_disk)
    with pytest.raises(akme.InputError, match="No space left"):
        akme.save(stored("solve"), path)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()} == before


def test_labels_stay_text_in_spreadsheets(tmp_path):
    book = openpyxl.load_workbook(akme.save(awkward("solve"), tmp_path / "a.xlsx"))
    assert book.sheetnames == [*tables.layout(stored("solve")), "about"]
    regions, ev = book["main"]["A"][1:], book["main"]["B"][1:]
    assert [(cell.value, cell.data_type) for cell in regions] == [(label, "s") for label in AWKWARD]
    np.testing.assert_allclose([cell.value for cell in ev], stored("solve")["ev"], rtol=1e-15)
    assert ("result", "format_version", 1) in book["about"].values
    assert pd.read_csv(akme.save(awkward("solve"), tmp_path / "a.csv"))["region"][2] == f"'{AWKWARD[2]}"


@pytest.mark.parametrize("kind", KINDS)
def test_workbook_and_json_hold_every_table(kind, tmp_path):
    result = with_failure(stored(kind)) if kind == "sweep" else stored(kind)
    sheets = pd.read_excel(akme.save(result, tmp_path / "a.xlsx"), sheet_name=None)
    content = json.loads(akme.save(result, tmp_path / "a.json").read_text())
    assert (content["kind"], content["format_version"]) == (kind, 1)
    for name, rows in tables.tables(result).items():
        numbers = rows.select_dtypes("float")
        for copy in (sheets[name], pd.DataFrame(content["tables"][name])):
            np.testing.assert_allclose(copy[numbers.columns].astype(float), numbers, rtol=1e-15)


def test_a_table_too_long_for_a_worksheet_is_refused(tmp_path):
    result = xr.Dataset({"ev": (("point", "region"), np.zeros((2**19, 2)))}, attrs={"kind": "sweep"})
    with pytest.raises(akme.InputError, match="1,048,576 rows.*parquet"):
        akme.save(result, tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


def test_bad_targets_and_results(tmp_path, monkeypatch):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    causes = {"a.htm": "Did you mean '.html'", "a": "no extension", "folder.csv": "is a folder"}
    for name, cause in (causes | {"file/a.csv": "is a file"}).items():
        with pytest.raises(akme.InputError, match=cause):
            formats.check_target(tmp_path / name)
    formats.check_target(tmp_path / "new" / "A.HTML")
    for thing in (3, pd.DataFrame({"a": [1]}), xr.Dataset({"a": 1}), stored("solve")["ev"]):
        with pytest.raises(akme.InputError, match="is not a result"):
            akme.save(thing, tmp_path / "a.csv")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(akme.InputError, match="'excel' extra"):
        formats.check_target(tmp_path / "a.xlsx")


def test_imports_stay_light():
    script = """
import sys
from akme_jax.report.formats import check_target
check_target("a.png"), check_target("a.nc")
assert not {"jax", "matplotlib", "xarray", "pandas"} & set(sys.modules)
import akme_jax.report.terminal
assert not {"jax", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_first_rows_of_a_table_are_those_of_the_whole():
    result = stored("sweep")
    for most in (1, 4, 17, 1000):
        pd.testing.assert_frame_equal(
            tables.frame(result, ["ev"], most), tables.frame(result, ["ev"]).head(most)
        )
