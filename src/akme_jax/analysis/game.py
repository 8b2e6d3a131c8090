"""Regions that set taxes: their payoffs, and the first and second derivatives of those."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import lu_factor
from jaxtyping import Array

from ..blocks.economy import layout_of
from ..compiling.programs import compiled
from ..equilibrium.equations import Equations
from ..equilibrium.search import Diagnostics, find
from ..inputs.entries import Entries
from ..inputs.plan import Plan
from ..results.solved import Solved
from ..solver.implicit import track_root, void
from ..solver.system import Vector

# Second derivatives take three linear solves for each rate. Up to this size they can share one dense LU.
_MOST_FACTORED, _AT_ONCE = 5_000, 32
_MOST_RATES, _MOST_RATES_ITERATED = 5_000, 200


class Levers(NamedTuple):
    """The rates of one kind that can be set."""

    kind: str
    entries: Entries
    mask: Any
    count: int  # type: ignore[assignment]


class Standing(NamedTuple):
    """The game at some rates. Rates are held as the logs of their powers."""

    payoffs: np.ndarray  # by player
    slopes: np.ndarray  # of each rate's owner's payoff
    taxed: np.ndarray  # the value that each rate falls on
    results: dict[str, np.ndarray]
    diagnostics: Diagnostics

    @property
    def conditions(self) -> np.ndarray:
        """The slopes per unit taxed. These are nearly linear, where the slopes fade with trade."""
        return self.slopes / self.taxed


def point_of(levers: tuple[Levers, ...], powers: Any) -> list:
    xp = jnp if isinstance(powers, jax.core.Tracer) else np
    parts = xp.split(xp.expm1(powers), np.cumsum([each.count for each in levers])[:-1])
    return [each.entries.spread(part) for each, part in zip(levers, parts, strict=True)]


def _taxed(solved: Solved, levers: tuple[Levers, ...]) -> Array:
    totals = [each.entries.total(solved.taxed_value(each.kind) * each.mask, each.count) for each in levers]
    return jnp.concatenate(totals) + 1e-30 * solved.tables.factors.sum()


def _standing(
    plan: Plan, levers: tuple[Levers, ...], weights: Array, powers: Array, names: tuple[str, ...]
) -> tuple:
    def payoffs(at: Array) -> tuple[Array, Any]:
        problem = plan.at(point_of(levers, at))
        found = find(problem, jnp.ones(()))
        results = void(found.solved.results(names), found.failed, problem)
        return results["ev"], (_taxed(found.solved, levers), results, found.diagnostics)

    ev, pull, extras = jax.vjp(payoffs, powers, has_aux=True)
    return weights @ ev, lax.map(lambda own: pull(own)[0], weights), *extras


def _curvature(
    plan: Plan, levers: tuple[Levers, ...], weights: Array, powers: Array, x: Vector, factored: bool
) -> Any:
    """For each rate: the slopes, to all rates, of its owner's slope to it; and of all taxed values to it."""
    equations = Equations.of(plan.at(point_of(levers, powers)))
    if factored:
        columns = lax.map(
            jax.linearize(equations.residual, x)[1], jnp.eye(len(x)), batch_size=_divisor(len(x))
        )
        linearisation: Any = lu_factor(columns.T)
    else:
        linearisation = equations.preconditioner(x)

    def payoff(at: Array, own: Array) -> tuple[Array, Array]:
        moved = Equations.of(plan.at(point_of(levers, at)))
        solved = moved.solved(track_root(factored, moved, x, linearisation))
        return own @ solved.result("ev"), _taxed(solved, levers)

    def row(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        direction = 1.0 * (jnp.arange(len(powers)) == pair[0])
        return jax.jvp(lambda at: jax.grad(payoff, has_aux=True)(at, pair[1]), (powers,), (direction,))[1]

    batch = min(_AT_ONCE, len(powers)) if factored else 1
    rates = np.arange(-(-len(powers) // batch) * batch) % len(
        powers
    )  # whole batches, so that one trace serves
    rows = lax.map(row, (rates, weights[rates]), batch_size=batch if factored else None)
    return jax.tree.map(lambda array: array[: len(powers)], rows)


def _divisor(size: int) -> int:
    return max(batch for batch in range(1, 2 * _AT_ONCE + 1) if size % batch == 0)


_compiled_standing = compiled(_standing, "the payoffs")
_compiled_curvature = compiled(_curvature, "the payoffs' second derivatives")


@dataclass(frozen=True)
class Game:
    """Each player maximises its row of `weights` times EV, over the rates that it owns."""

    plan: Plan
    levers: tuple[Levers, ...]
    weights: np.ndarray  # by (player, region)
    owner: np.ndarray  # by rate
    base: np.ndarray  # the benchmark value that each rate falls on
    bounds: np.ndarray  # by (2, rate)
    names: tuple[str, ...]
    tick: Callable[[], Any]

    def at(self, powers: np.ndarray, player: int | None = None) -> Standing:
        """With a `player`, only its payoff and slopes are worked out."""
        weights = self.weights * (True if player is None else np.arange(len(self.weights))[:, None] == player)
        payoffs, slopes, *rest = jax.device_get(
            _compiled_standing(self.plan, self.levers, weights, powers, self.names)
        )
        self.tick()
        return Standing(payoffs, slopes[self.owner, np.arange(len(powers))], *rest)

    def jacobian(self, powers: np.ndarray, standing: Standing) -> np.ndarray | None:
        """Of the conditions to the rates; None where that would take too long."""
        layout = layout_of(self.plan.problem.structure)
        factored = layout.dense or layout.size <= min(_MOST_FACTORED, 40 * len(powers))
        if len(powers) > (_MOST_RATES if factored else _MOST_RATES_ITERATED):
            return None
        arguments = self.weights[self.owner], powers, standing.diagnostics.x, factored
        second, taxed = jax.device_get(_compiled_curvature(self.plan, self.levers, *arguments))
        return (second - standing.conditions[:, None] * taxed.T) / standing.taxed[:, None]
