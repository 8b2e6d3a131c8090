import gzip
import re

import pytest

from akme_jax.data import limits
from akme_jax.data.formats.text import read_rows, read_text
from akme_jax.errors import InputError


@pytest.fixture
def read(tmp_path):
    def run(content):
        path = tmp_path / "rows.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_rows(path, labels=["good", "source"], numbers=["to", "Scale"])

    return run


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('name = "Côte – €"\r\nx = 1\r'.encode(encoding))
    assert read_text(tmp_path / "a.toml") == 'name = "Côte – €"\nx = 1\n'


def test_columns_lines_and_empty_labels(read):
    rows = read("Tariffs, 2020\n\n GOOD ,source, scale,Notes\nNA,,1.5,fine\n,,,\n  b  c ,x,-2e-1\n")
    assert rows.labels == {"good": ["NA", "b c"], "source": ["", "x"]}
    assert {name: values.tolist() for name, values in rows.numbers.items()} == {"Scale": [1.5, -0.2]}
    assert list(rows.lines) == [4, 6]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("good;to\na;1.234,5\nb;1.234\n", [1234.5, 1234]),
        ("sep=;\ngood;to\na;1,234\n", [1.234]),
        ("good;to\na;1.234\nb;0.5\n", [1.234, 0.5]),
        ('good,to\na,"1,234"\nb,0.5\n', [1234, 0.5]),
        ('good,to\na,"1,234"\nb,"0,5"\n', [1.234, 0.5]),
        ("good\tto\na\t1\u202f234,5\nb\t−2\n", [1234.5, -2]),
        ("good|to\na|1'234.5\nb|12,34,567\n", [1234.5, 1234567]),
        ("to\n0,5\n1,25\n", [0.5, 1.25]),
        (",good,to\n0,a,1.234\n1,b,2\n", [1.234, 2]),
        (gzip.compress(b"good,to\na,7\n", mtime=0), [7]),
    ],
)
def test_number_notations(read, content, expected):
    assert read(content).numbers["to"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("good;to\na;1.234\n", "line 2, column 'to': '1.234' could mean 1.234 or 1234"),
        ('good,to\na,"1,234"\n', "could mean 1234 or 1.234"),
        ("good;to\na;0,5\nb;0.5\n", "line 3, column 'to': '0.5' and the earlier '0,5' have different"),
        ("good,to\na,0,5\n", "line 2: '5' is in column 3"),
        ("good,source,to\na,1\n", "line 2: has 2 of the header's 3 cells"),
        ("good,to\na,25%\n", "is a percentage"),
        ("good,to\na,\n", "the number is missing"),
        ("good,to\na,nan\n", "'nan' is not a finite number"),
        ("good,to\na,1e999\n", "not a finite number"),
        ("good,to\na,1_0\n", "not a finite number"),
        ("good,sorce,to\n", "line 1: unknown column 'sorce'. Did you mean 'source'?"),
        ("good,to,TO\n", "'to' appears twice"),
        ("a,1\ngood,to\nb,2\n", "line 1: looks like data"),
        ('good,to\n"a,1\nb,2\nc",3\n', "line 2: a quotation mark is not closed"),
        ("", "is empty"),
        ("good,to\nРоссия,1\n".encode("cp1251"), "line 2: the encoding is neither"),
        ("good,to\n".encode("utf-16")[:-1], "not valid UTF-16"),
        (gzip.compress(b"good,to\na,7\n", mtime=0)[:-9], "gzip data is damaged"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_large_files_take_the_same_meaning(read):
    body = "".join(f" g{k % 7} ,{k / 7!r}\n" for k in range(12_000))
    regular, quoted = read(f"good,to\n{body}"), read(f'"good",to\n{body}')
    assert regular.labels == quoted.labels and list(regular.lines) == list(quoted.lines)
    assert regular.numbers["to"].tolist() == quoted.numbers["to"].tolist() == [k / 7 for k in range(12_000)]
    with pytest.raises(InputError, match="line 12003, column 'to': 'inf'"):
        read(f"good,to\n\n{body}a,inf\n")


def test_a_gzip_file_is_limited_by_its_content(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(gzip.compress(b"0" * 2000))
