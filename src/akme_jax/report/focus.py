"""One region or group in detail: its economy, its industries, its trade, its tariffs and its emissions."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.declaring import BENCHMARK
from .naming import (
    FINAL_BUYERS,
    as_changes,
    common_noun,
    focus_of,
    groups_in,
    in_money,
    members_of,
    money,
    opening,
    with_article,
    without_groups,
)
from .parts import Table, by_case, cases, columns, in_any_case, leading, side_by_side
from .rounding import significant

REVENUE = "Tariffs and revenue"
_MOST_ROWS, _NOISE = 10, 1e-7
_SMALL_RISE = 0.25  # percentage points; an effective tariff moves by less when only the mix of imports does
_FACTORS = "The real change is that in the factors employed. It can be positive while output falls."
_LABOUR = re.compile(r"lab|skil|work", re.IGNORECASE)


class Measure(NamedTuple):
    words: str
    values: xr.DataArray  # one number, or one for each scenario
    is_money: bool
    is_key: bool  # it stands at the top of the page


def _moves(array: Any) -> bool:
    return bool(np.any(abs(array) > _NOISE))


def real_wage(own: xr.Dataset) -> Iterator[tuple[str, xr.DataArray, bool]]:
    """Each factor's real price in words, and whether it is a wage."""
    if "real_factor_price_pct" in own and "factor" in own.dims:
        names = own["factor"].values.tolist()
        wages = [name for name in names if _LABOUR.search(name)]
        for name in names:
            words = f"Real {'wage of' if name in wages else 'return to'} {common_noun(name, own)}"
            array = own["real_factor_price_pct"].sel(factor=name, drop=True)
            yield "Real wage" if wages == [name] else words, array, name in wages[:1]


def measures(result: xr.Dataset, region: str) -> list[Measure]:
    """The changes in a region's economy that a reader asks for first, as far as the result has them."""
    own, found = with_revenues_apart(result).sel(region=region, drop=True), list[Measure]()

    def add(name: str, words: str, is_key: bool = False, always: bool = True) -> None:
        if name in own and (always or _moves(own[name])) and own[name].notnull().any():
            found.append(Measure(words, own[name], not name.endswith("_pct"), is_key))

    add("welfare_pct", "Welfare", True)
    add("ev", "Equivalent variation")
    add("gdp_pct", "Real GDP", True)
    found += [Measure(words, array, False, is_wage) for words, array, is_wage in real_wage(own)]
    add("consumer_price_pct", "Consumer prices")
    add("investment_pct", "Investment")
    add("exports_pct", "Exports", "emissions_pct" not in own)
    add("imports_pct", "Imports", "emissions_pct" not in own)
    add("terms_of_trade_pct", "Terms of trade")
    tariffs = "Other tariff revenue" if _moves(own.get("border_carbon_revenue", 0.0)) else "Tariff revenue"
    add("tariff_revenue_change", tariffs, "carbon_revenue" not in own, always=False)
    add("carbon_revenue", "Revenue from the carbon price", True, always=False)
    add("border_carbon_revenue", "Revenue from the border charge", True, always=False)
    add("emissions_pct", "Emissions", True)
    return found


def with_revenues_apart(result: xr.Dataset) -> xr.Dataset:
    """With the revenues from carbon as changes, and with the border charge taken out of tariff revenue."""
    if not {"tariff_revenue_change", "carbon_revenue", "border_carbon_revenue"} <= set(result):
        return result
    levels = {name: as_changes(result[name], result) for name in ("carbon_revenue", "border_carbon_revenue")}
    tariffs = result["tariff_revenue_change"]
    return result.assign(
        levels | {tariffs.name: tariffs.copy(data=tariffs - levels["border_carbon_revenue"])}
    )


def _trades_within(result: xr.Dataset, region: str) -> bool:
    """A group does, and so does a region of several countries whose home sales are known apart."""
    if "benchmark_trade" not in result:
        return region in groups_in(result)
    return bool((result["benchmark_trade"].sel(source=region, destination=region) > 0).any())


def _at_a_glance(result: xr.Dataset, region: str) -> Table:
    each = measures(result, region)
    names = [f"{one.words} ({money(result) if one.is_money else '%'})" for one in each]
    values = xr.concat([one.values for one in each], "measure")
    numeraire = result.attrs.get("numeraire", "the numeraire")
    aside = "Equivalent variation is the change in welfare, in money. Consumer prices are relative to "
    aside += f"{numeraire}, so their change is not a forecast of inflation. Trade is in volumes"
    aside += f", and includes that within {with_article(region)}." if _trades_within(result, region) else "."
    rows = columns([("Change in", names), *by_case(values, ..., "Change")])
    return Table("The economy at a glance", rows.map(_rounded), aside, rounded=False)


def _rounded(cell: Any) -> Any:
    return cell if isinstance(cell, str) else significant(cell, 2 + (abs(cell) >= 1))


def _largest(array: xr.DataArray, size: Any, axis: str, result: xr.Dataset) -> np.ndarray:
    """The groups, and the labels whose change times their size is largest; from the largest rise down."""
    moves = np.fmax.reduce(abs(cases(array)) * (abs(cases(array)) > _NOISE)) * size
    is_group = np.isin(array[axis], groups_in(result))
    at = np.concatenate([np.flatnonzero(is_group & (moves > 0)), leading(moves * ~is_group, _MOST_ROWS)[0]])
    return at[np.argsort(-np.nan_to_num(cases(array)[:, at]).sum(axis=0), kind="stable")]


def industries_of(own: xr.Dataset) -> np.ndarray:
    return _largest(own["output_pct"], in_any_case(own["benchmark_output"]), "good", own)


def _industries(own: xr.Dataset) -> Iterator[Table]:
    if {"output_pct", "benchmark_output"} <= set(own) and len(at := industries_of(own)):
        parts = {"Output before": [("", in_any_case(own["benchmark_output"])[at])]}
        parts["Change in output (%)"] = by_case(own["output_pct"], at, "")
        heading, aside = "The industries that move most", f"Output is {in_money(own)}."
        yield side_by_side(heading, ("Industry", own["good"].values[at]), parts, aside)
    if {"value_added_pct", "benchmark_value_added"} <= set(own):
        before = in_any_case(own["benchmark_value_added"])
        if len(at := _largest(own["value_added_pct"], before, "sector", own)):
            parts = {"Before": [("", before[at])], "Real change (%)": by_case(own["value_added_pct"], at, "")}
            labels, aside = ("Sector", own["sector"].values[at]), f"Values are {in_money(own)}. {_FACTORS}"
            yield side_by_side("Value added by sector", labels, parts, aside)._replace(minor=True)


def _outsiders(result: xr.Dataset, region: str) -> np.ndarray:
    """By source, whether it is a region or a group that has nothing in common with this one."""
    inside = set(members_of(result, region))
    return np.array([not inside & set(members_of(result, each)) for each in result["source"].values.tolist()])


def _totals(result: xr.Dataset, listed: np.ndarray) -> str:
    """A caution for each group that stands in a table beside some of its members."""
    groups = (name for name in listed if name in groups_in(result))
    both = (name for name in groups if np.isin(members_of(result, name), listed).any())
    return " ".join(f"{name} includes members that are also listed." for name in both)


def _partners(result: xr.Dataset, region: str) -> Iterator[Table]:
    if not {"bilateral_trade_pct", "benchmark_trade"} <= set(result):
        return
    bought, sold = result.sel(destination=region), result.sel(source=region)
    size = sum(
        in_any_case(way["benchmark_trade"])
        * np.fmax.reduce(abs(cases(way["bilateral_trade_pct"])), initial=0)
        for way in (bought, sold)
    )
    is_itself = (result["source"].values == region) & _trades_within(result, region)
    (at,) = leading(size * (_outsiders(result, region) | is_itself), _MOST_ROWS)
    parts = {
        "Exports to it (%)": by_case(sold["bilateral_trade_pct"], at, ""),
        "Imports from it (%)": by_case(bought["bilateral_trade_pct"], at, ""),
    }
    labels = "Partner", np.where(is_itself, f"Within {with_article(region)}", result["source"].values)[at]
    yield side_by_side("The partners whose trade changes most", labels, parts, _totals(result, labels[1]))
    if not {"bilateral_balance", "benchmark_bilateral_balance"} <= set(result):
        return
    at = at[~is_itself[at]]
    labels = "Partner", result["source"].values[at]
    balances = [("Before", in_any_case(sold["benchmark_bilateral_balance"])[at])]
    rows = columns([labels, *balances, *by_case(sold["bilateral_balance"], at, "After")])
    aside = f"Exports less imports, both at FOB prices, {in_money(result)}. These are levels, not changes."
    yield Table("Trade balances with them", rows, aside, minor=True, one_unit=True)


def emissions_after(result: xr.Dataset) -> str:
    return "Emissions after" + f" ({result.attrs.get('emission_unit')})" * ("emission_unit" in result.attrs)


def _emissions(own: xr.Dataset) -> Iterator[Table]:
    if {"sector_emissions", "sector_emissions_pct"} <= set(own):
        after = own["sector_emissions"]
        if len(at := _largest(own["sector_emissions_pct"], in_any_case(after), "agent", own)):
            parts = {
                emissions_after(own): by_case(after, at, ""),
                "Change (%)": by_case(own["sector_emissions_pct"], at, ""),
            }
            emitters = [FINAL_BUYERS.get(label, label) for label in own["agent"].values[at].tolist()]
            yield side_by_side("Emissions by sector", ("Emitter", emitters), parts)


def _border_rates(own: xr.Dataset, axis: str, name: str) -> Iterator[Table]:
    if (rates := own.get(f"border_rate_by_{name}")) is not None and _moves(rates):
        at = _largest(rates, 1.0, axis, own)
        charged = rates.sel(scenario=(rates > 0).any(axis)) if "scenario" in rates.dims else rates
        rows = columns([(name.capitalize(), own[axis].values[at]), *by_case(charged, at, "Rate", "%")])
        aside = "It is a mean over the imports that are charged."
        if np.isin([own["region"].item(), *own[axis].values[at]], groups_in(own)).any():
            aside += " A group has the mean of its members' rates, weighted by all their imports."
        yield Table(f"The border charge as a tariff, by {name}", rows, aside)


def _tariffs(own: xr.Dataset, axis: str, name: str, is_outside: Any, whose: str) -> Iterator[Table]:
    rate, revenue = own[f"tariff_by_{name}"], own[f"revenue_by_{name}"]
    rate_before, revenue_before = (in_any_case(own[BENCHMARK + str(each.name)]) for each in (rate, revenue))
    if (abs(cases(rate) - rate_before) > _SMALL_RISE).any():
        (at,) = leading(np.fmax.reduce(abs(cases(revenue) - revenue_before)) * is_outside, _MOST_ROWS)
        parts = {
            "Effective tariff (%)": [("Before", rate_before[at]), *by_case(rate, at, "After")],
            "Revenue": [("Before", revenue_before[at]), *by_case(revenue, at, "After")],
        }
        imports = "all imports, services included," if name == "partner" else "imports"
        aside = (
            f"The effective tariff is revenue over {imports} once buyers have turned from what is taxed. "
            f"Revenue is {in_money(own)}."
        )
        labels = name.capitalize(), own[axis].values[at]
        aside = f"{aside} {_totals(own, labels[1])}".strip()
        heading = f"Effective tariffs of {whose}, by {name}"
        yield side_by_side(heading, labels, parts, aside)._replace(minor=True)


def revenue(result: xr.Dataset) -> Iterator[Table]:
    """For the focus, or else for the region whose tariff revenue changes most."""
    needed = [f"{measure}_by_{axis}" for measure in ("tariff", "revenue") for axis in ("partner", "good")]
    if not {*needed, *(BENCHMARK + name for name in needed), "tariff_revenue_change"} <= set(result):
        return
    changes = without_groups(result)["tariff_revenue_change"]
    region = (
        focus_of(result) or changes["region"].values[np.nan_to_num(abs(cases(changes))).max(axis=0).argmax()]
    )
    own, whose = result.sel(region=region, destination=region), with_article(str(region))
    yield from _tariffs(own, "source", "partner", _outsiders(result, region), whose)
    yield from _tariffs(own, "good", "good", True, whose)


def in_focus(result: xr.Dataset) -> Iterator[Table]:
    region = focus_of(result)
    own = result.sel(region=region)
    yield _at_a_glance(result, region)
    yield from _industries(own)
    yield from _partners(result, region)
    yield from _emissions(own)
    yield from _border_rates(own, "good", "good")
    if "border_rate_by_partner" in own:
        yield from _border_rates(own.sel(destination=region), "source", "partner")


def focus_heading(focus: str) -> str:
    """It must differ from the other headings, whatever the user has named the region."""
    return f"{opening(with_article(focus))} in detail"
