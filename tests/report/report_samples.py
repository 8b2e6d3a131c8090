"""Results that need no compilation: files of format 1, one of each kind, and variations on them."""

import io
from pathlib import Path

import numpy as np
from matplotlib.text import Text

import akme_jax as akme
from akme_jax.report.parts import Table
from akme_jax.report.summary import summaries

# Written by release 0.1.0. Never regenerate them: every later release must open these very bytes.
STORED = Path(__file__).with_name("stored")
KINDS = [
    "solve", "sweep", "sensitivity", "uncertainty", "decompose",
    "optimise", "threshold", "compare", "levels", "audit",
]  # fmt: skip
# Written by make_samples.py, for the kinds and variables that came later.
SAMPLES = sorted(path.stem for path in STORED.with_name("samples").glob("*.nc"))
AWKWARD = ["Asia-Pacific", "<script>document.title='run'</script>", r"=US$ \bad{ $é"]


def stored(kind):
    return akme.open(STORED / f"v1-{kind}.nc")


def sample(name):
    return akme.open(STORED.with_name("samples") / f"{name}.nc")


def summary(result):
    """The tables of a result's report, by title."""
    parts = (part for section in summaries(result).values() for part in section)
    return {part.title: part.rows for part in parts if isinstance(part, Table)}


def drawn(result):
    figure = akme.plot(result)
    figure.savefig(io.BytesIO(), format="png", dpi=figure.dpi)
    return figure


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def awkward(kind):
    result = stored(kind)
    labels = {axis: AWKWARD for axis in ("region", "shock") if result.sizes.get(axis) == 3}
    return result.assign_coords(labels).assign_attrs(data=AWKWARD[1])


def with_regions(result, count):
    repeated = result.isel(region=np.arange(count) % result.sizes["region"])
    return repeated.assign_coords(region=[f"Region {i}" for i in range(count)])


def with_failure(sweep):
    """The sweep with its last point failed."""
    solved = (sweep["beta_r01"] < 1) | (sweep["beta_r02"] < 1)
    blank = {name: array.where(solved) for name, array in sweep.items() if "region" in array.dims}
    return sweep.assign(blank | {"converged": solved})
