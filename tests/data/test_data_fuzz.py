"""Damaged files either load as exact accounts or raise InputError. Nothing else may happen."""

import io
import random
import zipfile
from dataclasses import replace

import pytest
from data_samples import (
    MRIO,
    TABLES,
    assert_detail_exact,
    assert_exact,
    detailed_headers,
    gtap_headers,
    har_file,
    har_integers,
    write_tables,
)

from akme_jax.data import check_data, convert, load, synthetic
from akme_jax.errors import InputError

ROUNDS = 250
WORDS = [b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0", b"\4\0\0\0", b"\0\0\x80\x7f", b"\1\0\0\0"]
TOKENS = [b",", b";", b'"', b"\n", b"-", b"0", b"e99", b"e-320", b"_", b" ", b"\xe9", b"final", b".", b"9999"]


def damaged(content, rng, pieces):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, piece, kind = rng.randrange(len(data) + 1), rng.choice(pieces), rng.random()
        if kind < 0.1:
            del data[at:]
        elif kind < 0.2:
            del data[at : at + rng.randrange(1, 30)]
        elif kind < 0.4:
            data[at : at + 1] = rng.randbytes(1)
        else:
            data[at : at + (len(piece) if pieces is WORDS else rng.randrange(2))] = piece
    return bytes(data)


def fuzz(source, file, pieces, rounds=ROUNDS):
    rng, content, refused = random.Random(0), file.read_bytes(), 0
    for turn in range(rounds):
        file.write_bytes(damaged(content, rng, pieces))
        try:
            if turn % 5 == 0:
                check_data(source)
            data = load(source, balance=turn % 10 == 0)
            (assert_exact if data.detail is None else assert_detail_exact)(data)
        except InputError:
            refused += 1
    assert refused > rounds / 10


@pytest.mark.parametrize("version", [6, 7])
def test_header_arrays(tmp_path, version):
    content = har_file(gtap_headers(synthetic(2, 2, domestic=True), version))
    (tmp_path / "basedata.har").write_bytes(content)
    fuzz(tmp_path, tmp_path / "basedata.har", WORDS, 2 * ROUNDS)
    for size in range(0, len(content), 97):
        (tmp_path / "basedata.har").write_bytes(content[:size])
        with pytest.raises(InputError):
            load(tmp_path)


@pytest.mark.parametrize("name", ["basedata.har", "default.prm"])
def test_header_arrays_with_a_detail(tmp_path, name):
    data = synthetic(2, 2, gtap=True)
    flows, parameters = detailed_headers(replace(data, labels=data.labels._replace(factors=tuple("lkn"))), 7)
    (tmp_path / "basedata.har").write_bytes(har_file(flows))
    (tmp_path / "default.prm").write_bytes(har_file(parameters) + har_integers("RDLT", [1]))
    fuzz(tmp_path, tmp_path / name, WORDS)


@pytest.mark.parametrize("table", ["gtap_make", "gtap_margins", "gtap_parameters", "gtap_settings"])
def test_detail_tables(tmp_path, table):
    convert(synthetic(2, 2, gtap=True), tmp_path)
    fuzz(tmp_path, tmp_path / f"{table}.csv", TOKENS, ROUNDS // 5)


def test_archives(tmp_path):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        content = har_file(gtap_headers(synthetic(2, 2, domestic=True), 7))
        archive.writestr(zipfile.ZipInfo("basedata.har"), content, zipfile.ZIP_DEFLATED)
    (tmp_path / "agg.zip").write_bytes(stream.getvalue())
    fuzz(tmp_path / "agg.zip", tmp_path / "agg.zip", WORDS)


@pytest.mark.parametrize("table", TABLES)
def test_tables(tmp_path, table):
    fuzz(write_tables(tmp_path), tmp_path / f"{table}.csv", TOKENS, ROUNDS // 2)


def test_workbooks(tmp_path):
    convert("mix-3x3", tmp_path / "book.xlsx")
    fuzz(tmp_path / "book.xlsx", tmp_path / "book.xlsx", WORDS, ROUNDS // 5)


def test_mrio(tmp_path):
    (tmp_path / "mrio.csv").write_text(MRIO)
    fuzz(tmp_path / "mrio.csv", tmp_path / "mrio.csv", TOKENS, 2 * ROUNDS)
