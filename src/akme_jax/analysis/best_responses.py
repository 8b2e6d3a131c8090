"""The search for rates from which no player gains by deviating."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiling.threads import share_out
from ..errors import SolveError
from .game import Game, Standing

_ROUNDS, _NEWTON_STEPS, _CLIMBS = 60, 40, 12
_SETTLED = 1e-5  # the largest change in a rate between the last two rounds of best responses
_STATIONARY = 1e-5  # the slope left at an optimum, as a share of the value that a rate falls on
_SOLVED = 1e-8  # and what Newton's method aims for
_DEVIATION = 1e-8  # the gain, as a share of that value, that counts as profitable
_NEARBY = 0.01  # a climb that comes this close to the candidate is on its hill
_LONGEST_STEP = 0.5


def _free(game: Game, powers: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """The rates that are not pressed against a bound."""
    return ~((powers <= game.bounds[0]) & (conditions < 0) | (powers >= game.bounds[1]) & (conditions > 0))


def _unrest(game: Game, powers: np.ndarray, standing: Standing) -> np.ndarray:
    return np.clip(powers + standing.conditions, *game.bounds) - powers


def _step(
    game: Game,
    powers: np.ndarray,
    standing: Standing,
    jacobian: Any,
    damping: float,
    own: np.ndarray | bool,
) -> np.ndarray:
    """Newton's step for the rates `own`. Damping turns it uphill, and stills it along redundant rates."""
    free = np.flatnonzero(_free(game, powers, standing.conditions) & own)
    step = np.zeros_like(powers)
    step[free] = np.linalg.solve(
        damping * np.eye(len(free)) - jacobian[np.ix_(free, free)], standing.conditions[free]
    )
    return np.clip(powers + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), *game.bounds)


def _newton(game: Game, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Rates that meet all players' conditions at once, with their Jacobian; without it, if that failed."""
    start, standing, jacobian, damping, fresh = powers, game.at(powers), None, 1e-2, False
    for _ in range(_NEWTON_STEPS):
        if jacobian is None:
            jacobian, fresh = game.jacobian(powers, standing), True
            if jacobian is None or not np.isfinite(jacobian).all():
                break
        unrest = _unrest(game, powers, standing)
        if abs(unrest).max() <= _SOLVED:
            return powers, jacobian
        trial = _step(game, powers, standing, jacobian, damping, True)
        tried = game.at(trial)
        progress = np.linalg.norm(_unrest(game, trial, tried)) / np.linalg.norm(unrest)
        if progress < 1:
            powers, standing, damping = trial, tried, max(damping / 10, 1e-5)
        elif fresh:
            damping = max(10 * damping, 0.1)
        # A Jacobian is kept for as long as it gives quick progress.
        fresh = fresh and not progress < 1
        if not (fresh or progress < 0.4):
            jacobian = None
    return start, None


def _respond(game: Game, player: int, powers: np.ndarray) -> tuple[np.ndarray, float]:
    """The best own rates uphill from `powers`, by L-BFGS-B, and the payoff there; NaN if the start fails."""
    from scipy.optimize import minimize

    own, best = game.owner == player, (powers, float(game.at(powers, player).payoffs[player]))
    if np.isnan(best[1]):
        return best
    # A rate's curvature goes with the value it falls on, so this scaling evens the problem out.
    total, origin, bounds = game.base[own].sum(), best[1], game.bounds[:, own]
    scale = 10 * np.sqrt(game.base[own] / total)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        trial = powers.copy()
        trial[own] = np.clip(z / scale, *bounds)
        standing = game.at(trial, player)
        payoff, slopes = standing.payoffs[player], standing.slopes[own]
        if not np.isfinite(slopes).all():
            return 1.0, np.zeros_like(z)  # worse than the start, so the line search backs off
        if payoff >= best[1] - 1e-13 * total:
            best = trial, payoff
        return 100 * (origin - payoff) / total, -100 * slopes / total / scale

    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 500, "maxls": 12}
    minimize(
        loss, powers[own] * scale, jac=True, method="L-BFGS-B", bounds=(bounds * scale).T, options=options
    )
    return best


def _climb(
    game: Game,
    player: int,
    start: np.ndarray,
    candidate: Standing,
    powers: np.ndarray,
    jacobian: np.ndarray | None,
) -> tuple[np.ndarray, float]:
    """A player's best response from `start`. Most lead back to the candidate, as a few steps show."""
    own, at = game.owner == player, start
    best = powers, candidate.payoffs[player]
    for _ in range(_CLIMBS if jacobian is not None else 0):
        standing = game.at(at, player)
        if not standing.payoffs[player] <= best[1] + _DEVIATION * game.base[own].sum():
            break
        at, before = _step(game, at, standing, jacobian, 1e-5, own), at
        # The second test allows for redundant rates, whose best values form a ridge.
        if abs(at - powers).max() < _NEARBY or abs(at - before).max() < _SETTLED:
            return best
    return _respond(game, player, start)


def _is_peak(game: Game, player: int, powers: np.ndarray, standing: Standing, jacobian: np.ndarray) -> bool:
    own = np.flatnonzero(_free(game, powers, standing.conditions) & (game.owner == player))
    root = np.sqrt(standing.taxed[own])
    curvature = jacobian[np.ix_(own, own)] * root[:, None] / root
    return bool(np.linalg.eigvalsh(curvature + curvature.T).max(initial=0) < 1e-2)


def _deviation(
    game: Game, player: int, powers: np.ndarray, standing: Standing, jacobian: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """The player's best rates, and gain, from the present rates, from each bound and from halfway between."""
    own, middle = game.owner == player, np.log(np.exp(game.bounds).mean(axis=0))
    found = share_out(
        lambda level: _climb(game.apart(), player, np.where(own, level, powers), standing, powers, jacobian),
        [middle, *game.bounds],
    )
    if jacobian is None or not _is_peak(game, player, powers, standing, jacobian):
        found.append(_respond(game, player, powers))
    rates, payoff = max(
        [(powers, standing.payoffs[player]), *found], key=lambda pair: np.nan_to_num(pair[1], nan=-np.inf)
    )
    return rates, payoff - standing.payoffs[player]


def _is_stationary(game: Game, powers: np.ndarray, standing: Standing) -> bool:
    scale = np.sqrt(game.base * np.bincount(game.owner, game.base)[game.owner])
    return bool(abs(np.clip(powers + standing.slopes / scale, *game.bounds) - powers).max() <= _STATIONARY)


def settle(game: Game, powers: np.ndarray, say: Callable[[str], object]) -> tuple[np.ndarray, np.ndarray]:
    """The rates, and each player's best gain from any other start. `say` hears each stage.

    Newton's method on the joint conditions comes first. Where it fails, players respond in turn.
    """
    players, smooth = range(len(game.weights)), True
    for _ in range(_ROUNDS):
        before, jacobian = powers, None
        say("Solving the players' conditions")
        if smooth:
            powers, jacobian = _newton(game, powers)
        if jacobian is None:
            smooth = False
            for player in players:
                powers, _ = _respond(game, player, powers)
            if len(players) > 1 and abs(powers - before).max() > _SETTLED:
                continue
        standing, gains = game.at(powers), []
        for player in players:
            say("Looking for gains from deviating")
            deviation, gain = _deviation(game, player, powers, standing, jacobian)
            gains.append(gain)
            if gain > _DEVIATION * game.base[game.owner == player].sum():
                powers, smooth = deviation, smooth and not np.array_equal(powers, before) and len(players) > 1
                break
        else:
            if _is_stationary(game, powers, standing):
                return powers, np.array(gains)
            if np.array_equal(powers, before):
                raise SolveError(
                    "No smooth optimum: the search stops where EV still has a slope, at a kink (exit, the "
                    "firm cap or a bounded target) or next to rates with no equilibrium. Narrow the "
                    "bounds, or lower beta."
                )
    raise SolveError(
        f"The rates did not settle in {_ROUNDS} rounds of best responses; there may be no equilibrium in "
        "pure strategies. Narrow the bounds, or use fewer instruments."
    )
