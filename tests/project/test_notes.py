"""Notes and the record of each shock are data, and words are made from them."""

import json
import pickle

import pytest
from economies import paper, quietly

import akme_jax as akme
from akme_jax.inputs.records import read_records
from akme_jax.notes import Note, Topic, notes_as_attrs, notes_in, warning
from akme_jax.report.wording import changes

NOTES = [
    Note("Warning: these words are only quoted.", of_data=True),
    warning("a large repair.", Topic.LARGE_REPAIR).replace_fields(of_data=True, scope="trade war"),
]


def test_fields_survive_storing_and_pickling():
    assert NOTES[1] == "Warning: trade war: in the data, a large repair."
    for again in (notes_in(notes_as_attrs(NOTES)), pickle.loads(pickle.dumps(NOTES))):
        assert list(map(vars, again)) == list(map(vars, NOTES))


def test_a_user_can_still_edit_the_words():
    attrs = notes_as_attrs(NOTES) | {"notes": json.dumps([NOTES[1], "Warning: mine."])}
    assert [(note.is_warning, note.text) for note in notes_in(attrs)] == [
        (True, "a large repair."),
        (True, "mine."),
    ]


@pytest.mark.parametrize("name", ["Warning: x", "a; b from c", "tariff to 5%"])
def test_a_name_is_never_taken_for_punctuation(name, tmp_path):
    shock = akme.Shock("tariff", good="i02", destination="r01", add=5, percent=True, name=name)
    result = akme.open(akme.save(quietly(paper(), shock), tmp_path / "result.nc"))
    (record,) = read_records(result.attrs["changes"])
    assert (record.name, record.select, record.operation, record.size) == (name, shock.select, "add", 0.05)
    assert changes(result)[0].startswith(f"{name}: The tariff on Manufacturing from all regions to Asia")
