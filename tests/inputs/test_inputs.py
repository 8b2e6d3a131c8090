"""Selectors, shocks and configs. None of this compiles anything."""

import numpy as np
import pytest
from economies import CONFIGS, bundled, paper
from numpy.testing import assert_allclose, assert_array_equal

import akme_jax as akme
from akme_jax.equilibrium.scenario import Scenario

HEAD = 'data = "gtap8-3x3"\n[model]\ntrade = { i02 = "melitz" }\n'
TARIFF = HEAD + '[[shock]]\nkind = "tariff"\n'
AXIS = HEAD + '[[sweep]]\nname = "x"\n'


def policy(*shocks, **settings):
    return Scenario.of(paper(**settings), shocks).problem.policy


def test_rules_apply_in_order_and_on_top_of_present_values():
    model = paper(sourcing="agent", beta=[{"value": 0.2}, {"agent": "final", "value": 1}])
    beta = model.replace(beta=[{"destination": "R03", "value": 0}]).parameters.beta
    assert_array_equal(beta[1], [[0.2, 0.2, 0]] * 3 + [[1, 1, 0]])
    assert_array_equal(paper(sigma_t=[{"sector": "i03", "value": 9}]).parameters.sigma_t, [5, 4, 9])
    assert paper(beta=[0.1, 0.2, 0.3]).replace(sourcing="agent").parameters.beta[1, 3].tolist() == [
        0.1,
        0.2,
        0.3,
    ]


def test_shocks_apply_in_order_and_leave_own_links_alone():
    before = policy().tariff[1, :, 0]
    assert_allclose(before[0, 0], 0.00679, atol=1e-5)  # DP 525, section 3.3.1
    after = policy(akme.Shock("tariff", good="i02", add=0.1), akme.Shock("tariff", scale=2)).tariff[1, :, 0]
    assert_allclose(after, np.where(np.eye(3), before, 2 * (before + 0.1)))
    assert (policy(akme.Shock("tariff", to=0.3, intra_regional=True)).tariff == 0.3).all()
    assert_array_equal(policy(akme.Shock("productivity", to=[1, 2, 3])).productivity, [[1, 2, 3]] * 3)


@pytest.mark.parametrize(
    "text",
    [
        b"good,source,destination,to\ni02,r01,r02,0.25\ni01,,r03,0.5\n",
        "Good ; Source;Destination;TO\r\nI02 ;r01;r02;0,25\r\n\r\ni01;;r03;0,5\r\n".encode("utf-16"),
    ],
)
def test_shock_files(tmp_path, text):
    (tmp_path / "rates.csv").write_bytes(text)
    by_hand = [
        akme.Shock("tariff", good="i02", source="r01", destination="r02", to=0.25),
        akme.Shock("tariff", good="i01", destination="r03", to=0.5),
    ]
    assert_array_equal(
        policy(akme.Shock("tariff", file=tmp_path / "rates.csv")).tariff, policy(*by_hand).tariff
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("good,to\ni02,0.1\ni2,0.1\n", "line 3: unknown good 'i2'. Did you mean 'i02'"),
        ("good,source,to\ni02,,0.1\ni02,r01,0.2\n", "line 3: repeats an entry of line 2"),
        ("good,to,add\ni02,0.1,0.1\n", "exactly one of the columns"),
        ("source,destination,to\nr01,r01,0.1\n", "selects nothing"),
        ("good,to\n", "selects nothing"),
    ],
)
def test_bad_shock_files(tmp_path, text, complaint):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(akme.InputError, match=f"rates.csv.*{complaint}"):
        policy(akme.Shock("tariff", file=tmp_path / "rates.csv"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEAD + "bta = 0.5", r"\[model\]: Unknown model key 'bta'. Did you mean 'beta'"),
        (HEAD + "gamma = 3.0", "gamma is 3 for good i02.*sigma_t - 1 = 3"),
        (HEAD + "beta = nan", "beta: NaN"),
        (HEAD + 'beta = "0.5"', "not a number"),
        (HEAD + "beta = 0,5", "line 4"),
        (HEAD + "beta = -1", "cannot be negative"),
        (HEAD + "sigma_t = 1", "need sigma_t > 1"),
        (HEAD + 'beta = [{ agent = "final", value = 1 }]', "does not differ by agent"),
        (HEAD + 'sourcing = "agent"\nnu = 0.5', "share one set of firms"),
        (HEAD + 'numeraire = { good = "i01" }', "a good and a region"),
        (HEAD.replace("melitz", "melits"), "Did you mean 'melitz'"),
        (HEAD.replace("gtap8-3x3", "gtap8-3x"), "Did you mean 'gtap8-3x3'"),
        ("[model]", "no data is named"),
        (HEAD + "[shock]\nkind = 'tariff'", "double brackets"),
        (HEAD + "[[shocks]]", "unknown key 'shocks'. Did you mean 'shock'"),
        (TARIFF + "to = -1.0", r"\[\[shock\]\] 1: tariff is -1 .* -100%"),
        (TARIFF + "to = nan", r"\[\[shock\]\] 1: tariff `to`: NaN"),
        (TARIFF + "to = 0\nadd = 1", "found to and add"),
        (TARIFF + 'to = 0\nsorce = "r01"', r"\[\[shock\]\] 1: unknown key 'sorce'. Did you mean 'source'"),
        (TARIFF + 'to = 0\nsource = "r1"', "unknown source 'r1'. Did you mean 'r01'"),
        (TARIFF + "to = 0\ngood = []", "selects nothing"),
        (TARIFF + 'to = 0\nsource = "r01"\ndestination = "r01"', "intra_regional = true"),
        (TARIFF + 'to = 0\nregion = "r01"', "has no axis 'region'"),
        (TARIFF + 'file = "absent.csv"', "absent.csv"),
        (HEAD + '[[shock]]\nkind = "foreign_savings"\nregion = "r01"\nadd = 5', "sum to 5"),
        (AXIS + 'parameter = "gamma"\nvalues = [5, 2]', "at x = 2: gamma is 2"),
        (AXIS + 'parameter = "beta"\nstart = 0', "all of `start`, `stop` and `points`"),
        (AXIS + 'shock = "cut"\nvalues = [0]', "Unknown parameter, rate or named shock 'cut'"),
        (AXIS + 'parameter = "beta"\nstart = 0\nstop = 1\npoints = 1000000000', "the limit"),
        (HEAD + '[output]\nvariables = ["outpt_pct"]', "Did you mean 'output_pct'"),
        (HEAD + '[[uncertain]]\nparameter = "beta"\ndistribution = "normal"\nmean = 0.5', "takes mean, sd"),
        (HEAD + '[optimise]\nregions = "r9"', "unknown region 'r9'"),
    ],
)
def test_bad_configs_name_the_file_the_place_and_the_cause(tmp_path, text, complaint):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(akme.InputError, match=f"study.toml: .*{complaint}"):
        akme.read_config(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configs_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes(
        f"# Étude\n{HEAD}beta = 0.25\n".replace("\n", "\r\n").encode(encoding)
    )
    assert (akme.read_config(tmp_path / "study.toml").model.parameters.beta == 0.25).all()


def test_paths_are_relative_to_the_config(tmp_path):
    akme.convert(bundled("gtap8-3x3"), tmp_path / "tables")
    (tmp_path / "points.csv").write_text("x\n0.1\n0.7\n")
    text = 'points = "points.csv"\n' + AXIS.replace("gtap8-3x3", "tables") + 'parameter = "beta"'
    (tmp_path / "study.toml").write_text(text)
    study = akme.read_config(tmp_path / "study.toml")
    assert study.axes[0].values.tolist() == [0.1, 0.7] and study.model.labels.regions == ("r01", "r02", "r03")


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_example_configs_are_valid(path):
    has_firms = path.stem not in ("agreement", "autarky", "schedule", "workers")
    assert ("melitz" in akme.read_config(path).model.structure.trade) == has_firms


def test_every_public_name_exists():
    assert all(hasattr(akme, name) for name in akme.__all__)
