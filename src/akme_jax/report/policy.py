"""The report of a counterfactual, or of several side by side, in the order that a policy reader asks."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..blocks.chains.declared import VALUE_CHAINS
from ..blocks.distribution import DISTRIBUTION
from ..errors import listed
from .chains import CHAINS, chains
from .focus import REVENUE, emissions_after, focus_heading, in_focus, real_wage, revenue, with_revenues_apart
from .households import HOUSEHOLDS, households
from .naming import focus_first, focus_of, in_money, with_article, without_groups
from .parts import (
    Sections,
    Table,
    by_case,
    cases,
    columns,
    in_any_case,
    leading,
    side_by_side,
    wide,
    wide_table,
    with_total,
)
from .rounding import percent
from .schedule import SCHEDULE, schedule
from .tables import frame, shown, table, title
from .totals import world_total
from .wording import goals

MACRO, INDUSTRIES, TRADE = "Regions", "Industries", "Trade"
TARGETS, FIRMS, FURTHER = "Targets", "Firms and varieties", "Further results"
_MEASURES = {
    "ev": "EV",
    "welfare_pct": "Welfare",
    "gdp_pct": "Real GDP",
    "terms_of_trade_pct": "Terms of trade",
    "exports_pct": "Exports",
    "imports_pct": "Imports",
    "investment_pct": "Investment",
    "tariff_revenue_change": "Tariff revenue",
}
_MOST_NAMED = 4
_TOP, _FEW_REGIONS, _MOST_COLUMNS = 10, 40, 9
_NOISE = 1e-9  # percent


def counterfactual(result: xr.Dataset) -> Sections:
    """Parts that a result lacks the variables for are left out."""
    found: Sections = {}
    is_solved, plain = "converged" not in result or result["converged"].any(), without_groups(result)
    if is_solved and (focus := focus_of(result)):
        found[focus_heading(focus)] = list(in_focus(result))
    found[MACRO] = list(_macro(result))
    if is_solved:
        found |= {TARGETS: list(_targets(result)), SCHEDULE: list(schedule(plain))}
        found |= {REVENUE: list(revenue(result)), HOUSEHOLDS: list(households(plain))}
        found |= {CHAINS: list(chains(result)), INDUSTRIES: list(_industries(plain))}
        found |= {TRADE: list(_trade(plain)), FIRMS: list(_firms(plain))}
    own = [
        name
        for name, array in result.items()
        if array.attrs.get("source") == "user" and name not in shown(result)
    ]
    asked: list[Table | str] = [
        _asked_for(result, name)
        for name in shown(result)
        if name not in (*VALUE_CHAINS.results, *DISTRIBUTION.results)
    ]
    asked += [_of_a_block(plain, str(name)) for name in own if result["converged"].any()]
    if "equation" in result.dims:
        asked.append(Table("Audit", table(result, "audit_residual"), rounded=False))
    return {heading: parts for heading, parts in (found | {FURTHER: asked}).items() if parts}


def _asked_for(result: xr.Dataset, name: str) -> Table:
    """If most of its entries are zero, only the others are shown."""
    rows = frame(result, [name])
    if len(rows) <= 2 * _TOP or not 0 < (is_shown := rows[name] != 0).mean() < 0.5:
        return Table(title(result[name]), rows, rounded=False)
    return Table(title(result[name]), rows[is_shown], "All other entries are zero.", rounded=False)


def _of_a_block(result: xr.Dataset, name: str) -> Table:
    """A result of the user's own. If it has many entries, only the largest are shown."""
    array = result[name]
    if array.ndim == 2 and "region" in array.dims and array.size <= _TOP * array.sizes["region"]:
        return wide_table(array, minor=array.sizes["region"] > _FEW_REGIONS)
    if "scenario" in array.dims and array.ndim > 1:
        at = leading(np.fmax.reduce(abs(cases(array))), 2 * _TOP)
        axes = [axis for axis in array.dims if axis != "scenario"]
        labels = [
            (str(axis).capitalize(), array[axis].values[own]) for axis, own in zip(axes, at, strict=True)
        ]
        return Table(title(array), columns([*labels, *by_case(array, at, "")]), one_unit=True)
    rows = frame(result, [name])
    count, headings = len(rows), {axis: str(axis).capitalize() for axis in array.dims}
    if count > 2 * _TOP:
        rows = rows.sort_values(name, key=abs, ascending=False, kind="stable")[: 2 * _TOP]
    aside = f"The largest {len(rows)} of {count:,}." * (count > len(rows))
    return Table(title(array), rows.rename(columns=headings), aside)


def _has(result: xr.Dataset, *names: str) -> bool:
    return all(name in result for name in names)


def _changes(array: xr.DataArray, at: object, heading: str = "Change") -> list[tuple[str, object]]:
    return by_case(array, at, heading, "%")


def _by_region(
    result: xr.Dataset, heading: str, measures: dict[str, xr.DataArray], aside: str
) -> Iterator[Table]:
    """Each measure with a column for each scenario. What does not fit goes into further tables."""
    room = max(_MOST_COLUMNS // result.sizes.get("scenario", 1), 1)
    for start in range(0, len(measures), room):
        own = dict(list(measures.items())[start : start + room])
        parts = {words: by_case(array, ..., words) for words, array in own.items()}
        first, *others = (words.removesuffix(" (%)") for words in own)
        title = listed([first, *(words[0].lower() + words[1:] for words in others)])
        title = heading if len(measures) <= room and "relative_to" not in result.attrs else title
        found = side_by_side(title, ("Region", result["region"].values), parts, aside * (start == 0))
        if len(own) == 1 and result.sizes.get("scenario") == 1:
            found = found._replace(title=f"{title}: {result['scenario'].item()}")
        totals = (np.ravel(_world(result, array)) for array in own.values())
        yield with_total(found._replace(minor=start > 0), np.concatenate(list(totals)))


def _world(result: xr.Dataset, array: xr.DataArray) -> np.ndarray:
    if array.name in result and array.dims == result[array.name].dims:
        return world_total(result, str(array.name))
    return np.full(result.sizes.get("scenario", 1), np.nan)


def _macro(result: xr.Dataset) -> Iterator[Table]:
    levels = focus_first(result)
    result, many = with_revenues_apart(levels), result.sizes["region"] > _FEW_REGIONS
    measures = {
        words + " (%)" * name.endswith("_pct"): result[name]
        for name, words in _MEASURES.items()
        if name in result
    }
    aside = f"EV, the equivalent variation, is the gain in welfare {in_money(result)}."
    if "tariff_revenue_change" in result and "scenario" not in result.dims:
        aside += " Tariff revenue is in the same unit. Exports and imports are volumes."
    if (
        "scenario" in result.dims
        and "border_carbon_revenue" in result
        and result["border_carbon_revenue"].any()
    ):
        measures["Border charge"] = result["border_carbon_revenue"]
    yield from _by_region(result, "Changes from the benchmark, by region", measures, aside)
    yield from _emissions(levels, many)
    if "real_factor_price_pct" not in result:
        return
    prices = result["real_factor_price_pct"]
    if "scenario" not in prices.dims:
        aside = "They are relative to the region's consumer prices."
        yield wide_table(prices, many)._replace(title="Change in real factor prices (%)", aside=aside)
        return
    each = {f"{words} (%)": array for words, array, _ in real_wage(result)}
    yield from (
        one._replace(minor=True) for one in _by_region(result, "Change in real factor prices", each, "")
    )


def from_acting(result: xr.Dataset) -> str:
    """Such as " from North and East", for one solve. It is empty if an earlier release made that."""
    if "acting_region" not in result:
        return ""
    names = list(map(with_article, result["region"].values[result["acting_region"].values == 1].tolist()))
    if len(names) > _MOST_NAMED:
        return f" from {len(names)} regions (see `acting_region`)"
    return " from " + " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def leakage_rate(result: xr.Dataset) -> str:
    """That of one solve; nothing if it has none."""
    rate = result["leakage_pct"].item()
    return "-" * (rate < 0) + percent(rate) if np.isfinite(rate) and rate else ""


def _leakage(result: xr.Dataset) -> str:
    """A sentence on each scenario's leakage; nothing if none has any."""
    cases = {"": result}
    if "scenario" in result.dims:
        cases = {f" in scenario {name}": result.sel(scenario=name) for name in result["scenario"].values}
    leaks = [
        f"{rate}{from_acting(case)}{where}" for where, case in cases.items() if (rate := leakage_rate(case))
    ]
    meaning = "the rise in other regions' emissions over the fall in those of the regions that act"
    return f"Leakage, {meaning}, is {'; '.join(leaks)}." if leaks else ""


def _emissions(result: xr.Dataset, many: bool) -> Iterator[Table]:
    if not _has(result, "emissions", "emissions_pct", "carbon_revenue", "leakage_pct"):
        return
    aside = _leakage(result)
    if "scenario" in result.dims:
        table = wide_table(result["emissions_pct"], minor=many)._replace(aside=aside)
        yield with_total(table, world_total(result, "emissions_pct"))
        return
    cells: list[tuple] = [
        ("Region", result["region"].values),
        (emissions_after(result), result["emissions"]),
        ("Change (%)", result["emissions_pct"]),
    ]
    revenues = {"carbon_revenue": "Carbon revenue", "border_carbon_revenue": "Border charge"}
    if charged := [
        (words, result[name]) for name, words in revenues.items() if name in result and result[name].any()
    ]:
        cells += charged
        aside += f" Revenue is {in_money(result)}."
    table = Table("Emissions, and their change from the benchmark", columns(cells), aside.strip(), minor=many)
    yield with_total(table, (world_total(result, array.name) for _, array in cells[1:]))


def instrument_levels(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each instrument before and after its target moves it, with rates in percent."""
    scale = np.array([100 if goal.unit == "%" else 1 for goal in goals(result)])
    return scale * result["initial_instrument"].values, scale * result["instrument"].values


def _targets(result: xr.Dataset) -> Iterator[Table]:
    if not _has(result, "instrument", "initial_instrument", "achieved", "binds", "quota_rent"):
        return
    if "scenario" not in result.dims:
        yield _target_table(result, "")
        return
    for name in result["scenario"].values:
        if (own := result.sel(scenario=name).dropna("target", subset=["binds"])).sizes["target"]:
            yield _target_table(own, f"{name}: ")


def _target_table(result: xr.Dataset, prefix: str) -> Table:
    each, (before, after), binds = goals(result), instrument_levels(result), result["binds"].values == 1
    cells = [
        ("Result held", [goal.held for goal in each]),
        ("Target", [goal.bound for goal in each]),
        ("Achieved", result["achieved"]),
        ("Binds", binds),
        ("Instrument", [goal.instrument + f" ({goal.unit})" * bool(goal.unit) for goal in each]),
        ("Before", before),
        ("After", after),
    ]
    aside = "Before is the instrument's level without the target. It moves only where the target binds."
    if result["quota_rent"].any():
        cells.append(("Rent", result["quota_rent"]))
        aside += (
            " The rent is the value of the permits, or of what a tax collects beyond its rate before on the "
            f"volume within the quota, {in_money(result)}."
        )
    heading = f"{binds.sum():,} of {len(binds):,} targets bind"
    if len(binds) == 1:
        heading = "The target binds" if binds[0] else "The target does not bind"
    return Table(prefix + heading, columns(cells), aside, rounded=False, digits=4)


def _top(heading: str, cells: list[tuple[str, object]], count: int) -> Table:
    rows = columns(cells)
    return Table(heading, rows, f"The first {len(rows)} of {count:,}." * (count > len(rows)), minor=True)


def _ranked(
    result: xr.Dataset, change: str, size: str, labels: tuple[str, str], titles: tuple[str, str, str]
) -> Iterator[Table]:
    """The entries whose value moves most: rises and falls apart or, across scenarios, together."""
    growth, before = result[change], in_any_case(result[size])
    moves = before * np.where(abs(cases(growth)) > _NOISE, cases(growth), 0.0) / 100
    single = "scenario" not in growth.dims
    rankings = (
        zip(titles, (moves[0], -moves[0]), strict=False) if single else [(titles[2], abs(moves).max(0))]
    )
    for heading, sizes in rankings:
        at = leading(sizes, _TOP if single else 2 * _TOP)
        cells = [
            *(
                (label, growth[axis].values[i])
                for label, axis, i in zip(labels, growth.dims[-2:], at, strict=True)
            ),
            ("Before", before[at]),
            *_changes(growth, at),
            *[("Change", moves[0][at])] * single,
        ]
        if count := int((sizes > 0).sum()):
            yield _top(heading, cells, count)


def _industries(result: xr.Dataset) -> Iterator[Table | str]:
    if not _has(result, "output_pct", "benchmark_output"):
        return
    titles = ("Industries that grow most", "Industries that shrink most", "Industries that change most")
    if not (ranked := list(_ranked(result, "output_pct", "benchmark_output", ("Good", "Region"), titles))):
        return
    yield f"Ranked by the change in output, at benchmark prices. Values are {in_money(result)}."
    yield from ranked
    if "scenario" in result.dims:
        return
    growth = result["output_pct"].values
    if result.sizes["region"] > 3:
        moves, cells = result["benchmark_output"].values * growth, [("Region", result["region"].values)]
        for word, sizes in (("Grows most", moves), ("Shrinks most", -moves)):
            at, any_ = sizes.argmax(axis=0), sizes.max(axis=0) > _NOISE
            cells.append((word, np.where(any_, result["good"].values[at], "")))
            cells.append(("Change (%)", np.where(any_, growth[at, np.arange(len(at))], np.nan)))
        yield Table("The largest changes in each region", columns(cells), minor=True)
    if "activity_pct" in result:
        yield from _activities(result["activity_pct"], growth)


def _activities(levels: xr.DataArray, output: np.ndarray) -> Iterator[Table]:
    if levels.shape == output.shape and np.allclose(levels, output, atol=1e-6):  # each makes one good
        return
    if levels.sizes["region"] <= _TOP:
        heading, cells = "Change in each sector's activity (%, from the benchmark)", wide(levels, "sector")
    else:
        heading, at = "Sectors whose activity changes most", leading(abs(levels.values), 2 * _TOP)
        cells = [("Sector", levels["sector"].values[at[0]]), ("Region", levels["region"].values[at[1]])]
        cells += _changes(levels, at)
    yield Table(heading, columns(cells), "A sector may make several goods.", minor=True, one_unit=True)


def _trade(result: xr.Dataset) -> Iterator[Table | str]:
    if not _has(result, "bilateral_trade_pct", "benchmark_trade"):
        return
    titles = ("Trade that grows most", "Trade that shrinks most", "Trade that changes most")
    if ranked := list(_ranked(result, "bilateral_trade_pct", "benchmark_trade", ("From", "To"), titles)):
        yield f"Ranked by the change in volume, at benchmark CIF prices. Values are {in_money(result)}."
        yield from ranked


def _firms(result: xr.Dataset) -> Iterator[Table | str]:
    if not _has(result, "firms_pct", "varieties_pct", "profitability_pct", "benchmark_output"):
        return
    before = in_any_case(result["benchmark_output"])
    measures = {
        "firms_pct": "Firms",
        "profitability_pct": "Profit over entry cost",
        "varieties_pct": "Varieties on sale",
    }
    sizes = {name: np.fmax.reduce(abs(cases(result[name]))) for name in measures}
    if not (moved := [name for name in measures if (sizes[name] > 1e-7).any()]):
        return
    yield (
        "Firms are those that have entered in the region. Varieties are those on sale there, from home and "
        "abroad, with origins weighted by benchmark purchases. "
        "Ranked by the change times the industry's output."
    )
    for group in [[name] for name in moved] if "scenario" in result.dims else [moved]:
        largest = np.fmax.reduce([sizes[name] for name in group])
        at, count = leading(before * largest * (largest > 1e-7), 2 * _TOP), int((largest > 1e-7).sum())
        cells = [("Good", result["good"].values[at[0]]), ("Region", result["region"].values[at[1]])]
        cells += [column for name in group for column in _changes(result[name], at, measures[name])]
        what = measures[group[0]] if "scenario" in result.dims else "Industries"
        heading = f"{what}: changes from the benchmark"
        yield _top(heading, cells, count)
    if "exited" in result and "scenario" not in result.dims and (gone := result["exited"].values == 1).any():
        at = leading(before * gone, 2 * _TOP)
        cells = [("Good", result["good"].values[at[0]]), ("Region", result["region"].values[at[1]])]
        yield _top("Industries that exit", [*cells, ("Output before", before[at])], int(gone.sum()))
