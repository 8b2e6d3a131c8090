"""Gravity and three papers of the quantitative trade literature, against their programs and tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from table import ANSWERS, Case, Gap, Row, difference, relative

import akme_jax as akme

# Real wages after NAFTA's tariff cuts, in percent: Caliendo and Parro (2015).
CALIENDO_PARRO = {"MEX": 1.72, "CAN": 0.32, "USA": 0.11}
# Welfare under Nash tariffs, in percent: Ossa (2014), Table 4.
OSSA = {"Brazil": -1.9, "China": -2.2, "EU": -2.6, "India": -2.2, "Japan": -0.8, "ROW": -5.0, "US": -2.2}
LINK = ["good", "source", "destination"]


def gravity(flows: Path, effects: Path) -> Iterator[Row]:
    elasticity, stata = 4.0, pd.read_csv(ANSWERS / "ge-gravity.csv", index_col="region")
    costs = np.exp(-pd.read_csv(effects, index_col=["exporter", "importer"]).eu_effect / elasticity)
    shock, gaps = akme.Shock("iceberg", scale=costs, intra_regional=True), []
    # With deficits as shares, Stata's welfare is the real wage.
    for deficits, name in (("fixed", "welfare_pct"), ("share", "real_factor_price_pct")):
        model = akme.Model(akme.load(flows), sigma_t=elasticity + 1, deficits=deficits)
        ours = akme.solve(model, shock).check().to_xarray()[name].squeeze().sel(region=list(stata.index))
        gaps.append(relative(ours, 100 * (stata[deficits] - 1)))
    yield Row(
        "Stata's `ge_gravity` (Zylkin)",
        "The EU's enlargement on WIOD 2000, 44 regions, with `deficits` fixed and as shares",
        [Gap("Welfare", np.max(gaps), 1e-4)],
    )


def nafta(data: Path, tariffs: Path) -> Iterator[Row]:
    result = akme.solve(akme.Model(akme.load(data)), akme.Shock("tariff", file=tariffs)).check().to_xarray()
    ours = result.real_factor_price_pct.squeeze().sel(region=list(CALIENDO_PARRO))
    yield Row(
        "Caliendo and Parro (2015)",
        "NAFTA, 31 regions and 40 sectors: real wages rise 1.72% in Mexico, 0.32% in Canada and 0.11% in "
        "the US",
        [Gap("In points, of figures rounded to 0.01:", difference(ours, [*CALIENDO_PARRO.values()]), 0.005)],
    )


def _ossa(data: Path) -> akme.Model:
    return akme.Model(akme.load(data), trade="krugman", beta=1.0, entry_response=0.0)


def trade_war(data: Path, tariffs: Path) -> Iterator[Row]:
    result = akme.solve(_ossa(data), akme.Shock("tariff", file=tariffs)).check().to_xarray()
    gap = difference(result.welfare_pct.sel(region=list(OSSA)), [*OSSA.values()])
    yield Row(
        "Ossa (2014), Table 4",
        "Welfare in a Nash tariff war among 7 regions",
        [Gap("In points, of figures rounded to 0.1:", gap, 0.05)],
    )


def nash_tariffs(data: Path, tariffs: Path) -> Iterator[Row]:
    model, his = _ossa(data), pd.read_csv(tariffs, index_col=LINK).to
    found = akme.optimise(model, regions=list(OSSA), nash=True, by=["good", "source"], bounds=(0.0, 10.0))
    gaps = abs(found.tariff.set_index(instrument=LINK).to_series()[his.index] - his)
    yield Row(
        "Ossa (2014), tariffs",
        f"The {len(his):,} Nash tariffs, from `optimise`. His search is precise to about 0.001 at the median",
        [Gap("In rates, at the median", gaps.median(), 0.002), Gap("at most", gaps.max(), 0.05)],
    )


def corrective_subsidies(folder: Path, scale_elasticities: Path) -> Iterator[Row]:
    data, scale = akme.load(folder), pd.read_csv(scale_elasticities, index_col="sector").scale_elasticity
    scale = scale.rename_axis("good")
    beta = scale * (pd.Series(data.elasticities["sigma_t"], data.sectors) - 1)
    subsidy = akme.Shock("output_tax", to=-scale / (1 + scale))
    result = akme.solve(akme.Model(data, trade="krugman", beta=beta), subsidy).check().to_xarray()
    external = akme.Model(data, blocks=["ScaleEconomies"], scale_elasticity=scale)
    results = {"Krugman, in points:": result, "the block": akme.solve(external, subsidy).check().to_xarray()}
    theirs = pd.read_csv(ANSWERS / "lashkaripour-lugovskyy.csv", index_col="region").welfare_pct
    yield Row(
        "Lashkaripour and Lugovskyy (2023), Table 5",
        "Welfare in 43 countries when all correct scale economies by subsidies. Krugman has `beta` = scale "
        "elasticity x (`sigma_t` - 1), and the block is `ScaleEconomies`",
        [
            Gap(name, difference(each.welfare_pct.sel(region=list(theirs.index)), theirs), 0.03)
            for name, each in results.items()
        ],
    )


CASES = [
    Case("gravity", ("gravity/wiod-2000-44.csv", "gravity/eu-enlargement-stata.csv"), gravity),
    Case("nafta", ("cp2015-31x40", "cp2015-tariffs-nafta.csv"), nafta),
    Case("trade-war", ("ossa2014-7x33", "ossa2014-nash-tariffs.csv"), trade_war),
    Case("nash-tariffs", ("ossa2014-7x33", "ossa2014-nash-tariffs.csv"), nash_tariffs),
    Case("subsidies", ("ll2023-44x16", "ll2023-scale-elasticities.csv"), corrective_subsidies),
]
