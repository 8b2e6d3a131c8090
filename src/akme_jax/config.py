"""Reading a config and checking it against its data, all without JAX."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from . import schema
from .data import BUNDLED, Benchmark, load
from .data.formats.text import read_rows, read_text
from .errors import InputError, suggest
from .inputs import variables as catalogue
from .inputs.accounts import benchmark_policy
from .inputs.distributions import Uncertain, from_family
from .inputs.plan import MAX_POINTS, Axis, as_axes, grid_shape, make_plan, refuse_bad_axes
from .inputs.problem import Problem, refuse_bad_model, refuse_bad_policy
from .inputs.selector import as_select, as_selects, positions
from .inputs.settings import resolve
from .inputs.shocks import Shock, as_edit, as_shocks

_SYNTAX = "Check that line: text takes straight quotes, decimals a point, and paths forward slashes."


class Config(NamedTuple):
    data: Benchmark
    settings: dict[str, Any]
    shocks: tuple[Shock, ...]
    axes: tuple[Axis, ...]
    options: dict[str, dict[str, Any]]  # keyword arguments, by the name of the function that takes them
    benchmark: Problem
    files: tuple[Path, ...]  # all that was read


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a place in front of any complaint about input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def load_config(path: str | os.PathLike[str], data: Any = None) -> Config:
    """A checked config. `data`, a benchmark or anything that `load` takes, replaces the one it names."""
    path = Path(path)
    text = read_text(path)
    with within(path):
        file = _parse(text)
        if data is None and file.data is None:
            raise InputError('no data is named. Start the file with a line such as data = "gtap8-3x3".')
        if data is None:
            data = file.data if file.data in BUNDLED else _beside(path, str(file.data))
            if not isinstance(data, str) and not data.exists():
                raise InputError(
                    f"data: there is no {data}, and no bundled data of that name. "
                    f"{suggest(file.data, BUNDLED)}"
                )
        tariffs = None if file.mrio.tariffs is None else _beside(path, file.mrio.tariffs)
        loaded = isinstance(data, Benchmark) and not file.mrio.given()
        benchmark = data if loaded else load(data, tariffs=tariffs, rows=file.mrio.rows)
        labels = benchmark.labels
        with within("[model]"):
            structure, parameters = resolve(benchmark, file.model)
            refuse_bad_model(structure, benchmark.tables, parameters, labels)
        problem = Problem(
            structure, benchmark.tables, parameters, benchmark_policy(benchmark.tables, structure)
        )
        shocks = _shocks(file, path, problem, benchmark)
        axes = _axes(file, path, problem, benchmark, shocks)
        options = _options(file, problem, benchmark, shocks)
    named = [
        path,
        data,
        tariffs,
        file.points and _beside(path, file.points),
        *(shock.file for shock in shocks),
    ]
    files = tuple(Path(name) for name in named if isinstance(name, str | os.PathLike))
    return Config(benchmark, file.model, shocks, axes, options, problem, files)


def _beside(config: Path, name: str) -> Path:
    return config.parent / os.path.expanduser(name.strip().replace("\\", "/"))


def _parse(text: str) -> schema.ConfigFile:
    try:
        return schema.ConfigFile.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}. {_SYNTAX}") from None
    except ValidationError as error:
        # A mistyped key also leaves the right one missing; the typo is the cause.
        raise InputError(
            _complaint(min(error.errors(), key=lambda e: e["type"] != "extra_forbidden"))
        ) from None


def _complaint(error: Any) -> str:
    *path, key = error["loc"]
    if isinstance(key, int):
        key = path.pop()
    tables = [part for part in path if isinstance(part, str)]
    place = re.sub(
        r"\[(\w+)\] (\d+)",
        r"[[\1]] \2",
        " ".join(f"[{p}]" if isinstance(p, str) else str(p + 1) for p in path),
    )
    place = f"{place}: " if place else ""
    if error["type"] == "extra_forbidden":
        keys = (schema.TABLES[tables[-1]] if tables else schema.ConfigFile).model_fields
        return f"{place}unknown key '{key}'. {suggest(key, keys)}"
    if error["type"] == "missing":
        return f"{place}the key '{key}' is missing. Add it."
    if error["type"] == "list_type" and key in schema.TABLES:
        return f"[{key}] needs double brackets. Write [[{key}]]."
    if error["type"] == "finite_number":
        return f"{place}{key}: NaN and infinity are not allowed. Give a finite number."
    wanted = "Input should be a table" if error["type"] == "model_type" else error["msg"]
    found = str(error["input"])[:60]
    return f"{place}{key}: {found!r} does not fit. {wanted}; text takes quotes and numbers none."


def _shocks(file: schema.ConfigFile, path: Path, problem: Problem, data: Benchmark) -> tuple[Shock, ...]:
    shocks, last = [], {}
    for number, table in enumerate(file.shock, 1):
        with within(f"[[shock]] {number}"):
            beside: dict[str, Any] = {"file": _beside(path, table.file)} if table.file else {}
            shocks.append(Shock(**table.given() | beside))
            problem = problem.edited([as_edit(shocks[-1], problem.structure, data.labels)])
            last[shocks[-1].kind] = number
    try:
        refuse_bad_policy(problem, data.labels)
    except InputError as error:
        kind = str(error).split()[0]
        raise InputError(f"after [[shock]] {last.get(kind, len(shocks))}: {error}") from None
    return as_shocks(shocks)


def _target(table: schema.Varying) -> str:
    if (table.parameter is None) == (table.shock is None):
        raise InputError("give either `parameter` or `shock`, the name of a shock.")
    return str(table.parameter or table.shock)


def _axes(
    file: schema.ConfigFile, path: Path, problem: Problem, data: Benchmark, shocks: tuple[Shock, ...]
) -> tuple[Axis, ...]:
    if not file.sweep:
        if file.points:
            raise InputError("points: needs a [[sweep]] table for each of the file's columns. Add them.")
        return ()
    names = [table.name or table.parameter or table.shock or "" for table in file.sweep]
    columns = None
    if file.points:
        rows = read_rows(_beside(path, file.points), labels=(), numbers=names)
        rows.need_rows()
        columns = rows.numbers
    axes = []
    for number, (name, table) in enumerate(zip(names, file.sweep, strict=True), 1):
        with within(f"[[sweep]] {number}"):
            axes.append(Axis(name, _target(table), _values(table, name, columns), **table.selector()))
            make_plan(problem, data.labels, shocks, [axes[-1].select])
    with within("[[sweep]]"):
        checked = as_axes(axes, paired=columns is not None)
        grid_shape(checked)
        refuse_bad_axes(
            make_plan(problem, data.labels, shocks, [a.select for a in axes]), checked, data.labels
        )
    return checked


def _values(table: schema.SweepTable, name: str, columns: dict[str, np.ndarray] | None) -> Any:
    given = table.model_fields_set & {"start", "stop", "points", "values"}
    if columns is not None:
        if given or name not in columns:
            raise InputError(
                f"with a file of points, its values come from a column '{name}' there, and no other key."
            )
        return columns[name]
    if given == {"values"}:
        return table.values
    if table.start is None or table.stop is None or table.points is None or "values" in given:
        raise InputError("give either `values`, or all of `start`, `stop` and `points`.")
    if not 1 <= table.points <= MAX_POINTS:
        raise InputError(
            f"points: {table.points:,} is out of range. Give from 1 to the limit of {MAX_POINTS:,}."
        )
    # Fifteen digits give 0.15, not 0.15000000000000002, so that a label can be typed.
    span = max(abs(table.start), abs(table.stop), 1e-200)
    return np.linspace(table.start, table.stop, table.points).round(14 - int(np.floor(np.log10(span))))


def _options(
    file: schema.ConfigFile, problem: Problem, data: Benchmark, shocks: tuple[Shock, ...]
) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for name in ("output", "sensitivity", "uncertainty", "optimise", "threshold", "compare"):
        table = getattr(file, name)
        options[name] = {} if table is None else table.given()
        with within(f"[{name}]"):
            check_names(options[name], problem, data, shocks)
    options["sweep"] = options.pop("output")
    shown = {key: value for key, value in options["sweep"].items() if key == "variables"}
    options |= {"solve": shown, "decompose": {}, "levels": {}}
    options["compare"] |= shown
    uncertainty = options["uncertainty"]
    if "correlation" in uncertainty:
        uncertainty["correlation"] = {tuple(pair.between): pair.value for pair in uncertainty["correlation"]}
    uncertainty["inputs"] = []
    for number, table in enumerate(file.uncertain, 1):
        with within(f"[[uncertain]] {number}"):
            distribution = from_family(
                table.distribution, table.given("distribution", *schema.Varying.model_fields)
            )
            uncertainty["inputs"].append(
                Uncertain(_target(table), distribution, name=table.name, **table.selector())
            )
            make_plan(problem, data.labels, shocks, [uncertainty["inputs"][-1].select])
    return options


def check_names(
    options: dict[str, Any], problem: Problem, data: Benchmark, shocks: tuple[Shock, ...]
) -> None:
    """Refuse unknown inputs, results and labels among a study's keyword arguments."""
    catalogue.known(options.get("variables", ()), problem.structure)
    catalogue.picked(as_selects(options.get("of", ())), problem.structure, data.labels)
    inputs = [as_select(options[key]) for key in ("parameter", "instrument") if key in options]
    if inputs := inputs + as_selects(options.get("wrt", ())):
        make_plan(problem, data.labels, shocks, increments=inputs)
    for key, axis in (("regions", "region"), ("weights", "region"), ("goods", "good")):
        positions(list(options.get(key, ())), data.labels.along(axis), axis, key)
