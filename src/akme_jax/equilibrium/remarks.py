"""All that a result says about its inputs: what the shocks did, and what may not have been meant."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ..core import accounts
from ..data.energy import NESTS
from ..inputs import review
from ..inputs.dates import Date
from ..inputs.plan import Axis
from ..inputs.records import Record, ShockRecord, TargetRecord, Timing
from ..inputs.selector import place
from ..inputs.shocks import Change, Shock
from ..inputs.targets import CALIBRATION, CLOSURE
from ..library.workers import workers_in
from ..notes import Note, Topic, as_notes, warning, warnings_among
from .scenario import Scenario

NOT_NEUTRAL = (
    "With nu > 0 the benchmark firm numbers are not neutral: results depend on `firms`, `active_share` "
    "and `extensive_margin` (DP 465's Propositions 1 and 2 fail). Report them with your results."
)


def records_of(scenario: Scenario, varied: Collection[str] = ()) -> Iterator[Record]:
    """Yield a record of each shock and target, in the user's order.

    `varied` names those whose size the study sets.
    """
    shocks = review.shock_records(scenario.benchmark, scenario.labels, scenario.shocks, varied)
    swaps, end = iter(scenario.structure.swaps), 0
    for change in scenario.changes:
        if isinstance(change, Shock):
            yield next(shocks)._replace(timing=_timing(change))
            continue
        own = slice(end, end := end + next(swaps).entries)
        values = tuple(np.asarray(scenario.benchmark.goals.value)[own].round(12).tolist())
        yield TargetRecord(
            change.result,
            (change.instrument, *change.followers),
            change.operation,
            scenario.labels.targets[own],
            values,
            change.limit,
            change.name,
            change.name in varied,
            timing=_timing(change),
            file=change.place if change.projection else "",
        )


def _timing(change: Change) -> Timing:
    if isinstance(change, Shock):
        first, last, steps = change.dates[0], change.dates[-1].later(change.phase - 1), change.phase
        role = "baseline" * (change.in_baseline or bool(change.projection))
    else:
        first, last, steps = change.date, Date(year=change.years[-1]) if change.years else change.date, 1
        role = change.role or CLOSURE * change.in_baseline
    end = str(last) * (last != first)
    start = str(first) * (first.is_given or bool(end))
    return Timing(start, end, steps, role, bool(change.projection), change.caption)


def doubts(scenario: Scenario, axes: Sequence[Axis] = (), in_time: bool = False) -> list[str]:
    """Warnings about inputs that are valid, but probably not meant. `in_time` is true for a transition."""
    found = [*warnings_among([*scenario.remarks, *_of_tables(scenario)]), *scenario.model.doubts]
    if (
        any(scenario.model.about.energy)
        and scenario.structure.nests
        and not set(scenario.labels.nests) & set(NESTS)
    ):
        found.append(
            "the declared `nests` replace the data's nests of energy, which are not in use. To keep "
            "those, list them too; `akme init` writes them out."
        )
    found += [
        f"{name}: one number replaces the data's different values. To change only some, give rules; to "
        f"confirm, write {name} = [{{ value = ... }}]."
        for name in scenario.model.levelled
    ]
    found += [] if in_time else _of_time(scenario)
    return found + review.doubts(scenario.benchmark, scenario.labels, scenario.shocks, axes)


def _of_tables(scenario: Scenario) -> list[str]:
    """The notes on how the model's imports by product and its households were read."""
    labels = scenario.labels
    return [note for table in (labels.products, labels.households) if table for note in table.notes]


def _of_time(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for each setting that only a transition reads."""
    if baseline := [f"'{change.name}'" for change in scenario.changes if change.in_baseline]:
        yield (
            f"only a transition has a baseline. Here its {', '.join(baseline)} "
            f"count{'s' * (len(baseline) == 1)} as part of the policy, and changes are from the benchmark. "
            "Run `akme transition`, or take the baseline's shocks out."
        )
    timings = [(number, shock, _timing(shock)) for number, shock in enumerate(scenario.shocks, 1)]
    if later := [(number, shock) for number, shock, timing in timings if timing.start]:
        number, shock = later[0]
        others = f", and {len(later) - 1:,} more," * (len(later) > 1)
        key = "year" if shock.dates[0].year is not None else "period" if shock.dates[-1].period else "phase"
        yield (
            f"Shock {repr(shock.name) if shock.name else number}{others} has a `{key}`, which only a "
            f"transition reads. Here all shocks apply at once, and in full. Run `akme transition`, or leave "
            f"`{key}` out."
        )
    for target in scenario.targets:
        if target.date.is_given or target.role == CALIBRATION:
            value = f", at its value for {target.years[-1]}" if target.years else ""
            yield (
                f"only a transition reads when the target on {target.result} holds, and on which path. Here "
                f"it simply holds{value}. Run `akme transition`."
            )
    if workers_in(scenario.model.blocks.own):
        yield (
            "workers move only between the periods of a transition. Here they stay in their sectors, so "
            "this is the short run. Run `akme transition`; or for the long run, leave `workers` out."
        )


def notes_on(
    scenario: Scenario, records: Sequence[Record], moving: Sequence[str], axes: Sequence[Axis], in_time: bool
) -> list[str]:
    """All notes on a study's inputs. `moving` names those that the study varies or differentiates by."""
    effects = (each.effect for each in records if isinstance(each, ShockRecord))
    return [
        *(Note(str(effect), topic=Topic.SHOCK) for effect in effects),
        *(note for note in as_notes([*scenario.remarks, *_of_tables(scenario)]) if not note.is_warning),
        *review.file_notes(scenario.benchmark, scenario.labels, scenario.shocks),
        *map(warning, doubts(scenario, axes, in_time)),
        *_of_the_model(scenario, moving),
        *(
            note.replace_fields(of_data=True)
            for note in as_notes(scenario.model.data_notes)
            if scenario.structure.economy != "gtap" or note.topic is not Topic.PAPERS_ONLY
        ),
    ]


def _of_the_model(scenario: Scenario, moving: Sequence[str]) -> Iterator[str]:
    model, structure, labels = scenario.model, scenario.structure, scenario.labels
    if any(np.isinf(shock.value).any() for shock in scenario.shocks):
        structure = scenario.plan().structure
    nu, firms = model.parameters.nu, list(structure.with_firms)
    if nu is not None and firms and ("nu" in moving or np.asarray(nu)[firms].any()):
        yield NOT_NEUTRAL
    if np.max(model.parameters.beta) > 1 or (nu is not None and np.max(nu) > 1):
        yield "beta or nu is above 1, outside the range that the papers define."
    if structure.numeraire and structure.has("foreign_savings") and structure.deficits == "fixed":
        shares = abs(accounts.deficits(model.tables)) / accounts.income(model.tables)
        if shares.max() > 1e-6 or any(shock.kind == "foreign_savings" for shock in scenario.shocks):
            yield (
                "Trade deficits are fixed in the price of "
                f"{place(('good', 'region'), structure.numeraire, labels)}, the numeraire, so EV depends on "
                f"that choice: each 1% that it moves against other prices transfers {shares.max():.2g}% of "
                f"spending in {labels.regions[shares.argmax()]}. Leave `numeraire` out to fix deficits as "
                "shares of world factor income."
            )
    if structure.blocs:
        apart = [labels.regions[at] for at, bloc in enumerate(structure.blocs) if bloc == 1]
        yield (
            f"The world is {max(structure.blocs) + 1} blocs with no trade between them, such as "
            f"{', '.join(apart[:6])} apart from the first. Each has its own numeraire, so prices and values "
            "compare only within a bloc."
        )
