"""The answer in words, the world's totals and the map; and the page in a real browser."""

import json
import os
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from data_samples import detailed_headers, har_file, har_strings
from economies import quietly
from numpy.testing import assert_allclose
from report_samples import AWKWARD, drawn, sample, stored, summary, with_failure, words

import akme_jax as akme
from akme_jax.data.places import place, shapes
from akme_jax.notes import notes_as_attrs, warning
from akme_jax.report import terminal
from akme_jax.report.answer import answer
from akme_jax.report.figures.world import projected

CODES = {"FRA": "250", "DEU": "276", "USA": "840", "NAM": "516", "BHR": "048", "IRQ": "368", "KEN": "404"}


@cache
def tariff():
    shock = akme.Shock("tariff", good=["A", "B", "C"], destination="USA", to=0.15)
    return quietly(akme.Model(akme.load("oecd-2019")), shock).to_xarray()


def where(labels, names=None, **members):
    found = place(labels, names or {}, members)
    return found and (
        {key: found.regions[code] for key, code in CODES.items() if code in found.regions},
        found.unplaced,
    )


def test_the_bundled_table_says_what_it_is(tmp_path, monkeypatch):
    data = akme.load("oecd-2019")
    assert set(data.long_names) == {*data.regions, *data.sectors, *data.factors} and data.year == 2019
    assert all(text in " ".join(data.notes) for text in ("OECD's", "no tariffs", "no elasticities"))
    assert_allclose(data.tables.use[:, -1, data.regions.index("USA")].sum(), 21.4e6, rtol=0.03)  # its GDP
    monkeypatch.chdir(tmp_path)
    akme.convert("mix-3x3", "oecd-2019")  # a user's folder of that name was read before, and still is
    (tmp_path / "study.toml").write_text('data = "oecd-2019"')
    assert (
        akme.load("oecd-2019").regions
        == akme.read_config("study.toml").model.labels.regions
        == ("R1", "R2", "R3")
    )


def test_the_answer_comes_first_and_agrees_with_the_table():
    result, (said,) = tariff(), answer(tariff())
    ev, mexico = result.ev / 1e3, result.sel(region="MEX")
    assert said.startswith(
        f"The United States gains 0.27% of its welfare (US${ev.sel(region='USA'):.1f} billion a year)"
    )
    assert (
        f"Mexico loses most in percent, 1% (US${-mexico.ev / 1e3:.1f} billion)" in said
        and "1 gains and 19 lose" in said
    )
    assert f"the world as a whole loses 0.055% (US${-ev.sum():.1f} billion)" in said
    assert f"in Mexico, the terms of trade fall {-mexico.terms_of_trade_pct:.1f}%" in said
    assert terminal.as_text(result).startswith(said[:60])
    assert "world" not in answer(result.sel(region=["USA", "MEX"]))[0]


def test_the_answer_gives_no_number_for_a_failure_and_names_a_warning():
    of_data = warning("x.").replace_fields(of_data=True)
    warned = tariff().assign_attrs(notes_as_attrs([of_data, warning("It is unstable. Lower beta.")]))
    assert answer(warned)[-1] == "Take care: It is unstable. There is 1 more warning."
    assert answer(tariff().assign(ev=tariff().ev * np.nan)) == [
        "No equilibrium was found; the notes say why."
    ]
    assert answer(tariff().assign(welfare_pct=0 * tariff().ev)) == ["No region's welfare changes."]
    assert answer(with_failure(stored("sweep")))[0].startswith("Across the 24 solved points, ")
    assert answer(stored("compare"))[0].startswith("Across the trade theories, ")
    assert "Its main channel is" in answer(sample("decompose"))[0] and not answer(stored("audit"))


def test_the_worlds_total_is_in_the_table_and_not_in_the_files(tmp_path):
    result, data = tariff(), akme.load("oecd-2019")
    world = summary(result.sortby("ev"))["Changes from the benchmark, by region"].iloc[-1]
    assert world["Region"] == "World" and np.isnan(world["Terms of trade (%)"])
    assert_allclose(world["EV"], result.ev.sum())
    assert_allclose(world["Welfare (%)"], 100 * result.ev.sum() / data.tables.use[:, -1].sum(), atol=1e-9)
    assert_allclose(world["Exports (%)"], world["Imports (%)"], rtol=1e-2)
    assert len(akme.save(result, tmp_path / "rows.csv").read_text().splitlines()) == 21
    assert len(summary(result.isel(region=[0, 1]))["Changes from the benchmark, by region"]) == 2


def test_labels_are_placed_by_code_name_or_mapping():
    both = {"FRA": "fra", "DEU": "Germany", "USA": "US"}
    assert where(["fra", "Germany", "US", "r04"]) == (both, ["r04"])
    assert where(["a", "b"], {"a": "France", "b": "United States of America"}) == (
        {"FRA": "a", "USA": "b"},
        [],
    )
    assert where(["EU", "West Asia", "bhr"], EU=["fra", "deu"], **{"West Asia": ["xws"]}) == (
        {"FRA": "EU", "DEU": "EU", "IRQ": "West Asia", "BHR": "bhr"},
        [],
    )
    assert where(["r01", "r02", "USA"]) is None and where(["North", "South", "ROW"]) is None


def test_no_region_is_drawn_where_it_is_not():
    assert where(["USA", "FRA", "ROW"])[0]["KEN"] == "ROW"
    assert where(["USA", "FRA", "EU", "ROW"]) == ({"FRA": "FRA", "USA": "USA"}, ["EU", "ROW"])
    assert where(["USA", "FRA", "DEU", "NAM", "LAM", "SSA"])[1] == ["NAM", "LAM", "SSA"]
    assert where(["USA", "FRA", "NAM"], {"NAM": "North America"})[1] == ["NAM"]
    assert where(["USA", "FRA", "NAM"])[0]["NAM"] == "NAM"


def test_members_follow_an_aggregation_through_files_and_configs(tmp_path):
    regions = akme.load("oecd-2019").regions
    blocs = akme.aggregate("oecd-2019", {"region": {x: "EU" if x in ("FRA", "DEU") else x for x in regions}})
    two = akme.aggregate(
        blocs, {"region": {x: "West" if x in ("EU", "USA") else "Rest" for x in blocs.regions}}
    )
    assert blocs.members == {"EU": ("DEU", "FRA")} and two.members["West"] == ("DEU", "FRA", "USA")
    assert akme.load(akme.convert(two, tmp_path / "two") and tmp_path / "two").members == two.members
    (tmp_path / "study.toml").write_text('data = "gtap8-3x3"\n[about]\nmembers = { r02 = ["USA", "CAN"] }')
    assert akme.read_config(tmp_path / "study.toml").model.about.members == (("r02", ("USA", "CAN")),)

    world = akme.synthetic(3, 3, gtap=True)
    world = replace(world, labels=world.labels._replace(factors=("labour", "capital", "land")))
    flows, parameters, *rest = detailed_headers(world, 6)
    sets = {
        "H1": world.regions,
        "H2": world.sectors,
        "DH1": ["usa", "fra", "deu", "xws"],
        "MREG": ["r01", "r02", "r02", "r03"],
    }
    (folder := tmp_path / "gtap").mkdir()
    (folder / "basedata.har").write_bytes(har_file(flows | parameters) + b"".join(rest))
    (folder / "sets.har").write_bytes(b"".join(har_strings(*each) for each in sets.items()))
    akme.convert(folder, tmp_path / "again.har")
    assert akme.load(tmp_path / "again.har").members == {
        "r01": ("usa",),
        "r02": ("fra", "deu"),
        "r03": ("xws",),
    }


def test_the_projection_keeps_areas():
    def area(code):
        rings = map(projected, shapes()[code]["rings"])
        return (
            abs(sum(x @ np.roll(y, -1) - y @ np.roll(x, -1) for x, y in map(np.transpose, rings)))
            / 2
            * 6371**2
        )

    # Greenland, Algeria, Australia and Russia, in square kilometres.
    assert_allclose(
        [area(code) for code in ("304", "012", "036", "643")], [2.17e6, 2.38e6, 7.69e6, 17.1e6], rtol=0.04
    )


def test_the_map_keeps_the_bars_and_names_what_it_lacks():
    labels = [*tariff().region.values[:-1], "Atlantis"]
    odd = tariff().assign_coords(region=labels).assign_attrs(regions=json.dumps(labels))
    text = words(drawn(odd))
    assert "Welfare by region" in text and "Not on the map: Atlantis. Grey has no result." in text
    assert "real GDP" in words(akme.plot(tariff(), map="gdp_pct"))
    assert "Change in output" in words(akme.plot(tariff().sel(good="C"), map="output_pct"))
    for result, name, message in (
        (tariff(), "output_pct", "the axis good"),
        (stored("solve"), "ev", "not known as countries"),
    ):
        with pytest.raises(akme.InputError, match=message):
            akme.plot(result, map=name)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on PATH")
@pytest.mark.slow
def test_the_page_in_a_browser(tmp_path):
    from playwright.sync_api import sync_playwright

    names = json.loads(tariff().attrs["long_names"]) | {
        "ROW": AWKWARD[1],
        "C": "<img src=x onerror=alert(1)>",
    }
    path = akme.save(tariff().assign_attrs(long_names=json.dumps(names)), tmp_path / "page.html")
    flags, requests, faults = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0), [], []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.goto(path.as_uri())
        assert page.title().startswith("What would higher tariffs in") and page.locator("script").count() == 1
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        # The pointer on the middle of Brazil and of Algeria, then on a bar.
        box = page.locator(".answer svg").bounding_box()
        for x, y, expected in ((0.305, 0.57, "Brazil: -0.123%"), (0.465, 0.3, f"Algeria, in {AWKWARD[1]}: ")):
            page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])
            assert page.locator("path:hover").text_content().startswith(expected)
        page.locator("section path", has_text="Canada: -0.686%").hover()
        assert page.locator("path:hover").text_content() == "Canada: -0.686%"

        table = page.locator("table.sorts").first
        for first in ("United States", AWKWARD[1]):
            table.get_by_role("button", name="EV").first.click()
            assert table.locator("tbody td").first.text_content() == first
        assert table.locator("tr").last.inner_text().startswith("World")
        page.emulate_media(media="print")
        assert page.locator(".answer img").is_visible() and not page.locator("nav").is_visible()
    assert not faults and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_borders_are_the_recognised_ones():
    from matplotlib.path import Path

    def country_at(*point):
        return [
            code
            for code, shape in shapes().items()
            if any(Path(x).contains_point(point) for x in shape.get("rings", ()))
        ]

    assert country_at(33.6, 35.25) == country_at(33.0, 34.9) == ["196"]  # both halves of Cyprus
    assert country_at(34.2, 45.2) == ["804"] and country_at(46.0, 9.8) == ["706"]  # Crimea and Somaliland
    assert "disputed" in words(akme.plot(tariff(), map="ev"))


def test_exiobases_rest_of_africa_is_no_island():
    found = place(["FR", "DE", "US", "KE", "CN", "JP", "IT", "ES", "WF", "WA"], {}, {})
    assert "WF" not in found.regions.values()
