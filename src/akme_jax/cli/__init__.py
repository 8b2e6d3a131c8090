"""The `akme` command. Exit codes: 0 for success, 2 for bad input, 3 when a solve failed, else 1."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, SolveError
from ..files import atomic, printing
from ..version import __version__
from . import data, listing, studies
from .running import study_command

app = typer.Typer(
    help="General equilibrium effects of trade policy under Armington, Krugman and Melitz.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"akme-jax {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("akme.toml"),
    source: Annotated[
        str | None,
        typer.Option(
            "--data", help="Write it for this data: tables, GTAP files, an MRIO table or a bundled name."
        ),
    ] = None,
    year: data.Year = None,
    commands: Annotated[
        Path | None, typer.Option("--commands", help="Write this GEMPACK command file's experiment.")
    ] = None,
) -> None:
    """Write a commented config: for your data or your GEMPACK experiment, or an example."""
    path, other = path / "akme.toml" if path.is_dir() else path, " --out report.html"
    _refuse_taken(path)
    if year is not None and (source is None or commands is not None):
        raise InputError("--year picks a year from a table of flows. Give that as --data, or leave it out.")
    if commands is not None:
        from .translating import translation

        files = translation(commands, source, path)
    elif source == "oecd-2019" and year in (None, 2019) and not Path(source).exists():
        files = {path: Path(__file__).with_name("oecd-2019.toml").read_text(encoding="utf-8")}
    elif source is not None:
        from .starter import starter

        files = {path: starter(source, path, year)}
    else:
        example = Path(__file__).with_name("example.toml").read_text(encoding="utf-8")
        files, other = {path: example}, f", or: akme sweep {path}"
    _refuse_taken(*files)
    for file, text in files.items():
        with atomic(file) as scratch:
            scratch.write_bytes(text.encode())
    print(f"Wrote {', '.join(map(str, reversed(files)))}. Try: akme solve {path}{other}")


def _refuse_taken(*paths: Path) -> None:
    for path in filter(Path.exists, paths):
        raise InputError(f"{path}: already exists and is left as it is. Give another name.")


app.command("list")(listing.list_names)

for command in studies.COMMANDS:
    app.command()(study_command(command))


@app.command()
def replicate(
    out: Annotated[Path, typer.Option("--out", help="A folder for the tables, figures and index.html.")],
    papers: Annotated[
        list[str] | None, typer.Argument(help="dp465, dp525, dp881 or mix-and-match; all by default.")
    ] = None,
    data: Annotated[str | None, typer.Option("--data", help="A GTAP 9 aggregation, for dp881.")] = None,
) -> None:
    """Reproduce the papers' tables, figures and findings."""
    from ..replication import replicate as run

    print(f"Wrote {run(papers or (), out=out, data=data, progress=True)}")


app.add_typer(data.app, name="data")


def _run_the_app() -> None:
    """Success is no exception here, so that what has been printed is flushed while an error can be told."""
    try:
        app(prog_name="akme")
    except SystemExit as ending:
        if ending.code:
            raise


def main() -> None:
    gc.set_threshold(100_000)  # importing and tracing make millions of objects, and little garbage
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with printing():
            _run_the_app()
    except (InputError, SolveError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        print("Error: this run needs more memory than is free. Aggregate the data.", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        if os.environ.get("AKME_TRACEBACK"):
            raise
        print(
            f"Error: a fault in akme-jax itself ({type(error).__name__}: {error}). Please report it with "
            "your config. AKME_TRACEBACK=1 shows where it arose.",
            file=sys.stderr,
        )
        sys.exit(1)
