"""Whether entry that chases profit would return to an equilibrium, and which industries would not.

With firm numbers N held and all else clearing, M = d(r + N) / dN says how entry feeds profit r. The
eigenvalues of M, with each row scaled by its `entry_response`, decide. A large model never forms M: ARPACK
asks for products with it, and each is one linear solve of the short-run economy.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from ..blocks.block import take
from ..blocks.economy import layout_of
from ..errors import SolveError
from ..inputs.problem import Problem
from ..results.solved import Solved
from ..solver.control import on_host
from . import loops, programs
from .equations import Equations
from .search import Found
from .slopes import Slopes

# The regional blocks' estimate of a margin settles the matter when it is further than this from zero.
_CLOSE_ENTRY, _CLOSE_SELECTION = 0.05, 0.25
_PRECISION = 1e-7  # of a product
_FORMED = 40  # a loop this small is cheaper to form than to iterate on


class Modes(NamedTuple):
    values: np.ndarray  # eigenvalues, largest real part first
    weights: np.ndarray  # by (mode, entry of the loop): the squares of each eigenvector, which sum to 1


class _Firms(NamedTuple):
    """A reader."""

    def __call__(self, solved: Solved) -> tuple[Array, Array, Array]:
        """The log change in each industry's firms, whether it has any, and their profitability."""
        firms, goods = solved.state.firms, solved.structure.with_firms
        alive = take(firms.alive, goods) * (solved.economy.entry.spending > 0)
        return take(firms.entered, goods), alive, firms.profitability


class Stability:
    """The loops of entry and of selection at one equilibrium: `x`, whose solve left `estimate`."""

    def __init__(self, problem: Problem, x: Any, estimate: loops.Loops) -> None:
        self.problem, self.x, self.estimate = problem, x, estimate
        self.layout = layout_of(problem.structure)
        self._firms = (len(problem.structure.with_firms), problem.structure.regions)
        self._prices = sum(self.layout.positions[key].size for key in loops.melitz_prices(self.layout))

    @classmethod
    def of(cls, found: Found) -> "Stability":
        return cls(found.problem, found.x, found.diagnostics.loops)

    @cached_property
    def _short_run(self) -> tuple[Slopes, np.ndarray]:
        """The slopes with firm numbers held where they are, and which industries have any."""
        firms, alive, _ = on_host(programs.read(Equations.of(self.problem), self.x, _Firms()))
        held = self.problem.holding(firms).with_steering(self.problem.steering)
        equations, x = Equations.of(held), np.array(self.x)
        x[self.layout.positions["entry"]] = 0.0
        return Slopes(equations, x, programs.linearise(equations, x), _Firms()), alive

    def _apply(self, selection: bool, vector: np.ndarray) -> np.ndarray:
        """The change in r + N for one in N; or in the Melitz price indices, for one in their equations."""
        slopes, alive = self._short_run
        if selection:
            at, gaps = loops.watched(self.layout)[-self._prices :], np.zeros(self.layout.size)
            gaps[at] = vector.ravel()
            image = slopes.solve(gaps, _PRECISION)[at]
        else:
            entering = slopes.still.position._replace(firms=vector.reshape(self._firms) * alive)
            direction = slopes.still._replace(position=entering)
            firms, _, profit = slopes.push(direction, slopes.root_along(direction, precision=_PRECISION))[2]
            response = self.problem.parameters.entry_response[list(self.problem.structure.with_firms)]
            image = (response * alive * (profit + firms)).ravel()
        if not np.isfinite(image).all():
            raise SolveError(
                "With firm numbers fixed the economy is too close to singular to analyse. Lower beta."
            )
        return image

    def _largest(self, selection: bool, count: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size, sign = self._prices if selection else int(np.prod(self._firms)), -1 if selection else 1
        if size <= max(_FORMED, 2 * count + 2):
            return np.linalg.eig(np.stack([self._apply(selection, unit) for unit in np.eye(size)], axis=1))
        # ARPACK's tolerance is relative, so the eigenvalues that matter are moved away from zero.
        operator = LinearOperator(
            (size, size), lambda v: sign * self._apply(selection, v) + 2 * v.ravel(), dtype=float
        )
        start = np.random.default_rng(0).normal(size=size)
        try:
            values, vectors = eigs(
                operator, count, which="LR", v0=start, ncv=min(size, max(2 * count + 10, 30)), tol=tolerance
            )
        except ArpackError as error:
            raise SolveError(f"The eigenvalues were not found ({error}). Ask for fewer modes.") from None
        return sign * (values - 2), vectors

    def entry(self, count: int = 1, tolerance: float = 1e-5) -> Modes:
        """At least `count` of the modes with the most feedback."""
        # Free entry's Jacobian leaves profit out of income: it turns singular with M, but differs elsewhere.
        if self.layout.dense and self.problem.structure.entry != "free":
            inverses, vectors = np.linalg.eig(np.asarray(self.estimate.entry)[0])
            live = abs(inverses) > 1e-9
            return _ranked(1 - 1 / inverses[live], vectors[:, live])
        return _ranked(*self._largest(False, count, tolerance))

    def selection(self) -> np.ndarray | None:
        """None if selection is stable with firm numbers fixed; else the weights of its worst mode."""
        if not self._prices:
            return None
        if self.layout.dense:
            inverses, vectors = np.linalg.eig(loops.held_selection(self.estimate)[0])
        else:
            inverses, vectors = self._largest(True, 1, 1e-2)
        worst = _ranked(-inverses, vectors)
        return worst.weights[0] if worst.values[0].real > 0 else None

    def margins(self) -> tuple[float, float]:
        """For entry and for selection, positive if it is stable. Only a close case needs the eigensolver."""
        entry = 1 - float(loops.feedback(self.estimate))
        selection = float(loops.selection_margin(self.estimate))
        if not self.layout.dense:
            try:
                if abs(entry) < _CLOSE_ENTRY:
                    entry = 1 - self.entry(tolerance=1e-3).values[0].real
                if abs(selection) < _CLOSE_SELECTION:
                    selection = abs(selection) if self.selection() is None else -abs(selection)
            except SolveError:
                selection = -_CLOSE_SELECTION
        return entry + loops.NEUTRAL, selection


def _ranked(values: np.ndarray, vectors: np.ndarray) -> Modes:
    order = np.argsort(-values.real, kind="stable")
    weights = abs(vectors.T[order]) ** 2
    return Modes(values[order], weights / weights.sum(axis=1, keepdims=True))
