"""The commands that take a config. Each loads its machinery only after the config has passed."""

import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.declaring import PRESENT_VALUE
from ..errors import InputError
from ..notes import as_notes, notes_as_attrs, notes_in
from .running import Compute, Format, Request, run

if TYPE_CHECKING:
    import xarray as xr

    from ..config import Config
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


Method = Annotated[
    str | None,
    typer.Option(help="broyden, the default; or newton, for Newton's method alone, which is slower."),
]


def _analysis(name: str) -> Any:
    return getattr(importlib.import_module(f"..analysis.{name}", __package__), name)


def _call(name: str, **more: object) -> Compute:
    """The analysis of that name, applied to a study."""
    return lambda study, options: _analysis(name)(study.model, study.shocks, **options, **more)


def solve(
    request: Request,
    variable: Variables = None,
    audit: Annotated[
        bool, typer.Option("--audit", help="Check the solution in the unreduced equations.")
    ] = False,
    updated: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Write the counterfactual as new data: a folder, or a .har."),
    ] = None,
    keep_parameters: Annotated[
        bool, typer.Option("--keep-parameters", help="With --updated, keep the data's elasticities.")
    ] = False,
    method: Method = None,
) -> None:
    """Solve one counterfactual, or the config's scenarios side by side."""

    def check(config: "Config") -> None:
        from ..data.formats.tables.writing import destination

        if keep_parameters and not updated:
            raise InputError("--keep-parameters goes with --updated. Give a folder for the new data.")
        if config.scenarios and (audit or updated):
            raise InputError(
                f"--audit and --updated take one scenario. Give --scenario: {', '.join(config.scenarios)}."
            )
        for source in config.files if updated else ():
            destination(updated, source if source.exists() else str(source))  # type: ignore[arg-type]

    def compute(study: "Study", options: dict[str, Any]) -> "xr.Dataset":
        from ..data.formats.tables.writing import write
        from ..equilibrium.scenario import Scenario
        from ..equilibrium.solve import solve_scenario

        wanted = list(options.get("variables", ()))
        if study.scenarios:
            return _analysis("scenarios")(
                study.model, study.scenarios, **study.options["scenarios"] | options | {"variables": wanted}
            )
        wanted += _for_viewhar(study, request)
        solver = {key: value for key, value in options.items() if key == "method"}
        result = solve_scenario(
            Scenario.of(study.model, study.shocks), wanted, standard=True, **solver
        ).check()
        found = result.to_xarray()
        found = _audited(found, study, echo=request.style is Format.csv) if audit else found
        if updated and found.attrs.get("audit") != "fails":
            data = result.to_benchmark(keep_parameters=keep_parameters)
            data = write(data, updated.expanduser())
            print(
                *(note for note in as_notes(data.notes) if note.is_warning),
                f"Wrote {updated}",
                sep="\n",
                file=sys.stderr,
            )
        return found

    run("solve", compute, request, check=check, variables=variable, method=method)


def _for_viewhar(study: "Study", request: Request) -> list[str]:
    """The results behind GTAP's variables, if a header array file is to hold them."""
    from ..data.formats.gtap.variables import reported

    if study.model.structure.economy != "gtap" or all(x.suffix.lower() != ".har" for x in request.out or ()):
        return []
    version = study.model.labels.gtap_files.version or 7
    offered = study.model.structure.results()
    return [row.ours for variable in reported(version) for row in variable.results if row.ours in offered]


def _audited(result: "xr.Dataset", study: "Study", echo: bool) -> "xr.Dataset":
    from ..report import tables

    checks = _analysis("audit")(study.model, study.shocks)
    if echo:
        print(tables.table(checks).to_string(index=False), file=sys.stderr)
    result = result.merge(checks.rename(residual="audit_residual"), combine_attrs="override")
    return result.assign_attrs(
        audit=checks.attrs["audit"], **notes_as_attrs(notes_in(result.attrs) + notes_in(checks.attrs)[:1])
    )


def levels(request: Request) -> None:
    """Fixed costs, firms, productivities and weights in levels."""
    run("levels", _call("levels"), request)


def sweep(
    request: Request,
    variable: Variables = None,
    wrt: Wrt = None,
    checkpoint: Annotated[
        Path | None, typer.Option(help="A folder from which a killed sweep resumes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    memory_gb: Annotated[float | None, typer.Option(help="The memory budget; 4 by default.")] = None,
    method: Method = None,
    transition: Annotated[
        bool,
        typer.Option(
            "--transition", help="Follow the config's transition at each point, for lifetime results."
        ),
    ] = False,
) -> None:
    """Solve at every point of the config's grid or table."""

    def compute(study: "Study", options: dict[str, Any]) -> "xr.Dataset":
        results = study.model.structure.catalogue.results.items()
        lifetime = {PRESENT_VALUE, *(name for name, result in results if result.lifetime)}
        if transition or lifetime & set(options.get("variables", ())):
            settings = study.options["transition"].items()
            options["transition"] = {key: value for key, value in settings if key not in ("variables", "wrt")}
        return _call("sweep", axes=study.axes, progress=True)(study, options)

    required = {"axes": "there is no [[sweep]] table. Add one for each axis; `akme init` shows how."}
    flags: dict[str, Any] = {"checkpoint": checkpoint, "client": scheduler, "memory_gb": memory_gb}
    run("sweep", compute, request, required, variables=variable, wrt=wrt, method=method, **flags)


def stability(
    request: Request,
    shocked: Annotated[
        bool, typer.Option("--shocked", help="Examine the equilibrium after the shocks, not the benchmark.")
    ] = False,
    modes: Annotated[int | None, typer.Option(help="The most unstable modes to find; 60 by default.")] = None,
) -> None:
    """Whether entry is stable, up to which beta, and which industries are not."""

    def compute(study: "Study", options: dict[str, object]) -> "xr.Dataset":
        result = _analysis("stability")(study.model, study.shocks if shocked else None, **options)
        if not shocked and (study.shocks or study.scenarios):
            unread = "This is the benchmark. For the equilibrium after the config's shocks, give --shocked."
            result.attrs |= notes_as_attrs([*notes_in(result.attrs), unread])
        return result

    run("stability", compute, request, check=None if shocked else lambda config: None, modes=modes)


def transition(
    request: Request,
    periods: Annotated[
        int | None, typer.Option(help="How many, counted from period 0; 20 by default.")
    ] = None,
    entry_speed: Annotated[
        float | None, typer.Option(help="How fast firms follow profit; 0.25 by default.")
    ] = None,
    discount: Annotated[
        float | None, typer.Option(help="Above 0, people look ahead, and weigh each later period by this.")
    ] = None,
    variable: Variables = None,
    wrt: Wrt = None,
) -> None:
    """A policy year by year, against a baseline, with or without foresight."""
    run(
        "transition",
        _call("transition", progress=True),
        request,
        periods=periods,
        entry_speed=entry_speed,
        discount=discount,
        variables=variable,
        wrt=wrt,
    )


def sensitivity(
    request: Request,
    wrt: Wrt = None,
    of: Annotated[
        list[str] | None, typer.Option("--of", help="A result, such as 'ev[region=r01]'. Repeatable.")
    ] = None,
    by: By = None,
    order: Annotated[int | None, typer.Option(help="2 adds second derivatives.")] = None,
) -> None:
    """Exact derivatives to parameters and policy rates."""
    required = {
        "wrt": "nothing to differentiate to. Give --wrt, as in --wrt beta, or `wrt` under [sensitivity]."
    }
    run("sensitivity", _call("sensitivity"), request, required, wrt=wrt, of=of, by=by, order=order)


def uncertainty(
    request: Request,
    method: Annotated[
        list[str] | None, typer.Option(help="delta, stroud or qmc; all by default. Repeatable.")
    ] = None,
    draws: Annotated[int | None, typer.Option(help="For qmc; rounded up to a power of two.")] = None,
    seed: int | None = None,
    estimates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the inputs from a saved result of `akme estimate`."),
    ] = None,
) -> None:
    """Means, intervals and the probability of a gain."""

    def compute(study: "Study", options: dict[str, object]) -> "xr.Dataset":
        from ..report import open as open_result

        return _call("uncertainty")(
            study, options | ({"inputs": open_result(estimates)} if estimates else {})
        )

    required = {"inputs": "there is no [[uncertain]] table. Add one with a `parameter` and a `distribution`."}
    run(
        "uncertainty",
        compute,
        request,
        None if estimates else required,
        methods=method,
        draws=draws,
        seed=seed,
    )


def decompose(request: Request) -> None:
    """Split each region's EV by shock and by channel."""
    run("decompose", _call("decompose", progress=True), request)


def optimise(
    request: Request,
    region: Annotated[list[str] | None, typer.Option(help="A region that sets policy. Repeatable.")] = None,
    nash: Annotated[
        bool | None, typer.Option("--nash/--joint", help="Each for itself, or all together.")
    ] = None,
    instrument: Annotated[
        list[str] | None,
        typer.Option(help="A tax to set, such as export_tax; tariff by default. Repeatable."),
    ] = None,
    by: By = None,
) -> None:
    """Optimal taxes and subsidies for a region or group, or their Nash equilibrium."""
    required = {"regions": "no region sets policy. Give --region, or `regions` under [optimise]."}
    run(
        "optimise",
        _call("optimise", progress=True),
        request,
        required,
        regions=region,
        nash=nash,
        instrument=instrument,
        by=by,
    )


def estimate(
    request: Request,
    observed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of observed changes.")
    ] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(help="What to fit, such as beta. Repeatable.")
    ] = None,
    by: By = None,
) -> None:
    """Fit parameters or unobserved shocks to observed changes."""
    required = dict.fromkeys(
        ("observed", "parameters"),
        "give --observed and --parameter, or `observed` and `parameters` under [estimate].",
    )
    run("estimate", _call("estimate"), request, required, observed=observed, parameters=parameter, by=by)


def threshold(
    request: Request,
    parameter: Annotated[str | None, typer.Option(help="What to vary, such as beta.")] = None,
    of: Annotated[str | None, typer.Option("--of", help="One result, such as 'ev[region=r02]'.")] = None,
    target: Annotated[float | None, typer.Option(help="The value to hit; 0 by default.")] = None,
    versus: Annotated[str | None, typer.Option(help="Find where this specification agrees.")] = None,
    between: Annotated[tuple[float, float] | None, typer.Option(help="The range; 0 1 by default.")] = None,
) -> None:
    """Where a result hits a target, or two theories agree."""
    required = dict.fromkeys(
        ("parameter", "of"), "give --parameter and --of, or those keys under [threshold]."
    )
    flags: dict[str, Any] = {
        "parameter": parameter,
        "of": of,
        "target": target,
        "versus": versus,
        "between": between,
    }
    run("threshold", _call("threshold"), request, required, **flags)


def compare(
    request: Request,
    good: Annotated[
        list[str] | None, typer.Option(help="A good whose specification changes. Repeatable.")
    ] = None,
    variable: Variables = None,
) -> None:
    """One shock under Armington, Krugman and Melitz, side by side."""
    run("compare", _call("compare"), request, goods=good, variables=variable)


COMMANDS = (
    *(solve, sweep, stability, transition, sensitivity, uncertainty, decompose),
    *(optimise, estimate, threshold, compare, levels),
)
