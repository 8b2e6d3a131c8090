"""What every study command shares: read the config, run, and deliver the result."""

import os
import sys
import warnings
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, ModelWarning, SolveError

if TYPE_CHECKING:
    import xarray as xr

    from ..study import Study


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML config; `akme init` writes one.")]
Data = Annotated[str | None, typer.Option("--data", help="Use this data instead of the config's.")]
Style = Annotated[
    Format, typer.Option("--format", help="csv and json print full precision and nothing else.")
]
Table = Annotated[
    str, typer.Option("--table", help="With --format csv, print the table that holds this variable.")
]
Out = Annotated[
    list[Path] | None,
    typer.Option(
        "--out", help="Also write .html, .csv, .xlsx, .json, .parquet, .nc, .png, .svg or .pdf. Repeatable."
    ),
]


def use_cache() -> None:
    """Keep compiled programs in AKME_CACHE, by default the user's cache folder; "off" keeps none."""
    import platformdirs

    from ..compiling.store import keep_on_disk

    folder = os.environ.get("AKME_CACHE") or platformdirs.user_cache_dir("akme-jax")
    keep_on_disk(None if folder == "off" else Path(folder))


def run(
    name: str,
    compute: Callable[["Study", dict[str, Any]], "xr.Dataset"],
    path: Path,
    data: str | None,
    style: Format,
    table: str,
    out: list[Path] | None,
    required: dict[str, str] | None = None,
    **flags: Any,
) -> None:
    """Run the study `name`. Flags that were given override the config's options for it."""
    from ..config import check_names, load_config, within

    config = load_config(path, data)
    options = config.options.get(name, {}) | {
        key: value for key, value in flags.items() if value not in (None, [])
    }
    with within(path):
        for key, remedy in (required or {}).items():
            if not (config.axes if key == "axes" else options.get(key)):
                raise InputError(remedy)
    check_names(options, config.benchmark, config.data, config.shocks)
    for target in out or ():
        _refuse_bad_target(target, config.files)

    from ..study import as_study

    use_cache()
    with warnings.catch_warnings(), within(path):
        warnings.simplefilter("ignore", ModelWarning)  # the result's notes say the same
        result = compute(as_study(config), options)
    result.attrs["shown"] = " ".join(options.get("variables", ()))
    _deliver(result, style, table, out or [])


def _refuse_bad_target(target: Path, inputs: tuple[Path, ...]) -> None:
    from ..report.formats import check_target

    check_target(target)
    resolved = target.resolve()
    for source in map(Path.resolve, inputs):
        if resolved == source or (resolved.parent == source and resolved.suffix.lower() in (".csv", ".xlsx")):
            raise InputError(
                f"{target}: is an input of this run, or lies among its data. Write somewhere else."
            )


def _deliver(result: "xr.Dataset", style: Format, table: str, out: list[Path]) -> None:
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
