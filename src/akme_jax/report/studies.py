"""The first tables of a test of stability, an estimate and an optimal policy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..blocks.economies import SHOCKS
from ..core.declaring import PER_TONNE
from .naming import in_money, long_names
from .parts import Table, columns
from .tables import frame, title
from .wording import entry

_MOST_LISTED, _MOST_RATES = 20, 60
_OF_EVERY_OPTIMUM = ("ev", "welfare_pct")
_SPREAD = {"Median": "median", "Lowest": "min", "Highest": "max"}


def stability(result: xr.Dataset) -> Iterator[Table | str]:
    critical = result["critical_beta"].item()
    cells: list[tuple[str, object]] = [
        ("Stable", [bool(result["stable"])]),
        ("Feedback", [result["feedback"].item()]),
        ("Critical beta", ["none up to 1" if np.isnan(critical) else critical]),
        ("Unstable modes", [int(result["unstable_modes"])]),
        ("Selection is stable", [bool(result["selection_stable"])]),
    ]
    aside = "Entry is stable while feedback is below 1, which it reaches at the critical beta."
    yield Table("Stability of entry", columns(cells), aside)
    turning = bool(abs(result["eigenvalue_imaginary"]).max() > 1e-9)
    cells = [
        ("Mode", result["mode"].values),
        ("Eigenvalue", result["eigenvalue"]),
        *[("Imaginary part", result["eigenvalue_imaginary"])] * turning,
        ("Stable", result["mode"].values > int(result["unstable_modes"])),
        ("Industries", result["industries"]),
        ("Their share of world output (%)", result["industries_share"]),
    ]
    yield Table("Leading modes", columns(cells))


def estimate(result: xr.Dataset) -> Iterator[Table | str]:
    names, known, level = long_names(result), result["identified"].values, result.attrs["level"]
    cells = [
        ("Parameter", [entry(name, names) for name in result["parameter"].values.tolist()]),
        ("Estimate", result["estimate"].where(known)),
        ("Standard error", result["standard_error"]),
        (f"{100 * level:g}% interval, from", result["lower"]),
        ("to", result["upper"]),
        ("Identified", known),
    ]
    aside = "The data says nothing of a parameter that it does not identify." * (not known.all())
    yield Table("Estimates", columns(cells), aside, rounded=False)
    cells = [
        ("Observations", [result.sizes["observation"]]),
        ("Degrees of freedom", [int(result["degrees_of_freedom"])]),
        ("Chi-squared", [result["chi_squared"].item()]),
        ("R-squared", [result["r_squared"].item()]),
    ]
    yield Table("Fit", columns(cells), rounded=False)
    worst = result.isel(observation=np.argsort(-abs(result["weighted_gap"].values))[:_MOST_LISTED])
    cells = [
        ("Observation", [entry(name, names) for name in worst["of"].values.tolist()]),
        *(
            (word.replace("_", " ").capitalize(), worst[word])
            for word in ("observed", "fitted", "weighted_gap")
        ),
    ]
    count = result.sizes["observation"]
    more = f": {_MOST_LISTED} of {count:,}" * (count > _MOST_LISTED)
    yield Table(f"Observations, largest gap first{more}", columns(cells))


def what_was_set(result: xr.Dataset) -> tuple[str, str]:
    """The variable that holds the answer of `optimise`, and the unit in which it is shown."""
    word = next(name for name in ("price", "tariff", "rate") if name in result or name == "rate")
    return word, PER_TONNE if word == "price" else "%" if result[word].attrs.get("units", "%") else "level"


def rates(result: xr.Dataset) -> pd.DataFrame:
    """A row for each rate that `optimise` set, with who sets it and what it falls on."""
    word, unit = what_was_set(result)
    scale = 100 if unit == "%" else 1
    result = result[[word, f"initial_{word}", "at_bound"]].isel(region=0, missing_dims="ignore")
    count = result.sizes["instrument"]
    axes = {
        str(name): labels.values.tolist()
        for name, labels in result.coords.items()
        if labels.dims == ("instrument",) and name != "instrument"
    }
    kinds, before = axes.pop("kind", ["tariff"] * count), {"source": "from ", "destination": "to "}
    axes.setdefault("taxed_region", [""] * count)

    def setter(at: int, kind: str) -> str:
        """A block's instrument is set by the region on its first axis of regions, if it has one."""
        own = (
            [SHOCKS[kind].setter]
            if kind in SHOCKS
            else [axis for axis in ("destination", "source") if axis in axes and axes[axis][at]]
        )
        return "taxed_region" if axes["taxed_region"][at] or not own else own[0]

    setters = [setter(*pair) for pair in enumerate(kinds)]
    found = {
        "setter": [axes[axis][at] or "All together" for at, axis in enumerate(setters)],
        "kind": [kind.replace("_", " ") for kind in kinds],
        "on": [
            ", ".join(before.get(axis, "") + x[at] for axis, x in axes.items() if axis != own and x[at])
            for at, own in enumerate(setters)
        ],
        "before": scale * result[f"initial_{word}"].values,
        "after": scale * result[word].values,
        "at_bound": result["at_bound"].values,
    }
    rows = pd.DataFrame(found)
    # Two instruments of one kind differ only in how they were narrowed, which their names tell.
    twins = rows.duplicated(["setter", "kind", "on"], keep=False).to_numpy()
    rows.loc[twins, "on"] = result["instrument"].values[twins]
    return rows


def optimise(result: xr.Dataset) -> Iterator[Table | str]:
    variable, unit = what_was_set(result)
    rows, name = rates(result), result[variable].attrs["long_name"]
    if many := len(rows) > _MOST_RATES:
        groups = rows.groupby(["setter", "kind"], sort=False)
        cells = [
            *((word, groups.size().index.get_level_values(at)) for at, word in enumerate(("Set by", "Tax"))),
            ("Rates", groups.size().values),
            (f"Median before ({unit})", groups["before"].median().values),
            *((f"{word} ({unit})", groups["after"].agg(how).values) for word, how in _SPREAD.items()),
            ("At a bound", groups["at_bound"].sum().values),
        ]
        yield Table(f"{name}s by region", columns(cells))
        rows = rows.sort_values("after", key=abs, ascending=False, kind="stable")
    headings = ("Set by", "Tax", "On", f"Before ({unit})", f"{name} ({unit})", "At a bound")
    cells = [
        (word, rows[key].values)
        for word, key in zip(headings, rows, strict=True)
        if key != "on" or rows["on"].any()
    ]
    aside = "Before is the mean rate, weighted by benchmark value."
    yield Table(f"{name}s" + ", largest first" * many, columns(cells), aside, minor=many)
    cells = [
        ("Region", result["region"].values),
        ("EV", result["ev"]),
        ("Welfare (%)", result["welfare_pct"]),
    ]
    yield Table(
        "Change in welfare from the benchmark",
        columns(cells),
        f"EV, the equivalent variation, is {in_money(result)}.",
    )
    for extra in (
        name
        for name in result.data_vars
        if name not in _OF_EVERY_OPTIMUM and "instrument" not in result[name].dims
    ):
        if extra in result:
            yield Table(title(result[extra]), frame(result, [extra]), rounded=False)
