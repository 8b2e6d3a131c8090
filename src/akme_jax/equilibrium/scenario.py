"""A model with its shocks and targets: where every study starts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..blocks.own.functions import as_result
from ..core.arrays import is_traced
from ..core.declaring import HEADLINE, STANDARD
from ..core.problem import Problem
from ..core.structure import Structure
from ..errors import InputError, within
from ..inputs.entries import WHOLE, Entries, split
from ..inputs.labels import ModelLabels
from ..inputs.methods import BROYDEN
from ..inputs.plan import Axis, Moment, make_plan
from ..inputs.selector import KEYS, Select, as_select
from ..inputs.shocks import Change, Shock, as_shocks, with_closures, with_contents
from ..inputs.targets import Target
from ..inputs.validity import is_valid, refuse_bad_policy
from ..results.goals import with_goals
from ..results.groups import Grouping
from ..solver.control import without_derivatives
from .benchmark_check import refuse_disequilibrium, unshocked_equations
from .model import Model, at_benchmark
from .paths import Approach
from .programs import Results
from .search import Diagnostics, Solution, find
from .steering import steered
from .tracing import refuse_traced
from .units import with_units

Changes = Change | Iterable[Change] | None
# Results by name, or as functions of the results such as `lambda now: now.ev.sum()`.
Wanted = str | Select | Callable | Iterable[str | Select | Callable] | Mapping[str, Callable]
_COLUMNS = ("converged", "status", "residual", "walras", "stable", *KEYS)


@dataclass(frozen=True)
class Scenario:
    model: Model
    changes: tuple[Change, ...]
    benchmark: Problem  # the problem before any shock, with the closure that the targets choose
    labels: ModelLabels

    @classmethod
    def of_plain_values(cls, study: str, model: Model, changes: Changes) -> "Scenario":
        """The scenario of a study that returns labelled tables. Traced inputs are refused."""
        listed = as_shocks(changes)
        refuse_traced(study, model, listed)
        return cls.of(model, listed)

    @classmethod
    def of(cls, model: Model, changes: Changes) -> "Scenario":
        benchmark = at_benchmark(model)
        if benchmark.blocks.units:
            benchmark = with_units(
                benchmark, unshocked_equations(without_derivatives(benchmark).specialised())
            )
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

    def grouping(self, kept: Mapping[str, Sequence[int]] | None = None) -> Grouping:
        """The groups of labels that results are reported for.

        `kept` has the positions that a study reports, on each axis where it does not report all.
        """
        return Grouping(self.benchmark, self.labels, self.labels.reported, kept or {})

    def plan(
        self,
        levels: Sequence[Select | Axis] = (),
        increments: Sequence[Select] = (),
        moment: Moment | None = None,
    ) -> Problem:
        return make_plan(self.benchmark, self.labels, self.changes, levels, increments, moment)

    @cached_property
    def problem(self) -> Problem:
        """The problem after the shocks, checked as far as its values are known."""
        problem = self.plan()
        refuse_bad_policy(problem, self.labels)
        return self.steered(problem)

    def steered(self, problem: Problem) -> Problem:
        """The problem with its targets' responses to their instruments, unless the parameters are traced.

        A target that its instrument cannot move is refused.
        """
        if not problem.goals:
            return problem
        plain = without_derivatives(
            problem._replace(policy=self.benchmark.policy, goals=problem.goals._replace(value=None))
        )
        return (
            problem if is_traced(plain) else problem.with_steering(steered(plain, self.labels).goals.steering)
        )

    def refuse_disequilibrium_at(self, plan: Problem, points: np.ndarray) -> None:
        """Raise if a user's block breaks the benchmark at the parameter values of any of `points`.

        Each column of `points` fills the first slots (open inputs) of the plan, and the other slots are zero.
        """
        if plan.blocks.has_own_code and any(edit.field in plan.parameters._fields for edit in plan.edits):
            for point in points.T:
                if is_valid(
                    problem := plan.at([*point, *[0.0] * sum(map(len, plan.slots))]).without_targets()
                ):
                    with within(f"at {', '.join(f'{value:g}' for value in point)}"):
                        refuse_disequilibrium(problem._replace(policy=self.benchmark.policy), self.labels)

    def results(self, wanted: Wanted) -> list[Any]:
        """One result or several, with each plain function among them made a result of its own.

        A function is named by its key in a mapping, or else by its own name.
        """
        if isinstance(wanted, Mapping):
            pairs = list(wanted.items())
        else:
            listed = [wanted] if isinstance(wanted, str | Select) or callable(wanted) else wanted
            pairs = [
                (getattr(each, "__name__", "value").replace("<lambda>", "value"), each) for each in listed
            ]
        taken = [*self.structure.catalogue.results, *_COLUMNS]
        for name in (name for name, each in pairs if callable(each)):
            if name in taken:
                raise InputError(
                    f"A result is named '{name}' already. Name the function, as in {{'gain': function}}."
                )
            taken.append(name)
        return [
            as_result(str(name), each, self.structure, self.model.blocks) if callable(each) else each
            for name, each in pairs
        ]

    def one_result(self, wanted: Wanted) -> Select:
        if len(listed := self.results(wanted)) != 1:
            raise InputError(
                f"of: takes one result here, and {len(listed)} were given. Run the study for each."
            )
        return as_select(listed[0])

    def split(self, select: Select, by: Sequence[str]) -> Entries:
        """Split an input into entries along the axes `by`.

        A named shock stays one input, even if a later release has given its name to a parameter.
        """
        if any(change.name == select.name for change in self.changes):
            return WHOLE
        return split(select, by, self.structure, self.labels)

    def outcome(
        self, names: Iterable[str] = (), method: str = BROYDEN
    ) -> tuple[dict[str, np.ndarray], Diagnostics]:
        """Solve the scenario, and return the named results as plain arrays, with the diagnostics."""
        found = find(self.problem, approach=Approach(method))
        return results_of(found, tuple(names)), found.diagnostics


def results_of(found: Solution, names: tuple[str, ...]) -> dict[str, Any]:
    """The named results of a solution.

    Unless it is traced, the standard results are computed with them, so that most calls share one program.
    """
    structure, wanted = found.problem.structure, set(names)
    if wanted - set(HEADLINE) and not is_traced(found.problem, found.x):
        wanted |= set(structure.results(STANDARD))
    values = found.read(Results(tuple(sorted(wanted))))
    return {name: values[name] for name in names}
