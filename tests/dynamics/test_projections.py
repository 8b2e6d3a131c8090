"""Projections are read as they are published, and become the baseline."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from economies import CONFIGS, bundled, gtap, notes
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.analysis.horizon import Horizon
from akme_jax.report.wording import changes

MEMBERS = {"r01": ("FRA", "DEU"), "r02": ("KOR",), "r03": ("Egypt", "ROW")}
LEVELS = {
    "France": (1000, 1210),
    "Germany": (3000, 3630),
    "Korea": (900, 1089),
    "Egypt": (400, 576),
    "Kenya": (100, 144),
}
CODES = dict(zip(LEVELS, ("FRA", "DEU", "KOR", "EGY", "KEN"), strict=True))
RIGHT = [[0, 0, 0], [10, 10, 20], [21, 21, 44]]


def rows(form):
    return "".join(form.format(name=name, code=CODES[name], a=a, b=b) for name, (a, b) in LEVELS.items())


FILES = {
    "by region": "region,2025,2027\nr01,40,48.4\nR02,1,1.21\nr03,5,7.2\n",
    "long": "Region;Year;Value\nr01;2027;48,4\nr01;2025;40\nr02;2025;1\nr02;2027;1,21\n"
    "r03;2025;5\nr03;2027;7,2\n",
    "IMF": "WEO Country Code\tISO\tCountry\tUnits\t2025\t2026\t2027\tEstimates Start After\n"
    + rows("132\t{code}\t{name}\tUS$\t{a:,.3f}\tn/a\t{b:,.3f}\t2024\n")
    + "\nInternational Monetary Fund, World Economic Outlook Database\n",
    "World Bank": '"Data Source","WDI"\n\n'
    "Country Name,Country Code,2025 [YR2025],2026 [YR2026],2027 [YR2027]\n"
    + rows('"{name}, Rep.",{code},"{a:,}",..,"{b:,}"\n')
    + "World,WLD,9,..,99\n",
    "UN": "LocID,Location,Variant,Time,PopMale,PopTotal\n"
    + rows("4,{name},Medium,2025,1,{a}\n4,{name},Medium,2027,1,{b}\n")
    + "900,Europe,Medium,2025,1,7\n",
    "one other column": "Entity,Code,Year,Output\n"
    + rows("{name},{code},2025,{a}\n{name},{code},2027,{b}\n"),
}
SSP = "Model,Scenario,Region,Unit,2025,2027\n" + rows("M,SSP1,{name},bn,{a},{a}\nM,SSP2,{name},bn,{a},{b}\n")


def horizon(periods=3, **projections):
    model = akme.Model(dataclasses.replace(bundled("gtap8-3x3"), members=MEMBERS, long_names={}))
    return Horizon.of(model, [], periods, 2025, projections=projections)


def gdp(source, periods=3):
    return horizon(periods, gdp=source).timeline.scenario.targets[0].value


def written(folder, text, encoding="utf-8"):
    (folder / "gdp.csv").write_text(text, encoding)
    return folder / "gdp.csv"


@pytest.mark.parametrize("form", FILES)
def test_a_file_is_read_as_it_is_published(form, tmp_path):
    assert_allclose(
        gdp(written(tmp_path, FILES[form], "utf-16" if form == "IMF" else "utf-8")), RIGHT, atol=1e-9
    )


def test_a_frame_and_a_workbook_are_read_too(tmp_path):
    frame = pd.DataFrame(LEVELS, [2025, 2027]).T.rename_axis("country")
    frame.to_excel(tmp_path / "gdp.xlsx", startrow=2)
    for source in (frame, tmp_path / "gdp.xlsx", frame.rename_axis(columns="year").stack()):
        assert_allclose(gdp(source), RIGHT, atol=1e-9)


def test_one_of_several_series_must_be_chosen(tmp_path):
    with pytest.raises(akme.InputError, match='line 3: gives France in 2025 again.*"Scenario" = "SSP1"'):
        gdp(written(tmp_path, SSP))
    assert_allclose(gdp({"file": tmp_path / "gdp.csv", "scenario": "SSP2"}), RIGHT, atol=1e-9)
    with pytest.raises(akme.InputError, match="no row has scenario = 'SSP9'.*SSP1, SSP2"):
        gdp({"file": tmp_path / "gdp.csv", "scenario": "SSP9"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("region,2025,2027\nr01,1,1\nr03,1,1\n", "no row for the region r02"),
        ("region,2025,2027\nr01,1,1\nr02,1,n/a\nr03,1,1\n", "r02 has no level for 2026"),
        ("region,2026,2027\nr01,1,1\nr02,1,1\nr03,1,1\n", "r01 has no level for 2025"),
        (
            "country,2025,2027\n" + rows("{name},{a},{b}\n").replace("3630", ".."),
            "Germany, in r01, has no level for 2026",
        ),
        ("region,2025,2027\nr01,1,1\nr02,1,-0.5\nr03,1,1\n", "line 3, 2027: the level is -0.5"),
        ("region,2025,2027\nr01,1,1\nr02,1,lots\nr03,1,1\n", "line 3, 2027: 'lots' is not a finite number"),
        ("region,year,low,high\nr01,2025,1,2\n", "not clear which column"),
        ("region,value\nr01,1\n", "has no header"),
    ],
)
def test_what_is_missing_or_unclear_is_named(text, cause, tmp_path):
    with pytest.raises(akme.InputError, match=f"gdp.csv.*{cause}"):
        gdp(written(tmp_path, text))


def test_doubtful_files_get_a_warning(tmp_path):
    def said(text, key="gdp"):
        return " ".join(horizon(**{key: written(tmp_path, text)}).notes)

    small = "country,2025,2027\n" + rows("{name},{a},{b}\n") + "Eritrea,2,n/a\nAtlantis,5,6\n"
    assert "r03 is summed without Eritrea" in said(small) and "belong to no region: Atlantis" in said(small)
    assert "has no row for FRA" in said(small.replace("France", "Frnace"))
    assert "not rates of growth" in said("region,2025,2026,2027\nr01,1.5,3.1,2\nr02,1,1,1\nr03,1,1,1\n")
    assert "population is not used" in said(FILES["by region"], "population")


def test_an_endowment_must_say_which_factor_it_is(tmp_path):
    file = written(tmp_path, FILES["by region"])
    with pytest.raises(akme.InputError, match="say once which factor"):
        horizon(endowment=file)
    with pytest.raises(akme.InputError, match="two files project the same factor"):
        horizon(endowment=[{"file": file, "factor": "a01"}] * 2)
    plans = horizon(endowment={"file": file, "factor": ["a01", "a03"]}).course((), (), ()).plans[0]
    growth = 100 * np.array([plan.policy.endowment / plans[0].policy.endowment - 1 for plan in plans])
    assert_allclose(growth[:, [0, 2]], np.stack([RIGHT] * 2, axis=1), atol=1e-9)
    assert not growth[:, 1].any()


def test_a_ten_year_agreement_takes_under_thirty_lines():
    assert len((CONFIGS / "agreement.toml").read_text().splitlines()) < 30
    assert set(akme.read_config(CONFIGS / "agreement.toml").options["transition"]["projections"]) == {
        "gdp",
        "endowment",
    }


@pytest.mark.slow
@pytest.mark.parametrize("discount", [0.0, 0.9])
def test_the_baseline_follows_its_projections_and_no_policy_changes_nothing(discount, tmp_path):
    def table(*growth):
        return pd.DataFrame({"region": ["r01", "r02", "r03"], 2025: 1.0, 2035: np.power(growth, 10)})

    (tmp_path / "gdp.csv").write_text("Made up\n" + table(1.05, 1.02, 1.03).to_csv(index=False))
    given = {"gdp": tmp_path / "gdp.csv", "population": table(1.0, 1.01, 1.02)}
    given["endowment"] = {"file": table(1.01, 1.0, 0.99), "factor": "a01"}
    settings = {"first_year": 2025, "periods": 11, "discount": discount, "variables": "factor_supply_pct"}
    path = akme.transition(gtap(trade="armington"), [], projections=given, **settings)
    assert_allclose(
        1 + path.baseline_gdp_pct / 100, np.power([1.05, 1.02, 1.03], np.arange(11)[:, None]), rtol=1e-9
    )
    assert_allclose(path.baseline_factor_supply_pct[2, 0], [2.01, 0, -1.99], atol=1e-7)
    assert abs(path.welfare_pct).max() < 1e-7 and "Warning" not in notes(path)
    assert 'follows gdp.csv, which is headed "Made up".' in changes(path)[-1]
