"""A transition that is ready to run: its policy's path and its baseline, at any value of its inputs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from ..blocks.clock import Pace
from ..compiling.programs import is_staging
from ..compiling.threads import share_out
from ..core.arrays import Numbers, is_traced, namespace, where
from ..core.problem import Problem
from ..core.structure import Structure
from ..inputs.plan import Axis
from ..inputs.selector import Select
from ..solver.control import on_host
from ..solver.status import Status
from .marching import in_turn
from .runs import Run
from .timeline import Timeline
from .together import Together

Tick = Callable[..., object]  # it counts periods that are done


def can_look_ahead(structure: Structure) -> bool:
    """Whether anybody in the model acts on what they expect."""
    by_blocks = {"next", "discount"} & set(structure.reads_of_time)
    return bool(structure.with_firms or structure.investment == "rate-of-return" or by_blocks)


class Course:
    """Its points have a value for each of `axes`, and its runs have slopes to each of `wrt`."""

    def __init__(
        self,
        timeline: Timeline,
        discount: Numbers,
        entry_speed: Numbers,
        names: tuple[str, ...],
        axes: Sequence[Axis] = (),
        wrt: Sequence[Select] = (),
    ) -> None:
        self.timeline, self.discount, self.entry_speed = timeline, discount, entry_speed
        self.names, self.directions, self.structure = names, len(wrt), timeline.scenario.structure
        # The baseline comes first, since the policy's path may need it.
        self.plans = [timeline.plans(each, axes, wrt) for each in [True] * timeline.has_baseline + [False]]

    @property
    def has_foresight(self) -> bool:
        return bool(is_traced(self.discount) or self.discount > 0) and can_look_ahead(self.structure)

    @property
    def is_one_system(self) -> bool:
        """Whether the periods are solved together. Otherwise each follows from the one before."""
        return bool(self.has_foresight or self.structure.reads_of_time)

    def _follow(self, plans: list[list[Problem]], tick: Tick, point: Any) -> list[Run]:
        """The last of the paths, after any baseline that it needs."""
        paths = [self.timeline.problems(each, point) for each in plans]
        response = paths[0][0].parameters.entry_response[np.array(self.structure.with_firms, int)]
        pace = Pace(self.discount, self.entry_speed, response)
        together = Together(paths, pace, self.names) if self.is_one_system else None

        def solve(problems: list[Problem], baseline: Run | None = None) -> Run:
            if together is None:
                return in_turn(problems, pace, self.names, tick)
            run = together.solve(problems, baseline)
            tick(len(problems))
            return run

        first = solve(paths[0])
        if len(paths) == 1:
            return [first]
        failed = first.diagnostics.status != Status.CONVERGED.value
        if not is_traced(failed) and failed.all():
            return [first, first]
        policy = solve(self.timeline.with_calibration(paths[1], first.moves), first)
        # Where the baseline has failed, the policy's path has no numbers either, not even its levels.
        values = jax.tree.map(lambda x: where(failed, np.nan, x.T).T, policy.values)
        return [first, policy._replace(values=values)]

    def _with_slopes(self, point: Sequence[float], tick: Tick, plans: list[list[Problem]]) -> list[Run]:
        if not self.directions:
            return self._follow(plans, tick, point)

        def values(steps: Any) -> tuple[list[dict], list[Run]]:
            runs = self._follow(plans, tick, [*point, *steps])
            return [run.values for run in runs], runs

        slopes, runs = on_host(jax.jacfwd(values, has_aux=True)(np.zeros(self.directions)))
        by_input = jax.tree.map(lambda slope: namespace(slope).moveaxis(slope, -1, 1), slopes)
        return [run._replace(slopes=own) for run, own in zip(runs, by_input, strict=True)]

    def run(self, point: Sequence[float], tick: Tick) -> tuple[Run, Run | None]:
        """The policy's path, and the baseline if there is one."""
        are_linked = self.is_one_system or self.timeline.is_calibrated.any()
        is_tracing = is_traced(self.timeline.scenario.problem, self.entry_speed) or is_staging()
        done = share_out(
            partial(self._with_slopes, point, tick),
            [self.plans] if are_linked else [[plans] for plans in self.plans],
            most=1 if is_tracing else 0,  # a trace is its thread's own
        )
        *baseline, policy = (run for runs in done for run in runs)
        return policy, baseline[0] if baseline else None
