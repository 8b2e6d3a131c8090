import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from data_samples import assert_exact, assert_same, gtap_headers, har_file, har_header

from akme_jax.data import load, synthetic
from akme_jax.data.formats.gtap.har import HarFile
from akme_jax.errors import InputError

WORLD = synthetic(3, 3, domestic=True, sparse=True)
WORLD = replace(WORLD, labels=WORLD.labels._replace(regions=("Côte", "NA", "EU")), elasticities={})
GOOD, REGION = ("COMM", WORLD.sectors), ("REG", WORLD.regions)


def write(folder, headers, parameters=None):
    (folder / "basedata.har").write_bytes(har_file(headers))
    if parameters:
        (folder / "default.prm").write_bytes(har_file(parameters))
    return folder


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("sparse", [False, True])
def test_arrays(sparse):
    values = np.arange(18.0).reshape(2, 3, 3) % 5
    header = HarFile(har_header("X", values, [("A", ("é", "b")), REGION, REGION], sparse), "x").read("X")
    assert header.values.tolist() == values.tolist()
    assert header.labels == (("é", "b"), WORLD.regions, WORLD.regions)


@pytest.mark.parametrize("version", [6, 7])
def test_flows(tmp_path, version):
    data = load(write(tmp_path, gtap_headers(WORLD, version)))
    assert_exact(data)
    assert_same(data, WORLD, 1e-5)
    assert "No header ESBM was found, so the config must give sigma_t." in data.notes
    assert_same(load(tmp_path / "basedata.har"), data)


def test_elasticities(tmp_path):
    by_region = np.array([[2.0, 4, 8], [3, 3, 3], [1, 1, 1]])
    backwards = ("ACTS", WORLD.sectors[::-1])
    parameters = {
        "ESBM": (by_region, [GOOD, REGION]),
        "ESBT": ([0.3, 0.2, 0.1], [backwards]),
        "ESBV": (by_region[::-1], [backwards, REGION]),
    }
    data = load(write(tmp_path, gtap_headers(WORLD, 7), parameters))
    imports, value_added = WORLD.tables.market[0].sum((0, 1)), WORLD.tables.factors[:, 0].sum(0)
    assert data.elasticities["sigma_t"][0] == pytest.approx(np.average([2, 4, 8], weights=imports))
    assert data.elasticities["sigma_y"][0] == pytest.approx(np.average([2, 4, 8], weights=value_added))
    assert data.elasticities["sigma_y"][1:].tolist() == [3, 1]
    assert data.elasticities["sigma_z"].tolist() == data.elasticities["sigma_x"].tolist() == [0.1, 0.2, 0.3]
    assert any("value-weighted means: sigma_y (ESBV), sigma_t (ESBM)" in note for note in data.notes)
    parameters["ESBC"] = ([0.5, 0.5, 0.5], [backwards])
    assert load(write(tmp_path, gtap_headers(WORLD, 7), parameters)).elasticities["sigma_x"][0] == 0.5


def test_one_activity_makes_two_goods(tmp_path):
    headers = gtap_headers(WORLD, 7)
    make = headers["MAKB"][0].sum(1)
    for name in ("VDFB", "VMFB", "EVFB", "MAKB"):
        values, (first, _, region) = headers[name]
        merged = np.stack([values[:, 0], values[:, 1] + values[:, 2]], 1)
        headers[name] = (merged, [first, ("ACTS", ("one", "two")), region])
    data = load(write(tmp_path, headers, {"ESBV": ([0.5, 1.5], [("ACTS", ("one", "two"))])}))
    assert_exact(data)
    expected = WORLD.tables.factors[:, 1:].sum(1) * make[1] / make[1:].sum(0)
    np.testing.assert_allclose(data.tables.factors[:, 1], expected, 1e-6)
    assert data.elasticities["sigma_y"].tolist() == [0.5, 1.5, 1.5]


def test_archives(tmp_path):
    v6, v7 = har_file(gtap_headers(WORLD, 6)), har_file(gtap_headers(WORLD, 7))
    inner = zipped({"gsdfdat.har": v7, "gsdfpar.har": har_file({"ESBM": ([2, 3, 4], [GOOD])}), "x.har": b"?"})
    (tmp_path / "agg.zip").write_bytes(zipped({"v6/BaseData.har": v6, "GTAPv7.zip": inner}))
    data = load(tmp_path / "agg.zip")
    assert data.elasticities["sigma_t"].tolist() == [2, 3, 4] and "version 7 was read" in data.notes[0]
    (tmp_path / "two.zip").write_bytes(zipped({"a/basedata.har": v7, "b/basedata.har": v7}))
    with pytest.raises(InputError, match="several GTAP databases"):
        load(tmp_path / "two.zip")
    (tmp_path / "cut.zip").write_bytes(inner[:-30])
    with pytest.raises(InputError, match="cannot be unzipped"):
        load(tmp_path / "cut.zip")


def test_inconsistent_files(tmp_path):
    headers = gtap_headers(WORLD, 7)
    values, sets = headers["VDPB"]
    for changed, message in [
        ({name: content for name, content in headers.items() if name != "VST"}, "header VST: is missing"),
        (headers | {"VDPB": (-values, sets)}, "header VDPB: a flow is negative"),
        (
            headers | {"VDPB": (values, [GOOD, ("REG", ("a", "b", "c"))])},
            "VDPB: axis 2 has a, b, c, which the flows lack",
        ),
        (headers | {"VDPB": (values * np.nan, sets)}, "VDPB: some values are missing"),
        (headers | {"VMPB": (values, sets)}, "market clearance fails at good"),
    ]:
        with pytest.raises(InputError, match=message):
            load(write(tmp_path, changed))


def test_a_huge_sparse_array_is_refused_unallocated():
    axis = ("S", tuple(f"e{k}" for k in range(200)))
    content = har_header("X", np.zeros((200, 1, 1, 1, 1)), [axis] * 5, sparse=True)
    content = content.replace(np.int32([7, 200, 1, 1, 1, 1]).tobytes(), np.int32([7, *[200] * 5]).tobytes())
    with pytest.raises(InputError, match="320,000,000,000 cells"):
        HarFile(content, "x").read("X")
