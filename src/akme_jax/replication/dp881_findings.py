"""The claims of DP 881 as tests. Regions go by their roles, so that the tests fit either data set."""

from typing import NamedTuple

import xarray as xr

from .chapter import Chapter, listed
from .runs import SINGLE_AGENTS

_LINEAR = 0.95  # the correlation with nu from which a curve counts as linear


class Roles(NamedTuple):
    importer: str  # removes its tariff
    exporter: str
    outsider: str = "r03"


def of_tables(chapter: Chapter, flows: xr.DataArray, price: xr.DataArray, roles: Roles) -> None:
    chapter.check(
        "Under Armington the price of manufactures rises in the exporter, and falls in the other two "
        "regions.",
        (price > 0) == (price["region"] == roles.exporter),
        f"Changes in percent: {listed(price)}.",
    )
    freed, diverted = (flows.sel(source=source, destination=roles.importer) for source in roles[1:])
    chapter.check(
        "Every agent of the importer buys more from the exporter and less from the outsider.",
        (freed > 0) & (diverted < 0),
        f"Changes in percent, from the exporter: {listed(freed)}. From the outsider: {listed(diverted)}.",
    )
    chapter.check(
        "The importer's primary sector raises its purchases from the exporter the most.",
        freed.sel(agent="i01") == freed.max(),
        f"Changes in percent: {listed(freed, '.3f')}.",
    )


def of_figures(
    chapter: Chapter, welfare: xr.DataArray, price: xr.DataArray, by_variety: xr.DataArray, roles: Roles
) -> None:
    """`by_variety` is welfare under Melitz with beta = 1 and nu = 0."""
    firms = ["krugman", "melitz"]
    end = welfare.sel(agents="all", nu=1, specification=firms, drop=True)
    krugman, melitz = (end.sel(specification=name, drop=True) for name in firms)
    partners = list(roles[:2])
    rise = end - welfare.sel(agents="all", nu=0, specification=firms, drop=True)
    chapter.check(
        "Figure 1: every region does better at nu = 1 than at 0, under Krugman and Melitz.",
        rise > 0,
        f"Differences in percentage points: {listed(rise)}.",
        rise,
    )
    chapter.check(
        "On a stronger reading of the same claim, at nu = 1 every region gains outright.",
        end > 0,
        f"Welfare in percent: {listed(end)}.",
        end,
    )
    chapter.check(
        "At nu = 1 the importer and the exporter gain more under Melitz than under Krugman.",
        (melitz > krugman).sel(region=partners),
        f"Melitz less Krugman, in percentage points: {listed((melitz - krugman).sel(region=partners))}.",
        end,
    )
    chapter.check(
        "At nu = 1 the outsider gains less under Melitz than under Krugman.",
        (melitz < krugman).sel(region=roles.outsider),
        f"Welfare in percent: {listed(end.sel(region=roles.outsider))}.",
        end,
    )
    every = price.sel(agents="all", specification=firms)
    fall = every.sel(nu=1, drop=True) - every.sel(nu=0, drop=True)
    chapter.check(
        "Figure 7: manufactures are cheaper everywhere at nu = 1 than at 0.",
        fall < 0,
        f"Differences in percentage points: {listed(fall)}.",
        fall,
    )
    single = price.sel(agents=SINGLE_AGENTS, specification="melitz")
    reach = abs(single.sel(nu=1, drop=True) - single.sel(nu=0, drop=True)).mean("region", skipna=False)
    chapter.check(
        "Manufacturers are the main engine: of all single agents, their nu moves prices the most under "
        "Melitz.",
        reach.sel(agents="i02") == reach.max(),
        f"Mean absolute change in the price from nu = 0 to 1, in percentage points: {listed(reach)}.",
        reach,
    )
    chapter.check(
        "Smoother substitution may do more than love of variety: under Melitz both partners gain more with "
        "nu = 1 than with beta = 1. The paper offers this as a conjecture.",
        (melitz > by_variety).sel(region=partners),
        f"Welfare in percent with nu = 1: {listed(melitz)}. With beta = 1: {listed(by_variety)}.",
        melitz,
        by_variety,
    )
    curves = price.sel(specification="krugman")
    fit = abs(xr.corr(curves, curves["nu"], "nu"))
    chapter.check(
        f"Figures 7-12: under Krugman prices are nearly linear in nu (absolute correlation of {_LINEAR} or "
        "more).",
        fit >= _LINEAR,
        f"{int((fit >= _LINEAR).sum())} of {fit.size} curves are; the lowest correlation is "
        f"{float(fit.min()):.3f}.",
        curves,
    )
