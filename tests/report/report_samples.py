"""Results that need no compilation: files of format 1, one of each kind, and variations on them."""

from pathlib import Path

import numpy as np

import akme_jax as akme

# Written by release 0.1.0. Never regenerate them: every later release must open these very bytes.
STORED = Path(__file__).with_name("stored")
KINDS = [
    "solve", "sweep", "sensitivity", "uncertainty", "decompose",
    "optimise", "threshold", "compare", "levels", "audit",
]  # fmt: skip
AWKWARD = ["Asia-Pacific", "<script>document.title='run'</script>", r"=US$ \bad{ $é"]


def stored(kind):
    return akme.open(STORED / f"v1-{kind}.nc")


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
