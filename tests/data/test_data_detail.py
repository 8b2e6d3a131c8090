"""The detail for the GTAP economy: generated, read from GTAP files, settled and balanced."""

from dataclasses import replace

import numpy as np
import pytest
from data_samples import (
    assert_detail_exact,
    assert_exact,
    assert_same,
    assert_same_detail,
    detailed_headers,
    har_file,
    har_integers,
    har_strings,
)
from numpy.testing import assert_allclose

from akme_jax.data import check_data, load, synthetic, with_detail
from akme_jax.data.accounts import ratio
from akme_jax.data.detail import PARAMETER_AXES
from akme_jax.data.ledger import DETAILED
from akme_jax.errors import InputError

FLOWS = [account.names for account in DETAILED if len(account.names) > 1]


def world(factors=("Labour", "Capital", "Land", "Oil"), **options):
    data = synthetic(4, 6, factors=4, gtap=True, sparse=True, **options)
    return replace(data, labels=data.labels._replace(factors=factors))


def write(folder, flows, parameters, more=b""):
    (folder / "basedata.har").write_bytes(har_file(flows))
    (folder / "default.prm").write_bytes(har_file(parameters) + more)
    return folder


def changed(data, **accounts):
    return replace(data.detail, accounts=data.detail.accounts._replace(**accounts))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("regions", "goods"), [(1, 1), (2, 3), (3, 2), (7, 9)])
def test_synthetic_economies_are_exact_and_stay_so(regions, goods, seed):
    options = {"factors": seed + 1, "seed": seed, "sparse": seed % 2 == 1, "joint": goods > 4 and seed > 2}
    data = synthetic(regions, goods, gtap=True, **options)
    assert_detail_exact(data)
    assert not data.notes and (data.detail.accounts.saving < 0).sum() == (regions > 1)
    for again in (load(data), load(data, balance=True), synthetic(regions, goods, gtap=True, **options)):
        assert again.detail.accounts.digest() == data.detail.accounts.digest() and not again.notes


def test_synthetic_economies_have_every_feature():
    detail = synthetic(3, 6, factors=4, gtap=True, joint=True).detail
    a, p, made = detail.accounts, detail.parameters, detail.accounts.make.any(2)
    assert made.shape == (6, 5) and made.sum(0).tolist() == [3, 1, 1, 1, 1]
    assert made.sum(1).tolist() == [1, 1, 1, 1, 2, 1] and made[1, 1] and made[2, 2]
    for names in FLOWS:
        levels = [getattr(a, name) for name in names]
        assert (levels[0] == 0).any() and all(
            (x != y).any() for x, y in zip(levels, levels[1:], strict=False)
        )
    assert len(detail.modes) == 3 and np.einsum("irar->", a.market) > 0
    assert p.keys() == PARAMETER_AXES.keys() and (p["sigma_t"] == p["sigma_t"][:, :1]).all()
    assert np.isinf(p["mobility"][:2]).all() and (p["mobility"][2] > 0).all() and not p["mobility"][3].any()
    assert a.factors.any(2).sum(1).tolist() == [5, 5, 2, 2]
    assert (a.factors_kept[detail.capital_factor].sum(0) > a.depreciation).all()
    for options in ({"joint": True}, {"by_agent": True}):
        with pytest.raises(InputError, match=next(iter(options))):
            synthetic(3, 3, gtap=True, **options)


def test_version_7(tmp_path):
    source = world(joint=True)
    data = load(write(tmp_path, *detailed_headers(source, 7)))
    assert_detail_exact(data)
    assert_same(data, source, 1e-5)
    assert_same_detail(data, source, 1e-4)
    assert (data.detail.accounts.cif[-1] == data.detail.accounts.fob[-1]).all()  # a service needs no ships
    assert data.unit == "US$ million" and data.year is None


def test_version_6(tmp_path):
    source = world()
    more = har_integers("SLUG", [0, 0, 1, 1]) + har_integers("RDLT", [0])
    data = load(write(tmp_path, *detailed_headers(source, 6), more))
    assert_detail_exact(data)
    a, p = source.detail.accounts, source.detail.parameters
    kept = a.factors * ratio(a.factors_kept.sum(1), a.factors.sum(1))[:, None]
    fixed = {"sigma_x": p["sigma_z"], "sigma_g": np.ones(4), "sigma_shipping": np.ones(6)}
    parameters = p | fixed | {"sigma_make": np.zeros((6, 4))}
    expected = replace(changed(source, factors_kept=kept), parameters=parameters, investment="fixed-shares")
    assert_same_detail(data, replace(source, detail=expected), 1e-4)


def test_the_file_of_sets_and_the_scheme(tmp_path):
    source = world(factors=("L", "Machines", "Land", "Oil"))
    flows, parameters = detailed_headers(source, 7)
    del parameters["EFLG"], parameters["ESBD"]
    write(tmp_path, flows, parameters, har_strings("DREL", ["R9.0A_2011_Apr2016"]))
    assert "none of the factors L, Machines, Land, Oil is called Capital" in load(tmp_path).lacks
    sets = {"REG": source.regions, "REGL": ["One", "Two", "", "Four"], "COMM": source.sectors}
    sets |= {"ENDM": ["machines", "L"], "ENDS": ["Land"], "ENDF": ["Oil"], "ENDC": ["Machines"]}
    (tmp_path / "any.har").write_bytes(b"".join(har_strings(*item) for item in sets.items()))
    (tmp_path / "a.agg").write_text("=\nr01 & First\nr02 &\nr03 &\nr04 &\n=\n=\nusa & r01\n=\n")
    data = load(tmp_path)
    assert data.detail.capital_factor == 1 and "sigma_d" not in data.detail.parameters
    assert_allclose(data.detail.parameters["mobility"], source.detail.parameters["mobility"])
    assert data.year == 2011 and data.long_names == {"r01": "First", "r02": "Two", "r04": "Four"}
    assert {"any.har gave the mobility of factors.", "Long names are from a.agg."} <= set(data.notes)


@pytest.mark.parametrize(
    ("header", "factor", "cause", "repairable"),
    [
        ("VDEP", None, "has no header VDEP", False),
        ("SAVE", 1.1, "regional budget fails at region", True),
        ("MAKS", 1.1, "activity costs fails at sector", True),
        ("VTWR", 1.5, "margins by link fails at good", True),
        ("EVOS", 0, "is zero at some price levels only", False),
        ("VDPP", -1, "header VDPP: a flow is negative", False),
        ("ESBD", -1, "sigma_d cannot be -", False),
        ("EFLG", 0, "exactly one of mobile", False),
    ],
)
def test_a_faulty_detail_leaves_the_plain_tables(tmp_path, header, factor, cause, repairable):
    headers = detailed_headers(world(), 7)
    whole = load(write(tmp_path, *headers))
    for file in headers:
        if header in file:
            values, sets = file.pop(header)
            file |= {} if factor is None else {header: (values * factor, sets)}
    data = load(write(tmp_path, *headers))
    assert data.detail is None and cause in data.lacks and load(data).lacks == data.lacks
    assert data.tables.digest() == whole.tables.digest()
    assert check_data(tmp_path).ok and cause in str(check_data(tmp_path))
    balanced = load(tmp_path, balance=True)
    assert (balanced.detail is not None) == repairable and balanced.tables.digest() == whole.tables.digest()
    if repairable:
        assert_detail_exact(balanced)
        assert_same_detail(balanced, whole, 1e-3)


def test_other_data_says_which_tables_it_lacks():
    data = load("gtap8-3x3")
    assert data.detail is None and "gtap_purchases" in data.lacks and data.lacks not in data.notes


@pytest.mark.parametrize("seed", range(30))
def test_specks_keep_sane_tax_rates(seed):
    """Tiny values in cells that were empty, some of them at one price only."""
    rng, source = np.random.default_rng(seed), world(seed=seed, joint=seed % 2 == 0)
    a, specks = source.detail.accounts, {}
    for names in (*FLOWS, ("margins",), ("shipping",)):
        shape = getattr(a, names[0]).shape
        size = (
            10 ** rng.uniform(-14, -7, shape) * (rng.uniform(size=shape) < 0.3) * (getattr(a, names[0]) == 0)
        )
        specks |= {
            n: getattr(a, n) + size * 1.1**k * (rng.uniform(size=shape) < 0.9) for k, n in enumerate(names)
        }
    data = with_detail(source.labels, changed(source, **specks), "specks")
    assert_detail_exact(data)
    b = data.detail.accounts
    for names in FLOWS:
        for before, after in zip(names, names[1:], strict=False):
            power = ratio(getattr(b, after), getattr(b, before), 1.0)
            assert power.min() > 0.55 and power.max() < 1.7
    assert load(data).detail.accounts.digest() == b.digest()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"modes": (9,)}, "not distinct positions"),
        ({"modes": (3,)}, "margins has the shape"),
        ({"activities": ("private", *"bcdef")}, "a name of final demand"),
        ({"parameters": {"sigma_q": np.ones(4)}}, "'sigma_q' is not one of"),
        ({"investment": "none"}, "investment rule"),
    ],
)
def test_with_detail_refuses(change, message):
    data = world()
    with pytest.raises(InputError, match=f"new: .*{message}"):
        with_detail(data.labels, replace(data.detail, **change), "new")


def test_a_detail_never_outlives_its_tables():
    data, other = world(), world(seed=1)
    assert "disagrees with the plain tables on trade" in load(replace(data, tables=other.tables)).lacks
    swapped = data.tables._replace(factors=data.tables.factors[::-1])
    assert "on factor income" in load(replace(data, tables=swapped)).lacks
    plain = synthetic(2, 2)
    assert load(replace(data, tables=plain.tables, labels=plain.labels)).detail is None


@pytest.mark.parametrize("joint", [False, True])
def test_the_detail_follows_balanced_tables(joint):
    data, rng = world(joint=joint), np.random.default_rng(0)
    old = data.tables
    links = rng.lognormal(0, 0.1, old.market.shape)
    noisy = old._replace(
        **{name: getattr(old, name) * links for name in old._fields[:4]},
        factors=old.factors * rng.lognormal(0, 0.2, old.factors.shape),
        shipping=old.shipping * rng.lognormal(0, 0.1, old.shipping.shape),
    )
    balanced, plain = (load(replace(data, tables=noisy, detail=d), balance=True) for d in (data.detail, None))
    assert_detail_exact(balanced)
    assert_exact(plain)
    assert balanced.tables.digest() == plain.tables.digest()
    a, b = data.detail.accounts, balanced.detail.accounts
    assert_allclose(b.market, plain.tables.market, 1e-9)
    for before, after in ((4, 5), (6, 7), (8, 9), (8, 10)):
        assert_allclose(ratio(b[after], b[before]), ratio(a[after], a[before]), 1e-12)
    assert any(note.startswith("Balancing moved the detail's saving") for note in balanced.notes)
