"""What the rows and columns of an MRIO table are, and which repairs are problems."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data_samples import MRIO, assert_exact, assert_same
from typer.testing import CliRunner

from akme_jax.cli import app
from akme_jax.data import check_data, convert, load
from akme_jax.errors import InputError

FIGARO = Path(__file__).parents[3] / "samples" / "figaro"
FRAME = pd.read_csv(io.StringIO(MRIO), index_col=0).astype(float)
INDUSTRIES = FRAME.iloc[:4, :8]
TLS, LAB, CAP = FRAME.iloc[4:7, :4].to_numpy()
INPUTS, OUTPUT = INDUSTRIES.iloc[:, :4].sum().to_numpy(), INDUSTRIES.sum(axis=1).to_numpy()
ROWS = {"TLS": TLS, "LAB": LAB, "CAP": CAP}
HOME = np.array([1, 1, 0, 0])


@pytest.fixture
def table(tmp_path):
    def write(rows, columns=None, scale=1):
        below = pd.DataFrame(list(rows.values()), list(rows), INDUSTRIES.columns[:4])
        frame = pd.concat([INDUSTRIES.assign(**columns or {}), below]).fillna(0) * scale
        frame.to_csv(path := tmp_path / f"mrio-{len(list(tmp_path.iterdir()))}.csv")
        return path

    return write


def warnings_of(data):
    return [note for note in data.notes if note.startswith("Warning: ")]


def test_figaro():
    data = load(FIGARO / "figaro.csv")
    assert_same(data, load(FIGARO / "right.csv"))
    assert data.factors == ("W2_D1", "W2_B2A3G") and data.tables.output_tax.tolist() == [[-7, -2], [8, 5]]
    assert check_data(FIGARO / "figaro.csv").ok and not warnings_of(data)


@pytest.mark.parametrize(
    "code",
    ["D21X31", "W2_D29X39", "D21_M_D31", "D.29", "d2x3", "W2_OP_RES", "OP_NRES", "CIFOB", "CIF_FOB"]
    + ["r99", "ToT_r61", "r62", "r63", "ToT_trs"],
)
def test_codes_of_taxes(table, code):
    assert_same(load(table({code: TLS, "LAB": LAB, "CAP": CAP})), load(table(ROWS)))


def test_adb_codes_in_a_square_table(table):
    rows = {"ToT_r60": INPUTS, "ToT_r99": TLS, "ToT_r61": 0 * TLS, "ToT_r64": LAB + CAP, "ToT_r69": OUTPUT}
    data = load(table(rows, {"ToT_ToT": OUTPUT}))
    assert data.factors == ("ToT_r64",) and not warnings_of(data)
    assert data.tables.digest() == load(table({"TLS": TLS, "VA": LAB + CAP})).tables.digest()


@pytest.mark.parametrize(
    "rows",
    [
        ROWS | {"X": OUTPUT},
        {"Vorleistungen": INPUTS} | ROWS,
        ROWS | {"BWS": LAB + CAP},
        {"PIB": LAB + CAP + TLS} | ROWS,
        {"CI": INPUTS, "TLS": TLS, "CIPA": INPUTS + TLS, "LAB": LAB, "CAP": CAP, "W": LAB + CAP, "X": OUTPUT},
        ROWS | {"X": OUTPUT + [0.2, -0.3, 0, 0.1]},
        {"tax a": TLS - 1, "tax b": np.ones(4), "all taxes": TLS, "LAB": LAB, "CAP": CAP},
        {f"tax {k}": TLS / 16 for k in range(16)} | {"net taxes": TLS, "LAB": LAB, "CAP": CAP},
        {"Taxes": TLS + 3, "Subsidies": np.full(4, 3), "LAB": LAB, "CAP": CAP},
        ROWS | {"Employment": [900, 20, 310, 7]},
        ROWS | {"of which wages": 0.8 * LAB},
        {"TLS": TLS}
        | {f"{r}_{f}": ROWS[f] * at for r, at in (("NA", HOME), ("EU", 1 - HOME)) for f in ("LAB", "CAP")},
    ],
    ids=lambda rows: list(rows)[0] + "-" + list(rows)[-1],
)
def test_arithmetic_decides_whatever_the_name(table, rows):
    data = load(table(rows))
    assert_same(data, load(table(ROWS)))
    assert not warnings_of(data)


@pytest.mark.parametrize(
    ("rows", "factors"),
    [
        ({"TLS": TLS, "Total wages": LAB, "CAP": CAP}, ("Total wages", "CAP")),
        ({"TLS": TLS, "VA": LAB + CAP, "X": OUTPUT}, ("VA",)),
        ({"TLS": TLS, "VA": LAB + CAP, "GVA": LAB + CAP}, ("VA",)),
        ({"TLS": TLS, "CI": INPUTS, "X": OUTPUT}, ("value_added",)),
        # Real factors may happen to add up to one another.
        ({"TLS": TLS, "a": (LAB + CAP) / 2, "b": (LAB + CAP) / 2}, ("a", "b")),
        ({"TLS": TLS, "a": (LAB + CAP) / 2, "b": LAB / 2, "c": CAP / 2, "W": LAB + CAP}, ("a", "b", "c")),
    ],
)
def test_which_rows_are_factors(table, rows, factors):
    data = load(table(rows))
    assert data.factors == factors and not warnings_of(data)
    np.testing.assert_allclose(data.tables.factors.sum(0).T.ravel(), LAB + CAP)


def demand(region):
    return INDUSTRIES[f"{region}_HFCE"] + INDUSTRIES[f"{region}_INVNT"]


@pytest.mark.parametrize(
    "columns",
    [
        {"X": OUTPUT},
        {"ID": INDUSTRIES.iloc[:, :4].sum(axis=1), "FD": demand("NA") + demand("EU")},
        {"NA_FD": demand("NA"), "EU_FD": demand("EU"), "X": OUTPUT},
        {"NA_ID": INDUSTRIES.iloc[:, :2].sum(axis=1), "EU_ID": INDUSTRIES.iloc[:, 2:4].sum(axis=1)},
    ],
)
def test_columns_of_totals(table, columns):
    data = load(table(ROWS, columns))
    assert_same(data, load(table(ROWS)))
    assert not warnings_of(data)


def test_a_column_that_may_be_a_total_or_may_be_demand(table):
    halves = {
        f"{r}_{kind}": INDUSTRIES[f"{r}_{kind}"] / 2 for r in ("NA", "EU") for kind in ("HFCE", "INVNT")
    }
    columns = halves | {f"{region}_GOV": demand(region) / 2 for region in ("NA", "EU")}
    assert_same(load(table(ROWS, columns)), load(table(ROWS)))
    unsure = load(table({}, columns))
    assert unsure.tables.producer.sum() == OUTPUT.sum() and "GOV equals a sum" in warnings_of(unsure)[0]
    with pytest.raises(InputError, match="the column 'X' has no row of its own"):
        load(table(ROWS, {"X": [1, 2, 3, 4]}))


@pytest.mark.parametrize(
    ("rows", "columns", "problem"),
    [
        ({"TLS": TLS, "LAB": LAB}, {}, "Sales and costs differ by 18.868% of world output"),
        ({"TLS": TLS, "LAB": LAB * 1000, "CAP": CAP * 1000}, {}, "Sales and costs differ"),
        ({"Abgaben": TLS, "LAB": LAB, "CAP": CAP}, {}, "Negative factor payments became zero"),
        ({"TLS": TLS + [60, 0, 0, 0]}, {}, "Zero or negative value added became 1%"),
        ({}, {"OUT": 2 * OUTPUT}, "Output is the sum of each row, which differs from the column OUT"),
    ],
)
def test_large_repairs_are_problems_and_still_load(table, rows, columns, problem):
    path = table(rows, columns)
    data, report = load(path), check_data(path)
    assert_exact(data)
    assert [note.startswith(f"Warning: {problem}") for note in warnings_of(data)] == [True]
    assert not report.ok and report.problems[0].startswith(problem) and report.text.count(problem) == 1
    error = CliRunner().invoke(app, ["data", "check", str(path)]).exception
    assert isinstance(error, InputError) and f"too large to trust. {problem}" in str(error)


@pytest.mark.parametrize(("off", "scale"), [([1, -1, 1, 1], 1), ([0.3, -0.2, 0.1, 0], 1000)])
def test_small_gaps_are_notes(table, off, scale):
    path = table(ROWS | {"LAB": LAB + off}, scale=scale)
    assert check_data(path).ok and any(note.startswith("Sales and costs differ") for note in load(path).notes)


def test_stated_roles(table, tmp_path):
    path = table(
        {"W2_Abgaben": TLS, "tax advisers": LAB, "CAP": CAP, "EMP": [5, 1, 2, 9], "HRS": [7, 7, 1, 3]}
    )
    rows = {"abgaben": "tax", "Tax advisers": "Factor", "EMP": "ignore", "HRS": "ignore"}
    expected = load(table(ROWS)).tables.digest()
    assert not check_data(path).ok and check_data(path, rows=rows).ok
    assert load(path, rows=rows).tables.digest() == expected
    assert convert(path, tmp_path / "a", rows=rows).factors == ("tax advisers", "CAP")
    flags = [f"--row={name}={role}" for name, role in rows.items()]
    for command in (["check"], ["convert", "--out", str(tmp_path / "b")]):
        assert CliRunner().invoke(app, ["data", *command, str(path), *flags]).exit_code == 0
    assert load(tmp_path / "b").tables.digest() == expected
    assert "needs a name and a role" in str(
        CliRunner().invoke(app, ["data", "check", "x", "--row=a"]).exception
    )


def test_a_stated_role_overrules_arithmetic(table):
    data = load(table(ROWS | {"W": LAB + CAP}), rows={"W": "factor", "LAB": "ignore", "CAP": "ignore"})
    assert data.factors == ("W",) and "Rows left out as asked: LAB, CAP." in data.notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"LABB": "factor"}, "there is no row 'LABB' below the industries. Did you mean 'LAB'?"),
        ({"LAB": "factors"}, "'factors' is no role for the row 'LAB'. Did you mean 'factor'?"),
        ({"LAB": "tax", "lab": "factor"}, "has two roles"),
        (["LAB"], "give a role for each name"),
    ],
)
def test_bad_roles(table, rows, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(table(ROWS), rows=rows)


def test_roles_go_with_mrio_data_only():
    with pytest.raises(InputError, match="go with MRIO data only"):
        load("mix-3x3", rows={"LAB": "factor"})
