"""The four papers' tables, figures and findings, from configs that ship with the package."""

import os
import warnings
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from ..errors import InputError, ModelWarning, suggest
from ..report.formats import check_folder

PAPERS = ("dp465", "dp525", "dp881", "mix-and-match")
_TITLE = "Replication of the papers behind akme-jax"


def replicate(
    papers: str | Iterable[str] = (),
    *,
    out: str | os.PathLike[str],
    data: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Path:
    """Write the configs, tables and figures of `papers`, all by default, and return the path of index.html.

    `data` is the path of a GTAP 9 aggregation for DP 881, which otherwise runs on the bundled 2007 data.
    A finding that does not hold is shown as such, and is no error.
    """
    names = [str(name).strip().lower() for name in ([papers] if isinstance(papers, str) else papers)]
    for name in names:
        if name not in PAPERS:
            raise InputError(f"Unknown paper '{name}'. {suggest(name, PAPERS)}")
    names = [name for name in PAPERS if name in names or not names]
    if data is not None and "dp881" not in names:
        raise InputError(f"{data}: only dp881 takes other data. Add dp881, or drop --data.")
    index = Path(out).expanduser() / "index.html"
    _refuse_bad_folder(index, names)

    from .suitability import checked_gtap9

    options = {} if data is None else {"dp881": {"gtap9": checked_gtap9(data)}}

    from .chapter import Chapter
    from .index import write_index

    chapters = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the page shows each result's notes
        for name in names:
            paper = import_module(f".{name.replace('-', '_')}", __name__)
            chapters.append(Chapter(name, paper.TITLE, index.parent / name, progress))
            paper.write(chapters[-1], **options.get(name, {}))
    write_index(_TITLE, chapters, index)
    return index


def _refuse_bad_folder(index: Path, names: list[str]) -> None:
    for name in names:
        check_folder(index.parent / name / "configs")
    for file, mark in ((index, _TITLE), (index.with_name("findings.csv"), "paper,finding,")):
        if file.exists() and (file.is_dir() or mark.encode() not in file.read_bytes()):
            raise InputError(f"{file}: exists and is not from a replication. Choose another folder.")
