"""DP 525: three free trade agreements, as love of variety runs from 0 to 1."""

import numpy as np
import pandas as pd
import xarray as xr

from ..equilibrium.solve import solve
from ..report import markup, tables
from ..report.figures import sweeps
from . import dp525_findings as findings
from .chapter import Chapter, published, to_printed_digits
from .dp525_configs import SCENARIOS, figure_configs
from .runs import AGENTS, SINGLE_AGENTS, along, krugman_and_melitz

TITLE = "DP 525: love of variety"
_SCENARIOS = {name: f"free trade {words}" for name, (words, _) in SCENARIOS.items()}
_REGIONS = {"r01": "Asia-Pacific (r01)", "r02": "Americas (r02)", "r03": "EU and the rest (r03)"}
_PRINTED = 1e-3  # one unit in the last digit of the published tables


def write(chapter: Chapter) -> None:
    chapter.opening.append(
        markup.paragraph(
            "Oyamada (2015), IDE Discussion Paper 525, on its own data (GTAP 8.1, 2007). Each scenario "
            "removes tariffs and export taxes on manufactures (i02). For Figures 4-18 the paper does not "
            "say where the other agents' beta stays. We hold it at 0 in r01 and r02, so findings on those "
            "figures depend on that choice. In r03 it is 0.5 throughout."
        )
    )
    grids = {}
    for number, text in figure_configs().items():
        study = chapter.study_of(f"figure-{number:02}", text)
        grids[number] = krugman_and_melitz(chapter, f"figure-{number:02}", study)
    findings.of_tables(chapter, _tables(chapter, grids))

    chapter.say("Beta moves in r01 and r02 together: the diagonal of each 21 by 21 grid.", "Figures 1-18")
    curves = {}
    for group, agents in enumerate(AGENTS):
        figures = enumerate(_SCENARIOS, len(_SCENARIOS) * group + 1)
        drawn = {scenario: _figure(chapter, n, scenario, agents, grids[n]) for n, scenario in figures}
        curves[agents] = along("scenario", drawn)
    labels = study.model.labels
    use = xr.DataArray(
        np.asarray(study.model.tables.use)[labels.sectors.index("i02")],
        {"agents": list(labels.agents), "region": list(labels.regions)},
    )
    findings.of_figures(chapter, along("agents", curves).sel(agents="all", drop=True))
    findings.of_agents(chapter, along("agents", curves), (use / use.sum("agents")).sel(agents=SINGLE_AGENTS))

    chapter.say(
        "The grids behind Figures 1-3, which the paper computed and did not draw, with exact derivatives. "
        "A black line marks zero. The files surface-01.csv to surface-18.csv hold the grids behind all the "
        "figures.",
        "The full surfaces",
    )
    for number, scenario in enumerate(_SCENARIOS, 1):
        for theory, grid in grids[number].items():
            caption = f"Scenario {scenario}, {theory.capitalize()}: welfare and its derivatives."
            first, *rest = sweeps.sweep(grid)
            first = first._replace(title=f"{first.title}: Scenario {scenario}, {theory.capitalize()}")
            chapter.figure(f"surface-{number:02}-{theory}", caption, [first, *rest])


def _tables(chapter: Chapter, grids: dict[int, dict[str, xr.Dataset]]) -> xr.DataArray:
    """Write Tables 1-3 beside the published values, and return EV by scenario."""
    printed, ev, joined = published("dp525"), {}, []
    for number, (scenario, words) in enumerate(_SCENARIOS.items(), 1):
        study = chapter.study(f"table-{number}")
        armington = solve(study.model.replace(trade={"i02": "armington"}), study.shocks).check().to_xarray()
        # Krugman and Melitz at beta = 0.5 are the centres of the grids, which saves compiling them again.
        runs = {name: grid.sel(beta_r01=0.5, beta_r02=0.5, drop=True) for name, grid in grids[number].items()}
        runs["armington"] = chapter.record(f"table-{number}", armington)
        result = xr.Dataset(
            {
                x: along("specification", {name: run[x] for name, run in runs.items()})
                for x in ("ev", "welfare_pct")
            }
        )
        ev[scenario] = result["ev"]
        rows = printed[printed["table"] == number].drop(columns="table")
        rows = rows.merge(tables.frame(result, ["ev", "welfare_pct"]), on=["specification", "region"])
        rows["ev_difference"] = rows["ev"] - rows["corrected_ev"].fillna(rows["published_ev"])
        rows["pct_difference"] = rows["welfare_pct"] - rows["corrected_pct"].fillna(rows["published_pct"])
        heading = f"Table {number}. Scenario {scenario}, {words} (US$ billion, beta = 0.5)"
        chapter.table(f"table-{number}", heading, rows, to_printed_digits(_shown(rows)))
        joined.append(rows)
    rows = pd.concat(joined)
    for column, what in (("ev", "equivalent variations"), ("pct", "percentages")):
        gaps, misprints = rows[f"{column}_difference"].abs(), rows[f"corrected_{column}"].notna().sum()
        chapter.check(
            f"Tables 1-3: all {len(rows)} {what} are reproduced to {_PRINTED}, given {misprints} misprints.",
            gaps <= _PRINTED,
            f"Largest difference: {gaps.max():.4f}.",
            gaps,
        )
    return along("scenario", ev)


def _shown(rows: pd.DataFrame) -> pd.DataFrame:
    names = {"published_ev": "published EV", "ev": "EV", "published_pct": "published %", "welfare_pct": "%"}
    misprints = [
        f"read EV as {ev:+.3f}" if pd.notna(ev) else f"read % as {pct:+.3f}" if pd.notna(pct) else ""
        for ev, pct in zip(rows["corrected_ev"], rows["corrected_pct"], strict=True)
    ]
    return rows[["specification", "region", *names]].rename(columns=names).assign(misprint=misprints)


def _figure(
    chapter: Chapter, number: int, scenario: str, agents: str, grids: dict[str, xr.Dataset]
) -> xr.DataArray:
    """Write one figure and its grids, and return its curves."""
    whole = pd.concat({name: tables.table(grid) for name, grid in grids.items()}, names=["specification"])
    chapter.csv(f"surface-{number:02}", whole.reset_index("specification"))
    values = grids["melitz"]["beta_r01"].values
    beta = xr.DataArray(values, {"beta": values})
    curves = {
        name: grid["welfare_pct"].sel(beta_r01=beta, beta_r02=beta).reset_coords(drop=True)
        for name, grid in grids.items()
    }
    both = along("specification", curves)
    chapter.csv(f"figure-{number:02}", both.to_dataframe().reset_index())
    heading = f"Change in welfare (%): Scenario {scenario}, love of variety of {AGENTS[agents]}"
    caption = f"Figure {number}. Scenario {scenario}, {_SCENARIOS[scenario]}."
    chapter.figure(f"figure-{number:02}", caption, [sweeps.lines(curves, heading, _REGIONS)])
    return both
