"""`transition`: from the short run to the long run, as entry follows profit and investment builds capital."""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from ..blocks.entry.equations import EXIT, incentive
from ..blocks.snapshot import Snapshot
from ..compiling.programs import is_staging
from ..compiling.threads import share_out
from ..core.arrays import Numbers, as_numbers, exp, is_traced, namespace, where
from ..core.problem import Problem
from ..equilibrium import labelled
from ..equilibrium.loops import selection_margin
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, Wanted
from ..equilibrium.search import find
from ..errors import InputError, suggest
from ..inputs.plan import refuse_bad_point
from ..inputs.selector import Select, as_selects
from ..inputs.shocks import Shock
from ..results import catalogue
from ..solver.control import on_host, traced
from ..solver.status import Status
from .baseline import NO_MOVE, ON_BASELINE, ON_POLICY, against, policy_targets, roles
from .progress import progress_bar
from .tipping import Run, commentary, fates

MAX_PERIODS = 10_000
_FAR = 0.5  # a move, in logs, after which any period is linearised anew


class Stocks(NamedTuple):
    """What one period hands to the next, as log changes from the benchmark."""

    firms: Numbers  # by (good with firms, region)
    capital: Numbers  # by region


@jax.tree_util.register_pytree_node_class
class Trajectory:
    """What `transition` returns under a JAX transformation: each result as an array, periods first."""

    def __init__(self, **arrays: object) -> None:
        self.__dict__.update(arrays)

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]

    def tree_flatten(self) -> tuple[tuple, tuple]:
        return tuple(vars(self).values()), tuple(vars(self))

    @classmethod
    def tree_unflatten(cls, names: tuple, arrays: Iterable[Array]) -> "Trajectory":
        return cls(**dict(zip(names, arrays, strict=True)))


def _short_run(problem: Problem, stocks: Stocks) -> Problem:
    if problem.structure.investment:
        growth = exp(problem.structure.is_built * stocks.capital[None])
        problem = problem.set("endowment", problem.policy.endowment * growth)
    return problem.holding(stocks.firms) if problem.structure.with_firms else problem


def _form(problem: Problem) -> object:
    """It changes in the period in which links first close."""
    return problem.structure, problem.closed is None


class _Period(NamedTuple):
    """The reader of a period's results, the profitability of entry, and the log growth of capital."""

    names: tuple[str, ...]

    def __call__(self, solved: Snapshot) -> tuple[dict[str, Array], Array, Array]:
        bank: Any = solved.economy.saving
        quantity = solved.state.investment.quantity
        growth = jnp.zeros(solved.structure.regions) if quantity is None else bank.accumulation(quantity)
        return solved.results(self.names), solved.state.firms.profitability, growth


def _applies(
    parameters: Collection[str], baseline: Collection[str] | None, period: int, change: Shock | Select
) -> bool:
    """On the policy's path, or else on that of the `baseline`. A derivative to a kind of shock is policy."""
    if isinstance(change, Select):
        return baseline is None or change.name in parameters
    return change.period <= period and (baseline is None or change.name in baseline)


def _plans(
    scenario: Scenario, wrt: list[Select], baseline: Collection[str] | None, periods: int
) -> list[Problem]:
    """By period, for the policy's path or else that of the `baseline`."""
    goals = scenario.benchmark.goals
    if goals and baseline is not None:
        policy = zip(policy_targets(scenario, baseline).values(), scenario.structure.swaps, strict=True)
        active = [np.ones(swap.entries, bool) & ~is_policy for is_policy, swap in policy]
        goals = goals._replace(active=namespace(*active).concatenate(active))
    scenario, plans = (
        dataclasses.replace(scenario, benchmark=scenario.benchmark._replace(goals=goals)),
        list[Problem](),
    )
    for period in range(periods):
        if period and not any(shock.period == period for shock in scenario.shocks):
            plans.append(plans[-1])
        else:
            plans.append(
                scenario.plan(
                    increments=wrt,
                    active=partial(_applies, scenario.structure.catalogue.parameters, baseline, period),
                )
            )
            refuse_bad_point(plans[-1], np.zeros(len(wrt)), scenario.labels)
    return plans


def _follow(
    scenario: Scenario,
    plans: list[Problem],
    speed: Numbers,
    names: tuple[str, ...],
    tick: Callable[[], object],
    point: object,
) -> tuple[dict[str, Numbers], Run]:
    goods, regions = list(scenario.structure.with_firms), scenario.structure.regions
    stocks, last = Stocks(np.zeros((len(goods), regions)), np.zeros(regions)), None
    records, problems = [], []
    for plan in plans:
        long_run = plan.at(point)
        problem = _short_run(long_run, stocks)
        if last is None:  # an instrument works through the economy of one period, in which firms are given
            problem = scenario.steered(problem)
        elif problem.goals:
            problem = problem.with_steering(last.problem.goals.steering)
        alike = last is not None and _form(last.problem) == _form(problem)
        moved = last is not None and alike and (traced(last.x) or np.abs(last.x).max() > NO_MOVE)
        # With firms held only selection can fold, and not within a move that is small beside its margin.
        margin = 0.0 if last is None or traced(last.x) else selection_margin(last.diagnostics.loops)
        last = find(problem, start=last if moved else None, unwatched=np.clip(margin / 2, 0.0, _FAR))
        values, profitability, growth = last.read(_Period(names))
        pull = incentive(
            long_run.parameters.entry_response[np.array(goods, int)], stocks.firms, profitability
        )
        firms = stocks.firms + speed * pull
        stocks = Stocks(where(firms < EXIT, EXIT, firms), stocks.capital + growth)
        records.append((values, last.diagnostics, pull))
        problems.append(last.problem)
        tick()
        if not traced(last.failed) and last.failed:
            break
    # Every period after a failed one is lost with it, and its values are NaN already.
    records += records[-1:] * (len(plans) - len(records))
    values, diagnostics, pulls = jax.tree.map(lambda *parts: namespace(*parts).stack(parts), *records)
    return values, Run(values, {}, diagnostics, pulls, problems)


def _run(scenario: Scenario, plans: list[Problem], count: int, *given: Any) -> Run:
    """With slopes to the plans' `count` slots."""
    if not count:
        return _follow(scenario, plans, *given, ())[1]  # type: ignore[call-arg]
    slopes, run = on_host(
        jax.jacfwd(partial(_follow, scenario, plans, *given), has_aux=True)(np.zeros(count))
    )
    return run._replace(
        slopes={name: namespace(slope).moveaxis(slope, -1, 1) for name, slope in slopes.items()}
    )


def transition(
    model: Model,
    shocks: Changes,
    *,
    periods: int = 20,
    entry_speed: float = 0.25,
    baseline: str | Sequence[str] = (),
    variables: Wanted = (),
    wrt: str | Select | Iterable[str | Select] = (),
    progress: bool = False,
) -> xr.Dataset:
    """The equilibria of `periods` periods, each with its firms and its capital given.

    Period 0 has the benchmark's. Firms then move by `entry_speed` times their incentive to enter, and in
    the GTAP economy capital grows by net investment. A shock starts in its `period`. Changes are measured
    against the baseline. That has the shocks and targets named in `baseline`, and the targets that leave
    the benchmark as it is, which are a closure. `wrt` adds derivatives.
    Under `jax.grad` and its kin the result has the same names, holding plain arrays.
    """
    scenario, wrt, speed = Scenario.of(model, shocks), as_selects(wrt), as_numbers(entry_speed, "entry_speed")
    structure, baseline = scenario.structure, [baseline] if isinstance(baseline, str) else list(baseline)
    _refuse_bad_options(scenario, periods, speed, baseline)
    own = ["firms_pct", "profitability_pct"] * bool(structure.with_firms)
    own += ["gdp_pct", "investment_pct", "capital_pct"] * bool(structure.investment)
    wanted = catalogue.known(scenario.results(variables), structure)
    own += [name for block in structure.catalogue.own for name in block.results]
    own += ["emissions", "emissions_pct", "carbon_revenue"] * bool(structure.emits)
    names = catalogue.with_headline([*wanted, *own], structure)
    paths = [None, baseline] if baseline or structure.investment else [None]
    with progress_bar("Periods", periods * len(paths), progress) as tick:
        run, *others = share_out(
            lambda plans: _run(scenario, plans, len(wrt), speed, names, tick),
            [_plans(scenario, wrt, path, periods) for path in paths],
            most=1 if traced(scenario.problem, speed) or is_staging() else 0,  # a trace is its thread's own
        )
    base = others[0] if others else None
    values, slopes = (run.values, run.slopes) if base is None else against(run, base, scenario)
    status = run.diagnostics.status
    if base is not None:
        status = namespace(status, base.diagnostics.status).maximum(status, base.diagnostics.status)
    if is_traced(*jax.tree.leaves((values, status))):
        return Trajectory(**values, converged=status == Status.CONVERGED.value, status=status)  # type: ignore[return-value]

    def basis(name: str, on_path: dict[str, str]) -> str:
        usual = structure.result(name).basis
        return on_path.get(usual, usual) if base else usual

    found = {
        name: labelled.variable(name, values[name], ["period"], structure, basis=basis(name, ON_POLICY))
        for name in names
    }
    found |= labelled.endings(["period"], status, run.diagnostics.residual, run.diagnostics.walras)
    coords: dict = {"period": np.arange(periods)}
    if wrt:
        coords["parameter"] = [str(select) for select in wrt]
        found |= {
            f"d_{name}": labelled.derivative(
                name,
                slopes[name],
                values[name],
                ["period", "parameter"],
                structure,
                basis=basis(name, ON_POLICY),
            )
            for name in names
        }
    for name in names if base else ():
        dims, array, about = labelled.variable(name, base.values[name], ["period"], structure)  # type: ignore[union-attr]
        found[f"baseline_{name}"] = (
            dims,
            array,
            about | {"long_name": f"{about['long_name']} in the baseline", "basis": basis(name, ON_BASELINE)},
        )
    fate = fates(scenario, run, base)
    notes, dominated = commentary(scenario, run, base, fate, float(speed))
    if base is not None:
        notes += roles(scenario, baseline, base)
    if structure.with_firms:
        found["fate"] = (
            ("good", "region"),
            fate,
            {"long_name": "Whether the industry exits, tips or settles"},
        )
        found["dominated"] = (
            ("period",),
            coords["period"] >= dominated,
            {"long_name": "Unstable industries drive this period"},
        )
    settings: dict[str, Any] = {
        "periods": periods,
        "entry_speed": float(speed),
        "baseline": ", ".join(baseline) or "no shocks",
    }
    attrs = labelled.provenance("transition", scenario, notes, [select.name for select in wrt], **settings)
    return labelled.dataset(found, scenario.labels, coords, attrs)


def _refuse_bad_options(scenario: Scenario, periods: int, speed: Numbers, baseline: list[str]) -> None:
    if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
        raise InputError(
            f"periods: {periods!r} is out of range. Give a whole number from 1 to {MAX_PERIODS:,}."
        )
    if np.ndim(speed) or not (is_traced(speed) or speed >= 0):
        raise InputError("entry_speed: give one number from 0 up, such as 0.25.")
    if scenario.structure.reads_other_periods:
        raise InputError(
            "A block reads `now.previous` or `now.next`, which a transition cannot yet follow. Use `solve` "
            "for its steady state."
        )
    named = [change.name for change in scenario.changes if change.name]
    for name in set(baseline) - set(named):
        raise InputError(f"baseline: no shock or target is named '{name}'. {suggest(name, named)}")
    for shock in scenario.shocks:
        if shock.period >= periods:
            raise InputError(f"{shock!r}: starts after the last period, {periods - 1}. Raise `periods`.")
