"""Reading a transition: which industries tip or exit, and from when an unstable start drives the result."""

import numpy as np

from ..blocks.entry.equations import EXIT
from ..blocks.foresight.equations import Stocks, short_run
from ..core import accounts
from ..core.arrays import ratio
from ..dynamics.course import Course
from ..dynamics.runs import Run
from ..equilibrium import loops
from ..equilibrium.diagnosis import UNSTABLE_SELECTION, too_many_firms
from ..equilibrium.equations import Equations
from ..equilibrium.programs import linearise
from ..equilibrium.remedies import unshocked
from ..equilibrium.scenario import Scenario
from ..equilibrium.search import find
from ..equilibrium.stability import Stability
from ..notes import warning

_GONE = -95.0  # percent of firms
_FAR = 10.0  # an industry tips if it is still speeding up once it has moved this many percent
_SETTLED = 1e-9  # an incentive to enter


def _net_of_growth(scenario: Scenario, run: Run, base: Run | None) -> tuple[np.ndarray, np.ndarray]:
    """The percentage change in firms and the incentive to enter, against the baseline's."""
    goods = list(scenario.structure.with_firms)
    firms, pull = run.values["firms_pct"][: run.solved, goods], run.pull[: run.solved]
    if base is None:
        return firms, pull
    usual = np.nan_to_num(base.values["firms_pct"][: run.solved, goods])
    return 100 * ratio(firms - usual, 100 + usual), pull - np.nan_to_num(base.pull[: run.solved])


def _feeds_itself(scenario: Scenario, run: Run, period: int) -> bool:
    """Whether entry is unstable in a period."""
    stocks = Stocks(run.stocks.firms[period], run.stocks.capital[period])
    problem, x = short_run(run.problems[period], stocks), run.diagnostics.x[period]
    response = np.array(scenario.problem.parameters.entry_response)
    response[list(scenario.structure.with_firms)] *= np.asarray(problem.firms) > EXIT
    free = problem.set("entry_response", response).with_steering(problem.steering)
    return bool(loops.feedback(linearise(Equations.of(free), x).more.loops) > 1)


def _grows(scenario: Scenario) -> bool:
    """Whether the economy keeps moving with no policy."""
    return bool(scenario.structure.investment) or any(change.projection for change in scenario.changes)


def _events(course: Course) -> set[int]:
    """The periods in which a shock or a target of the user's changes."""
    changes = (change for change in course.timeline.scenario.changes if not change.projection)
    return set().union(*map(course.timeline.changing, changes))


def fates(course: Course, run: Run, base: Run | None) -> np.ndarray:
    """By (good, region), as of the last period that solved; empty for a good without firms."""
    scenario, events = course.timeline.scenario, _events(course)
    goods, last = list(scenario.structure.with_firms), run.solved - 1
    found = np.full(scenario.structure.shape("firms"), "", dtype=object)
    if goods and last >= 0:
        firms, pull = _net_of_growth(scenario, run, base)
        away = (abs(firms) > _FAR) & (pull * firms > 0) & (firms * firms[last] > 0)
        faster = np.diff(abs(pull), axis=0) > _SETTLED
        speeding = away[2:] & faster[1:] & faster[:-1]  # a new shock speeds it up only once
        # Growth, a policy that comes in steps and one that draws near all speed entry up too.
        is_gradual = any(period + 1 in events for period in events) or course.is_one_system
        if is_gradual or _grows(scenario):
            for period in np.flatnonzero(speeding.any(axis=(1, 2))).tolist():
                speeding[period] &= _feeds_itself(scenario, run, period) or _feeds_itself(
                    scenario, run, period + 1
                )
        tipped = speeding.any(axis=0)
        gone = (run.values["firms_pct"][last, goods] <= _GONE) & (run.pull[last] <= _SETTLED)
        cases = [gone, tipped & (firms[last] > 0), tipped]
        found[goods] = np.select(cases, ["exits", "tips up", "tips down"], "settles")
    return found.astype(str)


def commentary(course: Course, run: Run, base: Run | None, fate: np.ndarray) -> tuple[list[str], float]:
    """Notes on a transition, and the first period that unstable industries dominate; inf if none."""
    scenario = course.timeline.scenario
    notes: list[str] = [
        *map(warning, too_many_firms(np.nan_to_num(run.diagnostics.largest_active_share).max()))
    ]
    if not scenario.structure.with_firms or not run.solved:
        return notes, np.inf
    if (selecting := loops.selection_margin(run.diagnostics.loops)[: run.solved] <= 0).any():
        notes.append(warning(f"from period {selecting.argmax()}: {UNSTABLE_SELECTION}"))
    (said, dominated), size = _dominance(course, run, base), accounts.sales(scenario.model.tables)
    for kind, title in (("exits", "Exiting"), ("tips down", "Tipping down"), ("tips up", "Tipping up")):
        at = sorted(zip(*np.nonzero(fate == kind), strict=True), key=lambda industry: -size[industry])
        if at:
            listed = ", ".join(
                f"{scenario.labels.goods[good]} in {scenario.labels.regions[region]}"
                for good, region in at[:6]
            )
            share = size[fate == kind].sum() / size.sum()
            said.append(
                f"{title} by period {run.solved - 1}: "
                f"{listed}{f' and {len(at) - 6:,} more' * (len(at) > 6)}, with {share:.2%} of world output "
                "in the benchmark."
            )
    return notes + said, dominated


def _swings(series: np.ndarray) -> bool:
    """Whether it reverses twice running, and grows."""
    sizes, reverses = np.linalg.norm(series, axis=1), (series[1:] * series[:-1]).sum(axis=1) < 0
    swings = reverses & (np.diff(sizes) > 0) & (sizes[:-1] > _SETTLED)
    return bool((swings[1:] & reverses[:-1]).any() if len(swings) > 1 else swings.any())


def _overshoots(pull: np.ndarray) -> bool:
    """Growth moves the incentive smoothly, and can keep it from reversing. Its changes then still do."""
    pull = pull.reshape(len(pull), -1)
    return _swings(np.diff(pull, axis=0)) or (len(pull) > 2 and _swings(pull))


def _dominance(course: Course, run: Run, base: Run | None) -> tuple[list[str], float]:
    """Stable modes die out and unstable ones grow, so the latter lead once the whole pull on entry grows.

    They dominate once EV has moved further since then than the shock had moved it until then.
    """
    scenario, speed = course.timeline.scenario, float(course.entry_speed)
    loop = Stability.of(find(unshocked(scenario.problem)))
    weights = np.asarray(accounts.sales(scenario.model.tables))[list(scenario.structure.with_firms)]
    first = min(max(_events(course), default=0), run.solved - 1)
    ev = run.values["ev"] - (0.0 if base is None else base.values["ev"])
    weights, pull = np.sqrt(weights / weights.sum()), _net_of_growth(scenario, run, base)[1][first:]
    alive = 1 + run.values["firms_pct"][first : run.solved, list(scenario.structure.with_firms)] / 100 > 1e-6
    sizes = np.linalg.norm(pull * weights * alive, axis=(1, 2))
    grows = (np.diff(sizes) > 0) & (sizes[1:] > _SETTLED)
    if _overshoots(run.pull[first : run.solved] * weights * alive):
        return [warning(f"entry overshoots by more each period. Lower entry_speed from {speed:g}.")], np.inf
    if loop.margins()[0] > 0:
        ending = (
            f" The incentive to enter has fallen to {sizes[-1] / sizes[0]:.1%} of its first size."
            if sizes[0] > _SETTLED
            else ""
        )
        if grows[-1:].any() and not (course.is_one_system or _grows(scenario)):
            return [
                warning("the benchmark is stable, but entry is still speeding up, as it does past a fold.")
            ], np.inf
        return [
            f"The benchmark is stable, so the path leads to the long run unless that has folded.{ending}"
        ], np.inf
    turn = first + int(grows.argmax()) if grows.any() else run.solved - 1
    taken_over = np.linalg.norm(ev[turn : run.solved] - ev[turn], axis=1) > np.linalg.norm(ev[turn])
    growing = f"The incentive to enter grows from period {turn + 1}. " * bool(grows.any())
    if not taken_over.any():
        return [
            warning(
                f"the benchmark is unstable. {growing}Up to period {run.solved - 1} the shock still "
                "explains most of the result; later periods will belong to the unstable industries."
            )
        ], np.inf
    period = turn + int(taken_over.argmax())
    return [
        warning(
            f"the benchmark is unstable, and that dominates from period {period}. {growing}Early "
            "periods are informative; later ones show the unstable industries more than the shock."
        )
    ], period
