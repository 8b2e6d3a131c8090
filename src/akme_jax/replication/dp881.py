"""DP 881: a tariff cut when the elasticity of substitution rises with variety."""

import json
from functools import partial

import numpy as np
import xarray as xr

from ..analysis.sweep import sweep
from ..equilibrium.solve import solve
from ..report import markup, tables
from ..report.figures.sweeps import lines
from ..study import Study
from . import dp881_findings as findings
from .chapter import Chapter, published, to_printed_digits
from .runs import AGENTS, along, krugman_and_melitz
from .suitability import Gtap9

TITLE = "DP 881: variable elasticity"
_TARIFF = 0.02967  # the paper's, of the US on Chinese manufactures
_TABLES = ("final", "i01", "i02", "i03")
_MEASURES = {
    "welfare_pct": "Change in welfare (%)",
    "wholesale_price_pct": "Change in the wholesale price of i02 (%)",
}
_NAMES_2007 = {
    "r01": "Asia-Pacific (r01), exporter",
    "r02": "Americas (r02), importer",
    "r03": "The rest (r03)",
}
_NAMES_GTAP9 = {"r01": "US (r01), importer", "r02": "China (r02), exporter", "r03": "The rest (r03)"}


def write(chapter: Chapter, gtap9: Gtap9 | None = None) -> None:
    chapter.opening += _opening(gtap9)
    adapt = partial(_adapted, gtap9)
    data = "your GTAP 9 data" if gtap9 else "bundled 2007 data"
    study = chapter.study("tables", adapt)
    armington = chapter.record("tables", solve(study.model, study.shocks).check().to_xarray()).sel(good="i02")
    flows = _flows(armington)
    _tables(chapter, flows, data, beside=gtap9 is not None)
    roles = findings.Roles("r01", "r02") if gtap9 else findings.Roles("r02", "r01")
    findings.of_tables(chapter, flows, armington["wholesale_price_pct"], roles)

    curves: dict[str, dict[str, xr.DataArray]] = {measure: {} for measure in _MEASURES}
    for number, agents in enumerate(AGENTS, 1):
        name = f"figures-{number:02}-{number + 6:02}"
        study = chapter.study(name, adapt)
        runs = {key: run.sel(good="i02") for key, run in krugman_and_melitz(chapter, name, study).items()}
        for measure, by_agents in curves.items():
            flat = armington[measure].broadcast_like(runs["melitz"][measure])  # Armington has no nu
            series = {"armington": flat} | {key: run[measure] for key, run in runs.items()}
            by_agents[agents] = along("specification", series).reset_coords(drop=True)

    chapter.say(
        "Nu runs from 0 to 1 in every region for the agents named, and is 0 for others.", "Figures 1-12"
    )
    for number, (measure, agents) in enumerate(((m, a) for m in _MEASURES for a in AGENTS), 1):
        three = curves[measure][agents]
        series = {name: three.sel(specification=name) for name in three["specification"].values}
        heading = f"{_MEASURES[measure]}: nu of {AGENTS[agents]}; {data}"
        chapter.csv(f"figure-{number:02}", three.to_dataframe().reset_index())
        drawing = lines(series, heading, _NAMES_GTAP9 if gtap9 else _NAMES_2007)
        chapter.figure(f"figure-{number:02}", f"Figure {number}, on {data}.", [drawing])
    welfare, price = (along("agents", curves[measure]) for measure in _MEASURES)
    findings.of_figures(chapter, welfare, price, _with_full_love_of_variety(chapter, study), roles)


def _opening(gtap9: Gtap9 | None) -> list[str]:
    about = markup.paragraph(
        "Oyamada (2023), IDE Discussion Paper 881, removes the US tariff on Chinese manufactures in an "
        "aggregation of GTAP 9 that it does not print. The elasticities here are those of DP 525, whatever "
        "the data holds. With nu > 0, results also depend on the benchmark numbers of firms, which are our "
        "defaults."
    )
    if gtap9 is None:
        caveat = (
            "These results are on the bundled 2007 data, not the paper's: the Americas (r02) remove their "
            "tariff on manufactures from the Asia-Pacific (r01). They cannot match its tables, and a "
            "finding that does not hold here may hold on its data. Give --data to run on GTAP 9."
        )
    else:
        caveat = (
            f"These results are on {gtap9.path.name}, where the US tariff is {gtap9.tariff:.3%}. In the "
            f"paper it is {_TARIFF:.3%}. The data is not the paper's own, so the tables can agree only "
            "roughly."
        )
    return [about, markup.paragraph(caveat, "alert")]


def _adapted(gtap9: Gtap9 | None, config: str) -> str:
    """A config for the user's data, in which r01 is the importer."""
    if gtap9 is None:
        return config
    config = config.replace('source = "r01"\ndestination = "r02"', 'source = "r02"\ndestination = "r01"')
    return config.replace('"gtap8-3x3"', json.dumps(gtap9.path.as_posix(), ensure_ascii=False))


def _flows(result: xr.Dataset) -> xr.DataArray:
    """Changes in trade, with home sales on the diagonal where the data lists them apart."""
    flows = result["trade_pct"]
    if "domestic_trade_pct" in result:
        flows = flows.where(flows["source"] != flows["destination"], result["domestic_trade_pct"])
    return flows.reset_coords(drop=True).rename("computed")


def _tables(chapter: Chapter, flows: xr.DataArray, data: str, beside: bool) -> None:
    printed, gaps = published("dp881"), []
    diagonal = "home sales" if beside else "home sales together with trade inside the region"
    chapter.say(f"Rows sell and columns buy, under Armington. The diagonal is {diagonal}.", "Tables 1-4")
    for number, agent in enumerate(_TABLES, 1):
        rows = tables.frame(flows.sel(agent=agent, drop=True).to_dataset(), ["computed"])
        shown = rows.pivot(index="source", columns="destination", values="computed")
        if beside:
            own = printed.loc[printed["table"] == number, ["source", "destination", "published"]]
            rows = rows.merge(own, on=["source", "destination"])
            rows["difference"] = rows["computed"] - rows["published"]
            gaps.append(rows["difference"].abs())
            paper = rows.pivot(index="source", columns="destination", values="published")
            shown = shown.join(paper.add_prefix("published "))
        heading = f"Table {number}. Change in flows of i02 to {AGENTS[agent]} (%), on {data}"
        chapter.table(f"table-{number}", heading, rows, to_printed_digits(shown.reset_index()))
    if beside:
        chapter.check(
            f"Tables 1-4: all {np.size(gaps)} values are reproduced to the printed 0.001.",
            np.max(gaps) <= 1e-3,
            f"Largest difference: {np.max(gaps):.3f} percentage points; median {np.median(gaps):.3f}. "
            "Exact agreement needs the paper's own data.",
        )


def _with_full_love_of_variety(chapter: Chapter, study: Study) -> xr.DataArray:
    """Melitz welfare at beta = 1 and nu = 0. As a sweep of one point it needs no new program."""
    result = sweep(study.model.replace(beta=1.0), study.shocks, {"nu": [0.0]}, **study.options["sweep"])
    return chapter.record("beta = 1", result)["welfare_pct"].isel(nu=0, drop=True)
