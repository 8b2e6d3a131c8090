"""Each paper from end to end. The expected values are published, or from separate implementations."""

import numpy as np
import pandas as pd
import pytest

import akme_jax as akme
from akme_jax.replication.chapter import Chapter


def run(paper, folder):
    index = akme.replicate(paper, out=folder)
    assert index == folder / "index.html"
    findings = pd.read_csv(folder / "findings.csv")
    assert set(findings["verdict"]) <= {"holds", "does not hold"}
    failing = findings.loc[findings["verdict"] != "holds", "finding"].tolist()
    return index.read_text(encoding="utf-8"), len(findings), failing


@pytest.fixture
def figures(monkeypatch):
    """The names of all figures. Only the first and the last of a long series are drawn, to save time."""
    names, draw = [], Chapter.figure

    def figure(self, name, *rest):
        names.append(name)
        if name in ("figure-01", "figure-12", "surface-03-melitz"):
            draw(self, name, *rest)

    monkeypatch.setattr(Chapter, "figure", figure)
    return names


def test_dp465(tmp_path):
    page, count, failing = run("dp465", tmp_path)
    assert (count, failing) == (6, [])
    ev = pd.read_csv(tmp_path / "dp465" / "ev.csv")["r01"]
    np.testing.assert_allclose(ev[:3], ev[0], rtol=1e-10)
    np.testing.assert_allclose(ev[3:], [59.4, 54.1, 73.3], atol=0.05)
    assert page.count("<img") == 1 and (tmp_path / "dp465" / "neutrality.png").exists()


@pytest.mark.slow
def test_dp525(tmp_path, figures):
    page, count, failing = run("dp525", tmp_path)
    folder = tmp_path / "dp525"
    assert figures[:18] == [f"figure-{n:02}" for n in range(1, 19)] and len(figures) == 24
    assert "read EV as +0.961" in page and "read EV as -1.019" in page
    assert count == 14 and len(failing) == 3
    for claim, words in zip(failing, ("at every step", "Firm heterogeneity", "share of demand"), strict=True):
        assert words in claim

    table = pd.read_csv(folder / "table-3.csv")
    expected = [99.587, 25.178, -18.099, 99.605, 25.972, -18.312, 9.825, 17.115, -4.050]
    np.testing.assert_allclose(table["ev"], expected, atol=1e-3)
    curve = pd.read_csv(folder / "figure-03.csv").query("specification == 'melitz' and beta == 0.5")
    np.testing.assert_allclose(curve["welfare_pct"], [0.813, 0.129, -0.084], atol=1e-3)

    rows = pd.read_csv(folder / "surface-15.csv")
    assert len(rows) == 2 * 441 * 3 and rows["converged"].all()
    line = rows.query("specification == 'melitz' and region == 'r01' and beta_r02 == 0.5")
    slope = line["d_ev_d_beta[destination=r01,agent=i02]"]
    np.testing.assert_allclose(np.gradient(line["ev"], 0.05)[1:-1], slope[1:-1], rtol=5e-3)

    # The tables come from the centres of the grids, so a table's config must describe that centre.
    for number in (1, 2, 3):
        one, other = (
            akme.read_config(folder / "configs" / f"{x}.toml")
            for x in (f"table-{number}", f"figure-0{number}")
        )
        assert (repr(one.model), repr(one.shocks)) == (repr(other.model), repr(other.shocks))


@pytest.mark.slow
def test_dp881_on_the_bundled_data(tmp_path, figures):
    page, count, failing = run("dp881", tmp_path)
    assert figures == [f"figure-{n:02}" for n in range(1, 13)]
    assert "bundled 2007 data, not the paper" in page and "published r01" not in page
    assert count == 11 and len(failing) == 2
    assert "outright" in failing[0] and "outsider" in failing[1]

    def curves(number):
        return (
            pd.read_csv(tmp_path / "dp881" / f"figure-{number:02}.csv", index_col=[0, 1, 2])
            .iloc[:, 0]
            .to_xarray()
        )

    # Without love of variety or a moving elasticity, Krugman is Armington.
    start = curves(1).sel(nu=0)
    np.testing.assert_allclose(
        start.sel(specification="krugman"), start.sel(specification="armington"), atol=1e-8
    )
    use = akme.load("gtap8-3x3").tables.use[:, -1].sum(axis=0)
    ev = curves(5).sel(specification="melitz", nu=1) / 100 * use
    np.testing.assert_allclose(ev, [53.88491618, -14.74628231, 0.7920398642], rtol=1e-6)


@pytest.mark.slow
def test_mix_and_match(tmp_path):
    page, count, failing = run("mix-and-match", tmp_path)
    assert (count, failing) == (6, []) and page.count("<img") == 3
    expected = {
        ("iceberg", 0.8): [1.869374903] * 3,
        ("cap", 0.5): [-0.4457552958, -0.4599981855, -0.3944204899],
        ("exit", 0.5): [1.547718874, 1.138014382, 1.22733008],
    }
    for (name, size), ev in expected.items():
        rows = pd.read_csv(tmp_path / "mix-and-match" / f"{name}.csv", index_col=0)
        np.testing.assert_allclose(rows.loc[size, "ev"], ev, rtol=1e-6)
        np.testing.assert_allclose(rows.loc[0 if name == "cap" else 1, "ev"], 0, atol=1e-9)
    assert rows.loc[0.5, "exited_G2"].tolist() == [0, 0, 1]
