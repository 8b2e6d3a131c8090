"""What every study command shares: its common options, reading the config, running, and delivering."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ..errors import InputError, ModelWarning, SolveError, within
from ..notes import notes_as_attrs, notes_in, warning

if TYPE_CHECKING:
    import xarray as xr

    from ..config import Config
    from ..study import Study

Compute = Callable[["Study", dict[str, Any]], "xr.Dataset"]
FORMATS = "Also write .html, .csv, .xlsx, .json, .parquet, .nc, .har, .png, .svg or .pdf. Repeatable."


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Request(NamedTuple):
    """The arguments that every study takes."""

    config: Annotated[
        Path,
        typer.Argument(metavar="CONFIG", help="A TOML config, as `akme init` writes; or a .cmf or .exp."),
    ]
    data: Annotated[str | None, typer.Option("--data", help="Use this data instead of the config's.")] = None
    scenario: Annotated[
        str | None, typer.Option("--scenario", help="Take this one of the config's scenarios.")
    ] = None
    blocks: Annotated[
        list[Path] | None,
        typer.Option(
            "--blocks",
            metavar="FILE",
            help="Run this Python file for the blocks that the config names. Repeatable.",
        ),
    ] = None
    style: Annotated[
        Format, typer.Option("--format", help="csv and json print full precision and nothing else.")
    ] = Format.table
    table: Annotated[
        str, typer.Option("--table", help="With --format csv, print the table that holds this variable.")
    ] = "main"
    out: Annotated[list[Path] | None, typer.Option("--out", help=FORMATS)] = None


def study_command(command: Callable[..., None]) -> Callable[..., None]:
    """Spread a command's first argument, a `Request`, into options that typer can read."""
    config, *shared = inspect.signature(Request).parameters.values()
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        command(Request(**{name: given.pop(name) for name in Request._fields}), **given)

    spread.__signature__ = inspect.Signature([config, *own, *shared])  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in (config, *own, *shared)}
    return spread


def run(
    name: str,
    compute: Compute,
    request: Request,
    required: dict[str, str] | None = None,
    check: Callable[["Config"], None] | None = None,
    **flags: Any,
) -> None:
    """Run the study `name`. Flags that were given override the config's options for it."""
    from ..config import check_names, load_config

    config = load_config(request.config, request.data, request.scenario, blocks=request.blocks or ())
    options = config.options.get(name, {}) | {
        key: value for key, value in flags.items() if value not in (None, [])
    }
    with within(request.config):
        for key, remedy in (required or {}).items():
            if not (config.axes if key == "axes" else options.get(key)):
                raise InputError(remedy)
        if check:
            check(config)
        elif config.scenarios:
            raise InputError(
                f"has scenarios, and {name} takes one. Give --scenario: {', '.join(config.scenarios)}."
            )
    check_names(options, config.scope)
    for target in request.out or ():
        refuse_bad_target(target, config.files)
        if target.suffix.lower() == ".har" and (name != "solve" or config.scenarios):
            raise InputError(
                f"{target}: holds one equilibrium, as `akme solve` gives. Choose another format."
            )

    from ..study import as_study
    from .ignored import ignored

    with warnings.catch_warnings(), within(request.config):
        warnings.simplefilter("ignore", ModelWarning)  # the result's notes say the same
        result = compute(as_study(config), options)
    result.attrs["shown"] = " ".join(options.get("variables", ()))
    unread = list(ignored(name, config, options))
    if request.blocks and not config.scope.benchmark.structure.catalogue.own:
        unread.append(
            warning(
                '--blocks has no effect until the config names a class, as in blocks = ["MyBlock"] under '
                "[model]."
            )
        )
    if request.table != "main" and request.style is not Format.csv:
        unread.append(warning("--table goes with --format csv, and is not read without it."))
    result.attrs |= notes_as_attrs([*notes_in(result.attrs), *unread])
    deliver(result, request.style, request.table, request.out or [])


def refuse_bad_target(target: Path, inputs: tuple[Path, ...]) -> None:
    from ..report.formats import check_target

    check_target(target)
    resolved = target.resolve()
    for source in map(Path.resolve, inputs):
        if resolved == source or (resolved.parent == source and resolved.suffix.lower() in (".csv", ".xlsx")):
            raise InputError(
                f"{target}: is an input of this run, or lies among its data. Write somewhere else."
            )


def deliver(result: "xr.Dataset", style: Format, table: str, out: list[Path]) -> None:
    from ..report import tables, terminal

    if style is Format.table:
        print(terminal.as_text(result))
    elif style is Format.json:
        print(tables.as_json(result))
    else:
        tables.write_csv(tables.table(result, table), sys.stdout)
    if style is not Format.table:
        for note in tables.notes(result):
            print(note, file=sys.stderr)
    for target in out:
        from ..report import save

        save(result, target)
        print(f"Wrote {target}", file=sys.stderr)
    if "converged" in result and not result["converged"].all():
        raise SolveError(
            "not everything converged; the notes above say where and why. Those results are blank."
        )
    if result.attrs.get("audit") == "fails":
        raise SolveError(
            "the solution fails the audit. Do not use it, and please report this with your config."
        )
