"""`akme data`: check, convert, aggregate and describe benchmarks."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .running import FORMATS, Format, deliver, refuse_bad_target

app = typer.Typer(help="Check, convert, aggregate and describe benchmark data.", no_args_is_help=True)

Data = Annotated[
    str,
    typer.Argument(
        metavar="DATA", help="A bundled name, or the path of tables, GTAP files or an MRIO table."
    ),
]
Out = Annotated[Path, typer.Option("--out", help="A folder for CSV files, an .xlsx workbook or a GTAP .har.")]
Tariffs = Annotated[
    Path | None, typer.Option("--tariffs", help="Rates for an MRIO table: good, source, destination, rate.")
]
Rows = Annotated[
    list[str] | None,
    typer.Option(
        "--row",
        metavar="NAME=ROLE",
        help="The role of an MRIO table's row: factor, tax, emissions or ignore. Repeatable.",
    ),
]


Year = Annotated[
    int | None, typer.Option("--year", help="The year to read from a table of flows that has several.")
]


def _roles(rows: list[str] | None) -> dict[str, str]:
    roles: dict[str, str] = {}
    for row in rows or ():
        name, _, role = (part.strip() for part in row.rpartition("="))
        if not name or not role:
            raise InputError(f"--row {row}: needs a name and a role. Write, for one, --row D1=factor.")
        if roles.setdefault(name, role) != role:
            raise InputError(f"--row {row}: the row '{name}' has two roles. Keep one.")
    return roles


@app.command()
def check(data: Data, tariffs: Tariffs = None, rows: Rows = None, year: Year = None) -> None:
    """Report sizes, accounting identities with their worst cells, and odd values."""
    from ..data import check_data

    report = check_data(data, tariffs=tariffs, rows=_roles(rows), year=year)
    typer.echo(report)
    if not report.ok and report.loads:
        raise InputError(f"{data}: loads only with a repair that is too large to trust. {report.problems[0]}")
    if not report.ok:
        raise InputError(
            f"{data}: cannot be used as it is: {report.problems[0].rstrip('.')}. Correct the data, or close "
            "gaps in the identities with 'akme data convert --balance'."
        )


@app.command()
def convert(
    data: Data,
    out: Out,
    balance: Annotated[bool, typer.Option("--balance", help="Repair gaps larger than rounding.")] = False,
    tariffs: Tariffs = None,
    rows: Rows = None,
    year: Year = None,
) -> None:
    """Write the data in the table format."""
    from ..data import convert as convert_data

    converted = convert_data(data, out, balance=balance, tariffs=tariffs, rows=_roles(rows), year=year)
    typer.echo(f"{converted}\nWrote {out}")


@app.command()
def aggregate(
    data: Data,
    mapping: Annotated[
        Path, typer.Option("--map", help="A table with the columns set, from and to, or a GTAPAgg .agg file.")
    ],
    out: Out,
    year: Year = None,
) -> None:
    """Merge regions, sectors and factors, with value-weighted elasticities."""
    from ..data import aggregate as aggregate_data

    typer.echo(f"{aggregate_data(data, mapping, out=out, year=year)}\nWrote {out}")


@app.command()
def chains(
    data: Data,
    style: Annotated[
        Format, typer.Option("--format", help="csv and json print full precision.")
    ] = Format.table,
    table: Annotated[
        str, typer.Option("--table", help="With --format csv, the table of this result.")
    ] = "main",
    out: Annotated[list[Path] | None, typer.Option("--out", help=FORMATS)] = None,
    tariffs: Tariffs = None,
    rows: Rows = None,
    year: Year = None,
) -> None:
    """Show the data's value chains: participation, reliance, and trade in value added."""
    from ..data import load

    for target in out or ():
        refuse_bad_target(target, (Path(data),))
    benchmark = load(data, tariffs=tariffs, rows=_roles(rows), year=year)

    from ..analysis.chains import value_chains

    deliver(value_chains(benchmark), style, table, out or [])
