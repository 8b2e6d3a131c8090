"""The tables on what a tariff schedule did: by partner, by good, and on the lines that matter most."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..core.declaring import OF_THE_TABLE
from ..data.places import country_names, country_of
from ..data.standard_names import CHAPTERS, COMPOSITE_REGIONS
from .naming import with_article
from .parts import Table, by_case, cases, columns, in_any_case, leading

SCHEDULE = "Tariff lines"
_MOST_ROWS, _MOST_IMPORTERS, _MOST_LINES = 15, 3, 10
_SCALES = {1e9: "billions", 1e6: "millions", 1.0: ""}


def country(code: str) -> str:
    """The name of a country, which a result has by its three letters."""
    number = country_of(code) if len(code) == 3 else None
    return country_names(number)[1] if number else COMPOSITE_REGIONS.get(code.casefold(), code)


def partner(code: str) -> str:
    """The same, in a table of imports. Its remainder is not the region that the model calls the rest."""
    return "Other partners" if code.casefold() == "row" else country(code)


def _once_if_alike(part: xr.Dataset) -> xr.Dataset:
    """Without its axis of scenarios, if they all have the same schedule."""
    each = [part.isel(scenario=at, drop=True) for at in range(part.sizes.get("scenario", 0))]
    return each[0] if each and all(map(each[0].equals, each)) else part


def importers(result: xr.Dataset) -> list[xr.Dataset]:
    """The schedule of each importer that covers most trade."""
    if "schedule_covered_by_good" not in result or "importer" not in result.dims:
        return []
    covered = cases(result["schedule_covered_by_good"]).max(axis=0).sum(axis=0)
    own = _once_if_alike(result[[name for name in result if str(name).startswith("schedule_")]])
    return [own.isel(importer=at) for at in leading(covered, _MOST_IMPORTERS)[0]]


def chapter(code: str) -> str:
    """The name of the chapter of the Harmonized System that a product belongs to."""
    return CHAPTERS.get(code[:2], "")


def _scale(imports: xr.DataArray) -> tuple[float, str]:
    """What to divide the imports by, and their heading."""
    largest, unit = np.nanmax(imports.values), imports.attrs.get("units", OF_THE_TABLE)
    if unit.endswith(" million") and largest >= 1e4:
        return 1e3, f"Imports ({unit.removesuffix('million')}billion)"
    size = next(size for size in _SCALES if largest >= 10 * size or size == 1)
    words = " of ".join(filter(None, [_SCALES[size], unit * (unit != OF_THE_TABLE)]))
    return size, "Imports" + f" ({words})" * bool(words)


def _rates(own: xr.Dataset, axis: str) -> Table:
    imports, covered, before, after = (
        own[f"schedule_{measure}_by_{axis}"]
        for measure in ("imports", "covered", "rate_before", "rate_after")
    )
    values = in_any_case(imports)
    (at,), (size, heading) = leading(values, _MOST_ROWS), _scale(imports)

    def with_mean(rates: xr.DataArray) -> xr.DataArray:
        mean = (rates.fillna(0.0) * imports).sum(axis) / values.sum()
        return xr.concat([rates.isel({axis: at}), mean.expand_dims({axis: ["All"]})], axis)

    names = [partner(label) if axis == "partner" else label for label in own[axis].values[at].tolist()]
    cells: list[tuple[str, object]] = [
        (axis.capitalize(), [*names, "All"]),
        (heading, np.append(values[at], values.sum()) / size),
        *(
            []
            if "scenario" in own.dims
            else by_case(with_mean(100 * covered / imports), ..., "Imports affected", "%")
        ),
        ("Before (%)", in_any_case(with_mean(before))),
        *by_case(with_mean(after), ..., "After", "%"),
    ]
    count = np.count_nonzero(values)
    aside = f"The {len(at)} largest of {count:,} are shown. The last row covers all." * bool(count > len(at))
    return Table(
        f"Mean tariff of {with_article(own['importer'].item())}, by {axis}", columns(cells), aside, total=True
    )


def _lines(own: xr.Dataset, prefix: str) -> Iterator[Table]:
    if not (own := own.dropna("line", subset=["line_imports"]).isel(line=slice(_MOST_LINES))).sizes["line"]:
        return
    size, heading = _scale(own["line_imports"])
    cells = [
        ("Product", own["line_product"]),
        ("Its chapter", list(map(chapter, own["line_product"].values.tolist()))),
        ("From", list(map(partner, own["line_partner"].values.tolist()))),
        *[("To", own["line_importer"])] * (len(set(own["line_importer"].values)) > 1),
        (heading, own["line_imports"] / size),
        ("Before (%)", own["line_rate_before"]),
        ("After (%)", own["line_rate_after"]),
    ]
    yield Table(f"{prefix}The lines whose duties change most", columns(cells), minor=True)


def schedule(result: xr.Dataset) -> Iterator[Table | str]:
    if not (each := importers(result)):
        return
    more = result.sizes["importer"] - len(each)
    yield (
        "These are the legal rates, averaged over all imports of goods before the shocks, exempt ones "
        "included. The imports come from a table of their own, and so differ from the model's trade."
        + f" The full tables have {more} more importer{'s' * (more > 1)}."
        * bool(more)
    )
    yield from (_rates(own, axis) for own in each for axis in ("partner", "good"))
    lines = _once_if_alike(result[[name for name in result if str(name).startswith("line_")]])
    for name in lines["scenario"].values if "scenario" in lines.dims else ():
        yield from _lines(lines.sel(scenario=name, drop=True), f"{name}: ")
    yield from () if "scenario" in lines.dims else _lines(lines, "")
