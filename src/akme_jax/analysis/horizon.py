"""The settings of a transition, checked; and its results against the baseline and over its whole span."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Numbers, as_numbers, is_traced, namespace, where
from ..core.declaring import CHANGE, LEVEL, PRESENT_VALUE
from ..dynamics.course import Course
from ..dynamics.runs import Run
from ..dynamics.timeline import Timeline
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, Wanted
from ..errors import InputError, within
from ..inputs.dates import Calendar
from ..inputs.plan import Axis, refuse_bad_point
from ..inputs.projections import projected
from ..inputs.selector import Select, field_mask
from ..inputs.shocks import Change, Shock, as_shocks
from ..library.workers import workers_in
from ..results import catalogue
from ..solver.status import Status
from .baseline import against

USUAL_INTEREST = 0.04
# What a report says of the region that it is written for.
_OF_A_FOCUS = [
    *("gdp_pct", "real_factor_price_pct", "consumer_price_pct", "exports_pct", "imports_pct"),
    *("terms_of_trade_pct", "tariff_revenue_change", "output_pct", "benchmark_output"),
    *("bilateral_trade_pct", "benchmark_trade"),
]
# What a result is measured from on each path, in place of what it is measured from in a single solve.
_ON_POLICY = {CHANGE: "against the baseline", LEVEL: "level on the policy's path"}
_ON_BASELINE = {LEVEL: "level"}


class Outcome(NamedTuple):
    """The policy's results, by period unless they are lifetime results. Slopes have the inputs next."""

    values: dict[str, Any]
    slopes: dict[str, Any]
    status: Any  # by period, the worse of the two paths'


def _one_number(value: object, name: str, holds: Any, words: str) -> Numbers:
    number = as_numbers(value, name)
    if np.ndim(number) or not (is_traced(number) or holds(number)):
        raise InputError(f"{name}: give one number {words}.")
    return number


def _marked(change: Change, in_baseline: bool) -> Change:
    """A copy that says whether this transition has it in the baseline, whatever its config said."""
    marked = copy.copy(change)
    marked.__dict__.update(in_baseline=in_baseline)
    return marked


@dataclasses.dataclass(frozen=True)
class Horizon:
    timeline: Timeline
    discount: Numbers
    entry_speed: Numbers
    interest_rate: Numbers
    notes: tuple[str, ...]  # on the reading of the projections

    @classmethod
    def of(
        cls,
        model: Model,
        shocks: Changes,
        periods: int = 20,
        first_year: int | None = None,
        discount: object = 0.0,
        entry_speed: object = 0.25,
        baseline: str | Sequence[str] = (),
        projections: Mapping[str, object] | None = None,
        interest_rate: object = None,
    ) -> "Horizon":
        """From the arguments of `transition`."""
        calendar, changes, notes = Calendar.of(periods, first_year), as_shocks(shocks), tuple[str, ...]()
        speed = _one_number(entry_speed, "entry_speed", lambda x: x >= 0, "from 0 up, such as 0.25")
        factor = _one_number(
            discount, "discount", lambda x: 0 <= x < 1, "from 0 to below 1. It is a factor: 0.95 is about 5%"
        )
        if interest_rate is None:
            interest_rate = where(factor > 0, 1 / where(factor > 0, factor, 1.0) - 1, USUAL_INTEREST)
        else:
            interest_rate = _one_number(
                interest_rate, "interest_rate", lambda x: 0 <= x < 1, "from 0 to below 1: 0.04 is 4%"
            )
        if projections and isinstance(model, Model):
            with within("projections"):
                given = model.structure, model.tables, model.labels, model.labels.gazetteer
                projected_changes, notes = projected(projections, calendar, *given)
            changes = (*projected_changes, *changes)
        named = (baseline,) if isinstance(baseline, str) else tuple(baseline)
        scenario = Scenario.of(model, [_marked(change, change.name in named) for change in changes])
        if workers_in(model.blocks.own) and not (is_traced(factor) or factor > 0):
            raise InputError(
                "discount: is 0, but workers move by what they expect. Set it above 0, such as to 0.95; in a "
                "config, under [transition]."
            )
        return cls(Timeline(scenario, calendar, named), factor, speed, as_numbers(interest_rate, ""), notes)

    def course(self, variables: Wanted, axes: Sequence[Axis], wrt: Sequence[Select]) -> Course:
        """With the results that are asked for, and those that tell how the model moves over time."""
        scenario, structure = self.timeline.scenario, self.timeline.scenario.structure
        own = ["firms_pct", "profitability_pct"] * bool(structure.with_firms)
        own += ["gdp_pct", "investment_pct", "capital_pct"] * bool(structure.investment)
        own += ["gdp_pct"] * any(change.projection for change in scenario.changes)
        own += [name for block in structure.catalogue.own for name in block.results]
        own += ["emissions", "emissions_pct", "carbon_revenue"] * bool(structure.emits)
        own += _OF_A_FOCUS * bool(scenario.labels.focus)
        wanted = [name for name in scenario.results(variables) if name != PRESENT_VALUE]
        names = catalogue.with_headline([*wanted, *own], structure)
        self._refuse_loose_workers([*(axis.select for axis in axes), *wrt])
        course = Course(self.timeline, self.discount, self.entry_speed, names, axes, wrt)
        for plan in () if axes else {id(plan): plan for plans in course.plans for plan in plans}.values():
            refuse_bad_point(plan, np.zeros(len(wrt)), scenario.labels)
        return course

    def _refuse_loose_workers(self, varied: Sequence[Select]) -> None:
        scenario = self.timeline.scenario
        for workers in workers_in(scenario.model.blocks.own):
            for select in (each for each in varied if each.name == "mobility"):
                by_factor = field_mask(select, scenario.structure, scenario.labels)
                if by_factor[np.argmax(workers.is_labour)].any():
                    raise InputError(
                        f"{select}: workers stay in their sector within a period, so their mobility is 0. "
                        "Vary migration_elasticity instead, or select another factor."
                    )

    def is_lifetime(self, name: str) -> bool:
        return name == PRESENT_VALUE or self.timeline.scenario.structure.result(name).lifetime

    @property
    def weights(self) -> Numbers:
        """What each period counts for in a present value."""
        return (1 + self.interest_rate) ** -np.arange(float(self.timeline.calendar.periods))

    def outcome(self, run: Run, base: Run | None) -> Outcome:
        scenario, status = self.timeline.scenario, run.diagnostics.status
        values, slopes = (run.values, run.slopes) if base is None else against(run, base, scenario)
        if base is not None:
            status = namespace(status, base.diagnostics.status).maximum(status, base.diagnostics.status)

        def summed_up(by_period: dict[str, Any]) -> dict[str, Any]:
            if not by_period:
                return {}
            is_whole = (status == Status.CONVERGED.value).all()
            lifetime = {
                name: where(is_whole, x[0], np.nan) for name, x in by_period.items() if self.is_lifetime(name)
            }
            ev = by_period["ev"]
            lifetime[PRESENT_VALUE] = namespace(ev, self.weights).tensordot(self.weights, ev, 1)
            return by_period | lifetime

        return Outcome(summed_up(values), summed_up(slopes), status)

    def _about(self, name: str) -> tuple[str, dict[str, str]]:
        """The result whose axes and units it has, and the attributes in which it differs from that."""
        own = "ev" if name == PRESENT_VALUE else name
        basis = self.timeline.scenario.structure.result(own).basis
        about = {"basis": _ON_POLICY.get(basis, basis) if self.timeline.has_baseline else basis}
        if name == PRESENT_VALUE:
            about["long_name"] = f"Present value of EV at {100 * float(self.interest_rate):.3g}%"
        return own, about

    def variable(self, name: str, values: Any, dims: Sequence[str]) -> tuple:
        own, about = self._about(name)
        return labelled.variable(own, values, dims, self.timeline.scenario.structure, **about)

    def derivative(self, name: str, slopes: Any, values: Any, dims: Sequence[str]) -> tuple:
        own, about = self._about(name)
        return labelled.derivative(own, slopes, values, dims, self.timeline.scenario.structure, **about)

    def in_baseline(self, name: str, values: Any) -> tuple:
        dims, array, about = labelled.variable(name, values, ["period"], self.timeline.scenario.structure)
        basis = _ON_BASELINE.get(about["basis"], about["basis"])
        return dims, array, about | {"long_name": f"{about['long_name']} in the baseline", "basis": basis}

    @property
    def settings(self) -> dict[str, Any]:
        """As a result records them."""
        calendar, changes = self.timeline.calendar, self.timeline.scenario.changes
        in_baseline = [
            *(f"{each.projection} as projected" for each in changes if each.projection),
            *self.timeline.named,
        ]
        return {
            "periods": calendar.periods,
            **({} if calendar.first_year is None else {"first_year": calendar.first_year}),
            "discount": float(self.discount),
            "entry_speed": float(self.entry_speed),
            "interest_rate": f"{float(self.interest_rate):.4g}",
            "baseline": ", ".join(dict.fromkeys(in_baseline)) or "no shocks",
        }

    @property
    def attrs(self) -> dict[str, float]:
        """`policy_starts` is the first period in which a part of the policy is in force."""
        timeline = self.timeline
        policy = [change for change in timeline.scenario.changes if not timeline.is_in_baseline(change)]
        shocks = [change for change in policy if isinstance(change, Shock)]
        start = max(min((min(timeline.changing(change)) for change in shocks or policy), default=0), 0)
        return {
            "discount": float(self.discount),
            "interest_rate": float(self.interest_rate),
            "policy_starts": start,
        }
