"""Points solved one at a time by the programs of `solve`, on as many threads as there are cores."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..compiling.threads import share_out
from ..equilibrium import programs
from ..equilibrium.equations import Equations
from ..equilibrium.programs import Results
from ..equilibrium.search import find
from ..equilibrium.slopes import Slopes, direction_of, slot_moves
from ..equilibrium.stability import Stability
from ..inputs.validity import is_valid
from ..results.declaring import shape_of
from ..solver.control import on_host
from ..solver.status import Status
from ..solver.system import Linearisation
from .jobs import Job
from .outcome import FURTHEST, Outcome, Solutions, joined, predicted_status

_PRECISION = 1e-9  # of a slope


class OneByOne:
    """How a large model's points are solved, and any that a small model's lanes leave."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.linearised: dict[bytes, tuple[np.ndarray, Linearisation]] = {}  # by point: the last few examined

    def _each(self, work: Callable[..., Solutions], *arrays: np.ndarray) -> Solutions:
        def one(at: int) -> Solutions:
            return jax.tree.map(
                lambda array: np.asarray(array)[..., None], work(*(each[..., at] for each in arrays))
            )

        return joined(share_out(one, range(arrays[0].shape[-1]), self.job.workers))

    def _read(
        self,
        point: np.ndarray,
        equations: Equations,
        near: Linearisation,
        states: np.ndarray,
        outcome: Outcome,
    ) -> Solutions:
        """With the results and slopes that were asked for. `states` are the root and its guessed slopes."""
        job, reader, x = self.job, Results(tuple(sorted(self.job.names))), states[0]
        if outcome.status != Status.CONVERGED:
            values = {name: np.full(shape_of(name, job.structure), np.nan) for name in job.names}
            moves = [values] * job.directions
        else:
            known = set(job.names) <= set(outcome.values)
            values, moves = outcome.values if known else on_host(programs.read(equations, x, reader)), []
            for order, slot in enumerate(range(len(point) - job.directions, len(point)), 1):
                slopes = Slopes(equations, x, near, reader)
                direction = direction_of(job.at(point), slot_moves(job.plan, point, slot))
                states[order] = slopes.root_along(direction, states[order], _PRECISION)
                moves.append(slopes.push(direction, states[order])[2])
        stacked = jax.tree.map(lambda *each: np.stack(each), *moves) if moves else {}
        return states, outcome._replace(values=values, slopes=stacked)

    def from_benchmark(self, points: np.ndarray, examined: bool = False) -> Solutions:
        """As `solve` finds them, so the outcome is final."""

        def solve(point: np.ndarray) -> Solutions:
            found = find(self.job.at(point))
            if examined and np.array_equal(found.linearisation.x, found.x):
                self.linearised[point.tobytes()] = point, found.linearisation
            states = np.concatenate([found.x[None], np.zeros((self.job.directions, len(found.x)))])
            outcome = Outcome.of(found.headline, {}, found.diagnostics)
            return self._read(point, found.equations, found.linearisation, states, outcome)

        return self._each(solve, points)

    def from_guesses(self, points: np.ndarray, guesses: np.ndarray, aim: float) -> Solutions:
        """Each under the linearisation of the nearest point that was examined."""
        places, linearisations = zip(*self.linearised.values(), strict=True)
        spans = np.maximum(np.ptp(places, axis=0), 1e-300)

        def solve(point: np.ndarray, guess: np.ndarray) -> Solutions:
            near = linearisations[(((places - point) / spans) ** 2).sum(axis=1).argmin()]
            problem = self.job.at(point)
            with np.errstate(all="ignore"):  # the point may be invalid
                equations, valid = Equations.of(problem), is_valid(problem)
            found = programs.iterate(equations, near, guess[0], aim)
            status = predicted_status(found, valid, FURTHEST)
            states = np.concatenate([found.x[None], guess[1:]])
            return self._read(point, equations, near, states, Outcome.of_iteration(found, {}, status))

        return self._each(solve, points, guesses)

    def margins(self, points: np.ndarray, roots: np.ndarray, kept: bool = False) -> np.ndarray:
        """The lesser of the margins by which entry and selection are stable.

        Linearisations that are `kept` serve `from_guesses`.
        """

        def margin(at: int) -> tuple[float, Any]:
            point, problem = points[:, at], self.job.steered(points[:, at])
            known = self.linearised.get(point.tobytes())
            near = known[1] if known else programs.linearise(Equations.of(problem), roots[:, at])
            least = min(Stability(problem, roots[:, at], near.more.loops).margins())
            return least, (point, near) if kept else None

        margins, linearised = zip(*share_out(margin, range(points.shape[1]), self.job.workers), strict=True)
        if kept:
            self.linearised = {point.tobytes(): (point, near) for point, near in linearised}
        return np.array(margins)
