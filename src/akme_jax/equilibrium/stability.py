"""Whether entry that chases profit would return to an equilibrium, and which industries would not.

With firm numbers N held and all else clearing, M = d(r + N) / dN says how entry feeds profit r. The
eigenvalues of M, with each row scaled by its `entry_response`, decide. A large model never forms M: ARPACK
asks for products with it, and each is one linear solve of the short-run economy.
"""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.block import take
from ..blocks.economy import layout_of
from ..compiling.programs import compiled
from ..errors import SolveError
from ..inputs.problem import Problem
from ..solver.continuation import inspect
from ..solver.implicit import krylov_solvers
from ..solver.system import Vector
from . import loops
from .equations import Equations
from .search import Diagnostics

# The regional blocks' estimate of a margin settles the matter when it is further than this from zero.
_CLOSE_ENTRY, _CLOSE_SELECTION = 0.05, 0.25
_PRECISION = 1e-7  # of a product
_FORMED = 40  # a loop this small is cheaper to form than to iterate on


class Modes(NamedTuple):
    values: np.ndarray  # eigenvalues, largest real part first
    weights: np.ndarray  # by (mode, entry of the loop): the squares of each eigenvector, which sum to 1


class _ShortRun(NamedTuple):
    firms: Array
    alive: Array
    x: Vector
    inverse: tuple  # the leaves of the preconditioner


def short_run(problem: Problem, x: Vector) -> tuple[Problem, Vector, Array]:
    """The problem with firm numbers held as at `x`, the same root in its unknowns, and who is alive."""
    equations, goods = Equations.of(problem), problem.structure.with_firms
    solved = equations.solved(x)
    held = problem.holding(take(solved.state.firms.entered, goods))
    alive = take(solved.state.firms.alive, goods) * (solved.economy.entry.spending > 0)
    unknowns = equations.layout.unpack(x)
    return held, equations.layout.pack(unknowns | {"entry": jnp.zeros_like(unknowns["entry"])}), alive


def _prepare(problem: Problem, x: Vector) -> _ShortRun:
    held, root, alive = short_run(problem, x)
    return _ShortRun(
        held.firms, alive, root, tuple(jax.tree.leaves(inspect(Equations.of(held), root, False)[1]))
    )


def _product(problem: Problem, short: _ShortRun, firms: Array, prices: Array) -> tuple[Array, Array]:
    """The change in r + N and in the Melitz price indices, for one in N and in those indices' equations."""
    held = problem.holding(short.firms)
    layout = layout_of(held.structure)

    def gaps(numbers: Array, x: Vector) -> tuple[Vector, Array]:
        equations = Equations.of(held._replace(firms=numbers))
        solved = equations.solved(x)
        return equations.residual_of(solved), solved.state.firms.profitability + numbers

    _, linear = jax.linearize(gaps, short.firms, short.x)
    solve, _ = krylov_solvers(Equations.of(held).preconditioner_from(short.inverse), _PRECISION)
    at = np.concatenate(
        [np.zeros(0, int), *(layout.positions[key].ravel() for key in loops.melitz_prices(layout))]
    )
    firms, none = firms * short.alive, jnp.zeros_like(short.firms)
    push = (-linear(firms, jnp.zeros_like(short.x))[0]).at[at].add(prices)
    step = solve(lambda v: linear(none, v)[0], push)
    response = take(problem.parameters.entry_response, problem.structure.with_firms)
    return response * short.alive * linear(firms, step)[1], step[at]


_compiled_prepare, _compiled_product = (
    compiled(each, "the test of stability") for each in (_prepare, _product)
)


class Stability:
    """The loops of entry and of selection at one equilibrium: `x`, whose solve left `estimate`."""

    def __init__(self, problem: Problem, x: Any, estimate: loops.Loops) -> None:
        self.problem, self.x, self.estimate = problem, x, estimate
        self.layout = layout_of(problem.structure)
        self._firms = (len(problem.structure.with_firms), problem.structure.regions)
        self._prices = sum(self.layout.positions[key].size for key in loops.melitz_prices(self.layout))

    @classmethod
    def of(cls, problem: Problem, diagnostics: Diagnostics) -> "Stability":
        return cls(problem, diagnostics.x, diagnostics.loops)

    @cached_property
    def _short(self) -> Any:
        return _compiled_prepare(self.problem, self.x)

    def _apply(self, selection: bool, vector: np.ndarray) -> np.ndarray:
        firms = np.zeros(self._firms) if selection else vector.reshape(self._firms)
        prices = vector.ravel() if selection else np.zeros(self._prices)
        image = np.asarray(_compiled_product(self.problem, self._short, firms, prices)[selection]).ravel()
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
        entry, selection = (
            1 - float(loops.feedback(self.estimate)),
            float(loops.selection_margin(self.estimate)),
        )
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
