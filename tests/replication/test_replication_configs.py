"""The configs that are generated. Nothing here solves."""

import hashlib

from akme_jax.replication.chapter import Chapter
from akme_jax.replication.dp525_configs import figure_configs

# Of the 18 files that users get, one after the other.
RELEASED = "c6d0d837a3a2048a2fc0c49c0995b81275c570196aa0f3ff99566bdc764fbbed"


def test_users_get_each_figure_of_dp525_as_a_file(tmp_path):
    chapter = Chapter("dp525", "", tmp_path, False)
    for number, text in figure_configs().items():
        study = chapter.study_of(f"figure-{number:02}", text)
        assert (len(study.shocks), [len(axis.values) for axis in study.axes]) == (2, [21, 21])
    files = sorted((tmp_path / "configs").iterdir())
    assert [file.name for file in files] == [f"figure-{number:02}.toml" for number in range(1, 19)]
    assert hashlib.sha256("".join(file.read_text() for file in files).encode()).hexdigest() == RELEASED
