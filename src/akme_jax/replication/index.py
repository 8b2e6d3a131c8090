"""The page that gathers a replication."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from ..files import atomic
from ..report import markup, tables
from ..report.saving import write_text
from ..version import __version__
from .chapter import FAILS, HOLDS, UNCHECKED, Chapter

_STYLES = {HOLDS: "good", FAILS: "bad", UNCHECKED: "bad"}


def write_index(title: str, chapters: Sequence[Chapter], index: Path) -> None:
    findings = pd.DataFrame([{"paper": c.name, **f._asdict()} for c in chapters for f in c.findings])
    with atomic(index.with_name("findings.csv")) as scratch:
        tables.write_csv(findings, scratch)
    counts = [
        {"paper": chapter.title}
        | {verdict: sum(found.verdict == verdict for found in chapter.findings) for verdict in _STYLES}
        | {"solves": chapter.solves, "failed": chapter.failures}
        for chapter in chapters
    ]
    summary = [
        markup.paragraph(
            "Each finding is a paper's claim in our words, or a check of our own, tested on the computed "
            "results. Where a paper speaks of a tendency, the test is our reading of it. Figures are "
            "recomputed from the papers' descriptions and are not compared with the printed curves."
        ),
        markup.table(pd.DataFrame(counts)),
    ]
    sections = {"Summary": summary} | {chapter.title: list(_section(chapter)) for chapter in chapters}
    lead = f"Computed by akme-jax {__version__}. Each paper's folder holds its configs, tables and figures."
    write_text(markup.document(title, lead, sections), index)


def _section(chapter: Chapter) -> Iterator[str]:
    yield from chapter.opening
    yield markup.heading("Findings")
    yield markup.table(pd.DataFrame(chapter.findings), _STYLES, scrolls=False)
    yield from chapter.parts
    yield markup.heading("Diagnostics and settings")
    yield markup.pairs(
        {
            "Converged": f"{chapter.solves - chapter.failures:,} of {chapter.solves:,}",
            "Largest residual": f"{chapter.residual:.1e}",
            **{f"SHA-256 of {name}": digest for name, digest in chapter.hashes.items()},
        }
    )
    yield markup.bullets(
        f"{', '.join(runs[:3])}{f' and {len(runs) - 3} more' * (len(runs) > 3)}: {note}"
        for note, runs in chapter.notes.items()
    )
    configs = (markup.folded(name, markup.verbatim(text)) for name, text in chapter.configs.items())
    yield markup.folded(f"The {len(chapter.configs)} configs", *configs)
