"""The few tables of a result that a person reads first."""

import numpy as np
import pandas as pd
import xarray as xr

from .tables import MAIN, frame, layout, shown, table, title

_CHECKS = ["converged", "status", "residual", "walras"]
_MOST_ROWS = 60


def summaries(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Short tables by title. They leave out what the full tables keep."""
    kind = result.attrs.get("kind")
    if any(not labels.ndim for labels in result.coords.values()):  # the user has selected single labels
        return {"Results": table(result)}
    if kind == "solve":
        found = {"Welfare": frame(result, ["ev", "welfare_pct"])}
        found |= {title(result[name]): frame(result, [name]) for name in shown(result)}
        if "equation" in result.dims:
            found["Audit"] = table(result, "audit_residual")
        return found
    if kind == "sweep":
        return _sweep(result)
    if kind == "sensitivity":
        return _sensitivity(result)
    if kind == "decompose":
        used = result["ev_by_channel"].where((result["ev_by_channel"] != 0).any("region"), drop=True)
        return {
            "EV by channel": _by_region(used, result),
            "EV by shock": _by_region(result["ev_by_shock"], result),
        }
    if kind == "compare" and not shown(result):
        return {title(result[name]): _wide(result[name]) for name in ("ev", "welfare_pct")}
    if kind == "threshold":
        return {f"Threshold of {result['threshold'].attrs['long_name']}": table(result)}
    groups = {name: members for name, members in layout(result).items() if not name.startswith("sample")}
    if kind == "levels":
        return {
            f"Levels by {', '.join(map(str, result[members[0]].dims[1:]))}": frame(result, members)
            for members in groups.values()
        }
    titles = {"sobol_first": "Sobol indices: shares of variance, alone and with interactions"}
    return {
        titles.get(name) or title(result[members[0]]): frame(result, members)
        for name, members in groups.items()
    }


def _wide(array: xr.DataArray) -> pd.DataFrame:
    return array.transpose("region", ...).to_pandas().rename_axis(columns=None).reset_index()  # type: ignore[call-overload,return-value]


def _by_region(parts: xr.DataArray, result: xr.Dataset) -> pd.DataFrame:
    rows = _wide(parts)
    rows.insert(len(rows.columns), "EV", result["ev"].values, allow_duplicates=True)
    return rows


def _sweep(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    points = result["converged"]
    if points.size * result.sizes["region"] <= _MOST_ROWS:
        return {"Results": frame(result, [name for name in layout(result)[MAIN] if name not in _CHECKS[1:]])}
    solved = f"{int(points.sum()):,} of {points.size:,} points converged"
    if not points.any():
        return {solved: pd.DataFrame()}
    axes = [name for name, coordinate in points.coords.items() if name != "point"]
    rows = []
    for region in result["region"].values:
        ev = result["ev"].sel(region=region)
        row = {"region": region}
        for word, pick in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
            at = ev[np.unravel_index(pick(ev.values), ev.shape)]
            row |= {word: at.item(), f"{word} at": ", ".join(f"{at[axis].item():g}" for axis in axes)}
        rows.append(row | {"share gaining": float((ev > 0).sum() / points.sum())})
    residual = float(result["residual"].where(points).max())
    heading = f"EV over ({', '.join(map(str, axes))}); {solved}, largest residual {residual:.0e}"
    found = {heading: pd.DataFrame(rows)}
    for name in result.data_vars:
        if name in ("d_ev", *shown(result)):
            ends = xr.Dataset(
                {"lowest": result[name].min(points.dims), "highest": result[name].max(points.dims)}
            )
            found[title(result[name])] = frame(ends, ends.data_vars)
    return found


def _sensitivity(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    found = {}
    for members in layout(result).values():
        rows = frame(result, members)
        if len(rows) > _MOST_ROWS:
            rows = rows.sort_values(members[0], key=abs, ascending=False)  # type: ignore[call-overload]
        found[title(result[members[0]]) + (", largest first" if len(rows) > _MOST_ROWS else "")] = rows
    return found
