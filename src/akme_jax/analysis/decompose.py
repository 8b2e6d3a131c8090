"""`decompose`: each region's EV split by shock and by channel."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import lax
from jaxtyping import Array

from ..compiling.programs import compiled
from ..equilibrium import labelled
from ..equilibrium.case import Case, Changes
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.equations import Equations, Position, destination, part_way
from ..equilibrium.model import Model
from ..equilibrium.search import Start, find_path
from ..errors import InputError, SolveError
from ..inputs import accounts
from ..inputs.problem import Problem
from ..inputs.shocks import Shock, as_edit
from ..inputs.validity import refuse_bad_policy
from ..results.channels import channels, welfare_channels
from ..results.declaring import MONEY
from ..results.solved import Solved
from ..solver.implicit import track_root
from ..solver.system import Vector

_ACCURACY = 1e-6  # of the sum of the terms, relative to each region's EV
_NEGLIGIBLE = 1e-6  # a welfare change below this is judged as if it were this large


def _rates(
    problem: Problem, steps: Position, fraction: Array, known: Array, x: Vector
) -> tuple[Array, Vector]:
    """How fast EV moves, by (shock, channel, region), at a fraction of the way; and the root there.

    `x` is the root at the fraction `known`. `steps` are each shock's part of the whole way, stacked.
    """
    whole = destination(problem)
    position = part_way(problem, whole, fraction)
    path = find_path(problem, jnp.ones(()), Start(part_way(problem, whole, known), x), position)
    root = jnp.where(path.reached == 1, path.x, jnp.nan)

    def solved(at: Position) -> tuple[Any, Any]:
        equations = Equations.at(problem, at)
        found = equations.solved(track_root(equations.layout.dense, equations, root, path.linearisation))
        return (found.state, found.setting.change), (found.setting, found.economy)

    (state, _), slopes, (setting, economy) = jax.linearize(solved, position, has_aux=True)
    return lax.map(lambda step: welfare_channels(Solved(setting, economy, state), *slopes(step)), steps), root


_compiled_rates = compiled(_rates, "the decomposition")


def _steps(case: Case) -> Position:
    problem = case.benchmark._replace(goals=case.problem.goals)
    goals, positions, done = problem.goals, [part_way(problem, destination(problem), 0.0)], 0
    swaps = iter(problem.structure.swaps)
    for change in case.changes:
        if isinstance(change, Shock):
            problem = problem.edited([as_edit(change, problem.structure, case.labels)])
            refuse_bad_policy(
                problem.set("foreign_savings", case.problem.policy.foreign_savings), case.labels
            )
        else:
            done += next(swaps).entries
        goal = goals and np.where(np.arange(len(goals.value)) < done, goals.value, goals.start)
        positions.append(destination(problem)._replace(goal=goal))
    return jax.tree.map(
        lambda *sums: np.stack([later - earlier for earlier, later in pairwise(sums)]), *positions
    )


def _integral(rates: Callable[[float], np.ndarray], total: np.ndarray) -> np.ndarray:
    """From 0 to 1. Two Gauss rules settle a smooth path, if they agree and their terms sum to `total`."""

    def gauss(count: int) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return np.tensordot(weights / 2, [rates(node) for node in (nodes + 1) / 2], 1)

    rough, fine = gauss(6), gauss(9)
    if max(abs(fine - rough).max(), abs(fine.sum(axis=(0, 1)) - total).max()) <= _ACCURACY / 20:
        return fine
    from scipy.integrate import quad_vec

    # Adaptive quadrature closes in on the kinks where an industry exits or a bound starts to bind.
    return quad_vec(rates, 0, 1, epsabs=_ACCURACY / 20, epsrel=0, norm="max", limit=400, quadrature="gk15")[0]


def decompose(model: Model, shocks: Changes) -> xr.Dataset:
    """EV by shock, by channel and by both, from integrating exact derivatives along the path.

    All shocks move together, in a straight line in the logs of their powers, so the order of shocks to
    different entries does not matter. No term is a remainder: `error` is their sum less EV.
    """
    case = Case.of(model, shocks)
    if not case.changes:
        raise InputError("There is no shock to decompose. Add at least one.")
    values, diagnostics = case.outcome(["ev"])
    notes = require_converged(diagnostics, case.problem, case.labels)
    steps, ev = _steps(case), values["ev"]
    unit = np.maximum(abs(ev), _NEGLIGIBLE * accounts.income(model.tables))
    roots = {0.0: np.zeros_like(diagnostics.x), 1.0: diagnostics.x}

    def scaled_rates(fraction: float) -> np.ndarray:
        known = min(roots, key=lambda solved: abs(solved - fraction))
        arguments = np.float64(fraction), np.float64(known), roots[known]
        rates, roots[fraction] = jax.device_get(_compiled_rates(case.problem, steps, *arguments))
        if not np.isfinite(rates).all():
            raise SolveError(
                f"The path has no derivative at {fraction:.2%} of the shock. Try a smaller shock or a lower "
                "beta."
            )
        return rates / unit

    parts = _integral(scaled_rates, ev / unit) * unit
    error = parts.sum(axis=(0, 1)) - ev
    if (abs(error) > _ACCURACY * unit).any():
        worst = (abs(error) / unit).argmax()
        raise SolveError(
            f"The terms for {case.labels.regions[worst]} miss its EV of {ev[worst]:.6g} by "
            f"{error[worst]:.3g}, so the path is close to a fold, or a block of your own does not minimise "
            "cost. Try a smaller shock or a lower beta."
        )

    def money(meaning: str) -> dict[str, str]:
        return {"long_name": meaning, "units": MONEY}

    variables = {
        "ev_part": (("shock", "channel", "region"), parts, money("Contribution to EV")),
        "ev_by_shock": (("shock", "region"), parts.sum(axis=1), money("EV by shock")),
        "ev_by_channel": (("channel", "region"), parts.sum(axis=0), money("EV by channel")),
        "ev": labelled.variable("ev", ev, [], case.structure),
        "error": (("region",), error, money("Sum of the terms less EV")),
    }
    titles = [
        change.name or f"{number}: {change.kind if isinstance(change, Shock) else 'target'}"
        for number, change in enumerate(case.changes, 1)
    ]
    coords = {"shock": titles, "channel": list(channels(case.problem.structure))}
    return labelled.dataset(variables, case.labels, coords, labelled.provenance("decompose", case, notes))
