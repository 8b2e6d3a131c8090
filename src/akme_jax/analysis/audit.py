"""`audit`: a solution's levels put into the papers' unreduced equations."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..blocks.carbon.permits import permits
from ..blocks.household.equations import CESHousehold
from ..blocks.own.equations import moves_by_block
from ..blocks.production.equations import NestedCES
from ..blocks.snapshot import Snapshot
from ..core.blocs import bloc_total
from ..core.policy import level_after, usual_size
from ..core.quantities import INDUSTRY, Policy
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.remedies import unshocked
from ..equilibrium.scenario import Changes, Scenario
from ..equilibrium.search import find
from ..errors import InputError
from ..inputs.labels import ModelLabels
from ..results.audit import carbon, closures, industries
from ..results.audit.algebra import Books, Check, gap
from ..results.audit.trade import trade
from .levels import levels_of

AUDIT_TOLERANCE = 1e-8


def audit(model: Model, shocks: Changes = None, solution: xr.Dataset | None = None) -> xr.Dataset:
    """Each equation's largest relative residual and where it is, for the solution and for the benchmark.

    `solution` is a result of `levels`; by default the model is solved. The moves of your blocks count as
    shocks, and their own residuals are listed too. A technology or household of your own is skipped.
    """
    scenario = Scenario.of_plain_values("audit", model, shocks)
    solution = levels_of(scenario) if solution is None else _in_order(solution, scenario)
    then, now = (_arrays(solution.sel(scenario=each)) for each in ("benchmark", "counterfactual"))
    before, goals = scenario.benchmark.policy, scenario.problem.goals
    markets = permits(scenario.problem, goals, now["instrument_move"]) if goals else None
    moves, own, own_before = _of_blocks(scenario)
    checks = (
        _checks(Books(scenario.problem, before, _in_force(scenario, now, moves), now, then, markets)) + own
    )
    as_before = scenario.problem.restructured(blocs=scenario.structure.blocs)
    calibration = _checks(Books(as_before, before, before, then, then)) + own_before
    if scenario.structure.swaps:
        checks.append(_targets(scenario, now))
        calibration.append(checks[-1]._replace(residual=np.zeros(1)))
    residuals = np.array([[abs(check.residual).max() for check in some] for some in (checks, calibration)])
    variables = {
        "residual": (("equation",), residuals[0], {"long_name": "Largest relative residual"}),
        "benchmark_residual": (("equation",), residuals[1], {"long_name": "The same in the benchmark"}),
        "worst_entry": (("equation",), [_worst(check, scenario.labels) for check in checks]),
        "reference": (("equation",), [check.source for check in checks]),
    }
    verdict = "passes" if residuals.max() <= AUDIT_TOLERANCE else "fails"
    note = f"The audit {verdict}: its largest residual is {residuals.max():.1e}, against {AUDIT_TOLERANCE:g}."
    coords = {"equation": [check.equation for check in checks]}
    attrs = labelled.provenance("audit", scenario, [note]) | {"audit": verdict}
    return labelled.dataset(variables, scenario.labels, coords, attrs)


def _in_order(solution: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """A user's levels with the model's order of labels and of axes."""
    wanted = {
        str(axis): list(scenario.labels.along(str(axis))) for axis in solution.dims if axis != "scenario"
    }
    for axis, labels in wanted.items():
        if missing := set(labels) - set(solution[axis].values.tolist()):
            raise InputError(
                f"solution: lacks the {axis} '{min(missing)}'. Give all of what `levels` returned."
            )
    known = scenario.structure.results()
    return solution.sel(wanted).map(
        lambda array: (
            array.transpose(..., *scenario.structure.result(array.name).axes)
            if array.name in known
            else array
        )
    )


def _arrays(levels: xr.Dataset) -> dict[str, np.ndarray]:
    """The levels, with an agent axis of length 1 where border sourcing has none."""
    return {
        str(name): np.expand_dims(array.values, -2)
        if "destination" in array.dims and "agent" not in array.dims
        else array.values
        for name, array in levels.items()
    }


class _OwnBlocks(NamedTuple):
    """Reads what the user's blocks move, and their residuals."""

    def __call__(self, solved: Snapshot) -> tuple[dict, dict]:
        return moves_by_block(solved.exogenous, solved.unknowns), solved.own_residuals


def _of_blocks(scenario: Scenario) -> tuple[list[tuple[str, np.ndarray]], list[Check], list[Check]]:
    """Their moves, and their equations after the shocks and in the benchmark."""
    if not scenario.problem.blocks.own:
        return [], [], []
    (moves, after), (_, before) = (
        find(each).read(_OwnBlocks()) for each in (scenario.problem, unshocked(scenario.problem))
    )

    def checks(residuals: dict[str, np.ndarray]) -> list[Check]:
        parts, visible = scenario.structure.own_parts, scenario.structure.visible
        return [
            Check(part.key, f"Your block {part.owner}", visible(part.axes), residuals[part.key])
            for part in parts
        ]

    return [pair for own in moves.values() for pair in own.items()], checks(after), checks(before)


def _in_force(
    scenario: Scenario, now: dict[str, np.ndarray], of_blocks: list[tuple[str, np.ndarray]]
) -> Policy:
    """The shocked policy, with each target's instrument where the solution has it, and the blocks' moves."""
    policy, structure, goals = scenario.problem.policy, scenario.problem.structure, scenario.problem.goals
    starts = np.cumsum([0, *(swap.entries for swap in structure.swaps)])
    moves = list(of_blocks)
    for target, kind, groups in goals.levers(structure) if goals else ():
        move = np.where(groups >= 0, now["instrument_move"][starts[target] + groups], 0.0)
        moves.append((kind, move * usual_size(kind, scenario.problem)))
    for kind, move in moves:
        if kind == "transfer" or (kind == "foreign_savings" and structure.deficits == "fixed"):
            move = move - bloc_total(move, structure) / bloc_total(np.ones_like(move), structure)
        policy = policy._replace(**{kind: level_after(structure.declared(kind), policy[kind], move)})
    if scenario.problem.closed is not None:
        policy = policy._replace(iceberg=np.where(scenario.problem.closed > 0, np.inf, policy.iceberg))
    return policy


def _targets(scenario: Scenario, now: dict[str, np.ndarray]) -> Check:
    """Each result meets its value; or it is within its bound and the instrument rests, or that is spent."""
    goals, found = scenario.problem.goals, scenario.outcome(["achieved", "instrument"])[0]
    miss = (found["achieved"] - goals.value) / np.maximum(abs(goals.value), abs(goals.steering.slope))
    rests = (abs(now["instrument_move"]) < 1e-12) & (goals.side * miss < 0)
    spent = (goals.side * miss > 0) & (
        np.isclose(found["instrument"], goals.limit, rtol=1e-9)
        | np.isfinite(goals.limit) & (abs(now["instrument_move"]) < 1e-12)
    )
    return Check("target", "The closure swap", ("target",), np.where(rests | spent, 0.0, miss))


def _checks(books: Books) -> list[Check]:
    structure, blocks = books.problem.structure, books.problem.blocks
    with np.errstate(all="ignore"):  # entries where an equation does not apply are masked afterwards
        books = carbon.with_carbon(books, industries.basic_prices(books))
        takings, bought = trade(books), industries.composites(books)
        revenue, permit_sales, emitted = carbon.emissions(books, industries.activities(books)[0])
        bought = bought._replace(taxes=bought.taxes + revenue)
        books = closures.with_supply(books, bought, isinstance(blocks.household, CESHousehold))
        cleared = Check(
            "market_clearance", "DP 525 (11), (27)", INDUSTRY, gap(books.now["output"], takings.output_used)
        )
        checks = [*takings.checks, cleared, *industries.factor_markets(books)]
        checks += (closures.gtap if structure.economy == "gtap" else closures.papers)(
            books, takings, bought, permit_sales + books.policy.transfer
        )
        if isinstance(blocks.technology, NestedCES):
            checks += industries.production(books, bought.price)
        if "make" in books.now:
            checks += industries.makers(books)
        elif isinstance(blocks.household, CESHousehold):
            checks += closures.ces_household(books, bought)
    worst: dict[str, Check] = {}  # each buyer has its own check of the declared nests
    for check in checks + bought.checks + emitted:
        earlier = worst.get(check.equation)
        worst[check.equation] = (
            check._replace(residual=np.maximum(check.residual, earlier.residual)) if earlier else check
        )
    return list(worst.values())


def _worst(check: Check, labels: ModelLabels) -> str:
    index = np.unravel_index(abs(check.residual).argmax(), check.residual.shape)
    named = zip(check.axes, index, check.residual.shape, strict=True)
    return ", ".join(
        f"{axis} {(*labels.along(axis), 'home')[i]}"
        for axis, i, size in named
        if axis != "agent" or size == len(labels.agents)
    )
