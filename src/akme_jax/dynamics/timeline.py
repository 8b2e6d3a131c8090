"""Which shocks and targets hold in each period, on the policy's path and in the baseline."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..blocks.foresight.equations import Stocks, short_run
from ..core.arrays import Numbers, namespace, where
from ..core.problem import TARGET, Problem, Steering
from ..equilibrium.scenario import Scenario
from ..equilibrium.steering import steered
from ..errors import InputError, suggest
from ..inputs.dates import Calendar, Date
from ..inputs.plan import Axis
from ..inputs.selector import Select
from ..inputs.shocks import Change, Shock
from ..inputs.targets import CALIBRATION, CLOSURE, POLICY, Target
from ..results.goals import with_goals
from ..solver.control import without_derivatives

NO_MOVE = 1e-8  # of an instrument, in logs


class _Moment(NamedTuple):
    timeline: "Timeline"
    period: int
    in_baseline: bool

    def done(self, shock: Shock, start: Date) -> float:
        if self.in_baseline and not self.timeline.is_in_baseline(shock):
            return 0.0
        steps = self.period + 1 - self.timeline.calendar.period_of(start, shock)
        return min(max(steps / shock.phase, 0.0), 1.0)

    def varies(self, select: Select) -> bool:
        """A parameter is the same on both paths. A change in a kind of shock is policy."""
        return not self.in_baseline or select.name in self.timeline.scenario.structure.catalogue.parameters


@dataclasses.dataclass(frozen=True)
class Timeline:
    scenario: Scenario
    calendar: Calendar
    named: tuple[str, ...]  # the shocks and targets that happen in the baseline too

    def __post_init__(self) -> None:
        names = [change.name for change in self.scenario.changes if change.name]
        for name in set(self.named) - set(names):
            raise InputError(f"baseline: no shock or target is named '{name}'. {suggest(name, names)}")
        for change in self.scenario.changes:
            self._refuse_outside(change)
            if isinstance(change, Target) and change.role == POLICY and change.name in self.named:
                raise InputError(
                    f"{change!r}: has the role policy, but `baseline` names it. Drop one of the two."
                )

    def _refuse_outside(self, change: Change) -> None:
        """A target's table may begin before the first year. A table or a file may outlast the path."""
        date = change.dates[0] if isinstance(change, Shock) else change.date
        start, last = self.calendar.period_of(date, repr(change)), self.calendar.periods - 1
        if start > last:
            year = f" ({self.calendar.date_of(last)})" * (self.calendar.first_year is not None)
            raise InputError(f"{change!r}: starts after the last period, {last}{year}. Raise `periods`.")
        if start < 0 and not getattr(change, "years", ()):
            raise InputError(
                f"{change!r}: starts in {date}, before the first year, {self.calendar.first_year}. Start it "
                "later, or lower `first_year`."
            )

    def is_in_baseline(self, change: Change) -> bool:
        """Whether the user has put it there."""
        has_role = isinstance(change, Target) and change.role in (CLOSURE, CALIBRATION)
        return has_role or bool(change.projection) or change.in_baseline

    @property
    def has_baseline(self) -> bool:
        """Whether anything may move without the policy. If not, the baseline is the benchmark."""
        structure = self.scenario.structure
        drifts = structure.investment or {"period", "discount", "baseline"} & set(structure.reads_of_time)
        return bool(drifts) or any(map(self.is_in_baseline, self.scenario.changes))

    def entries(self) -> Iterator[tuple[Target, slice]]:
        """Each target, with its place among the entries of all."""
        end = 0
        for target, swap in zip(self.scenario.targets, self.scenario.structure.swaps, strict=True):
            yield target, slice(end, end := end + swap.entries)

    @cached_property
    def moves_the_benchmark(self) -> dict[Target, Numbers]:
        """For each target, whether it would move the economy with no shock at all."""
        goals = without_derivatives(steered(without_derivatives(self.scenario.problem)).goals)
        found = {}
        for target, own in self.entries():
            excess = (goals.steering.start[own] - goals.value[own]) / abs(goals.steering.slope[own])
            found[target] = (
                where(goals.side[own] == 0, abs(excess), goals.side[own] * excess) > NO_MOVE
            ).any()
        return found

    def holds(self, target: Target, in_baseline: bool) -> Any:
        """A target with no role is policy if it moves the benchmark by itself, and else a closure."""
        if not in_baseline:
            return target.role != CALIBRATION
        if target.role or self.is_in_baseline(target):
            return target.role != POLICY
        return ~self.moves_the_benchmark[target]

    @cached_property
    def is_calibrated(self) -> np.ndarray:
        """By entry of the targets, whether the policy's path takes the instrument from the baseline."""
        roles = [target.role == CALIBRATION for target in self.scenario.targets]
        return np.repeat(np.array(roles, bool), [swap.entries for swap in self.scenario.structure.swaps])

    def changing(self, change: Change) -> set[int]:
        """The periods in which a shock or a target is not as it was in the period before."""
        if isinstance(change, Shock):
            starts = [self.calendar.period_of(date, repr(change)) for date in change.dates]
            return {
                start + step
                for start in starts
                for step in range(min(change.phase, self.calendar.periods + 1))
            }
        start = self.calendar.period_of(change.date, repr(change))
        return set(range(start, start + 1 + (change.years[-1] - change.years[0] if change.years else 0)))

    def _in_period(self, period: int, active: Any) -> Scenario:
        scenario, benchmark = self.scenario, self.scenario.benchmark
        if any(target.years for target in scenario.targets):
            year = self.calendar.years("")[period]
            changes = tuple(
                each if isinstance(each, Shock) else each.in_year(year) for each in scenario.changes
            )
            scenario = dataclasses.replace(scenario, changes=changes)
            benchmark = with_goals(benchmark.without_targets(), scenario.labels, scenario.targets)[0]
        goals = benchmark.goals and benchmark.goals._replace(active=active)
        return dataclasses.replace(scenario, benchmark=benchmark._replace(goals=goals))

    def plans(self, in_baseline: bool, axes: Sequence[Axis], wrt: Sequence[Select]) -> list[Problem]:
        """One for each period. A period in which nothing changes has the very same as the one before."""
        events = {0}.union(*map(self.changing, self.scenario.changes))
        starts = {target: self.calendar.period_of(target.date, "") for target in self.scenario.targets}
        plans, active = list[Problem](), None
        for period in range(self.calendar.periods):
            if starts and (period == 0 or period in starts.values()):
                parts = [
                    np.full(own.stop - own.start, starts[target] <= period) & self.holds(target, in_baseline)
                    for target, own in self.entries()
                ]
                active = namespace(*parts).concatenate(parts)
            if period in events:
                plans.append(
                    self._in_period(period, active).plan(axes, wrt, _Moment(self, period, in_baseline))
                )
            else:
                plans.append(plans[-1])
        return plans

    def problems(self, plans: Sequence[Problem], point: Any) -> list[Problem]:
        """The plans at a point. A target that does not hold leaves its instrument alone."""
        steerings: dict[int, Steering | None] = {}

        def at_point(plan: Problem) -> Problem:
            problem = plan.at(point)
            if not (goals := problem.goals):
                return problem
            if id(goals.active) not in steerings:
                # An instrument works through the economy of one period, in which firms are given.
                held = self.scenario.steered(short_run(problem, Stocks.of_the_benchmark(problem.structure)))
                steerings[id(goals.active)] = steered(without_derivatives(held)).steering
            value = where(goals.active, goals.value, 0.0)
            return problem._replace(goals=goals._replace(value=value, steering=steerings[id(goals.active)]))

        distinct = {key: at_point(plan) for key, plan in {id(plan): plan for plan in plans}.items()}
        return [distinct[id(plan)] for plan in plans]

    def with_calibration(self, problems: Sequence[Problem], moves: Numbers) -> list[Problem]:
        """The policy's periods, with the `moves` that the calibrated instruments made in the baseline."""
        if not self.is_calibrated.any():
            return list(problems)
        known = namespace(moves).nan_to_num(moves)  # a period whose baseline failed is blanked later
        return [
            problem.set(TARGET, where(self.is_calibrated, known[period], problem.goals.value))
            for period, problem in enumerate(problems)
        ]
