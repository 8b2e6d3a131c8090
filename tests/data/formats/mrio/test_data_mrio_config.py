"""An MRIO table in a config."""

import re
from pathlib import Path

import pytest
from data_samples import MRIO

import akme_jax as akme
from akme_jax.config import load_config


def config(folder, text, data="world.csv"):
    (folder / "world.csv").write_text(MRIO.replace("TLS", "Abgaben"))
    (folder / "rates.csv").write_text("good,source,destination,rate\nmfg,EU,NA,25%\n")
    (folder / "study.toml").write_text(f'data = "{data}"\n[mrio]\n{text}\n')
    return load_config(folder / "study.toml")


def test_tariffs_and_rows(tmp_path):
    read = config(tmp_path, 'tariffs = "rates.csv"\nrows = { Abgaben = "tax" }')
    assert read.data.factors == ("LAB", "CAP") and read.data.tables.market[1, 1, -1, 0] == 11.25
    assert tmp_path / "rates.csv" in read.files


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        ('tarifs = "rates.csv"', "world.csv", "[mrio]: unknown key 'tarifs'. Did you mean 'tariffs'?"),
        ('tariffs = "none.csv"', "world.csv", "none.csv: no such file"),
        ("rows = { LAB = 1 }", "world.csv", "[mrio] [rows]: LAB: '1' does not fit"),
        ('rows = { LAB = "wage" }', "world.csv", "'wage' is no role for the row 'LAB'"),
        ('tariffs = "rates.csv"', "mix-3x3", "goes with MRIO data only"),
    ],
)
def test_refusals(tmp_path, text, data, message):
    with pytest.raises(akme.InputError, match=re.escape(message)):
        config(tmp_path, text, data)


def test_figaros_taxes_give_the_right_welfare():
    study = akme.read_config(Path(__file__).parents[3] / "samples" / "figaro" / "study.toml")
    ev = akme.solve(study.model, study.shocks).to_xarray()["ev"]
    assert float(ev.sel(region="DE")) == pytest.approx(-5.30, abs=0.005)
