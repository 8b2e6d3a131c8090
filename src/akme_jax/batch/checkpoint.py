"""A folder that keeps each finished portion (run of points) of a sweep, so that a killed run can resume."""

import hashlib
import json
import os
import zipfile
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from numpy.typing import ArrayLike

from ..blocks.carbon.declared import EMISSIONS, is_priced
from ..blocks.distribution import DISTRIBUTION
from ..core.policy import benchmark_policy
from ..errors import InputError
from ..files import atomic
from ..inputs.labels import ModelLabels
from ..inputs.methods import BROYDEN
from ..inputs.plan import Axis, Paired
from ..version import FORMAT_VERSION, __version__
from .jobs import Job
from .outcome import Outcome

_MANIFEST = "manifest.json"
_NEUTRAL = {"entry_response": 1.0, "supply_elasticity": 0.0}
_FIRST_KINDS = 12  # kinds of shock after the first 12 are hashed only if they differ from the benchmark
# The results, and the instrument, that releases up to 0.3.0 could get wrong.
_CORRECTED = {"leakage_pct", "quota_rent", "terms_of_trade_pct", "foreign_savings"}
_CHECKS = Outcome._fields[2:]


def fingerprint(job: Job, axes: tuple[Axis, ...], labels: ModelLabels) -> str:
    """A hash of all that decides a sweep's results. It is stored, so its recipe is part of the format."""
    problem, edits, slots = job.plan, job.plan.edits, job.plan.slots
    structure, hashed = problem.structure, hashlib.sha256()

    def add(name: object, values: ArrayLike | None) -> None:
        if values is not None:
            hashed.update(f"{name}{np.shape(values)}".encode())
            hashed.update(np.ascontiguousarray(values, dtype="<f8").data)

    model = structure.trade, structure.sourcing, structure.firm_cap, structure.numeraire
    outputs = job.names, job.directions, slots, isinstance(axes, Paired)
    hashed.update(repr((tuple(labels), problem.tables.digest(), model, outputs)).encode())
    # Features that later releases added are hashed only when in use, so that older checkpoints still resume.
    later = {
        "economy": structure.investment
        and (structure.investment, structure.modes, structure.capital, labels.goods),
        "blocs": structure.blocs,
        "deficits": structure.deficits != "fixed" and structure.deficits,
        "targets": structure.swaps,
        "followers": structure.followers,
        "nests": structure.nests,
        "carbon": is_priced(structure) and (structure.border_scope, structure.permits),
        "acting": structure.acting,
        "blocks": structure.own_blocks,
        "own": structure.own_code,
        "method": job.method != BROYDEN and job.method,
        "percent": [index for index, edit in enumerate(edits) if edit.percent],
    }
    hashed.update("".join(f"{name}{value!r}" for name, value in later.items() if value).encode())
    neutral = _NEUTRAL | dict(
        list(benchmark_policy(problem.tables, structure)._asdict().items())[_FIRST_KINDS:]
    )
    for name, values in (problem.parameters._asdict() | problem.policy._asdict()).items():
        if name not in neutral or np.any(np.asarray(values) != neutral[name]):
            add(name, values)
    reported = (*job.names, *(swap.result for swap in structure.swaps))
    add("closed", problem.closed)
    for values in jax.tree.leaves(
        problem.goals and (problem.goals[:5], problem.goals.followers, problem.goals.caps)
    ):
        add("goal", values)
    if is_priced(structure) or any(structure.result(name).needs is EMISSIONS for name in reported):
        for values in problem.emitters[:2]:
            add("emissions", values)
    surveyed = problem.survey if set(reported) & set(DISTRIBUTION.results) or structure.own_code else None
    for values in jax.tree.leaves((problem.lines, surveyed)):
        add("table", values)
    for block in (problem.blocks.technology, problem.blocks.household, *problem.blocks.own):
        hashed.update(type(block).__name__.encode())
        for leaf in jax.tree.leaves(eqx.filter(block, eqx.is_array)):
            add("block", leaf)
    for edit in edits:
        for part in (edit.mask, edit.size, edit.table, edit.units and edit.units[0]):
            add((edit.field, edit.operation), part)
    for axis in axes:
        add(axis.name, axis.values)
    return hashed.hexdigest()


def was_corrected(job: Job) -> bool:
    """Whether releases up to 0.3.0 may have got this sweep's numbers wrong."""
    problem, edits = job.plan, job.plan.edits
    moves_followers = problem.ties.names and any(edit.field == "sigma_t" for edit in edits)
    return bool(moves_followers or _CORRECTED & {*job.names, *problem.structure.instruments})


class Checkpoint:
    def __init__(
        self, folder: str | os.PathLike[str], study: str, portion_size: int, distrusts_old: bool = False
    ) -> None:
        """Open or start the checkpoint of the sweep whose fingerprint is `study`.

        With `distrusts_old`, the portions that an earlier release stored are solved again.
        """
        self.distrusts_old = distrusts_old
        self.folder, self.portion_size = Path(folder), portion_size
        manifest = self.folder / _MANIFEST
        if not manifest.exists():
            if self.folder.is_dir() and any(not f.name.startswith(".") for f in self.folder.iterdir()):
                raise InputError(
                    f"{self.folder}: holds other files. Give a new or empty folder for the checkpoint."
                )
            with atomic(manifest) as scratch:
                scratch.write_text(
                    json.dumps({"format_version": FORMAT_VERSION, "study": study, "block_size": portion_size})
                )
            return
        try:
            stored = json.loads(manifest.read_text())
            newer, same = stored["format_version"] > FORMAT_VERSION, stored["study"] == study
            self.portion_size = max(1, int(stored["block_size"]))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{manifest}: is damaged. Give a new folder, or delete this one to start again."
            ) from None
        if newer:
            raise InputError(f"{manifest}: was written by a newer release. Upgrade akme-jax to resume it.")
        if not same:
            raise InputError(
                f"{self.folder}: is the checkpoint of another sweep; its data, model, "
                "blocks, shocks, axes or outputs differ. Give a new folder, or run the config that made it."
            )

    def _path(self, portion: int) -> Path:
        return self.folder / f"block-{portion:07d}.npz"  # the stored format's word for a portion

    def load(self, portion: int) -> Outcome | None:
        """A finished portion, or None if it is missing or fails its checksum."""
        try:
            with self._path(portion).open("rb") as file, np.load(file) as stored:
                if self.distrusts_old and "release" not in stored:
                    return None
                values, slopes = (
                    {key.removeprefix(prefix): stored[key] for key in stored.files if key.startswith(prefix)}
                    for prefix in ("value.", "slope.")
                )
                # Older files lack the counts of stages and evaluations. Those of release 0.1 also lack
                # `detoured`, and their `unstable` is dropped, since it missed an even number of modes.
                none = np.zeros_like(stored["status"])
                lacking = {"detoured": none > 0, "stages": none, "evaluations": none}
                outcome = Outcome(values, slopes, *((lacking | dict(stored))[name] for name in _CHECKS))
                return outcome if "detoured" in stored else outcome._replace(unstable=None)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, portion: int, outcome: Outcome) -> None:
        arrays = {name: getattr(outcome, name) for name in _CHECKS}
        arrays |= {f"value.{name}": value for name, value in outcome.values.items()}
        arrays |= {f"slope.{name}": slope for name, slope in outcome.slopes.items()}
        with atomic(self._path(portion)) as scratch:
            np.savez(scratch, release=__version__, **arrays)
