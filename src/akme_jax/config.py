"""Reading a config and checking it against its data, all without JAX."""

import dataclasses
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import schema
from .data import BUNDLED, Benchmark, load
from .data.formats.gtap.commands import is_command_file
from .data.formats.gtap.files import named_files
from .data.formats.text import read_rows, read_text
from .errors import InputError, suggest, within
from .inputs.distributions import Uncertain, from_family
from .inputs.labels import ModelLabels
from .inputs.plan import MAX_POINTS, Axis, Plan, as_axes, grid_shape, make_plan, refuse_bad_axes
from .inputs.policy import benchmark_policy
from .inputs.problem import Problem
from .inputs.selector import as_selects, locate, positions
from .inputs.settings import resolve
from .inputs.shocks import Change, Shock, as_edit, as_shocks
from .inputs.targets import Target
from .inputs.validity import refuse_bad_policy
from .results import catalogue
from .results.goals import with_goals

_STUDIES = (
    "output",
    "sensitivity",
    "uncertainty",
    "optimise",
    "threshold",
    "compare",
    "stability",
    "transition",
    "estimate",
)


class Scope(NamedTuple):
    """What names in a config can refer to."""

    benchmark: Problem  # with the closure that the targets choose
    labels: ModelLabels
    shocks: tuple[Change, ...]

    def plan(self, levels: Any = (), increments: Any = ()) -> Plan:
        return make_plan(self.benchmark, self.labels, self.shocks, levels, increments)


class Config(NamedTuple):
    data: Benchmark
    settings: dict[str, Any]
    scope: Scope
    axes: tuple[Axis, ...]
    options: dict[str, dict[str, Any]]  # keyword arguments, by the name of the function that takes them
    scenarios: dict[str, tuple[Change, ...]]  # each with the shocks that all share
    files: tuple[Path, ...]  # all that was read


def load_config(path: str | os.PathLike[str], data: Any = None, scenario: str | None = None) -> Config:
    """A checked config. `data`, a benchmark or anything that `load` takes, replaces the one it names.

    With `scenario`, that one's shocks are the config's.
    """
    path = Path(path)
    text = read_text(path)
    with within(path):
        file = schema.parse(text)
        data = _source(file, path) if data is None else data
        tariffs = None if file.mrio.tariffs is None else _beside(path, file.mrio.tariffs)
        loaded = isinstance(data, Benchmark) and not file.mrio.given() and file.parameters is None
        benchmark = data if loaded else _load(file, path, data, tariffs)
        settings = file.model | ({"sets": file.sets} if file.sets else {})
        with within("[model]"):
            structure, tables, parameters, labels = resolve(benchmark, settings)
        with within("[about]"):
            benchmark = _described(benchmark, file.about, labels)
        plain = Scope(Problem(structure, tables, parameters, benchmark_policy(tables, structure)), labels, ())
        scopes = _scenarios(file, path, plain)
        if scenario is not None and scenario not in scopes:
            raise InputError(f"there is no scenario '{scenario}'. {suggest(scenario, scopes)}")
        scope = scopes[scenario] if scenario is not None else _scope([file], path, plain)
        # Until a scenario is chosen, studies are checked against the first.
        checked = next(iter(scopes.values())) if scopes and scenario is None else scope
        axes, options = _axes(file, path, checked), _options(file, path, checked)
    shocks = [
        shock for each in (scope, *scopes.values()) for shock in each.shocks if isinstance(shock, Shock)
    ]
    named = [
        path,
        data,
        tariffs,
        file.points and _beside(path, file.points),
        options["estimate"].get("observed"),
    ]
    files = tuple(
        Path(name)
        for name in (*named, *(shock.file for shock in shocks))
        if isinstance(name, str | os.PathLike)
    )
    scenarios = {name: each.shocks for name, each in scopes.items() if scenario is None}
    return Config(benchmark, settings, scope, axes, options, scenarios, files)


def _beside(config: Path, name: str) -> Path:
    return config.parent / os.path.expanduser(name.strip().replace("\\", "/"))


def _source(file: schema.ConfigFile, path: Path) -> str | Path:
    if file.data is None:
        raise InputError('no data is named. Start the file with a line such as data = "gtap8-3x3".')
    if file.data in BUNDLED:
        return file.data
    if not (data := _beside(path, file.data)).exists():
        raise InputError(
            f"data: there is no {data}, and no bundled data of that name. {suggest(file.data, BUNDLED)}"
        )
    return data


def _load(file: schema.ConfigFile, path: Path, data: Any, tariffs: Path | None) -> Benchmark:
    """With the parameter file that the config names or else, if it can be had, that a command file does."""
    read = partial(load, data, tariffs=tariffs, rows=file.mrio.rows)
    if file.parameters is not None:
        return read(parameters=_beside(path, file.parameters))
    holders: list[Any] = [file, *file.scenario]
    files = [_beside(path, table.file) for holder in holders for table in holder.shock if table.file]
    named = [named_files(each) for each in files if each.is_file() and is_command_file(each)]
    wanted = {each["parameters"].path for each in named if "parameters" in each}
    if len(wanted) == 1 and not isinstance(data, Benchmark):
        with suppress(InputError):  # the result then warns that other parameters are used
            return read(parameters=wanted.pop())
    return read()


def _described(data: Benchmark, about: schema.AboutTable, labels: ModelLabels) -> Benchmark:
    known = list(
        dict.fromkeys(label for axis in ("region", "good", "agent", "factor") for label in labels.along(axis))
    )
    names = zip(positions(list(about.names), known, "label", "names"), about.names.values(), strict=True)
    long_names = data.long_names | {known[at]: name for at, name in names}
    return dataclasses.replace(data, **about.given("names"), long_names=long_names) if about.given() else data


def _scenarios(file: schema.ConfigFile, path: Path, plain: Scope) -> dict[str, Scope]:
    scopes: dict[str, Scope] = {}
    for table in file.scenario:
        if table.name in scopes:
            raise InputError(f"two scenarios are named '{table.name}'. Give each its own name.")
        _scope([file], path, plain, whole=False)
        with within(f"scenario '{table.name}'"):
            scopes[table.name] = _scope([file, table], path, plain)
    return scopes


def _scope(holders: list[Any], path: Path, plain: Scope, whole: bool = True) -> Scope:
    """The shocks and targets of the file, and then of any scenario. Unless `whole`, more may follow."""
    problem, labels = plain.benchmark, plain.labels
    shocks, targets, last, number = [], [], {}, 0
    for holder in holders:
        for number, table in enumerate(holder.shock, 1):
            with within(f"[[shock]] {number}"):
                beside: dict[str, Any] = {"file": _beside(path, table.file)} if table.file else {}
                shocks.append(Shock(**table.given() | beside))
                problem = problem.edited([as_edit(shocks[-1], problem.structure, labels)])
                last[shocks[-1].kind] = number
        for count, table in enumerate(holder.target, 1):
            with within(f"[[target]] {count}"):
                targets.append(Target(**table.given()))
                with_goals(plain.benchmark, labels, targets)
    try:
        if whole:
            refuse_bad_policy(problem, labels)
    except InputError as error:
        raise InputError(f"after [[shock]] {last.get(str(error).split()[0], number)}: {error}") from None
    return Scope(*with_goals(plain.benchmark, labels, targets), as_shocks([*shocks, *targets]))


def _target(table: schema.Varying) -> str:
    if (table.parameter is None) == (table.shock is None):
        raise InputError("give either `parameter` or `shock`, the name of a shock.")
    return str(table.parameter or table.shock)


def _axes(file: schema.ConfigFile, path: Path, scope: Scope) -> tuple[Axis, ...]:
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
            values = _values(table, name, columns)
            axes.append(Axis(name, _target(table), values, percent=table.percent, **table.selector()))
            scope.plan(axes[-1:])
    with within("[[sweep]]"):
        checked = as_axes(axes, paired=columns is not None)
        grid_shape(checked)
        refuse_bad_axes(scope.plan(axes), checked, scope.labels)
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


def _options(file: schema.ConfigFile, path: Path, scope: Scope) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for name in _STUDIES:
        table = getattr(file, name)
        options[name] = {} if table is None else table.given()
        with within(f"[{name}]"):
            check_names(options[name], scope)
    options["sweep"] = options.pop("output")
    shown = {key: value for key, value in options["sweep"].items() if key == "variables"}
    options |= {"solve": shown, "decompose": {}, "levels": {}}
    options["compare"] |= shown
    options["transition"] |= options["sweep"]
    options["scenarios"] = shown
    if file.estimate:
        options["estimate"]["observed"] = _beside(path, file.estimate.observed)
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
            scope.plan([uncertainty["inputs"][-1].select])
    return options


def check_names(options: dict[str, Any], scope: Scope) -> None:
    """Refuse unknown inputs, results and labels among a study's keyword arguments."""
    structure, labels = scope.benchmark.structure, scope.labels
    catalogue.known(options.get("variables", ()), structure)
    catalogue.picked(as_selects(options.get("of", ())), structure, labels)
    if inputs := [
        each
        for key in ("parameter", "parameters", "instrument", "wrt")
        for each in as_selects(options.get(key, ()))
    ]:
        scope.plan(increments=inputs)
    for key, axis in (("regions", "region"), ("weights", "region"), ("goods", "good")):
        locate(options.get(key, ()), axis, labels, key)
