"""The config that `akme init --commands` writes: a GEMPACK experiment as plain shocks and targets."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..config import Config, load_config
from ..inputs.shocks import Shock, selection
from ..inputs.targets import Target
from .starter import array, comment, quoted, relative


def _table(shock: Shock, config: Config) -> str:
    """A shock whose sizes differ by entry, as a file of shocks."""
    structure, labels = config.scope.benchmark.structure, config.scope.labels
    stored, axes = structure.stored_axes(shock.kind), structure.axes(shock.kind)
    neutral = {"to": np.nan, "add": 0.0}.get(shock.operation, 100.0)
    rows = csv.writer(text := io.StringIO(), lineterminator="\n")
    rows.writerow([*axes, shock.operation])
    for cell in np.argwhere(selection(shock, structure, labels) & (shock.value != neutral)):
        where = [labels.along(axis)[at] for axis, at in zip(stored, cell, strict=True) if axis in axes]
        rows.writerow([*where, float(shock.value[tuple(cell)])])
    return text.getvalue()


def _shock(shock: Shock, file: Path | None) -> Iterator[str]:
    yield f'\n[[shock]]\nkind = "{shock.kind}"'
    if file:
        yield f"file = {quoted(file.name)}"
    else:
        yield from (array(key, labels) for key, labels in shock.select.where)
        yield f"{shock.operation} = {float(shock.value)}"
    yield from ["percent = true"] * shock.percent + ["intra_regional = true"] * shock.select.intra_regional


def _target(target: Target) -> Iterator[str]:
    instruments = [str(each) for each in (target.instrument, *target.followers)]
    yield f"\n[[target]]\nresult = {quoted(str(target.result))}"
    yield array("instrument", instruments) if target.followers else f"instrument = {quoted(instruments[0])}"
    yield array("by", target.by)
    yield f"to = {target.value.tolist()}"


def translation(commands: Path, data: str | None, path: Path) -> dict[Path, str]:
    """The text of a config at `path`, and of the files of shocks that it names."""
    config = load_config(commands, data, is_commands=True)
    notes = [note.replace(str(commands), commands.name) for note in config.notes]
    lines = [
        comment(
            f"The experiment of {commands.name}. `scale` and `scale_power` are factors in percent: 110 is a "
            "rise of 10%."
        )
    ]
    lines += [*map(comment, notes), f"\ndata = {quoted(relative(str(config.source.given), path))}"]
    if (parameters := config.source.parameters) is not None:
        lines.append(
            "parameters = "
            f"{quoted(relative(str(parameters), path) if parameters.exists() else parameters.name)}"
        )
    lines.append('\n[model]\neconomy = "gtap"')
    files: dict[Path, str] = {}
    for number, change in enumerate(config.scope.shocks, 1):
        if isinstance(change, Target):
            lines += _target(change)
            continue
        file = path.with_name(f"{path.stem}-{number}-{change.kind}.csv") if np.ndim(change.value) else None
        files |= {file: _table(change, config)} if file else {}
        lines += _shock(change, file)
    return files | {path: "\n".join(lines) + "\n"}
