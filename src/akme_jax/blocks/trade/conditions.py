"""The values of the trade parameters for which a market has an equilibrium."""

from collections.abc import Iterator

import numpy as np

from ...core import accounts
from ...core.accounts import Ledger
from ...core.arrays import Array, namespace
from ...core.declaring import Condition
from ...core.problem import Problem
from ...core.quantities import Parameters
from ...core.structure import Structure
from .desks import fixed_cost_share, variety_elasticity


def finite_markups_and_cutoffs(problem: Problem) -> Iterator[Condition]:
    structure, tables, given = problem.structure, problem.tables, problem.parameters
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
    if given.fixed_cost is not None:
        yield Condition(
            "fixed_cost",
            ~melitz[:, None, None, None] | _fixed_costs_select(structure, tables, given),
            "So low a cost implies more active firms than have entered. Raise it, or raise `firms`.",
        )


def _fixed_costs_select(structure: Structure, tables: Ledger, given: Parameters) -> Array:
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


def substitutes_for_closed_links(problem: Problem) -> Iterator[Condition]:
    if problem.closed is not None:
        sigma = problem.parameters.sigma_t
        closed = (problem.closed > 0).any(axis=(1, 2, 3)[: 4 - sigma.ndim])
        yield Condition(
            "sigma_t",
            ~closed | (sigma > 1.001),
            "A link of this good is closed, and buyers can do without a source only if sigma_t is above 1. "
            "Raise it, or give the link a finite cost.",
        )
