"""The few tables of a result that a person reads first."""

import numpy as np
import pandas as pd
import xarray as xr

from .tables import MAIN, frame, layout, table

_CHECKS = ["converged", "status", "residual", "walras"]
_MOST_ROWS = 60


def summaries(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Short tables by title. They leave out what the full tables keep."""
    kind = result.attrs.get("kind")
    if kind == "solve":
        found = {"Welfare": frame(result, ["ev", "welfare_pct"])}
        found |= {
            _title(result[name]): frame(result, [name]) for name in result.attrs.get("shown", "").split()
        }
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
    if kind == "compare" and not result.attrs.get("shown"):
        return {_title(result[name]): _wide(result[name]) for name in ("ev", "welfare_pct")}
    if kind == "threshold":
        return {f"Threshold of {result['threshold'].attrs['long_name']}": table(result)}
    groups = {name: members for name, members in layout(result).items() if not name.startswith("sample")}
    return {_title(result[members[0]]): frame(result, members) for members in groups.values()}


def _title(array: xr.DataArray) -> str:
    units = array.attrs.get("units")
    return array.attrs.get("long_name", str(array.name)) + (f" ({units})" if units else "")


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
    title = f"{int(points.sum()):,} of {points.size:,} points converged"
    if not points.any():
        return {title: pd.DataFrame()}
    axes = [name for name, coordinate in points.coords.items() if name != "point"]
    rows = []
    for region in result["region"].values:
        ev = result["ev"].sel(region=region)
        row = {"region": region}
        for word, pick in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
            at = ev[np.unravel_index(pick(ev.values), ev.shape)]
            row |= {word: at.item(), f"{word} at": ", ".join(f"{at[axis].item():g}" for axis in axes)}
        rows.append(row | {"share gaining": float((ev > 0).sum() / points.sum())})
    found = {
        f"EV over ({', '.join(map(str, axes))}); {title}, largest residual {result['residual'].where(points).max():.0e}": pd.DataFrame(
            rows
        )
    }
    for name in result.data_vars:
        if name in ("d_ev", *result.attrs.get("shown", "").split()):
            ends = xr.Dataset(
                {"lowest": result[name].min(points.dims), "highest": result[name].max(points.dims)}
            )
            found[_title(result[name])] = frame(ends, ends.data_vars)
    return found


def _sensitivity(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    found = {}
    for members in layout(result).values():
        rows = frame(result, members)
        if len(rows) > _MOST_ROWS:
            rows = rows.sort_values(members[0], key=abs, ascending=False)  # type: ignore[call-overload]
        found[_title(result[members[0]]) + (", largest first" if len(rows) > _MOST_ROWS else "")] = rows
    return found
