"""The tables on value chains: participation, reliance, the content of exports, and trade in value added."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..core.declaring import BENCHMARK
from .naming import focus_of, groups_in, in_money, its, with_article, without_groups
from .parts import Table, by_case, cases, columns, in_any_case, leading, wide
from .rounding import percent

CHAINS = "Value chains"
_MOST_ROWS = 12
_AXES = {"sector": "Sector", "source": "From", "destination": "In"}
_ABROAD = ("source", "destination")


def _before_and_after(result: xr.Dataset, name: str, at: Any) -> list[tuple[str, object]]:
    """A result of the data itself has neither."""
    before = [("Before", in_any_case(result[BENCHMARK + name])[at])] if BENCHMARK + name in result else []
    return [*before, *by_case(result[name], at, "Level" if result.attrs["kind"] == "chains" else "After")]


def weightiest(result: xr.Dataset, name: str, most: int = _MOST_ROWS) -> tuple[tuple[np.ndarray, ...], bool]:
    """The entries between different regions that change most, or else the largest; and whether any does."""
    after, before = cases(result[name]), result.get(BENCHMARK + name)
    sizes = (
        np.zeros(after.shape[1:]) if before is None else np.fmax.reduce(abs(after - cases(before))).round(9)
    )
    sizes, moves = (sizes, True) if np.nansum(sizes) else (np.fmax.reduce(after), False)
    abroad = result["source"].values[:, None] != result["destination"].values
    if (focus := focus_of(result)) and "reliance" in name:
        abroad = abroad & (result["destination"].values == focus)
    abroad = abroad & ~np.isin(result["source"], groups_in(result))[:, None]
    abroad = abroad & ~np.isin(result["destination"], list({*groups_in(result)} - {focus}))
    return leading(sizes * abroad, most), moves


def _ranked(result: xr.Dataset, name: str, heading: str, aside: str) -> Iterator[Table]:
    if name in result and set(_ABROAD) <= set(result[name].dims):
        (at, moves), axes = weightiest(result, name), [axis for axis in result[name].dims if axis in _AXES]
        titles = _AXES | ({} if "reliance" in name else {"destination": "To"})
        cells = [(titles[str(axis)], result[axis].values[own]) for axis, own in zip(axes, at, strict=True)]
        rows = columns([*cells, *_before_and_after(result, name, at)])
        yield Table(f"{heading}: the {'largest changes' if moves else 'largest'}", rows, aside, one_unit=True)


def _participation(result: xr.Dataset) -> Iterator[Table]:
    names = {word: f"{word}_participation" for word in ("backward", "forward")}
    cells = [
        (word.capitalize() + f", {heading[0].lower()}{heading[1:]}" * (heading != "Level"), column)
        for word, name in names.items()
        if name in result
        for heading, column in _before_and_after(result, name, ...)
    ]
    aside = (
        "Backward is value that had crossed a border before. Forward is the region's own value that the "
        "importer sends on."
    )
    if cells:
        rows = columns([("Region", result["region"].values), *cells])
        yield Table("Participation in value chains (% of gross exports)", rows, aside, one_unit=True)


def _content(result: xr.Dataset) -> Iterator[Table]:
    if "export_content" in result and result["export_content"].dims == ("content", *_ABROAD):
        totals = without_groups(result)["export_content"].sum("destination").rename(source="region")
        words = [label.replace("_", " ").capitalize() for label in totals["content"].values.tolist()]
        shares = (100 * totals / totals.sum("content")).assign_coords(content=words)
        yield Table("What gross exports are made of (%)", columns(wide(shares)), one_unit=True)


def chains(result: xr.Dataset) -> Iterator[Table]:
    meaning = "The source's gross output that goes into 100 of output, through all suppliers."
    yield from _participation(result)
    yield from _ranked(result, "total_reliance", "Reliance on foreign inputs", meaning)
    yield from _ranked(result, "input_reliance", "Reliance on foreign inputs, by sector", meaning)
    values = f"Values are {in_money(result)}."
    yield from _ranked(result, "value_added_trade", "Value added that ends in foreign final demand", values)
    yield from _ranked(result, "value_added_balance", "Trade balances in value added", values)
    yield from _content(result)


def dependence(result: xr.Dataset) -> Iterator[str]:
    """In words, who depends most on foreign inputs, and on whose."""
    if not {"backward_participation", "total_reliance"} <= set(result):
        return
    shares = result["backward_participation"]
    if shares.sizes["region"] < 2 or not shares.max() > 0:
        return
    most, least = (shares[int(pick(shares.values))] for pick in (np.nanargmax, np.nanargmin))
    first, last = (with_article(each["region"].item()) for each in (most, least))
    yield (
        f"Foreign inputs matter most for the exports of {first}: {percent(most.item())} of their value had "
        f"crossed a border before. They matter least for those of {last}, at {percent(least.item())}."
    )
    (source, destination), _ = weightiest(result, "total_reliance", 1)
    if len(source):
        reliance = result["total_reliance"][source[0], destination[0]]
        buyer, seller = (with_article(reliance[axis].item()) for axis in ("destination", "source"))
        yield (
            f"The strongest reliance is that of {buyer} on {seller}. Through all suppliers, what {buyer} "
            f"needs from there comes to {percent(reliance.item())} of {its(buyer)} own output."
        )
