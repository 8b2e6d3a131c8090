"""A model with its shocks and targets: where every study starts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from ..compiling.programs import compiled
from ..inputs import review
from ..inputs.labels import ModelLabels
from ..inputs.plan import Axis, Plan, make_plan
from ..inputs.problem import Problem
from ..inputs.selector import Select
from ..inputs.shocks import Change, Shock, as_shocks
from ..inputs.structure import Structure
from ..inputs.targets import Target
from ..inputs.validity import refuse_bad_policy
from ..results import catalogue
from ..results.goals import with_goals
from .model import Model, at_benchmark
from .search import Diagnostics, search
from .steering import steered

Changes = Change | Iterable[Change] | None
compiled_search = compiled(search, "the solver")


@dataclass(frozen=True)
class Case:
    model: Model
    changes: tuple[Change, ...]
    benchmark: Problem  # before any shock, with the closure that the targets choose
    labels: ModelLabels

    @classmethod
    def of(cls, model: Model, changes: Changes) -> "Case":
        benchmark, listed = at_benchmark(model), as_shocks(changes)
        benchmark, labels = with_goals(
            benchmark, model.labels, [each for each in listed if isinstance(each, Target)]
        )
        return cls(model, listed, steered(benchmark.specialised(), labels), labels)

    @property
    def structure(self) -> Structure:
        return self.benchmark.structure

    @property
    def shocks(self) -> list[Shock]:
        return [each for each in self.changes if isinstance(each, Shock)]

    @property
    def targets(self) -> list[Target]:
        return [each for each in self.changes if isinstance(each, Target)]

    def plan(
        self,
        levels: Sequence[Select | Axis] = (),
        increments: Sequence[Select] = (),
        active: Callable[[Shock | Select], bool] | None = None,
    ) -> Plan:
        return make_plan(self.benchmark, self.labels, self.changes, levels, increments, active)

    @cached_property
    def problem(self) -> Problem:
        """The problem after the shocks, checked as far as its values are known."""
        problem = self.plan().problem
        refuse_bad_policy(problem, self.labels)
        return problem

    def doubts(self, axes: Sequence[Axis] = ()) -> list[str]:
        return review.doubts(self.benchmark, self.labels, self.shocks, axes)

    def outcome(self, names: Iterable[str] = ()) -> tuple[dict[str, np.ndarray], Diagnostics]:
        """A solve for the studies built on it, as plain arrays."""
        return outcome(self.problem, tuple(names))


def outcome(problem: Problem, names: tuple[str, ...] = ()) -> tuple[dict[str, np.ndarray], Diagnostics]:
    # The standard variables are always asked for, so that most calls share one compiled program.
    standard = catalogue.available(problem.structure, catalogue.STANDARD)
    wanted = catalogue.with_headline([*standard, *names], problem.structure)
    values, diagnostics = compiled_search(problem, tuple(sorted(wanted)), np.float64(1))
    return jax.device_get(({name: values[name] for name in names}, diagnostics))
