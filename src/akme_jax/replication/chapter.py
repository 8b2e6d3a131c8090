"""One paper's share of a replication: its files, its part of the page, and its findings."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..files import atomic
from ..notes import Topic
from ..report import markup, tables
from ..report.figures.canvas import Drawing, stack, write_figure
from ..report.saving import write_text
from ..study import Study, read_config

HOLDS, FAILS, UNCHECKED = "holds", "does not hold", "not checked"
_HERE = Path(__file__).parent


class Finding(NamedTuple):
    finding: str
    verdict: str
    evidence: str


def published(paper: str) -> pd.DataFrame:
    return pd.read_csv(_HERE / "published" / f"{paper}.csv", comment="#")


@dataclass
class Chapter:
    name: str
    title: str
    folder: Path
    progress: bool
    opening: list[str] = field(default_factory=list)  # HTML before the findings
    parts: list[str] = field(default_factory=list)  # and after them
    findings: list[Finding] = field(default_factory=list)
    configs: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)  # the runs that gave each note
    hashes: dict[str, str] = field(default_factory=dict)
    solves: int = 0
    failures: int = 0
    residual: float = 0.0

    def study(self, name: str, adapt: Callable[[str], str] = str) -> Study:
        """The study of a config that ships as a file."""
        text = (_HERE / "configs" / self.name / f"{name}.toml").read_text(encoding="utf-8")
        return self.study_of(name, adapt(text))

    def study_of(self, name: str, text: str) -> Study:
        """Write a config to the output folder and read it there, so that the copy is what ran."""
        if self.progress:
            print(f"{self.name}: {name}", file=sys.stderr, flush=True)
        copy = self.folder / "configs" / f"{name}.toml"
        write_text(text, copy)
        self.configs[copy.name] = text
        return read_config(copy)

    def record(self, run: str, result: xr.Dataset, *, notes: bool = True) -> xr.Dataset:
        """Keep a result's diagnostics for the page."""
        solved = result["converged"]
        self.hashes[result.attrs["data"]] = result.attrs["data_sha256"]
        self.solves += solved.size
        self.failures += int((~solved).sum())
        self.residual = max(self.residual, float(result["residual"].where(solved, 0).max()))
        for note in tables.notes(result) if notes else ():
            if note.topic is not Topic.CONVERGED:
                self.notes.setdefault(note, []).append(run)
        return result

    def say(self, text: str, heading: str | None = None) -> None:
        self.parts += [markup.heading(heading)] if heading else []
        self.parts.append(markup.paragraph(text))

    def csv(self, name: str, rows: pd.DataFrame) -> None:
        with atomic(self.folder / f"{name}.csv") as scratch:
            tables.write_csv(rows, scratch)

    def table(self, name: str, heading: str, rows: pd.DataFrame, shown: pd.DataFrame | None = None) -> None:
        """Write `rows`, and put them on the page as they are or as `shown`."""
        self.csv(name, rows)
        self.parts += [markup.heading(heading), markup.table(rows if shown is None else shown)]

    def figure(self, name: str, caption: str, drawings: Sequence[Drawing]) -> None:
        figure = stack(drawings)
        about = f"{self.title}. {caption}"
        write_figure(figure, self.folder / f"{name}.png", about)
        figure.set_layout_engine("none")  # the layout is settled, and finding it takes most of the time
        write_figure(figure, self.folder / f"{name}.svg", about)
        self.parts.append(markup.image((self.folder / f"{name}.svg").read_bytes(), caption))

    def check(self, claim: str, holds: Any, evidence: str, *needed: object) -> None:
        """Record a finding. It is left unchecked if a failed solve put NaN into any of `needed`."""
        if any(np.isnan(np.asarray(values, float)).any() for values in needed):
            self.findings.append(Finding(claim, UNCHECKED, "A solve that it rests on failed."))
        else:
            self.findings.append(Finding(claim, HOLDS if np.all(holds) else FAILS, evidence))


def to_printed_digits(rows: pd.DataFrame) -> pd.DataFrame:
    """For the page: published numbers with their three decimals, and ours with one more."""
    shown = rows.copy()
    for name, column in rows.select_dtypes("float").items():
        digits = 3 if str(name).startswith("published") else 4
        shown[name] = np.array([Decimal(f"{value:.{digits}f}") for value in column])
    return shown


def listed(values: Mapping[Any, Any] | xr.DataArray, form: str = ".3g") -> str:
    """Labelled numbers in words, such as "r01 0.53, r02 -0.001"."""
    pairs = values.to_series().items() if isinstance(values, xr.DataArray) else values.items()
    return ", ".join(
        f"{' '.join(map(str, key)) if isinstance(key, tuple) else key} {float(value):{form}}"
        for key, value in pairs
    )
