"""From tables, parameters and policy to an economy, in closed form."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..inputs import accounts
from ..inputs.arrays import ratio
from ..inputs.fields import AXES, LINK, Parameters, Policy
from ..inputs.problem import Problem
from .armington import calibrate_armington
from .ces import value_shares
from .economy import Economy
from .layout import layout_of
from .links import calibrate_links, take
from .market import AbstractMarket
from .monopolistic import calibrate_monopolistic
from .production import calibrate_industries

Tree = TypeVar("Tree")


def policy_change(before: Policy, after: Policy) -> Policy:
    """Log changes in powers and levels; for foreign savings, which can be negative, the difference."""
    rates = {
        name: jnp.log((1 + getattr(after, name)) / (1 + getattr(before, name)))
        for name in ("tariff", "export_tax", "margin", "output_tax")
    }
    savings = after.foreign_savings - before.foreign_savings
    return Policy(
        **rates,
        iceberg=jnp.log(after.iceberg),
        productivity=jnp.log(after.productivity),
        endowment=jnp.log(ratio(after.endowment, before.endowment, 1.0)),
        foreign_savings=savings - savings.mean(),  # the mean is rounding error, or the policy is invalid
    )


def parameters_of(parameters: Parameters, goods: tuple[int, ...]) -> Parameters:
    """The parameters of some goods."""
    fields = {name: value for name, value in parameters._asdict().items() if AXES[name][0] == "good"}
    return parameters._replace(**_rows(fields, goods))


def _rows(tree: Tree, goods: tuple[int, ...]) -> Tree:
    return jax.tree.map(lambda values: take(values, goods), tree)


def calibrate(problem: Problem, fraction: Array | float = 1.0) -> Economy:
    """The economy `fraction` of the way, in logs, from the benchmark to the problem's policy."""
    before = accounts.benchmark_policy(problem.tables, problem.structure)
    change = jax.tree.map(lambda whole: fraction * whole, policy_change(before, problem.policy))
    return economy_after(problem, before, change)


def economy_after(problem: Problem, before: Policy, change: Policy) -> Economy:
    structure, tables, parameters = problem.structure, problem.tables, problem.parameters
    trade, home = accounts.trade_by_buyer(tables, structure)

    def on_links(policy: Policy) -> Any:
        return policy._replace(**{name: None for name in Policy._fields if AXES[name] != LINK})

    markets: dict[str, AbstractMarket] = {}
    for name, goods in structure.goods.items():
        links = calibrate_links(*_rows((trade, home, on_links(before), on_links(change)), goods))
        given = parameters_of(parameters, goods)
        if name == "armington":
            markets[name] = calibrate_armington(goods, links, given.sigma_t[:, None, None, None])
        else:
            markets[name] = calibrate_monopolistic(goods, links, given, structure, melitz=name == "melitz")
    final = tables.use[:, -1]
    sales = accounts.sales(tables)
    return Economy(
        layout=layout_of(structure),
        blocks=problem.blocks,
        industries=calibrate_industries(tables, parameters),
        markets=markets,
        budget_shares=value_shares(final),
        sigma_c=parameters.sigma_c,
        sales=sales,
        shipping=tables.shipping,
        spending=final.sum(axis=0),
        world_income=tables.factors.sum(),
        cost_share=ratio(accounts.costs(tables), sales + tables.shipping) * jnp.exp(-change.output_tax),
        cost_shift=change.output_tax - change.productivity,
        productivity=change.productivity,
        endowment=before.endowment * jnp.exp(change.endowment),
        foreign_savings=before.foreign_savings + change.foreign_savings,
    )
