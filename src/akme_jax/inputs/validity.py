"""The values for which a problem makes sense. Plain values are refused by name, traced ones by status."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import accounts
from .accounts import Ledger
from .arrays import Same, is_frozen, is_traced, namespace
from .blocs import bloc_total
from .labels import ModelLabels
from .problem import Problem
from .quantities import QUANTITIES, Parameters, Policy
from .selector import place
from .structure import Structure


class Condition(NamedTuple):
    field: str
    holds: Any  # in the shape of the field
    complaint: str
    figure: Any = None  # in the same shape; its entry fills the complaint's braces


def _ranges(values: Parameters | Policy) -> Iterator[Condition]:
    """A frozen array is a model's own, which was checked when that was made."""
    for name, value in values._asdict().items():
        if value is not None and not is_frozen(value):
            valid = QUANTITIES[name].range
            yield Condition(name, valid.holds(value), valid.complaint)


def variety_elasticity(given: Parameters) -> Any:
    """`sigma_t` by good, for Krugman and Melitz goods, which have one in all regions."""
    return given.sigma_t if given.sigma_t.ndim == 1 else given.sigma_t.mean(axis=1)


def parameter_conditions(structure: Structure, tables: Ledger, given: Parameters) -> Iterator[Condition]:
    yield from _ranges(given)
    melitz, sigma = structure.uses("melitz"), variety_elasticity(given)
    constant_returns = structure.uses("armington").reshape(-1, *[1] * (given.sigma_t.ndim - 1))
    yield Condition(
        "sigma_t",
        constant_returns | (given.sigma_t > 1),
        "Krugman and Melitz goods need sigma_t > 1 for a finite markup. Raise it, or use Armington.",
    )
    if given.sigma_t.ndim > 1:
        yield Condition(
            "sigma_t",
            constant_returns | (abs(given.sigma_t - sigma[:, None]) <= 1e-9 * sigma[:, None]),
            "It differs by region, but a Krugman or Melitz good has one markup. Set sigma_t for this good, "
            "such as to its mean of {:.3g}, or use Armington.",
            sigma[:, None] + 0 * given.sigma_t,
        )
    yield Condition(
        "gamma",
        ~melitz | (given.gamma > sigma - 1),
        "A Melitz good needs gamma > sigma_t - 1 = {:g}, or average productivity is infinite. "
        'Set gamma = "auto", which is (sigma_t - 1) / 0.6 for each good, or raise it yourself.',
        sigma - 1,
    )
    yield Condition(
        "beta",
        ~melitz[:, None, None] | ((given.beta - 1) * given.gamma[:, None, None] < sigma[:, None, None] - 1),
        "A Melitz good needs beta < 1 + (sigma_t - 1) / gamma to have a cutoff. Choose it between 0 and 1.",
    )
    if structure.economy == "gtap":
        yield Condition(
            "cde_expansion",
            (given.cde_expansion > 0).any(axis=0, keepdims=True),
            "It is 0 for every good there, so private demand has no utility. Raise it for at least one.",
        )
        yield Condition(
            "supply_elasticity",
            (np.arange(structure.factors) != structure.capital)[:, None] | (given.supply_elasticity == 0),
            "In the GTAP economy investment builds capital: follow that with `akme transition`. Give the "
            'other factors by rules, as in supply_elasticity = [{ factor = "labour", value = 0.5 }].',
        )
    if given.fixed_cost is not None:
        yield Condition(
            "fixed_cost",
            ~melitz[:, None, None, None] | _fixed_costs_select(structure, tables, given),
            "So low a cost implies more active firms than have entered. Raise it, or raise `firms`.",
        )


def fixed_cost_share(sigma: Any, gamma: Any) -> Any:
    """The share of a Melitz link's revenue that pays its fixed costs (DP 465, equation 36)."""
    return (gamma - sigma + 1) / (gamma * sigma)


def _fixed_costs_select(structure: Structure, tables: Ledger, given: Parameters) -> Any:
    """Where a given fixed cost implies no more active firms than entered ones."""
    xp = namespace(*tables, *given)
    trade, home = accounts.trade_by_buyer(tables, structure.sourcing)
    sold = trade.producer
    if structure.sourcing == "agent":
        sold = sold.sum(axis=2, keepdims=True)
        home = None if home is None else home.sum(axis=2, keepdims=True)
    if home is not None:
        sold = xp.maximum(sold, np.eye(structure.regions)[None, :, None, :] * home)
    sigma = xp.where(structure.uses("melitz"), variety_elasticity(given), 1.0)[:, None]
    share = fixed_cost_share(sigma, xp.where(structure.uses("melitz"), given.gamma, 1.0)[:, None])
    firms = given.firms
    if given.entry_cost is not None:
        chosen = given.entry_cost > 0
        entry = (1 / sigma - share) * accounts.sales(tables)
        firms = xp.where(chosen, entry / xp.where(chosen, given.entry_cost, 1.0), firms)
    paid = share[..., None, None] * sold
    return (given.fixed_cost == 0) | (paid <= given.fixed_cost * firms[..., None, None] * (1 + 1e-9))


def _substitutes(problem: Problem) -> Iterator[Condition]:
    if problem.closed is not None:
        sigma = problem.parameters.sigma_t
        closed = (problem.closed > 0).any(axis=(1, 2, 3)[: 4 - sigma.ndim])
        yield Condition(
            "sigma_t",
            ~closed | (sigma > 1.001),
            "A link of this good is closed, and buyers can do without a source only if sigma_t is above 1. "
            "Raise it, or give the link a finite cost.",
        )


def _balances(problem: Problem) -> Iterator[Condition]:
    structure, deficits = problem.structure, problem.policy.foreign_savings
    if deficits is None:
        return
    total, whose = bloc_total(deficits, structure), "Foreign savings in its trading bloc"
    remedy = "Add a shock that brings the sum to zero."
    if not structure.blocs or structure.deficits == "share":  # which balances each bloc by itself
        total, whose = deficits.sum() + 0 * deficits, "The world's foreign savings"
    elif problem.closed is not None:
        remedy = (
            'Closed links cannot carry a deficit. Add a [[shock]] with kind = "foreign_savings" and to = 0, '
            'or set deficits = "share" under [model].'
        )
    yield Condition(
        "foreign_savings",
        abs(total) <= 1e-9 * problem.tables.factors.sum(),
        f"{whose} sum to {{:g}}, but one region's deficit is another's surplus. {remedy}",
        total,
    )


def policy_conditions(problem: Problem) -> Iterator[Condition]:
    structure, tables, policy = problem.structure, problem.tables, problem.policy
    yield from _ranges(policy)
    used = tables.factors.sum(axis=1) > 0
    yield Condition("endowment", ~used | (policy.endowment > 0), "A factor in use must stay positive.")
    yield Condition(
        "endowment", used | (policy.endowment == 0), "No industry there uses this factor. Leave it at 0."
    )
    yield from _balances(problem)
    if policy.sector_endowment is not None and not is_frozen(policy.sector_endowment):
        built = np.arange(structure.factors)[:, None] == structure.capital
        yield Condition(
            "sector_endowment",
            ((problem.parameters.mobility == 0) & ~built)[:, None] | (policy.sector_endowment == 1),
            "A sector has a stock of its own only of a factor whose mobility is 0, and never of capital. "
            "Shock `endowment` instead.",
        )
    if is_frozen(policy.margin):
        return
    shipped = tables.shipping.sum() > 0
    if structure.blocs:
        supplied = bloc_total(tables.shipping.sum(axis=0), structure)
        shipped = (supplied > 0)[None, None, None]
        if problem.closed is not None:  # which may have parted the suppliers, who share all earnings
            shipped = shipped & (supplied >= (1 - 1e-9) * tables.shipping.sum())[None, None, None]
            shipped = shipped | (problem.closed > 0)
    yield Condition(
        "margin",
        shipped | (abs(policy.margin) < 1e-12),
        "The data has no shipping industry to earn a margin. Use an iceberg shock.",
    )


def conditions(problem: Problem) -> list[Condition]:
    checked = Same.fits(problem.parameters)
    return [
        *(() if checked else parameter_conditions(problem.structure, problem.tables, problem.parameters)),
        *_substitutes(problem),
        *policy_conditions(problem),
    ]


def is_valid(problem: Problem) -> Any:
    holds = [condition.holds for condition in conditions(problem)]
    for name, values in (problem.parameters._asdict() | problem.policy._asdict()).items():
        if values is not None and not is_frozen(values):
            xp = namespace(values)
            holds.append(~xp.isnan(values) if QUANTITIES[name].infinite else xp.isfinite(values))
    if problem.goals:
        holds.append(abs(problem.goals.steering.slope) > 0)
    if is_traced(*holds):  # one reduction over everything compiles much faster than one for each condition
        return namespace(*holds).concatenate([each.ravel() for each in holds]).all()
    return np.all([each.all() for each in holds])


def refuse_bad_model(structure: Structure, tables: Ledger, given: Parameters, labels: ModelLabels) -> None:
    for name, value in given._asdict().items():
        if value is not None and not is_traced(value) and np.isnan(value).any():
            label = labels.along(structure.stored_axes(name)[0])[np.argwhere(np.isnan(value))[0, 0]]
            raise InputError(f"{name}: the data gives none for {label}. Set it among the model's keys.")
    _refuse(parameter_conditions(structure, tables, given), given, structure, labels)
    numeraire = structure.numeraire
    if numeraire is None or is_traced(*tables):
        return
    if (accounts.sales(tables) + tables.shipping)[numeraire] == 0:
        where = place(("good", "region"), numeraire, labels)
        raise InputError(f"numeraire: {where} has no output, so it has no price. Choose another.")


def refuse_bad_policy(problem: Problem, labels: ModelLabels) -> None:
    _refuse(_substitutes(problem), problem.parameters, problem.structure, labels)
    _refuse(policy_conditions(problem), problem.policy, problem.structure, labels)


def _refuse(checks: Iterable[Condition], values: Any, structure: Structure, labels: ModelLabels) -> None:
    for field, holds, complaint, figure in checks:
        if is_traced(holds) or holds.all():
            continue
        value, axes = getattr(values, field), structure.axes(field)
        index = np.unravel_index(np.argmin(holds), holds.shape)
        kept = [int(i) for i, axis in zip(index, structure.stored_axes(field), strict=True) if axis in axes]
        shown = "out of range" if is_traced(value) else f"{value[index]:g}"
        cause = complaint if figure is None else complaint.format(figure[index])
        raise InputError(f"{field} is {shown} for {place(axes, kept, labels) or 'the world'}. {cause}")
