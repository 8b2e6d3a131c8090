"""Shocks in other units and files, what each did, and the warnings about what may not be meant."""

import json
from dataclasses import replace

import numpy as np
import pytest
from economies import CONFIGS, SAMPLES, bundled, doubts_of, gtap, gtap_data, notes, paper, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.equilibrium.labelled import provenance
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.inputs.review import shock_records
from akme_jax.notes import Note, Topic

LINK = {"good": "i02", "source": "r01", "destination": "r02"}
MODEL = akme.Model(bundled("gtap8-3x3"))


def policy(*shocks, model=MODEL):
    return Scenario.of(model, shocks).problem.policy


def doubts(*shocks, axes=(), model=MODEL):
    return doubts_of(model, shocks, axes)


@pytest.fixture
def from_file(tmp_path):
    def shock(text, kind="tariff", name="rates.csv", **more):
        (tmp_path / name).write_text(text)
        return akme.Shock(kind, file=tmp_path / name, **more)

    return shock


def test_percent_and_scale_power():
    assert policy(akme.Shock("tariff", to=25, percent=True, **LINK)).tariff[1, 0, 0, 1] == 0.25
    assert policy(akme.Shock("productivity", scale=105, percent=True)).productivity[0, 0] == 1.05
    assert_allclose(
        1 + policy(akme.Shock("tariff", scale_power=1.1, intra_regional=True)).tariff,
        1.1 * (1 + policy().tariff),
    )
    with pytest.raises(akme.InputError, match="no power to scale"):
        akme.Shock("iceberg", scale_power=1.1)
    with pytest.raises(akme.InputError, match="a sum of money"):
        akme.Shock("endowment", add=5, percent=True)


@pytest.mark.parametrize(
    ("shock", "said"),
    [
        (akme.Shock("tariff", to=25, **LINK), "2,500%.*percent = true"),
        (akme.Shock("output_tax", add=-0.01 + 5), "percent = true"),
        (akme.Shock("tariff", scale_power=10, **LINK), r"\+900%"),
        (akme.Shock("tariff", scale_power=10, percent=True, **LINK), "-90%"),
        (akme.Shock("productivity", add=2), "200%"),
        (akme.Shock("productivity", scale=0.02), "-98%"),
        (akme.Shock("endowment", scale=105), "105 with percent = true"),
        (akme.Shock("iceberg", scale=5), r"\+400%"),
    ],
    ids=repr,
)
def test_sizes_that_look_like_percentages(shock, said):
    with pytest.raises(akme.ModelWarning, match=said):
        raise akme.ModelWarning(doubts(shock))


def test_ordinary_sizes_raise_no_doubt():
    ordinary = [akme.Shock("tariff", to=0.6, **LINK), akme.Shock("tariff", to=250, percent=True, **LINK)]
    assert not doubts(
        *ordinary, akme.Shock("endowment", scale=1.05), akme.Shock("margin", scale=0, intra_regional=True)
    )


def test_a_file_in_percent(from_file):
    rows = "good,source,destination,to\ni01,r01,r02,12.5{0}\ni02,r01,r02,25{0}\n"
    rows += "i01,r03,r02,10{0}\ni02,r03,r02,10{0}\n"
    with pytest.warns(akme.ModelWarning, match="in rates.csv.*percent = true"):
        assert_allclose(akme.solve(MODEL, from_file(rows.format(""))).ev[1], -643.7, atol=0.05)
    for shock in (from_file(rows.format(""), percent=True), from_file(rows.format("%"), name="marked.csv")):
        result = akme.solve(MODEL, shock)
        assert_allclose(result.ev[1], 66.3, atol=0.05)
        assert not result.warnings


def test_a_sweep_axis_in_percent():
    shock = akme.Shock("tariff", to=0.0, name="duty", **LINK)
    for axis in (akme.Axis("t", "duty", [0, 10, 25]), akme.Axis("t", "tariff", [0, 10, 25], **LINK)):
        assert "Axis 't': `to` = 25 is read as a fraction" in doubts(shock, axes=[axis])
    result = akme.sweep(MODEL, shock, akme.Axis("t", "duty", [10, 25], percent=True))
    assert_allclose(
        result.ev.sel(t=25), akme.solve(MODEL, akme.Shock("tariff", to=0.25, **LINK)).ev, rtol=1e-8
    )
    assert "Warning" not in notes(result) and "before it is varied" in notes(result)


def test_taxed_own_links_that_are_left_alone():
    assert "taxed links from a region to itself, in r01, r02, r03" in doubts(akme.Shock("tariff", to=0))
    for own in (True, False):
        assert not doubts(akme.Shock("tariff", to=0, intra_regional=own))
    assert not doubts(akme.Shock("tariff", to=0, **LINK), akme.Shock("iceberg", scale=0.9))


def test_file_rows_that_are_skipped(from_file):
    text = "good,source,destination,to\ni02,r01,r02,0\ni02,r01,r01,0\ni02,r03,r03,0\n"
    assert "lines 3, 4 of rates.csv cover links from a region to itself" in doubts(from_file(text))
    assert "intra_regional = true" in doubts(from_file(text))
    assert "line 4 of rates.csv lie outside" in doubts(from_file(text, source="r01", intra_regional=True))
    found = [akme.solve(MODEL, from_file(text, intra_regional=own)).ev for own in (False, True)]
    assert any(np.allclose([found[0][r], found[1][r]], [-1.94, 10.55], atol=0.005) for r in range(3))


def test_a_blank_label_is_warned_of(from_file):
    said = doubts(from_file("good,source,destination,to\ni02,r01,r02,0.25\n,r03,r02,0.25\n"))
    assert "line 3 of rates.csv leave the good blank, which means every good: 3 entries" in said


def test_a_result_says_what_each_shock_did():
    tables = MODEL.tables
    cif, market = (level[1, [0, 2], :, 1].sum() for level in (tables.cif, tables.market))
    shocks = [akme.Shock("tariff", good="i02", destination="r02", add=0.1), akme.Shock("tariff", scale=1.0)]
    first, second = json.loads(akme.solve(MODEL, shocks).to_xarray().attrs["shocks"])
    assert (first["entries"], second["entries"]) == (2, 0)
    assert_allclose(
        [first[key] for key in ("covered", "before", "after")], [cif, market / cif - 1, market / cif - 0.9]
    )
    case = Scenario.of(MODEL, shocks)
    assert "changed nothing" in str([*shock_records(case.benchmark, case.labels, shocks)][1].effect)


def test_own_links_count_as_trade_only_where_home_sales_are_apart():
    def said(model, own):
        case = Scenario.of(model, akme.Shock("iceberg", scale=1.1, intra_regional=own))
        return str(next(shock_records(case.benchmark, case.labels, case.shocks)).effect)

    assert "covering trade and home sales of" in said(MODEL, True)
    assert "covering trade of" in said(MODEL, False) and "covering trade of" in said(gtap(), True)


def test_a_gempack_command_file(from_file):
    found = policy(akme.Shock("tariff", file=SAMPLES / "foreign" / "shocks.cmf")).tariff
    assert_allclose(((1 + found) / (1 + policy().tariff))[:, 0, 0, 1], [1.05, 1.2, 1])
    text = 'Shock tms(COMM,REG,REG) = uniform 10;\nShock aoall("i02","r01") = 2;\n'
    tariffs = from_file(text, name="run.cmf")
    assert_allclose(1 + policy(tariffs, model=gtap()).tariff, 1.1 * (1 + policy(model=gtap()).tariff))
    assert "also shocks productivity" in doubts(tariffs, model=gtap())
    assert not doubts(tariffs, from_file(text, "productivity", "run.cmf"), model=gtap())


def test_sets_stand_for_labels_and_gamma_follows_sigma(from_file):
    model = akme.Model(
        bundled("gtap8-3x3"),
        sets={"goods": ["i01", "i02"], "all": ["goods", "i03"]},
        trade={"goods": "melitz"},
        gamma="auto",
    )
    assert model.structure.trade == ("melitz", "melitz", "armington")
    assert_allclose(model.parameters.gamma, [4 / 0.6, 5, 1 / 0.6])
    by_label = policy(akme.Shock("tariff", good=["i01", "i02"], to=0.1)).tariff
    for shock in (akme.Shock("tariff", good="goods", to=0.1), from_file("good,to\ngoods,0.1\n")):
        assert_allclose(policy(shock, model=model).tariff, by_label)
    with pytest.raises(akme.InputError, match="'i01' is already a label"):
        paper(sets={"i01": ["i02"]})
    with pytest.raises(akme.InputError, match="unknown label 'i9'"):
        paper(sets={"some": ["i9"]})
    with pytest.raises(akme.InputError, match='Set gamma = "auto"'):
        paper(gamma=2)


def test_scenarios_side_by_side():
    study = akme.read_config(CONFIGS / "scenarios.toml")
    result = akme.scenarios(study.model, study.scenarios)
    assert result.scenario.values.tolist() == ["agreement", "trade war", "cheaper shipping"]
    assert_allclose(
        result.gdp_pct.sel(scenario="trade war"),
        akme.solve(study.model, study.scenarios["trade war"]).gdp_pct,
    )
    assert "trade war: Shock 1 (tariff) changed 6 entries" in notes(result)


def test_a_result_lists_the_members_of_the_sets_that_it_uses():
    model = paper(sets={"pacific": ["r01", "r02"], "idle": ["i01"]})
    result = quietly(model, akme.Shock("tariff", destination="pacific", add=0.01)).to_xarray()
    settings = json.loads(result.attrs["settings"])
    assert settings["set pacific"] == "r01, r02" and "set idle" not in settings


def test_notes_on_the_plain_tables_stay_out_of_the_gtap_economy():
    data = replace(
        gtap_data(), notes=(Note("means were taken.", topic=Topic.PAPERS_ONLY), "Rounding was absorbed.")
    )
    said = {
        economy: provenance("solve", Scenario.of(akme.Model(data, economy=economy), []))["notes"]
        for economy in ("akm", "gtap")
    }
    assert "means" in said["akm"] and "means" not in said["gtap"] and "Rounding" in said["gtap"]
