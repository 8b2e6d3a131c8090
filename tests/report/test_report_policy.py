"""The report of a counterfactual: its words, its tables, and its use of units and names."""

import json
import re

import numpy as np
import pytest
from report_samples import sample, stored, summary, with_regions

import akme_jax as akme
from akme_jax.report import tables, terminal, wording

ASIA, AMERICAS, EUROPE = "Asia-Pacific", "North and South America", "European Union and rest of the world"


def recording(*changes):
    """A result whose record lists these shocks and targets."""
    return stored("solve").assign_attrs(settings=json.dumps({"shocks": "; ".join(map(repr, changes))}))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            akme.Shock("tariff", source=["a", "b"], add=25, percent=True),
            "The tariff on all products from a and b to all regions rises by 25 percentage points.",
        ),
        (
            akme.Shock("export_tax", good="x; y", to=0.1, name="cut: one", period=3),
            "cut: one: The export tax on x; y from all regions to all regions is set to 10% from period 3.",
        ),
        (
            akme.Shock("endowment", factor="land", scale=0.9),
            "The supply of land in all regions falls by 10%.",
        ),
        (akme.Shock("output_tax", region="a", scale_power=1.1), "one plus the rate is multiplied by 1.1."),
        (akme.Shock("margin", file="in/rates.csv"), "changes where rates.csv lists it."),
        (akme.Shock("iceberg", to=[1.0, 1.1]), "changes entry by entry."),
        (
            akme.Shock("saving", region=list("abcdefgh"), scale=1.02),
            "in a, b, c, d, e and 3 more rises by 2%.",
        ),
        (
            akme.Target("gdp_pct[region=a]", "productivity[region=a]", at_least=2, limit=1.5),
            "Real GDP in a must rise by at least 2%. To that end the model finds the productivity of all "
            "sectors in a, which goes no further than 1.5.",
        ),
        *(
            (
                akme.Target("gdp_pct[region=a]", "endowment[factor=x,region=b]", **{how: size}),
                f"Real GDP in a {words}. To that end the model finds the supply of x in b.",
            )
            for how, size, words in [
                ("at_most", -3, "must fall by at least 3%"),
                ("at_most", 3, "may rise by no more than 3%"),
                ("at_most", 0, "must not rise"),
                ("at_least", -3, "may fall by no more than 3%"),
                ("to", -3, "must fall by 3%"),
                ("to", 0, "must not change"),
            ]
        ),
        (
            akme.Target("ev[region=a]", "productivity[region=a]", at_least=2),
            "held at 2 or more by the productivity of all sectors in a.",
        ),
    ],
)
def test_each_change_in_words(change, words):
    first, second = wording.changes(recording(change, change))
    assert first == second and first.endswith(words)


def test_a_set_is_spelled_out_once():
    record = {"set west": "r02, r03", "shocks": repr(akme.Shock("tariff", source="west", to=0.0))}
    result = stored("solve").assign_attrs(
        settings=json.dumps(record), long_names=json.dumps({"r02": AMERICAS})
    )
    assert wording.changes(result)[-1] == f"Here 'west' stands for: {AMERICAS}; r03."
    assert "set west" in wording.restated(result)[0]


def test_a_record_that_cannot_be_read_is_shown_as_it_is():
    shock = akme.Shock("tariff", to=0.0, name="one; two")
    assert wording.changes(recording(shock)) == [repr(shock)]


def test_the_terminal_says_each_thing_once_and_only_what_is_used():
    text = terminal.as_text(sample("gtap"))
    assert text.count("21.66%") == 1 and "tariff[" not in text and "Terms of" in text
    assert "\nbeta " in text and "\ngamma " not in text and "firm_cap" not in text
    assert max(map(len, terminal.as_text(sample("targets")).splitlines())) <= 110


def test_warnings_stand_apart(tmp_path):
    result = sample("gtap").assign_attrs(notes=json.dumps(["Warning: beware.", "Converged."]))
    assert terminal.as_text(result).endswith("\nConverged.\n\n!! Warning: beware.")
    page = akme.save(result, tmp_path / "page.html").read_text()
    assert '<p class="alert">Warning: beware.</p>' in page and "<li>Converged.</li>" in page
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings[:6] == [
        "What changes",
        "Regions",
        "Industries",
        "Trade",
        "Firms and varieties",
        "Warnings",
    ]


def test_industries_and_trade_are_ranked_by_value():
    result, found = sample("gtap"), summary(sample("gtap"))
    moves = (result["benchmark_output"] * result["output_pct"] / 100).to_series()
    falls = found["Industries that shrink most"].set_index(["Good", "Region"])["Change"]
    assert falls.to_dict() == pytest.approx(moves[moves < 0].nsmallest(10).to_dict())
    assert falls.is_monotonic_increasing and (found["Industries that grow most"]["Change"] > 0).all()
    assert found["Trade that shrinks most"]["To"][0] == "r01"
    assert found["Change in each sector's activity (%, from the benchmark)"]["Sector"].tolist() == list(
        result["sector"].values
    )
    assert set(found["Industries: changes from the benchmark"]["Good"]) == {"i02"}


def test_targets_with_their_instruments():
    result = sample("targets")
    rows = summary(result)["4 of 4 targets bind"]
    assert rows["Instrument"][0] == f"tariff on Manufacturing from {ASIA} to {AMERICAS} (%)"
    assert rows["Instrument"][1] == "supply of Labour (2007 US$ billion)"
    np.testing.assert_allclose(rows["After"], result["instrument"] * [100, 1, 1, 1])
    np.testing.assert_allclose(rows["Rent"], result["quota_rent"], atol=1e-9)
    slack = result.assign(binds=result["binds"] * [0, 1, 1, 1])
    assert summary(slack)["3 of 4 targets bind"]["Binds"].tolist() == [False, True, True, True]
    assert akme.plot(result).axes[2].lines[-1].get_xdata() == pytest.approx(rows["After"][:1])


def test_people_get_long_names_and_programs_get_labels(tmp_path):
    result = sample("targets")
    axes = akme.plot(result).axes
    assert [tick.get_text() for tick in axes[0].get_yticklabels()] == [
        [ASIA, AMERICAS, EUROPE][at] for at in np.argsort(-result["welfare_pct"].values)
    ]
    assert r"2007 US\$ billion" in axes[1].get_xlabel()
    assert "on gtap8-3x3 (2007, US$ billion)" in akme.save(result, tmp_path / "a.html").read_text()
    content = json.loads(tables.as_json(result))
    assert content["tables"]["main"][0]["region"] == "r01" and content["long_names"]["r01"] == ASIA
    assert result.identical(sample("targets"))


def test_labels_that_share_a_long_name_stay_apart():
    result = sample("gtap").assign_attrs(long_names=json.dumps({"r01": "Rest", "r02": "Rest"}))
    assert summary(result)["Changes from the benchmark, by region"]["Region"].tolist() == [
        "Rest (r01)",
        "Rest (r02)",
        "r03",
    ]


def test_a_failed_scenario_has_no_numbers():
    result = sample("scenarios")
    solved = result["scenario"] != "agreement"
    found = summary(result.drop_vars("converged").where(solved).assign(converged=solved))
    side_by_side = next(rows for title, rows in found.items() if title.startswith("EV, welfare"))
    np.testing.assert_allclose(side_by_side["trade war"].iloc[:, 1], result["welfare_pct"][1], atol=1e-9)
    assert side_by_side["agreement"].isna().all(axis=None)
    rows = found["Industries that change most"]
    assert rows["agreement (%)"].isna().all() and rows["Before"].notna().all()


def test_many_regions_keep_the_lesser_tables_folded(tmp_path):
    result = with_regions(sample("gtap"), 160)
    page = akme.save(result, tmp_path / "page.html").read_text()
    assert (
        "<summary>Change in real factor prices (%)</summary>" in page
        and "<h3>Changes from the benchmark, by region" in page
    )
    assert len(summary(result)["Industries that grow most"]) == 10 and "24 of 160 regions" in page


@pytest.mark.parametrize("domestic", [False, True])
def test_the_benchmark_values_behind_the_rankings(domestic):
    data = akme.synthetic(3, 2, domestic=domestic)
    tariff = akme.Shock("tariff", destination="r01", add=0.2, intra_regional=False)
    result = akme.solve(akme.Model(data, trade={"i02": "krugman"}), tariff).to_xarray()
    tables = data.tables
    grown = (1 + result["output_pct"] / 100) * (1 + result["wholesale_price_pct"] / 100)
    np.testing.assert_allclose(result["benchmark_output"] * grown, result["output_value"])
    revenue = (tables.market - tables.cif).sum(axis=(0, 1, 2))
    np.testing.assert_allclose(result["tariff_revenue"] - result["tariff_revenue_change"], revenue)
    cif = tables.cif[:, 1, 0, 0]
    assert result["benchmark_trade"][1, 0] == pytest.approx(cif.sum())
    assert result["bilateral_trade_pct"][1, 0] == pytest.approx(
        cif @ result["trade_pct"].values[:, 1, 0] / cif.sum()
    )
    # Every Krugman firm sells everywhere, so varieties follow the firms of each origin.
    bought = tables.market[1].sum(axis=1) + (np.diag(tables.domestic[1].sum(axis=0)) if domestic else 0)
    expected = result["firms_pct"].values[1] @ bought / bought.sum(axis=0)
    np.testing.assert_allclose(result["varieties_pct"], [np.zeros(3), expected], atol=1e-10)


def test_the_instrument_before_its_target_is_the_benchmarks():
    tables = akme.load("gtap8-3x3").tables
    rate = tables.market[1, 0, :, 1].sum() / tables.cif[1, 0, :, 1].sum() - 1
    np.testing.assert_allclose(
        sample("targets")["initial_instrument"], [rate, *tables.factors[1].sum(axis=0)]
    )
