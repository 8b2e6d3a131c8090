import html
import re

import jax
import numpy as np
import pytest
from report_samples import AWKWARD, KINDS, awkward, stored, with_failure

import akme_jax as akme
from akme_jax.report import terminal


def page(result, folder):
    return akme.save(result, folder / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", KINDS)
def test_a_page_is_whole_and_inert(kind, tmp_path):
    result = awkward(kind)
    text = page(result, tmp_path)
    assert result.attrs["data_sha256"] in text and "<dt>sourcing</dt><dd>border</dd>" in text
    assert text.count("<script") <= 1 and AWKWARD[1] not in text and html.escape(AWKWARD[1]) in text
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', text))
    assert 'class="alert"' not in text and "Converged" in text
    assert result.attrs["data"] in terminal.as_text(result)


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("solve", {"good": "i02", "region": "r02"}),
        ("sweep", {"region": "r02", "beta_r01": 0.5, "parameter": "beta[destination=r01]"}),
        ("compare", {"specification": "melitz", "region": "r02"}),
        ("uncertainty", {"estimator": "qmc", "parameter": "beta"}),
        ("decompose", {"channel": "variety"}),
    ],
)
def test_a_selection_of_a_result_makes_a_page(kind, labels, tmp_path):
    assert "<td>r02</td>" in page(stored(kind).sel(labels), tmp_path)


def test_a_large_result_gives_a_small_page_that_says_so(tmp_path):
    repeats = np.arange(300) % 5
    large = with_failure(stored("sweep")).drop_dims("parameter").isel(beta_r01=repeats, beta_r02=repeats)
    text = page(large.assign_coords(beta_r01=np.arange(300.0), beta_r02=np.arange(300.0)), tmp_path)
    assert len(text) < 1e6 and "of 270,000 rows" in text
    assert "Not everything converged" in text and "86,400 of 90,000" in text


def test_an_equilibrium_is_a_result_also_after_a_transformation(tmp_path):
    model = akme.Model(akme.load("gtap8-3x3"), numeraire={"good": "i01", "region": "r03"})
    link = {"good": "i02", "source": "r01", "destination": "r01", "intra_regional": True}
    result = akme.solve(model, [akme.Shock(kind, to=0.0, **link) for kind in ("tariff", "export_tax")])
    assert re.search(r"Asia-Pacific</td><td class=n>6\.48<", page(result, tmp_path))  # DP 525, Table 1

    batch = jax.tree.map(lambda x: np.stack([x, x]), result)
    text = page(batch, tmp_path)
    assert "batch_0" in text and "not recorded" in text
    assert akme.open(akme.save(batch, tmp_path / "batch.nc")).identical(batch.to_xarray())
    for suffix in ("csv", "xlsx", "json", "parquet"):
        assert akme.save(batch, tmp_path / f"batch.{suffix}").exists()
