"""Stability, transitions, estimates, scenarios, optimal taxes, and the stability of sweeps."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import same_color
from report_samples import AWKWARD, SAMPLES, drawn, sample, summary, with_regions, words

import akme_jax as akme
from akme_jax.report import tables, terminal
from akme_jax.report.figures.canvas import ORANGE


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_holds_every_variable(name, tmp_path):
    result = sample(name)
    xr.testing.assert_identical(akme.open(akme.save(result, tmp_path / "a.nc")), result)
    sheets = pd.read_excel(akme.save(result, tmp_path / "a.xlsx"), sheet_name=None)
    content = json.loads(akme.save(result, tmp_path / "a.json").read_text())["tables"]
    copies = [list(sheets.values()), list(map(pd.DataFrame, content.values()))]
    for suffix, read in ((".csv", pd.read_csv), (".parquet", pd.read_parquet)):
        main = akme.save(result, tmp_path / f"a{suffix}")
        copies.append(list(map(read, [main, *tmp_path.glob(f"a{suffix}.parts/*{suffix}")])))
    for copy in copies:
        assert {column for rows in copy for column in rows} >= set(result.data_vars)


@pytest.mark.parametrize("name", SAMPLES)
def test_awkward_long_names_stay_text(name, tmp_path):
    names = dict(zip(("r01", "r02", "r03", "i02"), [*AWKWARD, AWKWARD[1]], strict=True))
    result = sample(name).assign_attrs(long_names=json.dumps(names), unit="$<b>$")
    page = akme.save(result, tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<img" in page and AWKWARD[1] not in page and "<b>" not in page
    assert AWKWARD[1] in " ".join(terminal.as_text(result).split())


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("targets", {"region": "r02"}),
        ("scenarios", {"scenario": "trade war"}),
        ("scenarios", {"region": "r02"}),
        ("stability", {"mode": 2}),
        ("stability", {"good": "i02", "region": "r02"}),
        ("transition", {"region": "r02", "good": "i04"}),
        ("baseline", {"period": 3}),
        ("estimate", {"parameter": "beta", "observation": 1}),
        ("optimise", {"region": "r02"}),
        ("sweep", {"region": "r02"}),
    ],
)
def test_a_selection_makes_a_page(name, labels, tmp_path):
    assert "<img" in akme.save(sample(name).sel(labels), tmp_path / "a.html").read_text(encoding="utf-8")


def test_stability_names_the_industries_of_each_mode():
    result = sample("stability").assign_attrs(long_names=json.dumps({"i04": "Oil, gas", "r02": "Norway"}))
    found = summary(result)
    assert found["Stability of entry"]["Critical beta"][0] == result["critical_beta"].item()
    assert found["Leading modes"]["Industries"][0] == "Oil, gas in Norway; i05 in Norway; i01 in Norway"
    assert not found["Leading modes"]["Stable"].any()
    assert [bar.get_width() for bar in akme.plot(result).axes[0].patches] == list(result["eigenvalue"].values)
    assert "none up to 1" in terminal.as_text(result.assign(critical_beta=np.nan))


def test_a_transition_marks_dominated_and_failed_periods():
    result = sample("transition")
    first, failed = result["dominated"].values.argmax(), result["converged"].values.argmin()
    rows = summary(result)["Change in welfare (%)"]
    assert list(rows)[1] == "Period 0" and list(rows)[-2:] == [
        f"Period {failed - 1}*",
        f"Period {failed} (failed)",
    ]
    assert rows.iloc[:, -1].isna().all()
    assert summary(result)["Industries that tip or exit"].iloc[0, :3].tolist() == ["i04", "r02", "exits"]
    axes = drawn(result).axes[0]
    (shade,) = axes.patches
    assert (shade.get_x(), shade.get_width()) == (first - 0.5, failed - first)
    assert list(axes.lines[1].get_xdata()) == list(range(failed, result.sizes["period"]))


def test_a_transition_whose_first_period_failed():
    result = sample("transition")
    lost = result.assign(
        {name: result[name] * np.nan for name in ("ev", "welfare_pct", "firms_pct")}
        | {"converged": result["converged"] & False, "fate": result["fate"].where(False, "")}
    )
    assert list(summary(lost)["Change in welfare (%)"]) == [
        "Region",
        "Period 0 (failed)",
        "Period 1 (failed)",
    ]
    assert "no result from period 0" in words(drawn(lost))


def test_a_path_and_its_baseline():
    result = sample("baseline")
    policy, baseline = (line.get_ydata() for line in akme.plot(result).axes[-3].lines[:2])
    np.testing.assert_allclose(baseline, result["baseline_gdp_pct"][:, 0])
    np.testing.assert_allclose(100 * (policy - baseline) / (100 + baseline), result["gdp_pct"][:, 0])
    first, last = 100 + baseline[[0, -1]]
    growth = summary(result)["Growth without the policy, period 0 to period 5 (% a period)"]
    assert growth["Real GDP"][0] == pytest.approx(100 * ((last / first) ** 0.2 - 1))


def test_an_unidentified_parameter_gets_no_number():
    result = sample("estimate")
    rows = summary(result)["Estimates"].set_index("Parameter")
    assert rows.loc["firms"].iloc[:4].isna().all() and not rows.loc["firms", "Identified"]
    figure = drawn(result)
    assert list(figure.axes[0].lines[0].get_xdata()) == [result["estimate"].sel(parameter="beta").item()]
    assert "not identified" in words(figure)
    assert sum(len(axes.lines[0].get_xdata()) for axes in figure.axes[1:]) == result.sizes["observation"]


def test_optimal_rates_of_several_kinds_and_in_their_hundreds():
    result = sample("optimise")
    rows = summary(result)["Nash rates"]
    assert rows["Tax"].tolist() == ["tariff"] * 2 + ["output tax"] * 2 and rows["Set by"][2] == "Asia-Pacific"
    np.testing.assert_allclose(rows["Nash rate (%)"], 100 * result["rate"])
    many = result.isel(instrument=np.arange(1400) % 4).assign_coords(instrument=list(map(str, range(1400))))
    groups = summary(many)["Nash rates by region"]
    assert groups["Rates"].tolist() == [350] * 4 and groups["Median (%)"].equals(rows["Nash rate (%)"])
    assert "a dot for each of 1,400" in words(drawn(many)) and len(terminal.as_text(many).splitlines()) < 60


def test_each_channel_is_drawn_apart():
    result = sample("decompose")
    every = result.assign(ev_by_channel=result["ev_by_channel"] + 1)
    bars = akme.plot(every).axes[0].patches[::3]
    assert len({(bar.get_facecolor(), bar.get_hatch()) for bar in bars}) == result.sizes["channel"] == 13
    rows = summary(result)["EV by channel (currency of the data)"].set_index("Channel")
    assert {"Investment and saving", "Preferences", "Pure profit"} < set(rows.index)
    np.testing.assert_allclose(rows.iloc[:-1].sum(), rows.loc["Total EV"], atol=1e-5)


def rings(axes):
    return [x for line in axes.lines if same_color(line.get_color(), ORANGE) for x in line.get_xdata()]


def test_a_sweep_tells_unstable_points_from_failed_ones():
    result = sample("sweep")
    unstable, failed = result["converged"] & ~result["stable"], ~result["converged"]
    states = summary(result)["Stability of the points, and where they lie"].set_index("state")["points"]
    assert states.to_dict() == {
        "stable": result["stable"].sum(),
        "unstable": unstable.sum(),
        "failed": failed.sum(),
    }

    line = result.sel(rate=[0.1]).isel(beta=slice(None, None, -1))
    rows = summary(line)["Results"]
    assert rows["stable"].isna().equals(~rows["converged"]) and {True, False} < set(rows["stable"])
    assert "stable" in tables.table(line)
    assert rings(drawn(line).axes[0]) == list(result["beta"].values[unstable.sel(rate=0.1)])

    (dots,) = (each for each in drawn(result).axes[0].collections if getattr(each, "hatches", None) == [".."])
    inside = [
        [dots.get_paths()[0].contains_point((x, y)) for y in result["rate"].values]
        for x in result["beta"].values
    ]
    np.testing.assert_array_equal(inside, unstable)

    paired = result.stack(point=["beta", "rate"]).reset_index("point").assign_coords(point=range(33))
    for spread in (paired, result.expand_dims(gamma=[4.0, 5.0]), with_regions(paired, 8)):
        assert rings(drawn(spread).axes[0])
    assert "is unstable" in words(drawn(result.sel(beta=[1.0], rate=[0.1])))
