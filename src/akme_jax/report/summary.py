"""The few tables of a result that a person reads first."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from . import chains, paths, policy, studies
from .naming import in_money, money, named
from .parts import Sections, Table, columns, wide, wide_table
from .tables import MAIN, frame, layout, shown, table, title

_CHECKS = ["status", "residual", "walras"]
_MOST_ROWS = 60
_CHANNELS = {"investment_saving": "investment and saving"}


def summaries(result: xr.Dataset) -> Sections:
    """Short tables, with long names. They leave out what the full tables keep."""
    result, kind = named(result), result.attrs.get("kind", "")
    if all(labels.ndim for labels in result.coords.values()):  # else the user has selected single labels
        try:
            if kind in ("solve", "scenarios") and set(result["ev"].dims) <= {"scenario", "region"}:
                return policy.counterfactual(result)
            if kind == "transition":
                return paths.transition(result)
            return {"Results": list(_KINDS.get(kind, _every_table)(result))}
        except KeyError:  # or some of the variables
            pass
    return {"Results": [_plain("Results", table(result), result)]}


def channel(name: str) -> str:
    return _CHANNELS.get(name, name).replace("_", " ").capitalize()


def unstable(sweep: xr.Dataset) -> xr.DataArray:
    """The points of a sweep that have an equilibrium, but an unstable one."""
    solved = sweep["converged"]
    return solved & ~sweep["stable"] if "stable" in sweep.data_vars else xr.zeros_like(solved)


def _plain(heading: str, rows: pd.DataFrame, result: xr.Dataset) -> Table:
    """A table whose columns keep the names of the variables."""
    unit = money(result)
    valued = [str(name) for name in rows if name in result and result[name].attrs.get("units") == unit]
    aside = f"In {unit}: {', '.join(valued)}." if valued and unit not in heading else ""
    return Table(heading, rows, aside, rounded=False)


def _every_table(result: xr.Dataset) -> Iterator[Table | str]:
    titles = {"sobol_first": "Sobol indices: shares of variance, alone and with interactions"}
    for name, members in layout(result).items():
        if not name.startswith("sample"):
            yield _plain(titles.get(name) or title(result[members[0]]), frame(result, members), result)


def _batch(result: xr.Dataset) -> Iterator[Table | str]:
    yield _plain("Change in welfare from the benchmark", frame(result, ["ev", "welfare_pct"]), result)


def _levels(result: xr.Dataset) -> Iterator[Table | str]:
    for members in layout(result).values():
        axes = ", ".join(map(str, result[members[0]].dims[1:]))
        yield _plain(f"Levels by {axes}", frame(result, members), result)


def _threshold(result: xr.Dataset) -> Iterator[Table | str]:
    yield _plain(f"Threshold of {result['threshold'].attrs['long_name']}", table(result), result)


def _compare(result: xr.Dataset) -> Iterator[Table | str]:
    if shown(result):
        yield from _every_table(result)
    else:
        yield from (wide_table(result[name]) for name in ("ev", "welfare_pct"))


def used_channels(parts: xr.DataArray) -> np.ndarray:
    """Which channels hold more than rounding error."""
    sizes = abs(parts).transpose("channel", ...).values.reshape(parts.sizes["channel"], -1).max(axis=1)
    return sizes > 1e-10 * sizes.max()


def _decompose(result: xr.Dataset) -> Iterator[Table | str]:
    channels = result["ev_by_channel"].isel(channel=used_channels(result["ev_by_channel"]))
    channels = channels.assign_coords(channel=list(map(channel, channels["channel"].values.tolist())))
    for parts, axis in ((channels, "channel"), (result["ev_by_shock"], "shock")):
        total = result["ev"].expand_dims({axis: ["Total EV"]})
        whole = xr.concat([parts, total], axis) if parts.size else total
        down = axis if whole.sizes[axis] > whole.sizes["region"] else "region"
        yield Table(title(parts), columns(wide(whole, down)), one_unit=True)


def _sweep(result: xr.Dataset) -> Iterator[Table | str]:
    points, shaky = result["converged"], unstable(result)
    if points.size * result.sizes["region"] <= _MOST_ROWS:
        rows = frame(result, [name for name in layout(result)[MAIN] if name not in _CHECKS])
        if "stable" in result.data_vars:  # a point that failed is neither
            rows["stable"] = rows["stable"].astype(object).where(rows["converged"])
        yield _plain("Results", rows, result)
        return
    solved = f"{int(points.sum()):,} of {points.size:,} points converged"
    axes = [name for name in points.coords if name != "point"]
    if not points.any():
        yield Table(solved, pd.DataFrame())
        return
    lines = []
    for ev in result["ev"].transpose("region", ...):
        line = {"region": ev["region"].item()}
        for word, pick in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
            index = np.unravel_index(pick(ev.values), ev.shape)
            place = ", ".join(f"{axis} = {ev[index][axis].item():g}" for axis in axes)
            line |= {word: ev[index].item(), f"{word} at": place + " (unstable)" * bool(shaky[index])}
        lines.append(line | {"share gaining": float((ev > 0).sum() / points.sum())})
    residual = float(result["residual"].where(points).max())
    heading = f"EV over ({', '.join(map(str, axes))}), {in_money(result)}"
    yield Table(
        heading, pd.DataFrame(lines), f"{solved}; the largest residual is {residual:.0e}.", rounded=False
    )
    if "stable" in result.data_vars:
        states = {"stable": points & ~shaky, "unstable": shaky, "failed": ~points}
        states = {word: where for word, where in states.items() if where.any()}
        cells = [("state", list(states)), ("points", [int(where.sum()) for where in states.values()])]
        for axis in axes:
            spans = (points[axis].where(where) for where in states.values())
            cells.append((str(axis), [f"{span.min().item():g} to {span.max().item():g}" for span in spans]))
        yield Table("Stability of the points, and where they lie", columns(cells))
    for name in result.data_vars:
        if name in ("d_ev", *shown(result)):
            ends = xr.Dataset(
                {"lowest": result[name].min(points.dims), "highest": result[name].max(points.dims)}
            )
            yield Table(title(result[name]), frame(ends, ends.data_vars), rounded=False)


def _sensitivity(result: xr.Dataset) -> Iterator[Table | str]:
    for members in layout(result).values():
        rows = frame(result, members)
        if many := len(rows) > _MOST_ROWS:
            rows = rows.sort_values(members[0], key=abs, ascending=False)  # type: ignore[call-overload]
        yield _plain(title(result[members[0]]) + ", largest first" * many, rows, result)


_KINDS = {
    "solve": _batch,
    "chains": chains.chains,
    "sweep": _sweep,
    "sensitivity": _sensitivity,
    "decompose": _decompose,
    "compare": _compare,
    "threshold": _threshold,
    "levels": _levels,
    "stability": studies.stability,
    "estimate": studies.estimate,
    "optimise": studies.optimise,
}
