"""Whether entry that chases profit would return to an equilibrium, and which industries would not.

With firm numbers N held and all else clearing, M = d(r + N) / dN says how entry feeds profit r. The
eigenvalues of M, with each row scaled by its `entry_response`, decide. A large model never forms M: ARPACK
asks for products with it, and each is one linear solve of the short-run economy.
"""

import warnings
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ..blocks.block import take
from ..blocks.layout import layout_of
from ..blocks.snapshot import Snapshot
from ..compiling.programs import Program, Use
from ..core.arrays import Numbers, absolute, is_traced, namespace
from ..core.problem import Problem
from ..core.structure import Structure
from ..errors import ModelWarning, SolveError
from ..solver.control import on_host, when, without_derivatives
from . import loops, programs
from .equations import Equations
from .search import Solution
from .slopes import Slopes

# A large model's margins are first estimated from the regions' tiles, the square pieces along the Jacobian's
# diagonal. An estimate that is further from zero than these settles whether the equilibrium is stable.
_CLOSE_ENTRY, _CLOSE_SELECTION = 0.05, 0.25
_PRECISION = 1e-7  # the relative error allowed in a product with a feedback loop's matrix
_FORMED = 40  # up to this size, a loop's matrix is cheaper to form than to iterate on


class Modes(NamedTuple):
    values: np.ndarray  # eigenvalues, largest real part first
    weights: np.ndarray  # by (mode, entry of the loop): the squares of each eigenvector, which sum to 1


class Margins(NamedTuple):
    """How far entry and selection are from instability. Each is positive where it is stable."""

    entry: Numbers
    selection: Numbers

    @classmethod
    def estimated(cls, estimate: loops.Loops) -> "Margins":
        """The margins from a linearisation: exact for a small model, and from the tiles for a large one."""
        return cls(1 - loops.feedback(estimate) + loops.NEUTRAL, loops.selection_margin(estimate))

    @property
    def least(self) -> Numbers:
        return namespace(self).minimum(self.entry, self.selection)

    @property
    def close(self) -> tuple[Numbers, Numbers]:
        """For entry and for selection, whether a large model's estimate is too near to zero to be trusted."""
        return absolute(self.entry) < _CLOSE_ENTRY, absolute(self.selection) < _CLOSE_SELECTION


class _Firms(NamedTuple):
    """Reads the state of the firms that entry responds to."""

    def __call__(self, solved: Snapshot) -> tuple[Array, Array, Array]:
        """The log change in each industry's firms, whether it has any, and their profitability."""
        firms, goods = solved.state.firms, solved.structure.with_firms
        alive = take(firms.alive, goods) * (solved.economy.entry.spending > 0)
        return take(firms.entered, goods), alive, firms.profitability


class Stability:
    """The feedback loops of entry and of selection at the equilibrium `x`.

    `estimate` is the quick estimate of those loops that the solve ended with.
    """

    def __init__(self, problem: Problem, x: Numbers, estimate: loops.Loops) -> None:
        self.problem, self.x, self.estimate = problem, x, estimate
        self.layout = layout_of(problem.structure)
        self._firms = (len(problem.structure.with_firms), problem.structure.regions)
        self._prices = sum(self.layout.positions[key].size for key in loops.melitz_prices(self.layout))

    @classmethod
    def of(cls, found: Solution) -> "Stability":
        return cls(found.problem, found.x, found.diagnostics.loops)

    @cached_property
    def _short_run(self) -> tuple[Slopes, np.ndarray]:
        """The derivatives of the economy with firm numbers held fixed, and which industries have firms."""
        firms, alive, _ = on_host(programs.read(Equations.of(self.problem), self.x, _Firms()))
        held = self.problem.holding(firms).with_steering(self.problem.steering)
        is_entry = np.isin(np.arange(self.layout.size), self.layout.positions["entry"])
        equations, x = Equations.of(held), namespace(self.x).where(is_entry, 0.0, self.x)
        return Slopes(equations, x, programs.linearise(equations, x), _Firms()), alive

    def _apply(self, selection: bool, vector: np.ndarray) -> Any:
        """Multiply `vector` by the matrix of a feedback loop.

        For entry, that gives the change in r + N for a change in N. For selection, it gives the change in the
        Melitz price indices for a change in the residuals of their equations.
        """
        slopes, alive = self._short_run
        if selection:
            at, places = loops.watched(self.layout)[-self._prices :], np.full(self.layout.size, -1)
            places[at] = np.arange(len(at))
            gaps = namespace(vector).append(vector.ravel(), 0.0)[places]
            image = slopes.solve(gaps, _PRECISION)[at]
        else:
            entering = slopes.still.position._replace(firms=vector.reshape(self._firms) * alive)
            direction = slopes.still._replace(position=entering)
            firms, _, profit = slopes.push(direction, slopes.root_along(direction, precision=_PRECISION))[2]
            response = self.problem.parameters.entry_response[np.array(self.problem.structure.with_firms)]
            image = (response * alive * (profit + firms)).ravel()
        if not is_traced(image) and not np.isfinite(image).all():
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
        """The modes of the entry loop that have the most feedback, at least `count` of them."""
        # Under free entry the Jacobian leaves profit out of income. It turns singular where M says so, but
        # its other eigenvalues differ, so it cannot give the modes.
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

    def margins(self) -> Margins:
        """The margins of entry and of selection. Only a close case in a large model needs the eigensolver."""
        entry, selection = estimate = Margins.estimated(self.estimate)
        if self.layout.dense or not self.problem.structure.with_firms:
            return estimate
        if is_traced(estimate):
            return when(estimate.close[0] | estimate.close[1], partial(self._formed, estimate), estimate)
        try:
            if estimate.close[0]:
                entry = 1 - self.entry(tolerance=1e-3).values[0].real + loops.NEUTRAL
            if estimate.close[1]:
                selection = absolute(selection) * (1 if self.selection() is None else -1)
        except SolveError:
            selection = np.array(-_CLOSE_SELECTION)
        return Margins(entry, selection)

    def _formed(self, estimate: Margins) -> Margins:
        """The margins of a close case under tracing.

        ARPACK cannot be traced, so each loop's whole matrix is formed, a column at a time.
        """
        _ = self._short_run  # both loops share it, so it is made outside their branches

        def real_parts(selection: bool, size: int) -> Array:
            return jnp.linalg.eigvals(lax.map(partial(self._apply, selection), jnp.eye(size))).real

        def entry() -> Array:
            return 1 - real_parts(False, int(np.prod(self._firms))).max() + loops.NEUTRAL

        def selection() -> Array:
            return jnp.where(real_parts(True, self._prices).min() >= 0, 1, -1) * jnp.abs(estimate.selection)

        selecting = estimate.close[1] if self._prices else False
        return Margins(
            when(estimate.close[0], entry, estimate.entry), when(selecting, selection, estimate.selection)
        )


def _least_margin(problem: Problem | None, x: Numbers, estimate: loops.Loops) -> Numbers:
    margins = Margins.estimated(estimate) if problem is None else Stability(problem, x, estimate).margins()
    return margins.least


_traced_margin = Program(_least_margin, "the test of stability", Use.LOOP, no_derivatives=True)


def is_stable(
    structure: Structure, problem: Problem | None, x: Numbers, estimate: loops.Loops, solved: Numbers
) -> Numbers:
    """Whether each solved equilibrium is stable. Give the `problem` for one, or None for a batch."""
    if not structure.with_firms or not (is_traced(solved) or solved.any()):
        return solved
    given = without_derivatives((problem, x, estimate))
    is_estimate = problem is None and not layout_of(structure).dense
    if is_estimate and (
        is_traced(given) or (solved & np.logical_or(*Margins.estimated(estimate).close)).any()
    ):
        warnings.warn(
            "This result has left a JAX transformation, so its stability is only estimated, and may be "
            "wrong near the boundary. Read `result.stable` inside the function that calls `solve`.",
            ModelWarning,
            stacklevel=3,
        )
    return solved & ((_traced_margin if is_traced(given) else _least_margin)(*given) > 0)


def _ranked(values: np.ndarray, vectors: np.ndarray) -> Modes:
    order = np.argsort(-values.real, kind="stable")
    weights = abs(vectors.T[order]) ** 2
    return Modes(values[order], weights / weights.sum(axis=1, keepdims=True))
