"""The model that the released surface is used on, and how its answers are read."""

import csv
import io

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.cli import app

NUMERAIRE = {"good": "i01", "region": "r03"}
CUT = {"good": "i02", "source": ["r01", "r02"], "destination": ["r01", "r02"], "intra_regional": True}
BASE = """
data = "gtap8-3x3"
[model]
trade = { i02 = "melitz" }
numeraire = { good = "i01", region = "r03" }
[[shock]]
kind = "tariff"
name = "cut"
good = "i02"
source = ["r01", "r02"]
destination = ["r01", "r02"]
intra_regional = true
to = 0.0
"""


def model(**settings):
    return akme.Model(akme.load("gtap8-3x3"), trade={"i02": "melitz"}, numeraire=NUMERAIRE, **settings)


def shocks():
    return [akme.Shock(kind, to=0.0, name=f"{kind}_cut", **CUT) for kind in ("tariff", "export_tax")]


def numbers(result):
    """The results in a dataset, less those that hold only rounding error."""
    noise = ("residual", "walras", "error", "benchmark_residual", "deviation_gain")
    return {
        name: {"dims": list(array.dims), "values": np.nan_to_num(array.values * 1.0).ravel().tolist()}
        for name, array in result.items()
        if array.dtype.kind in "fib" and name not in noise
    }


def command(*arguments):
    """The numeric columns that the command prints."""
    run = CliRunner().invoke(app, [*map(str, arguments), "--format", "csv"], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    header = next(csv.reader(io.StringIO(run.stdout)))
    table = pd.read_csv(io.StringIO(run.stdout)).drop(
        columns=["residual", "walras", "error"], errors="ignore"
    )
    return {"columns": dict(enumerate(header)), **table.select_dtypes("number").fillna(0).to_dict("list")}
