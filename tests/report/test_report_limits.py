"""Names and lengths that netCDF and worksheets do not take as they are."""

import json

import openpyxl
import pytest
import xarray as xr
from report_samples import stored

import akme_jax as akme


@pytest.mark.parametrize(
    "names", [("string3", "string9"), ("renamed_0_a_b", "a b"), ("phony_dim_0", "NAME"), ("renamed", "CLASS")]
)
def test_netcdf_keeps_an_axis_whose_name_a_library_uses(tmp_path, names):
    result = stored("sweep").rename(beta_r01=names[0], beta_r02=names[1])
    for one in (result, result.drop_vars(names[0])):
        xr.testing.assert_identical(akme.open(akme.save(one, tmp_path / "result.nc")), one)


def test_a_workbook_keeps_long_notes_and_marks_what_it_cuts(tmp_path):
    notes = ["".join(f"{k} " for k in range(15_000)), "x" * 32_767]
    result = stored("solve").assign_attrs(notes=json.dumps(notes), data="d" * 40_000)
    rows = list(openpyxl.load_workbook(akme.save(result, tmp_path / "result.xlsx"))["about"].values)
    long, full = ([cell for cell in row[2:] if cell] for row in rows if row[0] == "note")
    mark = " [continued in the next cell]"
    assert [cell.endswith(mark) for cell in long] == [True, True, False]
    assert "".join(cell.removesuffix(mark) for cell in long) == notes[0] and full == [notes[1]]
    (name,) = (row[2] for row in rows if row[:2] == ("result", "data"))
    assert len(name) == 32_767 and name.endswith("d [cut: too long for a cell]")
