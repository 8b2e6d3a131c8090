"""The commands that take a config. Each loads its machinery only after the config has passed."""

import importlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .running import ConfigPath, Data, Format, Out, Style, Table, run

if TYPE_CHECKING:
    import xarray as xr

    from ..study import Study

Variables = Annotated[
    list[str] | None, typer.Option("--variable", help="A further result, such as output_pct. Repeatable.")
]
Wrt = Annotated[
    list[str] | None,
    typer.Option("--wrt", help="Differentiate to this, such as beta or 'tariff[good=i02]'. Repeatable."),
]
By = Annotated[
    list[str] | None, typer.Option("--by", help="Split the inputs along this axis, or 'all'. Repeatable.")
]


def _call(name: str) -> Any:
    """The analysis of that name, applied to a study."""

    def compute(study: "Study", options: dict[str, Any]) -> "xr.Dataset":
        analysis = importlib.import_module(f"..analysis.{name}", __package__)
        return getattr(analysis, name)(study.model, study.shocks, **options)

    return compute


def solve(
    config: ConfigPath,
    variable: Variables = None,
    audit: Annotated[
        bool, typer.Option("--audit", help="Check the solution in the papers' own equations.")
    ] = False,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """Solve one counterfactual."""

    def compute(study: "Study", options: dict[str, Any]) -> "xr.Dataset":
        from ..results.catalogue import CHANGES, available
        from ..equilibrium.solve import solve

        wanted = [*available(study.model.structure, CHANGES), *options.get("variables", ())]
        result = solve(study.model, study.shocks, variables=wanted).check().to_xarray()
        return _audited(result, study, echo=style is Format.csv) if audit else result

    run("solve", compute, config, data, style, table, out, variables=variable)


def _audited(result: "xr.Dataset", study: "Study", echo: bool) -> "xr.Dataset":
    from ..analysis.audit import audit
    from ..report import tables

    checks = audit(study.model, study.shocks)
    if echo:
        print(tables.table(checks).to_string(index=False), file=sys.stderr)
    result = result.merge(checks.rename(residual="audit_residual"), combine_attrs="override")
    return result.assign_attrs(
        audit=checks.attrs["audit"], notes=json.dumps(tables.notes(result) + tables.notes(checks)[:1])
    )


def levels(
    config: ConfigPath, data: Data = None, style: Style = Format.table, table: Table = "main", out: Out = None
) -> None:
    """Fixed costs, firms, productivities and weights in levels."""
    run("levels", _call("levels"), config, data, style, table, out)


def sweep(
    config: ConfigPath,
    variable: Variables = None,
    wrt: Wrt = None,
    checkpoint: Annotated[
        Path | None, typer.Option(help="A folder from which a killed sweep resumes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    memory_gb: Annotated[float | None, typer.Option(help="The memory budget; 4 by default.")] = None,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """Solve at every point of the config's grid or table."""

    def compute(study: "Study", options: dict[str, Any]) -> "xr.Dataset":
        return _call("sweep")(study, options | {"axes": study.axes, "progress": True})

    required = {"axes": "there is no [[sweep]] table. Add one for each axis; `akme init` shows how."}
    flags = {
        "variables": variable,
        "wrt": wrt,
        "checkpoint": checkpoint,
        "client": scheduler,
        "memory_gb": memory_gb,
    }
    run("sweep", compute, config, data, style, table, out, required, **flags)


def sensitivity(
    config: ConfigPath,
    wrt: Wrt = None,
    of: Annotated[
        list[str] | None, typer.Option("--of", help="A result, such as 'ev[region=r01]'. Repeatable.")
    ] = None,
    by: By = None,
    order: Annotated[int | None, typer.Option(help="2 adds second derivatives.")] = None,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """Exact derivatives to parameters and policy rates."""
    required = {
        "wrt": "nothing to differentiate to. Give --wrt, as in --wrt beta, or `wrt` under [sensitivity]."
    }
    run(
        "sensitivity",
        _call("sensitivity"),
        config,
        data,
        style,
        table,
        out,
        required,
        wrt=wrt,
        of=of,
        by=by,
        order=order,
    )


def uncertainty(
    config: ConfigPath,
    method: Annotated[
        list[str] | None, typer.Option(help="delta, stroud or qmc; all by default. Repeatable.")
    ] = None,
    draws: Annotated[int | None, typer.Option(help="For qmc; rounded up to a power of two.")] = None,
    seed: int | None = None,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """Means, intervals and the probability of a gain."""
    required = {"inputs": "there is no [[uncertain]] table. Add one with a `parameter` and a `distribution`."}
    run(
        "uncertainty",
        _call("uncertainty"),
        config,
        data,
        style,
        table,
        out,
        required,
        methods=method,
        draws=draws,
        seed=seed,
    )


def decompose(
    config: ConfigPath, data: Data = None, style: Style = Format.table, table: Table = "main", out: Out = None
) -> None:
    """Split each region's EV by shock and by channel."""
    run("decompose", _call("decompose"), config, data, style, table, out)


def optimise(
    config: ConfigPath,
    region: Annotated[list[str] | None, typer.Option(help="A region that sets tariffs. Repeatable.")] = None,
    nash: Annotated[
        bool | None, typer.Option("--nash/--joint", help="Each for itself, or all together.")
    ] = None,
    by: By = None,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """Optimal tariffs for a region or group, or Nash tariffs."""
    required = {"regions": "no region sets tariffs. Give --region, or `regions` under [optimise]."}
    run(
        "optimise",
        _call("optimise"),
        config,
        data,
        style,
        table,
        out,
        required,
        regions=region,
        nash=nash,
        by=by,
    )


def threshold(
    config: ConfigPath,
    parameter: Annotated[str | None, typer.Option(help="What to vary, such as beta.")] = None,
    of: Annotated[str | None, typer.Option("--of", help="One result, such as 'ev[region=r02]'.")] = None,
    target: Annotated[float | None, typer.Option(help="The value to hit; 0 by default.")] = None,
    versus: Annotated[str | None, typer.Option(help="Find where this specification agrees.")] = None,
    between: Annotated[tuple[float, float] | None, typer.Option(help="The range; 0 1 by default.")] = None,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """Where a result hits a target, or two theories agree."""
    required = dict.fromkeys(
        ("parameter", "of"), "give --parameter and --of, or those keys under [threshold]."
    )
    flags = {"parameter": parameter, "of": of, "target": target, "versus": versus, "between": between}
    run("threshold", _call("threshold"), config, data, style, table, out, required, **flags)


def compare(
    config: ConfigPath,
    good: Annotated[
        list[str] | None, typer.Option(help="A good whose specification changes. Repeatable.")
    ] = None,
    variable: Variables = None,
    data: Data = None,
    style: Style = Format.table,
    table: Table = "main",
    out: Out = None,
) -> None:
    """One shock under Armington, Krugman and Melitz, side by side."""
    run("compare", _call("compare"), config, data, style, table, out, goods=good, variables=variable)


COMMANDS = (solve, sweep, sensitivity, uncertainty, decompose, optimise, threshold, compare, levels)
