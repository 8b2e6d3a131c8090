"""A model and its shocks as plain arrays, and the values for which they make sense."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..data.benchmark import ELASTICITIES, Labels, Tables
from ..errors import InputError
from .accounts import costs, sales, trade_by_buyer
from .arrays import is_traced, namespace
from .fields import AXES, Parameters, Policy, Structure
from .selector import place
from .shocks import Edit

# `beta` and `nu` may dip this far below zero, so that a finite difference can straddle it.
_LEEWAY = 0.01


class Problem(NamedTuple):
    """All that a solve needs. It holds no labels, so relabelled data shares compiled code."""

    structure: Structure
    tables: Tables[Any]
    parameters: Parameters
    policy: Policy
    blocks: Any = None

    def get(self, field: str) -> Any:
        return getattr(self.policy if field in Policy._fields else self.parameters, field)

    def set(self, field: str, value: Any) -> "Problem":
        if field in Policy._fields:
            return self._replace(policy=self.policy._replace(**{field: value}))
        return self._replace(parameters=self.parameters._replace(**{field: value}))

    def edited(self, edits: Iterable[Edit]) -> "Problem":
        for edit in edits:
            self = self.set(edit.field, edit(self.get(edit.field)))
        return self

    def specialised(self, moving: Iterable[str] = ()) -> "Problem":
        """Keep the unknowns for `sigma` unless `nu` is a constant zero; its derivative there is not."""
        nu, firms = self.parameters.nu, self.structure.uses("krugman", "melitz")
        needed = (
            nu is not None
            and firms.any()
            and ("nu" in moving or is_traced(nu) or np.asarray(nu)[firms].any())
        )
        return self._replace(structure=dataclasses.replace(self.structure, variable_sigma=bool(needed)))


class Condition(NamedTuple):
    field: str
    holds: Any  # in the shape of the field
    complaint: str


def parameter_conditions(structure: Structure, tables: Tables[Any], given: Parameters) -> Iterator[Condition]:
    melitz, constant_returns = structure.uses("melitz"), structure.uses("armington")
    for name in (*ELASTICITIES, "sigma_c", "extensive_margin", "entry_cost", "fixed_cost"):
        if (value := getattr(given, name)) is not None:
            yield Condition(name, value >= 0, "It cannot be negative.")
    for name in ("beta", "nu"):
        if (value := getattr(given, name)) is not None:
            yield Condition(name, value >= -_LEEWAY, "It cannot be negative: choose it between 0 and 1.")
    yield Condition(
        "sigma_t",
        constant_returns | (given.sigma_t > 1),
        "Krugman and Melitz goods need sigma_t > 1 for a finite markup. Raise it, or use Armington.",
    )
    yield Condition(
        "gamma",
        ~melitz | (given.gamma > given.sigma_t - 1),
        "A Melitz good needs gamma > sigma_t - 1 = {bound:g}, or average productivity is infinite. "
        "Raise gamma or lower sigma_t.",
    )
    yield Condition(
        "beta",
        ~melitz[:, None, None]
        | ((given.beta - 1) * given.gamma[:, None, None] < given.sigma_t[:, None, None] - 1),
        "A Melitz good needs beta < 1 + (sigma_t - 1) / gamma to have a cutoff. Choose it between 0 and 1.",
    )
    yield Condition("firms", given.firms > 0, "It must be positive.")
    share = given.active_share
    yield Condition("active_share", (share > 0) & (share <= 1), "It must be above 0 and at most 1.")
    if given.fixed_cost is not None:
        yield Condition(
            "fixed_cost",
            ~melitz[:, None, None, None] | _fixed_costs_select(structure, tables, given),
            "So low a cost implies more active firms than have entered. Raise it, or raise `firms`.",
        )


def _fixed_costs_select(structure: Structure, tables: Tables[Any], given: Parameters) -> Any:
    """Where a given fixed cost implies no more active firms than entered ones (DP 465, 36 and 37)."""
    xp = namespace(*tables, *given)
    trade, home = trade_by_buyer(tables, structure)
    sold = trade.producer
    if structure.sourcing == "agent":
        sold = sold.sum(axis=2, keepdims=True)
        home = None if home is None else home.sum(axis=2, keepdims=True)
    if home is not None:
        sold = xp.maximum(sold, np.eye(structure.regions)[None, :, None, :] * home)
    sigma = xp.where(structure.uses("melitz"), given.sigma_t, 1.0)[:, None]
    gamma = xp.where(structure.uses("melitz"), given.gamma, 1.0)[:, None]
    firms = given.firms
    if given.entry_cost is not None:
        chosen = given.entry_cost > 0
        entry = (sigma - 1) / (gamma * sigma) * sales(tables)
        firms = xp.where(chosen, entry / xp.where(chosen, given.entry_cost, 1.0), firms)
    paid = ((gamma - sigma + 1) / (gamma * sigma))[..., None, None] * sold
    return (given.fixed_cost == 0) | (paid <= given.fixed_cost * firms[..., None, None] * (1 + 1e-9))


def policy_conditions(tables: Tables[Any], policy: Policy) -> Iterator[Condition]:
    for name in ("tariff", "export_tax", "margin", "output_tax"):
        complaint = "A rate at or below -100% leaves no positive price. Rates are fractions: 0.25 is 25%."
        yield Condition(name, getattr(policy, name) > -1, complaint)
    for name in ("iceberg", "productivity"):
        yield Condition(
            name, getattr(policy, name) > 0, "It is a factor, 1 in the benchmark: keep it positive."
        )
    used = tables.factors.sum(axis=1) > 0
    yield Condition("endowment", ~used | (policy.endowment > 0), "A factor in use must stay positive.")
    yield Condition(
        "endowment", used | (policy.endowment == 0), "No industry there uses this factor. Leave it at 0."
    )
    savings = policy.foreign_savings
    yield Condition(
        "foreign_savings",
        (abs(savings.sum()) <= 1e-9 * tables.factors.sum()) | np.zeros(savings.shape, dtype=bool),
        "The world's foreign savings sum to {total:g}, but one region's deficit is another's surplus. "
        "Add a shock that brings the sum to zero.",
    )
    yield Condition(
        "margin",
        (tables.shipping.sum() > 0) | (abs(policy.margin) < 1e-12),
        "The data has no shipping industry to earn a margin. Use an iceberg shock.",
    )


def conditions(problem: Problem) -> list[Condition]:
    return [
        *parameter_conditions(problem.structure, problem.tables, problem.parameters),
        *policy_conditions(problem.tables, problem.policy),
    ]


def refuse_bad_model(structure: Structure, tables: Tables[Any], given: Parameters, labels: Labels) -> None:
    """Raise for a parameter out of range. Traced values are judged by the solve's status instead."""
    for name in ELASTICITIES:
        value = getattr(given, name)
        if not is_traced(value) and np.isnan(value).any():
            sector = labels.sectors[np.isnan(value).argmax()]
            raise InputError(f"{name}: the data gives none for {sector}. Set it among the model's keys.")
    _refuse(parameter_conditions(structure, tables, given), given, structure, labels)
    numeraire = structure.numeraire
    if numeraire is not None and not is_traced(*tables) and costs(tables)[numeraire] == 0:
        where = place(("good", "region"), numeraire, labels)
        raise InputError(f"numeraire: {where} has no output, so it has no price. Choose another.")


def refuse_bad_policy(problem: Problem, labels: Labels) -> None:
    _refuse(policy_conditions(problem.tables, problem.policy), problem.policy, problem.structure, labels)


def _refuse(checks: Iterable[Condition], values: Any, structure: Structure, labels: Labels) -> None:
    for field, holds, complaint in checks:
        if is_traced(holds) or holds.all():
            continue
        value = getattr(values, field)
        index = np.unravel_index(np.argmin(holds), holds.shape)
        axes = structure.axes(field)
        where = place(
            axes, [int(i) for i, axis in zip(index, AXES[field], strict=True) if axis in axes], labels
        )
        bound = values.sigma_t[index] - 1 if field == "gamma" else None
        shown = "out of range" if is_traced(value) else f"{value[index]:g}"
        raise InputError(
            f"{field} is {shown} for {where}. {complaint.format(bound=bound, total=value.sum())}"
        )
