"""Arguments, a user's data for DP 881, and the bookkeeping of findings. Nothing here solves."""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd
import pytest

import akme_jax as akme
from akme_jax.data.benchmark import Labels
from akme_jax.replication import dp881, suitability
from akme_jax.replication.chapter import Chapter, published


def economy(folder, **options):
    data = akme.synthetic(3, 3, **options)
    labels = Labels(suitability.REGIONS, suitability.SECTORS, data.factors)
    akme.convert(dataclasses.replace(data, labels=labels), folder)
    return folder


def test_bad_arguments_are_refused_before_anything_is_written(tmp_path):
    out = tmp_path / "out"
    akme.convert(akme.synthetic(4, 3), tmp_path / "large")
    cases = [
        ({"papers": ["dp552"]}, "Did you mean 'dp525'"),
        ({"papers": "dp525", "data": tmp_path}, "only dp881"),
        ({"data": "gtap8-3x3"}, "bundled data, not GTAP 9"),
        ({"data": tmp_path / "absent"}, "absent"),
        ({"data": tmp_path / "large"}, r"r01 \(US\).*akme data aggregate"),
        ({"data": economy(tmp_path / "pooled")}, "home sales"),
    ]
    for arguments, cause in cases:
        with pytest.raises(akme.InputError, match=cause):
            akme.replicate(out=out, **arguments)
    assert not out.exists()


def test_a_users_own_page_is_not_replaced(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(akme.InputError, match="not from a replication"):
        akme.replicate(out=tmp_path)
    with pytest.raises(akme.InputError, match="is a file"):
        akme.replicate(out=tmp_path / "index.html")
    assert (tmp_path / "index.html").read_text() == "mine"


def test_configs_for_a_users_data_name_it_and_free_the_us_market(tmp_path):
    gtap9 = suitability.checked_gtap9(economy(tmp_path / "my données", domestic=True))
    chapter = Chapter("dp881", "", tmp_path / "out", False)
    for name in ("tables", *(f"figures-{n:02}-{n + 6:02}" for n in range(1, 7))):
        study = chapter.study(name, partial(dp881._adapted, gtap9))
        assert study.model.structure.domestic
        assert repr(study.shocks) == repr(
            [akme.Shock("tariff", good="i02", source="r02", destination="r01", to=0.0)]
        )


def test_published_tables_are_set_beside_the_same_cells(tmp_path):
    printed = published("dp881").set_index(["source", "agent", "destination"])["published"].to_xarray()
    computed = printed.copy().rename("computed")
    computed.loc["r02", "final", "r01"] = 9.406
    chapter = Chapter("dp881", "", tmp_path, False)
    dp881._tables(chapter, computed, "", beside=True)
    rows = pd.read_csv(tmp_path / "table-1.csv", index_col=[0, 1])
    assert rows.loc[("r02", "r01")].tolist() == pytest.approx([9.406, 9.206, 0.2])
    assert chapter.findings[0].verdict == "does not hold" and "0.200" in chapter.findings[0].evidence


def test_a_finding_that_rests_on_a_failed_solve_gets_no_verdict(tmp_path):
    chapter = Chapter("", "", tmp_path, False)
    for values in ([1, 2], [1, -2], [1, np.nan]):
        chapter.check("All are positive.", ~(np.array(values) < 0), "", values)
    assert [found.verdict for found in chapter.findings] == ["holds", "does not hold", "not checked"]
