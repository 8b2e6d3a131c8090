"""CO2 in GTAP's files: those of `co2.har`, and those that GTAP-E keeps among its flows."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ....errors import InputError
from ...benchmark import Benchmark, Emissions
from ...detail import GOVERNMENT, INVESTMENT, PRIVATE, Detail
from .choosing import Database
from .har import HarFile
from .headers import folded, read_flow, read_sets

# For home and for imported fuel, the beginnings of headers. A last letter is the agent.
STEMS = (("MD", "COD"), ("MM", "MI", "COI"))
FINALS = {"P": PRIVATE, "G": GOVERNMENT, "I": INVESTMENT}
OF_OUTPUT = "MOUT"  # ours
UNIT = "Mt CO2"


def _read(file: HarFile, data: Benchmark, detail: Detail, notes: list[str]) -> Emissions[np.ndarray]:
    goods, regions, activities = data.sectors, data.regions, detail.activities
    fuel = np.zeros((len(goods), len(detail.agents), len(STEMS), len(regions)))
    for origin, stems in enumerate(STEMS):
        stem = next((stem for stem in stems if f"{stem}F" in file), stems[0])
        has_capital_good = "cgds" in folded(read_sets(file, f"{stem}F", 3)[1])
        columns = (*activities, *["cgds"] * has_capital_good)
        agents = [*range(len(activities)), *[INVESTMENT] * has_capital_good]
        fuel[:, agents, origin] = read_flow(file, f"{stem}F", notes, goods, columns, regions, subset=True)
        for letter, agent in FINALS.items():
            if agent not in agents and (stem + letter in file or agent == PRIVATE):
                fuel[:, agent, origin] = read_flow(file, stem + letter, notes, goods, regions, subset=True)
    none = np.zeros((len(activities), len(regions)))
    return Emissions(
        fuel, read_flow(file, OF_OUTPUT, notes, activities, regions) if OF_OUTPUT in file else none
    )


def with_emissions(data: Benchmark, database: Database) -> Benchmark:
    """A file that does not fit is no error, since most studies have no use for it."""
    if (file := database.emissions) is None or data.detail is None:
        return data
    notes, folder = list(data.notes), f"{file.place.rpartition('/')[0]}/"
    try:
        emissions = _read(file, data, data.detail, notes)
    except InputError as cause:
        return replace(
            data, notes=(*data.notes, f"Emissions were left out: {str(cause).removeprefix(folder)}")
        )
    total = sum(map(np.sum, emissions))
    notes.append(f"Emissions of {total:,.6g} {UNIT} are from {PurePath(file.place).name}.")
    return replace(data, emissions=emissions, emission_unit=UNIT, notes=tuple(notes))
