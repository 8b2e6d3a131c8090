"""A user's script, whose second run the benchmarks time."""

from pathlib import Path

import akme_jax as akme

study = akme.read_config(Path(__file__).parents[2] / "configs" / "lov-grid.toml")
print(akme.solve(study.model, study.shocks).ev)
print(akme.sweep(study.model, study.shocks, study.axes, wrt="beta").d_ev.max().item())
print(akme.sensitivity(study.model, study.shocks, ["beta", "sigma_t"]).d_ev.values)
print(akme.decompose(study.model, study.shocks).ev_by_channel.values)
