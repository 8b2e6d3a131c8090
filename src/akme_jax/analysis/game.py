"""Regions that set taxes: their payoffs, and the first and second derivatives of those."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.snapshot import Snapshot
from ..compiling.threads import share_out
from ..core.declaring import HEADLINE
from ..core.problem import Problem
from ..equilibrium.equations import Inputs
from ..equilibrium.programs import Results
from ..equilibrium.search import Solution, find
from ..inputs.entries import Entries, spread_over

_MOST_RATES, _MOST_RATES_ITERATED = 5_000, 200  # with a Jacobian that is formed, and without
_NEARBY = 0.1  # rates this close to the last ones are solved from those
_DIFFERENCE, _PRECISION = 1e-5, 1e-5  # of second derivatives, which only steer the search


class Levers(NamedTuple):
    """The rates of one kind that can be set."""

    kind: str
    entries: Entries
    mask: np.ndarray
    count: int  # type: ignore[assignment]
    is_linear: bool = False  # the search moves it in proportion, as a price, and not as the log of a power
    unit: float = 1.0


def _each_rate(levers: tuple[Levers, ...]) -> np.ndarray:
    """For each rate, whether it is linear, and its unit."""
    return np.repeat(
        [[each.is_linear, each.unit] for each in levers], [each.count for each in levers], axis=0
    ).T


def rates_of(levers: tuple[Levers, ...], powers: np.ndarray) -> np.ndarray:
    is_linear, unit = _each_rate(levers)
    return np.where(is_linear, unit * powers, np.expm1(powers * (1 - is_linear)))


def powers_of(levers: tuple[Levers, ...], levels: np.ndarray) -> np.ndarray:
    is_linear, unit = _each_rate(levers)
    return np.where(is_linear, levels / unit, np.log1p(levels * (1 - is_linear)))


class Standing(NamedTuple):
    """The game at some rates. Rates are held as the logs of their powers."""

    payoffs: np.ndarray  # by player
    slopes: np.ndarray  # of each rate's owner's payoff
    taxed: np.ndarray  # the value that each rate falls on
    found: Solution
    multipliers: dict[int, np.ndarray]  # on the equations, by player

    @property
    def conditions(self) -> np.ndarray:
        """The slopes per unit taxed. These are nearly linear, where the slopes fade with trade."""
        return self.slopes / self.taxed


class _Payoffs(NamedTuple):
    """The reader of the result that is maximised, and of the value that each rate falls on."""

    objective: str
    levers: tuple[Levers, ...]

    def __call__(self, solved: Snapshot) -> tuple[Array, Array]:
        totals = [
            each.entries.total(solved.taxed_value(each.kind) * each.unit * each.mask, each.count)
            for each in self.levers
        ]
        return solved.result(self.objective).ravel(), jnp.concatenate(
            totals
        ) + 1e-30 * solved.tables.factors.sum()


@dataclass(frozen=True)
class Game:
    """Each player maximises its row of `weights` times the `objective`, over the rates that it owns."""

    plan: Problem
    levers: tuple[Levers, ...]
    objective: str
    weights: np.ndarray  # by (player, entry of the objective)
    owner: np.ndarray  # by rate
    base: np.ndarray  # the benchmark value that each rate falls on
    bounds: np.ndarray  # by (2, rate)
    tick: Callable[[], object]
    last: dict[str, Any] = field(default_factory=dict)  # the rates that were last solved, and what was found

    def _spread(self, by_rate: np.ndarray) -> list[np.ndarray]:
        return spread_over([each.entries for each in self.levers], by_rate)

    def _by_rate(self, gradient: Inputs) -> np.ndarray:
        change = gradient.position.change
        return np.concatenate(
            [each.entries.total(getattr(change, each.kind) * each.unit * each.mask) for each in self.levers]
        )

    def apart(self) -> "Game":
        """For a search of its own, on another thread."""
        return replace(self, last=dict(self.last))

    def problem(self, powers: np.ndarray) -> Problem:
        return self.plan.at(self._spread(rates_of(self.levers, powers)))

    def _solved(self, powers: np.ndarray) -> Solution:
        distance = abs(powers - self.last["powers"]).max() if self.last else np.inf
        if distance > 0:
            found = find(
                self.problem(powers),
                start=self.last["found"] if distance < _NEARBY else None,
                unwatched=np.inf,
            )
            self.tick()
            if found.failed:
                return found
            self.last.update(powers=powers.copy(), found=found)
        return self.last["found"]

    def _on_values(self, player: int) -> tuple[np.ndarray, np.ndarray]:
        return self.weights[player], np.zeros_like(self.base)

    def at(self, powers: np.ndarray, player: int | None = None) -> Standing:
        """With a `player`, only its slopes are worked out."""
        found, slopes, taxed = self._solved(powers), np.zeros_like(powers), np.nan * powers
        if found.failed:
            return Standing(np.full(len(self.weights), np.nan), taxed, taxed, found, {})
        linear, multipliers = found.slopes(_Payoffs(self.objective, self.levers)), {}
        for each in range(len(self.weights)) if player is None else [player]:
            multipliers[each] = linear.multipliers(self._on_values(each))
            (values, taxed), gradient, _ = linear.pull(multipliers[each], self._on_values(each))
            slopes = np.where(self.owner == each, self._by_rate(gradient), slopes)
        return Standing(self.weights @ values, slopes, taxed, found, multipliers)

    def jacobian(self, powers: np.ndarray, standing: Standing) -> np.ndarray | None:
        """Of the conditions to the rates; None where that would take too long.

        A row is the change in the gradient of its owner's Lagrangian as its rate moves, and the root with it.
        """
        found, count = standing.found, len(powers)
        if found.failed or count > _MOST_RATES:
            return None
        roots = found.slopes(Results(HEADLINE)).expect(count)
        if count > _MOST_RATES_ITERATED and roots.formed is None and not found.equations.layout.dense:
            return None
        linear = found.slopes(_Payoffs(self.objective, self.levers))

        def gradients(player: int, at: Any = None) -> tuple[np.ndarray, ...]:
            (_, taxed), to_inputs, to_root = linear.pull(
                standing.multipliers[player], self._on_values(player), at
            )
            return self._by_rate(to_inputs), to_root, taxed

        here, before = [gradients(player) for player in range(len(self.weights))], self.last.get("moves")

        def row(rate: int) -> list[np.ndarray]:
            change, player = roots.still.position.change, self.owner[rate]
            for each, move in zip(self.levers, self._spread(np.eye(1, count, rate)[0]), strict=True):
                change = change._replace(
                    **{each.kind: getattr(change, each.kind) + move * each.unit * each.mask}
                )
            step = roots.still.position._replace(change=change)
            guess = None if before is None else before[rate]
            dx = roots.root_along(roots.still._replace(position=step), guess, _PRECISION)
            moved = jax.tree.map(lambda at, by: at + _DIFFERENCE * by, found.equations.inputs.position, step)
            there = gradients(player, (found.equations.at(moved), found.x + _DIFFERENCE * dx))
            return [dx, *((new - old) / _DIFFERENCE for new, old in zip(there, here[player], strict=True))]

        moves, direct, through_root, taxed = map(np.stack, zip(*share_out(row, range(count)), strict=True))
        self.last["moves"] = np.nan_to_num(moves)
        second = direct + through_root @ moves.T
        return (second - standing.conditions[:, None] * taxed.T) / standing.taxed[:, None]
