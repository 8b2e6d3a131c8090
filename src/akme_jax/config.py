"""Reading a config and checking it against its data, without JAX."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import schema
from .core.declaring import PRESENT_VALUE
from .core.problem import Problem
from .data import Benchmark
from .data.benchmark import FINAL
from .data.detail import FINAL_AGENTS
from .data.formats.foreign import COMMAND_SUFFIXES, SHOCK_STATEMENT, refuse_text
from .data.formats.text import read_rows, read_text
from .errors import InputError, suggest, within
from .inputs.choices import restructure, starting_point
from .inputs.dates import Calendar
from .inputs.distributions import Uncertain, from_family
from .inputs.experiment import read_experiment
from .inputs.households import read_survey
from .inputs.labels import ModelLabels
from .inputs.methods import as_method
from .inputs.plan import MAX_POINTS, Axis, as_axes, grid_shape, make_plan, refuse_bad_axes
from .inputs.products import is_bundled, read_products
from .inputs.projections import projected, sources_of
from .inputs.scenarios import refuse_unknown_scenarios
from .inputs.selector import as_selects, locate, positions
from .inputs.settings import Resolved, resolve, revise
from .inputs.shocks import Change, Shock, as_edit, as_shocks, with_closures
from .inputs.targets import Target
from .inputs.validity import refuse_bad_policy
from .notes import warning
from .results import catalogue
from .results.goals import with_goals
from .sources import Source, beside, source_of

_OF_BLOCKS = {"blocks", "household", "technology", "workers"}
_FILE_KEYS = ("imports", "concordance", "file")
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

    def plan(self, levels: Any = (), increments: Any = ()) -> Problem:
        return make_plan(self.benchmark, self.labels, self.shocks, levels, increments)


class Config(NamedTuple):
    data: Benchmark
    settings: dict[str, object]
    scope: Scope
    axes: tuple[Axis, ...]
    options: dict[str, dict[str, Any]]  # keyword arguments, by the name of the function that takes them
    scenarios: dict[str, tuple[Change, ...]]  # each with the shocks that all share
    files: tuple[Path, ...]  # all that was read
    source: Source
    notes: tuple[str, ...]  # on the reading of its command file
    tables: tuple[str, ...] = ()  # the names of those that the file has
    own_keys: dict[str, object] | None = None  # of the model, for the one scenario that was chosen


def load_config(
    path: str | os.PathLike[str],
    data: object = None,
    scenario: str | None = None,
    is_commands: bool = False,
    blocks: Sequence[str | os.PathLike[str] | type] = (),
) -> Config:
    """A checked config. `data`, a benchmark or anything that `load` takes, replaces the one it names.

    With `scenario`, that one's shocks are the config's. A command file stands for a config that names it.
    `blocks` are the Python files, or the classes, among which it can name blocks of the user's.
    """
    path = Path(path)
    text = read_text(path)
    if path.suffix.lower() == ".tab":
        refuse_text(text, path)
    is_commands |= path.suffix.lower() in COMMAND_SUFFIXES or bool(
        path.suffix.lower() != ".toml" and SHOCK_STATEMENT.search(text)
    )
    with within(path):
        file = schema.ConfigFile(commands=f"./{path.name}") if is_commands else schema.parse(text)
        source = source_of(file, path, data)
        benchmark, settings = source.data, file.model | ({"sets": file.sets} if file.sets else {})
        if file.commands and str(settings.setdefault("economy", "gtap")).strip().lower() != "gtap":
            raise InputError(
                "commands: runs in the GTAP economy. Leave `economy` out, or give the command file as the "
                "`file` of a shock."
            )
        if isinstance(workers := settings.get("workers"), dict) and isinstance(workers.get("moves"), str):
            settings["workers"] = workers = workers | {"moves": beside(path, workers["moves"])}
        with within("[about]"):
            benchmark = _described(benchmark, file.about, list(file.sets))
        tables, listed = _tables_of_the_model(file, path)
        settings, model = _model(benchmark, settings, tables, blocks)
        with within("[output]"):
            shown = file.output.given("variables", "wrt") if file.output else {}
            settings, model = settings | shown, revise(model, shown) if shown else model
        plain, labels = Scope(model.at_benchmark(), model.labels, ()), model.labels
        commands, notes = file.commands and beside(path, file.commands), source.notes
        if commands:
            changes, read = read_experiment(str(commands), plain.benchmark, labels)
            plain, notes = plain._replace(shocks=tuple(changes)), (*notes, *read)
        own_models = _own_models(file, benchmark, settings, model, blocks)
        scopes = _scenarios(file, path, plain, {name: own for name, (_, own) in own_models.items()})
        if scenario is not None and scenario not in scopes:
            raise InputError(f"there is no scenario '{scenario}'. {suggest(scenario, scopes)}")
        scope = scopes[scenario] if scenario is not None else _scope([file], path, plain)
        # Until a scenario is chosen, studies are checked against the first.
        checked = next(iter(scopes.values())) if scopes and scenario is None else scope
        axes, options = _axes(file, path, checked), _options(file, path, checked)
        models = {name: keys for name, (keys, _) in own_models.items()}
        bases = {table.name: table.relative_to for table in file.scenario if table.relative_to}
        refuse_unknown_scenarios(list(scopes), models, bases)
        given = {"models": models, "relative_to": bases}
        options["scenarios"] = options["scenarios"] | {key: value for key, value in given.items() if value}
        if scenario in bases:
            unread = f"one scenario alone is measured from the benchmark, and not from '{bases[scenario]}'."
            notes = (*notes, warning(unread))
        projections = _projections(file, path, options["transition"], plain)
    shocks = [
        shock for each in (scope, *scopes.values()) for shock in each.shocks if isinstance(shock, Shock)
    ]
    for first in (each.shocks[0] for each in (scope, *scopes.values()) if notes and each.shocks):
        first.__dict__.update(remarks=notes)
    for change in (change for each in (scope, *scopes.values()) for change in each.shocks):
        if change.name in options["transition"].get("baseline", ()):
            change.__dict__.update(in_baseline=True)
    if commands and not any(each.shocks for each in (scope, *scopes.values())) and not axes:
        raise InputError(
            f'{commands}: shocks nothing. Add a statement such as: Shock tms(COMM,"a","b") = uniform 5;'
        )
    named = [
        path,
        commands,
        source.given,
        source.parameters if source.parameters and source.parameters.exists() else None,
        *source.files,
        *blocks,
        file.points and beside(path, file.points),
        options["estimate"].get("observed"),
        workers.get("moves") if isinstance(workers, dict) else None,
        *projections,
        *listed,
    ]
    files = tuple(
        Path(name)
        for name in (*named, *(shock.file for shock in shocks))
        if isinstance(name, str | os.PathLike)
    )
    scenarios = {name: each.shocks for name, each in scopes.items() if scenario is None}
    found = Config(benchmark, settings, scope, axes, options, scenarios, files, source, notes)
    return found._replace(tables=tuple(file.given()), own_keys=models.get(scenario or ""))


def _tables_of_the_model(file: schema.ConfigFile, path: Path) -> tuple[dict[str, object], list[Path]]:
    """The keys of the model that a config gives as tables of their own, and the files that those name."""
    found, files = dict[str, object](), list[Path]()
    for name in ("products", "households"):
        if name in file.model:
            raise InputError(f"[model]: {name} is a table of its own in a config. Write [{name}].")
        if table := getattr(file, name):
            named = {key: text for key, text in table.given().items() if key in _FILE_KEYS}
            own = {key: beside(path, text) for key, text in named.items() if not is_bundled(text)}
            found[name], files = table.given() | own, [*files, *own.values()]
    return found, files


def _model(
    data: Benchmark, settings: dict[str, object], tables: dict[str, object], sources: Sequence[object]
) -> tuple[dict[str, Any], Resolved]:
    """The settings with each file read and each named block made, and the model."""
    read: dict[str, object] = {}
    if tables:
        with within("[model]"):
            start = starting_point(data, settings)
            labels = restructure(
                *start[:3], {key: (settings | tables).get(key, {}) for key in ("sets", "products")}
            )[1]
        with within("[products]"):
            read["products"] = read_products(tables.get("products"), start.tables, start.structure, labels)
        with within("[households]"):
            read["households"] = read_survey(tables.get("households"), labels)
    with within("[model]"):
        return _with_blocks(data, settings | {key: read[key] for key in tables}, sources)


def _with_blocks(
    data: Benchmark, settings: dict[str, object], sources: Sequence[object]
) -> tuple[dict[str, Any], Resolved]:
    """The settings with each named block made, and the model. Only a config that has blocks needs JAX."""
    if not (sources or _OF_BLOCKS & set(settings)):
        return settings, resolve(data, settings)
    from .blocks.own.attaching import NONE_GIVEN, attached, instances
    from .blocks.own.files import classes_in
    from .library import SHIPPED
    from .library.employing import tied, with_workers

    given = with_workers(instances(settings, SHIPPED | classes_in(sources)), settings, (), data)
    others = {key: value for key, value in settings.items() if key not in (*given, "workers")}
    resolved = resolve(data, others, attached(NONE_GIVEN, given)[1])
    return others | given, tied(resolved, given.get("blocks", ()))


def _projections(file: schema.ConfigFile, path: Path, options: dict[str, Any], plain: Scope) -> list[Path]:
    """Check `[baseline]`, and add it to the `options` of a transition. Returns the files that it names."""
    if file.baseline is None:
        return []
    given, files = file.baseline.given(), []
    with within("[baseline]"):
        for key in set(given) - {"instrument"}:
            with within(key):
                given[key] = [own | {"file": beside(path, str(name))} for name, own in sources_of(given[key])]
            files += [each["file"] for each in given[key]]
        # The years that the files must cover are checked later, since a flag may change `periods`.
        calendar = Calendar.of(1, options.get("first_year"))
        changes, _ = projected(given, calendar, *plain.benchmark[:2], plain.labels, plain.labels.gazetteer)
        with_goals(plain.benchmark, plain.labels, [each for each in changes if isinstance(each, Target)])
    options["projections"] = given
    return files


def _described(data: Benchmark, about: schema.AboutTable, sets: list[str]) -> Benchmark:
    if not about.given():
        return data
    agents = (*data.detail.activities, *FINAL_AGENTS) if data.detail else ()
    known = list(dict.fromkeys([*data.regions, *data.sectors, *agents, FINAL, *data.factors, *sets]))
    names = zip(positions(list(about.names), known, "label", "names"), about.names.values(), strict=True)
    long_names = data.long_names | {known[at]: name for at, name in names}
    members, good_members = dict(data.members), dict(data.good_members)
    aggregated = list(dict.fromkeys([*data.regions, *data.sectors]))
    for label, parts in about.members.items():
        (at,) = positions([label], aggregated, "region or good", "members")
        (members if at < len(data.regions) else good_members)[aggregated[at]] = tuple(parts)
    given = about.given("names", "members")
    return dataclasses.replace(
        data, **given, long_names=long_names, members=members, good_members=good_members
    )


def _own_models(
    file: schema.ConfigFile,
    data: Benchmark,
    settings: dict[str, object],
    model: Resolved,
    sources: Sequence[object],
) -> dict[str, tuple[dict[str, object], Resolved]]:
    """For each scenario that has keys of its own: those, with any blocks made, and its model."""
    found = {}
    for table in file.scenario:
        keys = table.model | ({"closure": table.closure} if table.closure else {})
        refuse_unknown_scenarios([table.name], {table.name: keys}, {})
        with within(f"scenario '{table.name}'"):
            if _OF_BLOCKS & set(keys):
                made, own = _with_blocks(data, settings | keys, sources)
                found[table.name] = {key: made[key] for key in keys if key in made}, own
            elif keys:
                found[table.name] = keys, revise(model, keys)
    return found


def _scenarios(
    file: schema.ConfigFile, path: Path, plain: Scope, models: dict[str, Resolved]
) -> dict[str, Scope]:
    scopes: dict[str, Scope] = {}
    for table in file.scenario:
        if table.name in scopes:
            raise InputError(f"two scenarios are named '{table.name}'. Give each its own name.")
        _scope([file], path, plain, whole=False)
        own = models.get(table.name)
        start = Scope(own.at_benchmark(), own.labels, plain.shocks) if own else plain
        with within(f"scenario '{table.name}'"):
            scopes[table.name] = _scope([file, table], path, start)
    return scopes


def _scope(
    holders: list[schema.ConfigFile | schema.ScenarioTable], path: Path, plain: Scope, whole: bool = True
) -> Scope:
    """The shocks and targets of the file, and then of any scenario. Unless `whole`, more may follow."""
    problem, labels = plain.benchmark, plain.labels
    shocks = [each for each in plain.shocks if isinstance(each, Shock)]
    targets, last, number = [each for each in plain.shocks if isinstance(each, Target)], {}, 0
    problem = problem.edited(as_edit(shock, problem.structure, labels) for shock in shocks)
    with_goals(plain.benchmark, labels, targets)
    for holder in holders:
        for number, table in enumerate(holder.shock, 1):
            with within(f"[[shock]] {number}"):
                located: dict[str, Any] = {"file": beside(path, table.file)} if table.file else {}
                shocks.append(Shock(**table.given() | located))
                problem = problem.edited([as_edit(shocks[-1], problem.structure, labels)])
                last[shocks[-1].kind] = number
        for count, goal in enumerate(holder.target, 1):
            with within(f"[[target]] {count}"):
                targets.append(Target(**goal.given()))
                with_goals(plain.benchmark, labels, targets)
    try:
        if whole:
            refuse_bad_policy(problem, labels)
    except InputError as error:
        raise InputError(f"after [[shock]] {last.get(str(error).split()[0], number)}: {error}") from None
    changes = with_closures(as_shocks([*shocks, *targets]), problem.structure, labels)
    return Scope(*with_goals(plain.benchmark, labels, [x for x in changes if isinstance(x, Target)]), changes)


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
        rows = read_rows(beside(path, file.points), labels=(), numbers=names)
        rows.need_rows()
        columns = rows.numbers
    axes = []
    for number, (name, table) in enumerate(zip(names, file.sweep, strict=True), 1):
        with within(f"[[sweep]] {number}"):
            values = _values(table, name, columns)
            axes.append(
                Axis(
                    name,
                    _target(table),
                    values,
                    percent=table.percent,
                    relative=table.relative,
                    **table.selector(),
                )
            )
            scope.plan(axes[-1:])
    with within("[[sweep]]"):
        checked = as_axes(axes, paired=columns is not None)
        grid_shape(checked)
        refuse_bad_axes(scope.plan(axes), checked, scope.labels)
    return checked


def _values(
    table: schema.SweepTable, name: str, columns: dict[str, np.ndarray] | None
) -> np.ndarray | list[float] | None:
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
    options["sweep"] = {
        key: value for key, value in options.pop("output").items() if key in ("variables", "wrt")
    }
    shown = {key: value for key, value in options["sweep"].items() if key == "variables"}
    options |= {"solve": shown, "decompose": {}, "levels": {}}
    options["compare"] |= shown
    options["transition"] |= options["sweep"]
    options["scenarios"] = shown
    if file.solver:
        with within("[solver]"):
            for name in ("solve", "scenarios", "sweep"):
                options[name] = options[name] | {"method": as_method(file.solver.method)}
    if file.estimate:
        options["estimate"]["observed"] = beside(path, file.estimate.observed)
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
                Uncertain(
                    _target(table), distribution, name=table.name, relative=table.relative, **table.selector()
                )
            )
            scope.plan([uncertainty["inputs"][-1].select])
    return options


def check_names(options: dict[str, Any], scope: Scope) -> None:
    """Refuse unknown inputs, results and labels among a study's keyword arguments."""
    structure, labels = scope.benchmark.structure, scope.labels
    catalogue.known([name for name in options.get("variables", ()) if name != PRESENT_VALUE], structure)
    if isinstance(options.get("method"), str):
        as_method(options["method"])
    catalogue.picked(as_selects(options.get("of", ())), structure, labels)
    if inputs := [
        each
        for key in ("parameter", "parameters", "instrument", "wrt")
        for each in as_selects(options.get(key, ()))
    ]:
        scope.plan(increments=inputs)
    for key, axis in (("regions", "region"), ("weights", "region"), ("goods", "good")):
        locate(options.get(key, ()), axis, labels, key)
