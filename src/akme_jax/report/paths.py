"""The first tables of a transition: the policy's effect over time, the baseline's growth, and workers."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from ..core.declaring import PRESENT_VALUE
from .focus import focus_heading, in_focus
from .naming import focus_first, focus_of, in_money, without_groups
from .parts import Sections, Table, columns, leading, wide, wide_table, with_total
from .tables import frame, settings, shown, title
from .totals import world_total

RESULTS, BASELINE, WORKERS = "Results", "The baseline", "Workers"
FATES = ("exits", "tips down", "tips up")
GROWING = {"gdp_pct": "Real GDP", "capital_pct": "Capital", "welfare_pct": "Welfare"}
_MOST_PERIODS, _MOST_LISTED, _MOST_MARKETS = 7, 20, 10
_PATHS = ("welfare_pct", "ev", "gdp_pct", "capital_pct")


def flagged(result: xr.Dataset) -> np.ndarray:
    """The periods that solved, but that unstable industries dominate."""
    return result["converged"].values & (result["dominated"].values if "dominated" in result else False)


def against_baseline(result: xr.Dataset, name: str) -> str:
    """What the heading of a path lacks, if an earlier release made the result."""
    return ", against the baseline" * (f"baseline_{name}" in result and "basis" not in result[name].attrs)


def time_of(result: xr.Dataset) -> tuple[str, np.ndarray]:
    """The word for a period, and the number of each: its year, if it has one."""
    word = "year" if "year" in result.coords else "period"
    return word, result[word].values.ravel()


def date(result: xr.Dataset, at: int) -> str:
    """A period in words, by its position."""
    word, numbers = time_of(result)
    return f"{'period ' * (word == 'period')}{numbers[at]}"


def is_whole(result: xr.Dataset) -> bool:
    """Whether it still has all the periods that its present value sums, and not only a selection of them."""
    return str(result.sizes["period"]) == settings(result).get("periods")


def last_solved(result: xr.Dataset) -> int:
    return max(int(result["converged"].sum()) - 1, 0)


def policy_start(result: xr.Dataset) -> int:
    """The position of the policy's first period, or of the last that solved if that is earlier."""
    return min(
        int((result["period"].values < result.attrs.get("policy_starts", 0)).sum()), last_solved(result)
    )


def at_dates(result: xr.Dataset, positions: Iterable[int]) -> xr.Dataset:
    """Some periods as if they were scenarios, so that they can stand side by side as those do."""
    own = list(dict.fromkeys(positions))
    picked = result.isel(period=own).drop_vars("year", errors="ignore").rename(period="scenario")
    return picked.assign_coords(scenario=[date(result, at) for at in own])


def milestones(result: xr.Dataset) -> xr.Dataset:
    """The policy's first period, the last, and one halfway between."""
    return at_dates(
        result, np.linspace(policy_start(result), last_solved(result), 3).round().astype(int).tolist()
    )


def _positions(result: xr.Dataset) -> np.ndarray:
    """Years are evenly spaced from the policy's first. Periods are closer together at first."""
    last = last_solved(result)
    if last < _MOST_PERIODS:
        at = np.arange(last + 1.0)
    elif "year" in result.coords:
        at = np.linspace(policy_start(result), last, _MOST_PERIODS - 1)
    else:
        at = np.geomspace(1, last + 1, _MOST_PERIODS).round() - 1
    first_failure = min(last + 1, result.sizes["period"] - 1)
    return np.unique([0, *at.round().astype(int), first_failure])


def _paths(result: xr.Dataset) -> Iterator[Table]:
    at, dominated = _positions(result), flagged(result)
    marks = np.where(result["converged"], np.where(dominated, "*", ""), " (failed)")
    headings = [date(result, i).capitalize() + marks[i] for i in at]
    aside = "* Unstable industries drive this period more than the shock does." * bool(dominated[at].any())
    for name in (name for name in _PATHS if name in result):
        path = result[name].isel(period=at).assign_coords(period=headings)
        heading = title(path) + against_baseline(result, name)
        table = Table(
            heading,
            columns(wide(path)),
            aside,
            minor=name not in _PATHS[: 1 if focus_of(result) else 2],
            one_unit=True,
        )
        yield with_total(table, world_total(result, name)[at]) if name == "ev" else table


def _present_value(result: xr.Dataset) -> Iterator[Table]:
    if PRESENT_VALUE in result and is_whole(result) and result[PRESENT_VALUE].notnull().all():
        values = result[PRESENT_VALUE]
        rows = columns([("Region", values["region"].values), ("Present value", values)])
        first, last = date(result, 0), date(result, -1)
        aside = f"It is EV from {first} to {last}, discounted to {first} and summed, {in_money(result)}."
        yield with_total(Table(values.attrs["long_name"], rows, aside), [world_total(result, PRESENT_VALUE)])


def _tipping(result: xr.Dataset) -> Iterator[Table]:
    if "fate" in result and (moving := np.isin(result["fate"], FATES)).any():
        firms = result["firms_pct"].values[last := last_solved(result)]
        where = leading(moving * (1 + abs(np.log1p(firms.clip(min=-99.999) / 100))), _MOST_LISTED)
        cells = [
            ("Good", result["good"].values[where[0]]),
            ("Region", result["region"].values[where[1]]),
            ("Fate", result["fate"].values[where]),
            (f"Change in firms by {date(result, last)} (%)", firms[where]),
        ]
        more = f": the {_MOST_LISTED} that move most of {moving.sum():,}" * bool(moving.sum() > _MOST_LISTED)
        yield Table(f"Industries that tip or exit{more}", columns(cells))


def _asked_for(result: xr.Dataset) -> Iterator[Table]:
    slopes = [name for name in ("d_welfare_pct", f"d_{PRESENT_VALUE}") if name in result]
    for name in [*shown(result), *slopes]:
        yield Table(title(result[name]), frame(result.isel(period=_positions(result)), [name]), rounded=False)


def baseline_moves(result: xr.Dataset) -> bool:
    return "baseline_welfare_pct" in result and bool((abs(result["baseline_welfare_pct"]) > 1e-7).any())


def _growth(result: xr.Dataset) -> Iterator[Table]:
    if baseline_moves(result) and (last := last_solved(result)):
        cells: list[tuple[str, object]] = [("Region", result["region"].values)]
        for name, words in GROWING.items():
            if f"baseline_{name}" in result:
                first, end = (
                    1
                    + result[f"baseline_{name}"].isel(period=[0, last]).transpose("period", ...).values / 100
                )
                cells.append(
                    (words, 100 * ((end / first) ** (1 / np.ptp(result["period"].values[[0, last]])) - 1))
                )
        span = f"{date(result, 0)} to {date(result, last)}"
        heading = f"Growth without the policy, {span} (% a {time_of(result)[0]})"
        yield Table(heading, columns(cells), one_unit=True)


def lifetime_welfare(result: xr.Dataset) -> xr.DataArray | None:
    """By sector and region, with the nonemployed as a further sector. None if there is no number at all."""
    if "worker_welfare_pct" not in result or result["worker_welfare_pct"].dims != ("sector", "region"):
        return None
    welfare = result["worker_welfare_pct"].where(result.get("labour_market", 1) > 0)
    if welfare.isnull().all():
        return None
    if "nonemployed_welfare_pct" in result and result["nonemployed_welfare_pct"].notnull().any():
        idle = result["nonemployed_welfare_pct"].expand_dims(sector=["nonemployed"])
        welfare = xr.concat([welfare, idle], "sector", combine_attrs="override")
    return welfare.dropna("region", how="all").transpose("sector", "region")


def _workers(result: xr.Dataset) -> Iterator[Table]:
    if (welfare := lifetime_welfare(result)) is None:
        return
    heads = result["workers_pct"].isel(period=-1, drop=True)
    if "nonemployed" in welfare["sector"]:
        idle = result["nonemployed_pct"].isel(period=-1, drop=True).expand_dims(sector=["nonemployed"])
        heads = xr.concat([heads, idle], "sector")
    heads = heads.sel(region=welfare["region"]).transpose("sector", "region")
    for verb, sign in (("gain", 1), ("lose", -1)):
        if len((at := leading(sign * welfare.values.round(9), _MOST_MARKETS))[0]):
            cells = [
                ("Region", welfare["region"].values[at[1]]),
                ("Sector", welfare["sector"].values[at[0]]),
                ("Lifetime welfare (%)", welfare.values[at]),
                (f"Workers in {date(result, -1)} (%)", heads.values[at]),
            ]
            aside = "By the market that they start in. Both changes are against the baseline."
            yield Table(f"The workers who {verb} most", columns(cells), aside)
    yield wide_table(welfare, minor=True)


def transition(result: xr.Dataset) -> Sections:
    plain, result = without_groups(result), focus_first(result)
    focus = focus_of(result) if result["converged"].any() else ""
    sections: Sections = {
        focus_heading(focus): [*in_focus(milestones(result))] if focus else [],
        RESULTS: [*_paths(result), *_present_value(result), *_tipping(plain), *_asked_for(result)],
        BASELINE: [*_growth(result)],
        WORKERS: [*_workers(plain)],
    }
    return {heading: parts for heading, parts in sections.items() if parts}
