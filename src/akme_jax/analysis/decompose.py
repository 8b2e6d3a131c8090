"""`decompose`: each region's EV split by shock and by channel."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array

from ..blocks.snapshot import Snapshot
from ..compiling.programs import Program
from ..core import accounts
from ..core.arrays import ratio
from ..core.declaring import HEADLINE, MONEY
from ..core.policy import level_after
from ..core.problem import Problem
from ..equilibrium import labelled
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.equations import Equations, Position
from ..equilibrium.model import Model
from ..equilibrium.programs import Results
from ..equilibrium.scenario import Changes, Scenario
from ..equilibrium.search import Solution, find
from ..errors import InputError, SolveError
from ..inputs.closing import closings, reopened
from ..inputs.shocks import Shock, as_edit
from ..inputs.validity import refuse_bad_policy
from ..results.channels import channels, welfare_channels
from ..solver.system import TOLERANCE, Vector
from .progress import progress_bar

_MOST_KEPT, _NEIGHBOURS = 16, 7  # points of the path, and those that make a guess
_WILD = 50.0  # the largest total weight of those in a guess
_ACCURACY = 1e-6  # of the sum of the terms, relative to each region's EV
_NEGLIGIBLE = TOLERANCE / _ACCURACY  # a smaller welfare change is not itself known to that accuracy


def _channels(equations: Equations, x: Vector, step: Position, dx: Vector) -> Array:
    """How fast EV moves, by (channel, region), as the position and the root do."""

    def solved(at: Position, root: Vector) -> tuple[tuple, tuple]:
        found = equations.at(at).solved(root)
        return (found.state, found.policy), (found.exogenous, found.economy)

    (state, _), slopes, (exogenous, economy) = jax.jvp(
        solved, (equations.inputs.position, x), (step, dx), has_aux=True
    )
    return welfare_channels(Snapshot(exogenous, economy, state), *slopes)


_compiled_channels = Program(_channels, "the decomposition")


def part_way(problem: Problem, fraction: float) -> Problem:
    equations = Equations.of(problem).part_way(fraction)
    change = equations.exogenous.change
    for kind, before in equations.exogenous.before._asdict().items():
        if before is not None and problem.get(kind) is not before:
            problem = problem.set(kind, level_after(problem.structure.declared(kind), before, change[kind]))
    return problem._replace(goals=equations.goals)


def _steps(scenario: Scenario) -> tuple[list[Position], list[np.ndarray | bool]]:
    """Each shock's part of the whole way, and the links that it closes."""
    problem = scenario.benchmark._replace(goals=scenario.problem.goals)
    goals, positions, done = problem.goals, [Equations.of(problem).origin], 0
    edits, closed_by = closings(
        [as_edit(shock, problem.structure, scenario.labels) for shock in scenario.shocks]
    )
    before = scenario.benchmark.policy  # sums of money need balance only once all shocks are in
    swaps, shocks, closes = iter(problem.structure.swaps), enumerate(edits), []
    for change in scenario.changes:
        if isinstance(change, Shock):
            number, edit = next(shocks)
            problem = problem.edited([edit])
            refuse_bad_policy(
                problem.set("foreign_savings", before.foreign_savings).set("transfer", before.transfer),
                scenario.labels,
            )
        else:
            done += next(swaps).entries
        closes.append(isinstance(change, Shock) and closed_by == number)
        goal = goals and np.where(np.arange(len(goals.value)) < done, goals.value, goals.steering.start)
        positions.append(Equations.of(problem).inputs.position._replace(goal=goal))
    return [jax.tree.map(np.subtract, later, earlier) for earlier, later in pairwise(positions)], closes


def _closing_costs(scenario: Scenario) -> np.ndarray | None:
    """By link, the rise in the log iceberg cost that cuts trade by a factor of e, where the link closes."""
    problem, given = scenario.problem, scenario.problem.parameters
    if problem.closed is None:
        return None
    if problem.structure.variable_sigma:
        raise InputError("decompose: with `nu`, a closed link is no limit of rising costs. Set nu = 0.")
    if problem.structure.blocs != scenario.structure.blocs and np.any(problem.policy.foreign_savings):
        raise InputError(
            "decompose: the path to a world in blocs needs every deficit to end at zero. Add a [[shock]] "
            'with kind = "foreign_savings" and to = 0.'
        )
    elasticity = (given.sigma_t - 1).reshape(len(given.gamma), 1, 1, -1)
    selected = 1 - given.beta[:, None] + elasticity / given.gamma[:, None, None, None]
    melitz = problem.structure.uses("melitz")[:, None, None, None]
    return ratio(problem.closed * np.where(melitz, selected, 1.0), elasticity)


class _Path:
    """The equilibria on the way from the benchmark. Each starts from the nearest that is known."""

    def __init__(self, scenario: Scenario, end: Solution) -> None:
        self.problem, self.costs = reopened(scenario.problem), _closing_costs(scenario)
        self.steps, self.closes = _steps(scenario)
        self.known, self.velocities = {1.0: end} if self.costs is None else {}, dict[float, np.ndarray]()

    def _at(self, fraction: float) -> tuple[Problem, list[Position]]:
        """The problem there, and each shock's step. Closing links lose their trade in a straight line."""
        problem, left = part_way(self.problem, fraction), 1 - fraction
        if self.costs is None:
            return problem, self.steps
        steps = [
            step._replace(
                change=step.change._replace(iceberg=step.change.iceberg + closes * self.costs / left)
            )
            for step, closes in zip(self.steps, self.closes, strict=True)
        ]
        return problem.set("iceberg", problem.policy.iceberg * left**-self.costs), steps

    def _guesses(self, fraction: float) -> Iterable[np.ndarray | None]:
        """Of the root's change along each step, by a polynomial through the nearest points."""
        nearest = sorted(self.velocities, key=lambda at: abs(at - fraction))[:_NEIGHBOURS]
        weights = [math.prod((fraction - b) / (a - b) for b in nearest if b != a) for a in nearest]
        if not nearest or sum(map(abs, weights)) > _WILD:
            return self.velocities[nearest[0]] if nearest else [None] * len(self.steps)
        return np.tensordot(weights, [self.velocities[at] for at in nearest], 1)

    def rates(self, fraction: float) -> np.ndarray:
        """How fast EV moves, by (shock, channel, region)."""
        start = self.known.get(min([0.0, *self.known], key=lambda at: abs(at - fraction)))
        # The whole path has been watched once, and a jump from it would show in the sum of the terms.
        problem, steps = self._at(fraction)
        found = find(problem, start=start, unwatched=np.inf)
        if not (found.failed or found.diagnostics.detoured):
            slopes = found.slopes(Results(HEADLINE))
            moves = [
                slopes.root_along(slopes.still._replace(position=step), guess, TOLERANCE)
                for step, guess in zip(steps, self._guesses(fraction), strict=True)
            ]
            pairs = zip(steps, moves, strict=True)
            rates = np.stack([_compiled_channels(found.equations, found.x, *pair) for pair in pairs])
            if np.isfinite(rates).all():
                self.known[fraction], self.velocities[fraction] = found, np.stack(moves)
                if len(self.known) > _MOST_KEPT:
                    del self.known[oldest := next(iter(self.velocities))], self.velocities[oldest]
                return rates
        raise SolveError(
            f"The path has no derivative at {fraction:.2%} of the shock. Try a smaller shock or a lower beta."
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


def decompose(model: Model, shocks: Changes, *, progress: bool = False) -> xr.Dataset:
    """EV by shock, by channel and by both, from integrating exact derivatives along the path.

    All shocks move together, in a straight line in the logs of their powers, so the order of shocks to
    different entries does not matter. No term is a remainder: `error` is their sum less EV.
    """
    scenario = Scenario.of_plain_values("decompose", model, shocks)
    if not scenario.changes:
        raise InputError("There is no shock to decompose. Add at least one.")
    end = find(scenario.problem)
    notes = require_converged(end.diagnostics, scenario.problem, scenario.labels)
    path, ev = _Path(scenario, end), end.headline["ev"]
    unit = np.maximum(np.abs(ev), _NEGLIGIBLE * accounts.income(model.tables))
    with progress_bar("Points on the path", None, progress) as tick:

        def scaled_rates(fraction: float) -> np.ndarray:
            tick()
            return path.rates(fraction) / unit

        parts = _integral(scaled_rates, np.asarray(ev) / unit) * unit
    names = channels(scenario.problem.structure)
    if "population" in names and not parts[:, -1].any():
        names, parts = names[:-1], parts[:, :-1]
    error = parts.sum(axis=(0, 1)) - ev
    if (abs(error) > _ACCURACY * unit).any():
        worst = (abs(error) / unit).argmax()
        raise SolveError(
            f"The terms for {scenario.labels.regions[worst]} miss its EV of {ev[worst]:.6g} by "
            f"{error[worst]:.3g}, so the path is close to a fold, or a block of your own does not minimise "
            "cost. Try a smaller shock or a lower beta."
        )

    def money(meaning: str) -> dict[str, str]:
        return {"long_name": meaning, "units": MONEY, labelled.RESULT: "ev"}

    variables = {
        "ev_part": (("shock", "channel", "region"), parts, money("Contribution to EV")),
        "ev_by_shock": (("shock", "region"), parts.sum(axis=1), money("EV by shock")),
        "ev_by_channel": (("channel", "region"), parts.sum(axis=0), money("EV by channel")),
        "ev": labelled.variable("ev", ev, [], scenario.structure),
        "error": (("region",), error, money("Sum of the terms less EV")),
    }
    titles = [
        change.name or f"{number}: {change.kind if isinstance(change, Shock) else 'target'}"
        for number, change in enumerate(scenario.changes, 1)
    ]
    coords = {"shock": titles, "channel": list(names)}
    return labelled.dataset(
        variables,
        scenario.labels,
        coords,
        labelled.provenance("decompose", scenario, notes),
        scenario.grouping(),
    )
