from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from data_samples import MRIO, TABLES, assert_exact, assert_same, write_tables
from scipy.optimize import minimize
from typer.testing import CliRunner

from akme_jax.cli.data import app
from akme_jax.data import aggregate, check_data, convert, load, synthetic
from akme_jax.data.formats.tables import writing
from akme_jax.errors import InputError

UNBALANCED = TABLES["use"].replace("EU,200", "EU,260")


def test_check_reports_gaps_and_odd_values(tmp_path):
    report = check_data(write_tables(tmp_path))
    assert report.ok and report.oddities == () and "2 regions: NA, EU" in str(report)
    trade = TABLES["trade"].replace("180,190,200,250", "60,190,200,5200")
    report = check_data(write_tables(tmp_path, trade=trade))
    assert (
        not report.ok
        and "good food, region NA: use 1750.5, trade at market prices 6700.5" in report.problems[0]
    )
    assert "export tax of 100% or more, in 1 cell: 216.7% at good food, source EU" in report.oddities[0]
    assert "25 typed for 25%" in report.oddities[1] and "2500.0%" in report.oddities[1]


@pytest.mark.parametrize("options", range(4))
def test_balancing_keeps_zeros_signs_and_rates(options):
    data = synthetic(6, 4, sparse=True, domestic=bool(options & 1), by_agent=bool(options & 2))
    rng, old = np.random.default_rng(0), data.tables
    links = rng.lognormal(0, 0.2, old.market.shape)
    noisy = old._replace(
        **{name: getattr(old, name) * links for name in old._fields[:4]},
        use=old.use * rng.uniform(1, 1.2, old.use.shape),
        factors=old.factors * rng.lognormal(0, 0.3, old.factors.shape),
        shipping=old.shipping * 2,
    )
    with pytest.raises(InputError, match="more than rounding"):
        load(replace(data, tables=noisy))
    balanced = load(replace(data, tables=noisy), balance=True)
    new = balanced.tables
    assert_exact(balanced)
    assert all(a is None or (np.sign(a) == np.sign(b)).all() for a, b in zip(new, noisy, strict=True))
    np.testing.assert_allclose(new.market * old.producer, old.market * new.producer, 1e-12)
    assert any(note.startswith("Balancing moved trade by up to") for note in balanced.notes)
    assert load(data, balance=True).tables.digest() == old.digest()


def test_balancing_minimises_cross_entropy(tmp_path):
    tables = {
        "trade": "good,source,destination,value\ng,r,r,100\n",
        "use": "good,agent,region,value\ng,g,r,30\ng,final,r,90\n",
        "factors": "factor,sector,region,value\nf,g,r,75\n",
        "output_tax": "sector,region,value\ng,r,-15\n",
    }
    t = load(write_tables(tmp_path, shipping=None, elasticities=None, **tables), balance=True).tables
    prior = np.array([100, 30, 90, 75, 15])
    best = minimize(
        lambda x: (x * np.log(x / prior) - x).sum(),
        prior,
        constraints={"type": "eq", "fun": lambda x: [x[0] - x[1] - x[2], x[0] - x[1] - x[3] + x[4]]},
        tol=1e-13,
    )
    found = [t.market.item(), *t.use.ravel(), t.factors.item(), -t.output_tax.item()]
    np.testing.assert_allclose(found, best.x, 1e-5)


def test_balancing_invents_no_flows(tmp_path):
    use = TABLES["use"].replace("café,final,EU,1000\n", "")
    with pytest.raises(InputError, match="cannot be balanced at good café, region EU"):
        load(write_tables(tmp_path, use=use), balance=True)


@pytest.mark.parametrize("out", ["folder", "book.xlsx"])
@pytest.mark.parametrize("flag", [False, True])
def test_round_trip(tmp_path, out, flag):
    data = synthetic(4, 3, sparse=True, domestic=flag, by_agent=not flag)
    labels = data.labels._replace(regions=("=1+1", "NA", 'Côte, "la"', "007"), sectors=("-x", "@y", "1e3"))
    data = replace(data, labels=labels, elasticities={"sigma_t": np.array([2, np.nan, 3.5])} if flag else {})
    convert(data, tmp_path / out)
    assert_same(load(tmp_path / out), data)
    if out == "folder":
        assert load(tmp_path / out).tables.digest() == data.tables.digest()
        assert ",'=1+1," in (tmp_path / out / "use.csv").read_text("utf-8")
    else:
        assert {row[2].data_type for row in openpyxl.load_workbook(tmp_path / out)["use"]} == {"s"}


def test_inputs_are_never_overwritten(tmp_path):
    source = write_tables(tmp_path / "in")
    (tmp_path / "link").symlink_to(source)
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "use.csv").write_text("set,from,to\nfactor,labour,work\n")
    convert(source, tmp_path / "book.xlsx")
    for attempt in (
        lambda: convert(source, source),
        lambda: convert(source, tmp_path / "link"),
        lambda: convert(tmp_path / "book.xlsx", tmp_path / "book.xlsx"),
        lambda: convert(load(source), source),
        lambda: aggregate(source, tmp_path / "maps" / "use.csv", out=tmp_path / "maps"),
    ):
        with pytest.raises(InputError, match="Choose another place"):
            attempt()
    assert (source / "use.csv").read_text("utf-8") == TABLES["use"]


def test_output_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch):
    convert("gtap8-3x3", tmp_path)
    convert("mix-3x3", tmp_path)
    assert_same(load(tmp_path), load("mix-3x3"))
    rows = writing.Grid.rows

    def full_disk(table, **options):
        if table.keys == ("good", "region"):
            raise OSError(28, "No space left on device")
        return rows(table, **options)

    monkeypatch.setattr(writing.Grid, "rows", full_disk)
    with pytest.raises(InputError, match="No space left"):
        convert("gtap8-3x3", tmp_path)
    assert_same(load(tmp_path), load("mix-3x3"))
    assert len(list(tmp_path.iterdir())) == 6


def test_aggregation_sums_flows_and_weights_elasticities():
    data = load("gtap8-3x3")
    mapping = {
        "region": {"r01": "US", "R02": "rest", "r03": "Rest"},
        "sector": {"i01": "g", "i02": "g", "i03": "s"},
    }
    small, t = aggregate(data, mapping), data.tables
    assert_exact(small)
    assert small.labels == (("US", "rest"), ("g", "s"), data.factors)
    assert small.tables.fob[0, 1, 0, 0] == pytest.approx(t.fob[:2, 1:, :2, 0].sum())
    assert small.tables.use[1, -1, 1] == pytest.approx(t.use[2, -1, 1:].sum())
    assert small.elasticities["sigma_t"][0] == pytest.approx(
        np.average([5, 4], weights=t.market[:2].sum((1, 2, 3)))
    )
    assert small.elasticities["sigma_y"][0] == pytest.approx(
        np.average([0.7, 1.2], weights=t.factors.sum((0, 2))[:2])
    )
    assert small.elasticities["sigma_t"][1] == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("region,R1,a\nregion,R2,a\n", "no row for the region R3"),
        ("region,R1,a\nregion,r1,b\n", "line 3: the region 'r1' is mapped twice"),
        ("region,R9,a\n", "line 2: unknown region 'R9'"),
        ("regoin,R1,a\n", "Did you mean 'region'"),
        ("sector,G1,Final\n", "name of final demand"),
        ("sector,G1,\n", "'to' is empty"),
        ("", "maps nothing"),
    ],
)
def test_bad_mappings(tmp_path, rows, message):
    (tmp_path / "map.csv").write_text(f"set,from,to\n{rows}")
    with pytest.raises(InputError, match=message):
        aggregate("mix-3x3", tmp_path / "map.csv")


def test_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tables(tmp_path / "raw", use=UNBALANCED)
    (tmp_path / "map.csv").write_text("set,from,to\nregion,NA,world\nregion,EU,world\n")
    (tmp_path / "mrio.csv").write_text(MRIO)
    (tmp_path / "rates.csv").write_text("good,source,destination,to\nmfg,EU,NA,0.5\n")

    def run(line):
        return CliRunner().invoke(app, line.split())

    failed = run("check raw")
    assert isinstance(failed.exception, InputError) and "FAILS in 1 of 4 cells" in failed.stdout
    assert (
        isinstance(run("convert raw --out fixed").exception, InputError) and not (tmp_path / "fixed").exists()
    )
    assert "Balancing moved use" in run("convert raw --out fixed --balance").stdout
    assert run("check fixed").exit_code == run("aggregate fixed --map map.csv --out one").exit_code == 0
    assert load("one").tables.use.sum() == pytest.approx(load("fixed").tables.use.sum())
    assert run("convert mrio.csv --tariffs rates.csv --out taxed").exit_code == 0
    assert load("taxed").tables.market[1, 1, -1, 0] == 13.5
