"""A model with its shocks and targets: where every study starts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.declaring import HEADLINE, STANDARD
from ..core.problem import Problem
from ..core.structure import Structure
from ..inputs.entries import WHOLE, Entries, split
from ..inputs.labels import ModelLabels
from ..inputs.methods import BROYDEN
from ..inputs.plan import Axis, make_plan
from ..inputs.selector import Select
from ..inputs.shocks import Change, Shock, as_shocks, with_closures, with_contents
from ..inputs.targets import Target
from ..inputs.validity import refuse_bad_policy
from ..results import catalogue
from ..results.goals import with_goals
from ..solver.control import traced, without_derivatives
from .benchmark_check import refuse_disequilibrium
from .model import Model, at_benchmark
from .paths import Approach
from .programs import Results
from .search import Diagnostics, Solution, find
from .steering import steered
from .tracing import refuse_traced

Changes = Change | Iterable[Change] | None


@dataclass(frozen=True)
class Scenario:
    model: Model
    changes: tuple[Change, ...]
    benchmark: Problem  # before any shock, with the closure that the targets choose
    labels: ModelLabels

    @classmethod
    def of_plain_values(cls, study: str, model: Model, changes: Changes) -> "Scenario":
        """For a study that returns labelled tables, which JAX cannot trace."""
        listed = as_shocks(changes)
        refuse_traced(study, model, listed)
        return cls.of(model, listed)

    @classmethod
    def of(cls, model: Model, changes: Changes) -> "Scenario":
        benchmark = at_benchmark(model)
        refuse_disequilibrium(benchmark, model.labels)
        read = tuple(with_contents(change, model.structure, model.labels) for change in as_shocks(changes))
        listed = with_closures(read, model.structure, model.labels)
        benchmark, labels = with_goals(
            benchmark, model.labels, [each for each in listed if isinstance(each, Target)]
        )
        return cls(model, listed, benchmark.specialised(), labels)

    @property
    def structure(self) -> Structure:
        return self.benchmark.structure

    @property
    def shocks(self) -> list[Shock]:
        return [each for each in self.changes if isinstance(each, Shock)]

    @property
    def targets(self) -> list[Target]:
        return [each for each in self.changes if isinstance(each, Target)]

    @property
    def remarks(self) -> list[str]:
        return [note for change in self.changes for note in change.remarks]

    def plan(
        self,
        levels: Sequence[Select | Axis] = (),
        increments: Sequence[Select] = (),
        active: Callable[[Shock | Select], bool] | None = None,
    ) -> Problem:
        return make_plan(self.benchmark, self.labels, self.changes, levels, increments, active)

    @cached_property
    def problem(self) -> Problem:
        """The problem after the shocks, checked as far as its values are known."""
        problem = self.plan()
        refuse_bad_policy(problem, self.labels)
        return self.steered(problem)

    def steered(self, problem: Problem) -> Problem:
        """Refuses a target that cannot be steered, unless the parameters are traced."""
        if not problem.goals:
            return problem
        plain = without_derivatives(
            problem._replace(policy=self.benchmark.policy, goals=problem.goals._replace(value=None))
        )
        return problem if traced(plain) else problem.with_steering(steered(plain, self.labels).goals.steering)

    def split(self, select: Select, by: Sequence[str]) -> Entries:
        """A named shock is one input, even if a later release has given its name to a parameter."""
        if any(change.name == select.name for change in self.changes):
            return WHOLE
        return split(select, by, self.structure, self.labels)

    def outcome(
        self, names: Iterable[str] = (), method: str = BROYDEN
    ) -> tuple[dict[str, np.ndarray], Diagnostics]:
        """A solve for the studies built on it, as plain arrays."""
        found = find(self.problem, approach=Approach(method))
        return results_of(found, tuple(names)), found.diagnostics


def results_of(found: Solution, names: tuple[str, ...]) -> dict[str, Any]:
    """On the host, any result brings the standard ones with it, so that most calls share one program."""
    structure, wanted = found.problem.structure, set(names)
    if wanted - set(HEADLINE) and not traced(found.problem, found.x):
        wanted |= set(catalogue.available(structure, STANDARD))
    values = found.read(Results(tuple(sorted(wanted))))
    return {name: values[name] for name in names}
