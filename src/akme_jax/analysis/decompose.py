"""`decompose`: each region's EV split by shock and by channel."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import lax
from jaxtyping import Array
from scipy.integrate import quad_vec

from ..compiling.store import compiled
from ..errors import InputError, SolveError
from ..inputs.accounts import benchmark_policy
from ..inputs.fields import Policy
from ..inputs.problem import Problem, refuse_bad_policy
from ..inputs.shocks import Shock, as_edit, as_shocks
from ..results.catalogue import HEADLINE, MONEY
from ..equilibrium import labelled
from ..blocks.calibration import economy_after, policy_change
from ..results.channels import CHANNELS, welfare_channels
from ..equilibrium.diagnosis import require_converged
from ..blocks.economy import Economy
from ..equilibrium.equations import Equations
from ..equilibrium.solve import outcome
from ..blocks.layout import layout_of
from ..equilibrium.model import Model, at_benchmark
from ..solver.continuation import follow
from ..solver.implicit import track_root

_ACCURACY = 1e-6  # of the sum of the terms, relative to each region's EV
_NEGLIGIBLE = 1e-6  # a welfare change below this is judged as if it were this large


def _rates(problem: Problem, policies: list[Policy], fraction: Array) -> Array:
    """How fast EV moves, by (shock, channel, region), at a fraction of the way along the path."""
    layout = layout_of(problem.structure)
    before = benchmark_policy(problem.tables, problem.structure)
    whole = policy_change(before, problem.policy)
    totals = [policy_change(before, policy) for policy in policies]
    steps = jax.tree.map(
        lambda *sums: jnp.stack([later - earlier for earlier, later in pairwise(sums)]), *totals
    )

    def part_way(t: Array) -> Policy:
        return jax.tree.map(lambda x: t * fraction * x, whole)

    def economy_at(change: Policy) -> Economy:
        return economy_after(problem, before, change)

    path = follow(lambda t: Equations(economy_at(part_way(t))), layout.size, layout.dense, jnp.ones(()))
    root = jnp.where(path.reached == 1, path.x, jnp.nan)

    def root_of(economy: Economy) -> Array:
        return track_root(layout.dense, Equations(economy), root)

    return lax.map(lambda step: welfare_channels(economy_at, root_of, part_way(jnp.ones(())), step), steps)


_compiled_rates = compiled(_rates)


def decompose(model: Model, shocks: Shock | Iterable[Shock]) -> xr.Dataset:
    """EV by shock, by channel and by both, from integrating exact derivatives along the path.

    All shocks move together, in a straight line in the logs of their powers, so the order of shocks to
    different entries does not matter. No term is a remainder: `error` is their sum less EV.
    """
    shocks = as_shocks(shocks)
    if not shocks:
        raise InputError("There is no shock to decompose. Add at least one.")
    problem, values, diagnostics = outcome(model, shocks, tuple(HEADLINE))
    notes = require_converged(diagnostics, problem.structure, model.labels)
    stages = [at_benchmark(model)]
    for shock in shocks:
        stages.append(stages[-1].edited([as_edit(shock, model.structure, model.labels)]))
        balanced = stages[-1].set("foreign_savings", problem.policy.foreign_savings)
        refuse_bad_policy(balanced, model.labels)
    policies = [stage.policy for stage in stages]

    ev = values["ev"]
    unit = np.maximum(abs(ev), _NEGLIGIBLE * model.tables.use[:, -1].sum(axis=0))

    def scaled_rates(fraction: float) -> np.ndarray:
        rates = np.asarray(_compiled_rates(problem, policies, np.float64(fraction)))
        if not np.isfinite(rates).all():
            raise SolveError(
                f"The path has no derivative at {fraction:.2%} of the shock. Try a "
                "smaller shock or a lower beta."
            )
        return rates / unit

    # Adaptive quadrature closes in on the kinks where an industry exits or a cap starts to bind.
    found: Any = quad_vec(
        scaled_rates, 0, 1, epsabs=_ACCURACY / 20, epsrel=0, norm="max", limit=400, quadrature="gk15"
    )
    parts = found[0] * unit
    error = parts.sum(axis=(0, 1)) - ev
    if (abs(error) > _ACCURACY * unit).any():
        worst = (abs(error) / unit).argmax()
        raise SolveError(
            f"The terms for {model.labels.regions[worst]} miss its EV of {ev[worst]:.6g} "
            f"by {error[worst]:.3g}, so the path "
            "is close to a fold, or a block of your own does not minimise cost. Try a "
            "smaller shock or a lower beta."
        )

    def money(meaning: str) -> dict[str, str]:
        return {"long_name": meaning, "units": MONEY}

    variables = {
        "ev_part": (("shock", "channel", "region"), parts, money("Contribution to EV")),
        "ev_by_shock": (("shock", "region"), parts.sum(axis=1), money("EV by shock")),
        "ev_by_channel": (("channel", "region"), parts.sum(axis=0), money("EV by channel")),
        "ev": labelled.variable("ev", ev, [], model.structure),
        "error": (("region",), error, money("Sum of the terms less EV")),
    }
    titles = [shock.name or f"{number}: {shock.kind}" for number, shock in enumerate(shocks, 1)]
    attrs = labelled.provenance("decompose", model, shocks, notes)
    return labelled.dataset(variables, model.labels, {"shock": titles, "channel": list(CHANNELS)}, attrs)
