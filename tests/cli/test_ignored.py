"""A setting that a command does not read is named beside the result."""

import pytest

import akme_jax as akme
from akme_jax.cli.ignored import ignored
from akme_jax.config import load_config
from akme_jax.notes import as_notes

SHOCK = '[[shock]]\nkind = "tariff"\nadd = 0.1\n'


@pytest.mark.parametrize(
    ("command", "text", "is_warning", "words"),
    [
        ("solve", '[output]\nwrt = ["beta"]', True, "`wrt` under [output] is not read by `akme solve`"),
        ("decompose", '[output]\nvariables = ["gdp_pct"]', True, "`variables` under [output] is not read"),
        (
            "decompose",
            '[solver]\nmethod = "newton"',
            True,
            "[solver] is read by `akme solve` and `akme sweep`",
        ),
        ("solve", "[model]\nbeta = 0.3\ngamma = 6.0", True, "beta, gamma under [model] have no effect"),
        ("solve", '[model]\ntrade = "krugman"\ngamma = 6.0', False, "gamma under [model] has no effect"),
        ("solve", '[[sweep]]\nparameter = "sigma_c"\nvalues = [1.0]', False, "tables for `akme sweep`"),
    ],
)
def test_what_is_not_read(command, text, is_warning, words, tmp_path):
    (tmp_path / "study.toml").write_text(f'data = "gtap8-3x3"\n{text}\n{SHOCK}')
    (note,) = as_notes(ignored(command, load_config(tmp_path / "study.toml"), {}))
    assert note.is_warning == is_warning and words in note


def test_a_parameter_of_what_the_data_lacks(tmp_path):
    (tmp_path / "study.toml").write_text(f'[model]\neconomy = "gtap"\nsigma_make = 2.0\n{SHOCK}')
    config = load_config(tmp_path / "study.toml", akme.synthetic(3, 5, gtap=True))
    (note,) = ignored("solve", config, {})
    assert note.startswith("Warning: sigma_make under [model] has no effect")


def test_a_comparison_reads_the_parameters_of_every_theory(tmp_path):
    (tmp_path / "study.toml").write_text(f'data = "gtap8-3x3"\n[model]\nbeta = 0.3\ngamma = 6.0\n{SHOCK}')
    assert not list(ignored("compare", load_config(tmp_path / "study.toml"), {}))
