"""Cells written as percentages, where a caller allows them."""

import openpyxl
import pandas as pd
import pytest
from data_samples import MRIO

from akme_jax.data import load
from akme_jax.data.formats.text import read_rows
from akme_jax.errors import InputError

COLUMNS = {"labels": ("good",), "numbers": ("to", "add")}


@pytest.mark.parametrize(
    "text",
    [
        "good,to,add\na,25%,1\nb,0.5,-12.5 %\n",
        "good;to;add\na;25\u00a0%;1\nb;0,5;\u221212,5 %\n",
        'good,to,add\na,25％,1\nb,"0,5","-12,5%"\n',
    ],
)
def test_text(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    rows = read_rows(tmp_path / "t.csv", **COLUMNS, percent=True)
    assert {k: v.tolist() for k, v in rows.numbers.items()} == {"to": [0.25, 0.5], "add": [1, -0.125]}
    assert {k: v.tolist() for k, v in rows.in_percent.items()} == {"to": [True, False], "add": [False, True]}
    with pytest.raises(InputError, match="line 2, column 'to': '25.*' is a percentage"):
        read_rows(tmp_path / "t.csv", **COLUMNS)


@pytest.mark.parametrize("cell", ["%", "high%", "5%%"])
def test_a_sign_needs_a_number(tmp_path, cell):
    (tmp_path / "t.csv").write_text(f"good,to\na,{cell}\n")
    with pytest.raises(InputError, match=f"'{cell}' is not a finite number"):
        read_rows(tmp_path / "t.csv", **COLUMNS, percent=True)


def test_a_large_file_has_the_marks_too(tmp_path):
    for last, marked in (("0.25", 0), ("25%", 1)):
        (tmp_path / "t.csv").write_text("good,to\n" + "abcdefgh,0.125\n" * 20_000 + f"z,{last}\n")
        rows = read_rows(tmp_path / "t.csv", **COLUMNS, percent=True)
        assert (rows.numbers["to"][-1], rows.in_percent["to"].sum()) == (0.25, marked)


def test_workbook_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["good", "to"])
    for value, style in [(0.25, "0.0%"), (0.25, "General"), ("25%", "@"), (25, '0"%"'), (0.25, "0.00_%")]:
        book.active.append(["a", value])
        book.active.cell(book.active.max_row, 2).number_format = style
    book.save(tmp_path / "t.xlsx")
    rows = read_rows(tmp_path / "t.xlsx", **COLUMNS, percent=True)
    assert rows.numbers["to"].tolist() == [0.25] * 5
    assert rows.in_percent["to"].tolist() == [True, False, True, True, False]


@pytest.mark.parametrize(("rate", "paid"), [("25%", 11.25), ("150 %", 22.5)])
def test_tariffs(tmp_path, rate, paid):
    (tmp_path / "mrio.csv").write_text(MRIO)
    table = pd.DataFrame({"good": ["mfg"], "source": "EU", "destination": "NA", "rate": rate})
    table.to_csv(tmp_path / "tariffs.csv")
    for tariffs in (table, tmp_path / "tariffs.csv"):
        assert load(tmp_path / "mrio.csv", tariffs=tariffs).tables.market[1, 1, -1, 0] == paid
