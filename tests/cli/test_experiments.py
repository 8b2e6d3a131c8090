"""A GEMPACK experiment from its files to its results, on made-up data."""

import json
import random
import re
import shutil
from dataclasses import replace

import harpy
import numpy as np
import pytest
from data_samples import assert_same_detail, detailed_headers, har_file, har_integers, har_strings
from economies import SAMPLES, doubts_of, quietly
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.blocks import economies
from akme_jax.cli import app
from akme_jax.config import load_config
from akme_jax.data import with_detail
from akme_jax.data.formats.gtap.har import HarFile
from akme_jax.data.formats.gtap.har_writing import reals, strings, write_har
from akme_jax.data.formats.gtap.variables import RESULTS, SHOCKS, SUPPLIES
from akme_jax.data.formats.gtap.writing import write_gtap
from akme_jax.data.gtap_files import GtapFiles
from akme_jax.equilibrium.scenario import Scenario

pytestmark = [
    pytest.mark.xdist_group("experiments"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
]
WORLD = akme.synthetic(3, 5, factors=4, gtap=True)
FILES = (
    "file GTAPDATA = Data\\BASEDATA.HAR; file gtapparm = data\\<cmf>.prm; File GTAPSETS = data/basedata.har;"
)
EVERYTHING = f"""{FILES}
Method = Gragg; Steps = 2 4 6;
xset Pair (r01, r02);
swap qe("a01","r01") = pebfactreal("a01","r01");
swap cgdslack(Pair) = del_tbalry(Pair);
swap tpreg("r02") = del_ttaxr("r02");
swap aoreg("r03") = qgdp("r03");
swap aoall("i02","r03") = pds("i02","r03");
swap tm("i03","r01") = qmw("i03","r01");
swap dpgov("r01") = ug("r01");
shock qgdp("r03") = 4; shock pds("i02","r03") = 8; shock qmw("i03","r01") = -5;
shock del_tbalry(Pair) = 0.001 0;
shock tms(COMM,Pair,Pair) = rate% -50 from file tms.shk;
shock pop = 1 2 3; shock pfactwld = 10; shock tinc("a01",ACTS,"r01") = uniform 3;
shock afall("i01",ACTS,REG) = uniform 2; ashock afall("i01","i02","r01") = 1;
shock atm("i05") = 20; shock qesf(ENDWF,"i01","r02") = uniform 5; final_level to("i02","i02","r01") = 1.1;
"""


def run(*arguments):
    finished = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return finished.stdout


@pytest.fixture
def folder(tmp_path):
    akme.convert(WORLD, tmp_path / "data" / "basedata.har")
    shutil.copy(tmp_path / "data" / "basedata.har", tmp_path / "data" / "run.prm")
    (tmp_path / "run.cmf").write_text(EVERYTHING)
    return tmp_path


def problem_of(path, **options):
    study = akme.read_config(path, **options)
    return Scenario.of(study.model, study.shocks).plan()


def assert_same_problem(one, other):
    assert one.structure == other.structure
    for ours, theirs in zip(one.policy, other.policy, strict=True):
        assert ours is theirs or np.allclose(ours, theirs, rtol=1e-13, atol=1e-15)
    if one.goals:
        assert all(map(np.array_equal, one.goals.groups, other.goals.groups))
        assert_allclose(one.goals.value, other.goals.value)


def by_name(path):
    """As GEMPACK's own reader finds the arrays."""
    headers = harpy.HarFileObj.loadFromDisk(str(path))["head_arrs"]
    return {header["long_name"].split()[0]: header for header in headers if header["data_type"] == "RE"}


def test_every_row_names_something_of_ours():
    assert {row.ours for row in SHOCKS} - {""} <= set(economies.SHOCKS)
    assert {row.ours.removeprefix("domestic_") for row in RESULTS + SUPPLIES} <= set(economies.RESULTS)


@pytest.mark.slow
def test_the_closure_holds_in_the_results_that_viewhar_would_show(folder):
    run("solve", folder / "run.cmf", "--audit", "--out", folder / "out.har", "--updated", folder / "new.har")
    found = {name: header["array"] for name, header in by_name(folder / "out.har").items()}
    held = [found["pebfactreal"][0, 0], *found["del_tbalry"][:2], found["del_ttaxr"][1], found["qgdp"][2]]
    held += [found["pds"][1, 2], found["qmw"][2, 0], found["ug"][0]]
    assert_allclose(held, [0, 0.001, 0, 0, 4, 8, -5, 0], atol=1e-6)
    assert abs(found["qe"][0, 0]) > 0.01 and not found["qe"][0, 1:].round(6).any()
    assert [each["dim_desc"] for each in by_name(folder / "out.har")["qxs"]["sets"]] == [
        list(labels) for labels in (WORLD.sectors, WORLD.regions, WORLD.regions)
    ]
    about = HarFile((folder / "out.har").read_bytes(), "").strings("XXAB")
    assert json.loads("".join(about))["format_version"] == 1

    # A value moves with its price and its quantity.
    old, new = (akme.load(folder / name).detail.accounts for name in ("data/basedata.har", "new.har"))
    moved = (1 + found["pds"][:, :, None] / 100) * (1 + found["qxs"] / 100)
    assert_allclose(new.producer[:, :, 0], old.producer[:, :, 0] * moved, rtol=2e-5)
    moved = (1 + found["ppa"] / 100) * (1 + found["qpa"] / 100)
    assert_allclose(
        *((x.home_paid + x.imported_paid)[:, -3] * y for x, y in ((new, 1), (old, moved))), rtol=2e-5
    )


def test_init_writes_the_same_experiment(folder):
    run("init", folder / "plain" / "study.toml", "--commands", folder / "run.cmf")
    assert "commands" not in (folder / "plain" / "study.toml").read_text()
    assert_same_problem(problem_of(folder / "plain" / "study.toml"), problem_of(folder / "run.cmf"))


def test_a_config_adds_to_the_experiment(folder):
    (folder / "study.toml").write_text(
        'commands = "run.cmf"\n[model]\ntrade = { i02 = "krugman" }\n[[shock]]\nkind = "saving"\nscale = '
        "1.1\n"
    )
    more, plain = problem_of(folder / "study.toml"), problem_of(folder / "run.cmf")
    assert more.structure.with_firms == (1,) and more.structure.swaps == plain.structure.swaps
    assert_allclose(more.policy.saving, 1.1)
    assert_allclose(more.policy.population, [1.01, 1.02, 1.03])


@pytest.mark.slow
def test_version_6(tmp_path):
    """Its subsidies have another base, and its regional productivity covers capital goods."""
    sluggish = np.isfinite(WORLD.detail.parameters["mobility"][:, 0])
    flows, parameters = detailed_headers(WORLD, 6)
    (tmp_path / "BaseData.har").write_bytes(har_file(flows))
    (tmp_path / "default.prm").write_bytes(
        har_file(parameters) + har_integers("SLUG", 1 * sluggish) + har_strings("ENDC", ["a02"])
    )
    (tmp_path / "CMFSTART").write_text("xset One (r01); CPU = yes;")
    (tmp_path / "run.exp").write_text(
        'swap qgdp(One) = aoreg(One); shock qgdp(One) = 5; shock txs("i02",One,REG) = rate% -50 from file '
        "txs.shk;"
    )
    study = akme.read_config(tmp_path / "run.exp")
    result, before = quietly(study.model, study.shocks), study.model.tables
    after = result.to_benchmark().detail.accounts
    subsidies = [each.producer[1, 0, 0, 1:] / each.fob[1, 0, 0, 1:] - 1 for each in (before, after)]
    assert_allclose(subsidies[1], subsidies[0] / 2, rtol=1e-9)
    both = [akme.Shock("productivity", region="r01", to=result.instrument[0])]
    both += [akme.Shock("input_productivity", agent="investment", region="r01", to=result.instrument[0])]
    assert_allclose(quietly(study.model, [study.shocks[0], *both]).gdp_pct[0], 5)
    run("solve", tmp_path / "run.exp", "--out", tmp_path / "out.har", "--updated", tmp_path / "new.upd")
    assert by_name(tmp_path / "out.har")["qo"]["array"].shape == (4 + 5 + 1, 3)
    assert_allclose(akme.load(tmp_path / "new.upd").detail.accounts.fob, after.fob, rtol=1e-5)


@pytest.mark.parametrize("name", ["v7-closure-tp", "v7-closure-tpall", "sizes-from-file"])
def test_ordinary_files_that_were_refused(name):
    folder = SAMPLES / "ordinary-commands"
    found, right = (problem_of(folder / f"{name}{end}.cmf", data=folder / "data") for end in ("", "-right"))
    assert_allclose(found.policy.tariff, right.policy.tariff, atol=1e-7)


def test_a_deep_cut_is_not_taken_for_a_slip_of_units(folder):
    (folder / "run.cmf").write_text(f'{FILES} shock afeall("a01","i01","r02") = -81;')
    study = akme.read_config(folder / "run.cmf")
    assert not doubts_of(study.model, study.shocks)
    typed = akme.Shock("factor_productivity", scale=19, percent=True)
    assert "multiplies by 0.19" in doubts_of(study.model, typed)


def test_many_statements_become_one_shock(folder):
    links = [(g, s, d) for g in WORLD.sectors for s in WORLD.regions for d in WORLD.regions]
    lines = [f'shock tms("{g}","{s}","{d}") = {at};' for at, (g, s, d) in enumerate(links)]
    (folder / "run.cmf").write_text("\n".join([FILES, *lines]))
    study = akme.read_config(folder / "run.cmf")
    powers = 1 + problem_of(folder / "run.cmf").policy.tariff
    assert len(study.shocks) == 1
    expected = study.model.tables.market * 100 * (1 + np.arange(45).reshape(5, 3, 1, 3) / 100)
    assert_allclose(100 * powers * study.model.tables.cif, expected)


def test_missing_files_are_named_and_the_config_overrides_them(folder):
    (folder / "data" / "run.prm").rename(folder / "other.prm")
    with pytest.raises(akme.InputError, match=r"run.cmf, line 1: there is no file data\\run.prm"):
        akme.read_config(folder / "run.cmf")
    (folder / "data").rename(folder / "moved")
    with pytest.raises(akme.InputError, match=r"line 1: there is no file Data\\BASEDATA.HAR.*--data"):
        akme.read_config(folder / "run.cmf")
    (folder / "study.toml").write_text('commands = "run.cmf"\ndata = "moved"\nparameters = "other.prm"')
    assert "Parameters are from other.prm." in akme.read_config(folder / "study.toml").model.data_notes
    (folder / "run.cmf").write_text(
        'file gtapdata = "C:\\my work\\moved\\basedata.har"; shock pop = uniform 1;'
    )
    study = akme.read_config(folder / "run.cmf")
    assert "was read in its place" in doubts_of(study.model, study.shocks)


@pytest.mark.parametrize("joint", [False, True])
def test_a_database_comes_back_as_it_was_written(tmp_path, joint):
    data = akme.synthetic(12, 30, factors=4, gtap=True, joint=joint, sparse=True)
    akme.convert(data, tmp_path / "data.har")
    assert_same_detail(akme.load(tmp_path / "data.har"), data, rtol=1e-4)
    theirs = harpy.HarFileObj.loadFromDisk(str(tmp_path / "data.har"))
    assert_allclose(theirs.getHeaderArrayObj("VTWR")["array"], data.detail.accounts.margins, rtol=1e-7)
    assert [label.strip() for label in theirs.getHeaderArrayObj("REG")["array"]] == list(data.regions)
    assert theirs.getHeaderArrayObj("RDLT")["array"].tolist() == [[1]]


def test_version_6_is_written_only_while_it_loses_nothing(tmp_path):
    detail, accounts = WORLD.detail, WORLD.detail.accounts
    same = {
        name: np.broadcast_to(x[:, :1], x.shape) if x.ndim == 2 else x
        for name, x in detail.parameters.items()
    }
    same |= {name: 0 * same[name] + value for name, value in (("sigma_make", 0), ("esbq", 0), ("sigma_g", 1))}
    same |= {"sigma_x": same["sigma_z"], "sigma_shipping": np.ones(5)}
    untaxed = accounts._replace(factors_kept=accounts.factors)
    old = with_detail(WORLD.labels, replace(detail, parameters=same, accounts=untaxed))
    for data, header in ((old, "VXMD"), (WORLD, "VXSB")):
        warned = write_gtap(replace(data, gtap_files=GtapFiles(version=6)), tmp_path / "data.har")
        assert bool(warned) == (data is WORLD)
        assert header in harpy.HarFileObj.loadFromDisk(str(tmp_path / "data.har")).getHeaderArrayNames()
        assert_same_detail(akme.load(tmp_path / "data.har"), data, rtol=1e-4)


def test_what_a_header_array_file_cannot_take(folder):
    with pytest.raises(akme.InputError, match="'Rest of the world' does not fit"):
        reals("EV", "EV", "", [1.0], ("REG", ["Rest of the world"]))
    (folder / "theirs.har").write_bytes(strings("REG", "", ["r01"]))
    for name in ("theirs.har", "data/basedata.har"):
        with pytest.raises(akme.InputError, match="is in the way"):
            write_har(folder / name, "results", [])
    with pytest.raises(akme.InputError, match="needs the accounts of the GTAP economy"):
        akme.convert("gtap8-3x3", folder / "plain.har")


def test_damaged_files_give_an_experiment_or_one_error(folder):
    rng, refused, data = random.Random(0), 0, akme.load(folder / "data" / "basedata.har")
    words = [
        *re.findall(r"[a-zA-Z_]+|\S", EVERYTHING),
        "",
        "9e999",
        "-100",
        "\n",
        "!",
        "#",
        "*",
        "\\",
        "\0",
        "é",
    ]
    for _ in range(400):
        text = EVERYTHING
        for at in rng.sample(range(len(FILES) - 20, len(text)), rng.randint(1, 2)):
            text = text[:at] + rng.choice(words) + text[at + rng.randrange(8) :]
        (folder / "run.cmf").write_text(text, encoding="utf-8")
        try:
            load_config(folder / "run.cmf", data)
        except akme.InputError as error:
            assert str(error).startswith(str(folder / "run.cmf")) and "\n" not in str(error)
            refused += 1
    assert 100 < refused < 400
