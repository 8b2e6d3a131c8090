"""The page that is written for one region: its question, its key figures, and its files."""

import html
import json
import re
from functools import cache

import numpy as np
import openpyxl
import pytest
from economies import detailed, quietly
from numpy.testing import assert_allclose
from report_samples import drawn, summary, words

import akme_jax as akme
from akme_jax.report.answer import answer
from akme_jax.report.explanations import how_to_read, of_the_shocks
from akme_jax.report.key_figures import key_figures
from akme_jax.report.question import question
from akme_jax.report.wording import schedules

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")]
SHOCK = akme.Shock("tariff", destination="r01", add=0.2)
NASTY = "=<script>alert(1)</script>"


def focused(**keys):
    return detailed().replace(**{"groups": ["rich", "goods"], "focus": "rich"} | keys)


@cache
def brief():
    return quietly(focused(), SHOCK).to_xarray()


def page(result, folder):
    akme.save(result, folder / "page.html")
    return (folder / "page.html").read_text()


def heading(text):
    return html.unescape(re.search(r"<h1[^>]*>(.*?)</h1>", text, re.DOTALL)[1])


def test_the_page_asks_its_question_and_leads_with_the_focus(tmp_path):
    text, own = page(brief(), tmp_path), brief().sel(region="rich")
    assert heading(text) == "What would higher tariffs in Asia-Pacific do to rich?"
    first, elsewhere = answer(brief())[:2]
    assert first.startswith(f"rich {'gains' if own.ev > 0 else 'loses'} {abs(own.welfare_pct):.2g}%")
    assert elsewhere.startswith("Elsewhere, ") and "r01" not in elsewhere
    ((_, shown),) = key_figures(brief())["Real GDP"]
    assert_allclose(float(shown.replace("−", "-").rstrip("%")), own.gdp_pct, rtol=0.05)
    sections = re.findall(r"<h2[^>]*>(.*?)</h2>", text)
    assert sections.index("rich in detail") < sections.index("Regions")
    assert "do not change it" in text


def test_a_group_is_not_counted_twice_in_the_world():
    table = summary(brief())["Changes from the benchmark, by region"]
    assert_allclose(table["EV"].iloc[-1], brief().ev.sel(region=["r01", "r02", "r03"]).sum(), rtol=1e-6)
    assert table.iloc[0, 0] == "rich"


def test_a_title_and_a_group_stay_text(tmp_path):
    model = focused(sets={NASTY: ["r01", "r03"]}, groups=[NASTY], focus=NASTY, title=NASTY)
    result = quietly(model, SHOCK).to_xarray()
    text = page(result, tmp_path)
    assert heading(text) == NASTY and "<script>alert" not in text
    akme.save(result, tmp_path / "tables.xlsx")
    cells = [
        cell for sheet in openpyxl.load_workbook(tmp_path / "tables.xlsx") for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == NASTY} == {"s"}


def test_a_stored_brief_makes_the_same_page(tmp_path):
    akme.save(brief(), tmp_path / "brief.nc")
    opened = akme.open(tmp_path / "brief.nc")
    assert answer(opened) == answer(brief()) and summary(opened).keys() == summary(brief()).keys()
    assert_allclose(opened.group_welfare_pct, brief().group_welfare_pct)
    for extension in ("csv", "json"):
        akme.save(opened, tmp_path / f"brief.{extension}")
        assert "rich" in (tmp_path / f"brief.{extension}").read_text()


def test_bars_are_sorted_by_value():
    figure = drawn(brief())
    (axes, *_) = (each for each in figure.axes if len(each.get_yticklabels()) == brief().sizes["region"])
    from_the_top = sorted(axes.get_yticklabels(), key=lambda label: -label.get_window_extent().y0)
    names = [label.get_text() for label in from_the_top]
    order = brief().welfare_pct.to_series().sort_values(ascending=False).index
    assert names.index("rich") == list(order).index("rich") and "rich" in words(figure)


def test_a_config_gives_scenarios_their_keys_and_their_base(tmp_path):
    (tmp_path / "study.toml").write_text("""
        data = "gtap8-3x3"
        shock = [{ kind = "tariff", destination = "r01", add = 0.2 }]
        [output]
        focus = "r01"
        [[scenario]]
        name = "usual"
        [[scenario]]
        name = "elastic"
        relative_to = "usual"
        model = { sigma_t = [{ value = 1.5, relative = true }] }
        """)
    study = akme.read_config(tmp_path / "study.toml")
    found = akme.scenarios(study.model, study.scenarios, **study.options["scenarios"])
    elastic = study.model.replace(sigma_t=1.5 * study.model.to_xarray().sigma_t)
    usual, alone = (1 + quietly(model, SHOCK).gdp_pct / 100 for model in (study.model, elastic))
    assert_allclose(found.gdp_pct.sel(scenario="elastic"), 100 * (np.asarray(alone / usual) - 1), atol=1e-8)
    together, _, on_top = answer(found)[:3]
    assert on_top.startswith("Scenario elastic, on top of usual: ")
    whole, *_ = answer(quietly(elastic, SHOCK).to_xarray())
    assert together == f"Scenarios usual and elastic together: {whole}"
    assert list(summary(found)["The economy at a glance"].columns[1:]) == ["usual", "+ elastic"]


def test_a_short_schedule_is_listed_as_it_was_written(tmp_path):
    (tmp_path / "rates.csv").write_text(
        "product,source,add,note\n,,10%,\n,China,30%,Section 301\n0101,,50%,\n"
    )
    found = quietly(focused(), akme.Shock("tariff", destination="r01", file=tmp_path / "rates.csv"))
    (listed,) = schedules(akme.open(akme.save(found, tmp_path / "kept.nc")))
    assert listed.rows.values.tolist() == [
        ["All", "All", "+10 points", ""],
        ["All", "China", "+30 points", "Section 301"],
        ["0101 (in live animals)", "All", "+50 points", ""],
    ]
    assert "<td>Section 301</td>" in page(found, tmp_path)


@pytest.mark.parametrize(
    ("name", "verb", "whose"),
    [("energy exporters", "", "their"), ("Honduras", "s", "its"), ("rus", "s", "its")],
)
def test_a_plural_name_takes_a_plural_verb(name, verb, whose):
    first, *_ = answer(brief().assign_attrs(long_names=json.dumps({"rich": name})))
    assert re.match(
        rf"{name} (gain|lose){verb} \S+ of {whose} welfare \(.+?\)\. {whose.title()} real GDP", first
    )


def test_the_terms_of_trade_are_named_where_they_offset_gdp():
    own = brief().sel(region="r01")
    assert own.gdp_pct < 0 < own.welfare_pct and own.terms_of_trade_pct > 0
    said = answer(brief().assign_attrs(focus="r01"))[0]
    assert f", but its terms of trade rise {own.terms_of_trade_pct:.2g}%." in said
    assert "terms of trade" not in answer(brief().assign_attrs(focus="r03"))[0]


def test_a_deal_names_the_partner_and_explains_its_shock():
    def deal(*sides):
        shock = akme.Shock("iceberg", source=sides, destination=sides, scale=0.95)
        return quietly(focused(focus="r01"), shock).to_xarray()

    with_one, of_others = deal("r01", "r02"), deal("r02", "r03")
    assert (
        question(with_one) == "What would lower trade costs with North and South America do to Asia-Pacific?"
    )
    assert question(of_others) == "What would lower trade costs do to Asia-Pacific?"
    assert of_the_shocks(with_one).startswith("An iceberg cost is ") and not of_the_shocks(brief())


def test_the_page_says_when_the_data_has_no_tariffs():
    free = brief().assign(benchmark_tariff_by_good=0 * brief().benchmark_tariff_by_good)
    assert of_the_shocks(free).startswith("The data has no tariffs")


def test_a_small_group_is_spelled_out_and_its_own_trade_has_a_row():
    assert re.search(r"Here rich is Asia-Pacific and [^.]+\.$", how_to_read(brief()))
    assert "Within rich" in summary(brief())["The partners whose trade changes most"]["Partner"].tolist()
