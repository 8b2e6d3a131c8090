"""What a transition says about itself: why a path failed, and whether it ran for long enough."""

from collections.abc import Iterator

import jax
import numpy as np

from ..dynamics.coupling import linked_parts
from ..dynamics.course import Course, can_look_ahead
from ..dynamics.runs import Run
from ..dynamics.together import layout_in_path
from ..equilibrium.diagnosis import explain
from ..notes import warning
from ..solver.status import Status

_UNSETTLED = 0.02  # the last period's step, over the furthest that the policy has moved anything of its kind
_NOTHING = 1e-7  # a log change


def _of_one_period(course: Course, run: Run, title: str) -> str:
    diagnostics = jax.tree.map(lambda array: array[run.solved], run.diagnostics)
    calendar, labels = course.timeline.calendar, course.timeline.scenario.labels
    year = f" ({calendar.date_of(run.solved)})" * (calendar.first_year is not None)
    remedy = " A lower entry_speed may help." * bool(run.solved and course.structure.with_firms)
    return (
        f"{title} {run.solved}{year} failed, and the later ones with it. Its path starts from the period "
        f"before. {explain(diagnostics, run.problems[0].structure, labels)}{remedy}"
    )


def _of_a_whole_path(course: Course, run: Run, title: str) -> str:
    least_balanced = abs(np.nan_to_num(run.diagnostics.walras)).argmax()
    diagnostics = jax.tree.map(lambda array: array[least_balanced], run.diagnostics)
    calendar, labels = course.timeline.calendar, course.timeline.scenario.labels
    opening = f"{title} was not found. Each period depends on the others, so none has numbers."
    if diagnostics.status in (Status.INVALID, Status.UNBALANCED):
        return f"{opening} {explain(diagnostics, run.problems[0].structure, labels)}"
    layout = layout_in_path(run.problems[0])
    worst_period, worst = divmod(int(run.whole.worst_equation), layout.size)
    fastest_period, fastest = divmod(int(run.whole.fastest_unknown), layout.size)
    (equation, where), (unknown, mover) = layout.locate(worst, labels), layout.locate(fastest, labels)
    ending = "turns unstable (a fold)" if diagnostics.status == Status.FOLD else "stalls"
    speed = f" The fastest unknown is {unknown.unknown} for {mover} in {calendar.date_of(fastest_period)}."
    tries = [
        "a smaller or more gradual shock",
        "fewer periods",
        *["a lower discount"] * course.has_foresight,
        *["a lower beta or entry_speed"] * bool(course.structure.with_firms),
    ]
    myopic = " With discount = 0 the periods are solved in turn, which shows the first that fails."
    return (
        f"{opening} The search {ending} at {float(diagnostics.reached):.2%} of the way. Worst equation: "
        f"{equation.equation} for {where} in "
        f"{calendar.date_of(worst_period)}.{speed * bool(diagnostics.reached)} "
        f"{unknown.remedy + ' ' if diagnostics.reached and unknown.remedy else ''}Try "
        f"{', '.join(tries[:-1])} or {tries[-1]}.{myopic * (not course.structure.reads_of_time)}"
    )


def failures(course: Course, run: Run, base: Run | None) -> Iterator[str]:
    """For each path that failed: how far it got, and what to try."""
    describe = _of_a_whole_path if course.is_one_system else _of_one_period
    titles = ("The path", "The baseline") if course.is_one_system else ("Period", "In the baseline, period")
    was_not_tried = base is not None and not base.solved and not run.solved
    for title, each in zip(titles, (None if was_not_tried else run, base), strict=True):
        if each is not None and each.solved < len(each.pull):
            yield describe(course, each, title)


def _last_step(run: Run, base: Run | None) -> float:
    """How far the policy's effect moves in the last period, as a share of its largest size."""
    effect = run.whole.root - (0.0 if base is None else base.whole.root)
    layout = layout_in_path(run.problems[0])
    steps = [0.0]
    for part in linked_parts(layout.structure):
        own = effect[:, layout.positions[part.key].ravel()]
        if (largest := np.linalg.norm(own, axis=1).max()) > _NOTHING:
            steps.append(np.linalg.norm(own[-1] - own[-2]) / largest if len(own) > 1 else 1.0)
    return max(steps)


def of_the_horizon(course: Course, run: Run, base: Run | None) -> Iterator[str]:
    """Warnings about a transition that ends too soon, or whose foresight nobody uses."""
    timeline, structure = course.timeline, course.structure
    last = timeline.calendar.periods - 1
    for change in timeline.scenario.changes:
        if max(timeline.changing(change)) > last:
            yield warning(
                f"'{change!r}' is not complete by the end of the path, {timeline.calendar.date_of(last)}. "
                "Raise `periods` to see all of it."
            )
    if course.discount > 0 and not can_look_ahead(structure):
        yield warning(
            "nobody in this model looks ahead, so `discount` changes no period's result. Foresight needs "
            'firms (`trade`), `workers`, or the GTAP economy with investment = "rate-of-return".'
        )
    looks_ahead = course.has_foresight or "next" in structure.reads_of_time
    if looks_ahead and run.solved and (step := _last_step(run, base)) > _UNSETTLED:
        yield warning(
            f"the path is far from settled at its end: in {timeline.calendar.date_of(last)} the policy's "
            f"effect still moves by {step:.0%} of its size. People expect that period to last for ever, "
            "which bends the results before it. Raise `periods` until the results that you use stop changing."
        )
