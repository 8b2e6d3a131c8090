"""A transition's baseline: which targets hold on it, and how the policy's path is measured against it."""

from collections.abc import Collection, Iterator

import numpy as np

from ..blocks.carbon.declared import acting, leakage
from ..blocks.layout import layout_of
from ..core.arrays import Numbers, ratio, where
from ..core.declaring import CHANGE, LEVEL, PERCENT
from ..equilibrium.scenario import Scenario
from ..equilibrium.steering import steered
from ..inputs.targets import Target
from ..notes import warning
from ..solver.control import without_derivatives
from .tipping import Run

NO_MOVE = 1e-8  # of an instrument, in logs
# What a result is measured from on each path, in place of what it is measured from in a single solve.
ON_POLICY = {CHANGE: "against the baseline", LEVEL: "level on the policy's path"}
ON_BASELINE = {LEVEL: "level"}


def _entries(scenario: Scenario) -> Iterator[tuple[Target, slice]]:
    end = 0
    for target, swap in zip(scenario.targets, scenario.structure.swaps, strict=True):
        yield target, slice(end, end := end + swap.entries)


def _moves_the_benchmark(scenario: Scenario) -> dict[Target, Numbers]:
    goals = without_derivatives(steered(without_derivatives(scenario.problem)).goals)
    found = {}
    for target, own in _entries(scenario):
        excess = (goals.steering.start[own] - goals.value[own]) / abs(goals.steering.slope[own])
        found[target] = (where(goals.side[own] == 0, abs(excess), goals.side[own] * excess) > NO_MOVE).any()
    return found


def policy_targets(scenario: Scenario, baseline: Collection[str]) -> dict[Target, Numbers]:
    """For each target, whether it moves the benchmark by itself and is not named in the baseline."""
    return {
        target: moves & (target.name not in baseline)
        for target, moves in _moves_the_benchmark(scenario).items()
    }


def roles(scenario: Scenario, baseline: Collection[str], base: Run) -> Iterator[str]:
    """A note on the paths that each target holds on, and a warning where that may hide an effect."""
    if not scenario.targets:
        return
    moves_alone = _moves_the_benchmark(scenario)
    moves = base.diagnostics.x[: base.solved, layout_of(scenario.structure).positions["instrument"]]
    for target, own in _entries(scenario):
        title, is_named = f"The target '{target!r}'", target.name in baseline
        if moves_alone[target] and not is_named:
            yield (
                f"{title} moves the benchmark by itself, so it is policy and is left out of the baseline. To "
                "hold it on both paths, give it a name and list that in `baseline`."
            )
            continue
        reason = "is named in `baseline`" if is_named else "leaves the benchmark as it is"
        yield f"{title} {reason}, so it is a closure and holds on both paths."
        binds = (np.abs(moves[:, own]) > NO_MOVE).any(axis=1)
        if target.operation == "to" and moves_alone[target]:
            yield warning(
                f"the policy cannot change {target.result}, since its target holds on both paths and "
                f"{target.instrument.name} offsets whatever the policy does. If it is a projection, run the "
                "baseline alone, and give the `instrument` that it finds as shocks in place of the target."
            )
        elif target.operation != "to" and not is_named and binds.any():
            yield warning(
                f"the bound on {target.result} binds in the baseline too, from period {binds.argmax()}. If "
                "it is part of the policy, as a new quota is, its effect is missing from the changes. If it "
                "is meant for both paths, give it a name and list that in `baseline`."
            )


def against(run: Run, base: Run, scenario: Scenario) -> tuple[dict, dict]:
    """Every change as one from the baseline, and its slopes. Levels stay the policy's own."""
    values, slopes = dict(run.values), dict(run.slopes)
    for name, policy in run.values.items():
        declared, usual = scenario.structure.result(name), base.values[name]
        if declared.basis != CHANGE or name == "leakage_pct":
            continue
        if declared.units == PERCENT:  # what has vanished from the baseline has no percentage change
            left = 100 + usual
            values[name] = 100 * ratio(policy - usual, left, where(policy == usual, 0.0, np.nan))
            if slopes:
                moved = 100 * slopes[name] - (100 + values[name][:, None]) * base.slopes[name]
                slopes[name] = ratio(moved, left[:, None])
        else:
            values[name] = policy - usual
            if slopes:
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
