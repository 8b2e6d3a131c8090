"""Time what tariff lines, value chains and households add to a run.

    python experiments/benchmarks/incidence.py IMPORTS DATA

IMPORTS is a table of imports by product and country, and DATA a benchmark with GTAP's or the OECD's labels.
"""

import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import akme_jax as akme

CHAINS = ["value_added_trade", "export_content", "input_reliance"]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def write_tables(imports: Path, folder: Path) -> None:
    """A schedule of 20,000 rows, and the imports of ten importers in place of one."""
    table = pd.read_csv(imports, dtype={"product": str})
    rows = table.assign(product=table["product"].str[:8])[["product", "source"]].drop_duplicates()
    rates = np.random.default_rng(0).integers(0, 50, 20_000) / 100
    rows.sample(20_000, random_state=0).assign(add=rates).to_csv(folder / "schedule.csv", index=False)
    with (folder / "tenfold.csv").open("w") as file:
        for importer in ("USA", "CAN", "MEX", "JPN", "KOR", "BRA", "IND", "CHN", "RUS", "TWN"):
            table.assign(destination=importer).to_csv(file, index=False, header=importer == "USA")


def main(imports: Path, source: str) -> None:
    warnings.simplefilter("ignore", akme.ModelWarning)
    data, plain = akme.load(source), akme.Shock("tariff", destination="USA", add=0.1)
    folder = Path(tempfile.mkdtemp())
    write_tables(imports, folder)
    schedule = akme.Shock("tariff", file=folder / "schedule.csv")

    def run(shock: akme.Shock, **keys: object) -> object:
        return akme.solve(akme.Model(data, sigma_t=5.0, **keys), shock).to_xarray()

    run(plain, products=pd.read_csv(imports, dtype={"product": str}, nrows=1000))  # this compiles the solver
    run(plain)
    without, memory = seconds(lambda: run(plain)), peak_megabytes()
    for words, table in (("The table", imports), ("Ten times the table", folder / "tenfold.csv")):
        added = seconds(lambda table=table: run(schedule, products=table, sigma_lines=4.0)) - without
        print(
            f"{words} and its schedule add {added:.2f} s, and {peak_megabytes() - memory:.0f} MB at the peak"
        )

    model = akme.Model(data, sigma_t=5.0)
    times = [seconds(lambda: akme.solve(model, plain, variables=CHAINS).export_content) for _ in range(3)]
    print(f"A solve with three results on value chains, before and after, takes {min(times[1:]):.2f} s warm")

    draw = np.random.default_rng(0).lognormal(size=(100_000, len(data.sectors) + len(data.factors)))
    survey = pd.DataFrame(draw.round(3), columns=[*data.sectors, *data.factors])
    survey.assign(region="USA", people=2, decile=survey.index % 10 + 1).to_csv(
        folder / "survey.csv", index=False
    )
    times = [seconds(lambda: run(plain, households=folder / "survey.csv")) - without for _ in range(2)]
    print(f"A survey of 100,000 rows adds {times[1]:.2f} s, of which most is reading it")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
