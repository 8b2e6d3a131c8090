"""Choosing among the files of a GTAP folder, and GTAPAgg's schemes."""

from dataclasses import replace
from pathlib import Path

import pytest
from data_samples import assert_same, gtap_headers, har_file, har_integers, har_strings

from akme_jax.data import aggregate, load, synthetic
from akme_jax.data.formats.gtap.har import HarFile
from akme_jax.errors import InputError

SAMPLES = Path(__file__).parents[3] / "samples"
WORLD = synthetic(3, 3, domestic=True)
V6, V7 = (har_file(gtap_headers(WORLD, version)) for version in (6, 7))
UPDATED = har_strings("XXHS", ["This updated data file was created at noon"]) + V7


def parameters(value, version=7, goods=WORLD.sectors):
    activities = goods if version == 7 else (*goods, "CGDS")
    return har_file(
        {
            "ESBM": ([value] * len(goods), [("COMM", goods)]),
            "ESBV": ([0.5] * len(activities), [("ACTS", activities)]),
        }
    )


def folder(path, files):
    for name, content in files.items():
        (path / name).write_bytes(content)
    return path


def test_integers_and_strings():
    file = HarFile(har_integers("SLUG", [1, 0, 1]) + har_strings("REG", ["Côte", "EU"]), "x")
    assert file.numbers("SLUG").values.tolist() == [1, 0, 1] and file.strings("REG") == ("Côte", "EU")
    with pytest.raises(InputError, match="no element names"):
        file.read("SLUG")
    with pytest.raises(InputError, match="not a list of strings"):
        file.strings("SLUG")


def test_both_versions_side_by_side():
    notes = " ".join(load(SAMPLES / "gtap-both-versions").notes)
    assert "version 7 was read, with flows from gsdfdat.har" in notes and "from gsdfpar.har" in notes
    assert "not used: gsddat.har, gsdpar.har" in notes and "sigma_t is ESBM" in notes
    assert "Parameters are from gsdpar.har." in load(SAMPLES / "gtap-both-versions" / "gsddat.har").notes


def test_an_unusual_parameter_file_is_named():
    notes = load(SAMPLES / "gtap-parameter-file-unnamed").notes
    assert notes[1] == "Parameters are from altertax.prm." and "not meant for policy studies" in notes[2]


@pytest.mark.parametrize(
    ("files", "flows", "sigma"),
    [
        ({"a.har": V6, "b.har": V7, "a.prm": parameters(2, 6), "c.prm": parameters(3)}, "b.har", 3),
        ({"basedata.har": V7, "default.prm": parameters(2, 6), "gsdfpar.har": parameters(3)}, "basedata", 3),
        ({"basedata.har": V7, "default.prm": parameters(2, 6)}, "basedata.har", 2),
        ({"basedata.har": V6, "default.prm": parameters(2)}, "basedata.har", 2),
        ({"basedata.har": V7, "default.prm": parameters(2), "high.prm": parameters(9)}, "basedata.har", 2),
        ({"basedata.har": V7, "altertax.prm": parameters(1), "mine.prm": parameters(4)}, "basedata.har", 4),
        ({"x.har": V7, "a.prm": parameters(2, goods=("p", "q")), "b.par": parameters(5)}, "x.har", 5),
        ({"x.har": V7, "a.prm": parameters(2), "x.prm": parameters(5), "junk.har": b"?"}, "x.har", 5),
        ({"x.har": V7, "y.har": V7, "a.prm": parameters(2), "b.prm": parameters(2)}, "x.har", 2),
        ({"after.har": UPDATED, "before.har": V7, "a.prm": parameters(2)}, "before.har", 2),
        ({"run.upd": V7, "a.prm": parameters(2)}, "run.upd, which holds the data after a simulation", 2),
        ({"all.har": V7 + parameters(7)}, "all.har", 7),
    ],
)
def test_files_are_picked_by_content(tmp_path, files, flows, sigma):
    data = load(folder(tmp_path, files))
    assert f"flows from {flows}" in data.notes[0]
    assert data.elasticities["sigma_t"].tolist() == [sigma] * 3
    assert data.elasticities["sigma_y"].tolist() == [0.5] * 3


def test_an_updated_file_alone_says_what_to_copy(tmp_path):
    data = load(folder(tmp_path, {"run.har": UPDATED}))
    assert not data.elasticities and "Copy the database's default.prm" in data.notes[1]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"x.har": V7, "a.prm": parameters(2), "b.prm": parameters(3)}, r"fit x.har \(a.prm, b.prm\)"),
        ({"x.har": V7, "default.prm": parameters(2, goods=("p", "q"))}, "Use files from one aggregation"),
        ({"x.har": V7, "default.prm": parameters(2)[:-9], "b.prm": parameters(3)}, "default.prm: the record"),
        ({"basedata.har": V7[:-9], "x.har": V7}, "basedata.har: the record"),
        ({"default.prm": parameters(2)}, "no GTAP flows found"),
    ],
)
def test_folders_that_content_does_not_settle(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        load(folder(tmp_path, files))


SCHEME = """! Regions come first here, and sectors next
= = =
West & Côte & co
East &
Unused &
= = =
= = =
R01\tThe first\t&\t East
r02 Trinidad & Tobago & west
r03&West
= = =
!
= = =
goods & Goods
serv & Services
= = =
= = =
i01, first & goods
i02   second, third   & goods
i03 & serv
= = =
= = =
Land & sluggish &-0.500000 & Fields
Rest &   mobile &     --- &
= = =
= = =
a01 & Rest
a02 & Rest
a03 & Land
= = =
"""


@pytest.mark.parametrize(
    ("name", "encoding"), [("a.agg", "cp1252"), ("a.txt", "utf-8-sig"), ("A.AGG", "utf-16")]
)
def test_a_scheme_is_a_mapping(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(SCHEME.replace("\n", "\r\n").encode(encoding))
    mapping = {
        "region": {"r02": "West", "r03": "West", "r01": "East"},
        "sector": {"i01": "goods", "i02": "goods", "i03": "serv"},
        "factor": {"a03": "Land", "a01": "Rest", "a02": "Rest"},
    }
    prefixed = replace(WORLD, labels=WORLD.labels._replace(sectors=("c_i01", "c_i02", "c_i03")))
    for data in (WORLD, prefixed):
        merged = aggregate(data, tmp_path / name)
        assert_same(merged, aggregate(WORLD, mapping))
        assert any("new region Unused" in note for note in merged.notes)


def test_a_scheme_for_one_set():
    merged = aggregate("gtap8-3x3", SAMPLES / "two.agg")
    assert merged.sectors == ("goods", "serv") and merged.regions == ("r01", "r02", "r03")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("r03&West", "r03&Wets", "line 10: 'Wets' is not a new label.*Did you mean 'West'"),
        ("r03&West", "r03 West", "line 10: 'r03 West' maps nothing"),
        ("r03&West", "r04&West", "line 10: unknown region 'r04'"),
        ("r03&West\n", "", "no row for the region r03"),
        ("Unused &", "west &", "line 5: 'west' is listed twice"),
        ("!\n", "stray\n", "line 12: 'stray' is outside every section"),
        ("a03 & Land\n= = =", "a03 & Land", "line 26: this section never ends"),
        ("-0.500000", "0.5", "line 23: ETRE is '0.5'"),
        ("  mobile", "mobil", "line 24: unknown mobility 'mobil'"),
        ("\na0", "\nb0", "line 27: this section maps b01, b02, b03"),
        (SCHEME, "! nothing", "has 0 sections"),
    ],
)
def test_bad_schemes(tmp_path, old, new, message):
    (tmp_path / "a.agg").write_text(SCHEME.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        aggregate(WORLD, tmp_path / "a.agg")
