"""A transition's baseline: which targets hold on it, and how the policy's path is measured against it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..blocks.carbon.declared import acting, leakage
from ..core.arrays import ratio, where
from ..core.declaring import CHANGE, PERCENT
from ..dynamics.runs import Run
from ..dynamics.timeline import NO_MOVE, Timeline
from ..equilibrium.scenario import Scenario
from ..inputs.targets import CALIBRATION, CLOSURE, POLICY
from ..notes import warning


def roles(timeline: Timeline, base: Run) -> Iterator[str]:
    """A note on the paths that each target holds on, and a warning where that may hide an effect."""
    for target, own in timeline.entries():
        if target.role in (POLICY, CALIBRATION):
            continue
        title, is_meant = f"The target '{target!r}'", timeline.is_in_baseline(target)
        if not timeline.holds(target, in_baseline=True):
            yield (
                f"{title} moves the benchmark by itself, so it is policy and is left out of the baseline. To "
                'hold it on both paths, give it role = "closure".'
            )
            continue
        if target.role != CLOSURE:
            reason = "is named in `baseline`" if is_meant else "leaves the benchmark as it is"
            yield f"{title} {reason}, so it is a closure and holds on both paths."
        binds = (np.abs(base.moves[: base.solved, own]) > NO_MOVE).any(axis=1)
        if target.operation == "to" and not target.role and timeline.moves_the_benchmark[target]:
            yield warning(
                f"the policy cannot change {target.result}, since its target holds on both paths and "
                f"{target.instrument.name} offsets whatever the policy does. If it is a projection, give it "
                'role = "calibration".'
            )
        elif target.operation != "to" and not is_meant and binds.any():
            yield warning(
                f"the bound on {target.result} binds in the baseline too, from "
                f"{timeline.calendar.date_of(int(binds.argmax()))}. If it is part of the policy, as a new "
                "quota "
                'is, its effect is missing from the changes: give it role = "policy". If it is meant for '
                'both paths, give it role = "closure".'
            )


def change_from(base: Any, other: Any, units: str) -> Any:
    """From two changes from the benchmark. What has vanished in the `base` has no percentage change."""
    if units != PERCENT:
        return other - base
    return 100 * ratio(other - base, 100 + base, where(other == base, 0.0, np.nan))


def against(run: Run, base: Run, scenario: Scenario) -> tuple[dict, dict]:
    """Every change as one from the baseline, and its slopes. Levels stay the policy's own."""
    values, slopes = dict(run.values), dict(run.slopes)
    for name, policy in run.values.items():
        declared, usual = scenario.structure.result(name), base.values[name]
        if declared.basis != CHANGE or name == "leakage_pct":
            continue
        values[name] = change_from(usual, policy, declared.units)
        if slopes and declared.units == PERCENT:
            moved = 100 * slopes[name] - (100 + values[name][:, None]) * base.slopes[name]
            slopes[name] = ratio(moved, 100 + usual[:, None])
        elif slopes:
            slopes[name] = slopes[name] - base.slopes[name]
    if "leakage_pct" in values or "acting_region" in values:
        _leakage_against(run, base, scenario, values, slopes)
    return values, slopes


def _leakage_against(run: Run, base: Run, scenario: Scenario, values: dict, slopes: dict) -> None:
    """The acting regions are those whose carbon price the policy changes."""
    after, before = run.values["emissions"], base.values["emissions"]
    price = ratio(run.values["carbon_revenue"], after) - ratio(base.values["carbon_revenue"], before)
    acts = acting(price, after, scenario.benchmark)
    values["acting_region"] = acts + 0 * after  # which is blank where a period failed
    values["leakage_pct"] = leakage(after, before, acts)
    if slopes:
        moved, fall = slopes["emissions"] - base.slopes["emissions"], ((before - after) * acts).sum(axis=-1)
        weights = 100 * ~acts + values["leakage_pct"][:, None] * acts
        slopes["leakage_pct"] = ratio((moved * weights[:, None]).sum(axis=-1), fall[:, None])
