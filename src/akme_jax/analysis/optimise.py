"""`optimise`: optimal taxes and subsidies, and their Nash equilibrium."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..blocks.carbon.declared import CARBON
from ..blocks.economies import SHOCKS
from ..compiling.threads import one_blas_thread
from ..core import accounts
from ..core.arrays import as_numbers
from ..core.declaring import HEADLINE, MONEY, PER_TONNE, PERCENT, POINTS
from ..core.policy import covered, usual_size
from ..core.quantities import LINEAR, PLAIN, PRICE
from ..equilibrium import labelled
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, results_of
from ..equilibrium.search import find
from ..errors import InputError, suggest
from ..inputs.aligning import as_mapping
from ..inputs.entries import split
from ..inputs.labels import ModelLabels
from ..inputs.plan import refuse_bad_point
from ..inputs.selector import Select, as_select, as_selects, chosen, field_mask, locate
from ..results import catalogue
from .best_responses import settle
from .game import Game, Levers, powers_of, rates_of
from .progress import progress_bar

_BEFORE = {
    "tariff": "Import-weighted tariff before",
    "rate": "Value-weighted rate before",
    "price": "Mean price before",
}
_NUDGE = 1e-3
_ALL = -1  # in place of the region that sets an instrument which has no axis of regions
_BOUNDS, _TARIFF_BOUNDS = (-0.5, 1.0), (0.0, 1.0)


class _Rates(NamedTuple):
    """One instrument, split into the rates that are set apart."""

    select: Select
    levers: Levers
    region: np.ndarray
    base: np.ndarray
    initial: np.ndarray
    bounds: np.ndarray


def _rates(scenario: Scenario, select: Select, setters: list[str], by: Sequence[str], bounds: Any) -> _Rates:
    structure, labels, kind = scenario.structure, scenario.labels, select.name
    if kind not in (taxes := [name for name, each in structure.catalogue.instruments.items() if each.taxed]):
        raise InputError(f"instrument: {select} cannot be set. {suggest(kind, taxes)}")
    if reason := structure.absence(kind):
        raise InputError(f"instrument: {reason}")
    declared = structure.declared(kind)
    axis = declared.setter
    if axis in chosen(select, structure.axes(kind), labels):
        raise InputError(
            f"instrument: {select} cannot be set, as `regions` gives its {axis}. Narrow it by another axis."
        )
    bounds = bounds.get(kind) if isinstance(bounds, Mapping) else bounds
    unit = float(usual_size(kind, scenario.benchmark))
    usual = _TARIFF_BOUNDS if kind == "tariff" else _BOUNDS
    if declared.unit == PRICE:
        usual = 0.0, float(f"{2 * unit:.0e}")  # rounded to one digit
    if declared.unit == PLAIN:
        usual = max(unit * usual[0], declared.range.ends[0]), min(unit * usual[1], declared.range.ends[1])
    limits = as_numbers(usual if bounds is None else bounds, "bounds")
    if limits.shape != (2,) or not (-np.inf if declared.unit == PLAIN else -unit) < limits[0] < limits[1]:
        raise InputError("bounds: give a lowest and a higher rate, as fractions above -1, such as [0, 1].")
    select = as_select(select, **{axis: setters} if axis else {})
    mask = field_mask(select, structure, labels)
    values = covered(kind, scenario.benchmark) * mask
    entries = split(select, [*by, axis] if axis else by, structure, labels, np.asarray(values > 0))
    base = entries.total(values).ravel()
    region = np.nonzero(entries.kept)[entries.stored.index(axis)] if axis else np.full(len(base), _ALL)
    initial = entries.total(values * scenario.problem.get(kind)) / base
    levers = Levers(kind, entries, mask, len(base), declared.unit in LINEAR, unit)
    base = base * (unit if declared.unit == PRICE and axis == "region" else 1)  # which is in tonnes
    return _Rates(select, levers, region, base, initial, limits[:, None] + 0 * base)


def _refuse_overlaps(scenario: Scenario, instruments: list[_Rates]) -> None:
    goals = scenario.problem.goals
    taken = (
        [(kind, groups >= 0, "a target") for _, kind, groups in goals.levers(scenario.structure)]
        if goals
        else []
    )
    for each in instruments:
        for kind, mask, holder in taken:
            if kind == each.levers.kind and (mask & each.levers.mask).any():
                raise InputError(
                    f"instrument: {each.select} shares entries with {holder}. Give each its own."
                )
        taken.append((each.levers.kind, each.levers.mask, str(each.select)))


def optimise(
    model: Model,
    shocks: Changes = None,
    *,
    regions: str | Sequence[str],
    weights: Mapping[str, float] | None = None,
    nash: bool = False,
    of: str | Select | Callable = "ev",
    instrument: str | Select | Iterable[str | Select] = "tariff",
    by: str | Sequence[str] = (),
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """The taxes of `regions` that maximise their EV, on top of `shocks` and under any targets among those.

    Together they maximise the sum of `weights` times EV, by default 1 for each of them. With `nash`, each
    maximises its own EV given the others' rates. `instrument` names one or more taxes, narrowed as in
    "tariff[good=i02]". Each region sets one rate of each, or one for each label of the axes in `by`.
    `bounds`, for all kinds or by kind, are 0 and 1 for tariffs and -0.5 and 1 for other taxes. A carbon price
    goes from 0 to where it would collect a fifth of world income. The search is local; it is repeated from
    both bounds and their middle. A block's instrument can be set as a tax is. `of` puts another result in
    place of EV: one by region, or one number.
    """
    scenario = Scenario.of_plain_values("optimise", model, shocks)
    labels, by = scenario.labels, [by] if isinstance(by, str) else list(by)
    weights = as_mapping(weights)
    setters = locate([regions] if isinstance(regions, str) else regions, "region", labels, "regions")
    if len(setters) < 1 + nash or (nash and weights is not None):
        raise InputError("Name at least one region. For Nash rates name two or more, and give no weights.")
    names, selects = [labels.regions[index] for index in setters], as_selects(instrument)
    kinds = list(dict.fromkeys(select.name for select in selects))
    for kind in set(bounds) - set(kinds) if isinstance(bounds, Mapping) else ():
        raise InputError(f"bounds: '{kind}' is not among the instruments. {suggest(kind, kinds)}")
    if not selects:
        raise InputError("instrument: the list is empty. Name a tax, such as tariff.")
    if len({kind in CARBON.instruments for kind in kinds}) > 1:
        raise InputError(
            "instrument: carbon prices and tax rates differ in their units. Set one sort at a time."
        )
    instruments = [_rates(scenario, select, names, by, bounds) for select in selects]
    _refuse_overlaps(scenario, instruments)
    region, base, initial, limits = (
        np.concatenate(parts, axis=-1) for parts in list(zip(*instruments, strict=True))[2:]
    )
    if nash and _ALL in region:
        raise InputError(
            "instrument: one has no axis of regions, so no region sets it alone. Leave `nash` out."
        )
    for index in () if _ALL in region else set(setters) - set(region):
        raise InputError(
            f"{labels.regions[index]} has nothing that {', '.join(map(str, selects))} falls on, so it "
            "imports nothing or taxes nothing there. Widen the instrument or drop the region."
        )
    # An optimal tariff is one of a whole link, and leaves the spread among its lines as the shocks have it.
    plan = scenario.plan([each.select for each in instruments])._replace(lines=None)
    refuse_bad_point(plan, [each.bounds.min() for each in instruments], labels)
    if nash:
        objectives = np.eye(len(labels.regions))[setters]
        owner = np.array([setters.index(each) for each in region])
    else:
        objectives = _weights(weights or dict.fromkeys(names, 1.0), labels)[None]
        owner = np.zeros_like(region)
    levers = tuple(each.levers for each in instruments)
    goal = scenario.one_result(of)
    objectives = _on_the_result(scenario, goal, objectives, is_shared=not nash and weights is None)
    results = tuple(dict.fromkeys([*HEADLINE, goal.name, *["instrument"] * bool(scenario.structure.swaps)]))

    plan = scenario.steered(plan)
    with progress_bar("Starting", None, progress) as tick, one_blas_thread():
        game = Game(plan, levers, goal.name, objectives, owner, base, powers_of(levers, limits), tick)
        powers = powers_of(levers, np.clip(initial, *limits))
        if (first := game.at(powers).found).failed:
            require_converged(first.diagnostics, first.problem, labels)
        powers, gains = settle(game, powers, lambda stage: tick(0, f"{stage}; solves"))

    # The search moves from rates to rates, but what is reported is on the path from the benchmark.
    found, rates = find(game.problem(powers)), np.clip(rates_of(levers, powers), *limits)
    notes, values = require_converged(found.diagnostics, found.problem, labels), results_of(found, results)
    at_bound = np.isclose(rates, limits, rtol=0, atol=1e-9).any(axis=0)
    word = "tariff" if kinds == ["tariff"] else "price" if kinds[0] in CARBON.instruments else "rate"
    if at_bound.any():
        notes.append(f"{at_bound.sum()} of {len(rates)} {word}s are at a bound.")
    if len(kinds) > 1:
        notes.append(
            "Taxes of several kinds can stand in for each other, so other rates may give the same welfare."
        )
    units = PER_TONNE if word == "price" else "fraction" if set(kinds) <= set(SHOCKS) else ""
    variables = {
        word: (
            ("instrument",),
            rates,
            {"long_name": f"{'Nash' if nash else 'Optimal'} {word}", "units": units},
        ),
        f"initial_{word}": (("instrument",), initial, {"long_name": _BEFORE[word], "units": units}),
        "at_bound": (("instrument",), at_bound),
        **{
            "target_instrument" if name == "instrument" else name: labelled.variable(
                name, values[name], [], scenario.structure
            )
            for name in results
        },
    }
    coords = _names(instruments, labels, word != "tariff")
    if nash:
        title, gains = "EV" if goal.name == "ev" else goal.name, gains / abs(objectives).max(axis=1)
        about = {
            "long_name": f"Best gain in {title} found by deviating",
            "units": scenario.structure.result(goal.name).units,
        }
        variables["deviation_gain"], coords["player"] = (("player",), gains, about), names
    settings: dict[str, Any] = {
        "objective": "Nash equilibrium"
        if nash
        else f"weighted EV of {dict(weights or dict.fromkeys(names, 1.0))}",
        **({} if goal.name == "ev" else {"objective": f"{goal}{' of each region for itself' * nash}"}),
        "instrument": "; ".join(str(each.select) for each in instruments),
        "bounds": "; ".join(
            str([each.bounds.min().item(), each.bounds.max().item()]) for each in instruments
        ),
    }
    return labelled.dataset(
        variables,
        labels,
        coords,
        labelled.provenance("optimise", scenario, notes, **settings),
        scenario.grouping(),
    )


def _on_the_result(scenario: Scenario, goal: Select, by_region: np.ndarray, is_shared: bool) -> np.ndarray:
    """Each player's weights on the entries of a result. They scale it to money, as the search expects."""
    structure, tables = scenario.structure, scenario.model.tables
    kept, declared = catalogue.picked([goal], structure, scenario.labels), structure.result(goal.name)
    several = [axis for axis, at in kept.items() if len(at) > 1]
    if several not in (["region"], []) or not (several or is_shared):
        raise InputError(
            f"of: {goal} must be by region alone, or else one number with no `nash` and no `weights`. Select "
            "one label on each other axis, or give a function that sums them."
        )
    chosen_entries = np.zeros(structure.result_shape(goal.name))
    chosen_entries[np.ix_(*kept.values())] = 1
    along = [len(by_region), *(structure.regions if axis == "region" else 1 for axis in kept)]
    weights = chosen_entries * (by_region.reshape(along) if several else np.ones(1))
    weights = weights.reshape(len(by_region), -1)
    if declared.units == MONEY:
        return weights
    size = 100.0 if declared.units in (PERCENT, POINTS) else _size_of(scenario, goal.name, weights)
    return weights * (abs(by_region) @ accounts.income(tables))[:, None] / size


def _size_of(scenario: Scenario, name: str, weights: np.ndarray) -> float:
    """Of a result in an unknown unit: its value, or its slope to all productivity if that is more."""
    problem = scenario.problem
    richer = problem.set("productivity", problem.policy.productivity * (1 + _NUDGE))
    here, there = (results_of(find(each), (name,))[name].ravel() for each in (problem, richer))
    return float(np.nan_to_num(abs(weights) @ np.maximum(abs(here), abs(there - here) / _NUDGE)).max()) or 1.0


def _names(instruments: list[_Rates], labels: ModelLabels, mixed: bool) -> dict[str, object]:
    """A name for each rate, and its labels as further coordinates."""
    groups = [each.levers for each in instruments]
    coords: dict[str, object] = {}
    if mixed:
        coords["kind"] = (
            "instrument",
            np.repeat([each.kind for each in groups], [each.count for each in groups]),
        )
    for axis in dict.fromkeys(axis for each in groups for axis in each.entries.axes):
        name = "taxed_region" if axis == "region" else axis  # `region` is an axis of the results
        coords[name] = "instrument", np.concatenate([each.entries.along(axis, labels) for each in groups])
    if len(groups) == 1 and not mixed:
        return coords | {
            "instrument": [
                x.removeprefix("tariff[")[:-1] for x in groups[0].entries.names(Select("tariff"), labels)
            ]
        }
    return coords | {
        "instrument": [x for each in instruments for x in each.levers.entries.names(each.select, labels)]
    }


def _weights(given: Mapping[str, float], labels: ModelLabels) -> np.ndarray:
    weights = np.zeros(len(labels.regions))
    for name, weight in given.items():
        weights[locate([name], "region", labels, "weights")] = as_numbers(weight, "weights")
    if not weights.any():
        raise InputError(
            "weights: all are zero, so there is nothing to maximise. Give one a positive weight."
        )
    return weights / abs(weights).max()
